"""Spectral alignment (Zheng 2006, chapter 2): the fewest edits that make every tuple solid."""

from __future__ import annotations

from typing import TypedDict

from ngsfix.correction.kmer_options import PLOIDY
from ngsfix.correction.method import Job, Learned, Method, NoteTable, Option


class Options(TypedDict, total=False):
    k: int | None
    ploidy: int | None
    threshold: int | None
    rounds: int | None
    greedy: bool | None
    split_chimeras: bool | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.spectral.learn import learn

    return learn(job)


METHOD: Method = Method(
    name="spectral",
    summary="the fewest substitutions and indels that make every k-mer solid; finds chimeras",
    learn=_learn,
    options=(
        Option("k", int, "tuple length, 8 to 32", low=8, high=32),
        Option("threshold", int, "one count that makes a tuple solid at any coverage", low=1),
        Option("rounds", int, "corrections, each with coverage from the last", low=1, high=8),
        Option("greedy", bool, "make single edits, in place of the shortest path"),
        Option("split_chimeras", bool, "cut chimeric reads at their junctions"),
        PLOIDY,
    ),
    note_table=lambda _: NoteTable("chimeras.tsv", ("margin",)),
)
