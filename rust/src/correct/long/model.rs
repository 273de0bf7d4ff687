//! How often the instrument makes each kind of error, learned from corrected reads.

use std::ops::Range;

use super::events::{Context, Event, LONGEST_UNIT, run_context, runs};
use super::store::{QUALITY_CLASSES, Strand};

/// Longer runs share the rates of this length.
pub const LONGEST_RUN: usize = 24;
/// Tandem repeats are classed by their length in steps of this many bases.
const TANDEM_STEP: usize = 8;
const TANDEM_CLASSES: usize = 6;
const FIRST_TANDEM: usize = 3;
const FIRST_RUN: usize = FIRST_TANDEM + TANDEM_CLASSES;
const CONTEXTS: usize = FIRST_RUN + 2 * LONGEST_RUN;

/// The errors a base that each quality class claims, which hold until the reads say otherwise.
const CLAIMED_RATES: [f32; QUALITY_CLASSES] = [0.1, 0.02, 0.003, 0.0003];
/// A guess weighs as much as this many errors seen.
const GUESS_WEIGHT: f32 = 2.0;
/// The guess at how much rarer a gap is than one that is a base or unit shorter.
const GUESSED_TAIL: f32 = 0.25;
/// No misreading is held to be nearly as likely as reading rightly.
const HIGHEST_ODDS: f32 = 0.8;

fn row(context: Context) -> usize {
    match context {
        Context::Transition => 0,
        Context::Transversion => 1,
        Context::Plain => 2,
        Context::Tandem { length } => FIRST_TANDEM + (length / TANDEM_STEP).min(TANDEM_CLASSES - 1),
        Context::Run { length, is_strong } => {
            FIRST_RUN + usize::from(is_strong) * LONGEST_RUN + length.min(LONGEST_RUN) - 1
        }
    }
}

/// What happened in one context at one quality.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Cell {
    pub occasions: u64,
    /// Losses, with which substitutions are counted, and gains.
    pub errors: [u64; 2],
    /// The sizes of those beyond the first base or unit.
    pub further: [u64; 2],
}

/// The errors that were found in a sample of reads.
#[derive(Clone)]
pub struct Counts(pub [[Cell; QUALITY_CLASSES]; CONTEXTS]);

impl Default for Counts {
    fn default() -> Self {
        Self([[Cell::default(); QUALITY_CLASSES]; CONTEXTS])
    }
}

impl Counts {
    pub fn numbers(&self) -> &[u64] {
        bytemuck::cast_slice(self.0.as_flattened())
    }

    pub fn numbers_mut(&mut self) -> &mut [u64] {
        bytemuck::cast_slice_mut(self.0.as_flattened_mut())
    }

    pub fn of(&self, context: Context) -> &[Cell; QUALITY_CLASSES] {
        &self.0[row(context)]
    }

    /// The occasions that an error's count is to be held against. A run that slips is given the
    /// qualities of its new length, so those are the qualities that count.
    fn occasions(&self, context: usize, quality: usize, is_gain: bool) -> f32 {
        /// Fewer runs than this say too little about their qualities.
        const FEWEST_RUNS: f32 = 50.0;
        let total = |row: usize| self.0[row].iter().map(|cell| cell.occasions).sum::<u64>() as f32;
        let like = match context.checked_sub(FIRST_RUN).map(|run| run % LONGEST_RUN + 1) {
            Some(length) if is_gain && length < LONGEST_RUN => context + 1,
            Some(length) if !is_gain && length > 1 => context - 1,
            _ => context,
        };
        match total(like) >= FEWEST_RUNS {
            true => self.0[like][quality].occasions as f32 * total(context) / total(like),
            false => self.0[context][quality].occasions as f32,
        }
    }

    pub fn add_error(&mut self, event: &Event, read: Strand<'_>) {
        let cell = &mut self.0[row(event.context)][quality_of(event, read)];
        cell.errors[usize::from(event.is_gain)] += 1;
        cell.further[usize::from(event.is_gain)] += event.size as u64 - 1;
    }

    /// Count each base, run and tandem repeat of a read as an occasion for an error.
    pub fn add_occasions(&mut self, codes: &[u8], read: Strand<'_>) {
        let mut add = |contexts: &[Context], place: Range<usize>| {
            let quality = read.quality_around(place);
            contexts.iter().for_each(|&context| self.0[row(context)][quality].occasions += 1);
        };
        for at in 0..codes.len() {
            add(&[Context::Transition, Context::Transversion, Context::Plain], at..at + 1);
        }
        let mut start = 0;
        for run in runs(codes) {
            add(&[run_context(run[0], run.len())], start..start + run.len());
            start += run.len();
        }
        for unit in 2..=LONGEST_UNIT {
            let mut repeated = 0;
            for at in unit..codes.len() {
                let goes_on = codes[at] == codes[at - unit];
                if repeated >= unit && !goes_on {
                    let place = at - repeated - unit..at;
                    if runs(&codes[place.clone()]).nth(1).is_some() {
                        add(&[Context::Tandem { length: place.len() }], place);
                    }
                }
                repeated = (repeated + 1) * usize::from(goes_on);
            }
        }
    }
}

