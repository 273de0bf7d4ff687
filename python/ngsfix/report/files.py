"""The report files that a command leaves in its folder."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping

from ngsfix._core import __version__
from ngsfix.arguments import PathLike
from ngsfix.io.outputs import Outputs

REPORT_FORMAT: int = 1


def report_paths(folder: PathLike | None) -> list[str]:
    """The files that `write_reports` will make, for `check_outputs`."""
    return [] if folder is None else [os.path.join(folder, "report.json")]


def write_reports(
    outputs: Outputs, folder: PathLike | None, command: str, content: Mapping[str, object]
) -> None:
    """`content` holds only what JSON can; the format, version and command go in front of it."""
    report = {"format": REPORT_FORMAT, "version": __version__, "command": command, **content}
    for path in report_paths(folder):
        outputs.create(path).write(json.dumps(report, indent=1, allow_nan=False).encode() + b"\n")
