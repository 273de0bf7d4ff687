//! The scanner, its chunks, and blocks of them.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyString};

use crate::error::{Error, Result};
use crate::reads::disagreement::disagreement;
use crate::reads::{self, Encoding, Read, Record, Structure};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Chunk>()?;
    module.add_class::<Block>()?;
    module.add_class::<Scanner>()?;
    module.add_class::<ReadStructure>()?;
    module.add_function(wrap_pyfunction!(disagreements, module)?)?;
    module.add_function(wrap_pyfunction!(format_reads, module)?)?;
    module.add_function(wrap_pyfunction!(tsv_field, module)?)
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Chunk(pub reads::Chunk);

impl Chunk {
    fn column<'py>(
        &self,
        py: Python<'py>,
        part: fn(Read<'_>) -> &[u8],
    ) -> PyResult<Bound<'py, PyList>> {
        PyList::new(py, self.0.reads().map(|read| PyBytes::new(py, part(read))))
    }
}

#[pymethods]
impl Chunk {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    #[getter]
    fn records(&self) -> usize {
        self.0.records.len()
    }

    #[getter]
    fn file(&self) -> u32 {
        self.0.file
    }

    /// How many records have each length.
    fn lengths(&self) -> BTreeMap<usize, usize> {
        let mut counts = BTreeMap::new();
        for run in self.0.records.chunk_by(|one, next| one.length() == next.length()) {
            *counts.entry(Record::length(&run[0])).or_default() += run.len();
        }
        counts
    }

    /// The size of the text that goes with `count` records from `start`.
    fn size(&self, start: usize, count: usize) -> usize {
        let first = if start == 0 { 0 } else { self.0.border(start) };
        self.0.border(start + count) - first
    }

    /// Whether those records could be packed, and their packed form or else their text.
    fn pack(&self, py: Python<'_>, start: usize, count: usize) -> (bool, Vec<u8>) {
        py.detach(|| match (count > 0).then(|| reads::pack(&self.0, start..start + count)) {
            Some(Some(packed)) => (true, packed),
            Some(None) => {
                (false, self.0.text[self.0.border(start)..][..self.size(start, count)].to_vec())
            }
            None => (false, self.0.text.clone()),
        })
    }

    /// Of `count` records from `start`, each `step` after the last: how many in a row are the
    /// first mates of as many of `other`.
    fn mates(
        &self,
        py: Python<'_>,
        start: usize,
        other: &Self,
        other_start: usize,
        count: usize,
        step: usize,
    ) -> usize {
        let agree = |&number: &usize| {
            self.0.is_first_mate(start + number * step, &other.0, other_start + number * step)
        };
        py.detach(|| (0..count).take_while(agree).count())
    }

    #[getter]
    fn bases(&self) -> usize {
        self.0.bases
    }

    #[getter]
    fn first_index(&self) -> u64 {
        self.0.first_index
    }

    #[getter]
    fn has_qualities(&self) -> bool {
        self.0.has_qualities()
    }

    fn text(&self) -> &[u8] {
        &self.0.text
    }

    /// Of the first `count` records: the name without a mate's ending, the title's rest, the bases.
    fn first_reads(&self, count: usize) -> Vec<(&[u8], Vec<u8>, &[u8])> {
        let described = |number| {
            let (name, rest) = self.0.label(number);
            (name, rest, self.0.whole_record(number).bases)
        };
        (0..count.min(self.0.records.len())).map(described).collect()
    }

    fn titles<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.column(py, |read| read.title)
    }

    fn sequences<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.column(py, |read| read.bases)
    }

    fn qualities<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        self.column(py, |read| read.qualities)
    }

    fn quality_range(&self) -> (u8, u8) {
        let bytes = self.0.reads().flat_map(|read| read.qualities);
        bytes.fold((u8::MAX, 0), |(lowest, highest), &byte| (lowest.min(byte), highest.max(byte)))
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
pub struct Block {
    #[pyo3(get)]
    chunks: Vec<Py<Chunk>>,
    #[pyo3(get)]
    is_paired: bool,
}

impl Block {
    pub fn view(&self) -> Result<reads::Block<'_>> {
        reads::Block::new(self.chunks.iter().map(|chunk| &chunk.get().0).collect(), self.is_paired)
    }
}

