//! REDEEM (Yang 2011, chapter 3): each k-mer of a read votes for the bases of the k-mers that it
//! is likely to be a misreading of.

mod attempts;
mod graph;
mod misreads;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

pub use attempts::Attempts;
use graph::{BLOCK, Block};
pub use graph::{Graph, Strands, node_of};
pub use misreads::Matrix;
use misreads::Swap;

use super::{Change, Correction, Corrector, Edit, phred_of};
use crate::error::{Result, reserve};
use crate::kmers::{Builder, Table};
use crate::prefetch::prefetch;
use crate::reads::Read;
use crate::reads::bases::{Kmer, LETTERS, UNKNOWN, encode, kmers};
use crate::stop::Stop;

/// The vote, for its own bases, of a k-mer that nothing in the genome explains. Most such k-mers
/// hold two errors, so it is small; some are true but rare, so it is not nothing.
const UNEXPLAINED_VOTE: f32 = 0.15;
/// A source with less of a k-mer's posterior than this is dropped.
const NEGLIGIBLE: f32 = 0.001;

/// What is known of one k-mer; all zeros if nothing in the genome explains it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Verdict {
    block: u32,
    /// In the high 22 bits, where its sources start in their block; below, how many there are.
    sources: u32,
}

impl Verdict {
    const COUNT_BITS: u32 = 10;

    fn is_explained(self) -> bool {
        self.block > 0
    }
}

/// Another k-mer that this one may be a misreading of, and its posterior on each strand.
struct Source {
    swaps: [Swap; 2],
    shares: [f32; 2],
}

pub struct Redeem {
    k: usize,
    verdicts: Table<Verdict>,
    /// By block of the graph, from 1.
    sources: Vec<Vec<Source>>,
}

impl Redeem {
    /// K-mers with fewer attempts than `threshold` are taken to be absent from the genome.
    pub fn new(attempts: &Attempts, threshold: f32, stop: &Stop) -> Result<Self> {
        let graph = &attempts.graph;
        let mut weights = Vec::new();
        reserve(&mut weights, graph.nodes.len(), "the k-mers of the genome")?;
        let weight =
            |node| if attempts.at(node) >= threshold { attempts.weights[node] } else { 0.0 };
        weights.extend((0..graph.nodes.len()).map(weight));

        let verdicts = Builder::new(graph.nodes.len())?;
        let of_blocks = graph.blocks.par_iter().enumerate().map(|(number, block)| {
            stop.check()?;
            let mut sink = verdicts.sink();
            let file = |node: usize, verdict| sink.push(graph.nodes[node].0, verdict);
            let sources = judge(number, block, attempts, &weights, file);
            sink.finish().map(|()| sources)
        });
        let mut sources = of_blocks.collect::<Result<Vec<_>>>()?;
        sources.insert(0, Vec::new());
        Ok(Self { k: graph.k, verdicts: verdicts.finish(), sources })
    }

    #[inline(always)]
    fn sources_of(&self, verdict: Verdict) -> &[Source] {
        let (start, count) =
            (verdict.sources >> Verdict::COUNT_BITS, verdict.sources % (1 << Verdict::COUNT_BITS));
        &self.sources[verdict.block as usize][start as usize..][..count as usize]
    }

    /// Add one k-mer's posterior to the votes on the bases that it covers.
    fn vote(&self, kmer: Kmer, verdict: Verdict, codes: &[u8], votes: &mut [[f32; 4]]) {
        let (span, strand) =
            (kmer.start..kmer.start + self.k, usize::from(kmer.reverse < kmer.forward));
        let (codes, votes) = (&codes[span.clone()], &mut votes[span]);
        let whole = if verdict.is_explained() { 1.0 } else { UNEXPLAINED_VOTE };
        votes
            .iter_mut()
            .zip(codes)
            .for_each(|(votes, &code)| votes[usize::from(code & 3)] += whole);
        for source in self.sources_of(verdict) {
            for swap in source.swaps.iter().filter(|swap| swap.is_change()) {
                let swap = swap.on(strand, self.k);
                votes[swap.position()][swap.own()] -= source.shares[strand];
                votes[swap.position()][swap.other()] += source.shares[strand];
            }
        }
    }

