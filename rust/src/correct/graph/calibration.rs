//! How much each base of a read can be believed.
//!
//! A base's weight is ln(3(1-e)/e) for its error chance e: how much likelier it is as read than as
//! any one other base. Its doubt is how far that falls short of the best weight, in whole steps.

use super::table::MAX_DOUBT;
use crate::reads::{Encoding, MAX_PHRED, Read};

pub const NATS_PER_DOUBT: f32 = 1.0 / 3.0;
/// That of an error chance of 10^-4. No base is believed to be better.
pub const BEST_WEIGHT: f32 = MAX_DOUBT as f32 * NATS_PER_DOUBT;
/// The class of a base without a quality; the other classes are Phred scores.
pub const NO_QUALITY: u8 = MAX_PHRED + 1;
pub const QUALITIES: usize = NO_QUALITY as usize + 1;
/// Bases further into a read share the last position.
pub const POSITIONS: usize = 256;

#[inline(always)]
pub fn weight(doubt: u8) -> f32 {
    BEST_WEIGHT - f32::from(doubt) * NATS_PER_DOUBT
}

#[derive(Clone)]
pub struct Calibration {
    by_byte: [[i8; 256]; 3],
    unscored: i8,
    by_position: [i8; POSITIONS],
}

impl Calibration {
    /// From the weight of each quality class, and what each position adds to it.
    pub fn new(by_quality: &[f32; QUALITIES], by_position: &[f32; POSITIONS]) -> Self {
        let steps = |nats: f32| (nats / NATS_PER_DOUBT).round().clamp(-60.0, 60.0) as i8;
        let doubt = |class: u8| steps(BEST_WEIGHT - by_quality[usize::from(class)]);
        let by_byte = [Encoding::Phred33, Encoding::Phred64, Encoding::Solexa].map(|encoding| {
            std::array::from_fn(|byte| doubt(encoding.phred(byte as u8).min(MAX_PHRED)))
        });
        Self {
            by_byte,
            unscored: doubt(NO_QUALITY),
            by_position: by_position.map(|nats| steps(-nats)),
        }
    }

    /// Replace the contents of `doubts` with those of the read's bases.
    #[inline]
    pub fn doubts(&self, read: &Read<'_>, doubts: &mut Vec<u8>) {
        let by_byte = &self.by_byte[read.encoding as usize];
        doubts.clear();
        doubts.extend(read.qualities.iter().map(|&byte| by_byte[usize::from(byte)] as u8));
        doubts.resize(read.bases.len(), self.unscored as u8);
        let shift = |doubt: &mut u8, by: i8| {
            *doubt = (*doubt as i8).wrapping_add(by).clamp(0, MAX_DOUBT as i8) as u8
        };
        let (head, tail) = doubts.split_at_mut(read.bases.len().min(POSITIONS));
        head.iter_mut().zip(self.by_position).for_each(|(doubt, by)| shift(doubt, by));
        tail.iter_mut().for_each(|doubt| shift(doubt, self.by_position[POSITIONS - 1]));
    }
}
