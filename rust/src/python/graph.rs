//! The default method: its survey, its model, and the graph that corrects.

use std::collections::BTreeMap;
use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::correct::Corrector;
use super::graph_tables::{TablePart, table_of};
use super::kmers::Filling;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::graph::calibration::{BEST_WEIGHT, Calibration, POSITIONS, QUALITIES};
use crate::correct::graph::contexts::{MOST_ORDERS, Order};
use crate::correct::graph::history::LONGEST_CONTEXT;
use crate::correct::graph::junctions::Junction;
use crate::correct::graph::model::{Model, Moves};
use crate::correct::graph::odds::{LONGEST_RUN, Odds, bin_counts};
use crate::correct::graph::practice::practise;
use crate::correct::graph::survey::{CYCLES, Cycles, Sampled, SampledRead, Survey, Track};
use crate::correct::graph::table::Filter;
use crate::correct::graph::{self, GraphCorrector};
use crate::error::{Error, Result};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("BEST_WEIGHT", BEST_WEIGHT)?;
    module.add("BIN_COUNTS", bin_counts())?;
    module.add("CYCLES", CYCLES)?;
    module.add("LONGEST_CONTEXT", LONGEST_CONTEXT)?;
    module.add("LONGEST_RUN", LONGEST_RUN)?;
    module.add("POSITIONS", POSITIONS)?;
    module.add("QUALITIES", QUALITIES)?;
    module.add_class::<GraphSurvey>()?;
    module.add_class::<KmerSample>()?;
    module.add_class::<ReadSample>()?;
    module.add_class::<GraphModel>()?;
    module.add_class::<CleanReads>()?;
    module.add_class::<Graph>()
}

fn checked_k(k: usize) -> Result<usize> {
    let is_fit = k % 2 == 1 && (11..=31).contains(&k);
    is_fit
        .then_some(k)
        .ok_or_else(|| Error::Argument(format!("k must be odd and from 11 to 31, not {k}")))
}

pub fn orders_of(orders: Vec<(usize, f32)>) -> Result<Vec<Order>> {
    if orders.len() > MOST_ORDERS || orders.iter().any(|&(length, _)| length > LONGEST_CONTEXT) {
        return Err(Error::Argument("too many or too long contexts".into()));
    }
    Ok(orders.into_iter().map(|(length, share)| Order { length, share }).collect())
}

#[pyclass(frozen, module = "ngsfix._core")]
struct GraphSurvey(Filling<Survey>);

#[pymethods]
impl GraphSurvey {
    #[new]
    fn new(k: usize) -> PyResult<Self> {
        Ok(Self(Filling::new(Survey::new(checked_k(k)?))))
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        pool.run(py, |stop| self.0.with(|survey| survey.add(&chunk.0, stop)))
    }

