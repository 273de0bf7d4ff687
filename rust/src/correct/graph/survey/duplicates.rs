//! The share of the pairs that are PCR or optical copies of another: both mates start alike.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::sample::{Item, Sample};
use crate::reads::bases::mix;
use crate::reads::{Block, Read, fragments};

/// Bases. This many of each mate name a molecule even in a large genome, and seldom hold an error.
const NAMING_BASES: usize = 12;
/// Pairs. The sample keeps all the copies of a molecule or none, and up to this many in all.
const SAMPLED_PAIRS: usize = 1 << 16;
/// Pairs. Fewer give no share.
const FEWEST_PAIRS: usize = 100;
/// A share. Where more pairs repeat another, they share their ends by design, as amplicons do.
const BY_DESIGN: f64 = 0.8;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Ends(u64);

impl Item for Ends {
    fn hash(&self) -> u64 {
        self.0
    }

    fn size(&self) -> usize {
        1
    }
}

pub struct Duplicates(Sample<Ends>);

impl Default for Duplicates {
    fn default() -> Self {
        Self(Sample::new(SAMPLED_PAIRS))
    }
}

impl Duplicates {
    pub fn add(&self, block: &Block<'_>) {
        let start = |read: &Read<'_>| {
            Some(mix(FxBuildHasher.hash_one(read.bases.first_chunk::<NAMING_BASES>()?)))
        };
        // Either strand of a molecule may be read first.
        let ends = |mates: &[Read<'_>]| match mates {
            [first, second] => Some(Ends(start(first)?.wrapping_add(start(second)?))),
            _ => None,
        };
        for batch in block.batches() {
            self.0.take_from(&mut fragments(&block.reads_in(batch)).filter_map(ends).collect());
        }
    }

    /// None where it cannot be told.
    pub fn share(self) -> Option<f64> {
        let pairs = self.0.into_sorted().0;
        let copies = pairs.windows(2).filter(|neighbours| neighbours[0] == neighbours[1]).count();
        let share = copies as f64 / pairs.len() as f64;
        (pairs.len() >= FEWEST_PAIRS && share < BY_DESIGN).then_some(share)
    }
}
