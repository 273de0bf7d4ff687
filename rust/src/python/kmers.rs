//! Exact counts of canonical k-mers.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use pyo3::prelude::*;

use super::pool::Pool;
use super::reads::Chunk;
use crate::error::{Error, Result};
use crate::kmers::{Counter, Table, check_k, count_kmers, histogram};
use crate::reads::bases::{code, kmers};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<KmerCounter>()?;
    module.add_class::<KmerCounts>()
}

/// Something that threads add to together, and that one of them then takes away.
pub struct Filling<T>(RwLock<Option<T>>);

impl<T> Filling<T> {
    pub fn new(value: T) -> Self {
        Self(RwLock::new(Some(value)))
    }

    pub fn with<R>(&self, work: impl FnOnce(&T) -> Result<R>) -> Result<R> {
        work(self.0.read().unwrap_or_else(PoisonError::into_inner).as_ref().ok_or_else(finished)?)
    }

    pub fn take(&self) -> Result<T> {
        self.0.write().unwrap_or_else(PoisonError::into_inner).take().ok_or_else(finished)
    }
}

fn finished() -> Error {
    Error::Argument("the counting has already finished".into())
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct KmerCounter {
    pub counter: Filling<Counter<u64>>,
    k: usize,
}

#[pymethods]
impl KmerCounter {
    /// With a `limit` in bytes, only a range of hashes may be counted: the one that follows `after`.
    #[new]
    #[pyo3(signature = (k, limit = None, after = None))]
    fn new(k: usize, limit: Option<usize>, after: Option<&KmerCounts>) -> PyResult<Self> {
        let limit = limit.unwrap_or(usize::MAX);
        let counter = match after {
            Some(earlier) => Counter::after(&earlier.table, limit),
            None => Counter::within(limit),
        };
        Ok(Self { k: check_k(k)?, counter: Filling::new(counter?) })
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        pool.run(py, |stop| self.counter.with(|all| count_kmers(all, &chunk.0, self.k, stop)))
    }

    fn finish(&self) -> PyResult<KmerCounts> {
        Ok(KmerCounts { table: Arc::new(self.counter.take()?.finish()), k: self.k })
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct KmerCounts {
    pub table: Arc<Table<u64>>,
    #[pyo3(get)]
    pub k: usize,
}

#[pymethods]
impl KmerCounts {
    fn __len__(&self) -> usize {
        self.table.len()
    }

    #[getter]
    fn share(&self) -> f64 {
        self.table.share()
    }

    #[getter]
    fn has_more(&self) -> bool {
        self.table.has_more()
    }

    fn histogram(&self, py: Python<'_>, pool: &Pool) -> PyResult<BTreeMap<u64, u64>> {
        pool.run(py, |stop| histogram(&self.table, |count| count, stop))
    }

    /// The count at each position of `sequence`; 0 where the k-mer holds an unknown base.
    fn along(&self, sequence: &[u8]) -> Vec<u64> {
        let codes: Vec<u8> = sequence.iter().copied().map(code).collect();
        let mut counts = vec![0; (codes.len() + 1).saturating_sub(self.k)];
        kmers(&codes, self.k)
            .for_each(|kmer| counts[kmer.start] = self.table.get(kmer.canonical()));
        counts
    }
}
