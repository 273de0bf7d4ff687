//! The first look at a read, and for most the only one: a few of its k-mers are looked up.
//!
//! An error makes k k-mers in a row rare, so every eighth finds it. An error that is not rare
//! makes a watched k-mer, and the filter finds those.

use super::super::model::knob;
use super::super::table::{Entry, Hasher, Key};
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

#[derive(Default)]
pub struct Screened {
    pub codes: Vec<u8>,
    /// At even steps, and the last.
    pub samples: Vec<Probe>,
    pub watched: Vec<Probe>,
    pub has_unknown: bool,
}

impl Screened {
    pub fn is_clean(&self) -> bool {
        self.watched.is_empty()
            && self.samples.iter().all(|probe| probe.entry.count() >= TRUSTED_COUNT)
    }

    fn begin(
        &mut self,
        lookups: &Lookups<'_>,
        read: &Read<'_>,
        hasher: &mut Hasher,
        keys: &mut Vec<Key>,
    ) {
        encode(read.bases, &mut self.codes);
        self.has_unknown = self.codes.iter().fold(0, |all, code| all | code) >= UNKNOWN;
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

    fn finish(&mut self, lookups: &Lookups<'_>) {
        for probes in [&mut self.samples, &mut self.watched] {
            for probe in probes {
                if !(self.has_unknown
                    && self.codes[probe.start..][..lookups.model.k].contains(&UNKNOWN))
                {
                    probe.entry = lookups.view.get(probe.key);
                }
            }
        }
        self.watched.retain(|probe| probe.entry.is_watched());
    }
}

/// Screen each read while the one before it is visited, so that its memory has time to arrive.
pub fn screen_each<'a, T>(
    lookups: &Lookups<'_>,
    reads: impl Iterator<Item = (T, Read<'a>)>,
    mut visit: impl FnMut(T, &Read<'a>, &Screened) -> Result<()>,
) -> Result<()> {
    let (mut hasher, mut keys, mut waiting) = (Hasher::default(), Vec::new(), None);
    let [mut current, mut next] = [&mut Screened::default(), &mut Screened::default()];
    for item in reads.map(Some).chain([None]) {
        if let Some((_, read)) = &item {
            next.begin(lookups, read, &mut hasher, &mut keys);
        }
        if let Some((label, read)) = std::mem::replace(&mut waiting, item) {
            current.finish(lookups);
            visit(label, &read, current)?;
        }
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}
