//! Words for input that is not reads: what it seems to be, and what to do about it.

use crate::error::grouped;

const SIGNATURES: [(&[u8], &str); 11] = [
    (
        b"CRAM",
        "this is a CRAM file; convert it with `samtools fastq`, or `samtools reset -o reads.bam`",
    ),
    (b"@HD\tVN:", "this is a SAM file; convert it with `samtools fastq`"),
    (b"@SQ\tSN:", "this is a SAM file; convert it with `samtools fastq`"),
    (b"NCBI.sra", "this is an SRA archive; convert it with `fasterq-dump`"),
    (b".sff", "this is an SFF file; convert it with `sff2fastq`"),
    (b"\x89HDF", "this is an HDF5 file, such as FAST5; call its bases first"),
    (b"\x8bPOD", "this is a POD5 file; call its bases first"),
    (b"\x04\x22\x4d\x18", "this is an lz4 archive; unpack it with `lz4 -d`"),
    (b"PK\x03\x04", "this is a zip archive; unpack it first"),
    (b"\x1f\x8b", "the file was compressed twice; unpack it once with `gunzip`"),
    (b"<", "this is an HTML or XML page, not reads; the download may have failed"),
];

/// How much of a file's start `foreign_format` wants to see.
pub const SIGNATURE_BYTES: usize = 262;

/// The cause to give if a file starts with `head`, unless it looks like FASTQ or FASTA.
pub fn foreign_format(head: &[u8]) -> Option<String> {
    if let Some((_, cause)) = SIGNATURES.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Some((*cause).into());
    }
    match head.first() {
        None | Some(b'@' | b'>') => None,
        _ if head.get(257..SIGNATURE_BYTES) == Some(b"ustar") => {
            Some("this is a tar archive; unpack it first".into())
        }
        Some(&byte) => Some(format!(
            "the file starts with {}, but FASTQ starts with '@' and FASTA with '>'",
            shown(byte)
        )),
    }
}

pub fn shown(byte: u8) -> String {
    match byte {
        b' ' => "a space".into(),
        b'\t' => "a tab".into(),
        b'!'..=b'~' => format!("'{}'", char::from(byte)),
        _ => format!("the byte 0x{byte:02X}"),
    }
}

pub fn bad_base(line: &[u8], column: usize, bases_before: usize) -> String {
    let byte = line[column];
    let hint = match byte.to_ascii_uppercase() {
        b'0'..=b'3' if line[1..].iter().all(|colour| b"0123.".contains(colour)) => {
            "; this looks like SOLiD colour space, and ngsfix needs bases"
        }
        b'E' | b'F' | b'I' | b'L' | b'P' | b'Q' | b'*' => "; this looks like protein, not DNA",
        b'-' => "; remove the alignment gaps first",
        b'>' if column > 0 => "; files may have been joined without a last newline",
        _ => "",
    };
    let place = grouped((bases_before + column + 1) as u64);
    format!("{} at position {place} is not a base{hint}", shown(byte))
}

pub fn quality_count(bases: usize, qualities: usize, at_end_of_file: bool) -> String {
    let hint = if at_end_of_file { "; the file looks cut short" } else { "" };
    format!("{} bases but {} qualities{hint}", grouped(bases as u64), grouped(qualities as u64))
}