#[pymethods]
impl Block {
    #[new]
    #[pyo3(signature = (chunks, is_paired = false))]
    fn new(chunks: Vec<Py<Chunk>>, is_paired: bool) -> PyResult<Self> {
        let block = Self { chunks, is_paired };
        block.view()?;
        Ok(block)
    }
}

#[pyclass(frozen, module = "ngsfix._core")]
struct ReadStructure(Structure);

#[pymethods]
impl ReadStructure {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        Ok(Self(text.parse()?))
    }

    #[getter]
    fn templates(&self) -> usize {
        self.0.templates()
    }

    fn template_bases(&self, length: usize) -> usize {
        self.0.template_bases(length)
    }
}

/// The fields of `Disagreement`.
#[pyfunction]
fn disagreements(py: Python<'_>, chunks: Vec<Py<Chunk>>) -> [Vec<u64>; 3] {
    let found = py.detach(|| disagreement(chunks.iter().flat_map(|chunk| chunk.get().0.reads())));
    [found.seen, found.judged, found.wrong]
}

#[pyclass(module = "ngsfix._core")]
struct Scanner(reads::Scanner);

#[pymethods]
impl Scanner {
    #[new]
    #[pyo3(signature = (encoding = "phred33", first_index = 0, file = 0, structure = "+T", is_interleaved = false))]
    fn new(
        encoding: &str,
        first_index: u64,
        file: u32,
        structure: &str,
        is_interleaved: bool,
    ) -> PyResult<Self> {
        let encoding = match encoding {
            "phred33" => Encoding::Phred33,
            "phred64" => Encoding::Phred64,
            "solexa" => Encoding::Solexa,
            _ => return Err(Error::Argument(format!("unknown quality encoding {encoding}")).into()),
        };
        let scanner = reads::Scanner::new(encoding, first_index);
        Ok(Self(scanner.of_file(file, structure.parse()?, is_interleaved)))
    }

    fn expect_bam(&mut self) {
        self.0.expect_bam();
    }

    fn unpack(&mut self, py: Python<'_>, packed: &[u8]) -> PyResult<Chunk> {
        Ok(Chunk(py.detach(|| self.0.unpack(packed))?))
    }

    fn whole(&mut self, py: Python<'_>, text: &[u8]) -> PyResult<Chunk> {
        Ok(Chunk(py.detach(|| self.0.whole(text))?))
    }

    fn feed(&mut self, py: Python<'_>, block: &[u8]) -> PyResult<Option<Chunk>> {
        Ok(py.detach(|| self.0.feed(block))?.map(Chunk))
    }
}

fn bytes_of<'a>(item: &'a Bound<'_, PyAny>, record: u64) -> PyResult<&'a [u8]> {
    if let Ok(bytes) = item.cast::<PyBytes>() {
        return Ok(bytes.as_bytes());
    }
    match item.cast::<PyString>().map(|text| text.to_str()) {
        Ok(Ok(text)) => Ok(text.as_bytes()),
        _ => {
            let cause = format!("expected ASCII str or bytes, not {}", item.get_type().name()?);
            Err(Error::Record { record, cause }.into())
        }
    }
}

/// FASTQ text, or FASTA without qualities. Each fragment of `mates` reads is named by its index.
#[pyfunction]
fn format_reads(
    py: Python<'_>,
    sequences: Vec<Bound<'_, PyAny>>,
    qualities: Option<Vec<Bound<'_, PyAny>>>,
    mates: NonZeroUsize,
) -> PyResult<Vec<u8>> {
    let mut text = Vec::new();
    for (index, sequence) in sequences.iter().enumerate() {
        py.check_signals()?;
        let record = index as u64 + 1;
        let quality = qualities.as_ref().and_then(|all| all.get(index));
        let quality = quality.map(|item| bytes_of(item, record)).transpose()?;
        let name = (index / mates).to_string();
        reads::append_record(&mut text, &name, bytes_of(sequence, record)?, quality)
            .map_err(|cause| Error::Record { record, cause })?;
    }
    Ok(text)
}

#[pyfunction]
fn tsv_field(text: &[u8]) -> Vec<u8> {
    let mut field = Vec::new();
    crate::tsv::write_field(text, &mut field);
    field
}
