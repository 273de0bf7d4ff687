//! Whether a placed read's mismatches can be weighed one by one, and which are then edited.

use super::super::constants::{
    CONFIDENT_WEIGHT, EDIT_MARGIN, EDIT_RESOLUTION, ISOLATION, MOST_MENDED, OFF_GRAPH, SAFE_MARGIN,
    SINGLE_COPY_DEPTHS,
};
use super::super::history::History;
use super::super::lookups::Lookups;
use super::super::search::{Event, Move};
use super::super::successors::Sharers;
use crate::graph::{Fork, Mismatch, Placement, weight};
use crate::reads::Read;
use crate::reads::bases::{code, kmer_mask};

pub struct Mismatches<'a> {
    lookups: &'a Lookups<'a>,
    /// Whether a read may leave its path by other than a crowd of mismatches.
    has_other_moves: bool,
    has_copies: bool,
    pub events: Vec<Event>,
}

impl<'a> Mismatches<'a> {
    pub fn new(lookups: &'a Lookups<'a>) -> Self {
        let moves = &lookups.model.moves;
        Self {
            lookups,
            has_other_moves: moves.has_indels() || !moves.tails.is_empty(),
            has_copies: lookups.model.odds.has_copies(),
            events: Vec::new(),
        }
    }

    /// Append the mismatches to `events`, unless only a search can tell. The mismatches must be in
    /// order.
    #[inline(never)]
    pub fn weigh(&mut self, read: &Read<'_>, placement: &Placement) -> Option<()> {
        let (model, length, all) = (self.lookups.model, read.bases.len(), &placement.mismatches);
        let misreading =
            |mismatch: &Mismatch| weight(model.calibration.level(read, mismatch.position));
        let confident = all.iter().filter(|mismatch| misreading(mismatch) >= CONFIDENT_WEIGHT);
        // They may be the linked bases of a rare strain.
        if self.has_copies && confident.count() + usize::from(!placement.forks.is_empty()) >= 2 {
            return None;
        }
        // One misread fork may have led into another copy, and so explain them all.
        if !placement.forks.is_empty() && all.iter().map(misreading).sum::<f32>() > MOST_MENDED {
            return None;
        }
        for (number, mismatch) in all.iter().enumerate() {
            let (position, own_weight) = (mismatch.position, misreading(mismatch));
            let (before, after) = (all[..number].last(), all.get(number + 1));
            let within = |other: Option<&Mismatch>, span: usize| {
                other.is_some_and(|other| other.position.abs_diff(position) <= span)
            };
            let may_be_other_dna = (within(after, ISOLATION)
                && after.map_or(0.0, misreading).min(own_weight) >= CONFIDENT_WEIGHT)
                || model
                    .moves
                    .junctions
                    .iter()
                    .any(|junction| junction.position_in(read) == Some(position));
            let (onward, rest) = if mismatch.is_backward {
                (&all[..=number], position + 1)
            } else {
                (&all[number..], length - position)
            };
            if may_be_other_dna
                || (self.has_other_moves && (rest <= ISOLATION || within(after, ISOLATION)))
            {
                return None;
            }
            if self.may_be_misled(read, placement, position, own_weight) {
                return None;
            }
            // A poor base costs less off the graph, but at least half as much as a good one.
            let clip =
                model.moves.exit[usize::from(mismatch.is_backward)] + OFF_GRAPH / 2.0 * rest as f32;
            let over_clip = clip - onward.iter().map(misreading).sum::<f32>();
            let follows_the_read =
                !within(if mismatch.is_backward { after } else { before }, model.k - 1);
            let margin = self.margin(read, placement, mismatch, own_weight, follows_the_read)?;
            // Near forks, another copy may explain the read about as well.
            if over_clip < EDIT_MARGIN || (!placement.forks.is_empty() && margin < EDIT_RESOLUTION)
            {
                return None;
            }
            // The search also asks whether the bases before it make an error likely.
            if margin < EDIT_MARGIN && model.prone_motifs.0.is_some() {
                return None;
            }
            let event =
                Event::new(position, Move::Substitute, mismatch.base, 0, margin.min(over_clip));
            self.events.push(event);
        }
        Some(())
    }

