//! All reads with what was found in them: what `--save-index` keeps, and workers are given.
//!
//! | section | holds |
//! |---|---|
//! | 0 to 2 | the store: its groups, its ends and its runs of unknown bases |
//! | 3 | each read's key and number, as two words, sorted |
//! | 4 | for each read, where its marks end |
//! | 5 | the marks |

use bytemuck::Pod;
use rustc_hash::FxHashMap;

use super::index::{self, Index};
use super::ledger::Ledger;
use super::marks::{Mark, are_sound};
use super::mend::{LIMITS, mend};
use super::overlaps::Library;
use super::store::{Packed, Store};
use super::survey::Survey;
use crate::error::{Error, Result, reserve};
use crate::stop::Stop;

pub const SECTIONS: usize = 6;
/// Past this many errors a base, too few minimizers are intact to find a read's place.
pub const MOST_ERRORS: f64 = 0.16;

/// Memory that this process built, or that is mapped from a file.
pub type Section = Box<dyn AsRef<[u8]> + Send + Sync>;

struct Owned<T>(Vec<T>);

impl<T: Pod> AsRef<[u8]> for Owned<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

fn section<T: Pod + Send + Sync>(items: Vec<T>) -> Section {
    Box::new(Owned(items))
}

pub struct Tables {
    pub sections: [Section; SECTIONS],
}

/// What a run learned on the way.
pub struct Learned {
    pub k: usize,
    pub survey: Survey,
    /// The bytes that correcting takes.
    pub peak: u64,
}

impl Tables {
    /// About the most bytes that `build` takes for reads with so many errors a base.
    pub fn peak_for(reads: u64, bases: u64, errors: f64) -> u64 {
        /// The bytes of each read's lists; and in a pile, those of each base and each difference.
        const OF_A_READ: u64 = 150;
        const IN_A_PILE: (f64, f64) = (0.6, 40.0);
        /// As measured at the sites of a deep pile: the bytes of each read, and how many there are.
        const OF_A_MEMBER: u64 = 8000;
        const MOST_MEMBERS: u64 = 10_000;
        let marks = bases as f64 * errors * size_of::<Mark>() as f64;
        let piles = bases.min(LIMITS.bases as u64) as f64 * (IN_A_PILE.0 + errors * IN_A_PILE.1);
        let piles = piles + (reads.min(MOST_MEMBERS) * OF_A_MEMBER) as f64;
        let store = Packed::size_for(reads, bases);
        store + store.max(Index::size_for(bases) + (marks + piles) as u64) + OF_A_READ * reads
    }

    /// Correct `reads`. Those of `known` tables help, and are not corrected again. Nothing is
    /// corrected if the reads are too noisy, or would take more than `room` bytes.
    pub fn build(
        reads: Packed,
        known: Option<&Self>,
        room: u64,
        stop: &Stop,
    ) -> Result<(Self, Learned)> {
        let (packed, keys, marks) = shuffled(reads.store(), known)?;
        drop(reads);
        let index = index::build(packed.store(), stop)?;
        let library = Library { store: packed.store(), index: &index };
        let survey = Survey::of(library, stop)?;
        let errors = survey.edits / survey.sure_bases.max(1) as f64;
        let peak = Self::peak_for(keys.len() as u64, library.store.bases(), errors);
        let learned = Learned { k: index.k, survey, peak };
        let mut ledger = Ledger::new(library.store, marks);
        if errors <= MOST_ERRORS && peak <= room {
            mend(library, &learned.survey.model(), &mut ledger, stop)?;
        }
        drop(index);
        let (mut marks, mut ends) = (Vec::new(), Vec::with_capacity(keys.len()));
        reserve(&mut marks, ledger.marks.iter().map(Vec::len).sum(), "the edits")?;
        for own in ledger.marks {
            marks.extend(own);
            ends.push(marks.len() as u64);
        }
        let (groups, unknown) = (section(packed.groups), section(packed.unknown));
        let (keys, marks) = (section(keys), section::<Mark>(marks));
        let sections = [groups, section(packed.ends), unknown, keys, section(ends), marks];
        Ok((Self { sections }, learned))
    }

    pub fn from_sections(sections: [Section; SECTIONS]) -> Result<Self> {
        let tables = Self { sections };
        let (store, keys) = (tables.store().check()?, tables.items::<[u64; 2]>(3));
        let (ends, marks) = (tables.items::<u64>(4), tables.items::<Mark>(5));
        let is_sound = keys.len() == store.len()
            && keys.iter().all(|&[_, number]| number < store.len() as u64)
            && ends.len() == store.len()
            && ends.is_sorted()
            && ends.last().is_none_or(|&end| end <= marks.len() as u64);
        match is_sound {
            true => Ok(tables),
            false => Err(Error::Input("the tables of long reads are damaged".into())),
        }
    }

    fn items<T: Pod>(&self, section: usize) -> &[T] {
        bytemuck::try_cast_slice((*self.sections[section]).as_ref()).unwrap_or_default()
    }

    pub fn store(&self) -> Store<'_> {
        Store { groups: self.items(0), ends: self.items(1), unknown: self.items(2) }
    }

    /// Those of a read of another store, if it is among these.
    pub fn marks_of(&self, store: Store<'_>, number: usize) -> Option<&[Mark]> {
        let (keys, key) = (self.items::<[u64; 2]>(3), store.key(number));
        let found = keys.get(keys.partition_point(|entry| entry[0] < key))?;
        let marks = self.marks(found[1] as usize);
        (found[0] == key && are_sound(marks, store.read(number).len())).then_some(marks)
    }

    fn marks(&self, number: usize) -> &[Mark] {
        let ends = self.items::<u64>(4);
        let start = number.checked_sub(1).map_or(0, |before| ends[before]);
        &self.items(5)[start as usize..ends[number] as usize]
    }
}

type Shuffled = (Packed, Vec<[u64; 2]>, Vec<Option<Vec<Mark>>>);

/// The known reads and the new ones in an order that is random, yet follows from their content
/// alone; with their sorted keys, and the marks of those that are known.
fn shuffled(reads: Store<'_>, known: Option<&Tables>) -> Result<Shuffled> {
    /// Odd, so that the copies of one read get different places.
    const COPY_STEP: u64 = 0x9E37_79B9_7F4A_7C15;
    let old = known.into_iter().flat_map(|it| (0..it.store().len()).map(move |at| (Some(it), at)));
    let is_new = |&number: &usize| known.is_none_or(|it| it.marks_of(reads, number).is_none());
    let mut copies: FxHashMap<u64, u64> = FxHashMap::default();
    let mut all: Vec<_> = old
        .chain((0..reads.len()).filter(is_new).map(|number| (None, number)))
        .map(|(tables, number)| {
            let key = tables.map_or(reads, Tables::store).key(number);
            let copy = *copies.entry(key).and_modify(|copies| *copies += 1).or_default();
            (key.wrapping_add(copy.wrapping_mul(COPY_STEP)), key, tables, number)
        })
        .collect();
    all.sort_unstable_by_key(|&(place, key, ..)| (place, key));
    let (mut packed, mut keys, mut marks): Shuffled = Default::default();
    let bytes = reads.groups.len() + known.map_or(0, |tables| tables.store().groups.len());
    reserve(&mut packed.groups, bytes, "the reads")?;
    for (_, key, tables, number) in all {
        keys.push([key, packed.ends.len() as u64]);
        marks.push(tables.map(|tables| tables.marks(number).to_vec()));
        packed.copy(tables.map_or(reads, Tables::store), number)?;
    }
    keys.sort_unstable();
    Ok((packed, keys, marks))
}
