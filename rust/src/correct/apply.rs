//! Runs a corrector over a block and renders all that comes of it.

use std::io::Write;
use std::ops::Range;

use rayon::prelude::*;

use super::rewrite::{Revised, styled};
use super::templates::joined;
use super::transcribe::Transcriber;
use super::trim::{Cause, Trim};
use super::{Change, Correction, Corrector, Edit, Tally};
use crate::error::{Result, reserve};
use crate::reads::bases::{UNKNOWN, code};
use crate::reads::{Block, Chunk, Format, Read};
use crate::stop::Stop;
use crate::tsv::write_field;

/// Which bases get their posterior quality: none, the corrected ones, or all.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Qualities {
    Keep,
    Update,
    Posterior,
}

pub struct Output<'a> {
    /// By the number of the input: the first column of its table rows, already quoted.
    pub files: &'a [Vec<u8>],
    /// By the number of the input: what to write, if that is BAM or comes from BAM.
    pub formats: &'a [Option<Format>],
    pub qualities: Qualities,
    pub list_edits: bool,
}

impl Output<'_> {
    fn format_of(&self, chunk: &Chunk) -> Format {
        self.formats.get(chunk.file as usize).copied().flatten().unwrap_or(chunk.format)
    }

    /// Whether the chunk's text goes out with only its corrected letters replaced.
    fn is_patched(&self, chunk: &Chunk) -> bool {
        chunk.format != Format::Bam && self.format_of(chunk) != Format::Bam
    }
}

/// What a batch of records became.
#[derive(Default)]
pub struct Applied {
    pub text: Vec<u8>,
    pub edit_rows: Vec<u8>,
    pub note_rows: Vec<u8>,
    pub tally: Tally,
}

/// For each chunk of the block, its corrected batches in order.
pub fn apply(
    corrector: &dyn Corrector,
    block: &Block<'_>,
    output: &Output<'_>,
    stop: &Stop,
) -> Result<Vec<Vec<Applied>>> {
    if block.chunks[0].records.is_empty() {
        let padding = |chunk: &&Chunk| {
            let text = if output.is_patched(chunk) { chunk.text.clone() } else { Vec::new() };
            Applied { text, ..Applied::default() }
        };
        return Ok(block.chunks.iter().map(|chunk| vec![padding(chunk)]).collect());
    }
    let batches = block.batches().into_par_iter().with_max_len(1);
    let batches = batches.map(|batch| apply_to_batch(corrector, block, batch, output, stop));
    let mut by_chunk: Vec<Vec<Applied>> = block.chunks.iter().map(|_| Vec::new()).collect();
    for batch in batches.collect::<Result<Vec<_>>>()? {
        by_chunk.iter_mut().zip(batch).for_each(|(all, applied)| all.push(applied));
    }
    Ok(by_chunk)
}

fn apply_to_batch(
    corrector: &dyn Corrector,
    block: &Block<'_>,
    batch: Range<usize>,
    output: &Output<'_>,
    stop: &Stop,
) -> Result<Vec<Applied>> {
    stop.check()?;
    let reads = block.reads_in(batch.clone());
    let mut corrections = vec![Correction::default(); reads.len()];
    corrector.correct(&reads, &mut corrections, stop)?;

    // The corrections come record by record, and within a record chunk by chunk.
    let (stride, mut first) = (reads.len() / batch.len(), 0);
    let render = |(side, chunk): (usize, &&Chunk)| {
        let own = first..first + chunk.templates();
        first = own.end;
        let of_record = |number: usize| {
            let own = &mut corrections[(number - batch.start) * stride..][own.clone()];
            match &chunk.structure {
                None => std::mem::take(&mut own[0]),
                Some(structure) => joined(structure, chunk.records[number].length(), own),
            }
        };
        render(block, side, batch.clone(), of_record, output)
    };
    block.chunks.iter().enumerate().map(render).collect()
}

