//! The chances beforehand of the causes that lie in the sample, and of places that one strand
//! cannot read. They start at about those of a human, and are scaled by what the run shows.
//!
//! All chances here are natural logarithms.

use std::f32::consts::LN_2;

use super::events::{Context, Event, each_repeat, runs};

pub const LN_4: f32 = 2.0 * LN_2;

/// What is counted, and scaled on its own.
#[derive(Clone, Copy)]
pub enum Cause {
    Substitution,
    Gap,
    /// A long run or tandem repeat has another length.
    RepeatLength,
    /// A variant that only a minority has, or that follows no haplotype.
    Minority,
    /// Most reads of one strand share a misreading, as at a modified base.
    BlindStrand,
}

const CAUSES: usize = Cause::BlindStrand as usize + 1;

/// The first guesses, each for one base.
const SUBSTITUTIONS: f32 = 1e-3;
const GAPS: f32 = 1e-4;
const BLIND_STRANDS: f32 = 2e-5;
/// The share of the variants that are a minority's. It is only ever lowered, since errors that
/// recur would raise it, and so pass for more minorities.
const MINORITIES: f32 = 0.03;
/// The share of long repeats whose length varies, and the bases from which a run and a tandem
/// repeat are long. Below those, the share falls with this power of the length.
const VARIABLE_REPEATS: f32 = 0.15;
const LONG_RUN: f32 = 16.0;
const LONG_TANDEM: f32 = 24.0;
const REPEAT_POWER: i32 = 5;
/// Of the gaps at a place, the share that adds one base or unit. It falls as the size squared.
const SMALLEST_GAP_SHARE: f32 = 0.3;
/// Variants come in clusters: beside one, another is this many times as likely.
const CLUSTERING: f32 = 30.0;
/// No variant is likelier than this.
const COMMONEST: f32 = 0.1;
/// A guess weighs as much as this many sites seen.
const GUESS_WEIGHT: f32 = 1.0;
/// The chance that a stretch of a molecule is other DNA, such as an adapter or a barcode.
const OTHER_DNA: f32 = 1e-7;

/// The sites that a sample held, and those that the first guesses expect of it.
#[derive(Clone, Copy, Default)]
pub struct Census {
    found: [f32; CAUSES],
    expected: [f32; CAUSES],
}

impl Census {
    pub fn add(&mut self, other: &Self) {
        for cause in 0..CAUSES {
            self.found[cause] += other.found[cause];
            self.expected[cause] += other.expected[cause];
        }
    }

    pub fn add_site(&mut self, cause: Cause, chance: f32) {
        self.found[cause as usize] += chance;
    }

    pub fn add_variant(&mut self, event: &Event, chance: f32) {
        self.add_site(guess(event.context).0, chance);
        self.expected[Cause::Minority as usize] += MINORITIES * chance;
    }

    /// Count a stretch in which sites were looked for.
    pub fn add_ground(&mut self, codes: &[u8]) {
        let by_base = [
            (Cause::Substitution, SUBSTITUTIONS),
            (Cause::Gap, GAPS),
            (Cause::BlindStrand, BLIND_STRANDS),
        ];
        for (cause, rate) in by_base {
            self.expected[cause as usize] += rate * codes.len() as f32;
        }
        each_repeat(codes, |context, _| {
            if let (Cause::RepeatLength, rate) = guess(context) {
                self.expected[Cause::RepeatLength as usize] += rate;
            }
        });
    }
}

/// The kind of a variant in a context, and the first guess at how often one is there.
fn guess(context: Context) -> (Cause, f32) {
    let lengthiness = match context {
        Context::Transition | Context::Transversion => return (Cause::Substitution, SUBSTITUTIONS),
        Context::Plain => 0.0,
        Context::Run { length, .. } => length as f32 / LONG_RUN,
        Context::Tandem { length } => length as f32 / LONG_TANDEM,
    };
    match VARIABLE_REPEATS * lengthiness.min(1.0).powi(REPEAT_POWER) {
        rate if rate > GAPS => (Cause::RepeatLength, rate),
        _ => (Cause::Gap, GAPS),
    }
}

/// How many times as common as the first guess each cause is.
#[derive(Clone, Copy)]
pub struct Priors([f32; CAUSES]);

impl Priors {
    pub fn fit(census: &Census) -> Self {
        Self(std::array::from_fn(|cause| {
            (census.found[cause] + GUESS_WEIGHT) / (census.expected[cause] + GUESS_WEIGHT)
        }))
    }

    /// The substitutions a base that part two haplotypes; no logarithm.
    pub fn diversity(&self) -> f32 {
        SUBSTITUTIONS * self.0[Cause::Substitution as usize]
    }

    /// That a variant is a minority's.
    pub fn minority(&self) -> f32 {
        (MINORITIES * self.0[Cause::Minority as usize].min(1.0)).ln()
    }

    /// That one given strand is misread at a place, in one given way.
    pub fn blind_strand(&self) -> f32 {
        (BLIND_STRANDS * self.0[Cause::BlindStrand as usize] / 6.0).ln()
    }

    /// That another haplotype differs by this very event.
    pub fn variant_of(&self, event: &Event) -> f32 {
        let (cause, rate) = guess(event.context);
        let share = match cause {
            Cause::Substitution => 1.0 / 3.0,
            _ => SMALLEST_GAP_SHARE / (event.size as f32).powi(2),
        };
        let bases = if event.is_gain { spelling(event) } else { 0.0 };
        (rate * self.0[cause as usize] * share).min(COMMONEST).ln() + bases
    }

    /// That another haplotype differs by all these events of one window.
    pub fn variant(&self, events: &[Event]) -> f32 {
        let each = events.iter().map(|event| self.variant_of(event));
        let beside =
            |all: f32, next: f32| all.min(next) + (all.max(next) + CLUSTERING.ln()).min(-LN_4);
        each.reduce(beside).unwrap_or(f32::NEG_INFINITY)
    }
}

/// That a genome has the bases which `events` make of a sequence, against that sequence.
pub fn sequence_odds(events: &[Event]) -> f32 {
    events.iter().map(|event| if event.is_gain { spelling(event) } else { -spelling(event) }).sum()
}

/// That the bases of a gap are just these. Those of a slip repeat the ones beside them.
fn spelling(event: &Event) -> f32 {
    if event.context == Context::Plain { -LN_4 * event.size as f32 } else { 0.0 }
}

/// That random DNA reads just so. A long run counts as one choice of its length.
pub fn random_bases(codes: &[u8]) -> f32 {
    const LONGEST_CHANCE_RUN: usize = 5;
    -LN_4 * runs(codes).map(|run| run.len().min(LONGEST_CHANCE_RUN)).sum::<usize>() as f32
}

/// That a molecule has these bases in place of whatever the others have.
pub fn other_dna(codes: &[u8]) -> f32 {
    OTHER_DNA.ln() + random_bases(codes)
}

/// The logarithm of a sum, from those of its two terms.
pub fn either(a: f32, b: f32) -> f32 {
    /// A term this much smaller is lost in an `f32`.
    const NEGLIGIBLE: f32 = -17.0;
    let (high, low) = (a.max(b), a.min(b));
    if low - high > NEGLIGIBLE { high + (low - high).exp().ln_1p() } else { high }
}
