//! The reads of all samples, and the distinct sequences among them.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::rows::OwnedRows;
use super::samples::{Sample, Samples};
use super::{rank, titles};
use crate::error::{Error, Result};
use crate::reads::Read;
use crate::reads::bases::{encode, kmers, mix};
use crate::stop::Stop;

/// This many N in a row, between known bases, are padding that joins two mates.
const SHORTEST_JOINT: usize = 2;

/// A run of N that was taken out of a read, and where it starts in the read as given.
pub struct Joint {
    read: u32,
    pub start: usize,
    pub length: usize,
}

/// What the outputs need to know of each read.
#[derive(Default)]
pub struct Labels {
    pub names: OwnedRows<u8>,
    /// The `;size=` of each name, or 1.
    pub sizes: Vec<u64>,
    pub samples: Vec<u32>,
    /// Whether the sequence is kept as the read's reverse complement.
    pub flipped: Vec<bool>,
    /// In the order of the reads.
    joints: Vec<Joint>,
}

impl Labels {
    pub fn joints_of(&self, read: u32) -> &[Joint] {
        let before = |read: u32| self.joints.partition_point(|joint| joint.read < read);
        &self.joints[before(read)..before(read + 1)]
    }
}

/// Gathers reads, each in upper case, without its joints, and on whichever strand sorts first.
#[derive(Default)]
pub struct Collector {
    labels: Labels,
    samples: Samples,
    sequences: OwnedRows<u8>,
    scratch: [Vec<u8>; 2],
}

pub struct Reads {
    pub labels: Labels,
    pub samples: Vec<Sample>,
    /// The number of each read's sequence.
    pub sequence_of: Vec<u32>,
    /// For each sequence: the read that lends it a name, and the sum of its reads' sizes.
    pub exemplars: Vec<u32>,
    pub weights: Vec<u64>,
}

impl Collector {
    pub fn new(files: Vec<Vec<u8>>) -> Self {
        Self { samples: Samples::of_files(files), ..Self::default() }
    }

    /// `record` is the read's place in its file, from 1.
    pub fn add(&mut self, read: Read<'_>, file: u32, record: u64) -> Result<()> {
        let refuse = |cause: String| Error::Record { record, cause };
        if self.labels.sizes.len() == u32::MAX as usize {
            return Err(refuse("too many reads to cluster at once; dereplicate them first".into()));
        }
        let size = titles::size_of(read.title).map_err(refuse)?;
        let [forward, reverse] = &mut self.scratch;
        forward.clear();
        forward.extend(read.bases.iter().map(|letter| match letter.to_ascii_uppercase() {
            b'U' => b'T',
            b'.' => b'N',
            upper => upper,
        }));
        take_out_joints(forward, self.labels.sizes.len() as u32, &mut self.labels.joints);
        reverse.clear();
        reverse.extend(reverse_complement(forward));
        let flipped = reverse < forward;
        self.sequences.push(if flipped { reverse } else { forward })?;
        self.labels.names.push(read.name())?;
        self.labels.sizes.push(size);
        self.labels.samples.push(self.samples.add(file, titles::sample_of(read.title)));
        self.labels.flipped.push(flipped);
        Ok(())
    }

    /// Collapse identical reads and rank what is left. Reads that hold no k-mer all stay apart.
    pub fn finish(self, k: usize, stop: &Stop) -> Result<(Reads, OwnedRows<u8>)> {
        let Self { mut labels, samples, sequences, .. } = self;
        let samples = samples.finish(&mut labels.samples);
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
        Ok((Reads { labels, samples, sequence_of, exemplars, weights }, ranked))
    }
}

/// N matches nothing, so a joint would count as differences even between copies of one read.
fn take_out_joints(letters: &mut Vec<u8>, read: u32, joints: &mut Vec<Joint>) {
    if memchr::memchr(b'N', letters).is_none() {
        return;
    }
    let (given, mut start) = (std::mem::take(letters), 0);
    for run in given.chunk_by(|a, b| a == b) {
        let is_inside = start > 0 && start + run.len() < given.len();
        if run[0] == b'N' && run.len() >= SHORTEST_JOINT && is_inside {
            joints.push(Joint { read, start, length: run.len() });
        } else {
            letters.extend(run);
        }
        start += run.len();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ambiguity_codes_are_complemented() {
        assert_eq!(reverse_complement(b"ACGTRYSWKMBDHVN").collect::<Vec<_>>(), b"NBDHVKMWSRYACGT");
    }
}
