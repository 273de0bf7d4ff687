"""`ngsfix basecall` end to end: its outputs, its reports and its model file."""

import json

import dnaio
import numpy as np
import pytest

import ngsfix
from intensities import as_cif, clean_clusters
from ngsfix.basecalling import tiles
from ngsfix.basecalling.methods import METHODS
from support import SAMPLES, assert_refused, run

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

STORED_MODEL = SAMPLES / "basecall-model-1.json"
VALUES, READS = clean_clusters(40, 12)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basecall")
    for words in (
        "simulate intensities -o run --clusters 50 --cycles 12 --tiles 2 --residual 0.2",
        "basecall run -o calls.fq.gz --save-model fit.json --report-dir report -t 1",
    ):
        done = run(*words.split(), cwd=folder)
        assert done.returncode == 0, done.stderr
    return folder, done.stderr


def test_every_cluster_is_written_under_its_true_name(finished):
    folder, said = finished
    with dnaio.open(folder / "calls.fq.gz") as calls, dnaio.open(folder / "run/truth.fa") as truth:
        assert [read.name for read in calls] == [read.name for read in truth]
    assert "100 reads of 12 cycles from 100 clusters in 2 tiles" in said
    assert "too few clusters (50)" in said and "pooled over all cycles" in said
    scores = run("evaluate", "calls", "calls.fq.gz", "run/truth.fa", cwd=folder).stdout.decode()
    rows = dict(line.split("\t", 1) for line in scores.splitlines())
    assert rows["bases"] == "1200" and float(rows["error_by_base"]) < 0.02


def test_the_report_describes_the_reads_with_the_fields_of_the_stored_sample(finished):
    folder, _ = finished
    report = json.loads((folder / "report/report.json").read_text())
    stored = json.loads((SAMPLES / "basecall-report-1.json").read_text())
    assert (list(report), list(report["tiles"][0])) == (list(stored), list(stored["tiles"][0]))
    with dnaio.open(folder / "calls.fq.gz") as calls:
        phreds = np.array([list(read.qualities_as_bytes()) for read in calls]) - 33
    assert report["quality_by_cycle"] == pytest.approx(phreds.mean(axis=0), abs=0.006)
    assert report["q30_by_cycle"] == pytest.approx((phreds >= 30).mean(axis=0))


def test_a_notebook_shows_what_the_page_does(tmp_path):
    shown = ngsfix.basecall(VALUES, method="bustard", report_dir=tmp_path)._repr_html_()
    for markup in (shown, (tmp_path / "report.html").read_text()):
        assert "<dt>Reads</dt><dd>40</dd>" in markup and markup.count("<figure>") == 4


def test_a_saved_model_gives_the_same_bytes(finished, tmp_path):
    folder, _ = finished
    ngsfix.basecall(folder / "run", tmp_path / "again.fq.gz", model=folder / "fit.json", threads=2)
    assert (tmp_path / "again.fq.gz").read_bytes() == (folder / "calls.fq.gz").read_bytes()


def test_the_stored_model_is_read_and_written_back(finished, tmp_path):
    folder, _ = finished
    tile, calls, copy = folder / "run/s_1_0001_int.txt", tmp_path / "calls.fq", tmp_path / "copy"
    ngsfix.basecall(tile, calls, model=STORED_MODEL, save_model=copy)
    assert ngsfix.evaluate_calls(calls, folder / "run/truth.fa").error_by_base < 0.02
    assert json.loads(copy.read_text())["tiles"] == json.loads(STORED_MODEL.read_text())["tiles"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-40], "cut short"),
        (lambda text: "@read\n", "not a model"),
        (lambda text: '{"format": 1}', "not a model"),
        (lambda text: text.replace('"format":1', '"format":2'), "has format 2"),
        (lambda text: text.replace('"noise"', '"other"'), "fit 1: noise is missing"),
        (lambda text: text.replace('"drift":[', '"drift":[0.1,'), "fit 1: drift"),
        (lambda text: text.replace('"phasing":', '"phasing":NaN,"_":'), "fit 1: phasing"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, spoil, message):
    (tmp_path / "bad.json").write_text(spoil(STORED_MODEL.read_text()))
    with pytest.raises(ngsfix.InputError, match=f"bad.json: .*{message}"):
        ngsfix.basecall(VALUES, model=tmp_path / "bad.json")


def test_a_model_of_other_cycles_is_refused():
    with pytest.raises(ngsfix.InputError, match="10 cycles from cycle 1, but the model has 12"):
        ngsfix.basecall(VALUES[:, :10], model=STORED_MODEL)


def test_the_seed_fixes_the_reads_whatever_the_threads_and_blocks(tmp_path, monkeypatch):
    made = ngsfix.simulate_intensities(tmp_path, clusters=150, cycles=5)

    def called(seed, threads):
        calls = ngsfix.basecall(made.files, method="bayes", seed=seed, threads=threads)
        return calls.sequences, calls.qualities

    first = called(1, 3)
    monkeypatch.setattr(tiles, "BLOCK_SIZE", 1)
    assert first == called(1, 1) != called(2, 1)


@pytest.mark.parametrize("method", ["bustard", "hybrid"])
def test_chastity_drops_mixed_clusters_only_if_asked(method):
    values = VALUES.copy()
    values[7] += np.roll(values[7], 1, axis=1)
    assert ngsfix.basecall(values, method="bustard").reads == 40
    calls = ngsfix.basecall(values, method=method, chastity=True)
    assert (calls.sequences, calls.clusters) == (READS[:7] + READS[8:], 40)
    assert calls.names[6:8] == ("1:1:7", "1:1:9")


@pytest.mark.parametrize("method", METHODS)
def test_cycles_that_were_not_imaged_are_n(method):
    values = VALUES[:20, :8].copy()
    values[:, 3] = values[0] = 0
    calls = ngsfix.basecall(values, method=method)
    assert calls.sequences == ("N" * 8, *(f"{read[:3]}N{read[4:8]}" for read in READS[1:20]))
    assert {qualities[3] for qualities in calls.qualities} == {"#"}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "values",
    [VALUES[:1, :1], VALUES[:2, :3] * 0, VALUES[:2, :3] * 0 + 7, -abs(VALUES[:2, :3]) * 1e10],
    ids=["one call", "dark", "flat", "negative"],
)
def test_useless_intensities_still_give_reads_and_a_model(tmp_path, values):
    calls = ngsfix.basecall(values, save_model=tmp_path / "fit", report_dir=tmp_path)
    assert [len(read) for read in calls.sequences] == [values.shape[1]] * len(values)
    assert ngsfix.basecall(values, model=tmp_path / "fit").sequences == calls.sequences


def test_from_standard_input_to_standard_output():
    done = run("basecall", "-", "-o", "-", "--method", "bustard", "-q", stdin=as_cif(VALUES))
    assert (tuple(done.stdout.decode().splitlines()[1::4]), done.stderr) == (READS, "")


def test_argument_faults_come_together(tmp_path):
    words = "basecall absent.cif -o calls.fq --method best --cycles 9-3"
    assert_refused(run(*words.split(), cwd=tmp_path), "absent.cif", "'best'", "'9-3'")
