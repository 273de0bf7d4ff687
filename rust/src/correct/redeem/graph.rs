//! The sparse Hamming graph of the k-mers that were read.

use rayon::prelude::*;

use super::misreads::{Matrix, Swap};
use crate::error::{Result, filled, reserve};
use crate::kmers::{Counted, Neighbours};
use crate::reads::bases::reverse_complement;
use crate::stop::Stop;

/// The nodes of one task.
pub const BLOCK: usize = 1 << 12;
const WHAT: &str = "the graph of k-mers";
/// When learning the matrices, a neighbour this many times rarer is taken for a misreading.
const DOMINANCE: u64 = 5;

/// How often a canonical k-mer was read as it is, and as its reverse complement.
pub type Strands = [u32; 2];

/// From a k-mer that was counted with `Notes::Strand`.
pub fn node_of(counted: Counted) -> (u64, Strands) {
    let turned = counted.levels[1];
    (
        counted.key,
        [counted.count - turned, turned].map(|count| count.try_into().unwrap_or(u32::MAX)),
    )
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub node: u32,
    pub swaps: [Swap; 2],
    /// It is the node's reverse complement that is close.
    pub is_turned: bool,
}

/// The edges of `BLOCK` nodes.
pub struct Block {
    borders: Vec<u32>,
    pub edges: Vec<Edge>,
}

impl Block {
    pub fn nodes(&self) -> impl Iterator<Item = &[Edge]> {
        self.borders.windows(2).map(|pair| &self.edges[pair[0] as usize..pair[1] as usize])
    }
}

/// A node is a canonical k-mer, numbered in their order. Each edge is stored at both its ends.
pub struct Graph {
    pub k: usize,
    pub distance: usize,
    pub nodes: Vec<(u64, Strands)>,
    pub blocks: Vec<Block>,
}

impl Graph {
    pub fn new(
        mut nodes: Vec<(u64, Strands)>,
        k: usize,
        distance: usize,
        stop: &Stop,
    ) -> Result<Self> {
        nodes.shrink_to_fit();
        nodes.par_sort_unstable_by_key(|&(kmer, _)| kmer);
        let mut members = Vec::new();
        reserve(&mut members, nodes.len(), WHAT)?;
        members.extend(nodes.iter().enumerate().map(|(node, &(kmer, _))| (kmer, node as u32)));
        let index = Neighbours::new(&members, k, distance, stop)?;
        drop(members);
        let link = |nodes: &[(u64, Strands)]| stop.check().and_then(|()| link(nodes, &index, k));
        let blocks = nodes.par_chunks(BLOCK).map(link).collect::<Result<_>>()?;
        Ok(Self { k, distance, nodes, blocks })
    }

    #[inline(always)]
    pub fn count(&self, node: usize) -> u64 {
        let [forward, reverse] = self.nodes[node].1;
        u64::from(forward) + u64::from(reverse)
    }

    /// How often each base was read as each base, by position, in k-mers with one fault at most.
    ///
    /// A k-mer is taken as true if it was seen `least` times and no neighbour dwarfs it. One that
    /// true neighbours dwarf is shared among them. Left to itself, maximum likelihood would do no
    /// such thing: it explains the counts best with no errors at all.
    pub fn tally_misreads(&self, least: u64, stop: &Stop) -> Result<Vec<Matrix>> {
        let dwarfs =
            |edge: &Edge, node| self.count(edge.node as usize) >= DOMINANCE * self.count(node);
        let mut is_true = filled(false, self.nodes.len(), WHAT)?;
        is_true.par_chunks_mut(BLOCK).zip(&self.blocks).enumerate().try_for_each(
            |(n, (part, block))| {
                for ((node, is_true), edges) in (n * BLOCK..).zip(part).zip(block.nodes()) {
                    *is_true = self.count(node) >= least.max(DOMINANCE)
                        && !edges.iter().any(|edge| dwarfs(edge, node));
                }
                stop.check()
            },
        )?;
        let of_blocks = self.blocks.par_iter().enumerate().map(|(n, block)| {
            let mut tally = vec![Matrix::default(); self.k];
            for (node, edges) in (n * BLOCK..).zip(block.nodes()) {
                if is_true[node] {
                    self.tally_faultless(node, &mut tally);
                    continue;
                }
                let sources = edges.iter().filter(|edge| {
                    is_true[edge.node as usize] && !edge.swaps[1].is_change() && dwarfs(edge, node)
                });
                let weight = |edge: &Edge| self.count(edge.node as usize) as f64;
                let total: f64 = sources.clone().map(weight).sum();
                for edge in sources {
                    for (strand, times) in self.nodes[node].1.into_iter().enumerate() {
                        let swap = edge.swaps[0].on(strand, self.k);
                        tally[swap.position()][swap.other()][swap.own()] +=
                            f64::from(times) * weight(edge) / total;
                    }
                }
            }
            stop.check().map(|()| tally)
        });
        // Summed in order, so that rounding does not depend on the threads.
        let mut sum = vec![Matrix::default(); self.k];
        for part in of_blocks.collect::<Result<Vec<_>>>()? {
            let cells = sum.as_flattened_mut().as_flattened_mut().iter_mut();
            cells.zip(part.as_flattened().as_flattened()).for_each(|(sum, part)| *sum += part);
        }
        Ok(sum)
    }

    fn tally_faultless(&self, node: usize, tally: &mut [Matrix]) {
        let (kmer, strands) = self.nodes[node];
        for (read, times) in [kmer, reverse_complement(kmer, self.k)].into_iter().zip(strands) {
            for (from_end, matrix) in tally.iter_mut().rev().enumerate() {
                let base = (read >> (2 * from_end)) as usize & 3;
                matrix[base][base] += f64::from(times);
            }
        }
    }
}

fn link(nodes: &[(u64, Strands)], index: &Neighbours<(u64, u32)>, k: usize) -> Result<Block> {
    let queries: Vec<u64> =
        nodes.iter().flat_map(|&(kmer, _)| [kmer, reverse_complement(kmer, k)]).collect();
    let (mut borders, mut found) = (vec![0; nodes.len() + 1], Vec::new());
    index.search(&queries, |query, (other, node)| {
        if other != queries[query] {
            let is_turned = query % 2 == 1;
            let other = if is_turned { reverse_complement(other, k) } else { other };
            found.push(Edge {
                node,
                swaps: Swap::between(nodes[query / 2].0, other, k),
                is_turned,
            });
            borders[query / 2 + 1] += 1;
        }
    });
    (1..borders.len()).for_each(|node| borders[node] += borders[node - 1]);
    let mut edges = Vec::new();
    reserve(&mut edges, found.len(), WHAT)?;
    edges.extend(found);
    Ok(Block { borders, edges })
}
