//! Counting one bin: a table small enough for the cache, which one thread fills with no lock.

use super::superkmers::{Layout, MOST_KMERS, expand};
use crate::error::{Result, reserve};
use crate::prefetch::prefetch;
use crate::reads::bases::mix;

/// No key has this value: the reverse complement of a run of T is the lesser.
const EMPTY: u64 = u64::MAX;
/// The keys that are made ready at a time, so that their slots can be asked for ahead.
const BATCH: usize = 512;
/// How many keys ahead of the one being counted are on their way from memory.
const LOOKAHEAD: usize = MOST_KMERS;
const FEWEST_SLOTS: usize = 4 * BATCH;
/// With a table this empty, nearly every key is found at the first try. A large one is let fill
/// further, as it is then the memory that costs.
const SLOTS_PER_KEY: [usize; 2] = [3, 2];
const LARGE_TABLE: usize = 1 << 17;
const TABLE: &str = "the table of a bin";
/// A slot, and its share of the list of those in use.
const BYTES_PER_SLOT: usize = size_of::<Slot>() + size_of::<u32>() / 2;

/// ```text
///  63   48 47              24 23               0
/// | count | sum of first levels | sum of last levels |
/// ```
/// The count is highest, so that one addition updates all three and its carry tells of an overflow.
const ONE_SIGHTING: u64 = 1 << 48;
const SUM_BITS: u32 = 24;

/// A key with its sightings, and the sums of the error levels of its first and last base in them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counted {
    pub key: u64,
    pub count: u64,
    pub levels: [u64; 2],
}

impl Counted {
    fn of(slot: Slot) -> Self {
        let sum = |shift: u32| slot.sums >> shift & ((1 << SUM_BITS) - 1);
        Self { key: slot.key, count: slot.sums / ONE_SIGHTING, levels: [sum(SUM_BITS), sum(0)] }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.levels = [0, 1].map(|end| self.levels[end] + other.levels[end]);
    }
}

/// What one sighting adds to its slot.
#[inline(always)]
const fn sighting(first_level: u64, last_level: u64) -> u64 {
    ONE_SIGHTING | first_level << SUM_BITS | last_level
}

/// The same by a k-mer's byte of levels, as read and on the other strand.
static SIGHTINGS: [[u64; 2]; 256] = {
    let (mut all, mut byte) = ([[0; 2]; 256], 0);
    while byte < 256 {
        let (first, last) = (byte as u64 / 16 * 2, byte as u64 % 16 * 2);
        all[byte] = [sighting(first, last), sighting(last, first)];
        byte += 1;
    }
    all
};

#[derive(Clone, Copy)]
struct Slot {
    key: u64,
    sums: u64,
}

const FREE: Slot = Slot { key: EMPTY, sums: 0 };

/// The share of a bin's keys that is counted at one time: those whose hash leaves `number` when
/// divided by `of`, a power of two. Only a bin that outgrows the table is counted in several.
#[derive(Clone, Copy)]
struct Round {
    number: u64,
    of: u64,
}

/// A bin's records, which can be gone through any number of times. They come in slices of whole
/// records, until the visitor returns false.
pub trait Records {
    /// In bytes.
    fn size(&self) -> usize;
    fn visit(&mut self, visitor: &mut dyn FnMut(&[u8]) -> bool) -> Result<()>;
}

#[cfg(test)]
impl Records for Vec<&[u8]> {
    fn size(&self) -> usize {
        self.iter().map(|bytes| bytes.len()).sum()
    }

    fn visit(&mut self, visitor: &mut dyn FnMut(&[u8]) -> bool) -> Result<()> {
        self.iter().all(|bytes| visitor(bytes));
        Ok(())
    }
}

/// What the records of a bin are.
#[derive(Clone, Copy)]
pub enum Kind {
    /// Without levels, a k-mer's key is the lesser of its two strands. With them, it is the strand
    /// whose central base is A or C.
    SuperKmers(Layout),
    /// Eight bytes each: a key, whose bits under `level_mask` hold the level of its last base
    /// instead.
    Keys { level_mask: u64 },
}

/// The one counter. It is kept from bin to bin for its memory.
pub struct Tally {
    slots: Vec<Slot>,
    most_slots: usize,
    /// The slots in use, and room for a batch more.
    used: Vec<u32>,
    distinct: usize,
    /// What was taken out of slots that overflowed.
    carried: Vec<Counted>,
    batch: Batch,
    /// The keys for each byte of the last bin.
    density: f64,
}

