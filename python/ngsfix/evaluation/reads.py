"""`ngsfix.evaluate_reads`: how much a corrector mended, and how much it broke."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, path_list
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.reads import ReadFile
from ngsfix.io.sources import check_inputs, open_sources
from ngsfix.parallel import thread_pool


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan


@dataclass(frozen=True)
class ReadScores:
    """Bases are scored as by Yang, Dorman and Aluru (2010), and reads as by Molnar (2012).

    A ratio with nothing to divide by is NaN.

    Attributes:
        true_positives: Errors made right.
        false_positives: Errors introduced.
        false_negatives: Errors left, whether untouched or changed to another wrong base.
        true_negatives: Right bases left right.
        miscorrected: The false negatives that were changed.
        reads_mended: Wrong reads made wholly right.
        reads_spoiled: Right reads made wrong.
        reads_still_wrong: Reads that are wrong before and after.
    """

    reads: int
    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int
    miscorrected: int
    reads_mended: int
    reads_spoiled: int
    reads_still_wrong: int

    @property
    def errors_before(self) -> int:
        return self.true_positives + self.false_negatives

    @property
    def errors_after(self) -> int:
        return self.false_positives + self.false_negatives

    @property
    def sensitivity(self) -> float:
        return _share(self.true_positives, self.errors_before)

    @property
    def specificity(self) -> float:
        return _share(self.true_negatives, self.true_negatives + self.false_positives)

    @property
    def gain(self) -> float:
        """The share of errors removed, net of those introduced."""
        return _share(self.true_positives - self.false_positives, self.errors_before)

    @property
    def eba(self) -> float:
        """Erroneous base assignment: of the errors changed, the share that are still wrong."""
        return _share(self.miscorrected, self.true_positives + self.miscorrected)

    @property
    def read_gain(self) -> float:
        """The share of wrong reads made right, net of right reads made wrong."""
        wrong = self.reads_mended + self.reads_still_wrong
        return _share(self.reads_mended - self.reads_spoiled, wrong)


def evaluate_reads(
    raw: PathLike, corrected: PathLike, truth: PathLike, *, threads: int | None = None
) -> ReadScores:
    """Score corrected reads against the true ones, by alignment where indels are involved.

    Args:
        raw: The reads before correction. All three files hold the same reads in the same order.
        corrected: The reads after it.
        truth: The true reads, such as truth_1.fa of `simulate_reads`. An N here is not scored.
        threads: Default: the CPUs that this process may use.

    Raises:
        NgsfixError: For a malformed file, or files that differ in their number of reads.
    """
    paths = path_list([raw, corrected, truth])
    distinct = list(dict.fromkeys(paths))  # Scoring raw reads as their own correction is fair.
    with Faults() as faults:
        faults.threads(threads)
        check_inputs(distinct, None, faults)
    sums = [0] * 9
    with thread_pool(threads) as pool, open_sources(distinct, None) as sources:
        files = [ReadFile(sources[distinct.index(path)]) for path in paths]
        for chunks, starts, count in _side_by_side(files):
            try:
                batches = _core.judge_reads(pool, chunks, starts, count)
            except InputError as place_and_cause:
                labels = f"{files[0].source.label} or {files[1].source.label}"
                raise InputError(f"{labels}, {place_and_cause}") from None
            sums = [sum(column) for column in zip(sums, *batches, strict=True)]
    *outcomes, renamed = sums
    if renamed:
        message = f"{renamed:,} reads are named differently in the three files; is the order kept?"
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    return ReadScores(files[0].reads or 0, *outcomes)


def _side_by_side(files: Sequence[ReadFile]) -> Iterator[tuple[list[_core.Chunk], list[int], int]]:
    """Runs of reads that lie within one chunk of each file: the chunks, the starts, the count."""
    streams = [filter(len, file.chunks()) for file in files]
    current = [next(stream, None) for stream in streams]
    starts = [0] * len(files)
    while len(chunks := list(filter(None, current))) == len(files):
        count = min(len(chunk) - start for chunk, start in zip(chunks, starts, strict=True))
        yield chunks, starts, count
        for number, chunk in enumerate(chunks):
            starts[number] += count
            if starts[number] == len(chunk):
                current[number], starts[number] = next(streams[number], None), 0
    if chunks:
        for stream in streams:
            for _ in stream:
                pass
        counts = ", ".join(f"{file.source.label} has {file.reads:,}" for file in files)
        raise InputError(f"the files must hold the same reads, but {counts}")
