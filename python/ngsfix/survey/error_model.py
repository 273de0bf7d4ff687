"""Errors and real variation, told apart by EM over sibling k-mers.

After one context, the base seen most is the top sibling and any other is a lesser one. A lesser
sibling is either a misreading of the top one or real. Misreadings come in a negative binomial
number, since some places are misread again and again, and mostly at poor qualities. Real siblings
have ordinary qualities and one of a few kinds of count: see `_real_kinds`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.stats.distributions import Floats, log_negative_binomial

Whole: TypeAlias = NDArray[np.intp]

BIN_COUNTS: Floats = np.array(_core.BIN_COUNTS)
CLASSES: int = 1 + 2 * _core.LONGEST_RUN
GROUPS: int = 48
LOWEST_ERROR: float = 1e-4
UNSCORED_ERROR: float = 0.01
SHAPES: tuple[float, ...] = (0.02, 0.05, 0.1, 0.2, 0.4, 1, 2, 5, 15, 50)
ROUNDS: int = 6
PRIOR_ROUNDS: int = 5
STRAIN_DEPTHS: tuple[float, ...] = (5, 12)
# Of the negative binomial for the count of a real k-mer: a little wider than a Poisson.
DEPTH_SHAPE: float = 12
# The real siblings of each kind that the sample is taken to have missed.
UNSEEN: float = 0.03
# A sibling with one sighting for this many of the top one's, and so many, may be an allele.
ALLELE_IMBALANCE: float = 4
FEWEST_OF_AN_ALLELE: int = 3
# A false edit is worse than a missed error, so sightings are taken for the copies of one molecule
# only where that is this many times as likely as a real sibling...
COPIES_CAUTION: float = 6
# ...and where the top sibling has this many for each of them.
COPIES_OUTNUMBERED: float = 2
# The share of the errors in several reads whose reads start alike by chance, at most.
CHANCE_COPIES: float = 0.05
# A read of a strain that is a few bases in a thousand apart has a second difference this many times
# as often as one with a PCR error has a second error.
LINKED_ODDS: float = 6


@dataclass(frozen=True)
class Evidence:
    """The arrays of the core's `Summary`, which describes them."""

    trials: Floats
    chances: Floats
    lessers: Whole
    disagreements: Whole
    spreads_qualities: bool


@dataclass(frozen=True)
class SiblingModel:
    """What the EM learns.

    Attributes:
        by_quality: A base's error chance; the last is for bases without a quality.
        by_position: A factor on that.
        slips: By class: the chance of a wrong sibling through an indel in a homopolymer.
        shape: Of the negative binomial; the lower, the more errors repeat.
        priors: By kind and half-octave of a context's count: the chance of a real lesser sibling.
        depth: The count of a single-copy k-mer.
        copies: By count: the chance that a sighting's place has one given wrong base in that many
            copies of one molecule.
        spreads_qualities: Whether a base has the worst quality of itself and its neighbours.
    """

    by_quality: Floats
    by_position: Floats
    slips: Floats
    mean_error: float
    mean_weight: float
    shape: float
    priors: Floats
    depth: float
    copies: Floats = field(default_factory=lambda: np.zeros(0))
    spreads_qualities: bool = False

    @property
    def caps(self) -> Floats:
        return -np.log(self.slips + 1e-9)

    @property
    def independence(self) -> float:
        """The more that errors strike one place again, the less a second sighting adds."""
        return 0.75 + 0.15 * self.shape / (1 + self.shape)

    @property
    def heterozygosity(self) -> float:
        """At the depth of one copy, a real sibling of the first two kinds is an allele."""
        return float(3 * self.priors[:2, _group(np.array(self.depth))].sum())

    @property
    def wrong_rates(self) -> Floats:
        """By class: the chance that a sighting shows one given wrong base."""
        return self.mean_error / 3 + self.slips

    def errors(self, qualities: Whole, positions: Whole) -> Floats:
        return (self.by_quality[qualities] * self.by_position[positions]).clip(LOWEST_ERROR, 0.75)

    def real_density(self, total: Floats, count: Floats) -> Floats:
        """By kind: the chance that `count` of a context's `total` are one real sibling's."""
        return np.asarray(self.priors[:, _group(total)] * _real_kinds(total, count, self.depth))

    def odds_by_counts(self, scale: float) -> tuple[NDArray[np.float32], list[int]]:
        """By layer, top bin and lesser bin, for a k whose counts are `scale` times the survey's;
        and each class's layer."""
        top, count = BIN_COUNTS[:, None], np.maximum(BIN_COUNTS[None, :], 1)
        real = self.real_density((top + count) / scale, np.maximum(count / scale, 1)).sum(0) / scale
        rates, classes = np.unique(self.wrong_rates, return_inverse=True)
        wrong = log_negative_binomial(count, (top + 1) * rates[:, None, None], self.shape)
        return (np.log(real) - wrong).astype(np.float32), classes.tolist()

    def hidden(self, scale: float) -> NDArray[np.float32]:
        """By top and lesser bin: the count to expect of a repeat's copy among the misreadings."""
        top, count, depth = BIN_COUNTS[:, None], BIN_COUNTS[None, :], self.depth * scale
        wrong = (top + 1) * self.wrong_rates[0]
        with_copy = log_negative_binomial(count, wrong + depth, DEPTH_SHAPE)
        odds = (
            np.log(self.priors[0, _group(top / scale)])
            + with_copy
            - log_negative_binomial(count, wrong, self.shape)
        )
        # Where misreadings are few, their qualities tell more than their count.
        share = np.minimum(count, depth) / (1 + np.exp(-odds.clip(-30, 30))) * (wrong > depth / 20)
        if self.spreads_qualities:
            # Both alleles of a homopolymer may be read poorly, so there only counts can tell.
            is_like_allele = (ALLELE_IMBALANCE * count >= top) & (count >= FEWEST_OF_AN_ALLELE)
            share = np.where(is_like_allele, count, share)
        return np.asarray(share, dtype=np.float32)

    def novelty(self, scale: float) -> Floats:
        """By bin: the cost of a read being the only one to show a real sibling."""
        total = BIN_COUNTS + 1
        return np.asarray(np.log(total / self.real_density(total / scale, np.ones(1)).sum(0)))

    def most_copies(self, scale: float, *, is_linked: bool = False) -> Whole:
        """By top bin: up to which count a lesser sibling is one molecule's error, and not real."""
        top, count = BIN_COUNTS[:, None], np.arange(2.0, len(self.copies))[None, :]
        kinds = self.real_density((top + count) / scale, np.maximum(count / scale, 1)) / scale
        # The fit lets an allele take any share, but one with so few reads is seldom a diploid's.
        kinds[1] *= np.minimum(ALLELE_IMBALANCE * count / (top + count), 1) ** 2
        real = kinds.sum(0)
        caution = COPIES_CAUTION * (LINKED_ODDS if is_linked else 1)
        are_copies = (top * self.copies[2:] > caution * real) & (top >= COPIES_OUTNUMBERED * count)
        # Mates that overlap come in twos, so an odd count may be rare between common ones.
        return np.asarray((are_copies * count).max(axis=1, initial=1), dtype=np.intp)


