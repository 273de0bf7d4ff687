//! Cycles at which some reads turn into other DNA, such as a spacer or a tag that only some have.

use crate::reads::Read;

/// A file, and one of the T segments of its records.
pub type Track = (u16, u8);

pub fn track_of(read: &Read<'_>) -> Track {
    (read.file as u16, read.segment)
}

#[derive(Clone, Copy, Debug)]
pub struct Junction {
    pub track: Track,
    /// The first base that is not genome, counted from 0.
    pub cycle: usize,
    pub is_from_end: bool,
    /// Whether the other DNA lies towards the read's start.
    pub is_backward: bool,
    /// Of leaving the graph there, in nats.
    pub cost: f32,
}

impl Junction {
    /// Where it lies in `read`, if at all.
    #[inline]
    pub fn position_in(&self, read: &Read<'_>) -> Option<usize> {
        let mirrored = read.bases.len().checked_sub(self.cycle + 1)?;
        (self.track == track_of(read)).then_some(if self.is_from_end {
            mirrored
        } else {
            self.cycle
        })
    }
}
