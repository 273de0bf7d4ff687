"""What racer, reptile and redeem must know before they start: the genome's size and the errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ngsfix import _core
from ngsfix.correction.kmer_options import HIGHEST_ERROR_RATE, LOWEST_ERROR_RATE
from ngsfix.correction.method import Job
from ngsfix.spectra.survey import Survey, default_k
from ngsfix.spectra.survey import survey as surveyed
from ngsfix.stats.spectrum_fit import NoFitError, first_valley


@dataclass(frozen=True)
class Sequencing:
    """`reads` and their mean `read_length` leave out reads too short to hold a k-mer."""

    reads: int
    read_length: float
    genome_size: int
    error_rate: float
    survey: Survey
    warnings: tuple[str, ...]

    @staticmethod
    def of(job: Job) -> Sequencing:
        """From one pass, and the options `genome_size` and `error_rate`.

        Raises:
            NoFitError: If the reads cannot be learned from.
        """
        k = default_k(job.reads)
        lengths: list[tuple[int, int]] = []
        survey = surveyed(
            job.reads, job.pool, k, lambda chunk: lengths.append(_core.reads_of_length(chunk, k))
        )
        if not survey.histogram:
            raise NoFitError(survey.failure)
        size: int | None = job.options.get("genome_size")
        warnings: tuple[str, ...] = ()
        if survey.fit:
            size, rate = size or survey.fit.genome_size, survey.fit.error_rate
        else:
            if size is None:
                size = _solid_kmers(survey)
                warnings = (f"the genome size was taken roughly, as {size:,}: {survey.failure}",)
            rate = _error_rate_beyond(survey.histogram, size, k)
        rate = min(max(job.options.get("error_rate", rate), LOWEST_ERROR_RATE), HIGHEST_ERROR_RATE)
        reads, bases = map(sum, zip(*lengths, strict=True))
        return Sequencing(reads, bases / reads, int(size), float(rate), survey, warnings)

    def attempts(self, k: int) -> float:
        """How often the reads cover a k-mer that the genome holds once, errors or not."""
        return self.reads * max(self.read_length - k + 1, 1) / self.genome_size

    def kmer_depth(self, k: int) -> float:
        return self.attempts(k) * (1 - self.error_rate) ** k

    def distinct_kmers(self, k: int) -> int:
        """A guess for sizing a table: each error makes a new k-mer for each one that covers it."""
        seen, survey_k = self.survey.distinct_kmers, self.survey.k
        errors = max(seen - self.genome_size, 0)
        growth = k * self.attempts(k) / (survey_k * self.attempts(survey_k))
        return int(min(seen + errors * (growth - 1), 4**k / 2))

    def as_parameters(self) -> dict[str, Any]:
        return {
            "genome_size": self.genome_size,
            "error_rate": round(self.error_rate, 6),
            "depth": round(self.reads * self.read_length / self.genome_size, 2),
        }


def _solid_kmers(survey: Survey) -> int:
    try:
        valley = first_valley(survey.histogram, survey.k)
    except NoFitError as cause:
        raise NoFitError(f"{cause}; giving the genome size makes the method go ahead") from None
    return max(round(sum(n for count, n in survey.histogram.items() if count >= valley)), 1)


def _error_rate_beyond(histogram: Mapping[int, float], genome_size: int, k: int) -> float:
    """The rate if all k-mers but the `genome_size` most frequent are errors."""
    room, right = float(genome_size), 0.0
    for count, kmers in sorted(histogram.items(), reverse=True):
        right += count * min(kmers, room)
        room -= min(kmers, room)
    return float(1 - (right / sum(count * kmers for count, kmers in histogram.items())) ** (1 / k))
