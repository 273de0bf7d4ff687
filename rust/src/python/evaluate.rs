//! Scoring corrected reads and base calls.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use rayon::prelude::*;

use super::pool::Pool;
use super::reads::Chunk;
use crate::align::placement;
use crate::error::Result;
use crate::evaluate::{Judge, Outcomes};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<SmallReference>()?;
    module.add_function(wrap_pyfunction!(judge_reads, module)?)
}

/// The outcomes of each batch of `count` reads, from `starts` in raw, corrected and true chunks.
#[pyfunction]
fn judge_reads(
    py: Python<'_>,
    pool: &Pool,
    chunks: [Py<Chunk>; 3],
    starts: [usize; 3],
    count: usize,
) -> PyResult<Vec<Outcomes>> {
    pool.run(py, |stop| {
        let read = |file: usize, number: usize| chunks[file].get().0.read(starts[file] + number);
        let judges = (0..count).into_par_iter().try_fold(Judge::default, |mut judge, number| {
            stop.check()?;
            judge.add(read(0, number), read(1, number), read(2, number)).map(|()| judge)
        });
        judges.map(|judge: Result<Judge>| Ok(judge?.outcomes)).collect()
    })
}

#[pyclass(frozen, module = "ngsfix._core")]
struct SmallReference(placement::SmallReference);

#[pymethods]
impl SmallReference {
    #[new]
    fn new(records: Vec<Bound<'_, PyBytes>>) -> Self {
        let records: Vec<&[u8]> = records.iter().map(|record| record.as_bytes()).collect();
        Self(placement::SmallReference::new(&records))
    }

    /// The genome's letters at the best place of each read, joined.
    fn best_matches(&self, py: Python<'_>, pool: &Pool, chunk: &Chunk) -> PyResult<Vec<u8>> {
        pool.run(py, |stop| {
            let reads: Vec<_> = chunk.0.reads().collect();
            let matches =
                reads.par_iter().map(|read| stop.check().map(|()| self.0.best_match(read.bases)));
            Ok(matches.collect::<Result<Vec<_>>>()?.concat())
        })
    }
}
