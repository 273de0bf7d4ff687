//! How often each error happens, learned from the sequences that are one error from a variant.
//!
//! A rate is the reads with an error for each read without it. Substitutions have one for each run,
//! grade and pair of bases; at the top grade, where mates agree, it is the rate of PCR's errors.
//! Gaps have one for each run and length of repeat. On top of that, a substitution that other
//! variants show at the same place, or in noisy runs the same motif, is expected more often there.

use rustc_hash::FxHashMap;

use super::compare::repeat_span;
use super::surprise::{SPREADS, fit_spread};
use super::unique::{Column, GRADES, Tally, Unique};
use crate::align::wavefront::{Kind, Step};
use crate::reads::bases::UNKNOWN;

/// Longer repeats slip as often as one of this length.
pub const LONGEST_SPAN: usize = 10;
/// Before any is learned, the rate of one substitution at each grade.
const PRIOR_RATES: [f64; GRADES] = [4e-2, 3e-3, 3e-4, 1e-4];
/// Before any is learned, the rate of gaps at a lone base, and its growth with each base of a repeat.
const PRIOR_GAP_RATE: (f64, f64) = (2e-5, 2.5);
/// A prior counts for as much as this many errors.
const PRIOR_WEIGHT: f64 = 1.0;
/// No sequence counts for more than this many times what is expected of it, and a few reads more,
/// so that a true variant which has not been found yet cannot raise the rates and hide itself.
const HEAVIEST_SLIP: (f64, f64) = (20.0, 5.0);
/// Each refit lowers that cap severalfold, until it is steady.
const REFITS: usize = 5;
/// The most abundant variants, this many, show how widely the rates of sites are spread.
const SPREAD_TEACHERS: usize = 32;
/// The bases on either side of a short motif, such as a methylase's, and of one as long as a pore.
const MOTIF_FLANKS: [usize; 2] = [2, 4];

/// The reads that show one error of a variant.
#[derive(Clone)]
pub struct Slip {
    /// The number of its unique.
    pub variant: usize,
    pub at: usize,
    pub event: Event,
    /// (run, reads by their grade there)
    pub reads: Vec<(usize, Column)>,
}

impl Slip {
    pub fn at_least(&self, grade: usize) -> u64 {
        self.reads.iter().flat_map(|(_, column)| &column[grade..]).map(|&n| u64::from(n)).sum()
    }
}

/// A number for each error of one run.
#[derive(Clone, Default)]
pub struct RunTable {
    /// By grade, true base and base as read.
    pub substitutions: [[[f64; 4]; 4]; GRADES],
    /// By the length of the repeat, less one.
    pub gaps: [f64; LONGEST_SPAN],
}

impl RunTable {
    fn prior() -> Self {
        Self {
            substitutions: PRIOR_RATES.map(|rate| [[rate; 4]; 4]),
            gaps: std::array::from_fn(|i| PRIOR_GAP_RATE.0 * PRIOR_GAP_RATE.1.powi(i as i32)),
        }
    }

    fn cells(&mut self) -> impl Iterator<Item = &mut f64> {
        self.substitutions.as_flattened_mut().as_flattened_mut().iter_mut().chain(&mut self.gaps)
    }

    fn cell(&mut self, event: Event, grade: usize) -> &mut f64 {
        match event {
            Event::Gap { span } => &mut self.gaps[span - 1],
            Event::Substitution { from, to } => &mut self.substitutions[grade][from][to],
        }
    }

    /// Count the chances that a variant's reads had of each error.
    fn expose(&mut self, codes: &[u8], tally: &Tally) {
        for (at, &base) in codes.iter().enumerate().filter(|&(_, &base)| base < UNKNOWN) {
            for (grade, reads) in tally.column(at).into_iter().enumerate() {
                let row = &mut self.substitutions[grade][usize::from(base)];
                row.iter_mut().for_each(|cell| *cell += f64::from(reads));
            }
        }
        let mut at = 0;
        for repeat in codes.chunk_by(|a, b| a == b) {
            self.gaps[repeat.len().min(LONGEST_SPAN) - 1] += tally.reads_at(at) as f64;
            at += repeat.len();
        }
    }
}

