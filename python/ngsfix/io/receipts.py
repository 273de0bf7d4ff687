"""A note in an output folder of what made its files, by which a later run knows them finished."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ngsfix._core import __version__

RECEIPT_FORMAT: int = 1
RECEIPT_NAME: str = ".ngsfix-receipt.json"


@dataclass(frozen=True)
class Receipt:
    """`order` says what is asked for. Make it before the work, so that an input which changes
    meanwhile counts as changed."""

    folder: str
    outputs: Sequence[str]
    order: Mapping[str, Any]

    @staticmethod
    def of(
        folder: str, inputs: Iterable[str], outputs: Sequence[str], settings: Mapping[str, Any]
    ) -> Receipt:
        """`settings` are all that the outputs depend on, apart from the inputs."""
        order = {
            "format": RECEIPT_FORMAT,
            "version": __version__,
            "settings": json.loads(json.dumps(settings, default=str)),
            "inputs": [[os.path.realpath(path), _stamp(path)] for path in inputs],
        }
        return Receipt(folder, outputs, order)

    def is_met(self) -> bool:
        """Whether the folder holds the outputs of this very order, untouched since."""
        stored = self._stored()
        return all(stored.get(key) == value for key, value in self._content().items())

    def earlier_memory(self) -> int:
        """The budget in bytes of the run that wrote the folder's receipt; 0 if that is unknown."""
        memory = self._stored().get("memory")
        return memory if isinstance(memory, int) else 0

    def other_outputs(self) -> list[str]:
        """Untouched outputs of the folder's earlier order, which this one does not have."""
        if not isinstance(stamps := self._stored().get("outputs"), dict):
            return []
        ours = set(map(os.path.basename, self.outputs))
        paths = {name: os.path.join(self.folder, name) for name in stamps if os.sep not in name}
        others = {path: stamps[name] for name, path in paths.items() if name not in ours}
        return [path for path, stamp in others.items() if stamp and stamp == _stamp(path)]

    def write(self, memory: int | None = None) -> None:
        """Once the outputs are in place. A receipt that is lost or cut short only has the work
        done again, so it is not worth a wait for the disk, or a failure."""
        path = os.path.join(self.folder, RECEIPT_NAME)
        with suppress(OSError):
            os.unlink(path)
        with suppress(OSError), open(path, "x") as file:
            file.write(json.dumps({**self._content(), "memory": memory}, indent=1) + "\n")

    def _stored(self) -> dict[str, Any]:
        try:
            with open(os.path.join(self.folder, RECEIPT_NAME), "rb") as file:
                return dict(json.load(file))
        except (OSError, TypeError, ValueError):
            return {}

    def _content(self) -> dict[str, Any]:
        stamps = {os.path.basename(path): _stamp(path) for path in self.outputs}
        return {**self.order, "outputs": stamps}


def _stamp(path: str) -> list[int] | None:
    """Size and time of change tell a changed file without reading it, as for make and rsync."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]
