//! Scoring corrected reads.

use pyo3::prelude::*;
use rayon::prelude::*;

use super::pool::Pool;
use super::reads::Chunk;
use crate::error::Result;
use crate::evaluate::{Judge, Outcomes};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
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
