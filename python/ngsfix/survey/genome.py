"""The one estimate of a genome's size and ploidy. It is given only where it can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import log, sqrt

import numpy as np

from ngsfix.survey import HIGHEST_PLOIDY
from ngsfix.survey.forks import Forks
from ngsfix.survey.mixture import Mixture, fit_mixtures
from ngsfix.survey.peaks import PEAK_REACH, Histogram

# Candidates compete by the logarithm of their misfit, of which this much is harmless,
NEGLIGIBLE_MISFIT: float = 0.004
# plus what they must assume: a cost for each haplotype, and one each for the shares of the
# sightings that are alleles, and that are odd: repeats of few copies, or alleles with no partner.
HAPLOTYPE_COST: float = 0.2
ALLELE_COST: float = 0.8
ODDITY_COST: float = 4
# Neighbouring k-mers share their reads, so chance gives a misfit of about this over their number.
CHANCE_MISFIT: float = 150
# A rival this close in cost is mentioned, if its size differs by more than `OTHER_SIZE` times.
CLOSE_COST: float = 0.25
OTHER_SIZE: float = 1.1
# Below this count, the k-mers of one haplotype cannot be told from errors.
FAINTEST_HAPLOTYPE: float = 2.5
# A lower share of the sightings in alleles may be rare variants, and makes no polyploid.
FEWEST_ALLELES: float = 0.03
# Real variants crowd together, and so make up to this many times fewer forks than random ones.
CROWDING: float = 1.5
# Haplotypes that share fewer of their k-mers are different genomes.
LOWEST_IDENTITY: float = 0.1

# A whole genome stays within these limits.
FEWEST_GENOME_KMERS: int = 1000
FEWEST_READ_LENGTHS: float = 10
LOWEST_DEPTH: float = 4
WORST_DISPERSION: float = 0.15
WIDE_DISPERSION: float = 0.06
LONG_TAIL: float = 0.2
WORST_MISFIT: float = 0.05
WORST_RAGGED_MISFIT: float = 0.11
MOST_FEW_COPY_REPEATS: float = 0.45
# DNA at the depth of one haplotype that has no partner, as a share of the genome's length.
MOST_FORKLESS: float = 0.4
# Of the sightings, those of DNA fainter than the genome. K-mers seen once weigh less in that.
MOST_FOREIGN: float = 0.15
SINGLES_WEIGHT: float = 0.3
# With many alleles the size hangs on the ploidy, which shows only if the highest two peaks lie
# this many standard deviations apart, or if all are as sharp as counting allows.
MANY_ALLELES: float = 0.25
LEAST_SEPARATION: float = 1.25
SHARP_DISPERSION: float = 0.005
# Reads of a whole genome start at no less than this share of the places that chance would give.
FEWEST_STARTS: float = 0.35

# An organelle or plasmid is told from the genome from this many times its depth.
FEWEST_COPIES: float = 4.5
# Its peak holds this many times the sightings of the counts just below, unlike a tail of repeats.
ISOLATION: float = 3
# Its k-mers reach this many times its depth, as a chloroplast holds a long part twice.
ORGANELLE_REACH: float = 2.6
# It has at most this share of the genome's k-mers; more make it a genome of its own.
LARGEST_ORGANELLE: float = 0.25


class NoFitError(Exception):
    """The reads are not those of one whole genome, read several times. The message says why."""


class NoPeakError(NoFitError):
    """Not even a depth stands out."""


@dataclass(frozen=True)
class Clues:
    """What the survey knows besides the histogram.

    Attributes:
        error_rate: Substitutions per base.
        sightings: The k-mers of all the reads, by their lengths.
        distinct_starts: Where reads start, as a share of the places that chance would give.
        has_many_flanks: Whether the k-mers of about a given count are of an interspersed repeat.
    """

    error_rate: float
    read_length: float
    sightings: float
    forks: Forks
    distinct_starts: float
    has_many_flanks: Callable[[float], bool]

    @property
    def wrong_share(self) -> float:
        """Of the sightings, those with a substitution."""
        return 1 - (1 - self.error_rate) ** self.forks.k


@dataclass(frozen=True)
class Genome:
    """docs/spectrum.md describes the estimates.

    `size` counts organelles once; `size_with_copies` counts each copy, so that the bases read over
    it are the depth. `doubt` names another ploidy that fits nearly as well.
    """

    size: int
    size_with_copies: int
    organelle_size: int
    ploidy: int
    heterozygosity: float
    repeat_share: float
    error_rate: float
    doubt: str | None
    mixture: Mixture = field(repr=False)


def estimate_genome(histogram: Histogram, clues: Clues, ploidy: int | None = None) -> Genome:
    """Raises NoFitError rather than guess."""
    if not (peaks := histogram.peaks(clues.forks)):
        raise NoPeakError(
            "the k-mer histogram has no peak: the depth is under about 4x, or very uneven, "
            "as in RNA or a metagenome"
        )
    ploidies = [ploidy] if ploidy else range(1, HIGHEST_PLOIDY + 1)
    candidates = [(p, peaks[0] * p / holders) for p in ploidies for holders in range(1, p + 1)]
    fitted = fit_mixtures(histogram, peaks[0], clues.error_rate, candidates)
    readings = [_Reading.of(mixture, histogram, clues, peaks[0]) for mixture in fitted]
    readings = [reading for reading in readings if ploidy or reading.shows_its_ploidy]
    best, *rivals = sorted(readings, key=lambda reading: reading.cost)
    _check_whole_genome(best, histogram, clues, ploidy is not None)

    mixture, total = best.mixture, _all_sightings(histogram, clues)
    wrong = float(mixture.wrong_sightings(histogram).sum())
    # The misreadings of a deep repeat can be as common as the genome's k-mers, and hide among them.
    wrong += min(max(clues.wrong_share * total - wrong, 0), clues.forks.echo_sightings(2))
    organelles, their_sightings = _organelles(histogram, peaks, mixture, clues)
    # Deep k-mers are few, so what the sample misses or has too much of is mostly theirs.
    deep = histogram.sightings(FEWEST_COPIES * mixture.depth)
    their_sightings *= 1 + (total - histogram.sightings()) / max(deep, 1)
    size = max((total - wrong - their_sightings) / mixture.depth, FEWEST_GENOME_KMERS)
    return Genome(
        size=round(size + organelles),
        size_with_copies=round((total - wrong) / mixture.depth),
        organelle_size=round(organelles),
        ploidy=mixture.ploidy,
        heterozygosity=1 - mixture.identity ** (1 / histogram.k),
        repeat_share=max(size - mixture.single_copy_size, 0) / (size + organelles),
        error_rate=1 - (1 - wrong / total) ** (1 / histogram.k),
        doubt=_doubt(best, rivals, size, organelles),
        mixture=mixture,
    )


@dataclass(frozen=True)
class _Reading:
    """A mixture, and the shares of the sightings that it takes for `alleles`, for alleles that
    are `forkless` and so probably none, and for `repeats` of few copies. `noise` is
    the misfit that chance alone would give."""

    mixture: Mixture
    alleles: float
    forkless: float
    repeats: float
    noise: float

    @staticmethod
    def of(mixture: Mixture, histogram: Histogram, clues: Clues, peak: float) -> _Reading:
        # The same range for all candidates, which holds every peak that any of them has.
        in_reach = histogram.sightings(0, PEAK_REACH * HIGHEST_PLOIDY * peak)
        single_copy = mixture.single_copy_size * mixture.depth
        right = max(in_reach - mixture.wrong_sightings(histogram).sum(), single_copy, 1)
        homozygous = mixture.single_copy[-1] * mixture.depth
        # Alleles part at forks. A second genome, or a sex chromosome, has a peak but no forks.
        claimed = mixture.single_copy[:-1].sum() * _lone_share(mixture.identity) / CROWDING
        shown = clues.forks.allele_kmers(
            mixture.haplotype_depth, PEAK_REACH * mixture.depth, clues.error_rate
        )
        # A sample this small could have missed one fork.
        missed = histogram.k / histogram.share
        alleles = (single_copy - homozygous) * min((shown + missed) / (claimed + missed), 1)
        forkless = single_copy - homozygous - alleles
        noise = CHANCE_MISFIT / max(histogram.distinct(peak / 2), 1)
        return _Reading(mixture, alleles / right, forkless / right, 1 - single_copy / right, noise)

    @property
    def shows_its_ploidy(self) -> bool:
        if self.mixture.ploidy > 2 and self.alleles + self.forkless < FEWEST_ALLELES:
            return False
        return self.mixture.ploidy == 1 or self.mixture.haplotype_depth >= FAINTEST_HAPLOTYPE

    @property
    def cost(self) -> float:
        mixture = self.mixture
        surplus = mixture.lone_surplus / max(mixture.ploidy * mixture.single_copy_size, 1)
        oddities = max(self.forkless, surplus) + self.repeats
        # Haplotypes that few forks show are the less likely.
        haplotypes = (mixture.ploidy - 1) * (2 if self.forkless > self.alleles else 1)
        assumed = HAPLOTYPE_COST * haplotypes + ALLELE_COST * self.alleles + ODDITY_COST * oddities
        return log(mixture.misfit + self.noise + NEGLIGIBLE_MISFIT) + assumed


def _lone_share(identity: float) -> float:
    """The forks of variants that lie at random, over those of as many k-mers in lone variants."""
    identity = min(max(identity, LOWEST_IDENTITY), 0.999)
    return -identity * log(identity) / (1 - identity)


def _check_whole_genome(
    reading: _Reading, histogram: Histogram, clues: Clues, is_ploidy_given: bool
) -> None:
    mixture = reading.mixture
    if (size := mixture.single_copy_size) < FEWEST_GENOME_KMERS:
        raise NoFitError(f"the peak holds only {size:,.0f} k-mers, as amplicons would give")
    if clues.distinct_starts < FEWEST_STARTS:
        raise NoFitError("the reads start at few places, as RAD tags and amplicons do")
    if mixture.depth < LOWEST_DEPTH:
        raise NoFitError("the depth is too low to tell the genome's k-mers from errors")
    # The upper tail of a wide peak passes for repeats, and would swell the size.
    has_long_tail = mixture.dispersion > WIDE_DISPERSION and reading.repeats > LONG_TAIL
    # A genome that a few reads span has few independent depths, and so a ragged histogram.
    raggedness = clues.read_length / size
    if raggedness > 1 / FEWEST_READ_LENGTHS:
        raise NoFitError("the peak holds too few k-mers for reads this long, as amplicons give")
    is_misfit = mixture.misfit > min(WORST_MISFIT + 2 * raggedness, WORST_RAGGED_MISFIT)
    if mixture.dispersion > WORST_DISPERSION or has_long_tail or is_misfit:
        raise NoFitError(
            "the depth is too uneven for one whole genome, as in capture, RNA, RAD tags, Hi-C, "
            "amplicons or a metagenome"
        )
    if (
        histogram.distinct(FEWEST_COPIES * mixture.depth) > LARGEST_ORGANELLE * size
        or reading.repeats > MOST_FEW_COPY_REPEATS
        or reading.forkless * (min(mixture.ploidy, 2) if is_ploidy_given else mixture.ploidy)
        > MOST_FORKLESS
        or _foreign_share(mixture, histogram, clues) > MOST_FOREIGN
    ):
        raise NoFitError("much of the DNA lies at another depth, as in a mixture or a metagenome")
    width = sqrt(mixture.depth + mixture.dispersion * mixture.depth**2)
    is_sharp = mixture.dispersion < SHARP_DISPERSION
    is_blurred = mixture.haplotype_depth < LEAST_SEPARATION * width and not is_sharp
    if is_blurred and reading.alleles > MANY_ALLELES and not is_ploidy_given:
        raise NoFitError(
            "the peaks run into each other, as in a metagenome, or in a polyploid read too thinly "
            "to tell its ploidy; for that, give --ploidy"
        )


def _foreign_share(mixture: Mixture, histogram: Histogram, clues: Clues) -> float:
    """Of the sightings: those that the mixture takes for errors, but that errors cannot explain."""
    wrong, total = mixture.wrong_sightings(histogram), histogram.sightings()
    explained = clues.forks.rarer_sightings(2, mixture.haplotype_depth / 2)
    repeated = max(wrong[histogram.counts >= 2].sum() - explained, 0)
    # Adapters, UMIs and indels make k-mers that are seen once, so those count only if very many.
    unexplained = wrong.sum() / total - clues.wrong_share
    return float(max(repeated / (total - wrong.sum() + repeated), SINGLES_WEIGHT * unexplained))


def _all_sightings(histogram: Histogram, clues: Clues) -> float:
    """The reads' lengths tell more than the sample does, unless it shows that many bases are N."""
    variance = float(histogram.counts**2 @ histogram.kmers) * (1 / histogram.share - 1)
    sampled, margin = histogram.sightings(), 3 * sqrt(variance)
    return float(np.clip(clues.sightings, sampled - margin, sampled + margin))


