//! The de Bruijn graph of a sample: which k-mers were read, on what evidence, and what follows
//! each.
//!
//! It is built in steps: `pieces` compacts each bin, `glue` joins the pieces across bins, `chains`
//! finds each a place, and `layout` writes them into one `text`, which `index` makes searchable.
//! `placement` lays a read along it. Nothing here knows how errors come about.

mod chains;
mod evidence;
mod glue;
pub mod hashed;
mod index;
mod layout;
mod outline;
mod pieces;
mod placement;
mod section;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod text;
mod unitigs;

pub use evidence::{
    BEST_WEIGHT, End, Entry, NATS_PER_LEVEL, OnStrands, TRUSTED_COUNT, WORST_LEVEL, weight,
};
pub use pieces::{Compactor, Judge, Pieces, THIN_COUNT};
pub use placement::{BATCH, Fork, Mismatch, Placement, Placer};
pub use section::Section;
pub use text::{Place, Text};
pub use unitigs::{Shape, Unitigs};

use crate::reads::bases::kmer_mask;

/// A k-mer as the graph knows it. An absent one has an entry with a count of 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Found {
    pub entry: Entry,
    pub place: Option<Place>,
}

/// The k-mers in either form that an index file may hold them in.
pub enum Store {
    Unitigs(Unitigs),
    /// Format 1: a graph with no unitigs, in which no k-mer has a place.
    Hashed(hashed::Table),
}

impl Store {
    pub fn kmers(&self, k: usize) -> Kmers<'_> {
        match self {
            Self::Unitigs(unitigs) => Kmers::Unitigs(unitigs.index()),
            Self::Hashed(table) => Kmers::Hashed(Box::new(table.view()), k),
        }
    }
}

/// A `Store`, opened for questions.
pub enum Kmers<'a> {
    Unitigs(index::Index<'a>),
    Hashed(Box<hashed::View<'a>>, usize),
}

impl<'a> Kmers<'a> {
    #[inline(always)]
    pub fn text(&self) -> Option<&Text<'a>> {
        match self {
            Self::Unitigs(index) => Some(&index.text),
            Self::Hashed(..) => None,
        }
    }

    #[inline]
    pub fn find(&self, kmer: u64) -> Found {
        match self {
            Self::Unitigs(index) => index.find(kmer, index.address(kmer)),
            Self::Hashed(view, k) => {
                Found { entry: view.get(hashed::Key::of(kmer, *k).0), place: None }
            }
        }
    }

    /// Append to `found` what the graph has of `kmers`, overlapping the waits for memory.
    pub fn find_all(&self, kmers: &[u64], found: &mut Vec<Found>) {
        match self {
            Self::Unitigs(index) => index.find_all(kmers, found),
            Self::Hashed(view, k) => {
                kmers.iter().for_each(|&kmer| view.prefetch(hashed::Key::of(kmer, *k).0));
                found.extend(kmers.iter().map(|&kmer| self.find(kmer)));
            }
        }
    }

    /// The one of those `following` that was seen most, with its last base.
    pub fn commonest_after(&self, bases: u64, place: Option<Place>) -> Option<(u8, Found)> {
        let seen =
            (0..).zip(self.following(bases, place)).filter(|(_, next)| next.entry.count() > 0);
        seen.max_by_key(|(_, next)| next.entry.count())
    }

    /// The k-mers that follow the last k-1 of `bases`, by their last base. If the k-mer that ends
    /// in those bases has a known `place`, nothing need be searched.
    #[inline(always)]
    pub fn following(&self, bases: u64, place: Option<Place>) -> [Found; 4] {
        match (self, place) {
            (Self::Unitigs(index), Some(place)) => index.text.following(place),
            (Self::Unitigs(index), None) => index.following(bases),
            (Self::Hashed(view, k), _) => {
                let (key, end) = hashed::Key::of(bases << 2 & kmer_mask(*k), *k);
                let [a, c, g, t] =
                    view.siblings(key, end).map(|entry| Found { entry, place: None });
                if end == End::Last { [a, c, g, t] } else { [t, g, c, a] }
            }
        }
    }
}
