//! Where the two reads of a fragment overlap, and the bases that they agree on.
//!
//! The first mate reads the fragment from its start and the second, on the other strand, from its
//! end, so the fragment's length alone says how they lie. A fragment shorter than a mate is read
//! through, into adapter:
//!
//! ```text
//! first    ---------->             ------>~~~
//! second        <----------     ~~~<------
//! fragment ================        =======
//! ```
//!
//! 1. Each length is screened on one vector of bases from the middle of its overlap, and then on
//!    the whole overlap: the trusted bases must mostly agree.
//! 2. Each length that is left gets a log likelihood ratio from the qualities, against two
//!    unrelated reads.
//! 3. The best length is weighed against all the others and against no overlap at all, so an
//!    overlap inside a tandem repeat has poor odds however well it matches.

use std::ops::Range;
use std::sync::LazyLock;

use crate::reads::MAX_PHRED;
use crate::reads::bases::{UNKNOWN, complement};

/// The bases that are compared at once.
const LANES: usize = 32;
/// The Phred quality to take for a base that has none: one error in a hundred.
pub const UNSCORED_PHRED: u8 = 20;
/// Bases: the two adapters of a TruSeq or Nextera library begin alike for at least so long.
const SHARED_STEM: usize = 12;
/// The stems may differ at one base in this many, since a read's last cycles are its worst.
const BASES_PER_DIFFERENCE: usize = 4;
/// Bases of a lower quality, wrong one time in six or more, have no say in the screen.
const LOWEST_TRUSTED: u8 = 8;
/// Agreements less conflicts in one vector. Unrelated bases give -16, and 1 in 100 gets this far.
const LEAST_LEAD_IN_VECTOR: i8 = -4;
/// The same over a whole overlap. With less a length can neither win nor be much of a rival.
const LEAST_LEAD: i32 = 1;
/// In the screen, marks an untrusted base or padding. The marks differ, so that they never agree.
const UNTRUSTED: [u8; 2] = [0x40, 0x80];
/// When lengths are weighed no base counts as surer than this, so one conflict cannot veto one.
const LEAST_ERROR: f64 = 1e-3;
/// The chance that a base which tells nothing is wrong.
const BLIND_GUESS: f64 = 0.75;
/// Room for every quality, and a power of two so that a lookup needs no check.
const PHREDS: usize = 128;
/// Log ratios are summed as whole numbers, this many to 1, which is quicker than as fractions.
const UNITS: f32 = 1024.0;
/// A second overlap shows a repeat if it has this many bases, and is shorter than the first by a
/// unit of at most that many, or of at most half of the first.
const SHORTEST_REPEAT: usize = 8;
const LONGEST_UNIT: usize = 31;
/// It is refuted if it fits this much worse: by one conflict of well-read bases, as a log ratio.
const REFUTING_MISFIT: f32 = 7.0;
/// Untrusted bases on either side of a mate, so that no vector runs off its end.
const PADDING: usize = 2 * LANES;

/// A read as sequenced: codes as in `reads::bases`, and a Phred quality for each.
#[derive(Clone, Copy, Debug)]
pub struct Mate<'a> {
    pub codes: &'a [u8],
    pub phreds: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overlap {
    /// The fragment's length. Base `i` of the first mate faces base `fragment - 1 - i` of the second.
    pub fragment: usize,
    /// The natural log of the odds on this length, against any other and against no overlap.
    pub log_odds: f32,
}

/// The bases of the first mate that the second also reads, in a fragment of this length.
#[inline(always)]
pub fn shared_bases(first: usize, second: usize, fragment: usize) -> Range<usize> {
    fragment.saturating_sub(second)..first.min(fragment)
}

/// The positions of the adapters' stem, if both mates go on alike after a fragment of that length.
pub fn adapter_stem(first: &[u8], second: &[u8], fragment: usize) -> Option<Range<usize>> {
    let stem = fragment..first.len().min(second.len()).min(fragment + SHARED_STEM);
    let differences = stem.clone().filter(|&at| first[at] != second[at]).count();
    (!stem.is_empty() && differences <= stem.len() / BASES_PER_DIFFERENCE).then_some(stem)
}