    /// The votes on the N at `place`: each filling gets those that its own k-mers give it.
    fn votes_on_unknown(&self, codes: &[u8], place: usize) -> [f32; 4] {
        let start = (place + 1).saturating_sub(self.k);
        let mut around = codes[start..codes.len().min(place + self.k)].to_vec();
        std::array::from_fn(|base| {
            around[place - start] = base as u8;
            let verdicts = kmers(&around, self.k).map(|kmer| self.verdicts.get(kmer.canonical()));
            let others =
                |verdict| self.sources_of(verdict).iter().map(|s| s.shares[0]).sum::<f32>();
            let own = verdicts.filter(|verdict| verdict.is_explained()).map(|v| 1.0 - others(v));
            own.filter(|&share| share > 0.5).sum()
        })
    }
}

/// Give `file` the verdict on each node of a block that the genome explains.
fn judge(
    number: usize,
    block: &Block,
    attempts: &Attempts,
    weights: &[f32],
    mut file: impl FnMut(usize, Verdict),
) -> Vec<Source> {
    let (mut sources, mut candidates) = (Vec::new(), Vec::new());
    for (node, edges) in (number * BLOCK..).zip(block.nodes()) {
        let mut total = [weights[node]; 2];
        for edge in edges.iter().filter(|edge| weights[edge.node as usize] > 0.0) {
            let odds = attempts.misreads.incoming(edge.swaps);
            let shares = odds.map(|odds| odds * weights[edge.node as usize]);
            total = [total[0] + shares[0], total[1] + shares[1]];
            candidates.push(Source { swaps: edge.swaps, shares });
        }
        let start = sources.len();
        for Source { swaps, shares } in candidates.drain(..) {
            let shares = [0, 1].map(|strand| shares[strand] / total[strand].max(f32::MIN_POSITIVE));
            // On average over the strands, so that fewer than 2^COUNT_BITS can pass.
            if shares[0] + shares[1] > 2.0 * NEGLIGIBLE {
                sources.push(Source { swaps, shares });
            }
        }
        if total != [0.0; 2] {
            let sources = (start << Verdict::COUNT_BITS | (sources.len() - start)) as u32;
            file(node, Verdict { block: number as u32 + 1, sources });
        }
    }
    sources.shrink_to_fit();
    sources
}

impl Corrector for Redeem {
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        let (mut codes, mut keys, mut verdicts, mut votes) = (vec![], vec![], vec![], vec![]);
        for (read, correction) in reads.iter().zip(corrections) {
            stop.check()?;
            encode(read.bases, &mut codes);
            keys.clear();
            kmers(&codes, self.k).for_each(|kmer| keys.push(kmer.canonical()));
            self.verdicts.get_all(&keys, &mut verdicts);
            correction.gave_up = !keys.is_empty() && !verdicts.iter().any(|v| v.is_explained());
            let doubtful =
                verdicts.iter().filter(|verdict| verdict.sources % (1 << Verdict::COUNT_BITS) > 0);
            let doubts =
                doubtful.map(|&verdict| prefetch(self.sources_of(verdict).as_ptr())).count();
            if doubts == 0 && !codes.contains(&UNKNOWN) {
                continue;
            }
            votes.clear();
            reserve(&mut votes, codes.len(), "the votes on a read")?;
            votes.resize(codes.len(), [0.0; 4]);
            for (kmer, &verdict) in kmers(&codes, self.k).zip(&verdicts) {
                self.vote(kmer, verdict, &codes, &mut votes);
            }
            for (place, (&code, &votes)) in codes.iter().zip(&votes).enumerate() {
                let votes =
                    if code == UNKNOWN { self.votes_on_unknown(&codes, place) } else { votes };
                correction.edits.extend(winner(votes, code, place));
            }
        }
        Ok(())
    }
}

/// The edit, if one base has more votes than any other and is not the base read.
#[inline(always)]
fn winner(votes: [f32; 4], code: u8, place: usize) -> Option<Edit> {
    let most = votes.into_iter().fold(0.0, f32::max);
    if votes.get(usize::from(code)) == Some(&most) {
        return None;
    }
    let mut best = (0..4).filter(|&base| votes[base] == most);
    let base = best.next().filter(|_| best.next().is_none())?;
    let confidence = phred_of(1.0 - most / votes.iter().sum::<f32>());
    Some(Edit { position: place as u32, change: Change::Substitute(LETTERS[base]), confidence })
}