/// An error apart from the sequences that show it.
#[derive(Clone, Copy)]
pub enum Event {
    Substitution { from: usize, to: usize },
    Gap { span: usize },
}

impl Event {
    pub fn of(difference: &[Step], variant: &[u8], read: &[u8]) -> Self {
        match difference[0].kind {
            Kind::Substitution => Self::Substitution {
                from: usize::from(variant[difference[0].target as usize]),
                to: usize::from(read[difference[0].query as usize]),
            },
            _ => Self::Gap { span: repeat_span(difference, variant, read).min(LONGEST_SPAN) },
        }
    }
}

/// A substitution at a place that variants have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Site {
    place: Place,
    from: u8,
    to: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    /// A cycle of the first mate, or of the second. Relatives have the same context there.
    FromStart(u32),
    FromEnd(u32),
    /// The bases around it, packed behind a 1. They are what a nanopore reads at once.
    Motif(u32),
}

fn sites(variant: &Unique, at: usize, to: usize, is_noisy: bool) -> [Site; 2] {
    let codes = &variant.codes;
    let motif = |flank: usize| {
        let around = &codes[at.saturating_sub(flank)..codes.len().min(at + flank + 1)];
        Place::Motif(around.iter().fold(1, |packed, &code| packed << 2 | u32::from(code & 3)))
    };
    let places = match is_noisy {
        true => MOTIF_FLANKS.map(motif),
        false => [Place::FromStart(at as u32), Place::FromEnd((codes.len() - 1 - at) as u32)],
    };
    places.map(|place| Site { place, from: codes[at], to: to as u8 })
}

/// The reads that show an error, and how many were expected to.
#[derive(Clone, Copy, Default)]
struct Evidence {
    seen: f64,
    expected: f64,
}

pub struct Rates {
    pub runs: Vec<RunTable>,
    /// The chances that each error had, from which its rate was learned.
    pub exposures: Vec<RunTable>,
    /// See `surprise`.
    pub spread: f64,
    /// Whether these are the rates of noisy runs: see `noisy`.
    pub is_noisy: bool,
    /// The variants that were learned from, in order.
    teachers: Vec<usize>,
    sites: FxHashMap<Site, Evidence>,
    /// The well-read errors by (variant, position, base as read).
    slipped: FxHashMap<(usize, usize, usize), u64>,
}

impl Rates {
    /// The priors, with no error rarer than `least`.
    pub fn assumed(runs: usize, least: f64) -> Self {
        let mut table = RunTable::prior();
        table.cells().for_each(|rate| *rate = rate.max(least));
        Self {
            runs: vec![table; runs],
            exposures: vec![RunTable::default(); runs],
            spread: SPREADS[0],
            is_noisy: false,
            teachers: Vec::new(),
            sites: FxHashMap::default(),
            slipped: FxHashMap::default(),
        }
    }

    pub fn for_noisy_runs(self) -> Self {
        Self { is_noisy: true, ..self }
    }

    /// From `assumed` rates. `teachers` are variants, most abundant first, and `slips` are all their errors.
    pub fn learn(mut self, uniques: &[Unique], teachers: &[usize], slips: &[Slip]) -> Self {
        self.teachers = teachers.to_vec();
        for variant in teachers.iter().map(|&teacher| &uniques[teacher]) {
            for tally in &variant.seen.tallies {
                self.exposures[tally.run].expose(&variant.codes, tally);
            }
        }
        for refit in 0..=REFITS {
            self.fit_tables(uniques, slips, refit > 0);
        }
        self.fit_sites(uniques, slips);
        self
    }

