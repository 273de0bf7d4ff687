//! The differences between two versions of a window, as the errors that would make one of the
//! other.

use std::ops::Range;

use super::gaps::{Difference, gather};
use crate::align::ends::{common_prefix, common_suffix};
use crate::align::wavefront::{Step, Wavefront};
use crate::reads::bases::UNKNOWN;

/// The longest unit of a short tandem repeat, in bases.
pub const LONGEST_UNIT: usize = 6;

/// What a sequence was like where it was misread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    /// A base was read as the other purine or the other pyrimidine.
    Transition,
    Transversion,
    /// Bases that repeat nothing beside them were gained or lost.
    Plain,
    /// A run of one base changed its length; `is_strong` for C and G.
    Run {
        length: usize,
        is_strong: bool,
    },
    /// A tandem repeat of so many bases gained or lost whole units.
    Tandem {
        length: usize,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub context: Context,
    pub is_gain: bool,
    /// The bases, or the units of a tandem repeat, that were gained or lost; 1 for a substitution.
    pub size: usize,
    /// The bases of the read whose qualities speak of it.
    pub place: Range<usize>,
}

/// Compares versions of a window. The buffers serve one pair after another.
#[derive(Default)]
pub struct Comparer {
    pub aligner: Wavefront,
    steps: Vec<Step>,
    differences: Vec<Difference>,
    events: Vec<Event>,
}

pub fn runs(codes: &[u8]) -> impl Iterator<Item = &[u8]> {
    codes.chunk_by(|a, b| a == b)
}

pub fn run_context(base: u8, length: usize) -> Context {
    Context::Run { length, is_strong: matches!(base, 1 | 2) }
}

/// Each run of one base and each tandem repeat of a sequence, with where it lies.
pub fn each_repeat(codes: &[u8], mut visit: impl FnMut(Context, Range<usize>)) {
    let mut start = 0;
    for run in runs(codes) {
        visit(run_context(run[0], run.len()), start..start + run.len());
        start += run.len();
    }
    for unit in 2..=LONGEST_UNIT {
        let mut repeated = 0;
        for at in unit..codes.len() {
            let goes_on = codes[at] == codes[at - unit];
            if repeated >= unit && !goes_on {
                let place = at - repeated - unit..at;
                if runs(&codes[place.clone()]).nth(1).is_some() {
                    visit(Context::Tandem { length: place.len() }, place);
                }
            }
            repeated = (repeated + 1) * usize::from(goes_on);
        }
    }
}

impl Event {
    /// None for a substitution in which either base is unknown.
    pub fn of(difference: Difference, truth: &[u8], read: &[u8]) -> Option<Self> {
        let (old, new) = (difference.in_truth(), difference.in_read());
        if old.is_empty() {
            return Some(gap_event(read, new.clone(), new.start, true));
        }
        if new.is_empty() {
            return Some(gap_event(truth, old, new.start, false));
        }
        let context = match truth[old.start] ^ read[new.start] {
            UNKNOWN.. => return None,
            2 => Context::Transition,
            _ => Context::Transversion,
        };
        Some(Self { context, is_gain: false, size: 1, place: new })
    }

    /// A slip counts as one, since its bases repeat those beside them.
    pub fn unrelated_bases(&self) -> usize {
        if self.context == Context::Plain { self.size } else { 1 }
    }

    /// The bases of the run or tandem repeat that changed its length, if one did.
    pub fn repeat_length(&self) -> usize {
        match self.context {
            Context::Run { length, .. } | Context::Tandem { length } => length,
            _ => 0,
        }
    }
}

impl Comparer {
    /// Few differences that turn `old` into `new`.
    pub fn differences(&mut self, old: &[u8], new: &[u8]) -> &[Difference] {
        let start = common_prefix(old, new);
        let end = common_suffix(&old[start..], &new[start..]);
        let (ours, theirs) = (&old[start..old.len() - end], &new[start..new.len() - end]);
        self.steps.clear();
        self.aligner.align(ours, theirs, (start as u32, start as u32), &mut self.steps);
        gather(old, new, &self.steps, &mut self.differences);
        &self.differences
    }

