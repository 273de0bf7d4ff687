"""A genome's size is right or is not given, and every command gives the same."""

import json
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

import ngsfix
from genomes import Simulator
from ngsfix.correction.methods import METHODS
from ngsfix.stats.distributions import negative_binomial
from ngsfix.stats.least_squares import solve_non_negative
from support import DATA, assert_refused, needs_data, run

SIZE = 30_000
pytestmark = pytest.mark.filterwarnings("error::ngsfix.NgsfixWarning")


@pytest.fixture
def spectrum_of(tmp_path):
    def spectrum(make, **keywords):
        simulator = Simulator()
        return ngsfix.spectrum(simulator.write(tmp_path / "r.fa", *make(simulator)), **keywords)

    return spectrum


@pytest.mark.parametrize(
    ("ploidy", "difference", "depth"),
    [(1, 0, 8), (2, 0.002, 40), (2, 0.03, 50), (3, 0.015, 50), (4, 0.03, 60), (6, 0.02, 110)],
)
def test_size_ploidy_and_heterozygosity(spectrum_of, ploidy, difference, depth):
    found = spectrum_of(lambda s: [s.polyploid(s.dna(SIZE), ploidy, difference, depth)])
    assert found.genome_size == pytest.approx(SIZE, rel=0.03)
    assert (found.ploidy, found.organelle_size) == (ploidy, 0)
    assert found.heterozygosity == pytest.approx(difference, rel=0.15, abs=0.0007)
    assert found.error_rate == pytest.approx(0.004, rel=0.15)
    assert found.repeat_share < 0.05


@pytest.mark.parametrize(("size", "depth"), [(3000, 800), (1500, 4000)])
def test_an_organelle_counts_once(spectrum_of, size, depth):
    found = spectrum_of(lambda s: [s.polyploid(s.dna(SIZE), 2, 0.015, 30), s.ring(size, depth)])
    assert found.genome_size == pytest.approx(SIZE + size, rel=0.06)
    assert found.organelle_size == pytest.approx(size, rel=0.2)
    assert found.depth == pytest.approx(30, rel=0.06)


@pytest.mark.parametrize(("unit", "copies"), [(4500, 2), (1200, 15), (200, 45)])
def test_a_repeat_counts_with_every_copy(spectrum_of, unit, copies):
    found = spectrum_of(lambda s: [s.reads(s.with_repeats(SIZE, unit, copies), 40)])
    assert (found.genome_size, found.ploidy) == (pytest.approx(SIZE, rel=0.03), 1)
    assert found.repeat_share == pytest.approx(unit * copies / SIZE, abs=0.05)


def test_the_misreadings_of_a_deep_genome_are_not_taken_for_it(spectrum_of):
    assert spectrum_of(lambda s: [s.ring(1500, 5000)]).genome_size == pytest.approx(1500, rel=0.03)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda s: [s.reads(s.dna(10 * SIZE), 1)], "no peak"),
        (lambda s: [s.ring(250, 3000)], "amplicons"),
        (lambda s: [s.tags([30] * 400)], "RAD tags"),
        (lambda s: [s.targets(300, s.rng.lognormal(4, 0.7, 100))], "capture"),
        (lambda s: [s.targets(1500, s.rng.lognormal(2, 1.7, 60) + 1)], "RNA|metagenome"),
        (lambda s: [s.targets(SIZE, [70, 12])], "metagenome"),
        (lambda s: [s.targets(SIZE, [60, 30])], "mixture"),
        (lambda s: [s.reads(s.dna(20 * SIZE), 1), s.ring(3000, 100)], "mixture"),
    ],
)
def test_no_size_is_given_for_what_is_not_one_genome(spectrum_of, make, cause):
    with pytest.warns(ngsfix.NgsfixWarning, match=f"not to be trusted: .*({cause})"):
        found = spectrum_of(make)
    assert (found.genome_size, found.ploidy, found.curve) == (None, None, None)


def test_a_given_ploidy_settles_a_doubt(spectrum_of):
    def duplicated(s):
        return [s.polyploid(s.with_repeats(SIZE, 5500, 2), 2, 0.01, 50)]

    with pytest.warns(ngsfix.NgsfixWarning, match="--ploidy settles it"):
        spectrum_of(duplicated)
    assert spectrum_of(duplicated, ploidy=2).genome_size == pytest.approx(SIZE, rel=0.03)
    assert spectrum_of(duplicated, ploidy=4).genome_size == pytest.approx(SIZE / 2, rel=0.03)


@pytest.fixture(scope="module")
def outbred(tmp_path_factory):
    s = Simulator()
    return s.write(
        tmp_path_factory.mktemp("outbred") / "r.fa", s.polyploid(s.dna(8000), 2, 0.03, 40)
    )


# `long` counts no k-mers, and gives no size.
@pytest.mark.parametrize("method", [name for name in METHODS if name != "long"])
def test_every_method_gives_the_size_that_spectrum_does(outbred, tmp_path, method):
    found = ngsfix.correct(outbred, tmp_path, method=method).parameters
    assert found["genome_size"] == ngsfix.spectrum(outbred, k=27).genome_size
    assert (found["genome_size"], found["ploidy"]) == (pytest.approx(8000, rel=0.05), 2)


@pytest.mark.parametrize("command", ["spectrum", "correct"])
def test_the_commands_take_a_ploidy(outbred, tmp_path, command):
    assert_refused(run(command, outbred, "-o", tmp_path, "--ploidy", 7), "from 1 to 6")
    done = run(command, outbred, "-o", tmp_path, "--ploidy", 4)
    report = json.loads((tmp_path / "report.json").read_text())
    size = report.get("parameters", report)["genome_size"]
    assert f"genome {size:,} bases, ploidy 4" in done.stderr


@needs_data
def test_real_human_reads():
    found = ngsfix.spectrum(sorted((DATA / "aligned" / "hiseq").glob("reads_*")))
    assert (found.genome_size, found.ploidy) == (pytest.approx(101_000, rel=0.05), 2)


@needs_data
def test_real_reads_at_several_depths_get_no_size():
    with pytest.warns(ngsfix.NgsfixWarning, match="too uneven"):
        ngsfix.spectrum(sorted((DATA / "real" / "plasmid").glob("reads_*")))


def test_the_negative_binomial_is_scipys():
    counts = np.arange(1.0, 300)
    for mean, size in product([2.0, 30.0, 200.0], [1.0, 7.0, 1250.0]):
        expected = stats.nbinom.pmf(counts, size, size / (size + mean))
        found = negative_binomial(counts, np.array(mean), np.array(size))
        assert found == pytest.approx(expected, rel=2e-3, abs=1e-30)


def test_non_negative_least_squares_are_scipys():
    rng = np.random.default_rng(0)
    columns, targets = rng.random((50, 8, 30)), rng.random((50, 30))
    found = solve_non_negative(columns, targets, np.ones((50, 8), np.bool_))
    expected = [
        optimize.nnls(own.T, target)[0] for own, target in zip(columns, targets, strict=True)
    ]
    assert found == pytest.approx(np.array(expected), abs=1e-4)
