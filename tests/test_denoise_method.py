"""What `denoise` finds, and what it does not, in reads with the faults of real ones."""

import numpy as np
import pytest

import ngsfix
from amplicon_studies import Instrument, Pcr, changed, molecules_of, relatives
from support import misread, random_genome, reverse_complement

A, B, C, D = relatives(4)
COUNTS = {A: 900, B: 500, C: 200, D: 20}
PRIMERS = "GTGYCAGCMGCCGCGGTAA,GGACTACNVGGGTWTCTAAT"


def found(result):
    return dict(zip(result.sequences, result.counts.sum(axis=1).tolist(), strict=True))


def denoised(folder, molecules, instrument=None, mates=(1, 2), **keywords):
    paths = (instrument or Instrument()).write(folder, "s", molecules, mates=mates)
    return ngsfix.denoise(paths, **keywords)


def assert_counts(result, truth):
    assert found(result) == pytest.approx(truth, rel=0.03, abs=1)


def with_primers(molecules, primers=PRIMERS, spacers=("", "T", "GAT", "ACTGACT")):
    rng, meanings = (
        np.random.default_rng(0),
        {"Y": "CT", "M": "AC", "N": "ACGT", "V": "ACG", "W": "AT"},
    )

    def spellings(primer):
        return [
            rng.choice(spacers) + "".join(rng.choice(list(meanings.get(c, c))) for c in primer)
            for _ in range(60)
        ]

    starts, ends = map(spellings, primers.split(","))
    picks = rng.integers(60, size=(len(molecules), 2))
    return [
        starts[i] + bases + reverse_complement(ends[j])
        for bases, (i, j) in zip(molecules, picks, strict=True)
    ]


@pytest.mark.parametrize("binned", [False, True])
def test_a_mock_community_comes_out_exact(tmp_path, binned):
    shares = {A: 50, B: 30, C: 10, D: 0.5, changed(A, 100, "C" if A[100] != "C" else "G"): 4}
    molecules = Pcr(most_followed=30_000).amplify(shares, 6000, np.random.default_rng(1))
    phage = random_genome(2000, "phage")
    molecules += [phage[start : start + 300 + start % 70] for start in range(0, 1600, 4)]
    result = denoised(tmp_path, molecules, Instrument(binned=binned))
    assert set(result.sequences) == set(shares)
    assert result.chimeras
    best = result.report["runs"][0]["grades"][-1]["substitutions"]
    assert best["A>G"] > 3 * best["A>C"]


def test_poor_reads_are_counted_too(tmp_path):
    assert_counts(denoised(tmp_path, molecules_of(COUNTS), Instrument(poor=(0.4, 0.9))), COUNTS)


def test_a_common_error_that_is_read_poorly_is_no_variant(tmp_path):
    def reads(quality):
        records = [(A, "I" * 253)] * 500 + [(changed(A, 99), "I" * 99 + quality + "I" * 153)] * 100
        (tmp_path / "s.fq").write_text("".join(f"@r\n{b}\n+\n{q}\n" for b, q in records))
        return found(ngsfix.denoise(tmp_path / "s.fq"))

    assert reads("+") == {A: 600}
    assert reads("I") == {A: 500, changed(A, 99): 100}


def test_an_error_that_every_variant_shows_in_one_cycle_is_no_variant(tmp_path):
    family = relatives(6)
    counts = dict.fromkeys(family, 400) | {changed(bases, 130): 40 for bases in family}
    result = denoised(tmp_path, molecules_of(counts | {changed(A, 190): 40}))
    assert set(result.sequences) == {*family, changed(A, 190)}


def test_a_variant_is_found_in_the_one_sample_that_lacks_its_neighbour(tmp_path):
    paths = Instrument().write(tmp_path, "a", molecules_of({A: 5000}))
    paths += Instrument().write(tmp_path, "b", molecules_of({B: 100, changed(A, 99): 10}))
    result = ngsfix.denoise(paths)
    assert result.counts[result.sequences.index(changed(A, 99)), 1] == 10