/// What two facing bases say: index 0 is for a conflict and 1 for an agreement.
#[derive(Clone, Copy)]
struct Column {
    log_ratio: [i16; 2],
    /// The posterior quality of the better base (Edgar and Flyvbjerg 2015).
    phred: [u8; 2],
}

impl Column {
    fn new(one: usize, other: usize) -> Self {
        let error = |phred: usize| 10f64.powf(-0.1 * phred as f64).min(BLIND_GUESS);
        let agreement = |p: f64, q: f64| (1.0 - p) * (1.0 - q) + p * q / 3.0;
        let (better, worse) = (error(one.max(other)), error(one.min(other)));
        let agree = agreement(better.max(LEAST_ERROR), worse.max(LEAST_ERROR));
        let wrong = [
            better * (1.0 - worse / 3.0) / (1.0 - agreement(better, worse)),
            better * worse / 3.0 / agreement(better, worse),
        ];
        Self {
            log_ratio: [(1.0 - agree) / BLIND_GUESS, agree / (1.0 - BLIND_GUESS)]
                .map(|ratio| (ratio.ln() as f32 * UNITS).round() as i16),
            phred: wrong.map(|p| ((-10.0 * p.log10()).round() as u8).min(MAX_PHRED)),
        }
    }
}

type Columns = [Column; PHREDS * PHREDS];

static COLUMNS: LazyLock<Columns> =
    LazyLock::new(|| std::array::from_fn(|i| Column::new(i / PHREDS, i % PHREDS)));

#[inline(always)]
fn column(columns: &Columns, one: u8, other: u8) -> &Column {
    &columns[usize::from(one) % PHREDS * PHREDS + usize::from(other) % PHREDS]
}

/// An unknown base has no quality, whatever it claims.
#[inline(always)]
fn worth(code: u8, phred: u8) -> u8 {
    phred * u8::from(code < UNKNOWN)
}

/// The sum over the overlap of `term`, which gets a column's log ratios and whether it agrees.
#[inline(always)]
fn summed(first: Mate, second: Mate, fragment: usize, term: impl Fn([i16; 2], bool) -> i16) -> f32 {
    let ours = shared_bases(first.codes.len(), second.codes.len(), fragment);
    let theirs = fragment - ours.end..fragment - ours.start;
    let forward = first.codes[ours.clone()].iter().zip(&first.phreds[ours]);
    let backward = second.codes[theirs.clone()].iter().zip(&second.phreds[theirs]).rev();
    let (columns, mut sum) = (&*COLUMNS, 0);
    for ((&a, &p), (&b, &q)) in forward.zip(backward) {
        let column = column(columns, worth(a, p), worth(b, q));
        sum += i64::from(term(column.log_ratio, a ^ b == 3));
    }
    sum as f32 / UNITS
}

fn log_ratio(first: Mate, second: Mate, fragment: usize) -> f32 {
    summed(first, second, fragment, |ratios, agrees| ratios[usize::from(agrees)])
}

/// What the conflicts take from the log ratio.
fn misfit(first: Mate, second: Mate, fragment: usize) -> f32 {
    summed(first, second, fragment, |ratios, agrees| ratios[1] - ratios[usize::from(agrees)])
}

/// Keeps its buffers from one pair to the next.
#[derive(Default)]
pub struct Overlapper {
    /// Both mates on the first one's strand, with padding at either end.
    padded: [Vec<u8>; 2],
    screened: Vec<usize>,
    log_ratios: Vec<f32>,
}

