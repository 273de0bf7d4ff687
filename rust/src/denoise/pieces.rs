//! Putting together the reads that show only a piece of their molecule.
//!
//! A trimmed read shows a head or a tail, and mates that were not merged show both. The reads of one
//! variant then stop in many places, and would pass for many rare sequences.
//!
//! 1. A piece of a sequence that was read whole goes to that sequence.
//! 2. The others are followed inwards, base by base. Where they disagree, each minority leaves as a
//!    group of its own, and those that have stopped stay with the majority. A group's sequence goes
//!    as far as two of its reads do.
//! 3. A group's head and tail are merged if they overlap beyond doubt. Otherwise the tail loses all
//!    that the head may have read too, so that no base is written twice.
//!
//! The pieces are kept, since one that stops early may yet be counted for another variant.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::amplicon::sure_fragment;
use super::sequence::{Ends, JOINT, joint, reverse_complement};
use super::unique::{Sightings, Unique, unite_equals};
use crate::align::mates::{Mate, Overlapper, merge};
use crate::reads::bases::UNKNOWN;

/// The molecule ends where this many times more reads stop than go on. Those that go on are another
/// thing, such as a chimera or a read whose primer was cut badly.
const STOPS_AT_AN_END: u64 = 10;
/// The quality of a base on which the reads of a group agree.
const AGREED_PHRED: u8 = 40;
const HEAD: usize = 0;
const TAIL: usize = 1;

/// What a sequence shows from the start of its molecule, and what up to the end.
fn sides(codes: &[u8], ends: Ends) -> [Range<usize>; 2] {
    let length = codes.len();
    match joint(codes) {
        Some(at) => [0..at, at + 1..length],
        None => [0..if ends.start { length } else { 0 }, if ends.end { 0 } else { length }..length],
    }
}

#[derive(Clone, Copy)]
struct Piece<'a> {
    number: usize,
    sides: [&'a [u8]; 2],
    reads: u64,
}

impl<'a> Piece<'a> {
    fn new(number: usize, unique: &'a Unique) -> Self {
        let sides = sides(&unique.codes, unique.seen.ends).map(|side| &unique.codes[side]);
        Self { number, sides, reads: unique.seen.reads }
    }

    /// The base that is `depth` bases in from one end.
    fn base(&self, side: usize, depth: usize) -> Option<u8> {
        let codes = self.sides[side];
        (depth < codes.len())
            .then(|| codes[if side == HEAD { depth } else { codes.len() - 1 - depth }])
    }
}

/// Pieces that agree for so many bases from each end.
struct Group<'a> {
    pieces: Vec<Piece<'a>>,
    agreed: [usize; 2],
}

/// A sequence, and the numbers of the uniques that it is made of.
struct Plan {
    codes: Box<[u8]>,
    members: Vec<usize>,
}

/// `uniques` come and go in order of abundance.
pub fn put_together(uniques: &mut Vec<Unique>) {
    let plans = plans(uniques);
    if plans.is_empty() {
        return;
    }
    let mut left: Vec<Option<Unique>> = std::mem::take(uniques).into_iter().map(Some).collect();
    let gather = |plan: Plan| {
        (plan.codes, plan.members.iter().filter_map(|&number| left[number].take()).collect())
    };
    let gathered: Vec<(Box<[u8]>, Vec<Unique>)> = plans.into_iter().map(gather).collect();
    let mut changed: Vec<Unique> =
        gathered.into_par_iter().map(|(codes, pieces)| pooled(codes, pieces)).collect();
    // Mostly few have changed, and the others need not be sorted again.
    let new_codes: FxHashSet<&[u8]> = changed.iter().map(|unique| &*unique.codes).collect();
    let equal: Vec<Unique>;
    (equal, *uniques) = left.into_iter().flatten().partition(|it| new_codes.contains(&*it.codes));
    changed.extend(equal);
    unite_equals(&mut changed);
    uniques.extend(changed);
    uniques.sort_by(Unique::by_abundance);
}

