//! One open-addressed part of a table.
//!
//! A key is stored as its hash, which is one-to-one, so nothing is lost:
//!
//! ```text
//!  63            32 31           6 5     0
//! |     bucket     |              | shard |
//! ```

use bytemuck::{Pod, Zeroable};
use memmap2::MmapMut;

use crate::error::{Error, Result};
use crate::pages::HUGE_PAGE;
use crate::prefetch::prefetch;
use crate::reads::bases::mix;

pub const SHARDS: usize = 64;
const WAYS: usize = 4;
const EMPTY: u64 = 0;
const FEWEST_BUCKETS: usize = 64;

/// Never `EMPTY`, except for `u64::MAX`, which is no canonical k-mer.
#[inline(always)]
pub fn hash_of(key: u64) -> u64 {
    mix(!key)
}

#[inline(always)]
pub fn key_of(hash: u64) -> u64 {
    let x = (hash ^ hash >> 31 ^ hash >> 62).wrapping_mul(0x3196_42B2_D24D_8EC3);
    let x = (x ^ x >> 27 ^ x >> 54).wrapping_mul(0x96DE_1B17_3F11_9089);
    !(x ^ x >> 30 ^ x >> 60)
}

#[inline(always)]
pub fn shard_of(hash: u64) -> usize {
    hash as usize % SHARDS
}

/// One cache line when values take eight bytes. It fills from the front.
#[derive(Clone, Copy)]
#[repr(C)]
struct Bucket<V> {
    hashes: [u64; WAYS],
    values: [V; WAYS],
}

// SAFETY: both fields are valid when zeroed.
unsafe impl<V: Pod> Zeroable for Bucket<V> {}
// SAFETY: both fields are `Pod`, and `Shard::with_buckets` asserts that there is no padding.
unsafe impl<V: Pod> Pod for Bucket<V> {}

impl<V> Bucket<V> {
    /// The way that holds `hash`, or else the first free one, or else `WAYS`.
    #[inline(always)]
    fn way(&self, hash: u64) -> usize {
        let stops = |way: usize| (self.hashes[way] == hash) | (self.hashes[way] == EMPTY);
        (0..WAYS).fold(1u32 << WAYS, |set, way| set | u32::from(stops(way)) << way).trailing_zeros()
            as usize
    }
}

pub struct Shard<V> {
    // Mapped, not allocated: it starts zeroed and aligned, and goes back to the system when freed.
    memory: MmapMut,
    buckets: usize,
    len: usize,
    values: std::marker::PhantomData<V>,
}

impl<V: Pod> Shard<V> {
    pub fn with_buckets(buckets: usize) -> Result<Self> {
        const { assert!(size_of::<Bucket<V>>() == WAYS * (8 + size_of::<V>())) };
        let buckets = buckets.max(FEWEST_BUCKETS);
        let bytes = buckets.saturating_mul(size_of::<Bucket<V>>());
        // Only a mapping of whole huge pages is aligned to them. The rest is never touched.
        let mapped = if bytes < HUGE_PAGE { bytes } else { bytes.next_multiple_of(HUGE_PAGE) };
        let refused = |_| Error::Memory { what: "the k-mer table", bytes };
        let memory = MmapMut::map_anon(mapped).map_err(refused)?;
        #[cfg(target_os = "linux")]
        let _ = memory.advise_range(memmap2::Advice::HugePage, 0, bytes - bytes % HUGE_PAGE);
        Ok(Self { memory, buckets, len: 0, values: std::marker::PhantomData })
    }

    pub fn buckets_in(bytes: usize) -> usize {
        (bytes / size_of::<Bucket<V>>()).max(FEWEST_BUCKETS)
    }

    /// Room for `keys`, with some to spare.
    pub fn buckets_for(keys: usize) -> usize {
        keys * 2 / 5
    }

    /// A shard that is a fair part of a huge page takes it all: small pages slow each access.
    pub fn filling_a_huge_page(buckets: usize) -> usize {
        let whole = HUGE_PAGE.div_ceil(size_of::<Bucket<V>>());
        if buckets >= whole / 4 { buckets.max(whole) } else { buckets }
    }

    pub fn bucket_count(&self) -> usize {
        self.buckets
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Beyond three quarters, too many searches need a second cache line.
    #[inline(always)]
    pub fn is_overfull(&self) -> bool {
        self.len > self.buckets * (WAYS * 3 / 4)
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (((hash >> 32) * self.buckets as u64) >> 32) as usize
    }

    #[inline(always)]
    fn bucket(&self, number: usize) -> &Bucket<V> {
        let size = size_of::<Bucket<V>>();
        bytemuck::from_bytes(&self.memory[number * size..][..size])
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        let size = size_of::<Bucket<V>>();
        let start = self.memory.as_ptr().wrapping_add(self.home(hash) * size);
        prefetch(start);
        if size != 64 {
            prefetch(start.wrapping_add(size - 1));
        }
    }

    /// The bucket and way where `hash` is, or would go.
    #[inline(always)]
    fn find(&self, hash: u64) -> (usize, usize) {
        let mut number = self.home(hash);
        loop {
            let way = self.bucket(number).way(hash);
            if way < WAYS {
                return (number, way);
            }
            number = if number + 1 == self.buckets { 0 } else { number + 1 };
        }
    }

    /// All zeros for a key that is absent.
    #[inline(always)]
    pub fn get(&self, hash: u64) -> V {
        let (number, way) = self.find(hash);
        self.bucket(number).values[way]
    }

    /// The caller must rebuild a shard that this has made overfull.
    #[inline(always)]
    pub fn entry(&mut self, hash: u64) -> &mut V {
        let ((number, way), size) = (self.find(hash), size_of::<Bucket<V>>());
        let bucket: &mut Bucket<V> =
            bytemuck::from_bytes_mut(&mut self.memory[number * size..][..size]);
        self.len += usize::from(bucket.hashes[way] == EMPTY);
        bucket.hashes[way] = hash;
        &mut bucket.values[way]
    }

    pub fn entries(&self) -> impl Iterator<Item = (u64, V)> + '_ {
        let buckets = (0..self.buckets).map(|number| self.bucket(number));
        let slots = buckets.flat_map(|bucket| bucket.hashes.into_iter().zip(bucket.values));
        slots.filter(|&(hash, _)| hash != EMPTY)
    }

    /// Buckets are in order of hash, so this reads and writes memory from front to back.
    pub fn rebuilt(&self, buckets: usize) -> Result<Self> {
        let mut shard = Self::with_buckets(buckets)?;
        self.entries().for_each(|(hash, value)| *shard.entry(hash) = value);
        Ok(shard)
    }
}
