//! Joints: where a read leaves a path that many others stay on, and does not come back.
//!
//! ```text
//! other reads   ==========================>
//! this read     ===============\
//!                               \~~~~~~~~>   the far side
//! ```
//!
//! The flank of a repeat's thinly covered copy leaves a path in the same way. So a joint counts
//! only if its far side can be named: the other strand of the DNA nearby, another well-covered
//! place, the start of an adapter, or noise.

use super::extension::parting;
use super::pieces::{Mark, Piece, longest_piece};
use super::strand::{RARITY, Strand, reverse_complement};
use super::{Border, Cause, tails};
use crate::correct::graph::model::Model;
use crate::graph::{Found, Kmers, TRUSTED_COUNT};
use crate::reads::Read;
use crate::reads::bases::{UNKNOWN, kmer_mask};

/// Bases of the read that are aligned with the path that it left: enough to win back the cost of
/// the longest indel.
const ALIGNED: usize = 64;
/// Bases. A read that skips no more of the path has a variant, and no joint.
const LONGEST_DELETION: usize = 50;
/// Bases on either side of a joint among which a strand may fold back: about a fragment's length.
const FOLD_REACH: usize = 400;
/// The bases that name a fold-back. Chance gives as many within that reach at one joint in 1,000.
const SHORTEST_FOLD: usize = 11;
/// Each this many further bases make up for one that differs.
const BASES_PER_FOLD_DIFFERENCE: usize = 6;
/// A strand folds where a few bases pair, and these fit both sides of the joint. No more than
/// this many count, or any repeat that is its own reverse complement would do.
const PAIRED_BASES: usize = 6;
/// Bases between the two places of a chimera that belong to neither, or were misread.
const WIDEST_SEAM: usize = 8;
/// The fewest bases that name an adapter at a joint.
const SHORTEST_ADAPTER: usize = 4;
/// Bases of an adapter that may fit the path by chance, and so lie before the joint.
const CHANCE_MATCHES: usize = 3;
/// A far side is noise if most of its bases have a quality under this.
const POOR_PHRED: u8 = 20;
/// A path that forks more often than once in this many bases runs through a family of repeats.
/// Alleles fork it less often, even in an outbred species.
const BASES_PER_FORK: usize = 25;
/// A way that fewer than one read in this many take is no fork: in a deep sample even chimeras recur.
const FAINTEST_FORK: u32 = 32;

/// A place where a strand leaves the path, in that strand's own direction.
struct Joint {
    /// The start of the last k-mer on the path.
    anchor: usize,
    /// The first base of the far side.
    position: usize,
    /// The kind of other DNA that the far side is, if that is known.
    cause: Option<Cause>,
    /// Whether the path is no repeat, and so says how the read should have gone on.
    is_path_plain: bool,
}

#[derive(Default)]
struct Path {
    codes: Vec<u8>,
    forks: usize,
}

pub struct Joints<'a> {
    pub model: &'a Model,
    pub kmers: &'a Kmers<'a>,
}

