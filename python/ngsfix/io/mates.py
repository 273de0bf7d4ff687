"""Which inputs hold mates: two files side by side, or one in which they take turns.

1. Files whose first reads have the same names hold parts of the same fragments. Simulators give the
   reads of every sample the same names, so files that are named alike are put together first.
2. Of such files, those with far shorter reads hold indexes or barcodes, and two others are mates.
3. Files that are named as mates but start with other reads are mates out of step, which is a fault,
   unless their reads show that they have nothing to do with each other.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from ngsfix.io.file_names import (
    FILE_NUMBER,
    ILLUMINA_INDEX,
    ORPHANS,
    VALIDATED,
    Mark,
    marks_of,
    shared_start,
    stem_of,
)
from ngsfix.io.glimpse import LONGEST_MATE, Glimpse
from ngsfix.io.read_file import ReadFile

# In bases: sample indexes have up to 12, and some kits read one or two more.
LONGEST_INDEX: int = 14
# A third file holds barcodes if its reads are under this share of the shorter mate's length. The
# cell barcodes of single-cell ATAC have 16 or 24 bases beside mates of 50.
BARCODE_SHARE: float = 2 / 3
ACCESSION: re.Pattern[str] = re.compile(r"[SED]RR\d+")

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Input:
    """A file has no `glimpse` if it is empty, cannot be read, or is a stream yet to come."""

    path: str
    glimpse: Glimpse | None

    @cached_property
    def stem(self) -> str:
        return stem_of(self.path)

    @property
    def folder(self) -> str:
        return os.path.dirname(self.path)

    @cached_property
    def marks(self) -> list[Mark]:
        return [] if ORPHANS.search(self.stem) else marks_of(self.path)

    @property
    def clear_mark(self) -> Mark | None:
        return next((mark for mark in self.marks if mark.is_clear), None)

    @property
    def mate(self) -> int | None:
        return self.glimpse.mate if self.glimpse else None

    @property
    def longest(self) -> int:
        return self.glimpse.longest if self.glimpse else 0

    @property
    def may_have_mate(self) -> bool:
        """In another file."""
        return not (self.glimpse and self.glimpse.is_interleaved) and self.longest <= LONGEST_MATE


@dataclass(frozen=True)
class Lane:
    """One file of reads or two of mates, and the files of their indexes and barcodes."""

    files: tuple[Input, ...]
    barcodes: tuple[Input, ...] = ()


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
    inputs = {Input(file.source.label, file.glimpse): n for n, file in enumerate(files)}
    groups = []
    for lane in lanes_of(list(inputs), is_one_sample=True):
        glimpse = lane.files[0].glimpse
        are_mates = len(lane.files) == 2 or bool(glimpse and glimpse.is_interleaved)
        groups.append(Group(tuple(inputs[file] for file in lane.files), are_mates))
        groups += [Group((inputs[file],)) for file in lane.barcodes]
    return sorted(groups, key=lambda group: min(group.files))


def lanes_of(inputs: Sequence[Input], *, is_one_sample: bool = False) -> list[Lane]:
    """Each input is in one lane. Within one sample, the same names are enough to make mates."""
    free = dict.fromkeys(file for file in inputs if file.may_have_mate)
    lanes = [Lane((file,)) for file in inputs if file not in free]

    def take(found: Iterable[Lane]) -> None:
        for lane in found:
            lanes.append(lane)
            for file in (*lane.files, *lane.barcodes):
                del free[file]

    named_alike = _named_alike(list(free))
    for marks in named_alike:
        for files in _in_step(file for file in marks if file in free):
            take(_by_marks({file: marks[file] for file in files}))
    for files in _in_step(free):
        take(_by_reads(files, is_one_sample))
    for marks in named_alike:
        take(
            _out_of_step(marks) if all(file in free for file in marks if marks[file].number) else ()
        )
    return _with_barcodes(lanes, list(free))


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: defaultdict[Key, list[Item]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _named_alike(inputs: Sequence[Input]) -> list[dict[Input, Mark]]:
    """Sets of files whose names differ only in a mark, those with the surest marks first."""
    sets: defaultdict[tuple[int, str, str, str], dict[Input, Mark]] = defaultdict(dict)
    for file in inputs:
        for mark in file.marks:
            # Trim Galore's files are no kin of those that it made them from.
            after = mark.after + "_val" * bool(VALIDATED.search(file.stem))
            sets[0 if mark.is_clear else 2, file.folder, mark.before, after][file] = mark
            if mark.is_clear and FILE_NUMBER.search(mark.before):
                sets[1, file.folder, FILE_NUMBER.sub("", mark.before), after][file] = mark
    return [sets[key] for key in sorted(sets) if len(sets[key]) > 1]


def _first_name(file: Input) -> str | None:
    return (file.glimpse.names[0] or None) if file.glimpse else None


def _in_step(inputs: Iterable[Input]) -> list[list[Input]]:
    """Sets of files that start with a read of the same name."""
    sets = grouped(inputs, _first_name)
    return [files for name, files in sets.items() if name and len(files) > 1]


def _is_index(file: Input, longest: int) -> bool:
    """Whether it holds only indexes, if it goes with a file whose reads are `longest`."""
    is_called_so = (mark := file.clear_mark) is not None and mark.number is None
    is_short = file.longest < BARCODE_SHARE * longest
    return bool(ILLUMINA_INDEX.search(file.stem)) or (
        is_short and (is_called_so or 0 < file.longest <= LONGEST_INDEX)
    )


def _parted(files: Sequence[Input]) -> tuple[list[Input], tuple[Input, ...]]:
    """Files of the same fragments, as those of the sample's DNA and those of barcodes."""
    longest = max(file.longest for file in files)
    reads = [file for file in files if not _is_index(file, longest)]
    # R1 and R2 with no R3 are mates even if one holds only a barcode, as in single-cell RNA.
    marked = [file for file in files if file.clear_mark and file.clear_mark.number]
    if len(marked) == 2 and set(reads) <= set(marked):
        reads = marked
    elif len(reads) > 2:
        shorter_mate = sorted(file.longest for file in reads)[-2]
        reads = [file for file in reads if file.longest >= BARCODE_SHARE * shorter_mate]
    return reads, tuple(file for file in files if file not in reads)


