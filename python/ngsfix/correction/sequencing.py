"""What racer, reptile and redeem take from the survey, unless the user says otherwise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ngsfix.correction.kmer_options import HIGHEST_ERROR_RATE, LOWEST_ERROR_RATE
from ngsfix.correction.method import Job
from ngsfix.survey.genome import NoPeakError
from ngsfix.survey.sample import Survey


@dataclass(frozen=True)
class Sequencing:
    """`reads` and their mean `read_length` leave out reads too short to hold a k-mer.

    `places` is the length of a haploid genome that would give the k-mers their depth.
    """

    reads: float
    read_length: float
    places: int
    error_rate: float
    survey: Survey
    is_size_given: bool

    @staticmethod
    def of(job: Job, found: Survey) -> Sequencing:
        """From the survey, and the options `genome_size` and `error_rate`.

        Raises:
            NoFitError: If the reads cannot be learned from.
        """
        size: int | None = job.options.get("genome_size")
        if not (found.histogram and len(found.lengths)):
            raise NoPeakError(found.fit_failure)
        if size is None and isinstance(found.fit_failure, NoPeakError):
            advice = "giving the genome size makes the method go ahead"
            raise NoPeakError(f"{found.fit_failure}; {advice}")
        places = size or found.places
        if found.genome:
            rate = found.genome.error_rate
        else:
            rate = _error_rate_beyond(found.histogram, places, found.k)
        rate = min(max(job.options.get("error_rate", rate), LOWEST_ERROR_RATE), HIGHEST_ERROR_RATE)
        length = float(found.lengths.mean())
        return Sequencing(found.bases / length, length, int(places), float(rate), found, bool(size))

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.is_size_given else self.survey.genome_warnings

    def attempts(self, k: int) -> float:
        """How often the reads cover a k-mer that the genome holds once, errors or not."""
        return self.reads * max(self.read_length - k + 1, 1) / self.places

    def kmer_depth(self, k: int) -> float:
        return self.attempts(k) * (1 - self.error_rate) ** k

    def as_parameters(self) -> dict[str, Any]:
        given = {"genome_size": self.places, "depth": round(self.survey.bases / self.places, 1)}
        genome = given if self.is_size_given else self.survey.genome_parameters()
        return {**genome, "error_rate": round(self.error_rate, 6)}


def _error_rate_beyond(histogram: Mapping[int, float], genome_size: int, k: int) -> float:
    """The rate if all k-mers but the `genome_size` most frequent are errors."""
    room, right = float(genome_size), 0.0
    for count, kmers in sorted(histogram.items(), reverse=True):
        right += count * min(kmers, room)
        room -= min(kmers, room)
    return float(1 - (right / sum(count * kmers for count, kmers in histogram.items())) ** (1 / k))
