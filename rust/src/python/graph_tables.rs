//! The default method's tables: counting, freezing, and passing them between processes.

use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::graph::{CleanReads, Graph, GraphModel, orders_of};
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::graph::count::count;
use crate::correct::graph::gather::gather;
use crate::correct::graph::table::{self, Counter, Freezing, Geometry, SHARDS, freeze};
use crate::error::{Error, Result};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("SHARDS", SHARDS)?;
    module.add_class::<SiblingCounter>()?;
    module.add_class::<TablePart>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct SiblingCounter(Counter);

#[pymethods]
impl SiblingCounter {
    /// Counts the shards from `first` to before `end`; all shards would hold `expected` k-mers.
    /// Each thread may take `spare` more bytes to be quicker.
    #[new]
    fn new(
        extra_bits: u32,
        first: usize,
        end: usize,
        expected: u64,
        spare: usize,
    ) -> PyResult<Self> {
        let counter = Counter::new(Geometry::new(extra_bits), first..end.min(SHARDS), expected)?;
        Ok(Self(counter.with_spare(spare)))
    }

    #[staticmethod]
    fn extra_bits_for(entries: u64) -> u32 {
        Geometry::for_entries(entries).extra_bits()
    }

    fn add_kmers(
        &self,
        py: Python<'_>,
        pool: &Pool,
        model: &GraphModel,
        chunk: &Chunk,
    ) -> PyResult<()> {
        pool.run(py, |stop| count(&self.0, &chunk.0, model.0.k, &model.0.calibration, stop))
    }

    fn add_contexts(
        &self,
        py: Python<'_>,
        pool: &Pool,
        graph: &Graph,
        orders: Vec<(usize, f32)>,
        clean: &CleanReads,
        chunk: &Chunk,
    ) -> PyResult<()> {
        let orders = orders_of(orders)?;
        pool.run(py, |stop| gather(&graph.0, &orders, &self.0, &clean.0, &chunk.0, stop))
    }

    /// Take a shard out, as bytes that another counter can absorb.
    fn take<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        shard: usize,
    ) -> PyResult<Bound<'py, PyBytes>> {
        pool.run(py, |_| self.0.flush())?;
        let taken = self.0.lock(shard % SHARDS).take();
        Ok(PyBytes::new(py, &taken.map(|shard| shard.to_bytes()).unwrap_or_default()))
    }

    fn absorb(&self, py: Python<'_>, pool: &Pool, shard: usize, bytes: &[u8]) -> PyResult<()> {
        pool.run(py, |_| {
            self.0.lock(shard % SHARDS).as_mut().map_or(Ok(()), |shard| shard.absorb(bytes))
        })
    }

    /// With a `model`, the k-mers that have rivals are marked.
    fn freeze(
        &self,
        py: Python<'_>,
        pool: &Pool,
        min_count: u64,
        load: f64,
        lanes: usize,
        model: Option<&GraphModel>,
    ) -> PyResult<TablePart> {
        let how = Freezing { min_count, load, lanes, odds: model.map(|model| &model.0.odds) };
        Ok(TablePart(Arc::new(pool.run(py, |stop| freeze(&self.0, &how, stop))?)))
    }
}

/// Memory that Python owns, such as a mapped file.
pub struct Borrowed(pub PyBuffer<u8>);

impl AsRef<[u8]> for Borrowed {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the buffer is contiguous, read-only and not empty, and stays exported while it is held.
        unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), self.0.len_bytes()) }
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct TablePart(Arc<table::Part>);

#[pymethods]
impl TablePart {
    /// A part in `memory`, which must be read-only and start on a cache line.
    #[new]
    fn new(first: usize, end: usize, memory: PyBuffer<u8>) -> PyResult<Self> {
        if !(memory.readonly() && memory.is_c_contiguous() && memory.len_bytes() > 0) {
            return Err(
                Error::Argument("a table needs read-only memory in one piece".into()).into()
            );
        }
        Ok(Self(Arc::new(table::Part::new(first..end, Borrowed(memory))?)))
    }

    #[getter]
    fn shards(&self) -> (usize, usize) {
        (self.0.shards.start, self.0.shards.end)
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.bytes().len()
    }

    /// A copy of up to `size` of its bytes.
    fn read<'py>(&self, py: Python<'py>, start: usize, size: usize) -> Bound<'py, PyBytes> {
        let rest = self.0.bytes().get(start..).unwrap_or_default();
        PyBytes::new(py, &rest[..size.min(rest.len())])
    }
}

pub fn table_of(extra_bits: u32, parts: &[Bound<'_, TablePart>]) -> Result<Arc<table::Table>> {
    let parts = parts.iter().map(|part| part.get().0.clone()).collect();
    table::Table::new(Geometry::new(extra_bits), parts).map(Arc::new)
}
