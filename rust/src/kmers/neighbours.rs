//! The k-mers of a set that lie within a Hamming distance of a query, by masked chunk sorting
//! (Yang 2011, section 2.3).
//!
//! Cut a k-mer into c chunks. Two k-mers that differ in at most d bases agree outside some d
//! chunks. So the set is copied once for each choice of d chunks, and each copy is sorted with
//! those chunks masked: in one copy or another, every neighbour lies beside the query.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Error, Result, filled};
use crate::prefetch::prefetch;
use crate::reads::bases::{kmer_mask, mix};
use crate::stop::Stop;

/// More chunks take more copies but leave fewer k-mers to scan in each: about this many bytes.
const SCANNED_BYTES: f64 = 128.0;
/// The searches whose memory accesses overlap.
const IN_FLIGHT: usize = 32;

/// A member of the set: a k-mer, and whatever is to be found with it.
pub trait Member: Copy + Default + Send + Sync {
    fn kmer(self) -> u64;
}

impl Member for u32 {
    fn kmer(self) -> u64 {
        self.into()
    }
}

impl Member for (u64, u32) {
    fn kmer(self) -> u64 {
        self.0
    }
}

/// The low bit of each base in which two k-mers differ.
#[inline(always)]
pub fn differences(one: u64, other: u64) -> u64 {
    let bits = one ^ other;
    (bits | bits >> 1) & 0x5555_5555_5555_5555
}

pub struct Neighbours<M> {
    copies: Vec<Sorted<M>>,
    distance: u32,
}

/// A counting sort on the hash of the unmasked bases; `starts` then replaces a binary search.
struct Sorted<M> {
    unmasked: u64,
    starts: Vec<u32>,
    members: Vec<M>,
}

impl<M: Member> Neighbours<M> {
    /// `distance` is 1 or 2, and less than `k`.
    pub fn new(members: &[M], k: usize, distance: usize, stop: &Stop) -> Result<Self> {
        if members.len() >= u32::MAX as usize {
            return Err(Error::Input("there are too many distinct k-mers for this method".into()));
        }
        let groups = |chunks: usize| 4f64.powi((k - distance * k.div_ceil(chunks)) as i32);
        let is_enough = |&chunks: &usize| {
            distance * k.div_ceil(chunks) < k
                && size_of_val(members) as f64 <= SCANNED_BYTES * groups(chunks)
        };
        let chunks = (distance + 1..k).find(is_enough).unwrap_or(k);
        let buckets = (members.len() as f64).min(4.0 * groups(chunks)) as usize + 1;
        let sort = |masked: u64| Sorted::new(members, kmer_mask(k) & !masked, buckets, stop);
        let copies = masks(k, chunks, distance).into_par_iter().map(sort).collect::<Result<_>>()?;
        Ok(Self { copies, distance: distance as u32 })
    }

    /// Call `found` once with the number of each query and each member within the distance of
    /// it, the query itself included. The calls come in order of query.
    #[inline]
    pub fn search(&self, queries: &[u64], mut found: impl FnMut(usize, M)) {
        let group = (IN_FLIGHT / self.copies.len()).max(1);
        for (first, queries) in (0..).step_by(group).zip(queries.chunks(group)) {
            for copy in &self.copies {
                queries.iter().for_each(|&query| prefetch(&copy.starts[copy.bucket(query)]));
            }
            for copy in &self.copies {
                for &query in queries {
                    let Range { start, end } = copy.near(query).as_ptr_range();
                    prefetch(start);
                    prefetch(end.wrapping_sub(1));
                }
            }
            for (number, &query) in (first..).zip(queries) {
                self.scan(query, |member| found(number, member));
            }
        }
    }

    #[inline(always)]
    fn scan(&self, query: u64, mut found: impl FnMut(M)) {
        for (number, copy) in self.copies.iter().enumerate() {
            for &member in copy.near(query) {
                let differing = differences(member.kmer(), query);
                let beyond = (0..self.distance).fold(differing, |x, _| x & x.wrapping_sub(1));
                // A close pair is together in several copies; only the first reports it.
                let is_together = |copy: &Sorted<M>| differing & copy.unmasked == 0;
                if beyond == 0 && self.copies.iter().position(is_together) == Some(number) {
                    found(member);
                }
            }
        }
    }
}

