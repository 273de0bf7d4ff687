//! From one read or two mates to an amplicon: merged, without primers, with a grade for each base.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::primers::Primers;
use super::sequence::{JOINT, reverse_complement};
use super::unique::grade;
use crate::align::mates::{Mate, Overlapper, merge};
use crate::reads::bases::{code, encode};
use crate::reads::{Encoding, Read};

/// About a thousand to one, which ten matching bases reach.
const LEAST_LOG_ODDS: f32 = 7.0;
/// Anything shorter is taken for a primer dimer.
const SHORTEST_AMPLICON: usize = 32;
const LONGEST_ILLUMINA_READ: usize = 301;
/// The quality given to bases that come without one.
const ASSUMED_PHRED: u8 = 30;

/// How Illumina's TruSeq and Nextera adapters start. Mates that overlap show theirs without this.
static ADAPTERS: LazyLock<[Finder<'static>; 2]> = LazyLock::new(|| {
    [b"AGATCGGAAGAGC", b"CTGTCTCTTATAC"].map(|letters| Finder::new(&letters.map(code)).into_owned())
});

pub enum Loss {
    NoPrimers,
    TooShort,
}

#[derive(Default)]
struct Bases {
    codes: Vec<u8>,
    phreds: Vec<u8>,
}

impl Bases {
    fn set(&mut self, read: Read<'_>) {
        encode(read.bases, &mut self.codes);
        self.phreds.clear();
        let bytes = read.qualities.iter();
        match read.encoding {
            // Named apart, so that the usual case is done a vector at a time.
            Encoding::Phred33 => self.phreds.extend(bytes.map(|&b| Encoding::Phred33.phred(b))),
            other => self.phreds.extend(bytes.map(|&byte| other.phred(byte))),
        }
        self.phreds.resize(self.codes.len(), ASSUMED_PHRED);
    }

    fn cut_adapter(&mut self) {
        if let Some(start) = ADAPTERS.iter().filter_map(|adapter| adapter.find(&self.codes)).min() {
            self.codes.truncate(start);
            self.phreds.truncate(start);
        }
    }

    fn mate(&self) -> Mate<'_> {
        Mate { codes: &self.codes, phreds: &self.phreds }
    }

    fn flip(&mut self, range: Range<usize>) {
        reverse_complement(&mut self.codes[range.clone()]);
        self.phreds[range].reverse();
    }
}

/// Keeps its buffers from one fragment to the next.
#[derive(Default)]
pub struct Assembler {
    overlapper: Overlapper,
    mates: [Bases; 2],
    whole: Bases,
}

impl Assembler {
    /// The amplicon's codes and grades. Mates that do not overlap have a `JOINT` between them.
    pub fn amplicon(
        &mut self,
        first: Read<'_>,
        second: Option<Read<'_>>,
        primers: Option<&Primers>,
    ) -> Result<(&[u8], &[u8]), Loss> {
        match second {
            Some(second) => self.unite(first, second),
            None => {
                self.whole.set(first);
                // A long read is no Illumina read, and may hold those bases by chance.
                if self.whole.codes.len() <= LONGEST_ILLUMINA_READ {
                    self.whole.cut_adapter();
                }
            }
        }
        let mut kept = 0..self.whole.codes.len();
        if let Some(primers) = primers {
            let insert = primers.insert(&self.whole.codes, second.is_some());
            let insert = insert.ok_or(Loss::NoPrimers)?;
            kept = insert.bases;
            if insert.is_reversed {
                self.whole.flip(kept.clone());
            }
        }
        if kept.len() < SHORTEST_AMPLICON {
            return Err(Loss::TooShort);
        }
        let grades = &mut self.whole.phreds[kept.clone()];
        grades.iter_mut().for_each(|phred| *phred = grade(*phred));
        Ok((&self.whole.codes[kept], grades))
    }

    fn unite(&mut self, first: Read<'_>, second: Read<'_>) {
        let ([one, two], Bases { codes, phreds }) = (&mut self.mates, &mut self.whole);
        one.set(first);
        two.set(second);
        match self.overlapper.find(one.mate(), two.mate()) {
            Some(overlap) if overlap.log_odds >= LEAST_LOG_ODDS => {
                merge(one.mate(), two.mate(), overlap.fragment, codes, phreds);
            }
            _ => {
                one.cut_adapter();
                two.cut_adapter();
                two.flip(0..two.codes.len());
                *codes = [&one.codes[..], &[JOINT], &two.codes].concat();
                *phreds = [&one.phreds[..], &[0], &two.phreds].concat();
            }
        }
    }
}

/// The sequencing run that a read's title names, or nothing. The archives put their own name in
/// front of the instrument's.
pub fn run_name(title: &[u8]) -> &[u8] {
    title.split(u8::is_ascii_whitespace).take(2).find_map(run_in_word).unwrap_or_default()
}

fn run_in_word(word: &[u8]) -> Option<&[u8]> {
    let is_number = |field: &[u8]| !field.is_empty() && field.iter().all(u8::is_ascii_digit);
    // Illumina: instrument:run:flowcell:lane:tile:x:y, and once instrument:lane:tile:x:y.
    let fields = || word.split(|&byte| byte == b':');
    let naming = match fields().count() {
        7.. => 3,
        5 => 1,
        _ => {
            // PacBio: movie/hole/ccs.
            let mut parts = word.split(|&byte| byte == b'/');
            let movie = parts.next()?;
            return (is_number(parts.next()?) && parts.next()? == b"ccs").then_some(movie);
        }
    };
    let end = memchr::memchr_iter(b':', word).nth(naming - 1)?;
    fields().skip(naming).take(3).all(is_number).then_some(&word[..end])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn titles_name_their_run() {
        for (title, run) in [
            ("M02273:28:000-ADV3A:1:2108:18106:16197 1:N:0:52", "M02273:28:000-ADV3A"),
            ("SRR1.7 A01:5:HXX:2:1101:10:20:ACGT length=250", "A01:5:HXX"),
            ("HWUSI-EAS100R:6:73:941:1973#0/1", "HWUSI-EAS100R"),
            ("m54026_161022_123437/4194492/ccs", "m54026_161022_123437"),
            ("read7/1", ""),
            ("a:b:c:d:e:f:g", ""),
            ("", ""),
        ] {
            assert_eq!(run_name(title.as_bytes()), run.as_bytes());
        }
    }
}
