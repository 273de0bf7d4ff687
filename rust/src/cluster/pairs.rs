//! Candidate pairs from shared sketch values (Algorithm 3, lines 4 to 17).

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::Pair;
use super::rows::Rows;
use super::sketch::{self, Entry, HASH_BITS, Probe, key};
use crate::error::{Result, reserve};
use crate::stop::Stop;

/// How many partners a sequence may have at each step.
#[derive(Clone, Copy)]
pub struct Breadth {
    /// The thesis's C_max. A k-mer that more sequences hold is postponed for all but these first.
    holders: usize,
    /// Partners whose score is worked out in full.
    scored: usize,
    kept: usize,
}

impl Breadth {
    /// Either every candidate pair, or a bounded amount of work for each sequence.
    pub fn new(exhaustive: bool) -> Self {
        match exhaustive {
            true => Self { holders: usize::MAX, scored: usize::MAX, kept: usize::MAX },
            false => Self { holders: 8, scored: 12, kept: 4 },
        }
    }
}

/// For each round, the first holders among `sequences` of each key, as sorted `key << 32 | holder`.
pub fn index(
    sketches: Rows<'_, Entry>,
    sequences: &[u32],
    rounds: Range<u32>,
    breadth: Breadth,
    stop: &Stop,
) -> Result<Vec<Vec<u64>>> {
    rounds
        .into_par_iter()
        .map(|round| index_round(sketches, sequences, round, breadth, stop))
        .collect()
}

fn index_round(
    sketches: Rows<'_, Entry>,
    sequences: &[u32],
    round: u32,
    breadth: Breadth,
    stop: &Stop,
) -> Result<Vec<u64>> {
    let mut holdings = Vec::new();
    for &sequence in sequences {
        stop.check()?;
        let entries = sketches.get(sequence);
        let entries = &entries[entries.partition_point(|&entry| sketch::round(entry) < round)..];
        reserve(&mut holdings, entries.len(), "pairing the reads")?;
        let of_round = entries.iter().take_while(|&&entry| sketch::round(entry) == round);
        holdings.extend(of_round.map(|&entry| entry >> 32 << 32 | u64::from(sequence)));
    }
    holdings.sort_unstable();
    let by_key = holdings.chunk_by(|&a, &b| key(a) == key(b));
    Ok(by_key.flat_map(|holders| holders.iter().take(breadth.holders)).copied().collect())
}

/// Finds a key's holders in a round's index.
struct Directory<'a> {
    holdings: &'a [u64],
    /// Where the holdings with each value of the hash's top bits start.
    starts: Vec<u32>,
    shift: u32,
}

impl<'a> Directory<'a> {
    fn new(holdings: &'a [u64]) -> Self {
        let bits = holdings.len().max(1).ilog2().min(HASH_BITS);
        let mut directory =
            Self { holdings, starts: vec![0; (1 << bits) + 1], shift: HASH_BITS - bits };
        for &holding in holdings {
            let slot = directory.slot(key(holding));
            directory.starts[slot + 1] += 1;
        }
        (1..directory.starts.len())
            .for_each(|slot| directory.starts[slot] += directory.starts[slot - 1]);
        directory
    }

    #[inline(always)]
    fn slot(&self, key: u32) -> usize {
        ((key % (1 << HASH_BITS)) >> self.shift) as usize
    }

    /// The holders of `key` that rank before `sequence`.
    #[inline(always)]
    fn holders_before(&self, key: u32, sequence: u32) -> &'a [u64] {
        let (slot, first) = (self.slot(key), u64::from(key) << 32);
        let near = &self.holdings[self.starts[slot] as usize..self.starts[slot + 1] as usize];
        let before = |limit: u64| near.partition_point(|&holding| holding < limit);
        &near[before(first)..before(first | u64::from(sequence))]
    }
}

