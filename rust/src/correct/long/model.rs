//! How often the instrument makes each kind of error, learned from corrected reads.

use super::events::{Context, Event, each_repeat};
use super::priors::{Priors, either, random_bases};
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
/// A longer gap is counted as one of this many bases or units, so that a few true ones in the
/// sample cannot make long gaps pass for errors.
const LONGEST_COUNTED_GAP: usize = 6;
/// From this length on a run is classed by the length that was read, up to so many bases from the
/// true one. A site's alleles then share their rates, and none wins just by having wider ones.
const SHORTEST_SLIPPERY: usize = 7;
const FARTHEST_SLIP: usize = 3;
/// Where this share of a run's readings slip, only their middle tells its length. A lean to one
/// side could not be seen, and would only confirm itself, so losses and gains are taken to be even.
const SCATTERED: f32 = 0.3;
/// The chance that a stretch is garbled beyond any likeness, by its quality: from the lowest there
/// is to that of the whole read, in even steps.
const GARBLED: [f32; QUALITY_CLASSES] = [1e-3, 1e-5, 1e-6, 1e-7];
/// It is this much rarer for each base that its length is off, and for each beyond that of a burst.
/// Only very poor bases say nothing of how many there were.
const LONGEST_BURST: usize = 12;
const GARBLED_TAIL: [f32; QUALITY_CLASSES] = [0.95, 0.9, 0.7, 0.5];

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

fn row_of(event: &Event) -> usize {
    match event.context {
        Context::Run { length: length @ SHORTEST_SLIPPERY.., is_strong } => {
            let slip = event.size.min(FARTHEST_SLIP);
            row(Context::Run {
                length: if event.is_gain { length + slip } else { length - slip },
                is_strong,
            })
        }
        context => row(context),
    }
}

/// What happened in one context at one quality. An error counts by its chance of being one.
#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub occasions: f64,
    /// Losses, with which substitutions are counted, and gains.
    pub errors: [f64; 2],
    /// The sizes of those beyond the first base or unit.
    further: [f64; 2],
}

/// The errors that were found in a sample of reads.
#[derive(Clone)]
pub struct Counts([[Cell; QUALITY_CLASSES]; CONTEXTS]);

impl Default for Counts {
    fn default() -> Self {
        Self([[Cell::default(); QUALITY_CLASSES]; CONTEXTS])
    }
}

impl Counts {
    pub fn add(&mut self, other: &Self) {
        for (sum, cell) in self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()) {
            sum.occasions += cell.occasions;
            for side in 0..2 {
                sum.errors[side] += cell.errors[side];
                sum.further[side] += cell.further[side];
            }
        }
    }

    pub fn of(&self, context: Context) -> &[Cell; QUALITY_CLASSES] {
        &self.0[row(context)]
    }

    /// The occasions that an error's count is to be held against. A run that slips is given the
    /// qualities of its new length, so those are the qualities that count.
    fn occasions(&self, context: usize, quality: usize, is_gain: bool) -> f32 {
        /// Fewer runs than this say too little about their qualities.
        const FEWEST_RUNS: f32 = 50.0;
        let total = |row: usize| self.0[row].iter().map(|cell| cell.occasions).sum::<f64>() as f32;
        let like = match context.checked_sub(FIRST_RUN).map(|run| run % LONGEST_RUN + 1) {
            Some(SHORTEST_SLIPPERY..) => context,
            Some(_) if is_gain => context + 1,
            Some(length) if !is_gain && length > 1 => context - 1,
            _ => context,
        };
        match total(like) >= FEWEST_RUNS {
            true => self.0[like][quality].occasions as f32 * total(context) / total(like),
            false => self.0[context][quality].occasions as f32,
        }
    }

    /// The occasions, errors and further sizes of one side. A sample has few long runs, each with
    /// its own habits, so those of like lengths are taken together.
    fn pooled(&self, context: usize, quality: usize, side: usize) -> [f32; 3] {
        let shorter = context.checked_sub(FIRST_RUN).map_or(0, |run| run % LONGEST_RUN);
        let reach = (shorter + 2).saturating_sub(SHORTEST_SLIPPERY) / 3;
        let like = context - reach..=context + reach.min(LONGEST_RUN - 1 - shorter);
        like.fold([0.0; 3], |[occasions, errors, further], row| {
            let cell = self.0[row][quality];
            let more = self.occasions(row, quality, side == 1);
            [
                occasions + more,
                errors + cell.errors[side] as f32,
                further + cell.further[side] as f32,
            ]
        })
    }

    pub fn add_error(&mut self, event: &Event, read: Strand<'_>, chance: f32) {
        let cell = &mut self.0[row_of(event)][quality_of(event, read)];
        let (side, chance) = (usize::from(event.is_gain), f64::from(chance));
        cell.errors[side] += chance;
        cell.further[side] += chance * (event.size.min(LONGEST_COUNTED_GAP) - 1) as f64;
    }

    /// Count each base, run and tandem repeat of a read as an occasion for an error.
    pub fn add_occasions(&mut self, codes: &[u8], read: Strand<'_>) {
        let bases = read.quality_counts();
        for context in [Context::Transition, Context::Transversion, Context::Plain] {
            let cells = self.0[row(context)].iter_mut().zip(bases);
            cells.for_each(|(cell, bases)| cell.occasions += f64::from(bases));
        }
        each_repeat(codes, |context, place| {
            self.0[row(context)][read.quality_around(place)].occasions += 1.0;
        });
    }
}

