//! How much each base of a read can be believed.

use crate::graph::{BEST_WEIGHT, NATS_PER_LEVEL, WORST_LEVEL};
use crate::reads::{Encoding, MAX_PHRED, Read};

/// The class of a base without a quality; the other classes are Phred scores.
pub const NO_QUALITY: u8 = MAX_PHRED + 1;
pub const QUALITIES: usize = NO_QUALITY as usize + 1;
/// Bases further into a read share the last position.
pub const POSITIONS: usize = 256;

#[derive(Clone)]
pub struct Calibration {
    by_byte: [[i8; 256]; 3],
    unscored: i8,
    by_position: [i8; POSITIONS],
    spreads_qualities: bool,
}

impl Calibration {
    /// From the weight of each quality class, and what each position adds to it. With
    /// `spreads_qualities`, a base has the worst quality of itself and its two neighbours.
    pub fn new(
        by_quality: &[f32; QUALITIES],
        by_position: &[f32; POSITIONS],
        spreads_qualities: bool,
    ) -> Self {
        let steps = |nats: f32| (nats / NATS_PER_LEVEL).round().clamp(-60.0, 60.0) as i8;
        let level = |class: u8| steps(BEST_WEIGHT - by_quality[usize::from(class)]);
        let by_byte = [Encoding::Phred33, Encoding::Phred64, Encoding::Solexa].map(|encoding| {
            std::array::from_fn(|byte| level(encoding.phred(byte as u8).min(MAX_PHRED)))
        });
        Self {
            by_byte,
            unscored: level(NO_QUALITY),
            by_position: by_position.map(|nats| steps(-nats)),
            spreads_qualities,
        }
    }

    /// The error level of one base.
    #[inline(always)]
    pub fn level(&self, read: &Read<'_>, position: usize) -> u8 {
        let byte = match self.spreads_qualities {
            true => worst_around(read.qualities, position),
            false => read.qualities.get(position).copied(),
        };
        let by_quality = byte
            .map_or(self.unscored, |byte| self.by_byte[read.encoding as usize][usize::from(byte)]);
        shifted(by_quality, self.by_position[position.min(POSITIONS - 1)])
    }

    /// Replace the contents of `levels` with those of the read's bases.
    #[inline]
    pub fn levels(&self, read: &Read<'_>, levels: &mut Vec<u8>) {
        let by_byte = &self.by_byte[read.encoding as usize];
        levels.clear();
        if self.spreads_qualities {
            return levels.extend((0..read.bases.len()).map(|position| self.level(read, position)));
        }
        levels.extend(read.qualities.iter().map(|&byte| by_byte[usize::from(byte)] as u8));
        levels.resize(read.bases.len(), self.unscored as u8);
        let shift = |level: &mut u8, by: i8| *level = shifted(*level as i8, by);
        let (head, tail) = levels.split_at_mut(read.bases.len().min(POSITIONS));
        head.iter_mut().zip(self.by_position).for_each(|(level, by)| shift(level, by));
        tail.iter_mut().for_each(|level| shift(level, self.by_position[POSITIONS - 1]));
    }
}

#[inline(always)]
fn worst_around(qualities: &[u8], position: usize) -> Option<u8> {
    let own = *qualities.get(position)?;
    let after = qualities.get(position + 1).copied().unwrap_or(own);
    Some(own.min(after).min(qualities[position.saturating_sub(1)]))
}

#[inline(always)]
fn shifted(level: i8, by: i8) -> u8 {
    level.wrapping_add(by).clamp(0, WORST_LEVEL as i8) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_poor_quality_spreads_to_its_two_neighbours_only_if_asked() {
        let by_quality = std::array::from_fn(|class| if class < 20 { 0.0 } else { BEST_WEIGHT });
        let read = Read::new(b"ACGTAC", b"#III#I");
        for (spreads, expected) in [(false, [1, 0, 0, 0, 1, 0]), (true, [1, 1, 0, 1, 1, 1])] {
            let (calibration, mut levels) =
                (Calibration::new(&by_quality, &[0.0; POSITIONS], spreads), vec![]);
            calibration.levels(&read, &mut levels);
            assert_eq!(levels, expected.map(|is_poor| is_poor * WORST_LEVEL));
            assert!((0..6).all(|position| calibration.level(&read, position) == levels[position]));
        }
    }
}
