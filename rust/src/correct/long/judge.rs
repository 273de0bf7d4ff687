//! From a stretch of one read to a verdict on each of its windows.

use std::ops::Range;

use super::consensus::consensus;
use super::events::Comparer;
use super::explain::Explanations;
use super::index::Index;
use super::model::Model;
use super::neighbours::{Neighbour, neighbours};
use super::overlaps::overlaps;
use super::phase::Phase;
use super::site::Site;
use super::store::{Store, Strand};
use super::windows::{Observation, depths, observations, windows};
use crate::error::Result;
use crate::stop::Stop;

/// The most bases that are judged at once, which bounds the memory for a read of any length.
const TILE: usize = 80_000;
/// A tile is phased with this many more bases on either side.
const TILE_MARGIN: usize = 10_000;
/// How often distant neighbours are put aside, and the depth that must be left.
const MOST_SIEVES: usize = 2;
const ENOUGH_DEPTH: u32 = 3;
/// A window is replaced only if it is less likely than this to be right: a false edit is worse than
/// a missed error.
const MOST_OWN_CHANCE: f64 = 0.2;
/// A little under a half, so that a neighbour of which nothing is known joins the kin's consensus.
const LEAST_KINSHIP: f32 = 0.4;

/// What a window of a read should be.
pub struct Verdict {
    pub window: Range<usize>,
    /// None if it stays as it was read.
    pub replacement: Option<Vec<u8>>,
    /// The chance that this is wrong.
    pub doubt: f32,
}

#[derive(Default)]
pub struct Judgement {
    /// In order, and apart from each other.
    pub verdicts: Vec<Verdict>,
    /// For each base, the neighbours that are aligned to it, up to 255.
    pub depths: Vec<u8>,
}

#[derive(Clone, Copy)]
pub struct Judge<'a> {
    pub store: Store<'a>,
    pub index: Index<'a>,
    pub model: &'a Model,
}

impl Judge<'_> {
    pub fn read(
        &self,
        read: Strand<'_>,
        comparer: &mut Comparer,
        stop: &Stop,
    ) -> Result<Judgement> {
        let mut whole = Judgement::default();
        let size = read.len().div_ceil(read.len().div_ceil(TILE).max(1)).max(1);
        for start in (0..read.len()).step_by(size) {
            stop.check()?;
            let end = read.len().min(start + size);
            let offset = start.saturating_sub(TILE_MARGIN);
            let tile = self.tile(read, offset..read.len().min(end + TILE_MARGIN), comparer);
            whole.depths.extend(&tile.depths[start - offset..end - offset]);
            let done = whole.verdicts.last().map_or(0, |verdict| verdict.window.end + 1).max(start);
            for verdict in tile.verdicts {
                let window = verdict.window.start + offset..verdict.window.end + offset;
                if (done..end).contains(&window.start) {
                    whole.verdicts.push(Verdict { window, ..verdict });
                }
            }
        }
        Ok(whole)
    }

    /// The judgement of a read's first `bases` bases on their own.
    pub fn start_of(&self, read: Strand<'_>, bases: usize, comparer: &mut Comparer) -> Judgement {
        self.tile(read, 0..read.len().min(bases), comparer)
    }

    fn tile(&self, read: Strand<'_>, tile: Range<usize>, comparer: &mut Comparer) -> Judgement {
        let strand = read.part(tile.clone());
        let codes = strand.codes();
        let target = Observation { codes: &codes, read: strand };
        let overlaps = overlaps(&codes, self.store, self.index);
        let mut neighbours =
            neighbours(&codes, tile.start, read.len(), &overlaps, &mut comparer.aligner);
        let depths = depths(codes.len(), neighbours.iter());
        let depths = depths.iter().map(|&depth| depth.min(255) as u8).collect();
        // The sites that part the copies of a repeat drown out the few that part the haplotypes of
        // one copy. So the other copies are put aside, and the rest are phased anew.
        for _ in 0..MOST_SIEVES {
            let pile = Pile::new(target, &neighbours, self.model, comparer);
            let is_distant = |(number, neighbour)| pile.phase.is_distant(number, neighbour);
            let distant: Vec<bool> = neighbours.iter().enumerate().map(is_distant).collect();
            let spare = spare(codes.len(), &neighbours, &distant);
            if !spare.contains(&true) {
                return Judgement { verdicts: pile.verdicts(self.model, comparer), depths };
            }
            let mut spare = spare.into_iter();
            neighbours.retain(|_| spare.next() == Some(false));
        }
        let pile = Pile::new(target, &neighbours, self.model, comparer);
        Judgement { verdicts: pile.verdicts(self.model, comparer), depths }
    }
}

