//! Finding a k-mer in the text, by the minimizer of its middle (as SSHash does, Pibiri 2022).
//!
//! The index holds one position for each run of k-mers that share a minimizer. A minimizer with
//! many positions would be slow to search, so it has a mark instead, and each of its k-mers is
//! filed under its whole middle. Siblings have the same middle, so one search finds them all.

use std::ops::Range;

use super::text::{BLOCK, Place, Text};
use super::{Found, Section};
use crate::error::{Error, Result};
use crate::kmers::{RANGES, in_rounds, range_of, sort_pairs};
use crate::prefetch::prefetch;
use crate::reads::bases::{kmer_mask, mix, reverse_complement};
use crate::stop::Stop;

const SLOTS: usize = 12;
/// The share of the slots that is filled. Fuller, and searches often need a third cache line.
const LOAD: f64 = 0.88;
/// Most searches end within so many buckets from their home on.
const USUAL_BUCKETS: usize = 2;
/// A minimizer with more positions than this is frequent.
const MOST_POSITIONS: usize = 10;
/// In place of a position: the minimizer is frequent.
const FREQUENT: usize = 0;
/// A slot has 34 bits for a position.
const LONGEST_TEXT: usize = 1 << 34;
/// The most minimizers to choose from in one middle.
const WIDEST_WINDOW: usize = 16;
/// Bases by which a minimizer is longer than it takes to name a place in the text. With two, one
/// in 16 is elsewhere too by chance.
const SPARE_BASES: usize = 2;
/// The searches that are under way at one time.
const IN_FLIGHT: usize = 32;

/// One cache line. A tag is eight bits of a hash, and 0 in a free slot.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Bucket {
    tags: [u8; SLOTS],
    /// The two highest bits of each position. The top bit says that the search must go on in the
    /// next bucket.
    high_bits: u32,
    low_bits: [u32; SLOTS],
}

const RUNS_ON: u32 = 1 << 31;

impl Bucket {
    /// The top bit of each byte whose slot has `tag`.
    #[inline(always)]
    fn matching(&self, tag: u8) -> u128 {
        const LOW_SEVEN: u128 = u128::from_le_bytes([0x7F; 16]);
        let first_16: &[u8; 16] = &bytemuck::cast_ref::<_, [[u8; 16]; 4]>(self)[0];
        let differing = u128::from_le_bytes(*first_16) ^ u128::from_le_bytes([tag; 16]);
        !(((differing & LOW_SEVEN) + LOW_SEVEN) | differing | LOW_SEVEN) & ((1 << (8 * SLOTS)) - 1)
    }

    #[inline(always)]
    fn position(&self, slot: usize) -> usize {
        ((self.high_bits >> (2 * slot) & 3) as usize) << 32 | self.low_bits[slot % SLOTS] as usize
    }
}

#[inline(always)]
fn tag_of(hash: u64) -> u8 {
    (hash as u8).max(1)
}

/// The bucket that a hash belongs in, among those of its range.
#[inline(always)]
fn home_of(hash: u64, homes: usize) -> usize {
    ((u128::from(hash << RANGES.ilog2()) * homes as u128) >> 64) as usize
}

pub fn bytes_for(positions: usize) -> usize {
    (positions as f64 / LOAD) as usize / SLOTS * size_of::<Bucket>()
}

/// For a text of this many positions.
pub fn minimizer_length(positions: usize, k: usize) -> usize {
    let unique = (positions.max(2).ilog2() as usize).div_ceil(2) + SPARE_BASES;
    unique.max((k - 1).saturating_sub(WIDEST_WINDOW)).min(k - 2)
}

/// The low bits of a rank are left for its place among those of a block.
const PLACE: u64 = 2 * BLOCK as u64 - 1;

/// Orders minimizers.
#[inline(always)]
fn rank(forward: u64, reverse: u64) -> u64 {
    (forward.min(reverse) ^ 0x2545_F491_4F6C_DD1D).wrapping_mul(0x9E37_79B9_7F4A_7C15) & !PLACE
}

/// The hash of a frequent minimizer's middle, in the same range as the minimizer's own.
#[inline(always)]
fn hash_of_middle(minimizer_hash: u64, middle: u64, k: usize) -> u64 {
    let range_bits = !(u64::MAX >> RANGES.ilog2());
    minimizer_hash & range_bits | mix(middle.min(reverse_complement(middle, k - 2))) & !range_bits
}

