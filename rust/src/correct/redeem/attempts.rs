//! EM for the expected attempts to read each k-mer (Yang 2011, section 3.2).

use rayon::prelude::*;

use super::graph::{BLOCK, Block, Edge, Graph};
use super::misreads::{Matrix, Misreads};
use crate::error::{Result, filled};
use crate::prefetch::prefetch;
use crate::stop::Stop;

const WHAT: &str = "the attempts at each k-mer";
/// Attempts at an error shrink at every step; this stops them short of slow subnormal numbers.
const FEWEST: f32 = 1e-12;

pub struct Attempts {
    pub graph: Graph,
    pub misreads: Misreads,
    /// The chance that an attempt at each node reads a given strand without a fault.
    faultless: Vec<f32>,
    /// The attempts at each node times that chance.
    pub weights: Vec<f32>,
    /// For each node and strand, the count over the count expected.
    surpluses: Vec<[f32; 2]>,
}

impl Attempts {
    /// The attempts start as the counts. There is a matrix for each position of a k-mer.
    pub fn new(graph: Graph, matrices: &[Matrix]) -> Result<Self> {
        let (misreads, nodes) = (Misreads::new(matrices, graph.distance), graph.nodes.len());
        let (mut faultless, mut weights) = (filled(0.0, nodes, WHAT)?, filled(0.0, nodes, WHAT)?);
        faultless.par_iter_mut().zip(&mut weights).enumerate().for_each(
            |(node, (chance, weight))| {
                *chance = misreads.faultless(graph.nodes[node].0);
                *weight = *chance * graph.count(node) as f32;
            },
        );
        Ok(Self { graph, misreads, faultless, weights, surpluses: filled([0.0; 2], nodes, WHAT)? })
    }

    #[inline(always)]
    pub fn at(&self, node: usize) -> f32 {
        self.weights[node] / self.faultless[node]
    }

    /// One step of EM. Gives the log-likelihood before it, up to a constant.
    pub fn step(&mut self, stop: &Stop) -> Result<f64> {
        let Self { graph, misreads, faultless, weights, surpluses } = self;
        let parts = surpluses.par_chunks_mut(BLOCK).zip(&graph.blocks).enumerate();
        let likelihoods = parts.map(|(number, (surpluses, block))| {
            let mut likelihood = 0.0;
            let incoming =
                |edge: &Edge, weight| misreads.incoming(edge.swaps).map(|odds| odds * weight);
            sum_over_edges(block, weights, incoming, |offset, misread| {
                let node = number * BLOCK + offset;
                let seen = graph.nodes[node].1.map(|count| count as f32);
                let expected = misread.map(|misread| misread + weights[node]);
                surpluses[offset] = [seen[0] / expected[0], seen[1] / expected[1]];
                likelihood += f64::from(seen[0] * expected[0].ln() + seen[1] * expected[1].ln());
            });
            stop.check().map(|()| likelihood)
        });
        let likelihoods = likelihoods.collect::<Result<Vec<f64>>>()?;

        let parts = weights.par_chunks_mut(BLOCK).zip(&graph.blocks).enumerate();
        parts.try_for_each(|(number, (weights, block))| {
            let outgoing = |edge: &Edge, surplus: [f32; 2]| {
                let (odds, same) = (misreads.outgoing(edge.swaps), usize::from(edge.is_turned));
                [odds[0] * surplus[same], odds[1] * surplus[1 - same]]
            };
            sum_over_edges(block, surpluses, outgoing, |offset, misread| {
                let node = number * BLOCK + offset;
                let claimed = surpluses[node][0] + surpluses[node][1] + misread[0] + misread[1];
                weights[offset] = (weights[offset] * claimed * faultless[node]).max(FEWEST);
            });
            stop.check()
        })?;
        Ok(likelihoods.iter().sum())
    }
}

/// For each node of a block, sum a term made from each edge and the value at its far end.
#[inline(always)]
fn sum_over_edges<V: Copy>(
    block: &Block,
    values: &[V],
    term: impl Fn(&Edge, V) -> [f32; 2],
    mut finish: impl FnMut(usize, [f32; 2]),
) {
    const LOOKAHEAD: usize = 32;
    let mut ahead = block.edges.iter().skip(LOOKAHEAD);
    for (offset, edges) in block.nodes().enumerate() {
        let mut sum = [0.0; 2];
        for edge in edges {
            if let Some(ahead) = ahead.next() {
                prefetch(values.as_ptr().wrapping_add(ahead.node as usize));
            }
            let term = term(edge, values[edge.node as usize]);
            sum = [sum[0] + term[0], sum[1] + term[1]];
        }
        finish(offset, sum);
    }
}