/// The bits of each choice of `distance` chunks.
fn masks(k: usize, chunks: usize, distance: usize) -> Vec<u64> {
    let below = |chunk: usize| (1u128 << (2 * (k * chunk / chunks))) - 1;
    let bits = |chunk: usize| (below(chunk + 1) ^ below(chunk)) as u64;
    let with_a_later =
        |(mask, next): (u64, usize)| (next..chunks).map(move |c| (mask | bits(c), c + 1));
    let choices = (0..distance)
        .fold(vec![(0, 0)], |chosen, _| chosen.into_iter().flat_map(with_a_later).collect());
    choices.into_iter().map(|(mask, _)| mask).collect()
}

impl<M: Member> Sorted<M> {
    fn new(members: &[M], unmasked: u64, buckets: usize, stop: &Stop) -> Result<Self> {
        const WHAT: &str = "the index of neighbouring k-mers";
        const BETWEEN_CHECKS: usize = 1 << 18;
        let mut copy = Self {
            unmasked,
            starts: filled(0, buckets + 1, WHAT)?,
            members: filled(M::default(), members.len(), WHAT)?,
        };
        for part in members.chunks(BETWEEN_CHECKS) {
            stop.check()?;
            for member in part {
                let bucket = copy.bucket(member.kmer());
                copy.starts[bucket] += 1;
            }
        }
        (1..=buckets).for_each(|bucket| copy.starts[bucket] += copy.starts[bucket - 1]);
        let mut places = Vec::with_capacity(BETWEEN_CHECKS);
        for part in members.chunks(BETWEEN_CHECKS) {
            stop.check()?;
            // Two loops, so that no store waits for the cache miss that gives its address.
            places.extend(part.iter().map(|member| {
                let bucket = copy.bucket(member.kmer());
                copy.starts[bucket] -= 1;
                copy.starts[bucket]
            }));
            places.drain(..).zip(part).for_each(|(place, &m)| copy.members[place as usize] = m);
        }
        Ok(copy)
    }

    #[inline(always)]
    fn bucket(&self, kmer: u64) -> usize {
        (((mix(kmer & self.unmasked) >> 32) * (self.starts.len() as u64 - 1)) >> 32) as usize
    }

    #[inline(always)]
    fn near(&self, query: u64) -> &[M] {
        let bucket = self.bucket(query);
        &self.members[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn hamming(one: u64, other: u64) -> usize {
        (0..32).filter(|base| (one >> (2 * base)) & 3 != (other >> (2 * base)) & 3).count()
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn the_search_matches_brute_force(seed: u32, k in 3..=32usize, distance in 1..=2usize, size in 0..2000u64) {
            // Clouds of k-mers up to three changes from a few centres.
            let draw = |n: u64| {
                let change = |m: u64| { let r = mix(mix(n) + m); (r >> 62) << (2 * (r % k as u64)) };
                (mix(u64::from(seed) + n % 5) ^ change(0) ^ change(1) ^ change(2)) & kmer_mask(k)
            };
            let members: Vec<(u64, u32)> = (0..size).map(|n| (draw(n), n as u32)).collect();
            let queries: Vec<u64> = (size / 2..size / 2 + 20).chain(size..size + 20).map(draw).collect();
            let mut found = Vec::new();
            Neighbours::new(&members, k, distance, &Stop::default())?
                .search(&queries, |query, member| found.push((query, member.1)));
            prop_assert!(found.is_sorted_by_key(|pair| pair.0));
            found.sort_unstable();

            let pairs = (0..queries.len()).flat_map(|query| members.iter().map(move |&m| (query, m)));
            let close = pairs.filter(|&(query, member)| hamming(queries[query], member.0) <= distance);
            prop_assert_eq!(found, close.map(|(query, member)| (query, member.1)).collect::<Vec<_>>());
        }
    }
}
