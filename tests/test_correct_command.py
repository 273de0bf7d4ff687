"""`correct` and `correct_reads` from end to end: outputs, reports, the edit list and indels."""

import gzip
import json
import os
import pty
import signal
import subprocess
import termios
from collections import Counter
from contextlib import suppress
from pathlib import Path

import dnaio
import pytest

import ngsfix
from ngsfix import _core
from support import COMMAND, assert_refused, run, table


def records(path):
    with dnaio.open(path) as file:
        return list(file)


def simulated(folder, **options):
    genome = ngsfix.simulate_genome(folder / "genome.fa", length=10_000).output
    return ngsfix.simulate_reads(genome, folder, **options)


def with_edits(reads, edits):
    """Each read's bases after the listed edits, whose positions are those of the raw read."""
    letters = {read.id: [*read.sequence, ""] for read in reads}
    for edit in reversed(edits):
        bases, at = letters[edit["read"]], int(edit["position"]) - 1
        assert edit["old"] in ("-", bases[at])
        bases[at] = edit["new"].strip("-") + (bases[at] if edit["old"] == "-" else "")
    return ["".join(bases) for bases in letters.values()]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """One run on mates, the second of them compressed."""
    folder = tmp_path_factory.mktemp("pair")
    simulated(folder, pairs=True, length=100)
    (folder / "reads_2.fq.gz").write_bytes(gzip.compress((folder / "reads_2.fq").read_bytes()))
    words = ["reads_1.fq", "reads_2.fq.gz", "-o", "out", "--edits", "edits.tsv", "-t", 2]
    done = run("correct", *words, cwd=folder)
    assert (done.returncode, done.stdout) == (0, b"")
    return folder, done.stderr, json.loads((folder / "out/report.json").read_text())


def test_only_the_listed_bases_differ(pair):
    folder, *_ = pair
    for name, truth in [("reads_1.fq", "truth_1.fa"), ("reads_2.fq.gz", "truth_2.fa")]:
        raw, fixed = records(folder / name), records(folder / "out" / name)
        edits = [row for row in table(folder / "edits.tsv") if row["file"] == name]
        assert [(r.name, r.qualities) for r in raw] == [(r.name, r.qualities) for r in fixed]
        assert with_edits(raw, edits) == [read.sequence for read in fixed]
        qualities = {read.id: read.qualities for read in raw}
        for row in edits:
            assert int(row["quality"]) == ord(qualities[row["read"]][int(row["position"]) - 1]) - 33
        paths = (folder / name, folder / "out" / name, folder / truth)
        assert ngsfix.evaluate_reads(*paths).gain > 0.97
    assert (folder / "out/reads_2.fq.gz").read_bytes()[:2] == b"\x1f\x8b"


def test_the_report_and_the_summary_count_what_the_edit_list_holds(pair):
    folder, summary, report = pair
    edits = table(folder / "edits.tsv")
    assert list(edits[0]) == ["file", "read", "position", "old", "new", "quality", "confidence"]
    assert (report["format"], report["version"]) == (1, ngsfix.__version__)
    assert (report["reads"], report["bases"], report["bases_changed"]) == (
        3000,
        300_000,
        len(edits),
    )
    assert report["reads_changed"] == len({row["read"] for row in edits})
    assert report["edits_by_kind"]["substitution"] == len(edits)
    assert report["substitutions"] == Counter(f"{row['old']}>{row['new']}" for row in edits)
    for field, column, first in [("position", "position", 1), ("quality", "quality", 0)]:
        counts = Counter(dict(enumerate(report[f"edits_by_{field}"], first)))
        assert counts == Counter(int(row[column]) for row in edits)
    assert summary.startswith(f"3,000 reads; {len(edits):,} bases changed")
    assert f"k {report['parameters']['k']}, depth " in summary
    assert summary.count("\n") == 1


@pytest.mark.parametrize(("threads", "chunk_bytes"), [(1, 5000), (5, 30_011)])
def test_threads_and_chunks_change_nothing(pair, tmp_path, monkeypatch, threads, chunk_bytes):
    folder, *_ = pair
    monkeypatch.chdir(folder)
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", chunk_bytes)
    ngsfix.correct(["reads_1.fq", "reads_2.fq.gz"], tmp_path, threads=threads, edits=tmp_path / "e")
    assert (tmp_path / "reads_1.fq").read_bytes() == (folder / "out/reads_1.fq").read_bytes()
    assert (tmp_path / "e").read_bytes() == (folder / "edits.tsv").read_bytes()


def test_compressed_bytes_do_not_depend_on_threads(pair, tmp_path):
    folder, *_ = pair
    ngsfix.correct([folder / "reads_1.fq", folder / "reads_2.fq.gz"], tmp_path, threads=1)
    assert (tmp_path / "reads_2.fq.gz").read_bytes() == (folder / "out/reads_2.fq.gz").read_bytes()


