//! The stages of the spectral method: mark solid tuples, align, and find repeats for the next round.

use std::sync::Arc;

use pyo3::prelude::*;

use super::bins::Bins;
use super::correct::Corrector;
use super::kmers::{Filling, KmerCounts};
use super::pool::Pool;
use super::reads::{Block, Chunk};
use crate::correct::spectral::{End, Paths, Repeats, Spectral, Spectrum, Threshold};
use crate::kmers::{Builder, Layout, Notes, Splitter, Table};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<SpectralMarker>()?;
    module.add_class::<SpectralAligner>()?;
    module.add_class::<SpectralRepeats>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct SpectralMarker {
    threshold: Threshold,
    solid: Filling<Builder<u64>>,
}

#[pymethods]
impl SpectralMarker {
    /// After the first round, `earlier` holds the repeats and the copy number of each chain.
    #[new]
    fn new(
        pool: &Bound<'_, Pool>,
        counts: &KmerCounts,
        lowest: u64,
        ratio: f32,
        error_rate: f32,
        earlier: Option<(PyRef<'_, SpectralRepeats>, Vec<u64>)>,
    ) -> PyResult<Self> {
        let paths = earlier.map(|(found, copies)| {
            let repeats = &found.repeats;
            let copies = pool.get().run(pool.py(), |stop| repeats.table(&copies, stop));
            copies.map(|copies| Paths { counts: found.counts.clone(), copies })
        });
        let (k, counts, paths) = (counts.k, counts.table.clone(), paths.transpose()?);
        let threshold = Threshold { k, counts, paths, lowest, ratio, error_rate };
        Ok(Self { threshold, solid: Filling::new(Builder::new(0)?) })
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        pool.run(py, |stop| self.solid.with(|solid| self.threshold.mark(solid, &chunk.0, stop)))
    }

    fn finish(
        &self,
        py: Python<'_>,
        pool: &Pool,
        indels: bool,
        greedy: bool,
        split_chimeras: bool,
    ) -> PyResult<SpectralAligner> {
        let solid = self.solid.take()?;
        pool.run(py, |stop| self.threshold.mark_new(&solid, stop))?;
        let spectrum = Spectrum { table: solid.finish(), k: self.threshold.k };
        let error_rate = self.threshold.error_rate.into();
        let aligner = Spectral { spectrum, error_rate, indels, greedy, split_chimeras };
        Ok(SpectralAligner(Arc::new(aligner)))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct SpectralAligner(Arc<Spectral>);

#[pymethods]
impl SpectralAligner {
    #[getter]
    fn solid_tuples(&self) -> usize {
        self.0.spectrum.table.len()
    }

    /// The tuples of a block's reads, once they are corrected.
    fn add_paths(&self, py: Python<'_>, pool: &Pool, bins: &Bins, block: &Block) -> PyResult<()> {
        bins.fill(py, pool, block, &|reads, bins, stop| {
            let mut splitter = Splitter::new(Layout { k: self.0.spectrum.k, notes: Notes::None });
            self.0.split_paths(reads, &mut splitter, bins, stop)?;
            splitter.flush(bins);
            Ok(())
        })
    }

    fn corrector(&self) -> Corrector {
        Corrector(self.0.clone())
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct SpectralRepeats {
    repeats: Repeats,
    counts: Arc<Table<u64>>,
}

#[pymethods]
impl SpectralRepeats {
    #[new]
    fn new(py: Python<'_>, pool: &Pool, paths: &KmerCounts, deep: u64) -> PyResult<Self> {
        let repeats = pool.run(py, |stop| Repeats::new(&paths.table, paths.k, deep, stop))?;
        Ok(Self { repeats, counts: paths.table.clone() })
    }

    fn coverages(&self) -> Vec<f64> {
        self.repeats.chains.iter().map(|chain| chain.coverage).collect()
    }

    /// The fields of `End`, for both ends of one chain after another.
    fn ends(&self) -> (Vec<u64>, Vec<i8>, Vec<i8>) {
        let ends = self.repeats.chains.iter().flat_map(|chain| chain.ends);
        ends.map(|End { junction, direction, surplus }| (junction, direction, surplus)).collect()
    }
}
