//! The scanner and its chunks.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList, PyString};

use crate::error::Error;
use crate::reads::{self, Encoding, Format, Read};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Chunk>()?;
    module.add_class::<Scanner>()?;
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
        self.0.records.len()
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
        self.0.format == Format::Fastq
    }

    fn text(&self) -> &[u8] {
        &self.0.text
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

#[pyclass(module = "ngsfix._core")]
struct Scanner(reads::Scanner);

#[pymethods]
impl Scanner {
    #[new]
    #[pyo3(signature = (encoding = "phred33", first_index = 0))]
    fn new(encoding: &str, first_index: u64) -> PyResult<Self> {
        let encoding = match encoding {
            "phred33" => Encoding::Phred33,
            "phred64" => Encoding::Phred64,
            "solexa" => Encoding::Solexa,
            _ => return Err(Error::Argument(format!("unknown quality encoding {encoding}")).into()),
        };
        Ok(Self(reads::Scanner::new(encoding, first_index)))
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

/// FASTQ text, or FASTA without qualities. Reads are named by their index.
#[pyfunction]
fn format_reads(
    py: Python<'_>,
    sequences: Vec<Bound<'_, PyAny>>,
    qualities: Option<Vec<Bound<'_, PyAny>>>,
) -> PyResult<Vec<u8>> {
    let mut text = Vec::new();
    for (index, sequence) in sequences.iter().enumerate() {
        py.check_signals()?;
        let record = index as u64 + 1;
        let quality = qualities.as_ref().and_then(|all| all.get(index));
        let quality = quality.map(|item| bytes_of(item, record)).transpose()?;
        reads::append_record(&mut text, &index.to_string(), bytes_of(sequence, record)?, quality)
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
