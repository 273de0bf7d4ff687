"""After which bases the run makes errors that repeat, told by their being on one strand only."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ngsfix import _core
from ngsfix.stats.distributions import Floats

MOTIFS: int = 4**_core.MOTIF
# The shares of errors among a motif's lesser siblings that are weighed against each other.
SHARES: Floats = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
# In nats: the most that one sibling can tell, since duplicates may have made it keep to one strand.
MOST_EVIDENCE: float = 5
# In nats: by how much errors that repeat must explain the sample better than none do.
CLEARLY_BETTER_FIT: float = 12
# In nats: the same for one motif, which takes two siblings. Without that, its share is at most so
# much, and only the strands of many sightings can outweigh it.
PROOF_OF_A_MOTIF: float = 6
MOST_UNPROVEN: float = 0.2
# Of the EM, whose shares have settled to two digits by then.
ROUNDS: int = 30


def one_strand_shares(kept_lessers: Sequence[tuple[int, float]]) -> list[float]:
    """By motif, the share of the kept lesser siblings that are errors; empty if the run has none.

    Each sibling comes with its motif and the evidence of its strands. How common each of `SHARES`
    is among the motifs is fitted too, so a rare motif leans on what the others do.
    """
    if not kept_lessers:
        return []
    motifs, evidence = np.array(kept_lessers).T
    ratios = np.exp(np.minimum(evidence, MOST_EVIDENCE))
    fits = np.array(
        [
            np.bincount(motifs.astype(np.intp), np.log(1 - share + share * ratios), MOTIFS)
            for share in SHARES
        ]
    ).T
    # Each motif is taken to have one real sibling more, so one that shows none is not blamed.
    fits += np.log(1 - SHARES)
    best = fits.max(axis=1, keepdims=True)
    likelihoods, prior = np.exp(fits - best), np.full(len(SHARES), 1 / len(SHARES))
    for _ in range(ROUNDS):
        posteriors = likelihoods * prior / (likelihoods @ prior)[:, None]
        prior = posteriors.mean(axis=0)
    if np.log(likelihoods @ prior).sum() + best.sum() < CLEARLY_BETTER_FIT:
        return []
    is_proven = best[:, 0] - fits[:, 0] >= PROOF_OF_A_MOTIF
    shares = np.minimum(posteriors @ SHARES, np.where(is_proven, 1, MOST_UNPROVEN))
    return [float(share) for share in shares]


def error_motifs(shares: Sequence[float]) -> dict[str, float]:
    """For the report: the motifs after which most such siblings are errors, the worst first."""
    names = map("".join, itertools.product("ACGT", repeat=_core.MOTIF))
    ranked = sorted(zip(names, shares, strict=False), key=lambda motif: -motif[1])
    return {name: round(share, 2) for name, share in ranked if share > 1 / 2}


def prone_motifs(shares: Sequence[float]) -> list[float] | None:
    """The log-odds that the core takes. A motif with under the least of `SHARES` has no errors."""
    odds = [math.log(one / (1 - one)) if one >= SHARES[1] else -math.inf for one in shares]
    return odds or None
