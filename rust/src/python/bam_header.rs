//! Where the parts of a BAM file's header lie.

use std::io::{self, ErrorKind};

use pyo3::prelude::*;

use crate::error::{Error, Result};

/// The magic and the length of the text.
const TEXT_START: usize = 8;
/// Of a count or a length.
const NUMBER_BYTES: usize = 4;
/// The length of a name, its final zero, and the length in bases.
const LEAST_REFERENCE_BYTES: usize = 9;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(bam_header_extent, module)?)
}

/// From the inflated start of a file: where its header's text starts and ends, and where the header
/// ends. If that is beyond `start`, the header has at least so many bytes.
#[pyfunction]
fn bam_header_extent(py: Python<'_>, start: &[u8]) -> PyResult<(usize, usize, usize)> {
    let (text_end, end) = py.detach(|| ends(start))?;
    Ok((TEXT_START, text_end, end))
}

fn ends(start: &[u8]) -> Result<(usize, usize)> {
    let number_at = |place: usize| {
        let bytes = start.get(place..).and_then(|rest| rest.first_chunk());
        bytes.map_or(0, |&bytes| u32::from_le_bytes(bytes) as usize)
    };
    // noodles makes room for as many references as are claimed, so that must be known to be sane.
    let text_end = TEXT_START + number_at(TEXT_START - NUMBER_BYTES);
    let least = text_end + NUMBER_BYTES + LEAST_REFERENCE_BYTES * number_at(text_end);
    if least > start.len() {
        return Ok((text_end, least));
    }
    match size_of_references(&start[text_end..]) {
        Ok(size) => Ok((text_end, text_end + size)),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok((text_end, start.len() + 1)),
        Err(error) => Err(Error::Input(format!("the BAM header is corrupt ({error})"))),
    }
}

fn size_of_references(bytes: &[u8]) -> io::Result<usize> {
    let mut reader = noodles_bam::io::Reader::from(bytes);
    reader.header_reader().read_reference_sequences()?;
    Ok(bytes.len() - reader.get_ref().len())
}
