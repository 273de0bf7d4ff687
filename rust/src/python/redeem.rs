//! REDEEM's k-mers, from counting through EM to a corrector.

use std::sync::Arc;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use super::correct::Corrector;
use super::kmers::Filling;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::redeem::{self, Graph, Matrix, Redeem, Strands, count_strands};
use crate::error::{Result, reserve};
use crate::kmers::{Counter, check_k};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<StrandCounter>()?;
    module.add_class::<HammingGraph>()?;
    module.add_class::<Attempts>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct StrandCounter {
    counter: Filling<Counter<Strands>>,
    k: usize,
}

#[pymethods]
impl StrandCounter {
    #[new]
    fn new(k: usize, expected_kmers: usize) -> PyResult<Self> {
        Ok(Self { k: check_k(k)?, counter: Filling::new(Counter::new(expected_kmers)?) })
    }

    fn add(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<()> {
        pool.run(py, |stop| self.counter.with(|all| count_strands(all, &chunk.0, self.k, stop)))
    }

    fn finish(&self, py: Python<'_>, pool: &Pool, distance: usize) -> PyResult<HammingGraph> {
        let table = self.counter.take()?.finish();
        let graph = pool.run(py, |stop| Graph::new(table, self.k, distance, stop))?;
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
        reserve(&mut values, nodes, "the list of k-mers")?;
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
