//! Where a noisy read lies on a draft. Its ends may be adapter, or be missing.

use std::ops::Range;

use memchr::memmem;

use crate::align::wavefront::{Kind, Step, Wavefront};
use crate::denoise::unique::Unique;

/// The bases of an exact match from which an alignment starts, and the step between those tried.
const ANCHOR: usize = 14;
const ANCHOR_STEP: usize = 5;
/// What a read may have beyond the draft, in bases: adapter, barcode and primer.
const LONGEST_ADAPTER: usize = 256;
/// The same either way if both its primers were found, since that can go slightly wrong.
const LONGEST_SLACK: usize = 32;
/// The share of the shorter of the two that must align.
const LEAST_ALIGNED: f64 = 0.9;

#[derive(Clone)]
pub struct Placement {
    pub steps: Vec<Step>,
    pub on_draft: Range<usize>,
    pub on_read: Range<usize>,
    /// The bases at the ends that both have, but that do not align.
    pub clipped: usize,
}

impl Placement {
    /// Each substitution, and each gap with all its steps.
    pub fn differences(&self) -> impl Iterator<Item = &[Step]> {
        self.steps.chunk_by(Step::is_one_gap_with)
    }

    pub fn substitutions(&self) -> usize {
        self.steps.iter().filter(|step| step.kind == Kind::Substitution).count()
    }
}

pub fn place(draft: &[u8], read: &Unique, aligner: &mut Wavefront) -> Option<Placement> {
    let codes = &read.codes[..];
    let last_start = codes.len().checked_sub(ANCHOR)?;
    let tried = || (0..=last_start.min(2 * LONGEST_ADAPTER)).step_by(ANCHOR_STEP);
    let word = |at: usize| &codes[at..at + ANCHOR];
    let first = tried().find_map(|at| Some((memmem::find(draft, word(at))?, at)))?;
    let later = tried().map(|back| last_start - back).take_while(|&at| at >= first.1);
    let mut later =
        later.filter_map(|at| Some((first.0 + memmem::rfind(&draft[first.0..], word(at))?, at)));
    let last = later.next()?;

    let backwards = |codes: &[u8]| codes.iter().rev().copied().collect::<Vec<u8>>();
    let before = aligner.extend(&backwards(&draft[..first.0]), &backwards(&codes[..first.1]));
    let after = aligner.extend(&draft[last.0..], &codes[last.1..]);
    let (on_draft, on_read) =
        (first.0 - before.0..last.0 + after.0, first.1 - before.1..last.1 + after.1);
    let left_over =
        [(on_draft.start, on_read.start), (draft.len() - on_draft.end, codes.len() - on_read.end)];
    let fits = |&(of_draft, of_read): &(usize, usize)| match read.is_whole() {
        true => of_draft.max(of_read) <= LONGEST_SLACK,
        false => of_read <= LONGEST_ADAPTER,
    };
    let (shorter, longer) = (on_draft.len().min(on_read.len()), on_draft.len().max(on_read.len()));
    let needed = draft.len().min(codes.len()).saturating_sub(if read.is_whole() {
        0
    } else {
        LONGEST_ADAPTER
    });
    if !left_over.iter().all(fits) || (shorter as f64) < LEAST_ALIGNED * needed.max(longer) as f64 {
        return None;
    }
    let (mut steps, origin) = (Vec::new(), (on_draft.start as u32, on_read.start as u32));
    aligner.align(&draft[on_draft.clone()], &codes[on_read.clone()], origin, &mut steps);
    let clipped = left_over.iter().map(|&(of_draft, of_read)| of_draft.min(of_read)).sum();
    Some(Placement { steps, on_draft, on_read, clipped })
}
