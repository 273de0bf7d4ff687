//! The stages of the echo method: hold the reads, index them, survey a sample, correct.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::correct::Corrector;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::echo::survey::{self, Expected};
use crate::correct::echo::{
    Confusion, Criteria, DEPTH_CLASSES, Echo, Index, Model, POSITIONS, QUALITY_CLASSES, Store,
};
use crate::error::Error;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("ECHO_MATRICES", (POSITIONS, QUALITY_CLASSES))?;
    module.add_class::<EchoReads>()?;
    module.add_class::<EchoIndex>()
}

#[pyclass(module = "ngsfix._core")]
#[derive(Default)]
struct EchoReads(Store);

#[pymethods]
impl EchoReads {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add(&mut self, py: Python<'_>, chunk: &Chunk) -> PyResult<()> {
        Ok(py.detach(|| chunk.0.reads().try_for_each(|read| self.0.add(&read)))?)
    }

    fn typical_length(&self) -> usize {
        self.0.typical_length()
    }

    /// Move the reads into an index.
    fn index(
        &mut self,
        py: Python<'_>,
        pool: &Pool,
        k: usize,
        window: usize,
    ) -> PyResult<EchoIndex> {
        let store = std::mem::take(&mut self.0);
        Ok(EchoIndex(Arc::new(pool.run(py, |stop| Index::new(store, k, window, stop))?)))
    }
}

/// The attributes of `ngsfix.correction.echo.fit.Model`.
#[derive(FromPyObject)]
struct Parameters<'py> {
    min_overlap: usize,
    tolerance: f32,
    heterozygosity: f64,
    flat_confusion: PyReadonlyArray1<'py, f64>,
    depth_limits: [f32; DEPTH_CLASSES - 1],
    mixed: [f64; DEPTH_CLASSES],
    biased: f64,
}

impl Parameters<'_> {
    fn model(&self) -> PyResult<Model> {
        let Self { min_overlap, tolerance, heterozygosity, depth_limits, mixed, biased, .. } =
            *self;
        let confusion = Confusion::new(self.flat_confusion.as_slice()?)
            .ok_or_else(|| Error::Argument("the confusion matrices have the wrong shape".into()))?;
        let criteria = Criteria { min_overlap, tolerance };
        Ok(Model { criteria, confusion, heterozygosity, depth_limits, mixed, biased })
    }
}

type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Columns = [[f64; 3]; DEPTH_CLASSES];

#[pyclass(frozen, module = "ngsfix._core")]
struct EchoIndex(Arc<Index>);

#[pymethods]
impl EchoIndex {
    /// A histogram for each (minimum overlap, tolerance), one after another.
    fn coverage_histograms<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        grid: Vec<(usize, f32)>,
        bases: usize,
    ) -> PyResult<Array<'py, u64>> {
        let criteria = |(min_overlap, tolerance)| Criteria { min_overlap, tolerance };
        let grid: Vec<Criteria> = grid.into_iter().map(criteria).collect();
        let sample = self.0.store.sample(bases);
        let counts =
            pool.run(py, |stop| survey::coverage_histograms(&self.0, &sample, &grid, stop));
        Ok(PyArray1::from_vec(py, counts?))
    }

    /// The fields of `Expected`.
    fn expected<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        model: Parameters<'py>,
        bases: usize,
    ) -> PyResult<(Array<'py, f64>, Columns, Array<'py, f32>)> {
        let (model, sample) = (model.model()?, self.0.store.sample(bases));
        let found = pool.run(py, |stop| Expected::under(&model, &self.0, &sample, stop))?;
        Ok((
            PyArray1::from_vec(py, found.calls),
            found.columns,
            PyArray1::from_vec(py, found.depths),
        ))
    }

    fn corrector(
        &self,
        model: Parameters<'_>,
        iupac: bool,
        posteriors: bool,
    ) -> PyResult<Corrector> {
        let (index, model) = (self.0.clone(), model.model()?);
        Ok(Corrector(Arc::new(Echo { index, model, iupac, posteriors })))
    }
}
