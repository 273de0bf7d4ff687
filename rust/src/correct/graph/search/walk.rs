//! What one beam search is asked to do.

use std::ops::Range;

use super::super::model::Model;
use super::fan::{Fan, Lookups, lone_copy_cost};
use super::path::Path;
use super::strand::Strand;

/// The cost of a read that has an allele but not the k-mer that ends in it.
const ABSENCE: f32 = 2.0;
const ALLELE_CAUTION: f32 = 4.0;
/// A sample with fewer heterozygous sites than this, half a human's, gets less of that caution.
const HETEROZYGOUS: f32 = 5e-4;
const THIN_COPY_CAUTION: f32 = 2.0;

/// By how much more an edit must win if it erases a base that `sharing` other reads have too, and
/// `others` do not. A false edit of that kind strikes all those reads alike, and so loses a variant
/// or makes one up, whereas an error that is left is outvoted later.
fn caution(sharing: u32, others: u32, model: &Model) -> f32 {
    let (with_this_read, all) = ((sharing + 1) as f32, (sharing + others) as f32);
    // Two copies of a repeat are seldom read this little between them.
    let is_single_copy = all <= 1.1 * model.depth;
    let is_like_allele = sharing >= 2 && is_single_copy && 6.0 * with_this_read >= others as f32;
    let is_like_thin_copy = (1..=2).contains(&sharing) && 4.0 * with_this_read >= model.depth;
    let for_allele = ALLELE_CAUTION * (model.heterozygosity / HETEROZYGOUS).min(1.0);
    f32::max(
        if is_like_allele { for_allele } else { 0.0 },
        if is_like_thin_copy { THIN_COPY_CAUTION } else { 0.0 },
    )
}

pub struct Walk<'a> {
    pub lookups: &'a Lookups<'a>,
    pub strand: &'a Strand,
    pub is_backward: bool,
    pub start: Path,
    /// Where the bases of `start.history` begin.
    pub known_from: usize,
    pub range: Range<usize>,
    /// Margins up to this are exact.
    pub resolution: f32,
    /// Also tell how sure each kept base is.
    pub lists_kept: bool,
    /// One path is enough.
    pub is_draft: bool,
}

impl Walk<'_> {
    /// How many of its last bases decide what a path will cost.
    pub fn memory(&self) -> usize {
        let longest = self.lookups.contexts.as_ref().and_then(|contexts| contexts.orders.last());
        longest.map_or(self.lookups.model.k - 1, |order| order.length)
    }

    /// The `cost` of the read being right, lowered if more reads have its base in later k-mers than
    /// `fan` shows. Those end, or are misread, within the last k bases; in a thin allele that is common.
    /// It is also lowered by the `caution` that a base of other reads calls for.
    #[inline]
    pub fn witnessed(&self, position: usize, fan: &Fan, cost: f32) -> f32 {
        let model = self.lookups.model;
        let Some(&shown) = fan.siblings.counts.get(usize::from(self.strand.codes[position])) else {
            return cost;
        };
        let sharing = self
            .strand
            .most_shared((position + 1).saturating_sub(model.k)..position + 1)
            .max(shown);
        let (unshown, others) = (sharing - shown, fan.siblings.total() - shown);
        let caution = caution(sharing, others, model);
        if unshown == 0 {
            return cost - caution;
        }
        // The deeper the place, the likelier it is that they are misreadings too.
        let around = position.saturating_sub(2 * model.k)..position + model.k;
        let depth = self.strand.most_shared(around).max(fan.siblings.total());
        let worth = model.odds.neutral[0] - (depth as f32).ln() - ABSENCE;
        cost.min((cost - unshown as f32 * worth).max(lone_copy_cost(unshown))) - caution
    }

    /// Ask for what `path` will need at `position` and the seven after, if it follows the read.
    #[inline]
    pub fn prefetch_next(&self, path: &Path, position: usize) {
        let upcoming = self.strand.upcoming(position);
        for ahead in 0..8.min(self.range.end - position) {
            self.prefetch_after(
                path.history.recent() << (2 * ahead) | upcoming >> (16 - 2 * ahead),
            );
        }
    }

    /// The same for the eighth after.
    #[inline(always)]
    pub fn prefetch_far(&self, path: &Path, position: usize) {
        self.prefetch_after(path.history.recent() << 16 | self.strand.upcoming(position));
    }

    #[inline(always)]
    pub fn prefetch_after(&self, bases: u64) {
        self.lookups.view.prefetch(self.lookups.key_after(bases).0);
    }
}
