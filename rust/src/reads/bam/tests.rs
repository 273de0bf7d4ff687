//! Edited records are read back by noodles, and compared with a list of bases that carry their tags.

use noodles_sam::alignment::record::data::field::Value;
use noodles_sam::alignment::record::data::field::value::Array;
use proptest::prelude::*;

use super::*;
use crate::correct::{Applied, Change, Correction, Edit, Output, Qualities, apply};
use crate::error::Result;
use crate::reads::{Block, Read, Scanner};
use crate::stop::Stop;

fn record(bases: &[u8], is_reversed: bool, tags: &[u8]) -> Vec<u8> {
    let (mut head, mut bytes) = (Head::unaligned(Mate::Single), Vec::new());
    head.0[FLAGS_AT] |= u8::from(is_reversed) << 4;
    write_record(head, &Read { title: b"r", ..Read::new(bases, b"") }, tags, &mut bytes).unwrap();
    bytes
}

fn text_tag(name: &str, text: &str) -> Vec<u8> {
    format!("{name}Z{text}\0").into_bytes()
}

fn array_tag(name: &str, items: &[u8]) -> Vec<u8> {
    [name.as_bytes(), b"BC", &(items.len() as u32).to_le_bytes(), items].concat()
}

fn scanned(bytes: &[u8]) -> Result<Chunk> {
    let mut scanner = Scanner::default();
    scanner.expect_bam();
    scanner.whole(bytes)
}

fn edited(bytes: &[u8], changes: &[(u32, Change)], cuts: &[u32]) -> Applied {
    edited_chunk(&scanned(bytes).unwrap(), changes, cuts)
}

fn edited_chunk(chunk: &Chunk, changes: &[(u32, Change)], cuts: &[u32]) -> Applied {
    let edits = changes.iter().map(|&(position, change)| Edit { position, change, confidence: 9 });
    let correction = Correction { edits: edits.collect(), cuts: cuts.into(), ..Default::default() };
    let output =
        Output { files: &[vec![]], formats: &[], qualities: Qualities::Keep, list_edits: false };
    apply(&correction, &Block::of(chunk), &output, &Stop::default()).unwrap().remove(0).remove(0)
}

/// A letter, its kinetics, and its chances of two modifications if it was called.
type Base = (u8, u8, Option<[u8; 2]>);

fn record_of(bases: &[Base], is_reversed: bool) -> Vec<u8> {
    let (mut sites, mut chances, mut skipped) = ("C+mh?".to_string(), Vec::new(), 0);
    for (_, _, call) in bases.iter().filter(|base| base.0 == b'C') {
        skipped += 1;
        if let Some(call) = call {
            sites += &format!(",{}", std::mem::take(&mut skipped) - 1);
            chances.extend(call);
        }
    }
    let (letters, frames): (Vec<u8>, Vec<u8>) = bases.iter().map(|base| (base.0, base.1)).unzip();
    let tags = [
        text_tag("MM", &(sites + ";")),
        array_tag("ML", &chances),
        [&b"MNi"[..], &(bases.len() as i32).to_le_bytes()].concat(),
        array_tag("fi", &frames),
        array_tag("rp", &frames.iter().rev().copied().collect::<Vec<_>>()),
    ];
    record(&letters, is_reversed, &tags.concat())
}

