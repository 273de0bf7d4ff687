//! The bases that can follow a path, and what each costs.

use super::super::contexts::Contexts;
use super::super::history::History;
use super::super::model::Model;
use super::super::odds::{Run, Siblings, bin};
use super::super::table::{End, Entry, Filter, Key, View};

use crate::reads::bases::kmer_mask;

/// A sibling that makes no fork costs at least this much.
pub const UNREAL: f32 = 2.0;

/// The cost of the `count` other reads that share a base all ending before they show more.
#[inline(always)]
pub fn lone_copy_cost(count: u32) -> f32 {
    1.0 + 1.2 * count as f32
}

/// All that decoding reads.
pub struct Lookups<'a> {
    pub model: &'a Model,
    pub view: View<'a>,
    pub filter: &'a Filter,
    pub contexts: Option<Contexts<'a>>,
}

pub struct Fan {
    /// As other reads saw them.
    pub siblings: Siblings,
    /// Minus the logarithm of each base's share; infinite if it has none.
    pub costs: [f32; 4],
    pub top: usize,
    pub run: Run,
    pub is_fork: bool,
}

impl Lookups<'_> {
    /// The key of any k-mer whose first k-1 bases are the last of `bases`.
    #[inline(always)]
    pub fn key_after(&self, bases: u64) -> (Key, End) {
        Key::of(bases << 2 & kmer_mask(self.model.k), self.model.k)
    }

    /// The entries of the k-mers that follow `history`, by their last base.
    #[inline(always)]
    pub fn after(&self, history: History) -> ([Entry; 4], End) {
        let (key, end) = self.key_after(history.recent());
        let [a, c, g, t] = self.view.siblings(key, end);
        (std::hint::select_unpredictable(end == End::Last, [a, c, g, t], [t, g, c, a]), end)
    }

    /// `own` is this read's sighting, if the path is the read's here. `None` is off the graph.
    #[inline]
    pub fn fan(&self, history: History, known: usize, own: Option<(usize, f32)>) -> Option<Fan> {
        let (entries, end) = self.after(history);
        let (mut siblings, run) = (Siblings::of(entries, end), history.run());
        if let Some((base, weight)) = own {
            siblings.remove(base, weight);
        }
        let total = siblings.total();
        if total == 0 {
            return None;
        }
        let mut costs = [f32::INFINITY; 4];
        if let Some(top) = siblings.counts.iter().position(|&count| count == total) {
            costs[top] = 0.0;
            return Some(Fan { siblings, costs, top, run, is_fork: false });
        }
        let mut shares = self.model.odds.weigh(&siblings, run, 0.0).1;
        let is_fork = entries.iter().any(|entry| entry.is_fork(end));
        if let Some(contexts) = self.contexts.as_ref().filter(|_| is_fork) {
            contexts.sharpen(self.model, history, known, run, &mut shares);
        }
        let sum: f32 = shares.iter().sum();
        (0..4)
            .filter(|&base| shares[base] > 0.0)
            .for_each(|base| costs[base] = (sum / shares[base]).ln());
        let top = (1..4).fold(0, |top, base| if costs[base] < costs[top] { base } else { top });
        Some(Fan { siblings, costs, top, run, is_fork })
    }
}

impl Fan {
    #[inline(always)]
    pub fn has(&self, base: u8) -> bool {
        self.costs.get(usize::from(base)).is_some_and(|cost| cost.is_finite())
    }

    /// The cost of the read being right with `read` although the path goes on through `base`:
    /// it has a variant of its own, or the other reads are wrong, or those that agree with it end.
    #[inline]
    pub fn disagreement(&self, model: &Model, base: usize, read: u8) -> f32 {
        let (novelty, read) = (model.odds.novelty[bin(self.siblings.total())], usize::from(read));
        let cost = novelty.min(
            model.odds.independence * model.odds.evidence(&self.siblings, base, read, self.run),
        );
        match self.costs.get(read) {
            Some(&own) if own > self.costs[base] => {
                cost.min(own - self.costs[base] + lone_copy_cost(self.siblings.counts[read]))
            }
            _ => cost,
        }
    }
}
