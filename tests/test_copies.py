"""Telling copies apart: a repeat's by a read's mate, and a thin one by its linked differences."""

import random

import pytest

import ngsfix
from support import Reads, changed_at, inserts, misread, random_genome, reverse_complement

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

LENGTH = 100
GOOD = (25, 37, 37, 37, 37, 37, 37, 37, 37, 37)


def pairs(genome, depth, seed=0, **keywords):
    """Mates that never overlap."""
    molecules = inserts(genome, round(len(genome) * depth / 2 / LENGTH), (330, 370), seed)
    rng = random.Random(seed)
    strands = (rng.sample([one, reverse_complement(one)], 2) for one in molecules)
    return misread([strand[:LENGTH] for two in strands for strand in two], seed, **keywords)


def diverged(genome, share):
    for place in random.Random(1).sample(range(len(genome)), round(share * len(genome))):
        genome = changed_at(genome, place)
    return genome


def test_a_mate_says_which_copy_of_a_repeat_a_poor_base_is_from():
    """Two copies differ at one base, further from their ends than any read reaches."""
    units = [random_genome(301, f"unit {number}") for number in range(30)]
    copies = [copy for unit in units for copy in (unit, changed_at(unit, 150))]
    genome = "".join(random_genome(700, number) + copy for number, copy in enumerate(copies))
    genome += random_genome(700, "end")
    reads, probes = pairs(genome, 60), Reads([], [], [])
    for number, copy in enumerate(copies):
        start = genome.index(copy) + 150 - 70
        true, mate = genome[start:][:LENGTH], reverse_complement(genome[start:][:350])[:LENGTH]
        other = copies[number ^ 1][150]
        probes.bases += [true[:70] + other + true[71:], mate]
        probes.qualities += ["F" * 70 + "(" + "F" * 29, "F" * LENGTH]
        probes.truth += [true, mate]
    reads = probes + reads

    def left(**keywords):
        result = ngsfix.correct_reads(reads.bases, reads.qualities, **keywords)
        return probes.errors_in(result.sequences[: len(probes.bases)])

    assert left(pairs=False) >= 0.9 * len(copies)
    assert left(pairs=True) <= 0.25 * len(copies)


@pytest.fixture(scope="module")
def thin_beside_deep():
    genome = random_genome(20_000)
    thin = pairs(diverged(genome, 0.02), 1.5, seed=1, phreds=GOOD)
    return thin, thin + pairs(genome, 100, phreds=GOOD)


def test_a_thin_copy_keeps_its_linked_differences_and_the_deep_one_loses_its_errors(
    thin_beside_deep,
):
    thin, reads = thin_beside_deep
    result = ngsfix.correct_reads(reads.bases, reads.qualities, pairs=True)
    differences = 0.02 * LENGTH * len(thin.bases)
    # One in ten has a quality that is too low to be believed against a hundred reads, and some
    # are linked to nothing. Judged one by one, 60% of them are erased.
    assert thin.errors_in(result.sequences[: len(thin.bases)]) <= 0.3 * differences
    deep = Reads(*(field[len(thin.bases) :] for field in vars(reads).values()))
    assert deep.gain(result.sequences[len(thin.bases) :]) >= 0.95
    assert result.report.parameters["linked_differences"] > 0.001


def test_a_mate_vouches_for_a_lone_difference(thin_beside_deep):
    thin, reads = thin_beside_deep
    with_mates, alone = (
        ngsfix.correct_reads(reads.bases, reads.qualities, pairs=are_pairs).sequences
        for are_pairs in (True, False)
    )
    erased = [thin.errors_in(some[: len(thin.bases)]) for some in (with_mates, alone)]
    assert erased[0] <= 0.75 * erased[1]


def test_two_errors_in_a_fragment_are_no_sign_where_the_sample_has_no_thin_copies():
    reads = pairs(random_genome(20_000), 100, phreds=GOOD)
    result = ngsfix.correct_reads(reads.bases, reads.qualities, pairs=True)
    assert result.report.parameters["linked_differences"] == 0
    assert reads.gain(result.sequences) >= 0.99


def test_linked_errors_go_where_an_overlapping_mate_refutes_them(thin_beside_deep):
    genome, probes = random_genome(20_000), Reads([], [], [])
    for start in range(500, 19_000, 500):
        true = wrong = genome[start:][:LENGTH]
        for place in (20, 50, 80):
            wrong = changed_at(wrong, place)
        mate = reverse_complement(true)
        probes += Reads([wrong, mate], ["F" * LENGTH] * 2, [true, mate])
    reads = probes + thin_beside_deep[1]
    result = ngsfix.correct_reads(reads.bases, reads.qualities, pairs=True)
    assert result.report.parameters["linked_differences"] > 0
    assert probes.gain(result.sequences[: len(probes.bases)]) >= 0.95


def test_an_unknown_base_at_a_fork_is_filled_from_its_own_copy():
    """Placement takes it for an A, which leads into the other copy."""
    unit = random_genome(100, "unit") + "A" + random_genome(99, "rest")
    copy = changed_at(changed_at(unit, 60), 100)
    genome = random_genome(10_000) + unit + random_genome(10_000, 1) + copy + random_genome(500, 2)
    truth = [copy[start:][:LENGTH] for start in (20, 30)]
    unknown = [(copy[:100] + "N" + copy[101:])[start:][:LENGTH] for start in (20, 30)]
    reads = Reads(unknown, ["F" * LENGTH] * len(truth), truth) + pairs(genome, 60, phreds=GOOD)
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert result.sequences[: len(truth)] == truth
