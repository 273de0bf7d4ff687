"""`--samples` and `--resume`, from a sheet to the folders and the comparison."""

import csv
import gzip
import json
import os
import pickle
import shutil
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest

import ngsfix
from amplicon_studies import Instrument, molecules_of, relatives
from ngsfix.budget import MB
from ngsfix.correction.samples import schedule
from ngsfix.correction.samples.jobs import SampleJob
from support import COMMAND, SAMPLES, assert_refused, random_genome, run, sample_reads, table

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

ODD_NAME = "=1+1 <i>é"
DEPTHS = {"a": 20, "b": 21, "c": 22, ODD_NAME: 20, "thin": 2}
FILES = {name: [f"in/{n}_R1.fq", f"in/{n}_R2.fq"] for n, name in enumerate(DEPTHS)}


def write_sheet(samples, path="sheet.csv"):
    rows = ([name, *files] for name, files in samples)
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([["sample", "fastq_1", "fastq_2"], *rows])
    return path


def some(*names):
    return write_sheet((name, FILES[name]) for name in names)


def reads_in(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in Path(folder).rglob("*.fq")}


def stamps():
    return {path.parent.name: path.stat().st_ino for path in Path("out").glob("*/report.json")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")
    (folder / "in").mkdir()
    for seed, (name, depth) in enumerate(DEPTHS.items()):
        for mate, path in enumerate(FILES[name]):
            reads = sample_reads(random_genome(2000, seed), depth / 2, seed=2 * seed + mate)
            (folder / path).write_bytes(reads.fastq())
    write_sheet(FILES.items(), folder / "sheet.csv")
    done = run("correct", "--samples", "sheet.csv", "-o", "whole", "-t", 2, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stderr


@pytest.fixture(autouse=True)
def plate(finished, tmp_path, monkeypatch):
    """Each test has its own copy of the inputs, the sheet and the finished run, `whole`."""
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_each_sample_gets_the_bytes_of_a_run_of_its_own():
    for name in ("a", "thin"):
        report = ngsfix.correct(FILES[name], f"own/{name}", sample_name=name)
        assert reads_in(f"whole/{name}") == reads_in(f"own/{name}")
        stored = json.loads(Path(f"whole/{name}/report.json").read_text())
        assert stored["parameters"].get("depth") == report.parameters.get("depth")
    assert reads_in("whole/a")["0_R1.fq"] != Path("in/0_R1.fq").read_bytes()


def test_the_table_the_page_and_the_last_lines_mark_the_outlier(finished):
    rows = table("whole/samples.tsv")
    assert [row["sample"] for row in rows] == ["a", "b", "c", f"'{ODD_NAME}", "thin"]
    assert [row["reads"] for row in rows] == ["400", "420", "440", "400", "40"]
    assert ["low read count" in row["outlier"] for row in rows] == [False] * 4 + [True]
    page = Path("whole/report.html").read_text()
    assert "<th>thin</th><td class=marked>40</td>" in page
    assert "<th>a</th><td>400</td>" in page
    assert "<i>é" not in page
    assert "sample thin stands out: low read count" in finished[1]
    assert finished[1].splitlines()[-1].startswith("1,700 reads; ")


def test_multiqc_gets_each_sample_under_its_own_name_in_files_that_can_share_a_folder():
    files = {path.name: json.loads(path.read_text())["data"] for path in Path().rglob("*_mqc.json")}
    together = files.pop("ngsfix_mqc.json")
    assert list(together) == ["a", "b", "c", "=1+1 _i_é", "thin"]
    assert set(files) == {f"{name}_ngsfix_mqc.json" for name in DEPTHS}
    assert {name: row for rows in files.values() for name, row in rows.items()} == together


def test_files_that_a_workflow_names_alike_take_their_folders_name_in_multiqc():
    ngsfix.correct(shutil.copy(FILES["thin"][0], "reads_1.fastq"), "liver")
    assert list(json.loads(Path("liver/ngsfix_mqc.json").read_text())["data"]) == ["liver"]


def test_lanes_are_learned_together_and_options_reach_each_sample():
    shutil.copytree("in", "again")
    lanes = [FILES["a"], [path.replace("in/", "again/") for path in FILES["a"]]]
    sheet = write_sheet(("a", lane) for lane in lanes)
    report = ngsfix.correct(
        samples=sheet, output_dir="out", edits="edits.tsv", read_structure="5M+T +T", k=15
    )
    assert isinstance(report, ngsfix.CorrectionReport)
    own = report.samples["a"]
    assert (own.reads, own.parameters["k"]) == (800, 15)
    assert own.read_structures == ("5M+T", "+T") * 2
    assert sorted(reads_in("out/a")) == ["1_0_R1.fq", "2_0_R2.fq", "3_0_R1.fq", "4_0_R2.fq"]
    assert len(table("out/a/edits.tsv")) == report.bases_changed > 0


def test_bad_names_and_missing_files_are_told_together_before_any_work():
    names = ["../up", "/root", "..", "a", "A", "report.html", "link", "x" * 300]
    files = sorted(map(str, Path("in").iterdir()))
    write_sheet(
        [*((name, [path]) for name, path in zip(names, files, strict=False)), ("z", ["no"])]
    )
    os.mkdir("out")
    os.symlink("../in", "out/link")
    done = run("correct", "--samples", "sheet.csv", "-o", "out")
    assert_refused(
        done, *(f"line {line}: the name" for line in (2, 3, 4, 6, 7, 8, 9)), "line 10: no"
    )
    assert "line 5" not in done.stderr
    assert os.listdir("out") == ["link"]
    assert not os.path.exists("up")


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--samples sheet.csv -o whole", "--resume does what is left"),
        ("--samples sheet.csv in/0_R1.fq -o out", "not both"),
        ("--samples sheet.csv -o out --edits ../e.tsv", "so it has no path"),
        ("--samples sheet.csv -o out --report-dir r", "--report-dir is for a single sample"),
        ("--samples inside.csv -o whole --resume", "inputs are never changed"),
        ("in/0_R1.fq -o out --resume", "resume goes with samples"),
        ("in/0_R1.fq -o out --sample-name ../x", "--sample-name holds a slash"),
    ],
)
def test_arguments_that_cannot_work_are_refused(words, phrase):
    write_sheet([("a", ["whole/a/0_R1.fq"])], "inside.csv")
    assert_refused(run("correct", *words.split()), phrase)
    assert not os.path.exists("out")


