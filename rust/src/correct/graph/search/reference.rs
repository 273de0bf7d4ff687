//! A slow, obvious decoder for the same model: it lists every path, with no beam, no trusted bases
//! and no unitigs to follow. The fast one must find a path that is as cheap as its cheapest.

use proptest::prelude::*;

use super::super::constants::{EDIT_RESOLUTION, INDEL_VARIANT, LONGEST_INSERTION};
use super::super::history::History;
use super::super::lookups::Lookups;
use super::super::successors::Successors;
use super::super::testing::*;
use super::beam::Beam;
use super::event::Move;
use super::path::Path;
use super::profile::Profile;
use super::strand::Strand;
use super::walk::Walk;
use crate::graph::weight;
use crate::reads::Read;
use crate::reads::bases::UNKNOWN;

/// In nats: no test's read needs a costlier path.
const MOST_COST: f32 = 33.0;

#[derive(Clone, Default)]
struct Listed {
    bases: Vec<u8>,
    differences: Vec<(usize, Move)>,
    cost: f32,
}

impl Listed {
    fn then(&self, base: Option<u8>, difference: Option<(usize, Move)>, cost: f32) -> Self {
        let mut longer = self.clone();
        longer.bases.extend(base);
        longer.differences.extend(difference);
        Self { cost: self.cost + cost, ..longer }
    }
}

struct Reference<'a> {
    lookups: &'a Lookups<'a>,
    codes: &'a [u8],
    levels: &'a [u8],
}

impl Reference<'_> {
    fn successors(&self, path: &Listed, position: usize) -> Option<Successors> {
        let context = &path.bases[path.bases.len() + 1 - K..];
        let near = position.saturating_sub(LONGEST_INSERTION).max(K - 1)
            ..self.codes.len().min(position + LONGEST_INSERTION + 1);
        let own = near
            .into_iter()
            .find(|&end| self.codes[..end].ends_with(context) && self.codes[end] < UNKNOWN);
        let own = own.map(|end| (self.codes[end].into(), weight(self.levels[end])));
        self.lookups.successors(History::default().then_all(context), None, 0, own)
    }

    /// Add to `all` every way in which `path` can go on from `position` to the read's end.
    fn list(&self, path: Listed, position: usize, all: &mut Vec<Listed>) {
        if path.cost > MOST_COST {
            return;
        }
        let Some(&read) = self.codes.get(position) else { return all.push(path) };
        let Some(next) = self.successors(&path, position) else { return };
        let (model, level) = (self.lookups.model, self.levels[position]);
        let misreading = weight(level);
        let is_top = next.top == usize::from(read);
        for base in (0..4).filter(|&base| next.has(base)) {
            let rightly =
                if is_top { f32::INFINITY } else { next.disagreement(model, base.into(), read) };
            let difference = (base != read).then_some((position, Move::Substitute));
            let cost = next.costs[usize::from(base)]
                + if base == read { 0.0 } else { misreading.min(rightly) };
            self.list(path.then(Some(base), difference, cost), position + 1, all);
        }
        if is_top {
            return;
        }
        let rightly = next.disagreement(model, next.top, read) + INDEL_VARIANT;
        let overcall = model.moves.overcall_at(next.run.of(read.into()), level);
        self.list(
            path.then(None, Some((position, Move::Delete)), overcall.min(rightly)),
            position + 1,
            all,
        );
        let (mut path, mut next) = (path, next);
        for _ in 0..LONGEST_INSERTION {
            let undercall = model.moves.undercall_at(next.run.of(next.top), level);
            let cost = next.costs[next.top] + undercall.min(rightly);
            path = path.then(Some(next.top as u8), Some((position, Move::Insert)), cost);
            let Some(after) = self.successors(&path, position) else { return };
            next = after;
            if next.has(read) {
                self.list(
                    path.then(Some(read), None, next.costs[usize::from(read)]),
                    position + 1,
                    all,
                );
            }
            if next.top == usize::from(read) {
                return;
            }
        }
    }
}

proptest! {
    #[test]
    fn the_beam_finds_a_cheapest_path(
        second: bool, start in 0..1850usize, changes in prop::collection::btree_map(K + 1..LENGTH - 20, change(), 0..=3),
        qualities in prop::collection::vec(45..75u8, LENGTH + 3),
    ) {
        // The reference lists paths only, so leaving the graph is put out of reach.
        let lookups = DIPLOID.lookups();
        let mut model = lookups.model.clone();
        model.moves.exit = [2.0 * MOST_COST; 2];
        let lookups = Lookups { model: &model, ..lookups };
        let bases = edited(&haplotype(second)[start..start + LENGTH], changes.into_iter());
        let (read, mut profile, mut strand) = (Read::new(&bases, &qualities[..bases.len()]), Profile::default(), Strand::default());
        profile.set(&lookups.kmers, K, &bases);
        strand.set(&read, &profile, &model);

        let mut all = Vec::new();
        let anchor = Listed { bases: strand.codes[..K].to_vec(), ..Listed::default() };
        Reference { lookups: &lookups, codes: &strand.codes, levels: &strand.levels }.list(anchor, K, &mut all);
        let least = all.iter().map(|path| path.cost).fold(f32::INFINITY, f32::min);
        prop_assume!(least.is_finite());

        let history = History::default().then_all(&strand.codes[..K]);
        let start = Path { history, place: None, cost: 0.0, last: 0, matched: K, recent: Default::default() };
        let mut beam = Beam::default();
        let exit = beam.walk(&Walk {
            mate: None,
            lookups: &lookups,
            profile: &profile,
            strand: &strand,
            is_backward: false,
            start,
            known_from: 0,
            range: K..bases.len(),
            resolution: EDIT_RESOLUTION,
            lists_kept: false,
            is_greedy: false,
        });
        prop_assert_eq!(exit, None);
        let differences: Vec<_> = beam.trace.events.iter().map(|event| (event.position(), event.kind)).collect();
        prop_assert!(all.iter().any(|path| path.differences == differences && path.cost <= least + 1e-3));
    }
}