/// Where the search for a k-mer starts.
#[derive(Clone, Copy, Default)]
pub struct Address {
    hash: u64,
    bucket: usize,
    /// Of the minimizer in the middle.
    offset: usize,
}

/// The buckets of one range of hashes.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Span {
    first: u64,
    /// Those that a hash can belong in. A few more may follow, for what runs on.
    homes: u64,
}

#[derive(Clone, Copy)]
pub struct Index<'a> {
    pub text: Text<'a>,
    pub minimizer: usize,
    pub buckets: &'a [Bucket],
    pub spans: &'a [Span],
}

impl Index<'_> {
    #[inline(always)]
    fn bucket_of(&self, hash: u64) -> usize {
        let span = self.spans[range_of(hash)];
        span.first as usize + home_of(hash, span.homes as usize)
    }

    #[inline(always)]
    fn prefetch_buckets(&self, home: usize) {
        (0..USUAL_BUCKETS)
            .for_each(|later| prefetch(self.buckets.as_ptr().wrapping_add(home + later)));
    }

    /// It also asks for the bucket's memory.
    #[inline(always)]
    pub fn address(&self, kmer: u64) -> Address {
        let (least, offset) = minimizer_of(kmer >> 2, self.text.k, self.minimizer);
        let hash = mix(least);
        let bucket = self.bucket_of(hash);
        self.prefetch_buckets(bucket);
        Address { hash, bucket, offset }
    }

    /// Until `visit` returns true: the positions in `buckets` that are filed under the tag of `hash`.
    #[inline(always)]
    fn any_position(buckets: &[Bucket], hash: u64, mut visit: impl FnMut(usize) -> bool) -> bool {
        for bucket in buckets {
            let mut matching = bucket.matching(tag_of(hash));
            while matching != 0 {
                if visit(bucket.position(matching.trailing_zeros() as usize / 8)) {
                    return true;
                }
                matching &= matching - 1;
            }
            if bucket.high_bits & RUNS_ON == 0 {
                break;
            }
        }
        false
    }

    /// Ask for the memory that a search from `address` will need after its bucket.
    #[inline(always)]
    pub fn prefetch_text(&self, kmer: u64, address: Address) {
        // Only these have been asked for, and a later one is not worth waiting for now.
        let buckets = &self.buckets[address.bucket..];
        let asked = &buckets[..buckets.len().min(USUAL_BUCKETS)];
        if asked.iter().all(|bucket| bucket.high_bits & RUNS_ON != 0) {
            prefetch(buckets.as_ptr().wrapping_add(USUAL_BUCKETS));
        }
        Self::any_position(asked, address.hash, |position| {
            if position == FREQUENT {
                let hash = hash_of_middle(
                    address.hash,
                    kmer >> 2 & kmer_mask(self.text.k - 2),
                    self.text.k,
                );
                self.prefetch_buckets(self.bucket_of(hash));
            }
            self.text.prefetch(position.saturating_sub(self.text.k / 2));
            self.text.prefetch(position + BLOCK / 2);
            false
        });
    }

    /// Until `visit` returns true: each k-mer with the middle of `kmer`, and its place.
    #[inline(always)]
    fn any_relative(&self, kmer: u64, address: Address, mut visit: impl FnMut(u64, Place) -> bool) {
        let k = self.text.k;
        let strands = [reverse_complement(kmer, k), kmer];
        let (offsets, mut is_frequent) =
            ([address.offset, k - 2 - self.minimizer - address.offset], false);
        let is_done =
            Self::any_position(&self.buckets[address.bucket..], address.hash, |position| {
                is_frequent |= position == FREQUENT;
                position != FREQUENT && self.any_at(position, offsets, strands, &mut visit)
            });
        if is_frequent && !is_done {
            let hash = hash_of_middle(address.hash, kmer >> 2 & kmer_mask(k - 2), k);
            Self::any_position(&self.buckets[self.bucket_of(hash)..], hash, |position| {
                position != FREQUENT && self.any_at(position, [0, 0], strands, &mut visit)
            });
        }
    }

    /// The same for the two k-mers whose middles start `offsets` before `position`: one on each
    /// strand of the text, to be compared with the other strand of the k-mer.
    #[inline(always)]
    fn any_at(
        &self,
        position: usize,
        offsets: [usize; 2],
        strands: [u64; 2],
        visit: &mut impl FnMut(u64, Place) -> bool,
    ) -> bool {
        let (text, k) = (&self.text, self.text.k);
        for (strand, is_reverse) in [(0, false), (1, true)] {
            let start = position - offsets[strand] - 1;
            // The text has its first base lowest, so its complement reads as the reverse strand.
            let reverse = !text.word(start) & kmer_mask(k);
            if (reverse ^ strands[strand]) & kmer_mask(k - 2) << 2 == 0 && text.has_kmer(start) {
                let relative = if is_reverse { reverse } else { reverse_complement(reverse, k) };
                if visit(relative, Place::new(start, is_reverse)) {
                    return true;
                }
            }
        }
        false
    }

    #[inline(always)]
    pub fn find(&self, kmer: u64, address: Address) -> Found {
        let mut found = Found::default();
        self.any_relative(kmer, address, |relative, place| {
            relative == kmer && {
                found = self.text.found(place);
                true
            }
        });
        found
    }

    pub fn find_all(&self, kmers: &[u64], found: &mut Vec<Found>) {
        let mut addresses = [Address::default(); IN_FLIGHT];
        for kmers in kmers.chunks(IN_FLIGHT) {
            kmers
                .iter()
                .zip(&mut addresses)
                .for_each(|(&kmer, address)| *address = self.address(kmer));
            kmers
                .iter()
                .zip(addresses)
                .for_each(|(&kmer, address)| self.prefetch_text(kmer, address));
            found.extend(
                kmers.iter().zip(addresses).map(|(&kmer, address)| self.find(kmer, address)),
            );
        }
    }

    /// The k-mers that follow the last k-1 of `bases`, by their last base.
    #[inline(never)]
    pub fn following(&self, bases: u64) -> [Found; 4] {
        let (kmer, mut found) = (bases << 2 & kmer_mask(self.text.k), [Found::default(); 4]);
        self.any_relative(kmer, self.address(kmer), |relative, place| {
            if relative >> 2 == kmer >> 2 {
                found[relative as usize & 3] = self.text.found(place);
            }
            false
        });
        found
    }
}

