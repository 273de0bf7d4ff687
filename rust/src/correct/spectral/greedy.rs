//! Single edits that make the tuples over them solid (Zheng 2006, 2.1.2).

use super::spectrum::{Draft, Spectrum, Step};
use crate::correct::Change;
use crate::error::Result;
use crate::reads::bases::kmers;
use crate::stop::Stop;

/// Scan the first `bases` bases several times, letting ever more tuples over an edit stay weak.
pub fn mend(
    draft: &mut Draft,
    spectrum: &Spectrum,
    bases: usize,
    indels: bool,
    stop: &Stop,
) -> Result<()> {
    let k = spectrum.k;
    let (mut steps, mut window) = (Vec::new(), Vec::new());
    for spare in [0, k / 4, k / 2] {
        steps.clear();
        let mut position = 0;
        while position < draft.codes.len().min(bases) {
            stop.check()?;
            let covering = draft.covering(position, k);
            let spare = spare.min(covering.len().saturating_sub(1) / 2);
            let step = (draft.solid_in(covering) <= spare)
                .then(|| only_edit(&draft.codes, position, spectrum, spare, indels, &mut window))
                .flatten();
            position += if step.is_some() { k } else { 1 };
            steps.extend(step);
        }
        draft.apply(&steps, spectrum);
    }
    Ok(())
}

/// The one substitution here that leaves at most `spare` tuples weak, or else the one indel.
fn only_edit(
    codes: &[u8],
    at: usize,
    spectrum: &Spectrum,
    spare: usize,
    indels: bool,
    window: &mut Vec<u8>,
) -> Option<Step> {
    let k = spectrum.k;
    let mut works = |change: &Change| {
        let (new, rest) = match *change {
            Change::Substitute(code) => (Some(code), at + 1),
            Change::Insert(code) => (Some(code), at),
            Change::Delete => (None, at + 1),
        };
        window.clear();
        window.extend(&codes[at.saturating_sub(k - 1)..at]);
        window.extend(new.iter().chain(codes[rest..].iter().take(k - 1)));
        let tuples = (window.len() + 1).saturating_sub(k);
        let known = kmers(window, k).count();
        let weak = kmers(window, k).filter(|tuple| !spectrum.holds(tuple.forward));
        tuples > spare && tuples - known + weak.take(spare + 1).count() <= spare
    };
    let substitutions = (0..4).filter(|&code| code != codes[at]).map(Change::Substitute);
    let mut found: Vec<Change> = substitutions.filter(&mut works).collect();
    if found.is_empty() && indels && at > 0 && at + 1 < codes.len() {
        found.extend((0..4).map(Change::Insert).chain([Change::Delete]).filter(works));
    }
    (found.len() == 1).then(|| (at, found[0]))
}
