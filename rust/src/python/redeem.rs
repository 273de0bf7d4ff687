//! REDEEM's k-mers, from counting through EM to a corrector.

use std::sync::{Arc, Mutex};

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use super::bin_group::BinGroup;
use super::correct::Corrector;
use super::kmers::Filling;
use super::pool::Pool;
use crate::correct::redeem::{self, Graph, Matrix, Redeem, Strands, node_of};
use crate::error::{Result, reserve};
use crate::kmers::{Layout, Notes, check_k};
use crate::lock::locked;
use crate::stop::Stop;

const NODES: &str = "the list of k-mers";

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<StrandCounter>()?;
    module.add_class::<HammingGraph>()?;
    module.add_class::<Attempts>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct StrandCounter {
    nodes: Mutex<Vec<(u64, Strands)>>,
    k: usize,
}

#[pymethods]
impl StrandCounter {
    #[new]
    fn new(k: usize) -> PyResult<Self> {
        Ok(Self { k: check_k(k)?, nodes: Mutex::default() })
    }

    /// Count bins that were filled with k-mers and no notes.
    fn add(&self, py: Python<'_>, pool: &Pool, group: &BinGroup) -> PyResult<()> {
        let layout = Layout { k: self.k, notes: Notes::Strand };
        let count = |bins, stop: &Stop| {
            let mut nodes = Vec::new();
            group.each_kmer(bins, layout, stop, |counted| {
                reserve(&mut nodes, 1, NODES).map(|()| nodes.push(node_of(counted)))
            })?;
            let all = &mut *locked(&self.nodes);
            reserve(all, nodes.len(), NODES).map(|()| all.append(&mut nodes))
        };
        group.run(py, pool, &count).map(drop)
    }

    fn finish(&self, py: Python<'_>, pool: &Pool, distance: usize) -> PyResult<HammingGraph> {
        let nodes = std::mem::take(&mut *locked(&self.nodes));
        let graph = pool.run(py, |stop| Graph::new(nodes, self.k, distance, stop))?;
        Ok(HammingGraph(Filling::new(graph)))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct HammingGraph(Filling<Graph>);

#[pymethods]
impl HammingGraph {
    fn __len__(&self) -> PyResult<usize> {
        Ok(self.0.with(|graph| Ok(graph.nodes.len()))?)
    }

    fn tally_misreads(&self, py: Python<'_>, pool: &Pool, least: u64) -> PyResult<Vec<Matrix>> {
        pool.run(py, |stop| self.0.with(|graph| graph.tally_misreads(least, stop)))
    }

    /// Hands the graph over.
    fn attempts(&self, py: Python<'_>, pool: &Pool, matrices: Vec<Matrix>) -> PyResult<Attempts> {
        pool.run(py, |_| redeem::Attempts::new(self.0.take()?, &matrices)).map(Attempts)
    }
}

#[pyclass(module = "ngsfix._core")]
struct Attempts(redeem::Attempts);

impl Attempts {
    fn column<'py, T: numpy::Element>(
        &self,
        py: Python<'py>,
        of_node: impl Fn(usize) -> T,
    ) -> Result<Bound<'py, PyArray1<T>>> {
        let (mut values, nodes) = (Vec::new(), self.0.graph.nodes.len());
        reserve(&mut values, nodes, NODES)?;
        values.extend((0..nodes).map(of_node));
        let array = PyArray1::from_vec(py, values);
        array.readwrite().make_nonwriteable();
        Ok(array)
    }
}

#[pymethods]
impl Attempts {
    fn step(&mut self, py: Python<'_>, pool: &Pool) -> PyResult<f64> {
        pool.run(py, |stop| self.0.step(stop))
    }

    fn kmers<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<u64>>> {
        Ok(self.column(py, |node| self.0.graph.nodes[node].0)?)
    }

    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<u64>>> {
        Ok(self.column(py, |node| self.0.graph.count(node))?)
    }

    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f32>>> {
        Ok(self.column(py, |node| self.0.at(node))?)
    }

    fn corrector(&self, py: Python<'_>, pool: &Pool, threshold: f32) -> PyResult<Corrector> {
        Ok(Corrector(Arc::new(pool.run(py, |stop| Redeem::new(&self.0, threshold, stop))?)))
    }
}
