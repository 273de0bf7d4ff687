"""REDEEM's misread matrices, attempts and threshold (Yang 2011, chapter 3)."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ngsfix import _core
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.redeem.limits import K_RANGE
from ngsfix.correction.sequencing import Sequencing
from ngsfix.correction.surveying import surveying
from ngsfix.errors import InputError
from ngsfix.io.misreads import read_misread_matrices
from ngsfix.passes.bins import Feed, count_here
from ngsfix.progress import progress_bar
from ngsfix.spectra.counting import bytes_in_bins, kmer_filler
from ngsfix.stats.attempts_mixture import Mixture, fit_mixture
from ngsfix.stats.distributions import Floats
from ngsfix.survey.genome import NoFitError
from ngsfix.survey.sample import Survey

# k is the least at which a k-mer has no more neighbours than this in the genome by chance.
CHANCE_NEIGHBOURS: float = 0.1
SHORTEST_CHOSEN_K: int = 13
MOST_ROUNDS: int = 100
# EM stops when a step adds less than this to the log-likelihood for each distinct k-mer.
TOLERANCE: float = 2e-4
# Each row of a learned matrix starts with this many bases read at the uniform rate.
PRIOR_BASES: float = 1000


@dataclass(frozen=True)
class Estimate:
    """`matrices` is by position, true base and base read. `likelihoods` is before each step."""

    sequencing: Sequencing
    k: int
    distance: int
    model: str
    matrices: Floats
    attempts: _core.Attempts
    likelihoods: list[float]
    mixture: Mixture
    threshold: float


@surveying
def learn(job: Job, surveyed: Survey) -> Learned:
    try:
        found = estimate(job, surveyed)
    except NoFitError as cause:
        return Learned.nothing(str(cause))
    parameters = {
        "k": found.k,
        "distance": found.distance,
        "threshold": found.threshold,
        "rounds": len(found.likelihoods),
        "misread_model": found.model,
        **found.sequencing.as_parameters(),
    }
    details = {
        "misread_matrices": found.matrices.round(8).reshape(-1, 16).tolist(),
        "log_likelihoods": [round(likelihood, 1) for likelihood in found.likelihoods],
        "mixture": _described(found.mixture),
    }
    corrector = found.attempts.corrector(job.pool, found.threshold)
    return Learned(corrector, parameters, details, found.sequencing.warnings)


def estimate(job: Job, surveyed: Survey) -> Estimate:
    """Raises NoFitError if the reads cannot be learned from."""
    given = _given_matrices(job.options)
    sequencing = Sequencing.of(job, surveyed)
    k = len(given) if given is not None else int(job.options.get("k") or _best_k(sequencing))
    distance = int(job.options.get("distance", 1))
    counter, size = _core.StrandCounter(k), bytes_in_bins(job.reads, k)
    count_here(job.executor, Feed.of(job.reads), "counting", size, kmer_filler(k), counter.add)
    graph = counter.finish(job.pool, distance)
    if not (kmers := len(graph)):
        raise NoFitError(f"no read holds {k} known bases in a row")

    model = job.options.get("misread_model", "position") if given is None else "given"
    matrices = uniform_matrices(k, sequencing.error_rate) if given is None else given
    if model == "position":
        tally = np.array(graph.tally_misreads(job.pool, int(sequencing.kmer_depth(k) / 2)))
        matrices = _learned_matrices(tally, matrices)
    attempts = graph.attempts(job.pool, matrices.tolist())
    likelihoods = _run_em(attempts, job, kmers)
    mixture = fit_mixture(attempts.values(), sequencing.attempts(k))
    threshold = float(job.options.get("threshold") or round(mixture.threshold(), 2))
    return Estimate(
        sequencing, k, distance, model, matrices, attempts, likelihoods, mixture, threshold
    )


def uniform_matrices(k: int, error_rate: float) -> Floats:
    return np.tile(np.where(np.eye(4), 1 - error_rate, error_rate / 3), (k, 1, 1))


def _given_matrices(options: Mapping[str, Any]) -> Floats | None:
    if (path := options.get("misread_matrices")) is None:
        return None
    matrices = np.array(read_misread_matrices(path))
    if len(matrices) not in K_RANGE or len(matrices) != options.get("k", len(matrices)):
        k = options.get("k", f"{K_RANGE[0]} to {K_RANGE[-1]}")
        raise InputError(f"{os.fspath(path)}: {len(matrices)} positions, but k is {k}")
    return matrices


def _best_k(sequencing: Sequencing) -> int:
    def is_sparse(k: int) -> bool:
        return bool(3 * k * 2 * sequencing.places <= CHANCE_NEIGHBOURS * 4**k)

    k = next(filter(is_sparse, range(SHORTEST_CHOSEN_K, K_RANGE.stop)))
    return max(min(k, int(sequencing.read_length * 2 / 3)), K_RANGE[0])


def _learned_matrices(tally: Floats, prior: Floats) -> Floats:
    counts = tally + PRIOR_BASES * prior
    return np.asarray(counts / counts.sum(axis=2, keepdims=True))


def _run_em(attempts: _core.Attempts, job: Job, kmers: int) -> list[float]:
    rounds: int | None = job.options.get("rounds")
    likelihoods: list[float] = []
    with progress_bar(job.reads.progress, "estimating", rounds, unit="round") as advance:
        for _ in range(rounds or MOST_ROUNDS):
            likelihoods.append(attempts.step(job.pool))
            advance(1)
            gain = likelihoods[-1] - likelihoods[-2] if len(likelihoods) > 1 else np.inf
            if not rounds and gain < TOLERANCE * kmers:
                break
    return likelihoods


def _described(mixture: Mixture) -> dict[str, Any]:
    return {
        "peaks": mixture.peaks,
        "shares": mixture.shares.round(6).tolist(),
        **{
            name: round(getattr(mixture, name), 4)
            for name in ("shape", "rate", "depth", "variance")
        },
    }
