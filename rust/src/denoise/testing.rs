//! Sequences and reads for the tests of this folder.

use super::amplicon::Amplicon;
use super::sequence::Ends;
use super::unique::{GOOD, Sightings, Unique};
use crate::reads::bases::mix;

/// `reads` well-read reads of one sample and run.
pub fn unique(codes: &[u8], reads: u64, ends: Ends) -> Unique {
    let (mut seen, grades) = (Sightings::default(), vec![GOOD as u8; codes.len()]);
    let amplicon = Amplicon { codes, grades: &grades, ends, is_turned: false };
    (0..reads).for_each(|_| seen.add_read(0, 0, amplicon));
    Unique::new(codes.into(), seen)
}

/// Seeded random numbers.
pub struct Luck(pub u64);

impl Luck {
    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        (mix(self.0) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn codes(&mut self, length: usize) -> Vec<u8> {
        (0..length).map(|_| (4.0 * self.uniform()) as u8).collect()
    }

    /// With a mean of 1, and this standard deviation of its log.
    pub fn log_normal(&mut self, spread: f64) -> f64 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        (spread * radius * (std::f64::consts::TAU * self.uniform()).cos() - spread * spread / 2.0)
            .exp()
    }

    pub fn poisson(&mut self, mean: f64) -> u64 {
        let mut time = 0.0;
        let arrives = |_: &u64| {
            time -= (1.0 - self.uniform()).ln();
            time < mean
        };
        (0..).take_while(arrives).count() as u64
    }
}

/// The variant with `reads` exact reads, and its misreadings: each substitution has a rate of its
/// own, which is log-normal about `rate`.
pub fn misread(variant: &[u8], reads: u64, rate: f64, spread: f64, luck: &mut Luck) -> Vec<Unique> {
    let mut uniques = vec![unique(variant, reads, Ends::BOTH)];
    for (at, change) in (0..variant.len()).flat_map(|at| [(at, 1), (at, 2), (at, 3)]) {
        let mean = reads as f64 * rate * luck.log_normal(spread);
        if let errors @ 1.. = luck.poisson(mean) {
            let mut codes = variant.to_vec();
            codes[at] ^= change;
            uniques.push(unique(&codes, errors, Ends::BOTH));
        }
    }
    uniques
}
