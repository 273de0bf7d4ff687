//! Chimeras: sequences that start as one more abundant variant and end as another.
//!
//! True sequences can look like that too, since relatives share long stretches. So the reads of a
//! suspect are weighed against how many its parents would make: in each sample, in proportion to
//! the abundance of both, and to the stretch in which a crossover gives this very sequence.

use rayon::prelude::*;

use super::compare::overhangs;
use super::index::{Index, SEED, Search};
use super::sequence::{Ends, joint};
use super::surprise::surprise;
use crate::align::ends::common_prefix;
use crate::error::Result;
use crate::stop::Stop;

/// The share of chimeric molecules that is allowed for. Many cycles of PCR can make this many.
const CHIMERIC_SHARE: f64 = 0.2;
/// How widely pairs of parents differ in how readily they cross; see `surprise`.
const SPREAD: f64 = 1.0;
/// A parent has had at least one more cycle in which to double.
const LEAST_SKEW: u64 = 2;
/// An unfinished copy may also prime its own kind at another place. A sequence that repeats or skips
/// this many bases of one parent is suspected of that; a shorter gap is left to `select`.
const SHORTEST_JUMP: usize = 32;
/// With both parents this many times as abundant, UCHIME3 calls a chimera without further
/// question. Here the spread is then wider, so only an excess of thousandfold saves a sequence.
const GREAT_SKEW: u64 = 16;
const SPREAD_AT_GREAT_SKEW: f64 = 1.8;
/// However rare the parents, one early crossover can leave a few reads. With this floor a suspect
/// needs about ten to be cleared.
const LEAST_MEETINGS: f64 = 0.5;
/// A suspect is a true variant if its reads are this surprising.
const LEAST_SURPRISE: f64 = 9.0;
/// The share of a chimera's reads that one further difference is taken to have. It is generous, as
/// the difference may also be that of a true parent too like its neighbour to have been found.
const FURTHER_ERROR_RATE: f64 = 0.1;

/// The most abundant variants, this many, are tried as parents of every suspect. Of the others only
/// those are tried that share its seeds at one end, so that the work is not the square of all.
const COMMON_PARENTS: usize = 200;

/// A variant with its reads in each sample.
pub struct Member<'a> {
    pub codes: &'a [u8],
    pub counts: &'a [u64],
    pub reads: u64,
    pub ends: Ends,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parents {
    pub left: usize,
    pub right: usize,
    /// The last base that may be the left parent's, from 1.
    pub crossover: usize,
    /// The bases that neither parent explains: 0 or 1.
    pub mismatches: usize,
}

/// How far a parent matches from each end: without a mismatch, and with one.
#[derive(Clone, Copy)]
struct Reach {
    parent: usize,
    left: [usize; 2],
    right: [usize; 2],
}

/// A sequence as read from one of its ends.
struct Strand {
    codes: Vec<u8>,
    joint: Option<usize>,
}

impl Strand {
    fn both(codes: &[u8]) -> [Self; 2] {
        [codes.to_vec(), codes.iter().rev().copied().collect()]
            .map(|codes| Self { joint: joint(&codes), codes })
    }

    /// How far `parent` matches, without a mismatch and with one. Where reading merely stopped, at
    /// a joint or at a cut end, parents of unequal lengths leave a chimera's bases shifted.
    fn matched_by(&self, parent: &Self, is_cut: bool) -> [usize; 2] {
        let (ours, theirs) = (&self.codes[..], &parent.codes[..]);
        // The two are level at the far end if their lengths are alike, or else here.
        let laid = |i: usize, j: usize| {
            let lead = (ours.len() - i) as isize - (theirs.len() - j) as isize;
            let (ours, theirs) = (&ours[i..], &theirs[j..]);
            let skipped = overhangs(ours, theirs, lead).or_else(|| overhangs(ours, theirs, 0));
            let skipped = skipped.unwrap_or((0, 0));
            (i + skipped.0, j + skipped.1)
        };
        let (mut i, mut j) = if is_cut { laid(0, 0) } else { (0, 0) };
        let mut first_stop = None;
        loop {
            let joint = self.joint.filter(|&at| at >= i);
            let shared = common_prefix(&ours[i..joint.unwrap_or(ours.len())], &theirs[j..]);
            (i, j) = (i + shared, j + shared);
            if let Some(at) = joint.filter(|&at| at == i || parent.joint == Some(j)) {
                (i, j) = laid(at + 1, parent.joint.map_or(0, |at| at + 1));
            } else if first_stop.is_some() || i == ours.len() || j == theirs.len() {
                return [first_stop.unwrap_or(i), i];
            } else {
                (first_stop, i, j) = (Some(i), i + 1, j + 1);
            }
        }
    }
}

