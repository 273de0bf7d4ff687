//! The one pass over the reads: it keeps each distinct amplicon once.

use std::hash::BuildHasher;
use std::sync::Mutex;

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::amplicon::{Assembler, Loss, run_name};
use super::primers::Primers;
use super::sequence::joint;
use super::strands;
use super::unique::{Sightings, Unique};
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
    /// Of all fragments, those that have no mate.
    pub single: u64,
}

impl Intake {
    /// Whether it is the rule in this sample that mates do not reach each other.
    pub fn is_joined(&self) -> bool {
        2 * self.apart > self.long_enough
    }
}

pub struct Collector {
    primers: Option<Primers>,
    shards: Vec<Mutex<FxHashMap<Box<[u8]>, Sightings>>>,
    /// In the order in which they were met, until `finish` sorts them.
    runs: Mutex<Vec<Vec<u8>>>,
    intakes: Mutex<Vec<Intake>>,
}

pub struct Collected {
    /// On one strand, the most abundant first.
    pub uniques: Vec<Unique>,
    pub runs: Vec<Vec<u8>>,
    pub intakes: Vec<Intake>,
}

impl Collector {
    pub fn new(samples: usize, primers: Option<Primers>) -> Self {
        Self {
            primers,
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            runs: Mutex::default(),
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
            intake.single += u64::from(second.is_none());
            intake.with_primers += u64::from(!matches!(amplicon, Err(Loss::NoPrimers)));
            let Ok((codes, grades)) = amplicon else { continue };
            intake.long_enough += 1;
            intake.apart += u64::from(joint(codes).is_some());

            let name = run_name(first.title);
            last_run = last_run.filter(|&(last, _)| last == name);
            let (_, run) = *last_run.get_or_insert_with(|| (name, self.run_number(name)));
            // Mixed again, or the keys of a shard would share the bits that its own table uses.
            let hash = mix(FxBuildHasher.hash_one(codes));
            let mut shard = locked(&self.shards[hash as usize % SHARDS]);
            match shard.get_mut(codes) {
                Some(seen) => seen.add_read(sample, run, grades),
                None => shard.entry(codes.into()).or_default().add_read(sample, run, grades),
            }
        }
        let total = &mut locked(&self.intakes)[sample];
        total.fragments += intake.fragments;
        total.with_primers += intake.with_primers;
        total.long_enough += intake.long_enough;
        total.apart += intake.apart;
        total.single += intake.single;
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
            entries.map(|(codes, seen)| Unique { codes, seen }).collect();
        uniques.par_iter_mut().for_each(|Unique { seen, .. }| {
            seen.tallies.iter_mut().for_each(|tally| tally.run = renumbered[tally.run]);
            seen.tallies.sort_by_key(|tally| tally.run);
        });
        uniques.par_sort_unstable_by(Unique::by_abundance);
        if self.primers.is_none() {
            strands::turn_one_way(&mut uniques);
        }
        Collected { uniques, runs, intakes: locked(&self.intakes).clone() }
    }
}