impl Overlapper {
    /// The likeliest overlap, or `None` if no length passes the screen. The prior is that half of
    /// all pairs overlap, at any length alike.
    pub fn find(&mut self, first: Mate, second: Mate) -> Option<Overlap> {
        screen(first, second, &mut self.padded, &mut self.screened);
        self.log_ratios.clear();
        self.log_ratios.extend(self.screened.iter().map(|&at| log_ratio(first, second, at)));
        let ratios = self.log_ratios.iter().copied().enumerate();
        let (best, best_ratio) = ratios.clone().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let no_overlap = ((first.codes.len() + second.codes.len() - 1) as f32).ln();
        let rivals = ratios.filter(|&(i, _)| i != best).fold(no_overlap, |sum, (_, ratio)| {
            sum.max(ratio) + (-(sum - ratio).abs()).exp().ln_1p()
        });
        Some(Overlap { fragment: self.screened[best], log_odds: best_ratio - rivals })
    }

    /// Whether the overlap that `find` just gave lies in a repeat, so that another fits as well.
    /// Its odds favour the longest, by each further unit that agrees; but a repeat has to agree.
    pub fn is_in_a_repeat(&self, first: Mate, second: Mate, fragment: usize) -> bool {
        let bases = |at: usize| shared_bases(first.codes.len(), second.codes.len(), at).len();
        let unit = LONGEST_UNIT.max(bases(fragment) / 2);
        let least = SHORTEST_REPEAT.max(bases(fragment).saturating_sub(unit));
        self.screened.iter().zip(&self.log_ratios).any(|(&other, &ratio)| {
            other != fragment
                && bases(other) >= least
                && ratio > REFUTING_MISFIT
                && misfit(first, second, other) < misfit(first, second, fragment) + REFUTING_MISFIT
        })
    }
}

/// 1 for trusted bases that agree, -1 for those that conflict, and otherwise 0.
#[inline(always)]
fn vote(a: u8, b: u8) -> i8 {
    2 * i8::from(a == b) - i8::from(a ^ b < UNKNOWN)
}

#[inline(always)]
fn vector(bases: &[u8], start: usize) -> &[u8; LANES] {
    bases[start..].first_chunk().expect("padding")
}

/// Leave in `lengths` those of the fragment at which the mates mostly agree.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn screen(first: Mate<'_>, second: Mate<'_>, padded: &mut [Vec<u8>; 2], lengths: &mut Vec<usize>) {
    let (ours, theirs) = (first.codes.len(), second.codes.len());
    let trusted = |code: u8, phred: u8| (code < UNKNOWN) & (phred >= LOWEST_TRUSTED);
    let [a, b] = padded;
    a.clear();
    a.resize(ours + 2 * PADDING, UNTRUSTED[0]);
    for (slot, (&code, &phred)) in a[PADDING..].iter_mut().zip(first.codes.iter().zip(first.phreds))
    {
        *slot = if trusted(code, phred) { code } else { UNTRUSTED[0] };
    }
    b.clear();
    b.resize(theirs + 2 * PADDING, UNTRUSTED[1]);
    for (slot, (&code, &phred)) in
        b[PADDING..].iter_mut().zip(second.codes.iter().zip(second.phreds))
    {
        *slot = if trusted(code, phred) { code ^ 3 } else { UNTRUSTED[1] };
    }
    b.reverse();

    lengths.clear();
    // Each lane takes one length, from `longest` down.
    for longest in (1..ours + theirs).rev().step_by(LANES) {
        // The middle is as far as can be from both mates' poor tails.
        let shared = shared_bases(ours, theirs, longest.saturating_sub(LANES / 2));
        let start = PADDING + (shared.start + shared.end) / 2 - LANES / 2;
        let facing = &b[start + theirs - longest..][..2 * LANES];
        let mut leads = [0i8; LANES];
        for (step, &base) in vector(a, start).iter().enumerate() {
            for (lead, &other) in leads.iter_mut().zip(vector(facing, step)) {
                *lead += vote(base, other);
            }
        }
        let bit = |lane: usize| u32::from(leads[lane] >= LEAST_LEAD_IN_VECTOR) << lane;
        let mut passed = (0..LANES).fold(0, |bits, lane| bits | bit(lane));
        while passed != 0 {
            let fragment = longest.saturating_sub(passed.trailing_zeros() as usize);
            if whole_lead(a, b, fragment) >= LEAST_LEAD {
                lengths.push(fragment);
            }
            passed &= passed - 1;
        }
    }
}

