//! The similarity of given pairs (Algorithm 3, line 18).

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::Pair;
use super::rows::Rows;
use super::sketch::{Anchor, Entry, Probe};
use crate::align::banded::{Overlap, Pattern};
use crate::align::batch::Batch;
use crate::error::Result;
use crate::reads::bases::{complement, encode};
use crate::stop::Stop;

/// Diagonals kept on either side of those on which k-mers are shared.
const MARGIN: isize = 16;
/// How far from their median the diagonals of shared k-mers may lie; beyond that they are chance.
const MAX_DRIFT: i32 = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Similarity {
    /// One less the edits per base of an overlap that covers at least half the shorter sequence.
    Alignment,
    /// Containment, to the power 1/k, which puts it on the scale of identity.
    Sketch,
}

pub struct Validator<'a> {
    pub sequences: Rows<'a, u8>,
    pub sketches: Rows<'a, Entry>,
    pub k: usize,
    pub similarity: Similarity,
}

/// What is worked out once for a run of pairs with the same first sequence.
#[derive(Default)]
struct Scratch<'a> {
    first: Option<u32>,
    probe: Probe<'a>,
    pattern: Pattern,
    anchors: Vec<Anchor>,
    diagonals: Vec<i32>,
    codes: Vec<u8>,
    alignments: Batch,
}

impl<'a> Validator<'a> {
    /// Each pair's similarity, 0 if it shares no sketched k-mer, and whether its strands differ.
    pub fn measure(&self, pairs: &[Pair], stop: &Stop) -> Result<(Vec<f32>, Vec<bool>)> {
        const BATCH: usize = 256;
        let (mut scores, mut opposite) = (vec![0.0; pairs.len()], vec![false; pairs.len()]);
        let batches =
            (pairs.par_chunks(BATCH), scores.par_chunks_mut(BATCH), opposite.par_chunks_mut(BATCH));
        batches.into_par_iter().try_for_each_init(
            Scratch::default,
            |scratch, (pairs, scores, opposite)| {
                measure_batch(self, pairs, scores, opposite, scratch, stop)
            },
        )?;
        Ok((scores, opposite))
    }

    /// No score yet means that the pair has joined `scratch.alignments`.
    #[inline(always)]
    fn start(&self, [first, second]: Pair, scratch: &mut Scratch<'a>) -> (Option<f32>, bool) {
        let Scratch { probe, pattern, anchors, diagonals, codes, alignments, .. } = scratch;
        if scratch.first.replace(first) != Some(first) {
            probe.set(self.sketches.get(first));
            encode(self.sequences.get(first), codes);
            pattern.set(codes);
        }
        probe.anchors(self.sketches.get(second), anchors);
        if anchors.is_empty() {
            return (Some(0.0), false);
        }
        let opposite =
            2 * anchors.iter().filter(|anchor| anchor.is_opposite()).count() > anchors.len();
        if self.similarity == Similarity::Sketch {
            let smaller = self.sketches.get(first).len().min(self.sketches.get(second).len());
            let containment = anchors.len() as f64 / smaller as f64;
            return (Some(containment.powf(1.0 / self.k as f64) as f32), opposite);
        }
        encode(self.sequences.get(second), codes);
        if opposite {
            codes.reverse();
            codes.iter_mut().for_each(|code| *code = complement(*code));
        }
        let last_start = (codes.len() - self.k) as i32;
        diagonals.clear();
        diagonals.extend(anchors.iter().filter(|anchor| anchor.is_opposite() == opposite).map(
            |anchor| {
                let (own, other) = anchor.positions();
                own - if opposite { last_start - other } else { other }
            },
        ));
        alignments.push(pattern, codes, band(diagonals));
        (None, opposite)
    }

    fn identity(&self, [first, second]: Pair, overlap: Overlap) -> f32 {
        let shorter = self.sequences.get(first).len().min(self.sequences.get(second).len());
        if 2 * overlap.length < shorter {
            return 0.0;
        }
        ((overlap.length - overlap.edits) as f64 / overlap.length as f64) as f32
    }
}

#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn measure_batch<'a>(
    validator: &Validator<'a>,
    pairs: &[Pair],
    scores: &mut [f32],
    opposite: &mut [bool],
    scratch: &mut Scratch<'a>,
    stop: &Stop,
) -> Result<()> {
    let mut aligned = Vec::with_capacity(pairs.len());
    for (place, &pair) in pairs.iter().enumerate() {
        stop.check()?;
        for &sequence in pairs.get(place + 2).into_iter().flatten() {
            validator.sketches.prefetch_place(sequence);
            validator.sequences.prefetch_place(sequence);
        }
        for &sequence in pairs.get(place + 1).into_iter().flatten() {
            validator.sketches.prefetch_row(sequence);
            validator.sequences.prefetch_row(sequence);
        }
        let score;
        (score, opposite[place]) = validator.start(pair, scratch);
        match score {
            Some(score) => scores[place] = score,
            None => aligned.push(place),
        }
    }
    for (place, overlap) in aligned.into_iter().zip(scratch.alignments.finish()) {
        scores[place] = validator.identity(pairs[place], overlap);
    }
    Ok(())
}

#[inline(always)]
fn band(diagonals: &mut Vec<i32>) -> RangeInclusive<isize> {
    let span = |all: &[i32]| {
        all.iter().fold((i32::MAX, i32::MIN), |(low, high), &d| (low.min(d), high.max(d)))
    };
    let (mut low, mut high) = span(diagonals);
    if high - low > MAX_DRIFT {
        let middle = diagonals.len() / 2;
        let median = *diagonals.select_nth_unstable(middle).1;
        diagonals.retain(|diagonal| (diagonal - median).abs() <= MAX_DRIFT);
        (low, high) = span(diagonals);
    }
    low as isize - MARGIN..=high as isize + MARGIN
}