def test_a_bad_sample_stops_no_other_and_is_all_that_resume_has_left_to_do():
    good = Path(FILES["b"][0]).read_bytes()
    Path(FILES["b"][0]).write_bytes(good[:-50])
    done = run("correct", "--samples", some("a", "b", "c"), "-o", "out", "-q")
    *_, cause, last = done.stderr.splitlines()
    assert (done.returncode, last) == (6, "ngsfix: 1 of 3 samples failed: b")
    assert cause.startswith("ngsfix: sample b: in/1_R1.fq, record 210")
    assert [row["status"] for row in table("out/samples.tsv")] == ["done", "failed", "done"]
    assert not os.path.exists("out/b")

    before = stamps()
    with pytest.raises(ngsfix.SampleError) as caught:
        ngsfix.correct(samples="sheet.csv", output_dir="out", resume=True)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (list(error.failures), list(error.result.samples)) == (["b"], ["a", "c"])
    Path(FILES["b"][0]).write_bytes(good)
    ngsfix.correct(samples="sheet.csv", output_dir="out", resume=True)
    assert stamps().items() > before.items()
    assert reads_in("out/b") == reads_in("whole/b")


def test_resume_redoes_a_sample_whose_input_output_or_settings_changed():
    def redone(**keywords):
        before = stamps()
        report = ngsfix.correct(samples="sheet.csv", output_dir="out", resume=True, **keywords)
        return sorted(name for name, _ in stamps().items() - before.items()), report

    some("a", "b", "c")
    names, first = redone()
    assert names == ["a", "b", "c"]
    names, again = redone(threads=1, memory="2G")
    assert (names, again.samples["a"].mates) == ([], first.samples["a"].mates)
    assert again.details == first.details
    os.utime(FILES["a"][1], (1, 1))
    os.truncate("out/c/2_R1.fq", 10)
    assert redone()[0] == ["a", "c"]
    assert reads_in("out/c") == reads_in("whole/c")
    assert redone(k=15)[0] == ["a", "b", "c"]


