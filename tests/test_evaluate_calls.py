"""`evaluate calls` against counts made by hand, and `simulate intensities`."""

from pathlib import Path

import pytest

import ngsfix
from support import random_genome, reverse_complement

# Qualities: I is 40, 5 is 20 and + is 10.
CALLS = "@b\nACGT\n+\nIIII\n@a extra\nATGN\n+\nI55+\n@c\nGGC\n+\n55I\n"
TRUTH = ">a\nACGT\n>b\nACGT\n>c\nGGN\n>filtered\nTTTT\n"


def scored(folder, calls, truth):
    (folder / "calls").write_text(calls)
    (folder / "truth").write_text(truth)
    return ngsfix.evaluate_calls(folder / "calls", folder / "truth")


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_every_count(tmp_path):
    scores = scored(tmp_path, CALLS, TRUTH)
    assert (scores.error_by_base, scores.error_by_read) == (2 / 10, 1 / 3)
    assert scores.error_by_cycle == (0, 1 / 3, 0, 1 / 2)
    assert scores.confusion == ((2, 0, 0, 0, 0), (0, 1, 0, 1, 0), (0, 0, 4, 0, 0), (0, 0, 0, 1, 1))
    assert scores.by_quality == {10: (1, 1), 20: (4, 1), 40: (5, 0)}
    # At 1/14, half of the four Q20 bases are taken: 1.5 of them right, and 0.5 wrong.
    assert [scores.discrimination(limit) for limit in (0, 1 / 14, 1 / 9, 1)] == [5, 6, 8, 8]


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (">b\nACGT\n", r"record 2 \(a\): .*no such read"),
        (">b\nACG\n", r"record 1 \(b\): .*3 bases, not 4"),
        (TRUTH + ">a\nAAAA\n", "share a name"),
    ],
)
def test_reads_without_one_true_twin_are_refused(tmp_path, truth, message):
    with pytest.raises(ngsfix.InputError, match=message):
        scored(tmp_path, CALLS, truth)


def test_reads_are_placed_on_both_strands_of_a_circular_reference(tmp_path):
    genome = random_genome(500)
    reads = [
        genome[100:110] + "N" + genome[111:140],
        reverse_complement(genome[-15:] + genome[:25]),
        random_genome(40, seed=1),
    ]
    (tmp_path / "calls").write_text("".join(f">r\n{read}\n" for read in reads))
    (tmp_path / "genome").write_text(f">other\n{'N' * 60}\n>genome\n{genome}\n")
    scores = ngsfix.evaluate_calls(tmp_path / "calls", reference=tmp_path / "genome")
    assert (scores.reads, scores.unplaced, scores.errors) == (2, 1, 1)
    assert (scores.error_by_cycle[10], scores.by_quality) == (0.5, {})
    with pytest.raises(ngsfix.ArgumentError, match="either the true reads or a reference"):
        ngsfix.evaluate_calls(tmp_path / "calls")


@pytest.mark.parametrize("format", ["text", "cif"])
def test_simulated_clusters_show_their_true_reads_from_the_genome(tmp_path, format):
    genome, calls = tmp_path / "genome.fa", tmp_path / "calls.fq"
    genome.write_text(f">genome\n{random_genome(2000)}\n")
    keywords = {"clusters": 60, "cycles": 25, "noise": 0.02, "residual": 0, "format": format}
    made, again, other = (
        ngsfix.simulate_intensities(tmp_path / name, genome=genome, seed=seed, **keywords)
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    first, second, third = (Path(run.files[0]).read_bytes() for run in (made, again, other))
    assert first == second != third
    ngsfix.basecall(made.files, calls, method="bustard")
    for known in ({"truth": made.truth}, {"reference": genome}):
        scores = ngsfix.evaluate_calls(calls, **known)
        assert (scores.bases, scores.errors) == (1500, 0)