fn plans(uniques: &[Unique]) -> Vec<Plan> {
    let (mut wholes, pieces): (Vec<Piece>, Vec<Piece>) = (uniques.par_iter().enumerate())
        .filter(|(_, unique)| unique.seen.reads > 1 || !unique.is_whole())
        .map(|(number, unique)| Piece::new(number, unique))
        .partition(|piece| uniques[piece.number].is_whole());
    wholes.par_sort_unstable_by_key(|whole| whole.sides[HEAD]);
    let (mut fitting, others): (Vec<_>, Vec<_>) = pieces
        .into_par_iter()
        .map(|piece| (whole_of(&piece, &wholes), piece))
        .partition(|it| it.0.is_some());
    fitting.sort_by_key(|&(whole, _)| whole);
    let with_whole = fitting.chunk_by(|a, b| a.0 == b.0).filter_map(|same| {
        let (whole, pieces) = (same[0].0?, same.iter().map(|(_, piece)| piece.number));
        Some(Plan { codes: uniques[whole].codes.clone(), members: pieces.chain([whole]).collect() })
    });
    let mut plans: Vec<Plan> = with_whole.collect();

    // A head alone has nothing to agree with a tail alone, so each kind starts as its own group.
    let of_kind = |kind: Ends| {
        let pieces = others.iter().map(|&(_, piece)| piece);
        let pieces = pieces.filter(|piece| uniques[piece.number].seen.ends == kind).collect();
        Group { pieces, agreed: [0, 0] }
    };
    let mut groups = Vec::from([Ends::BOTH, Ends::START, Ends::START.flipped()].map(of_kind));
    while !groups.is_empty() {
        let minorities: Vec<_> = groups.par_iter_mut().map(Group::follow).collect();
        let plan = |overlapper: &mut Overlapper, group: &Group| group.plan(uniques, overlapper);
        let done: Vec<_> = groups.par_iter().map_init(Overlapper::default, plan).collect();
        plans.extend(done.into_iter().flatten());
        groups = minorities.into_iter().flatten().collect();
    }
    plans
}

/// The most abundant of `wholes`, which are in order of their codes, that has this piece.
fn whole_of(piece: &Piece, wholes: &[Piece]) -> Option<usize> {
    let [head, tail] = piece.sides;
    let first = wholes.partition_point(|whole| whole.sides[HEAD] < head);
    let starts_so = |whole: &&Piece| !head.is_empty() && whole.sides[HEAD].starts_with(head);
    let fitting = wholes[first..].iter().take_while(starts_so);
    fitting.filter(|whole| whole.sides[TAIL].ends_with(tail)).map(|whole| whole.number).min()
}

impl Group<'_> {
    /// Go on with the majority as far as it is read twice, and return the minorities that left.
    fn follow(&mut self) -> Vec<Self> {
        let (mut minorities, mut is_open) = (Vec::new(), [true; 2]);
        while let Some(side) =
            [HEAD, TAIL].into_iter().filter(|&s| is_open[s]).min_by_key(|&s| self.agreed[s])
        {
            let (depth, mut going, mut stopping) =
                (self.agreed[side], [0; UNKNOWN as usize + 1], 0);
            for piece in &self.pieces {
                match piece.base(side, depth) {
                    Some(base) => going[usize::from(base)] += piece.reads,
                    None => stopping += piece.reads * u64::from(piece.sides[side].len() == depth),
                }
            }
            let best =
                (0..=UNKNOWN).rev().max_by_key(|&base| going[usize::from(base)]).unwrap_or(0);
            let has_ended = stopping > STOPS_AT_AN_END * going[usize::from(best)];
            for base in
                (0..=UNKNOWN).filter(|&b| (has_ended || b != best) && going[usize::from(b)] > 0)
            {
                let leaving = self.pieces.extract_if(.., |it| it.base(side, depth) == Some(base));
                minorities.push(Self { pieces: leaving.collect(), agreed: self.agreed });
            }
            is_open[side] = !has_ended && going[usize::from(best)] > 1;
            self.agreed[side] += usize::from(is_open[side]);
        }
        minorities
    }

    /// Nothing if the group is one sequence that stays as it is.
    fn plan(&self, uniques: &[Unique], overlapper: &mut Overlapper) -> Option<Plan> {
        let longest =
            |side: usize| self.pieces.iter().map(|it| it.sides[side]).max_by_key(|it| it.len());
        let (head, tail, first) = (longest(HEAD)?, longest(TAIL)?, &uniques[self.pieces[0].number]);
        if self.pieces.len() == 1 && first.seen.reads == 1 {
            return None;
        }
        let head = &head[..self.agreed[HEAD].min(head.len())];
        let tail = &tail[tail.len().saturating_sub(self.agreed[TAIL])..];
        let codes: Box<[u8]> = match first.seen.ends {
            Ends::BOTH => joined(head, tail, overlapper).into(),
            _ => [head, tail].concat().into(),
        };
        let members = self.pieces.iter().map(|piece| piece.number).collect();
        (self.pieces.len() > 1 || codes != first.codes).then_some(Plan { codes, members })
    }
}

