"""REDEEM: how often each k-mer was meant to be read, so that repeats do not hide their errors."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, get_args

from ngsfix.arguments import Faults, PathLike
from ngsfix.correction.kmer_options import DISTANCE, ERROR_RATE, GENOME_SIZE, PLOIDY, KmerOptions
from ngsfix.correction.method import Job, Learned, Method, Option
from ngsfix.correction.redeem.limits import K_RANGE

MisreadModel: TypeAlias = Literal["position", "uniform"]


class Options(KmerOptions, total=False):
    distance: int | None
    rounds: int | None
    misread_model: MisreadModel | None
    misread_matrices: PathLike | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.redeem.learn import learn

    return learn(job)


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    if (path := options.get("misread_matrices")) is None:
        return
    if not isinstance(path, str | os.PathLike):
        faults.add(f"misread_matrices must be a path, not {path!r:.40}")
    if "misread_model" in options:
        faults.add("give misread_matrices or a misread_model to learn, not both")


METHOD: Method = Method(
    name="redeem",
    summary="estimates how often each k-mer is a misread repeat; for repetitive genomes",
    learn=_learn,
    options=(
        Option("k", int, "k-mer length, 8 to 32", low=K_RANGE[0], high=K_RANGE[-1]),
        DISTANCE,
        Option("threshold", int, "the fewest attempts at a k-mer of the genome", low=1),
        Option("rounds", int, "steps of EM", low=1, high=10_000),
        Option("misread_model", str, "the matrices to learn", choices=get_args(MisreadModel)),
        Option("misread_matrices", str, "16 chances a line, a line a position", is_input_file=True),
        GENOME_SIZE,
        PLOIDY,
        ERROR_RATE,
    ),
    check=_check,
)
