//! The one counter's second step: a group of bins is read back, and counted a bin at a time.

use std::ops::Range;
use std::sync::Mutex;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::bins::{in_shares, shares};
use super::graph_model::GraphModel;
use super::pool::Pool;
use crate::correct::graph::verdict::judge;
use crate::error::{Error, Result, reserve};
use crate::graph::hashed::{LEVEL_MASK, Waiting, shard_of};
use crate::graph::{Compactor, Pieces};
use crate::kmers::{Counted, Kind, Layout, Notes, Records, Tally};
use crate::lock::locked;
use crate::stop::Stop;

/// Some neighbouring bins, whose records lie in several runs.
#[pyclass(frozen, module = "ngsfix._core")]
pub struct BinGroup {
    /// By run: where each bin starts, and the last ends.
    offsets: Vec<Vec<usize>>,
    read: Py<PyAny>,
    task_bytes: usize,
    failure: Mutex<Option<PyErr>>,
}

/// Some bins of a group that are read together, as each read from a run costs a call into Python.
struct Window<'a> {
    group: &'a BinGroup,
    bins: Range<usize>,
    /// By run: their records, unless it is one bin that has too many to hold.
    held: Option<Vec<PyBackedBytes>>,
}

struct OneBin<'a>(&'a Window<'a>, usize);

impl Records for OneBin<'_> {
    fn size(&self) -> usize {
        self.0.group.size(self.1..self.1 + 1)
    }

    fn visit(&mut self, visitor: &mut dyn FnMut(&[u8]) -> bool) -> Result<()> {
        let Self(Window { group, bins, held }, bin) = *self;
        for (run, offsets) in group.offsets.iter().enumerate() {
            let [start, end] = [bin, bin + 1].map(|bin| offsets[bin] - offsets[bins.start]);
            let goes_on = match held {
                Some(held) => visitor(&held[run][start..end]),
                None => visitor(&group.fetch(run..run + 1, bins)?[0]),
            };
            if !goes_on {
                break;
            }
        }
        Ok(())
    }
}

/// The tables that no thread is counting in just now, kept from bin to bin for their memory.
pub static SPARE_TALLIES: Mutex<Vec<Tally>> = Mutex::new(Vec::new());

impl BinGroup {
    /// In bytes.
    fn size(&self, bins: Range<usize>) -> usize {
        self.offsets.iter().map(|offsets| offsets[bins.end] - offsets[bins.start]).sum()
    }

    /// By run: the records of some bins.
    fn fetch(&self, runs: Range<usize>, bins: &Range<usize>) -> Result<Vec<PyBackedBytes>> {
        let of_run = |py: Python<'_>, run: usize| -> PyResult<PyBackedBytes> {
            let [start, end] = [bins.start, bins.end].map(|bin| self.offsets[run][bin]);
            let records: PyBackedBytes =
                self.read.bind(py).call1((run, start, end - start))?.extract()?;
            match records.len() == end - start {
                true => Ok(records),
                false => {
                    Err(Error::Input("a temporary file was cut short during the run".into()).into())
                }
            }
        };
        Python::attach(|py| runs.map(|run| of_run(py, run)).collect::<PyResult<_>>()).map_err(
            |failure| {
                *locked(&self.failure) = Some(failure);
                Error::Stopped
            },
        )
    }

    /// As many of `bins` from the first on as a thread may hold, and at least one.
    fn window(&self, bins: Range<usize>) -> Result<Window<'_>> {
        let room = self.task_bytes / shares();
        let last = (bins.start + 1..=bins.end)
            .take_while(|&end| self.size(bins.start..end) <= room)
            .last();
        let bins = bins.start..last.unwrap_or(bins.start + 1);
        let held = last.map(|_| self.fetch(0..self.offsets.len(), &bins)).transpose()?;
        Ok(Window { group: self, bins, held })
    }

    /// Give `count` the records of each of `bins` in turn, and a table to count them in.
    fn each_bin(
        &self,
        mut bins: Range<usize>,
        stop: &Stop,
        mut count: impl FnMut(&mut Tally, &mut dyn Records) -> Result<()>,
    ) -> Result<()> {
        let spare = locked(&SPARE_TALLIES).pop().filter(|tally| tally.is_within(self.task_bytes));
        let mut tally = spare.unwrap_or_else(|| Tally::new(self.task_bytes));
        while !bins.is_empty() {
            let window = self.window(bins.clone())?;
            for bin in window.bins.clone() {
                stop.check()?;
                count(&mut tally, &mut OneBin(&window, bin))?;
            }
            bins.start = window.bins.end;
            // Without the interpreter, the bytes would only be queued to be freed.
            Python::attach(|_| drop(window));
        }
        locked(&SPARE_TALLIES).push(tally);
        Ok(())
    }

    /// Give `take` each k-mer of some bins.
    pub fn each_kmer(
        &self,
        bins: Range<usize>,
        layout: Layout,
        stop: &Stop,
        mut take: impl FnMut(Counted) -> Result<()>,
    ) -> Result<()> {
        self.each_bin(bins, stop, |tally, records| {
            tally.each(records, Kind::SuperKmers(layout), &mut take)
        })
    }

    /// What `work` makes of each share of the bins. If reading them failed, that is the error.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        pool: &Pool,
        work: &(dyn Fn(Range<usize>, &Stop) -> Result<T> + Sync),
    ) -> PyResult<Vec<T>> {
        let bins = self.offsets.first().map_or(0, |offsets| offsets.len() - 1);
        pool.run(py, |stop| in_shares(bins, &|share| work(share, stop)))
            .map_err(|error| locked(&self.failure).take().unwrap_or(error))
    }
}

