//! RACER's reads, from packing through the iterations to a corrector.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use rayon::prelude::*;

use super::correct::Corrector;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::racer::{self, Block, Stage};
use crate::error::Result;
use crate::kmers::check_k;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ReadPacker>()?;
    module.add_class::<Racer>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct ReadPacker(Mutex<Vec<Block>>);

#[pymethods]
impl ReadPacker {
    #[new]
    fn new() -> Self {
        Self(Mutex::default())
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        let pack = |batch| Block::new(&chunk.0, batch);
        let blocks = pool
            .run(py, |_| chunk.0.batches().into_par_iter().map(pack).collect::<Result<Vec<_>>>())?;
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(blocks);
        Ok(())
    }

    fn finish(&self) -> Racer {
        let blocks = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        Racer(racer::Racer::new(blocks))
    }
}

#[pyclass(module = "ngsfix._core")]
struct Racer(racer::Racer);

#[pymethods]
impl Racer {
    /// Count the witnesses of one length and correct by them; gives each iteration's changes.
    fn run(
        &mut self,
        pool: &Bound<'_, Pool>,
        k: usize,
        threshold: u8,
        iterations: usize,
        stride: std::num::NonZeroU64,
        expected_witnesses: usize,
    ) -> PyResult<Vec<u64>> {
        let stage = Stage {
            k: check_k(k)?,
            threshold,
            iterations,
            stride: stride.get(),
            expected_witnesses,
        };
        pool.get().run(pool.py(), |stop| self.0.run(stage, stop))
    }

    fn finish(&mut self) -> Corrector {
        Corrector(Arc::new(std::mem::replace(&mut self.0, racer::Racer::new(Vec::new()))))
    }
}
