//! Counting paths across forks: each placed read tells what followed its own long contexts.

use super::constants::THIN_DEPTH;
use super::contexts::{self, Order};
use super::corrector::pieces;
use super::history::History;
use super::landmarks::{Landmark, batch_size, mate_of, rarest_place};
use super::lookups::Graph;
use super::search::{Care, Decoder, Move};
use crate::error::Result;
use crate::graph::hashed::{Key, record_of};
use crate::graph::{Fork, Placement, Placer};
use crate::kmers::Bins;
use crate::reads::Read;
use crate::reads::bases::LETTERS;
use crate::stop::Stop;

/// Put the key of each context of each fork that `reads` pass into `bins`, and if asked that
/// of the mate's landmark.
pub fn count_paths(
    graph: &Graph,
    orders: &[Order],
    counts_landmarks: bool,
    reads: &[Read<'_>],
    bins: &mut Bins,
    stop: &Stop,
) -> Result<()> {
    let lookups = graph.lookups();
    let Some((mut placer, text)) = Placer::new(&lookups.kmers).zip(lookups.kmers.text()) else {
        return Ok(());
    };
    let (mut strayed, moves) = (Vec::new(), &graph.model.moves);
    let (strays_often, slips) =
        (moves.has_indels() || graph.model.depth < THIN_DEPTH, moves.slips());
    let (mut waiting, mut paths) = (reads, Paths { orders, k: graph.model.k, bins });
    while !waiting.is_empty() {
        let size = batch_size(waiting.len(), |number| waiting[number].mate);
        let reads = waiting.split_off(..size).unwrap_or_default();
        let placements = placer.place_all(reads.iter().copied(), false);
        for (number, (read, placement)) in reads.iter().zip(&*placements).enumerate() {
            let mate = || {
                Landmark::at(
                    text,
                    rarest_place(
                        text,
                        &placements[mate_of(reads, number).filter(|_| counts_landmarks)?],
                    )?,
                )
            };
            if (strays_often && !placement.is_whole) || (slips && !placement.forks.is_empty()) {
                let mate = mate();
                strayed.extend(pieces(read).map(|(_, piece)| (piece, mate)));
            } else if !placement.forks.is_empty() {
                paths.add(
                    placement,
                    |position| graph.model.calibration.level(read, position),
                    mate(),
                );
            }
        }
    }

    // Placement stops at an indel or a thin place, or takes one that many reads share for a fork.
    // The search does not.
    let (mut decoder, mut letters) = (Decoder::new(&lookups, Care::Path), Vec::new());
    for (piece, mate) in strayed {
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
        let level_at = |position: usize| levels[position.min(levels.len() - 1)];
        paths.add(placer.place(&letters, false), level_at, mate);
    }
    Ok(())
}

struct Paths<'a> {
    orders: &'a [Order],
    k: usize,
    bins: &'a mut Bins,
}

impl Paths<'_> {
    #[inline(always)]
    fn add(
        &mut self,
        placement: &Placement,
        level_at: impl Fn(usize) -> u8,
        mate: Option<Landmark>,
    ) {
        let Self { orders, k, bins } = self;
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
                count(mate.key(history, *k, base));
            }
        }
    }
}
