//! The bases that can follow a path, and what each costs.

use super::constants::{
    ABSENCE_COST, ALLELE_CAUTION, ALLELE_IMBALANCE, HETEROZYGOUS, LONE_COPY_COST, NO_FORK_COST,
    SINGLE_COPY_DEPTHS, THIN_COPY_CAUTION, THIN_COPY_SHARE, WITNESSES,
};
use super::history::History;
use super::landmarks::Landmark;
use super::lookups::Lookups;
use super::model::Model;
use super::odds::{Run, Siblings, bin};
use crate::graph::{End, Found, Place};

/// The cost of the `count` other reads that share a base all ending before they show more.
#[inline(always)]
fn lone_copy_cost(count: u32) -> f32 {
    LONE_COPY_COST[0] + LONE_COPY_COST[1] * count as f32
}

/// By how much more an edit must win if it erases a base that `sharing` other reads have too, and
/// `others` do not. A false edit of that kind strikes all those reads alike, and so loses a variant
/// or makes one up, whereas an error that is left is outvoted later.
fn caution(sharing: u32, others: u32, model: &Model) -> f32 {
    let (with_this_read, all) = ((sharing + 1) as f32, (sharing + others) as f32);
    let is_single_copy = all <= SINGLE_COPY_DEPTHS * model.depth;
    let is_like_allele = sharing >= WITNESSES
        && is_single_copy
        && ALLELE_IMBALANCE * with_this_read >= others as f32;
    let is_like_thin_copy =
        (1..=WITNESSES).contains(&sharing) && with_this_read >= THIN_COPY_SHARE * model.depth;
    let for_allele = ALLELE_CAUTION * (model.heterozygosity / HETEROZYGOUS).min(1.0);
    f32::max(
        if is_like_allele { for_allele } else { 0.0 },
        if is_like_thin_copy { THIN_COPY_CAUTION } else { 0.0 },
    )
}

/// A fork at which bare counts show the read's base to be the best for now.
#[derive(Clone, Copy)]
pub struct Choice {
    /// At most what it costs.
    pub cost: f32,
    /// At least how far behind any other base is.
    pub lead: f32,
}

impl Choice {
    /// The other reads that have `base`, and those that have any. `is_counted` says that this read
    /// is among the sightings.
    #[inline(always)]
    pub fn witnesses(following: &[Found; 4], base: u8, is_counted: bool) -> (u32, u32) {
        let counts = following.map(|found| found.entry.count());
        let own = counts[usize::from(base & 3)];
        let itself = u32::from(is_counted).min(own);
        (own - itself, counts.iter().sum::<u32>() - itself)
    }

    /// `misreading` is the weight of the read's base.
    #[inline(always)]
    pub fn of((own, total): (u32, u32), misreading: f32) -> Option<Self> {
        if own < WITNESSES {
            return None;
        }
        if own == total {
            return Some(Self { cost: 0.0, lead: misreading + NO_FORK_COST });
        }
        let cost = (total as f32 / own as f32).ln();
        let lead = if 2 * own >= total {
            misreading
        } else {
            (misreading - cost).min(lone_copy_cost(own))
        };
        Some(Self { cost, lead })
    }
}

/// The other reads that have a read's base in any of its k-mers.
#[derive(Clone, Copy, Default)]
pub struct Sharers {
    pub count: u32,
    /// The most that leave the read at one place there, as those of another copy would.
    pub parting: u32,
    /// The mean weight of the base in them, if a k-mer that most of them have ends there.
    pub weight: Option<f32>,
}

#[derive(Clone, Copy)]
pub struct Successors {
    /// As other reads saw them.
    pub siblings: Siblings,
    /// Minus the logarithm of each base's share; infinite if it has none.
    pub costs: [f32; 4],
    pub places: [Option<Place>; 4],
    pub top: usize,
    pub run: Run,
    pub is_fork: bool,
}

impl Lookups<'_> {
    /// What follows `history`, of which `known` bases are known, and whose last k-mer may have a
    /// known `place`. `own` is this read's sighting, if the path is the read's here. `None` is off
    /// the graph.
    #[inline]
    pub fn successors(
        &self,
        history: History,
        place: Option<Place>,
        known: usize,
        own: Option<(usize, f32)>,
    ) -> Option<Successors> {
        self.weighed(&self.kmers.following(history.recent(), place), history, known, own, None)
    }

    /// The same, where the k-mers `following` have been looked up, and the path may run towards a
    /// `mate`.
    #[inline]
    pub fn weighed(
        &self,
        following: &[Found; 4],
        history: History,
        known: usize,
        own: Option<(usize, f32)>,
        mate: Option<Landmark>,
    ) -> Option<Successors> {
        let (entries, places) =
            (following.map(|found| found.entry), following.map(|found| found.place));
        let end = End::after(history.recent(), self.model.k);
        let mut siblings = self.model.odds.without_copies(Siblings::of(entries, end));
        let run = history.run();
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
            return Some(Successors { siblings, costs, places, top, run, is_fork: false });
        }
        let mut shares = self.model.odds.weigh(&siblings, run, 0.0).1;
        let is_fork = entries.iter().any(|entry| entry.is_fork(end));
        if let Some(contexts) = self.contexts.as_ref().filter(|_| is_fork) {
            contexts.sharpen(self.model, history, known, run, &mut shares);
            if let Some(mate) = mate {
                contexts.narrow(mate.key(history, self.model.k, 0), mate, total, &mut shares);
            }
        }
        let sum: f32 = shares.iter().sum();
        (0..4)
            .filter(|&base| shares[base] > 0.0)
            .for_each(|base| costs[base] = (sum / shares[base]).ln());
        let top = (1..4).fold(0, |top, base| if costs[base] < costs[top] { base } else { top });
        Some(Successors { siblings, costs, places, top, run, is_fork })
    }
}

impl Successors {
    #[inline(always)]
    pub fn has(&self, base: u8) -> bool {
        self.costs.get(usize::from(base)).is_some_and(|cost| cost.is_finite())
    }

    /// The `cost` of the read being right with `read`, lowered if more reads have that base in
    /// later k-mers than are shown here. Those end, or are misread, within the last k bases; in a
    /// thin allele that is common. It is also lowered by the `caution` that a base of other reads
    /// calls for.
    ///
    /// `depth` gives the most other reads that have any k-mer near it.
    #[inline]
    pub fn witnessed(
        &self,
        model: &Model,
        read: u8,
        cost: f32,
        Sharers { count: sharing, parting, weight }: Sharers,
        depth: impl FnOnce() -> u32,
    ) -> f32 {
        let Some(&shown) = self.siblings.counts.get(usize::from(read)) else { return cost };
        let others = self.siblings.total() - shown;
        let are_copies = model.odds.are_copies(sharing + 1, others);
        let unshown = if are_copies { 0 } else { sharing.saturating_sub(shown) };
        let caution = caution(shown + unshown, others, model);
        // Reads that merely end one after another are no sign of another copy.
        let keeping = (self.costs[usize::from(read)] - self.costs[self.top]).max(0.0);
        let cost = if parting < shown.min(sharing) {
            cost.min(keeping + lone_copy_cost(parting))
        } else {
            cost
        };
        if unshown == 0 {
            return cost - caution;
        }
        // The deeper the place, the likelier it is that they are misreadings too.
        let worth = weight.unwrap_or(model.odds.neutral[0])
            - (depth().max(self.siblings.total()) as f32).ln()
            - ABSENCE_COST;
        cost.min((cost - unshown as f32 * worth).max(lone_copy_cost(unshown.min(parting))))
            - caution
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
