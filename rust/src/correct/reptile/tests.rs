use super::*;
use crate::correct::Change;
use crate::reads::bases::{code, kmers};

const TRUE: &str = "GATTACAGGCTCAATGCCGTATCGGACTTGAAGCTAGTCC";
const RULES: Rules = Rules {
    k: 8,
    tile_length: 16,
    distance: 1,
    trusted_count: 20,
    count_ratio: 2.0,
    poor_quality: 20,
};

/// `bases` with another base at each of `places`.
fn changed(bases: &str, places: &[usize]) -> String {
    let next = |base| char::from(b"CGTA"[usize::from(code(base as u8))]);
    bases
        .chars()
        .enumerate()
        .map(|(i, base)| if places.contains(&i) { next(base) } else { base })
        .collect()
}

/// What becomes of `read`, of one quality throughout, given the solid tiles of `sources`.
fn corrected(read: &str, quality: u8, sources: &[(&str, u32)], rules: Rules) -> String {
    let mut solid = std::collections::BTreeMap::new();
    for (bases, count) in sources {
        let codes: Vec<u8> = bases.bytes().map(code).collect();
        kmers(&codes, rules.tile_length)
            .for_each(|tile| *solid.entry(tile.canonical()).or_default() += count);
    }
    let reptile = Reptile::new(&Vec::from_iter(solid), rules, &Stop::default()).unwrap();
    let (qualities, mut corrections) = (vec![33 + quality; read.len()], [Correction::default()]);
    reptile
        .correct(&[Read::new(read.as_bytes(), &qualities)], &mut corrections, &Stop::default())
        .unwrap();
    let mut bases = read.as_bytes().to_vec();
    for edit in &corrections[0].edits {
        let Change::Substitute(base) = edit.change else { panic!("not a substitution") };
        bases[edit.position as usize] = base;
    }
    String::from_utf8(bases).unwrap()
}

#[test]
fn one_error_in_each_kmer_is_corrected_whether_or_not_they_overlap() {
    let read = changed(TRUE, &[1, 12, 21, 39]);
    assert_eq!(corrected(&read, 40, &[(TRUE, 5)], RULES), TRUE);
    assert_eq!(corrected(&read, 40, &[(TRUE, 5)], Rules { tile_length: 13, ..RULES }), TRUE);
}

#[test]
fn backing_off_takes_a_cluster_one_error_at_a_time_from_either_end() {
    assert_eq!(corrected(&changed(TRUE, &[35, 36, 38]), 40, &[(TRUE, 5)], RULES), TRUE);
    assert_eq!(corrected(&changed(TRUE, &[1, 3, 4]), 40, &[(TRUE, 5)], RULES), TRUE);
}

#[test]
fn a_greater_distance_reaches_further() {
    let read = changed(&TRUE[..16], &[2, 5]);
    assert_eq!(corrected(&read, 40, &[(TRUE, 5)], RULES), read);
    assert_eq!(corrected(&read, 40, &[(TRUE, 5)], Rules { distance: 2, ..RULES }), TRUE[..16]);
}

#[test]
fn a_solid_tile_yields_only_to_a_commoner_one_at_a_poor_base() {
    let (truth, read) = (&TRUE[..16], &changed(&TRUE[..16], &[5]));
    assert_eq!(&corrected(read, 10, &[(truth, 10), (read, 5)], RULES), truth);
    assert_eq!(&corrected(read, 20, &[(truth, 10), (read, 5)], RULES), read);
    assert_eq!(&corrected(read, 10, &[(truth, 9), (read, 5)], RULES), read);
    assert_eq!(&corrected(read, 10, &[(truth, 900), (read, 20)], RULES), read);
}

#[test]
fn two_like_candidates_leave_a_tile_alone() {
    let (truth, read, other) =
        (&TRUE[..16], &changed(&TRUE[..16], &[5]), &changed(&TRUE[..16], &[5, 9]));
    assert_eq!(&corrected(read, 10, &[(truth, 10), (other, 10)], RULES), read);
    assert_eq!(&corrected(read, 10, &[(truth, 10), (other, 10), (read, 2)], RULES), read);
}

#[test]
fn a_misreading_of_a_repeat_is_no_rival_to_it() {
    let (truth, read) = (&TRUE[..16], &changed(&TRUE[..16], &[5]));
    assert_eq!(&corrected(read, 10, &[(truth, 100), (&changed(read, &[5]), 10)], RULES), truth);
}

#[test]
fn sparse_ns_are_filled_and_dense_or_unsupported_ones_stay() {
    assert_eq!(corrected("GNTTACAGGCNCAATGCC", 2, &[(TRUE, 5)], RULES), TRUE[..18]);
    for read in ["GATTNCNGGCTCAATGCC", "CCCCCCCCNCCCCCCCCC"] {
        assert_eq!(corrected(read, 2, &[(TRUE, 5)], RULES), read);
    }
}

#[test]
fn a_tile_is_good_only_where_every_base_is() {
    let mut flags = Vec::new();
    flag_good_tiles(&Read::new(b"AAAAAAAAA", b"III45IIII"), 3, 20, &mut flags);
    assert_eq!(flags[..7], [1, 0, 0, 0, 1, 1, 1]);
}
