"""Long reads, each corrected by the overlapping reads of its own haplotype."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike
from ngsfix.budget import MB, Need, Size, check_memory
from ngsfix.correction.method import INDEX_OPTIONS, Job, Learned, Method

if TYPE_CHECKING:
    from ngsfix.io.reads import ReadSet

# Beside the tables: the interpreter, a block on its way through, and one thread's buffers. With one
# thread that is room for the survey too, which is over before there are tables.
BASE_BYTES: int = 39 * MB
BLOCK_BYTES: int = 8 * MB
THREAD_BYTES: int = 20 * MB


class Options(TypedDict, total=False):
    memory: Size | None
    index: PathLike | None
    save_index: PathLike | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.long.learn import learn

    return learn(job)


def _need(reads: ReadSet) -> Need:
    tables = _core.LongReads.table_size(reads.reads, reads.bases)
    return Need(BASE_BYTES, BLOCK_BYTES, THREAD_BYTES, tables)


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    check_memory(options.get("memory"), faults)


METHOD: Method = Method(
    name="long",
    summary="the overlapping reads of a read's own haplotype; for HiFi and nanopore",
    learn=_learn,
    options=INDEX_OPTIONS,
    need=_need,
    gives_posteriors=True,
    can_be_saved=True,
    check=_check,
)
