//! PCR seldom miscopies one molecule twice, whereas a rare strain or paralogue differs again and
//! again. So a base that would pass for the error of one molecule stays if its read has another such
//! base, or a lesser sibling that is real.

use super::super::constants::CONFIDENT_WEIGHT;
use super::super::model::Model;
use super::super::odds::bin;
use super::event::{Event, Move};
use super::profile::Profile;
use crate::graph::{End, weight};

pub fn spare_linked(events: &mut [Event], levels: &[u8], profile: &Profile, model: &Model) {
    if events.is_empty() || !model.odds.has_copies() {
        return;
    }
    // The read's own k-mers may all be thin, so the depth is that of the sample if it is more.
    let depth = profile.most_shared(false, 0..levels.len()).max(model.depth as u32);
    let may_be_real = |event: &Event| {
        let position = event.position();
        let over = (position + 1).saturating_sub(model.k)..position + 1;
        let copies = profile.most_shared(false, over) + 1;
        event.kind == Move::Substitute
            && weight(levels[position]) >= CONFIDENT_WEIGHT
            && copies > model.odds.most_linked_copies[bin(depth)]
            && model.odds.are_copies(copies, depth)
    };
    let has_minor_allele = profile.found.iter().any(|found| {
        End::BOTH.into_iter().any(|end| found.entry.is_lesser(end) && found.entry.is_fork(end))
    });
    if has_minor_allele || events.iter().filter(|event| may_be_real(event)).count() >= 2 {
        events.iter_mut().filter(|event| may_be_real(event)).for_each(|event| event.limit(0.0));
    }
}
