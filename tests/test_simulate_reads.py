"""`simulate genome` and `simulate reads`: the data has the properties that were asked for."""

import re
from collections import Counter
from pathlib import Path

import dnaio
import edlib
import numpy as np
import pytest

import ngsfix
from support import assert_refused, reverse_complement, run


def records(path):
    with dnaio.open(path) as file:
        return list(file)


def matrix(texts):
    return np.array([np.frombuffer(text.encode(), np.uint8) for text in texts])


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    return ngsfix.simulate_genome(tmp_path_factory.mktemp("genome") / "g.fa", length=50_000).output


def test_length_and_gc(tmp_path):
    (record,) = records(ngsfix.simulate_genome(tmp_path / "g.fa.gz", length=100_001, gc=0.2).output)
    assert len(record) == 100_001
    assert len(re.findall("[GC]", record.sequence)) == pytest.approx(20_000, rel=0.03)


def test_repeats_cover_their_share_in_families(tmp_path):
    made = ngsfix.simulate_genome(
        tmp_path / "g.fa", length=50_000, repeats=0.4, repeat_length=500, repeat_copies=8
    )
    bases = records(made.output)[0].sequence
    kmers = (bases[start : start + 25] for start in range(len(bases) - 24))
    counts = Counter(Counter(min(kmer, reverse_complement(kmer)) for kmer in kmers).values())
    assert made.repeat_bases == 20_000
    assert counts[8] == 5 * (500 - 24)


def test_the_vcf_lists_just_the_sites_where_haplotypes_differ(tmp_path):
    made = ngsfix.simulate_genome(tmp_path / "g.fa.gz", length=50_000, heterozygosity=0.01)
    one, two = records(made.output)
    pairs = enumerate(zip(one.sequence, two.sequence, strict=True), 1)
    rows = [line.split() for line in (tmp_path / "g.vcf").read_text().splitlines()[4:]]
    assert [(r[0], int(r[1]), r[3], r[4]) for r in rows] == [
        (one.name, position, a, b) for position, (a, b) in pairs if a != b
    ]
    assert made.heterozygous_sites == len(rows) == pytest.approx(500, rel=0.15)


@pytest.mark.parametrize("spread", [0, 8])
def test_errors_follow_the_rate_the_ramp_and_the_qualities(genome, tmp_path, spread):
    made = ngsfix.simulate_reads(
        genome, tmp_path, depth=40, length=100, error_rate=0.02, error_ramp=5, quality_spread=spread
    )
    raw = records(made.files[0])
    truth = matrix(read.sequence for read in records(made.truth_files[0]))
    wrong = matrix(read.sequence for read in raw) != truth
    phreds = matrix(read.qualities for read in raw) - 33
    assert wrong.shape == (20_000, 100)
    assert made.errors == wrong.sum() == pytest.approx(40_000, rel=0.02)
    assert wrong[:, -10:].sum() / wrong[:, :10].sum() == pytest.approx(5**0.9, rel=0.1)
    for phred in np.unique(phreds).tolist():
        expected = (phreds == phred).sum() * 10 ** (-phred / 10)
        assert abs(wrong[phreds == phred].sum() - expected) < 4 * expected**0.5 + 1


def test_true_reads_lie_where_their_titles_say(tmp_path):
    path = ngsfix.simulate_genome(tmp_path / "g.fa", length=3000, heterozygosity=0.1).output
    haplotypes = {record.name: record.sequence for record in records(path)}
    made = ngsfix.simulate_reads(path, tmp_path, pairs=True, chimera_rate=0.2, length_spread=0.3)
    truth = records(made.truth_files[0]) + records(made.truth_files[1])
    for read in truth:
        parts = re.findall(r"(hap\d):(\d+)-(\d+):(.)", read.name)
        pieces = [(haplotypes[h][int(a) - 1 : int(b)], strand) for h, a, b, strand in parts]
        assert read.sequence == "".join(p if s == "+" else reverse_complement(p) for p, s in pieces)
    assert np.mean(["chimera" in read.name for read in truth]) == pytest.approx(0.2, abs=0.04)
    assert np.std([len(read) for read in truth]) == pytest.approx(45, rel=0.15)


def test_mates_face_each_other(genome, tmp_path):
    made = ngsfix.simulate_reads(genome, tmp_path, depth=3, pairs=True, insert_size=400)
    sizes = []
    for one, two in zip(*map(records, made.truth_files), strict=True):
        assert dnaio.record_names_match(one.name, two.name)
        ends = {r.name[-1]: re.search(r"(\d+)-(\d+)", r.name).groups() for r in (one, two)}
        sizes.append(int(ends["-"][1]) - int(ends["+"][0]) + 1)
    assert len(sizes) == 500
    assert np.mean(sizes) == pytest.approx(400, rel=0.02)


def test_indels_in_long_reads(genome, tmp_path):
    made = ngsfix.simulate_reads(
        genome, tmp_path, depth=8, length=20_000, error_rate=0.002, indel_rate=0.01
    )
    pairs = zip(records(made.files[0]), records(made.truth_files[0]), strict=True)
    edits = sum(edlib.align(raw.sequence, true.sequence)["editDistance"] for raw, true in pairs)
    assert 0.98 * made.errors < edits <= made.errors == pytest.approx(4800, rel=0.05)


def test_homopolymer_errors_change_only_the_lengths_of_runs(genome, tmp_path):
    made = ngsfix.simulate_reads(
        genome, tmp_path, depth=5, error_rate=0, homopolymer_rate=0.04, format="fasta"
    )
    for raw, true in zip(records(made.files[0]), records(made.truth_files[0]), strict=True):
        assert re.sub(r"(.)\1+", r"\1", raw.sequence) == re.sub(r"(.)\1+", r"\1", true.sequence)
    assert made.errors == pytest.approx(250_000 * 0.04 / 4, rel=0.08)


def test_the_seed_decides_the_reads(genome, tmp_path):
    def text(seed):
        made = ngsfix.simulate_reads(genome, tmp_path, depth=1, seed=seed, force=True)
        return Path(made.files[0]).read_bytes()

    assert text(1) == text(1) != text(2)


def test_short_soft_masked_and_gapped_records(tmp_path):
    (tmp_path / "g.fa").write_text(">empty\n>a b\nacgNNu\n")
    made = ngsfix.simulate_reads(tmp_path / "g.fa", tmp_path, depth=500, error_rate=0)
    assert {read.sequence for read in records(made.files[0])} == {"ACGNNT", "ANNCGT"}


def test_the_commands_join_in_a_pipe(tmp_path):
    fasta = run("simulate", "genome", "--length", 1500, "-o", "-").stdout
    done = run("simulate", "reads", "-", "--depth", 10, "-o", tmp_path, stdin=fasta)
    assert done.stderr.startswith("100 reads; ")
    assert len(records(tmp_path / "reads_1.fq")) == len(records(tmp_path / "truth_1.fa")) == 100


def test_faults_come_together(tmp_path):
    done = run("simulate", "reads", "no.fa", "-o", tmp_path, "--depth", "nan", "--length", 0)
    assert_refused(done, "no.fa", "depth", "length")
