//! The part of the de Bruijn graph that may be repeats, as a flow network (Zheng 2006, 2.4.1).
//!
//! Tuples are edges and their overlaps are junctions. Only deeply covered edges can have several
//! copies, so only they are compacted into chains; every other edge carries a flow of 1.

use rayon::prelude::*;

use super::spectrum::canonical;
use crate::error::Result;
use crate::kmers::{Builder, Table};
use crate::reads::bases::{kmer_mask, reverse_complement};
use crate::stop::Stop;

/// Where a chain meets a junction, seen on the junction's canonical strand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct End {
    pub junction: u64,
    /// 1 if the chain flows in, -1 if out, and 0 where flow need not be conserved.
    pub direction: i8,
    /// The shallow edges that flow in, less those that flow out.
    pub surplus: i8,
}

pub struct Chain {
    tuples: Vec<u64>,
    pub coverage: f64,
    pub ends: [End; 2],
}

pub struct Repeats {
    pub chains: Vec<Chain>,
    k: usize,
}

struct Graph<'a> {
    counts: &'a Table<u64>,
    k: usize,
    deep: u64,
}

impl Graph<'_> {
    fn count(&self, tuple: u64) -> u64 {
        self.counts.get(canonical(tuple, self.k))
    }

    /// The edges that leave a junction, and those that leave its other strand.
    fn sides(&self, junction: u64) -> [Vec<u64>; 2] {
        [junction, reverse_complement(junction, self.k - 1)].map(|strand| {
            (0..4).map(|base| strand << 2 | base).filter(|&tuple| self.count(tuple) >= 2).collect()
        })
    }

    /// The deep edge that follows, if the junction between them has no other edges.
    fn next(&self, tuple: u64) -> Option<u64> {
        match self.sides(tuple & kmer_mask(self.k - 1)).each_ref().map(Vec::as_slice) {
            [&[next], &[_]] if self.count(next) >= self.deep => Some(next),
            _ => None,
        }
    }

    /// The end at which `tuple` flows into a junction.
    fn end(&self, tuple: u64) -> End {
        let junction = tuple & kmer_mask(self.k - 1);
        let other_strand = reverse_complement(junction, self.k - 1);
        let [out, back] = self.sides(junction);
        let shallow =
            |edges: &[u64]| edges.iter().filter(|&&e| self.count(e) < self.deep).count() as i8;
        let direction = if out.is_empty() { 0 } else { other_strand.cmp(&junction) as i8 };
        let surplus = direction * (shallow(&back) - shallow(&out));
        End { junction: junction.min(other_strand), direction, surplus }
    }

    /// The chain that starts with `first`, on one of its two strands only.
    fn chain(&self, first: u64) -> Option<Chain> {
        let turned = |tuple| reverse_complement(tuple, self.k);
        if self.next(turned(first)).is_some() {
            return None;
        }
        let tuples: Vec<u64> = std::iter::successors(Some(first), |&t| self.next(t)).collect();
        let last = *tuples.last()?;
        let total: u64 = tuples.iter().map(|&tuple| self.count(tuple)).sum();
        (first <= turned(last)).then(|| Chain {
            coverage: total as f64 / tuples.len() as f64,
            ends: [self.end(turned(first)), self.end(last)],
            tuples,
        })
    }
}

impl Repeats {
    /// The chains of tuples that were counted at least `deep` times.
    pub fn new(counts: &Table<u64>, k: usize, deep: u64, stop: &Stop) -> Result<Self> {
        let graph = Graph { counts, k, deep: deep.max(2) };
        let edges = counts.sorted(|count| count >= graph.deep, stop)?;
        let chains =
            edges.par_iter().filter(|_| stop.check().is_ok()).flat_map_iter(|&(key, _)| {
                let other_strand = Some(reverse_complement(key, k)).filter(|&other| other != key);
                [Some(key), other_strand].into_iter().filter_map(|first| graph.chain(first?))
            });
        let chains = chains.collect();
        stop.check().map(|()| Self { chains, k })
    }

    /// Each tuple of a chain with several copies, and their number.
    pub fn table(&self, copies: &[u64], stop: &Stop) -> Result<Table<u64>> {
        let builder = Builder::new(0)?;
        let mut sink = builder.sink();
        for (chain, &copies) in self.chains.iter().zip(copies).filter(|pair| *pair.1 > 1) {
            stop.check()?;
            chain.tuples.iter().for_each(|&tuple| sink.push(canonical(tuple, self.k), copies));
        }
        sink.finish()?;
        Ok(builder.finish())
    }
}
