"""The base callers against chapter 2 of Kao's thesis, on simulated and on real intensities."""

import json
from pathlib import Path

import numpy as np
import pytest

import ngsfix
from ngsfix.basecalling.phasing import phasing_matrix, phasing_with_slopes
from ngsfix.io.intensities.inputs import TileFiles, read_tiles
from ngsfix.io.sources import Source
from ngsfix.simulation.intensities import CROSSTALK
from support import DATA, needs_data

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

REAL = DATA / "intensities"


def test_the_phasing_matrix_is_a_power_of_the_transition_matrix():
    step = 0.03 * np.eye(30) + 0.95 * np.eye(30, k=1) + 0.02 * np.eye(30, k=2)
    slow = np.transpose([np.linalg.matrix_power(step, cycle)[0, 1:13] for cycle in range(1, 11)])
    shares, by_phasing, by_prephasing = phasing_with_slopes(0.03, 0.02, 10)
    assert shares == pytest.approx(slow, abs=1e-11)
    for slope, rates in ((by_phasing, (0.03 + 1e-6, 0.02)), (by_prephasing, (0.03, 0.02 + 1e-6))):
        assert slope == pytest.approx((phasing_matrix(*rates, 10) - shares) / 1e-6, abs=1e-3)


def relative_error_of_dyes(found, true):
    """Crosstalk is known only up to a factor, which the brightness takes."""
    found, true = (np.array(m) / np.sum(m, axis=(-2, -1), keepdims=True) for m in (found, true))
    return (np.linalg.norm(found - true, axis=-2) / np.linalg.norm(true, axis=-2)).max()


def test_bustard_finds_the_rates_and_the_crosstalk(tmp_path):
    steady = {"residual": 0, "t_buildup": 0, "noise": 0.1}
    made = ngsfix.simulate_intensities(
        tmp_path, clusters=1000, cycles=30, phasing=0.008, prephasing=0.004, **steady
    )
    (tile,) = ngsfix.basecall(made.files, method="bustard").tiles
    assert (tile["phasing"], tile["prephasing"]) == pytest.approx((0.008, 0.004), rel=0.15)
    assert relative_error_of_dyes(tile["crosstalk"], CROSSTALK) < 0.05


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The scores of each method, the fit and the true model."""
    folder = tmp_path_factory.mktemp("methods")
    made = ngsfix.simulate_intensities(folder, clusters=1500, phasing=0.002, format="cif")
    fit, scores = folder / "fit.json", {}
    uses = {"bustard": {}, "hybrid": {"save_model": fit}}
    for method in ("bustard", "hybrid", "naive", "bayes"):
        keywords = uses.get(method, {"model": fit})
        ngsfix.basecall(made.files, folder / f"{method}.fq", method=method, **keywords)
        scores[method] = ngsfix.evaluate_calls(folder / f"{method}.fq", made.truth)
    return scores, *(json.loads(Path(path).read_text())["tiles"][0] for path in (fit, made.model))


@pytest.mark.parametrize(("method", "gain"), [("hybrid", 0.2), ("naive", 0.3), ("bayes", 0.4)])
def test_the_model_makes_fewer_errors_than_bustard(simulated, method, gain):
    scores = simulated[0]
    assert 0.01 < scores["bustard"].error_by_base < 0.03
    assert scores[method].errors < (1 - gain) * scores["bustard"].errors


def test_the_fit_is_near_the_truth(simulated):
    _, fit, truth = simulated
    for name in ("phasing", "prephasing", "decay", "residual"):
        assert np.mean(fit[name]) == pytest.approx(np.mean(truth[name]), rel=0.15), name
    assert relative_error_of_dyes(fit["crosstalk"], truth["crosstalk"]) < 0.15


@pytest.mark.parametrize("method", ["naive", "bayes"])
@pytest.mark.parametrize("phreds", [range(2, 11), range(11, 21), range(21, 31)], ids=str)
def test_qualities_are_within_a_factor_of_two(simulated, method, phreds):
    rows = [(phred, *simulated[0][method].by_quality.get(phred, (0, 0))) for phred in phreds]
    claimed = sum(bases * 10 ** (-phred / 10) for phred, bases, _ in rows)
    assert 0.5 < sum(errors for *_, errors in rows) / claimed < 2


@needs_data
@pytest.mark.parametrize(("method", "most"), [("bustard", 540), ("naive", 480), ("bayes", 480)])
def test_real_phix_clusters(tmp_path, method, most):
    ngsfix.basecall(REAL / "phix_100_int.txt", tmp_path / "calls.fq", method=method)
    scores = ngsfix.evaluate_calls(tmp_path / "calls.fq", reference=REAL / "phix.fa")
    # A read with 14 or more of its 45 bases wrong is unplaced.
    assert scores.errors + 14 * scores.unplaced <= most


@needs_data
def test_bustard_agrees_with_the_vendor():
    vendor = "".join((REAL / "s_1_0001_seq.txt").read_text().split()[4::5])
    ours = "".join(ngsfix.basecall(REAL / "s_1_0001_int.txt", method="bustard").sequences)
    assert np.mean([a == b for a, b in zip(ours, vendor, strict=True)]) >= 0.98


@needs_data
def test_a_real_run_folder_equals_its_text_twin():
    # The twin holds the first two of the run's four cycles.
    twin = str(REAL / "rta/s_1_0001_int.txt.gz")
    cycles = {cycle: str(REAL / f"rta/L001/C{cycle}.1/s_1_1.cif") for cycle in (1, 2)}
    sources = {path: Source.of_file(path) for path in (twin, *cycles.values())}
    found = [TileFiles(twin), TileFiles(cycles[1], cycles)]
    text, folder = read_tiles(found, sources, None, abs, pytest.fail)
    assert text.clusters == 153_010 and np.array_equal(text.values, folder.values)
    ours = ngsfix.basecall(REAL / "rta", cycles=(1, 2), method="bustard")
    theirs = ngsfix.basecall(twin, method="bustard")
    assert (ours.sequences, ours.qualities) == (theirs.sequences, theirs.qualities)
