"""The one pass that samples k-mers and reads, and what is learned from the sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ngsfix import _core
from ngsfix.io.reads import ReadSet
from ngsfix.stats.depth import Coverage, coverage_of
from ngsfix.survey.error_model import CLASSES, Evidence, SiblingModel, fit_siblings

SURVEY_K: int = 21
SHORTEST_K: int = 11
FEWEST_TRIALS: int = 1000
# Below this share of error-free k-mers, paths through the graph are guesses.
LEAST_SOLID_SHARE: float = 0.25


class CannotLearnError(Exception):
    """The reads are best left as they are. The message says why."""


@dataclass(frozen=True)
class Survey:
    """`histogram` and `coverage` are of all the input's k-mers of length `k`."""

    k: int
    histogram: Mapping[int, float]
    coverage: Coverage
    siblings: SiblingModel
    bases_by_quality: np.ndarray
    sample: _core.ReadSample
    lengths: np.ndarray

    def spans(self, length: int) -> float:
        """How many stretches of `length` the reads hold, against those of the survey's k."""
        return float((self.lengths - length + 1).clip(0).sum() / (self.lengths - self.k + 1).sum())

    def right_share(self, length: int) -> float:
        return (1 - self.siblings.mean_error) ** length

    def depth_at(self, k: int) -> float:
        return self.coverage.depth * self.spans(k) * self.right_share(k - self.k)


def survey(reads: ReadSet, pool: _core.Pool, k: int = SURVEY_K) -> Survey:
    """Raises CannotLearnError."""
    running = _core.GraphSurvey(k)
    reads.each_chunk("surveying", partial(running.add, pool))
    summary, sample = running.finish(pool)
    lengths = np.array(sample.lengths())
    typical = typical_length(lengths) if len(lengths) else reads.bases // max(reads.reads, 1)
    if k == SURVEY_K and SHORTEST_K < typical < 1.5 * k:
        return survey(reads, pool, max(SHORTEST_K, typical // 2 | 1))
    if not (summary["histogram"] and len(lengths)):
        raise CannotLearnError(f"too few reads to learn from: none has {k} known bases in a row")
    evidence = Evidence(
        summary["trials"].reshape(_core.QUALITIES, -1).astype(np.float64),
        summary["chances"].reshape(CLASSES, -1).astype(np.float64),
        summary["lessers"].reshape(-1, 4).astype(np.intp),
        summary["disagreements"].reshape(-1, 3).astype(np.intp),
    )
    histogram = {count: kmers / summary["share"] for count, kmers in summary["histogram"].items()}
    if evidence.trials.sum() < FEWEST_TRIALS:
        raise CannotLearnError(
            "too few reads to learn from, or too many errors: "
            "too few k-mers are solid (seen three times)"
        )

    def coverage_at(error: float) -> Coverage:
        return coverage_of(histogram, 1 - (1 - error) ** k)

    siblings = fit_siblings(evidence, lambda error: coverage_at(error).depth)
    if (1 - siblings.mean_error) ** k < LEAST_SOLID_SHARE:
        raise CannotLearnError(
            f"too few k-mers are solid: about {siblings.mean_error:.0%} of the bases are wrong, "
            "as in noisy long reads, which need a corrector of their own"
        )
    coverage = coverage_at(siblings.mean_error)
    return Survey(k, histogram, coverage, siblings, evidence.trials.sum(1), sample, lengths)


def typical_length(lengths: np.ndarray) -> int:
    """That of the read that holds the middle base."""
    ordered = np.sort(lengths)
    return int(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
