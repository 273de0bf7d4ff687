"""A progress bar on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# A plan for this much memory is worth a line in a job's log.
NOTABLE_BYTES: int = 1 << 30


def announce(line: str, *, in_logs: bool) -> None:
    """Say something ahead of a long pass: on a terminal, and elsewhere only if `in_logs`."""
    if sys.stderr is not None and (in_logs or sys.stderr.isatty()):
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(
    wanted: bool, label: str, total: int | None, unit: str = "B"
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. Nothing is drawn except on a terminal."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit, unit_scale=True, leave=False) as bar:
        yield bar.update
