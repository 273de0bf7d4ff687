//! Where two mates overlap they read one molecule twice. If they still differ there once each has
//! been decoded, the better supported base goes into both.

use super::constants::{
    CONFIDENT_WEIGHT, MATE_MARGIN, MOST_CONFIDENT_CONFLICTS, SURE_OVERLAP, VOUCHED_WEIGHT,
};
use super::lookups::Lookups;
use crate::align::mates::{Mate, Overlapper, UNSCORED_PHRED, adapter_stem, shared_bases};
use crate::correct::{Change, Correction, Edit};
use crate::graph::{BEST_WEIGHT, weight};
use crate::reads::bases::{LETTERS, UNKNOWN, code, complement, kmers};
use crate::reads::{Read, are_mates};

/// What its fragment says that a base is, whatever its read's decoding made of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ruling {
    pub position: usize,
    pub base: u8,
    /// Log-odds against the base that it prevails over.
    pub margin: f32,
}

/// Where a base of a decoded read comes from.
#[derive(Clone, Copy)]
struct Origin {
    /// In the read; an inserted base has none.
    position: Option<usize>,
    /// The log-odds of its substitution, if it is one.
    edit_margin: Option<f32>,
}

/// A read with its edits made.
#[derive(Default)]
struct Decoded {
    codes: Vec<u8>,
    phreds: Vec<u8>,
    origins: Vec<Origin>,
}

impl Decoded {
    fn set(&mut self, read: &Read<'_>, edits: &[Edit]) {
        self.codes.clear();
        self.phreds.clear();
        self.origins.clear();
        let mut done = 0;
        for edit in edits {
            let position = edit.position as usize;
            self.extend(read, done..position);
            done = position + usize::from(!matches!(edit.change, Change::Insert(_)));
            let (letter, position) = match edit.change {
                Change::Substitute(letter) => (letter, Some(position)),
                Change::Insert(letter) => (letter, None),
                Change::Delete => continue,
            };
            let margin = f32::from(edit.confidence) * std::f32::consts::LN_10 / 10.0;
            self.codes.push(code(letter));
            self.phreds.push(edit.confidence);
            self.origins.push(Origin { position, edit_margin: Some(margin) });
        }
        self.extend(read, done..read.bases.len());
    }

    fn extend(&mut self, read: &Read<'_>, unchanged: std::ops::Range<usize>) {
        self.codes.extend(read.bases[unchanged.clone()].iter().map(|&letter| code(letter)));
        self.phreds.extend(unchanged.clone().map(|at| read.phred(at).unwrap_or(UNSCORED_PHRED)));
        self.origins.extend(unchanged.map(|at| Origin { position: Some(at), edit_margin: None }));
    }

    fn as_mate(&self) -> Mate<'_> {
        Mate { codes: &self.codes, phreds: &self.phreds }
    }
}

/// One mate's side of a conflict. Its bases are on the first mate's strand.
#[derive(Clone, Copy)]
struct Claim {
    position: usize,
    as_read: u8,
    decoded: u8,
    weight: f32,
    /// What the graph says for the decoded base, in nats.
    support: f32,
    is_edit: bool,
}

pub struct Overlaps<'a> {
    lookups: &'a Lookups<'a>,
    overlapper: Overlapper,
    decoded: [Decoded; 2],
    conflicts: Vec<[Claim; 2]>,
}

impl<'a> Overlaps<'a> {
    pub fn new(lookups: &'a Lookups<'a>) -> Self {
        let (overlapper, decoded, conflicts) = Default::default();
        Self { lookups, overlapper, decoded, conflicts }
    }

