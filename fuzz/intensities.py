"""Any bytes are refused in one line, or read as a plain parser reads them, wherever blocks end.

Needs `pip install atheris`. Run with `python fuzz/intensities.py -max_total_time=600`.
"""

import struct
import sys

import atheris

from ngsfix.errors import InputError
from ngsfix.io.sources import Source

with atheris.instrument_imports(include=["ngsfix.io.intensities"]):
    from ngsfix.io.intensities import cif, text
    from ngsfix.io.intensities.inputs import TileFiles, read_tiles
    from ngsfix.io.intensities.tile import Tile

# Random bytes seldom spell a number, so in some cases each byte stands for a field.
ODD_FIELDS = b"-0 +1 1. .5 -. 1e3 1e13 1e999 nan inf 0x1 1_0 1,5 \xff \0 0.00001".split()
FIELDS = [*ODD_FIELDS, b"9" * 12, b"9" * 25, b"\n", b"\r\n", b"\t"]
FIELDS += [b"\n1 %d 0 0" % (byte % 3) for byte in range(32)]
FIELDS += [b"%.3f" % (byte * 7.321 - 500) for byte in range(256 - len(FIELDS))]


def as_file(kind: int, rest: bytes) -> bytes:
    if kind == 0:
        return rest
    if kind == 1:
        return b" ".join(FIELDS[byte] for byte in rest)
    if kind == 2:
        return b"1 1 0 0 " + b" ".join(FIELDS[byte] for byte in rest) + b"\n"
    if kind == 3 or len(rest) < 3:
        return b"CIF\1" + rest
    width, cycles, values = 1 << rest[0] % 3, rest[1] % 4 + 1, rest[3:]
    clusters = len(values) // (4 * width * cycles)
    return struct.pack("<3sBBHHI", b"CIF", 1, width, rest[2], cycles, clusters) + values


def check_cif(data: bytes, tile: Tile) -> None:
    width, first, cycles, clusters = struct.unpack_from("<BHHI", data, 4)
    assert (tile.first_cycle, tile.values.shape) == (first, (cycles, 4, clusters))
    fields = (data[at : at + width] for at in range(13, len(data), width))
    expected = [int.from_bytes(field, "little", signed=True) for field in fields]
    assert tile.values.ravel().tolist() == expected


def check_text(data: bytes, tiles: list[Tile]) -> None:
    rows = [list(map(float, line.split())) for line in data.split(b"\n") if line.split()]
    clusters = [(tile, cluster) for tile in tiles for cluster in range(tile.clusters)]
    for row, (tile, cluster) in zip(rows, clusters, strict=True):
        assert [tile.lane, tile.number, *tile.positions[cluster]] == row[:4]
        assert tile.values[..., cluster].tobytes() == struct.pack(f"{len(row) - 4}f", *row[4:])


def check(given: bytes) -> None:
    if len(given) < 2:
        return
    data = as_file(given[0] % 5, given[2:])
    cif.BLOCK = text.BLOCK = 4 * given[1] + 1
    sources = {"input": Source.of_bytes("input", data)}
    try:
        tiles = list(read_tiles([TileFiles("input")], sources, None, abs, len))
    except InputError as error:
        assert str(error).startswith("input") and str(error).isprintable()
        return
    if data.startswith(b"CIF"):
        check_cif(data, *tiles)
    elif sources["input"].is_plain():
        check_text(data, tiles)


if __name__ == "__main__":
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