/// A target with its neighbours laid on it, cut into sites and phased.
struct Pile<'a> {
    target: Observation<'a>,
    sites: Vec<(Site, Explanations)>,
    /// What the neighbours have at each site.
    seen: Vec<Vec<(usize, Observation<'a>)>>,
    phase: Phase,
}

impl<'a> Pile<'a> {
    fn new(
        target: Observation<'a>,
        neighbours: &'a [Neighbour<'a>],
        model: &Model,
        comparer: &mut Comparer,
    ) -> Self {
        let depths = depths(target.codes.len(), neighbours.iter());
        let windows = windows(target.codes, neighbours, &depths);
        let mut seen = observations(&windows, target.codes.len(), neighbours);
        let spanned = windows.into_iter().zip(&seen).filter(|(_, seen)| !seen.is_empty());
        let sites: Vec<_> = spanned
            .map(|(window, seen)| explained(Site::new(window, target, seen, &[], model, comparer)))
            .collect();
        seen.retain(|seen| !seen.is_empty());
        Self { phase: Phase::new(&sites, neighbours, model), target, sites, seen }
    }

    fn verdicts(self, model: &Model, comparer: &mut Comparer) -> Vec<Verdict> {
        let mut verdicts = Vec::with_capacity(self.sites.len());
        for (number, ((mut site, mut explanations), seen)) in
            self.sites.into_iter().zip(&self.seen).enumerate()
        {
            let kinship = self.phase.kinship(number, &site);
            if site.is_diverse(&kinship) {
                let side = |is_kin: bool| -> Vec<&[u8]> {
                    let reads = seen
                        .iter()
                        .zip(&kinship)
                        .filter(|(_, chance)| (**chance > LEAST_KINSHIP) == is_kin);
                    reads.map(|((_, observation), _)| observation.codes).collect()
                };
                let sides = [side(true), side(false)];
                let proposed: Vec<_> =
                    sides.iter().filter_map(|reads| consensus(reads, comparer)).collect();
                (site, explanations) = explained(Site::new(
                    site.window,
                    self.target,
                    seen,
                    &proposed,
                    model,
                    comparer,
                ));
            }
            let chances = explanations.allele_chances(&kinship);
            let best = (0..chances.len()).max_by(|&a, &b| chances[a].total_cmp(&chances[b]));
            let is_wrong = |&rival: &usize| {
                chances[0] < MOST_OWN_CHANCE && !site.is_backed_by_kin(rival, &kinship)
            };
            let chosen = best.filter(is_wrong).unwrap_or(0);
            verdicts.push(Verdict {
                replacement: (chosen > 0).then(|| site.alleles.swap_remove(chosen)),
                window: site.window,
                doubt: (1.0 - chances[chosen]) as f32,
            });
        }
        verdicts
    }
}

fn explained(site: Site) -> (Site, Explanations) {
    let explanations = Explanations::of(&site);
    (site, explanations)
}

/// Which of the `distant` neighbours can be spared, since others cover nearly all that they do.
fn spare(length: usize, neighbours: &[Neighbour<'_>], distant: &[bool]) -> Vec<bool> {
    if !distant.contains(&true) {
        return distant.to_vec();
    }
    let near = neighbours.iter().zip(distant).filter(|(_, is_distant)| !**is_distant);
    let depths = depths(length, near.map(|(neighbour, _)| neighbour));
    let is_spare = |(neighbour, &is_distant): (&Neighbour<'_>, &bool)| {
        let thin =
            || depths[neighbour.span.clone()].iter().filter(|&&depth| depth < ENOUGH_DEPTH).count();
        is_distant && 8 * thin() <= neighbour.span.len()
    };
    neighbours.iter().zip(distant).map(is_spare).collect()
}