def weight_of(error: Floats) -> Floats:
    return np.log(3 * (1 - error) / error)


def claimed_errors() -> Floats:
    claimed = 10 ** (-np.arange(_core.QUALITIES - 1) / 10)
    return np.append(claimed, UNSCORED_ERROR).clip(LOWEST_ERROR, 0.75)


def _group(total: Floats) -> Whole:
    return (2 * np.log2(np.maximum(total, 1))).astype(np.intp).clip(0, GROUPS - 1)


def _real_kinds(total: Floats, count: Floats, depth: float) -> Floats:
    """The chance of `count`, by kind. A repeat's copy has the depth; an allele takes any share,
    and a rare variant any order of magnitude; a minor strain has one of `STRAIN_DEPTHS`."""
    half = np.maximum(total / 2, 1)

    def around(mean: float) -> Floats:
        means = np.clip(mean, 1, half)
        at_zero = np.exp(log_negative_binomial(np.zeros(1), means, DEPTH_SHAPE))
        return np.asarray(
            np.exp(log_negative_binomial(count.round(), means, DEPTH_SHAPE)) / (1 - at_zero)
        )

    rare = 1 / (count * (np.log(half) + 0.58 + 0.42 / half))
    return np.array(np.broadcast_arrays(around(depth), 1 / half, rare, *map(around, STRAIN_DEPTHS)))


def fit_siblings(evidence: Evidence, depth_at: Callable[[float], float]) -> SiblingModel:
    """`depth_at` gives the single-copy depth for a mean error rate."""
    classes, bins, tops, counts, _ = evidence.lessers.T
    owners, qualities, positions = evidence.disagreements.T
    totals, seen = BIN_COUNTS[bins], counts.astype(np.float64)
    is_wrong = (counts <= np.maximum(1, tops / 8)).astype(np.float64)
    groups = _group(totals)
    flat = np.ones(_core.POSITIONS)
    model = SiblingModel(claimed_errors(), flat, np.zeros(CLASSES), 0, 0, 1, np.empty(0), 0)
    model = _with_error_rates(model, evidence, is_wrong)
    model = replace(model, depth=depth_at(model.mean_error))
    kinds = _real_kinds(totals, seen, model.depth)
    model = _with_priors(model, evidence, (1 - is_wrong) * kinds / kinds.sum(0))
    for number in range(ROUNDS):
        real = model.priors[:, groups] * kinds
        weights = np.minimum(
            weight_of(model.errors(qualities, positions)), model.caps[classes[owners]]
        )
        by_quality = (
            np.bincount(owners, weights, len(seen)) + seen * np.log(model.wrong_rates)[classes]
        )
        log_real, means = np.log(real.sum(0)) + by_quality, (tops + 1) * model.wrong_rates[classes]
        if number % 3 == 1:
            model = replace(model, shape=_best_shape(model, evidence, log_real, means))
        wrong = np.exp(
            (log_negative_binomial(seen, means, model.shape) - by_quality).clip(-200, 200)
        )
        # The priors settle slowly but cheaply, so they get several rounds for each of the others'.
        for _ in range(PRIOR_ROUNDS):
            real = model.priors[:, groups] * kinds
            model = _with_priors(model, evidence, real / (real.sum(0) + wrong))
        is_wrong = wrong / (real.sum(0) + wrong)
        model = _with_error_rates(model, evidence, is_wrong)
    copies = _copies(evidence, is_wrong)
    return replace(model, copies=copies, spreads_qualities=evidence.spreads_qualities)


