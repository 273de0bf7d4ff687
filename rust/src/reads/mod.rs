//! Records in a chunk of bytes, and their bases as 2-bit codes and k-mers.

pub mod bases;
mod chunk;
mod diagnose;
mod parse;
mod plain;
mod quality;
mod scanner;

pub use chunk::{Chunk, Format, Read, Record, Span};
pub use parse::append_record;
pub use quality::{Encoding, MAX_PHRED};
pub use scanner::{MAX_RECORD_BYTES, Scanner};
