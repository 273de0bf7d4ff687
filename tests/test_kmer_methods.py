"""What racer, reptile and redeem have in common, and racer's and reptile's own rules."""

import json
from itertools import product

import pytest
from scipy.stats import binom

import ngsfix
from ngsfix.stats.hitec import Experiment
from support import assert_refused, random_genome, run, sample_reads

GENOME = random_genome(8000)
READS = sample_reads(GENOME, 30)
each_method = pytest.mark.parametrize("method", ["racer", "reptile", "redeem"])


def corrected(reads, method, **options):
    return ngsfix.correct_reads(reads.bases, reads.qualities, method=method, **options)


@each_method
def test_the_command_corrects_and_reports_what_it_chose(tmp_path, method):
    (tmp_path / "r.fq").write_bytes(READS.fastq())
    done = run("correct", tmp_path / "r.fq", "-o", tmp_path / "out", "--method", method, "-t", 3)
    assert done.returncode == 0, done.stderr
    sequences = (tmp_path / "out" / "r.fq").read_text().splitlines()[1::4]
    assert READS.gain(sequences) > 0.93
    assert sequences == corrected(READS, method, threads=1).sequences

    chosen = json.loads((tmp_path / "out" / "report.json").read_text())["parameters"]
    assert chosen["genome_size"] == pytest.approx(len(GENOME), rel=0.05)
    assert {"k", "threshold", "error_rate"} <= set(chosen)


@each_method
def test_reads_need_no_qualities(method):
    assert READS.gain(ngsfix.correct_reads(READS.bases, method=method).sequences) > 0.93


@each_method
@pytest.mark.parametrize("quality", "!I~")
def test_qualities_that_say_nothing_do_no_harm(method, quality):
    fixed = ngsfix.correct_reads(READS.bases, [quality * 100] * len(READS.bases), method=method)
    assert READS.gain(fixed.sequences) > 0.93


@each_method
def test_odd_reads_are_mended_or_kept(method):
    true = GENOME[3000:3100]
    wrong = "A" if true[70] != "A" else "C"
    rna = true.lower().replace("t", "u")
    mended = {
        f"{true[:30]}N{true[31:70]}{wrong}{true[71:99]}.": true,
        f"{true[:70]}{wrong}{true[71:]}".lower().replace("t", "u"): rna,
        f"{GENOME[500:4000]}N{GENOME[4001:7500]}": GENOME[500:7500],
    }
    foreign = random_genome(100, seed=9)
    kept = ["", "A", true[:9], "N" * 100, f"{true[:50]}R{true[51:]}", f"{foreign}N{foreign}"]
    reads = [*mended, *kept, *[""] * 3000, *READS.bases]
    fixed = ngsfix.correct_reads(reads, method=method).sequences
    assert fixed[: len(mended) + len(kept)] == [*mended.values(), *kept]
    assert READS.gain(fixed[-len(READS.bases) :]) > 0.93


@each_method
@pytest.mark.parametrize("reads", [[], ["", "ACGT"], ["N" * 50], READS.bases[:40]])
def test_too_few_reads_come_out_unchanged_with_a_warning(method, reads):
    with pytest.warns(ngsfix.NgsfixWarning, match="left unchanged"):
        assert ngsfix.correct_reads(reads, method=method).sequences == reads


@each_method
@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize("size", [1, 10**12])
@pytest.mark.parametrize("reads", [["A" * 12], ["ACGT" * 20] * 3, READS.bases[:40]])
def test_a_wild_genome_size_loses_no_read(method, size, reads):
    fixed = ngsfix.correct_reads(reads, method=method, genome_size=size)
    assert list(map(len, fixed.sequences)) == list(map(len, reads))


@each_method
def test_faultless_reads_stay(method):
    assert ngsfix.correct_reads(READS.truth, method=method).report.bases_changed == 0


@pytest.fixture(scope="module")
def deep_reads():
    return sample_reads(GENOME[:1500], 1000)


@each_method
@pytest.mark.filterwarnings("ignore:no genome size")
def test_a_tiny_deep_genome_is_corrected(method, deep_reads):
    assert deep_reads.gain(corrected(deep_reads, method).sequences) > 0.93


