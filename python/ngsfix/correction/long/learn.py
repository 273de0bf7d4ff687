"""Learning: pack all reads, and find their edits in piles, unless an index has them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

from ngsfix import _core
from ngsfix.budget import format_size
from ngsfix.correction.long.index import Index
from ngsfix.correction.method import Job, Learned, QualityMode
from ngsfix.passes.executor import Saving
from ngsfix.progress import NOTABLE_BYTES, announce
from ngsfix.survey.sample import layout_of

# With less of the sample covered by other reads, the overlaps that were found may be repeats.
LEAST_COVERED: float = 0.02


def learn(job: Job) -> Learned:
    layout = layout_of(job.reads, job.pool)
    reads = _packed(replace(job, reads=job.reads.with_structures(layout.structures)))
    path = job.options.get("index")
    index = Index(None, {}) if path is None else Index.load(os.fspath(path), reads)
    if index.tables is None or not reads.are_all_in(index.tables):
        index = _judged(*reads.correct(job.pool, index.tables))
    return Learned(
        index.corrector(job.qualities, job.indels),
        index.findings["parameters"],
        {**index.findings["details"], **layout.details()},
        tuple(index.findings["warnings"]),
        layout.structures,
        Saving(index.save, partial(_load_corrector, job.qualities, job.indels)),
    )


def _load_corrector(
    qualities: QualityMode, indels: bool, path: str, _pool: _core.Pool
) -> _core.Corrector:
    return Index.load(path, _core.LongReads()).corrector(qualities, indels)


def _packed(job: Job) -> _core.LongReads:
    peak = job.budget.overhead + (job.budget.need.tables or 0)
    if job.reads.progress:
        line = f"indexing {job.reads.bases:,} bases of long reads in {format_size(peak)} of memory"
        announce(line, in_logs="memory" in job.options or peak >= NOTABLE_BYTES)
    reads = _core.LongReads()
    with closing(job.executor.map_blocks(_pack, job.reads, "packing")) as blocks:
        for block in blocks:
            for chunk in block:
                reads.add(*chunk)
    return reads


def _pack(_pool: _core.Pool, block: _core.Block) -> list[tuple[bytes, list[int], list[list[int]]]]:
    return [_core.LongReads.pack(chunk) for chunk in block.chunks]


def _judged(tables: _core.LongTables, found: Mapping[str, Any]) -> Index:
    error_rate = found["edits"] / found["sure_bases"] if found["sure_bases"] else None
    parameters = {
        "k": found["k"],
        "depth": _depth(found["depths"]),
        "genome_size": None,
        "error_rate": error_rate and float(f"{error_rate:.3g}"),
        "table_memory": sum(tables.sizes),
    }
    findings = {"parameters": parameters, "details": _details(found["runs"]), "warnings": []}
    if sum(found["depths"][2:]) <= LEAST_COVERED * sum(found["depths"]):
        cause = "hardly any of them overlap, so they are too few or too noisy to learn from"
    elif error_rate and error_rate > _core.LONG_MOST_ERRORS:
        cause = f"with about {error_rate:.0%} of their bases wrong they are too noisy to learn from"
    else:
        return Index(tables, findings)
    return Index(None, {**findings, "warnings": Learned.nothing(cause).warnings})


def _depth(bases_by_depth: Sequence[int]) -> int | None:
    """The median, unless it is so high that only a sample of the reads was aligned."""
    half = sum(bases_by_depth) / 2
    depth = next(n for n, bases in enumerate(accumulate(bases_by_depth)) if bases >= half)
    return max(depth, 1) if depth < len(bases_by_depth) - 1 else None


def _details(runs: Sequence[tuple[float, float]]) -> Mapping[str, Any]:
    seen, misread = ([round(count) for count in counts] for counts in zip(*runs, strict=True))
    lengths = list(range(1, len(runs) + 1))
    return {"runs": {"length": lengths, "seen": seen, "misread": misread}}
