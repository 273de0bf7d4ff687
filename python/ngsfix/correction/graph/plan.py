"""What to keep within a memory budget. No choice here depends on the number of threads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ngsfix import _core
from ngsfix.budget import Budget
from ngsfix.correction.graph.sizing import Need
from ngsfix.passes.bins import Binning

# For the error of the survey's estimates.
MARGIN: float = 1.1
# Of the contexts that the forks and their depth lead one to expect, more are seen twice: those of
# errors, and of copies that part further back. Measured on a human chromosome, it is 1.2 to 1.5.
CONTEXT_EXCESS: float = 1.4
KEY_BYTES: int = 8


@dataclass(frozen=True)
class KmerPlan:
    """K-mers seen `least_count` times are kept. Building their graph takes about `peak` bytes."""

    least_count: int
    peak: int
    binning: Binning


@dataclass(frozen=True)
class ContextPlan:
    """`orders` has each context's length and share of the depth."""

    orders: Sequence[tuple[int, float]]
    extra_bits: int
    binning: Binning


def plan_kmers(budget: Budget, need: Need, k: int, *, keeps_singles: bool) -> KmerPlan:
    """Without the k-mers seen once if need be; else an error with a budget that would do."""
    peaks = [
        int(MARGIN * _core.Unitigs.estimate(k, *kept)[1]) for kept in (need.all, need.repeated)
    ]
    least_count = 1 if keeps_singles and peaks[0] <= budget.tables else 2
    peak = peaks[least_count - 1]
    budget.require(peak, "for the k-mers of these reads")
    size = need.sightings * _core.Bins.bytes_per_kmer(k, has_notes=True)
    return KmerPlan(least_count, peak, Binning.of(size, budget.spare_per_task(peak)))


def plan_contexts(
    budget: Budget, unitigs: _core.Unitigs, wanted: Sequence[tuple[int, float]], depth: float
) -> ContextPlan | None:
    """With fewer orders if need be, or none."""
    (forks, sightings), orders = unitigs.forks(), list(wanted)
    held = sum(section.size for section in unitigs.sections)
    while orders:
        # Each copy that passes a fork has a context of each order.
        entries = CONTEXT_EXCESS * len(orders) * (forks + sightings / max(depth, 1)) / 2
        extra_bits, size = _core.HashedTable.estimate(round(entries))
        if held + size <= budget.tables:
            keys = sightings * sum(share for _, share in orders)
            spare = budget.spare_per_task(held + size)
            return ContextPlan(
                orders, extra_bits, Binning.of(keys * KEY_BYTES, spare, _core.SHARDS)
            )
        orders = orders[::2] if len(orders) > 1 else []
    return None
