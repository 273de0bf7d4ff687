"""Budgets, saved indexes and Dask workers all give the bytes of a plain run."""

import gzip
import re
import struct
from dataclasses import replace

import pytest

import ngsfix
from ngsfix.budget import MB
from ngsfix.correction.graph.plan import Budget, Need
from support import SAMPLES, assert_refused, random_genome, run, sample_reads


def diploid_reads(length):
    genome = random_genome(length)
    other = "".join("T" if place % 300 == 150 else base for place, base in enumerate(genome))
    return sample_reads(genome, 15) + sample_reads(other, 15, seed=1)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The input, its saved index, and the output and edits of a run with no option."""
    folder, reads = tmp_path_factory.mktemp("plain"), diploid_reads(20_000)
    (folder / "reads.fq").write_bytes(reads.fastq())
    report = ngsfix.correct(folder / "reads.fq", folder / "out", edits=folder / "edits.tsv")
    assert report.parameters["contexts"]
    assert report.bases_changed > 4000
    ngsfix.correct(folder / "reads.fq", folder / "saved", save_index=folder / "index")
    return folder


def is_plain(plain, output):
    return output.read_bytes() == (plain / "out" / "reads.fq").read_bytes()


def test_an_index_gives_the_same_bytes_for_all_reads_or_some(plain, tmp_path):
    assert is_plain(plain, plain / "saved" / "reads.fq")
    assert (
        run("correct", plain / "reads.fq", "-o", tmp_path, "--index", plain / "index").returncode
        == 0
    )
    assert is_plain(plain, tmp_path / "reads.fq")
    raw, fixed = (
        (plain / name).read_text().split("\n")[:80] for name in ("reads.fq", "out/reads.fq")
    )
    assert (
        ngsfix.correct_reads(raw[1::4], raw[3::4], index=plain / "index").sequences == fixed[1::4]
    )


def test_the_sample_of_format_1_still_corrects(tmp_path):
    """It was saved from `diploid_reads(1500)`."""
    index, reads = tmp_path / "index", diploid_reads(1500)
    index.write_bytes(gzip.decompress((SAMPLES / "index-1.gz").read_bytes()))
    result = ngsfix.correct_reads(reads.bases, reads.qualities, index=index)
    assert reads.gain(result.sequences) >= 0.97
    assert result.report.parameters["contexts"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:-1000], "cut short"),
        (lambda data: data[:20], "cut short"),
        (lambda data: data + b"\n", "corrupt"),
        (lambda data: data[:-999] + bytes([data[-999] ^ 1]) + data[-998:], "checksum"),
        (lambda data: data[:16] + struct.pack("<I", 2) + data[20:], "upgrade ngsfix"),
        (lambda _: b"@r\nACGT\n+\nIIII\n", "not an ngsfix index"),
        (lambda _: b"", "not an ngsfix index"),
    ],
)
def test_a_bad_index_is_refused(plain, tmp_path, spoil, cause):
    (tmp_path / "bad").write_bytes(spoil((plain / "index").read_bytes()))
    with pytest.raises(ngsfix.InputError, match=f"bad: .*{cause}"):
        ngsfix.correct(plain / "reads.fq", tmp_path / "out", index=tmp_path / "bad")
    assert not list(tmp_path.glob("out/*"))


def test_an_index_of_another_k_is_refused(plain, tmp_path):
    done = run("correct", plain / "reads.fq", "-o", tmp_path, "--index", plain / "index", "-k", 31)
    assert_refused(done, "the index has k", "not 31")


@pytest.mark.parametrize("spills", [False, True])
def test_passes_and_spills_change_no_byte(plain, tmp_path, monkeypatch, spills):
    plan = Budget.plan

    def tight(*arguments, **keywords):
        return replace(plan(*arguments, **keywords), passes=5, spills=spills, load=0.86, lanes=1)

    monkeypatch.setattr(Budget, "plan", tight)
    ngsfix.correct(plain / "reads.fq", tmp_path)
    assert is_plain(plain, tmp_path / "reads.fq")


def test_a_smaller_budget_takes_more_passes_and_is_kept():
    need, passes = Need(distinct=120_000_000, repeated=45_000_000), []
    for megabytes in (4000, 900, 700, 600):
        budget = Budget(megabytes * MB, threads=2)
        plan = budget.required_plan(need, keeps_singles=False)
        assert budget.overhead + plan.peak + plan.spare * budget.threads <= megabytes * MB
        passes.append(plan.passes)
    assert passes == sorted(passes)
    assert passes[0] < passes[2]


def test_a_budget_that_cannot_work_is_refused_with_one_that_does(plain, tmp_path):
    done = run("correct", plain / "reads.fq", "-o", tmp_path, "--memory", "10M")
    assert_refused(done, "memory 10M is too little")
    enough = re.search(r"(\w+) would do", done.stderr)[1]
    with pytest.warns(ngsfix.NgsfixWarning, match="for lack of memory"):
        report = ngsfix.correct(plain / "reads.fq", tmp_path, memory=enough)
    assert report.bases_changed > 4000


def test_workers_write_the_same_bytes(dask_cluster, plain, tmp_path):
    options = ["--edits", tmp_path / "edits.tsv", "--scheduler", dask_cluster.address, "--quiet"]
    done = run("correct", plain / "reads.fq", "-o", tmp_path, *options)
    assert (done.returncode, done.stderr) == (0, "")
    assert is_plain(plain, tmp_path / "reads.fq")
    assert (tmp_path / "edits.tsv").read_bytes() == (plain / "edits.tsv").read_bytes()
    assert not list(tmp_path.glob(".*"))


def test_one_gzip_file_is_spread_and_outlives_a_worker(dask_cluster, plain, tmp_path, monkeypatch):
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 100_000)
    packed, output = tmp_path / "reads.fq.gz", tmp_path / "fixed.fq"
    packed.write_bytes(gzip.compress((plain / "reads.fq").read_bytes(), 1))
    with dask_cluster.losing_a_worker(at_task=3):
        ngsfix.correct(packed, output_files=output, client=dask_cluster.client)
    assert is_plain(plain, output)
