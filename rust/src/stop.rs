//! How Ctrl-C reaches a running kernel.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::error::{Error, Result};

/// A flag that long loops poll, at least every few tenths of a second.
#[derive(Default)]
pub struct Stop(AtomicBool);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.0.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }
}
