"""`evaluate reads`, against cases worked by hand and against edlib."""

import math

import dnaio
import edlib
import pytest

import ngsfix
from support import assert_refused, run


def write(folder, *triples):
    paths = [folder / name for name in ("raw.fa", "corrected.fa", "truth.fa")]
    for path, reads in zip(paths, zip(*triples, strict=True), strict=True):
        path.write_text("".join(f">r{n}\n{read}\n" for n, read in enumerate(reads)))
    return paths


def test_the_papers_definitions(tmp_path):
    true = "AAAAAAAAAA"
    paths = write(
        tmp_path,
        ("ACAAAAAANA", true, true),
        ("ACAAAAAAAA", true.lower(), true),
        ("ACAAACAAAA", "AGAAACAAAA", true),
        (true, "AAAAAAAAAT", true),
        (true, true, true),
    )
    scores = ngsfix.evaluate_reads(*paths)
    assert scores == ngsfix.ReadScores(5, 3, 1, 2, 44, 1, 2, 1, 1)
    assert (scores.sensitivity, scores.specificity) == (3 / 5, 44 / 45)
    assert (scores.gain, scores.eba, scores.read_gain) == (2 / 5, 1 / 4, 1 / 3)
    assert run("evaluate", "reads", *paths).stdout.endswith(b"\ngain\t0.400000\n")


@pytest.mark.parametrize(
    ("raw", "corrected", "mended_introduced_left"),
    [
        ("ACGTTTTGCATGCA", "ACGTTTGCATGCA", (1, 0, 0)),
        ("ACGTTGCATGCA", "ACGTTGCATCCA", (0, 1, 1)),
        ("ACGTTGCATGGCA", "ACGTTTGCATGGCA", (1, 0, 1)),
        ("ACGTTTGCATGCA", "ACGTTTGCAT", (0, 3, 0)),
        ("ACGTTTGCATGCA", "", (0, 13, 0)),
    ],
)
def test_indels_are_followed_through_the_correction(
    tmp_path, raw, corrected, mended_introduced_left
):
    got = ngsfix.evaluate_reads(*write(tmp_path, (raw, corrected, "ACGTTTGCATGCA")))
    assert (got.true_positives, got.false_positives, got.false_negatives) == mended_introduced_left


@pytest.mark.parametrize("length", [30, 5000])
def test_errors_are_edit_distances_across_chunk_borders(tmp_path, monkeypatch, length):
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 1000)
    genome = ngsfix.simulate_genome(tmp_path / "g.fa", length=10_000, gc=0.2).output
    made = ngsfix.simulate_reads(
        genome, tmp_path, depth=3, length=length, error_rate=0.05, indel_rate=0.05
    )
    raw, truth = made.files[0], made.truth_files[0]
    with dnaio.open(raw) as reads, dnaio.open(truth) as true_reads:
        pairs = zip(reads, true_reads, strict=True)
        edits = sum(edlib.align(a.sequence, b.sequence)["editDistance"] for a, b in pairs)
    untouched, perfect = (
        ngsfix.evaluate_reads(raw, raw, truth),
        ngsfix.evaluate_reads(raw, truth, truth),
    )
    assert (untouched.errors_before, untouched.errors_after, untouched.gain) == (edits, edits, 0)
    assert (perfect.true_positives, perfect.gain, perfect.read_gain) == (edits, 1, 1)


def test_an_unknown_true_base_is_not_scored(tmp_path):
    scores = ngsfix.evaluate_reads(*write(tmp_path, ("ACGT", "ACTT", "ACNT")))
    assert (scores.errors_before, scores.errors_after, scores.true_negatives) == (0, 0, 3)
    assert math.isnan(scores.gain)


def test_lost_and_renamed_reads_are_noticed(tmp_path):
    paths = write(tmp_path, ("A", "A", "A"), ("C", "C", "C"))
    paths[1].write_text(">r0\nA\n")
    assert_refused(run("evaluate", "reads", *paths), "raw.fa has 2", "corrected.fa has 1")
    paths[1].write_text(">r1\nC\n>r0\nA\n")
    with pytest.warns(ngsfix.NgsfixWarning, match="2 reads are named differently"):
        ngsfix.evaluate_reads(*paths)
