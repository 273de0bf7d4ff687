"""Spectral alignment against its thesis and against oracles, and on awkward reads."""

import json
import random
from collections import Counter

import edlib
import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import ngsfix
from ngsfix import _core
from ngsfix.correction.spectral import copies
from ngsfix.correction.spectral.learn import repeats_in, tuple_length
from ngsfix.io.reads import reads_in_memory
from ngsfix.passes.bins import Feed, count_here
from ngsfix.passes.executor import Threads
from ngsfix.spectra.counting import kmer_filler
from support import (
    Reads,
    assert_refused,
    random_genome,
    reverse_complement,
    run,
    sample_reads,
    table,
)

GENOME = random_genome(12_000)


def garbled(truth, rate, seed=0):
    """The thesis's errors: substitutions, insertions and deletions are equally common."""
    rng = random.Random(f"garbled {seed}")

    def misread(base):
        others = "ACGT".replace(base, "")
        return rng.choice((rng.choice(others), base + rng.choice("ACGT"), ""))

    bases = ["".join(misread(b) if rng.random() < rate else b for b in true) for true in truth]
    return Reads(bases, ["5" * len(read) for read in bases], list(truth))


def sanger(genome, depth, rate=0.01, length=600, seed=0):
    """Reads of a circular genome, so that no end of it is thinly covered."""
    rng, circle = random.Random(seed), genome + genome[:length]
    starts = rng.choices(range(len(genome)), k=round(len(genome) * depth / length))
    strands = (rng.choice((str, reverse_complement))(circle[s : s + length]) for s in starts)
    return garbled(list(strands), rate, seed)


def distance(a, b):
    return edlib.align(a, b)["editDistance"]


def errors(sequences, reads):
    return sum(distance(*pair) for pair in zip(sequences, reads.truth, strict=True))


def spectral(bases, **options):
    return ngsfix.correct_reads(bases, method="spectral", **options)


def left(reads, **options):
    return errors(spectral(reads.bases, **options).sequences, reads)


def replaced(bases, *places):
    swap = str.maketrans("ACGT", "GTAC")
    return "".join(base.translate(swap) if n in places else base for n, base in enumerate(bases))


READS = sanger(GENOME, 20)


@pytest.mark.parametrize(("rate", "share"), [(0.01, 0.92), (0.05, 0.82)])
def test_tests_a_and_b_remove_the_thesiss_share_of_errors(rate, share):
    reads = sanger(GENOME, 9.6, rate)
    assert left(reads) <= (1 - share) * errors(reads.bases, reads)


def test_the_shortest_path_mends_clusters_that_single_edits_cannot():
    reads = sanger(GENOME, 15, 0.03)
    assert 2 * left(reads) < left(reads, greedy=True) < errors(reads.bases, reads) / 2


def test_the_command_lists_as_few_edits_as_edlib_finds(tmp_path):
    (tmp_path / "r.fq").write_bytes(READS.fastq())
    words = ["--method", "spectral", "--edits", tmp_path / "edits.tsv", "-t", 3]
    done = run("correct", tmp_path / "r.fq", "-o", tmp_path / "out", *words)
    assert done.returncode == 0, done.stderr
    lines = (tmp_path / "out" / "r.fq").read_text().splitlines()
    assert list(map(len, lines[1::4])) == list(map(len, lines[3::4]))
    assert lines[1::4] == spectral(READS.bases, qualities=READS.qualities, threads=1).sequences
    assert errors(lines[1::4], READS) < 0.02 * errors(READS.bases, READS)

    listed = Counter(row["read"] for row in table(tmp_path / "edits.tsv"))
    pairs = enumerate(zip(READS.bases, lines[1::4], strict=True))
    assert listed == Counter({f"r{n}": distance(old, new) for n, (old, new) in pairs})
    chosen = json.loads((tmp_path / "out" / "report.json").read_text())["parameters"]
    assert chosen["genome_size"] == pytest.approx(len(GENOME), rel=0.05)
    assert (chosen["rounds"], chosen["threshold"]) == (2, None)


