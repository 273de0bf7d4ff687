"""Blocks keep mates together, and no way of cutting, storing or running them changes a byte."""

import bz2
import gzip
import os
import random
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import ngsfix
from ngsfix import _core
from ngsfix.distributed.executor import on_dask
from ngsfix.errors import OutputError
from ngsfix.io import compression
from ngsfix.io.bgzf import END as BGZF_END
from ngsfix.io.compression import compress
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import open_reads
from ngsfix.io.scratch import Spool, scratch_folder
from ngsfix.io.sources import Source
from ngsfix.passes.cutting import cut
from ngsfix.passes.executor import Saving, Threads
from support import random_genome, sample_reads

pytestmark = pytest.mark.usefixtures("tiny_blocks")

GENOME = random_genome(3000)
FIRST = sample_reads(GENOME, depth=10, length=50)
SECOND = sample_reads(GENOME, depth=20, length=100, seed=1)


def write(name, titles):
    text = "".join(
        f"@{title}\n{'A' * (n % 70)}\n+\n{'I' * (n % 70)}\n" for n, title in enumerate(titles)
    )
    Path(name).write_bytes(compress(text.encode(), compression.compression_of(name)))
    return name


def titled(pattern, numbers=range(500)):
    return [pattern.format(number) for number in numbers]


@contextmanager
def cut_reads(paths, pairs=None, threads=3):
    executor = Threads(_core.Pool(threads))
    with open_reads(paths, threads=threads) as records, cut(records, executor, pairs) as reads:
        yield reads, executor


def fragments_of(_pool, block):
    titles = [[title.decode() for title in chunk.titles()] for chunk in block.chunks]
    if not block.is_paired:
        return [(title,) for column in titles for title in column]
    return list(
        zip(*(titles if len(titles) == 2 else (titles[0][::2], titles[0][1::2])), strict=True)
    )


def fragments(paths, pairs=None):
    with cut_reads(paths, pairs) as (reads, executor):
        blocks = list(executor.map_blocks(fragments_of, reads, ""))
        return [fragment for block in blocks for fragment in block], reads.warnings()


@pytest.mark.parametrize(
    ("one", "two"), [("r{}/1", "r{}/2"), ("r{} 1:N", "r{} 2:N, and much more")]
)
def test_mates_come_together_from_two_files_or_one(one, two):
    mates = list(zip(titled(one), titled(two), strict=True))
    assert fragments([write("a.fq.gz", titled(one)), write("b.fq", titled(two))]) == (mates, [])
    assert fragments([write("both.fq", [title for pair in mates for title in pair])]) == (mates, [])


