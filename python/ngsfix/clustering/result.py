"""What `ngsfix.cluster` returns, and its part of report.json."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.report.page import notebook_html

# A rank-abundance curve keeps at most this many points, however many clusters there are.
MAX_RANKS: int = 500


@dataclass(frozen=True, eq=False)
class ClusterLevel:
    """The clusters at one threshold, numbered from 0 by falling size. Reads go by their index.

    Attributes:
        assignments: Each read's home cluster. These partition the reads.
        sizes: The reads whose home each cluster is, `;size=` counted.
        representatives: The read that stands for each cluster.
        overlaps: A row (read, cluster) for each cluster that a read belongs to besides its home.
        edges: The candidate pairs of distinct sequences that reached the threshold.
        partition_share: The share of reads that belong to one cluster only.
    """

    threshold: float
    assignments: NDArray[np.uint32] = field(repr=False)
    sizes: NDArray[np.uint64] = field(repr=False)
    representatives: NDArray[np.uint32] = field(repr=False)
    overlaps: NDArray[np.uint32] = field(repr=False)
    edges: int
    partition_share: float


@dataclass(frozen=True, eq=False)
class Clustering:
    """The result of `cluster`.

    Attributes:
        names: The name of each read, in the order of the inputs.
        levels: One for each threshold, in the order given.
        distinct_sequences: What is left once identical reads are collapsed.
        k: The length of the sketched k-mers.
    """

    names: list[str] = field(repr=False)
    levels: tuple[ClusterLevel, ...]
    distinct_sequences: int
    k: int

    def _repr_html_(self) -> str:
        content = {
            "reads": len(self.names),
            "distinct_sequences": self.distinct_sequences,
            "parameters": {"k": self.k},
            "levels": [level_content(level) for level in self.levels],
        }
        return notebook_html("cluster", content)


def public_level(
    reads: _core.CollapsedReads, threshold: float, level: _core.Level, edges: int
) -> ClusterLevel:
    overlaps, weights = level.overlaps(), reads.weights()
    is_shared = np.zeros(len(weights), np.bool_)
    is_shared[reads.sequence_of()[overlaps[:, 0]]] = True
    share = 1 - int(weights[is_shared].sum()) / max(int(weights.sum()), 1)
    return ClusterLevel(
        threshold,
        level.assignments(),
        level.sizes(),
        level.representatives(),
        overlaps,
        edges,
        share,
    )


def level_content(level: ClusterLevel) -> dict[str, object]:
    count = len(level.sizes)
    ranks = np.arange(1, count + 1)
    if count > MAX_RANKS:
        ranks = np.unique(np.geomspace(1, count, MAX_RANKS).round().astype(np.int64))
    return {
        "threshold": level.threshold,
        "edges": level.edges,
        "clusters": count,
        "singletons": int(np.sum(level.sizes == 1)),
        "extra_memberships": len(level.overlaps),
        "partition_share": round(level.partition_share, 6),
        "rank_abundance": {"ranks": ranks.tolist(), "sizes": level.sizes[ranks - 1].tolist()},
    }
