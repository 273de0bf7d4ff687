//! The lengths of the molecules that pairs were read from.

use super::constants::{INSERTS_MEASURED, LONGEST_INSERT};
use super::lookups::{Graph, Lookups};
use super::overlap::Overlaps;
use crate::graph::Found;
use crate::reads::bases::{Kmer, encode, kmer_mask, kmers};
use crate::reads::{Read, fragments};

/// For each of the first pairs: its insert size, if the mates overlap or the graph joins them.
pub fn insert_sizes(graph: &Graph, reads: &[Read<'_>]) -> Vec<Option<usize>> {
    let lookups = graph.lookups();
    let mut overlaps = Overlaps::new(&lookups);
    let pairs = fragments(reads).filter_map(|reads| <&[Read<'_>; 2]>::try_from(reads).ok());
    pairs
        .take(INSERTS_MEASURED)
        .map(|mates| overlaps.molecule(mates, [&[]; 2]).or_else(|| along_graph(&lookups, mates)))
        .collect()
}

/// Walk from the first mate by the commonest bases until the second comes, on the other strand.
fn along_graph(lookups: &Lookups<'_>, mates: &[Read<'_>; 2]) -> Option<usize> {
    let k = lookups.model.k;
    let ((from, found), (to, _)) = (seed(lookups, &mates[0])?, seed(lookups, &mates[1])?);
    let (mut kmer, mut place) = (from.forward, found.place);
    for length in from.start + k + to.start..=LONGEST_INSERT {
        if kmer == to.reverse {
            return Some(length);
        }
        let (base, next) = lookups.kmers.commonest_after(kmer, place)?;
        (kmer, place) = ((kmer << 2 | u64::from(base)) & kmer_mask(k), next.place);
    }
    None
}

/// The first k-mer of a read that another read has too.
fn seed(lookups: &Lookups<'_>, read: &Read<'_>) -> Option<(Kmer, Found)> {
    let mut codes = Vec::new();
    encode(read.bases, &mut codes);
    kmers(&codes, lookups.model.k)
        .map(|kmer| (kmer, lookups.kmers.find(kmer.forward)))
        .find(|(_, found)| found.entry.count() > 1)
}
