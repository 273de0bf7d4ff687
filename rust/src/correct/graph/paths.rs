//! Counting paths across forks: each placed read tells what followed its own long contexts.

use super::constants::THIN_DEPTH;
use super::contexts::{self, Order};
use super::corrector::pieces;
use super::history::History;
use super::landmarks::{Landmark, mate_of};
use super::lookups::Graph;
use super::search::{Care, Decoder, Move};
use crate::error::Result;
use crate::graph::hashed::{Key, record_of};
use crate::graph::{BATCH, Fork, Placement, Placer};
use crate::kmers::Bins;
use crate::reads::Read;
use crate::reads::bases::LETTERS;
use crate::stop::Stop;

/// Put the key of each context of each fork that `reads` pass into `bins`.
pub fn count_paths(
    graph: &Graph,
    orders: &[Order],
    reads: &[Read<'_>],
    bins: &mut Bins,
    stop: &Stop,
) -> Result<()> {
    let lookups = graph.lookups();
    let Some(mut placer) = Placer::new(&lookups.kmers) else { return Ok(()) };
    let (mut strayed, moves) = (Vec::new(), &graph.model.moves);
    let (strays_often, slips) =
        (moves.has_indels() || graph.model.depth < THIN_DEPTH, moves.slips());
    for reads in in_batches(reads) {
        let placements = placer.place_all(reads.iter().copied(), false);
        for (number, (read, placement)) in reads.iter().zip(&*placements).enumerate() {
            let mate = || Landmark::of(&lookups, &placements[mate_of(reads, number)?]);
            if (strays_often && !placement.is_whole) || (slips && !placement.forks.is_empty()) {
                strayed.push((read, mate()));
            } else if !placement.forks.is_empty() {
                let level_at = |position| graph.model.calibration.level(read, position);
                add(placement, level_at, mate(), (orders, graph.model.k), bins);
            }
        }
    }

    // Placement stops at an indel or a thin place, or takes one that many reads share for a fork.
    // The search does not.
    let (mut decoder, mut letters) = (Decoder::new(&lookups, Care::Path), Vec::new());
    for (piece, mate) in strayed
        .into_iter()
        .flat_map(|(read, mate)| pieces(read).map(move |(_, piece)| (piece, mate)))
    {
        stop.check()?;
        decoder.decode(&piece);
        letters.clear();
        letters.extend_from_slice(piece.bases);
        for event in decoder.outcome.events.iter().rev().filter(|event| event.is_edit()) {
            let (position, letter) = (event.position(), LETTERS[usize::from(event.base)]);
            match event.kind {
                Move::Substitute => letters[position] = letter,
                Move::Insert => letters.insert(position, letter),
                Move::Delete => _ = letters.remove(position),
            }
        }
        // An indel shifts the levels by a base or two, which their mean does not feel.
        let levels = decoder.levels();
        add(
            placer.place(&letters, false),
            |position| levels[position.min(levels.len() - 1)],
            mate,
            (orders, graph.model.k),
            bins,
        );
    }
    Ok(())
}

/// Of up to `BATCH` reads, with no two mates parted.
fn in_batches<'a, 'r>(mut reads: &'a [Read<'r>]) -> impl Iterator<Item = &'a [Read<'r>]> {
    std::iter::from_fn(move || {
        let last = reads.len().min(BATCH).checked_sub(1)?;
        let parts_mates = mate_of(reads, last) == Some(last + 1);
        reads.split_off(..last + usize::from(!parts_mates))
    })
}

#[inline(always)]
fn add(
    placement: &Placement,
    level_at: impl Fn(usize) -> u8,
    mate: Option<Landmark>,
    (orders, k): (&[Order], usize),
    bins: &mut Bins,
) {
    let (path, longest) = (&placement.path, orders.last().map_or(0, |order| order.length));
    for &Fork { is_reverse, position, .. } in &placement.forks {
        let (history, base) =
            (History::of(path, is_reverse, position, longest), path.base(is_reverse, position));
        let level = level_at(if is_reverse { path.len() - 1 - position } else { position });
        let mut count = |key: Key| {
            let (bin, record) = record_of(key, level, bins.count());
            bins.of(bin).extend_from_slice(&record);
        };
        for order in orders.iter().take_while(|order| order.length <= position) {
            count(contexts::key(history, order.length, base));
        }
        // Errors lie mostly towards a read's end, so the forks on that way are enough.
        if let Some(mate) = mate.filter(|_| !is_reverse) {
            count(mate.key(history, k, base));
        }
    }
}
