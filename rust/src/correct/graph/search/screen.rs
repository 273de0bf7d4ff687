//! The first look at a read, and for most the only one: a few of its k-mers are looked up.
//!
//! An error makes k k-mers in a row rare, so every eighth finds it. An error that is not rare
//! makes a watched k-mer, and the filter finds those.

use super::super::contexts::Contexts;
use super::super::table::{End, Entry, Hasher, Key, TRUSTED_COUNT};
use super::confirm::confirmed;
use super::fan::Lookups;
use crate::error::Result;
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, any_unknown, encode};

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
    /// How far apart the samples are, where they are closest.
    pub stride: usize,
    keys: Vec<Key>,
    sparse: Vec<Probe>,
}

impl Screened {
    pub fn is_clean(&self) -> bool {
        self.watched.is_empty() && self.is_trusted()
    }

    pub fn has_fork(&self) -> bool {
        self.watched.iter().any(Probe::is_fork)
    }

    /// Sample every k-mer.
    pub fn sample_all(&mut self, lookups: &Lookups<'_>) {
        self.stride = 1;
        self.samples.clear();
        self.samples.extend((0..self.keys.len()).map(|start| ask(lookups, &self.keys, start)));
        look_up(lookups, &self.codes, self.has_unknown, &mut self.samples);
    }

    fn begin(&mut self, lookups: &Lookups<'_>, read: &Read<'_>, hasher: &mut Hasher) {
        read.prefetch_later();
        encode(read.bases, &mut self.codes);
        self.has_unknown = any_unknown(&self.codes);
        let keys = &mut self.keys;
        keys.clear();
        hasher.append(&self.codes, &[], lookups.model.k, keys);
        let probe = |start: usize| ask(lookups, keys, start);
        self.samples.clear();
        self.watched.clear();
        let stride = lookups.model.k / 4 + 1;
        self.stride = stride;
        if let Some(last) = keys.len().checked_sub(1) {
            self.samples.extend((0..last.div_ceil(stride)).map(|step| probe(step * stride)));
            self.samples.push(probe(last));
            lookups.filter.for_each_hit(keys, |start| self.watched.push(probe(start)));
        }
    }

    fn finish(&mut self, lookups: &Lookups<'_>) {
        look_up(lookups, &self.codes, self.has_unknown, &mut self.watched);
        self.watched.retain(|probe| probe.entry.is_watched());
        look_up(lookups, &self.codes, self.has_unknown, &mut self.samples);
        if let Some(contexts) = lookups.contexts.as_ref().filter(|_| self.has_fork()) {
            match self.is_confirmed(lookups, contexts) {
                true => self.watched.clear(),
                false => self.sample_near_forks(lookups, |_| false),
            }
        }
    }

    fn is_trusted(&self) -> bool {
        self.samples.iter().all(|probe| probe.entry.count() >= TRUSTED_COUNT)
    }

    /// Whether long contexts vouch for every fork, and nothing else is amiss.
    fn is_confirmed(&mut self, lookups: &Lookups<'_>, contexts: &Contexts<'_>) -> bool {
        if !(self.is_trusted() && self.watched.iter().all(Probe::is_fork)) {
            return false;
        }
        let (k, depth) = (lookups.model.k, lookups.model.depth);
        let windows = confirmed(contexts, k, depth, self);
        let is_inside = |start: usize| {
            windows.iter().any(|window| window.start <= start && start + k <= window.end)
        };
        self.watched.iter().all(|probe| is_inside(probe.start)) && {
            self.sample_near_forks(lookups, is_inside);
            self.is_trusted()
        }
    }

    /// In a repeat, most k-mers over an error may be another copy's: look at all near a fork.
    fn sample_near_forks(&mut self, lookups: &Lookups<'_>, is_confirmed: impl Fn(usize) -> bool) {
        std::mem::swap(&mut self.samples, &mut self.sparse);
        self.samples.clear();
        self.stride = 1;
        let (k, mut sparse, mut done) = (lookups.model.k, self.sparse.iter().peekable(), 0);
        for fork in self.watched.iter().filter(|probe| probe.is_fork()) {
            let near =
                fork.start.saturating_sub(k).max(done)..self.keys.len().min(fork.start + k + 1);
            done = near.end;
            for start in near.filter(|&start| !is_confirmed(start)) {
                while let Some(probe) = sparse.next_if(|probe| probe.start <= start) {
                    self.samples.extend((probe.start < start).then_some(*probe));
                }
                self.samples.push(ask(lookups, &self.keys, start));
            }
        }
        self.samples.extend(sparse);
        look_up(lookups, &self.codes, self.has_unknown, &mut self.samples);
    }
}

#[inline(always)]
fn ask(lookups: &Lookups<'_>, keys: &[Key], start: usize) -> Probe {
    lookups.view.prefetch(keys[start]);
    Probe { start, key: keys[start], entry: Entry(0) }
}

fn look_up(lookups: &Lookups<'_>, codes: &[u8], has_unknown: bool, probes: &mut [Probe]) {
    for probe in probes {
        if probe.entry == Entry(0)
            && !(has_unknown && codes[probe.start..][..lookups.model.k].contains(&UNKNOWN))
        {
            probe.entry = lookups.view.get(probe.key);
        }
    }
}

/// Screen each read while the one before it is visited, so that its memory has time to arrive.
pub fn screen_each<'a, T>(
    lookups: &Lookups<'_>,
    reads: impl Iterator<Item = (T, Read<'a>)>,
    mut visit: impl FnMut(T, &Read<'a>, &mut Screened) -> Result<()>,
) -> Result<()> {
    let (mut hasher, mut waiting) = (Hasher::default(), None);
    let [mut current, mut next] = [&mut Screened::default(), &mut Screened::default()];
    for item in reads.map(Some).chain([None]) {
        if let Some((_, read)) = &item {
            next.begin(lookups, read, &mut hasher);
        }
        if let Some((label, read)) = std::mem::replace(&mut waiting, item) {
            current.finish(lookups);
            visit(label, &read, current)?;
        }
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}
