"""Which inputs hold mates: two files side by side, or one in which they take turns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ngsfix.io.read_file import ReadFile


@dataclass(frozen=True)
class Group:
    """The numbers of two inputs that look like mates, or of one input.

    `first_stranger` is the first record, from 0, whose name or flags show that they are not mates.
    """

    files: tuple[int, ...]
    are_mates: bool = False
    is_forced: bool = False
    first_stranger: int | None = None
    warning: str | None = None

    @property
    def is_interleaved(self) -> bool:
        return self.are_mates and len(self.files) == 1

    def counted(self, files: Sequence[ReadFile]) -> Group:
        """Once its files have been read to the end: mates no longer, if their counts forbid it."""
        one, two = files[self.files[0]], files[self.files[-1]]
        if one is two:
            subject = f"{one.source.label} looks like interleaved mates but"
        else:
            subject = f"{one.source.label} and {two.source.label} look like mates but"
        if one.reads != two.reads:
            cause = f"hold {one.reads:,} and {two.reads:,} reads; both were kept whole"
        elif self.first_stranger is not None:
            place = f"record {self.first_stranger + 1:,}"
            signs = "the names or flags" if one.is_bam or two.is_bam else "the names"
            cause = f"{signs} differ at {place}; all were corrected as single reads"
        elif self.is_interleaved and (one.reads or 0) % 2:
            cause = "holds an odd number of reads; all were corrected as single reads"
        else:
            return self
        return replace(self, are_mates=False, warning=f"{subject} {cause}")


def groups_of(files: Sequence[ReadFile], pairs: bool | None = None) -> list[Group]:
    """Each input is in one group. `pairs` makes mates of them two by two, or of a lone one."""
    numbers = range(len(files))
    if pairs is not None:
        size = 2 if pairs else 1
        return [Group(tuple(numbers[n : n + size]), pairs, pairs) for n in numbers[::size]]
    groups = {n: Group((n,), True) for n in numbers if _is_interleaved(files[n])}
    by_label = {file.source.label: number for number, file in enumerate(files)}
    by_file_names = [
        (number, by_label[label])
        for number, file in enumerate(files)
        for label in _mate_labels(file.source.label)
        if label in by_label
    ]
    # A file's name can fit several others, as S_1_R1 does S_2_R1 and S_1_R2, so the reads decide.
    confirmed = [
        (one, two)
        for one, two in [*by_file_names, *pairwise(numbers)]
        if _start_as_mates(files[one], files[two])
    ]
    for one, two in [*confirmed, *by_file_names]:
        if one not in groups and two not in groups:
            groups[one] = groups[two] = Group((one, two), True)
    return list(dict.fromkeys(groups.get(number, Group((number,))) for number in numbers))


def _start_as_mates(one: ReadFile, two: ReadFile) -> bool:
    return bool(one.head and two.head and one.head.mates(0, two.head, 0, 1, 1))


def _is_interleaved(file: ReadFile) -> bool:
    """Two pairs must agree, since single reads may be called x.1 and x.2, or all be called x."""
    if not (head := file.head):
        return False
    pairs = len(head) // 2
    is_one_name = len(head) > 2 and head.mates(0, head, 2, 1, 1)
    return 0 < pairs == head.mates(0, head, 1, pairs, 2) and len(head) != 3 and not is_one_name


def _mate_labels(label: str) -> list[str]:
    """What the second file would be called if this were the first: R1 as R2, or _1 as _2."""
    marks = re.finditer(r"((?<![^._/-])[Rr]|[._-])1(?=([._][^/]*)?$)", label)
    return [f"{label[: mark.end() - 1]}2{label[mark.end() :]}" for mark in marks][::-1]