/// The least rank in the middle that ends the `bases`, and the first offset that has it.
#[inline(always)]
fn minimizer_of(bases: u64, k: usize, length: usize) -> (u64, usize) {
    let (mask, last) = (kmer_mask(length), k - 2 - length);
    let turned = reverse_complement(bases, k - 2);
    let ranked = (0..=last).map(|offset| {
        rank(bases >> (2 * (last - offset)) & mask, turned >> (2 * offset) & mask) | offset as u64
    });
    let least = ranked.fold(u64::MAX, u64::min);
    (least & !PLACE, (least & PLACE) as usize)
}

/// Emit the hash and position of the minimizers of the k-mers that start in `blocks`. Where a
/// middle has its minimizer twice, a search starts from the first on its own strand, so both the
/// first and the last are emitted.
fn minimizers(
    text: &Text<'_>,
    length: usize,
    blocks: Range<usize>,
    emit: &mut dyn FnMut(u64, u64),
) {
    let (mask, window) = (kmer_mask(length), text.k - 1 - length);
    let mut ranks = [0; BLOCK + WIDEST_WINDOW];
    let mut emitted = [0; 2];
    for (number, block) in
        blocks.clone().zip(&text.blocks[blocks]).filter(|(_, block)| block.kmers != 0)
    {
        let first = number * BLOCK + 1;
        let mut reverse = !text.word(first) << 2 & mask;
        let mut forward = reverse_complement(reverse, length);
        for (offset, rank_here) in ranks[..BLOCK + window - 1].iter_mut().enumerate() {
            let position = first + offset + length - 1;
            let base =
                text.blocks[position / BLOCK].bases[position / 32 % 2] >> (2 * (position % 32)) & 3;
            (forward, reverse) =
                ((forward << 2 | base) & mask, reverse >> 2 | (3 - base) << (2 * length - 2));
            *rank_here = rank(forward, reverse);
        }
        let least = sliding_least(&ranks, window);
        let mut kmers = block.kmers;
        while kmers != 0 {
            let start = kmers.trailing_zeros() as usize;
            kmers &= kmers - 1;
            for (side, ranked) in least.iter().map(|least| least[start]).enumerate() {
                let offset =
                    if side == 0 { ranked as usize } else { !ranked as usize } % (2 * BLOCK);
                if !emitted.contains(&(first + offset)) {
                    emit(mix(ranks[offset]), (first + offset) as u64);
                }
                emitted[side] = first + offset;
            }
        }
    }
}

