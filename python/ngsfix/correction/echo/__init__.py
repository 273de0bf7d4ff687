"""ECHO (Kao 2011, chapter 3): the likeliest base, given the reads that overlap it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict

from ngsfix.arguments import Faults
from ngsfix.correction.kmer_options import PLOIDY
from ngsfix.correction.method import Job, Learned, Method, NoteTable, Option


class Options(TypedDict, total=False):
    k: int | None
    ploidy: int | None
    min_overlap: int | None
    error_tolerance: float | None
    heterozygosity: float | None
    iupac: bool | None


def _learn(job: Job) -> Learned:
    from ngsfix.correction.echo.learn import learn

    return learn(job)


def _note_table(options: Mapping[str, Any]) -> NoteTable | None:
    sites = NoteTable("heterozygous.tsv", ("genotype", "quality"), not options.get("iupac"))
    return sites if options.get("heterozygosity") else None


def _check(options: Mapping[str, Any], faults: Faults) -> None:
    if options.get("iupac") and not options.get("heterozygosity"):
        faults.add("iupac needs a heterozygosity above 0")


METHOD: Method = Method(
    name="echo",
    summary="the likeliest base given the overlapping reads; finds heterozygous sites",
    learn=_learn,
    options=(
        Option("k", int, "keyword length, 6 to 32", low=6, high=32),
        Option("min_overlap", int, "the fewest bases that neighbours share", low=1),
        Option("error_tolerance", float, "the highest mismatch rate in an overlap", high=0.5),
        Option(
            "heterozygosity",
            float,
            "the share of heterozygous sites, to list them (default: 0, haploid)",
            high=0.5,
        ),
        Option("iupac", bool, "write heterozygous sites as IUPAC codes"),
        PLOIDY,
    ),
    gives_posteriors=True,
    note_table=_note_table,
    check=_check,
)
