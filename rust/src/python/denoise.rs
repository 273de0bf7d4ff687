//! Collecting amplicons, and the study that is made of them.

use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use rayon::prelude::*;

use super::pool::Pool;
use super::reads::Chunk;
use crate::denoise::collect::{Collector, Intake};
use crate::denoise::primers::Primers;
use crate::denoise::rates::RunTable;
use crate::denoise::sequence::letters;
use crate::denoise::study::{self, Verdict};
use crate::denoise::unique::LOWEST_PHREDS;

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
    fn new(samples: usize, primers: Option<(String, String)>) -> PyResult<Self> {
        let primers = primers.map(|(forward, reverse)| Primers::new(&forward, &reverse));
        Ok(Self(Collector::new(samples, primers.transpose()?)))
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
                study: study::denoise(&collected, min_reads, stop)?,
                distinct_sequences: collected.uniques.len(),
                runs: collected.runs,
                intakes: collected.intakes,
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
    intakes: Vec<Intake>,
}

type Substitutions = Vec<[[f64; 4]; 4]>;

#[pymethods]
impl AmpliconStudy {
    /// All that were found, artefacts too, the most abundant first.
    fn sequences(&self) -> Vec<String> {
        self.study.found.iter().map(|one| letters(&one.codes)).collect()
    }

    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<u64>>> {
        let cells: Vec<u64> =
            self.study.found.iter().flat_map(|one| &one.counts).copied().collect();
        cells.into_pyarray(py).reshape([self.study.found.len(), self.intakes.len()])
    }

    /// (chimera, left parent, right parent, crossover, mismatches)
    fn chimeras(&self) -> Vec<(usize, usize, usize, usize, usize)> {
        let numbered = self.study.found.iter().enumerate();
        let chimeras = numbered.filter_map(|(number, one)| match one.verdict {
            Verdict::Chimera(p) => Some((number, p.left, p.right, p.crossover, p.mismatches)),
            _ => None,
        });
        chimeras.collect()
    }

    fn off_target(&self) -> Vec<usize> {
        let found = &self.study.found;
        (0..found.len()).filter(|&number| found[number].verdict == Verdict::OffTarget).collect()
    }

    /// For each sample: (fragments, with primers, long enough, apart, whether mates are joined)
    fn intakes(&self) -> Vec<(u64, u64, u64, u64, bool)> {
        let row = |i: &Intake| (i.fragments, i.with_primers, i.long_enough, i.apart, i.is_joined());
        self.intakes.iter().map(row).collect()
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
