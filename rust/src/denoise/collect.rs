//! The one pass over the reads: it keeps each distinct amplicon once.

use std::hash::BuildHasher;
use std::sync::Mutex;

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::amplicon::{Amplicon, Assembler, run_name};
use super::pieces;
use super::primers::Primers;
use super::sequence::{Ends, joint};
use super::strands;
use super::unique::{Sightings, Unique};
use super::unused::{Cause, Unused};
use crate::lock::locked;
use crate::reads::Read;
use crate::reads::bases::mix;

/// Enough locks that threads meet only at the commonest sequences.
const SHARDS: usize = 256;

/// The fragments of a sample that are left after each step of this pass.
#[derive(Clone, Copy, Debug, Default)]
pub struct Intake {
    pub fragments: u64,
    pub with_primers: u64,
    pub long_enough: u64,
    /// Of those that are long enough, the pairs whose mates do not overlap.
    pub apart: u64,
    /// Of those that are long enough, the ones that are known to reach both ends of their molecule.
    pub closed: u64,
}

type Lost = FxHashMap<(usize, Cause, Box<[u8]>), u64>;

pub struct Collector {
    primers: Option<Primers>,
    shards: Vec<Mutex<FxHashMap<Box<[u8]>, Sightings>>>,
    /// In the order in which they were met, until `finish` sorts them.
    runs: Mutex<Vec<Vec<u8>>>,
    intakes: Mutex<Vec<Intake>>,
    /// The reads that are no amplicon, by sample, cause and codes.
    lost: Mutex<Lost>,
}

pub struct Collected {
    /// On one strand, the most abundant first.
    pub uniques: Vec<Unique>,
    pub runs: Vec<Vec<u8>>,
    pub intakes: Vec<Intake>,
    pub unused: Vec<Unused>,
}

impl Collector {
    pub fn new(samples: usize, primers: Option<Primers>) -> Self {
        Self {
            primers,
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            runs: Mutex::default(),
            lost: Mutex::default(),
            intakes: Mutex::new(vec![Intake::default(); samples]),
        }
    }

    /// Take in fragments of one sample: each a read, with its mate if it has one.
    pub fn add<'a>(
        &self,
        sample: usize,
        fragments: impl Iterator<Item = (Read<'a>, Option<Read<'a>>)>,
    ) {
        let (mut assembler, mut intake) = (Assembler::default(), Intake::default());
        let mut last_run: Option<(&[u8], usize)> = None;
        for (first, second) in fragments {
            let amplicon = assembler.amplicon(first, second, self.primers.as_ref());
            intake.fragments += 1;
            intake.with_primers += u64::from(!matches!(amplicon, Err((Cause::NoPrimers, _))));
            let amplicon @ Amplicon { codes, ends, .. } = match amplicon {
                Ok(amplicon) => amplicon,
                Err((cause, codes)) => {
                    let key = (sample, cause, codes.into());
                    *locked(&self.lost).entry(key).or_default() += 1;
                    continue;
                }
            };
            intake.closed += u64::from(ends == Ends::BOTH);
            intake.long_enough += 1;
            intake.apart += u64::from(joint(codes).is_some());

            let name = run_name(first.title);
            last_run = last_run.filter(|&(last, _)| last == name);
            let (_, run) = *last_run.get_or_insert_with(|| (name, self.run_number(name)));
            // Mixed again, or the keys of a shard would share the bits that its own table uses.
            let hash = mix(FxBuildHasher.hash_one(codes));
            let mut shard = locked(&self.shards[hash as usize % SHARDS]);
            match shard.get_mut(codes) {
                Some(seen) => seen.add_read(sample, run, amplicon),
                None => shard.entry(codes.into()).or_default().add_read(sample, run, amplicon),
            }
        }
        let total = &mut locked(&self.intakes)[sample];
        total.fragments += intake.fragments;
        total.with_primers += intake.with_primers;
        total.long_enough += intake.long_enough;
        total.apart += intake.apart;
        total.closed += intake.closed;
    }

    pub fn intakes(&self) -> Vec<Intake> {
        locked(&self.intakes).clone()
    }

    fn run_number(&self, name: &[u8]) -> usize {
        let mut runs = locked(&self.runs);
        runs.iter().position(|known| known == name).unwrap_or_else(|| {
            runs.push(name.to_vec());
            runs.len() - 1
        })
    }

    /// Hand over all that was taken in.
    pub fn finish(&self) -> Collected {
        let met = locked(&self.runs).clone();
        let mut runs = met.clone();
        runs.sort();
        let renumbered: Vec<usize> =
            met.iter().map(|name| runs.partition_point(|other| other < name)).collect();
        let entries = self.shards.iter().flat_map(|shard| std::mem::take(&mut *locked(shard)));
        let mut uniques: Vec<Unique> =
            entries.map(|(codes, seen)| Unique::new(codes, seen)).collect();
        uniques.par_iter_mut().for_each(|Unique { seen, .. }| {
            seen.tallies.iter_mut().for_each(|tally| tally.run = renumbered[tally.run]);
            seen.tallies.sort_by_key(|tally| tally.run);
        });
        uniques.par_sort_unstable_by(Unique::by_abundance);
        // Before they are turned, all that were trimmed start where their read does.
        pieces::put_together(&mut uniques);
        if self.primers.is_none() {
            strands::turn_one_way(&mut uniques);
        }
        let lost = std::mem::take(&mut *locked(&self.lost)).into_iter();
        let unused =
            lost.map(|((sample, cause, codes), reads)| Unused { sample, cause, codes, reads });
        Collected { uniques, runs, intakes: self.intakes(), unused: unused.collect() }
    }
}
