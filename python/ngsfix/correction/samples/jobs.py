"""One sample's run: its arguments, its files, and what came of it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from ngsfix.arguments import Faults
from ngsfix.correction.result import CorrectionReport, from_content
from ngsfix.correction.settings import Settings
from ngsfix.errors import NgsfixError
from ngsfix.io.file_names import is_of_second_mates
from ngsfix.io.reads import WHOLE_READ
from ngsfix.io.receipts import Receipt
from ngsfix.io.samples import Sample
from ngsfix.report.files import report_paths

# `ngsfix.correct`, which hands itself over so that this room need not import the pipeline.
Correct: TypeAlias = Callable[..., CorrectionReport]

# Keywords that name a file to write, which each sample gets in its own folder.
OWN_FILES: tuple[str, ...] = ("edits", "save_index")
# The read structure of a file of barcodes, under which it comes out unchanged.
BARCODES: str = "+B"


@dataclass(frozen=True)
class SampleJob:
    """`keywords` are those of `correct` that decide the result."""

    name: str
    inputs: tuple[str, ...]
    keywords: Mapping[str, Any]
    receipt: Receipt
    correct: Correct

    @staticmethod
    def of(
        sample: Sample,
        output_dir: str,
        shared: Mapping[str, Any],
        settings: Settings,
        correct: Correct,
    ) -> SampleJob:
        """`shared` has the keywords that were given for all samples."""
        folder = os.path.join(output_dir, sample.name)
        targets = [os.path.join(folder, name) for name in _output_names(sample)]
        own = {key: os.path.join(folder, shared[key]) for key in OWN_FILES if shared.get(key)}
        outputs = [*targets, *own.values(), *report_paths(folder, sample.name)]
        if table := settings.method.note_table(settings.options):
            outputs.append(os.path.join(folder, table.file_name))
        keywords = {**shared, **own, "output_files": targets, "report_dir": folder}
        if shared["read_structure"] or sample.barcodes:
            keywords["read_structure"] = _structures(
                sample, shared["read_structure"] or [WHOLE_READ]
            )
        # An option's file is known by its place and its stamp, however its path is spelled.
        inputs = [*sample.paths, *settings.input_files]
        decisive = {key: value for key, value in shared.items() if value not in inputs}
        # A run that lacked memory for some samples is resumed with more.
        decisive.pop("memory", None)
        return SampleJob(
            sample.name,
            sample.paths,
            keywords,
            Receipt.of(folder, inputs, outputs, decisive),
            correct,
        )

    def earlier_report(self) -> CorrectionReport | None:
        """That of a finished run of this job, if nothing has changed since."""
        if not self.receipt.is_met():
            return None
        try:
            with open(report_paths(self.receipt.folder)[-1], "rb") as file:
                return from_content(json.load(file))
        except (OSError, ValueError):
            return None

    def run(self, **resources: Any) -> CorrectionReport | NgsfixError:  # noqa: ANN401
        """A failure is returned, so that the other samples go on.

        What may be replaced was settled before any work, and Dask may run a job twice.
        """
        try:
            keywords = {**self.keywords, **resources}
            report = self.correct(self.inputs, sample_name=self.name, force=True, **keywords)
            self.receipt.write()
        except NgsfixError as error:
            # A new one, since the traceback would keep the sample's tables alive.
            return type(error)(*error.args)
        return report


def with_absolute_paths(sample: Sample) -> Sample:
    """For Dask workers, which have working folders of their own."""
    return replace(
        sample,
        parts=tuple(tuple(map(os.path.abspath, lane)) for lane in sample.parts),
        barcodes=tuple(map(os.path.abspath, sample.barcodes)),
        orphans=tuple(map(os.path.abspath, sample.orphans)),
    )


def check_own_files(shared: Mapping[str, Any], faults: Faults) -> None:
    for key in OWN_FILES:
        if isinstance(name := shared.get(key), str) and (os.sep in name or not name.strip(".")):
            faults.add(f"with samples, {key} names a file in each one's folder, so it has no path")


def _structures(sample: Sample, layouts: Sequence[str]) -> list[str]:
    """For each of its paths. `layouts` has one for all reads, or one for each mate."""
    mates = [mate for lane in sample.parts for mate in range(len(lane))]
    mates += map(is_of_second_mates, sample.orphans)
    return [*(layouts[mate % len(layouts)] for mate in mates), *[BARCODES] * len(sample.barcodes)]


def _output_names(sample: Sample) -> list[str]:
    """Each input's own name, unless two lanes from different folders share one."""
    names = [os.path.basename(path) for path in sample.paths]
    if len(set(names)) == len(names):
        return names
    return [f"{number}_{name}" for number, name in enumerate(names, 1)]
