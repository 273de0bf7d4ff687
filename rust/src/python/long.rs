//! The stages of the long method: pack the reads, index them, survey a sample, correct.

use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::correct::Corrector;
use super::graph_tables::Borrowed;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::long::events::Context;
use crate::correct::long::index::Index;
use crate::correct::long::model::{Counts, LONGEST_RUN, Model};
use crate::correct::long::store::{Packed, Store};
use crate::correct::long::survey::Survey;
use crate::correct::long::{FULL_DEPTH, Long, Section, Tables};
use crate::error::{Error, Result};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("LONG_FULL_DEPTH", FULL_DEPTH)?;
    module.add_class::<LongReads>()?;
    module.add_class::<LongTables>()
}

#[pyclass(module = "ngsfix._core")]
#[derive(Default)]
struct LongReads(Packed);

#[pymethods]
impl LongReads {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// About the bytes that the tables of so many reads and bases take.
    #[staticmethod]
    fn table_size(reads: u64, bases: u64) -> u64 {
        Packed::size_for(reads, bases) + Index::size_for(bases)
    }

    /// The reads of a chunk, in the form that `add` takes.
    #[staticmethod]
    fn pack(py: Python<'_>, chunk: &Chunk) -> PyResult<(Vec<u8>, Vec<u64>)> {
        let mut packed = Packed::default();
        py.detach(|| chunk.0.reads().try_for_each(|read| packed.add(&read)))?;
        Ok((packed.groups, packed.ends))
    }

    fn add(&mut self, groups: &[u8], ends: Vec<u64>) -> PyResult<()> {
        Ok(self.0.append(Store { groups, ends: &ends }.check()?)?)
    }

    /// Move the reads into tables.
    fn index(&mut self, py: Python<'_>, pool: &Pool) -> PyResult<LongTables> {
        let reads = std::mem::take(&mut self.0);
        Ok(LongTables(Arc::new(pool.run(py, |stop| Tables::build(reads, stop))?)))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct LongTables(Arc<Tables>);

/// The model of the counts that a survey gave; with none, the first guess.
fn model_of(numbers: &[u64]) -> Result<Model> {
    let mut counts = Counts::default();
    match numbers.len() {
        0 => {}
        given if given == counts.numbers().len() => counts.numbers_mut().copy_from_slice(numbers),
        _ => return Err(Error::Argument("the counts of errors have the wrong shape".into())),
    }
    Ok(Model::fit(&counts))
}

#[pymethods]
impl LongTables {
    /// Tables in read-only memory, such as a mapped file.
    #[new]
    fn new(k: usize, sections: [PyBuffer<u8>; 4]) -> PyResult<Self> {
        if !sections.iter().all(|memory| memory.readonly() && memory.is_c_contiguous()) {
            return Err(Error::Argument("tables need read-only memory in one piece".into()).into());
        }
        let section = |memory: PyBuffer<u8>| -> Section {
            if memory.len_bytes() == 0 { Box::new([]) } else { Box::new(Borrowed(memory)) }
        };
        Ok(Self(Arc::new(Tables::from_sections(k, sections.map(section))?)))
    }

    #[getter]
    fn k(&self) -> usize {
        self.0.index().k
    }

    /// The bytes of each section.
    #[getter]
    fn sizes(&self) -> Vec<usize> {
        self.0.sections.iter().map(|section| (**section).as_ref().len()).collect()
    }

    /// A copy of up to `size` bytes of a section.
    fn read<'py>(
        &self,
        py: Python<'py>,
        section: usize,
        start: usize,
        size: usize,
    ) -> Bound<'py, PyBytes> {
        let whole = self.0.sections.get(section).map(|section| (**section).as_ref());
        let rest = whole.and_then(|bytes| bytes.get(start..)).unwrap_or_default();
        PyBytes::new(py, &rest[..size.min(rest.len())])
    }

    /// Correct about `bases` bases under the model of `counts`, and tell what was found.
    fn survey<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        counts: Vec<u64>,
        bases: u64,
    ) -> PyResult<Bound<'py, PyDict>> {
        let model = model_of(&counts)?;
        let found = pool.run(py, |stop| Survey::of(self.0.judge(&model), bases, stop))?;
        let slips = |length: usize| {
            let cells =
                [false, true].map(|is_strong| found.counts.of(Context::Run { length, is_strong }));
            let sums = cells.into_iter().flatten().map(|cell| (cell.occasions, cell.errors));
            sums.fold((0, 0), |(all, wrong), (runs, [lost, gained])| {
                (all + runs, wrong + lost + gained)
            })
        };
        let dict = PyDict::new(py);
        dict.set_item("counts", found.counts.numbers())?;
        dict.set_item("depths", found.depths)?;
        dict.set_item("sure_bases", found.sure_bases)?;
        dict.set_item("edits", found.edits)?;
        dict.set_item("runs", (1..=LONGEST_RUN).map(slips).collect::<Vec<_>>())?;
        Ok(dict)
    }

    fn corrector(&self, counts: Vec<u64>, indels: bool, posteriors: bool) -> PyResult<Corrector> {
        let (tables, model) = (self.0.clone(), model_of(&counts)?);
        Ok(Corrector(Arc::new(Long { tables, model, indels, posteriors })))
    }
}
