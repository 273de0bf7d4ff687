"""Copy numbers as the cheapest flow through the de Bruijn graph (Definition 2.4.2)."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ngsfix.addresses import require_addresses

T = TypeVar("T")

# Gaps and errors leave junctions that cannot balance, so flow may start or end anywhere at a price.
LEAK_COST: int = 100
# The solver's time grows faster than the network. Beyond this, coverage alone has to do.
MOST_CHAINS: int = 200_000


def copy_numbers(
    most: ArrayLike, junctions: ArrayLike, directions: ArrayLike, surpluses: ArrayLike
) -> NDArray[np.int64]:
    """The least flow through each chain, from 1 to `most`, that balances the junctions.

    The other arguments have an item for both ends of one chain after another: the junction, the
    sign with which the chain's flow counts there, and the net flow into it from all other edges.
    """
    highest = np.asarray(most, dtype=np.float64)
    signs = np.asarray(directions, dtype=np.float64)
    ends = np.flatnonzero(signs)
    if not len(ends):
        return np.ones(len(highest), dtype=np.int64)
    if len(highest) > MOST_CHAINS:
        return highest.astype(np.int64)

    require_addresses("scipy")
    from scipy import sparse
    from scipy.optimize import linprog

    keys = np.asarray(junctions, dtype=np.uint64)[ends]
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    chains, leaks = len(highest), 2 * len(firsts)
    flows = sparse.coo_matrix((signs[ends], (rows, ends // 2)), shape=(len(firsts), chains))
    leak = sparse.identity(len(firsts))
    lows, highs = np.repeat([1, 0], [chains, leaks]), np.append(highest, np.full(leaks, np.inf))
    solution = _interruptibly(
        # SciPy takes a sparse matrix here, but its stubs do not say so.
        lambda: linprog(  # type: ignore[call-overload]
            np.repeat([1, LEAK_COST], [chains, leaks]),
            A_eq=sparse.hstack([flows, leak, -leak]),
            b_eq=-np.asarray(surpluses)[ends[firsts]],
            bounds=np.column_stack([lows, highs]),
            method="highs-ds",
        )
    )
    # A flow that changes strand may come in halves.
    found = highest if solution.x is None else np.floor(solution.x[:chains] + 0.75)
    return found.astype(np.int64)


def _interruptibly(work: Callable[[], T]) -> T:
    """The solver does not look for Ctrl-C, so it runs in a thread that can be left behind."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result()
