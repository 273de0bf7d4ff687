//! Finding primers with IUPAC codes, behind spacers and with a few errors (Myers 1999).

use std::ops::Range;

use super::sequence::halves;
use crate::error::{Error, Result};
use crate::reads::bases::UNKNOWN;

/// A primer is one machine word of bits.
const LENGTHS: Range<usize> = 8..65;
/// The bases that may come before a primer: a spacer, or nanopore's adapter, barcode and flanks.
const LONGEST_SPACER: usize = 256;
/// Of two readings of a fragment the longer insert wins, since one primer of a pool may lie within
/// another's amplicon. Each edit in the primers takes this many bases off.
const EDIT_IN_BASES: usize = 8;
/// One edit is allowed for this many bases of a primer: three in the usual 18 to 23.
const BASES_FOR_AN_EDIT: usize = 6;
/// The start of the far primer is recognised at a read's very end from this many bases on.
const SHORTEST_STUB: usize = 6;
/// Each letter is at the place whose bits name its bases: A is 1, C 2, G 4 and T 8.
const IUPAC: &[u8; 16] = b"\0ACMGRSVTWYHKDBN";

/// For each code, the places of a primer that it matches.
#[derive(Clone)]
struct Pattern {
    matches: [u64; UNKNOWN as usize],
    length: usize,
}

/// The end of a primer, counted along the text that was searched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Hit {
    edits: usize,
    end: usize,
}

impl Pattern {
    fn new(letters: &str) -> Result<Self> {
        let refuse = |cause: String| Error::Argument(format!("the primer {letters:?} {cause}"));
        if !LENGTHS.contains(&letters.len()) {
            return Err(refuse(format!(
                "must have {} to {} bases",
                LENGTHS.start,
                LENGTHS.end - 1
            )));
        }
        let mut matches = [0; 4];
        for (place, letter) in letters.chars().enumerate() {
            let plain = match letter.to_ascii_uppercase() {
                'U' => 'T',
                'I' => 'N', // Inosine pairs with any base.
                upper => upper,
            };
            let Some(bases) = (1..IUPAC.len()).find(|&bits| char::from(IUPAC[bits]) == plain)
            else {
                return Err(refuse(format!("holds {letter:?}, which is no IUPAC code")));
            };
            (0..4).for_each(|code| matches[code] |= ((bases >> code & 1) as u64) << place);
        }
        Ok(Self { matches, length: letters.len() })
    }

    /// The places that `code` matches. An unknown base matches none.
    fn places(&self, code: u8) -> u64 {
        self.matches.get(usize::from(code)).copied().unwrap_or(0)
    }

    /// The best match among `text(0..count)`, the first of equals.
    fn find(&self, count: usize, text: impl Fn(usize) -> u8) -> Option<Hit> {
        let last = 1 << (self.length - 1);
        let (mut rises, mut falls, mut edits) = (u64::MAX, 0, self.length);
        let mut best: Option<Hit> = None;
        for at in 0..count {
            let equal = self.places(text(at));
            let level = (((equal & rises).wrapping_add(rises)) ^ rises) | equal | falls;
            let (up, down) = (falls | !(level | rises), rises & level);
            edits = edits + usize::from(up & last != 0) - usize::from(down & last != 0);
            (rises, falls) = (down << 1 | !(level | up << 1), up << 1 & level);
            if edits > self.length / BASES_FOR_AN_EDIT {
                continue;
            }
            // A misread last base costs the same as a missing one, and is far likelier.
            let hit = Hit { edits, end: at + 1 };
            let is_gapless = || self.mismatches(hit.end, self.length, &text) == Some(edits);
            if best
                .is_none_or(|b| edits < b.edits || (edits, at) == (b.edits, b.end) && is_gapless())
            {
                best = Some(hit);
            }
            if edits == 0 {
                break;
            }
        }
        best
    }

    /// Between the primer's last `count` bases and those of the text before `end`.
    fn mismatches(&self, end: usize, count: usize, text: impl Fn(usize) -> u8) -> Option<usize> {
        let (start, skipped) = (end.checked_sub(count)?, self.length - count);
        Some((0..count).filter(|i| self.places(text(start + i)) >> (skipped + i) & 1 == 0).count())
    }
}

/// Pairs of a forward and a reverse primer.
#[derive(Clone)]
pub struct Primers(Vec<[Pattern; 2]>);

/// What lies between the primers.
#[derive(Debug, PartialEq, Eq)]
pub struct Insert {
    pub bases: Range<usize>,
    /// The reverse primer came first.
    pub is_reversed: bool,
    /// The far primer was found too.
    pub is_closed: bool,
    edits: usize,
}

impl Primers {
    /// Each as it is ordered, from 5' to 3'.
    pub fn new(pairs: &[(String, String)]) -> Result<Self> {
        let pair = |(one, other): &(String, String)| Ok([Pattern::new(one)?, Pattern::new(other)?]);
        pairs.iter().map(pair).collect::<Result<_>>().map(Self)
    }

