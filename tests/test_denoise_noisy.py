"""What `denoise` finds in nanopore reads, of which none is free of errors."""

import pytest

import ngsfix
from amplicon_studies import Instrument, Nanopore, changed, molecules_of, relatives
from support import random_genome, reverse_complement

A, B, C = relatives(3, 1200)
COUNTS = {A: 300, B: 200, changed(A, 700): 80, C: 25}
FORWARD, REVERSE = "AGAGTTTGATCCTGGCTCAG", "GGTTACCTTGTTACGACTT"
PRIMERS = FORWARD, REVERSE


def found(result):
    return dict(zip(result.sequences, result.counts.sum(axis=1).tolist(), strict=True))


def in_a_library(counts):
    adapter = random_genome(120, "adapter")
    return [
        adapter[n % 50 :] + FORWARD + bases + reverse_complement(adapter[n % 90 :] + REVERSE)
        for n, bases in enumerate(molecules_of(counts))
    ]


@pytest.mark.parametrize("errors", [0.01, 0.04])
def test_gene_copies_one_base_apart_are_found_and_counted(tmp_path, errors):
    path = Nanopore(errors).write(tmp_path / "s.fq", in_a_library(COUNTS))
    result = ngsfix.denoise(path, primers=PRIMERS)
    assert found(result) == pytest.approx(COUNTS, rel=0.1)
    assert [run["noisy"] for run in result.report["runs"]] == [True]


def test_chimeras_are_removed(tmp_path):
    chimera = A[:610] + B[610:]
    path = Nanopore().write(tmp_path / "s.fq", in_a_library(COUNTS | {chimera: 15}))
    result = ngsfix.denoise(path, primers=PRIMERS)
    assert set(result.sequences) == set(COUNTS)
    assert [one.sequence for one in result.chimeras] == [chimera]


def test_reads_with_ragged_ends_need_no_primers(tmp_path):
    molecules = molecules_of(COUNTS)
    molecules[::3] = (bases[n % 40 : -1 - n % 300] for n, bases in enumerate(molecules[::3]))
    result = ngsfix.denoise(Nanopore().write(tmp_path / "s.fq", molecules))
    either = {min(bases, reverse_complement(bases)) for bases in result.sequences}
    assert either == {min(bases, reverse_complement(bases)) for bases in COUNTS}


def test_the_same_result_for_any_threads_and_order(tmp_path):
    paths = [Nanopore().write(tmp_path / f"{n}.fq", in_a_library(COUNTS), n) for n in (3, 4)]
    one = ngsfix.denoise(paths, primers=PRIMERS, threads=1)
    other = ngsfix.denoise(paths[::-1], primers=PRIMERS, threads=3)
    assert (one.sequences, one.counts.tolist()) == (other.sequences, other.counts.tolist())


def test_a_noisy_and_an_accurate_run_share_their_variants(tmp_path):
    counts = {A[:400]: 200, B[:400]: 100}
    molecules = [FORWARD + bases + reverse_complement(REVERSE) for bases in molecules_of(counts)]
    paths = Instrument().write(tmp_path, "a", molecules)
    paths.append(Nanopore().write(tmp_path / "b.fq", molecules))
    result = ngsfix.denoise(paths, primers=PRIMERS)
    assert result.sequences == list(counts)
    assert result.counts.ravel().tolist() == pytest.approx([200, 200, 100, 100], rel=0.05)
    assert sorted(run["noisy"] for run in result.report["runs"]) == [False, True]
