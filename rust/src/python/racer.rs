//! RACER's reads, from packing through the iterations to a corrector.

use std::num::NonZeroU64;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use rayon::prelude::*;

use super::bin_group::BinGroup;
use super::bins::Bins;
use super::correct::Corrector;
use super::kmers::Filling;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::racer::{self, Block, Sides, Stage, is_telling};
use crate::error::Result;
use crate::kmers::{Builder, Layout, Notes, Splitter, check_k};
use crate::lock::locked;
use crate::stop::Stop;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ReadPacker>()?;
    module.add_class::<Witnesses>()?;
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
        locked(&self.0).extend(blocks);
        Ok(())
    }

    fn finish(&self) -> Racer {
        let blocks = std::mem::take(&mut *locked(&self.0));
        Racer(racer::Racer::new(blocks))
    }
}

/// The table of the witnesses of one length, while they are counted.
#[pyclass(frozen, module = "ngsfix._core")]
struct Witnesses {
    layout: Layout,
    threshold: u8,
    table: Filling<Builder<Sides>>,
}

#[pymethods]
impl Witnesses {
    #[new]
    fn new(k: usize, threshold: u8, expected: usize) -> PyResult<Self> {
        let layout = Layout { k: check_k(k)?, notes: Notes::Flanks };
        Ok(Self { layout, threshold, table: Filling::new(Builder::new(expected)?) })
    }

    /// Count bins that `Racer.fill` has filled.
    fn add(&self, py: Python<'_>, pool: &Pool, group: &BinGroup) -> PyResult<()> {
        let count = |bins, table: &Builder<Sides>, stop: &Stop| {
            let mut sink = table.sink();
            group.each_kmer(bins, self.layout, stop, |counted| {
                if is_telling(counted.flanks(), self.threshold) {
                    sink.push(counted.key, counted.flanks());
                }
                Ok(())
            })?;
            sink.finish()
        };
        group
            .run(py, pool, &|bins, stop| self.table.with(|table| count(bins, table, stop)))
            .map(drop)
    }
}

#[pyclass(module = "ngsfix._core")]
struct Racer(racer::Racer);

#[pymethods]
impl Racer {
    /// The reads lie in this many batches.
    #[getter]
    fn batches(&self) -> usize {
        self.0.block_count()
    }

    /// Put into `bins` the witnesses of one read in `stride`, of the batches from the first of the
    /// pair to before the second.
    fn fill(
        &self,
        pool: &Bound<'_, Pool>,
        bins: &Bins,
        batches: (usize, usize),
        witnesses: &Witnesses,
        stride: NonZeroU64,
    ) -> PyResult<()> {
        let (first, end) = batches;
        pool.get().run(pool.py(), |stop| {
            bins.fill_each(end.saturating_sub(first), &|number, bins| {
                let (mut splitter, batch) = (Splitter::new(witnesses.layout), first + number);
                self.0.split(batch..batch + 1, stride.get(), &mut splitter, bins);
                splitter.flush(bins);
                stop.check()
            })
        })
    }

    /// Correct by the witnesses, which are used up; gives each iteration's changes.
    fn run(
        &mut self,
        pool: &Bound<'_, Pool>,
        witnesses: &Witnesses,
        iterations: usize,
    ) -> PyResult<Vec<u64>> {
        let stage = Stage { k: witnesses.layout.k, threshold: witnesses.threshold, iterations };
        let table = witnesses.table.take()?.finish();
        pool.get().run(pool.py(), |stop| self.0.run(&table, stage, stop))
    }

    fn finish(&mut self) -> Corrector {
        Corrector(Arc::new(std::mem::replace(&mut self.0, racer::Racer::new(Vec::new()))))
    }
}
