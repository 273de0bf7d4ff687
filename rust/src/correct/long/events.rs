//! The differences between two versions of a window, as the errors that would make one of the
//! other.

use std::ops::Range;

use crate::align::ends::{common_prefix, common_suffix};
use crate::align::wavefront::{Kind, Step, Wavefront};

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
    events: Vec<Event>,
}

pub fn runs(codes: &[u8]) -> impl Iterator<Item = &[u8]> {
    codes.chunk_by(|a, b| a == b)
}

pub fn run_context(base: u8, length: usize) -> Context {
    Context::Run { length, is_strong: matches!(base, 1 | 2) }
}

impl Comparer {
    /// The fewest edits from `old` to `new`. A lone gap stays in one piece.
    pub fn steps(&mut self, old: &[u8], new: &[u8]) -> &[Step] {
        let start = common_prefix(old, new);
        let (old, new) = (&old[start..], &new[start..]);
        let end = common_suffix(old, new);
        self.steps.clear();
        let (old, new) = (&old[..old.len() - end], &new[..new.len() - end]);
        self.aligner.align(old, new, (start as u32, start as u32), &mut self.steps);
        &self.steps
    }

    /// The errors by which `truth` would be read as `read`.
    pub fn events(&mut self, truth: &[u8], read: &[u8]) -> &[Event] {
        self.steps(truth, read);
        let Self { steps, events: out, .. } = self;
        out.clear();
        if steps.len() > 1 && runs(truth).map(|run| run[0]).eq(runs(read).map(|run| run[0])) {
            run_events(truth, read, out);
            return out;
        }
        let is_one_gap = |a: &Step, b: &Step| match (a.kind, b.kind) {
            (Kind::Insertion, Kind::Insertion) => a.target == b.target,
            (Kind::Deletion, Kind::Deletion) => a.query == b.query,
            _ => false,
        };
        out.extend(steps.chunk_by(is_one_gap).map(|gap| {
            let (in_truth, in_read) = (gap[0].target as usize, gap[0].query as usize);
            match gap[0].kind {
                Kind::Substitution => {
                    let is_transition = truth[in_truth] ^ read[in_read] == 2;
                    let context =
                        if is_transition { Context::Transition } else { Context::Transversion };
                    Event { context, is_gain: false, size: 1, place: in_read..in_read + 1 }
                }
                Kind::Insertion => gap_event(read, in_read..in_read + gap.len(), in_read, true),
                Kind::Deletion => gap_event(truth, in_truth..in_truth + gap.len(), in_read, false),
            }
        }));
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
    fn two_runs_slip_each_on_its_own() {
        let expected = [(run_context(0, 4), false, 1, 1..4), (run_context(1, 3), true, 2, 4..9)];
        assert_eq!(events("GAAAACCCT", "GAAACCCCCT"), expected);
    }
}
