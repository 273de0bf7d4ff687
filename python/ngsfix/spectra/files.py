"""`ngsfix.spectrum`: the exact k-mer histogram of files, within a memory budget."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.budget import MB, Budget, Need, Size, bytes_of_tracks, check_memory, format_size
from ngsfix.errors import NgsfixWarning, ResourceError
from ngsfix.io.allowance import Allowance
from ngsfix.io.destinations import check_folder, check_outputs
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import ReadSet, open_reads
from ngsfix.io.sources import check_inputs
from ngsfix.parallel import MOST_IN_FLIGHT, thread_pool
from ngsfix.passes.bins import LEAST_TASK_BYTES, Feed, Loadable, count_here
from ngsfix.passes.executor import Executor, Threads
from ngsfix.report.files import report_paths, write_reports
from ngsfix.spectra.counting import bytes_in_bins, default_k, kmer_filler
from ngsfix.spectra.estimates import estimates
from ngsfix.spectra.result import Spectrum, as_content
from ngsfix.survey import HIGHEST_PLOIDY
from ngsfix.survey.sample import Survey, survey

HISTOGRAM_FILE: str = "histogram.txt"
# The interpreter with numpy, the survey's sample, and the reader's buffers.
FIXED_BYTES: int = 110 * MB
# A chunk on its way, or a group of bins and the table that counts them.
BYTES_PER_TASK: int = 2 * LEAST_TASK_BYTES
# Of what the budget has beyond that, this share lets tasks hold larger bins at once.
TASKS_SHARE: float = 0.25
BYTES_PER_KMER: int = 22
SHARDS: int = 64


def spectrum(
    inputs: Paths,
    output_dir: PathLike | None = None,
    *,
    k: int | None = None,
    ploidy: int | None = None,
    memory: Size | None = None,
    threads: int | None = None,
    tmp_dir: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
    keep_counts: bool = True,
) -> Spectrum:
    """Count the k-mers of FASTQ, FASTA or BAM files; estimate depth, genome size and error rate.

    Args:
        inputs: One path or several; "-" is standard input.
        output_dir: Gets `histogram.txt` and the reports. Default: nothing is written.
        k: From 1 to 32. Default: 21, or less for reads under 32 bases.
        ploidy: From 1 to 6. Default: the one that fits best.
        memory: Such as "700M", or bytes. If the counts do not fit, the result is the same, but
            single k-mers cannot be looked up. Default: most of what the process may use.
        threads: Default: the CPUs that this process may use. The result does not depend on it.
        tmp_dir: Where k-mers wait to be counted, and streams are spooled. Default: the system's
            temporary folder.
        force: Replace outputs that exist.
        progress: Draw a bar if standard error is a terminal.
        keep_counts: Keep each k-mer, so that it can be looked up. That takes most of the memory.

    Raises:
        NgsfixError: With nothing written.
    """
    start = time.perf_counter()
    paths, output_dir = path_list(inputs), optional_path(output_dir)
    with Faults() as faults:
        faults.whole("k", k, 1, 32)
        faults.whole("ploidy", ploidy, 1, HIGHEST_PLOIDY)
        faults.threads(threads)
        check_memory(memory, faults)
        check_inputs(paths, tmp_dir, faults)
        check_folder(output_dir, faults)
        targets = [] if output_dir is None else [os.path.join(output_dir, HISTOGRAM_FILE)]
        check_outputs([*targets, *report_paths(output_dir)], paths, force, faults)

    with Outputs(tmp_dir, force=force) as outputs, thread_pool(threads) as pool:
        least, tracks = _budget_for(0, pool.threads), bytes_of_tracks(len(paths))
        budget = replace(Budget.of(memory), need=Need(least, 0, 0, tables=0, inputs=tracks))
        budget.require(0, "to count k-mers")
        allowance = Allowance(budget)
        with open_reads(
            paths, threads=pool.threads, tmp_dir=tmp_dir, progress=progress, allowance=allowance
        ) as reads:
            k = int(k or default_k(reads))
            found = survey(reads, pool, ploidy and int(ploidy))
            executor = Threads(pool, tmp_dir)
            room = budget.size - tracks - allowance.held(is_read_again=True)
            histogram, passes, count = _count(reads, executor, k, room, keep_counts)
        result = _described(reads, found, k, histogram, passes, count, start)
        for target in targets:
            rows = (f"{count} {kmers}\n" for count, kmers in _without_gaps(histogram))
            outputs.create(target).write("".join(rows).encode())
        write_reports(outputs, output_dir, "spectrum", as_content(result))
    for message in result.warnings:
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    return result


def _tasks(threads: int) -> int:
    return min(threads, MOST_IN_FLIGHT) + 2


def _beside_the_table(threads: int) -> int:
    return FIXED_BYTES + _tasks(threads) * BYTES_PER_TASK + threads * MB


def _while_growing(threads: int) -> float:
    """Each thread may hold a shard twice while it rebuilds it."""
    return 1 + min(threads, SHARDS) / SHARDS


def _budget_for(table: int, threads: int) -> int:
    return _beside_the_table(threads) + int(table * _while_growing(threads) / (1 - TASKS_SHARE))


def _table_in(budget: int, threads: int) -> int:
    return int((budget - _beside_the_table(threads)) * (1 - TASKS_SHARE) / _while_growing(threads))


def _count(
    reads: ReadSet, executor: Executor, k: int, budget: int, keep_counts: bool
) -> tuple[dict[int, int], int, Callable[[bytes], int]]:
    """The histogram, the passes that it took, and a way to look up one k-mer."""
    threads, feed, passes = executor.threads, Feed.of(reads), []

    def one_pass(label: str) -> Iterator[Loadable]:
        passes.append(label)
        return feed.items(label)

    counter = _core.KmerCounter(k, _table_in(budget, threads) if keep_counts else 0)
    spare = int((budget - _beside_the_table(threads)) * TASKS_SHARE) // _tasks(threads)
    watched, size = replace(feed, items=one_pass), bytes_in_bins(reads, k)
    count_here(executor, watched, "counting", size, kmer_filler(k), counter.add, spare)
    histogram, counts = counter.histogram(), counter.finish()
    # A shard's share of the k-mers varies a little, and the fullest must fit.
    enough = format_size(_budget_for(sum(histogram.values()) * BYTES_PER_KMER + 4 * MB, threads))
    cure = f"memory={enough!r}" if keep_counts else "keep_counts=True"

    def count(kmer: bytes) -> int:
        if counts is None or not keep_counts:
            raise ResourceError(
                f"the counts were not kept, so no k-mer can be looked up; {cure} would keep them"
            )
        return counts.along(kmer)[0]

    return histogram, len(passes), count


def _described(
    reads: ReadSet,
    found: Survey,
    k: int,
    histogram: Mapping[int, int],
    passes: int,
    count: Callable[[bytes], int],
    start: float,
) -> Spectrum:
    return Spectrum(
        inputs=tuple(file.source.label for file in reads.files),
        k=k,
        reads=reads.reads,
        bases=reads.bases,
        kmers=sum(times * kmers for times, kmers in histogram.items()),
        distinct_kmers=sum(histogram.values()),
        **estimates(found, histogram, k),
        passes=passes,
        warnings=(*found.genome_warnings, *reads.warnings()),
        seconds=round(time.perf_counter() - start, 3),
        histogram=histogram,
        _count=count,
    )


def _without_gaps(histogram: Mapping[int, int]) -> list[tuple[int, int]]:
    """GenomeScope takes a row's number for its count when it looks for the peak."""
    dense = range(1, min(max(histogram, default=0), 1000) + 1)
    return sorted({**dict.fromkeys(dense, 0), **histogram}.items())