proptest! {
    #[test]
    fn tags_follow_their_bases(
        plan in prop::collection::vec(
            (0..4usize, any::<u8>(), any::<Option<[u8; 2]>>(), 0..8u8, 0..4usize), 1..40,
        ),
        is_reversed: bool,
    ) {
        let (mut old, mut new, mut changes) = (Vec::new(), Vec::new(), Vec::new());
        for (position, (letter, frames, call, fate, other)) in (0..).zip(plan) {
            let (letter, other) = (b"ACGT"[letter], b"ACGT"[other]);
            let base = (letter, frames, call.filter(|_| letter == b'C'));
            old.push(base);
            let (change, becomes) = match fate {
                0 => (Some(Change::Delete), vec![]),
                1 => (Some(Change::Insert(other)), vec![(other, 0, None), base]),
                2 if other != letter => (Some(Change::Substitute(other)), vec![(other, frames, None)]),
                _ => (None, vec![base]),
            };
            changes.extend(change.map(|change| (position, change)));
            new.extend(becomes);
        }
        let applied = edited(&record_of(&old, is_reversed), &changes, &[]);
        prop_assert_eq!(applied.text, record_of(&new, is_reversed));
        prop_assert!(applied.tally.dropped_tags.is_empty());
    }

    #[test]
    fn a_damaged_record_is_refused_or_edited_without_a_panic(place in 0..100usize, byte: u8) {
        let mut bytes = record_of(&[(b'C', 1, Some([2, 3])); 5], false);
        let place = place % bytes.len();
        bytes[place] = byte;
        if scanned(&bytes).is_ok() {
            prop_assert!(scanned(&edited(&bytes, &[(0, Change::Insert(b'C'))], &[]).text).is_ok());
        }
    }
}

#[test]
fn both_ends_of_a_million_bases_are_trimmed() {
    let base =
        |at: u32| (b"ACG"[at as usize % 3], at as u8, (at % 3 == 1).then_some([at as u8; 2]));
    let bases: Vec<Base> = (0..1_000_000).map(base).collect();
    let ends = (0..300_000).chain(700_001..1_000_000).map(|position| (position, Change::Delete));
    let applied = edited(&record_of(&bases, false), &ends.collect::<Vec<_>>(), &[]);
    assert!(applied.text == record_of(&bases[300_000..700_001], false));
}

#[test]
fn each_part_of_a_split_read_has_its_own_tags() {
    let bases =
        [(b'C', 1, Some([5, 6])), (b'A', 2, None), (b'C', 3, None), (b'C', 4, Some([7, 8]))];
    let parts = scanned(&edited(&record_of(&bases, false), &[], &[2]).text).unwrap();
    for (number, name, sites, frames) in
        [(0, "r_part1", "C+mh?,0;", [2, 1]), (1, "r_part2", "C+mh?,1;", [4, 3])]
    {
        let tags = Checked::of(&parts, number).fields.data();
        assert_eq!(parts.whole_record(number).title, name.as_bytes());
        assert!(matches!(tags.get(b"MM"), Some(Ok(Value::String(text))) if text == sites));
        let Some(Ok(Value::Array(Array::UInt8(items)))) = tags.get(b"rp") else { panic!() };
        assert_eq!(items.iter().flatten().collect::<Vec<_>>(), frames);
    }
}

#[test]
fn a_tag_is_dropped_only_if_the_edit_makes_it_false() {
    let tags = [
        text_tag("RG", "lane"),
        text_tag("OQ", "IIII"),
        array_tag("mv", &[5, 1, 0, 1, 1, 1]),
        array_tag("sm", &[9; 4]),
        array_tag("sn", &[9; 4]),
        array_tag("ri", &[]),
        array_tag("xy", &[9; 4]),
    ];
    let dropped = |changes: &[(u32, Change)]| {
        let tally = edited(&record(b"ACGT", false, &tags.concat()), changes, &[]).tally;
        String::from_utf8(tally.dropped_tags.into_keys().flatten().collect()).unwrap()
    };
    assert_eq!(dropped(&[(1, Change::Substitute(b'A'))]), "sm");
    assert_eq!(dropped(&[(0, Change::Delete), (4, Change::Insert(b'A'))]), "OQmvsmxy");
}

