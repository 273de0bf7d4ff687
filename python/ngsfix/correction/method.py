"""What a correction method is: options, and a way to learn a corrector from the reads."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, spelling_fault
from ngsfix.budget import Budget, Need

if TYPE_CHECKING:
    from ngsfix.io.reads import ReadSet
    from ngsfix.passes.executor import Executor, Saving

QualityMode: TypeAlias = Literal["keep", "update", "posterior"]


@dataclass(frozen=True)
class Option:
    """A keyword of `correct` and, with dashes, a flag of the command. Unset, the data decides.

    Methods that share an option's name must agree on its type. A `bool` is a flag without a value.
    """

    name: str
    kind: type[int | float | str | bool]
    help: str
    low: float = 0
    high: float = float("inf")
    choices: tuple[str, ...] = ()
    is_input_file: bool = False
    is_output_file: bool = False
    metavar: str | None = None

    def check(self, value: object, faults: Faults) -> None:
        if self.is_input_file or self.is_output_file:
            if not isinstance(value, str | os.PathLike):
                faults.add(f"{self.name} must be a path, not {value!r:.40}")
            elif cause := spelling_fault(os.fsdecode(value)):
                faults.add(f"{value}: {cause}")
        elif self.choices:
            faults.one_of(self.name, value, self.choices)
        elif self.kind is bool:
            faults.one_of(self.name, value, (True, False))
        elif self.kind is int:
            faults.whole(self.name, value, int(self.low), int(min(self.high, 2**62)))
        elif self.kind is float:
            faults.number(self.name, value, self.low, self.high)


# Of the methods that keep a memory budget, and whose tables can be saved.
INDEX_OPTIONS: tuple[Option, ...] = (
    Option(
        "memory",
        str,
        "a budget such as 700M or 32G (default: most of what there is)",
        metavar="SIZE",
    ),
    Option("save_index", str, "keep what is learned in this file", is_output_file=True),
    Option(
        "index", str, "skip learning, and use a file that --save-index made", is_input_file=True
    ),
)


@dataclass(frozen=True, kw_only=True)
class Job:
    """What a method learns from. `options` holds only those that the user set.

    The `reads` are cut into blocks, which the `executor` maps work over. The `budget` covers the
    need that the method stated, and the `pool` has as many threads as it allows.
    """

    reads: ReadSet
    pool: _core.Pool
    executor: Executor
    budget: Budget
    options: Mapping[str, Any]
    tmp_dir: PathLike | None
    qualities: QualityMode = "keep"
    indels: bool = True
    trim: bool = False


@dataclass(frozen=True)
class Learned:
    """`parameters` (each value chosen or given) and `details` go into the report as JSON.

    A method that learned from `job.reads.with_structures(...)` gives those `structures` here, so
    that its corrector is handed the same reads. A method that `can_be_saved` gives a `saving`,
    which also writes the file of `save_index`.
    A corrector that only tries trimming, on one fragment in so many, gives `trial_of_one_in`.
    """

    corrector: _core.Corrector
    parameters: Mapping[str, Any]
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    structures: Sequence[str] | None = None
    saving: Saving[_core.Corrector] | None = None
    trial_of_one_in: int | None = None

    @staticmethod
    def nothing(reason: str, parameters: Mapping[str, Any] | None = None) -> Learned:
        """For reads that cannot be learned from: they come out unchanged, with a warning."""
        from ngsfix.passes.executor import Saving

        warning = f"the reads were left unchanged: {reason}"
        return Learned(
            _core.Corrector.unchanged(),
            parameters or {},
            warnings=(warning,),
            saving=Saving(lambda _: None, _load_unchanged),
        )


def _load_unchanged(_path: str, _pool: _core.Pool) -> _core.Corrector:
    return _core.Corrector.unchanged()


@dataclass(frozen=True)
class NoteTable:
    """A TSV beside the report. Its columns follow `file`, `read` and `position`."""

    file_name: str
    columns: tuple[str, ...]
    # The user expects it, and is warned if there is no folder for it.
    is_asked_for: bool = False


@dataclass(frozen=True)
class Method:
    """`--help` imports this, so `learn` should import its own module only when called."""

    name: str
    summary: str
    learn: Callable[[Job], Learned]
    options: tuple[Option, ...] = ()
    # Its memory for reads that have been cut. None if it cannot keep a budget.
    need: Callable[[ReadSet], Need] | None = None
    gives_posteriors: bool = False
    can_trim: bool = False
    # Its corrector can reach other processes, and so it runs on Dask.
    can_be_saved: bool = False
    note_table: Callable[[Mapping[str, Any]], NoteTable | None] = lambda _: None
    check: Callable[[Mapping[str, Any], Faults], None] = lambda _options, _faults: None