def _by_marks(marks: dict[Input, Mark]) -> list[Lane]:
    """Of files that are named alike and in step. Three of equal standing are a series."""
    reads, barcodes = _parted(list(marks))
    if len(reads) != 2:
        return [Lane(tuple(reads), barcodes)] if len(reads) == 1 else []
    one, two = sorted(reads, key=lambda file: marks[file].number or 0)
    numbers = marks[one].number, marks[two].number
    if one.mate and two.mate and one.mate != two.mate:
        return [Lane((one, two) if one.mate < two.mate else (two, one), barcodes)]
    is_denied = one.mate and two.mate and not marks[one].is_clear
    # Barcodes may have taken any of the numbers.
    is_numbered = numbers == (1, 2) or (barcodes and all(numbers) and numbers[0] != numbers[1])
    return [Lane((one, two), barcodes)] if is_numbered and not is_denied else []


def _by_reads(files: Sequence[Input], is_one_sample: bool) -> list[Lane]:
    """Of files that are in step, whatever they are called."""
    # An instrument gives no two fragments one name, but a simulator does.
    is_sure = is_one_sample or all(file.glimpse and file.glimpse.run for file in files)
    reads, barcodes = _parted(files) if is_sure else ([f for f in files if not f.clear_mark], ())
    reads = [file for file in reads if not (file.glimpse and file.glimpse.is_single)]
    by_number = grouped(reads, lambda file: file.mate or 1)
    if len(by_number) == 2:
        firsts, seconds = (by_number[number] for number in sorted(by_number))
        pairs = list(zip(firsts, seconds, strict=False))
        pairs = pairs if is_one_sample or len(firsts) == len(seconds) else []
    elif is_sure and not any(file.mate for file in reads) and (is_one_sample or len(reads) == 2):
        pairs = list(zip(reads[::2], reads[1::2], strict=False))
        pairs = [pair for pair in pairs if is_one_sample or not are_copies(*pair)]
    else:
        pairs = []
    return [Lane(pair, barcodes if len(pairs) == 1 else ()) for pair in pairs]


def are_copies(one: Input, two: Input) -> bool:
    return bool(one.glimpse and two.glimpse and one.glimpse.is_copy_of(two.glimpse))


def _out_of_step(marks: dict[Input, Mark]) -> list[Lane]:
    """Of files that are named alike, and whose first reads do not show that they are mates."""
    numbered = [file for file in marks if marks[file].number is not None]
    numbered.sort(key=lambda file: marks[file].number or 0)
    if [marks[file].number for file in numbered] != [1, 2]:
        return []
    one, two = (file.glimpse for file in numbered)
    if one and two:
        if one.mate and two.mate:
            are_mates = one.mate != two.mate and one.run == two.run
        else:
            is_one_run = one.run == two.run
            is_meant = marks[numbered[0]].is_clear or bool(ACCESSION.fullmatch(one.run or ""))
            are_mates = bool({*one.names} & {*two.names}) or (is_one_run and is_meant)
        if not are_mates:
            return []
    return [Lane(tuple(numbered))]


def _with_barcodes(lanes: Sequence[Lane], lone: Sequence[Input]) -> list[Lane]:
    """Adds the files that are left, as lanes of their own or as barcodes of one in step."""
    lanes = [*lanes, *(Lane((file,)) for file in lone)]
    in_step = grouped(lanes, lambda lane: _first_name(lane.files[0]))
    in_step.pop(None, None)
    barcodes: dict[Input, Lane] = {}
    for some in in_step.values():
        longest = max(file.longest for lane in some for file in lane.files)
        strays = {lane.files[0] for lane in some if len(lane.files) == 1}
        strays = {file for file in strays if _is_index(file, longest)}
        if hosts := [lane for lane in some if lane.files[0] not in strays]:
            barcodes |= {file: _nearest(file, hosts) for file in strays}
    extra = grouped(sorted(barcodes, key=lambda file: file.path), barcodes.__getitem__)
    return [
        replace(lane, barcodes=(*lane.barcodes, *extra.get(lane, ())))
        for lane in lanes
        if lane.files[0] not in barcodes
    ]


def _nearest(file: Input, lanes: Sequence[Lane]) -> Lane:
    return max(lanes, key=lambda lane: len(shared_start([file.path, lane.files[0].path])))
