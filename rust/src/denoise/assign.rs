//! Giving each distinct sequence to the variant that it is likeliest to be a misreading of.

use rayon::prelude::*;

use super::compare::Comparer;
use super::index::{Index, Search};
use super::rates::{Event, Rates, Slip};
use super::unique::{GOOD, Unique};
use crate::align::ends::{common_prefix, common_suffix};
use crate::align::wavefront::{Kind, Step};
use crate::error::Result;
use crate::stop::Stop;

/// The errors at well-read bases that a read may have: this many, or this share of its length.
/// With more it is of something else, such as a chimera or an organism too rare to be found.
const MOST_SURE_ERRORS: (usize, f64) = (3, 0.006);
/// However poor its bases, a read has no more edits than this share of its length.
const MOST_EDITS: f64 = 0.15;
/// The longest gap that is learned from.
const LONGEST_SLIP: usize = 2;
/// Only the most abundant variants, this many, make chimeras enough to distort the rates.
const MOST_PARTNERS: usize = 100;

#[derive(Clone, Copy)]
pub struct Home {
    /// The variant's place in the list of variants.
    pub variant: usize,
    pub is_flush: bool,
}

fn index_of<'a>(uniques: &'a [Unique], variants: &[usize]) -> Index<'a> {
    let mut index = Index::default();
    variants.iter().for_each(|&variant| index.add(&uniques[variant].codes));
    index
}

/// Every unique that is one error away from a more abundant variant, with the most abundant such.
/// Those that a crossover with another variant would give as well are left out.
pub fn slips(uniques: &[Unique], variants: &[usize], stop: &Stop) -> Result<Vec<Slip>> {
    let index = index_of(uniques, variants);
    let may_be_chimera = |slip: &Slip| {
        let (read, at) = (&uniques[slip.unique].codes, slip.step.query as usize);
        let partners = variants.iter().filter(|&&partner| partner != slip.variant);
        slip.step.kind == Kind::Substitution
            && partners.take(MOST_PARTNERS).map(|&partner| &uniques[partner].codes).any(|theirs| {
                common_prefix(read, theirs) > at || common_suffix(read, theirs) >= read.len() - at
            })
    };
    let slip_of = |search: &mut Search, (unique, read): (usize, &Unique)| {
        stop.check()?;
        let mut best: Option<Slip> = None;
        index.near(&read.codes, LONGEST_SLIP, LONGEST_SLIP, search, |source, comparison| {
            let variant = variants[source];
            let mut differences = comparison.differences();
            if let (Some(difference), None) = (differences.next(), differences.next())
                && comparison.is_flush
                && variant < best.map_or(unique, |best| best.variant)
            {
                let event = Event::of(difference, &uniques[variant].codes, &read.codes);
                best = Some(Slip { variant, unique, step: difference[0], event });
            }
            false
        });
        Ok(best.filter(|slip| !may_be_chimera(slip)))
    };
    let all = uniques.par_iter().enumerate().map_init(Search::default, slip_of);
    all.filter_map(Result::transpose).collect()
}

pub struct Assigner<'a> {
    uniques: &'a [Unique],
    variants: &'a [usize],
    rates: &'a Rates,
    index: Index<'a>,
}

impl<'a> Assigner<'a> {
    pub fn new(uniques: &'a [Unique], variants: &'a [usize], rates: &'a Rates) -> Self {
        Self { uniques, variants, rates, index: index_of(uniques, variants) }
    }

    pub fn home(&self, unique: usize, search: &mut Search) -> Option<Home> {
        if let Ok(variant) = self.variants.binary_search(&unique) {
            return Some(Home { variant, is_flush: true });
        }
        let read = &self.uniques[unique];
        let length = read.codes.len() as f64;
        let most_sure = MOST_SURE_ERRORS.0.max((MOST_SURE_ERRORS.1 * length) as usize);
        let limit = (most_sure + read.seen.doubtful_bases()).min((MOST_EDITS * length) as usize);
        let mut best: Option<(f64, Home)> = None;
        self.index.near(&read.codes, limit, 1, search, |variant, comparison| {
            let is_sure = |difference: &&[Step]| {
                difference[0].kind != Kind::Substitution
                    || read.seen.usual_grade(difference[0].query as usize) == GOOD
            };
            if comparison.differences().filter(is_sure).count() <= most_sure {
                let score = self.log_expected(variant, read, comparison);
                if best.is_none_or(|(best, _)| score > best) {
                    best = Some((score, Home { variant, is_flush: comparison.is_flush }));
                }
            }
            false
        });
        best.map(|(_, home)| home)
    }

    /// The natural log of how many such reads the variant would give, at the read's own grades.
    fn log_expected(&self, variant: usize, read: &Unique, comparison: &Comparer) -> f64 {
        let source = &self.uniques[self.variants[variant]];
        let log_rate = |difference: &[Step]| {
            let event = Event::of(difference, &source.codes, &read.codes);
            (self.rates.expected(read, difference[0].query as usize, event, 0)
                / read.seen.reads as f64)
                .ln()
        };
        (source.seen.reads as f64).ln() + comparison.differences().map(log_rate).sum::<f64>()
    }
}