    fn fit_tables(&mut self, uniques: &[Unique], slips: &[Slip], is_capped: bool) {
        let mut errors = vec![RunTable::default(); self.runs.len()];
        for slip in slips {
            let expected = self.expected(&uniques[slip.variant], slip.at, slip.event, 0);
            let cap = HEAVIEST_SLIP.0 * expected + HEAVIEST_SLIP.1;
            let weight = if is_capped { (cap / slip.at_least(0) as f64).min(1.0) } else { 1.0 };
            for &(run, column) in &slip.reads {
                for (grade, reads) in column.into_iter().enumerate() {
                    *errors[run].cell(slip.event, grade) += weight * f64::from(reads);
                }
            }
        }
        for ((rates, errors), chances) in
            self.runs.iter_mut().zip(&mut errors).zip(&mut self.exposures)
        {
            *rates = RunTable::prior();
            for ((rate, errors), chances) in rates.cells().zip(errors.cells()).zip(chances.cells())
            {
                *rate = (*errors + PRIOR_WEIGHT) / (*chances + PRIOR_WEIGHT / *rate);
            }
        }
    }

    fn fit_sites(&mut self, uniques: &[Unique], slips: &[Slip]) {
        for slip @ &Slip { variant, at, event, .. } in slips {
            if let Event::Substitution { to, .. } = event {
                let seen = slip.at_least(uniques[variant].seen.usual_grade(at));
                *self.slipped.entry((variant, at, to)).or_default() += seen;
                for site in sites(&uniques[variant], at, to, self.is_noisy) {
                    self.sites.entry(site).or_default().seen += seen as f64;
                }
            }
        }
        let mut counts = Vec::new();
        for (rank, teacher) in self.teachers.clone().into_iter().enumerate() {
            let variant = &uniques[teacher];
            for (at, &from) in variant.codes.iter().enumerate().filter(|&(_, &b)| b < UNKNOWN) {
                let (from, grade) = (usize::from(from), variant.seen.usual_grade(at));
                for to in (0..4).filter(|&to| to != from) {
                    let expected =
                        self.expected(variant, at, Event::Substitution { from, to }, grade);
                    for site in sites(variant, at, to, self.is_noisy) {
                        self.sites.entry(site).and_modify(|all| all.expected += expected);
                    }
                    if rank < SPREAD_TEACHERS {
                        counts
                            .push((*self.slipped.get(&(teacher, at, to)).unwrap_or(&0), expected));
                    }
                }
            }
        }
        self.spread = fit_spread(counts.into_iter());
    }

    /// How many reads would show this error with at least this grade, for the reads of `unique`
    /// and their grades at `at`. A gap has no grade.
    pub fn expected(&self, unique: &Unique, at: usize, event: Event, grade: usize) -> f64 {
        let in_run = |tally: &Tally| -> f64 {
            let table = &self.runs[tally.run];
            match event {
                Event::Gap { span } => tally.reads_at(at) as f64 * table.gaps[span - 1],
                Event::Substitution { from, to } => {
                    let reads = tally.column(at).into_iter().zip(&table.substitutions).skip(grade);
                    reads.map(|(reads, rates)| f64::from(reads) * rates[from][to]).sum()
                }
            }
        };
        unique.seen.tallies.iter().map(in_run).sum()
    }

