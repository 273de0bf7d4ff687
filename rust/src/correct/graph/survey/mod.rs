//! The first pass: a sample of the k-mers, with every sighting of each, and a sample of the reads.

mod beyond;
mod cycles;
mod duplicates;
mod molecules;
mod sample;
mod summary;

use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use beyond::Beyond;
pub use cycles::{CYCLES, Cycles};
use duplicates::Duplicates;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use sample::Sample;
pub use summary::Summary;

use super::calibration::{NO_QUALITY, POSITIONS};
use super::junctions::{Junction, Track, track_of};
use super::odds::{LONGEST_RUN, Run};
use crate::error::Result;
use crate::graph::End;
use crate::graph::hashed::{Hasher, Key};
use crate::reads::bases::{encode, mix, stretches};
use crate::reads::{Chunk, MAX_PHRED, Read, stem};
use crate::stop::Stop;

const SIGHTINGS: usize = 1 << 20;
const SAMPLED_BASES: usize = 1 << 21;
/// Of the sampled reads, this many bases give all their k-mers to the tally of cycles. Amplicons
/// have so few k-mers that a sample by hash may hold none of some cycle.
const BASES_FOR_CYCLES: usize = 1 << 18;
/// Of a longer read, the sample takes the start.
const LONGEST_SAMPLED: usize = 20_000;

/// One end of a sighting, on the strand that the k-mer is filed under.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct EndSeen {
    quality: u8,
    /// The worst of its own and its two neighbours'.
    quality_around: u8,
    position: u8,
    /// The homopolymer next to it, inwards: four times its length, plus its base.
    run: u8,
    beyond: Beyond,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Sighting {
    key: Key,
    ends: [EndSeen; 2],
    track: Track,
    /// The bases of its read before it and after it.
    margins: [u16; 2],
    /// Whether it is filed on the other strand than it was read on.
    is_flipped: bool,
    /// A hash of its read's name, which mates share.
    fragment: u16,
}

impl EndSeen {
    fn run(self) -> Run {
        Run { base: self.run % 4, length: self.run / 4 }
    }
}

impl Sighting {
    fn ends_at(&self, junction: &Junction, k: usize) -> bool {
        let near = usize::from(self.margins[usize::from(junction.is_from_end)]);
        self.track == junction.track && [near, near + k - 1].contains(&junction.cycle)
    }
}

