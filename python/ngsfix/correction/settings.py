"""The arguments that choose and steer a method, checked once for files and for memory."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from ngsfix.arguments import Faults
from ngsfix.budget import Budget
from ngsfix.correction.method import Method, Option, QualityMode
from ngsfix.correction.methods import METHODS
from ngsfix.io.reads import QualityOffset, check_quality_offset

AUTOMATIC: str = "auto"


@dataclass(frozen=True)
class Settings:
    """`options` holds those of the method that are set."""

    method_name: str
    options: Mapping[str, Any]
    qualities: QualityMode
    indels: bool
    trim: bool
    quality_offset: QualityOffset | None
    pairs: bool | None

    @staticmethod
    def checked(
        name: str,
        given: Mapping[str, Any],
        faults: Faults,
        *,
        qualities: QualityMode = "keep",
        indels: bool = True,
        trim: bool = False,
        quality_offset: QualityOffset | None = None,
        pairs: bool | None = None,
    ) -> Settings:
        faults.one_of("method", name, names := [*METHODS, AUTOMATIC])
        faults.one_of("quality_mode (--qualities)", qualities, get_args(QualityMode))
        faults.one_of("indels", indels, (True, False))
        faults.one_of("trim", trim, (True, False))
        faults.one_of("pairs", pairs, (True, False, None))
        check_quality_offset(quality_offset, faults)
        options = {key: value for key, value in given.items() if value is not None}
        if name not in names:
            name, options = AUTOMATIC, {}
        settings = Settings(
            name, options, qualities, bool(indels), bool(trim), quality_offset, pairs
        )
        settings._check_for_method(faults)
        return settings

    def _check_for_method(self, faults: Faults) -> None:
        method, name = self.method, self.method.name
        known = {option.name: option for option in method.options}
        for key, value in self.options.items():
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
        method.check(self.options, faults)
        if self.qualities != "keep" and not method.gives_posteriors:
            able = ", ".join(key for key, other in METHODS.items() if other.gives_posteriors)
            faults.add(f"the {name} method gives no qualities, only {able} do")
        if self.trim and not method.can_trim:
            faults.add(f"the {name} method cannot trim; only graph can")

    @property
    def is_automatic(self) -> bool:
        return self.method_name == AUTOMATIC

    @property
    def method(self) -> Method:
        """If none is named, graph stands in until the reads have been seen."""
        return METHODS["graph" if self.is_automatic else self.method_name]

    def budget(self, threads: int | None) -> Budget:
        return Budget.of(self.options.get("memory"), threads)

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


def _methods_with(option_name: str) -> str:
    return ", ".join(
        name
        for name, method in METHODS.items()
        if any(option.name == option_name for option in method.options)
    )
