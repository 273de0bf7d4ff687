//! The default method's tables: put together from bins, saved, and loaded again.

use std::sync::Mutex;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::graph_model::GraphModel;
use super::pool::Pool;
use crate::error::Error;
use crate::graph::hashed::{self, Geometry, Part, SHARDS};
use crate::graph::{self, BEST_WEIGHT, NATS_PER_LEVEL, Pieces, Shape, THIN_COUNT};
use crate::lock::locked;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("SHARDS", SHARDS)?;
    module.add("THIN_COUNT", THIN_COUNT)?;
    module.add_class::<Section>()?;
    module.add_class::<Unitigs>()?;
    module.add_class::<HashedTable>()
}

/// Memory that Python owns, such as an index that it has read.
pub struct Borrowed(pub PyBuffer<u8>);

impl AsRef<[u8]> for Borrowed {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the buffer is contiguous, read-only and not empty, and stays exported while it is
        // held.
        unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), self.0.len_bytes()) }
    }
}

#[pyclass(frozen, from_py_object, module = "ngsfix._core")]
#[derive(Clone)]
struct Section(graph::Section);

#[pymethods]
impl Section {
    /// `memory` must be read-only and start on a cache line.
    #[new]
    fn new(memory: PyBuffer<u8>) -> PyResult<Self> {
        if !(memory.readonly() && memory.is_c_contiguous()) {
            return Err(
                Error::Argument("a table needs read-only memory in one piece".into()).into()
            );
        }
        Ok(Self(if memory.len_bytes() == 0 {
            graph::Section::new([])
        } else {
            graph::Section::new(Borrowed(memory))
        }))
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.bytes().len()
    }

    /// A copy of up to `size` of its bytes.
    fn read<'py>(&self, py: Python<'py>, start: usize, size: usize) -> Bound<'py, PyBytes> {
        let rest = self.0.bytes().get(start..).unwrap_or_default();
        PyBytes::new(py, &rest[..size.min(rest.len())])
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Unitigs(pub graph::Unitigs);

#[pymethods]
impl Unitigs {
    #[new]
    fn new(shape: (usize, usize, u8), sections: [Section; 5]) -> PyResult<Self> {
        let shape = Shape {
            k: super::graph_model::checked_k(shape.0)?,
            minimizer: shape.1,
            usual_level: shape.2,
        };
        Ok(Self(graph::Unitigs::of_sections(shape, sections.map(|section| section.0))?))
    }

    /// Each of `parts` can `read()` what `BinGroup.pieces` gave for the next bins. With
    /// `drops_errors`, plain errors that two reads share are left out.
    #[staticmethod]
    fn glued(
        py: Python<'_>,
        pool: &Pool,
        parts: Vec<Py<PyAny>>,
        model: &GraphModel,
        drops_errors: bool,
    ) -> PyResult<Self> {
        let usual_level = ((BEST_WEIGHT - model.0.odds.mean_weight) / NATS_PER_LEVEL).round() as u8;
        let failure = Mutex::new(None);
        let load = |part: usize| {
            let read = |py: Python<'_>| -> PyResult<PyBackedBytes> {
                Ok(parts[part].bind(py).call_method0("read")?.extract()?)
            };
            let bytes = Python::attach(read).map_err(|error| {
                *locked(&failure) = Some(error);
                Error::Stopped
            })?;
            Pieces::from_bytes(&bytes)
        };
        pool.run(py, |stop| {
            graph::Unitigs::build(parts.len(), &load, model.0.k, usual_level, drops_errors, stop)
        })
        .map(Self)
        .map_err(|error| locked(&failure).take().unwrap_or(error))
    }

    /// In bytes: about the size of the pieces of such a graph, and the most that building it takes
    /// beside them.
    #[staticmethod]
    fn estimate(k: usize, kmers: usize, branching: usize, with_entry: usize) -> (usize, usize) {
        graph::Unitigs::estimate(k, kmers, branching, with_entry)
    }

    #[getter]
    fn shape(&self) -> (usize, usize, u8) {
        (self.0.shape.k, self.0.shape.minimizer, self.0.shape.usual_level)
    }

    #[getter]
    fn sections(&self) -> [Section; 5] {
        self.0.sections.clone().map(Section)
    }

    /// The ends of k-mers that are forks, and their sightings.
    fn forks(&self) -> (u64, u64) {
        self.0.forks()
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct HashedTable(pub hashed::Table);

#[pymethods]
impl HashedTable {
    /// Each section holds the shards from the first of its pair to before the second. Only
    /// wide slots have `extra_bits`.
    #[new]
    fn new(
        extra_bits: Option<u32>,
        shards: Vec<[usize; 2]>,
        sections: Vec<Section>,
    ) -> PyResult<Self> {
        let parts = shards
            .into_iter()
            .zip(sections)
            .map(|([first, end], section)| Part::new(first..end, section.0));
        Ok(Self(hashed::Table::new(
            extra_bits.map(Geometry::new),
            parts.collect::<Result<_, _>>()?,
        )?))
    }

    /// From what `BinGroup.shard` gives for each shard in turn.
    #[staticmethod]
    fn of_shards(shards: &Bound<'_, PyAny>) -> PyResult<Self> {
        let shards = shards.try_iter()?.map(|shard| Ok(shard?.extract::<&[u8]>()?.to_vec()));
        Ok(Self(hashed::Table::of_shards(shards.collect::<PyResult<_>>()?)?))
    }

    /// About the size in bytes of a table with this many entries.
    #[staticmethod]
    fn estimate(entries: usize) -> usize {
        hashed::table_bytes(entries)
    }

    #[getter]
    fn extra_bits(&self) -> Option<u32> {
        self.0.geometry.map(Geometry::extra_bits)
    }

    #[getter]
    fn shards(&self) -> Vec<[usize; 2]> {
        self.0.parts.iter().map(|part| [part.shards.start, part.shards.end]).collect()
    }

    #[getter]
    fn sections(&self) -> Vec<Section> {
        self.0.parts.iter().map(|part| Section(part.section.clone())).collect()
    }
}
