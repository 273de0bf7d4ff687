"""How much `ulimit -v` and `ulimit -d` leave. They limit addresses, whether used or not."""

from __future__ import annotations

import resource
import sys
from functools import cache
from pathlib import Path

from ngsfix.errors import ResourceError

# The columns of this file count pages: all that are mapped, those in memory, and those of data.
PAGES: Path = Path("/proc/self/statm")
MAPPED: int = 0
RESIDENT: int = 1
DATA: int = 5
# The megabytes of addresses that each library takes with its copy of OpenBLAS, which ends the
# process or hangs if it is refused any. Measured on the wheels, they are 115 and 148.
LIBRARY_MEGABYTES: dict[str, int] = {"numpy": 132, "scipy": 160}
# Of those, this many are taken only when OpenBLAS is first used.
BLAS_MEGABYTES: int = 36
# Smaller matrices than this are multiplied without its buffer.
BLAS_MATRIX_SIDE: int = 200


def free_addresses() -> int | None:
    """In bytes. None if there is no limit."""
    limits = (
        (resource.getrlimit(kind)[0], column)
        for kind, column in ((resource.RLIMIT_AS, MAPPED), (resource.RLIMIT_DATA, DATA))
    )
    free = (limit - _bytes(column) for limit, column in limits if limit != resource.RLIM_INFINITY)
    return min(free, default=None)


def require_addresses(library: str) -> None:
    """Before it is imported: raises ResourceError if a limit leaves too little for it."""
    if library not in sys.modules:
        _require(LIBRARY_MEGABYTES[library], f"to load {library}")


@cache
def load_numpy_early() -> None:
    """Under a limit, let it take all its addresses while they can be known to be there."""
    if free_addresses() is not None:
        require_addresses("numpy")
        import numpy as np

        _require(BLAS_MEGABYTES, "to use numpy")
        matrix = np.ones((BLAS_MATRIX_SIDE, BLAS_MATRIX_SIDE))
        np.matmul(matrix, matrix)


def _require(megabytes: int, task: str) -> None:
    if (free := free_addresses()) is not None and (left := max(free, 0) >> 20) < megabytes:
        cause = f"ulimit leaves {left} MB of addresses, and it takes {megabytes} MB {task}"
        raise ResourceError(f"out of memory: {cause}")


def resident_bytes() -> int:
    return _bytes(RESIDENT)


def _bytes(column: int) -> int:
    try:
        return int(PAGES.read_bytes().split()[column]) * resource.getpagesize()
    except OSError:  # Only Linux has the file.
        return 0