#[inline]
pub fn quality_of(event: &Event, read: Strand<'_>) -> usize {
    read.quality_around(event.place.start.min(read.len())..event.place.end)
}

/// The natural logarithms of an error's odds against reading rightly.
#[derive(Clone, Copy, Default)]
struct LogOdds {
    first: f32,
    each_further: f32,
}

pub struct Model {
    table: [[[LogOdds; 2]; QUALITY_CLASSES]; CONTEXTS],
    /// No errors have been counted yet, so the rates are only what the qualities claim.
    pub is_guess: bool,
}

impl Model {
    /// Where the counts are few, a run or repeat is taken to be like the next shorter one.
    pub fn fit(counts: &Counts) -> Self {
        let mut table = [[[LogOdds::default(); 2]; QUALITY_CLASSES]; CONTEXTS];
        for (quality, claimed) in CLAIMED_RATES.into_iter().enumerate() {
            let (mut rates, mut tails) = ([0.0; 2], [0.0; 2]);
            for (context, cells) in counts.0.iter().enumerate() {
                let place_in_series = match context {
                    FIRST_RUN.. => (context - FIRST_RUN) % LONGEST_RUN,
                    _ => context.saturating_sub(FIRST_TANDEM),
                };
                let cell = cells[quality];
                for side in 0..2 {
                    // Slips grow about as the square of the length.
                    let (rate, tail) = match place_in_series as f32 {
                        0.0 => (claimed / 6.0, GUESSED_TAIL),
                        shorter => (rates[side] * (1.0 + 1.0 / shorter).powi(2), tails[side]),
                    };
                    let (errors, further) = (cell.errors[side] as f32, cell.further[side] as f32);
                    rates[side] = (errors + GUESS_WEIGHT)
                        / (counts.occasions(context, quality, side == 1)
                            + GUESS_WEIGHT / rate.min(1.0 / 3.0));
                    tails[side] =
                        (further + GUESS_WEIGHT) / (further + errors + GUESS_WEIGHT / tail);
                }
                let right = (1.0 - rates[0] - rates[1]).max(0.1);
                table[context][quality] = [0, 1].map(|side| LogOdds {
                    first: (rates[side] * (1.0 - tails[side]) / right).min(HIGHEST_ODDS).ln(),
                    each_further: tails[side].min(HIGHEST_ODDS).ln(),
                });
            }
        }
        Self { table, is_guess: counts.numbers().iter().all(|&count| count == 0) }
    }

    /// The log-odds that `read` is the result of `events`, against its being right.
    pub fn log_odds(&self, events: &[Event], read: Strand<'_>) -> f32 {
        events.iter().map(|event| self.log_odds_of(event, read)).sum()
    }

    #[inline]
    fn log_odds_of(&self, event: &Event, read: Strand<'_>) -> f32 {
        let odds =
            self.table[row(event.context)][quality_of(event, read)][usize::from(event.is_gain)];
        // The rates are those of all errors of a kind, of which this is one.
        let choices = match event.context {
            Context::Transversion => std::f32::consts::LN_2,
            Context::Plain if event.is_gain => 3f32.ln() * event.size as f32,
            _ => 0.0,
        };
        odds.first + odds.each_further * (event.size - 1) as f32 - choices
    }
}

/// The chance beforehand that two haplotypes differ by `events`, about as in humans: at one base in
/// a thousand, a tenth as often by a gap, but at one in ten of the long runs and tandem repeats.
pub fn variant_chance(events: &[Event]) -> f64 {
    const SUBSTITUTION: f64 = 1e-3 / 3.0;
    const GAP: f64 = 1e-4 / 3.0;
    const LONG_REPEAT: (f64, f64) = (20.0, 0.1);
    /// Variants come in clusters: beside one, another is this many times as likely.
    const CLUSTERING: f64 = 30.0;
    /// One mutation can replace a whole window.
    const RAREST: f64 = 1e-7;
    let chance = |event: &Event| match event.context {
        Context::Transition | Context::Transversion => SUBSTITUTION,
        Context::Plain => GAP,
        Context::Run { length, .. } | Context::Tandem { length } => {
            GAP.max(LONG_REPEAT.1 * (length as f64 / LONG_REPEAT.0).min(1.0).powi(3))
        }
    };
    events
        .iter()
        .map(chance)
        .reduce(|all, next| all * next * CLUSTERING)
        .unwrap_or(1.0)
        .clamp(RAREST, LONG_REPEAT.1)
}