pub struct Search<'a> {
    pub sketches: Rows<'a, Entry>,
    /// The `index` of every round.
    pub rounds: &'a [&'a [u64]],
    pub breadth: Breadth,
    /// The thesis's C_min: the least share of the smaller sketch that a candidate pair has in common.
    pub least_containment: f32,
}

#[derive(Clone, Copy, Default)]
struct Votes {
    shared: u32,
    /// Counts a key for more the nearer the partner is to being its first holder, so that the best
    /// read of a rare organism is not crowded out by many good reads of an abundant relative.
    weighted: u32,
}

struct Scratch<'a> {
    votes: Vec<Votes>,
    met: Vec<u32>,
    partners: Vec<(Reverse<u32>, u32)>,
    probe: Probe<'a>,
}

impl<'a> Search<'a> {
    /// Pair each query with indexed sequences that rank before it. Also counts the pairs that
    /// shared a k-mer.
    pub fn candidates(&self, queries: &[u32], stop: &Stop) -> Result<(Vec<Pair>, u64)> {
        let directories: Vec<_> =
            self.rounds.par_iter().map(|holdings| Directory::new(holdings)).collect();
        let scratch = || Scratch {
            votes: vec![Votes::default(); self.sketches.count()],
            met: Vec::new(),
            partners: Vec::new(),
            probe: Probe::default(),
        };
        let batches = queries.par_chunks(128).map_init(scratch, |scratch, batch| {
            let (mut pairs, mut considered) = (Vec::new(), 0);
            for &query in batch {
                stop.check()?;
                self.find_partners(query, &directories, scratch);
                considered += scratch.met.len() as u64;
                pairs.extend(scratch.partners.iter().map(|&(_, partner)| [query, partner]));
            }
            Ok((pairs, considered))
        });
        let (pairs, considered): (Vec<_>, Vec<u64>) =
            batches.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        Ok((pairs.concat(), considered.iter().sum()))
    }

    fn find_partners(&self, query: u32, directories: &[Directory<'_>], scratch: &mut Scratch<'a>) {
        const WEIGHTS: [u32; 8] = [24, 12, 8, 6, 5, 4, 3, 3];
        let Scratch { votes, met, partners, probe } = scratch;
        let own = self.sketches.get(query);
        let mut postponed = 0;
        met.clear();
        for &entry in own {
            let holders =
                directories[sketch::round(entry) as usize].holders_before(key(entry), query);
            postponed += usize::from(holders.len() == self.breadth.holders);
            for (place, &holding) in holders.iter().enumerate() {
                let tally = &mut votes[holding as u32 as usize];
                if tally.shared == 0 {
                    met.push(holding as u32);
                }
                tally.shared += 1;
                tally.weighted += WEIGHTS[place.min(WEIGHTS.len() - 1)];
            }
        }
        let is_enough = |shared: usize, partner: u32| {
            let smaller = own.len().min(self.sketches.get(partner).len());
            // One k-mer of slack, as a short read's sketch is a small sample.
            (shared + 1) as f32 >= self.least_containment * smaller as f32
        };
        partners.clear();
        for &partner in met.iter() {
            let tally = std::mem::take(&mut votes[partner as usize]);
            partners.push((
                Reverse(if postponed > 0 { tally.weighted } else { tally.shared }),
                partner,
            ));
        }
        if postponed > 0 {
            keep_first(partners, self.breadth.scored);
            partners.iter().for_each(|&(_, partner)| self.sketches.prefetch_row(partner));
            probe.set(own);
            for (shared, partner) in partners.iter_mut() {
                *shared = Reverse(probe.shared(self.sketches.get(*partner)) as u32);
            }
        }
        partners.retain(|&(Reverse(shared), partner)| is_enough(shared as usize, partner));
        keep_first(partners, self.breadth.kept);
        partners.sort_unstable();
    }
}

fn keep_first<T: Ord>(items: &mut Vec<T>, count: usize) {
    if items.len() > count {
        items.select_nth_unstable(count);
        items.truncate(count);
    }
}