/// The parents of each member that is a chimera. `members` are in order of falling abundance, and
/// `totals` are the reads of each sample.
pub fn find(members: &[Member], totals: &[u64], stop: &Stop) -> Result<Vec<Option<Parents>>> {
    let strands: Vec<[Strand; 2]> = members.iter().map(|one| Strand::both(one.codes)).collect();
    let mut index = Index::default();
    members.iter().for_each(|one| index.add(one.codes));
    let reaches = |suspect: &Member, search: &mut Search| -> Result<Vec<Reach>> {
        stop.check()?;
        let [forward, backward] = Strand::both(suspect.codes);
        let elders = members.partition_point(|parent| parent.reads >= LEAST_SKEW * suspect.reads);
        let all = likely_parents(suspect.codes, elders, &index, search).into_iter().map(|parent| {
            let (ours, theirs) = (suspect.ends, members[parent].ends);
            let left = forward.matched_by(&strands[parent][0], !(ours.start && theirs.start));
            let right = backward.matched_by(&strands[parent][1], !(ours.end && theirs.end));
            Reach { parent, left, right }
        });
        Ok(all.filter(|r| r.left[0].max(r.right[0]) < suspect.codes.len()).collect())
    };
    let as_exact = |search: &mut Search, suspect| {
        Ok(judge(suspect, &reaches(suspect, search)?, [0, 0], members, totals))
    };
    let exact: Vec<Option<Parents>> =
        members.par_iter().map_init(Search::default, as_exact).collect::<Result<_>>()?;
    let as_misread = |search: &mut Search, (suspect, &found): (&Member, &Option<Parents>)| {
        if found.is_some() {
            return Ok(found);
        }
        let reaches = reaches(suspect, search)?;
        // One base from a true variant is the mark of a close relative, which `select` has weighed.
        if reaches.iter().any(|r| r.left[1] == suspect.codes.len() && exact[r.parent].is_none()) {
            return Ok(None);
        }
        Ok([[1, 0], [0, 1]].into_iter().find_map(|e| judge(suspect, &reaches, e, members, totals)))
    };
    members.par_iter().zip(&exact).map_init(Search::default, as_misread).collect()
}

/// Of the first `elders` members, in order.
fn likely_parents(codes: &[u8], elders: usize, index: &Index, search: &mut Search) -> Vec<usize> {
    let mut parents: Vec<usize> = (0..elders.min(COMMON_PARENTS)).collect();
    let lengths = std::iter::successors(Some(2 * SEED), |bases| Some(bases + bases / 2));
    for bases in lengths.take_while(|&bases| elders > COMMON_PARENTS && bases < codes.len()) {
        for end in [&codes[..bases], &codes[codes.len() - bases..]] {
            parents.extend(index.likeliest(end, search).filter(|&parent| parent < elders));
        }
    }
    parents.sort_unstable();
    parents.dedup();
    parents
}

/// The suspect's parents, if it is a chimera with these mismatches in its left and right part.
fn judge(
    suspect: &Member,
    reaches: &[Reach],
    [left_errors, right_errors]: [usize; 2],
    members: &[Member],
    totals: &[u64],
) -> Option<Parents> {
    let length = suspect.codes.len();
    let mut lefts: Vec<_> = reaches.iter().map(|r| (r.parent, r.left[left_errors])).collect();
    let mut rights: Vec<_> = reaches.iter().map(|r| (r.parent, r.right[right_errors])).collect();
    let farthest = |side: &[(usize, usize)]| side.iter().map(|&(_, bases)| bases).max();
    let (farthest_left, farthest_right) = (farthest(&lefts)?, farthest(&rights)?);
    lefts.retain(|&(_, bases)| bases + farthest_right >= length);
    rights.retain(|&(_, bases)| bases + farthest_left >= length);

    let may_cross = |left: usize, right: usize| {
        left != right || members[left].codes.len().abs_diff(length) >= SHORTEST_JUMP
    };
    // The pair whose lesser parent is the most abundant.
    let pairs = lefts.iter().filter_map(|&(left, crossover)| {
        let &(right, _) =
            rights.iter().find(|&&(r, n)| may_cross(left, r) && crossover + n >= length)?;
        Some(Parents { left, right, crossover, mismatches: left_errors + right_errors })
    });
    let parents = pairs.min_by_key(|pair| pair.left.max(pair.right))?;
    let skew = members[parents.left.max(parents.right)].reads / suspect.reads;
    let is_exact = parents.mismatches == 0;
    let spread = if is_exact && skew >= GREAT_SKEW { SPREAD_AT_GREAT_SKEW } else { SPREAD };
    let rate = CHIMERIC_SHARE * if is_exact { 1.0 } else { FURTHER_ERROR_RATE };
    let expected = rate * meetings(&lefts, &rights, length, members, totals).max(LEAST_MEETINGS);
    (surprise(suspect.reads as f64, expected, spread) < LEAST_SURPRISE).then_some(parents)
}

