//! How far a read goes on along a path in spite of errors and variants: an alignment that is fixed
//! at its start, with affine gaps (Gotoh 1982).

/// The scores of a short-read aligner: DNA that is three quarters alike just holds its own.
const MATCH: i32 = 1;
const MISMATCH: i32 = -3;
const GAP_OPENING: i32 = -4;
const GAP_BASE: i32 = -1;
/// Leaving the rest unaligned must gain more than this, which one substitution or short indel at
/// the read's very end cannot.
const LEAVING: i32 = 5;
/// What the matches beyond a difference must gain for it to count as followed. Other DNA often
/// fits for a few bases by chance, and what is kept of it looks like a variant to a caller.
const RESUMING: i32 = 6;
/// Below any score, with room to add to it.
const NEVER: i32 = i32::MIN / 2;

/// The number of `bases` that follow `path`, unless all of them do.
pub fn parting(bases: &[u8], path: &[u8]) -> Option<usize> {
    let gap = |length: usize| if length == 0 { 0 } else { GAP_OPENING + GAP_BASE * length as i32 };
    // By the bases of the path that are used: the best score, and the best that ends in an insertion.
    let mut scores: Vec<i32> = (0..=path.len()).map(gap).collect();
    let mut inserting = vec![NEVER; path.len() + 1];
    let (mut best, mut followed, mut last) = (0, 0, 0);
    for (row, &base) in (1..).zip(bases) {
        let (mut diagonal, mut deleting) = (std::mem::replace(&mut scores[0], gap(row)), NEVER);
        last = scores[0];
        for (column, &other) in (1..).zip(path) {
            inserting[column] = inserting[column].max(scores[column] + GAP_OPENING) + GAP_BASE;
            deleting = deleting.max(scores[column - 1] + GAP_OPENING) + GAP_BASE;
            let facing = diagonal + if base == other { MATCH } else { MISMATCH };
            diagonal = scores[column];
            scores[column] = facing.max(inserting[column]).max(deleting);
            last = last.max(scores[column]);
        }
        if last > best && (row == followed + 1 || last >= best + RESUMING) {
            (best, followed) = (last, row);
        }
    }
    (best - last > LEAVING).then_some(followed)
}

#[cfg(test)]
mod tests {
    use super::parting;

    const PATH: &[u8] = b"ACGGTCATTGCAAGCTTAGGCATCCGATTGACCAGT";

    #[test]
    fn substitutions_and_indels_are_followed() {
        assert_eq!(parting(b"TCGGTCATTGCAAGCA", PATH), None);
        assert_eq!(parting(&PATH[8..], PATH), None);
        assert_eq!(parting(&[b"TTTTTT", &PATH[..20]].concat(), PATH), None);
    }

    #[test]
    fn other_dna_parts_after_the_last_base_that_fits() {
        assert_eq!(parting(b"TTTACCCCCAAA", PATH), Some(0));
        assert_eq!(parting(b"TCGGTCTCCCCCAAAA", PATH), Some(0));
        assert_eq!(parting(b"TCGGTCATTGCAACCCCCAAAA", PATH), Some(13));
    }
}
