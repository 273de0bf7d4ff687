"""CIF files: a header of 13 bytes, then integers by cycle, channel and cluster."""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngsfix.errors import InputError
from ngsfix.io.sources import Source

MAGIC: bytes = b"CIF"
VERSION: int = 1
HEADER: struct.Struct = struct.Struct("<3sBBHHI")
BLOCK: int = 4 << 20


def read_cif(source: Source, advance: Callable[[int], object]) -> tuple[int, NDArray[Any]]:
    """The first cycle, and the values. Memory follows what the file holds, not what it claims."""
    data, size = bytearray(), None
    try:
        for block in source.blocks(BLOCK, advance):
            data += block
            if len(data) >= HEADER.size and len(data) > (size := _claimed_size(data)):
                break
    except InputError as error:
        place = "header" if size is None else f"byte {len(data):,} or later"
        raise InputError(f"{source.label}, {place}: {error}") from None
    if size is None:
        cause = f"{len(data)} bytes, but a CIF header has {HEADER.size}"
        raise InputError(f"{source.label}, header: {cause}; the file looks cut short")
    _, _, width, first, cycles, clusters = HEADER.unpack_from(data)
    if len(data) != size:
        claim = f"the header claims {clusters:,} clusters and {cycles:,} cycles in {size:,} bytes"
        cause = "the file looks cut short" if len(data) < size else "the file holds more"
        raise InputError(f"{source.label}, byte {min(len(data), size):,}: {claim}; {cause}")
    del data[: HEADER.size]
    return first, np.frombuffer(data, f"<i{width}").reshape(cycles, 4, clusters)


def _claimed_size(data: bytearray) -> int:
    magic, version, width, _, cycles, clusters = HEADER.unpack_from(data)
    if magic != MAGIC:
        raise InputError(f"starts with {magic!r}, not {MAGIC!r}; this is not a CIF file")
    if version != VERSION:
        raise InputError(f"CIF version {version}, but only version {VERSION} is known")
    if width not in (1, 2, 4):
        raise InputError(f"values of {width} bytes, but a CIF has 1, 2 or 4")
    if not cycles:
        raise InputError("it claims no cycles")
    return int(HEADER.size + width * cycles * 4 * clusters)


def read_cycles(files: Mapping[int, Source], advance: Callable[[int], object]) -> NDArray[Any]:
    """Join a tile's files of one cycle each, given in order under their cycles."""
    joined: NDArray[Any] | None = None
    for row, (cycle, source) in enumerate(files.items()):
        first, values = read_cif(source, advance)
        if (first, len(values)) != (cycle, 1):
            held = f"cycle {first}" if len(values) == 1 else f"{len(values)} cycles"
            raise InputError(
                f"{source.label}, header: holds {held}, but its folder is cycle {cycle}"
            )
        if joined is None:
            joined = np.empty((len(files), *values.shape[1:]), values.dtype)
        if values.shape[2] != joined.shape[2]:
            raise InputError(
                f"{source.label}, header: {values.shape[2]:,} clusters, "
                f"but cycle {cycle - row} of this tile has {joined.shape[2]:,}"
            )
        joined = joined.astype(np.result_type(joined, values), copy=False)
        joined[row] = values[0]
    return np.empty((0, 4, 0)) if joined is None else joined


def cif_header(cycles: int, clusters: int) -> bytes:
    """For the values that `cif_values` gives."""
    return HEADER.pack(MAGIC, VERSION, 2, 1, cycles, clusters)


def cif_values(values: NDArray[np.floating]) -> NDArray[np.int16]:
    """Two bytes each, which saturate as a camera's do."""
    rounded: NDArray[np.int16] = np.clip(np.rint(values), -(2**15), 2**15 - 1).astype("<i2")
    return rounded
