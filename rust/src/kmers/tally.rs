//! Counting one bin: a table small enough for the cache, which one thread fills with no lock.

use super::collapse::{Collapser, PASSED};
use super::notes::{Notes, ONE_FLIPPED, ONE_SIGHTING, SUM_BITS, add_flanks};
use super::superkmers::{Layout, MOST_KMERS, SuperKmer};
use crate::error::{Result, reserve};
use crate::prefetch::prefetch;
use crate::reads::bases::mix;

/// No key has this value: the reverse complement of a run of T is the lesser.
const EMPTY: u64 = u64::MAX;
/// The keys that are made ready at a time, so that their slots can be asked for ahead.
const BATCH: usize = PASSED * MOST_KMERS;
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

/// A key with the number of its sightings, and the sums of their `Notes`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counted {
    pub key: u64,
    pub count: u64,
    pub flipped: u64,
    pub levels: [u64; 2],
}

impl Counted {
    fn of(slot: Slot) -> Self {
        let sum = |shift: u32| slot.sums >> shift & ((1 << SUM_BITS) - 1);
        let (count, flipped) = (slot.sums / ONE_SIGHTING, slot.sums % ONE_SIGHTING / ONE_FLIPPED);
        Self { key: slot.key, count, flipped, levels: [sum(SUM_BITS), sum(0)] }
    }

    /// With `Notes::Flanks`: how often each base was seen beside it, up to 255. Reversing the bytes
    /// gives the counters of the other strand.
    ///
    /// ```text
    /// byte  7 6 5 4   3 2 1 0
    ///      | T G C A | T G C A |
    ///         after    before
    /// ```
    pub fn flanks(&self) -> u64 {
        (self.count * ONE_SIGHTING)
            | (self.flipped * ONE_FLIPPED)
            | self.levels[0] << SUM_BITS
            | self.levels[1]
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.flipped += other.flipped;
        self.levels = [0, 1].map(|end| self.levels[end] + other.levels[end]);
    }
}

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
    SuperKmers(Layout),
    /// Eight bytes each: a key, whose bits under `level_mask` hold the level of its last base
    /// instead.
    Keys {
        level_mask: u64,
    },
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
    collapser: Collapser,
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
            collapser: Collapser::new(),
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
    pub fn count(
        &mut self,
        records: &mut dyn Records,
        kind: Kind,
        least: u64,
        counted: &mut Vec<Counted>,
    ) -> Result<()> {
        // Flanks have no count to compare.
        let least = if least > 1 { least } else { 0 };
        self.each(records, kind, |sums| {
            if sums.count >= least {
                reserve(counted, 1, "the k-mers of a bin")?;
                counted.push(sums);
            }
            Ok(())
        })
    }

    /// Count a bin, and give each of its keys to `take`, in no order.
    pub fn each(
        &mut self,
        records: &mut dyn Records,
        kind: Kind,
        mut take: impl FnMut(Counted) -> Result<()>,
    ) -> Result<()> {
        self.resize((self.density * records.size() as f64) as usize)?;
        let mut rounds = vec![Round { number: 0, of: 1 }];
        while let Some(round) = rounds.pop() {
            let mut fits = Ok(true);
            if matches!(kind, Kind::SuperKmers(_)) {
                self.collapser.start(records.size());
            }
            records.visit(&mut |bytes| {
                fits = add(self, Some(bytes), kind, round);
                fits == Ok(true)
            })?;
            if fits? && add(self, None, kind, round)? {
                self.density = self.distinct as f64 / records.size().max(1) as f64;
                self.drain(&mut take)?;
            } else {
                self.drain(|_| Ok(()))?;
                rounds.extend(
                    [0, round.of]
                        .map(|more| Round { number: round.number + more, of: 2 * round.of }),
                );
            }
        }
        Ok(())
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

    fn drain(&mut self, mut take: impl FnMut(Counted) -> Result<()>) -> Result<()> {
        self.carried.sort_unstable_by_key(|carried| carried.key);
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
            take(sums)?;
        }
        self.carried.clear();
        self.distinct = 0;
        Ok(())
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
    fn insert_batch<const ARE_FLANKS: bool>(&mut self) {
        let Batch { keys, sightings, length } = &self.batch;
        let (slots, used, mut distinct) = (&mut self.slots[..], &mut self.used[..], self.distinct);
        keys[..LOOKAHEAD].iter().for_each(|&key| prefetch(&slots[home(key, slots.len())]));
        for (number, (&key, &sighting)) in keys[..*length].iter().zip(sightings).enumerate() {
            prefetch(slots.as_ptr().wrapping_add(home(keys[number + LOOKAHEAD], slots.len())));
            let place = place_of(slots, key);
            let slot = &mut slots[place];
            // Whether a key is new cannot be predicted, so both cases do the same.
            used[distinct] = place as u32;
            distinct += usize::from(slot.key == EMPTY);
            let sums = match ARE_FLANKS {
                true => add_flanks(slot.sums, sighting),
                false => slot.sums.checked_add(sighting).unwrap_or_else(|| {
                    self.carried.push(Counted::of(*slot));
                    sighting
                }),
            };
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

/// Count the records in `bytes`, or after the last of them those that the collapser still holds.
/// Returns false if the table fills up.
#[multiversion::multiversion(targets("x86_64+avx2+bmi1+bmi2"))]
fn add(tally: &mut Tally, mut bytes: Option<&[u8]>, kind: Kind, round: Round) -> Result<bool> {
    loop {
        let Tally { collapser, batch, .. } = tally;
        match (kind, &mut bytes) {
            (Kind::SuperKmers(layout), Some(bytes)) => {
                batch.expand(collapser.take(bytes, layout), layout)
            }
            (Kind::SuperKmers(layout), None) => batch.expand(collapser.rest(), layout),
            (Kind::Keys { level_mask }, Some(bytes)) => batch.take_keys(bytes, level_mask),
            (Kind::Keys { .. }, None) => batch.length = 0,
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
        match kind {
            Kind::SuperKmers(Layout { notes: Notes::Flanks, .. }) => tally.insert_batch::<true>(),
            _ => tally.insert_batch::<false>(),
        }
    }
}

impl Batch {
    #[inline(always)]
    fn expand(&mut self, superkmers: &[SuperKmer], Layout { k, notes }: Layout) {
        // Each arm is compiled for its own notes.
        match notes {
            Notes::None => self.expand_as(superkmers, k, Notes::None),
            Notes::Strand => self.expand_as(superkmers, k, Notes::Strand),
            Notes::Flag => self.expand_as(superkmers, k, Notes::Flag),
            Notes::Levels => self.expand_as(superkmers, k, Notes::Levels),
            Notes::Flanks => self.expand_as(superkmers, k, Notes::Flanks),
        }
    }

    #[inline(always)]
    fn expand_as(&mut self, superkmers: &[SuperKmer], k: usize, notes: Notes) {
        let mut length = 0;
        for superkmer in superkmers {
            let [keys, sightings] = [&mut self.keys, &mut self.sightings]
                .map(|all| all[length..].first_chunk_mut().expect("a batch has room for all"));
            length += superkmer.expand(Layout { k, notes }, keys, sightings);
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
                ONE_SIGHTING | (word & level_mask) >> level_mask.trailing_zeros(),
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
