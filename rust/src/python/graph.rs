//! The default method's graph, which learns the costs of its moves and corrects.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::correct::Corrector;
use super::graph_model::GraphModel;
use super::graph_tables::{HashedTable, Unitigs};
use super::pool::Pool;
use super::reads::Block;
use super::survey::ReadSample;
use crate::correct::graph::contexts::{MOST_ORDERS, Order};
use crate::correct::graph::history::LONGEST_CONTEXT;
use crate::correct::graph::inserts::insert_sizes;
use crate::correct::graph::training::count_moves;
use crate::correct::graph::{self, GraphCorrector};
use crate::error::{Error, Result};
use crate::graph::Store;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Graph>()
}

pub fn orders_of(orders: Vec<(usize, f32)>) -> Result<Vec<Order>> {
    if orders.len() > MOST_ORDERS || orders.iter().any(|&(length, _)| length > LONGEST_CONTEXT) {
        return Err(Error::Argument("too many or too long contexts".into()));
    }
    Ok(orders.into_iter().map(|(length, share)| Order { length, share }).collect())
}

#[derive(FromPyObject)]
enum Kmers<'py> {
    Unitigs(Bound<'py, Unitigs>),
    Hashed(Bound<'py, HashedTable>),
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Graph(pub Arc<graph::Graph>);

#[pymethods]
impl Graph {
    /// `orders` has the length of each kind of context in `contexts`, and its share of the depth.
    #[new]
    #[pyo3(signature = (model, kmers, contexts = None, orders = Vec::new()))]
    fn new(
        model: &GraphModel,
        kmers: Kmers<'_>,
        contexts: Option<&HashedTable>,
        orders: Vec<(usize, f32)>,
    ) -> PyResult<Self> {
        let kmers = match kmers {
            Kmers::Unitigs(unitigs) if unitigs.get().0.shape.k != model.0.k => {
                return Err(Error::Input("the unitigs have another k than the model".into()).into());
            }
            Kmers::Unitigs(unitigs) => Store::Unitigs(unitigs.get().0.clone()),
            Kmers::Hashed(table) => Store::Hashed(table.get().0.clone()),
        };
        let contexts = contexts.map(|table| table.0.clone()).zip(Some(orders_of(orders)?));
        Ok(Self(Arc::new(graph::Graph { model: model.0.clone(), kmers, contexts })))
    }

    /// The fields of `MoveCounts`.
    fn count_moves<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        sample: &ReadSample,
    ) -> PyResult<Bound<'py, PyDict>> {
        let counts = pool.run(py, |stop| count_moves(&self.0, &sample.0, stop))?;
        let fields = PyDict::new(py);
        fields.set_item("bases", counts.bases)?;
        fields.set_item("explained", counts.explained)?;
        fields.set_item("homopolymers", counts.homopolymers)?;
        fields.set_item("overcalls", counts.overcalls)?;
        fields.set_item("undercalls", counts.undercalls)?;
        fields.set_item("exits", counts.exits)?;
        fields.set_item("burst_bases", counts.burst_bases)?;
        fields.set_item("burst_errors", counts.burst_errors)?;
        fields.set_item("tails", counts.tails)?;
        let lessers = counts.kept_lessers.into_iter().map(|((_, motif), nats)| (motif, nats));
        fields.set_item("kept_lessers", lessers.collect::<Vec<_>>())?;
        fields.set_item("linked_bases", counts.linked_bases)?;
        fields.set_item("linked_differences", counts.linked_differences)?;
        Ok(fields)
    }

    /// Of the first pairs of a block; `None` where it cannot be told.
    fn insert_sizes(
        &self,
        py: Python<'_>,
        pool: &Pool,
        block: &Block,
    ) -> PyResult<Vec<Option<usize>>> {
        pool.run(py, |_| {
            let block = block.view()?;
            Ok(insert_sizes(&self.0, &block.reads_in(0..block.chunks[0].records.len())))
        })
    }

    fn corrector(
        &self,
        makes_indels: bool,
        is_thorough: bool,
        gives_posteriors: bool,
    ) -> Corrector {
        Corrector(Arc::new(GraphCorrector {
            graph: self.0.clone(),
            makes_indels,
            is_thorough,
            gives_posteriors,
        }))
    }
}
