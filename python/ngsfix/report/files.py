"""The report files that a command leaves in its folder."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping

from ngsfix._core import __version__
from ngsfix.arguments import PathLike
from ngsfix.io.outputs import Outputs
from ngsfix.report.commands import SUMMARIES
from ngsfix.report.multiqc import custom_content
from ngsfix.report.page import page

REPORT_FORMAT: int = 1
# report.json takes its name last, so a pipeline can wait for it alone.
FILE_NAMES: tuple[str, ...] = ("report.html", "ngsfix_mqc.json", "report.json")


def report_paths(folder: PathLike | None) -> list[str]:
    """The files that `write_reports` will make, for `check_outputs`."""
    return [] if folder is None else [os.path.join(folder, name) for name in FILE_NAMES]


def write_reports(
    outputs: Outputs, folder: PathLike | None, command: str, content: Mapping[str, object]
) -> None:
    """`content` holds only what JSON can; the format, version and command go in front of it."""
    if folder is None:
        return
    report = {"format": REPORT_FORMAT, "version": __version__, "command": command, **content}
    summary = SUMMARIES[command](content)
    texts = (page(summary), _json(custom_content(summary, os.fspath(folder))), _json(report))
    for path, text in zip(report_paths(folder), texts, strict=True):
        outputs.create(path).write(text.encode())


def _json(content: Mapping[str, object]) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"
