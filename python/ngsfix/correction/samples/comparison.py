"""The samples' reports as one: their totals, and a row for each that marks where it stands out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from ngsfix.correction.result import CorrectionReport
from ngsfix.errors import NgsfixError, first_few
from ngsfix.io.tables import tsv_row
from ngsfix.report.samples import marks_in_words
from ngsfix.report.summary import share
from ngsfix.stats.outliers import outliers

TABLE_NAME: str = "samples.tsv"
COUNTS: tuple[str, ...] = ("reads", "bases", "reads_changed", "bases_changed", "reads_given_up")
ESTIMATES: tuple[str, ...] = ("depth", "genome_size", "error_rate", "duplicates")
MEASURES: tuple[str, ...] = (*COUNTS, "share_changed", *ESTIMATES)
# The other counts follow from these.
COMPARED: tuple[str, ...] = ("reads", "share_changed", "depth", "genome_size")
MOST_NAMED: int = 3


def combined(
    method: str, outcomes: Mapping[str, CorrectionReport | NgsfixError], seconds: float
) -> CorrectionReport:
    """`outcomes` has each sample's report, or what stopped it."""
    done = {name: each for name, each in outcomes.items() if isinstance(each, CorrectionReport)}
    reports = done.values()
    rows = [_row(name, outcome) for name, outcome in outcomes.items()]
    totals: dict[str, Any] = {key: sum(getattr(each, key) for each in reports) for key in COUNTS}
    marks = outliers([{key: row[key] for key in COMPARED} for row in rows])
    return CorrectionReport(
        method=method,
        inputs=tuple(path for report in reports for path in report.inputs),
        outputs=tuple(path for report in reports for path in report.outputs),
        parameters={},
        **totals,
        edits_by_kind=_by_key(report.edits_by_kind for report in reports),
        edits_by_position=_by_place(report.edits_by_position for report in reports),
        edits_by_quality=_by_place(report.edits_by_quality for report in reports),
        substitutions=_by_key(report.substitutions for report in reports),
        details={"samples": [row | {"outlier": m} for row, m in zip(rows, marks, strict=True)]},
        warnings=_warnings(done),
        seconds=round(seconds, 3),
        read_structures=tuple(each for report in reports for each in report.read_structures),
        quality_encodings=tuple(each for report in reports for each in report.quality_encodings),
        mates=tuple(each for report in reports for each in report.mates),
        reads_trimmed=sum(report.reads_trimmed for report in reports),
        bases_trimmed=_by_key(report.bases_trimmed for report in reports),
        bases_to_trim=_by_key(report.bases_to_trim for report in reports),
        samples=done,
    )


def table_of(report: CorrectionReport) -> bytes:
    lines = [tsv_row("sample", "status", *MEASURES, "outlier", "warnings", "error")]
    for row in report.details["samples"]:
        status = "failed" if row["error"] else "done"
        numbers = ("NA" if row[key] is None else _number(row[key]) for key in MEASURES)
        notes = marks_in_words(row["outlier"]), "; ".join(row["warnings"]), row["error"] or ""
        lines.append(tsv_row(row["name"], status, *numbers, *notes))
    return b"".join(lines)


def _number(value: float) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _row(name: str, outcome: CorrectionReport | NgsfixError) -> dict[str, Any]:
    if isinstance(outcome, NgsfixError):
        return {"name": name, **dict.fromkeys(MEASURES), "warnings": [], "error": str(outcome)}
    return {
        "name": name,
        **{key: getattr(outcome, key) for key in COUNTS},
        "share_changed": share(outcome.bases_changed, outcome.bases),
        **{key: outcome.parameters.get(key) for key in ESTIMATES},
        "reads_trimmed": outcome.reads_trimmed,
        "bases_trimmed": dict(outcome.bases_trimmed),
        "warnings": list(outcome.warnings),
        "error": None,
    }


def _warnings(reports: Mapping[str, CorrectionReport]) -> tuple[str, ...]:
    """A warning that a whole plate shares is given once."""
    holders: dict[str, list[str]] = {}
    for name, report in reports.items():
        for warning in report.warnings:
            holders.setdefault(warning, []).append(name)
    return tuple(f"{_named(names)}: {warning}" for warning, names in holders.items())


def _named(names: Sequence[str]) -> str:
    return f"sample{'s' * (len(names) > 1)} {first_few(names, MOST_NAMED)}"


def _by_key(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for some in counts:
        total.update(some)
    return dict(total)


def _by_place(counts: Iterable[Sequence[int]]) -> tuple[int, ...]:
    return tuple(map(sum, zip_longest(*counts, fillvalue=0)))
