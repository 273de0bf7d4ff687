//! The survey: samples of the k-mers and of the reads.

use std::collections::BTreeMap;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::graph_model::{JunctionFields, checked_k, junction_of};
use super::kmers::Filling;
use super::pool::Pool;
use super::reads::{Block, Chunk};
use crate::correct::graph::junctions::{Junction, Track};
use crate::correct::graph::survey::{CYCLES, Sampled, SampledRead, Survey};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("CYCLES", CYCLES)?;
    module.add_class::<GraphSurvey>()?;
    module.add_class::<KmerSample>()?;
    module.add_class::<ReadSample>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct GraphSurvey(Filling<Survey>);

#[pymethods]
impl GraphSurvey {
    #[new]
    fn new(k: usize, is_of_layout: bool) -> PyResult<Self> {
        let new = if is_of_layout { Survey::of_layout } else { Survey::new };
        Ok(Self(Filling::new(new(checked_k(k)?))))
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        pool.run(py, |stop| self.0.with(|survey| survey.add(&chunk.0, stop)))
    }

    fn add_pairs(&self, py: Python<'_>, pool: &Pool, block: &Block) -> PyResult<()> {
        pool.run(py, |_| {
            self.0.with(|survey| {
                survey.duplicates.add(&block.view()?);
                Ok(())
            })
        })
    }

    fn finish(&self, py: Python<'_>, pool: &Pool) -> PyResult<(KmerSample, ReadSample)> {
        let mut sampled = pool.run(py, |_| Ok(self.0.take()?.finish()))?;
        let reads = ReadSample(std::mem::take(&mut sampled.reads));
        Ok((KmerSample { sampled }, reads))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct KmerSample {
    sampled: Sampled,
}

#[pymethods]
impl KmerSample {
    /// By file and segment, from `first` to `last`: the fields of each `Cycle`, flattened.
    fn cycles<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        reads: &ReadSample,
        first: Track,
        last: Track,
    ) -> PyResult<BTreeMap<Track, Bound<'py, PyArray1<f64>>>> {
        let cycles = pool.run(py, |_| Ok(self.sampled.cycles(&reads.0, &(first..=last))))?;
        let flat = |cycles: Vec<_>| PyArray1::from_slice(py, bytemuck::cast_slice(&cycles));
        Ok(cycles.0.into_iter().map(|(track, cycles)| (track, flat(cycles))).collect())
    }

    /// The fields of `Summary`, its arrays flattened.
    fn summary<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        junctions: Vec<JunctionFields>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let junctions: Vec<Junction> = junctions.into_iter().map(junction_of).collect();
        let summary = pool.run(py, |_| Ok(self.sampled.summary(&junctions)))?;
        let fields = PyDict::new(py);
        fields.set_item("share", summary.share)?;
        fields.set_item("histogram", summary.histogram)?;
        fields.set_item("spreads_qualities", summary.spreads_qualities)?;
        fields.set_item("duplicates", self.sampled.duplicates)?;
        fields.set_item("trials", PyArray1::from_vec(py, summary.trials))?;
        fields.set_item("chances", PyArray1::from_vec(py, summary.chances))?;
        fields.set_item("lessers", PyArray1::from_vec(py, summary.lessers.into_flattened()))?;
        fields.set_item(
            "disagreements",
            PyArray1::from_vec(py, summary.disagreements.into_flattened()),
        )?;
        Ok(fields)
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct ReadSample(pub Vec<SampledRead>);

#[pymethods]
impl ReadSample {
    /// The bases of those reads that come from one segment of one file.
    fn bases_of(&self, track: Track) -> Vec<&[u8]> {
        self.0.iter().filter(|read| read.track == track).map(|read| &read.bases[..]).collect()
    }

    fn lengths(&self) -> Vec<usize> {
        self.0.iter().map(|read| read.bases.len()).collect()
    }

    /// The bases of all reads, with an N after each.
    fn joined(&self) -> Vec<u8> {
        self.0.iter().flat_map(|read| [&read.bases[..], b"N"]).collect::<Vec<_>>().concat()
    }
}
