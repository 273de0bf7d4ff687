"""The one budget of a run: a method's own need, and what these inputs add to it."""

from __future__ import annotations

from dataclasses import replace

from ngsfix import _core
from ngsfix.budget import MB, Budget, Need, bytes_of_tracks, format_size
from ngsfix.correction.method import Method
from ngsfix.errors import ResourceError
from ngsfix.io.feeder import RECORD_COPIES
from ngsfix.io.reads import CHUNK_BYTES, ReadSet
from ngsfix.io.sources import Source

# An entry in a file's counts of lengths, and the note of where a block's part lies.
LENGTH_BYTES: int = 100
PART_BYTES: int = 300
# Of those two together, so much fits in every method's base.
USUAL_BOOKKEEPING_BYTES: int = MB


def budget_for(
    method: Method, reads: ReadSet, budget: Budget, index: Source | None = None
) -> Budget:
    """For reads that have been cut. A saved `index` is all the tables that there will be."""
    need = method.need(reads) if method.need else Need()
    largest = max((sum(part.size for part in block) for block in reads.layout.blocks), default=0)
    need = replace(
        need,
        inputs=_bytes_of_inputs(reads),
        task=max(need.task, RECORD_COPIES * (largest - CHUNK_BYTES)),
        tables=index.size if index else need.tables,
    )
    return replace(budget, need=need)


def require_budget(budget: Budget, index: Source | None) -> None:
    """Raises ResourceError if the budget is known to be too small before any table is made."""
    need = budget.need
    if need.tables is not None:
        task = f"for the index {index.label}" if index else "to hold these long reads"
        budget.require(need.tables, task)
    elif budget.tables < 0 and need != Need():
        # A method that plans its tables names a budget after its survey, but that would not fit.
        least = format_size(budget.least_for(0))
        cause = "for so many files, or such large headers or records"
        raise ResourceError(f"{budget.name} is too little {cause}; it takes at least {least}")


def _bytes_of_inputs(reads: ReadSet) -> int:
    parts = [part for block in reads.layout.blocks for part in block]
    structures = map(_core.ReadStructure, map(reads.structure, range(len(reads.files))))
    tracks = sum(max(structure.templates, 1) for structure in structures)
    lengths = sum(len(file.lengths) for file in reads.files)
    bookkeeping = LENGTH_BYTES * lengths + PART_BYTES * len(parts)
    is_read_again = not all(part.stored for part in parts)
    held = reads.files[0].source.allowance.held(is_read_again=is_read_again)
    return bytes_of_tracks(tracks) + max(bookkeeping - USUAL_BOOKKEEPING_BYTES, 0) + held
