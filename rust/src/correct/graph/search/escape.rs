//! Leaving the graph: the rival of every path is to take the rest of the read as it is.

use std::f32::consts::LN_2;
use std::sync::LazyLock;

use super::super::calibration::weight;
use super::super::model::Moves;
use super::trace::Link;

/// An adapter's first bases may match the genome by chance; this many are looked back over.
const CHANCE_MATCHES: usize = 4;
/// The weight of Q28.
pub const WELL_READ: f32 = 7.5;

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
pub struct Escape {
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
pub fn off_graph(doubt: u8) -> f32 {
    static COSTS: LazyLock<[f32; 32]> = LazyLock::new(|| {
        std::array::from_fn(|doubt| 2.0 * LN_2 - (3.0 * (-weight(doubt as u8)).exp()).ln_1p())
    });
    COSTS[usize::from(doubt) % 32]
}

/// Other DNA that was read well must be left alone, but a poorly read end is mostly noise: what
/// it adds to the cost of an exit that the bases with these doubts come next.
pub fn reluctance(doubts: &[u8]) -> f32 {
    let next = &doubts[..doubts.len().min(8)];
    let mean = next.iter().map(|&doubt| weight(doubt)).sum::<f32>() / next.len() as f32;
    1.5 * (WELL_READ - mean).max(0.0)
}

/// The common tail that begins at `position` or up to `clean` bases before it: its number and cost.
pub fn tail_at(moves: &Moves, codes: &[u8], position: usize, clean: usize) -> Option<(usize, f32)> {
    let begins = |tail: &[u8], back: usize| {
        let pairs = tail.iter().zip(&codes[position - back..]);
        pairs.clone().filter(|(a, b)| a != b).count() <= pairs.len() / 6
    };
    let backs = 0..=clean.min(position).min(CHANCE_MATCHES);
    let number =
        moves.tails.iter().position(|(tail, _)| backs.clone().any(|back| begins(tail, back)))?;
    Some((number, moves.tails[number].1))
}
