"""The files of a clustering: their names and headers, and the blocks that fill them."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TypeAlias

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.clustering.stages import Sequences
from ngsfix.io.outputs import Output
from ngsfix.io.sources import STANDARD_STREAM
from ngsfix.parallel import ordered_map

Block: TypeAlias = tuple[str, Callable[[], bytes]]

ASSIGNMENTS: str = "assignments.tsv"
MEMBERSHIPS: str = "memberships-{}.tsv"
REPRESENTATIVES: str = "representatives-{}.fasta"
UC: str = "clusters-{}.uc"
COUNTS: str = "table-{}.tsv"
TABLES_OF_A_LEVEL: str = "|".join(
    kind.format("[0-9.]+") for kind in (MEMBERSHIPS, REPRESENTATIVES, UC, COUNTS)
)
BLOCK_ROWS: int = 1 << 15
BLOCK_CELLS: int = 1 << 21
ENDINGS: re.Pattern[str] = re.compile(
    r"(?i)(\.(fastq|fasta|fq|fa|fna|fas|bam))?(\.(gz|bz2|xz|zst))?$"
)


def table_paths(folder: PathLike | None, thresholds: Iterable[float]) -> dict[str, str]:
    """The path of each file, by its name."""
    kinds = (MEMBERSHIPS, REPRESENTATIVES, UC, COUNTS)
    names = [ASSIGNMENTS, *(kind.format(level) for level in thresholds for kind in kinds)]
    return {} if folder is None else {name: os.path.join(folder, name) for name in names}


def sample_names(paths: Sequence[str]) -> list[str]:
    """Each file's name without its endings; the whole path where two would be the same."""
    stems = [
        "stdin" if path == STANDARD_STREAM else ENDINGS.sub("", os.path.basename(path), count=1)
        for path in paths
    ]
    uses = Counter(stems)
    return [
        stem if stem and uses[stem] == 1 else path for stem, path in zip(stems, paths, strict=True)
    ]


def write_tables(
    files: Mapping[str, Output],
    reads: _core.CollapsedReads,
    sequences: Sequences,
    levels: Mapping[float, _core.Level],
    samples: Sequence[str],
    threads: int,
) -> None:
    files[ASSIGNMENTS].write(_header("read", *map(str, levels)))
    blocks = list(_blocks(ASSIGNMENTS, partial(reads.assignments, [*levels.values()]), len(reads)))
    table_rows = min(max(BLOCK_CELLS // len(samples), 1), BLOCK_ROWS)
    for threshold, level in levels.items():
        files[MEMBERSHIPS.format(threshold)].write(_header("read", "clusters"))
        files[COUNTS.format(threshold)].write(_header("#OTU ID", *samples))
        for kind, table, count, step in (
            (MEMBERSHIPS, "memberships", len(reads), BLOCK_ROWS),
            (REPRESENTATIVES, "representatives", len(level), BLOCK_ROWS),
            (UC, "seeds", len(level), BLOCK_ROWS),
            (UC, "hits", len(reads), BLOCK_ROWS),
            (UC, "totals", len(level), BLOCK_ROWS),
            (COUNTS, "counts", len(level), table_rows),
        ):
            render = partial(level.rows, table, sequences)
            blocks += _blocks(kind.format(threshold), render, count, step)
    with closing(ordered_map(lambda block: (block[0], block[1]()), blocks, threads)) as texts:
        for name, text in texts:
            files[name].write(text)


def _header(*columns: str) -> bytes:
    return b"\t".join(_core.tsv_field(os.fsencode(column)) for column in columns) + b"\n"


def _blocks(
    name: str, render: Callable[[int, int], bytes], count: int, step: int = BLOCK_ROWS
) -> Iterator[Block]:
    for start in range(0, count, step):
        yield name, partial(render, start, min(start + step, count))
