"""The options that several methods share."""

from __future__ import annotations

from typing import TypedDict

from ngsfix.correction.method import Option
from ngsfix.survey import HIGHEST_PLOIDY

LOWEST_ERROR_RATE: float = 1e-5
HIGHEST_ERROR_RATE: float = 0.25

GENOME_SIZE: Option = Option("genome_size", int, "in bases", low=1, high=10**12)
PLOIDY: Option = Option(
    "ploidy", int, f"1 to {HIGHEST_PLOIDY}, for the estimate of the genome size", 1, HIGHEST_PLOIDY
)
ERROR_RATE: Option = Option(
    "error_rate", float, "errors per base", low=LOWEST_ERROR_RATE, high=HIGHEST_ERROR_RATE
)
DISTANCE: Option = Option("distance", int, "errors allowed in a k-mer, 1 or 2", low=1, high=2)


class KmerOptions(TypedDict, total=False):
    k: int | None
    genome_size: int | None
    ploidy: int | None
    error_rate: float | None
    threshold: int | None