    /// The errors by which `truth` would be read as `read`.
    pub fn events(&mut self, truth: &[u8], read: &[u8]) -> &[Event] {
        self.differences(truth, read);
        let Self { differences, events: out, .. } = self;
        out.clear();
        let bases = |codes| runs(codes).map(|run| run[0]);
        if differences.len() > 1 && bases(truth).eq(bases(read)) {
            run_events(truth, read, out);
        } else {
            out.extend(differences.iter().filter_map(|&one| Event::of(one, truth, read)));
        }
        out
    }
}

/// For two versions that differ only in the lengths of their runs.
fn run_events(truth: &[u8], read: &[u8], out: &mut Vec<Event>) {
    let mut start = 0;
    for (true_run, read_run) in runs(truth).zip(runs(read)) {
        let (length, seen) = (true_run.len(), read_run.len());
        if length != seen {
            let (context, size) = (run_context(true_run[0], length), length.abs_diff(seen));
            out.push(Event { context, is_gain: seen > length, size, place: start..start + seen });
        }
        start += seen;
    }
}

/// The event of the bases `gap` of the `longer` version, which lie at `in_read` in the read.
fn gap_event(longer: &[u8], gap: Range<usize>, in_read: usize, is_gain: bool) -> Event {
    let (bases, gained) = (gap.len(), if is_gain { gap.len() } else { 0 });
    for unit in (1..=LONGEST_UNIT.min(bases)).filter(|&unit| bases.is_multiple_of(unit)) {
        let repeats = |&first: &usize| longer.get(first + unit) == Some(&longer[first]);
        if !(gap.start..gap.end - unit).all(|first| repeats(&first)) {
            continue;
        }
        let left = (0..gap.start).rev().take_while(repeats).count();
        let right = (gap.end - unit..longer.len()).take_while(repeats).count();
        let length = left + right + bases - gained;
        let context = match unit {
            1 if length > 0 => run_context(longer[gap.start], length),
            _ if left + right >= unit => Context::Tandem { length },
            _ => break,
        };
        let place = in_read.saturating_sub(left)..in_read + gained + right;
        return Event { context, is_gain, size: bases / unit, place };
    }
    Event { context: Context::Plain, is_gain, size: bases, place: in_read..in_read + gained }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reads::bases::code;

    fn events(truth: &str, read: &str) -> Vec<(Context, bool, usize, Range<usize>)> {
        let codes = |letters: &str| letters.bytes().map(code).collect::<Vec<_>>();
        let found = Comparer::default().events(&codes(truth), &codes(read)).to_vec();
        found.into_iter().map(|e| (e.context, e.is_gain, e.size, e.place)).collect()
    }

    #[test]
    fn each_kind_of_error_is_named() {
        assert_eq!(events("GCATG", "GCGTG"), [(Context::Transition, false, 1, 2..3)]);
        assert_eq!(events("GCATG", "GCCTG"), [(Context::Transversion, false, 1, 2..3)]);
        assert_eq!(events("GCATG", "GCAGTG"), [(Context::Plain, true, 1, 3..4)]);
        assert_eq!(events("GCATCG", "GCCG"), [(Context::Plain, false, 2, 2..2)]);
        assert_eq!(events("GCAAAAATG", "GCAAATG"), [(run_context(0, 5), false, 2, 2..5)]);
        assert_eq!(
            events("GTCACACAGG", "GTCACACACAGG"),
            [(Context::Tandem { length: 6 }, true, 1, 2..10)]
        );
    }

    #[test]
    fn an_unknown_base_is_no_error() {
        assert_eq!(events("GCATG", "GNNTG"), []);
    }

    #[test]
    fn two_runs_slip_each_on_its_own() {
        let expected = [(run_context(0, 4), false, 1, 1..4), (run_context(1, 3), true, 2, 4..9)];
        assert_eq!(events("GAAAACCCT", "GAAACCCCCT"), expected);
    }
}
