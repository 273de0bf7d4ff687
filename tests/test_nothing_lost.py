"""Inputs are never changed, and outputs appear together and whole or not at all."""

import os
import resource
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import ngsfix
from ngsfix.arguments import Faults
from ngsfix.io.destinations import check_outputs
from ngsfix.io.outputs import Outputs
from support import COMMAND, assert_refused, run

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

READS = b"@a\nACGT\n+\nIIII\n" * 20_000


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("tmp")
    Path("a.fq").write_bytes(READS[:150])
    Path("b.fq").write_bytes(READS)
    yield
    assert (tmp_path / "a.fq").read_bytes() == READS[:150]
    assert (tmp_path / "b.fq").read_bytes() == READS


def made():
    return sorted({str(path) for path in Path().rglob("*")} - {"a.fq", "b.fq", "tmp"})


def limited(kind, soft, hard=None):
    return lambda: resource.setrlimit(kind, (soft, hard or soft))


@pytest.mark.parametrize(
    "options",
    [
        {"output_dir": "."},
        {"output_dir": "linked_folder"},
        {"output_files": "symbolic.fq"},
        {"output_files": "hard.fq"},
        {"output_files": "missing/../a.fq"},
        {"output_dir": "out", "edits": "a.fq"},
    ],
    ids=str,
)
def test_an_output_that_is_an_input_is_refused_even_with_force(options):
    os.symlink(".", "linked_folder")
    os.symlink("a.fq", "symbolic.fq")
    os.link("a.fq", "hard.fq")
    with pytest.raises(ngsfix.ArgumentError, match=r"is the input a\.fq"):
        ngsfix.correct("a.fq", force=True, **options)


def test_standard_streams_that_are_the_other_file_are_refused():
    for line in ("a.fq --output-files - >> a.fq", "- --force --output-files a.fq < a.fq"):
        done = subprocess.run(["sh", "-c", f'"$@" correct {line}', "sh", *COMMAND], check=False)
        assert done.returncode == 2


def test_a_closed_standard_output_does_not_end_up_in_another_output():
    done = run(
        "correct", "a.fq", "b.fq", "--output-files", "x", "-", preexec_fn=lambda: os.close(1)
    )
    assert_refused(done, "not open")
    assert made() == []


@pytest.mark.parametrize(
    ("paths", "options", "message"),
    [
        (["a.fq", "tmp/a.fq"], {"output_dir": "out"}, "one name.*--output-files"),
        (["a.fq", "b.fq"], {"output_files": ["x", "./x"]}, "two outputs"),
        (["a.fq", "b.fq"], {"output_files": ["-", "-"]}, "two outputs"),
        (["a.fq", "./a.fq"], {"output_files": ["x", "y"]}, "the same input"),
        (["a.fq", "b.fq"], {"output_files": ["x"]}, "need 2 output files"),
        (["a.fq"], {"output_dir": "out", "edits": "out"}, "is a folder"),
        (["a.fq"], {"output_dir": "b.fq"}, "is not a folder"),
        (["a.fq"], {"output_dir": "out", "tmp_dir": "absent"}, "temporary folder"),
    ],
)
def test_outputs_that_cannot_work_are_refused_before_any_work(paths, options, message):
    Path("tmp/a.fq").write_bytes(b"not even reads")
    with pytest.raises(ngsfix.NgsfixError, match=message):
        ngsfix.correct(paths, force=True, **options)
    assert made() == ["tmp/a.fq"]


def test_an_existing_output_needs_force_and_outlives_a_failed_run():
    Path("old.fq").write_bytes(b"old")
    Path("bad.fq").write_bytes(READS[:-3])
    with pytest.raises(ngsfix.ArgumentError, match="--force"):
        ngsfix.correct("a.fq", output_files="old.fq")
    with pytest.raises(ngsfix.ArgumentError, match="--force"):
        ngsfix.correct("a.fq", output_files="missing/../old.fq")
    with pytest.raises(ngsfix.InputError):
        ngsfix.correct(["a.fq", "bad.fq"], output_files=["old.fq", "new.fq"], force=True)
    assert (made(), Path("old.fq").read_bytes()) == (["bad.fq", "old.fq"], b"old")
    ngsfix.correct("a.fq", output_files="old.fq", force=True)
    assert Path("old.fq").read_bytes() == READS[:150]


@pytest.mark.parametrize(("source", "culprit"), [("b.fq", "out/b.fq"), ("-", "--tmp-dir")])
def test_a_file_size_limit_leaves_nothing(source, culprit):
    words = ["correct", "a.fq", source, "-o", "out", "--tmp-dir", "tmp"]
    done = run(*words, stdin=READS, preexec_fn=limited(resource.RLIMIT_FSIZE, 100_000))
    assert_refused(done, culprit, "File too large")
    assert (done.returncode, made()) == (4, [])


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_one_output_leaves_none():
    with pytest.raises(ngsfix.OutputError, match="No space left"):
        ngsfix.correct(["a.fq", "b.fq"], output_files=["x.fq", "/dev/full"], report_dir="out")
    assert made() == []


def test_every_output_is_synced_before_any_has_its_name(monkeypatch):
    events = []
    for name in ("fsync", "replace"):
        call = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *a, n=name, c=call: events.append(n) or c(*a))
    ngsfix.correct(["a.fq", "b.fq"], "out")
    count = len(os.listdir("out"))
    assert events == ["fsync"] * count + ["replace"] * count + ["fsync"]


