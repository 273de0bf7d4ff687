"""The one pass that samples k-mers and reads, and what is learned from the sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ngsfix import _core
from ngsfix.io.reads import ReadSet
from ngsfix.survey.contents import Contents, Cycles
from ngsfix.survey.depth import Coverage, coverage_of
from ngsfix.survey.error_model import CLASSES, Evidence, SiblingModel, fit_siblings
from ngsfix.survey.forks import Forks
from ngsfix.survey.genome import Clues, Genome, NoFitError, NoPeakError, estimate_genome
from ngsfix.survey.layout import distinct_starts, has_many_flanks
from ngsfix.survey.peaks import Histogram

SURVEY_K: int = 21
SHORTEST_K: int = 11
FEWEST_TRIALS: int = 1000
# Below this share of error-free k-mers, paths through the graph are guesses.
LEAST_SOLID_SHARE: float = 0.25


class CannotLearnError(Exception):
    """The reads are best left as they are. The message says why."""


@dataclass(frozen=True)
class Survey:
    """What a sample says of all the reads. Each estimate is made when it is first asked for.

    Attributes:
        histogram: The distinct k-mers of all the reads at each count.
        share: Of the k-mers, those that were sampled.
        lengths: Those of the sampled reads, which all hold a k-mer.
        bases: Of all the reads.
        contents: What the reads hold besides genome. All else here is of the genome's part alone.
        duplicates: The share of the pairs that are copies of another, if that can be told.
        ploidy: If the user gave it.
    """

    k: int
    histogram: Mapping[int, float]
    share: float
    evidence: Evidence
    sample: _core.ReadSample
    lengths: np.ndarray
    bases: int
    contents: Contents
    duplicates: float | None
    ploidy: int | None = None

    def check_learnable(self) -> None:
        """Raises CannotLearnError unless `siblings` can be relied on."""
        if cause := self._too_few():
            raise CannotLearnError(cause)
        if self.right_share(self.k) < LEAST_SOLID_SHARE:
            raise CannotLearnError(
                f"too few k-mers are solid: about {self.siblings.mean_error:.0%} of the bases are "
                "wrong, as in noisy long reads, which need a corrector of their own"
            )

    def _too_few(self) -> str | None:
        if not (self.histogram and len(self.lengths)):
            return f"too few reads to learn from: none has {self.k} known bases in a row"
        if self.evidence.trials.sum() < FEWEST_TRIALS:
            return (
                "too few reads to learn from, or too many errors: "
                "too few k-mers are solid (seen three times)"
            )
        return None

    @cached_property
    def siblings(self) -> SiblingModel:
        return fit_siblings(self.evidence, lambda error: self._coverage_at(error).depth)

    @cached_property
    def coverage(self) -> Coverage:
        return self._coverage_at(self.siblings.mean_error)

    def _coverage_at(self, error_rate: float) -> Coverage:
        return coverage_of(self.histogram, 1 - (1 - error_rate) ** self.k)

    @property
    def bases_by_quality(self) -> np.ndarray:
        return np.asarray(self.evidence.trials.sum(1))

    @cached_property
    def _estimate(self) -> Genome | NoFitError:
        if cause := self._too_few():
            return NoPeakError(cause)
        histogram, joined = Histogram.of(self.histogram, self.k, self.share), self.sample.joined()
        length = float(self.lengths.mean())
        clues = Clues(
            error_rate=self.siblings.mean_error,
            read_length=length,
            sightings=self.bases * (1 - (self.k - 1) / length),
            forks=self._forks,
            distinct_starts=distinct_starts(joined, self.lengths, histogram),
            has_many_flanks=partial(has_many_flanks, joined, histogram),
        )
        try:
            return estimate_genome(histogram, clues, self.ploidy)
        except NoFitError as failure:
            return failure

    @property
    def genome(self) -> Genome | None:
        """None if no model of a whole genome fits; then `fit_failure` says why."""
        return self._estimate if isinstance(self._estimate, Genome) else None

    @property
    def fit_failure(self) -> NoFitError | None:
        return self._estimate if isinstance(self._estimate, NoFitError) else None

    @property
    def places(self) -> int:
        """What the papers' formulas take for the genome's length; without one, the solid k-mers."""
        if self.genome:
            return self.genome.size_with_copies
        histogram = Histogram.of(self.histogram, self.k, self.share)
        peaks = histogram.peaks(self._forks)
        return max(round(histogram.distinct(histogram.valley_below(min(peaks)) if peaks else 2)), 1)

    @property
    def _forks(self) -> Forks:
        return Forks(self.k, self.share, *self.evidence.lessers[:, [2, 4]].T.astype(np.float64))

    @property
    def genome_warnings(self) -> tuple[str, ...]:
        if self.genome is None:
            return (f"no genome size is given, as it is not to be trusted: {self.fit_failure}",)
        return (self.genome.doubt,) if self.genome.doubt else ()

    def genome_parameters(self) -> dict[str, float | None]:
        """For the report of any method. Without a genome, the depth is that of most k-mers."""
        if (genome := self.genome) is None:
            depth = round(self.bases / max(self.coverage.places, 1), 1)
            return dict.fromkeys(("genome_size", "ploidy", "heterozygosity")) | {"depth": depth}
        return {
            "genome_size": genome.size,
            "ploidy": genome.ploidy,
            "heterozygosity": round(genome.heterozygosity, 6),
            "depth": round(self.bases / genome.size_with_copies, 1),
        }

    def spans(self, length: int) -> float:
        """How many stretches of `length` the reads hold, against those of the survey's k."""
        return float((self.lengths - length + 1).clip(0).sum() / (self.lengths - self.k + 1).sum())

    def right_share(self, length: int) -> float:
        return (1 - self.siblings.mean_error) ** length

    def depth_at(self, k: int) -> float:
        return self.coverage.depth * self.spans(k) * self.right_share(k - self.k)