impl Joints<'_> {
    pub fn longest_piece(&self, read: &Read<'_>, strand: &Strand) -> Piece {
        let length = strand.codes.len();
        let (least, most) = (strand.counts.iter().min(), strand.counts.iter().max());
        if least.zip(most).is_none_or(|(&least, &most)| !is_rare(least, most)) {
            return Piece::default();
        }
        let mut marks = Vec::new();
        for joint in self.along(strand) {
            let border = joint.cause.map(|cause| Border { position: joint.position, cause });
            let border = border.or_else(|| self.tail_at(read, strand, &joint));
            marks.extend(border.map(|border| (joint.anchor, Mark::Leaves(border))));
        }
        for Joint { anchor, position, cause, .. } in self.along(&strand.turned()) {
            let mark = Mark::Joins { position: length - position, cause };
            marks.push((strand.counts.len() - 1 - anchor, mark));
        }
        marks.sort_by_key(|&(anchor, mark)| (anchor, matches!(mark, Mark::Leaves(_))));
        let mut piece = longest_piece(marks.into_iter().map(|(_, mark)| mark), length);
        if self.may_start_with_a_tag(read) {
            let starts_in_genome = strand.counts[0] >= TRUSTED_COUNT;
            piece.start =
                piece.start.filter(|start| start.cause == Cause::FoldBack && starts_in_genome);
        }
        piece
    }

    /// Whether the survey found a barcode or spacer at the start of only some such reads.
    fn may_start_with_a_tag(&self, read: &Read<'_>) -> bool {
        let mut junctions = self.model.moves.junctions.iter();
        junctions.any(|junction| junction.is_backward && junction.position_in(read).is_some())
    }

    fn along(&self, strand: &Strand) -> Vec<Joint> {
        let falls = strand.counts.windows(2).enumerate().filter(|(_, two)| is_rare(two[1], two[0]));
        falls.filter_map(|(anchor, _)| self.joint_after(strand, anchor)).collect()
    }

    fn joint_after(&self, strand: &Strand, anchor: usize) -> Option<Joint> {
        let k = self.model.k;
        let (near, rest) = strand.codes.split_at(anchor + k);
        let rivals = self.kmers.following(packed(&near[anchor..]), None);
        if !rivals.iter().any(|rival| is_rare(strand.counts[anchor + 1], rival.entry.count())) {
            return None;
        }
        let rest = &rest[..rest.len().min(ALIGNED)];
        let path = self.path_after(&near[anchor..], rest, rest.len() + LONGEST_DELETION);
        // Where the path ends first, nothing says how the read should have gone on.
        let position =
            near.len() + parting(&rest[..rest.len().min(path.codes.len())], &path.codes)?;
        let is_path_plain =
            path.codes.len() > LONGEST_DELETION && path.forks <= path.codes.len() / BASES_PER_FORK;

        // DNA of the sample would have been read about as often as any single copy.
        let across = strand.count_across(position);
        let is_lone = across < TRUSTED_COUNT;
        if !is_lone && !is_rare(across, self.model.depth as u32) {
            return None;
        }
        // A joint that several molecules have may be a splice or a rearrangement, and in a shallow
        // sample any joint is lone.
        let may_be_chimera = is_lone && is_path_plain && is_rare(1, self.model.depth as u32);
        let mut beyond = strand.counts.iter().skip(position).take(WIDEST_SEAM + 1);
        let cause = if self.folds_back(strand, anchor, position) {
            Some(Cause::FoldBack)
        } else {
            (may_be_chimera && beyond.any(|&count| is_rare(across, count)))
                .then_some(Cause::Chimera)
        };
        Some(Joint { anchor, position, cause, is_path_plain })
    }

    /// Up to `length` bases that follow `kmer` in the graph: those that most reads have, or those
    /// of `guide` where they are not rare.
    fn path_after(&self, kmer: &[u8], guide: &[u8], length: usize) -> Path {
        let (mut bases, mut place, mut path) = (packed(kmer), None, Path::default());
        while path.codes.len() < length {
            let ways = self.kmers.following(bases, place);
            let count = |base: u8| ways[usize::from(base)].entry.count();
            let commonest = (0..UNKNOWN).max_by_key(|&base| count(base)).unwrap_or_default();
            if count(commonest) < TRUSTED_COUNT {
                break;
            }
            let is_open = |&base: &u8| {
                base < UNKNOWN
                    && count(base) >= TRUSTED_COUNT
                    && !is_rare(count(base), count(commonest))
            };
            let base = guide.get(path.codes.len()).copied().filter(is_open).unwrap_or(commonest);
            bases = (bases << 2 | u64::from(base)) & kmer_mask(self.model.k);
            place = ways[usize::from(base)].place;
            path.codes.push(base);
            let is_fork = |way: &&Found| {
                way.entry.has_fork() && way.entry.count() * FAINTEST_FORK > count(commonest)
            };
            path.forks += usize::from(ways.iter().filter(is_fork).count() > 1);
        }
        path
    }

    /// Whether the bases from `position` on are those of the other strand, near the `anchor`.
    fn folds_back(&self, strand: &Strand, anchor: usize, position: usize) -> bool {
        let kmer = &strand.codes[anchor..][..self.model.k];
        let turned = reverse_complement(kmer);
        let behind =
            self.path_after(&turned, &reverse_complement(&strand.codes[..anchor]), FOLD_REACH);
        let ahead = reverse_complement(&self.path_after(kmer, &[], FOLD_REACH).codes);
        let other_strand = [ahead, turned, behind.codes].concat();
        let (near, far) = strand.codes.split_at(position);
        let far = &far[..far.len().min(self.model.k)];
        (0..other_strand.len()).any(|start| {
            let (before, after) = other_strand.split_at(start);
            let backwards = near.iter().rev().zip(before.iter().rev()).take(PAIRED_BASES);
            let paired = backwards.take_while(|(a, b)| a == b).count();
            let Some(spare) = (paired + far.len().min(after.len())).checked_sub(SHORTEST_FOLD)
            else {
                return false;
            };
            let mut differences = far.iter().zip(after).filter(|(a, b)| a != b);
            differences.nth(spare / BASES_PER_FOLD_DIFFERENCE).is_none()
        })
    }

    /// The border of a far side that is too short an adapter to be known by itself, or noise.
    fn tail_at(&self, read: &Read<'_>, strand: &Strand, joint: &Joint) -> Option<Border> {
        let position = joint.position;
        let is_adapter = |&start: &usize| {
            let rest = &strand.codes[start..];
            let begins = |adapter: &[u8]| rest.iter().zip(adapter).all(|(a, b)| a == b);
            rest.len() >= SHORTEST_ADAPTER && tails::adapters(&self.model.moves).any(begins)
        };
        if let Some(position) = (position - CHANCE_MATCHES..=position).find(is_adapter) {
            return Some(Border { position, cause: Cause::Adapter });
        }
        let far = strand.origin(position) as usize..strand.origin(strand.codes.len()) as usize;
        let is_poor =
            |&position: &usize| read.phred(position).is_some_and(|phred| phred < POOR_PHRED);
        let is_noise = 2 * far.clone().filter(is_poor).count() > far.len();
        // A read that finds the graph again has had a burst of errors, and its rest is of use.
        let is_lost = strand.counts.iter().skip(position).all(|&count| count < TRUSTED_COUNT);
        (is_noise && is_lost && joint.is_path_plain)
            .then_some(Border { position, cause: Cause::Noise })
    }
}

/// A k-mer that the graph lacks was still seen once, in this read.
fn is_rare(count: u32, beside: u32) -> bool {
    count.max(1) * RARITY <= beside
}

fn packed(codes: &[u8]) -> u64 {
    codes.iter().fold(0, |kmer, &code| kmer << 2 | u64::from(code))
}