def test_the_tuple_grows_with_the_genome_and_the_depth_and_shrinks_with_errors():
    assert tuple_length(10**5, 8, 600, 0.05) < tuple_length(10**5, 8, 600, 0.01)
    assert tuple_length(10**5, 8, 600, 0.01) < tuple_length(10**9, 8, 600, 0.01)
    assert tuple_length(10**5, 8, 600, 0.01) < tuple_length(10**5, 40, 600, 0.01) == 31
    assert tuple_length(10**5, 100, 36, 0.01) == 18


def test_the_local_threshold_beats_every_fixed_one_at_uneven_depth():
    reads = sanger(GENOME[:6000], 8) + sanger(random_genome(2000, seed=1), 150, seed=1)
    assert left(reads, rounds=1) < min(left(reads, threshold=count) for count in (2, 3, 4, 6))


def test_a_second_round_spares_the_copy_of_a_repeat_that_differs():
    repeat = random_genome(300, seed=1)
    units = [replaced(repeat, 150), *[repeat] * 11]
    reads = sanger("".join(unit + random_genome(700, 2 + n) for n, unit in enumerate(units)), 20)
    assert left(reads, rounds=2) < left(reads, rounds=1)


def test_a_stretch_that_one_read_alone_covers_is_spared():
    lone = GENOME[1000:1200] + random_genome(300, seed=1) + GENOME[1500:1700]
    fixed = spectral([replaced(lone, 100, 600), *READS.bases]).sequences
    assert fixed[0] == lone


def test_chimeras_are_listed_and_split_only_when_asked(tmp_path):
    halves = [(GENOME[s : s + 250], GENOME[s + 5000 : s + 5300]) for s in range(500, 5500, 500)]
    reads = garbled([a + b for a, b in halves], 0) + READS
    (tmp_path / "r.fq").write_bytes(reads.fastq())

    ngsfix.correct(tmp_path / "r.fq", tmp_path / "whole", method="spectral")
    rows = table(tmp_path / "whole" / "chimeras.tsv")
    assert [row["read"] for row in rows] == [f"r{n}" for n in range(10)]
    assert all(abs(int(row["position"]) - 251) <= int(row["margin"]) < 5 for row in rows)
    assert (tmp_path / "whole" / "r.fq").read_text().split()[1:40:4] == reads.bases[:10]

    ngsfix.correct(tmp_path / "r.fq", tmp_path / "split", method="spectral", split_chimeras=True)
    lines = (tmp_path / "split" / "r.fq").read_text().split()
    assert len(lines) == 4 * (len(reads.bases) + 10)
    assert (lines[0], lines[4]) == ("@r0_part1", "@r0_part2")
    assert (lines[1] + lines[5], len(lines[1]) + 1) == (reads.bases[0], int(rows[0]["position"]))


def test_no_indels_keeps_every_length_and_forbids_splitting(tmp_path):
    fixed = spectral(READS.bases, indels=False).sequences
    assert list(map(len, fixed)) == list(map(len, READS.bases))
    assert errors(fixed, READS) < 0.8 * errors(READS.bases, READS)
    words = ["--method", "spectral", "--no-indels", "--split-chimeras", "-k", 33]
    assert_refused(run("correct", "-", "-o", tmp_path, *words), "k must be from 8 to 32")
    with pytest.raises(ngsfix.ArgumentError, match="no-indels"):
        spectral(READS.bases, indels=False, split_chimeras=True)


def test_reads_of_20_kb_are_corrected():
    reads = sanger(random_genome(25_000), 12, rate=0.005, length=20_000)
    assert left(reads) < 0.01 * errors(reads.bases, reads)


def test_noisy_long_reads_stay_unchanged_with_a_warning():
    reads = sanger(random_genome(20_000), 10, rate=0.15, length=5000)
    with pytest.warns(ngsfix.NgsfixWarning, match="too few k-mers are solid"):
        assert spectral(reads.bases).sequences == reads.bases


