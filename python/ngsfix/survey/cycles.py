"""What each cycle of each file holds: genome, or a barcode, UMI, spacer, linker or seam.

Where most reads disagree with all the others, the cycles are no genome, and a read structure
takes them out of sight. Where only some do, a junction tells the decoder that a read may well turn
into other DNA there. The tallies come from `rust/src/correct/graph/survey/cycles.rs`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

# The two ways in which a cycle is reached: going away from the end that it is counted from, and
# going towards that end.
AWAY, TOWARDS = 0, 1
# Fewer sightings of a cycle than this tell nothing of it.
FEWEST_SIGHTINGS: int = 30
# Random bases disagree with the genome three times in four; two alleles at most half of the time.
FOREIGN_DISAGREEMENT: float = 0.55
# A k-mer that reaches one base into other DNA is solid a quarter as often as the others.
FOREIGN_SOLID_SHARE: float = 0.5
# Errors change slowly along a read, so a cycle is held against the median of this many on each
# side.
NEIGHBOURS: int = 20
# A junction has this many times the strays that its neighbours have and its qualities claim...
JUNCTION_EXCESS: float = 8
# ...and exceeds that by this many standard deviations, as a file has hundreds of cycles to try.
JUNCTION_DEVIATIONS: float = 5
# Other DNA matches the genome by chance for one more base a quarter of the time. After this many
# bases, too few such reads are left to matter.
CHANCE_MATCHES: int = 3
# Where poor qualities are this many times as common as in the few cycles around, the instrument had
# a bad cycle. It then misreads confident bases too, there and in the cycles that lead up to it.
BAD_CYCLE_EXCESS: float = 3
BAD_CYCLE_REACH: int = 3
# A cycle leads up to a bad one if it has this many times the strays expected.
RAISED_EXCESS: float = 3
# Fewer strays than this may be the copies of one molecule.
FEWEST_STRAYS: int = 8
# One base of other DNA at an end of the reads must be in this share of them to count.
OUTERMOST_SHARE: float = 0.1
# In nats, off the cost of leaving the graph at a junction: a false edit is worse than a missed
# error.
JUNCTION_CAUTION: float = 1.5


@dataclass(frozen=True)
class Tally:
    """One track's cycles, counted from one end. The last five fields are by way and cycle."""

    kmers: Floats
    solid: Floats
    trials: Floats
    claimed: Floats
    differing: Floats
    stray: Floats
    poor: Floats

    @staticmethod
    def from_both_ends(flat: Floats, cycles: int) -> tuple[Tally, Tally]:
        def one(rows: Floats) -> Tally:
            by_field = rows[:, 2:].reshape(cycles, 2, -1).transpose(2, 1, 0)
            return Tally(rows[:, 0], rows[:, 1], *by_field)

        from_start, from_end = flat.reshape(2, cycles, -1)
        return one(from_start), one(from_end)

    def disagreement(self) -> Floats:
        """By way and cycle: the share of confident bases that differ; 0 where too few were seen."""
        return self.differing / np.maximum(self.trials, 1) * (self.trials >= FEWEST_SIGHTINGS)

    def is_bad(self) -> NDArray[np.bool_]:
        """By cycle."""
        poor, confident = self.poor.sum(axis=0), self.trials.sum(axis=0)
        seen, is_bad = (
            np.flatnonzero(poor + confident >= FEWEST_SIGHTINGS),
            np.zeros(len(poor), bool),
        )
        if len(seen):
            shares = (poor[seen] + FEWEST_STRAYS) / (poor + confident)[seen]
            is_bad[seen] = shares >= BAD_CYCLE_EXCESS * _running_median(shares, BAD_CYCLE_REACH)
        return is_bad

    def genome_share(self, k: int) -> Floats:
        """By cycle, as far as the reads reach: how often the best k-mer over it is solid, against
        what is usual in the reads."""
        starts = np.flatnonzero(self.kmers >= FEWEST_SIGHTINGS)
        if not len(starts):
            return np.ones(0)
        solid = (self.solid / np.maximum(self.kmers, 1))[: starts[-1] + 1]
        usual = max(float(np.quantile(solid[starts], 0.75)), 1 / FEWEST_SIGHTINGS)
        best = sliding_window_view(np.pad(solid, k - 1), k).max(axis=1)
        return np.asarray(best[: len(self.kmers)] / usual)


@dataclass(frozen=True)
class Stretch:
    """Cycles that are no genome in most reads, from 0 and counted from one end. An empty one is a
    seam between two pieces of genome. `support` is the number of bases that disagree at its
    borders."""

    start: int
    end: int
    is_from_end: bool
    support: float
    # It goes on to the other end of the read.
    is_open: bool = False

    def placed(self, length: int) -> tuple[int, int]:
        """Counted from the start of a read of `length`."""
        return (
            (length - self.end, length - self.start) if self.is_from_end else (self.start, self.end)
        )


@dataclass(frozen=True)
class Junction:
    """In a `share` of the reads, `cycle` is the first on its way that differs from the genome."""

    file: int
    segment: int
    cycle: int
    is_from_end: bool
    is_backward: bool
    share: float

    def for_core(self) -> tuple[int, int, int, bool, bool, float]:
        cost = max(-math.log(self.share) - JUNCTION_CAUTION, 0)
        return self.file, self.segment, self.cycle, self.is_from_end, self.is_backward, cost


