"""`ngsfix.correct_reads`: reads in memory."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import AnyStr, Generic, Unpack, cast

from ngsfix.arguments import Faults
from ngsfix.correction.learning import learning
from ngsfix.correction.method import QualityMode
from ngsfix.correction.methods import MethodOptions
from ngsfix.correction.pieces import corrected_blocks
from ngsfix.correction.request import Resources
from ngsfix.correction.result import CorrectionReport, Tally, raise_warnings
from ngsfix.correction.settings import Settings
from ngsfix.io.destinations import check_outputs
from ngsfix.io.reads import QualityOffset, checked_structures, reads_in_memory
from ngsfix.parallel import thread_pool
from ngsfix.passes.cutting import cut
from ngsfix.passes.executor import Threads


@dataclass(frozen=True)
class CorrectedReads(Generic[AnyStr]):
    """Reads in the order and type in which they were given."""

    sequences: list[AnyStr] = field(repr=False)
    qualities: list[AnyStr] | None = field(repr=False)
    report: CorrectionReport

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def correct_reads(
    sequences: Iterable[AnyStr],
    qualities: Iterable[AnyStr] | None = None,
    *,
    method: str = "auto",
    threads: int | None = None,
    quality_mode: QualityMode = "keep",
    indels: bool = True,
    trim: bool = False,
    quality_offset: QualityOffset | None = None,
    read_structure: str | None = None,
    pairs: bool = False,
    **options: Unpack[MethodOptions],
) -> CorrectedReads[AnyStr]:
    """Correct reads that are held as `str` or `bytes`, just as `correct` would in a file.

    Args:
        sequences: All the reads; they are also what is learned from.
        qualities: For each read, its qualities as FASTQ writes them.
        pairs: Whether the reads are mates, two by two.
        method: As for `correct`, like all the other keywords.

    Raises:
        NgsfixError: For a bad argument or read.
    """
    start = time.perf_counter()
    with Faults() as faults:
        settings = Settings.checked(
            method,
            options,
            faults,
            qualities=quality_mode,
            indels=indels,
            trim=trim,
            quality_offset=quality_offset,
            pairs=bool(pairs),
        )
        faults.threads(threads)
        faults.one_of("pairs", pairs, (True, False))
        structures = checked_structures(read_structure, 1, faults)
        check_outputs(settings.output_files, settings.input_files, False, faults)
        bases = _listed("sequences", sequences, faults)
        scores = None if qualities is None else _listed("qualities", qualities, faults)
        if scores is not None and len(scores) != len(bases):
            faults.add(f"{len(bases):,} sequences but {len(scores):,} qualities")

    resources, tally, lines = Resources(settings.budget(threads)), Tally(), list[bytes]()
    with thread_pool(resources.budget.threads) as pool, ExitStack() as stack:
        records = reads_in_memory(bases, scores, pool.threads, quality_offset, pairs=bool(pairs))
        executor = Threads(pool)
        reads = stack.enter_context(cut(records, executor, bool(pairs))).with_structures(structures)
        lesson = learning(settings, reads, resources, pool, executor, force=False)
        chosen, job, learned = stack.enter_context(lesson)
        with closing(corrected_blocks(job, learned, [None], list_edits=False)) as blocks:
            unfinished = b""
            for (piece,) in blocks:
                *whole, unfinished = (unfinished + piece.text).split(b"\n")
                lines += whole
                tally.add(piece.counts)
    report = tally.report(chosen.name, learned, reads, (), start)
    raise_warnings(report)
    if scores is None:
        return CorrectedReads(_typed_like(bases, lines[1::2]), None, report)
    return CorrectedReads(_typed_like(bases, lines[1::4]), _typed_like(scores, lines[3::4]), report)


def _listed(name: str, items: Iterable[AnyStr], faults: Faults) -> list[AnyStr]:
    given: object = items
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        faults.add(f"{name} must be a list with an item for each read, not {items!r:.40}")
        return []
    return list(items)


def _typed_like(given: Sequence[AnyStr], lines: list[bytes]) -> list[AnyStr]:
    is_text = bool(given) and isinstance(given[0], str)
    return cast("list[AnyStr]", list(map(bytes.decode, lines)) if is_text else lines)
