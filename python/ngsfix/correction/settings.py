"""The arguments that choose and steer a method, checked once for files and for memory."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike
from ngsfix.correction.choice import AUTOMATIC, chosen_method
from ngsfix.correction.method import Job, Method, Option, QualityMode
from ngsfix.correction.methods import METHODS
from ngsfix.errors import ArgumentError
from ngsfix.io.reads import ReadSet
from ngsfix.passes.executor import Executor


@dataclass(frozen=True)
class Settings:
    method: Method
    options: Mapping[str, Any]
    qualities: QualityMode
    indels: bool
    trim: bool = False
    # The method is graph until the reads have been seen.
    is_automatic: bool = False

    @staticmethod
    def checked(
        name: str,
        given: Mapping[str, Any],
        qualities: QualityMode,
        indels: bool,
        trim: bool,
        faults: Faults,
    ) -> Settings:
        is_automatic = name == AUTOMATIC
        name = "graph" if is_automatic else name
        faults.one_of("method", name, [*METHODS, AUTOMATIC])
        faults.one_of("quality_mode (--qualities)", qualities, get_args(QualityMode))
        faults.one_of("indels", indels, (True, False))
        faults.one_of("trim", trim, (True, False))
        if name not in list(METHODS):
            return Settings(METHODS["graph"], {}, qualities, indels)
        method = METHODS[name]
        known = {option.name: option for option in method.options}
        options = {key: value for key, value in given.items() if value is not None}
        for key, value in options.items():
            if key in known:
                known[key].check(value, faults)
            elif key == "memory":
                faults.add(
                    f"the {name} method cannot keep a memory budget; only graph and long can"
                )
            elif owners := _methods_with(key):
                faults.add(f"{key} is not an option of the {name} method, only of {owners}")
            else:
                faults.add(f"there is no option {key}")
        method.check(options, faults)
        if qualities != "keep" and not method.gives_posteriors:
            able = ", ".join(key for key, other in METHODS.items() if other.gives_posteriors)
            faults.add(f"the {name} method gives no qualities, only {able} do")
        if trim and not method.can_trim:
            faults.add(f"the {name} method cannot trim; only graph can")
        return Settings(method, options, qualities, bool(indels), bool(trim), is_automatic)

    def for_reads(self, reads: ReadSet) -> Settings:
        """With the method that suits reads that have been cut, if none was named."""
        if not self.is_automatic:
            return self
        method = METHODS[chosen_method(reads, self.options)]
        if self.trim and not method.can_trim:
            raise ArgumentError(f"these reads need the {method.name} method, which cannot trim")
        return replace(self, method=method)

    @property
    def input_files(self) -> list[str]:
        """Files that options name, which no output may replace."""
        return self._paths(option for option in self.method.options if option.is_input_file)

    @property
    def output_files(self) -> list[str]:
        return self._paths(option for option in self.method.options if option.is_output_file)

    def _paths(self, options: Iterable[Option]) -> list[str]:
        values = (self.options.get(option.name) for option in options)
        return [os.fspath(value) for value in values if isinstance(value, str | os.PathLike)]

    def job(
        self, reads: ReadSet, pool: _core.Pool, executor: Executor, tmp_dir: PathLike | None
    ) -> Job:
        return Job(
            reads,
            pool,
            self.options,
            self.qualities,
            self.indels,
            tmp_dir,
            executor=executor,
            trim=self.trim,
        )


def _methods_with(option_name: str) -> str:
    return ", ".join(
        name
        for name, method in METHODS.items()
        if any(option.name == option_name for option in method.options)
    )