def foreign_stretches(tallies: Sequence[Tally], k: int, length: int) -> list[Stretch]:
    """In the order of the read. A stretch that shows from both ends is counted from the one where
    it is sharper, which is the one that it is fixed to. `length` is that of a typical read."""
    found = [one for end in (0, 1) for one in _stretches(tallies[end], k, is_from_end=bool(end))]
    # Of longer reads only the ends are tallied, so nothing shows that a stretch goes right through.
    found = [one for one in found if not (one.is_open and length > len(tallies[0].kmers))]
    kept: list[Stretch] = []
    for one in sorted(found, key=lambda one: (-one.support, one.is_open, one.is_from_end)):
        if all(_fit_together(one, other, length) for other in kept):
            kept.append(one)
    return sorted(kept, key=lambda one: one.placed(length))


def _fit_together(one: Stretch, other: Stretch, length: int) -> bool:
    """A read structure counts its first segments from the start and its last from the end."""
    first, second = sorted((one, other), key=lambda stretch: stretch.placed(length))
    is_apart = first.placed(length)[1] < second.placed(length)[0]
    is_elastic_between = second.is_from_end and not first.is_from_end
    has_one_open_length = not (is_elastic_between and (first.is_open or second.is_open))
    return is_apart and first.is_from_end <= second.is_from_end and has_one_open_length


def _stretches(tally: Tally, k: int, *, is_from_end: bool) -> Iterator[Stretch]:
    is_foreign = tally.genome_share(k) < FOREIGN_SOLID_SHARE
    is_border = tally.disagreement() >= FOREIGN_DISAGREEMENT
    edges = np.flatnonzero(np.diff(is_foreign, prepend=False, append=False)).tolist()
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        # A poor tail has few solid k-mers too, but its confident bases agree with the genome.
        entries, exits = (
            start + np.flatnonzero(is_border[way, start:end]) for way in (AWAY, TOWARDS)
        )
        if len(entries) or len(exits):
            is_open = end == len(is_foreign)
            first = int(entries[0]) if len(entries) and start else start
            past = int(exits[-1]) + 1 if len(exits) and not is_open else end
            support = float(tally.differing[:, start:end].sum())
            yield Stretch(first, max(past, first + 1), is_from_end, support, is_open)
    for cycle in (1 + np.flatnonzero(is_border[AWAY, 1:] & is_border[TOWARDS, :-1])).tolist():
        if not is_foreign[cycle - 1 : cycle + 1].any():
            support = tally.differing[AWAY, cycle] + tally.differing[TOWARDS, cycle - 1]
            yield Stretch(cycle, cycle, is_from_end, float(support))


def read_structure(stretches: Sequence[Stretch]) -> str:
    """In fgbio's notation, with S for all that is not template."""

    def segments(outermost_first: Sequence[Stretch]) -> list[str]:
        parts, done = [], 0
        for one in outermost_first:
            parts += [f"{one.start - done}T"] * (one.start > done)
            parts += ["+S" if one.is_open else f"{one.end - one.start}S"] * (one.end > one.start)
            done = one.end
        return parts

    head = segments([one for one in stretches if not one.is_from_end])
    tail = segments([one for one in reversed(stretches) if one.is_from_end])
    middle = [] if any(one.is_open for one in stretches) else ["+T"]
    return "".join([*head, *middle, *reversed(tail)])


def junctions(file: int, segment: int, tallies: Sequence[Tally]) -> list[Junction]:
    found: list[Junction] = []
    for is_from_end, tally in zip((False, True), tallies, strict=True):
        for way in (AWAY, TOWARDS):
            is_backward = (way == TOWARDS) != is_from_end
            shares = _stray_shares(tally, way)
            template = Junction(file, segment, 0, is_from_end, is_backward, 0)
            found += [
                replace(template, cycle=cycle, share=float(f"{shares[cycle]:.3g}"))
                for cycle in np.flatnonzero(shares).tolist()
            ]
    return found


def _stray_shares(tally: Tally, way: int) -> Floats:
    """By cycle: the share of the reads that turn into other DNA there, or 0."""
    trials, stray = tally.trials[way], tally.stray[way]
    seen = np.flatnonzero(trials >= FEWEST_SIGHTINGS)
    shares = np.zeros(len(trials))
    if not len(seen):
        return shares
    rates = stray[seen] / trials[seen]
    usual = _running_median(rates, NEIGHBOURS)
    # Near a read's end the neighbours all lie on one side, and may all be in one tag.
    usual = np.minimum(usual, JUNCTION_EXCESS * np.median(rates))
    expected = np.maximum(usual * trials[seen], tally.claimed[way, seen])
    least = np.maximum(
        JUNCTION_EXCESS * expected, expected + JUNCTION_DEVIATIONS * np.sqrt(expected + 1)
    )
    is_bad = tally.is_bad()[seen]
    is_raised = is_bad | (stray[seen] >= RAISED_EXCESS * expected)
    runs = np.cumsum(np.diff(is_raised, prepend=False))
    is_junction = (stray[seen] >= np.maximum(least, FEWEST_STRAYS)) & ~np.isin(runs, runs[is_bad])
    shares[seen] = is_junction * (stray[seen] - expected) / trials[seen]
    # The outermost cycle is often misread, and nothing lies beyond it to show other DNA.
    if way == TOWARDS and not shares[1] and shares[0] < OUTERMOST_SHARE:
        shares[0] = 0
    along = shares if way == AWAY else shares[::-1]
    for _ in range(CHANCE_MATCHES):
        # Of the reads that get past a cycle, those with other DNA matched it by chance.
        matched = np.minimum(along[:-1] / 3 / np.maximum(1 - along[:-1], 1 / 4), 1)
        along[1:] = np.maximum(along[1:], 3 / 4 * matched)
    return shares


def _running_median(values: Floats, reach: int) -> Floats:
    windows = sliding_window_view(np.pad(values, reach, mode="reflect"), 2 * reach + 1)
    return np.asarray(np.median(windows, axis=1))