def test_each_run_has_its_own_rates(tmp_path):
    paths = []
    for name, rate in (("clean", 1e-5), ("noisy", 1e-3)):
        instrument = Instrument(run=f"M1:2:{name}", unflagged=rate, spread=0.5)
        paths += instrument.write(tmp_path, name, molecules_of(COUNTS), mates=(1,))
    result = ngsfix.denoise(paths)
    clean, noisy = result.report["runs"]
    assert (clean["name"], noisy["name"]) == ("M1:2:clean", "M1:2:noisy")
    assert noisy["grades"][-1]["error_rate"] == pytest.approx(1.4e-3, rel=0.3)
    assert clean["grades"][-1]["error_rate"] == pytest.approx(2.8e-4, rel=0.4)
    assert_counts(result, {bases[:250]: 2 * reads for bases, reads in COUNTS.items()})


def test_chimeras_are_listed_with_their_parents(tmp_path):
    chimera = A[:130] + B[130:]
    result = denoised(tmp_path, molecules_of(COUNTS | {chimera: 25}))
    assert result.sequences == [A, B, C, D]
    (listed,) = result.chimeras
    assert (listed.sequence, [listed.left, listed.right]) == (chimera, result.ids[:2])
    assert listed.sequence[: listed.crossover] == A[: listed.crossover]


@pytest.mark.filterwarnings("ignore:most mates")
@pytest.mark.parametrize("mates", [(1,), (1, 2)])
def test_chimeras_of_unequal_parents_are_known_where_reads_stop_short(tmp_path, mates):
    shorter = B[:30] + B[33:]
    counts = {A: 900, shorter: 500, A[:70] + B[70:]: 20}
    result = denoised(tmp_path, molecules_of(counts), Instrument(cycles=110), mates)
    assert [bases[:110] for bases in result.sequences] == [A[:110], shorter[:110]]
    assert len(result.chimeras) == 1


def test_a_copy_that_primed_its_own_kind_elsewhere_is_a_chimera(tmp_path):
    doubled = A[:160] + A[70:]
    result = denoised(tmp_path, molecules_of(COUNTS | {doubled: 12}))
    assert [(one.sequence, one.left == one.right) for one in result.chimeras] == [(doubled, True)]


def test_short_and_odd_sequences_are_variants_like_any_other(tmp_path):
    counts = COUNTS | {random_genome(110, "host"): 50, A[:12]: 900, random_genome(9, 9): 2000}
    assert_counts(denoised(tmp_path, molecules_of(counts)), counts)


def test_varied_lengths_are_kept_whole_and_free_of_adapter(tmp_path):
    counts = {random_genome(length, length): 100 for length in (90, 180, 250, 330, 470)}
    assert_counts(denoised(tmp_path, molecules_of(counts)), counts)


def test_mates_that_do_not_meet_are_joined(tmp_path):
    with pytest.warns(ngsfix.NgsfixWarning, match="most mates do not overlap in s;"):
        result = denoised(tmp_path, molecules_of(COUNTS), Instrument(cycles=100))
    # Where the head ends in TA and the tail starts so, both mates may have read the same two bases.
    tails = {A: 100, B: 98, C: 98, D: 98}
    assert_counts(result, {b[:100] + "N" * 10 + b[-tails[b] :]: n for b, n in COUNTS.items()})
    assert result.report["samples"][0]["mates"] == "joined"


def test_each_variant_has_its_own_way_of_joining(tmp_path):
    apart, touching = random_genome(600, 1), random_genome(495, 2)
    repeat = random_genome(200, 3) + "ACCTGC" * 14 + random_genome(200, 4)
    result = denoised(tmp_path, molecules_of(COUNTS | {apart: 50, touching: 60, repeat: 70}))
    joined = {bases: reads for bases, reads in found(result).items() if "N" in bases}
    assert sorted(joined.values()) == pytest.approx([50, 60, 70], abs=1)
    for bases, true in zip(sorted(joined, key=joined.get), (apart, touching, repeat), strict=True):
        head, tail = bases.split("N" * 10)
        assert true.startswith(head)
        assert true[len(head) :].endswith(tail)
    assert set(result.sequences) - set(joined) == set(COUNTS)


