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


def report_paths(folder: PathLike | None, sample_name: str | None = None) -> list[str]:
    """The files that `write_reports` will make, for `check_outputs`."""
    html, multiqc, content = FILE_NAMES
    # Workflows gather the files for MultiQC in one folder, where their names must differ.
    names = html, f"{sample_name}_{multiqc}" if sample_name else multiqc, content
    return [] if folder is None else [os.path.join(folder, name) for name in names]


def write_reports(
    outputs: Outputs,
    folder: PathLike | None,
    command: str,
    content: Mapping[str, object],
    sample_name: str | None = None,
) -> None:
    """`content` holds only what JSON can; the format, version and command go in front of it."""
    if folder is None:
        return
    report = {"format": REPORT_FORMAT, "version": __version__, "command": command, **content}
    summary = SUMMARIES[command](content)
    multiqc = custom_content(summary, os.fspath(folder), sample_name)
    texts = (page(summary), _json(multiqc), _json(report))
    for path, text in zip(report_paths(folder, sample_name), texts, strict=True):
        outputs.create(path).write(text.encode())


def _json(content: Mapping[str, object]) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"
