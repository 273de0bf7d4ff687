//! Base calling.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::pool::Pool;
use crate::basecall::fastq::{Places, records};
use crate::basecall::{Band, Clusters, Method, Parameters, call, draw, text};
use crate::error::{Error, Result};

type Flat<'py, T> = Bound<'py, PyArray1<T>>;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("LARGEST_INTENSITY", text::LARGEST_INTENSITY)?;
    module.add_class::<BaseCaller>()?;
    module.add_function(wrap_pyfunction!(format_calls, module)?)?;
    module.add_function(wrap_pyfunction!(format_intensities, module)?)?;
    module.add_function(wrap_pyfunction!(parse_intensities, module)?)
}

fn require(fits: bool) -> Result<()> {
    if fits { Ok(()) } else { Err(Error::Argument("the arrays' shapes do not agree".into())) }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct BaseCaller(Parameters);

impl BaseCaller {
    fn clusters<'a>(
        &self,
        values: &'a PyReadonlyArray3<'_, f32>,
        first: usize,
        seed: u64,
    ) -> PyResult<Clusters<'a>> {
        require(values.is_c_contiguous() && values.shape()[..2] == [self.0.cycles.len(), 4])?;
        Ok(Clusters { values: values.as_slice()?, count: values.shape()[2], first, seed })
    }
}

#[pymethods]
impl BaseCaller {
    /// `cycles` has a row of the fields of `Cycle` for each; the others are [position, cycle].
    #[new]
    fn new(
        cycles: PyReadonlyArray2<'_, f32>,
        phasing: PyReadonlyArray2<'_, f32>,
        unphasing: PyReadonlyArray2<'_, f32>,
    ) -> PyResult<Self> {
        let cycles = bytemuck::try_cast_slice(cycles.as_slice()?).unwrap_or_default().to_vec();
        let length = cycles.len();
        require(length > 0 && unphasing.shape() == [length, length])?;
        require(phasing.shape()[0] >= length && phasing.shape()[1] == length)?;
        let bands = |matrix: &[f32]| matrix.chunks(length).map(Band::of).collect();
        let (phasing, unphasing) = (bands(phasing.as_slice()?), bands(unphasing.as_slice()?));
        Ok(Self(Parameters { cycles, phasing, unphasing }))
    }

    fn call<'py>(
        &self,
        pool: &Pool,
        values: PyReadonlyArray3<'py, f32>,
        method: &str,
        first: usize,
        seed: u64,
    ) -> PyResult<(Flat<'py, u8>, Flat<'py, u8>, Flat<'py, bool>)> {
        let method = match method {
            "naive" => Method::Naive,
            "bayes" => Method::Bayes,
            _ => Method::Linear,
        };
        let (py, clusters) = (values.py(), self.clusters(&values, first, seed)?);
        let calls = pool.run(py, |stop| call(&self.0, &clusters, method, stop))?;
        let (bases, qualities) = (calls.bases.into_pyarray(py), calls.qualities.into_pyarray(py));
        Ok((bases, qualities, calls.chaste.into_pyarray(py)))
    }

    fn draw<'py>(
        &self,
        pool: &Pool,
        values: PyReadonlyArray3<'py, f32>,
        seed: u64,
    ) -> PyResult<[Flat<'py, f32>; 3]> {
        let (py, clusters) = (values.py(), self.clusters(&values, 0, seed)?);
        let draws = pool.run(py, |stop| draw(&self.0, &clusters, stop))?;
        Ok([draws.templates, draws.cycles, draws.clusters].map(|part| part.into_pyarray(py)))
    }
}

#[pyfunction]
fn format_calls<'py>(
    prefix: &str,
    first_number: usize,
    positions: Option<PyReadonlyArray2<'py, f64>>,
    bases: PyReadonlyArrayDyn<'py, u8>,
    qualities: PyReadonlyArrayDyn<'py, u8>,
    kept: PyReadonlyArray1<'py, bool>,
) -> PyResult<Bound<'py, PyBytes>> {
    let places = match &positions {
        Some(positions) => {
            require(positions.shape() == [kept.len(), 2])?;
            Places::Positions(positions.as_slice()?.as_chunks().0)
        }
        None => Places::Numbered(first_number),
    };
    let py = bases.py();
    let (bases, qualities, kept) = (bases.as_slice()?, qualities.as_slice()?, kept.as_slice()?);
    Ok(PyBytes::new(py, &py.detach(|| records(prefix, &places, bases, qualities, kept))?))
}

#[pyfunction]
fn format_intensities<'py>(
    labels: PyReadonlyArray2<'py, f64>,
    values: PyReadonlyArray3<'py, f32>,
) -> PyResult<Bound<'py, PyBytes>> {
    let text = text::format(labels.as_slice()?.as_chunks().0, values.as_slice()?)?;
    Ok(PyBytes::new(labels.py(), &text))
}

#[pyfunction]
fn parse_intensities<'py>(
    py: Python<'py>,
    lines: &[u8],
    first_line: u64,
    cycles: usize,
) -> PyResult<(Flat<'py, f64>, Flat<'py, f32>, usize)> {
    let rows = py.detach(|| text::parse(lines, first_line, cycles))?;
    Ok((rows.labels.into_pyarray(py), rows.values.into_pyarray(py), rows.cycles))
}
