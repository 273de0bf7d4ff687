//! Memory for large tables, straight from the kernel so that it goes back when dropped.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::error::{Error, Result};

/// glibc keeps what each thread has freed, so without this a stage's buffers would add to the peak
/// of every later one.
pub fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only releases memory that is free.
    unsafe {
        libc::malloc_trim(0)
    };
}

/// Bytes, on x86-64 and on most ARM systems.
pub const HUGE_PAGE: usize = 2 << 20;

pub struct Pages<T> {
    map: MmapMut,
    bytes: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    /// A page takes memory only once it is touched.
    pub fn zeroed(len: usize, what: &'static str) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        Self::within(bytes, bytes, what)
    }

    /// For one of a few tables that are searched at random. Linux aligns only a whole number of huge
    /// pages, so a table that fills a good part of one is rounded up.
    pub fn searched(len: usize, what: &'static str) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        let whole = bytes.checked_next_multiple_of(HUGE_PAGE).filter(|_| bytes >= HUGE_PAGE / 4);
        Self::within(whole.unwrap_or(bytes), bytes, what)
    }

    fn within(room: usize, bytes: usize, what: &'static str) -> Result<Self> {
        let map = MmapMut::map_anon(room).map_err(|_| Error::Memory { what, bytes })?;
        // Only advice: random accesses miss the TLB less on huge pages.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self { map, bytes, item: PhantomData })
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map[..self.bytes])
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map[..self.bytes])
    }
}

impl<T> AsRef<[u8]> for Pages<T> {
    fn as_ref(&self) -> &[u8] {
        &self.map[..self.bytes]
    }
}
