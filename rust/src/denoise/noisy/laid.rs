//! Laying each read on the drafts that it may be of.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::LEAST_READS;
use super::drafts::Drafts;
use super::pile::{Member, Pile};
use super::place::{Placement, place};
use crate::align::wavefront::Wavefront;
use crate::denoise::count::Home;
use crate::denoise::index::{Index, Search};
use crate::denoise::rates::Rates;
use crate::denoise::surprise::surprise_at_known_rate;
use crate::denoise::unique::Unique;
use crate::error::Result;
use crate::stop::Stop;

/// The drafts that a read is aligned to, at most.
pub const MOST_TRIED: usize = 6;
/// A read is of something else if its substitutions are this surprising, even at this many times
/// the rate of its grades.
const FOREIGN: (f64, f64) = (6.0, 1.5);

/// `expected` is the number of substitutions that the qualities foretell.
pub fn is_foreign(placement: &Placement, expected: f64) -> bool {
    surprise_at_known_rate(placement.substitutions() as f64, FOREIGN.1 * expected + 1.0) > FOREIGN.0
}

/// A read with its placements on the drafts that it was last tried on.
pub struct Laid<'a> {
    pub read: &'a Unique,
    /// By the draft's number.
    placements: Vec<(usize, Option<Placement>)>,
    /// By the draft's place among the current ones.
    pub homes: Vec<Home>,
}

impl<'a> Laid<'a> {
    pub fn new(read: &'a Unique) -> Self {
        Self { read, placements: Vec::new(), homes: Vec::new() }
    }

    fn lay(
        &mut self,
        drafts: &Drafts,
        index: &Index,
        rates: &Rates,
        tools: &mut (Search, Wavefront),
    ) {
        let (read, mut known) = (self.read, std::mem::take(&mut self.placements));
        let expected = rates.substitutions_in(read);
        self.homes.clear();
        for variant in index.likeliest(&read.codes, &mut tools.0).take(MOST_TRIED) {
            let (number, codes) =
                (drafts.current[variant].0, &drafts.codes[drafts.current[variant].0]);
            let placement = match known.iter().position(|it| it.0 == number) {
                Some(place) => known.swap_remove(place).1,
                None => place(codes, read, &mut tools.1),
            };
            if let Some(on) = placement.as_ref().filter(|on| !is_foreign(on, expected)) {
                // Each further base of a gap, and each clipped one, is about as likely as any base.
                let free_bases = on.steps.len() - on.differences().count() + on.clipped;
                let log_likelihood =
                    rates.log_odds(codes, read, on.differences()) - free_bases as f64 * 4f64.ln();
                self.homes.push(Home { variant, log_likelihood, is_flush: true });
            }
            self.placements.push((number, placement));
        }
    }

    fn best(&self, drafts: &Drafts) -> Option<(usize, Member<'_>)> {
        let score =
            |home: &Home| home.log_likelihood + (drafts.current[home.variant].1 as f64).ln();
        let variant = self.homes.iter().min_by(|a, b| score(b).total_cmp(&score(a)))?.variant;
        let (_, placement) = self.placements.iter().find(|it| it.0 == drafts.current[variant].0)?;
        Some((variant, (self.read, placement.as_ref()?)))
    }
}

pub fn lay_all(laid: &mut [Laid], drafts: &Drafts, rates: &Rates, stop: &Stop) -> Result<()> {
    let index = drafts.index();
    laid.par_iter_mut().try_for_each_init(Default::default, |tools, one| {
        one.lay(drafts, &index, rates, tools);
        stop.check()
    })
}

/// The piles of enough reads, the most abundant first.
pub fn piles<'a>(laid: &'a [Laid], drafts: &'a Drafts) -> Vec<Pile<'a>> {
    let mut members = vec![Vec::new(); drafts.current.len()];
    laid.iter()
        .filter_map(|one| one.best(drafts))
        .for_each(|(place, member)| members[place].push(member));
    let all = members.into_par_iter().zip(&drafts.current);
    let all = all.map(|(members, &(number, _))| Pile::new(&drafts.codes[number], members));
    let mut piles: Vec<Pile> = all.filter(|pile| pile.reads() >= LEAST_READS).collect();
    piles.sort_by_cached_key(|pile| Reverse(pile.reads()));
    piles
}