    /// Two files may be in step by chance, and any two reads of an amplicon overlap.
    pub fn are_one_molecule(fragment: &[Read<'_>]) -> bool {
        matches!(fragment, [first, second] if are_mates(first.name(), second.name()))
    }

    /// The length of the molecule, if the mates surely overlap once they have these edits.
    pub fn molecule(&mut self, mates: &[Read<'_>; 2], edits: [&[Edit]; 2]) -> Option<usize> {
        if !Self::are_one_molecule(mates) {
            return None;
        }
        (0..2).for_each(|side| self.decoded[side].set(&mates[side], edits[side]));
        let overlap = self.overlapper.find(self.decoded[0].as_mate(), self.decoded[1].as_mate())?;
        (overlap.log_odds >= SURE_OVERLAP).then_some(overlap.fragment)
    }

    /// For the mates that `molecule` last found to be of that `length`: where the other one read the
    /// base that this `side` read at `position`, if it did.
    pub fn facing(&self, side: usize, position: usize, length: usize) -> Option<usize> {
        let [own, other] = [side, 1 - side].map(|side| &self.decoded[side].origins);
        let at = own.iter().position(|origin| origin.position == Some(position))?;
        other.get(length.checked_sub(at + 1)?)?.position
    }

    /// Give `rule` the side, 0 or 1, and the ruling for each base that yields to its mate.
    pub fn reconcile(
        &mut self,
        mates: &[Read<'_>; 2],
        edits: [&[Edit]; 2],
        mut rule: impl FnMut(usize, Ruling),
    ) {
        let Some(length) = self.molecule(mates, edits) else { return };
        if let Some((side, ruling)) = self.reconcile_adapters(mates, length) {
            rule(side, ruling);
        }
        // What lies beyond is adapter, whose k-mers many reads share.
        self.decoded.iter_mut().for_each(|decoded| decoded.codes.truncate(length));
        let [first, second] = &self.decoded;
        self.conflicts.clear();
        for at in shared_bases(first.codes.len(), second.codes.len(), length) {
            let facing = length - 1 - at;
            if first.codes[at] != complement(second.codes[facing]) {
                let claims = self.claim(mates, 0, at).zip(self.claim(mates, 1, facing));
                self.conflicts.extend(claims.map(<[Claim; 2]>::from));
            }
        }
        let is_confident = |claims: &&[Claim; 2]| {
            claims.iter().all(|claim| !claim.is_edit && claim.weight >= CONFIDENT_WEIGHT)
        };
        // Then an indel has shifted one mate, or they lie in two copies of a repeat.
        if self.conflicts.iter().filter(is_confident).count() > MOST_CONFIDENT_CONFLICTS {
            return;
        }
        for claims in &self.conflicts {
            let lead = lead_of_first(claims);
            let loser = usize::from(lead > 0.0);
            let base = claims[1 - loser].decoded;
            if lead.abs() >= MATE_MARGIN && base < UNKNOWN {
                let base = if loser == 1 { complement(base) } else { base };
                rule(loser, Ruling { position: claims[loser].position, base, margin: lead.abs() });
            }
        }
    }

    /// Most kits' two adapters begin alike, after a molecule of that `length`. Too few of their bases
    /// may follow for the graph to place them. Other kits' differ, so only a very poor base yields,
    /// and only if it is the one difference.
    fn reconcile_adapters(&self, mates: &[Read<'_>; 2], length: usize) -> Option<(usize, Ruling)> {
        let [first, second] = self.decoded.each_ref().map(|decoded| &decoded.codes);
        let mut differing =
            adapter_stem(first, second, length)?.filter(|&at| first[at] != second[at]);
        let at = differing.next().filter(|_| differing.next().is_none())?;
        let claims = [self.claim(mates, 0, at)?, self.claim(mates, 1, at)?];
        let loser = usize::from(claims[0].weight > claims[1].weight);
        let (poor, good) = (claims[loser], claims[1 - loser]);
        let is_clear = poor.weight < VOUCHED_WEIGHT
            && good.weight >= CONFIDENT_WEIGHT
            && !poor.is_edit
            && !good.is_edit;
        let (base, margin) = ([second, first][loser][at], good.weight - poor.weight);
        is_clear.then_some((loser, Ruling { position: poor.position, base, margin }))
    }

    /// Of the base `at` in a decoded mate, unless it was inserted.
    fn claim(&self, mates: &[Read<'_>; 2], side: usize, at: usize) -> Option<Claim> {
        let (model, read, decoded) = (self.lookups.model, &mates[side], &self.decoded[side]);
        let Origin { position, edit_margin } = decoded.origins[at];
        let position = position?;
        let as_read = code(read.bases[position]);
        let weight =
            if as_read < UNKNOWN { weight(model.calibration.level(read, position)) } else { 0.0 };
        let over = at.saturating_sub(model.k - 1)..decoded.codes.len().min(at + model.k);
        let is_shared = || {
            kmers(&decoded.codes[over], model.k)
                .any(|kmer| self.lookups.kmers.find(kmer.forward).entry.count() > 1)
        };
        let support = match edit_margin {
            Some(margin) => margin + weight,
            None if is_shared() => model.odds.independence * model.odds.mean_weight,
            None => 0.0,
        };
        let turn = |base: u8| if side == 1 { complement(base) } else { base };
        let (as_read, decoded) = (turn(as_read), turn(decoded.codes[at]));
        Some(Claim { position, as_read, decoded, weight, support, is_edit: edit_margin.is_some() })
    }
}

/// The log-odds that the first mate's decoded base is the molecule's, and not the second's.
fn lead_of_first(claims: &[Claim; 2]) -> f32 {
    // Both bases are real somewhere, so the overlap may be one of two copies of a tandem repeat.
    if claims.iter().all(|claim| !claim.is_edit && claim.support > 0.0) {
        return 0.0;
    }
    let were_alike = claims[0].as_read == claims[1].as_read;
    let [first, second] = claims.map(|claim| {
        let readings = claims.iter().filter(|other| other.as_read == claim.decoded);
        // However well both read it, the molecule itself may have been copied wrongly.
        let as_read = readings.map(|other| other.weight).sum::<f32>().min(BEST_WEIGHT);
        // The edit of a base that both read has already been weighed against the reads that share it.
        as_read + if were_alike && !claim.is_edit { 0.0 } else { claim.support }
    });
    first - second
}

impl Ruling {
    /// Put it in place of any substitution that `correction` has there.
    pub fn enforce(self, read: &Read<'_>, correction: &mut Correction, confidence: u8) {
        let Correction { edits, posteriors, .. } = correction;
        let is_insertion = |edit: &Edit| matches!(edit.change, Change::Insert(_));
        edits.retain(|edit| edit.position as usize != self.position || is_insertion(edit));
        let is_as_read = code(read.bases[self.position]) == self.base;
        if !is_as_read {
            let place = edits.partition_point(|edit| edit.position as usize <= self.position);
            let change = Change::Substitute(LETTERS[usize::from(self.base)]);
            edits.insert(place, Edit { position: self.position as u32, change, confidence });
        }
        if let Some(posterior) = posteriors.get_mut(self.position) {
            *posterior = if is_as_read { confidence } else { 0 };
        }
    }
}
