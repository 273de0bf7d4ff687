//! Clusters as the rows of the output files. Each function renders a range of reads or of clusters.

use std::io::Write;
use std::ops::Range;

use super::level::Level;
use super::reads::{Reads, reverse_complement};
use super::rows::Rows;
use crate::tsv::write_field;

const PREFIX: &[u8] = b"cluster_";

/// A row for each read: its name, then its cluster at each level.
pub fn assignments(reads: &Reads, levels: &[&Level], range: Range<u32>) -> Vec<u8> {
    let mut out = Vec::new();
    for read in range {
        write_field(reads.labels.names.get(read), &mut out);
        for level in levels {
            out.push(b'\t');
            write_cluster(level.cluster_of[reads.sequence_of[read as usize] as usize], &mut out);
        }
        out.push(b'\n');
    }
    out
}

pub struct Tables<'a> {
    pub reads: &'a Reads,
    pub sequences: Rows<'a, u8>,
    pub level: &'a Level,
}

impl Tables<'_> {
    /// A row for each read: its name, then all its clusters, its home first.
    pub fn memberships(&self, reads: Range<u32>) -> Vec<u8> {
        let mut out = Vec::new();
        for read in reads {
            write_field(self.reads.labels.names.get(read), &mut out);
            for (place, cluster) in
                self.level.clusters_of(self.reads.sequence_of[read as usize]).enumerate()
            {
                out.push(if place == 0 { b'\t' } else { b',' });
                write_cluster(cluster, &mut out);
            }
            out.push(b'\n');
        }
        out
    }

    /// FASTA, on the strand of the read that each title names.
    pub fn representatives(&self, clusters: Range<u32>) -> Vec<u8> {
        let mut out = Vec::new();
        for cluster in clusters {
            let (read, bases) = self.seed(cluster);
            out.push(b'>');
            write_cluster(cluster, &mut out);
            out.extend(b";size=");
            write_number(self.level.sizes[cluster as usize], &mut out);
            // Without annotations, which tools that read the whole title might take for the cluster's.
            let mut fields = self.reads.labels.names.get(read).split(|&byte| byte == b';');
            let name = fields.find(|field| !field.starts_with(b"size=")).unwrap_or_default();
            out.extend([b"; ", name, b"\n"].concat());
            let first_base = out.len();
            match self.reads.labels.flipped[read as usize] {
                true => out.extend(reverse_complement(bases)),
                false => out.extend(bases),
            }
            for joint in self.reads.labels.joints_of(read) {
                let place = first_base + joint.start;
                out.splice(place..place, std::iter::repeat_n(b'N', joint.length));
            }
            out.push(b'\n');
        }
        out
    }

    /// The `.uc` records of type S, which give a representative's length.
    pub fn seeds(&self, clusters: Range<u32>) -> Vec<u8> {
        self.cluster_records(b'S', clusters, |cluster| self.length_of(self.seed(cluster).0))
    }

    /// The `.uc` records of type C, which give a cluster's size.
    pub fn totals(&self, clusters: Range<u32>) -> Vec<u8> {
        self.cluster_records(b'C', clusters, |cluster| self.level.sizes[cluster as usize])
    }

    fn cluster_records(
        &self,
        kind: u8,
        clusters: Range<u32>,
        amount: impl Fn(u32) -> u64,
    ) -> Vec<u8> {
        let mut out = Vec::new();
        for cluster in clusters {
            start_record(kind, cluster, amount(cluster), &mut out);
            out.extend(b"*\t*\t*\t*\t*\t");
            out.extend(self.reads.labels.names.get(self.seed(cluster).0));
            out.extend(b"\t*\n");
        }
        out
    }

    /// The `.uc` records of type H, one for each read that is not a representative.
    pub fn hits(&self, reads: Range<u32>) -> Vec<u8> {
        let (labels, mut out) = (&self.reads.labels, Vec::new());
        for read in reads {
            let sequence = self.reads.sequence_of[read as usize];
            let cluster = self.level.cluster_of[sequence as usize];
            let seed = self.seed(cluster).0;
            if read == seed {
                continue;
            }
            start_record(b'H', cluster, self.length_of(read), &mut out);
            let tenths = (self.level.scores[sequence as usize] * 1000.0).round() as u64;
            write_number(tenths / 10, &mut out);
            out.extend([b'.', b'0' + (tenths % 10) as u8]);
            let flips = labels.flipped[read as usize] ^ labels.flipped[seed as usize];
            out.extend(if flips ^ self.level.opposite[sequence as usize] {
                b"\t-"
            } else {
                b"\t+"
            });
            let is_identical = sequence == self.level.representatives[cluster as usize];
            out.extend(if is_identical { b"\t0\t0\t=\t" } else { b"\t0\t0\t*\t" });
            for (name, end) in [(read, b'\t'), (seed, b'\n')] {
                out.extend(labels.names.get(name));
                out.push(end);
            }
        }
        out
    }

    /// A row for each cluster, with its reads in each sample.
    pub fn counts(&self, clusters: Range<u32>) -> Vec<u8> {
        let samples = self.reads.samples.len();
        let (labels, mut counts) = (&self.reads.labels, vec![0; clusters.len() * samples]);
        for (read, &sequence) in self.reads.sequence_of.iter().enumerate() {
            let cluster = self.level.cluster_of[sequence as usize];
            if clusters.contains(&cluster) {
                let row = (cluster - clusters.start) as usize;
                counts[row * samples + labels.samples[read] as usize] += labels.sizes[read];
            }
        }
        let mut out = Vec::new();
        for (cluster, row) in clusters.zip(counts.chunks(samples)) {
            write_cluster(cluster, &mut out);
            for &count in row {
                out.push(b'\t');
                write_number(count, &mut out);
            }
            out.push(b'\n');
        }
        out
    }

    /// As the read was given, with its joints.
    fn length_of(&self, read: u32) -> u64 {
        let joints: usize =
            self.reads.labels.joints_of(read).iter().map(|joint| joint.length).sum();
        (self.sequences.get(self.reads.sequence_of[read as usize]).len() + joints) as u64
    }

    /// The read that represents a cluster, and its sequence.
    fn seed(&self, cluster: u32) -> (u32, &[u8]) {
        let sequence = self.level.representatives[cluster as usize];
        (self.reads.exemplars[sequence as usize], self.sequences.get(sequence))
    }
}

fn start_record(kind: u8, cluster: u32, amount: u64, out: &mut Vec<u8>) {
    out.extend([kind, b'\t']);
    for number in [u64::from(cluster), amount] {
        write_number(number, out);
        out.push(b'\t');
    }
}

fn write_cluster(cluster: u32, out: &mut Vec<u8>) {
    out.extend(PREFIX);
    write_number(u64::from(cluster), out);
}

fn write_number(number: u64, out: &mut Vec<u8>) {
    write!(out, "{number}").expect("a vector takes any number of bytes");
}
