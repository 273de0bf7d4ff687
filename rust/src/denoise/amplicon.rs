//! From one read or two mates to an amplicon: merged, without primers, with a grade for each base.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::primers::Primers;
use super::sequence::{Ends, JOINT, reverse_complement};
use super::unique::grade;
use super::unused::Cause;
use crate::align::mates::{Mate, Overlapper, merge};
use crate::reads::bases::{code, encode};
use crate::reads::{Encoding, Read};

/// About a thousand to one, which ten matching bases reach.
const LEAST_LOG_ODDS: f32 = 7.0;
/// Anything shorter is taken for a primer dimer. The shortest marker, trnL's P6 loop, starts here.
const SHORTEST_AMPLICON: usize = 8;
const LONGEST_ILLUMINA_READ: usize = 301;
/// The quality given to bases that come without one.
const ASSUMED_PHRED: u8 = 30;

/// How Illumina's TruSeq and Nextera adapters start. Mates that overlap show theirs without this.
static ADAPTERS: LazyLock<[Finder<'static>; 2]> = LazyLock::new(|| {
    [b"AGATCGGAAGAGC", b"CTGTCTCTTATAC"].map(|letters| Finder::new(&letters.map(code)).into_owned())
});

#[derive(Clone, Copy)]
pub struct Amplicon<'a> {
    /// Mates that do not overlap have a `JOINT` between them.
    pub codes: &'a [u8],
    pub grades: &'a [u8],
    pub ends: Ends,
    /// Its primers showed that it was read from the other strand.
    pub is_turned: bool,
}

/// The length of the fragment, if the mates overlap in one way beyond doubt.
pub fn sure_fragment(overlapper: &mut Overlapper, first: Mate, second: Mate) -> Option<usize> {
    let overlap = overlapper.find(first, second).filter(|it| it.log_odds >= LEAST_LOG_ODDS)?;
    (!overlapper.is_in_a_repeat(first, second, overlap.fragment)).then_some(overlap.fragment)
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

    /// Whether there was one, so that the read has reached the end of its molecule.
    fn cut_adapter(&mut self) -> bool {
        let start = ADAPTERS.iter().filter_map(|adapter| adapter.find(&self.codes)).min();
        if let Some(start) = start {
            self.codes.truncate(start);
            self.phreds.truncate(start);
        }
        start.is_some()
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
    /// The amplicon, or why there is none and the codes that are left over.
    pub fn amplicon(
        &mut self,
        first: Read<'_>,
        second: Option<Read<'_>>,
        primers: Option<&Primers>,
    ) -> Result<Amplicon<'_>, (Cause, &[u8])> {
        let has_end = match second {
            Some(second) => {
                self.unite(first, second);
                true
            }
            None => {
                self.whole.set(first);
                // A long read is no Illumina read, and may hold those bases by chance.
                self.whole.codes.len() <= LONGEST_ILLUMINA_READ && self.whole.cut_adapter()
            }
        };
        let (mut kept, mut ends) = (0..self.whole.codes.len(), Ends { start: true, end: has_end });
        let mut is_turned = false;
        if let Some(primers) = primers {
            let Some(insert) = primers.insert(&self.whole.codes, second.is_some()) else {
                return Err((Cause::NoPrimers, &self.whole.codes));
            };
            (kept, ends.end, is_turned) = (insert.bases, insert.is_closed, insert.is_reversed);
            if is_turned {
                self.whole.flip(kept.clone());
                ends = ends.flipped();
            }
        }
        let codes = &self.whole.codes[kept.clone()];
        if codes.len() < SHORTEST_AMPLICON {
            return Err((Cause::TooShort, codes));
        }
        let grades = &mut self.whole.phreds[kept];
        grades.iter_mut().for_each(|phred| *phred = grade(*phred));
        Ok(Amplicon { codes, grades, ends, is_turned })
    }

    fn unite(&mut self, first: Read<'_>, second: Read<'_>) {
        let ([one, two], Bases { codes, phreds }) = (&mut self.mates, &mut self.whole);
        one.set(first);
        two.set(second);
        if let Some(fragment) = sure_fragment(&mut self.overlapper, one.mate(), two.mate()) {
            return merge(one.mate(), two.mate(), fragment, codes, phreds);
        }
        if one.cut_adapter() {
            return std::mem::swap(one, &mut self.whole);
        }
        let is_whole = two.cut_adapter();
        two.flip(0..two.codes.len());
        if is_whole {
            return std::mem::swap(two, &mut self.whole);
        }
        *codes = [&one.codes[..], &[JOINT], &two.codes].concat();
        *phreds = [&one.phreds[..], &[0], &two.phreds].concat();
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