    /// The natural log of the odds that a read of `variant` has these differences, at `read`'s grades.
    pub fn log_odds<'a>(
        &self,
        variant: &[u8],
        read: &Unique,
        differences: impl Iterator<Item = &'a [Step]>,
    ) -> f64 {
        let rate = |difference: &[Step]| {
            let Step { target, query, kind } = difference[0];
            if kind == Kind::Substitution
                && (variant[target as usize] | read.codes[query as usize]) & UNKNOWN != 0
            {
                return 1.0;
            }
            self.rate(
                read,
                (difference[0].query as usize).min(read.codes.len() - 1),
                Event::of(difference, variant, &read.codes),
            )
        };
        differences.map(|difference| rate(difference).ln()).sum()
    }

    /// The substitutions that one read of `unique` is expected to have, by its grades.
    pub fn substitutions_in(&self, unique: &Unique) -> f64 {
        let in_run = |tally: &Tally| -> f64 {
            let of_a_base = |rates: &[[f64; 4]; 4]| {
                (0..4).flat_map(|from| (1..4).map(move |by| rates[from][from ^ by])).sum::<f64>()
                    / 4.0
            };
            let grades =
                tally.bases_by_grade().into_iter().zip(&self.runs[tally.run].substitutions);
            grades.map(|(bases, rates)| bases as f64 * of_a_base(rates)).sum()
        };
        unique.seen.tallies.iter().map(in_run).sum::<f64>() / unique.seen.reads as f64
    }

    /// The rate of this error, at the grades that the reads of `unique` have at `at`.
    pub fn rate(&self, unique: &Unique, at: usize, event: Event) -> f64 {
        self.expected(unique, at, event, 0) / unique.seen.at_least(0, at).max(1) as f64
    }

    /// How many times more often than expected the other variants show an error there; at least 1.
    pub fn heat(&self, uniques: &[Unique], variant: usize, at: usize, event: Event) -> f64 {
        let Event::Substitution { to, .. } = event else { return 1.0 };
        let (unique, mut own) = (&uniques[variant], Evidence::default());
        if self.teachers.binary_search(&variant).is_ok() {
            own.seen = *self.slipped.get(&(variant, at, to)).unwrap_or(&0) as f64;
            own.expected = self.expected(unique, at, event, unique.seen.usual_grade(at));
        }
        let heat = |all: &Evidence| {
            (all.seen - own.seen + PRIOR_WEIGHT) / (all.expected - own.expected + PRIOR_WEIGHT)
        };
        sites(unique, at, to, self.is_noisy)
            .iter()
            .filter_map(|site| self.sites.get(site))
            .map(heat)
            .fold(1.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::denoise::assign::slips;
    use crate::denoise::sequence::Ends;
    use crate::denoise::testing::{Luck, misread, unique};
    use crate::denoise::unique::{GOOD, unite_equals};
    use crate::stop::Stop;

    /// The rates of these uniques, of which the first few are the variants.
    fn learned(uniques: &mut Vec<Unique>, variants: usize) -> Rates {
        unite_equals(uniques);
        let teachers: Vec<usize> = (0..variants).collect();
        let slips = slips(uniques, &teachers, &Stop::default()).unwrap();
        Rates::assumed(1, 0.0).learn(
            uniques,
            &teachers,
            &slips.into_iter().map(|it| it.1).collect::<Vec<_>>(),
        )
    }

    fn mean_rate(rates: &Rates) -> f64 {
        let table = rates.runs[0].substitutions[GOOD];
        (0..4).flat_map(|from| (1..4).map(move |by| table[from][from ^ by])).sum::<f64>() / 12.0
    }

    fn study(rate: f64, spread: f64, luck: &mut Luck) -> Vec<Unique> {
        (0..4).flat_map(|_| misread(&luck.codes(200), 3000, rate, spread, luck)).collect()
    }

    #[test]
    fn known_rates_and_their_spread_are_recovered() {
        for (rate, spread) in [(1e-4, 0.8), (1e-3, 0.8), (1e-3, 1.2)] {
            let rates = learned(&mut study(rate, spread, &mut Luck(1)), 4);
            assert!((0.85..1.15).contains(&(mean_rate(&rates) / rate)), "{}", mean_rate(&rates));
            assert!((rates.spread - spread).abs() < 0.25, "{}", rates.spread);
        }
    }

    #[test]
    fn a_variant_that_is_not_yet_found_hardly_raises_the_rates() {
        let mut uniques = study(1e-4, 0.8, &mut Luck(2));
        let mut neighbour = uniques[0].codes.to_vec();
        neighbour[100] ^= 2;
        uniques.push(unique(&neighbour, 2000, Ends::BOTH));
        assert!(mean_rate(&learned(&mut uniques, 4)) < 1.3e-4);
    }
}
