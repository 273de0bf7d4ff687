//! One shard of the table while it counts k-mers and sums the doubt of their end bases.

use std::collections::HashMap;

use super::bucket::{Bucket, Geometry, REACH, SLOTS};
use super::key::{End, Key, MAX_DOUBT};
use crate::error::{Error, Result, reserve};
use crate::pages::Pages;
use crate::prefetch::prefetch;

// A value: 10 bits of count, then 11 bits of doubt for each end.
const FIRST_SHIFT: u32 = 11;
const COUNT_SHIFT: u32 = 22;
const DOUBT_MASK: u32 = (1 << FIRST_SHIFT) - 1;
const ONE_SIGHTING_AND_MORE: u32 =
    (MAX_DOUBT as u32 + 1) * (1 + (1 << FIRST_SHIFT)) + (1 << COUNT_SHIFT);
const PREFETCH_DISTANCE: usize = 32;

/// A k-mer with its exact sums.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Counted {
    pub identity: u64,
    pub count: u64,
    pub doubts: [u64; 2],
}

impl Counted {
    fn unpack(identity: u64, value: u32) -> Self {
        let doubts = [value >> FIRST_SHIFT & DOUBT_MASK, value & DOUBT_MASK].map(u64::from);
        Self { identity, count: (value >> COUNT_SHIFT).into(), doubts }
    }

    pub fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.doubts = [self.doubts[0] + other.doubts[0], self.doubts[1] + other.doubts[1]];
    }
}

pub struct Shard {
    geometry: Geometry,
    pages: Pages<Bucket>,
    buckets: usize,
    used: usize,
    growths: usize,
    /// What a value could not hold. It is emptied into here only once in hundreds of sightings.
    carried: HashMap<u64, Counted>,
}

impl Shard {
    pub fn new(geometry: Geometry, buckets: usize) -> Result<Self> {
        let buckets = buckets.max(geometry.min_buckets());
        let pages = Pages::zeroed(buckets + REACH, "the k-mer table")?;
        Ok(Self { geometry, pages, buckets, used: 0, growths: 0, carried: HashMap::new() })
    }

    pub fn add_all(&mut self, keys: &[Key]) -> Result<()> {
        let mut rest = keys;
        while !rest.is_empty() {
            rest = &rest[add_until_full(self, rest)?..];
            if !rest.is_empty() || self.used * 10 > self.buckets * SLOTS * 9 {
                self.grow()?;
            }
        }
        Ok(())
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        let mut buckets = self.buckets;
        loop {
            // The first size comes from an estimate, which is seldom far off.
            buckets += buckets / if self.growths < 3 { 10 } else { 2 };
            self.growths += 1;
            let mut larger = Self::new(self.geometry, buckets)?;
            let mut fits = true;
            self.for_each(|identity, value| {
                let home = self.geometry.home(identity, buckets);
                fits &= slot(&mut larger.pages, home, identity as u32)
                    .map(|new| *new = value)
                    .is_some();
            });
            if fits {
                (self.pages, self.buckets) = (larger.pages, buckets);
                return Ok(());
            }
        }
    }

    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(u64, u32)) {
        let recover = self.geometry.recoverer(self.buckets);
        for (number, bucket) in self.pages.iter().enumerate() {
            bucket.entries().for_each(|(tag, value)| visit(recover(number, tag), value));
        }
    }

    /// The k-mers seen at least `min_count` times (1 or 2), in order of identity.
    pub fn into_sorted(self, min_count: u64) -> Result<Vec<Counted>> {
        let mut kept: Vec<Counted> = Vec::new();
        reserve(&mut kept, self.used, "sorting k-mers")?;
        self.for_each(|identity, value| {
            let counted = Counted::unpack(identity, value);
            if counted.count >= min_count {
                // An insertion sort, since entries lie within a few places of their order.
                let mut place = kept.len();
                kept.push(counted);
                while place > 0 && kept[place - 1].identity > identity {
                    kept[place] = kept[place - 1];
                    place -= 1;
                }
                kept[place] = counted;
            }
        });
        for more in self.carried.values() {
            if let Ok(place) = kept.binary_search_by_key(&more.identity, |entry| entry.identity) {
                kept[place].add(more);
            }
        }
        Ok(kept)
    }

    pub fn distinct(&self, min_count: u64) -> usize {
        let least = (min_count as u32) << COUNT_SHIFT;
        self.pages
            .iter()
            .map(|bucket| bucket.values.iter().filter(|&&value| value >= least).count())
            .sum()
    }

    /// For another process to `absorb`: the number of buckets, the buckets, and what was carried.
    pub fn to_bytes(&self) -> Vec<u8> {
        let carried: Vec<Counted> = self.carried.values().copied().collect();
        [&(self.buckets as u64).to_le_bytes(), self.pages.as_ref(), bytemuck::cast_slice(&carried)]
            .concat()
    }

    pub fn absorb(&mut self, bytes: &[u8]) -> Result<()> {
        let damaged = || Error::Input("partial counts are cut short".into());
        let (size, rest) = bytes.split_first_chunk().ok_or_else(damaged)?;
        let size = (u64::from_le_bytes(*size) as usize).clamp(1, rest.len().max(1));
        let (buckets, carried) =
            rest.split_at_checked((size + REACH) * size_of::<Bucket>()).ok_or_else(damaged)?;
        let recover = self.geometry.recoverer(size);
        for (number, bucket) in buckets.chunks_exact(size_of::<Bucket>()).enumerate() {
            for (tag, value) in bytemuck::pod_read_unaligned::<Bucket>(bucket).entries() {
                self.add_value(recover(number, tag), value)?;
            }
        }
        for more in carried.chunks_exact(size_of::<Counted>()).map(bytemuck::pod_read_unaligned) {
            keep(&mut self.carried, more)?;
        }
        Ok(())
    }

    fn add_value(&mut self, identity: u64, more: u32) -> Result<()> {
        let home = self.geometry.home(identity, self.buckets);
        let Some(value) = slot(&mut self.pages, home, identity as u32) else {
            self.grow()?;
            return self.add_value(identity, more);
        };
        self.used += usize::from(*value == 0);
        if overflows(*value, more) || overflows(*value + more, ONE_SIGHTING_AND_MORE) {
            keep(&mut self.carried, Counted::unpack(identity, more))?;
            return carry(&mut self.carried, identity, value);
        }
        *value += more;
        Ok(())
    }
}