@pytest.mark.parametrize("kind", [str, str.encode])
def test_reads_in_memory_come_out_as_from_files(pair, kind):
    folder, _, report = pair
    raw = records(folder / "reads_1.fq") + records(folder / "reads_2.fq")
    fixed = records(folder / "out/reads_1.fq") + records(folder / "out/reads_2.fq.gz")
    result = ngsfix.correct_reads((kind(r.sequence) for r in raw), [kind(r.qualities) for r in raw])
    assert result.sequences == [kind(read.sequence) for read in fixed]
    assert result.qualities == [kind(read.qualities) for read in raw]
    assert result.report.bases_changed == report["bases_changed"]


@pytest.mark.parametrize("quiet", [False, True])
def test_a_terminal_gets_a_progress_bar_unless_quiet(pair, tmp_path, quiet):
    ours, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    words = ["correct", pair[0] / "reads_1.fq", "-o", tmp_path, *["--quiet"] * quiet]
    with subprocess.Popen([*COMMAND, *words], stderr=terminal):
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # How Linux says that the other end has closed.
            while text := os.read(ours, 4096):
                shown += text
    os.close(ours)
    assert shown == b"" if quiet else b"correcting: " in shown and b"1,500 reads" in shown


def test_ctrl_c_in_the_library_stops_the_work_and_leaves_nothing(pair, tmp_path, monkeypatch):
    applied = []

    def interrupt(*_):
        applied.append(True)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 5000)
    monkeypatch.setattr("ngsfix.correction.pieces.compress", interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        ngsfix.correct(pair[0] / "reads_1.fq", tmp_path / "out", threads=1)
    signal.signal(signal.SIGINT, before)
    assert (len(applied), os.listdir(tmp_path)) == (1, [])


def test_a_stopped_pool_does_no_more_work():
    pool, chunk = _core.Pool(1), _core.Scanner().feed(b">r\nACGT\n" * 100)
    pool.stop()
    with pytest.raises(KeyboardInterrupt):
        _core.Corrector.unchanged().apply(pool, _core.Block([chunk]), [b""], "keep", False)


@pytest.fixture(scope="module")
def slipped(tmp_path_factory):
    """Reads with indels, in FASTQ that is wrapped at 60."""
    folder = tmp_path_factory.mktemp("slipped")
    made = simulated(folder, length=240, error_rate=0.002, indel_rate=0.002, homopolymer_rate=0.01)
    lines = Path(made.files[0]).read_text().splitlines()
    pieces = (line[at : at + 60] for line in lines for at in range(0, len(line), 60))
    (folder / "wrapped.fq").write_text("\n".join(pieces) + "\n")
    return folder


@pytest.mark.filterwarnings("ignore:the qualities are overstated")  # They omit the indels.
def test_indels_are_mended_listed_counted_and_rewrapped(slipped, tmp_path):
    report = ngsfix.correct(slipped / "wrapped.fq", tmp_path, edits=tmp_path / "edits.tsv")
    edits = table(tmp_path / "edits.tsv")
    raw = records(slipped / "reads_1.fq")
    lines = iter((tmp_path / "wrapped.fq").read_text().splitlines())
    for read, bases in zip(raw, with_edits(raw, edits), strict=True):
        rows = [bases[at : at + 60] for at in range(0, len(bases), 60)]
        assert [next(lines) for _ in range(len(rows) + 2)] == [f"@{read.name}", *rows, "+"]
        qualities = [next(lines) for _ in rows]
        assert list(map(len, qualities)) == list(map(len, rows))
        assert set("".join(qualities)) <= set(read.qualities)
    assert next(lines, None) is None
    assert report.edits_by_kind["insertion"] == sum(row["old"] == "-" for row in edits) > 300
    assert report.edits_by_kind["deletion"] == sum(row["new"] == "-" for row in edits) > 300
    paths = (slipped / "reads_1.fq", tmp_path / "wrapped.fq", slipped / "truth_1.fa")
    assert ngsfix.evaluate_reads(*paths).gain > 0.9


def test_no_indels_keeps_every_length_and_still_helps(slipped, tmp_path):
    paths = (slipped / "reads_1.fq", tmp_path / "reads_1.fq", slipped / "truth_1.fa")
    assert run("correct", paths[0], "-o", tmp_path, "--no-indels").returncode == 0
    assert list(map(len, records(paths[1]))) == list(map(len, records(paths[0])))
    assert ngsfix.evaluate_reads(*paths).gain > 0.1


def test_the_flags_by_which_aligners_take_mates_are_explained(tmp_path):
    done = run("correct", "-1", "R1.fq", "-2", "R2.fq", "-o", tmp_path)
    assert_refused(done, "-1 and -2 are no flags here")
