"""RACER: a base that is rare beside a k-mer gives way to the one that is frequent there."""

from __future__ import annotations

from ngsfix.correction.kmer_options import ERROR_RATE, GENOME_SIZE, PLOIDY, KmerOptions
from ngsfix.correction.method import Job, Learned, Method, Option


class Options(KmerOptions, total=False):
    safe_k: int | None
    rounds: int | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.racer.learn import learn

    return learn(job)


METHOD: Method = Method(
    name="racer",
    summary="counts of the bases beside each k-mer; uses no qualities",
    learn=_learn,
    options=(
        Option("k", int, "the witness length that corrects most, 8 to 31", low=8, high=31),
        Option("safe_k", int, "the witness length that spoils least, 8 to 31", low=8, high=31),
        Option("threshold", int, "the support that makes a base right, 2 to 255", low=2, high=255),
        Option("rounds", int, "iterations, 1 to 8", low=1, high=8),
        GENOME_SIZE,
        PLOIDY,
        ERROR_RATE,
    ),
)
