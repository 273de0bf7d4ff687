"""All that the method learns besides its tables. An index file holds it as JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ngsfix import _core
from ngsfix.correction.graph.moves import Moves
from ngsfix.correction.graph.one_strand import prone_motifs
from ngsfix.correction.graph.thin_copies import NO_LINKS, linked_novelty
from ngsfix.survey.cycles import Junction
from ngsfix.survey.error_model import SiblingModel, weight_of


@dataclass(frozen=True)
class Parameters:
    """`depth` is that of k-mers. `orders` has each long context's length and share of it.

    `genome_size`, as index files name it, is the `places` of the survey's coverage.
    `one_strand` and `linked_rates` are what `one_strand_shares` and `linked_rates` give.
    """

    k: int
    depth: float
    genome_size: float
    siblings: SiblingModel
    moves: Moves
    orders: Sequence[tuple[int, float]] = ()
    junctions: Sequence[Junction] = ()
    one_strand: Sequence[float] = ()
    linked_rates: Sequence[float] = NO_LINKS

    @cached_property
    def model(self) -> _core.GraphModel:
        siblings, scale = self.siblings, self.depth / self.siblings.depth
        by_counts, layers = siblings.odds_by_counts(scale)
        return _core.GraphModel(
            k=self.k,
            by_quality=weight_of(siblings.by_quality).tolist(),
            by_position=(-np.log(siblings.by_position)).tolist(),
            spreads_qualities=bool(siblings.spreads_qualities),
            by_counts=by_counts.ravel(),
            layers=layers,
            hidden=siblings.hidden(scale).ravel(),
            neutral=(-np.log(siblings.wrong_rates)).tolist(),
            caps=siblings.caps.tolist(),
            independence=siblings.independence,
            mean_weight=siblings.mean_weight,
            novelty=siblings.novelty(scale).tolist(),
            most_copies=siblings.most_copies(scale).tolist(),
            most_linked_copies=siblings.most_copies(scale, is_linked=True).tolist(),
            depth=self.depth,
            heterozygosity=siblings.heterozygosity,
            place_cost=math.log(2 * max(self.genome_size, 1)),
            junctions=[junction.for_core() for junction in self.junctions],
            prone_motifs=prone_motifs(self.one_strand),
            linked_novelty=linked_novelty(self.linked_rates),
            **self.moves.costs(),
        )

    def as_json(self) -> dict[str, Any]:
        siblings = {name: np.asarray(value).tolist() for name, value in vars(self.siblings).items()}
        names = ("k", "depth", "genome_size", "orders", "one_strand", "linked_rates")
        plain = {name: getattr(self, name) for name in names}
        return {**plain, "siblings": siblings, "moves": asdict(self.moves)}

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> Parameters:
        siblings: dict[str, Any] = {
            name: np.array(value) if isinstance(value, list) else value
            for name, value in stored["siblings"].items()
        }
        return Parameters(
            stored["k"],
            stored["depth"],
            stored["genome_size"],
            SiblingModel(**siblings),
            Moves(**stored["moves"]),
            [(length, share) for length, share in stored["orders"]],
            one_strand=stored.get("one_strand", ()),
            linked_rates=stored.get("linked_rates", NO_LINKS),
        )