#[inline(always)]
fn whole_lead(a: &[u8], b: &[u8], fragment: usize) -> i32 {
    let theirs = b.len() - 2 * PADDING;
    let shared = shared_bases(a.len() - 2 * PADDING, theirs, fragment);
    let mut whole = 0;
    for start in (shared.start + PADDING..shared.end + PADDING).step_by(LANES) {
        let (ours, facing) = (vector(a, start), vector(b, start + theirs - fragment));
        whole += i32::from((0..LANES).fold(0, |lead, i| lead + vote(ours[i], facing[i])));
    }
    whole
}

/// Replace `codes` and `phreds` with the fragment's, on the first mate's strand and without
/// adapter. Where both mates read a base it is the better one's, with its posterior quality.
pub fn merge(
    first: Mate,
    second: Mate,
    fragment: usize,
    codes: &mut Vec<u8>,
    phreds: &mut Vec<u8>,
) {
    let shared = shared_bases(first.codes.len(), second.codes.len(), fragment);
    let theirs = fragment - shared.start;
    codes.clear();
    codes.extend(&first.codes[..shared.start]);
    codes.extend(second.codes[..theirs].iter().rev().map(|&code| complement(code)));
    phreds.clear();
    phreds.extend(&first.phreds[..shared.start]);
    phreds.extend(second.phreds[..theirs].iter().rev());
    let ours = first.codes[shared.clone()].iter().zip(&first.phreds[shared.clone()]);
    let columns = &*COLUMNS;
    for ((b, q), (&a, &p)) in codes[shared.clone()].iter_mut().zip(&mut phreds[shared]).zip(ours) {
        let (our_worth, their_worth) = (worth(a, p), worth(*b, *q));
        *q = column(columns, our_worth, their_worth).phred[usize::from(a == *b)];
        *b = std::hint::select_unpredictable(our_worth >= their_worth, a, *b);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    type Owned = (Vec<u8>, Vec<u8>);

    fn mate(read: &Owned) -> Mate<'_> {
        Mate { codes: &read.0, phreds: &read.1 }
    }

    /// The chance of reading `code` where `truth` is.
    fn chance(truth: u8, code: u8, phred: u8, least_error: f64) -> f64 {
        let error = 10f64.powf(-f64::from(phred) / 10.0).clamp(least_error, 0.75);
        match code {
            UNKNOWN => 0.25,
            _ if code == truth => 1.0 - error,
            _ => error / 3.0,
        }
    }

    /// Every length, with a sum over the true base in every column.
    fn plain_overlap(a: &Owned, b: &Owned) -> (usize, f64) {
        let ratio = |fragment: usize| -> f64 {
            let columns = (0..a.0.len().min(fragment)).filter(|i| fragment - 1 - i < b.0.len());
            let column = |i: usize| -> f64 {
                let j = fragment - 1 - i;
                let both =
                    |t| chance(t, a.0[i], a.1[i], 1e-3) * chance(3 - t, b.0[j], b.1[j], 1e-3);
                4.0 * (0..4).map(both).sum::<f64>()
            };
            columns.map(column).product()
        };
        let mut all: Vec<_> = (1..a.0.len() + b.0.len()).map(|at| (at, ratio(at))).collect();
        all.sort_by(|x, y| y.1.total_cmp(&x.1));
        let rivals = all.len() as f64 + all[1..].iter().map(|x| x.1).sum::<f64>();
        (all[0].0, (all[0].1 / rivals).ln())
    }

    /// A read of `template` and then of adapter, wrong as often as its qualities say.
    fn read(template: impl Iterator<Item = u8>, cycles: &[(u8, u8, f64)]) -> Owned {
        let bases = template.map(Some).chain(std::iter::repeat(None));
        let call = |(base, &(other, phred, luck)): (Option<u8>, &(u8, u8, f64))| match base {
            _ if phred == 0 => (UNKNOWN, 0),
            Some(base) if luck > 10f64.powf(-f64::from(phred) / 10.0) => (base, phred),
            _ => (other, phred),
        };
        bases.zip(cycles).map(call).unzip()
    }

    fn cycles() -> impl Strategy<Value = Vec<(u8, u8, f64)>> {
        let phreds = prop::sample::select(vec![0, 2, 9, 12, 23, 30, 37, 37, 37, 37, 37, 93]);
        prop::collection::vec((0..4u8, phreds, 0.0..1.0), 1..120)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn overlaps_match_a_plain_sum(
            fragment in prop::collection::vec(0..4u8, 1..200), one in cycles(), two in cycles(),
        ) {
            let a = read(fragment.iter().copied(), &one);
            let b = read(fragment.iter().rev().map(|base| 3 - base), &two);
            let (length, log_odds) = plain_overlap(&a, &b);
            let found = Overlapper::default().find(mate(&a), mate(&b));
            if log_odds > 5.0 {
                let found = found.unwrap();
                prop_assert_eq!((found.fragment, length), (fragment.len(), fragment.len()));
                prop_assert!((f64::from(found.log_odds) - log_odds).abs() < 0.5);
            } else {
                prop_assert!(found.is_none_or(|found| found.log_odds < 5.5));
            }
        }

        #[test]
        fn a_merged_base_is_the_likeliest_with_its_posterior(
            a in 0..5u8, b in 0..4u8, p in 2..45u8, q in 2..45u8,
        ) {
            let (mut codes, mut phreds) = (vec![], vec![]);
            let (first, second) = ((vec![0, a], vec![7, p]), (vec![1, 3 - b], vec![8, q]));
            merge(mate(&first), mate(&second), 3, &mut codes, &mut phreds);
            let both = |truth| chance(truth, a, p, 0.0) * chance(truth, b, q, 0.0);
            let wrong = 1.0 - both(codes[1]) / (0..4).map(both).sum::<f64>();
            prop_assert!((0..4).all(|truth| both(truth) <= both(codes[1]) + 1e-12));
            prop_assert!((f64::from(phreds[1]) + 10.0 * wrong.log10()).abs() < 0.51);
            prop_assert_eq!((codes[0], codes[2], phreds[0], phreds[2]), (0, 2, 7, 8));
        }
    }

    #[test]
    fn adapter_is_left_out() {
        let (mut codes, mut phreds) = (vec![], vec![]);
        let (first, second) = ((vec![0, 1, 1, 3], vec![30; 4]), (vec![2, 2, 3, 1, 1], vec![30; 5]));
        merge(mate(&first), mate(&second), 3, &mut codes, &mut phreds);
        assert_eq!((codes, phreds), (vec![0, 1, 1], vec![65; 3]));
    }

    #[test]
    fn a_tandem_repeat_gives_poor_odds_and_an_empty_read_none() {
        let (first, second) =
            (([0, 1].repeat(30), vec![37; 60]), ([2, 3].repeat(30), vec![37; 60]));
        let mut overlapper = Overlapper::default();
        assert!(overlapper.find(mate(&first), mate(&second)).unwrap().log_odds < 3.0);
        assert_eq!(overlapper.find(mate(&first), mate(&(vec![], vec![]))), None);
    }

    #[test]
    fn an_overlap_within_a_repeat_is_known_until_a_mate_reads_past_it() {
        let is_in_a_repeat = |units: usize| {
            let letters = format!("GATTCAGGCATA{}TTAGACCATGGA", "ACCTGC".repeat(units));
            let codes = letters.bytes().map(crate::reads::bases::code);
            let first = (codes.clone().take(48).collect(), vec![37; 48]);
            let second = (codes.rev().take(48).map(complement).collect(), vec![37; 48]);
            let mut overlapper = Overlapper::default();
            let overlap = overlapper.find(mate(&first), mate(&second)).unwrap();
            assert!(overlap.log_odds > 7.0);
            overlapper.is_in_a_repeat(mate(&first), mate(&second), overlap.fragment)
        };
        assert_eq!([5, 8].map(is_in_a_repeat), [false, true]);
    }
}