/// The k-mers of a family that have `other_base` at the other end, by their base at `end`.
fn siblings_at<'a>(
    by_ends: &[&'a [Sighting]; 16],
    end: End,
    other_base: usize,
) -> [&'a [Sighting]; 4] {
    [0, 1, 2, 3].map(|base: usize| by_ends[base << end.shift() | other_base << end.other().shift()])
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct SampledRead {
    hash: u64,
    pub bases: Vec<u8>,
    /// Phred+33.
    pub qualities: Vec<u8>,
    pub track: Track,
}

impl sample::Item for Sighting {
    fn hash(&self) -> u64 {
        self.key.0
    }

    fn size(&self) -> usize {
        1
    }
}

impl sample::Item for SampledRead {
    fn hash(&self) -> u64 {
        self.hash
    }

    fn size(&self) -> usize {
        self.bases.len()
    }
}

pub struct Survey {
    k: usize,
    sightings: Sample<Sighting>,
    reads: Sample<SampledRead>,
    pub duplicates: Duplicates,
}

impl Survey {
    pub fn new(k: usize) -> Self {
        Self {
            k,
            sightings: Sample::new(SIGHTINGS),
            reads: Sample::new(SAMPLED_BASES),
            duplicates: Duplicates::default(),
        }
    }

    /// With too few k-mers to fit a model, but enough to tell barcodes from genome.
    pub fn of_layout(k: usize) -> Self {
        Self { sightings: Sample::new(SIGHTINGS / 4), ..Self::new(k) }
    }

    pub fn add(&self, chunk: &Chunk, stop: &Stop) -> Result<()> {
        chunk.batches().into_par_iter().try_for_each(|batch| {
            let (mut hasher, mut codes, mut keys) = (Hasher::default(), vec![], vec![]);
            let (mut sightings, mut reads) = (vec![], vec![]);
            for read in chunk.reads_in(batch) {
                let hash = mix(read.index + 1);
                if hash <= self.reads.limit() && read.bases.len() >= self.k {
                    reads.push(SampledRead::of(&read, hash));
                }
                read.prefetch_later();
                encode(read.bases, &mut codes);
                for stretch in stretches(&codes, self.k) {
                    stop.check()?;
                    keys.clear();
                    hasher.append(&codes[stretch.clone()], self.k, &mut keys);
                    let limit = self.sightings.limit();
                    for (block, keys) in keys.chunks(64).enumerate() {
                        let mut sampled = at_most(keys, limit);
                        while sampled != 0 {
                            let offset = sampled.trailing_zeros() as usize;
                            let start = stretch.start + 64 * block + offset;
                            sightings.push(sighting(keys[offset], self.k, &read, &codes, start));
                            sampled &= sampled - 1;
                        }
                    }
                    if sightings.len() > SIGHTINGS / 64 {
                        self.sightings.take_from(&mut sightings);
                    }
                }
            }
            self.sightings.take_from(&mut sightings);
            self.reads.take_from(&mut reads);
            Ok(())
        })
    }

    pub fn finish(self) -> Sampled {
        let (sightings, share) = self.sightings.into_sorted();
        Sampled {
            k: self.k,
            sightings,
            share,
            reads: self.reads.into_sorted().0,
            duplicates: self.duplicates.share(),
        }
    }
}

fn sighting(key: Key, k: usize, read: &Read<'_>, codes: &[u8], start: usize) -> Sighting {
    let (last, middle) = (start + k - 1, &codes[start + 1..start + k - 1]);
    let is_flipped = End::leading(codes[start + k / 2]) == End::First;
    let quality = |at: usize| read.phred(at).map_or(NO_QUALITY, |phred| phred.min(MAX_PHRED));
    let seen = |position: usize, nearest: u8, run_bits: u32, beyond: Beyond| EndSeen {
        quality: quality(position),
        quality_around: quality(position.saturating_sub(1))
            .min(quality(position))
            .min(quality(position + 1)),
        position: position.min(POSITIONS - 1) as u8,
        run: 4 * (run_bits as u8 / 8) + if is_flipped { 3 - nearest } else { nearest },
        beyond,
    };
    let differing = |eight: Option<&[u8; LONGEST_RUN]>, base: u8| {
        u64::from_le_bytes(*eight.unwrap_or(&[0; 8])) ^ u64::from_le_bytes([base; 8])
    };
    let (left, right) = (codes[start + 1], codes[last - 1]);
    let (before, after) = (
        Beyond::of(codes[..start].iter().rev(), is_flipped),
        Beyond::of(codes[last + 1..].iter(), is_flipped),
    );
    let first = seen(start, left, differing(middle.first_chunk(), left).trailing_zeros(), before);
    let last = seen(last, right, differing(middle.last_chunk(), right).leading_zeros(), after);
    let ends = if is_flipped { [last, first] } else { [first, last] };
    let margins = [start, codes.len() - start - k].map(|bases| bases.min(CYCLES) as u16);
    let fragment = mix(FxBuildHasher.hash_one(stem(read.name()))) as u16;
    Sighting { key, ends, track: track_of(read), margins, is_flipped, fragment }
}

/// What the pass took.
pub struct Sampled {
    k: usize,
    sightings: Vec<Sighting>,
    share: f64,
    pub reads: Vec<SampledRead>,
    pub duplicates: Option<f64>,
}

impl Sampled {
    /// Bases at `junctions` are no evidence of how often the instrument errs.
    pub fn summary(&self, junctions: &[Junction]) -> Summary {
        let is_evidence = |sighting: &Sighting| {
            !junctions.iter().any(|junction| sighting.ends_at(junction, self.k))
        };
        Summary::of(&self.sightings, self.share, &is_evidence)
    }

    /// `reads` are those that the pass took.
    pub fn cycles(&self, reads: &[SampledRead], tracks: &RangeInclusive<Track>) -> Cycles {
        let (mut cycles, of_reads) = rayon::join(
            || {
                let mut cycles = Cycles::default();
                cycles.add(&self.sightings, self.k, tracks);
                cycles
            },
            || self.sightings_of_reads(reads),
        );
        cycles.add(&of_reads, self.k, tracks);
        cycles
    }

    /// Those that the sample by hash lacks.
    fn sightings_of_reads(&self, reads: &[SampledRead]) -> Vec<Sighting> {
        let (mut hasher, mut codes, mut keys) = (Hasher::default(), vec![], vec![]);
        let (mut sightings, mut bases) = (vec![], 0);
        for read in reads.iter().filter(|read| read.bases.len() < LONGEST_SAMPLED) {
            bases += read.bases.len();
            if bases > BASES_FOR_CYCLES {
                break;
            }
            encode(&read.bases, &mut codes);
            for stretch in stretches(&codes, self.k) {
                keys.clear();
                hasher.append(&codes[stretch.clone()], self.k, &mut keys);
                let seen = |(&key, start)| sighting(key, self.k, &read.as_read(), &codes, start);
                let is_new = |(key, _): &(&Key, usize)| key.0 as f64 > self.share * u64::MAX as f64;
                sightings.extend(keys.iter().zip(stretch).filter(is_new).map(seen));
            }
        }
        sightings.sort_unstable_by_key(|sighting| sighting.key);
        sightings
    }
}

/// A bit for each of up to 64 keys that is within `limit`.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn at_most(keys: &[Key], limit: u64) -> u64 {
    let mut bits = 0;
    for (offset, key) in keys.iter().enumerate() {
        bits |= u64::from(key.0 <= limit) << (offset % 64);
    }
    bits
}

impl SampledRead {
    fn of(read: &Read<'_>, hash: u64) -> Self {
        let scored = read.qualities.iter().take(LONGEST_SAMPLED);
        let qualities = scored.map(|&byte| 33 + read.encoding.phred(byte).min(MAX_PHRED)).collect();
        Self {
            hash,
            bases: read.bases[..read.bases.len().min(LONGEST_SAMPLED)].to_vec(),
            qualities,
            track: track_of(read),
        }
    }

    pub fn as_read(&self) -> Read<'_> {
        let (file, segment) = self.track;
        Read { file: file.into(), segment, ..Read::new(&self.bases, &self.qualities) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_keys_within_a_limit_are_found(keys in prop::collection::vec(any::<u64>(), 0..=64), limit: u64) {
            let bits = at_most(bytemuck::cast_slice(&keys), limit);
            for place in 0..64 {
                prop_assert_eq!(bits >> place & 1 == 1, keys.get(place).is_some_and(|&key| key <= limit));
            }
        }
    }
}
