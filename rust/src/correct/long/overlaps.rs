//! The stored reads that may overlap a target, found by chains of shared minimizers.

use super::index::{Entry, Index};
use super::seeds::{Seed, seeds};
use super::store::{Store, Strand};
use crate::align::chain::{Anchor, Chainer};

/// One minimizer is followed up in each stretch of this many bases.
const STRETCH: usize = 128;
/// A target too short for this many stretches gets shorter ones.
const FEWEST_STRETCHES: usize = 48;
/// A minimizer this many times as common as the target's median one is in an interspersed repeat.
const REPEAT_FACTOR: usize = 16;
/// Only a minimizer's first occurrences are followed up, which bounds the time at any depth. They
/// are in the same reads for one minimizer as for the next.
const MOST_OCCURRENCES: usize = 256;
/// Copies of a minimizer this few bases apart could anchor a chain to the wrong one.
const TANDEM_REACH: u32 = 2000;
/// Added to the minimizers that an overlap could share, so that a short one ranks lower.
const SHORT_OVERLAP_SEEDS: f32 = 4.0;

/// A read that shares a chain of anchors with the target.
pub struct Overlap<'a> {
    /// On the target's strand.
    pub read: Strand<'a>,
    pub anchors: Vec<Anchor>,
    /// Of the minimizers that the two would share if they were equal, the part that they do.
    pub likeness: f32,
}

/// One occurrence of one of the target's minimizers.
struct Hit {
    position: u64,
    target: u32,
    is_reverse: bool,
}

/// The likeliest first.
pub fn overlaps<'a>(target: &[u8], store: Store<'a>, index: Index<'_>) -> Vec<Overlap<'a>> {
    let (mut hits, followed) = hits(target, index);
    hits.sort_by_key(|hit| hit.position);
    let (mut found, mut anchors, mut chainer) = (Vec::new(), Vec::new(), Chainer::default());
    let mut rest = &hits[..];
    while let Some(number) = rest.first().map(|hit| store.read_at(hit.position)) {
        let Some(&end) = store.ends.get(number) else { break };
        let (own, start);
        (own, rest) = rest.split_at(rest.iter().take_while(|hit| hit.position < end).count());
        start = store.start(number);
        for read in [store.read(number), store.read(number).reversed()] {
            anchors.clear();
            anchors.extend(own.iter().filter(|hit| hit.is_reverse == read.is_reverse).map(|hit| {
                let query = if hit.is_reverse { end - hit.position } else { hit.position - start };
                Anchor { target: hit.target, query: query as u32 }
            }));
            if read.is_reverse {
                anchors.reverse();
            }
            for anchors in chainer.chains(&anchors) {
                let (first, last) = (anchors[0], anchors[anchors.len() - 1]);
                let before = |position: u32| followed.partition_point(|&seed| seed < position);
                let possible = before(last.target + (read.len() as u32 - last.query))
                    - before(first.target.saturating_sub(first.query));
                let likeness = anchors.len() as f32 / (possible as f32 + SHORT_OVERLAP_SEEDS);
                found.push(Overlap { read, anchors, likeness });
            }
        }
    }
    found.sort_by(|a, b| b.likeness.total_cmp(&a.likeness));
    found
}

/// The hits of the minimizers that are followed up, and the positions of those. Each stretch gives
/// the one whose count is nearest the median: rarer ones hold errors, commoner ones are repeats.
fn hits(target: &[u8], index: Index<'_>) -> (Vec<Hit>, Vec<u32>) {
    let seeds = seeds(target, index.k);
    let mut shared: Vec<_> = seeds.iter().zip(index.look_up(&seeds)).collect();
    shared.retain(|(_, entries)| entries.len() > 1);
    drop_tandem_copies(&mut shared);
    let mut counts: Vec<usize> = shared.iter().map(|(_, entries)| entries.len()).collect();
    counts.sort_unstable();
    let median = counts.get(counts.len() / 2).copied().unwrap_or(0);
    let oddness = |count: usize| count.max(median) as f32 / count.min(median) as f32;
    let stretch = STRETCH.min(target.len() / FEWEST_STRETCHES).max(1) as u32;
    let (mut hits, mut followed) = (Vec::new(), Vec::new());
    for rivals in shared.chunk_by(|a, b| a.0.position / stretch == b.0.position / stretch) {
        let best = rivals.iter().min_by(|a, b| oddness(a.1.len()).total_cmp(&oddness(b.1.len())));
        let Some((seed, entries)) = best.filter(|best| best.1.len() <= REPEAT_FACTOR * median)
        else {
            continue;
        };
        followed.push(seed.position);
        hits.extend(entries.iter().take(MOST_OCCURRENCES).map(|&entry| Hit {
            position: Entry(entry).position(),
            target: seed.position,
            is_reverse: Entry(entry).is_reverse() != seed.is_reverse,
        }));
    }
    (hits, followed)
}

fn drop_tandem_copies(seeds: &mut Vec<(&Seed, &[u64])>) {
    let mut sorted: Vec<_> = seeds.iter().map(|(seed, _)| (seed.hash, seed.position)).collect();
    sorted.sort_unstable();
    let is_tandem =
        |pair: &&[(u64, u32)]| pair[0].0 == pair[1].0 && pair[1].1 - pair[0].1 < TANDEM_REACH;
    let tandem: Vec<u64> = sorted.windows(2).filter(is_tandem).map(|pair| pair[0].0).collect();
    seeds.retain(|(seed, _)| tandem.binary_search(&seed.hash).is_err());
}
