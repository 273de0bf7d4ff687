//! The stages of the long method: pack the reads, correct them in piles, and keep what was found.

use std::sync::Arc;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::correct::Corrector;
use super::graph_tables::Borrowed;
use super::pool::Pool;
use super::reads::Chunk;
use crate::correct::long::events::Context;
use crate::correct::long::model::LONGEST_RUN;
use crate::correct::long::store::{Packed, Store, UnknownRun};
use crate::correct::long::tables::{Learned, MOST_ERRORS, SECTIONS, Section};
use crate::correct::long::{Long, Tables};
use crate::error::Error;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("LONG_MOST_ERRORS", MOST_ERRORS)?;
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

    /// About the most bytes that correcting so many reads and bases takes, at the errors of
    /// a usual nanopore run.
    #[staticmethod]
    fn table_size(reads: u64, bases: u64) -> u64 {
        const USUAL_ERRORS: f64 = 0.015;
        Tables::peak_for(reads, bases, USUAL_ERRORS)
    }

    /// The reads of a chunk, in the form that `add` takes.
    #[staticmethod]
    fn pack(py: Python<'_>, chunk: &Chunk) -> PyResult<(Vec<u8>, Vec<u64>, Vec<UnknownRun>)> {
        let mut packed = Packed::default();
        py.detach(|| chunk.0.reads().try_for_each(|read| packed.add(&read)))?;
        Ok((packed.groups, packed.ends, packed.unknown))
    }

    fn add(&mut self, groups: &[u8], ends: Vec<u64>, unknown: Vec<UnknownRun>) -> PyResult<()> {
        let store = Store { groups, ends: &ends, unknown: &unknown }.check()?;
        Ok((0..store.len()).try_for_each(|number| self.0.copy(store, number))?)
    }

    /// Add those of some packed reads that are not among these.
    fn add_others(&mut self, groups: &[u8], ends: Vec<u64>) -> PyResult<()> {
        Ok(self.0.add_others(Store { groups, ends: &ends, unknown: &[] }.check()?)?)
    }

    fn are_all_in(&self, py: Python<'_>, tables: &LongTables) -> bool {
        let store = self.0.store();
        py.detach(|| (0..store.len()).all(|number| tables.0.marks_of(store, number).is_some()))
    }

    /// Move the reads into tables with their edits, and tell what was learned.
    fn correct<'py>(
        &mut self,
        py: Python<'py>,
        pool: &Pool,
        known: Option<&LongTables>,
        room: u64,
    ) -> PyResult<(LongTables, Bound<'py, PyDict>)> {
        let (reads, known) = (std::mem::take(&mut self.0), known.map(|tables| &*tables.0));
        let (tables, Learned { k, survey, peak }) =
            pool.run(py, |stop| Tables::build(reads, known, room, stop))?;
        let slips = |length: usize| {
            let cells =
                [false, true].map(|is_strong| survey.counts.of(Context::Run { length, is_strong }));
            let sums = cells.into_iter().flatten().map(|cell| (cell.occasions, cell.errors));
            sums.fold((0.0, 0.0), |(all, wrong), (runs, [lost, gained])| {
                (all + runs, wrong + lost + gained)
            })
        };
        let dict = PyDict::new(py);
        dict.set_item("k", k)?;
        dict.set_item("peak", peak)?;
        dict.set_item("depths", survey.depths)?;
        dict.set_item("sure_bases", survey.sure_bases)?;
        dict.set_item("edits", survey.edits)?;
        dict.set_item("runs", (1..=LONGEST_RUN).map(slips).collect::<Vec<_>>())?;
        Ok((LongTables(Arc::new(tables)), dict))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct LongTables(Arc<Tables>);

#[pymethods]
impl LongTables {
    /// Tables in read-only memory, such as a mapped file.
    #[new]
    fn new(sections: [PyBuffer<u8>; SECTIONS]) -> PyResult<Self> {
        if !sections.iter().all(|memory| memory.readonly() && memory.is_c_contiguous()) {
            return Err(Error::Argument("tables need read-only memory in one piece".into()).into());
        }
        let section = |memory: PyBuffer<u8>| -> Section {
            if memory.len_bytes() == 0 { Box::new([]) } else { Box::new(Borrowed(memory)) }
        };
        Ok(Self(Arc::new(Tables::from_sections(sections.map(section))?)))
    }

    #[getter]
    fn reads(&self) -> usize {
        self.0.store().len()
    }

    #[getter]
    fn bases(&self) -> u64 {
        self.0.store().bases()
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

    fn corrector(&self, indels: bool, posteriors: bool) -> Corrector {
        Corrector(Arc::new(Long { tables: self.0.clone(), indels, posteriors }))
    }
}