#[inline]
fn quality_of(event: &Event, read: Strand<'_>) -> usize {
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
    /// The gaps of any kind for each base.
    gap_rates: [f32; QUALITY_CLASSES],
    pub priors: Priors,
}

impl Model {
    /// Where the counts are few, a run or repeat is taken to be like the next shorter one.
    pub fn fit(counts: &Counts, priors: Priors) -> Self {
        let mut table = [[[LogOdds::default(); 2]; QUALITY_CLASSES]; CONTEXTS];
        let mut gap_rates = CLAIMED_RATES;
        for (quality, claimed) in CLAIMED_RATES.into_iter().enumerate() {
            let (mut rates, mut tails) = ([0.0; 2], [0.0; 2]);
            for context in 0..CONTEXTS {
                let place_in_series = match context {
                    FIRST_RUN.. => (context - FIRST_RUN) % LONGEST_RUN,
                    _ => context.saturating_sub(FIRST_TANDEM),
                };
                for side in 0..2 {
                    // Slips grow about as the square of the length.
                    let (rate, tail) = match place_in_series as f32 {
                        0.0 => (claimed / 6.0, GUESSED_TAIL),
                        shorter => (rates[side] * (1.0 + 1.0 / shorter).powi(2), tails[side]),
                    };
                    let [occasions, errors, further] = counts.pooled(context, quality, side);
                    rates[side] =
                        (errors + GUESS_WEIGHT) / (occasions + GUESS_WEIGHT / rate.min(1.0 / 3.0));
                    tails[side] =
                        (further + GUESS_WEIGHT) / (further + errors + GUESS_WEIGHT / tail);
                }
                if place_in_series + 1 >= SHORTEST_SLIPPERY {
                    let evenness = ((rates[0] + rates[1]) / SCATTERED).min(1.0);
                    (rates, tails) = (evened(rates, evenness), evened(tails, evenness));
                }
                let right = (1.0 - rates[0] - rates[1]).max(0.1);
                table[context][quality] = [0, 1].map(|side| LogOdds {
                    first: (rates[side] * (1.0 - tails[side]) / right).min(HIGHEST_ODDS).ln(),
                    each_further: tails[side].min(HIGHEST_ODDS).ln(),
                });
            }
            let gaps = counts.0[row(Context::Plain)..].iter().flat_map(|row| row[quality].errors);
            let bases = counts.of(Context::Plain)[quality].occasions as f32;
            gap_rates[quality] =
                (gaps.sum::<f64>() as f32 + GUESS_WEIGHT) / (bases + GUESS_WEIGHT / claimed);
        }
        Self { table, gap_rates, priors }
    }

    /// The gaps that a read of these qualities is expected to have.
    pub fn expected_gaps(&self, read: Strand<'_>) -> f32 {
        read.quality_counts().iter().zip(self.gap_rates).map(|(&n, rate)| n as f32 * rate).sum()
    }

    /// The log-odds that `read` is the result of `events`, against its being right.
    pub fn log_odds(&self, events: &[Event], read: Strand<'_>) -> f32 {
        events.iter().map(|event| self.log_odds_of(event, read)).sum()
    }

    #[inline]
    pub fn log_odds_of(&self, event: &Event, read: Strand<'_>) -> f32 {
        let odds = self.table[row_of(event)][quality_of(event, read)][usize::from(event.is_gain)];
        // The rates are those of all errors of a kind, of which this is one.
        let choices = match event.context {
            Context::Transversion => std::f32::consts::LN_2,
            Context::Plain if event.is_gain => 3f32.ln() * event.size as f32,
            _ => 0.0,
        };
        let mut further = odds.each_further * (event.size - 1) as f32;
        if let (Context::Run { length, .. }, false, 3..) =
            (event.context, event.is_gain, event.size)
        {
            // Some runs collapse to any length, about as often as one slips by two bases more.
            further = either(further, 2.0 * odds.each_further - (length as f32).ln());
        }
        odds.first + further - choices
    }
}

/// Two numbers, moved by this part of the way to their mean.
fn evened([first, second]: [f32; 2], part: f32) -> [f32; 2] {
    let step = part * (second - first) / 2.0;
    [first + step, second - step]
}

/// The log-odds that `true_length` bases came out as unrelated `codes`, whose mean quality
/// class is this share of their read's.
pub fn garbled(true_length: usize, codes: &[u8], quality: f32) -> f32 {
    let quality = quality.min(1.0) * (QUALITY_CLASSES - 1) as f32;
    let off = true_length.abs_diff(codes.len()) as f32;
    let steps = off + true_length.min(codes.len()).saturating_sub(LONGEST_BURST) as f32;
    let of_class =
        |class: f32| GARBLED[class as usize].ln() + steps * GARBLED_TAIL[class as usize].ln();
    let (low, high) = (of_class(quality.floor()), of_class(quality.ceil()));
    low + quality.fract() * (high - low) + random_bases(codes)
}
