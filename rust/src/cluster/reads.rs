//! The reads of all samples, and the distinct sequences among them.

use std::cmp::Reverse;
use std::ops::Range;

use memchr::memmem;
use rayon::prelude::*;

use super::rank;
use super::rows::OwnedRows;
use crate::error::{Error, Result};
use crate::reads::Read;
use crate::reads::bases::{encode, kmers, mix};
use crate::stop::Stop;

/// With at most 2³² reads, no sum of sizes can overflow.
const MAX_SIZE: u64 = u32::MAX as u64;

/// What the outputs need to know of each read.
#[derive(Default)]
pub struct Labels {
    pub names: OwnedRows<u8>,
    /// The `;size=` of each name, or 1.
    pub sizes: Vec<u64>,
    pub samples: Vec<u32>,
    /// Whether the sequence is kept as the read's reverse complement.
    pub flipped: Vec<bool>,
}

/// Gathers reads, each in upper case and on whichever strand sorts first.
#[derive(Default)]
pub struct Collector {
    labels: Labels,
    sequences: OwnedRows<u8>,
    scratch: [Vec<u8>; 2],
}

pub struct Reads {
    pub labels: Labels,
    /// The number of each read's sequence.
    pub sequence_of: Vec<u32>,
    /// For each sequence: the read that lends it a name, and the sum of its reads' sizes.
    pub exemplars: Vec<u32>,
    pub weights: Vec<u64>,
}

impl Collector {
    /// `record` is the read's place in its file, from 1.
    pub fn add(&mut self, read: Read<'_>, sample: u32, record: u64) -> Result<()> {
        let refuse = |cause: String| Error::Record { record, cause };
        if self.labels.sizes.len() == u32::MAX as usize {
            return Err(refuse("too many reads to cluster at once; dereplicate them first".into()));
        }
        let size = size_of_name(read.name()).map_err(refuse)?;
        let [forward, reverse] = &mut self.scratch;
        forward.clear();
        forward.extend(read.bases.iter().map(|letter| match letter.to_ascii_uppercase() {
            b'U' => b'T',
            b'.' => b'N',
            upper => upper,
        }));
        reverse.clear();
        reverse.extend(reverse_complement(forward));
        let flipped = reverse < forward;
        self.sequences.push(if flipped { reverse } else { forward })?;
        self.labels.names.push(read.name())?;
        self.labels.sizes.push(size);
        self.labels.samples.push(sample);
        self.labels.flipped.push(flipped);
        Ok(())
    }

    /// Collapse identical reads and rank what is left. Reads that hold no k-mer all stay apart.
    pub fn finish(self, k: usize, stop: &Stop) -> Result<(Reads, OwnedRows<u8>)> {
        let Self { labels, sequences, .. } = self;
        let count = labels.sizes.len() as u32;
        let hashed = (0..count)
            .into_par_iter()
            .map(|read| stop.check().map(|()| (hash(sequences.get(read)), read)));
        let mut order: Vec<(u64, u32)> = hashed.collect::<Result<_>>()?;
        let content = |read: u32| {
            let at = read as usize;
            (
                sequences.get(read),
                Reverse(labels.sizes[at]),
                labels.names.get(read),
                labels.flipped[at],
                read,
            )
        };
        order.par_sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then_with(|| content(a.1).cmp(&content(b.1)))
        });

        let mut codes = Vec::new();
        let mut groups: Vec<&[(u64, u32)]> = Vec::new();
        for copies in order.chunk_by(|a, b| a.0 == b.0 && sequences.get(a.1) == sequences.get(b.1))
        {
            stop.check()?;
            let stays_whole = copies.len() == 1 || {
                encode(sequences.get(copies[0].1), &mut codes);
                kmers(&codes, k).next().is_some()
            };
            groups.extend(copies.chunks(if stays_whole { copies.len() } else { 1 }));
        }
        let weight =
            |copies: &[(u64, u32)]| copies.iter().map(|copy| labels.sizes[copy.1 as usize]).sum();
        let distinct: Vec<(&[u8], u64)> =
            groups.iter().map(|copies| (sequences.get(copies[0].1), weight(copies))).collect();

        let mut ranked = OwnedRows::default();
        let (mut sequence_of, mut exemplars, mut weights) =
            (vec![0; count as usize], Vec::new(), Vec::new());
        for (number, group) in rank::best_first(&distinct, k, stop)?.into_iter().enumerate() {
            stop.check()?;
            groups[group].iter().for_each(|copy| sequence_of[copy.1 as usize] = number as u32);
            exemplars.push(groups[group][0].1);
            weights.push(distinct[group].1);
            ranked.push(distinct[group].0)?;
        }
        Ok((Reads { labels, sequence_of, exemplars, weights }, ranked))
    }
}

/// For upper-case IUPAC letters.
pub fn reverse_complement(letters: &[u8]) -> impl Iterator<Item = u8> + '_ {
    const COMPLEMENTS: &[u8; 32] = b"NTVGHNNCDNNMNKNNNNYSAABWNRNNNNNN";
    letters.iter().rev().map(|letter| COMPLEMENTS[usize::from(letter & 31)])
}

fn hash(letters: &[u8]) -> u64 {
    let (words, rest) = letters.as_chunks::<8>();
    let start = rest.iter().fold(0, |word, &letter| word << 8 | u64::from(letter));
    words.iter().fold(mix(start), |hash, word| mix(hash ^ u64::from_le_bytes(*word)))
}

/// Where the value of a name's `;size=` lies.
fn size_field(name: &[u8]) -> Option<Range<usize>> {
    let start = memmem::find(name, b";size=")? + b";size=".len();
    Some(start..memchr::memchr(b';', &name[start..]).map_or(name.len(), |length| start + length))
}

fn size_of_name(name: &[u8]) -> std::result::Result<u64, String> {
    let Some(field) = size_field(name) else { return Ok(1) };
    let text = String::from_utf8_lossy(&name[field]);
    text.parse().ok().filter(|size| (1..=MAX_SIZE).contains(size)).ok_or_else(|| {
        let shown: String = text.chars().take(20).flat_map(char::escape_debug).collect();
        format!("\";size={shown}\" in the name is not a whole number from 1 to {MAX_SIZE}")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_vsearch_writes_them() {
        for (name, size) in [
            ("a", 1),
            ("a;size=7", 7),
            ("a;size=7;", 7),
            ("a;x=1;size=30;y=2", 30),
            ("a;insize=4", 1),
        ] {
            assert_eq!(size_of_name(name.as_bytes()), Ok(size));
        }
        for name in ["a;size=", "a;size=0", "a;size=-1", "a;size=2x", "a;size=99999999999999999999"]
        {
            assert!(size_of_name(name.as_bytes()).is_err(), "{name}");
        }
    }

    #[test]
    fn ambiguity_codes_are_complemented() {
        assert_eq!(reverse_complement(b"ACGTRYSWKMBDHVN").collect::<Vec<_>>(), b"NBDHVKMWSRYACGT");
    }
}