#[test]
fn every_form_of_group_moves_and_unsound_ones_are_refused() {
    let origins = [Some(1), None, Some(2), Some(3)];
    let revision = Revision { old: b"CCTG", new: b"CTTG", origins: &origins };
    let moved = |sites: &str, chances: Option<&[u8]>| {
        let calls = modifications::moved(sites.as_bytes(), chances, &revision)?;
        Some((String::from_utf8(calls.sites).unwrap(), calls.chances))
    };
    assert_eq!(
        moved("C+76792.,0,0;U+b,0;G-m?,0;N+n,0,1;A+a;", Some(&[1, 2, 3, 4, 5, 6])),
        Some(("C+76792.,0;U+b,1;G-m?,0;N+n,2;A+a;".into(), vec![2, 3, 4, 6]))
    );
    assert_eq!(moved("C+m,1", None), Some(("C+m,0;".into(), vec![])));
    for unsound in ["C+m,2;", "C+m,0,0;", "C+m;", "C+,0;", "Cm,0;", "C+m,x;"] {
        assert_eq!(moved(unsound, Some(&[1])), None, "{unsound}");
    }
}

/// The title of a FASTA record after some edits, or the titles of its parts.
fn retitled(title: &str, bases: &str, changes: &[(u32, Change)], cuts: &[u32]) -> Vec<String> {
    let chunk = Scanner::default().whole(format!(">{title}\n{bases}\n").as_bytes()).unwrap();
    let text = String::from_utf8(edited_chunk(&chunk, changes, cuts).text).unwrap();
    text.lines().filter_map(|line| line.strip_prefix('>')).map(String::from).collect()
}

#[test]
fn tags_in_a_title_move_however_its_words_are_parted_and_its_letters_written() {
    let deleted = |title: &str, bases: &str| retitled(title, bases, &[(0, Change::Delete)], &[]);
    assert_eq!(
        deleted("r ch=3 MM:Z:C+m,0,0; ML:B:C,7,9 qs:f:12.50", "CACG"),
        ["r ch=3 MM:Z:C+m,0; ML:B:C,9 qs:f:12.50"]
    );
    assert_eq!(deleted("r MM:Z:T+b,1;\tCO:Z:a b", "uaug"), ["r MM:Z:T+b,0;\tCO:Z:a b"]);
    assert_eq!(deleted("r\tMM:Z:C+m,0;\tML:B:C,300\tqs:i:14", "ACG"), ["r\tqs:i:14"]);
}

#[test]
fn each_part_of_a_split_read_has_its_own_stretches_and_ends() {
    let title = "r qs:i:10 qe:i:16 as:B:C,0,2,5 al:B:C,1,3,0 aq:B:C,7,8,9";
    assert_eq!(
        retitled(title, "ACGTAC", &[(0, Change::Delete), (4, Change::Insert(b'G'))], &[3]),
        [
            "r_part1 qs:i:11 qe:i:13 as:B:C,1 al:B:C,1 aq:B:C,8",
            "r_part2 qs:i:13 qe:i:17 as:B:C,0,3 al:B:C,3,0 aq:B:C,8,9"
        ]
    );
}

#[test]
fn a_position_that_outgrows_its_type_gets_a_wider_one_and_unsound_stretches_go() {
    let inserted = |title| retitled(title, &"A".repeat(300), &[(0, Change::Insert(b'C'))], &[]);
    assert_eq!(inserted("r ns:B:C,255 nl:B:C,9"), ["r ns:B:I,256 nl:B:C,9"]);
    assert_eq!(
        inserted("r ns:B:S,299 nl:B:C,9 as:B:C,1 MA:Z:300;nuc+:1-9 xx:B:S,301"),
        ["r xx:B:S,301"]
    );
}

#[test]
fn words_that_bam_cannot_hold_as_tags_become_its_comment() {
    let mut tags = Vec::new();
    title::write_as_tags(b" 1:N:0\tRG:Z:a b\tRG:Z:c\tNM:i:x\tCO:Z:said", &mut tags);
    assert_eq!(tags, [text_tag("RG", "a b"), text_tag("CO", "1:N:0 RG:Z:c NM:i:x said")].concat());
}
