//! Measures whether reads are of the sample that a graph was built from.
//!
//! 1. A k-mer is sampled by its hash, so that all reads that hold it are compared. With the
//!    direction in which it is left, it makes a *site*; each read shows a base that follows.
//! 2. A k-mer that several molecules share is no error, so the sample's graph should have it.
//! 3. Errors fall apart, and a strain's own alleles together. So two reads that agree on a base
//!    that the graph lacks, between k-mers that it has, speak for another strain.

use rayon::prelude::*;

use super::lookups::Graph;
use crate::error::Result;
use crate::graph::{Found, Kmers};
use crate::reads::bases::{UNKNOWN, complement, encode, kmer_mask, kmers, mix};
use crate::reads::{Block, Read, fragments};
use crate::stop::Stop;

/// Bases of this quality count, and in a read that has none, its best ones.
const GOOD_PHRED: u8 = 20;
/// Copies of a molecule are told by this many of its first bases. They share PCR's errors.
const MOLECULE_BASES: usize = 12;
/// Reads that must hold a k-mer before the graph is expected to have it.
const SHARED_READS: usize = 3;
/// Reads behind the graph's own base at a site; with fewer, it may have missed an allele.
const SOLID_READS: u32 = 8;
/// A base is foreign if the graph's commonest has this many times its reads. Deep graphs hold
/// every error.
const FOREIGN_RATIO: u32 = 20;
/// Nor may it have this share of the depth, as one copy of a repeat does.
const COPY_SHARE: f32 = 0.25;
/// A foreign base counts only if the graph's reads had less than this chance of all missing it.
const MISSED_CHANCE: f64 = 0.001;
/// A foreign base is fixed if it has this share of a site's reads, and so many molecules.
const FIXED_SHARE: f64 = 0.8;
const FIXED_MOLECULES: usize = 5;
/// Bases for which a read must follow the graph after a foreign one. An adapter does not.
const RETURN_BASES: usize = 8;

/// What one read shows at a site. Sorted, those of a site lie together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sighting {
    kmer: u64,
    shown: Shown,
    molecule: u8,
    file: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shown {
    /// The graph lacks the k-mer.
    Unknown,
    /// The base after it is poor or missing, or the graph is too thin to judge it.
    Nothing,
    Known,
    /// With the reads behind the graph's own base, as far as they fit.
    Foreign {
        base: u8,
        rivals: u8,
    },
}

/// Of some sampled k-mers, how many there are and how many the graph has.
pub type Share = (u64, u64);

#[derive(Default)]
pub struct Kinship {
    pub kmers: Share,
    /// For each input: of its k-mers that several molecules share.
    pub shared_kmers: Vec<Share>,
    /// Those at which two molecules or more show a base.
    pub sites: u64,
    /// Summed over the sites: the share of the reads that show a foreign base.
    pub foreign: f64,
    /// Summed over the sites: the chance that two reads show the same foreign base.
    pub agreed: f64,
    /// Reads that show a foreign base, each weighed by the share of the others that agree.
    pub witnesses: f64,
    /// Sites at which nearly all of many molecules show one foreign base.
    pub fixed: u64,
}

/// What one fragment in `every` of a block shows at one site in `one_in`.
pub fn sightings(
    graph: &Graph,
    block: &Block<'_>,
    every: u64,
    one_in: u64,
    stop: &Stop,
) -> Result<Vec<Sighting>> {
    let of_batch = |batch| {
        stop.check()?;
        let sampler = Sampler {
            kmers: graph.kmers.kmers(graph.model.k),
            k: graph.model.k,
            copy_reads: COPY_SHARE * graph.model.depth,
            highest_hash: u64::MAX / one_in,
        };
        let (mut found, mut codes) = (Vec::new(), Vec::new());
        let is_taken = |fragment: &&[Read<'_>]| mix(fragment[0].index).is_multiple_of(every);
        for fragment in fragments(&block.reads_in(batch)).filter(is_taken) {
            let start = fragment[0].bases.iter().take(MOLECULE_BASES);
            let molecule = start.fold(0, |hash, &base| mix(hash + u64::from(base))) as u8;
            for read in fragment {
                sampler.add(read, molecule, &mut codes, &mut found);
            }
        }
        Ok(found)
    };
    Ok(block.batches().into_par_iter().map(of_batch).collect::<Result<Vec<_>>>()?.concat())
}

struct Sampler<'a> {
    kmers: Kmers<'a>,
    k: usize,
    copy_reads: f32,
    highest_hash: u64,
}

