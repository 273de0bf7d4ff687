"""What is shown of a run, whether in a page, a notebook or MultiQC."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

Content: TypeAlias = Mapping[str, Any]

BASES: str = "ACGT"


@dataclass(frozen=True)
class Fact:
    """A headline number. It is left out if it is None; one in "%" is given as a share of 1."""

    label: str
    value: float | None
    decimals: int = 0
    unit: Literal["", "%", "x"] = ""

    @property
    def number(self) -> float:
        return (self.value or 0) * (100 if self.unit == "%" else 1)


@dataclass(frozen=True)
class Figure:
    """`markup` comes from `charts`; the rest is plain text."""

    title: str
    caption: str
    markup: str
    is_wide: bool = False


@dataclass(frozen=True)
class Summary:
    """A run of several samples gives MultiQC each one's facts, `by_sample`, and not its own."""

    command: str
    inputs: Sequence[str]
    facts: Sequence[Fact]
    figures: Sequence[Figure]
    warnings: Sequence[str]
    settings: Content
    by_sample: Mapping[str, Sequence[Fact]] | None = None

    @property
    def known_facts(self) -> list[Fact]:
        return [fact for fact in self.facts if fact.value is not None]


def share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def picked(content: Content, *names: str) -> Content:
    return {name: content[name] for name in names if content.get(name) not in (None, (), [])}
