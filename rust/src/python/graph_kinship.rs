//! The comparison of reads with a saved graph, to tell whether they are of its sample.

use std::num::NonZeroU64;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::graph::Graph;
use super::pool::Pool;
use super::reads::Block;
use crate::correct::graph::kinship::{Kinship, Sighting, sightings};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Sightings>()
}

#[pyclass(module = "ngsfix._core")]
#[derive(Default)]
struct Sightings(Vec<Sighting>);

#[pymethods]
impl Sightings {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add(
        &mut self,
        py: Python<'_>,
        pool: &Pool,
        graph: &Graph,
        block: &Block,
        every: NonZeroU64,
        one_in: NonZeroU64,
    ) -> PyResult<()> {
        self.0.extend(pool.run(py, |stop| {
            sightings(&graph.0, &block.view()?, every.get(), one_in.get(), stop)
        })?);
        Ok(())
    }

    /// The fields of `Kinship`.
    fn kinship<'py>(&mut self, py: Python<'py>, pool: &Pool) -> PyResult<Bound<'py, PyDict>> {
        let kinship = pool.run(py, |_| Ok(Kinship::of(&mut self.0)))?;
        let fields = PyDict::new(py);
        fields.set_item("kmers", kinship.kmers)?;
        fields.set_item("shared_kmers", kinship.shared_kmers)?;
        fields.set_item("sites", kinship.sites)?;
        fields.set_item("foreign", kinship.foreign)?;
        fields.set_item("agreed", kinship.agreed)?;
        fields.set_item("witnesses", kinship.witnesses)?;
        fields.set_item("fixed", kinship.fixed)?;
        Ok(fields)
    }
}
