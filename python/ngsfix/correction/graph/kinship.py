"""Refuses the saved index of another sample, which would write its alleles into the reads."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from ngsfix import _core
from ngsfix.correction.graph.index import Index
from ngsfix.correction.method import Job
from ngsfix.errors import InputError

# The reads that are compared cover the genome this often, so that most sites have several.
SAMPLED_DEPTH: int = 6
# Sampled k-mers that are aimed at; `INDEX_CHECK_BYTES` is their room in a budget. Each base has one
# on either strand, so a small genome is covered more deeply than that.
MOST_SIGHTINGS: int = 1_000_000
# The reads come from at least so many places of the inputs, which may be sorted or be many.
FEWEST_BLOCKS: int = 32
# A share of fewer k-mers than this, which a few reads can hold, says nothing.
FEWEST_KMERS: int = 2000
# Of all the reads' k-mers, errors included, the index of their sample has far more than this.
LEAST_KNOWN: float = 0.01
# Of the k-mers that several reads share, it has at least this part of what its depth promises.
LEAST_SHARED_KNOWN: float = 0.5
# Per base. Two lanes of a real genome reach a twentieth of this, and of RNA two thirds.
MOST_DIVERGENCE: float = 2e-4
# Reads that must agree on foreign bases: those of a few sites, or many of one.
FEWEST_WITNESSES: float = 16
# Sites with a fixed foreign base that show a strain, however close. A SNP has one on either side.
FEWEST_FIXED: int = 4


def check_kinship(job: Job, index: Index, path: str) -> None:
    graph, parameters = index.graph(), index.parameters
    if graph is None or parameters is None:
        return
    structures = index.contents.structures if index.contents else job.reads.structures
    reads = replace(job.reads.with_structures(structures), progress=False)
    thinning = int(reads.bases / max(SAMPLED_DEPTH * parameters.genome_size, MOST_SIGHTINGS / 2))
    step = max(min(thinning, len(reads.layout.blocks) // FEWEST_BLOCKS), 1)
    every = max(thinning // step, 1)
    one_in = max(round(2 * reads.bases / (step * every) / MOST_SIGHTINGS), 1)
    sightings = _core.Sightings()
    with closing(reads.blocks("")) as blocks:
        for block in islice(blocks, 0, None, step):
            sightings.add(job.pool, graph, block.load(), every, one_in)
    labels = [file.source.label for file in reads.files]
    if cause := _difference(sightings.kinship(job.pool), parameters.depth, labels):
        raise InputError(f"{path}: the index is of another sample: {cause}; run without it")


def _difference(kinship: Mapping[str, Any], depth: float, labels: Sequence[str]) -> str | None:
    kmers, known = kinship["kmers"]
    if kmers >= FEWEST_KMERS and known < LEAST_KNOWN * kmers:
        return f"it has only {known / kmers:.1%} of the reads' k-mers"
    # A k-mer is sure to be in the index only if it was seen twice.
    promised = 1 - math.exp(-depth) * (1 + depth)
    for label, (kmers, known) in zip(labels, kinship["shared_kmers"], strict=False):
        if kmers >= FEWEST_KMERS and known < LEAST_SHARED_KNOWN * promised * kmers:
            return f"it has only {known / kmers:.1%} of the k-mers that recur in {label}"
    if kinship["witnesses"] < FEWEST_WITNESSES:
        return None
    # Two errors meet by chance, at worst always as the same base.
    chance = (kinship["foreign"] / kinship["sites"]) ** 2
    divergence = kinship["agreed"] / kinship["sites"]
    if divergence - chance > MOST_DIVERGENCE or kinship["fixed"] >= FEWEST_FIXED:
        return (
            f"the reads agree on a base that it lacks at about one place in {1 / divergence:,.0f}"
        )
    return None
