//! Any bytes are refused or kept whole, wherever the blocks are cut, and an edited file scans again.
//!
//! Run with `cargo +nightly fuzz run scanner -- -max_total_time=600`.

#![no_main]

use libfuzzer_sys::fuzz_target;
use ngsfix::correct::{Change, Correction, Corrector, Edit, Output, Qualities, apply};
use ngsfix::error::Result;
use ngsfix::reads::{Block, Chunk, Read, Scanner};
use ngsfix::stop::Stop;

/// Doubles each A, drops each C and makes each G a C.
struct Mangler;

impl Corrector for Mangler {
    fn correct(&self, reads: &[Read<'_>], corrections: &mut [Correction], _: &Stop) -> Result<()> {
        for (read, correction) in reads.iter().zip(corrections) {
            for (position, base) in (0..).zip(read.bases) {
                let change = match base {
                    b'A' => Change::Insert(b'A'),
                    b'C' => Change::Delete,
                    b'G' => Change::Substitute(b'C'),
                    _ => continue,
                };
                correction.edits.push(Edit { position, change, confidence: 20 });
            }
        }
        Ok(())
    }
}

fn mangled(bases: &[u8]) -> Vec<u8> {
    let becomes = |base: &'_ u8| match base {
        b'A' => b"AA".to_vec(),
        b'C' => vec![],
        b'G' => b"C".to_vec(),
        _ => vec![*base],
    };
    bases.iter().flat_map(becomes).collect()
}

fn reads(chunks: &[Chunk]) -> Vec<[&[u8]; 3]> {
    let reads = chunks.iter().flat_map(Chunk::reads);
    reads.map(|read| [read.title, read.bases, read.qualities]).collect()
}

fn check_edits(chunks: &[Chunk]) {
    let output =
        Output { files: &[vec![]], formats: &[], qualities: Qualities::Keep, list_edits: true };
    let blocks = chunks.iter().map(Block::of);
    let applied = blocks.flat_map(|block| apply(&Mangler, &block, &output, &Stop::default()));
    let applied = applied.flatten();
    let text: Vec<u8> = applied.flatten().flat_map(|batch| batch.text).collect();
    let again = Scanner::scan(&text, usize::MAX).expect("an edited file is well formed");
    let (before, after) = (reads(chunks), reads(&again));
    assert_eq!(before.len(), after.len());
    for (old, new) in before.iter().zip(after) {
        assert_eq!((old[0], &mangled(old[1])[..]), (new[0], new[1]));
    }
}

fuzz_target!(|data: &[u8]| {
    let [block_size, lead, rest @ ..] = data else { return };
    // The scanner waits for a few hundred bytes before it decides on the format.
    let lead = [&b""[..], b"@r\nACGT\n+\nIIII\n", b">r\nACGTACGTAC\n"][usize::from(lead % 3)];
    let text = [&lead.repeat(20), rest].concat();
    let whole = Scanner::scan(&text, usize::MAX);
    match (whole, Scanner::scan(&text, usize::from(*block_size) + 1)) {
        (Ok(whole), Ok(cut)) => {
            assert_eq!(reads(&whole), reads(&cut));
            assert!(cut.iter().flat_map(|chunk| &chunk.text).eq(&text));
            check_edits(&cut);
        }
        (whole, cut) => assert_eq!(whole.err(), cut.err()),
    }
});
