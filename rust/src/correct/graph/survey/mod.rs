//! The first pass: a sample of the k-mers, with every sighting of each, and a sample of the reads.

mod sample;
mod summary;

use rayon::prelude::*;
use sample::Sample;
pub use summary::Summary;

use super::calibration::{NO_QUALITY, POSITIONS};
use super::count::stretches;
use super::odds::LONGEST_RUN;
use super::table::{End, Hasher, Key};
use crate::error::Result;
use crate::reads::bases::{encode, mix};
use crate::reads::{Chunk, MAX_PHRED, Read};
use crate::stop::Stop;

const SIGHTINGS: usize = 1 << 20;
const SAMPLED_BASES: usize = 1 << 21;
/// Of a longer read, the sample takes the start.
const LONGEST_SAMPLED: usize = 20_000;

/// One end of a sighting, on the strand that the k-mer is filed under.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct EndSeen {
    quality: u8,
    position: u8,
    /// The homopolymer next to it, inwards.
    run_base: u8,
    run_length: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Sighting {
    key: Key,
    ends: [EndSeen; 2],
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct SampledRead {
    hash: u64,
    pub bases: Vec<u8>,
    /// Phred+33.
    pub qualities: Vec<u8>,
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
}

impl Survey {
    pub fn new(k: usize) -> Self {
        Self { k, sightings: Sample::new(SIGHTINGS), reads: Sample::new(SAMPLED_BASES) }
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
                    hasher.append(&codes[stretch.clone()], &[], self.k, &mut keys);
                    let limit = self.sightings.limit();
                    for (block, keys) in keys.chunks(64).enumerate() {
                        let mut sampled = at_most(keys, limit);
                        while sampled != 0 {
                            let offset = sampled.trailing_zeros() as usize;
                            let start = stretch.start + 64 * block + offset;
                            sightings.push(self.sighting(keys[offset], &read, &codes, start));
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

    fn sighting(&self, key: Key, read: &Read<'_>, codes: &[u8], start: usize) -> Sighting {
        let (last, middle) = (start + self.k - 1, &codes[start + 1..start + self.k - 1]);
        let is_flipped = End::leading(codes[start + self.k / 2]) == End::First;
        let seen = |position: usize, nearest: u8, run_length: u32| EndSeen {
            quality: read.phred(position).map_or(NO_QUALITY, |phred| phred.min(MAX_PHRED)),
            position: position.min(POSITIONS - 1) as u8,
            run_base: if is_flipped { 3 - nearest } else { nearest },
            run_length: run_length as u8 / 8,
        };
        let differing = |eight: Option<&[u8; LONGEST_RUN]>, base: u8| {
            u64::from_le_bytes(*eight.unwrap_or(&[0; 8])) ^ u64::from_le_bytes([base; 8])
        };
        let (left, right) = (codes[start + 1], codes[last - 1]);
        let first = seen(start, left, differing(middle.first_chunk(), left).trailing_zeros());
        let last = seen(last, right, differing(middle.last_chunk(), right).leading_zeros());
        Sighting { key, ends: if is_flipped { [last, first] } else { [first, last] } }
    }

    pub fn finish(self) -> (Summary, Vec<SampledRead>) {
        let (sightings, share) = self.sightings.into_sorted();
        (Summary::of(&sightings, share), self.reads.into_sorted().0)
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
        }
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
