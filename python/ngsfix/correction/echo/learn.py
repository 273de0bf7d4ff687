"""Index the reads, choose what makes a neighbour, and learn how bases are misread."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from ngsfix import _core
from ngsfix.correction.echo import fit
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.surveying import surveying
from ngsfix.survey.sample import Survey

OVERLAP_SHARES: tuple[float, ...] = (0.2, 0.3, 0.4, 0.5, 0.65)
TOLERANCES: tuple[float, ...] = (0.2, 0.15, 0.1, 0.05)
# Fits this close are equal within the sample's noise, and the loosest corrects the most.
EQUAL_FIT: float = 0.01
GRID_BASES: int = 300_000
# A rough start needs few bases; the rare errors of good bases need many.
EM_BASES: tuple[int, ...] = (100_000, 100_000, 200_000, 1_500_000)
FEWEST_COVERED_BASES: int = 200


@surveying
def learn(job: Job, found: Survey) -> Learned:
    held = _core.EchoReads()
    for chunk in job.reads.chunks("loading"):
        held.add(chunk)
    length = held.typical_length()
    k = job.options.get("k") or keyword_length(job.reads.bases)
    window = min(max(length // 12, 1), 24)
    index = held.index(job.pool, k, window)

    (min_overlap, tolerance), distance = _criteria(job, index, length, k)
    model = fit.Model(min_overlap, tolerance, job.options.get("heterozygosity", 0.0))
    parameters = {
        "k": k,
        "min_overlap": min_overlap,
        "error_tolerance": tolerance,
        "heterozygosity": model.heterozygosity,
        "iupac": job.options.get("iupac", False),
    }
    for bases in EM_BASES:
        flat_calls, columns, depths = index.expected(job.pool, model, bases)
        calls = flat_calls.reshape(model.confusion.shape)
        if calls.sum() < FEWEST_COVERED_BASES or not len(depths):
            return Learned.nothing("too few of them overlap", parameters)
        model = model.maximised(calls, columns, depths)

    genome = found.genome
    return Learned(
        index.corrector(model, parameters["iupac"], job.qualities == "posterior"),
        parameters
        | {
            "genome_size": genome and genome.size,
            "ploidy": genome and genome.ploidy,
            "depth": round(float(np.median(depths)), 1),
            "coverage_guard": round(model.depth_limits[-1], 1),
            "error_rate": round(float(calls[..., ~fit.DIAGONAL].sum() / calls.sum()), 6),
        },
        {
            "poisson_distance": round(distance, 4),
            "mixed_columns": [round(share, 6) for share in model.mixed],
            "biased_columns": round(model.biased, 6),
            "error_rate_by_position": fit.error_rates(calls).round(6).tolist(),
        },
        found.genome_warnings,
    )


def keyword_length(bases: int) -> int:
    """Equation 3.9, and two more: chance matches would otherwise cost more than true ones."""
    return max(int(math.log(max(bases, 1), 4)) + 2, 11)


def _criteria(
    job: Job, index: _core.EchoIndex, length: int, k: int
) -> tuple[tuple[int, float], float]:
    """The minimum overlap and tolerance whose coverage is most like a Poisson law's (3.12)."""
    overlaps = sorted({max(round(share * length), k + 2) for share in OVERLAP_SHARES})
    grid = list(
        product(
            [job.options["min_overlap"]] if "min_overlap" in job.options else overlaps,
            [job.options["error_tolerance"]] if "error_tolerance" in job.options else TOLERANCES,
        )
    )
    histograms = index.coverage_histograms(job.pool, grid, GRID_BASES).reshape(len(grid), -1)
    distances = list(map(fit.poisson_distance, histograms))
    fits = zip(grid, distances, strict=True)
    return next(pair for pair in fits if pair[1] <= min(distances) + EQUAL_FIT)