def test_a_hopeless_read_is_left_as_it_is_and_counted():
    foreign = random_genome(600, seed=9)
    fixed = spectral([foreign, *READS.truth])
    assert fixed.sequences == [foreign, *READS.truth]
    assert fixed.report.reads_given_up == 1


def test_awkward_reads_are_mended_or_kept():
    true = GENOME[3000:3100]
    mended = {
        f"{true[:50]}N{true[51:]}": true,
        f"{true[:50]}{true[51:]}".lower().replace("t", "u"): true.lower().replace("t", "u"),
    }
    kept = ["", "A", true[:9], "N" * 100, "A" * 500]
    fixed = spectral([*mended, *kept, *sample_reads(GENOME, 15).bases]).sequences
    assert fixed[: len(mended) + len(kept)] == [*mended.values(), *kept]


@pytest.mark.parametrize("bases", [[], [""], ["ACGT"], ["N" * 50] * 9, [GENOME[:90], GENOME[500:]]])
def test_too_few_reads_stay_unchanged_with_a_warning(bases):
    with pytest.warns(ngsfix.NgsfixWarning, match="unchanged"):
        assert spectral(bases).sequences == bases


def cheapest_flow(most, tails, heads, surpluses):
    """The cost by OR-Tools. One more node takes and gives the leaks; each chain has 1 already."""
    solver, outside, supplies = SimpleMinCostFlow(), len(surpluses), [*surpluses, -sum(surpluses)]
    for highest, tail, head in zip(most, tails, heads, strict=True):
        solver.add_arc_with_capacity_and_unit_cost(tail, head, highest - 1, 1)
        supplies[tail] -= 1
        supplies[head] += 1
    for node in range(outside):
        for ends in ((node, outside), (outside, node)):
            solver.add_arc_with_capacity_and_unit_cost(*ends, 1000, copies.LEAK_COST)
    for node, supply in enumerate(supplies):
        solver.set_node_supply(node, supply)
    assert solver.solve() == solver.OPTIMAL
    return solver.optimal_cost() + len(most)


@pytest.mark.parametrize("seed", range(20))
def test_copy_numbers_cost_what_an_independent_solver_finds(seed):
    rng = np.random.default_rng(seed)
    ends = np.append(rng.permutation(12), rng.integers(12, size=28)).reshape(-1, 2)
    most, surpluses = rng.integers(2, 7, len(ends)), rng.integers(-3, 4, 12)
    flows = copies.copy_numbers(most, ends.ravel(), [-1, 1] * len(ends), surpluses[ends.ravel()])
    assert ((flows >= 1) & (flows <= most)).all()
    tails, heads = ends.T
    leaks = surpluses + np.bincount(heads, flows, 12) - np.bincount(tails, flows, 12)
    network = (column.tolist() for column in (most, tails, heads, surpluses))
    assert flows.sum() + copies.LEAK_COST * np.abs(leaks).sum() == cheapest_flow(*network)


def test_the_flow_counts_the_copies_of_a_repeat_on_either_strand():
    twice, thrice = random_genome(80, seed=1), random_genome(120, seed=2)
    # Different bases beside each copy, so that all of them part at one junction.
    units = [f"{base}{twice}{base}" for base in "AC"] + [f"{base}{thrice}{base}" for base in "ACG"]
    units[-1] = reverse_complement(units[-1])
    genome = "".join(random_genome(300, 3 + n) + unit for n, unit in enumerate(units))
    # Coverage alone would make the first repeat five copies.
    reads = [genome + random_genome(300, seed=9)] * 10 + [twice] * 30
    pool, counter = _core.Pool(2), _core.KmerCounter(21)
    feed = Feed.of(reads_in_memory(reads, None, 1, None))
    count_here(Threads(pool), feed, "", 0, kmer_filler(21), counter.add)
    repeats, numbers = repeats_in(counter.finish(), counter.histogram(), pool)
    assert sorted(zip(repeats.coverages(), numbers, strict=True)) == [(30, 3), (50, 2)]
