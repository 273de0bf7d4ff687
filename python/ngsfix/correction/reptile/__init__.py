"""Reptile: a rare tile of two k-mers gives way to a frequent one that is close to it."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from ngsfix.arguments import Faults
from ngsfix.correction.kmer_options import DISTANCE, ERROR_RATE, GENOME_SIZE, PLOIDY, KmerOptions
from ngsfix.correction.method import Job, Learned, Method, Option


class Options(KmerOptions, total=False):
    tile_length: int | None
    distance: int | None
    trusted_count: int | None
    count_ratio: float | None
    good_quality: int | None
    poor_quality: int | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.reptile.learn import learn

    return learn(job)


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    k, length = options.get("k"), options.get("tile_length")
    if not (isinstance(k, Integral) and isinstance(length, Integral)):
        return
    k, length = int(k), int(length)
    if not k < length <= 2 * k:
        faults.add(f"tile_length must be from {k + 1} to {2 * k} when k is {k}, not {length}")


METHOD: Method = Method(
    name="reptile",
    summary="tiles of two k-mers and their Hamming neighbours; substitutions only",
    learn=_learn,
    options=(
        Option("k", int, "k-mer length, 6 to 16", low=6, high=16),
        Option("tile_length", int, "more than k and at most twice k", low=7, high=32),
        DISTANCE,
        Option("threshold", int, "the good count that makes a tile solid", low=1, high=10**9),
        Option("trusted_count", int, "the good count that no rival can overturn", low=1),
        Option("count_ratio", float, "how much commoner a rival must be", low=1, high=10**6),
        Option("good_quality", int, "the quality that all of a good tile has", high=93),
        Option("poor_quality", int, "a solid tile changes only below this quality", high=94),
        GENOME_SIZE,
        PLOIDY,
        ERROR_RATE,
    ),
    check=_check,
)