fn render(
    block: &Block<'_>,
    side: usize,
    batch: Range<usize>,
    mut correction_of: impl FnMut(usize) -> Correction,
    output: &Output<'_>,
) -> Result<Applied> {
    let chunk = block.chunks[side];
    let mut transcriber = (!output.is_patched(chunk)).then(|| {
        let label = &output.files[chunk.file as usize];
        Transcriber::new(block, side, output.format_of(chunk), output.qualities, label)
    });
    let (mut copied, end) = (chunk.border(batch.start), chunk.border(batch.end));
    let (mut applied, mut revised) = (Applied::default(), Revised::default());
    reserve(&mut applied.text, (end - copied) * 33 / 32, "corrected reads")?;
    let leaves_bam = chunk.format == Format::Bam && output.format_of(chunk) != Format::Bam;
    for number in batch {
        if leaves_bam && chunk.is_repeat(number) {
            applied.tally.repeats_skipped += 1;
            continue;
        }
        let (read, record) = (&chunk.whole_record(number), &chunk.records[number]);
        let correction = &mut correction_of(number);
        correction.edits.retain(|edit| is_allowed(read, edit.position as usize, edit.change));
        drop_trimmed_edits(correction);
        applied.tally.count(read, correction);
        correction.trims.retain(|trim| trim.is_made);
        write_rows(read, correction, output, &mut applied);
        delete_trimmed_bases(correction);
        let dropped = &mut applied.tally.dropped_tags;
        if let Some(transcriber) = &mut transcriber {
            transcriber.write(number, correction, dropped, &mut applied.text)?;
        } else if !correction.changes_nothing() {
            revised.set(read, correction, output.qualities);
            applied.text.extend_from_slice(&chunk.text[copied..record.title.start as usize]);
            copied = revised.write(chunk, number, &correction.edits, dropped, &mut applied.text);
        }
    }
    if transcriber.is_none() {
        applied.text.extend_from_slice(&chunk.text[copied..end]);
    }
    Ok(applied)
}

/// An IUPAC code other than N says something about its base, so no method may replace it.
fn is_allowed(read: &Read<'_>, position: usize, change: Change) -> bool {
    matches!(change, Change::Insert(_)) || {
        let old = read.bases[position];
        code(old) != UNKNOWN || matches!(old, b'N' | b'n' | b'.')
    }
}

/// Bases that are cut need no mending, and nothing is inserted next to them.
fn drop_trimmed_edits(correction: &mut Correction) {
    for trim in correction.trims.iter().filter(|trim| trim.is_made) {
        correction.edits.retain(|edit| {
            let is_next =
                edit.position == trim.bases.end && matches!(edit.change, Change::Insert(_));
            !trim.bases.contains(&edit.position) && !is_next
        });
    }
}

/// To the writers of records and of BAM tags, a trim is a run of deletions.
fn delete_trimmed_bases(correction: &mut Correction) {
    for trim in correction.trims.drain(..) {
        let place = correction.edits.partition_point(|edit| edit.position < trim.bases.start);
        let deletion = |position| Edit { position, change: Change::Delete, confidence: 0 };
        correction.edits.splice(place..place, trim.bases.map(deletion));
    }
}

