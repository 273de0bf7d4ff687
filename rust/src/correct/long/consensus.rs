//! What most reads have where a draft has something else.

use super::events::Comparer;
use super::gaps::Difference;
use crate::reads::bases::UNKNOWN;

/// The reads of a window that vote: enough for nearly every base, at any error rate that is taken.
const MOST_VOTERS: usize = 15;
const MOST_ROUNDS: usize = 3;
/// Beside the four bases, a read may vote to have none, or not vote.
const NO_BASE: usize = 5;

/// The votes on each base of a draft, and on the space before it.
pub struct Ballot<'a> {
    draft: &'a [u8],
    /// For each base, the reads that have another code there, or `NO_BASE`.
    dissent: Vec<[u16; NO_BASE + 1]>,
    insertions: Vec<(u32, Vec<u8>)>,
}

impl<'a> Ballot<'a> {
    pub fn new(draft: &'a [u8]) -> Self {
        Self { draft, dissent: vec![[0; _]; draft.len()], insertions: Vec::new() }
    }

    pub fn add(&mut self, differences: &[Difference], read: &[u8]) {
        for difference in differences {
            let new = &read[difference.in_read()];
            if difference.lost == 0 {
                self.insertions.push((difference.at, new.to_vec()));
            }
            let vote = new.first().map_or(NO_BASE, |&code| code.into());
            self.dissent[difference.in_truth()].iter_mut().for_each(|votes| votes[vote] += 1);
        }
    }

    /// The draft as the voters would have it, and the bases that changed. A tie changes nothing.
    pub fn count(mut self, voters: impl Fn(usize) -> u32) -> (Vec<u8>, usize) {
        self.insertions
            .sort_unstable_by(|a, b| (a.0, a.1.len(), &a.1).cmp(&(b.0, b.1.len(), &b.1)));
        let mut insertions = self.insertions.chunk_by(|a, b| a.0 == b.0).peekable();
        let (mut result, mut changed) = (Vec::with_capacity(self.draft.len()), 0);
        for at in 0..=self.draft.len() {
            if let Some(here) = insertions.next_if(|here| here[0].0 as usize == at) {
                // The median length, among all voters.
                let without = voters(at.saturating_sub(1)) as usize / 2 + 1;
                if let Some((_, bases)) = here.len().checked_sub(without).map(|n| &here[n]) {
                    result.extend(bases);
                    changed += bases.len();
                }
            }
            let Some(&own) = self.draft.get(at) else { break };
            let votes = &self.dissent[at];
            let others: u32 = votes.iter().map(|&count| u32::from(count)).sum();
            let mut best = (if own == UNKNOWN { 0 } else { voters(at) - others }, own.into());
            if others > best.0 {
                for choice in (0..4).chain([NO_BASE]) {
                    if u32::from(votes[choice]) > best.0 {
                        best = (votes[choice].into(), choice);
                    }
                }
            }
            changed += usize::from(best.1 != usize::from(own));
            result.extend((best.1 != NO_BASE).then_some(best.1 as u8));
        }
        (result, changed)
    }
}

/// The consensus of a window that is too long or too hard for many reads to have it right.
pub fn consensus<'a>(
    reads: impl Iterator<Item = &'a [u8]>,
    comparer: &mut Comparer,
) -> Option<Vec<u8>> {
    let mut reads: Vec<&[u8]> = reads.take(MOST_VOTERS).collect();
    reads.sort_by_key(|read| read.len());
    let mut draft = reads.get(reads.len() / 2)?.to_vec();
    for _ in 0..MOST_ROUNDS {
        let mut ballot = Ballot::new(&draft);
        reads.iter().for_each(|read| ballot.add(comparer.differences(&draft, read), read));
        let changed;
        (draft, changed) = ballot.count(|_| reads.len() as u32);
        if changed == 0 {
            break;
        }
    }
    Some(draft)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correct::long::testing::codes;

    fn of(reads: &[&str]) -> Vec<u8> {
        let reads: Vec<_> = reads.iter().map(|read| codes(read)).collect();
        consensus(reads.iter().map(Vec::as_slice), &mut Comparer::default()).unwrap()
    }

    #[test]
    fn the_truth_is_found_though_no_read_has_it() {
        let reads = [
            "GATTACAGGCTTAAGCT",
            "GATACAGGCATTAACGCT",
            "GATTACTGGCATTAACGCT",
            "GATTACAGGGCATTAACGCA",
            "CATTACAGGCATTACGCT",
        ];
        assert_eq!(of(&reads), codes("GATTACAGGCATTAACGCT"));
    }

    #[test]
    fn unknown_bases_do_not_vote() {
        assert_eq!(of(&["GCTTG", "GNNTG", "GNNTG", "GNNTG"]), codes("GCTTG"));
    }
}
