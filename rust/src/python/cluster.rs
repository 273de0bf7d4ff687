//! The stages of clustering. Those that can run on another machine take and give plain arrays.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::pool::Pool;
use crate::cluster::pairs::{self, Breadth, Search};
use crate::cluster::reads::reverse_complement;
use crate::cluster::rows::{OwnedRows, Rows};
use crate::cluster::validate::{Similarity, Validator};
use crate::cluster::{Pair, cliques, sketch};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("SKETCH_MODULUS", sketch::MODULUS)?;
    module.add_class::<Cliques>()?;
    module.add_function(wrap_pyfunction!(sketch_sequences, module)?)?;
    module.add_function(wrap_pyfunction!(index_sketches, module)?)?;
    module.add_function(wrap_pyfunction!(candidate_pairs, module)?)?;
    module.add_function(wrap_pyfunction!(measure_pairs, module)?)?;
    module.add_function(wrap_pyfunction!(oriented_sequences, module)?)
}

pub type Array<'py, T> = Bound<'py, PyArray1<T>>;
pub type Given<'py, T> = PyReadonlyArray1<'py, T>;
pub type GivenRows<'py, T> = (Given<'py, T>, Given<'py, u64>);
pub type GivenPairs<'py> = PyReadonlyArray2<'py, u32>;
pub type Pairs<'py> = Bound<'py, PyArray2<u32>>;

pub fn rows<'a, T: numpy::Element>(given: &'a GivenRows<'_, T>) -> PyResult<Rows<'a, T>> {
    Ok(Rows { items: given.0.as_slice()?, offsets: given.1.as_slice()? })
}

pub fn rows_out<T: numpy::Element>(
    py: Python<'_>,
    rows: OwnedRows<T>,
) -> (Array<'_, T>, Array<'_, u64>) {
    (rows.items.into_pyarray(py), rows.offsets.into_pyarray(py))
}

pub fn pairs_in<'a>(given: &'a GivenPairs<'_>) -> PyResult<&'a [Pair]> {
    Ok(given.as_slice()?.as_chunks().0)
}

pub fn pairs_out(py: Python<'_>, pairs: Vec<Pair>) -> PyResult<Pairs<'_>> {
    let count = pairs.len();
    pairs.into_flattened().into_pyarray(py).reshape([count, 2])
}

#[pyfunction]
fn sketch_sequences<'py>(
    py: Python<'py>,
    pool: &Pool,
    sequences: GivenRows<'py, u8>,
    k: usize,
    rounds: u32,
) -> PyResult<(Array<'py, u64>, Array<'py, u64>)> {
    let sequences = rows(&sequences)?;
    Ok(rows_out(py, pool.run(py, |stop| sketch::sketch(sequences, k, rounds, stop))?))
}

#[pyfunction]
fn index_sketches<'py>(
    py: Python<'py>,
    pool: &Pool,
    sketches: GivenRows<'py, u64>,
    indexed: Given<'py, u32>,
    rounds: (u32, u32),
    exhaustive: bool,
) -> PyResult<Vec<Array<'py, u64>>> {
    let (sketches, indexed, breadth) =
        (rows(&sketches)?, indexed.as_slice()?, Breadth::new(exhaustive));
    let index =
        pool.run(py, |stop| pairs::index(sketches, indexed, rounds.0..rounds.1, breadth, stop))?;
    Ok(index.into_iter().map(|round| round.into_pyarray(py)).collect())
}

#[pyfunction]
fn candidate_pairs<'py>(
    py: Python<'py>,
    pool: &Pool,
    sketches: GivenRows<'py, u64>,
    index: Vec<Given<'py, u64>>,
    queries: Given<'py, u32>,
    least_containment: f32,
    exhaustive: bool,
) -> PyResult<(Pairs<'py>, u64)> {
    let rounds = &index.iter().map(|round| round.as_slice()).collect::<Result<Vec<_>, _>>()?;
    let search = Search {
        sketches: rows(&sketches)?,
        rounds,
        breadth: Breadth::new(exhaustive),
        least_containment,
    };
    let queries = queries.as_slice()?;
    let (pairs, considered) = pool.run(py, |stop| search.candidates(queries, stop))?;
    Ok((pairs_out(py, pairs)?, considered))
}

#[pyfunction]
fn measure_pairs<'py>(
    py: Python<'py>,
    pool: &Pool,
    sequences: GivenRows<'py, u8>,
    sketches: GivenRows<'py, u64>,
    pairs: GivenPairs<'py>,
    k: usize,
    align: bool,
) -> PyResult<(Array<'py, f32>, Array<'py, bool>)> {
    let similarity = if align { Similarity::Alignment } else { Similarity::Sketch };
    let validator =
        Validator { sequences: rows(&sequences)?, sketches: rows(&sketches)?, k, similarity };
    let pairs = pairs_in(&pairs)?;
    let (scores, opposite) = pool.run(py, |stop| validator.measure(pairs, stop))?;
    Ok((scores.into_pyarray(py), opposite.into_pyarray(py)))
}

/// The chosen sequences, reverse-complemented where `flipped` says so.
#[pyfunction]
fn oriented_sequences<'py>(
    py: Python<'py>,
    sequences: GivenRows<'py, u8>,
    chosen: Vec<u32>,
    flipped: Vec<bool>,
) -> PyResult<Vec<Bound<'py, PyBytes>>> {
    let sequences = rows(&sequences)?;
    let oriented = |(&sequence, flipped)| match flipped {
        true => PyBytes::new(py, &reverse_complement(sequences.get(sequence)).collect::<Vec<_>>()),
        false => PyBytes::new(py, sequences.get(sequence)),
    };
    Ok(chosen.iter().zip(flipped).map(oriented).collect())
}

#[pyclass(module = "ngsfix._core")]
struct Cliques(cliques::Cliques);

#[pymethods]
impl Cliques {
    #[new]
    fn new(weights: Given<'_, u64>, thresholds: Vec<f32>, gamma: f64) -> PyResult<Self> {
        Ok(Self(cliques::Cliques::new(weights.as_slice()?.to_vec(), thresholds, gamma)))
    }

    fn homes<'py>(&self, py: Python<'py>) -> Array<'py, u32> {
        PyArray1::from_slice(py, self.0.homes())
    }

    fn link(&mut self, pairs: GivenPairs<'_>, scores: Given<'_, f32>) -> PyResult<()> {
        self.0.link(pairs_in(&pairs)?, scores.as_slice()?);
        Ok(())
    }

    fn propose_merges<'py>(&mut self, py: Python<'py>, pool: &Pool) -> PyResult<Pairs<'py>> {
        pairs_out(py, pool.run(py, |stop| self.0.propose_merges(stop))?)
    }

    fn settle_merges(
        &mut self,
        py: Python<'_>,
        pool: &Pool,
        scores: Given<'_, f32>,
    ) -> PyResult<()> {
        let scores = scores.as_slice()?;
        pool.run(py, |stop| self.0.settle_merges(scores, stop))
    }

    fn propose_guests<'py>(&mut self, py: Python<'py>, pool: &Pool) -> PyResult<Pairs<'py>> {
        pairs_out(py, pool.run(py, |stop| self.0.propose_guests(stop))?)
    }

    fn settle_guests<'py>(
        &mut self,
        py: Python<'py>,
        pool: &Pool,
        scores: Given<'_, f32>,
    ) -> PyResult<Pairs<'py>> {
        let scores = scores.as_slice()?;
        pairs_out(py, pool.run(py, |stop| self.0.settle_guests(scores, stop))?)
    }

    fn lower_threshold(&mut self) {
        self.0.lower_threshold();
    }
}
