//! How many k-mers have each count.

use std::collections::BTreeMap;

/// Nearly all counts are below this, and are tallied without a search.
const DENSE: usize = 1024;

pub struct Histogram {
    low: Vec<u64>,
    high: BTreeMap<u64, u64>,
}

impl Default for Histogram {
    fn default() -> Self {
        Self { low: vec![0; DENSE], high: BTreeMap::new() }
    }
}

impl Histogram {
    #[inline(always)]
    pub fn add(&mut self, count: u64, kmers: u64) {
        match self.low.get_mut(count as usize) {
            Some(number) => *number += kmers,
            None => *self.high.entry(count).or_default() += kmers,
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.rows().for_each(|(count, kmers)| self.add(count, kmers));
    }

    /// Each count that occurs, in order, and how many k-mers have it.
    pub fn rows(&self) -> impl Iterator<Item = (u64, u64)> {
        let low = (0..).zip(self.low.iter().copied()).filter(|&(_, kmers)| kmers > 0);
        low.chain(self.high.iter().map(|(&count, &kmers)| (count, kmers)))
    }
}