def _organelles(
    histogram: Histogram, peaks: list[float], mixture: Mixture, clues: Clues
) -> tuple[float, float]:
    """The bases of the small, deep rings beside the genome, and their sightings."""
    size = sightings = taken_up_to = 0.0
    for peak in sorted(peaks):
        low, high = peak / PEAK_REACH, peak * PEAK_REACH
        if peak < max(FEWEST_COPIES * mixture.depth, taken_up_to):
            continue
        below = histogram.sightings(max(low / 2, PEAK_REACH * mixture.depth), low)
        is_isolated = histogram.sightings(low, high) > ISOLATION * below
        # Fewer k-mers are the unit of a satellite, or an adapter.
        is_long = histogram.distinct(low, high) >= FEWEST_GENOME_KMERS
        if is_isolated and is_long and not clues.has_many_flanks(peak):
            own = histogram.sightings(max(low, taken_up_to), ORGANELLE_REACH * peak)
            size, sightings = size + own / peak, sightings + own
            taken_up_to = ORGANELLE_REACH * peak
    return size, sightings


def _doubt(best: _Reading, rivals: list[_Reading], size: float, organelles: float) -> str | None:
    for rival in rivals:
        ratio = best.mixture.depth / rival.mixture.depth
        is_other = abs(log(ratio)) > log(OTHER_SIZE) and rival.mixture.ploidy != best.mixture.ploidy
        if is_other and rival.cost < best.cost + CLOSE_COST:
            return (
                f"the genome size is not to be trusted unless the ploidy is {best.mixture.ploidy}: "
                f"ploidy {rival.mixture.ploidy} with {size * ratio + organelles:,.0f} bases fits "
                "nearly as well; --ploidy settles it"
            )
    return None
