//! The reads of a pile, with the odds of each of their differences from the frame.

use std::ops::Range;

use super::events::Event;
use super::gaps::Difference;
use super::model::Model;
use super::neighbours::Neighbour;

/// Rounds of expectation-maximisation for a read's divergence, and where they start.
const DIVERGENCE_ROUNDS: usize = 5;
const FIRST_DIVERGENCE: f32 = 0.01;

/// A read is taken to be as good as its qualities say, with the weight of this many gaps.
const USUAL_GAPS: f32 = 10.0;

/// The natural logarithms of a difference's chance by each of two causes.
#[derive(Clone, Copy)]
pub struct Odds {
    pub misread: f32,
    pub variant: f32,
    /// A hash of the bases that the read has there.
    pub spelling: u16,
}

pub struct Member<'a> {
    pub neighbour: &'a Neighbour<'a>,
    /// For each difference; none where the read or the frame has an unknown base.
    pub odds: Vec<Option<Odds>>,
    /// The logarithm of how much more often it errs than its qualities say. Its gaps tell that,
    /// since molecules mostly differ by substitutions.
    pub noise: f32,
    /// The mean quality class.
    pub quality: f32,
    /// Its substitutions a base that are too well read to be errors.
    pub divergence: f32,
}

impl<'a> Member<'a> {
    pub fn new(neighbour: &'a Neighbour<'a>, frame: &[u8], model: &Model) -> Self {
        let codes = neighbour.read.codes();
        let gaps = neighbour.differences.iter().filter(|one| !one.is_substitution()).count();
        let expected = model.expected_gaps(neighbour.read);
        let noise = ((gaps as f32 + USUAL_GAPS) / (expected + USUAL_GAPS)).max(1.0).ln();
        let weigh = |&difference: &Difference| {
            let event = Event::of(difference, frame, &codes)?;
            let bases = codes[difference.in_read()].iter();
            Some(Odds {
                misread: model.log_odds_of(&event, neighbour.read) + noise,
                variant: model.priors.variant_of(&event),
                spelling: bases.fold(0u16, |hash, &code| hash.wrapping_mul(5) ^ u16::from(code)),
            })
        };
        let odds = neighbour.differences.iter().map(weigh).collect();
        let quality = neighbour.read.mean_quality(0..codes.len());
        let mut member = Self { neighbour, odds, noise, quality, divergence: FIRST_DIVERGENCE };
        let substitutions = member.differences().filter(|(one, _)| one.is_substitution());
        let errors: Vec<f32> = substitutions.map(|(_, odds)| 3.0 * odds.misread.exp()).collect();
        for _ in 0..DIVERGENCE_ROUNDS {
            let true_ones =
                errors.iter().map(|error| member.divergence / (member.divergence + error));
            member.divergence = true_ones.sum::<f32>() / neighbour.span.len() as f32;
        }
        member
    }

    /// Those between known bases.
    pub fn differences(&self) -> impl Iterator<Item = (Difference, Odds)> {
        let all = self.neighbour.differences.iter().zip(&self.odds);
        all.filter_map(|(&difference, &odds)| Some((difference, odds?)))
    }

    /// The bases of the aligned part that lie on these of the frame. None if a deletion crosses
    /// their border.
    pub fn bases_on(&self, window: &Range<usize>) -> Option<Range<usize>> {
        let differences = &self.neighbour.differences;
        let before = differences.partition_point(|&one| touched(one).start < window.start);
        let within = differences[before..].iter().take_while(|one| is_in(**one, window)).count();
        let next = differences.get(before + within);
        if next.is_some_and(|one| (one.at as usize) < window.end) {
            return None;
        }
        Some(self.after(before, window.start)?..self.after(before + within, window.end)?)
    }

    /// About the base of the aligned part that lies on one of the frame.
    pub fn base_on(&self, position: usize) -> usize {
        let differences = &self.neighbour.differences;
        let before = differences.partition_point(|one| one.in_truth().end <= position);
        self.after(before, position).unwrap_or(0).min(self.neighbour.read.len())
    }

    /// Where the read is at a position of the frame, if so many differences lie wholly before it.
    fn after(&self, differences: usize, position: usize) -> Option<usize> {
        let (in_frame, in_read) = match differences.checked_sub(1) {
            Some(last) => {
                let last = self.neighbour.differences[last];
                (last.in_truth().end, last.in_read().end)
            }
            None => (self.neighbour.span.start, 0),
        };
        Some(in_read + position.checked_sub(in_frame)?)
    }
}

pub fn is_in(difference: Difference, window: &Range<usize>) -> bool {
    window.start <= touched(difference).start && difference.in_truth().end <= window.end
}

/// Gaps lie at the end of a run, so an insertion counts at the run's last base, as a deletion does.
pub fn touched(difference: Difference) -> Range<usize> {
    let bases = difference.in_truth();
    if bases.is_empty() { bases.start.saturating_sub(1)..bases.start.max(1) } else { bases }
}
