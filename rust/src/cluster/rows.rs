//! Rows of unequal length in two flat arrays, which numpy can hold and send as they are.

use crate::error::{Result, reserve};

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
