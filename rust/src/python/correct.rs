//! A method that has learned, whichever it is, and what it makes of a block.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::graph::Graph;
use super::pool::Pool;
use super::reads::Block;
use crate::correct::trim::{Cause, Trimmer};
use crate::correct::{self, Applied, Output, Qualities, Tally, Unchanged};
use crate::error::Error;
use crate::reads::Format;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Corrector>()
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Corrector(pub Arc<dyn correct::Corrector>);

type Bytes<'py> = Bound<'py, PyBytes>;
type Rendered<'py> = (Bytes<'py>, Bytes<'py>, Bytes<'py>, Bound<'py, PyDict>);

#[pymethods]
impl Corrector {
    #[staticmethod]
    fn unchanged() -> Self {
        Self(Arc::new(Unchanged))
    }

    /// This corrector, and then trimming; or a trial of that on one fragment in so many.
    fn with_trimming(&self, graph: Option<&Graph>, trial_of_one_in: Option<u64>) -> Self {
        let graph = graph.map(|graph| graph.0.clone());
        Self(Arc::new(Trimmer { corrector: self.0.clone(), graph, trial_of_one_in }))
    }

    /// For each chunk: the corrected text, the rows of edits and of notes, and the tally.
    #[pyo3(signature = (pool, block, files, qualities, list_edits, formats = Vec::new()))]
    #[expect(clippy::too_many_arguments)]
    fn apply<'py>(
        &self,
        py: Python<'py>,
        pool: &Pool,
        block: &Block,
        files: Vec<Vec<u8>>,
        qualities: &str,
        list_edits: bool,
        formats: Vec<Option<String>>,
    ) -> PyResult<Vec<Rendered<'py>>> {
        let qualities = match qualities {
            "keep" => Qualities::Keep,
            "update" => Qualities::Update,
            "posterior" => Qualities::Posterior,
            _ => return Err(Error::Argument(format!("unknown quality mode {qualities}")).into()),
        };
        let block = block.view()?;
        if block.chunks.iter().any(|chunk| chunk.file as usize >= files.len()) {
            return Err(Error::Argument("each input needs a label".into()).into());
        }
        let formats = formats.iter().map(|name| name.as_deref().map(format_named).transpose());
        let formats = formats.collect::<PyResult<Vec<_>>>()?;
        let output = Output { files: &files, formats: &formats, qualities, list_edits };
        let chunks = pool.run(py, |stop| correct::apply(&*self.0, &block, &output, stop))?;
        let rendered = |batches: Vec<Applied>| {
            let mut tally = Tally::default();
            batches.iter().for_each(|batch| tally.add(&batch.tally));
            Ok((
                joined(py, &batches, |batch| &batch.text)?,
                joined(py, &batches, |batch| &batch.edit_rows)?,
                joined(py, &batches, |batch| &batch.note_rows)?,
                as_dict(py, tally)?,
            ))
        };
        chunks.into_iter().map(rendered).collect()
    }
}

fn format_named(name: &str) -> PyResult<Format> {
    match name {
        "bam" => Ok(Format::Bam),
        "fasta" => Ok(Format::Fasta),
        "fastq" => Ok(Format::Fastq),
        _ => Err(Error::Argument(format!("unknown format {name}")).into()),
    }
}

fn joined<'py>(
    py: Python<'py>,
    batches: &[Applied],
    part: fn(&Applied) -> &Vec<u8>,
) -> PyResult<Bytes<'py>> {
    let length = batches.iter().map(|batch| part(batch).len()).sum();
    PyBytes::new_with(py, length, |mut rest| {
        py.detach(move || {
            for bytes in batches.iter().map(part) {
                rest[..bytes.len()].copy_from_slice(bytes);
                rest = &mut rest[bytes.len()..];
            }
        });
        Ok(())
    })
}

fn as_dict(py: Python<'_>, tally: Tally) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    dict.set_item("reads_changed", [tally.reads_changed])?;
    dict.set_item("reads_given_up", [tally.reads_given_up])?;
    dict.set_item("notes", [tally.notes])?;
    dict.set_item("repeats_skipped", [tally.repeats_skipped])?;
    dict.set_item("insertions", [tally.insertions])?;
    dict.set_item("deletions", [tally.deletions])?;
    dict.set_item("substitutions", tally.substitutions.as_flattened())?;
    dict.set_item("by_position", tally.by_position)?;
    dict.set_item("by_quality", tally.by_quality)?;
    dict.set_item("reads_trimmed", [tally.reads_trimmed])?;
    for (cause, bases) in Cause::NAMES.iter().zip(tally.bases_trimmed) {
        dict.set_item(format!("trimmed {cause}"), [bases])?;
    }
    for (tag, records) in tally.dropped_tags {
        dict.set_item(format!("dropped {}", tag.escape_ascii()), [records])?;
    }
    Ok(dict)
}
