//! Stretches of a read that other reads' drafts share whole, so that the forks in them need no look.
//! Most reads in a repeat have no error, and two lookups can tell.

use std::ops::Range;

use super::super::contexts::{self, Contexts};
use super::super::history::{History, LONGEST_CONTEXT};
use super::super::table::{End, TRUSTED_COUNT};
use super::screen::Screened;
use crate::reads::bases::complement;

/// The context is the longest that this many reads are expected to span.
const LEAST_DEPTH: f32 = 5.0;

/// For each direction: the context of the read's last fork with the base after it, or nothing.
pub fn confirmed(
    contexts: &Contexts<'_>,
    k: usize,
    depth: f32,
    screened: &Screened,
) -> [Range<usize>; 2] {
    let order = contexts.orders.iter().rfind(|order| order.share * depth >= LEAST_DEPTH);
    let Some(length) = order.map(|order| order.length) else { return [0..0, 0..0] };
    let codes = &screened.codes;
    let leading = |start: usize| End::leading(codes[start + k / 2]);
    let last = screened.watched.iter().rfind(|probe| probe.entry.is_fork(leading(probe.start)));
    let forward =
        last.and_then(|probe| Some((probe.start + k).checked_sub(length + 1)?..probe.start + k));
    let first =
        screened.watched.iter().find(|probe| probe.entry.is_fork(leading(probe.start).other()));
    let backward = first.map(|probe| probe.start..probe.start + length + 1);

    let ask = |bases: &[u8]| {
        let key = contexts::key(History::default().then_all(&bases[..length]), length, 0);
        contexts.view.prefetch(key);
        (key, bases[length])
    };
    let forward = forward.map(|window| (ask(&codes[window.clone()]), window));
    let backward = backward.filter(|window| window.end <= codes.len()).map(|window| {
        let mut turned = [0; LONGEST_CONTEXT + 1];
        let pairs = turned.iter_mut().zip(codes[window.clone()].iter().rev());
        pairs.for_each(|(new, &code)| *new = complement(code));
        (ask(&turned), window)
    });
    [forward, backward].map(|asked| match asked {
        Some(((key, base), window)) if contexts.witnesses(key, base).0 + 1 >= TRUSTED_COUNT => {
            window
        }
        _ => 0..0,
    })
}
