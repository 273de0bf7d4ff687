//! Reptile's tiles, from counting to a corrector.

use std::collections::BTreeMap;
use std::sync::Arc;

use pyo3::prelude::*;

use super::correct::Corrector;
use super::kmers::Filling;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::reptile::{self, ALL, GOOD, Occurrences, Reptile, Rules};
use crate::kmers::{Counter, Table, check_k, histogram};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(quality_histograms, module)?)?;
    module.add_class::<TileCounter>()?;
    module.add_class::<TileCounts>()?;
    module.add_class::<SolidTiles>()
}

#[pyfunction]
fn quality_histograms(py: Python<'_>, chunk: &Chunk, tile_length: usize) -> [Vec<u64>; 2] {
    py.detach(|| reptile::quality_histograms(&chunk.0, tile_length))
}

#[pyclass(frozen, module = "ngsfix._core")]
struct TileCounter {
    counter: Filling<Counter<Occurrences>>,
    length: usize,
    good_quality: u8,
}

#[pymethods]
impl TileCounter {
    /// `limit` and `after` are as for `KmerCounter`.
    #[new]
    fn new(
        length: usize,
        good_quality: u8,
        limit: usize,
        after: Option<&TileCounts>,
    ) -> PyResult<Self> {
        let counter = match after {
            Some(earlier) => Counter::after(&earlier.0, limit),
            None => Counter::within(limit),
        };
        Ok(Self { counter: Filling::new(counter?), length: check_k(length)?, good_quality })
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        let Self { counter, length, good_quality } = self;
        pool.run(py, |stop| {
            counter.with(|all| reptile::count_tiles(all, &chunk.0, *length, *good_quality, stop))
        })
    }

    fn finish(&self) -> PyResult<TileCounts> {
        Ok(TileCounts(self.counter.take()?.finish()))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct TileCounts(Table<Occurrences>);

#[pymethods]
impl TileCounts {
    #[getter]
    fn has_more(&self) -> bool {
        self.0.has_more()
    }

    /// Of the good occurrences, or of all.
    fn histogram(&self, py: Python<'_>, pool: &Pool, good: bool) -> PyResult<BTreeMap<u64, u64>> {
        let which = if good { GOOD } else { ALL };
        pool.run(py, |stop| histogram(&self.0, |seen| seen[which].into(), stop))
    }
}

#[pyclass(module = "ngsfix._core")]
struct SolidTiles {
    tiles: Vec<(u64, u32)>,
    k: usize,
    tile_length: usize,
}

#[pymethods]
impl SolidTiles {
    #[new]
    fn new(k: usize, tile_length: usize) -> Self {
        Self { tiles: Vec::new(), k, tile_length }
    }

    fn __len__(&self) -> usize {
        self.tiles.len()
    }

    fn merge(
        &mut self,
        py: Python<'_>,
        pool: &Pool,
        counts: &TileCounts,
        least: u32,
    ) -> PyResult<()> {
        pool.run(py, |stop| reptile::keep_solid(&counts.0, least, &mut self.tiles, stop))
    }

    fn corrector(
        &self,
        py: Python<'_>,
        pool: &Pool,
        distance: usize,
        trusted_count: u64,
        count_ratio: f64,
        poor_quality: u8,
    ) -> PyResult<Corrector> {
        let Self { ref tiles, k, tile_length } = *self;
        let rules = Rules { k, tile_length, distance, trusted_count, count_ratio, poor_quality };
        Ok(Corrector(Arc::new(pool.run(py, |stop| Reptile::new(tiles, rules, stop))?)))
    }
}