def resumed(**keywords):
    return ngsfix.correct(samples="sheet.csv", output_dir="out", resume=True, **keywords)


def test_resume_names_a_dropped_sample_and_sets_aside_the_reads_of_a_replaced_file():
    some("a", "b")
    resumed()
    old = reads_in("out/a")
    write_sheet([("a", [shutil.copy(path, path.replace("0_", "new_")) for path in FILES["a"]])])
    done = run("correct", "--samples", "sheet.csv", "-o", "out", "--resume")
    assert "out/b: left from before" in done.stderr
    assert "out/a/0_R1.fq, out/a/0_R2.fq: no longer part of the sample" in done.stderr
    assert sorted(reads_in("out/a")) == ["new_R1.fq", "new_R2.fq"]
    assert {name: Path(f"out/a/{name}.superseded").read_bytes() for name in old} == old
    assert reads_in("out/b") == reads_in("whole/b")
    assert resumed().details["leftovers"] == ["out/b"]


def test_an_earlier_output_that_was_changed_or_is_now_an_input_keeps_its_name():
    some("a")
    resumed()
    Path("out/a/0_R2.fq").write_bytes(b"")
    write_sheet([("a", FILES["c"]), ("again", ["out/a/0_R1.fq"])])
    assert resumed().details["leftovers"] == ["out/a/0_R1.fq", "out/a/0_R2.fq"]


def test_resume_redoes_a_sample_that_lacked_memory_once_there_is_more():
    Path("deep.fq").write_bytes(sample_reads(random_genome(20_000), 30).fastq())
    write_sheet([("deep", ["deep.fq"]), ("thin", FILES["thin"])])
    assert "for lack of memory" in " ".join(resumed(memory="81M").samples["deep"].warnings)
    before = stamps()
    resumed(memory="81M")
    assert stamps() == before
    assert "for lack of memory" not in " ".join(resumed().warnings)
    assert [name for name, _ in stamps().items() - before.items()] == ["deep"]
    ngsfix.correct("deep.fq", "own")
    assert reads_in("out/deep") == reads_in("own")


def test_a_sample_that_its_share_of_the_budget_cannot_hold_gets_all_of_it():
    Path("title.fa.gz").write_bytes(gzip.compress(b">" + b"x" * 20 * MB + b"\nACGT\n", 1))
    write_sheet([("a", FILES["a"]), ("title", ["title.fa.gz"])])
    assert resumed(memory="400M", threads=2).samples["title"].reads == 1


