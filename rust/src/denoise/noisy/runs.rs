//! Which sequencing runs are noisy, told from their reads alone.

use rayon::prelude::*;

use super::place::place;
use crate::align::wavefront::{Kind, Wavefront};
use crate::denoise::index::{Index, Search};
use crate::denoise::sequence::joint;
use crate::denoise::unique::Unique;

/// With this share of a run's reads equal to another read, its variants are read without error.
const ENOUGH_TWINS: f64 = 1.0 / 3.0;
/// The reads of a run that are compared with each other, and the likeliest kin that each is tried on.
const SAMPLE: usize = 200;
const MOST_TRIED: usize = 3;

/// For each run that is noisy, about the rate of each substitution. In such a run few reads are equal,
/// and most differ even from their nearest kin by gaps. That sets it apart from accurate reads that
/// are merely poor, or of many rare organisms.
pub fn noise(uniques: &[Unique], runs: usize) -> Vec<Option<f64>> {
    let (mut reads, mut lone) = (vec![0; runs], vec![Vec::new(); runs]);
    for unique in uniques {
        for read in unique.as_read() {
            read.seen.tallies.iter().for_each(|tally| reads[tally.run] += tally.reads_at(0));
            // Pieces that were put together are no twins if they share only a short start.
            let is_lone = read.seen.reads == 1 && 4 * unique.codes.len() < 3 * read.codes.len();
            if (unique.seen.reads == 1 || is_lone) && joint(&read.codes).is_none() {
                lone[read.seen.tallies[0].run].push(read);
            }
        }
    }
    let of_run = |(lone, &reads): (&Vec<&Unique>, &u64)| {
        (lone.len() as f64 > (1.0 - ENOUGH_TWINS) * reads as f64).then(|| rate_if_gapped(lone))?
    };
    lone.par_iter().zip(&reads).map(of_run).collect()
}

fn rate_if_gapped(reads: &[&Unique]) -> Option<f64> {
    let sample: Vec<&Unique> =
        reads.iter().copied().step_by(reads.len().div_ceil(SAMPLE)).collect();
    let mut index = Index::default();
    sample.iter().for_each(|read| index.add(&read.codes));
    let nearest = |(search, aligner): &mut (Search, Wavefront),
                   (number, read): (usize, &&Unique)| {
        let others = index.likeliest_but(&read.codes, number, search).take(MOST_TRIED);
        others
            .filter_map(|other| place(&sample[other].codes, read, aligner))
            .min_by_key(|it| it.steps.len())
    };
    let placements: Vec<_> =
        sample.par_iter().enumerate().map_init(Default::default, nearest).flatten().collect();
    let gapped =
        placements.iter().filter(|it| it.steps.iter().any(|step| step.kind != Kind::Substitution));
    if 2 * gapped.count() <= placements.len() {
        return None;
    }
    // The nearest pairs are of one organism. Each has the errors of two reads, of three kinds.
    let mut rates: Vec<f64> =
        placements.iter().map(|it| it.substitutions() as f64 / it.on_read.len() as f64).collect();
    rates.sort_by(f64::total_cmp);
    Some(rates[rates.len() / 4] / 6.0)
}
