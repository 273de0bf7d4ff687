//! What was found in a read, in eight bytes for each edit, and the correction that it gives.

use std::ops::Range;

use super::events::Comparer;
use super::gaps::Difference;
use super::judge::{Judgement, Truth};
use crate::correct::{Change, Correction, Edit, phred_of};
use crate::reads::Read;
use crate::reads::bases::LETTERS;

/// A stretch is replaced only if it is less likely than this to be right: a false edit is worse
/// than a missed error.
const MOST_CHANCE_AS_READ: f32 = 0.2;
/// The Phred score that each agreeing read adds to a base, and the most that they can give.
/// Reads share some of their errors, so this is far less than their own qualities.
const PHRED_OF_A_NEIGHBOUR: u32 = 8;
const HIGHEST_PHRED: u8 = 50;

/// The kinds of mark. The first two have a base's code added.
const SUBSTITUTE: u8 = 0;
const INSERT: u8 = 4;
const DELETE: u8 = 8;
/// So many other reads cover these bases that they add this Phred score.
const SUPPORT: u8 = 9;
/// These bases stay, but have only this Phred score.
const DOUBT: u8 = 10;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Mark {
    position: u32,
    /// The bases that it covers; none for an insertion.
    length: u16,
    kind: u8,
    phred: u8,
}

impl Mark {
    fn new(bases: Range<usize>, kind: u8, phred: u8) -> Self {
        let length = bases.len().min(u16::MAX.into()) as u16;
        Self { position: bases.start as u32, length, kind, phred: phred.min(HIGHEST_PHRED) }
    }

    fn bases(self) -> Range<usize> {
        self.position as usize..self.position as usize + usize::from(self.length)
    }

    /// The same on the other strand of a read of `length` bases.
    fn reversed(self, length: usize) -> Self {
        let kind = if self.kind < DELETE { self.kind ^ 3 } else { self.kind };
        Self { position: (length - self.bases().end) as u32, kind, ..self }
    }

    /// The part of it that belongs to some bases. An insertion at their border belongs to the run
    /// that it lengthens, for which `code_at` gives the read's bases.
    pub fn within(self, bases: &Range<usize>, code_at: impl Fn(usize) -> u8) -> Option<Self> {
        let own = self.bases();
        if own.is_empty() {
            let is_border = own.start == bases.start || own.start == bases.end;
            let lengthens =
                is_border && own.start > 0 && INSERT + code_at(own.start - 1) == self.kind;
            return bases.contains(&(own.start - usize::from(lengthens))).then_some(self);
        }
        let shared = own.start.max(bases.start)..own.end.min(bases.end);
        (!shared.is_empty()).then(|| Self::new(shared, self.kind, self.phred))
    }

    /// Edits are in order of position, with insertions before any other edit of their position.
    pub fn order(&self) -> (u32, bool) {
        (self.position, self.length > 0)
    }

    fn change(self) -> Option<Change> {
        let letter = LETTERS[usize::from(self.kind & 3)];
        match self.kind {
            ..INSERT => Some(Change::Substitute(letter)),
            INSERT..DELETE => Some(Change::Insert(letter)),
            DELETE => Some(Change::Delete),
            _ => None,
        }
    }
}

/// The stretches of a frame over which the other reads add the same Phred score.
pub fn support(depths: &[u32]) -> Vec<(Range<usize>, u8)> {
    let phred =
        |depth: &u32| (depth.saturating_sub(1) * PHRED_OF_A_NEIGHBOUR).min(HIGHEST_PHRED.into());
    let mut start = 0;
    let stretches = depths.chunk_by(|a, b| phred(a) == phred(b)).map(|same| {
        start += same.len();
        (start - same.len()..start, phred(&same[0]) as u8)
    });
    stretches.filter(|(_, phred)| *phred > 0).collect()
}

