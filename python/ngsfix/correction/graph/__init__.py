"""The default method: the likeliest path of each read through the graph of all k-mers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict

from ngsfix.arguments import Faults
from ngsfix.correction.method import Job, Learned, Method, Option


class Options(TypedDict, total=False):
    k: int | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.graph.learn import learn

    return learn(job)


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    if isinstance(k := options.get("k"), int) and k % 2 == 0:
        faults.add(f"k must be odd for the graph method, not {k}")


METHOD: Method = Method(
    name="graph",
    summary="the likeliest path through all k-mers; the fastest and most accurate",
    learn=_learn,
    options=(Option("k", int, "k-mer length, odd, 11 to 31", low=11, high=31),),
    gives_posteriors=True,
    check=_check,
)
