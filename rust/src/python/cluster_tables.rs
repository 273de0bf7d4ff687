//! Reads on their way into clustering, and clusters on their way out.

use std::borrow::Cow;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::cluster::{
    Array, Given, GivenPairs, GivenRows, Pairs, pairs_in, pairs_out, rows, rows_out,
};
use super::pool::Pool;
use super::reads::Chunk;
use crate::cluster::tables::{self, Tables};
use crate::cluster::{level, reads};
use crate::error::Error;

/// The bases of all sequences, and where each starts.
type Sequences<'py> = (Array<'py, u8>, Array<'py, u64>);

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Collector>()?;
    module.add_class::<CollapsedReads>()?;
    module.add_class::<Level>()
}

#[pyclass(module = "ngsfix._core")]
struct Collector(reads::Collector);

#[pymethods]
impl Collector {
    /// `files` has the name of the sample that each input is, unless its reads name another.
    #[new]
    fn new(files: Vec<Vec<u8>>) -> Self {
        Self(reads::Collector::new(files))
    }

    /// `first_index` is that of the first read of the chunk's file.
    fn add(&mut self, py: Python<'_>, chunk: &Chunk, file: u32, first_index: u64) -> PyResult<()> {
        Ok(py.detach(|| {
            chunk
                .0
                .reads()
                .try_for_each(|read| self.0.add(read, file, read.index - first_index + 1))
        })?)
    }

    /// The reads, and their distinct sequences.
    fn finish<'py>(
        &mut self,
        py: Python<'py>,
        pool: &Pool,
        k: usize,
    ) -> PyResult<(CollapsedReads, Sequences<'py>)> {
        let collector = std::mem::take(&mut self.0);
        let (reads, sequences) = pool.run(py, |stop| collector.finish(k, stop))?;
        Ok((CollapsedReads(reads), rows_out(py, sequences)))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct CollapsedReads(reads::Reads);

#[pymethods]
impl CollapsedReads {
    fn __len__(&self) -> usize {
        self.0.sequence_of.len()
    }

    fn sequence_of<'py>(&self, py: Python<'py>) -> Array<'py, u32> {
        PyArray1::from_slice(py, &self.0.sequence_of)
    }

    fn weights<'py>(&self, py: Python<'py>) -> Array<'py, u64> {
        PyArray1::from_slice(py, &self.0.weights)
    }

    /// The name and the reads of each.
    fn samples(&self) -> Vec<(&[u8], u64)> {
        self.0.samples.iter().map(|sample| (&sample.name[..], sample.reads)).collect()
    }

    fn names(&self) -> Vec<Cow<'_, str>> {
        (0..self.__len__() as u32)
            .map(|read| String::from_utf8_lossy(self.0.labels.names.get(read)))
            .collect()
    }

    fn assignments(
        &self,
        py: Python<'_>,
        levels: Vec<Bound<'_, Level>>,
        start: u32,
        stop: u32,
    ) -> Vec<u8> {
        let levels: Vec<_> = levels.iter().map(|level| &level.get().level).collect();
        py.detach(|| tables::assignments(&self.0, &levels, start..stop))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct Level {
    reads: Py<CollapsedReads>,
    level: level::Level,
}

#[pymethods]
impl Level {
    #[new]
    fn new(
        reads: Py<CollapsedReads>,
        homes: Given<'_, u32>,
        guests: GivenPairs<'_>,
        scores: Given<'_, f32>,
        opposite: Given<'_, bool>,
    ) -> PyResult<Self> {
        let (scores, opposite) = (scores.as_slice()?.to_vec(), opposite.as_slice()?.to_vec());
        let level = level::Level::new(
            homes.as_slice()?,
            pairs_in(&guests)?,
            &reads.get().0.weights,
            scores,
            opposite,
        );
        Ok(Self { reads, level })
    }

    fn __len__(&self) -> usize {
        self.level.sizes.len()
    }

    fn sizes<'py>(&self, py: Python<'py>) -> Array<'py, u64> {
        PyArray1::from_slice(py, &self.level.sizes)
    }

    /// The home of each read.
    fn assignments<'py>(&self, py: Python<'py>) -> Array<'py, u32> {
        let homes = self
            .reads
            .get()
            .0
            .sequence_of
            .iter()
            .map(|&sequence| self.level.cluster_of[sequence as usize]);
        PyArray1::from_iter(py, homes)
    }

    /// The read that represents each cluster.
    fn representatives<'py>(&self, py: Python<'py>) -> Array<'py, u32> {
        let exemplars = &self.reads.get().0.exemplars;
        let reads: Vec<u32> = self
            .level
            .representatives
            .iter()
            .map(|&sequence| exemplars[sequence as usize])
            .collect();
        reads.into_pyarray(py)
    }

    /// Each read with each cluster that it belongs to besides its home.
    fn overlaps<'py>(&self, py: Python<'py>) -> PyResult<Pairs<'py>> {
        let visits = |(&sequence, read)| {
            self.level.clusters_of(sequence).skip(1).map(move |cluster| [read, cluster])
        };
        pairs_out(py, self.reads.get().0.sequence_of.iter().zip(0..).flat_map(visits).collect())
    }

    fn rows<'py>(
        &self,
        py: Python<'py>,
        table: &str,
        sequences: GivenRows<'py, u8>,
        start: u32,
        stop: u32,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let tables =
            Tables { reads: &self.reads.get().0, sequences: rows(&sequences)?, level: &self.level };
        let text = py.detach(|| match table {
            "memberships" => Ok(tables.memberships(start..stop)),
            "representatives" => Ok(tables.representatives(start..stop)),
            "seeds" => Ok(tables.seeds(start..stop)),
            "hits" => Ok(tables.hits(start..stop)),
            "totals" => Ok(tables.totals(start..stop)),
            "counts" => Ok(tables.counts(start..stop)),
            _ => Err(Error::Argument(format!("unknown table {table}"))),
        })?;
        Ok(PyBytes::new(py, &text))
    }
}