def test_the_stored_receipt_is_still_met(monkeypatch):
    """It was written for one sample, `a`, of one file, /data/a.fq, with the default options."""
    text = (SAMPLES / "receipt-1.json").read_text().replace("/data/", f"{os.getcwd()}/")
    stored = json.loads(text)
    os.makedirs("out/a")
    Path("out/a/.ngsfix-receipt.json").write_text(text)
    outputs = [(f"out/a/{name}", stamp) for name, stamp in stored["outputs"].items()]
    for path, (size, changed) in [*stored["inputs"], *outputs]:
        content = (SAMPLES / "correct-report-1.json").read_text() if "report.j" in path else ""
        Path(path).write_text(content.ljust(size))
        os.utime(path, ns=(changed, changed))
    monkeypatch.setattr("ngsfix.io.receipts.__version__", stored["version"])
    write_sheet([("a", ["a.fq"])])
    before = stamps()
    assert (list(resumed().samples), stamps()) == (["a"], before)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_killed_halfway_and_resumed_the_bytes_are_the_same(how):
    words = ["correct", "--samples", "sheet.csv", "-o", "out", "-t", "1"]
    # A shell's background jobs ignore SIGINT, and so would their children.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, preexec_fn=heed) as process:
        while process.poll() is None and not stamps():
            time.sleep(0.005)
        process.send_signal(how)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == -how
    assert not os.path.exists("out/report.json")
    assert how == signal.SIGKILL or not list(Path("out").rglob("*partial*"))
    assert run(*words, "--resume").returncode == 0
    assert reads_in("out") == reads_in("whole")
    assert table("out/samples.tsv") == table("whole/samples.tsv")
    assert not list(Path("out").rglob("*partial*"))


@pytest.mark.parametrize(
    ("memory", "most_small", "share"),
    [
        ("4G", 10**8, (2, 1024 * MB)),
        ("300M", 10**8, (4, 150 * MB)),
        ("200M", 10**8, (8, 200 * MB)),
        ("4G", 100, (8, 4096 * MB)),
    ],
)
def test_samples_share_the_threads_and_the_budget(monkeypatch, memory, most_small, share):
    given = []

    def note(_job, resources):
        given.append((resources.budget.wanted_threads, resources.budget.size))
        return ngsfix.InputError("not run")

    monkeypatch.setattr(SampleJob, "run", note)
    monkeypatch.setattr(schedule, "MOST_SMALL_BASES", most_small)
    with pytest.raises(ngsfix.SampleError):
        ngsfix.correct(
            samples=some("a", "b", "c", "thin"), output_dir="out", threads=8, memory=memory
        )
    assert given == [share] * 4


def test_dask_gives_the_same_bytes_for_small_and_large_samples(dask_cluster, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_SMALL_BASES", 50_000)
    ngsfix.correct(samples=some("a", "thin"), output_dir="out", client=dask_cluster.client)
    assert len(reads_in("out")) == 4
    assert reads_in("out").items() < reads_in("whole").items()
    assert sorted(os.listdir("out"))[0] == "a"


def test_denoise_takes_a_sheet_goes_on_without_a_bad_sample_and_resumes(tmp_path):
    a, b = relatives(2)
    counts = {"x": {a: 900, b: 600, a[:130] + b[130:]: 12}, "y": {a: 60}, "z": {b: 50}}
    files = {n: Instrument().write(tmp_path, n, molecules_of(each)) for n, each in counts.items()}
    write_sheet(reversed(files.items()))
    ngsfix.denoise([*files["x"], *files["z"]], "named")
    good = Path(files["y"][1]).read_bytes()
    Path(files["y"][1]).write_bytes(good[:-50])
    done = run("denoise", "--samples", "sheet.csv", "-o", "out")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        6,
        "ngsfix: 1 of 3 samples failed: y",
    )
    assert Path("out/table.tsv").read_bytes() == Path("named/table.tsv").read_bytes()
    assert "sample y failed" in Path("out/report.html").read_text()

    Path(files["y"][1]).write_bytes(good)
    first = ngsfix.denoise(samples="sheet.csv", output_dir="out", resume=True)
    assert list(json.loads(Path("out/ngsfix_mqc.json").read_text())["data"]) == ["x", "y", "z"]
    written = os.stat("out/table.tsv").st_ino
    again = ngsfix.denoise(samples="sheet.csv", output_dir="out", resume=True)
    assert os.stat("out/table.tsv").st_ino == written
    assert again.counts.tolist() == first.counts.tolist()
    assert vars(again) | {"counts": None} == vars(first) | {"counts": None}
    assert len(again.chimeras) == 1
    ngsfix.denoise(samples="sheet.csv", output_dir="out", resume=True, min_reads=5)
    assert os.stat("out/table.tsv").st_ino != written
