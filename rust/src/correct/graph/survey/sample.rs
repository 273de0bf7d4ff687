//! A sample of bounded size that does not depend on the order in which items come.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::lock::locked;

/// The limit stays above a key's payload, so that siblings are taken or left together.
const LOWEST_LIMIT: u64 = (1 << 24) - 1;

pub trait Item: Ord + Send {
    fn hash(&self) -> u64;
    fn size(&self) -> usize;
}

/// Holds the items whose hash is within a limit, which halves whenever they outgrow `capacity`.
pub struct Sample<T> {
    capacity: usize,
    limit: AtomicU64,
    items_and_size: Mutex<(Vec<T>, usize)>,
}

impl<T: Item> Sample<T> {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            limit: AtomicU64::new(u64::MAX),
            items_and_size: Mutex::new((Vec::new(), 0)),
        }
    }

    #[inline(always)]
    pub fn limit(&self) -> u64 {
        self.limit.load(Relaxed)
    }

    pub fn take_from(&self, offered: &mut Vec<T>) {
        let mut guard = locked(&self.items_and_size);
        let ((items, size), mut limit) = (&mut *guard, self.limit());
        offered.retain(|item| item.hash() <= limit);
        *size += offered.iter().map(T::size).sum::<usize>();
        items.append(offered);
        while *size > self.capacity && limit > LOWEST_LIMIT {
            limit /= 2;
            self.limit.store(limit, Relaxed);
            items.retain(|item| item.hash() <= limit);
            *size = items.iter().map(T::size).sum();
        }
    }

    /// The items, and the share of all hashes that they stand for.
    pub fn into_sorted(self) -> (Vec<T>, f64) {
        let share = self.limit() as f64 / u64::MAX as f64;
        let mut items = self.items_and_size.into_inner().unwrap_or_else(PoisonError::into_inner).0;
        items.shrink_to_fit();
        items.par_sort_unstable();
        (items, share)
    }
}
