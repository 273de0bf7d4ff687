"""Barcodes, UMIs, spacers, linkers and seams come out as read with no flag."""

import json
import random

import pytest

import ngsfix
from ngsfix.budget import TALLIED_TRACKS
from support import dna, misread, random_genome, reverse_complement, run

GENOME = random_genome(20_000)
READS = 4000
# Four binned qualities, as from a NovaSeq: 0.3% of the bases are wrong.
PHREDS = (37,) * 92 + (25,) * 5 + (11,) * 3
MOST_LEFT, MOST_INTRODUCED = 0.15, 0.01


def piece(rng, size):
    start = rng.randrange(len(GENOME) - size)
    bases = GENOME[start : start + size]
    return bases if rng.random() < 0.5 else reverse_complement(bases)


def joined_mates(rng):
    insert = piece(rng, rng.randint(200, 400))
    return insert[:100] + reverse_complement(insert)[:100]


def around(rng, middle, start):
    return piece(rng, start) + middle + piece(rng, 150 - start - len(middle))


def filled(rng, start):
    return start + piece(rng, 150 - len(start))


CODES = [dna(random.Random(number), 8) for number in range(24)]
LINKER = "CTGTCTCTTATACACATCT"
# Each with the read structure that must be found, if the layout is the same in all reads.
LAYOUTS = {
    "barcode": (lambda rng: filled(rng, "TGACCA"), "6S+T"),
    "umi": (lambda rng: filled(rng, dna(rng, 12)), "12S+T"),
    "one base": (lambda rng: filled(rng, "T"), "1S+T"),
    "several barcodes": (lambda rng: filled(rng, rng.choice(CODES)), "8S+T"),
    "umi at the end": (lambda rng: piece(rng, 140) + dna(rng, 10), "+T10S"),
    "umi after trimmed reads": (
        lambda rng: piece(rng, rng.randint(110, 150)) + dna(rng, 8),
        "+T8S",
    ),
    "both ends": (lambda rng: dna(rng, 5) + piece(rng, 141) + "GATC", "5S+T4S"),
    "joined mates": (joined_mates, "100T+T"),
    "linker in the middle": (lambda rng: around(rng, "GATCGATC", 60), "60T8S+T"),
    "spacers of several lengths": (lambda rng: filled(rng, "GTCAGTA"[rng.randrange(8) :]), None),
    "umi and spacers": (lambda rng: filled(rng, dna(rng, 6 + rng.randrange(4))), None),
    "template switch in some": (lambda rng: filled(rng, "GGG" * (rng.random() < 0.3)), None),
    "umi in a few": (lambda rng: filled(rng, dna(rng, 10) * (rng.random() < 0.05)), None),
    "tail in some": (
        lambda rng: piece(rng, 147) + "ACG" if rng.random() < 0.2 else piece(rng, 150),
        None,
    ),
    "linker anywhere": (lambda rng: around(rng, LINKER, rng.randrange(132)), None),
    "seam anywhere": (lambda rng: around(rng, "", rng.randrange(40, 110)), None),
}


def library(make, count=READS):
    rng = random.Random(1)
    return misread([make(rng) for _ in range(count)], phreds=PHREDS)


def left_and_introduced(reads, sequences):
    """An indel counts as two errors made."""
    left = made = 0
    for old, new, true in zip(reads.bases, sequences, reads.truth, strict=True):
        if len(new) != len(true):
            left, made = left + 2, made + 2
        elif new != true:
            left += sum(a != b for a, b in zip(new, true, strict=True))
            made += sum(a == c != b for a, b, c in zip(old, new, true, strict=True))
    return left, made


@pytest.mark.filterwarnings("ignore:about .* an adapter")
@pytest.mark.parametrize("name", LAYOUTS)
def test_what_is_not_genome_comes_out_as_read(name):
    make, structure = LAYOUTS[name]
    reads = library(make)
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    errors = reads.errors_in(reads.bases)
    left, introduced = left_and_introduced(reads, result.sequences)
    assert introduced <= MOST_INTRODUCED * errors
    # Beside a joint that no other read has, errors are as little known as in the linker itself.
    assert left <= MOST_LEFT * errors * (2 if name == "linker anywhere" else 1)
    assert structure in (None, *result.report.read_structures)
    assert not any("overstated" in warning for warning in result.report.warnings)
    assert bool(result.report.details["cycles"]["findings"]) == ("anywhere" not in name)


