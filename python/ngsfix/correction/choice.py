"""Which method corrects the reads when none is named."""

from __future__ import annotations

import os

from ngsfix.budget import LACK_OF_MEMORY, Budget, format_size
from ngsfix.correction.method import Method
from ngsfix.correction.methods import METHODS
from ngsfix.correction.needs import budget_for
from ngsfix.correction.settings import Settings
from ngsfix.errors import ArgumentError
from ngsfix.io.index import index_header
from ngsfix.io.reads import ReadFile, ReadSet

# No short-read instrument reads further than this, in bases, and Sanger and 454 hardly do.
LONGEST_SHORT_READ: int = 1200
# A nanopore run may hold mostly short pieces, so this share of bases in long reads marks its file.
LEAST_LONG_SHARE: float = 0.1


def chosen_method(settings: Settings, reads: ReadSet, budget: Budget) -> tuple[Method, list[str]]:
    """With warnings. Unless one is named: the one that made the index, or graph if its k is given;
    else by the reads' lengths."""
    method, options, warnings = settings.method, settings.options, list[str]()
    if settings.is_automatic and "k" not in options:
        if "index" in options:
            is_long = index_header(os.fspath(options["index"])).get("method") == "long"
            method = METHODS["long" if is_long else "graph"]
        else:
            method = _by_lengths(reads, budget, warnings)
    if settings.trim and not method.can_trim:
        raise ArgumentError(f"these reads need the {method.name} method, which cannot trim")
    return method, warnings


def _by_lengths(reads: ReadSet, budget: Budget, warnings: list[str]) -> Method:
    graph, long = METHODS["graph"], METHODS["long"]
    from_long_runs = sum(_bases(file) for file in reads.files if _is_long(file))
    bases = sum(map(_bases, reads.files))
    if 0 < from_long_runs < bases:
        warnings.append(
            "files of short and of long reads get one method, which suits only one kind; "
            "correct each kind in a run of its own"
        )
    if 2 * from_long_runs <= bases:
        return graph
    # The graph follows the genome and not the input, so it may fit where the reads do not.
    for_long = budget_for(long, reads, budget)
    least = for_long.least_for(for_long.need.tables or 0)
    if least <= budget.size or budget_for(graph, reads, budget).tables <= 0:
        return long
    warnings.append(
        f"{LACK_OF_MEMORY} these long reads get the graph method, which leaves more errors; "
        f"the long method takes {format_size(least)}"
    )
    return graph


def _bases(file: ReadFile, longer_than: int = 0) -> int:
    return sum(length * count for length, count in file.lengths.items() if length > longer_than)


def _is_long(file: ReadFile) -> bool:
    return _bases(file, LONGEST_SHORT_READ) >= LEAST_LONG_SHARE * _bases(file)
