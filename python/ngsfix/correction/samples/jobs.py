"""One sample's run: its arguments, its files, and what came of it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, filterfalse
from typing import Any

from ngsfix.correction.pipeline import run
from ngsfix.correction.request import Request, Resources
from ngsfix.correction.result import CorrectionReport, from_content, lacked_memory
from ngsfix.errors import NgsfixError, OutputError, first_few
from ngsfix.io.reads import WHOLE_READ
from ngsfix.io.receipts import Receipt
from ngsfix.io.samples import Sample
from ngsfix.report.files import report_paths

# Added to the name of an output whose input has left the sample, so that no pattern for reads
# finds it beside the new ones. It is not removed, since it may be the only copy.
SUPERSEDED: str = ".superseded"


@dataclass(frozen=True)
class SampleJob:
    """`superseded` are outputs of the sample's earlier run that this one does not write."""

    name: str
    request: Request
    receipt: Receipt
    superseded: Sequence[str] = ()

    @staticmethod
    def of(sample: Sample, output_dir: str, shared: Request) -> SampleJob:
        """`shared` is what was asked of all samples; its `structures` are one for each mate."""
        folder, options = os.path.join(output_dir, sample.name), dict(shared.settings.options)
        if "save_index" in options:
            options["save_index"] = os.path.join(folder, options["save_index"])
        request = replace(
            shared,
            settings=replace(shared.settings, options=options),
            inputs=sample.paths,
            structures=_structures(sample, shared.structures or [WHOLE_READ]),
            output_dir=folder,
            output_files=[os.path.join(folder, name) for name in _output_names(sample)],
            edits=shared.edits and os.path.join(folder, shared.edits),
            sample_name=sample.name,
        )
        inputs = [*sample.paths, *shared.settings.input_files]
        receipt = Receipt.of(folder, inputs, request.outputs, _decisive(shared))
        return SampleJob(sample.name, request, receipt)

    def earlier_report(self, memory: int) -> CorrectionReport | None:
        """That of a finished run of this job, unless anything has changed since, or that run
        lacked memory and there is more now."""
        if not self.receipt.is_met():
            return None
        try:
            with open(report_paths(self.receipt.folder)[-1], "rb") as file:
                report = from_content(json.load(file))
        except (OSError, ValueError):
            return None
        return None if lacked_memory(report) and memory > self.receipt.earlier_memory() else report

    def forced(self) -> SampleJob:
        return replace(self, request=replace(self.request, force=True))

    def run(self, resources: Resources) -> CorrectionReport | NgsfixError:
        """A failure is returned, so that the other samples go on."""
        try:
            report = run(self.request, resources)
            report = replace(report, warnings=(*report.warnings, *self._set_aside()))
            self.receipt.write(resources.budget.size)
        except NgsfixError as error:
            # A new one, since the traceback would keep the sample's tables alive.
            return type(error)(*error.args)
        return report

    def _set_aside(self) -> list[str]:
        """Returns a warning, if there was anything to rename."""
        for path in filter(os.path.exists, self.superseded):
            names = chain([path + SUPERSEDED], (f"{path}.{n}{SUPERSEDED}" for n in count(2)))
            try:
                os.rename(path, next(filterfalse(os.path.lexists, names)))
            except OSError as error:
                raise OutputError(f"{path}: cannot be renamed: {error.strerror}") from None
        cause = f"no longer part of the sample, so renamed to end in {SUPERSEDED}"
        return [f"{first_few(self.superseded)}: {cause}"] if self.superseded else []


def _decisive(shared: Request) -> dict[str, Any]:
    """For the receipt: the keywords of `correct` that the outputs depend on."""
    settings = shared.settings
    # An option's file is known by its place and its stamp, however its path is spelled.
    files = {option.name for option in settings.method.options if option.is_input_file}
    return {
        "method": settings.method_name,
        "edits": shared.edits,
        "quality_mode": settings.qualities,
        "indels": settings.indels,
        "trim": settings.trim,
        "quality_offset": settings.quality_offset,
        "read_structure": shared.structures or None,
        "pairs": settings.pairs,
        **{key: value for key, value in settings.options.items() if key not in {*files, "memory"}},
    }


def with_absolute_paths(sample: Sample) -> Sample:
    """For Dask workers, which have working folders of their own."""
    return replace(sample, parts=tuple(tuple(map(os.path.abspath, lane)) for lane in sample.parts))


def _structures(sample: Sample, layouts: Sequence[str]) -> list[str]:
    """For each of its paths. `layouts` has one for all reads, or one for each mate."""
    return [layouts[mate % len(layouts)] for lane in sample.parts for mate in range(len(lane))]


def _output_names(sample: Sample) -> list[str]:
    """Each input's own name, unless two lanes from different folders share one."""
    names = [os.path.basename(path) for path in sample.paths]
    if len(set(names)) == len(names):
        return names
    return [f"{number}_{name}" for number, name in enumerate(names, 1)]
