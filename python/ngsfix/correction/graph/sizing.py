"""What follows from the survey for this method: k, and the size of the table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ngsfix import _core
from ngsfix.survey.sample import SHORTEST_K, Survey, typical_length

LONGEST_K: int = 31
# A graph this small keeps every k-mer, since that costs nothing.
FEW_KMERS: int = 500_000
# Below this depth, enough real k-mers are seen once for their loss to break paths.
THIN_DEPTH: float = 12
# A thin part of a deep sample is worth its k-mers seen once if it has this share of all.
THIN_SHARE: float = 0.02
# Longer k-mers tell more repeat copies apart, but seldom add more than this share.
MOST_HIDDEN_SHARE: float = 0.05
# There are this many times as many possible k-mers as places, so that chance matches are rare.
UNIQUENESS: int = 10_000
# Bases beyond that, which tell repeats apart: where the depth allows, and where it is thin.
SPARE_BASES: tuple[int, int] = (6, 4)


class Kept(NamedTuple):
    """K-mers; those that have a sibling; those that have one or are thin."""

    kmers: int
    branching: int
    with_entry: int


@dataclass(frozen=True)
class Need:
    """About what the graph holds with `all` k-mers, and with those that are `repeated`."""

    sightings: int
    all: Kept
    repeated: Kept


def need_at(survey: Survey, k: int) -> Need:
    distinct, single = sum(survey.histogram.values()), survey.histogram.get(1, 0)
    more_errors = survey.spans(k) * (1 - survey.right_share(k)) / (1 - survey.right_share(survey.k))
    hidden = max(survey.coverage.places - distinct + single, 0) if k > survey.k else 0
    repeated = distinct - single + min(hidden, MOST_HIDDEN_SHARE * (distinct - single))
    real_singles = min(
        single,
        survey.coverage.places * survey.coverage.depth * math.exp(-survey.coverage.depth),
    )
    distinct = repeated + real_singles + (single - real_singles) * more_errors
    thin = sum(kmers for count, kmers in survey.histogram.items() if 1 < count < _core.THIN_COUNT)
    # Each lesser sibling makes itself and the top one branch.
    counts = survey.evidence.lessers[:, -1]
    lessers = [int((counts >= least).sum() / survey.share) for least in (1, 2)]

    def kept(kmers: float, rare: float, lessers: int) -> Kept:
        branching = min(2 * lessers, kmers)
        return Kept(round(kmers), round(branching), round(min(rare + branching, kmers)))

    sightings = survey.spans(k) * sum(count * kmers for count, kmers in survey.histogram.items())
    every = kept(distinct, distinct - repeated + thin, lessers[0])
    return Need(round(sightings), every, kept(repeated, thin, lessers[1]))


def wants_singles(survey: Survey, need: Need) -> bool:
    """Whether the k-mers seen once are few, or much of the genome is read so seldom that they
    count."""
    once, twice, thrice = (survey.histogram.get(count, 0) for count in (1, 2, 3))
    by_errors = 2 * twice**2 / max(once, 1)
    deeper = sum(survey.histogram.values()) - once - twice
    has_thin_parts = survey.coverage.depth < THIN_DEPTH or thrice - by_errors > THIN_SHARE * deeper
    return has_thin_parts or need.all.kmers <= FEW_KMERS


def best_k(survey: Survey) -> int:
    """As long as depth and errors allow, but long enough that chance matches are rare."""
    unique = math.ceil(math.log(UNIQUENESS * max(survey.coverage.places, 1), 4)) | 1
    typical = typical_length(survey.lengths)
    wanted = unique + SPARE_BASES[survey.depth_at(unique + SPARE_BASES[0]) < THIN_DEPTH]
    # Short reads must have room for an error-free k-mer beside their errors.
    k = max(min(wanted, (typical // 3 - 1) | 1), min(unique, (typical - 4) | 1))
    return min(max(k, SHORTEST_K), LONGEST_K)
