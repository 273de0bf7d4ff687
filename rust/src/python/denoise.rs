//! Collecting amplicons, and the study that is made of them.

use std::collections::BTreeMap;

use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use super::pool::Pool;
use super::reads::Chunk;
use crate::denoise::collect::{Collector, Intake};
use crate::denoise::primers::Primers;
use crate::denoise::rates::RunTable;
use crate::denoise::sequence::letters;
use crate::denoise::study;
use crate::denoise::unique::LOWEST_PHREDS;
use crate::denoise::unused;

/// The fragments of one task for a thread.
const BATCH: usize = 256;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("LOWEST_PHREDS_OF_GRADES", LOWEST_PHREDS.map(u32::from))?;
    module.add_class::<Amplicons>()?;
    module.add_class::<AmpliconStudy>()
}

#[pyclass(frozen, module = "ngsfix._core")]
struct Amplicons(Collector);

#[pymethods]
impl Amplicons {
    #[new]
    fn new(samples: usize, primers: Vec<(String, String)>) -> PyResult<Self> {
        let primers = (!primers.is_empty()).then(|| Primers::new(&primers));
        Ok(Self(Collector::new(samples, primers.transpose()?)))
    }

    /// For each sample so far: (fragments, with primers, long enough, apart, closed)
    fn intakes(&self) -> Vec<(u64, u64, u64, u64, u64)> {
        let row = |i: Intake| (i.fragments, i.with_primers, i.long_enough, i.apart, i.closed);
        self.0.intakes().into_iter().map(row).collect()
    }

    /// Take in `count` fragments. `starts` has the first one's read, or its two mates, as (chunk,
    /// record); each next fragment is `step` records on.
    fn add(
        &self,
        py: Python<'_>,
        pool: &Pool,
        sample: usize,
        starts: Vec<(PyRef<'_, Chunk>, usize)>,
        count: usize,
        step: usize,
    ) -> PyResult<()> {
        let starts: Vec<_> = starts.iter().map(|(chunk, record)| (&chunk.0, *record)).collect();
        let fragment = |number: usize| {
            let mut reads = starts.iter().map(|(chunk, record)| chunk.read(record + number * step));
            (reads.next().expect("a fragment has a read"), reads.next())
        };
        pool.run(py, |stop| {
            (0..count).into_par_iter().step_by(BATCH).try_for_each(|first| {
                self.0.add(sample, (first..count.min(first + BATCH)).map(fragment));
                stop.check()
            })
        })
    }

    fn denoise(&self, py: Python<'_>, pool: &Pool, min_reads: u64) -> PyResult<AmpliconStudy> {
        pool.run(py, |stop| {
            let collected = self.0.finish();
            Ok(AmpliconStudy {
                distinct_sequences: collected.uniques.iter().map(|it| it.as_read().len()).sum(),
                runs: collected.runs.clone(),
                samples: collected.intakes.len(),
                study: study::denoise(collected, min_reads, stop)?,
            })
        })
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct AmpliconStudy {
    study: study::Study,
    #[pyo3(get)]
    distinct_sequences: usize,
    #[pyo3(get)]
    runs: Vec<Vec<u8>>,
    samples: usize,
}

type Substitutions = Vec<[[f64; 4]; 4]>;

#[pymethods]
impl AmpliconStudy {
    /// All that were found, chimeras too, the most abundant first.
    fn sequences(&self) -> Vec<String> {
        self.study.found.iter().map(|one| letters(&one.codes)).collect()
    }

    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<u64>>> {
        let cells: Vec<u64> =
            self.study.found.iter().flat_map(|one| &one.counts).copied().collect();
        cells.into_pyarray(py).reshape([self.study.found.len(), self.samples])
    }

    /// (chimera, left parent, right parent, crossover, mismatches)
    fn chimeras(&self) -> Vec<(usize, usize, usize, usize, usize)> {
        let numbered = self.study.found.iter().enumerate();
        let chimeras = numbered.filter_map(|(number, one)| Some((number, one.parents?)));
        chimeras.map(|(number, p)| (number, p.left, p.right, p.crossover, p.mismatches)).collect()
    }

    /// The sequences without primers that have this many reads, with their reads.
    fn off_target(&self, least: u64) -> Vec<(String, u64)> {
        unused::off_target(&self.study.unused, least)
    }

    /// The unused reads of each length, for each cause.
    fn unused_lengths(&self) -> BTreeMap<&'static str, BTreeMap<usize, u64>> {
        unused::lengths(&self.study.unused)
    }

    /// Up to `count` lines of the list of unused reads, from line `start` on.
    fn unused_lines<'py>(
        &self,
        py: Python<'py>,
        names: Vec<Vec<u8>>,
        start: usize,
        count: usize,
    ) -> Bound<'py, PyBytes> {
        let mut text = Vec::new();
        for one in self.study.unused.iter().skip(start).take(count) {
            one.write(&names[one.sample], &mut text);
        }
        PyBytes::new(py, &text)
    }

    fn is_noisy(&self, run: usize) -> bool {
        self.study.is_noisy[run]
    }

    /// A run's rates of substitutions by grade and bases, and of gaps by length of repeat.
    fn rates(&self, run: usize) -> (Substitutions, Vec<f64>) {
        lists(&self.study.rates.runs[run])
    }

    /// The chances that each of those errors had.
    fn exposures(&self, run: usize) -> (Substitutions, Vec<f64>) {
        lists(&self.study.rates.exposures[run])
    }

    #[getter]
    fn spread(&self) -> f64 {
        self.study.rates.spread
    }
}

fn lists(table: &RunTable) -> (Substitutions, Vec<f64>) {
    (table.substitutions.to_vec(), table.gaps.to_vec())
}
