//! A bit set of the watched k-mers, small enough for the cache, so that every k-mer of a read can
//! be checked although only a few are looked up.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;

use super::bucket::{Bucket, Geometry};
use super::entry::Entry;
use super::frozen::View;
use super::key::{End, Key};
use crate::error::{Result, reserve};
use crate::pages::Pages;

/// At least; each sets two bits of one word. Beyond 8 million keys, the word and the second bit
/// share bits of the tag, so false hits rise. They cost only a lookup.
const BITS_PER_KEY: u64 = 16;

/// How branched the graph is.
#[derive(Clone, Copy, Default)]
pub struct Census {
    /// Summed over both ends of the k-mers.
    pub forks: u64,
    pub fork_sightings: u64,
}

pub struct Filter {
    geometry: Geometry,
    words: Pages<u32>,
    pub census: Census,
}

/// The word of a tag, among a power of two, and its two bits.
#[inline(always)]
fn places(tag: u32, words: usize) -> (usize, [u32; 2]) {
    ((tag as usize / 32) & (words - 1), [tag % 32, tag >> 27])
}

/// A bit for each of up to 64 keys, gathered without a branch, since hits cannot be predicted.
fn hits(words: &[u32], geometry: Geometry, keys: &[Key]) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if keys.len() >= 8 && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2, which is all that the function needs.
        return unsafe { hits_avx2(words, geometry, keys) };
    }
    keys.iter().rfold(0, |hits, &key| hits << 1 | u64::from(is_hit(words, geometry, key)))
}

#[inline(always)]
fn is_hit(words: &[u32], geometry: Geometry, key: Key) -> bool {
    let (word, [one, other]) = places(geometry.identity(key) as u32, words.len());
    (words[word] >> one) & (words[word] >> other) & 1 != 0
}

/// For eight keys or more.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn hits_avx2(words: &[u32], geometry: Geometry, keys: &[Key]) -> u64 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    let (Some(last_word), Some(last)) = (words.len().checked_sub(1), keys.last_chunk()) else {
        return 0;
    };
    let all = |value: usize| _mm256_set1_epi32(value as i32);
    let shift = _mm256_set1_epi64x((geometry.shift() - 4).into());
    let eight = |keys: &[Key; 8]| {
        let [a, b]: [__m256i; 2] = cast(*keys);
        let low_halves = |a, b| cast(_mm256_shuffle_ps::<0b10_00_10_00>(cast(a), cast(b)));
        let prints = low_halves(_mm256_srlv_epi64(a, shift), _mm256_srlv_epi64(b, shift));
        let tags = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_or_si256(
            _mm256_andnot_si256(all(15), prints),
            _mm256_and_si256(all(15), low_halves(a, b)),
        ));
        let places = _mm256_and_si256(_mm256_srli_epi32::<5>(tags), all(last_word));
        // SAFETY: no place is negative, or has a bit that the number of the last word lacks.
        let words = unsafe { _mm256_i32gather_epi32::<4>(words.as_ptr().cast(), places) };
        let both = _mm256_and_si256(
            _mm256_srlv_epi32(words, _mm256_and_si256(tags, all(31))),
            _mm256_srlv_epi32(words, _mm256_srli_epi32::<27>(tags)),
        );
        _mm256_movemask_ps(cast(_mm256_slli_epi32::<31>(both))) as u64
    };
    let mut hits = 0;
    for block in keys.as_chunks().0.iter().rev() {
        hits = hits << 8 | eight(block);
    }
    hits | eight(last) << (keys.len() - 8)
}

fn watched(shard: &[Bucket]) -> impl Iterator<Item = (u32, Entry)> {
    let any = |bucket: &&Bucket| {
        Entry(bucket.values.iter().fold(0, |all, value| all | value)).is_watched()
    };
    let entries = shard.iter().filter(any).flat_map(|bucket| bucket.entries());
    entries.map(|(tag, value)| (tag, Entry(value))).filter(|(_, entry)| entry.is_watched())
}

impl Filter {
    pub fn new(view: &View<'_>) -> Result<Self> {
        let census = view.shards.par_iter().map(|shard| {
            watched(shard).fold([0; 3], |[all, forks, sightings], (_, entry)| {
                let ends = End::BOTH.map(|end| u64::from(entry.is_fork(end))).iter().sum::<u64>();
                [all + 1, forks + ends, sightings + ends * u64::from(entry.count())]
            })
        });
        let [all, forks, fork_sightings] =
            census.reduce(|| [0; 3], |a, b| [0, 1, 2].map(|i| a[i] + b[i]));
        let size = ((all * BITS_PER_KEY).next_power_of_two().clamp(1 << 18, 1 << 32) / 32) as usize;
        let what = "the filter of branching k-mers";
        let mut words = Vec::new();
        reserve(&mut words, size, what)?;
        words.resize_with(size, AtomicU32::default);
        view.shards.par_iter().flat_map_iter(|shard| watched(shard)).for_each(|(tag, _)| {
            let (word, [one, other]) = places(tag, size);
            words[word].fetch_or(1 << one | 1 << other, Relaxed);
        });
        let mut pages = Pages::zeroed(size, what)?;
        pages.iter_mut().zip(words).for_each(|(page, word)| *page = word.into_inner());
        Ok(Self { geometry: view.geometry, words: pages, census: Census { forks, fork_sightings } })
    }

    #[inline(always)]
    pub fn may_hold(&self, key: Key) -> bool {
        is_hit(&self.words, self.geometry, key)
    }

    /// Call `visit` with the place of every watched key, and of a few others.
    #[inline(always)]
    pub fn for_each_hit(&self, keys: &[Key], mut visit: impl FnMut(usize)) {
        for (block, keys) in keys.chunks(64).enumerate() {
            let mut hits = hits(&self.words, self.geometry, keys);
            while hits != 0 {
                visit(64 * block + hits.trailing_zeros() as usize);
                hits &= hits - 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_block_of_keys_hits_as_each_does_alone(
            words: [u32; 32], extra_bits in 0..=16u32, keys in prop::collection::vec(any::<u64>().prop_map(Key), 0..=64),
        ) {
            let geometry = Geometry::new(extra_bits);
            let found = hits(&words, geometry, &keys);
            for place in 0..64 {
                let alone = keys.get(place).is_some_and(|&key| is_hit(&words, geometry, key));
                prop_assert_eq!(found >> place & 1 == 1, alone);
            }
        }
    }
}
