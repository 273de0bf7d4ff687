"""The fields of a `Spectrum` that come from a model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ngsfix.survey.genome import LOWEST_DEPTH
from ngsfix.survey.mixture import Mixture, fit_mixtures
from ngsfix.survey.peaks import Histogram
from ngsfix.survey.sample import Survey

CURVE_POINTS: int = 400
# The curve ends at this many times the homozygous depth.
CURVE_REACH: float = 3.5
THRESHOLD_POINTS: int = 4096


def estimates(survey: Survey, histogram: Mapping[int, int], k: int) -> dict[str, Any]:
    """The genome is the survey's, as in `correct`; what depends on k is fitted to `histogram`."""
    genome = survey.genome
    mixture = _refitted(survey, Histogram.of(histogram, k))
    return {
        "genome_size": genome and genome.size,
        "ploidy": genome and genome.ploidy,
        "organelle_size": genome and genome.organelle_size,
        "depth": genome and round(survey.bases / genome.size_with_copies, 2),
        "error_rate": genome and round(genome.error_rate, 6),
        "heterozygosity": genome and round(genome.heterozygosity, 6),
        "repeat_share": genome and round(genome.repeat_share, 4),
        "fit_failure": None if genome else str(survey.fit_failure),
        "kmer_depth": mixture and round(mixture.depth, 2),
        "threshold": mixture and _threshold(mixture),
        "curve": mixture and _curve(mixture, histogram.get(1, 0)),
    }


def _refitted(survey: Survey, histogram: Histogram) -> Mixture | None:
    """None without a genome, or if k is so short or so long that its peak is gone."""
    if (genome := survey.genome) is None or not len(histogram.counts):
        return None
    right_sightings = histogram.sightings() * (1 - genome.error_rate) ** histogram.k
    depth = right_sightings / genome.size_with_copies
    if not LOWEST_DEPTH / 2 < depth < histogram.counts[-1]:
        return None
    peak = depth / genome.ploidy
    (mixture,) = fit_mixtures(histogram, peak, survey.siblings.mean_error, [(genome.ploidy, depth)])
    is_same_peak = mixture.single_copy_size > genome.mixture.single_copy_size / 4
    return mixture if is_same_peak else None


def _threshold(mixture: Mixture) -> int:
    """The lowest count from which, up to the first peak, most k-mers are the genome's."""
    lowest = mixture.points[0]
    highest = max(mixture.haplotype_depth, lowest)
    counts = np.unique(np.linspace(lowest, highest, THRESHOLD_POINTS).round())
    weak = counts[mixture.errors_at(counts) >= mixture.genome_at(counts)]
    return int(weak.max(initial=lowest - 1)) + 1


def _curve(mixture: Mixture, singles: int) -> dict[str, tuple[float, ...]]:
    lowest = mixture.points[0]
    counts = np.unique(np.linspace(lowest, CURVE_REACH * mixture.depth, CURVE_POINTS).round())
    errors = mixture.errors_at(counts)
    if lowest == 2:
        counts = np.append(1, counts)
        errors = np.append(max(singles - mixture.genome_at(counts[:1])[0], 0), errors)
    genome = mixture.genome_at(counts)
    columns = {"errors": errors, "genome": genome, "total": errors + genome}
    rounded = {name: tuple(column.round(2).tolist()) for name, column in columns.items()}
    return {"count": tuple(map(int, counts)), **rounded}