/// The reads that the suspect would have if every molecule crossed over once, anywhere and with any
/// partner. `lefts` and `rights` are parents, each with how far it matches from its end.
fn meetings(
    lefts: &[(usize, usize)],
    rights: &[(usize, usize)],
    length: usize,
    members: &[Member],
    totals: &[u64],
) -> f64 {
    // For each length, the reads of the parents that match at least that far.
    let matching = |side: &[(usize, usize)], sample: usize| {
        let mut reads = vec![0.0; length + 1];
        side.iter().for_each(|&(parent, n)| reads[n] += members[parent].counts[sample] as f64);
        (0..length).rev().for_each(|n| reads[n] += reads[n + 1]);
        reads
    };
    let in_sample = |(sample, &total): (usize, &u64)| {
        let (left, right) = (matching(lefts, sample), matching(rights, sample));
        (1..length).map(|cut| left[cut] * right[length - cut]).sum::<f64>() / total.max(1) as f64
    };
    totals.iter().enumerate().map(in_sample).sum::<f64>() / length as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::denoise::sequence::parse;
    use crate::denoise::testing::Luck;

    const A: &str = "TACGGAGGATCCGAGCGTTATCCGGATTTATTGGGTTTAAAGGGAGCGTAG";
    const B: &str = "TACGTAGGTGGCAAGCGTTATCCGGAATTATTGGGCGTAAAGCGCGCGCAGG";

    fn parents(suspect: &str, counts: [[u64; 2]; 3]) -> Option<Parents> {
        let codes = [A, B, suspect].map(parse);
        let member = |i: usize| Member {
            codes: &codes[i],
            counts: &counts[i],
            reads: counts[i].iter().sum(),
            ends: Ends::BOTH,
        };
        let totals =
            [0, 1].map(|sample| counts.iter().map(|row| row[sample]).sum::<u64>() + 20_000);
        find(&[0, 1, 2].map(member), &totals, &Stop::default()).unwrap()[2]
    }

    #[test]
    fn a_chimera_is_as_rare_as_its_parents_would_make_it() {
        let chimera = format!("{}{}", &A[..20], &B[20..]);
        let found = Parents { left: 0, right: 1, crossover: 26, mismatches: 0 };
        assert_eq!(parents(&chimera, [[9000, 0], [8000, 0], [900, 0]]), Some(found));
        assert_eq!(parents(&chimera, [[90, 0], [80, 0], [40, 0]]), None);
        // These parents never met.
        assert_eq!(parents(&chimera, [[9000, 0], [0, 8000], [900, 0]]), None);
    }

    #[test]
    fn parents_are_found_behind_many_commoner_variants() {
        let mut luck = Luck(1);
        let mut all: Vec<Vec<u8>> = (0..2 * COMMON_PARENTS).map(|_| luck.codes(200)).collect();
        all.push([&all[300][..70], &all[350][70..]].concat());
        let mut members: Vec<Member> = all
            .iter()
            .map(|codes| Member { codes, counts: &[100], reads: 100, ends: Ends::BOTH })
            .collect();
        (members[400].counts, members[400].reads) = (&[4], 4);
        let found = find(&members, &[40_004], &Stop::default()).unwrap();
        assert_eq!(found[400].map(|it| (it.left, it.right)), Some((300, 350)));
    }

    #[test]
    fn a_chimera_may_have_an_error_but_a_neighbour_is_no_chimera() {
        let counts = [[9000, 0], [8000, 0], [20, 0]];
        let misread = format!("{}{}", &A[..20], &B[20..]).replace("GCGCGCGC", "GCGCTCGC");
        assert_eq!(parents(&misread, counts).map(|found| found.mismatches), Some(1));
        assert_eq!(parents(&A.replace("GGGAGC", "GGGATC"), counts), None);
    }
}
