"""One tile's intensities, and the choice of cycles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ngsfix._core import LARGEST_INTENSITY
from ngsfix.errors import ArgumentError, InputError

# The first and the last, counted from 1.
Cycles: TypeAlias = tuple[int, int]

# The phasing matrices grow with its square. No four-channel instrument ran half as many.
MOST_CYCLES: int = 2000


@dataclass(frozen=True)
class Tile:
    """`values` is [cycle, channel, cluster], of any numeric type; `positions` is [cluster, x y]."""

    label: str
    lane: int
    number: int
    first_cycle: int
    values: NDArray[Any]
    positions: NDArray[np.float64] | None = None

    @property
    def cycles(self) -> int:
        return int(self.values.shape[0])

    @property
    def clusters(self) -> int:
        return int(self.values.shape[2])


def chosen(label: str, first: int, count: int, wanted: Cycles | None) -> slice:
    """Where the wanted cycles lie among the `count` that start at `first`."""
    last = first + count - 1
    low, high = wanted or (first, last)
    if low < first or high > last:
        raise InputError(f"{label}: holds cycles {first} to {last}, not {low} to {high}")
    if high - low >= MOST_CYCLES:
        raise InputError(f"{label}: {high - low + 1:,} cycles, but a read may have {MOST_CYCLES:,}")
    return slice(low - first, high - first + 1)


def array_tile(array: NDArray[Any], wanted: Cycles | None) -> Tile:
    """A view of an array [cluster, cycle, channel], as tile 1 of lane 1."""
    if array.ndim != 3 or array.shape[2] != 4 or not array.shape[1]:
        raise ArgumentError(
            f"intensities must have the shape (clusters, cycles, 4), not {array.shape}"
        )
    if array.dtype.kind not in "iuf":
        raise ArgumentError(f"intensities must be real numbers, not {array.dtype}")
    label, limit = "the array", np.float64(LARGEST_INTENSITY)
    cycles = chosen(label, 1, array.shape[1], wanted)
    array = np.asarray(array)[:, cycles]
    if array.size and not -limit <= float(array.min()) <= float(array.max()) <= limit:
        cluster, cycle, channel = np.argwhere(~(abs(array.astype(np.float64)) <= limit))[0]
        raise InputError(
            f"{label}, index [{cluster}, {cycle + cycles.start}, {channel}]: "
            f"{array[cluster, cycle, channel]} is not an intensity"
        )
    return Tile(label, 1, 1, cycles.start + 1, array.transpose(1, 2, 0))