fn joined(head: &[u8], tail: &[u8], overlapper: &mut Overlapper) -> Vec<u8> {
    let (mut turned, phreds) = (tail.to_vec(), vec![AGREED_PHRED; head.len().max(tail.len())]);
    reverse_complement(&mut turned);
    let [first, second] =
        [head, &turned].map(|codes| Mate { codes, phreds: &phreds[..codes.len()] });
    if let Some(fragment) = sure_fragment(overlapper, first, second) {
        let mut codes = Vec::new();
        merge(first, second, fragment, &mut codes, &mut Vec::new());
        return codes;
    }
    let twice = (0..=tail.len()).rfind(|&bases| head.ends_with(&tail[..bases])).unwrap_or(0);
    [head, &[JOINT], &tail[twice..]].concat()
}

/// The sequence `codes`, with each read of `pieces` counted at the bases that it shows.
fn pooled(codes: Box<[u8]>, pieces: Vec<Unique>) -> Unique {
    let ends = pieces.iter().fold(Ends::default(), |ends, piece| ends.or(piece.seen.ends));
    let (mut seen, length) = (Sightings { ends, ..Sightings::default() }, codes.len());
    let [our_head, our_tail] = sides(&codes, ends).map(|side| side.len());
    for piece in &pieces {
        let [head, tail] = sides(&piece.codes, piece.seen.ends);
        let in_head = head.len().min(our_head);
        let in_tail = tail.len().min(our_tail).min(length - in_head);
        let stretches = [(0..in_head, 0), (tail.end - in_tail..tail.end, length - in_tail)];
        seen.take_in(&piece.seen, length, &stretches);
    }
    Unique { codes, seen, pieces }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::denoise::sequence::{letters, parse};
    use crate::denoise::testing::unique;

    const GENE: &str = "TACGGAGGATCCGAGCGTTATCCGGATTTATTGGGTTTAAAGGGAGCGTAGATGGATATTTAAGTCAGC";

    fn together(reads: &[(&str, u64)], ends: Ends) -> Vec<Unique> {
        let mut uniques = reads.iter().map(|&(text, n)| unique(&parse(text), n, ends)).collect();
        put_together(&mut uniques);
        uniques
    }

    fn listed(uniques: &[Unique]) -> Vec<(String, u64)> {
        uniques.iter().map(|it| (letters(&it.codes), it.seen.reads)).collect()
    }

    #[test]
    fn trimmed_reads_go_as_far_as_two_of_them_do() {
        let other = GENE[..50].replace("GGGTTT", "GGGCTT");
        let reads = [(&GENE[..20], 3), (&GENE[..45], 2), (&GENE[..60], 1), (GENE, 1), (&other, 2)];
        let found = together(&reads, Ends::START);
        assert_eq!(listed(&found), [(GENE[..60].into(), 7), (other.clone(), 2)]);
        assert_eq!([10, 30, 50].map(|at| found[0].seen.at_least(0, at)), [7, 4, 2]);
    }

    #[test]
    fn a_few_reads_that_go_on_do_not_lengthen_a_sequence() {
        let found = together(&[(&GENE[..50], 100), (GENE, 3)], Ends::START);
        assert_eq!(listed(&found), [(GENE[..50].into(), 100), (GENE.into(), 3)]);
    }

    #[test]
    fn mates_meet_as_a_group_though_no_pair_does() {
        let pair = |head: usize, tail: usize| format!("{}-{}", &GENE[..head], &GENE[tail..]);
        let found = together(&[(&pair(45, 50), 2), (&pair(25, 30), 2)], Ends::BOTH);
        assert_eq!(listed(&found), [(GENE.into(), 4)]);
    }

    #[test]
    fn a_doubtful_overlap_is_left_open_and_written_once() {
        let found = together(&[(&format!("{}-{}", &GENE[..30], &GENE[26..]), 5)], Ends::BOTH);
        assert_eq!(*found[0].codes, parse(&format!("{}-{}", &GENE[..30], &GENE[30..])));
        let (left, right, repeat) = (&GENE[..30], &GENE[40..], "ACCTGC".repeat(6));
        let found = together(&[(&format!("{left}{repeat}-{repeat}{right}"), 5)], Ends::BOTH);
        assert_eq!(*found[0].codes, parse(&format!("{left}{repeat}-{right}")));
    }
}