def _copies(evidence: Evidence, is_wrong: Floats) -> Floats:
    witnesses, sightings = evidence.lessers[:, 3:].T
    are_copies = sightings > witnesses
    found = np.bincount(sightings[are_copies], is_wrong[are_copies])
    by_chance = CHANCE_COPIES * np.bincount(sightings, is_wrong)[: len(found)]
    # It takes more than one case to count.
    sure = np.maximum(found - by_chance - np.sqrt(found) - 1, 0)
    return np.asarray(sure / (evidence.chances.sum(0) @ BIN_COUNTS))


def _with_error_rates(model: SiblingModel, evidence: Evidence, is_wrong: Floats) -> SiblingModel:
    classes, _, _, counts, _ = evidence.lessers.T
    owners, qualities, positions = evidence.disagreements.T
    exposure = evidence.chances @ BIN_COUNTS
    wrong = np.bincount(classes, is_wrong * counts, CLASSES)
    expected = exposure * (wrong[0] + 1) / (exposure[0] + 1)
    excess = np.maximum(wrong - expected - 3 * np.sqrt(expected + 1), 0) / (exposure + 1)
    # Long homopolymers are too few to measure, and slip no less than short ones.
    slips = np.append(0, np.maximum.accumulate(excess[1:].reshape(2, -1), axis=1))

    misreading = model.errors(qualities, positions) / 3
    # Where qualities are about the lengths of homopolymers, they answer for the slips too.
    unforeseen = 0 if evidence.spreads_qualities else slips[classes[owners]]
    substituted = is_wrong[owners] * misreading / (misreading + unforeseen)
    # Where sightings are few, each rate is drawn towards the claimed one, and each factor to 1.
    trials, claimed = evidence.trials, claimed_errors()
    prior = claimed * (substituted.sum() + 2) / (claimed @ trials.sum(1) + 2)
    by_quality = np.bincount(qualities, substituted, _core.QUALITIES) + 3
    by_quality = (by_quality / (trials @ model.by_position + 3 / prior)).clip(
        LOWEST_ERROR / 10, 0.75
    )
    by_position = _factors(
        np.bincount(positions, substituted, _core.POSITIONS).astype(np.float64), by_quality @ trials
    )
    model = replace(model, by_quality=by_quality, by_position=by_position, slips=slips)
    cells = np.nonzero(trials)
    errors, shares = model.errors(*cells), trials[cells] / trials.sum()
    return replace(
        model, mean_error=float(shares @ errors), mean_weight=float(shares @ weight_of(errors))
    )


def _factors(seen: Floats, expected: Floats) -> Floats:
    """`seen / expected`, shrunk by as much as chance explains of its scatter."""
    variance = ((seen - expected) ** 2 - seen).sum() / (expected**2).sum()
    strength = 1 / max(variance, 1e-4)
    return (seen + strength) / (expected + strength)


def _with_priors(model: SiblingModel, evidence: Evidence, is_real: Floats) -> SiblingModel:
    groups = _group(BIN_COUNTS)
    chances = np.bincount(groups, evidence.chances.sum(0), GROUPS)
    found = np.array(
        [np.bincount(groups[evidence.lessers[:, 1]], kind, GROUPS) for kind in is_real]
    )
    overall = (found.sum(1, keepdims=True) + UNSEEN) / (chances.sum() + 1000)
    # A context far deeper than the genome lies in a repeat, whose copies differ here and there.
    copies = np.maximum(2 ** (np.arange(GROUPS) / 2) / model.depth, 1)
    expected = np.repeat(overall, GROUPS, axis=1)
    expected[0] = (expected[0] * copies**1.5).clip(0, 0.1)
    return replace(model, priors=(found + 0.5) / (chances + 0.5 / expected))


def _best_shape(model: SiblingModel, evidence: Evidence, log_real: Floats, means: Floats) -> float:
    classes, bins, _, counts, _ = evidence.lessers.T
    unseen = evidence.chances.copy()
    np.subtract.at(unseen, (classes, bins), 1)
    all_means = model.wrong_rates[:, None] * BIN_COUNTS

    def likelihood(shape: float) -> float:
        seen = np.logaddexp(log_real, log_negative_binomial(counts, means, shape)).sum()
        return float(seen - shape * (unseen * np.log1p(all_means / shape)).sum())

    return max(SHAPES, key=likelihood)