def test_a_umi_is_found_in_the_last_of_many_files(tmp_path):
    paths = [tmp_path / f"{number}.fq" for number in range(TALLIED_TRACKS + 2)]
    for path in paths[:-1]:
        path.write_bytes(misread([piece(random.Random(path.name), 150)], phreds=PHREDS).fastq())
    paths[-1].write_bytes(library(LAYOUTS["umi"][0]).fastq())
    report = ngsfix.correct(paths, tmp_path / "out", pairs=False)
    assert report.read_structures == (*["+T"] * (len(paths) - 1), "12S+T")


def test_plain_reads_hold_nothing_else():
    reads = library(lambda rng: piece(rng, 150))
    report = ngsfix.correct_reads(reads.bases, reads.qualities).report
    assert (report.read_structures, report.details["cycles"]["findings"]) == (("+T",), [])


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_the_umis_of_amplicons_are_found_and_their_alleles_are_not_taken_for_one():
    alleles = [GENOME[:140], GENOME[:70] + reverse_complement(GENOME[70]) + GENOME[71:140]]
    reads = library(lambda rng: dna(rng, 10) + rng.choice(alleles))
    result = ngsfix.correct_reads(reads.bases, reads.qualities)
    assert result.report.read_structures == ("10S+T",)
    assert len(result.report.details["cycles"]["findings"]) == 1
    assert left_and_introduced(reads, result.sequences)[1] == 0


def test_a_run_of_confident_bases_in_one_read_is_left():
    reads = library(lambda rng: piece(rng, 150))
    other = GENOME[100:170] + reverse_complement(GENOME[170:174])[::-1] + GENOME[174:250]
    result = ngsfix.correct_reads([other, *reads.bases], ["@" * 150, *reads.qualities])
    assert result.sequences[0] == other


@pytest.mark.parametrize("method", ["racer", "reptile", "redeem", "echo", "spectral"])
def test_every_method_leaves_a_umi_alone(method):
    reads = library(LAYOUTS["umi"][0], 3000)
    result = ngsfix.correct_reads(reads.bases, reads.qualities, method=method)
    assert result.report.bases_changed > 300
    assert [read[:12] for read in result.sequences] == [read[:12] for read in reads.bases]


def test_one_mate_s_umi_is_told_of_plotted_and_remembered_by_the_index(tmp_path):
    for name, make in (("R1.fq", LAYOUTS["umi"][0]), ("R2.fq", lambda rng: piece(rng, 150))):
        (tmp_path / name).write_bytes(library(make).fastq())
    done = run("correct", "R1.fq", "R2.fq", "-o", "a", "--save-index", "idx", cwd=tmp_path)
    sentence = "cycles 1\N{EN DASH}12 of R1.fq look like a UMI and were left alone"
    assert sentence in done.stderr
    assert sentence in (tmp_path / "a/report.html").read_text()
    report = json.loads((tmp_path / "a/report.json").read_text())
    assert report["read_structures"] == ["12S+T", "+T"]
    plotted = report["details"]["cycles"]["disagreement"]
    assert min(plotted["R1.fq"][:12]) > 0.5 > 0.02 > max(plotted["R1.fq"][12:] + plotted["R2.fq"])

    (tmp_path / "lane.fq").write_bytes((tmp_path / "R1.fq").read_bytes())
    assert (
        run("correct", "R1.fq", "R2.fq", "-o", "b", "--index", "idx", cwd=tmp_path).returncode == 0
    )
    assert run("correct", "lane.fq", "-o", "c", "--index", "idx", cwd=tmp_path).returncode == 0
    fixed = {(tmp_path / path).read_bytes() for path in ("a/R1.fq", "b/R1.fq", "c/lane.fq")}
    assert len(fixed) == 1
