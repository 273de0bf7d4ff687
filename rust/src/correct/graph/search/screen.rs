//! The first look at a read, and for most the only one: a few of its k-mers are looked up.
//!
//! An error makes k k-mers in a row rare, so every eighth finds it. An error that is not rare
//! makes a watched k-mer, and the filter finds those.

use super::super::model::knob;
use super::super::table::{End, Entry, Hasher, Key};
use super::fan::Lookups;
use crate::error::Result;
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, encode};

/// The read itself and two others.
pub const TRUSTED_COUNT: u32 = 3;

#[derive(Clone, Copy)]
pub struct Probe {
    pub start: usize,
    pub key: Key,
    pub entry: Entry,
}

impl Probe {
    pub fn is_fork(&self) -> bool {
        End::BOTH.iter().any(|&end| self.entry.is_fork(end))
    }
}

#[derive(Default)]
pub struct Screened {
    pub codes: Vec<u8>,
    /// At even steps, and the last.
    pub samples: Vec<Probe>,
    pub watched: Vec<Probe>,
    pub has_unknown: bool,
    keys: Vec<Key>,
    sparse: Vec<Probe>,
}

impl Screened {
    pub fn is_clean(&self) -> bool {
        self.watched.is_empty()
            && self.samples.iter().all(|probe| probe.entry.count() >= TRUSTED_COUNT)
    }

    fn begin(&mut self, lookups: &Lookups<'_>, read: &Read<'_>, hasher: &mut Hasher) {
        encode(read.bases, &mut self.codes);
        self.has_unknown = self.codes.iter().fold(0, |all, code| all | code) >= UNKNOWN;
        let keys = &mut self.keys;
        keys.clear();
        hasher.append(&self.codes, &[], lookups.model.k, keys);
        let probe = |start: usize| {
            lookups.view.prefetch(keys[start]);
            Probe { start, key: keys[start], entry: Entry(0) }
        };
        self.samples.clear();
        self.watched.clear();
        if let Some(last) = keys.len().checked_sub(1) {
            let stride = knob(0, (lookups.model.k / 4 + 1) as f32) as usize;
            self.samples.extend((0..last.div_ceil(stride)).map(|step| probe(step * stride)));
            self.samples.push(probe(last));
            lookups.filter.for_each_hit(keys, |start| self.watched.push(probe(start)));
        }
    }

    fn finish(&mut self, lookups: &Lookups<'_>, is_thorough: bool) {
        let k = lookups.model.k;
        let look_up = |probe: &mut Probe| {
            if !(self.has_unknown && self.codes[probe.start..][..k].contains(&UNKNOWN)) {
                probe.entry = lookups.view.get(probe.key);
            }
        };
        self.watched.iter_mut().for_each(look_up);
        self.watched.retain(|probe| probe.entry.is_watched());
        if is_thorough && self.watched.iter().any(Probe::is_fork) {
            // In a repeat, most k-mers over an error may be another copy's: look at all near a fork.
            std::mem::swap(&mut self.samples, &mut self.sparse);
            self.samples.clear();
            let reach = knob(26, 1.0) as usize * k;
            let (mut sparse, mut forks) = (
                self.sparse.iter().peekable(),
                self.watched.iter().filter(|probe| probe.is_fork()).peekable(),
            );
            for (start, &key) in self.keys.iter().enumerate() {
                while forks.next_if(|fork| fork.start + reach < start).is_some() {}
                if sparse.next_if(|probe| probe.start == start).is_some()
                    || (forks.peek().is_some_and(|fork| fork.start <= start + reach)
                        && start % knob(27, 1.0) as usize == 0)
                {
                    lookups.view.prefetch(key);
                    self.samples.push(Probe { start, key, entry: Entry(0) });
                }
            }
        }
        self.samples.iter_mut().for_each(look_up);
    }
}

/// Screen each read while the one before it is visited, so that its memory has time to arrive.
pub fn screen_each<'a, T>(
    lookups: &Lookups<'_>,
    reads: impl Iterator<Item = (T, Read<'a>)>,
    mut visit: impl FnMut(T, &Read<'a>, &Screened) -> Result<()>,
) -> Result<()> {
    let (mut hasher, mut waiting) = (Hasher::default(), None);
    let [mut current, mut next] = [&mut Screened::default(), &mut Screened::default()];
    for item in reads.map(Some).chain([None]) {
        if let Some((_, read)) = &item {
            next.begin(lookups, read, &mut hasher);
        }
        if let Some((label, read)) = std::mem::replace(&mut waiting, item) {
            current.finish(lookups, lookups.contexts.is_some());
            visit(label, &read, current)?;
        }
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}
