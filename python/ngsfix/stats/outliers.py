"""Which samples differ from the rest of their run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import median

# Fewer samples do not say what is usual.
FEWEST_SAMPLES: int = 4
# In standard deviations, which are estimated from the median absolute deviation so that the
# outliers do not inflate them. A normal value is this far out once in 2,000 times.
FAR: float = 3.5
DEVIATIONS_PER_MAD: float = 1.4826
# However alike the others are, a smaller factor from their median is not worth a look.
LEAST_FACTOR: float = 1.5
# Stands in for zero, which has no logarithm.
TINY: float = 1e-12


def outliers(measures: Sequence[Mapping[str, float | None]]) -> list[dict[str, str]]:
    """For each sample, "low" or "high" under each measure in which it stands out.

    Values are compared by their ratios. One that is None or absent takes no part.
    """
    marks: list[dict[str, str]] = [{} for _ in measures]
    for name in dict.fromkeys(name for sample in measures for name in sample):
        logs = {
            number: math.log(max(value, TINY))
            for number, sample in enumerate(measures)
            if (value := sample.get(name)) is not None
        }
        if len(logs) < FEWEST_SAMPLES:
            continue
        middle = median(logs.values())
        deviation = DEVIATIONS_PER_MAD * median(abs(log - middle) for log in logs.values())
        for number, log in logs.items():
            if abs(log - middle) > max(FAR * deviation, math.log(LEAST_FACTOR)):
                marks[number][name] = "low" if log < middle else "high"
    return marks