fn write_rows(
    read: &Read<'_>,
    correction: &Correction,
    output: &Output<'_>,
    applied: &mut Applied,
) {
    let start_row = |rows: &mut Vec<u8>, position: u32| {
        rows.extend_from_slice(&output.files[read.file as usize]);
        rows.push(b'\t');
        write_field(read.name(), rows);
        let _ = write!(rows, "\t{}\t", position + 1); // Writing to a Vec cannot fail.
    };
    for (position, columns) in &correction.notes {
        start_row(&mut applied.note_rows, *position);
        let _ = writeln!(applied.note_rows, "{columns}");
    }
    if !output.list_edits {
        return;
    }
    let write_trim = |rows: &mut Vec<u8>, trim: &Trim| {
        start_row(rows, trim.bases.start);
        write_field(&read.bases[trim.bases.start as usize..trim.bases.end as usize], rows);
        let _ = writeln!(rows, "\tcut:{}\tNA\tNA", Cause::NAMES[trim.cause as usize]);
    };
    let mut trims = correction.trims.iter().peekable();
    for edit in &correction.edits {
        while let Some(trim) = trims.next_if(|trim| trim.bases.start < edit.position) {
            write_trim(&mut applied.edit_rows, trim);
        }
        let position = edit.position as usize;
        let (old, new, phred) = match edit.change {
            Change::Substitute(new) => {
                (read.bases[position], styled(read, position, new), read.phred(position))
            }
            Change::Insert(new) => (b'-', styled(read, position, new), None),
            Change::Delete => (read.bases[position], b'-', read.phred(position)),
        };
        start_row(&mut applied.edit_rows, edit.position);
        let quality = phred.map_or("NA".into(), |phred| phred.to_string());
        let (old, new) = (char::from(old), char::from(new));
        let _ = writeln!(applied.edit_rows, "{old}\t{new}\t{quality}\t{}", edit.confidence);
    }
    trims.for_each(|trim| write_trim(&mut applied.edit_rows, trim));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correct::Change::{Delete, Insert, Substitute};
    use crate::reads::Scanner;

    impl Corrector for Correction {
        fn correct(&self, _: &[Read<'_>], corrections: &mut [Correction], _: &Stop) -> Result<()> {
            corrections.fill(self.clone());
            Ok(())
        }
    }

    fn edits(changes: &[(u32, Change)]) -> Correction {
        let edits =
            changes.iter().map(|&(position, change)| Edit { position, change, confidence: 20 });
        Correction { edits: edits.collect(), ..Correction::default() }
    }

    fn run(text: &str, correction: &Correction, qualities: Qualities) -> (String, String) {
        let output = Output { files: &[b"f".to_vec()], formats: &[], qualities, list_edits: true };
        let chunks = Scanner::scan(text.as_bytes(), 1000).unwrap();
        let applied = apply(correction, &Block::of(&chunks[0]), &output, &Stop::default());
        let applied = applied.unwrap().remove(0).remove(0);
        (String::from_utf8(applied.text).unwrap(), String::from_utf8(applied.edit_rows).unwrap())
    }

    #[test]
    fn a_substitution_keeps_the_layout_case_and_alphabet() {
        let correction =
            edits(&[(1, Substitute(b'T')), (3, Substitute(b'C')), (4, Substitute(b'A'))]);
        let (text, _) =
            run("\n@r x\r\nac\r\nu.R\r\n+r x\r\nABC\r\nDE\r\n\r\n", &correction, Qualities::Keep);
        assert_eq!(text, "\n@r x\r\nau\r\nucR\r\n+r x\r\nABC\r\nDE\r\n\r\n");
    }

    #[test]
    fn indels_rewrap_the_record_and_are_listed() {
        let correction = edits(&[(0, Delete), (2, Insert(b'T')), (6, Insert(b'A'))]);
        let (text, rows) = run("@=r\nACG\nTAC\n+\nI5I\nII+", &correction, Qualities::Keep);
        assert_eq!(text, "@=r\nCTG\nTAC\nA\n+\n55I\nII+\n+");
        assert_eq!(
            rows,
            "f\t'=r\t1\tA\t-\t40\t20\nf\t'=r\t3\t-\tT\tNA\t20\nf\t'=r\t7\t-\tA\tNA\t20\n"
        );
    }

    #[test]
    fn quality_modes_change_the_bases_that_they_name() {
        let correction = Correction { posteriors: vec![30; 3], ..edits(&[(1, Substitute(b'G'))]) };
        let qualities = |mode| run("@r\nACT\n+\n###\n", &correction, mode).0;
        assert_eq!(qualities(Qualities::Update), "@r\nAGT\n+\n#5#\n");
        assert_eq!(qualities(Qualities::Posterior), "@r\nAGT\n+\n?5?\n");
    }

    #[test]
    fn trims_take_their_edits_with_them_and_are_listed_in_order() {
        let changes = [(1, Delete), (2, Insert(b'T')), (3, Substitute(b'A')), (8, Insert(b'A'))];
        let trimmed = |is_made| {
            let trims = [(0..2, Cause::FoldBack), (5..8, Cause::Adapter)];
            let trims = trims.map(|(bases, cause)| Trim { bases, cause, is_made }).to_vec();
            let correction = Correction { trims, ..edits(&changes) };
            run("@r\nACGTACRT\n+\n12345678\n", &correction, Qualities::Keep)
        };
        let (text, rows) = trimmed(true);
        assert_eq!(text, "@r\nGAA\n+\n345\n");
        let rows: Vec<_> = rows.lines().map(|row| &row["f\tr\t".len()..]).collect();
        assert_eq!(
            rows,
            ["1\tAC\tcut:fold_back\tNA\tNA", "4\tT\tA\t19\t20", "6\tCRT\tcut:adapter\tNA\tNA"]
        );
        assert_eq!(
            trimmed(false),
            run("@r\nACGTACRT\n+\n12345678\n", &edits(&changes), Qualities::Keep)
        );
    }

    #[test]
    fn cuts_make_records_of_their_own() {
        let correction = Correction { cuts: vec![3], ..edits(&[(0, Delete)]) };
        let (text, _) = run("@r x\nACGTA\n+r x\n12345\n", &correction, Qualities::Keep);
        assert_eq!(text, "@r_part1 x\nCG\n+\n23\n@r_part2 x\nTA\n+\n45\n");
    }
}