def test_lanes_are_paired_in_any_order_and_a_file_of_orphans_is_not():
    names = ["s_1_R1.fq", "s_2_R1.fq", "orphans.fq", "s_1_R2.fq", "s_2_R2.fq"]
    found, warnings = fragments([write(name, titled(name[:3] + "-{}")) for name in names])
    assert (warnings, [len(each) for each in found]) == ([], [2] * 1000 + [1] * 500)
    assert all(len(set(each)) == 1 for each in found)


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ([titled("r{}"), titled("r{}", [*range(400), 401, 400, *range(402, 500)])], "record 401"),
        ([titled("r{}"), titled("r{}", range(499, -1, -1))], "names differ at record 1;"),
        ([titled("r{}"), titled("r{}", range(300))], "hold 500 and 300 reads"),
        ([titled("r{}", sorted([*range(300), *range(200)]))], "names differ at record 401"),
        ([titled("r{}", [n // 2 for n in range(301)])], "odd number"),
        ([titled("SRR1.{}", range(1, 500))], None),
        ([["same"] * 500], None),
    ],
)
def test_reads_that_are_no_mates_are_all_single(files, warning):
    found, warnings = fragments([write(f"R{n}.fq", each) for n, each in enumerate(files, 1)])
    assert sorted(found) == sorted((title,) for titles in files for title in titles)
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_the_user_overrides_the_names():
    paths = [
        write("a.fq", titled("a{}")),
        write("b.fq", titled("b{}")),
        write("c.fq", titled("a{}")),
    ]
    assert fragments(paths[:2], True) == (list(zip(titled("a{}"), titled("b{}"), strict=True)), [])
    assert fragments(paths[:1], True)[0][:2] == [("a0", "a1"), ("a2", "a3")]
    assert {len(each) for each in fragments(paths[::2], False)[0]} == {1}
    with pytest.raises(ngsfix.ArgumentError, match="even number of inputs"):
        ngsfix.correct(paths, "out", pairs=True)


def test_reads_are_numbered_file_after_file_under_any_structure():
    with cut_reads([write("a.fq", titled("r{}")), write("b.fq.gz", titled("r{}"))]) as (reads, _):
        reads, seen = reads.with_structures(["5T1S+T", "10M+T"]), []
        reads.each_chunk("", lambda c: seen.append((c.first_index, len(c), c.file, c.bases)))
    indexes = [(first + n, file) for first, count, file, _ in sorted(seen) for n in range(count)]
    assert indexes == [(index, index // 1000) for index in range(1500)]
    assert (reads.reads, reads.bases) == (1500, sum(bases for *_, bases in seen))


def corrected(suffix=".gz", **options):
    inputs, outputs = [f"1.fq{suffix}", f"2.fq{suffix}"], ["fixed1", "fixed2"]
    for name, reads in zip(inputs, (FIRST, SECOND), strict=True):
        Path(name).write_bytes(compress(reads.fastq(), suffix[1:]) + BGZF_END * (suffix == ".bgz"))
    ngsfix.correct(inputs, output_files=outputs, edits="edits", force=True, **options)
    edits = Path("edits").read_text().replace(f".fq{suffix}", "")
    return [*(Path(name).read_bytes() for name in outputs), edits]


def test_no_way_of_storing_blocks_changes_a_byte(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 1 << 20)
        expected = corrected("", pairs=False, threads=1)
    assert expected[2].count("\n") > 500
    assert corrected(".bgz", threads=9) == expected
    monkeypatch.setattr("ngsfix.passes.cutting.SPOOL_MEMORY", 0)
    assert corrected(threads=2) == expected
    monkeypatch.setattr(Spool, "has_room", lambda *_: False)
    assert corrected(threads=2) == expected


@pytest.mark.parametrize(("is_full", "readings"), [(False, 0), (True, 1)])
def test_an_input_is_inflated_once_unless_the_disk_fills(monkeypatch, is_full, readings):
    keep, kept = Spool.keep, []

    def keep_while_there_is_room(spool, pieces):
        if is_full and len(kept) > 1:
            raise OutputError("no space")
        kept.append(spool)
        return keep(spool, pieces)

    monkeypatch.setattr(Spool, "keep", keep_while_there_is_room)
    monkeypatch.setattr("ngsfix.passes.cutting.SPOOL_MEMORY", 0)
    with cut_reads([write("a.fq.gz", titled("r{}"))]) as (reads, _):
        assert kept[0]._file.closed == is_full
        calls, blocks = [], Source.blocks
        monkeypatch.setattr(Source, "blocks", lambda *a: calls.append(1) or blocks(*a))
        text = b"".join(chunk.text() for chunk in reads.chunks(""))
    assert (text, len(calls)) == (gzip.decompress(Path("a.fq.gz").read_bytes()), readings)


def test_workers_write_the_same_bytes_for_mates(dask_cluster):
    assert corrected(client=dask_cluster.client) == corrected()
    assert not list(Path().glob(".*"))


def test_a_method_that_cannot_be_saved_says_so():
    with pytest.raises(ngsfix.ArgumentError, match="racer method cannot save its tables"):
        corrected(method="racer", client="tcp://127.0.0.1:1")


def test_a_worker_loads_a_shared_value_once_and_has_its_own_budget(dask_cluster, tmp_path):
    with on_dask(dask_cluster.client, [], tmp_path) as executor:
        shared = executor.share(None, Saving(lambda _: None, lambda *_: os.urandom(8)))
        seen = list(executor.map(lambda _, item, value: (item, value), range(40), shared))
        limit = min(
            dask_cluster.client.run(
                lambda dask_worker: dask_worker.memory_manager.memory_limit
            ).values()
        )
        assert limit / 2 < executor.memory < limit
    assert [item for item, _ in seen] == list(range(40))
    assert len({value for _, value in seen}) <= 2


def test_scratch_that_a_killed_run_left_is_removed_and_a_living_runs_is_not():
    script = (
        "import os; from ngsfix.io.scratch import scratch_folder\n"
        "with scratch_folder('.') as folder: folder.keep([b'x']); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert len(os.listdir()) == 1
    with scratch_folder(".") as living, scratch_folder(".") as other:
        assert sorted(map(os.path.abspath, os.listdir())) == sorted([living.path, other.path])
    assert os.listdir() == []


@pytest.mark.parametrize("pieces", [0, 1, 30])
def test_bzip2_is_one_stream(pieces):
    texts = [random.Random(n).randbytes(50 * n + 1) for n in range(pieces)]
    texts += [b"AAAAB" * 10 + b"AAAACCCC" * 200_000] * (pieces == 1)
    with Outputs() as outputs:
        output = outputs.create("x.bz2")
        for text in texts:
            output.write(text)
    first = bz2.BZ2Decompressor()
    assert first.decompress(Path("x.bz2").read_bytes()) == b"".join(texts)
    assert (first.eof, first.unused_data) == (True, b"")