@each_method
def test_uneven_depth_is_corrected_with_a_warning(method):
    reads = sample_reads(GENOME[:4000], 20) + sample_reads(random_genome(4500, 1), 100, seed=1)
    with pytest.warns(ngsfix.NgsfixWarning, match="not to be trusted"):
        assert reads.gain(corrected(reads, method).sequences) > 0.85


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("racer", {"k": 13, "safe_k": 31, "threshold": 4, "rounds": 7, "error_rate": 0.02}),
        ("reptile", {"k": 16, "tile_length": 32, "distance": 2, "threshold": 3}),
        ("reptile", {"trusted_count": 9, "count_ratio": 3, "good_quality": 5, "poor_quality": 20}),
        ("redeem", {"k": 32, "distance": 2, "threshold": 4, "rounds": 5, "genome_size": 9000}),
        ("redeem", {"misread_model": "uniform"}),
    ],
)
def test_what_is_given_is_used_and_reported(method, options):
    fixed = corrected(READS, method, **options)
    assert options.items() <= fixed.report.parameters.items()
    assert READS.gain(fixed.sequences) > 0.85


@each_method
def test_a_threshold_above_every_count_changes_nothing(method, recwarn):
    assert corrected(READS, method, threshold=255).sequences == READS.bases


@pytest.mark.parametrize(
    ("words", "phrases"),
    [
        ("racer -k 32 --tile-length 20", ["k must be from 8 to 31", "only of reptile"]),
        ("reptile -k 10 --tile-length 21 --distance 3", ["from 11 to 20", "distance must be"]),
        ("redeem --misread-model even --safe-k 9", ["position, uniform", "only of racer"]),
    ],
)
def test_bad_options_are_refused_together(tmp_path, words, phrases):
    assert_refused(run("correct", "-", "-o", tmp_path, "--method", *words.split()), *phrases)


def test_hitec_gives_the_worked_example():
    experiment = Experiment(4_200_000, 70, 4_200_000, 0.03)
    assert (experiment.best_length(), experiment.safe_length()) == (16, 19)
    assert experiment.threshold(19) == 8


def test_uncorrectable_reads_match_an_enumeration():
    patterns = map("".join, product(".x", repeat=12))
    chances = (0.2 ** p.count("x") * 0.8 ** p.count(".") for p in patterns if "...." not in p)
    assert Experiment(100, 12, 1000, 0.2).uncorrectable(4) == pytest.approx(100 * sum(chances))


@pytest.mark.parametrize(("reads", "rate"), [(2000, 0.01), (80_000, 0.001), (3_000_000, 0.05)])
def test_the_threshold_is_where_the_binomials_cross(reads, rate):
    covers = 80 * (1 - rate) ** 20 / 1e5
    right, wrong = binom(reads, covers * (1 - rate)), binom(reads, covers * rate / 3)
    crossing = next(k for k in range(1, 999) if right.logpmf(k) > wrong.logpmf(k))
    assert Experiment(reads, 100, 100_000, rate).threshold(20) == crossing + 2


def test_racer_keeps_to_its_schedule_and_stops_when_changes_are_few():
    whole = corrected(READS, "racer", k=14, safe_k=18, rounds=8).report
    assert whole.details["witness_lengths"] == [15, 15, 19, 19, 13, 13, 19, 19]
    assert ngsfix.correct_reads(READS.truth, method="racer").report.details["changes"] == [0] * 4


def test_racer_samples_reads_too_deep_for_its_counters(deep_reads):
    fixed = corrected(deep_reads, "racer", genome_size=1000)
    assert fixed.report.details["counted_one_read_in"] > 1
    assert deep_reads.gain(fixed.sequences) > 0.97


@each_method
def test_counting_a_few_bins_at_a_time_leaves_no_trace(monkeypatch, method):
    whole = corrected(READS, method)
    monkeypatch.setattr("ngsfix.passes.bins.HELD_BYTES", 0)
    monkeypatch.setattr("ngsfix.passes.bins.GROUP_BYTES", 100_000)
    monkeypatch.setattr("ngsfix.io.scratch._free_bytes", lambda _: 0)
    parts = corrected(READS, method)
    assert (parts.sequences, parts.report.details) == (whole.sequences, whole.report.details)
