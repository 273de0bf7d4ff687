"""What to keep within a memory budget. No choice here depends on the number of threads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ngsfix import _core
from ngsfix.budget import Budget
from ngsfix.correction.graph.sizing import Kept, Need
from ngsfix.io.scratch import Store
from ngsfix.passes.bins import HELD_BYTES, ROOM_PER_BYTE, Binning

# For the error of the survey's estimates.
MARGIN: float = 1.1
# Of the contexts that the forks and their depth lead one to expect, more are seen twice: those of
# errors, and of copies that part further back. Measured on a human chromosome, it is 1.2 to 1.5.
CONTEXT_EXCESS: float = 1.4
# In orders: the landmarks of mates take as many entries as two, measured on the same chromosome.
# They are counted only at the forks that lead towards the mate, which are half of all.
LANDMARK_ENTRIES: float = 2
LANDMARK_KEYS: float = 0.5
# For what is held beside the table while it is counted.
LANDMARK_MARGIN: float = 1.3
KEY_BYTES: int = 8


@dataclass(frozen=True)
class KmerPlan:
    """K-mers seen `least_count` times are kept. Building their graph takes about `peak` bytes.
    The pieces of unitigs wait on disk, unless it `holds_pieces`."""

    least_count: int
    peak: int
    holds_pieces: bool
    binning: Binning


@dataclass(frozen=True)
class ContextPlan:
    """`orders` has each context's length and share of the depth."""

    orders: Sequence[tuple[int, float]]
    counts_landmarks: bool
    binning: Binning


def plan_kmers(budget: Budget, need: Need, k: int, disk: Store, *, keeps_singles: bool) -> KmerPlan:
    """Without the k-mers seen once if need be; else an error with a budget that would do."""
    size = need.sightings * _core.Bins.bytes_per_kmer(k, has_notes=True)

    def plan(least_count: int, kept: Kept) -> KmerPlan:
        pieces, building = (int(MARGIN * part) for part in _core.Unitigs.estimate(k, *kept))
        holds = size <= HELD_BYTES or not disk.has_room(int(pieces + ROOM_PER_BYTE * size))
        held = pieces if holds else 0
        binning = Binning.of(size, budget.spare_per_task(held))
        return KmerPlan(least_count, building + held, holds, binning)

    if keeps_singles and (with_singles := plan(1, need.all)).peak <= budget.tables:
        return with_singles
    without = plan(2, need.repeated)
    budget.require(without.peak, "for the k-mers of these reads")
    return without


def plan_contexts(
    budget: Budget,
    unitigs: _core.Unitigs,
    wanted: Sequence[tuple[int, float]],
    depth: float,
    *,
    has_mates: bool,
) -> ContextPlan | None:
    """If need be without the landmarks of mates, then with fewer orders, or none."""
    (forks, sightings), orders = unitigs.forks(), list(wanted)
    held = sum(section.size for section in unitigs.sections)
    counts_landmarks = has_mates
    while orders:
        # Each copy that passes a fork has a context of each order.
        kinds = len(orders) + counts_landmarks * LANDMARK_ENTRIES
        entries = CONTEXT_EXCESS * kinds * (forks + sightings / max(depth, 1)) / 2
        size = _core.HashedTable.estimate(round(entries))
        # Landmarks add least, so they are not worth a table that only just fits.
        if held + size * (LANDMARK_MARGIN if counts_landmarks else 1) <= budget.tables:
            keys = sum(share for _, share in orders) + counts_landmarks * LANDMARK_KEYS
            spare = budget.spare_per_task(held + size)
            binning = Binning.of(sightings * keys * KEY_BYTES, spare, _core.SHARDS)
            return ContextPlan(orders, counts_landmarks, binning)
        if counts_landmarks:
            counts_landmarks = False
        else:
            orders = orders[::2] if len(orders) > 1 else []
    return None
