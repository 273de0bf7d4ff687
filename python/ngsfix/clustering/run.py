"""`ngsfix.cluster`."""

from __future__ import annotations

import os
import re
import time
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.clustering.closet import Closet
from ngsfix.clustering.result import Clustering, level_content, public_level
from ngsfix.clustering.settings import (
    DEFAULT_GAMMA,
    DEFAULT_THRESHOLDS,
    Settings,
    Similarity,
    rounds_for,
)
from ngsfix.clustering.stages import LocalStages, Sequences, Stages
from ngsfix.clustering.tables import TABLES_OF_A_LEVEL, sample_names, table_paths, write_tables
from ngsfix.distributed.clustering import DaskStages
from ngsfix.distributed.connection import check_client, connect
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.destinations import check_folder, check_outputs, warn_of_leftovers
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import ReadSet, open_reads, reads_in_memory
from ngsfix.io.sources import check_inputs
from ngsfix.parallel import thread_pool
from ngsfix.progress import progress_bar
from ngsfix.report.files import report_paths, write_reports

if TYPE_CHECKING:
    from distributed import Client


def cluster(
    inputs: Paths | None = None,
    output_dir: PathLike | None = None,
    *,
    sequences: Iterable[str] | Iterable[bytes] | None = None,
    thresholds: float | Iterable[float] = DEFAULT_THRESHOLDS,
    gamma: float = DEFAULT_GAMMA,
    similarity: Similarity = "alignment",
    k: int | None = None,
    threads: int | None = None,
    client: Client | str | None = None,
    tmp_dir: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> Clustering:
    """Cluster reads at several similarity thresholds at once; docs/clustering.md has the details.

    Args:
        inputs: FASTQ, FASTA or BAM files, each a sample unless its reads name theirs by `;sample=`;
            "-" is standard input.
        output_dir: Gets the tables and the reports. Without it nothing is written.
        sequences: In place of `inputs`, reads held in memory. Each is named by its index.
        thresholds: Similarities above 0 and at most 1.
        gamma: The least share of a cluster's pairs of reads that reach the threshold.
        similarity: "alignment", "sketch", or a function that takes two equally long lists of
            sequences (`bytes`, each pair on one strand) and gives each pair a score from 0 to 1.
        k: The length of the sketched k-mers. Default: from the lowest threshold.
        threads: Default: the CPUs that this process may use. The result does not depend on it.
        client: A Dask client, or a scheduler's address, whose workers do the costly stages.
        tmp_dir: Where streams are spooled. Default: the system's temporary folder.
        force: Replace outputs that exist. An input is never replaced.
        progress: Draw a bar if standard error is a terminal.

    Raises:
        NgsfixError: With nothing written.
    """
    start = time.perf_counter()
    paths = [] if inputs is None else path_list(inputs)
    output_dir = optional_path(output_dir)
    with Faults() as faults:
        settings = Settings.checked(thresholds, gamma, similarity, k, faults)
        faults.threads(threads)
        check_client(client, faults)
        held = _checked_reads(paths, sequences, tmp_dir, faults)
        check_folder(output_dir, faults)
        tables = table_paths(output_dir, settings.thresholds)
        check_outputs([*tables.values(), *report_paths(output_dir)], paths, force, faults)

    with (
        Outputs(tmp_dir, force=force) as outputs,
        thread_pool(threads) as pool,
        ExitStack() as stack,
    ):
        workers = None if client is None else stack.enter_context(connect(client))
        files = {name: outputs.create(path) for name, path in tables.items()}
        if held is None:
            with open_reads(paths, tmp_dir=tmp_dir, progress=progress) as given:
                reads, distinct = _collapse(given, sample_names(paths), settings.k, pool)
        else:
            given = reads_in_memory(held, None, pool.threads)
            reads, distinct = _collapse(given, ["sequences"], settings.k, pool)

        rounds = rounds_for(given.bases / max(given.reads, 1))
        plan = (pool, distinct, settings.k, rounds, settings.similarity)
        stages: Stages = LocalStages.start(*plan) if workers is None else DaskStages(workers, *plan)
        closet = Closet(reads, settings, stages, pool)
        levels = _levels(closet, settings.thresholds, progress)

        edges = closet.edges()
        public = tuple(public_level(reads, key, level, edges[key]) for key, level in levels.items())
        result = Clustering(reads.names(), public, len(distinct[1]) - 1, settings.k)
        samples = {os.fsdecode(name): count for name, count in reads.samples()}
        messages = [] if result.names else ["there are no reads to cluster"]
        if files:
            write_tables(files, reads, distinct, levels, list(samples), pool.threads)
        content = {
            "samples": [{"name": name, "reads": count} for name, count in samples.items()],
            "reads": len(reads),
            "total_size": int(public[0].sizes.sum()),
            "distinct_sequences": result.distinct_sequences,
            "parameters": {
                "similarity": "function" if callable(similarity) else similarity,
                "gamma": float(gamma),
                "k": settings.k,
                "rounds": rounds,
                "modulus": _core.SKETCH_MODULUS,
            },
            "pairs": vars(closet.effort),
            "levels": [level_content(level) for level in public],
            "warnings": messages,
            "seconds": round(time.perf_counter() - start, 3),
        }
        write_reports(outputs, output_dir, "cluster", content)
    for message in messages:
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    warn_of_leftovers(output_dir, TABLES_OF_A_LEVEL, list(tables))
    return result


def _checked_reads(
    paths: Sequence[str], sequences: object, tmp_dir: PathLike | None, faults: Faults
) -> list[Any] | None:
    """The reads that are held in memory, if that is where they are."""
    if sequences is None:
        if paths and re.fullmatch(r"(?i)[ACGTUN]{12,}", paths[0]) and not os.path.exists(paths[0]):
            faults.add("inputs are paths; give reads that are held in memory as sequences=[...]")
        else:
            check_inputs(paths, tmp_dir, faults)
    elif paths:
        faults.add("give inputs or sequences, not both")
    elif isinstance(sequences, str | bytes) or not isinstance(sequences, Iterable):
        faults.add(f"sequences must be a list with an item for each read, not {sequences!r:.40}")
    else:
        return list(sequences)
    return None


def _collapse(
    given: ReadSet, names: Sequence[str], k: int, pool: _core.Pool
) -> tuple[_core.CollapsedReads, Sequences]:
    collector = _core.Collector(list(map(os.fsencode, names)))
    first_indexes: dict[int, int] = {}
    for sample, chunk in given.numbered_chunks("reading"):
        try:
            collector.add(chunk, sample, first_indexes.setdefault(sample, chunk.first_index))
        except InputError as place_and_cause:
            raise InputError(f"{given.files[sample].source.label}, {place_and_cause}") from None
    return collector.finish(pool, k)


def _levels(closet: Closet, order: Sequence[float], progress: bool) -> dict[float, _core.Level]:
    levels: dict[float, _core.Level] = {}
    with progress_bar(progress, "clustering", len(order), " thresholds") as advance:
        for threshold, level in closet.levels():
            levels[threshold] = level
            advance(1)
    return {threshold: levels[threshold] for threshold in order}
