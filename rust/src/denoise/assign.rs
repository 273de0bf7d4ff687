//! The variants that each distinct sequence may be a misreading of.

use rayon::prelude::*;

use super::count::Home;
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

fn index_of<'a>(uniques: &'a [Unique], variants: &[usize]) -> Index<'a> {
    let mut index = Index::default();
    variants.iter().for_each(|&variant| index.add(&uniques[variant].codes));
    index
}

/// Every unique that is one error away from a more abundant variant, with the most abundant such.
/// Those that a crossover with another variant would give as well are left out.
pub fn slips(uniques: &[Unique], variants: &[usize], stop: &Stop) -> Result<Vec<(usize, Slip)>> {
    let index = index_of(uniques, variants);
    let may_be_chimera = |read: &[u8], variant: usize, step: Step| {
        let partners = variants.iter().filter(|&&partner| partner != variant);
        let at = step.query as usize;
        step.kind == Kind::Substitution
            && partners.take(MOST_PARTNERS).map(|&partner| &uniques[partner].codes).any(|theirs| {
                common_prefix(read, theirs) > at || common_suffix(read, theirs) >= read.len() - at
            })
    };
    let slip_of = |search: &mut Search, (unique, read): (usize, &Unique)| {
        stop.check()?;
        let mut best: Option<(usize, Step, Event)> = None;
        index.near(read, LONGEST_SLIP, LONGEST_SLIP, search, |source, comparison| {
            let (variant, mut differences) = (variants[source], comparison.differences());
            if let (Some(difference), None) = (differences.next(), differences.next())
                && comparison.is_flush
                && variant < best.map_or(unique, |best| best.0)
            {
                let event = Event::of(difference, &uniques[variant].codes, &read.codes);
                best = Some((variant, difference[0], event));
            }
            false
        });
        let best = best.filter(|&(variant, step, _)| !may_be_chimera(&read.codes, variant, step));
        Ok(best.map(|(variant, step, event)| {
            let reads = read.seen.tallies.iter().map(|it| (it.run, it.column(step.query as usize)));
            (unique, Slip { variant, at: step.target as usize, event, reads: reads.collect() })
        }))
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

    pub fn homes(&self, read: &Unique, search: &mut Search) -> Vec<Home> {
        let is_read = |&variant: &usize| Unique::by_abundance(&self.uniques[variant], read);
        if let Ok(variant) = self.variants.binary_search_by(is_read) {
            return vec![Home { variant, log_likelihood: 0.0, is_flush: true }];
        }
        let length = read.codes.len() as f64;
        let most_sure = MOST_SURE_ERRORS.0.max((MOST_SURE_ERRORS.1 * length) as usize);
        let limit = (most_sure + read.seen.doubtful_bases()).min((MOST_EDITS * length) as usize);
        let mut homes = Vec::new();
        self.index.near(read, limit, 1, search, |variant, comparison| {
            // Accurate instruments give a gap good qualities, and nanopores poor ones.
            let is_sure = |difference: &&[Step]| {
                let at = (difference[0].query as usize).min(read.codes.len() - 1);
                read.seen.usual_grade(at) == GOOD
            };
            if comparison.differences().filter(is_sure).count() <= most_sure {
                let source = &self.uniques[self.variants[variant]].codes;
                let log_likelihood = self.rates.log_odds(source, read, comparison.differences());
                homes.push(Home { variant, log_likelihood, is_flush: comparison.is_flush });
            }
            false
        });
        homes
    }
}
