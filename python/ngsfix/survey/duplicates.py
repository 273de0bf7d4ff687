"""The share of the reads that are PCR or optical copies of another, from where reads start.

Duplicates start at the same base. So do reads by chance, as often as they start one base apart.
The tallies come from `rust/src/correct/graph/survey/molecules.rs`.
"""

from __future__ import annotations

import math

from ngsfix.stats.distributions import Floats
from ngsfix.survey.error_model import BIN_COUNTS

# K-mers with less than this share of the depth are mostly errors, which duplicates do not share.
SOLID_SHARE: float = 1 / 3
# Where this share of the possible starts is taken, chance hides the duplicates.
CROWDED: float = 0.9
# Reads that share starts more than this do so by design, as amplicons and RAD tags do.
BY_DESIGN: float = 0.8
FEWEST_SIGHTINGS: int = 1000


def duplicate_share(starts: Floats, depth: float) -> float | None:
    """None where it cannot be told. `depth` is that of the k-mers that were tallied."""
    solid = starts[SOLID_SHARE * depth <= BIN_COUNTS]
    sightings, distinct, adjacent = solid[solid[:, 1] > 0].T
    if sightings.sum() < FEWEST_SIGHTINGS or adjacent.sum() >= CROWDED * distinct.sum():
        return None
    molecules = sum(map(_molecules, distinct, adjacent))
    share = max(1 - molecules / float(sightings.sum()), 0)
    return share if share < BY_DESIGN else None


def _molecules(distinct: float, adjacent: float) -> float:
    """Those that it takes to have so many `distinct` starts, if they start at random."""
    taken = min(adjacent / distinct, CROWDED)
    return float(distinct * -math.log1p(-taken) / taken if taken else distinct)
