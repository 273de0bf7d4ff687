//! The one counter's first step: blocks of reads go into bins.

use std::ops::Range;
use std::sync::Mutex;

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use super::bin_group::{BinGroup, SPARE_TALLIES};
use super::graph::{Graph, orders_of};
use super::graph_model::GraphModel;
use super::pool::Pool;
use super::reads::Block;
use crate::correct::graph::paths::count_paths;
use crate::error::{Error, Result};
use crate::graph::hashed::SHARDS;
use crate::kmers::{self, Layout, Notes, Splitter, check_k};
use crate::lock::locked;
use crate::pages::return_freed_memory;
use crate::reads::Read;
use crate::reads::bases::encode;
use crate::stop::Stop;

/// A block or a group of bins is shared among this many threads at most. Several are in flight, and
/// each thread that takes part needs buffers of its own.
const MOST_SHARES: usize = 4;
/// The pool's threads for each share beyond the first.
const THREADS_PER_SHARE: usize = 8;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Bins>()?;
    module.add_class::<BinGroup>()
}

pub fn shares() -> usize {
    rayon::current_num_threads().div_ceil(THREADS_PER_SHARE).min(MOST_SHARES)
}

/// What `work` makes of each of a few ranges that cover `count` items, in order.
pub fn in_shares<T: Send>(
    count: usize,
    work: &(dyn Fn(Range<usize>) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    let shares = shares().min(count);
    (0..shares)
        .into_par_iter()
        .map(|share| work(count * share / shares..count * (share + 1) / shares))
        .collect()
}

/// Emptied bins, kept for their memory. Fresh pages cost more than filling them does.
static SPARE_BINS: Mutex<Vec<kmers::Bins>> = Mutex::new(Vec::new());

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Bins {
    count: usize,
    /// Those that no thread is filling just now.
    idle: Mutex<Vec<kmers::Bins>>,
}

type Filler<'a> = dyn Fn(&[Read<'_>], &mut kmers::Bins, &Stop) -> Result<()> + Sync + 'a;

impl Bins {
    /// Let `fill` put each of `count` items into bins of its thread's own.
    pub fn fill_each(
        &self,
        count: usize,
        fill: &(dyn Fn(usize, &mut kmers::Bins) -> Result<()> + Sync),
    ) -> Result<()> {
        in_shares(count, &|mut share| {
            let spare = || locked(&SPARE_BINS).pop_if(|bins| bins.count() == self.count);
            let idle = locked(&self.idle).pop();
            let mut bins = idle.or_else(spare).unwrap_or_else(|| kmers::Bins::new(self.count));
            share.try_for_each(|item| fill(item, &mut bins))?;
            locked(&self.idle).push(bins);
            Ok(())
        })
        .map(drop)
    }

    pub fn fill(
        &self,
        py: Python<'_>,
        pool: &Pool,
        block: &Block,
        fill: &Filler<'_>,
    ) -> PyResult<()> {
        pool.run(py, |stop| {
            let block = block.view()?;
            let batches = block.batches();
            self.fill_each(batches.len(), &|batch, bins| {
                stop.check()?;
                fill(&block.reads_in(batches[batch].clone()), bins, stop)
            })
        })
    }

    /// The super-k-mers of a block. `note` gives the bytes of a read that `Splitter::add` takes.
    pub fn split(
        &self,
        py: Python<'_>,
        pool: &Pool,
        block: &Block,
        layout: Layout,
        note: &(dyn Fn(&Read<'_>, &mut Vec<u8>) + Sync),
    ) -> PyResult<()> {
        self.fill(py, pool, block, &|reads, bins, _| {
            let (mut splitter, mut codes, mut bytes) =
                (Splitter::new(layout), Vec::new(), Vec::new());
            for read in reads {
                read.prefetch_later();
                encode(read.bases, &mut codes);
                note(read, &mut bytes);
                splitter.add(&codes, &bytes, bins);
            }
            splitter.flush(bins);
            Ok(())
        })
    }
}

#[pymethods]
impl Bins {
    #[new]
    fn new(count: usize) -> PyResult<Self> {
        match count.is_power_of_two() && count >= SHARDS {
            true => Ok(Self { count, idle: Mutex::default() }),
            false => Err(Error::Argument(format!("there cannot be {count} bins")).into()),
        }
    }

    /// About what each k-mer of a read takes in the bins.
    #[staticmethod]
    fn bytes_per_kmer(k: usize, has_notes: bool) -> PyResult<f64> {
        let notes = if has_notes { Notes::Flag } else { Notes::None };
        Ok(Layout { k: check_k(k)?, notes }.bytes_per_kmer())
    }

    /// Free the memory that is kept from one set of bins for the next.
    #[staticmethod]
    fn release() {
        locked(&SPARE_BINS).clear();
        locked(&SPARE_TALLIES).clear();
        return_freed_memory();
    }

    /// The super-k-mers of a block; with a `model`, they carry the error levels of their bases.
    #[pyo3(signature = (pool, block, k, model = None))]
    fn add_kmers(
        &self,
        py: Python<'_>,
        pool: &Pool,
        block: &Block,
        k: usize,
        model: Option<&GraphModel>,
    ) -> PyResult<()> {
        let notes = if model.is_some() { Notes::Levels } else { Notes::None };
        self.split(py, pool, block, Layout { k: check_k(k)?, notes }, &|read, levels| {
            if let Some(model) = model {
                model.0.calibration.levels(read, levels);
            }
        })
    }

    /// The long contexts of the forks that the block's reads pass.
    fn add_paths(
        &self,
        py: Python<'_>,
        pool: &Pool,
        block: &Block,
        graph: &Graph,
        orders: Vec<(usize, f32)>,
        counts_landmarks: bool,
    ) -> PyResult<()> {
        let orders = orders_of(orders)?;
        self.fill(py, pool, block, &|reads, bins, stop| {
            count_paths(&graph.0, &orders, counts_landmarks, reads, bins, stop)
        })
    }

    /// Empty all bins, and return the records of those from `first` to before `end`, with the
    /// offset at which each starts and the last ends.
    fn take<'py>(
        &self,
        py: Python<'py>,
        first: usize,
        end: usize,
    ) -> PyResult<(Bound<'py, PyBytes>, Bound<'py, PyArray1<u64>>)> {
        let (mut filled, wanted) =
            (std::mem::take(&mut *locked(&self.idle)), first..end.min(self.count));
        let mut offsets = vec![0];
        for bin in wanted.clone() {
            offsets.push(
                offsets[bin - first]
                    + filled.iter().map(|bins| bins.records(bin).len() as u64).sum::<u64>(),
            );
        }
        let bytes = PyBytes::new_with(py, offsets[wanted.len()] as usize, |mut free| {
            py.detach(|| {
                for records in
                    wanted.flat_map(|bin| filled.iter().map(move |bins| bins.records(bin)))
                {
                    free.split_off_mut(..records.len())
                        .unwrap_or_default()
                        .copy_from_slice(records);
                }
            });
            Ok(())
        })?;
        filled.iter_mut().for_each(kmers::Bins::clear);
        locked(&SPARE_BINS).append(&mut filled);
        Ok((bytes, PyArray1::from_vec(py, offsets)))
    }
}
