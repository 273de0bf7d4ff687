//! The decision on one tile (Yang 2011, algorithm 1).

use super::Reptile;
use crate::kmers::differences;
use crate::reads::bases::{kmer_mask, reverse_complement};

/// A mutant this many times rarer than another is taken for a misreading, and is no rival to it.
const DOMINANCE: u64 = 10;

/// Finds and judges a tile's mutants, sharing its buffers between tiles.
pub struct Judge<'a> {
    reptile: &'a Reptile,
    /// The neighbours of the tile's second k-mer and of its first.
    halves: [Vec<u64>; 2],
    mutants: Vec<u64>,
    keys: Vec<u64>,
    counts: Vec<u64>,
}

impl<'a> Judge<'a> {
    pub fn new(reptile: &'a Reptile) -> Self {
        Self { reptile, halves: [vec![], vec![]], mutants: vec![], keys: vec![], counts: vec![] }
    }

    /// The tile if it is valid, or its correction, or None for want of evidence.
    ///
    /// `poor` gives the low bit of each base of low quality.
    pub fn decide(
        &mut self,
        tile: u64,
        poor: impl Fn() -> u64,
        first_is_known: bool,
    ) -> Option<u64> {
        let rules = self.reptile.rules;
        let count = self.reptile.tiles.get(rules.canonical(tile));
        if count >= rules.trusted_count {
            return Some(tile);
        }
        // A tile that is not solid may change anywhere, and to any solid tile.
        let poor = if count == 0 { u64::MAX } else { poor() };
        let least = ((rules.count_ratio * count as f64).ceil() as u64).max(1);
        if poor == 0 {
            return Some(tile);
        }
        self.find_halves(tile, first_is_known);
        // Few mutants differ at a poor base, and most solid tiles are cleared by trying just those.
        if count > 0 && self.commonest(tile, |changed| changed & poor != 0).1 < least {
            return Some(tile);
        }
        for distance in 1..=2 * rules.distance as u32 {
            let (best, its_count, runner_up) = self.commonest(tile, |c| c.count_ones() == distance);
            if its_count >= least {
                let is_tied = runner_up >= least && runner_up * DOMINANCE > its_count;
                let decided = if differences(best, tile) & poor != 0 { best } else { tile };
                return (!is_tied).then_some(decided);
            }
        }
        None
    }

    fn find_halves(&mut self, tile: u64, first_is_known: bool) {
        let Reptile { rules, spectrum, .. } = self.reptile;
        let first = tile >> (2 * (rules.tile_length - rules.k));
        let queries = [reverse_complement(tile & kmer_mask(rules.k), rules.k), first];
        let asked = if first_is_known { 1 } else { 2 };
        self.halves.iter_mut().for_each(Vec::clear);
        spectrum.search(&queries[..asked], |query, kmer| self.halves[query].push(kmer.into()));
        let [seconds, firsts] = &mut self.halves;
        seconds.iter_mut().for_each(|kmer| *kmer = reverse_complement(*kmer, rules.k));
        firsts.extend(first_is_known.then_some(first));
    }

    /// Of the mutants whose changed bases are `wanted`: the commonest, its count, and the next count.
    fn commonest(&mut self, tile: u64, wanted: impl Fn(u64) -> bool) -> (u64, u64, u64) {
        let Reptile { rules, tiles, .. } = self.reptile;
        let (shift, [seconds, firsts]) = (2 * (rules.tile_length - rules.k), &self.halves);
        let overlap = kmer_mask(rules.k) >> shift << shift;
        self.mutants.clear();
        for first in firsts.iter().map(|kmer| kmer << shift) {
            let agreeing = seconds.iter().filter(|&&second| (first ^ second) & overlap == 0);
            let joined = agreeing.map(|second| first | second);
            self.mutants.extend(joined.filter(|&mutant| wanted(differences(mutant, tile))));
        }
        self.keys.clear();
        self.keys.extend(self.mutants.iter().map(|&mutant| rules.canonical(mutant)));
        tiles.get_all(&self.keys, &mut self.counts);
        let counted = self.mutants.iter().zip(&self.counts);
        counted.fold((tile, 0, 0), |(best, most, next), (&mutant, &count)| {
            if count > most { (mutant, count, most) } else { (best, most, next.max(count)) }
        })
    }
}
