//! Where a lone path that goes on with the read's bases has nothing to decide.
//!
//! A step waits for its lookups one by one. Here those of a whole window are asked for together,
//! and the k-mers over an edit are only sampled, as screening samples a read's own.

use std::ops::Range;

use super::super::calibration::weight;
use super::super::contexts;

use super::super::odds::Run;
use super::super::table::{End, Entry, Key, TRUSTED_COUNT};
use super::fan::{UNREAL, lone_copy_cost};
use super::path::Path;

use super::strand::{LOOK, WEAK};
use super::trace::Link;
use super::walk::Walk;
use crate::reads::bases::{UNKNOWN, kmer_mask};

const WINDOW: usize = 63;
const WITNESSES: u32 = TRUSTED_COUNT - 1;

/// A fork at which the read's base is surely the best for now.
#[derive(Clone, Copy)]
pub struct Choice {
    pub position: usize,
    /// At most what it costs.
    pub cost: f32,
    /// At least how far behind any other base is.
    pub lead: f32,
}

#[derive(Clone, Copy)]
struct Probe {
    offset: usize,
    key: Key,
    end: End,
    /// Before the last base.
    run: Run,
}

pub struct Lookahead {
    window: Range<usize>,
    /// The last event of the path that it holds for.
    last: Link,
    /// A bit for each position of the window that needs a step, and one for its end.
    stops: u64,
    /// The nearest is last.
    choices: Vec<Choice>,
    keys: [Key; WINDOW],
    probes: Vec<Probe>,
    /// Each with the key of its longest context, if it has one.
    forks: Vec<(Probe, Option<Key>)>,
}

impl Default for Lookahead {
    fn default() -> Self {
        let (choices, probes, forks) = Default::default();
        Self { window: 0..0, last: 0, stops: 0, choices, keys: [Key(0); WINDOW], probes, forks }
    }
}

impl Lookahead {
    pub fn forget(&mut self) {
        self.window = 0..0;
    }

    /// How many bases from `position` on need no step.
    #[inline]
    pub fn clear_run(&mut self, walk: &Walk<'_>, path: &Path, position: usize) -> usize {
        if path.last != self.last || !self.window.contains(&position) {
            self.scan(walk, path, position);
        }

        (self.stops >> (position - self.window.start)).trailing_zeros() as usize
    }

    /// The next choice, if it comes before `end`.
    #[inline]
    pub fn choice_before(&mut self, end: usize) -> Option<Choice> {
        self.choices.pop_if(|choice| choice.position < end)
    }

    #[inline(never)]
    fn scan(&mut self, walk: &Walk<'_>, path: &Path, start: usize) {
        (self.last, self.stops) = (path.last, 0);
        let edited = (walk.lookups.model.k - 1).saturating_sub(path.clean);
        let length = self.ask(walk, path, start, edited);
        let length = self.look(walk, path, start, edited).unwrap_or(length);
        self.choices.clear();
        while let Some((probe, context)) = self.forks.pop() {
            match choice(walk, start + probe.offset, probe, context, probe.offset >= edited) {
                Some(choice) => self.choices.push(choice),
                None => self.stops |= 1 << probe.offset,
            }
        }
        self.stops |= 1 << length;
        self.window = start..start + length;
    }

    /// Prefetch the k-mers to look at, of which the first `edited` hold an edit. Returns how many
    /// positions that covers.
    #[inline(always)]
    fn ask(&mut self, walk: &Walk<'_>, path: &Path, start: usize, edited: usize) -> usize {
        let (lookups, strand) = (walk.lookups, walk.strand);
        let (k, window) = (lookups.model.k, start..walk.range.end.min(start + WINDOW));
        let codes = &strand.codes[window.clone()];
        let known = if strand.has_unknown { memchr::memchr(UNKNOWN, codes) } else { None };
        let (length, mut kmer) = (known.unwrap_or(codes.len()), path.history.recent());
        let last_edited = edited.min(length).saturating_sub(1);
        let mut next_sample = (strand.stride - 1).min(last_edited);
        self.probes.clear();
        for (offset, (&code, &mark)) in
            codes[..length].iter().zip(&strand.marks[window]).enumerate()
        {
            kmer = kmer << 2 | u64::from(code);
            if offset >= edited && mark & LOOK == 0 {
                continue;
            }
            let (key, end) = Key::of(kmer & kmer_mask(k), k);
            self.keys[offset] = key;
            if offset >= next_sample {
                next_sample = (offset + strand.stride).min(last_edited);
            } else if !lookups.filter.may_hold(key) {
                continue;
            }
            lookups.view.prefetch(key);
            self.probes.push(Probe { offset, key, end, run: Run::ending(kmer >> 2) });
            if offset >= edited && mark & WEAK != 0 {
                return offset + 1;
            }
        }
        self.stops |= u64::from(known.is_some()) << length;
        length + usize::from(known.is_some())
    }

    /// Note the stops and the forks. If the path leaves the graph, the window ends there.
    #[inline(always)]
    fn look(&mut self, walk: &Walk<'_>, path: &Path, start: usize, edited: usize) -> Option<usize> {
        let (lookups, mut vouched) = (walk.lookups, 0);
        let (mut history, mut followed) = (path.history, start);
        for &probe in &self.probes {
            let Probe { offset, key, end, run } = probe;
            let entry = lookups.view.get(key);
            if entry.count() < TRUSTED_COUNT {
                for skipped in vouched..offset * usize::from(offset < edited) {
                    lookups.view.prefetch(self.keys[skipped]);
                    self.stops |= 1 << skipped;
                }
                self.stops |= 1 << offset;
                if entry.count() <= u32::from(offset >= edited) {
                    return Some(offset + 1);
                }
            } else if entry.is_fork(end) && !lookups.model.moves.slips_after(run.length.into()) {
                let position = start + offset;
                let context = lookups.contexts.as_ref().and_then(|contexts| {
                    let order = contexts.longest(position - walk.known_from)?;
                    history = history.then_all(&walk.strand.codes[followed..position]);
                    followed = position;
                    let key = contexts::key(history, order.length, 0);
                    contexts.view.prefetch(key);
                    Some(key)
                });
                self.forks.push((probe, context));
            } else if entry.is_fork(end) || entry.is_lesser(end) {
                self.stops |= 1 << offset;
            }
            vouched = offset + 1;
        }
        None
    }
}

/// Bounds from the bare counts after the longest context, where they leave no doubt.
#[inline(always)]
fn choice(
    walk: &Walk<'_>,
    position: usize,
    probe: Probe,
    context: Option<Key>,
    is_counted: bool,
) -> Option<Choice> {
    let (own, total) = match context.zip(walk.lookups.contexts.as_ref()) {
        Some((key, contexts)) => contexts.witnesses(key, walk.strand.codes[position]),
        None => {
            let counts = walk.lookups.view.siblings(probe.key, probe.end).map(Entry::count);
            let own = counts[usize::from(probe.key.base(probe.end))];
            (own - u32::from(is_counted), counts.iter().sum::<u32>() - u32::from(is_counted))
        }
    };
    let misreading = weight(walk.strand.doubts[position]);
    if own == total {
        return (own >= WITNESSES).then_some(Choice {
            position,
            cost: 0.0,
            lead: misreading + UNREAL,
        });
    }
    if own < WITNESSES {
        return None;
    }
    let (cost, share) = ((total as f32 / own as f32).ln(), own as f32 / (total - own) as f32);
    let lead = if share >= 1.0 { misreading } else { (misreading - cost).min(lone_copy_cost(own)) };
    (lead > walk.resolution).then_some(Choice { position, cost, lead })
}
