//! The consensus of a window that is too long or too hard for many reads to have it right.

use super::events::Comparer;
use super::site::versions;
use crate::align::wavefront::Kind;

/// The reads of a window that are tried as the first draft.
const DRAFTS: usize = 5;
const MOST_ROUNDS: usize = 8;
/// The commonest edits that are tried in each round.
const TRIALS: usize = 6;

/// A sequence with few edits to all `reads`: the most central of them, improved by the edits that
/// the others suggest.
pub fn consensus(reads: &[&[u8]], comparer: &mut Comparer) -> Option<Vec<u8>> {
    let versions = versions(reads.iter().copied());
    let cost = |draft: &[u8], comparer: &mut Comparer| -> usize {
        versions.iter().map(|(codes, count)| count * comparer.steps(draft, codes).len()).sum()
    };
    let drafts = versions.iter().take(DRAFTS).map(|(codes, _)| (cost(codes, comparer), *codes));
    let (mut least, mut draft) = drafts.min().map(|(cost, codes)| (cost, codes.to_vec()))?;
    for _ in 0..MOST_ROUNDS {
        // Each edit as the bases of the draft that it replaces, and the base that it puts there.
        let mut edits: Vec<(usize, usize, Option<u8>)> = Vec::new();
        for read in reads {
            let first = edits.len();
            edits.extend(comparer.steps(&draft, read).iter().map(|step| {
                let start = step.target as usize;
                let base = (step.kind != Kind::Deletion).then(|| read[step.query as usize]);
                (start, start + usize::from(step.kind != Kind::Insertion), base)
            }));
            let mut own = edits.split_off(first);
            own.dedup();
            edits.extend(own);
        }
        edits.sort_unstable();
        let mut common: Vec<_> = edits.chunk_by(|a, b| a == b).collect();
        common.retain(|same| 4 * same.len() > reads.len());
        common.sort_by_key(|same| std::cmp::Reverse(same.len()));
        common.truncate(TRIALS);
        // From the right, so that an edit does not move those that are still to be tried.
        common.sort_by_key(|same| std::cmp::Reverse(same[0]));
        let before = least;
        for (start, end, base) in common.into_iter().map(|same| same[0]) {
            let Some(rest) = draft.get(end..) else { continue };
            let trial = [&draft[..start], base.as_slice(), rest].concat();
            let cost = cost(&trial, comparer);
            if cost < least {
                (least, draft) = (cost, trial);
            }
        }
        if least == before {
            break;
        }
    }
    Some(draft)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_truth_is_found_though_no_read_has_it() {
        let reads: [&[u8]; 5] = [
            b"GATTACAGGCTTAAGCT",
            b"GATACAGGCATTAACGCT",
            b"GATTACTGGCATTAACGCT",
            b"GATTACAGGGCATTAACGCA",
            b"CATTACAGGCATTACGCT",
        ];
        let found = consensus(&reads, &mut Comparer::default());
        assert_eq!(found.unwrap(), b"GATTACAGGCATTAACGCT");
    }
}