def survey(reads: ReadSet, pool: _core.Pool, ploidy: int | None = None) -> Survey:
    """Takes one pass, and one more if the reads turn out to hold a barcode or the like."""
    k, kmers, sample = _sampled(reads, pool)
    cycles = Cycles(reads, kmers, sample, k)
    layout = cycles.layout()
    if any(structure != reads.structure(file) for file, structure in enumerate(layout.structures)):
        reads = reads.with_structures(layout.structures)
        k, kmers, sample = _sampled(reads, pool)
        cycles = Cycles(reads, kmers, sample, k)
    contents = cycles.with_junctions(layout)
    summary = kmers.summary(pool, [junction.for_core() for junction in contents.junctions])
    evidence = Evidence(
        summary["trials"].reshape(_core.QUALITIES, -1).astype(np.float64),
        summary["chances"].reshape(CLASSES, -1).astype(np.float64),
        summary["lessers"].reshape(-1, 5).astype(np.intp),
        summary["disagreements"].reshape(-1, 3).astype(np.intp),
        summary["spreads_qualities"],
    )
    share = summary["share"]
    histogram = {count: kmers / share for count, kmers in summary["histogram"].items()}
    lengths = np.array(sample.lengths())
    return Survey(
        k,
        histogram,
        share,
        evidence,
        sample,
        lengths,
        reads.bases,
        contents,
        summary["duplicates"],
        ploidy,
    )


def layout_of(reads: ReadSet, pool: _core.Pool) -> Contents:
    """Only what most reads hold besides genome, for a method that learns the rest itself."""
    k, kmers, sample = _sampled(reads, pool)
    return Cycles(reads, kmers, sample, k).layout()


def _sampled(
    reads: ReadSet, pool: _core.Pool, k: int = SURVEY_K
) -> tuple[int, _core.KmerSample, _core.ReadSample]:
    """One pass, or two for reads so short that they need a shorter k."""
    running = _core.GraphSurvey(k)
    reads.each_chunk("surveying", partial(running.add, pool), partial(running.add_pairs, pool))
    kmers, sample = running.finish(pool)
    lengths = np.array(sample.lengths())
    typical = typical_length(lengths) if len(lengths) else reads.bases // max(reads.reads, 1)
    if k == SURVEY_K and SHORTEST_K < typical < 1.5 * k:
        return _sampled(reads, pool, max(SHORTEST_K, typical // 2 | 1))
    return k, kmers, sample


def typical_length(lengths: np.ndarray) -> int:
    """That of the read that holds the middle base."""
    ordered = np.sort(lengths)
    return int(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
