"""`ngsfix.basecall`: intensities in, reads out."""

from __future__ import annotations

import os
import re
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.basecalling import saved
from ngsfix.basecalling.methods import METHODS
from ngsfix.basecalling.result import BaseCalls, as_content
from ngsfix.basecalling.tiles import TileCaller
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.destinations import check_folder, check_outputs
from ngsfix.io.intensities.inputs import find_tiles, read_tiles
from ngsfix.io.intensities.tile import Cycles, Tile, array_tile
from ngsfix.io.outputs import Outputs
from ngsfix.io.sources import check_inputs, open_sources
from ngsfix.parallel import thread_pool
from ngsfix.progress import progress_bar
from ngsfix.report.files import report_paths, write_reports


def basecall(
    inputs: Paths | NDArray[Any],
    output: PathLike | None = None,
    *,
    method: str = "naive",
    cycles: Cycles | str | None = None,
    chastity: bool = False,
    model: PathLike | None = None,
    save_model: PathLike | None = None,
    report_dir: PathLike | None = None,
    seed: int = 0,
    threads: int | None = None,
    tmp_dir: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> BaseCalls:
    """Call bases from the intensities of a four-channel Illumina instrument.

    Args:
        inputs: `_int.txt` files, CIF files or run folders; "-" is standard input. Or an array of
            shape (clusters, cycles, 4), with the channels in the order A, C, G, T.
        output: A FASTQ file, compressed as its name says; "-" is standard output. Default: the
            reads are returned in the result.
        method: "naive", "bayes", "hybrid" or "bustard".
        cycles: The first and the last to call, counted from 1: (1, 76) or "1-76". Default: all.
        chastity: Leave out the clusters that fail the vendor's chastity filter.
        model: A file from `save_model`, to use in place of a new fit.
        save_model: A file that gets the fit of each tile.
        report_dir: Gets the reports. Default: none is written.
        seed: The same seed gives the same reads.
        threads: Default: the CPUs that this process may use. The result does not depend on it.
        tmp_dir: Where streams are spooled. Default: the system's temporary folder.
        force: Replace outputs that exist.
        progress: Draw a bar if standard error is a terminal.

    Raises:
        NgsfixError: With nothing written.
    """
    start = time.perf_counter()
    array = inputs if isinstance(inputs, np.ndarray) and inputs.dtype.kind not in "OSU" else None
    paths = path_list(inputs) if array is None else []
    models = [] if model is None else path_list([model])
    targets = path_list([path for path in (output, save_model) if path is not None])
    report_dir = optional_path(report_dir)
    with Faults() as faults:
        check_folder(report_dir, faults)
        faults.one_of("method", method, METHODS)
        faults.whole("seed", seed, 0)
        faults.threads(threads)
        if method == "bustard" and (model, save_model) != (None, None):
            faults.add("bustard has no model to save or to load")
        wanted = _wanted_cycles(cycles, faults)
        found = find_tiles(paths, wanted, faults)
        files = [path for tile in found for path in tile.paths] + models
        if files or (array is None and not paths):
            check_inputs(files, tmp_dir, faults)
        check_outputs([*targets, *report_paths(report_dir)], files, force, faults)

    notes: list[str] = []
    held: list[bytes] = []
    with (
        Outputs(tmp_dir, force=force) as outputs,
        thread_pool(threads) as pool,
        ExitStack() as stack,
    ):
        sources = dict(zip(files, stack.enter_context(open_sources(files, tmp_dir)), strict=True))
        given = saved.load(sources.pop(models[0])) if models else None
        if array is None:
            size = sum(source.size for source in sources.values())
            advance = stack.enter_context(progress_bar(progress, "calling", size))
            tiles: Iterable[Tile] = read_tiles(found, sources, wanted, advance, notes.append)
        else:
            tiles = [array_tile(array, wanted)]
        caller = TileCaller(method, chastity, int(seed or 0), pool, given, notes.append)
        _call(caller, tiles, held.append if output is None else outputs.create(output).write)
        if not caller.fits:
            raise InputError(f"{', '.join(paths) or 'the array'}: there is no cluster to call")
        if save_model is not None:
            outputs.create(save_model).write(saved.dumps(caller.fits))
        result = _described(caller, paths, output, held, notes, start)
        write_reports(outputs, report_dir, "basecall", as_content(result))
    for message in result.warnings:
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    return result


def _wanted_cycles(cycles: object, faults: Faults) -> Cycles | None:
    if cycles is None:
        return None
    text = "-".join(map(str, cycles)) if isinstance(cycles, tuple | list) else str(cycles)
    span = re.fullmatch(r"(\d{1,5})-(\d{1,5})", text)
    if span and 1 <= int(span[1]) <= int(span[2]):
        return int(span[1]), int(span[2])
    faults.add(f"cycles must be the first and the last, such as 1-76, not {cycles!r}")
    return None


def _call(caller: TileCaller, tiles: Iterable[Tile], write: Callable[[bytes], object]) -> None:
    for tile in tiles:
        for text in caller.fastq(tile):
            write(text)
        del tile  # Or it would stay in memory while the next is read.
    caller.finish()


def _described(
    caller: TileCaller,
    paths: list[str],
    output: PathLike | None,
    held: list[bytes],
    notes: list[str],
    start: float,
) -> BaseCalls:
    cycles = max(tile["cycles"] for tile in caller.summaries)
    bases, quality, good = caller.tally[:, :cycles]
    lines = [line for text in held for line in text.decode().splitlines()]
    return BaseCalls(
        inputs=tuple(paths),
        output=None if output is None else os.fspath(output),
        method=caller.method,
        seed=caller.seed,
        clusters=sum(tile["clusters"] for tile in caller.summaries),
        reads=int(bases[0]),
        bases=int(bases.sum()),
        cycles=cycles,
        mean_quality=round(float(quality.sum() / max(1, bases.sum())), 2),
        warnings=tuple(notes),
        seconds=round(time.perf_counter() - start, 3),
        quality_by_cycle=tuple((quality / np.maximum(bases, 1)).round(2).tolist()),
        q30_by_cycle=tuple((good / np.maximum(bases, 1)).round(4).tolist()),
        tiles=tuple(caller.summaries),
        names=tuple(title[1:] for title in lines[::4]) if output is None else None,
        sequences=tuple(lines[1::4]) if output is None else None,
        qualities=tuple(lines[3::4]) if output is None else None,
    )
