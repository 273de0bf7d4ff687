"""`ngsfix.kmer_attempts`: REDEEM's estimates, without the correction."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from ngsfix.arguments import Faults, PathLike, Paths, path_list
from ngsfix.correction.method import Job
from ngsfix.correction.redeem import Options
from ngsfix.correction.redeem.learn import estimate
from ngsfix.correction.settings import Settings
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.reads import open_reads
from ngsfix.io.sources import check_inputs
from ngsfix.parallel import thread_pool
from ngsfix.passes.executor import Threads
from ngsfix.spectra.result import kmer_letters
from ngsfix.survey.genome import NoFitError
from ngsfix.survey.sample import survey

DIGITS: bytes = bytes.maketrans(b"ACGTU", b"01233")
COMPLEMENT_DIGITS: bytes = bytes.maketrans(b"ACGTU", b"32100")


@dataclass(frozen=True, eq=False)
class KmerAttempts:
    """How often each k-mer was meant to be read; `result["ACGT..."]` gives that for one.

    Attributes:
        depth: The attempts at a k-mer that the genome holds once.
        threshold: A k-mer with fewer attempts is taken for an error.
        kmers: Every k-mer read, ascending, as a number in base 4 with the digits A, C, G, T.
            Of a k-mer and its reverse complement, the lesser stands for both.
        counts: How often each was read.
        attempts: How often each was meant to be, with or without errors.
    """

    k: int
    depth: float
    threshold: float
    kmers: NDArray[np.uint64] = field(repr=False)
    counts: NDArray[np.uint64] = field(repr=False)
    attempts: NDArray[np.float32] = field(repr=False)

    __iter__ = None

    def __getitem__(self, kmer: str | bytes) -> float:
        """0 for a k-mer that was never read; an ArgumentError if it is not k bases."""
        letters = kmer_letters(kmer, self.k).upper()
        strands = letters.translate(DIGITS), letters[::-1].translate(COMPLEMENT_DIGITS)
        number = np.uint64(int(min(strands), 4))
        place = min(int(np.searchsorted(self.kmers, number)), len(self.kmers) - 1)
        return float(self.attempts[place]) if self.kmers[place] == number else 0.0


def kmer_attempts(
    inputs: Paths,
    *,
    threads: int | None = None,
    tmp_dir: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> KmerAttempts:
    """Estimate how often each k-mer was meant to be read, which tells repeats from their misreads.

    Args:
        inputs: One FASTQ or FASTA path or several; "-" is standard input.
        threads: As for `correct`, like `tmp_dir` and `progress`.
        **options: Those of the redeem method, such as `k`. Default: chosen from the data.

    Raises:
        NgsfixError: Also if the reads are too few to learn from.
    """
    paths = path_list(inputs)
    with Faults() as faults:
        settings = Settings.checked("redeem", options, faults)
        faults.threads(threads)
        check_inputs(paths, tmp_dir, faults)
    with (
        thread_pool(threads) as pool,
        open_reads(paths, threads=pool.threads, tmp_dir=tmp_dir, progress=progress) as reads,
    ):
        try:
            job = Job(
                reads=reads,
                pool=pool,
                executor=Threads(pool, tmp_dir),
                budget=settings.budget(threads),
                options=settings.options,
                tmp_dir=tmp_dir,
            )
            found = estimate(job, survey(reads, pool, settings.options.get("ploidy")))
        except NoFitError as cause:
            raise InputError(f"{', '.join(paths)}: no attempts can be estimated: {cause}") from None
        columns = found.attempts.kmers(), found.attempts.counts(), found.attempts.values()
    for message in found.sequencing.warnings:
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    return KmerAttempts(found.k, found.mixture.depth, found.threshold, *columns)
