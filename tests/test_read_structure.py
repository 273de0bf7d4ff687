"""Only the T segments of a read structure are learned from or changed, by any method."""

import random

import pytest

import ngsfix
from ngsfix.correction.methods import METHODS
from support import Reads, assert_refused, random_genome, run, sample_reads

GENOME = random_genome(3000)
TEMPLATES = sample_reads(GENOME, depth=30)


def tags(length, seed):
    rng = random.Random(seed)
    return ["".join(rng.choices("ACGT", k=length)) for _ in TEMPLATES.bases]


def glued(*columns):
    return ["".join(parts) for parts in zip(*columns, strict=True)]


@pytest.mark.parametrize("method", ["graph", "racer", "reptile", "redeem", "echo", "spectral"])
def test_templates_are_corrected_as_if_they_stood_alone(method):
    umis, barcodes, poor = tags(12, 1), tags(5, 2), ["#" * 12] * len(TEMPLATES.bases)
    mode = "posterior" if METHODS[method].gives_posteriors else "keep"
    options = {"method": method, "quality_mode": mode}
    alone = ngsfix.correct_reads(TEMPLATES.bases, TEMPLATES.qualities, **options)
    result = ngsfix.correct_reads(
        glued(umis, TEMPLATES.bases, barcodes),
        glued(poor, TEMPLATES.qualities, [text[:5] for text in poor]),
        read_structure="12M+T5B",
        **options,
    )
    assert alone.report.bases_changed > 400
    assert result.sequences == glued(umis, alone.sequences, barcodes)
    assert result.qualities == glued(poor, alone.qualities, [text[:5] for text in poor])
    assert (result.report.reads, result.report.bases) == (900, 900 * 117)
    assert result.report.edits_by_position[12:] == alone.report.edits_by_position


def test_two_templates_around_a_linker_and_a_file_with_none(tmp_path):
    others, linkers = sample_reads(GENOME, depth=30, seed=1), tags(8, 3)
    joined = Reads(
        [*glued(TEMPLATES.bases, linkers, others.bases), "ACGT", ""],
        [*glued(TEMPLATES.qualities, ["I" * 8] * 900, others.qualities), "IIII", ""],
        [*glued(TEMPLATES.truth, linkers, others.truth), "ACGT", ""],
    )
    (tmp_path / "cells.fq").write_bytes(TEMPLATES.fastq())
    (tmp_path / "joined.fq").write_bytes(joined.fastq())
    words = ["cells.fq", "joined.fq", "-o", "out", "--read-structure", "16C+M", "100T8S+T"]
    assert run("correct", *words, cwd=tmp_path).returncode == 0
    assert (tmp_path / "out/cells.fq").read_bytes() == TEMPLATES.fastq()
    fixed = (tmp_path / "out/joined.fq").read_text().split("\n")[1::4]
    assert [read[100:108] for read in fixed[:900]] == linkers
    assert joined.gain(fixed) > 0.97


@pytest.mark.parametrize(("structure", "is_mended"), [("+T5B", True), ("99T5B", False)])
def test_an_indel_never_moves_a_barcode_from_its_cycles(structure, is_mended):
    true = sample_reads(GENOME, depth=40, phreds=(30,)).truth
    slipped = [read[:50] + read[51:] if n % 10 == 0 else read[:99] for n, read in enumerate(true)]
    reads = [read + "ACGTA" for read in slipped]
    result = ngsfix.correct_reads(reads, read_structure=structure)
    assert all(read.endswith("ACGTA") for read in result.sequences)
    assert {len(read) for read in result.sequences} == ({104, 105} if is_mended else {104})


def test_faults_in_structures_are_told_together(tmp_path):
    (tmp_path / "a.fq").write_bytes(b"")
    done = run("correct", "a.fq", "-o", "out", "--read-structure", "12X+T", "+M+T", cwd=tmp_path)
    assert_refused(done, "'12X+T' is no read structure", "only one length", "2 were given for 1")


def test_a_structure_past_the_limit_is_refused():
    with pytest.raises(ngsfix.ArgumentError, match=r"^'(1T){19}1 is no .* over 64 segments$"):
        ngsfix.correct_reads(["ACGT"], read_structure="1T" * 1_000_000)
