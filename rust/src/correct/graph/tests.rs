//! The whole corrector against the truth, and placement against the search.

use std::sync::Arc;

use proptest::prelude::*;

use super::search::{Care, Decoder};
use super::settle::settle_each;
use super::testing::*;
use super::{Graph, GraphCorrector};
use crate::correct::{Change, Correction, Corrector};
use crate::reads::Read;
use crate::reads::bases::{LETTERS, code};
use crate::stop::Stop;

fn corrected_by(graph: Arc<Graph>, bases: &[u8], gives_posteriors: bool) -> (Vec<u8>, Correction) {
    let corrector =
        GraphCorrector { graph, makes_indels: true, is_thorough: false, gives_posteriors };
    let mut corrections = [Correction::default()];
    corrector.correct(&[Read::new(bases, &[])], &mut corrections, &Stop::default()).unwrap();
    let [correction] = corrections;
    (
        edited(bases, correction.edits.iter().map(|edit| (edit.position as usize, edit.change))),
        correction,
    )
}

fn corrected(bases: &[u8], gives_posteriors: bool) -> (Vec<u8>, Correction) {
    corrected_by(DIPLOID.clone(), bases, gives_posteriors)
}

proptest! {
    #[test]
    fn errors_of_every_kind_are_undone_and_alleles_kept(
        second: bool, start in 0..1900usize, changes in [change(), change()], first in 16..35usize, gap in 8..35usize,
    ) {
        let places = [first, first + gap];
        // An error beside a site may as well be read as the other allele.
        prop_assume!(places.iter().all(|place| (start + place + 4) % SITE_STEP > 8));
        let truth = &haplotype(second)[start..start + LENGTH];
        let read = edited(truth, places.into_iter().zip(changes));
        prop_assert_eq!(corrected(&read, false).0, truth);
    }

    #[test]
    fn any_read_gets_ordered_edits_and_a_posterior_for_each_base(
        start in 0..1900usize, changes in prop::collection::btree_map(0..LENGTH, change(), 0..30),
    ) {
        let read = edited(&haplotype(false)[start..start + LENGTH], changes.into_iter());
        let (fixed, correction) = corrected(&read, true);
        prop_assert!(correction.edits.is_sorted_by_key(|edit| (edit.position, !matches!(edit.change, Change::Insert(_)))));
        prop_assert_eq!(correction.posteriors.len(), read.len());
        prop_assert_eq!(fixed, corrected(&read, false).0);
    }
}

#[test]
fn two_indels_that_cancel_are_both_undone() {
    let truth = &haplotype(false)[1048..][..LENGTH];
    let read = edited(truth, [(23, Change::Delete), (32, Change::Insert(b'A'))].into_iter());
    assert_eq!(corrected(&read, false).0, truth);
}

#[test]
fn a_chimera_is_no_witness_for_itself_through_two_indels() {
    let genome = haplotype(false);
    let mut model = model();
    (model.moves.exit, model.moves.overcall) = ([5.0; 2], [7.0; _]);
    let starts = (1000..1400)
        .filter(|&start| genome[start] == genome[start + 1] && genome[start] != genome[350]);
    for start in starts.take(10) {
        let chimera = [&genome[300..350], &genome[start..][..40]].concat();
        let graph = graph_of(model.clone(), &[(&genome, 20), (&chimera, 1)]);
        assert_eq!(corrected_by(Arc::new(graph), &chimera, false).0, chimera);
    }
}

#[test]
fn placement_settles_most_reads_and_only_as_the_search_would() {
    let (lookups, mut settled) = (DIPLOID.lookups(), 0);
    let mut decoder = Decoder::new(&lookups, Care::Edits);
    let draw = |read: u64, what: u64, limit: usize| {
        crate::reads::bases::mix(read << 16 | what) as usize % limit
    };
    for read in 1..=1000 {
        let mut bases = haplotype(read % 2 == 0)[draw(read, 0, 1900)..][..LENGTH].to_vec();
        (0..read % 4).for_each(|error| {
            bases[draw(read, 1 + error, LENGTH)] = LETTERS[draw(read, 5 + error, 4)]
        });
        let qualities: Vec<u8> =
            (0..LENGTH as u64).map(|position| 40 + draw(read, 10 + position, 35) as u8).collect();
        let read = Read::new(&bases, &qualities);
        settle_each(&lookups, &[read], &mut |_, events| {
            decoder.decode(&read);
            let searched = decoder
                .outcome
                .events
                .iter()
                .filter(|event| event.over_read >= super::constants::EDIT_MARGIN);
            assert!(
                events
                    .iter()
                    .filter(|event| event.over_read >= super::constants::EDIT_MARGIN)
                    .map(|event| (event.place, event.base))
                    .eq(searched.map(|event| (event.place, event.base)))
            );
            settled += 1;
        });
    }
    assert!(settled > 650, "{settled}");
}