struct Batch {
    keys: [u64; BATCH + MOST_KMERS],
    sightings: [u64; BATCH + MOST_KMERS],
    length: usize,
}

impl Tally {
    /// The table stays within about `bytes`. The counts do not depend on that.
    pub fn new(bytes: usize) -> Self {
        Self {
            slots: vec![FREE; FEWEST_SLOTS],
            most_slots: Self::slots_in(bytes),
            used: vec![0; FEWEST_SLOTS],
            distinct: 0,
            carried: Vec::new(),
            density: 0.0,
            batch: Batch { keys: [0; _], sightings: [0; _], length: 0 },
        }
    }

    fn slots_in(bytes: usize) -> usize {
        // While it grows, a quarter as many slots wait beside it.
        (4 * bytes / (5 * BYTES_PER_SLOT)).clamp(FEWEST_SLOTS, 1 << 31)
    }

    pub fn is_within(&self, bytes: usize) -> bool {
        self.most_slots == Self::slots_in(bytes)
    }

    /// Count a bin, and append to `counted` the keys that were seen `least` times, in no order.
    /// Returns how many keys were seen less often.
    pub fn count(
        &mut self,
        records: &mut dyn Records,
        kind: Kind,
        least: u64,
        counted: &mut Vec<Counted>,
    ) -> Result<u64> {
        self.resize((self.density * records.size() as f64) as usize)?;
        let (mut rounds, mut rare) = (vec![Round { number: 0, of: 1 }], 0);
        while let Some(round) = rounds.pop() {
            let mut fits = Ok(true);
            records.visit(&mut |bytes| {
                fits = add(self, bytes, kind, round);
                fits == Ok(true)
            })?;
            if fits? {
                self.density = self.distinct as f64 / records.size().max(1) as f64;
                rare += self.drain(least, counted)?;
            } else {
                self.drain(u64::MAX, counted)?;
                rounds.extend(
                    [0, round.of]
                        .map(|more| Round { number: round.number + more, of: 2 * round.of }),
                );
            }
        }
        Ok(rare)
    }

    /// Bins differ tenfold in size, and a table that is too large falls out of the cache.
    fn resize(&mut self, keys: usize) -> Result<()> {
        let slots = (SLOTS_PER_KEY[usize::from(keys * SLOTS_PER_KEY[0] > LARGE_TABLE)]
            * (keys + BATCH))
            .next_power_of_two();
        let slots = slots.min(1 << self.most_slots.ilog2()).max(FEWEST_SLOTS);
        let more = slots.saturating_sub(self.slots.len());
        reserve(&mut self.slots, more, TABLE)?;
        self.slots.resize(slots, FREE);
        let more = (slots / 2 + 1).saturating_sub(self.used.len());
        reserve(&mut self.used, more, TABLE)?;
        self.used.resize(self.used.len() + more, 0);
        Ok(())
    }

    fn drain(&mut self, least: u64, counted: &mut Vec<Counted>) -> Result<u64> {
        self.carried.sort_unstable_by_key(|carried| carried.key);
        let before = counted.len();
        for &place in &self.used[..self.distinct] {
            let mut sums = Counted::of(std::mem::replace(&mut self.slots[place as usize], FREE));
            if !self.carried.is_empty() {
                let (key, first) =
                    (sums.key, self.carried.partition_point(|carried| carried.key < sums.key));
                self.carried[first..]
                    .iter()
                    .take_while(|carried| carried.key == key)
                    .for_each(|carried| sums.add(carried));
            }
            if sums.count >= least {
                reserve(counted, 1, "the k-mers of a bin")?;
                counted.push(sums);
            }
        }
        self.carried.clear();
        Ok((std::mem::take(&mut self.distinct) - (counted.len() - before)) as u64)
    }

    /// Whether a batch of new keys fits, if need be after growing.
    #[inline(always)]
    fn has_room(&mut self) -> Result<bool> {
        let slots_per_key = SLOTS_PER_KEY[usize::from(self.slots.len() >= LARGE_TABLE)];
        let keys = self.distinct + self.batch.length;
        if keys * slots_per_key > self.slots.len() && 2 * self.slots.len() <= self.most_slots {
            self.grow()?;
        }
        Ok(2 * keys <= self.slots.len())
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        let mut taken = Vec::new();
        reserve(&mut taken, self.distinct, TABLE)?;
        taken.extend(
            self.used[..self.distinct]
                .iter()
                .map(|&place| std::mem::replace(&mut self.slots[place as usize], FREE)),
        );
        self.resize(
            self.slots.len() / SLOTS_PER_KEY[usize::from(self.slots.len() >= LARGE_TABLE)],
        )?;
        for (used, slot) in self.used.iter_mut().zip(taken) {
            *used = place_of(&self.slots, slot.key) as u32;
            self.slots[*used as usize] = slot;
        }
        Ok(())
    }

