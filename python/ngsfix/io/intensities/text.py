"""`_int.txt` files: a cluster a line. One file may hold several tiles, one after another."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Iterator
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.errors import InputError
from ngsfix.io.intensities.tile import Cycles, Tile, chosen
from ngsfix.io.sources import Source

BLOCK: int = 1 << 20
LONGEST_LINE: int = 1 << 20


def text_tiles(
    source: Source,
    wanted: Cycles | None,
    advance: Callable[[int], object],
    warn: Callable[[str], object],
) -> Iterator[Tile]:
    runs = _runs(source, wanted, advance, warn)
    for (lane, number), group in groupby(runs, lambda run: tuple(run[0][0, :2])):
        labels, parts = map(list, zip(*group, strict=True))
        positions = np.concatenate([rows[:, 2:] for rows in labels])
        # By cluster, so that the pages of the whole fill as fast as the parts are freed.
        values = np.empty((len(positions), *parts[0].shape[1:]), np.float32)
        end = len(values)
        while parts:
            part = parts.pop()
            values[end - len(part) : end] = part
            end -= len(part)
        first = wanted[0] if wanted else 1
        yield Tile(
            source.label, int(lane), int(number), first, values.transpose(1, 2, 0), positions
        )
        del values


def _runs(
    source: Source,
    wanted: Cycles | None,
    advance: Callable[[int], object],
    warn: Callable[[str], object],
) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float32]]]:
    """Labels and values [cluster, cycle, channel] of runs of lines from one tile."""
    cycles, seen, current = 0, set(), None
    for line, whole in _whole_lines(source, advance):
        if line == 1 and whole.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(f"{source.label}, line 1: this is UTF-16; save it as plain text")
        text = whole.removeprefix(codecs.BOM_UTF8)
        try:
            flat_labels, flat_values, cycles = _core.parse_intensities(text, line, cycles)
        except InputError as place_and_cause:
            raise InputError(f"{source.label}, {place_and_cause}") from None
        if not len(flat_labels):
            continue
        if not text.endswith(b"\n"):
            warn(f"{source.label}, line {line:,}: no line end, so its last value may be cut short")
        labels, values = flat_labels.reshape(-1, 4), flat_values.reshape(-1, cycles, 4)
        values = np.ascontiguousarray(values[:, chosen(source.label, 1, cycles, wanted)])
        changes = np.flatnonzero((labels[1:, :2] != labels[:-1, :2]).any(axis=1)) + 1
        for start, end in pairwise([0, *changes, len(labels)]):
            tile = tuple(labels[start, :2])
            if tile != current and tile in seen:
                filled = [n for n, row in enumerate(text.split(b"\n"), line) if row.strip()]
                raise InputError(
                    f"{source.label}, line {filled[start]:,}: lane {tile[0]:.0f}, tile "
                    f"{tile[1]:.0f} comes up again; sort the lines by lane and tile"
                )
            seen.add(current := tile)
            yield labels[start:end], values[start:end]


def _whole_lines(source: Source, advance: Callable[[int], object]) -> Iterator[tuple[int, bytes]]:
    """Blocks of whole lines, each with the number of its first."""
    line, rest = 1, b""
    try:
        for block in source.blocks(BLOCK, advance):
            end = block.rfind(b"\n") + 1
            if end:
                yield line, b"".join([rest, memoryview(block)[:end]])
                line, rest = line + block.count(b"\n"), b""
            rest += block[end:]
            if len(rest) > LONGEST_LINE:
                raise InputError(f"a line of over {LONGEST_LINE:,} bytes is not one of intensities")
    except InputError as cause:
        raise InputError(f"{source.label}, line {line:,} or later: {cause}") from None
    yield line, rest