    /// `is_whole` says that `codes` reach the fragment's far end, so both primers must be there.
    /// A single read may stop short of the far primer, inside it, or in adapter beyond it.
    pub fn insert(&self, codes: &[u8], is_whole: bool) -> Option<Insert> {
        let inserts = self.0.iter().filter_map(|pair| between(pair, codes, is_whole));
        inserts.max_by_key(|one| {
            (one.is_closed, one.bases.len() as isize - (EDIT_IN_BASES * one.edits) as isize)
        })
    }
}

fn between([forward, reverse]: &[Pattern; 2], codes: &[u8], is_whole: bool) -> Option<Insert> {
    // The near primer is in the first mate, and the far one in the second.
    let [head, tail] = halves(codes);
    let near = |primer: &Pattern| {
        primer.find(head.len().min(LONGEST_SPACER + primer.length), |at| codes[at])
    };
    let one = near(forward);
    let other = if one.is_some_and(|hit| hit.edits == 0) { None } else { near(reverse) };
    let (first, far, is_reversed) = match (one, other) {
        (Some(one), other) if other.is_none_or(|other| one.edits <= other.edits) => {
            (one, reverse, false)
        }
        (_, other) => (other?, forward, true),
    };
    let rest = tail.len().min(codes.len() - first.end);
    let from_far_end = |at: usize| codes[codes.len() - 1 - at] ^ 3;
    let reach = if is_whole { rest.min(LONGEST_SPACER + far.length) } else { rest };
    let last = match far.find(reach, from_far_end) {
        None if is_whole => return None,
        None => (SHORTEST_STUB..far.length.min(rest))
            .rfind(|&stub| far.mismatches(stub, stub, from_far_end) == Some(0))
            .map(|end| Hit { edits: 0, end }),
        found => found,
    };
    let Hit { edits, end } = last.unwrap_or(Hit { edits: 0, end: 0 });
    let (bases, edits) = (first.end..codes.len() - end, first.edits + edits);
    Some(Insert { bases, is_reversed, is_closed: last.is_some(), edits })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::denoise::sequence::{letters, parse, reverse_complement};

    /// The fewest edits between the primer and any stretch that ends at each place.
    fn plain_edits(primer: &[u8], text: &[u8]) -> Vec<usize> {
        let mut row = vec![0; text.len() + 1];
        for &base in primer {
            let above = row.clone();
            row[0] += 1;
            for (j, &code) in text.iter().enumerate() {
                let across = above[j] + usize::from(base != code);
                row[j + 1] = across.min(above[j + 1] + 1).min(row[j] + 1);
            }
        }
        row
    }

    proptest! {
        #[test]
        fn a_hit_has_the_fewest_edits(
            primer in prop::collection::vec(0..2u8, 8..20),
            text in prop::collection::vec(0..2u8, 0..70),
        ) {
            let edits = plain_edits(&primer, &text);
            let fewest = edits.iter().copied().min().filter(|&e| e <= primer.len() / 6);
            let hit = Pattern::new(&letters(&primer)).unwrap().find(text.len(), |at| text[at]);
            prop_assert_eq!(hit.map(|hit| hit.edits), fewest);
            prop_assert_eq!(hit.map(|hit| edits[hit.end]), fewest);
        }
    }

    const INSERT: &str = "TACGGAGGATCCGAGCGTTATCCGGATTTATTGGGTTTAAAGGGAGCGTAGATGGATATTTAAGTCAG";

    fn cut(codes: &[u8], is_whole: bool) -> Option<(String, bool)> {
        let pair = ("GTGYCAGCMGCCGCGGTAA".into(), "GGACTACNVGGGTWTCTAAT".into());
        let primers = Primers::new(&[pair]).unwrap();
        let insert = primers.insert(codes, is_whole)?;
        Some((letters(&codes[insert.bases]), insert.is_reversed))
    }

    #[test]
    fn primers_go_with_their_spacers_on_either_strand() {
        // The forward primer's last base is misread, and the reverse primer lacks one.
        let mut codes = parse(&format!("ACTGTGTCAGCAGCCGCGGTAC{INSERT}ATTAGATACCTGGTAGTCCTG"));
        assert_eq!(cut(&codes, true), Some((INSERT.into(), false)));
        reverse_complement(&mut codes);
        let (insert, is_reversed) = cut(&codes, true).unwrap();
        assert!(is_reversed && insert.len() == INSERT.len());
    }

    #[test]
    fn only_a_single_read_may_stop_short() {
        for tail in ["", "ATTAGATAC", "ATTAGATACCCTGGTAGTCCCTGTCTCTTATACACATCT"] {
            let codes = parse(&format!("GTGCCAGCCGCCGCGGTAA{INSERT}{tail}"));
            assert_eq!(cut(&codes, false), Some((INSERT.into(), false)));
            assert_eq!(cut(&codes, true).is_some(), tail.len() > 20);
        }
        assert_eq!(cut(&parse(INSERT), false), None);
    }
}
