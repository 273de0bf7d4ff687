"""Takes the clusters down through the thresholds, asking `Stages` for pairs and their scores."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.clustering.settings import Settings
from ngsfix.clustering.stages import Numbers, Pairs, Stages

# Among this many sequences all candidate pairs are affordable; among more, each gets its best few.
EXHAUSTIVE_LIMIT: int = 2048
# C_min, as a share of the k-mers that a pair with independent differences has in common. It leaves
# room for differences that are evenly spread and for reads that overlap only in part.
CONTAINMENT_MARGIN: float = 1 / 3


@dataclass
class Effort:
    """Counts of pairs of distinct sequences."""

    considered: int = 0
    candidates: int = 0
    measured: int = 0


class Closet:
    def __init__(
        self, reads: _core.CollapsedReads, settings: Settings, stages: Stages, pool: _core.Pool
    ) -> None:
        self._reads: _core.CollapsedReads = reads
        self._k: int = settings.k
        self._thresholds: list[float] = sorted(settings.thresholds, reverse=True)
        self._stages: Stages = stages
        self._pool: _core.Pool = pool
        weights = reads.weights()
        self._cliques: _core.Cliques = _core.Cliques(weights, self._thresholds, settings.gamma)
        self._everyone: Numbers = np.arange(len(weights), dtype=np.uint32)
        self._candidates: list[tuple[Pairs, NDArray[np.float32]]] = []
        self.effort: Effort = Effort()

    def levels(self) -> Iterator[tuple[float, _core.Level]]:
        """The clusters at each threshold, from the highest."""
        homes = self._everyone
        scores, opposite = np.ones(len(homes), np.float32), np.zeros(len(homes), np.bool_)
        for threshold in self._thresholds:
            self._merge(threshold)
            if threshold == self._thresholds[0]:
                self._link_reads_to_other_clusters()
            pairs = self._cliques.propose_guests(self._pool)
            guests = self._cliques.settle_guests(self._pool, self._measure(pairs))
            before, homes = homes, self._cliques.homes()
            moved = self._everyone[homes != before]
            moved = moved[np.argsort(homes[moved], kind="stable")]
            pairs = np.column_stack([homes[moved], moved])
            scores[moved], opposite[moved] = self._stages.measure(pairs)
            yield threshold, _core.Level(self._reads, homes, guests, scores, opposite)
            self._cliques.lower_threshold()

    def edges(self) -> dict[float, int]:
        """For each threshold, the candidate pairs that reach it, each counted once."""
        pairs, scores = map(np.concatenate, zip(*self._candidates, strict=True))
        keys = pairs.view(np.uint64).ravel()
        scores = scores[np.unique(keys, return_index=True)[1]]
        return {level: int(np.sum(scores >= np.float32(level))) for level in self._thresholds}

    def _merge(self, threshold: float) -> None:
        paired, representatives = None, self._representatives()
        # Once most clusters have merged, the rest have neighbours that were crowded out before.
        while paired is None or (paired > EXHAUSTIVE_LIMIT and paired > 2 * len(representatives)):
            paired = len(representatives)
            self._link(representatives, representatives, threshold)
            while len(pairs := self._cliques.propose_merges(self._pool)):
                self._cliques.settle_merges(self._pool, self._measure(pairs))
            representatives = self._representatives()

    def _link_reads_to_other_clusters(self) -> None:
        """A read's best partners are mostly its own kind; this finds where else it might belong."""
        homes = self._cliques.homes()
        hosts = self._everyone[np.bincount(homes, self._reads.weights(), len(homes)) > 1]
        self._link(hosts, self._everyone[homes != self._everyone], self._thresholds[-1])

    def _representatives(self) -> Numbers:
        return np.flatnonzero(self._cliques.homes() == self._everyone).astype(np.uint32)

    def _link(self, indexed: Numbers, queries: Numbers, threshold: float) -> None:
        exhaustive = max(len(indexed), len(queries)) <= EXHAUSTIVE_LIMIT
        least_containment = CONTAINMENT_MARGIN * threshold**self._k
        pairs, considered = self._stages.pair(indexed, queries, least_containment, exhaustive)
        self.effort.considered += considered
        self.effort.candidates += len(pairs)
        scores = self._measure(pairs)
        self._cliques.link(pairs, scores)
        self._candidates.append((pairs, scores))

    def _measure(self, pairs: Pairs) -> NDArray[np.float32]:
        self.effort.measured += len(pairs)
        return self._stages.measure(pairs)[0]
