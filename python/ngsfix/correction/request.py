"""What a run of `correct` is asked to make, and what it may use for that."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ngsfix.arguments import Faults, spelling_fault
from ngsfix.budget import Budget
from ngsfix.correction.method import NoteTable
from ngsfix.correction.settings import Settings
from ngsfix.io.destinations import check_folder, check_outputs
from ngsfix.io.sheets import name_fault
from ngsfix.io.sources import STANDARD_STREAM, check_inputs, is_stream
from ngsfix.report.files import report_paths

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Resources:
    """Of these only a `budget` that is too small can change a result."""

    budget: Budget
    tmp_dir: str | None = None
    client: Client | str | None = None
    progress: bool = False


@dataclass(frozen=True, kw_only=True)
class Request:
    """One sample's inputs and outputs. `structures` has a read structure for each input."""

    settings: Settings
    inputs: Sequence[str]
    structures: Sequence[str]
    output_dir: str | None
    output_files: Sequence[str] | None
    report_dir: str | None
    edits: str | None
    sample_name: str | None
    force: bool

    @cached_property
    def targets(self) -> Sequence[str]:
        """Where each input's reads go."""
        if self.output_files is not None or self.output_dir is None:
            return self.output_files or ()
        names = (_own_name(path, number) for number, path in enumerate(self.inputs, 1))
        return [os.path.join(self.output_dir, name) for name in names]

    @property
    def may_convert(self) -> bool:
        """Only a name that the user chose asks for another format."""
        return self.output_dir is None

    @property
    def report_folder(self) -> str | None:
        return self.output_dir if self.report_dir is None else self.report_dir

    @property
    def note_table(self) -> NoteTable | None:
        return self.settings.method.note_table(self.settings.options)

    @property
    def notes(self) -> str | None:
        table, folder = self.note_table, self.report_folder
        return os.path.join(folder, table.file_name) if table and folder else None

    @property
    def outputs(self) -> list[str]:
        extras = (self.edits, self.notes, *self.settings.output_files)
        reports = report_paths(self.report_folder, self.sample_name)
        return [*self.targets, *(path for path in extras if path is not None), *reports]

    def check(self, faults: Faults) -> None:
        check_inputs(self.inputs, None, faults)
        self.check_pairs(faults)
        check_folder(self.output_dir, faults)
        check_folder(self.report_dir, faults)
        is_sound = [self._check_name(faults), self._check_targets(faults)]
        if all(is_sound):
            protected = [*self.inputs, *self.settings.input_files]
            check_outputs(self.outputs, protected, self.force, faults)

    def check_pairs(self, faults: Faults, whose: str = "") -> None:
        if self.settings.pairs is True and (count := len(self.inputs)) > 1 and count % 2:
            need = "need one interleaved input or an even number of inputs"
            faults.add(f"pairs{whose} {need}, not {count}")

    def _check_name(self, faults: Faults) -> bool:
        if (name := self.sample_name) is None:
            return True
        is_text = isinstance(name, str)
        if cause := (spelling_fault(name) or name_fault(name)) if is_text else "must be text":
            faults.add(f"sample_name {cause}")
        return not cause

    def _check_targets(self, faults: Faults) -> bool:
        """False if two inputs would share one."""
        inputs, targets = len(self.inputs), len(self.targets)
        if self.output_files is not None:
            if self.output_dir is not None:
                faults.add("give an output folder or output files, not both")
            if targets != inputs:
                faults.add(f"{inputs} inputs need {inputs} output files, not {targets}")
        elif self.output_dir is None:
            faults.add("give an output folder (-o) or output files (--output-files)")
        else:
            sources: dict[str, str] = {}
            for path, target in zip(self.inputs, self.targets, strict=True):
                if target in sources:
                    faults.add(
                        f"{sources[target]} and {path} have one name, so two outputs would go to "
                        f"{target}; name each output with --output-files"
                    )
                sources.setdefault(target, path)
            return len(sources) == targets
        return True


def _own_name(path: str, number: int) -> str:
    if path in (STANDARD_STREAM, "/dev/stdin"):
        return "stdin"
    name = os.path.basename(path)
    return f"input{number}" if is_stream(path) and name.isdigit() else name