#[pymethods]
impl BinGroup {
    /// `read(run, start, size)` gives bytes of a run. The group holds up to `bytes` of them at a
    /// time, and each thread that counts it takes up to as much again.
    #[new]
    fn new(
        offsets: PyReadonlyArray2<'_, u64>,
        read: Bound<'_, PyAny>,
        bytes: usize,
    ) -> PyResult<Self> {
        let offsets: Vec<Vec<usize>> = offsets
            .as_array()
            .rows()
            .into_iter()
            .map(|row| row.iter().map(|&at| at as usize).collect())
            .collect();
        if !offsets.iter().all(|offsets| offsets.len() > 1 && offsets.is_sorted()) {
            return Err(Error::Argument("the offsets of bins must rise".into()).into());
        }
        Ok(Self { offsets, read: read.unbind(), task_bytes: bytes, failure: Mutex::default() })
    }

    /// The k-mers seen `least` times, as pieces of unitigs.
    fn pieces<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        model: &GraphModel,
        least: u64,
    ) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let (k, odds) = (model.0.k, &model.0.odds);
        let shares = self.run(py, pool, &|bins, stop| {
            let (mut counted, mut compactor, mut pieces) =
                (Vec::new(), Compactor::default(), Pieces::default());
            let kind = Kind::SuperKmers(Layout { k, notes: Notes::Levels });
            self.each_bin(bins, stop, |tally, records| {
                counted.clear();
                tally.count(records, kind, least, &mut counted)?;
                compactor.compact(
                    &mut counted,
                    k,
                    &|entries, strands, end| judge(odds, entries, strands, end),
                    &mut pieces,
                )
            })?;
            Ok(pieces.to_bytes())
        })?;
        Ok(shares.iter().map(|bytes| PyBytes::new(py, bytes)).collect())
    }

    /// The contexts seen more than once, as a shard of a hashed table. The group must be that
    /// shard's bins.
    fn shard<'py>(&self, py: Python<'py>, pool: &Pool) -> PyResult<Bound<'py, PyBytes>> {
        let shares = self.run(py, pool, &|bins, stop| {
            let mut contexts = Vec::new();
            self.each_bin(bins, stop, |tally, records| {
                tally.each(records, Kind::Keys { level_mask: LEVEL_MASK }, |counted| {
                    reserve(&mut contexts, 1, "the long contexts")?;
                    contexts.extend((counted.count > 1).then(|| Waiting::of(&counted)));
                    Ok(())
                })
            })?;
            Ok(contexts)
        })?;
        let mut contexts = shares.concat();
        drop(shares);
        let shard = pool.run(py, |_| shard_of(&mut contexts))?;
        Ok(PyBytes::new(py, &shard))
    }
}