    /// Whether a poorer base at a fork nearby may have led out of a copy that has the read's base
    /// at `position`. The k-mer after the fork tells, if the read is long enough to have it.
    fn may_be_misled(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        position: usize,
        misreading: f32,
    ) -> bool {
        let (model, path) = (self.lookups.model, &placement.path);
        placement.forks.iter().any(|&Fork { is_reverse, position: on_strand, .. }| {
            let fork = if is_reverse { path.len() - 1 - on_strand } else { on_strand };
            let (distance, end) = (fork.abs_diff(position), on_strand + 1 + model.k);
            let has_other_copy = || {
                let change = u64::from(path.base(false, position) ^ code(read.bases[position]));
                let kmer = path.before(is_reverse, end) ^ change << (2 * (model.k - distance));
                self.lookups.kmers.find(kmer & kmer_mask(model.k)).entry.count() > 1
            };
            is_reverse == (fork > position)
                && (1..model.k).contains(&distance)
                && weight(model.calibration.level(read, fork)) < misreading + EDIT_MARGIN
                && (end > path.len() || has_other_copy())
        })
    }

    /// The log-odds of the edit against the read being right, unless only a search can tell.
    fn margin(
        &self,
        read: &Read<'_>,
        placement: &Placement,
        mismatch: &Mismatch,
        misreading: f32,
        follows_the_read: bool,
    ) -> Option<f32> {
        let (model, path, is_reverse) = (self.lookups.model, &placement.path, mismatch.is_backward);
        let on_strand = |base: u8| if is_reverse { 3 - base } else { base };
        let position =
            if is_reverse { path.len() - 1 - mismatch.position } else { mismatch.position };
        let (as_read, base) =
            (on_strand(code(read.bases[mismatch.position])), usize::from(on_strand(mismatch.base)));
        let is_fork = placement
            .forks
            .iter()
            .any(|fork| (fork.is_reverse, fork.position) == (is_reverse, position));
        let history = History::of(path, is_reverse, position, if is_fork { position } else { 1 });
        let own = follows_the_read.then_some((as_read.into(), misreading));
        let successors = self.lookups.successors(
            history,
            mismatch.after,
            if is_fork { position } else { 0 },
            own,
        );
        let successors = successors.filter(|successors| successors.top == base)?;
        // A path that keeps the read's base may pay more later, but never less.
        let over_keeping =
            successors.costs[usize::from(as_read)] - successors.costs[base] - misreading;
        let mut rightly = successors.disagreement(model, base, as_read);
        let is_fork_beyond = placement.forks.iter().any(|fork| {
            (fork.is_reverse, fork.position) == (!is_reverse, path.len() - 1 - position)
        });
        // All other reads of an allele may end before they show it on this side.
        let may_be_allele = is_fork_beyond
            && successors.siblings.total() as f32 <= SINGLE_COPY_DEPTHS * model.depth;
        if may_be_allele || rightly - misreading < SAFE_MARGIN {
            // Reads that show the base only in later k-mers may be of another copy.
            let is_shared = [model.k / 2, model.k - 1].into_iter().any(|beyond| {
                let beyond = beyond.min(path.len() - 1 - position);
                let kmer = path.before(is_reverse, position + beyond + 1)
                    ^ (base as u64 ^ u64::from(as_read)) << (2 * beyond);
                self.lookups.kmers.find(kmer & kmer_mask(model.k)).entry.count()
                    > successors.siblings.counts[usize::from(as_read)] + 1
            });
            if is_shared {
                return None;
            }
            rightly = successors.witnessed(model, as_read, rightly, Sharers::default(), || 0);
        }
        (over_keeping >= EDIT_MARGIN).then_some(over_keeping.min(rightly - misreading))
    }
}