/// A read with the quality `symbol` at `position`, and Q40 elsewhere.
fn corrected_alone(graph: Graph, bases: &[u8], position: usize, symbol: u8) -> Vec<u8> {
    let mut qualities = vec![b'I'; bases.len()];
    qualities[position] = symbol;
    let corrector = GraphCorrector {
        graph: Arc::new(graph),
        makes_indels: true,
        is_thorough: false,
        gives_posteriors: false,
    };
    let mut corrections = [Correction::default()];
    corrector.correct(&[Read::new(bases, &qualities)], &mut corrections, &Stop::default()).unwrap();
    edited(bases, corrections[0].edits.iter().map(|edit| (edit.position as usize, edit.change)))
}

#[test]
fn a_read_that_begins_just_before_a_poor_base_mends_it() {
    let genome = haplotype(false);
    let (truth, mut model) = (&genome[10..100], model());
    (model.odds.neutral, model.depth) = ([6.0; _], 2.0);
    // The second witness has only the read's last k-mer, which holds the base in its middle.
    let position = LENGTH - K / 2;
    let read = with_other_base(truth, position);
    let others: [(&[u8], usize); 3] = [(&read, 1), (&genome[..60], 1), (&genome[100 - K..160], 1)];
    assert_eq!(corrected_alone(graph_of(model.clone(), &others), &read, position, b'+'), truth);
    assert_eq!(corrected_alone(graph_of(model, &others), &read, position, b'I'), read);
}

#[test]
fn an_allele_stays_whose_other_reads_all_end_soon_after_it() {
    let (genome, allele) = (haplotype(false), haplotype(true));
    let (read, mut model) = (&allele[SITE_STEP - 40..][..LENGTH], model());
    (model.heterozygosity, model.odds.neutral) = (1e-3, [5.0; _]);
    let mut reads = vec![(&genome[..], 12), (read, 1)];
    reads.extend((1..8).map(|beyond| (&allele[SITE_STEP - 80..SITE_STEP + beyond], 1)));
    assert_eq!(corrected_alone(graph_of(model, &reads), read, 40, b'8'), read);
}

#[test]
fn an_allele_stays_whose_other_reads_all_lie_beyond_the_reads_end() {
    let (genome, allele) = (haplotype(false), haplotype(true));
    let (read, mut model) = (&allele[SITE_STEP + 4 - LENGTH..][..LENGTH], model());
    (model.depth, model.odds.by_counts) = (8.0, vec![0.0; model.odds.by_counts.len()]);
    let reads: [(&[u8], usize); 3] =
        [(&genome, 5), (read, 1), (&allele[SITE_STEP - 2..][..LENGTH], 3)];
    assert_eq!(corrected_alone(graph_of(model.clone(), &reads), read, LENGTH - 4, b'?'), read);
    assert_ne!(corrected_alone(graph_of(model, &reads[..2]), read, LENGTH - 4, b'?'), read);
}

#[test]
fn a_well_read_base_stays_in_the_palindrome_at_which_reads_fold_back() {
    // The stem of a hairpin has one mismatch, and others have folded back without it.
    let genome = haplotype(false);
    let turned: Vec<u8> = genome[230..300]
        .iter()
        .rev()
        .map(|&letter| LETTERS[3 - usize::from(code(letter))])
        .collect();
    let other_fold = [&turned[..40], &with_other_base(&genome[500..550], 3)].concat();
    let read = [&turned[..40], &genome[500..550]].concat();
    let mut model = model();
    model.moves.exit = [7.0; 2];
    let graph = graph_of(model, &[(&genome, 20), (&other_fold, 20), (&read, 1)]);
    assert_eq!(corrected_alone(graph, &read, 43, b'I'), read);
}

fn with_other_base(letters: &[u8], position: usize) -> Vec<u8> {
    let other = LETTERS[usize::from(code(letters[position]) ^ 1)];
    edited(letters, std::iter::once((position, Change::Substitute(other))))
}
