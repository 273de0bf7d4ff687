//! Rows of unequal length in two flat arrays, which numpy can hold and send as they are.

use crate::error::{Result, reserve};
use crate::prefetch::prefetch;

#[derive(Clone, Copy)]
pub struct Rows<'a, T> {
    pub items: &'a [T],
    /// Row `i` is `items[offsets[i]..offsets[i + 1]]`.
    pub offsets: &'a [u64],
}

impl<'a, T> Rows<'a, T> {
    pub fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn get(&self, row: u32) -> &'a [T] {
        &self.items[self.offsets[row as usize] as usize..self.offsets[row as usize + 1] as usize]
    }

    /// Start loading where a row lies, so that `prefetch_row` need not wait for it.
    #[inline(always)]
    pub fn prefetch_place(&self, row: u32) {
        prefetch(&self.offsets[row as usize]);
    }

    /// Start loading a row's first lines; the processor itself fetches the rest of a long one.
    #[inline(always)]
    pub fn prefetch_row(&self, row: u32) {
        self.get(row).iter().step_by(64 / size_of::<T>()).take(16).for_each(|item| prefetch(item));
    }
}

pub struct OwnedRows<T> {
    pub items: Vec<T>,
    pub offsets: Vec<u64>,
}

impl<T> Default for OwnedRows<T> {
    fn default() -> Self {
        Self { items: Vec::new(), offsets: vec![0] }
    }
}

impl<T: Copy> OwnedRows<T> {
    pub fn view(&self) -> Rows<'_, T> {
        Rows { items: &self.items, offsets: &self.offsets }
    }

    #[inline(always)]
    pub fn get(&self, row: u32) -> &[T] {
        self.view().get(row)
    }

    pub fn push(&mut self, row: &[T]) -> Result<()> {
        reserve(&mut self.items, row.len(), "holding the reads")?;
        self.items.extend_from_slice(row);
        self.offsets.push(self.items.len() as u64);
        Ok(())
    }
}
