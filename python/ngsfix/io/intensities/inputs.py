"""Finds the tiles in files and run folders, and reads them one at a time."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ngsfix.arguments import Faults
from ngsfix.errors import InputError
from ngsfix.io.intensities.cif import HEADER, MAGIC, read_cif, read_cycles
from ngsfix.io.intensities.text import text_tiles
from ngsfix.io.intensities.tile import Cycles, Tile, chosen
from ngsfix.io.sources import Source

_COMPRESSED: str = r"(?:\.(?:gz|bz2|xz|zst))?"
LANE_FOLDER: re.Pattern[str] = re.compile(r"L(\d{3})")
CYCLE_FOLDER: re.Pattern[str] = re.compile(r"C(\d{1,5})\.1")
CIF_FILE: re.Pattern[str] = re.compile(rf"s_(\d{{1,9}})_(\d{{1,9}})\.cif{_COMPRESSED}")
TILE_FILE: re.Pattern[str] = re.compile(rf"s_(\d+)_(\d+)(?:\.cif|_int\.txt){_COMPRESSED}")


@dataclass
class TileFiles:
    """One file of whole reads, or the files of one tile's cycles under their numbers."""

    path: str
    cycles: dict[int, str] = field(default_factory=dict)

    @property
    def paths(self) -> list[str]:
        return list(self.cycles.values()) or [self.path]


def find_tiles(paths: Sequence[str], wanted: Cycles | None, faults: Faults) -> list[TileFiles]:
    """Expand folders, gather each tile's cycles, and note any cycle that is missing."""
    found: list[TileFiles] = []
    tiles: dict[tuple[str, str], TileFiles] = {}
    cycles_of_lane: dict[str, set[int]] = defaultdict(set)
    for given in paths:
        try:
            files = _files_in(given, cycles_of_lane) if os.path.isdir(given) else [given]
        except OSError as error:
            faults.unusable_input(error.filename or given, f"cannot be listed: {error.strerror}")
            continue
        if not files:
            layouts = "L00<lane>/C<cycle>.1/s_<lane>_<tile>.cif or s_<lane>_<tile>_int.txt"
            faults.unusable_input(given, f"holds no intensities; expected {layouts}")
        for path in files:
            folder, name = os.path.split(os.path.abspath(path))
            lane, cycle = os.path.dirname(folder), CYCLE_FOLDER.fullmatch(os.path.basename(folder))
            if not (cycle and CIF_FILE.fullmatch(name)):
                found.append(TileFiles(path))
                continue
            key = lane, name.partition(".")[0]
            if key not in tiles:
                found.append(tiles.setdefault(key, TileFiles(path)))
            if twin := tiles[key].cycles.get(int(cycle[1])):
                faults.add(f"{twin} and {path} are the same cycle of one tile")
            tiles[key].cycles[int(cycle[1])] = path
            cycles_of_lane[lane].add(int(cycle[1]))

    gaps = []
    for (lane, name), tile in tiles.items():
        first, last = wanted or (min(1, *cycles_of_lane[lane]), max(cycles_of_lane[lane]))
        span = range(first, last + 1)
        if (gap := next((cycle for cycle in span if cycle not in tile.cycles), None)) is not None:
            folder = os.path.dirname(os.path.dirname(tile.path))
            gaps.append((os.path.join(folder, f"C{gap}.1", f"{name}.cif"), gap))
        tile.cycles = {cycle: path for cycle, path in sorted(tile.cycles.items()) if cycle in span}
    if gaps:
        others = f" (and {len(gaps) - 1:,} more tiles lack one)" if gaps[1:] else ""
        faults.unusable_input(gaps[0][0], f"cycle {gaps[0][1]} is missing{others}")
    return found


def _matching(folder: str, pattern: re.Pattern[str]) -> list[tuple[tuple[int, ...], str]]:
    """The entries whose names match, in the order of the numbers in them."""
    names = os.listdir(folder) if os.path.isdir(folder) else []
    matches = filter(None, map(pattern.fullmatch, names))
    return sorted((tuple(map(int, m.groups())), os.path.join(folder, m[0])) for m in matches)


def _files_in(folder: str, cycles_of_lane: dict[str, set[int]]) -> list[str]:
    """Cycle folders come first: text files beside them are copies of the same tiles."""
    for root in (folder, os.path.join(folder, "Data", "Intensities")):
        files = []
        for lane in [root, *(path for _, path in _matching(root, LANE_FOLDER))]:
            for (cycle,), cycle_folder in _matching(lane, CYCLE_FOLDER):
                cycles_of_lane[os.path.abspath(lane)].add(cycle)
                files += _matching(cycle_folder, CIF_FILE)
        if files := sorted(files) or _matching(root, TILE_FILE):
            return [path for _, path in files]
    return []


def read_tiles(
    found: Sequence[TileFiles],
    sources: Mapping[str, Source],
    wanted: Cycles | None,
    advance: Callable[[int], object],
    warn: Callable[[str], object],
) -> Iterator[Tile]:
    """A CIF file whose name gives no lane and tile is in lane 1, numbered by its turn."""
    for turn, files in enumerate(found, 1):
        named = CIF_FILE.fullmatch(os.path.basename(files.path))
        lane, number = map(int, named.groups()) if named else (1, turn)
        source = sources[files.paths[0]]
        if files.cycles:
            first, parts = min(files.cycles), {n: sources[p] for n, p in files.cycles.items()}
            chosen(source.label, first, len(parts), None)
            yield Tile(source.label, lane, number, first, read_cycles(parts, advance))
        elif _is_cif(source):
            first, values = read_cif(source, advance)
            cycles = chosen(source.label, first, len(values), wanted)
            yield Tile(source.label, lane, number, first + cycles.start, values[cycles])
            del values
        else:
            empty = True
            for tile in text_tiles(source, wanted, advance, warn):
                empty = False
                yield tile
                del tile
            if empty:
                warn(f"{source.label}: holds no clusters")


def _is_cif(source: Source) -> bool:
    if re.search(rf"(?i)\.cif{_COMPRESSED}$", source.label):
        return True
    try:
        return next(source.blocks(HEADER.size), b"").startswith(MAGIC)
    except InputError as cause:
        raise InputError(f"{source.label}: {cause}") from None
