"""Which files make which sample, and which are mates, from the files' names alone."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ngsfix.arguments import Faults
from ngsfix.io.sources import STANDARD_STREAM

ENDINGS: re.Pattern[str] = re.compile(
    r"(?i)(\.(fastq|fasta|fq|fa|fna|fas|txt|bam))?(\.(b?gz|bz2|xz|zst))?$"
)
# The ways to mark a mate, the plainest first: a_R1_001, a_forward, SRR1_1, a_1_trimmed.
MATE_MARKS: tuple[re.Pattern[str], ...] = tuple(
    re.compile(pattern, re.IGNORECASE | re.DOTALL)
    for pattern in (
        r"(?P<before>.*[._-]|)(?:R|read)(?P<mate>[12])(?P<after>[._-].*|)",
        r"(?P<before>.*[._-]|)(?P<mate>forward|reverse|fwd|rev)(?P<after>[._-].*|)",
        r"(?P<before>.*[._-])(?P<mate>[12FR])(?P<after>)",
        r"(?P<before>.*[._-])(?P<mate>[12])(?P<after>[._-]\D.*)",
    )
)
FIRST_MATES: frozenset[str] = frozenset({"1", "f", "fwd", "forward"})
# What Illumina's software adds to a sample's name: its row in the sheet, the lane and the part.
ILLUMINA_TAIL: re.Pattern[str] = re.compile(r"(?P<row>_S\d+)?((_L\d{3})?_\d{3}|_L\d{3})$")
INDEX_READS: re.Pattern[str] = re.compile(r"_I[12]_\d{3}$")


@dataclass(frozen=True)
class Sample:
    """`parts` has an item for each lane: a file of single reads, or two files of mates.

    `place` is where a sheet first lists it, for messages.
    """

    name: str
    parts: tuple[tuple[str, ...], ...]
    place: str = field(default="", compare=False)

    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(path for part in self.parts for path in part)


@dataclass(frozen=True)
class _Part:
    """`stem` is the files' name without its endings and without the mark of a mate."""

    folder: str
    stem: str
    paths: tuple[str, ...]


def group_samples(paths: Sequence[str], faults: Faults) -> list[Sample]:
    """The samples in order of name, whatever the order of `paths`. Each path is in one of them.

    Lanes of one sample in one folder are pooled. Samples that would share a name are told apart
    by their row in the sample sheet, or else by their folder.
    """
    groups: defaultdict[tuple[str, str, str], list[tuple[str, ...]]] = defaultdict(list)
    for part in _parts(sorted(paths), faults):
        tail = ILLUMINA_TAIL.search(part.stem)
        # Without a row or a lane, a number such as that of soil_001 is part of the name.
        if tail and tail.start() and (tail["row"] or "_L" in tail[0]):
            groups[part.stem[: tail.start()], tail["row"] or "", part.folder].append(part.paths)
        else:
            groups[part.stem, "", part.folder].append(part.paths)

    names = {key: key[0] for key in groups}
    for longer in ("{0}{1}", "{2}{0}{1}"):
        holders = defaultdict(list)
        for key, name in names.items():
            holders[name].append(key)
        for keys in holders.values():
            if len(keys) > 1:
                names |= {key: longer.format(*key[:2], os.path.join(key[2], "")) for key in keys}
    samples = (Sample(names[key], tuple(parts)) for key, parts in groups.items())
    return sorted(samples, key=lambda sample: sample.name)


def stem_of(path: str) -> str:
    name = "stdin" if path == STANDARD_STREAM else os.path.basename(path)
    return ENDINGS.sub("", name, count=1) or name


def _parts(paths: Sequence[str], faults: Faults) -> list[_Part]:
    places: dict[tuple[str, str], str] = {}
    for path in paths:
        if INDEX_READS.search(stem_of(path)):
            faults.unusable_input(path, "holds index reads, by its name; leave it out")
        other = places.setdefault((os.path.dirname(path), stem_of(path)), path)
        if other != path:
            faults.add(f"{other} and {path} have one name but for their endings; give only one")

    parts: list[_Part] = []
    lone: dict[tuple[str, str], tuple[int, bool]] = {}
    paired_marks: set[int] = set()
    for kind, pattern in enumerate(MATE_MARKS):
        mates: defaultdict[tuple[str, str, str], dict[bool, tuple[str, str]]] = defaultdict(dict)
        for place in places:
            if mark := pattern.fullmatch(place[1]):
                is_first = mark["mate"].lower() in FIRST_MATES
                mates[place[0], mark["before"], mark["after"]][is_first] = place
                lone.setdefault(place, (kind, is_first))
        for (folder, before, after), pair in mates.items():
            if len(pair) == 2 and not _is_numbered(folder, before, after, kind, places):
                files = (places.pop(pair[True]), places.pop(pair[False]))
                parts.append(_Part(folder, _unmarked(folder, before, after), files))
                paired_marks.add(kind)

    has_first = any(place in lone and lone[place][1] for place in places)
    for (folder, stem), path in places.items():
        own_kind, is_first = lone.get((folder, stem), (None, True))
        # A study may be of first reads alone, or of second reads alone, but not of a mixture.
        if own_kind in paired_marks or (own_kind == 0 and not is_first and has_first):
            faults.unusable_input(path, f"its {'second' if is_first else 'first'} mate is missing")
        mark = MATE_MARKS[0].fullmatch(stem)
        name = _unmarked(folder, mark["before"], mark["after"]) if mark else stem
        parts.append(_Part(folder, name, (path,)))
    return parts


def _is_numbered(
    folder: str, before: str, after: str, kind: int, places: dict[tuple[str, str], str]
) -> bool:
    """Whether a_1 and a_2 are but the first of a series, as a_3 shows."""
    return kind > 0 and (folder, f"{before}3{after}") in places


def _unmarked(folder: str, before: str, after: str) -> str:
    """A name without its mark. Files called only R1 and R2 take their folder's name."""
    after = "" if after == "_001" and not re.search(r"_(S\d+|L\d{3})_$", before) else after
    name = before[:-1] + after if before else after[1:]
    return name or os.path.basename(os.path.abspath(folder)) or "sample"
