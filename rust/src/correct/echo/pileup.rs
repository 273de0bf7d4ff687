//! A read with its neighbours laid under it.

use super::column::{Confusion, Likelihood, Posterior, Priors, posterior};
use super::index::Index;
use super::neighbours::{Criteria, Finder, coverage};
use super::store::code_of;
use crate::align::ungapped::count_differences;
use crate::reads::bases::{UNKNOWN, complement};

/// Ordinary coverage, raised coverage, and coverage beyond the guard.
pub const DEPTH_CLASSES: usize = 3;

/// All that decides a base.
pub struct Model {
    pub criteria: Criteria,
    pub confusion: Confusion,
    pub heterozygosity: f64,
    /// The coverage above which each later class starts.
    pub depth_limits: [f32; DEPTH_CLASSES - 1],
    /// For each class, the chance that a column is mixed.
    pub mixed: [f64; DEPTH_CLASSES],
    pub biased: f64,
}

pub struct Pileup<'a> {
    model: &'a Model,
    finder: Finder<'a>,
    depths: Vec<u32>,
    dissent: Vec<u8>,
    dissent_reversed: Vec<u8>,
    strands: [Vec<Likelihood>; 2],
}

impl<'a> Pileup<'a> {
    pub fn new(index: &'a Index, model: &'a Model) -> Self {
        Self {
            model,
            finder: Finder::new(index),
            depths: Vec::new(),
            dissent: Vec::new(),
            dissent_reversed: Vec::new(),
            strands: Default::default(),
        }
    }

    /// Pile up the neighbours of a stored read, and return that read.
    pub fn build(&mut self, read: u32) -> &'a [u8] {
        self.finder.find(read, self.model.criteria);
        let Finder { own, own_reversed, neighbours, .. } = &self.finder;
        coverage(neighbours.iter(), own.len(), &mut self.depths);
        for counts in [&mut self.dissent, &mut self.dissent_reversed] {
            counts.clear();
            counts.resize(own.len(), 0);
        }
        for neighbour in neighbours {
            let (own, counts) = match neighbour.reverse {
                true => (&own_reversed[..], &mut self.dissent_reversed),
                false => (*own, &mut self.dissent),
            };
            let span = neighbour.start..neighbour.start + neighbour.bases.len();
            count_differences(&own[span.clone()], neighbour.bases, &mut counts[span]);
        }
        for (count, &more) in self.dissent.iter_mut().zip(self.dissent_reversed.iter().rev()) {
            *count = count.saturating_add(more);
        }
        own
    }

    /// How many neighbours cover the position.
    pub fn depth(&self, position: usize) -> u32 {
        self.depths[position]
    }

    /// How many would, had no read been left out of the sample.
    pub fn full_depth(&self, position: usize) -> f32 {
        self.depths[position] as f32 / self.finder.sampled
    }

    pub fn depth_class(&self, position: usize) -> usize {
        self.model.depth_limits.iter().filter(|&&limit| self.full_depth(position) > limit).count()
    }

    pub fn is_unanimous(&self, position: usize) -> bool {
        self.dissent[position] == 0
    }

    /// Whether so many neighbours agree with the read that no posterior need be worked out.
    pub fn is_settled(&self, position: usize) -> bool {
        let dissent = self.dissent[position];
        self.depths[position] >= 5 + 9 * u32::from(dissent)
            && dissent < u8::MAX
            && code_of(self.finder.own[position]) != UNKNOWN
    }

    pub fn posterior(&mut self, position: usize) -> Posterior {
        let (own, confusion) = (self.finder.own, &self.model.confusion);
        let own_likelihood = confusion.likelihood(position, own[position]);
        // Votes are doubled so that the read's own base breaks a tie.
        let mut votes = [0; 5];
        votes[usize::from(code_of(own[position]))] = 3;
        self.strands.iter_mut().for_each(Vec::clear);
        self.strands[0].push(own_likelihood);
        for neighbour in &self.finder.neighbours {
            let on_strand = if neighbour.reverse { own.len() - 1 - position } else { position };
            let within = on_strand.wrapping_sub(neighbour.start);
            let Some(&byte) = neighbour.bases.get(within) else { continue };
            let mut likelihood = confusion.likelihood(neighbour.offset + within, byte);
            let mut call = code_of(byte);
            if neighbour.reverse {
                likelihood.reverse();
                call = complement(call);
            }
            votes[usize::from(call)] += 2;
            self.strands[usize::from(neighbour.reverse)].push(likelihood);
        }
        let major = (0..4).max_by_key(|&base| votes[base]).unwrap_or(0);
        let mixed = self.model.mixed[self.depth_class(position)];
        let priors =
            Priors { heterozygous: self.model.heterozygosity, mixed, biased: self.model.biased };
        posterior([&self.strands[0], &self.strands[1]], own_likelihood, major, priors)
    }
}
