"""What the command, unlike the library, may change about its process before it starts."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

from ngsfix import _core
from ngsfix.addresses import free_addresses

if TYPE_CHECKING:
    from sys import UnraisableHookArgs

# Under a limit on addresses, one of glibc's heaps of 64 MB is allowed for each so many bytes.
ADDRESSES_PER_ARENA: int = 1 << 30
MOST_ARENAS: int = 1024


def restart_unless_names_can_be_spelled() -> None:
    """Under an ASCII locale Python cannot open a file whose name in a sheet has an accent."""
    if sys.getfilesystemencoding() == "ascii":
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def fit_to_address_limit() -> None:
    if (free := free_addresses()) is not None:
        _core.limit_arenas(min(max(free // ADDRESSES_PER_ARENA, 1), MOST_ARENAS))
        sys.unraisablehook = _exit_if_out_of_memory


def _exit_if_out_of_memory(unraisable: UnraisableHookArgs) -> None:
    """Python cannot raise an error that befalls a thread as it starts, and would wait for that
    thread for ever. The bindings would panic on one."""
    if isinstance(unraisable.exc_value, MemoryError):
        _core.exit_out_of_memory()
    sys.__unraisablehook__(unraisable)
