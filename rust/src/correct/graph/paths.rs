//! Counting paths across forks: each placed read tells what followed its own long contexts.

use super::constants::THIN_DEPTH;
use super::contexts::{self, Order};
use super::corrector::pieces;
use super::history::History;
use super::lookups::Graph;
use super::search::{Care, Decoder, Move};
use crate::error::Result;
use crate::graph::hashed::record_of;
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
    for reads in reads.chunks(BATCH) {
        for (read, placement) in reads.iter().zip(placer.place_all(reads.iter().copied(), false)) {
            if (strays_often && !placement.is_whole) || (slips && !placement.forks.is_empty()) {
                strayed.push(read);
            } else {
                add(
                    placement,
                    |position| graph.model.calibration.level(read, position),
                    orders,
                    bins,
                );
            }
        }
    }

    // Placement stops at an indel or a thin place, or takes one that many reads share for a fork.
    // The search does not.
    let (mut decoder, mut letters) = (Decoder::new(&lookups, Care::Path), Vec::new());
    for (_, piece) in strayed.into_iter().flat_map(pieces) {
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
            orders,
            bins,
        );
    }
    Ok(())
}

#[inline(always)]
fn add(placement: &Placement, level_at: impl Fn(usize) -> u8, orders: &[Order], bins: &mut Bins) {
    let (path, longest) = (&placement.path, orders.last().map_or(0, |order| order.length));
    for &Fork { is_reverse, position, .. } in &placement.forks {
        let (history, base) =
            (History::of(path, is_reverse, position, longest), path.base(is_reverse, position));
        let level = level_at(if is_reverse { path.len() - 1 - position } else { position });
        for order in orders.iter().take_while(|order| order.length <= position) {
            let (bin, record) =
                record_of(contexts::key(history, order.length, base), level, bins.count());
            bins.of(bin).extend_from_slice(&record);
        }
    }
}