    #[inline(always)]
    fn insert_batch(&mut self) {
        let Batch { keys, sightings, length } = &self.batch;
        let (slots, used, mut distinct) = (&mut self.slots[..], &mut self.used[..], self.distinct);
        for (number, (&key, &sighting)) in keys[..*length].iter().zip(sightings).enumerate() {
            prefetch(slots.as_ptr().wrapping_add(home(keys[number + LOOKAHEAD], slots.len())));
            let place = place_of(slots, key);
            let slot = &mut slots[place];
            // Whether a key is new cannot be predicted, so both cases do the same.
            used[distinct] = place as u32;
            distinct += usize::from(slot.key == EMPTY);
            let sums = slot.sums.checked_add(sighting).unwrap_or_else(|| {
                self.carried.push(Counted::of(*slot));
                sighting
            });
            *slot = Slot { key, sums };
        }
        self.distinct = distinct;
    }
}

#[inline(always)]
fn home(key: u64, slots: usize) -> usize {
    (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - slots.trailing_zeros())) as usize
}

/// The slot that holds `key`, or else the free one that it belongs in.
#[inline(always)]
fn place_of(slots: &[Slot], key: u64) -> usize {
    let mut place = home(key, slots.len());
    // One test for both, as the smaller of two differences.
    while (slots[place].key ^ key).min(slots[place].key ^ EMPTY) != 0 {
        place = (place + 1) & (slots.len() - 1);
    }
    place
}

/// Count the records in `bytes`, unless the table fills up.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn add(tally: &mut Tally, bytes: &[u8], kind: Kind, round: Round) -> Result<bool> {
    let mut rest = bytes;
    loop {
        match kind {
            Kind::SuperKmers(layout) => tally.batch.take_kmers(&mut rest, layout),
            Kind::Keys { level_mask } => tally.batch.take_keys(&mut rest, level_mask),
        }
        if tally.batch.length == 0 {
            return Ok(true);
        }
        if round.of > 1 {
            tally.batch.retain(round);
        }
        if !tally.has_room()? {
            return Ok(false);
        }
        tally.insert_batch();
    }
}

impl Batch {
    #[inline(always)]
    fn take_kmers(&mut self, bytes: &mut &[u8], layout: Layout) {
        let mut length = 0;
        while length + MOST_KMERS <= BATCH {
            let (keys, sightings) = (
                &mut self.keys[length..][..MOST_KMERS],
                &mut self.sightings[length..][..MOST_KMERS],
            );
            let kmers = match layout.has_levels {
                true => expand(bytes, layout, |number, forward, reverse, levels| {
                    let is_flipped = forward >> layout.k & 1;
                    keys[number % MOST_KMERS] =
                        std::hint::select_unpredictable(is_flipped != 0, reverse, forward);
                    sightings[number % MOST_KMERS] =
                        SIGHTINGS[usize::from(levels)][is_flipped as usize];
                }),
                false => expand(bytes, layout, |number, forward, reverse, _| {
                    (keys[number % MOST_KMERS], sightings[number % MOST_KMERS]) =
                        (forward.min(reverse), ONE_SIGHTING);
                }),
            };
            if kmers == 0 {
                break;
            }
            length += kmers;
        }
        self.length = length;
    }

    #[inline(always)]
    fn take_keys(&mut self, bytes: &mut &[u8], level_mask: u64) {
        let words = bytes.as_chunks::<8>().0;
        self.length = words.len().min(BATCH);
        for ((key, sums), &word) in
            self.keys.iter_mut().zip(&mut self.sightings).zip(&words[..self.length])
        {
            let word = u64::from_le_bytes(word);
            (*key, *sums) = (
                word & !level_mask,
                sighting(0, (word & level_mask) >> level_mask.trailing_zeros()),
            );
        }
        *bytes = &bytes[8 * self.length..];
    }

    #[cold]
    fn retain(&mut self, round: Round) {
        let mut kept = 0;
        for number in 0..self.length {
            (self.keys[kept], self.sightings[kept]) = (self.keys[number], self.sightings[number]);
            kept += usize::from(mix(self.keys[number]) & (round.of - 1) == round.number);
        }
        self.length = kept;
    }
}
