//! Chains of anchors: points that two sequences share, in the same order and nearly in step.

/// A position of the target and the position of the query that matches it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    pub target: u32,
    pub query: u32,
}

/// How many earlier anchors each one may follow, which bounds the time in tandem repeats.
const LOOK_BACK: usize = 24;
/// The most bases between two anchors of a chain.
const LONGEST_LINK: u32 = 5000;
/// The longest gap that a link may hold, in bases. A longer one is a structural difference.
const LONGEST_GAP: u32 = 100;
/// Sequencing errors add a drift of at most one base in this many.
const DRIFT: u32 = 16;
/// What an anchor adds to a chain's score; each base of gap takes one off.
const ANCHOR_SCORE: i32 = 40;

/// The buffers of chaining, which serve one pair after another.
#[derive(Default)]
pub struct Chainer {
    /// For each anchor, the score of the best chain that ends in it, and the anchor before.
    best: Vec<(i32, Option<usize>)>,
    ends: Vec<usize>,
}

impl Chainer {
    /// The best chain of `anchors`, which are sorted by query, and then the best of those that
    /// lie beside it on the target.
    pub fn chains(&mut self, anchors: &[Anchor]) -> Vec<Vec<Anchor>> {
        self.score(anchors);
        let mut chains: Vec<Vec<Anchor>> = Vec::new();
        self.ends.clear();
        self.ends.extend(0..anchors.len());
        while let Some(&end) = self.ends.iter().max_by_key(|&&end| self.best[end].0) {
            let last = anchors[end].target;
            let earlier = chains.iter().map(|chain| chain[chain.len() - 1].target);
            let taken = earlier.filter(|&other| other < last).max();
            let mut chain: Vec<Anchor> = std::iter::successors(Some(end), |&at| self.best[at].1)
                .map(|at| anchors[at])
                .take_while(|anchor| Some(anchor.target) > taken)
                .collect();
            chain.reverse();
            self.ends.retain(|&at| !(chain[0].target..=last).contains(&anchors[at].target));
            // A lone anchor beside a better chain is a stray copy of a repeat.
            if chain.len() == 1 && !chains.is_empty() {
                break;
            }
            chains.push(chain);
        }
        chains
    }

    fn score(&mut self, anchors: &[Anchor]) {
        self.best.clear();
        let mut highest = 0;
        for (index, &anchor) in anchors.iter().enumerate() {
            let mut best = (ANCHOR_SCORE, None);
            for before in (index.saturating_sub(LOOK_BACK)..index).rev() {
                let Some(gap) = gap_between(anchors[before], anchor) else { continue };
                let score = self.best[before].0 + ANCHOR_SCORE - (gap as i32).min(2 * ANCHOR_SCORE);
                if score > best.0 {
                    best = (score, Some(before));
                }
                // Following the best chain so far nearly in step, it cannot do much better.
                if score > highest + ANCHOR_SCORE * 3 / 4 {
                    break;
                }
            }
            highest = highest.max(best.0);
            self.best.push(best);
        }
    }
}

/// By how many bases two anchors are out of step, if one may follow the other.
#[inline(always)]
fn gap_between(first: Anchor, second: Anchor) -> Option<u32> {
    let along_target = second.target.checked_sub(first.target).filter(|&bases| bases > 0)?;
    let along_query = second.query.checked_sub(first.query).filter(|&bases| bases > 0)?;
    let gap = along_target.abs_diff(along_query);
    (along_target <= LONGEST_LINK && gap <= LONGEST_GAP + along_target / DRIFT)
        .then_some(gap.saturating_sub(along_target / (4 * DRIFT)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(targets: std::ops::Range<u32>, shift: u32) -> Vec<Anchor> {
        targets.step_by(100).map(|target| Anchor { target, query: target + shift }).collect()
    }

    fn chains(parts: &[&[Anchor]]) -> Vec<Vec<Anchor>> {
        let mut anchors = parts.concat();
        anchors.sort_by_key(|anchor| anchor.query);
        Chainer::default().chains(&anchors)
    }

    #[test]
    fn a_chain_crosses_a_small_gap_and_leaves_out_strays() {
        let (left, right) = (line(0..1000, 50), line(1000..2000, 80));
        let strays = [Anchor { target: 1500, query: 300 }, Anchor { target: 4000, query: 700 }];
        assert_eq!(chains(&[&left, &right, &strays]), [[left, right].concat()]);
    }

    #[test]
    fn a_structural_difference_parts_two_chains() {
        let (left, right) = (line(0..1000, 0), line(1000..3000, 600));
        assert_eq!(chains(&[&left, &right]), [right, left]);
    }

    #[test]
    fn of_two_copies_of_a_repeat_the_better_is_chained() {
        let (whole, part) = (line(0..2000, 0), line(500..1200, 5000));
        assert_eq!(chains(&[&whole, &part]), [whole]);
    }
}
