//! Any bytes are refused or kept whole, wherever the blocks are cut, and an edited file scans again.
//! So it is with BAM, and tags fare alike in a title and in the BAM record that is made of it.
//!
//! Run with `cargo +nightly fuzz run scanner -- -max_total_time=600`.

#![no_main]

use libfuzzer_sys::fuzz_target;
use ngsfix::correct::{Change, Correction, Corrector, Edit, Output, Qualities, Unchanged, apply};
use ngsfix::error::Result;
use ngsfix::reads::bam::{Head, title, write_record};
use ngsfix::reads::{Block, Chunk, Format, Mate, Read, Scanner};
use ngsfix::stop::Stop;

/// The read that tags are tried on: so short that random numbers often fit it.
const BASES: &str = "CAGTCCGA";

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

fn scanned(text: &[u8], is_bam: bool, block_size: usize) -> Result<Vec<Chunk>> {
    let mut scanner = Scanner::default();
    if is_bam {
        scanner.expect_bam();
    }
    let blocks = text.chunks(block_size).chain([&[][..]]);
    blocks.filter_map(|block| scanner.feed(block).transpose()).collect()
}

/// What is written must be well formed. It fails only for a name that is too long for BAM.
fn rewritten(chunks: &[Chunk], corrector: &dyn Corrector, format: Format) -> Result<Vec<Chunk>> {
    let (files, formats) = (&[vec![]], &[Some(format)]);
    let output = Output { files, formats, qualities: Qualities::Keep, list_edits: true };
    let mut text = Vec::new();
    for chunk in chunks {
        let applied = apply(corrector, &Block::of(chunk), &output, &Stop::default())?;
        text.extend(applied.into_iter().flatten().flat_map(|batch| batch.text));
    }
    Ok(scanned(&text, format == Format::Bam, usize::MAX).expect("an output is well formed"))
}

fn check_edits(chunks: &[Chunk]) {
    let Some(format) = chunks.first().map(|chunk| chunk.format) else { return };
    let again = rewritten(chunks, &Mangler, format).expect("a file can keep its format");
    let (before, after) = (reads(chunks), reads(&again));
    assert_eq!(before.len(), after.len());
    for (old, new) in before.iter().zip(after) {
        assert_eq!(mangled(old[1]), new[1]);
        assert!(old[0] == new[0] || title::may_have_tags(old[0]) || format == Format::Bam);
    }
}

/// Words that have the form of tags, from any bytes, since chance seldom spells one.
fn tags_of(bytes: &[u8]) -> String {
    const STARTS: [&str; 20] = [
        "\tMM:Z:C+m",
        ";A+ab?",
        ";N+n",
        "\tML:B:C",
        "\tMN:i:",
        "\tqs:i:",
        "\tqe:i:",
        "\tns:B:I",
        "\tnl:B:C",
        "\tas:B:c",
        "\tal:B:S",
        "\taq:B:C",
        "\tfi:B:S",
        "\trp:B:f",
        "\tmv:B:c",
        "\txx:B:i",
        "\tOQ:Z:",
        "\tMA:Z:",
        "\tsm:B:C",
        "\tCO:Z:",
    ];
    let mut tags = String::new();
    for &byte in bytes {
        match STARTS.get(usize::from(byte % 64)) {
            Some(start) => tags += start,
            None => {
                tags += if tags.ends_with(':') { "" } else { "," };
                tags += &(u32::from(byte) % 64 - STARTS.len() as u32)
                    .pow(1 + u32::from(byte / 128))
                    .to_string();
            }
        }
    }
    tags
}

/// Editing and then converting to BAM gives what doing both at once does, and BAM can be edited.
fn check_conversion(chunks: &[Chunk]) {
    let Ok(at_once) = rewritten(chunks, &Mangler, Format::Bam) else { return };
    let edited = rewritten(chunks, &Mangler, Format::Fasta).expect("text can be edited");
    let in_turn = rewritten(&edited, &Unchanged, Format::Bam).expect("the names are the same");
    let bytes = |chunks: &[Chunk]| chunks.iter().flat_map(|c| c.text.clone()).collect::<Vec<_>>();
    assert_eq!(bytes(&at_once), bytes(&in_turn));
    check_edits(&rewritten(chunks, &Unchanged, Format::Bam).expect("the names are the same"));
}

/// A record of BAM around any bytes as its tags.
fn bam_record(tags: &[u8]) -> Vec<u8> {
    let (read, mut record) = (Read::new(BASES.as_bytes(), b""), Vec::new());
    write_record(Head::unaligned(Mate::Single), &read, tags, &mut record);
    record
}

fuzz_target!(|data: &[u8]| {
    let [block_size, kind, rest @ ..] = data else { return };
    // The scanner waits for a few hundred bytes before it decides on the format.
    let after = |lead: &[u8]| [&lead.repeat(20), rest].concat();
    let titled = |tags: &[u8]| [b">r", tags, b"\n", BASES.as_bytes(), b"\n"].concat();
    let one_line = || rest.iter().map(|&byte| if byte == b'\n' { b'\t' } else { byte });
    let (text, is_bam, has_tags) = match kind % 7 {
        0 => (rest.to_vec(), false, false),
        1 => (after(b"@r\nACGT\n+\nIIII\n"), false, false),
        2 => (after(b">r\nACGTACGTAC\n"), false, false),
        3 => (titled(tags_of(rest).as_bytes()), false, true),
        4 => (titled(&[b'\t'].into_iter().chain(one_line()).collect::<Vec<_>>()), false, true),
        5 => (bam_record(rest), true, false),
        _ => (rest.to_vec(), true, false),
    };
    let whole = scanned(&text, is_bam, usize::MAX);
    match (whole, scanned(&text, is_bam, usize::from(*block_size) + 1)) {
        (Ok(whole), Ok(cut)) => {
            assert_eq!(reads(&whole), reads(&cut));
            assert!(cut.iter().flat_map(|chunk| &chunk.text).eq(&text));
            check_edits(&cut);
            if has_tags {
                check_conversion(&whole);
            }
        }
        (whole, cut) => assert_eq!(whole.err(), cut.err()),
    }
});
