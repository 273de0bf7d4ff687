//! Records of any length, sorted into bins. A bin is what is counted at one time, what waits on
//! disk, and what goes to a worker.

use crate::prefetch::prefetch;

/// The records that one thread has made so far.
pub struct Bins {
    bins: Vec<Vec<u8>>,
}

impl Bins {
    /// `count` is a power of two.
    pub fn new(count: usize) -> Self {
        Self { bins: vec![Vec::new(); count] }
    }

    pub fn count(&self) -> usize {
        self.bins.len()
    }

    /// To append a record to.
    #[inline(always)]
    pub fn of(&mut self, bin: usize) -> &mut Vec<u8> {
        let records = &mut self.bins[bin];
        // There are more bins than the processor follows by itself.
        prefetch(records.as_ptr().wrapping_add(records.len() + 64));
        records
    }

    pub fn records(&self, bin: usize) -> &[u8] {
        &self.bins[bin]
    }

    /// The memory stays, for the next records.
    pub fn clear(&mut self) {
        self.bins.iter_mut().for_each(Vec::clear);
    }
}
