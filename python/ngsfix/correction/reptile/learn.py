"""Reptile's parameters, from the histograms of qualities and tiles (Yang 2011, section 2.3)."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from functools import partial
from math import ceil, log

import numpy as np

from ngsfix import _core
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.sequencing import Sequencing
from ngsfix.correction.surveying import surveying
from ngsfix.parallel import ordered_map
from ngsfix.passes.bins import Feed, count_here
from ngsfix.spectra.counting import bytes_in_bins
from ngsfix.stats.distributions import Floats
from ngsfix.survey.genome import NoFitError
from ngsfix.survey.sample import Survey

USUAL_K: range = range(10, 17)
COUNT_RATIO: float = 2.0
# The paper's share of bases below the good quality.
MOST_BAD_BASES: float = 0.2
# The good quality must leave this share of the tiles, and a true tile this many good occurrences.
FEWEST_GOOD_TILES: float = 0.5
LOWEST_GOOD_DEPTH: float = 15
# The share of the errors, as the qualities claim them, that lies below the poor quality.
ERRORS_AT_POOR_BASES: float = 0.8
# The paper trusts the commonest 2% of the tiles, and takes 5% for solid.
TRUSTED_SHARE: float = 2 / 5
# The lowest threshold that is chosen: a tile seen once may always be an error.
LEAST_THRESHOLD: int = 2
# The report's histograms end here.
LAST_COUNT: int = 1000


@surveying
def learn(job: Job, found: Survey) -> Learned:
    try:
        sequencing = Sequencing.of(job, found)
    except NoFitError as cause:
        return Learned.nothing(str(cause))
    k, length = _lengths(job, sequencing)
    bases, tiles = _quality_histograms(job, length)
    depth = sequencing.kmer_depth(length)
    good_quality = int(job.options.get("good_quality", _good_quality(bases, tiles, depth)))
    good_depth = depth * (tiles[good_quality:].sum() / tiles.sum() if tiles.any() else 1)

    threshold = int(job.options.get("threshold", 0))
    counter = _core.TileCounter(length, good_quality, threshold or LEAST_THRESHOLD)
    size = bytes_in_bins(job.reads, length, has_notes=True)
    count_here(job.executor, Feed.of(job.reads), "counting tiles", size, counter.fill, counter.add)
    good, every = counter.histogram(good=True), counter.histogram(good=False)
    threshold = threshold or _valley(good, good_depth)
    solid = counter.solid(k, threshold)

    lengths = {"k": k, "tile_length": length, "good_quality": good_quality, "threshold": threshold}
    parameters = lengths | sequencing.as_parameters()
    if not solid:
        reason = f"no tile of {length} good bases was seen {threshold} times"
        return Learned.nothing(reason, parameters)
    distance = int(job.options.get("distance", 1))
    trusted = int(job.options.get("trusted_count") or _trusted_count(good, threshold))
    ratio = float(job.options.get("count_ratio", COUNT_RATIO))
    poor = int(job.options.get("poor_quality", _poor_quality(bases)))
    parameters.update(
        distance=distance, trusted_count=trusted, count_ratio=ratio, poor_quality=poor
    )
    details = {"solid_tiles": len(solid), "tiles": _columns(every, good)}
    corrector = solid.corrector(job.pool, distance, trusted, ratio, poor)
    return Learned(corrector, parameters, details, sequencing.warnings)


def _lengths(job: Job, sequencing: Sequencing) -> tuple[int, int]:
    """k and the length of a tile. The k-mers overlap where a tile would fill most of a read."""
    k = min(max(ceil(log(sequencing.places, 4)), USUAL_K[0]), USUAL_K[-1])
    if length := int(job.options.get("tile_length", 0)):
        k = min(max(k, ceil(length / 2)), length - 1)
    k = int(job.options.get("k", k))
    return k, length or max(min(2 * k, int(sequencing.read_length * 2 / 3)), k + k // 2)


def _quality_histograms(job: Job, tile_length: int) -> tuple[Floats, Floats]:
    """By Phred score: the bases that have it, and the tiles that have it as their lowest."""
    sums = np.zeros((2, 256))
    if any(file.has_qualities for file in job.reads.files):
        count = partial(_core.quality_histograms, tile_length=tile_length)
        with closing(ordered_map(count, job.reads.chunks("qualities"), job.reads.threads)) as parts:
            for part in parts:
                sums += part
    return sums[0], sums[1]


def _good_quality(bases: Floats, tiles: Floats, depth: float) -> int:
    def most_leaving_below(histogram: Floats, share: float) -> int:
        return int(np.searchsorted(histogram.cumsum(), share * histogram.sum(), side="right"))

    kept = max(FEWEST_GOOD_TILES, LOWEST_GOOD_DEPTH / depth)
    if kept >= 1 or not tiles.any():
        return 0
    return min(most_leaving_below(bases, MOST_BAD_BASES), most_leaving_below(tiles, 1 - kept))


def _poor_quality(bases: Floats) -> int:
    errors = (bases * 10 ** (-np.arange(len(bases)) / 10)).cumsum()
    return int(np.searchsorted(errors, ERRORS_AT_POOR_BASES * errors[-1])) + 1


def _valley(histogram: Mapping[int, int], depth: float) -> int:
    """The count, up to half the depth, that the fewest tiles have; of several, the middle one."""
    highest = min(int(depth / 2), max(histogram, default=0))
    counts = range(LEAST_THRESHOLD, max(highest, LEAST_THRESHOLD) + 1)
    fewest = min(histogram.get(count, 0) for count in counts)
    lowest = [count for count in counts if histogram.get(count, 0) == fewest]
    return lowest[(len(lowest) - 1) // 2]


def _trusted_count(histogram: Mapping[int, int], threshold: int) -> int:
    counts, tiles = np.array(sorted(item for item in histogram.items() if item[0] >= threshold)).T
    return int(counts[np.searchsorted(tiles.cumsum(), (1 - TRUSTED_SHARE) * tiles.sum())]) + 1


def _columns(every: Mapping[int, int], good: Mapping[int, int]) -> dict[str, list[int]]:
    counts = sorted(count for count in {*every, *good} if count <= LAST_COUNT)
    return {
        "count": counts,
        "all": [every.get(c, 0) for c in counts],
        "good": [good.get(c, 0) for c in counts],
    }