impl Sampler<'_> {
    fn add(&self, read: &Read<'_>, molecule: u8, codes: &mut Vec<u8>, found: &mut Vec<Sighting>) {
        encode(read.bases, codes);
        let best = read.qualities.iter().max().map_or(0, |&byte| read.encoding.phred(byte));
        let is_good = |at: usize| read.phred(at).is_none_or(|own| own >= best.min(GOOD_PHRED));
        let mut note =
            |kmer, shown| found.push(Sighting { kmer, shown, molecule, file: read.file });
        for kmer in kmers(codes, self.k) {
            if mix(kmer.forward) <= self.highest_hash {
                let next = kmer.start + self.k;
                let onward = codes[next..].iter().copied();
                note(kmer.forward, self.shown(kmer.forward, is_good(next), onward));
            }
            if mix(kmer.reverse) <= self.highest_hash {
                let onward = codes[..kmer.start].iter().rev().map(|&code| complement(code));
                let is_good = is_good(kmer.start.saturating_sub(1));
                note(kmer.reverse, self.shown(kmer.reverse, is_good, onward));
            }
        }
    }

    /// `onward` has the read's bases after the k-mer, and `is_good` is about the first of them.
    fn shown(&self, kmer: u64, is_good: bool, onward: impl Iterator<Item = u8>) -> Shown {
        let Found { entry, place } = self.kmers.find(kmer);
        if entry.count() == 0 {
            return Shown::Unknown;
        }
        let mut onward = onward.take_while(|&code| code < UNKNOWN);
        let Some(base) = onward.next().filter(|_| is_good) else { return Shown::Nothing };
        let counts = self.kmers.following(kmer, place).map(|next| next.entry.count());
        let (most, usual) = counts.into_iter().zip(0..).max().unwrap_or_default();
        let own = counts[usize::from(base)];
        let step = |kmer: u64, base: u8| (kmer << 2 | u64::from(base)) & kmer_mask(self.k);
        let (beyond, steps) = (onward.take(RETURN_BASES))
            .fold((step(kmer, usual), 0), |(kmer, steps), base| (step(kmer, base), steps + 1));
        if most < SOLID_READS || steps < RETURN_BASES {
            Shown::Nothing
        } else if own > most / FOREIGN_RATIO || own as f32 >= self.copy_reads {
            Shown::Known
        } else if self.kmers.find(beyond).entry.count() > 0 {
            Shown::Foreign { base, rivals: u8::try_from(most).unwrap_or(u8::MAX) }
        } else {
            Shown::Nothing
        }
    }
}

fn are_of_several_molecules(sightings: &[Sighting]) -> bool {
    sightings.iter().any(|each| each.molecule != sightings[0].molecule)
}

impl Kinship {
    pub fn of(sightings: &mut [Sighting]) -> Self {
        sightings.par_sort_unstable();
        let mut kinship = Self::default();
        for site in sightings.chunk_by(|one, next| one.kmer == next.kmer) {
            kinship.count_kmers(site);
            kinship.count_bases(&site[site.partition_point(|each| each.shown < Shown::Known)..]);
        }
        kinship
    }

    fn count_kmers(&mut self, site: &[Sighting]) {
        let is_shared = site.len() >= SHARED_READS && are_of_several_molecules(site);
        for sighting in site {
            let count = |(all, known): Share| {
                (all + 1, known + u64::from(sighting.shown != Shown::Unknown))
            };
            self.kmers = count(self.kmers);
            if is_shared {
                let file = sighting.file as usize;
                self.shared_kmers.resize(self.shared_kmers.len().max(file + 1), (0, 0));
                self.shared_kmers[file] = count(self.shared_kmers[file]);
            }
        }
    }

    fn count_bases(&mut self, site: &[Sighting]) {
        if !are_of_several_molecules(site) {
            return;
        }
        self.sites += 1;
        let reads = site.len() as f64;
        for allele in site.chunk_by(|one, next| one.shown == next.shown) {
            let Shown::Foreign { rivals, .. } = allele[0].shown else { continue };
            let own = allele.len() as f64;
            self.foreign += own / reads;
            let missed = (1.0 - own / reads).powi(rivals.into());
            let molecules = allele.chunk_by(|one, next| one.molecule == next.molecule).count();
            self.fixed += u64::from(molecules >= FIXED_MOLECULES && own >= FIXED_SHARE * reads);
            if molecules > 1 && missed < MISSED_CHANCE {
                let witnesses = own * (own - 1.0) / (reads - 1.0);
                self.witnesses += witnesses;
                self.agreed += witnesses / reads;
            }
        }
    }
}
