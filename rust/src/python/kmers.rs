//! Exact counts of canonical k-mers.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use pyo3::prelude::*;

use super::bin_group::BinGroup;
use super::pool::Pool;
use crate::error::{Error, Result};
use crate::kmers::{Builder, Histogram, Layout, Notes, Sink, Table, check_k};
use crate::lock::locked;
use crate::reads::bases::{code, kmers};
use crate::stop::Stop;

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
struct KmerCounter {
    table: Filling<Builder<u64>>,
    histogram: Mutex<Histogram>,
    k: usize,
}

#[pymethods]
impl KmerCounter {
    /// The k-mers themselves are kept if their table stays within `limit` bytes.
    #[new]
    #[pyo3(signature = (k, limit = None))]
    fn new(k: usize, limit: Option<usize>) -> PyResult<Self> {
        let table = Filling::new(Builder::within(limit.unwrap_or(usize::MAX))?);
        Ok(Self { k: check_k(k)?, table, histogram: Mutex::default() })
    }

    /// Count bins that were filled with k-mers and no notes.
    fn add(&self, py: Python<'_>, pool: &Pool, group: &BinGroup) -> PyResult<()> {
        let count = |bins, table: &Builder<u64>, stop: &Stop| {
            let mut histogram = Histogram::default();
            let mut sink = (!table.is_full()).then(|| table.sink());
            group.each_kmer(bins, Layout { k: self.k, notes: Notes::None }, stop, |counted| {
                histogram.add(counted.count, 1);
                if let Some(sink) = &mut sink {
                    sink.push(counted.key, counted.count);
                }
                Ok(())
            })?;
            locked(&self.histogram).merge(&histogram);
            sink.map_or(Ok(()), Sink::finish)
        };
        group
            .run(py, pool, &|bins, stop| self.table.with(|table| count(bins, table, stop)))
            .map(drop)
    }

    /// For each count that occurs, how many k-mers have it.
    fn histogram(&self) -> BTreeMap<u64, u64> {
        locked(&self.histogram).rows().collect()
    }

    /// None if the k-mers did not fit.
    fn finish(&self) -> PyResult<Option<KmerCounts>> {
        let table = Some(self.table.take()?).filter(|table| !table.is_full());
        Ok(table.map(|table| KmerCounts { table: Arc::new(table.finish()), k: self.k }))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct KmerCounts {
    pub table: Arc<Table<u64>>,
    pub k: usize,
}

#[pymethods]
impl KmerCounts {
    /// The count at each position of `sequence`; 0 where the k-mer holds an unknown base.
    fn along(&self, sequence: &[u8]) -> Vec<u64> {
        let codes: Vec<u8> = sequence.iter().copied().map(code).collect();
        let mut counts = vec![0; (codes.len() + 1).saturating_sub(self.k)];
        kmers(&codes, self.k)
            .for_each(|kmer| counts[kmer.start] = self.table.get(kmer.canonical()));
        counts
    }
}
