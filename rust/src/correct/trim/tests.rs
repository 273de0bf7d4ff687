use super::*;
use crate::correct::graph::junctions::Junction;
use crate::correct::graph::model::Model;
use crate::correct::graph::testing::{graph_of, haplotype, model};
use crate::correct::{Change, Edit, Unchanged};
use crate::reads::Mate;
use crate::reads::bases::{LETTERS, code};

const ADAPTER: &[u8] = b"CTGTCTCTTATACACATCTCCGAGCCCACGAGAC";
const UNKNOWN_DNA: &[u8] = b"TTACGGATATCCCGTAAGTCTGGCAATCGTTAGC";

type Cuts = Vec<(Range<u32>, Cause)>;

fn turned(letters: &[u8]) -> Vec<u8> {
    letters.iter().rev().map(|&letter| LETTERS[3 - usize::from(code(letter))]).collect()
}

fn trimmer(model: Model, sequences: &[(&[u8], usize)]) -> Trimmer {
    let graph = Some(Arc::new(graph_of(model, sequences)));
    Trimmer { corrector: Arc::new(Unchanged), graph, trial_of_one_in: None }
}

fn deep() -> Trimmer {
    trimmer(model(), &[(&haplotype(false), 20)])
}

fn cuts_of(trimmer: &Trimmer, reads: &[Read<'_>]) -> Vec<Cuts> {
    let mut corrections = vec![Correction::default(); reads.len()];
    trimmer.correct(reads, &mut corrections, &Stop::default()).unwrap();
    let cuts = |one: Correction| one.trims.into_iter().map(|t| (t.bases, t.cause)).collect();
    corrections.into_iter().map(cuts).collect()
}

fn cuts(trimmer: &Trimmer, parts: &[&[u8]]) -> Cuts {
    cuts_of(trimmer, &[Read::new(&parts.concat(), &[])]).remove(0)
}

/// A few bases may fit both sides of a joint by chance.
#[track_caller]
fn assert_cut(cuts: &Cuts, bases: Range<u32>, cause: Cause) {
    let [(cut, found)] = &cuts[..] else { panic!("{cuts:?}") };
    let is_near = cut.start.abs_diff(bases.start) + cut.end.abs_diff(bases.end) <= 3;
    assert!(is_near && *found == cause, "{cuts:?}");
}

#[test]
fn the_shorter_side_of_a_fold_or_a_chimera_goes() {
    let (genome, trimmer) = (haplotype(false), deep());
    let (long, far) = (&genome[500..570], &genome[1500..1530]);
    assert_cut(&cuts(&trimmer, &[long, &turned(&genome[600..613])]), 70..83, Cause::FoldBack);
    assert_cut(&cuts(&trimmer, &[&turned(&genome[520..550]), long]), 0..30, Cause::FoldBack);
    assert_cut(&cuts(&trimmer, &[long, far]), 70..100, Cause::Chimera);
    assert_cut(&cuts(&trimmer, &[far, long]), 0..30, Cause::Chimera);
}

#[test]
fn variants_unknown_dna_and_joints_of_several_molecules_stay() {
    let genome = haplotype(false);
    let spliced = [&genome[500..570], &genome[1500..1530]].concat();
    let trimmer = trimmer(Model { depth: 100.0, ..model() }, &[(&genome, 100), (&spliced, 3)]);
    let unknown = UNKNOWN_DNA;
    let reads: [&[&[u8]]; 7] = [
        &[&spliced],
        &[&haplotype(true)[150..250]],
        &[&genome[100..150], &genome[180..230]],
        &[&genome[100..150], &unknown[..10], &genome[150..200]],
        &[&genome[100..170], unknown],
        &[unknown, &genome[100..170]],
        &[],
    ];
    assert_eq!(reads.map(|parts| cuts(&trimmer, parts).len()), [0; 7]);
}

#[test]
fn a_start_that_may_be_a_tag_stays() {
    let (genome, mut model) = (haplotype(false), model());
    let tag =
        Junction { track: (0, 0), cycle: 29, is_from_end: false, is_backward: true, cost: 2.0 };
    model.moves.junctions.push(tag);
    let trimmer = trimmer(model, &[(&genome, 20)]);
    assert_eq!(cuts(&trimmer, &[&genome[1500..1530], &genome[500..570]]), []);
}

#[test]
fn an_unknown_end_goes_only_if_it_was_read_poorly() {
    let bases = [&haplotype(false)[100..170], UNKNOWN_DNA].concat();
    let qualities = |last: u8| [vec![b'I'; 70], vec![last; 34]].concat();
    let (poor, good) = (qualities(b'#'), qualities(b'I'));
    let found = cuts_of(&deep(), &[Read::new(&bases, &poor), Read::new(&bases, &good)]);
    assert_cut(&found[0], 70..104, Cause::Noise);
    assert_eq!(found[1], []);
}

#[test]
fn a_learned_adapter_goes_even_if_it_is_the_longer_part() {
    let (genome, mut model) = (haplotype(false), model());
    model.moves.tails.push((ADAPTER[..12].iter().copied().map(code).collect(), 7.0));
    let trimmer = trimmer(model, &[(&genome, 20), (ADAPTER, 50)]);
    assert_eq!(cuts(&trimmer, &[&genome[100..120], ADAPTER]), [(20..54, Cause::Adapter)]);
    assert_eq!(cuts(&trimmer, &[&genome[100..160], &ADAPTER[..8]]), [(60..68, Cause::Adapter)]);
}

#[test]
fn poly_g_goes_unless_the_genome_has_it_and_one_base_stays() {
    let (before, run) = (b"ACGTTGCATCAGTCCATTACA", &[b'G'; 40]);
    let trimmer = trimmer(model(), &[(&[&before[..], &run[..13], b"ACT"].concat(), 20)]);
    assert_eq!(cuts(&trimmer, &[before, &run[..13]]), []);
    assert_eq!(cuts(&trimmer, &[before, run, b"TGGGGGGG"]), [(21..69, Cause::PolyG)]);
    assert_eq!(cuts(&trimmer, &[run]), [(1..40, Cause::PolyG)]);
}

#[test]
fn mates_that_pass_each_other_are_cut_unless_they_go_on_in_genome() {
    let pair = |trimmer: &Trimmer, first: &[u8], second: &[u8]| {
        let mate = |bases, mate| Read { mate, ..Read::new(bases, &[]) };
        cuts_of(trimmer, &[mate(first, Mate::First), mate(second, Mate::Second)])
    };
    let (genome, blind) = (haplotype(false), Trimmer { graph: None, ..deep() });
    let [first, second] =
        [genome[100..160].to_vec(), turned(&genome[100..160])].map(|own| [&own, ADAPTER].concat());
    assert_eq!(pair(&blind, &first, &second), vec![vec![(60..94, Cause::Adapter)]; 2]);
    assert_eq!(pair(&deep(), &genome[100..180], &turned(&genome[80..160])), vec![vec![]; 2]);
}

#[test]
fn cuts_are_placed_in_the_read_as_it_came_in() {
    let edits = [(0, Change::Delete), (3, Change::Insert(b'T')), (3, Change::Insert(b'T'))];
    let edits = edits.map(|(position, change)| Edit { position, change, confidence: 0 });
    let mut strand = Strand::default();
    strand.set(&Read::new(b"ACGA", &[]), &edits);
    assert_eq!(strand.codes, [1, 2, 3, 3, 0]);
    assert_eq!([0, 1, 4, 5].map(|position| strand.origin(position)), [1, 2, 3, 4]);
    assert_eq!(strand.position_of(3), 2);
}
