"""Learning: pack and index all reads, then correct a sample to find how they are misread."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import accumulate
from typing import Any

from ngsfix import _core
from ngsfix.budget import format_size
from ngsfix.correction.long.index import Index
from ngsfix.correction.method import Job, Learned, QualityMode
from ngsfix.passes.executor import Saving
from ngsfix.progress import NOTABLE_BYTES, announce

# The bases of each round's sample. The first only has to come near; the second holds some hundreds
# of the long runs whose errors matter most.
SAMPLE_BASES: tuple[int, ...] = (300_000, 1_000_000)
# Past this many errors a base, errors that reads share pass for haplotypes.
MOST_ERRORS: float = 0.08
# With less of the sample covered by other reads, the overlaps that were found may be repeats.
LEAST_COVERED: float = 0.02


def learn(job: Job) -> Learned:
    if (path := job.options.get("index")) is not None:
        index = Index.load(os.fspath(path))
    else:
        index = _surveyed(_tables(job), job.pool)
    return Learned(
        index.corrector(job.qualities, job.indels),
        index.findings["parameters"],
        index.findings["details"],
        tuple(index.findings["warnings"]),
        saving=Saving(index.save, partial(_load_corrector, job.qualities, job.indels)),
    )


def _load_corrector(
    qualities: QualityMode, indels: bool, path: str, _pool: _core.Pool
) -> _core.Corrector:
    return Index.load(path).corrector(qualities, indels)


def _tables(job: Job) -> _core.LongTables:
    peak = job.budget.overhead + (job.budget.need.tables or 0)
    if job.reads.progress:
        line = f"indexing {job.reads.bases:,} bases of long reads in {format_size(peak)} of memory"
        announce(line, in_logs="memory" in job.options or peak >= NOTABLE_BYTES)
    reads = _core.LongReads()
    with closing(job.executor.map_blocks(_pack, job.reads, "packing")) as blocks:
        for block in blocks:
            for groups, ends in block:
                reads.add(groups, ends)
    return reads.index(job.pool)


def _pack(_pool: _core.Pool, block: _core.Block) -> list[tuple[bytes, list[int]]]:
    return [_core.LongReads.pack(chunk) for chunk in block.chunks]


def _surveyed(tables: _core.LongTables, pool: _core.Pool) -> Index:
    counts: Sequence[int] = []
    for bases in SAMPLE_BASES:
        found = tables.survey(pool, counts, bases)
        counts = found["counts"]
    error_rate = found["edits"] / found["sure_bases"] if found["sure_bases"] else None
    parameters = {
        "k": tables.k,
        "depth": _depth(found["depths"]),
        "genome_size": None,
        "error_rate": error_rate and float(f"{error_rate:.3g}"),
        "table_memory": sum(tables.sizes),
    }
    findings = {"parameters": parameters, "details": _details(found["runs"]), "warnings": []}
    if sum(found["depths"][1:]) <= LEAST_COVERED * sum(found["depths"]):
        cause = "hardly any of them overlap, so they are too few or too noisy to learn from"
    elif error_rate and error_rate > MOST_ERRORS:
        cause = f"with about {error_rate:.0%} of their bases wrong they are too noisy to learn from"
    else:
        return Index(tables, counts, findings)
    return Index(None, [], {**findings, "warnings": Learned.nothing(cause).warnings})


def _depth(bases_by_neighbours: Sequence[int]) -> int | None:
    """The median, unless it is so high that not all neighbours were aligned."""
    half = sum(bases_by_neighbours) / 2
    neighbours = next(n for n, bases in enumerate(accumulate(bases_by_neighbours)) if bases >= half)
    return neighbours + 1 if neighbours < _core.LONG_FULL_DEPTH else None


def _details(runs: Sequence[tuple[int, int]]) -> Mapping[str, Any]:
    seen, misread = zip(*runs, strict=True)
    lengths = list(range(1, len(runs) + 1))
    return {"runs": {"length": lengths, "seen": list(seen), "misread": list(misread)}}
