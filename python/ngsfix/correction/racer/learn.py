"""RACER's parameters and its schedule of iterations (Molnar 2012, sections 4.1.2 and 4.1.6)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import ceil

from ngsfix import _core
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.sequencing import Sequencing
from ngsfix.correction.surveying import surveying
from ngsfix.passes.bins import Feed, Loaded, count_here
from ngsfix.progress import progress_bar
from ngsfix.spectra.counting import bytes_in_bins
from ngsfix.stats.hitec import Experiment
from ngsfix.survey.genome import NoFitError
from ngsfix.survey.sample import Survey

FEWEST_ROUNDS: int = 4
MOST_ROUNDS: int = 8
# RACER stops when an iteration makes fewer changes than this for each read.
FEW_CHANGES: float = 1e-4
# Counters stop at 255; deeper reads are sampled to keep the threshold well below that.
HIGHEST_THRESHOLD: int = 100
# Longer reads are treated as pieces, since HiTEC's statistics count whole reads as right or wrong.
LONGEST_READ: int = 300
# The packed reads go into bins about this many bases at a time, as those of a block would.
BASES_PER_ITEM: int = 1 << 20


@surveying
def learn(job: Job, found: Survey) -> Learned:
    try:
        sequencing = Sequencing.of(job, found)
    except NoFitError as cause:
        return Learned.nothing(str(cause))
    length = min(round(sequencing.read_length), LONGEST_READ)
    pieces = sequencing.reads * sequencing.read_length / length
    experiment = Experiment(pieces, length, sequencing.places, sequencing.error_rate)
    k = int(job.options.get("k") or experiment.best_length())
    safe_k = int(job.options.get("safe_k") or experiment.safe_length())
    stride, threshold = 1, int(job.options.get("threshold", 0))
    if not threshold:
        stride = ceil(experiment.threshold(safe_k) / HIGHEST_THRESHOLD)
        threshold = replace(experiment, reads=pieces / stride).threshold(safe_k)

    packer = _core.ReadPacker()
    job.reads.each_chunk("packing", partial(packer.add, job.pool))
    racer, rounds = packer.finish(), int(job.options.get("rounds", MOST_ROUNDS))
    # The genome's size may be the user's wild guess, but the k-mers have been seen.
    expected = min(sequencing.places, int(sum(found.histogram.values())))
    lengths: list[int] = []
    changes: list[int] = []
    with progress_bar(job.reads.progress, "iterating", rounds, unit="round") as advance:
        for witness in (k + 1, safe_k + 1, k - 1, safe_k + 1)[: ceil(rounds / 2)]:
            iterations = min(2, rounds - len(changes))
            witnesses = _core.Witnesses(witness, threshold, expected)
            _count(job, racer, witnesses, witness, stride)
            changes += racer.run(job.pool, witnesses, iterations)
            lengths += [witness] * iterations
            advance(iterations)
            may_stop = "rounds" not in job.options and len(changes) >= FEWEST_ROUNDS
            if may_stop and changes[-1] < FEW_CHANGES * sequencing.reads:
                break
    parameters = {"k": k, "safe_k": safe_k, "threshold": threshold, "rounds": len(changes)}
    details = {"witness_lengths": lengths, "changes": changes, "counted_one_read_in": stride}
    return Learned(
        racer.finish(), parameters | sequencing.as_parameters(), details, sequencing.warnings
    )


def _count(job: Job, racer: _core.Racer, witnesses: _core.Witnesses, k: int, stride: int) -> None:
    step = max(racer.batches * BASES_PER_ITEM // max(job.reads.bases, 1), 1)
    items = [Loaded((first, first + step)) for first in range(0, racer.batches, step)]
    feed = Feed(lambda _label: iter(items), len(items))
    size = bytes_in_bins(job.reads, k, has_notes=True) / stride
    fill = partial(racer.fill, witnesses=witnesses, stride=stride)
    count_here(job.executor, feed, "counting", size, fill, witnesses.add)