@pytest.mark.filterwarnings("ignore:most mates")
@pytest.mark.parametrize("mates", [(1,), (1, 2)])
def test_trimmed_reads_count_towards_the_variant_that_they_begin(tmp_path, mates):
    counts, rng = {A: 900, B: 500, changed(A, 120): 300}, np.random.default_rng(0)
    paths = Instrument(cycles=200).write(tmp_path, "s", molecules_of(counts), mates=mates)
    for path in paths:
        lines = path.read_text().splitlines()
        for at in range(1, len(lines), 4):
            size = rng.integers(60, 201)
            lines[at], lines[at + 2] = lines[at][:size], lines[at + 2][:size]
        path.write_text("\n".join(lines) + "\n")
    result = ngsfix.denoise(paths)
    starts = {bases[:190]: reads for bases, reads in found(result).items()}
    assert len(result.sequences) == 3
    assert starts == pytest.approx({b[:190]: reads for b, reads in counts.items()}, rel=0.08)


def test_both_orientations_become_one(tmp_path):
    molecules = molecules_of(COUNTS)
    molecules[::3] = map(reverse_complement, molecules[::3])
    assert_counts(denoised(tmp_path, molecules), COUNTS)


def test_primers_are_removed_behind_spacers_and_set_the_orientation(tmp_path):
    molecules = with_primers(molecules_of(COUNTS))
    molecules[200:] = map(reverse_complement, molecules[200:])
    assert_counts(denoised(tmp_path, molecules, primers=PRIMERS), COUNTS)


def test_several_pairs_of_primers_in_either_orientation_behind_adapters(tmp_path):
    its = random_genome(180, "its")
    molecules = with_primers(molecules_of(COUNTS), spacers=[random_genome(70, "adapter")])
    molecules += with_primers([its] * 300, "GTGAATCATCGAATCTTTG,TCCTCCGCTTATTGATATGC")
    molecules += [stray := random_genome(200, "host")] * 20
    np.random.default_rng(0).shuffle(molecules)
    pairs = [PRIMERS, ("GTGAITCATCGAATCTTTG", "GCATATCAATAAGCGGAGGA"), f"{'ACCGT' * 4},{'TGA' * 7}"]
    with pytest.warns(ngsfix.NgsfixWarning, match="lack the forward primer ACCGTACCGT"):
        result = denoised(tmp_path, molecules, primers=pairs)
    assert_counts(result, COUNTS | {its: 300})
    assert list(result.off_target) == [stray]


@pytest.mark.parametrize(
    ("primers", "phrase"),
    [
        (PRIMERS, "start with the primer 515F .* and end with the primer 806R"),
        ("ACCTGYAGGATMCTTGACCA,TTGACCGATTCAGGCATCAA", "degenerate primer, in ACCTGYAGGATMCTT"),
    ],
)
def test_primers_that_are_left_on_are_named(tmp_path, primers, phrase):
    with pytest.warns(ngsfix.NgsfixWarning, match=phrase):
        denoised(tmp_path, with_primers(molecules_of(COUNTS), primers, spacers=[""]))


def test_full_length_reads_with_slips_in_homopolymers(tmp_path):
    rng, genes = np.random.default_rng(2), relatives(3, 1450)
    counts = {genes[0]: 300, genes[1]: 100, changed(genes[0], 700): 50, genes[2]: 15}
    reads = []
    for bases in with_primers(molecules_of(counts)):
        runs = [at for at in range(len(bases) - 2) if bases[at] == bases[at + 1] == bases[at + 2]]
        for at in sorted(rng.choice(runs, rng.poisson(0.8)), reverse=True):
            bases = bases[:at] + bases[at] * rng.choice([0, 2]) + bases[at + 1 :]
        reads.append(bases if rng.random() < 0.5 else reverse_complement(bases))
    (tmp_path / "hifi.fq").write_bytes(misread(reads, phreds=[20, *[93] * 60]).fastq())
    assert_counts(ngsfix.denoise(tmp_path / "hifi.fq", primers=PRIMERS), counts)


def test_merged_reads_without_qualities_and_the_least_reads(tmp_path):
    molecules = molecules_of({A: 50, B: 3})
    (tmp_path / "merged.fa").write_text("".join(f">r\n{bases}\n" for bases in molecules))
    assert found(ngsfix.denoise(tmp_path / "merged.fa")) == {A: 50}
    assert found(ngsfix.denoise(tmp_path / "merged.fa", min_reads=2)) == {A: 50, B: 3}
