//! A finished array, whether it was built here or was read from an index.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use crate::error::{Error, Result};
use crate::pages::{Pages, return_freed_memory};

/// While parts are joined, at most about this much is held twice.
const RETURNED_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub struct Section {
    memory: Arc<dyn AsRef<[u8]> + Send + Sync>,
    range: Range<usize>,
}

impl Section {
    pub fn new(memory: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        Self { range: 0..memory.as_ref().len(), memory: Arc::new(memory) }
    }

    /// One allocation for all `parts`, so that it can have huge pages; each is freed once copied.
    pub fn joined<T: Pod + Send + Sync>(parts: Vec<Vec<T>>, what: &'static str) -> Result<Self> {
        let mut pages = Pages::<T>::searched(parts.iter().map(Vec::len).sum(), what)?;
        let (mut filled, mut returned) = (0, 0);
        for part in parts {
            pages[filled..][..part.len()].copy_from_slice(&part);
            filled += part.len();
            drop(part);
            if (filled - returned) * size_of::<T>() >= RETURNED_BYTES {
                return_freed_memory();
                returned = filled;
            }
        }
        Ok(Self::new(pages))
    }

    /// Take its first `bytes` as a section of their own.
    pub fn split_off(&mut self, bytes: usize) -> Self {
        self.range.start += bytes;
        Self { memory: self.memory.clone(), range: self.range.start - bytes..self.range.start }
    }

    pub fn bytes(&self) -> &[u8] {
        &(*self.memory).as_ref()[self.range.clone()]
    }

    /// Empty if it is no array of `T`, which `checked` rules out.
    pub fn items<T: Pod>(&self) -> &[T] {
        bytemuck::try_cast_slice(self.bytes()).unwrap_or_default()
    }

    pub fn checked<T: Pod>(self) -> Result<Self> {
        let is_whole = size_of_val(self.items::<T>()) == self.range.len();
        is_whole.then_some(self).ok_or_else(|| Error::Input("a section has the wrong size".into()))
    }
}
