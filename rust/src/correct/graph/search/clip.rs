//! Leaving the graph. The rival of every path is a clip, which takes the rest of the read as it is.

use std::sync::LazyLock;

use super::super::constants::{
    BASES_PER_TAIL_ERROR, CHANCE_MATCHES, CONFIDENT_WEIGHT, NOISE_COST, NOISE_SPAN, OFF_GRAPH,
};
use super::super::model::Moves;
use super::trace::Link;
use crate::graph::weight;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// No other read goes on from here.
    Gap,
    /// Others go on differently: a chimera, an adapter or a burst of noise.
    Foreign,
    /// At a cycle where many reads turn into other DNA.
    Junction,
    /// One of the common foreign ends, by its number.
    Tail(usize),
}

#[derive(Clone, Copy)]
pub struct Clip {
    pub kind: Exit,
    pub cost: f32,
    pub last: Link,
    /// The first base that is taken as read.
    pub position: usize,
    /// From here on the read's own k-mers are this path's, so a solid one takes it back.
    pub resume: usize,
}

/// What a base costs off the graph, where all four are as likely, against matching on it.
#[inline]
pub fn off_graph(level: u8) -> f32 {
    static COSTS: LazyLock<[f32; 32]> = LazyLock::new(|| {
        std::array::from_fn(|level| OFF_GRAPH - (3.0 * (-weight(level as u8)).exp()).ln_1p())
    });
    COSTS[usize::from(level) % 32]
}

/// Other DNA that was read well must be left alone, but a poorly read end is mostly noise: what
/// it adds to the cost of an exit that the bases with these levels come next.
pub fn reluctance(levels: &[u8]) -> f32 {
    let next = &levels[..levels.len().min(NOISE_SPAN)];
    let mean = next.iter().map(|&level| weight(level)).sum::<f32>() / next.len() as f32;
    NOISE_COST * (CONFIDENT_WEIGHT - mean).max(0.0)
}

/// The common tail that begins at `position` or up to `matched` bases before it: its number and
/// cost.
pub fn tail_at(
    moves: &Moves,
    codes: &[u8],
    position: usize,
    matched: usize,
) -> Option<(usize, f32)> {
    let begins = |tail: &[u8], back: usize| {
        let pairs = tail.iter().zip(&codes[position - back..]);
        pairs.clone().filter(|(a, b)| a != b).count() <= pairs.len() / BASES_PER_TAIL_ERROR
    };
    let backs = 0..=matched.min(position).min(CHANCE_MATCHES);
    let number =
        moves.tails.iter().position(|(tail, _)| backs.clone().any(|back| begins(tail, back)))?;
    Some((number, moves.tails[number].1))
}

#[cfg(test)]
mod tests {
    use super::super::super::testing::model;
    use super::*;

    #[test]
    fn a_tail_is_found_behind_the_bases_that_matched_by_chance() {
        let mut moves = model().moves;
        moves.tails = vec![(vec![0, 2, 0, 3, 1, 2, 2, 0, 0, 2, 0, 2], 7.0)];
        let codes = [&[1; 20][..], &moves.tails[0].0].concat();
        assert_eq!(
            [20, 22].map(|position| tail_at(&moves, &codes, position, 20)),
            [Some((0, 7.0)); 2]
        );
        assert_eq!([tail_at(&moves, &codes, 22, 1), tail_at(&moves, &codes, 5, 5)], [None; 2]);
    }

    #[test]
    fn leaving_costs_more_before_poor_bases() {
        assert_eq!(reluctance(&[0; 20]), 0.0);
        assert!(reluctance(&[25; 20]) > 5.0 && off_graph(25) < off_graph(0));
    }
}
