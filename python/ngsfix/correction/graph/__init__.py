"""The default method: the likeliest path of each read through the graph of all k-mers."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypedDict

from ngsfix.arguments import Faults, PathLike
from ngsfix.budget import TASK_BYTES, Need, Size, check_memory
from ngsfix.correction.kmer_options import PLOIDY
from ngsfix.correction.method import INDEX_OPTIONS, Job, Learned, Method, Option

if TYPE_CHECKING:
    from ngsfix.io.reads import ReadSet

# Trimming, and so its trial, looks at a read whole. On a chromosome it was measured to take 36.
BYTES_PER_BASE_OF_A_READ: int = 40


class Options(TypedDict, total=False):
    k: int | None
    ploidy: int | None
    memory: Size | None
    index: PathLike | None
    save_index: PathLike | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.graph.learn import learn

    return learn(job)


def _need(reads: ReadSet) -> Need:
    longest = max(max(file.lengths, default=0) for file in reads.files)
    return Need(task=max(TASK_BYTES, BYTES_PER_BASE_OF_A_READ * longest))


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    if isinstance(k := options.get("k"), Integral) and int(k) % 2 == 0:
        faults.add(f"k must be odd for the graph method, not {k}")
    if "ploidy" in options and "index" in options:
        faults.add("an index holds its own estimate of the genome; give ploidy when it is saved")
    check_memory(options.get("memory"), faults)


METHOD: Method = Method(
    name="graph",
    summary="the likeliest path through all k-mers; the fastest and most accurate",
    learn=_learn,
    options=(
        Option("k", int, "k-mer length, odd, 11 to 31", low=11, high=31),
        *INDEX_OPTIONS,
        PLOIDY,
    ),
    need=_need,
    gives_posteriors=True,
    can_trim=True,
    can_be_saved=True,
    check=_check,
)
