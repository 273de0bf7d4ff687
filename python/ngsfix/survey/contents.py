"""What the reads hold besides genome, for all files together, and how to tell the user of it."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from ngsfix import _core
from ngsfix.budget import TALLIED_TRACKS
from ngsfix.io.reads import WHOLE_READ, ReadSet
from ngsfix.survey.cycles import (
    Junction,
    Stretch,
    Tally,
    foreign_stretches,
    junctions,
    read_structure,
)

# A file, and one of the T segments of its records.
Track: TypeAlias = tuple[int, int]

# A cycle is fixed if this share of the reads has one base there; the rest allows for errors.
FIXED_SHARE: float = 0.9
# Junctions this many cycles apart or fewer are told of together, as one spacer of several lengths.
WIDEST_GAP: int = 3
# Junctions that fewer of the reads have are obeyed, but not worth a line.
NOTABLE_SHARE: float = 0.01
MOST_PLOTTED_FILES: int = 6


@dataclass(frozen=True)
class Contents:
    """What the reads of some files hold besides genome.

    Attributes:
        names: Of the files, without their folders.
        structures: The read structure of each file, given or found.
        findings: Sentences on what most reads hold.
        disagreement: By file name: the share of each cycle that differs from the genome.
        junctions: Where some reads turn into other DNA.
        junction_findings: Sentences on those.
    """

    names: Sequence[str]
    structures: Sequence[str]
    findings: Sequence[str]
    disagreement: Mapping[str, Sequence[float]]
    junctions: Sequence[Junction] = ()
    junction_findings: Sequence[str] = ()

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> Contents:
        return Contents(**{**stored, "junctions": [Junction(**one) for one in stored["junctions"]]})

    @property
    def is_all_genome(self) -> bool:
        return not (self.findings or self.junctions)

    def without_junctions(self) -> Contents:
        """For a method that cannot heed them."""
        return replace(self, junctions=(), junction_findings=())

    def details(self) -> dict[str, Any]:
        """For the report."""
        findings = [*self.findings, *self.junction_findings]
        return {"cycles": {"findings": findings, "disagreement": dict(self.disagreement)}}


def file_names(reads: ReadSet) -> list[str]:
    return [os.path.basename(file.source.label) for file in reads.files]


class Cycles:
    """What the tallies of one pass over `reads` show."""

    def __init__(
        self,
        reads: ReadSet,
        kmers: _core.KmerSample,
        sample: _core.ReadSample,
        k: int,
        pool: _core.Pool,
    ) -> None:
        self._reads: ReadSet = reads
        self._names: list[str] = _distinct_names(reads)
        self._structures: list[str] = list(map(reads.structure, range(len(reads.files))))
        self._findings: list[str] = []
        self._plots: dict[str, list[float]] = {}
        self._junctions: list[Junction] = []
        for track, tallies in _tallies(reads, kmers, sample, pool):
            self._junctions += junctions(*track, tallies)
            if reads.structure(track[0]) == WHOLE_READ and (bases := sample.bases_of(track)):
                self._find_layout(track[0], tallies, bases, k)

    def _find_layout(
        self, file: int, tallies: Sequence[Tally], reads: Sequence[bytes], k: int
    ) -> None:
        name, length = self._names[file], Counter(map(len, reads)).most_common(1)[0][0]
        stretches = foreign_stretches(tallies, k, length)
        self._structures[file] = read_structure(stretches)
        self._findings += [_told(one, reads, length, name) for one in stretches]
        if len(self._plots) < MOST_PLOTTED_FILES:
            self._plots[name] = _plotted(tallies[0], stretches, length)

    def layout(self) -> Contents:
        """What most reads hold. A file whose structure the user gave keeps it."""
        return Contents(file_names(self._reads), self._structures, self._findings, self._plots)

    def with_junctions(self, layout: Contents) -> Contents:
        """What only some reads hold. This pass must have seen the reads under `layout`."""
        found = self._junctions
        return replace(layout, junctions=found, junction_findings=list(self._told_of(found)))

    def _told_of(self, found: Sequence[Junction]) -> Iterator[str]:
        """Each way of each track is told from the end of the reads at which it is sharper."""
        for track, of_track in groupby(found, lambda one: (one.file, one.segment)):
            every = list(of_track)
            name = self._names[track[0]]
            if self._reads.structure(track[0]) != WHOLE_READ:
                name = f"template {track[1] + 1} of {name}"
            for is_backward in (True, False):
                by_end = [
                    [
                        one
                        for one in every
                        if (one.is_backward, one.is_from_end) == (is_backward, end)
                    ]
                    for end in (False, True)
                ]
                sharper = max(by_end, key=lambda some: max((one.share for one in some), default=0))
                yield from _told_of_junctions(sharper, name)


def _distinct_names(reads: ReadSet) -> list[str]:
    """A file whose name another has too goes by its path."""
    counts = Counter(names := file_names(reads))
    named = zip(names, reads.files, strict=True)
    return [name if counts[name] == 1 else file.source.label for name, file in named]


def _tallies(
    reads: ReadSet, kmers: _core.KmerSample, sample: _core.ReadSample, pool: _core.Pool
) -> Iterator[tuple[Track, tuple[Tally, Tally]]]:
    """A few tracks at a time, so that the memory does not follow the number of files."""
    tracks = [(file, n) for file in range(len(reads.files)) for n in range(reads.templates(file))]
    for start in range(0, len(tracks), TALLIED_TRACKS):
        some = tracks[start : start + TALLIED_TRACKS]
        for track, flat in kmers.cycles(pool, sample, some[0], some[-1]).items():
            yield track, Tally.from_both_ends(flat, _core.CYCLES)


def _told_of_junctions(found: Sequence[Junction], name: str) -> Iterator[str]:
    gaps = np.flatnonzero(np.diff([one.cycle for one in found]) > WIDEST_GAP) + 1
    for start, end in zip([0, *gaps], [*gaps, len(found)], strict=True):
        share = 1 - float(np.prod([1 - one.share for one in found[start:end]]))
        if share >= NOTABLE_SHARE:
            notable = [one for one in found[start:end] if one.share >= share / (2 * (end - start))]
            first = notable[0]
            border = notable[-1] if first.is_backward != first.is_from_end else first
            side = "up to" if first.is_backward else "from"
            cycle = f"cycle {border.cycle + 1}{' from the end' * first.is_from_end}"
            reads = f"about {share:.0%} of the reads of {name}"
            yield f"{reads} hold other DNA {side} {cycle}, which was not taken for errors"


def _told(stretch: Stretch, reads: Sequence[bytes], length: int, name: str) -> str:
    size, (start, end) = stretch.end - stretch.start, stretch.placed(length)
    if size == 0:
        return (
            f"{name} looks like two reads joined after cycle {start}; each was corrected on its own"
        )
    if stretch.is_from_end and stretch.start == 0:
        cycles = f"the last {size} cycles" if size > 1 else "the last cycle"
    else:
        cycles = f"cycles {start + 1}\N{EN DASH}{end}" if size > 1 else f"cycle {end}"
    pieces = [read[slice(*stretch.placed(len(read)))] for read in reads if len(read) >= stretch.end]
    columns = zip(*pieces, strict=True)
    fixed = [Counter(bases).most_common(1)[0][1] >= FIXED_SHARE * len(pieces) for bases in columns]
    # Random bases are seldom the same in two reads, unless they are few.
    is_random = len(set(pieces)) > min(len(pieces), 4 ** fixed.count(False)) / 2
    kind = "a fixed barcode or linker" if all(fixed) else "a UMI" if is_random else "a barcode"
    verbs = ("look", "were") if size > 1 else ("looks", "was")
    return f"{cycles} of {name} {verbs[0]} like {kind} and {verbs[1]} left alone"


def _plotted(tally: Tally, stretches: Sequence[Stretch], length: int) -> list[float]:
    shares = tally.disagreement().max(axis=0)[:length]
    for stretch in stretches:
        # Deep inside other DNA no other read leads up to a base; random ones differ this often.
        inside = shares[slice(*stretch.placed(length))]
        inside[inside == 0] = 3 / 4
    return list(shares.round(4).tolist())
