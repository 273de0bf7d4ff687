//! How likely a version of a window is, if every molecule has its own there.
//!
//! Its bases may be its own, as in a UMI or a cell barcode; or only the length of a repeat, as in
//! poly-A or an unstable expansion.

use super::events::{Comparer, Context, Event};
use super::model::Model;
use super::priors::{LN_4, random_bases};
use super::site::{FEWEST_UNRELATED, Reader, Version, core};
use super::windows::FLANK;
use crate::align::ends::{common_prefix, common_suffix};

/// Fewer random bases than this are a handful of alleles.
const FEWEST_RANDOM: usize = 4;
/// A run or tandem repeat of fewer bases is stable.
const SHORTEST_UNSTABLE: usize = 10;
/// The chance of any one length, where nothing tells how widely they spread.
const ANY_LENGTH: f32 = 0.04;
/// The lengths of one tandem repeat spread over at least this many units, or they are its alleles
/// and their slips; and they leave no wider hole than this.
const LEAST_SPREAD: isize = 5;
const WIDEST_HOLE: isize = 6;

/// For each reader, as a natural logarithm.
pub fn own_odds(
    frame: &[u8],
    versions: &[Version],
    readers: &[Reader<'_>],
    model: &Model,
    comparer: &mut Comparer,
) -> Vec<f32> {
    let events: Vec<Vec<Event>> =
        versions.iter().map(|version| comparer.events(frame, &version.codes).to_vec()).collect();
    let units: Vec<isize> = events.iter().map(|events| tandem_units(events)).collect();
    let lengths = length_chances(&units);
    let of_reader = |reader: &Reader<'_>| {
        let (codes, events) = (&versions[reader.version].codes, &events[reader.version]);
        let misread = events.iter().filter(|event| event.repeat_length() < SHORTEST_UNSTABLE);
        let misread: f32 = misread.map(|event| model.log_odds_of(event, reader.read)).sum();
        (lengths[reader.version].ln() + misread).max(own_bases(frame, codes, events.len()))
    };
    readers.iter().map(of_reader).collect()
}

/// That all between the flanks is random; or, for a version with many differences, all between those.
fn own_bases(frame: &[u8], codes: &[u8], differences: usize) -> f32 {
    let start = common_prefix(frame, codes).min(FLANK);
    let end = codes.len() - common_suffix(frame, &codes[start..]).min(FLANK);
    let all = random_bases(&codes[start..end]).min(-LN_4 * FEWEST_RANDOM as f32);
    let unflanked = ANY_LENGTH.ln() * (2 * FLANK - start - (codes.len() - end)) as f32;
    match differences {
        FEWEST_UNRELATED.. => all.max(ANY_LENGTH.ln() + random_bases(&codes[core(frame, codes).1])),
        _ => all + unflanked,
    }
}

/// By how many units a version's tandem repeats are longer.
fn tandem_units(events: &[Event]) -> isize {
    let slips = events
        .iter()
        .filter(|event| matches!(event.context, Context::Tandem { length: SHORTEST_UNSTABLE.. }));
    slips.map(|event| event.size as isize * if event.is_gain { 1 } else { -1 }).sum()
}

/// The chance of each length, if those that lie together are spread evenly.
fn length_chances(units: &[isize]) -> Vec<f32> {
    let mut sorted = units.to_vec();
    sorted.sort_unstable();
    let spreads: Vec<_> = sorted
        .chunk_by(|a, b| b - a <= WIDEST_HOLE)
        .map(|together| {
            (together[together.len() - 1], together[together.len() - 1] - together[0] + 1)
        })
        .collect();
    let chance = |&own: &isize| match spreads[spreads.partition_point(|(last, _)| *last < own)].1 {
        spread @ LEAST_SPREAD.. => 1.0 / spread as f32,
        _ => ANY_LENGTH,
    };
    units.iter().map(chance).collect()
}