    fn finish(&self, py: Python<'_>, pool: &Pool) -> PyResult<(KmerSample, ReadSample)> {
        let mut sampled = pool.run(py, |_| Ok(self.0.take()?.finish()))?;
        let cycles = pool.run(py, |_| Ok(sampled.cycles()))?;
        let reads = ReadSample(std::mem::take(&mut sampled.reads));
        Ok((KmerSample { sampled, cycles }, reads))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct KmerSample {
    sampled: Sampled,
    cycles: Cycles,
}

/// The file, the segment, the cycle, whether it is counted from the end, whether the other DNA
/// lies towards the start, and the cost.
type JunctionFields = (u16, u8, usize, bool, bool, f32);

fn junction_of((file, segment, cycle, is_from_end, is_backward, cost): JunctionFields) -> Junction {
    Junction { track: (file, segment), cycle, is_from_end, is_backward, cost }
}

#[pymethods]
impl KmerSample {
    /// By file and segment: the fields of each `Cycle`, flattened.
    fn cycles<'py>(&self, py: Python<'py>) -> BTreeMap<Track, Bound<'py, PyArray1<f64>>> {
        let flat = |cycles| PyArray1::from_slice(py, bytemuck::cast_slice(cycles));
        self.cycles.0.iter().map(|(&track, cycles)| (track, flat(cycles))).collect()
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
struct ReadSample(Vec<SampledRead>);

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

#[pyclass(frozen, module = "ngsfix._core")]
pub struct GraphModel(pub Model);

#[pymethods]
impl GraphModel {
    /// The keywords are the fields of `Model`, `Calibration::new`, `Odds` and `Moves`.
    #[new]
    #[pyo3(signature = (**fields))]
    fn new(fields: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let fields = fields.ok_or_else(|| Error::Argument("a model needs its fields".into()))?;
        let field = |name: &str| fields.as_any().get_item(name);
        let odds = Odds {
            by_counts: field("by_counts")?
                .extract::<PyReadonlyArray1<'_, f32>>()?
                .as_array()
                .to_vec(),
            hidden: field("hidden")?.extract::<PyReadonlyArray1<'_, f32>>()?.as_array().to_vec(),
            layers: field("layers")?.extract()?,
            neutral: field("neutral")?.extract()?,
            caps: field("caps")?.extract()?,
            independence: field("independence")?.extract()?,
            mean_weight: field("mean_weight")?.extract()?,
            novelty: field("novelty")?.extract()?,
        };
        Ok(Self(Model {
            k: checked_k(field("k")?.extract()?)?,
            calibration: Calibration::new(
                &field("by_quality")?.extract()?,
                &field("by_position")?.extract()?,
            ),
            odds: odds.checked()?,
            depth: field("depth")?.extract()?,
            heterozygosity: field("heterozygosity")?.extract()?,
            place_cost: field("place_cost")?.extract()?,
            moves: Moves {
                bursts: field("bursts")?.extract()?,
                overcall: field("overcall")?.extract()?,
                undercall: field("undercall")?.extract()?,
                exit: field("exit")?.extract()?,
                tails: field("tails")?.extract()?,
                junctions: field("junctions")?
                    .extract::<Vec<_>>()?
                    .into_iter()
                    .map(junction_of)
                    .collect(),
            },
        }))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct CleanReads(pub Arc<graph::clean::CleanReads>);

#[pymethods]
impl CleanReads {
    #[new]
    fn new(reads: usize) -> PyResult<Self> {
        Ok(Self(Arc::new(graph::clean::CleanReads::new(reads)?)))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Graph(pub Arc<graph::Graph>);

#[pymethods]
impl Graph {
    #[new]
    fn new(
        py: Python<'_>,
        pool: &Pool,
        model: &GraphModel,
        extra_bits: u32,
        parts: Vec<Bound<'_, TablePart>>,
    ) -> PyResult<Self> {
        let table = table_of(extra_bits, &parts)?;
        let filter = Arc::new(pool.run(py, |_| Filter::new(&table.view()))?);
        Ok(Self(Arc::new(graph::Graph { model: model.0.clone(), table, filter, contexts: None })))
    }

    fn with_model(&self, model: &GraphModel) -> Self {
        Self(Arc::new(graph::Graph { model: model.0.clone(), ..graph::Graph::clone(&self.0) }))
    }

    fn with_contexts(
        &self,
        orders: Vec<(usize, f32)>,
        extra_bits: u32,
        parts: Vec<Bound<'_, TablePart>>,
    ) -> PyResult<Self> {
        let contexts = Some((table_of(extra_bits, &parts)?, orders_of(orders)?));
        Ok(Self(Arc::new(graph::Graph { contexts, ..graph::Graph::clone(&self.0) })))
    }

    /// The ends of k-mers that are forks, and their sightings.
    fn forks(&self) -> (u64, u64) {
        (self.0.filter.census.forks, self.0.filter.census.fork_sightings)
    }

    /// The fields of `Practice`.
    fn practise<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        sample: &ReadSample,
    ) -> PyResult<Bound<'py, PyDict>> {
        let practice = pool.run(py, |stop| practise(&self.0, &sample.0, stop))?;
        let fields = PyDict::new(py);
        fields.set_item("bases", practice.bases)?;
        fields.set_item("explained", practice.explained)?;
        fields.set_item("homopolymers", practice.homopolymers)?;
        fields.set_item("overcalls", practice.overcalls)?;
        fields.set_item("undercalls", practice.undercalls)?;
        fields.set_item("exits", practice.exits)?;
        fields.set_item("hot_bases", practice.hot_bases)?;
        fields.set_item("hot_errors", practice.hot_errors)?;
        fields.set_item("tails", practice.tails)?;
        Ok(fields)
    }

    fn corrector(
        &self,
        clean: &CleanReads,
        makes_indels: bool,
        is_thorough: bool,
        gives_posteriors: bool,
    ) -> Corrector {
        Corrector(Arc::new(GraphCorrector {
            graph: self.0.clone(),
            clean: clean.0.clone(),
            makes_indels,
            is_thorough,
            gives_posteriors,
        }))
    }
}