/// Those of one member, in its read of `length` bases as that was read.
pub fn marks(
    judgement: &Judgement<'_>,
    number: usize,
    length: usize,
    support: &[(Range<usize>, u8)],
    comparer: &mut Comparer,
) -> Vec<Mark> {
    let (member, frame) = (&judgement.ground.members[number], judgement.ground.frame);
    let (neighbour, mut marks) = (member.neighbour, Vec::new());
    for (stretch, phred) in support {
        let on_frame = stretch.start.max(neighbour.span.start)..stretch.end.min(neighbour.span.end);
        let bases = member.base_on(on_frame.start)..member.base_on(on_frame.end);
        if !on_frame.is_empty() && !bases.is_empty() {
            marks.push(Mark::new(bases, SUPPORT, *phred));
        }
    }
    for finding in &judgement.findings[number] {
        let (bases, phred) = (finding.bases.clone(), phred_of(1.0 - finding.chance));
        match finding.truth {
            _ if finding.as_read >= MOST_CHANCE_AS_READ => {
                // The doubt is shared among the bases, or falls on the one before a gap.
                let bases = bases.start.min(bases.end.saturating_sub(1))..bases.end.max(1);
                let phred = phred_of((1.0 - finding.as_read) / bases.len() as f32);
                marks.extend((phred < HIGHEST_PHRED).then(|| Mark::new(bases, DOUBT, phred)));
            }
            Truth::Frame(difference) => undo(difference, frame, 0, phred, &mut marks),
            Truth::Allele { site, allele } => {
                let truth = &judgement.sites[site].0.alleles[allele].codes;
                let version = neighbour.read.part(bases.clone()).codes();
                for &difference in comparer.differences(truth, &version) {
                    undo(difference, truth, bases.start, phred, &mut marks);
                }
            }
        }
    }
    marks.iter_mut().for_each(|mark| mark.position += neighbour.offset as u32);
    if neighbour.read.is_reverse {
        marks = marks.into_iter().rev().map(|mark| mark.reversed(length)).collect();
    }
    marks
}

/// The edits that undo a difference from `truth` in the bases of a read from `start` on.
fn undo(difference: Difference, truth: &[u8], start: usize, phred: u8, marks: &mut Vec<Mark>) {
    let (at, codes) = (start + difference.read_at as usize, &truth[difference.in_truth()]);
    if difference.is_substitution() {
        marks.push(Mark::new(at..at + 1, SUBSTITUTE + codes[0], phred));
    } else {
        marks.extend(codes.iter().map(|code| Mark::new(at..at, INSERT + code, phred)));
        let gained = at..at + difference.gained as usize;
        marks.extend(gained.map(|at| Mark::new(at..at + 1, DELETE, phred)));
    }
}

/// Whether marks that come from a file fit a read of `length` bases.
pub fn are_sound(marks: &[Mark], length: usize) -> bool {
    let is_sound = |mark: &Mark| {
        let is_shaped = match mark.change() {
            Some(Change::Insert(_)) => mark.length == 0,
            Some(_) => mark.length == 1,
            None => true,
        };
        is_shaped && mark.bases().end <= length
    };
    marks.iter().all(is_sound) && marks.is_sorted_by_key(Mark::order)
}

/// Without posteriors.
pub fn correction(marks: &[Mark], indels: bool) -> Correction {
    let edit = |mark: &Mark| {
        let change = mark.change().filter(|it| indels || matches!(it, Change::Substitute(_)))?;
        Some(Edit { position: mark.position, change, confidence: mark.phred })
    };
    let (edits, gave_up) = (marks.iter().filter_map(edit).collect(), marks.is_empty());
    Correction { edits, gave_up, ..Correction::default() }
}

pub fn posteriors(marks: &[Mark], read: &Read<'_>) -> Vec<u8> {
    let mut phreds: Vec<u8> = (0..read.bases.len()).map(|at| read.phred(at).unwrap_or(0)).collect();
    for mark in marks.iter().filter(|mark| mark.kind == SUPPORT) {
        for own in &mut phreds[mark.bases()] {
            *own = (*own).max(own.saturating_add(mark.phred).min(HIGHEST_PHRED));
        }
    }
    for mark in marks.iter().filter(|mark| mark.kind != SUPPORT) {
        phreds[mark.bases()].fill(mark.phred);
    }
    phreds
}
