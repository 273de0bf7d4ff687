"""Choose the tuple length, and find the solid tuples in one round or several."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ngsfix import _core
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.spectral.copies import copy_numbers
from ngsfix.correction.surveying import surveying
from ngsfix.errors import ArgumentError
from ngsfix.passes.bins import Feed, count_here
from ngsfix.spectra.counting import bytes_in_bins, kmer_filler
from ngsfix.survey.sample import Survey

COVERAGE_RATIO: float = 0.25
# The most that a random tuple's chance to be in the genome may be (2.2).
CHANCE_MATCH: float = 0.004
# Longer tuples tell more repeats apart. They may lose this share of the shortest one's coverage,
# or any share if this much is left.
COVERAGE_LOST: float = 0.1
AMPLE_COVERAGE: float = 15
LONGEST_TUPLE: int = 31
FEWEST_REPEATED: float = 0.15
LOWEST_ERROR_RATE: float = 1e-3


@surveying
def learn(job: Job, found: Survey) -> Learned:
    greedy, split = job.options.get("greedy", False), job.options.get("split_chimeras", False)
    if split and not job.indels:
        raise ArgumentError("split_chimeras changes the lengths of reads, which no-indels forbids")
    if (repeated := _repeated_share(found.histogram)) < FEWEST_REPEATED:
        return Learned.nothing(
            f"too few k-mers are solid ({repeated:.0%} are seen twice), "
            "so the reads are too few, too short or too noisy"
        )
    # Where no genome fits, the k-mers seen once are taken for the errors.
    error_rate = found.genome.error_rate if found.genome else 1 - repeated ** (1 / found.k)
    error_rate, places = max(error_rate, LOWEST_ERROR_RATE), found.places
    bases, length = job.reads.bases, job.reads.bases / job.reads.reads
    k = job.options.get("k") or tuple_length(places, bases / places, length, error_rate)
    fixed = job.options.get("threshold")
    rounds = job.options.get("rounds", 1 if fixed else 2)
    ratio = 0 if fixed else COVERAGE_RATIO
    parameters = {
        "k": k,
        "threshold": fixed,
        "rounds": rounds,
        "greedy": greedy,
        "split_chimeras": split,
        **found.genome_parameters(),
        "error_rate": round(error_rate, 6),
    }
    counts = _counted(job, "counting", k, kmer_filler(k))[0]

    def aligner_after(
        earlier: tuple[_core.SpectralRepeats, list[int]] | None,
    ) -> _core.SpectralAligner:
        marker = _core.SpectralMarker(job.pool, counts, fixed or 2, ratio, error_rate, earlier)
        job.reads.each_chunk("finding solid tuples", partial(marker.add, job.pool))
        return marker.finish(job.pool, job.indels, greedy, split)

    aligner = aligner_after(None)
    sizes = [aligner.solid_tuples]
    if not aligner.solid_tuples:
        return Learned.nothing(f"no k-mer of {k} bases is solid", parameters)
    for number in range(1, rounds):
        paths, histogram = _counted(job, f"round {number}", k, aligner.add_paths)
        del aligner
        aligner = aligner_after(repeats_in(paths, histogram, job.pool))
        del paths
        sizes.append(aligner.solid_tuples)
    return Learned(
        aligner.corrector(), parameters, {"solid_tuples_by_round": sizes}, found.genome_warnings
    )


def _counted(
    job: Job, label: str, k: int, fill: Callable[[_core.Pool, _core.Bins, _core.Block], None]
) -> tuple[_core.KmerCounts, dict[int, int]]:
    """The tuples that `fill` finds in the reads, and their histogram."""
    counter, size = _core.KmerCounter(k), bytes_in_bins(job.reads, k)
    count_here(job.executor, Feed.of(job.reads), label, size, fill, counter.add)
    counts = counter.finish()
    assert counts is not None, "there was no limit"
    return counts, counter.histogram()


def tuple_length(genome_size: int, depth: float, read_length: float, error_rate: float) -> int:
    def coverage(k: int) -> float:
        return depth * (1 - error_rate) ** k * (read_length - k + 1) / read_length

    shortest = min(max(math.ceil(math.log(2 * genome_size / CHANCE_MATCH, 4)), 11), LONGEST_TUPLE)
    enough = min(AMPLE_COVERAGE, (1 - COVERAGE_LOST) * coverage(shortest))
    # An error in the middle of a read should leave a whole tuple on one side.
    lengths = range(shortest, min(LONGEST_TUPLE, int(read_length / 2)) + 1)
    return max((k for k in lengths if coverage(k) >= enough), default=shortest)


def repeats_in(
    paths: _core.KmerCounts, histogram: Mapping[int, int], pool: _core.Pool
) -> tuple[_core.SpectralRepeats, list[int]]:
    """The chains of tuples with at least twice the usual coverage, and their copy numbers."""
    solid = sorted(pair for pair in histogram.items() if pair[0] >= 2) or [(2, 1)]
    counts, tuples = np.transpose(solid)
    usual = int(counts[np.searchsorted(np.cumsum(tuples), tuples.sum() / 2)])
    repeats = _core.SpectralRepeats(pool, paths, 2 * usual)
    most = np.round(np.array(repeats.coverages()) / usual)
    return repeats, copy_numbers(most, *repeats.ends()).tolist()


def _repeated_share(histogram: Mapping[int, float]) -> float:
    occurrences = sum(count * kmers for count, kmers in histogram.items())
    return 1 - histogram.get(1, 0) / occurrences if occurrences else 0