/// Returns how many keys it took before one found no slot.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn add_until_full(shard: &mut Shard, keys: &[Key]) -> Result<usize> {
    let (geometry, size, buckets) = (shard.geometry, shard.buckets, &mut shard.pages[..]);
    let (start, mut new) = (buckets.as_ptr(), 0);
    let ask = |&key: &Key| prefetch(start.wrapping_add(geometry.home_of(key, size)));
    keys.iter().take(PREFETCH_DISTANCE).for_each(ask);
    let mut done = 0;
    while let Some(&key) = keys.get(done) {
        prefetch(keys.as_ptr().wrapping_add(done + 4 * PREFETCH_DISTANCE));
        keys.get(done + PREFETCH_DISTANCE).inspect(|ahead| ask(ahead));
        let home = geometry.home_of(key, size);
        let identity = geometry.identity(key);
        let Some(value) = slot(buckets, home, identity as u32) else { break };
        new += usize::from(*value == 0);
        *value += 1 << COUNT_SHIFT | key.doubt(End::First) << FIRST_SHIFT | key.doubt(End::Last);
        if overflows(*value, ONE_SIGHTING_AND_MORE) {
            carry(&mut shard.carried, identity, value)?;
        }
        done += 1;
    }
    shard.used += new;
    Ok(done)
}

/// The value of `tag`, in a free slot if it is new; `None` if there is none within reach.
#[inline(always)]
fn slot(buckets: &mut [Bucket], home: usize, tag: u32) -> Option<&mut u32> {
    for bucket in &mut buckets[home..home + REACH] {
        // Slots fill in order, so a match comes before any free slot: one branch serves for both.
        let found = bucket.matching_or_free(tag);
        if found != 0 {
            let slot = found.trailing_zeros() as usize % SLOTS;
            bucket.tags[slot] = tag;
            return Some(&mut bucket.values[slot]);
        }
    }
    None
}

/// Whether adding `more` would spill one field of `value` into the next.
#[inline(always)]
fn overflows(value: u32, more: u32) -> bool {
    let carries = (u64::from(value) + u64::from(more)) ^ u64::from(value ^ more);
    carries & (1 << FIRST_SHIFT | 1 << COUNT_SHIFT | 1 << 32) != 0
}

/// A count of 2 stays behind, so that the value alone tells that the k-mer is no singleton.
#[cold]
fn carry(carried: &mut HashMap<u64, Counted>, identity: u64, value: &mut u32) -> Result<()> {
    let all = Counted::unpack(identity, std::mem::replace(value, 2 << COUNT_SHIFT));
    keep(carried, all)?;
    carried.entry(identity).and_modify(|sums| sums.count -= 2);
    Ok(())
}

fn keep(carried: &mut HashMap<u64, Counted>, more: Counted) -> Result<()> {
    let bytes = 2 * carried.capacity() * size_of::<(u64, Counted)>();
    carried.try_reserve(1).map_err(|_| Error::Memory { what: "counts of deep k-mers", bytes })?;
    carried.entry(more.identity).and_modify(|sums| sums.add(&more)).or_insert(more);
    Ok(())
}
