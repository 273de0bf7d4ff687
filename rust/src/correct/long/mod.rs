//! Correction of accurate long reads by the reads that overlap them.
//!
//! All reads are packed (`store`) and their minimizers indexed (`seeds`, `index`). Then each read
//! in turn is the target:
//!
//! 1. Chains of shared minimizers find the reads that overlap it (`overlaps`).
//! 2. The best of those, its neighbours, are aligned to it between their anchors (`neighbours`).
//! 3. Where several neighbours differ from it, a window is cut out of all of them (`windows`).
//! 4. Each read is weighed against a window's common versions (`site`), by the errors that would
//!    explain it (`events`) and their rates in this run (`model`, `survey`).
//! 5. The sites together tell which neighbours are of the target's haplotype (`explain`, `phase`).
//! 6. A window is replaced where the target's own version is unlikely (`judge`, `consensus`).

mod consensus;
pub mod events;
mod explain;
pub mod index;
mod judge;
pub mod model;
mod neighbours;
mod overlaps;
mod phase;
pub mod seeds;
mod site;
pub mod store;
pub mod survey;
mod windows;

use std::sync::Arc;

use self::events::Comparer;
use self::index::Index;
pub use self::judge::Judge;
use self::judge::Judgement;
use self::model::Model;
pub use self::neighbours::FULL_DEPTH;
use self::store::{Packed, Store};
use super::{Change, Correction, Corrector, Edit, phred_of};
use crate::align::wavefront::Kind;
use crate::error::{Error, Result};
use crate::reads::Read;
use crate::reads::bases::{LETTERS, UNKNOWN, code};
use crate::stop::Stop;

/// The Phred score that each agreeing neighbour adds to a base, and the most that they can give.
/// Reads share some of their errors, so this is far less than their own qualities.
const PHRED_OF_A_NEIGHBOUR: u8 = 8;
const HIGHEST_PHRED: u8 = 50;

/// Memory that this process built, or that is mapped from a file.
pub type Section = Box<dyn AsRef<[u8]> + Send + Sync>;

/// The packed reads and their index.
pub struct Tables {
    k: usize,
    /// The store's groups and ends, and the index's borders and entries.
    pub sections: [Section; 4],
}

struct Words(Vec<u64>);

impl AsRef<[u8]> for Words {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl Tables {
    pub fn build(reads: Packed, stop: &Stop) -> Result<Self> {
        let k = seeds::k_for(reads.store().bases());
        let (borders, entries) = index::build(reads.store(), k, stop)?;
        let words = |words| -> Section { Box::new(Words(words)) };
        let sections = [Box::new(reads.groups), words(reads.ends), words(borders), words(entries)];
        Ok(Self { k, sections })
    }

    pub fn from_sections(k: usize, sections: [Section; 4]) -> Result<Self> {
        let is_words = |section: &Section| {
            let bytes = (**section).as_ref();
            bytes.is_empty() || bytemuck::try_cast_slice::<u8, u64>(bytes).is_ok()
        };
        if !sections[1..].iter().all(is_words) {
            return Err(Error::Input("the tables of long reads are damaged".into()));
        }
        let tables = Self { k, sections };
        tables.store().check()?;
        tables.index().check()?;
        Ok(tables)
    }

    fn words(&self, section: usize) -> &[u64] {
        bytemuck::try_cast_slice((*self.sections[section]).as_ref()).unwrap_or_default()
    }

    pub fn store(&self) -> Store<'_> {
        Store { groups: (*self.sections[0]).as_ref(), ends: self.words(1) }
    }

    pub fn index(&self) -> Index<'_> {
        Index { k: self.k, borders: self.words(2), entries: self.words(3) }
    }

    pub fn judge<'a>(&'a self, model: &'a Model) -> Judge<'a> {
        Judge { store: self.store(), index: self.index(), model }
    }
}

pub struct Long {
    pub tables: Arc<Tables>,
    pub model: Model,
    pub indels: bool,
    pub posteriors: bool,
}

impl Corrector for Long {
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        let (judge, mut comparer) = (self.tables.judge(&self.model), Comparer::default());
        for (read, correction) in reads.iter().zip(corrections) {
            let mut packed = Packed::default();
            packed.add(read)?;
            let strand = packed.store().read(0);
            let judgement = judge.read(strand, &mut comparer, stop)?;
            correction.gave_up = judgement.depths.iter().all(|&depth| depth == 0);
            correction.edits = edits(&strand.codes(), &judgement, &mut comparer);
            correction
                .edits
                .retain(|edit| self.indels || matches!(edit.change, Change::Substitute(_)));
            confirm_unknown_bases(read, &judgement, &mut correction.edits);
            if self.posteriors {
                correction.posteriors = posteriors(read, &judgement);
            }
        }
        Ok(())
    }
}

fn edits(codes: &[u8], judgement: &Judgement, comparer: &mut Comparer) -> Vec<Edit> {
    let mut edits = Vec::new();
    for verdict in &judgement.verdicts {
        let Some(new) = &verdict.replacement else { continue };
        let confidence = phred_of(verdict.doubt).min(HIGHEST_PHRED);
        edits.extend(comparer.steps(&codes[verdict.window.clone()], new).iter().map(|step| {
            let letter = || LETTERS[usize::from(new[step.query as usize])];
            let change = match step.kind {
                Kind::Substitution => Change::Substitute(letter()),
                Kind::Insertion => Change::Insert(letter()),
                Kind::Deletion => Change::Delete,
            };
            Edit { position: verdict.window.start as u32 + step.target, change, confidence }
        }));
    }
    edits
}

/// An unknown base was judged as an A. Where that stood among neighbours, it is one.
fn confirm_unknown_bases(read: &Read<'_>, judgement: &Judgement, edits: &mut Vec<Edit>) {
    let judged = edits.len();
    for (position, _) in (0..).zip(read.bases).filter(|(_, letter)| code(**letter) == UNKNOWN) {
        let at = position as usize;
        let later =
            &edits[edits[..judged].partition_point(|edit| edit.position < position)..judged];
        let mut here = later.iter().take_while(|edit| edit.position == position);
        let is_edited = here.any(|edit| !matches!(edit.change, Change::Insert(_)));
        let verdicts = &judgement.verdicts;
        let verdict = verdicts.get(verdicts.partition_point(|verdict| verdict.window.end <= at));
        let is_undecided =
            verdict.is_some_and(|it| it.window.contains(&at) && it.replacement.is_none());
        if judgement.depths[at] >= 2 && !is_edited && !is_undecided {
            let confidence = agreement(judgement.depths[at]);
            edits.push(Edit { position, change: Change::Substitute(b'A'), confidence });
        }
    }
    edits.sort_by_key(|edit| edit.position);
}

fn agreement(depth: u8) -> u8 {
    depth.saturating_mul(PHRED_OF_A_NEIGHBOUR).min(HIGHEST_PHRED)
}

fn posteriors(read: &Read<'_>, judgement: &Judgement) -> Vec<u8> {
    let confirmed = |(at, &depth): (usize, &u8)| {
        let own = read.phred(at).unwrap_or(0);
        own.max(own.saturating_add(agreement(depth)).min(HIGHEST_PHRED))
    };
    let mut phreds: Vec<u8> = judgement.depths.iter().enumerate().map(confirmed).collect();
    for verdict in &judgement.verdicts {
        // The window's doubt is shared among its bases.
        let phred = phred_of(verdict.doubt / verdict.window.len() as f32);
        phreds[verdict.window.clone()].fill(phred.min(HIGHEST_PHRED));
    }
    phreds
}