/// For each window of `ranks`, the least with its place in the low 7 bits: the first such place,
/// and the complement of the last.
#[inline(always)]
fn sliding_least(
    ranks: &[u64; BLOCK + WIDEST_WINDOW],
    window: usize,
) -> [[u64; BLOCK + WIDEST_WINDOW]; 2] {
    [0, PLACE].map(|flip| {
        let mut least: [u64; _] = std::array::from_fn(|place| ranks[place] | (place as u64 ^ flip));
        let mut span = 1;
        while span < window {
            let step = span.min(window - span);
            (0..least.len() - step)
                .for_each(|place| least[place] = least[place].min(least[place + step]));
            span += step;
        }
        least
    })
}

/// The buckets and the spans.
pub fn build(text: &Text<'_>, length: usize, stop: &Stop) -> Result<[Section; 2]> {
    if text.blocks.len() * BLOCK > LONGEST_TEXT {
        return Err(Error::Input(
            "the graph has more than 17 billion bases, which is more than its index can hold"
                .into(),
        ));
    }
    let expected = 2 * text.blocks.len() * BLOCK / (text.k - length);
    let source = |blocks: Range<usize>, emit: &mut dyn FnMut(u64, u64)| {
        minimizers(text, length, blocks, emit);
        Ok(())
    };
    let ranges = in_rounds(
        text.blocks.len(),
        expected,
        &source,
        &|sorted| buckets_of(sorted, text, length),
        stop,
    )?;
    let mut first = 0;
    let span = |(buckets, homes): &(Vec<Bucket>, usize)| {
        first += buckets.len();
        Span { first: (first - buckets.len()) as u64, homes: *homes as u64 }
    };
    let spans = Section::joined(vec![ranges.iter().map(span).collect()], "the index")?;
    Ok([Section::joined(ranges.into_iter().map(|range| range.0).collect(), "the index")?, spans])
}

/// Those of one range, and how many of them are homes.
fn buckets_of(sorted: &mut Vec<[u64; 2]>, text: &Text<'_>, length: usize) -> (Vec<Bucket>, usize) {
    sorted.dedup();
    let mut filed = Vec::with_capacity(sorted.len());
    for group in sorted.chunk_by(|a, b| a[0] == b[0]) {
        if group.len() <= MOST_POSITIONS {
            filed.extend_from_slice(group);
            continue;
        }
        let hash = group[0][0];
        filed.push([hash, FREQUENT as u64]);
        let starts = group
            .iter()
            .flat_map(|&[_, position]| position as usize + length + 1 - text.k..position as usize);
        for start in starts.filter(|&start| text.has_kmer(start)) {
            let middle = text.kmer(Place::new(start, true)) >> 2 & kmer_mask(text.k - 2);
            if mix(minimizer_of(middle, text.k, length).0) == hash {
                filed.push([hash_of_middle(hash, middle, text.k), start as u64 + 1]);
            }
        }
    }
    sort_pairs(&mut filed);
    filed.dedup();

    let homes = (filed.len() as f64 / LOAD) as usize / SLOTS + 1;
    let (mut buckets, mut free) = (vec![<Bucket as bytemuck::Zeroable>::zeroed(); homes], 0);
    // The buckets before this one have been marked, if anything runs on past them.
    let mut marked = 0;
    for [hash, position] in filed {
        let home = home_of(hash, homes);
        let (number, slot) = (free.max(home * SLOTS) / SLOTS, free.max(home * SLOTS) % SLOTS);
        free = number * SLOTS + slot + 1;
        if number == buckets.len() {
            buckets.push(bytemuck::Zeroable::zeroed());
        }
        buckets[marked.max(home).min(number)..number]
            .iter_mut()
            .for_each(|passed| passed.high_bits |= RUNS_ON);
        marked = number;
        let bucket = &mut buckets[number];
        (bucket.tags[slot], bucket.low_bits[slot]) = (tag_of(hash), position as u32);
        bucket.high_bits |= ((position >> 32) as u32) << (2 * slot);
    }
    (buckets, homes)
}
