//! Reptile (Yang 2011, chapter 2): a read is covered with tiles of two k-mers, and a rare tile
//! gives way to a frequent one that is close to it in both.

mod decide;
mod tiles;

use decide::Judge;
pub use tiles::{flag_good_tiles, quality_histograms};

use super::{Correction, Corrector};
use crate::error::Result;
use crate::kmers::{Neighbours, Table};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, complement, encode, reverse_complement};
use crate::stop::Stop;

#[derive(Clone, Copy)]
pub struct Rules {
    pub k: usize,
    /// More than `k` and at most twice it.
    pub tile_length: usize,
    /// The paper's d.
    pub distance: usize,
    /// C_g: a tile seen this often is valid whatever its mutants.
    pub trusted_count: u64,
    /// C_r: how many times as frequent as a solid tile its correction must be.
    pub count_ratio: f64,
    /// Q_m: a solid tile is corrected only at a base of less than this quality.
    pub poor_quality: u8,
}

impl Rules {
    #[inline(always)]
    fn canonical(&self, tile: u64) -> u64 {
        tile.min(reverse_complement(tile, self.tile_length))
    }
}

pub struct Reptile {
    rules: Rules,
    /// The good occurrences of each solid tile.
    tiles: Table<u64>,
    spectrum: Neighbours<u32>,
}

/// A read on one strand, while it is being tiled.
#[derive(Default)]
struct Strand {
    codes: Vec<u8>,
    /// Whether a base's quality lets a solid tile be corrected there.
    poor: Vec<bool>,
    /// Whether a valid or corrected tile has covered a base.
    settled: Vec<bool>,
}

impl Strand {
    fn turn(&mut self) {
        self.codes.reverse();
        self.codes.iter_mut().for_each(|code| *code = complement(*code));
        self.poor.reverse();
        self.settled.reverse();
    }
}

impl Reptile {
    pub fn new(solid: &[(u64, u32)], rules: Rules, stop: &Stop) -> Result<Self> {
        let spectrum = tiles::spectrum_of(solid, rules.k, rules.tile_length, rules.distance, stop)?;
        Ok(Self { rules, tiles: tiles::table_of(solid, stop)?, spectrum })
    }

    fn start(&self, read: &Read<'_>, codes: &[u8], strand: &mut Strand) {
        let Rules { k, distance, poor_quality, .. } = self.rules;
        strand.codes.clear();
        strand.codes.extend(codes);
        strand.settled.clear();
        strand.settled.resize(codes.len(), false);
        strand.poor.clear();
        let poor_byte = read.encoding.byte(poor_quality);
        strand.poor.extend(read.qualities.iter().map(|&byte| byte < poor_byte));
        strand.poor.resize(codes.len(), true);
        // An N is tried as A, unless some k bases around it hold more than a k-mer may change.
        for place in memchr::memchr_iter(UNKNOWN, codes) {
            let around = &codes[(place + 1).saturating_sub(k)..codes.len().min(place + k)];
            let unknown = |window: &[u8]| window.iter().filter(|&&code| code == UNKNOWN).count();
            if around.windows(k).all(|window| unknown(window) <= distance) {
                (strand.codes[place], strand.poor[place]) = (0, true);
            }
        }
    }

    /// The tile at `start`, unless it holds an N.
    #[inline(always)]
    fn tile_at(&self, codes: &[u8], start: usize) -> Option<u64> {
        let codes = &codes[start..start + self.rules.tile_length];
        let pack = |tile: u64, &code: &u8| tile << 2 | u64::from(code);
        (codes.iter().fold(0, |all, code| all | code) < UNKNOWN).then(|| codes.iter().fold(0, pack))
    }

    /// Algorithm 2, from left to right.
    fn lay_tiles(&self, strand: &mut Strand, judge: &mut Judge<'_>, stop: &Stop) -> Result<()> {
        let Rules { k, tile_length, .. } = self.rules;
        let (last, step) = (strand.codes.len() - tile_length, tile_length - k);
        let (mut start, mut first_is_known, mut previous) = (0, false, None);
        loop {
            stop.check()?;
            if let Some(ahead) = self.tile_at(&strand.codes, last.min(start + step)) {
                self.tiles.prefetch(self.rules.canonical(ahead));
            }
            let is_settled = self.settle(strand, start, first_is_known, judge);
            let back_off = previous.take().map(|start| start + 1).filter(|&next| next < start);
            (start, first_is_known) = match back_off {
                // D3a: the last good tile, moved on by one base.
                Some(next) if !is_settled => (next, true),
                _ if start == last => return Ok(()),
                // D1 and D2: the second k-mer, now known, becomes the first.
                _ if is_settled => {
                    previous = Some(start);
                    (last.min(start + step), true)
                }
                // D3b: leave a gap.
                _ => (last.min(start + tile_length), false),
            };
        }
    }

    fn settle(
        &self,
        strand: &mut Strand,
        start: usize,
        first_is_known: bool,
        judge: &mut Judge<'_>,
    ) -> bool {
        let span = start..start + self.rules.tile_length;
        if strand.settled[span.clone()].iter().all(|&settled| settled) {
            return true;
        }
        let Some(tile) = self.tile_at(&strand.codes, start) else { return false };
        let poor =
            || strand.poor[span.clone()].iter().fold(0, |bits, &is| bits << 2 | u64::from(is));
        let Some(decided) = judge.decide(tile, poor, first_is_known) else { return false };
        if decided != tile {
            let backwards = strand.codes[span.clone()].iter_mut().rev().enumerate();
            backwards.for_each(|(number, code)| *code = (decided >> (2 * number)) as u8 & 3);
        }
        strand.settled[span].fill(true);
        true
    }
}

impl Corrector for Reptile {
    fn correct(
        &self,
        reads: &[Read<'_>],
        corrections: &mut [Correction],
        stop: &Stop,
    ) -> Result<()> {
        let (mut judge, mut strand, mut codes) = (Judge::new(self), Strand::default(), Vec::new());
        for (read, correction) in reads.iter().zip(corrections) {
            if read.bases.len() < self.rules.tile_length {
                continue;
            }
            encode(read.bases, &mut codes);
            self.start(read, &codes, &mut strand);
            self.lay_tiles(&mut strand, &mut judge, stop)?;
            if strand.settled.contains(&false) {
                strand.turn();
                self.lay_tiles(&mut strand, &mut judge, stop)?;
                strand.turn();
                // An N that no tile vouched for is an N again.
                let places = (0..codes.len()).filter(|&place| !strand.settled[place]);
                places.for_each(|place| strand.codes[place] = codes[place]);
                correction.gave_up = !strand.settled.contains(&true);
            }
            correction.substitute(&codes, &strand.codes);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
