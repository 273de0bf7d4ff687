"""What a correction run did."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import zip_longest
from typing import Any

from ngsfix.budget import LACK_OF_MEMORY
from ngsfix.correction.method import Learned
from ngsfix.errors import NgsfixWarning
from ngsfix.io.reads import ReadSet
from ngsfix.report.page import notebook_html

LETTERS: str = "ACGTN"
# The core counts the reads that lost a BAM tag under this word and the tag's name.
DROPPED: str = "dropped "
# It counts the bases that were trimmed under this word and their cause.
TRIMMED: str = "trimmed "
# A trial of trimming that cut fewer reads than this says too little of the rest.
FEWEST_TRIED_CUTS: int = 5


@dataclass(frozen=True)
class CorrectionReport:
    """The content of `report.json`; docs/reports.md describes each field.

    That of many samples holds their totals, and in `samples` the report of each by its name.
    """

    method: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    parameters: Mapping[str, Any]
    reads: int
    bases: int
    reads_changed: int
    bases_changed: int
    reads_given_up: int
    edits_by_kind: Mapping[str, int]
    edits_by_position: tuple[int, ...] = field(repr=False)
    edits_by_quality: tuple[int, ...] = field(repr=False)
    substitutions: Mapping[str, int] = field(repr=False)
    details: Mapping[str, Any] = field(repr=False)
    warnings: tuple[str, ...]
    seconds: float
    read_structures: tuple[str, ...] = ()
    quality_encodings: tuple[str | None, ...] = ()
    mates: tuple[tuple[str, ...], ...] = ()
    sample_name: str | None = None
    samples: Mapping[str, CorrectionReport] = field(default_factory=dict, repr=False)
    reads_trimmed: int = 0
    bases_trimmed: Mapping[str, int] = field(default_factory=dict)
    bases_to_trim: Mapping[str, int] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        return notebook_html("correct", as_content(self))


def lacked_memory(report: CorrectionReport) -> bool:
    """Whether a larger budget would have corrected the reads better."""
    return any(warning.startswith(LACK_OF_MEMORY) for warning in report.warnings)


def as_content(report: CorrectionReport) -> dict[str, Any]:
    """The reports of `samples` are left out, since each is a file of its own."""
    content = asdict(replace(report, samples={}))
    del content["samples"]
    return content


def from_content(content: Mapping[str, Any]) -> CorrectionReport:
    """The report that a report.json was written from."""

    def frozen(value: Any) -> Any:  # noqa: ANN401
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    names = content.keys() & {each.name for each in fields(CorrectionReport)}
    return CorrectionReport(**{name: frozen(content[name]) for name in names})


class Tally:
    """Sums the counts that the core gives for each chunk."""

    def __init__(self) -> None:
        self._sums: dict[str, list[int]] = {}

    def add(self, counts: Mapping[str, Sequence[int]]) -> None:
        for name, values in counts.items():
            pairs = zip_longest(self._sums.get(name, ()), values, fillvalue=0)
            self._sums[name] = list(map(sum, pairs))

    def _total(self, name: str) -> int:
        return sum(self._sums.get(name, ()))

    def _tag_warnings(self) -> list[str]:
        losses = ", ".join(
            f"{name.removeprefix(DROPPED)} from {self._total(name):,}"
            for name in sorted(self._sums)
            if name.startswith(DROPPED)
        )
        cause = "BAM tags that do not fit the corrected bases were dropped"
        return [f"{cause}: {losses} of the reads"] if losses else []

    def _trimming(self, trial_of_one_in: int | None) -> dict[str, Any]:
        """The report's fields on what was cut or, after a trial, on what would be."""
        reads = self._total("reads_trimmed")
        bases = {
            name.removeprefix(TRIMMED): self._total(name) * (trial_of_one_in or 1)
            for name in self._sums
            if name.startswith(TRIMMED) and self._total(name)
        }
        if trial_of_one_in is None:
            return {"reads_trimmed": reads, "bases_trimmed": bases}
        return {"bases_to_trim": bases if reads >= FEWEST_TRIED_CUTS else {}}

    def report(
        self, method: str, learned: Learned, reads: ReadSet, outputs: Sequence[str], start: float
    ) -> CorrectionReport:
        """`start` is when the run began, by `time.perf_counter`."""
        kinds = (f"{old}>{new}" for old in LETTERS for new in LETTERS)
        counts = dict(zip(kinds, self._sums.get("substitutions", [0] * 25), strict=True))
        filled = sum(count for kind, count in counts.items() if kind[0] == "N")
        by_kind = {
            "substitution": sum(counts.values()) - filled,
            "n_filled": filled,
            "insertion": self._total("insertions"),
            "deletion": self._total("deletions"),
        }
        return CorrectionReport(
            method=method,
            inputs=tuple(file.source.label for file in reads.files),
            outputs=tuple(outputs),
            parameters=dict(learned.parameters),
            reads=sum(file.reads or 0 for file in reads.files),
            bases=sum(file.bases for file in reads.files),
            reads_changed=self._total("reads_changed"),
            bases_changed=sum(by_kind.values()),
            reads_given_up=self._total("reads_given_up"),
            edits_by_kind=by_kind,
            edits_by_position=tuple(self._sums.get("by_position", ())),
            edits_by_quality=tuple(self._sums.get("by_quality", ())),
            substitutions={kind: count for kind, count in counts.items() if count},
            details=dict(learned.details),
            warnings=(*learned.warnings, *reads.warnings(), *self._tag_warnings()),
            seconds=round(time.perf_counter() - start, 3),
            read_structures=tuple(learned.structures or reads.structures),
            quality_encodings=tuple(f.encoding if f.has_qualities else None for f in reads.files),
            mates=tuple(
                tuple(reads.files[number].source.label for number in group.files)
                for group in reads.layout.groups
                if group.are_mates
            ),
            **self._trimming(learned.trial_of_one_in),
        )


def raise_warnings(report: CorrectionReport) -> None:
    for message in report.warnings:
        warnings.warn(message, NgsfixWarning, stacklevel=3)
