"""Budgets, saved indexes and Dask workers all give the bytes of a plain run."""

import gzip
import os
import re
import struct
import sys
from dataclasses import replace

import pytest

import ngsfix
from ngsfix.correction import pipeline
from ngsfix.io.scratch import Spool
from ngsfix.passes.bins import Binning
from support import SAMPLES, assert_refused, random_genome, run, run_measured, sample_reads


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


@pytest.mark.parametrize("number", [1, 2])
def test_the_sample_of_each_format_still_corrects(tmp_path, number):
    """Each was saved from `diploid_reads(1500)`."""
    index, reads = tmp_path / "index", diploid_reads(1500)
    index.write_bytes(gzip.decompress((SAMPLES / f"index-{number}.gz").read_bytes()))
    result = ngsfix.correct_reads(reads.bases, reads.qualities, index=index)
    assert reads.gain(result.sequences) >= 0.97
    assert result.report.parameters["contexts"]
    ngsfix.correct_reads(reads.bases, reads.qualities, index=index, save_index=tmp_path / "again")
    again = ngsfix.correct_reads(reads.bases, reads.qualities, index=tmp_path / "again")
    assert again.sequences == result.sequences


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[:-1000], "cut short"),
        (lambda data: data[:20], "cut short"),
        (lambda data: data + b"\n", "corrupt"),
        (lambda data: data[:-999] + bytes([data[-999] ^ 1]) + data[-998:], "checksum"),
        (lambda data: data[:16] + struct.pack("<I", 3) + data[20:], "upgrade ngsfix"),
        (lambda _: b"@r\nACGT\n+\nIIII\n", "not an ngsfix index"),
        (lambda _: b"", "not an ngsfix index"),
    ],
)
def test_a_bad_index_is_refused(plain, tmp_path, spoil, cause):
    (tmp_path / "bad").write_bytes(spoil((plain / "index").read_bytes()))
    with pytest.raises(ngsfix.InputError, match=f"bad: .*{cause}"):
        ngsfix.correct(plain / "reads.fq", tmp_path / "out", index=tmp_path / "bad")
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: os.truncate(path, 100),
        lambda path: path.write_bytes(bytes(path.stat().st_size)),
    ],
    ids=["cut", "overwritten"],
)
def test_an_index_that_changes_during_the_run_is_refused(plain, tmp_path, monkeypatch, spoil):
    index, last_pass = tmp_path / "index", pipeline.corrected_blocks
    index.write_bytes((plain / "index").read_bytes())
    os.utime(index, (1, 1))

    def spoil_first(*arguments):
        spoil(index)
        return last_pass(*arguments)

    monkeypatch.setattr(pipeline, "corrected_blocks", spoil_first)
    with pytest.raises(ngsfix.InputError, match="index: the file changed during the run"):
        ngsfix.correct(plain / "reads.fq", tmp_path / "out", index=index)
    assert os.listdir(tmp_path) == ["index"]


def test_an_index_of_another_k_is_refused(plain, tmp_path):
    done = run("correct", plain / "reads.fq", "-o", tmp_path, "--index", plain / "index", "-k", 31)
    assert_refused(done, "the index has k", "not 31")


@pytest.mark.parametrize("room", [None, 300_000])
def test_spills_tiny_tasks_and_a_small_disk_change_no_byte(plain, tmp_path, monkeypatch, room):
    """Bins are then read a run at a time, and counted a range of them at a time."""
    planned = Binning.of
    monkeypatch.setattr(Binning, "of", lambda *given: replace(planned(*given), task_bytes=1))
    monkeypatch.setattr("ngsfix.passes.bins.HELD_BYTES", 0)
    monkeypatch.setattr("ngsfix.correction.graph.plan.HELD_BYTES", 0)
    monkeypatch.setattr("ngsfix.passes.bins.GROUP_BYTES", 100_000)
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 100_000)
    if room:
        monkeypatch.setattr(Spool, "has_room", lambda _, size: size <= room)
    ngsfix.correct(plain / "reads.fq", tmp_path, save_index=tmp_path / "index")
    assert is_plain(plain, tmp_path / "reads.fq")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems count the peak otherwise")
def test_a_budget_is_really_kept_with_any_threads_and_a_flood_of_poly_a(tmp_path):
    ngsfix.simulate_genome(tmp_path / "genome.fa", length=1_000_000)
    ngsfix.simulate_reads(tmp_path / "genome.fa", tmp_path, depth=25)
    reads, outputs = tmp_path / "reads_1.fq", []
    with reads.open("ab") as file:
        file.write(b"@flood\n%s\n+\n%s\n" % (b"A" * 150, b"I" * 150) * 100_000)
    for threads in (1, 16):
        words = ["correct", reads, "-o", tmp_path / str(threads), "-t", threads, "--memory", "150M"]
        done, peak = run_measured(*words)
        assert (done.returncode, peak <= 150) == (0, True)
        outputs.append((tmp_path / str(threads) / reads.name).read_bytes())
    assert outputs[0] == outputs[1] != reads.read_bytes()


def test_a_budget_that_cannot_work_is_refused_with_one_that_does(plain, tmp_path):
    done = run("correct", plain / "reads.fq", "-o", tmp_path, "--memory", "10M")
    assert_refused(done, "memory 10M is too little")
    enough = re.search(r"(\w+) would do", done.stderr)[1]
    with pytest.warns(ngsfix.NgsfixWarning, match="for lack of memory"):
        one, many = (
            ngsfix.correct(plain / "reads.fq", tmp_path / str(count), memory=enough, threads=count)
            for count in (1, 8)
        )
    assert one.bases_changed > 4000
    assert one.warnings == many.warnings
    assert (tmp_path / "1/reads.fq").read_bytes() == (tmp_path / "8/reads.fq").read_bytes()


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
