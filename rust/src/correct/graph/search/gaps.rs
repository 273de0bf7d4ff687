//! Where the reads are thin, no path may reach a base although another read covers it: that read
//! begins too near, or one of the two is misread nearby. Any k-mer over the base can still tell.

use std::ops::Range;

use super::super::constants::{CONFIDENT_WEIGHT, PROBE_STRIDE, UNSCORED_CAUTION};
use super::super::lookups::Lookups;
use super::super::odds::bin;
use super::clip::Exit;
use super::event::{Event, Move};
use super::outcome::Outcome;
use super::strand::Strand;
use crate::graph::{End, Found, THIN_COUNT, weight};
use crate::reads::bases::{UNKNOWN, kmers};

/// Keeps its buffers from read to read.
#[derive(Default)]
pub struct Gaps {
    /// The read with its edits made.
    codes: Vec<u8>,
    doubtful: Vec<usize>,
    starts: Vec<usize>,
    kmers: Vec<u64>,
    found: Vec<Found>,
}

impl Gaps {
    /// Add to `outcome` the edits of poor bases that its paths did not reach, or did not confirm.
    pub fn mend(&mut self, lookups: &Lookups<'_>, strand: &Strand, outcome: &mut Outcome) {
        let Outcome { events, exits, unexplained, explained, .. } = outcome;
        let is_plain = events.iter().all(|event| event.kind == Move::Substitute)
            && exits.iter().all(|exit| exit.2 == Exit::Gap);
        if !is_plain || *explained == 0 {
            return;
        }
        let unedited = events.iter().filter(|event| !event.is_edit()).map(Event::position);
        let is_poor = |&position: &usize| weight(strand.levels[position]) < CONFIDENT_WEIGHT;
        self.doubtful.clear();
        self.doubtful
            .extend(unexplained.iter().flat_map(Range::clone).chain(unedited).filter(is_poor));
        if self.doubtful.is_empty() {
            return;
        }
        self.codes.clone_from(&strand.codes);
        for event in events.iter().filter(|event| event.is_edit()) {
            self.codes[event.position()] = event.base;
        }
        for number in 0..self.doubtful.len() {
            let position = self.doubtful[number];
            let misreading = weight(strand.levels[position]);
            if let Some(edit) = self.edit_at(lookups, position, misreading).filter(Event::is_edit) {
                events.retain(|event| event.place != edit.place);
                events.insert(events.partition_point(|event| event.place < edit.place), edit);
            }
        }
    }

    /// To the base that other reads have most evidence for, unless one has the read's own.
    fn edit_at(
        &mut self,
        lookups: &Lookups<'_>,
        position: usize,
        misreading: f32,
    ) -> Option<Event> {
        let (odds, k, own) = (&lookups.model.odds, lookups.model.k, self.codes[position]);
        self.look_up(lookups, position)?;
        let mut evidence = [0.0; 4];
        let mut sightings = 0;
        for base in 0..4 {
            let entries =
                self.found.iter().skip(usize::from(base)).step_by(4).map(|found| found.entry);
            let most = entries.clone().map(|entry| entry.count()).max()?;
            if base == own {
                if most > 1 {
                    return None;
                }
                continue;
            }
            // Only a k-mer that ends in the base knows how well that was read.
            let (mut scored, mut weights) = (0, 0.0);
            for (entry, &start) in entries.zip(&self.starts) {
                let leading = End::leading(self.codes[start + k / 2]);
                let end = match position - start {
                    0 => leading.other(),
                    offset if offset == k - 1 => leading,
                    _ => continue,
                };
                if entry.count() > scored {
                    (scored, weights) = (entry.count(), entry.count() as f32 * entry.weight(end));
                }
            }
            evidence[usize::from(base)] =
                weights + (most - scored) as f32 * (odds.neutral[0] - UNSCORED_CAUTION);
            sightings += most;
        }
        // Where many reads contradict it, the search left it as a variant or as other DNA.
        if !(1..THIN_COUNT).contains(&sightings) {
            return None;
        }
        let best = (0..4).max_by(|&a, &b| evidence[a].total_cmp(&evidence[b]))?;
        let second =
            (0..4).filter(|&base| base != best).map(|base| evidence[base]).fold(0.0, f32::max);
        let rightly = (odds.independence * evidence[best]).min(odds.novelty[bin(sightings)]);
        let margin = (rightly - misreading).min(odds.independence * (evidence[best] - second));
        Some(Event::new(position, Move::Substitute, best as u8, 0, margin))
    }

    /// Some k-mers over `position`, each with all four bases there.
    fn look_up(&mut self, lookups: &Lookups<'_>, position: usize) -> Option<()> {
        let k = lookups.model.k;
        let first = (position + 1).saturating_sub(k);
        let over = &self.codes[first..self.codes.len().min(position + k)];
        let last = over.len().checked_sub(k).filter(|_| !over.contains(&UNKNOWN))?;
        self.starts.clear();
        self.kmers.clear();
        self.found.clear();
        for kmer in
            kmers(over, k).filter(|kmer| kmer.start % PROBE_STRIDE == 0 || kmer.start == last)
        {
            let (start, shift) = (first + kmer.start, 2 * (first + kmer.start + k - 1 - position));
            self.starts.push(start);
            self.kmers.extend((0..4).map(|base| kmer.forward & !(3 << shift) | base << shift));
        }
        lookups.kmers.find_all(&self.kmers, &mut self.found);
        Some(())
    }
}