def blocked_run():
    """A run that has begun all its files and is stuck writing to a pipe that nobody reads."""
    words = ["correct", "-", "b.fq", "--output-files", "out/a.fq", "-", "--report-dir", "out"]
    command = [*COMMAND, *words, "--tmp-dir", "tmp"]
    with open("a.fq") as stdin:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(command, stdin=stdin, preexec_fn=default_signals, **pipes)
    assert process.stdout.read(1) == b"@"
    return process


def default_signals():
    for number in (signal.SIGINT, signal.SIGHUP):  # Background jobs inherit them ignored.
        signal.signal(number, signal.SIG_DFL)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_output_and_no_spool(number):
    with blocked_run() as process:
        process.send_signal(number)
        assert process.wait(60) == (-number if number == signal.SIGINT else 128 + number)
        assert process.stderr.read() in (b"ngsfix: interrupted\n", b"ngsfix: terminated\n")
    assert made() == []


def test_a_closed_pipe_ends_quietly():
    with blocked_run() as process:
        process.stdout.close()
        assert (process.wait(60), process.stderr.read(), made()) == (141, b"", [])


def test_after_sigkill_nothing_looks_finished_and_the_run_can_be_repeated():
    with blocked_run() as process:
        with pytest.raises(ngsfix.OutputError, match="another run is writing"):
            ngsfix.correct("a.fq", "out")
        process.kill()
    assert made() == ["out", "out/.a.fq.ngsfix-partial"]
    ngsfix.correct("a.fq", "out")
    assert Path("out/a.fq").read_bytes() == READS[:150]
    assert not list(Path("out").glob(".*"))


def test_a_run_killed_between_two_renames_can_be_repeated():
    script = (
        "import os, ngsfix; rename = os.replace\n"
        "os.replace = lambda *paths: (rename(*paths), os.kill(os.getpid(), 9))\n"
        "ngsfix.correct(['a.fq', 'b.fq'], 'out')"
    )
    assert subprocess.run([COMMAND[0], "-c", script], check=False).returncode == -9
    assert not os.path.exists("out/report.json")
    ngsfix.correct(["a.fq", "b.fq"], "out")
    assert not list(Path("out").glob(".*"))


def test_an_output_that_another_run_has_just_finished_is_not_emptied(monkeypatch):
    def finish_meanwhile(*_):
        Path(".x.ngsfix-partial").write_bytes(b"whole")
        os.rename(".x.ngsfix-partial", "x")

    monkeypatch.setattr("fcntl.flock", finish_meanwhile)
    with pytest.raises(ngsfix.OutputError, match="another run"), Outputs() as outputs:
        outputs.create("x")
    assert Path("x").read_bytes() == b"whole"


@pytest.mark.parametrize("command", ["correct", "spectrum"])
def test_a_run_that_waits_on_a_stream_replaces_nothing_that_appeared_meanwhile(command):
    os.mkfifo("tmp/a.fq")
    words = [*COMMAND, command, "tmp/a.fq", "-o", "out"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as waiting:
        # Opening returns once the run has passed its checks and opened the other end.
        with open("tmp/a.fq", "wb") as stream:
            assert run(command, "a.fq", "-o", "out").returncode == 0
            finished = {path: path.read_bytes() for path in Path("out").iterdir()}
            stream.write(READS[:300])
        message = waiting.stderr.read()
    assert (waiting.returncode, message.count("\n")) == (4, 1)
    assert "has appeared since the run began" in message
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == finished


@pytest.mark.parametrize(("force", "content"), [(False, b"theirs"), (True, b"ours")])
def test_a_file_that_another_program_wrote_meanwhile_yields_only_to_force(force, content):
    with suppress(ngsfix.OutputError), Outputs(force=force) as outputs:
        for name in ("x", "y"):
            outputs.create(name).write(b"ours")
        Path("y").write_bytes(b"theirs")
    assert (Path("y").read_bytes(), made()) == (content, ["x", "y"] if force else ["y"])


def test_refusing_outputs_that_exist_looks_at_each_only_a_few_times(monkeypatch):
    names, looks = [f"tmp/{number}" for number in range(300)], []
    for name in names:
        Path(name).touch()
    stat = os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: looks.append(a) or stat(*a, **k))
    with pytest.raises(ngsfix.ArgumentError, match="0 and 299 more: exists"), Faults() as faults:
        check_outputs(names, [], False, faults)
    assert len(looks) < 20 * len(names)


def test_the_reads_of_an_earlier_run_beside_the_new_ones_are_named():
    ngsfix.correct("b.fq", "out")
    assert "out/b.fq: left from before" in run("correct", "a.fq", "-o", "out", "--force").stderr


def test_an_input_that_is_still_growing_is_refused(monkeypatch):
    Path("growing.fq").write_bytes(READS[:150])
    create = Outputs.create

    def create_and_grow(*arguments, **keywords):
        Path("growing.fq").write_bytes(READS[:300])
        return create(*arguments, **keywords)

    monkeypatch.setattr(Outputs, "create", create_and_grow)
    with pytest.raises(ngsfix.InputError, match="changed during the run"):
        ngsfix.correct("growing.fq", "out")


def test_the_longest_name_that_a_file_can_have():
    name = "n" * 252 + ".fq"
    ngsfix.correct("a.fq", output_files=name)
    assert made() == [name]


def test_more_inputs_than_the_soft_limit_on_open_files():
    names = [f"tmp/{number}.fq" for number in range(60)]
    for name in names:
        Path(name).write_bytes(READS[:15])
    done = run("correct", *names, "-o", "out", preexec_fn=limited(resource.RLIMIT_NOFILE, 40, 256))
    assert done.returncode == 0, done.stderr
    assert len(list(Path("out").glob("*.fq"))) == 60
