"""Which method corrects the reads when none is named."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

from ngsfix import _core
from ngsfix.budget import Budget, format_size
from ngsfix.errors import NgsfixWarning
from ngsfix.io.index import map_index
from ngsfix.io.reads import ReadFile, ReadSet

AUTOMATIC: str = "auto"
# No short-read instrument reads further than this, in bases, and Sanger and 454 hardly do.
LONGEST_SHORT_READ: int = 1200
# A nanopore run may hold mostly short pieces, so this share of bases in long reads marks its file.
LEAST_LONG_SHARE: float = 0.1


def chosen_method(reads: ReadSet, options: Mapping[str, Any]) -> str:
    """The one that made the index, or graph if its k is given; else by the reads' lengths."""
    if "k" in options:
        return "graph"
    if "index" in options:
        header, _ = map_index(os.fspath(options["index"]), verify=False)
        return "long" if header.get("method") == "long" else "graph"
    from_long_runs = sum(_bases(file) for file in reads.files if _is_long(file))
    bases = sum(map(_bases, reads.files))
    if 0 < from_long_runs < bases:
        message = (
            "files of short and of long reads get one method, which suits only one kind; "
            "correct each kind in a run of its own"
        )
        warnings.warn(message, NgsfixWarning, stacklevel=4)
    if 2 * from_long_runs <= bases:
        return "graph"
    # The graph follows the genome and not the input, so it may fit where the reads do not.
    size = _core.LongReads.table_size(reads.reads, reads.bases)
    if size <= Budget(options.get("memory"), threads=1).tables:
        return "long"
    message = (
        "for lack of memory these long reads get the graph method, which leaves more errors; "
        f"holding them all takes {format_size(size)}"
    )
    warnings.warn(message, NgsfixWarning, stacklevel=4)
    return "graph"


def _bases(file: ReadFile, longer_than: int = 0) -> int:
    return sum(length * count for length, count in file.lengths.items() if length > longer_than)


def _is_long(file: ReadFile) -> bool:
    return _bases(file, LONGEST_SHORT_READ) >= LEAST_LONG_SHARE * _bases(file)
