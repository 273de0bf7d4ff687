"""Accurate long reads, each corrected by the overlapping reads of its own haplotype."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict

from ngsfix.arguments import Faults, PathLike
from ngsfix.budget import Size, check_memory
from ngsfix.correction.method import INDEX_OPTIONS, Job, Learned, Method


class Options(TypedDict, total=False):
    memory: Size | None
    index: PathLike | None
    save_index: PathLike | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.long.learn import learn

    return learn(job)


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    check_memory(options.get("memory"), faults)


METHOD: Method = Method(
    name="long",
    summary="the overlapping reads of a read's own haplotype; for HiFi and nanopore R10",
    learn=_learn,
    options=INDEX_OPTIONS,
    gives_posteriors=True,
    can_be_saved=True,
    check=_check,
)
