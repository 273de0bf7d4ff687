"""The scales of a chart, with round ends and ticks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

MOST_TICKS: int = 6


@dataclass(frozen=True)
class Axis:
    """`top` cuts off higher values; a `whole` axis has ticks only at whole numbers."""

    label: str
    log: bool = False
    whole: bool = False
    from_zero: bool = True
    top: float | None = None

    def can_show(self, value: float) -> bool:
        return value > 0 or not self.log

    def ticks(self, values: Sequence[float]) -> list[float]:
        """At least two; the first and the last are the ends of the axis."""
        low, high = min(values, default=1), self.top or max(values, default=1)
        if self.log:
            first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
            stride = max(1, math.ceil((last - first) / MOST_TICKS))
            powers = range(first, max(last, first + 1) + stride, stride)
            return [10.0**power for power in powers]
        if self.from_zero:
            low = min(low, 0)
        elif low == high:
            low, high = low - abs(low) / 100, high + abs(high) / 100
        rough = max((high - low or 1) / MOST_TICKS, self.whole)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * times for times in (1, 2, 5, 10) if unit * times >= rough)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        return [number * step for number in range(first, max(last, first + 1) + 1)]

    def place(self, value: float, ticks: Sequence[float]) -> float:
        """0 at the first tick and 1 at the last."""
        at, low, high = (math.log(x) if self.log else x for x in (value, ticks[0], ticks[-1]))
        return (at - low) / (high - low)


def tick_label(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"
