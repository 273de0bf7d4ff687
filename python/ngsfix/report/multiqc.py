"""Headline numbers as MultiQC's custom content: a row a sample, in a table that runs share."""

from __future__ import annotations

import os
import re

from ngsfix.report.summary import Content, Fact, Summary

EXTENSIONS: str = r"(?i)(\.(f(ast)?[aq]|fna|txt|cif|bam|b?gz|bz2|xz|zst))+$"
# What streams and reads in memory are called, which says nothing of the sample.
NAMELESS: str = r"standard input|sequences|(/dev/)?stdin|/dev/fd/\d+|/proc/self/fd/\d+"
# What workflows call the files of every sample alike: R1, reads_1, input1, forward.
COMMON_NAMES: str = r"(?i)(reads?|input|forward|reverse|fwd|rev)?[._-]?(R?[12])?"
# MultiQC puts names into its page as they are.
MARKUP: str = r"[^\w .+=#@(),-]"


def _guessed_name(summary: Summary, folder: str) -> str:
    """That of the first input, or else of the report's folder."""
    paths = [path for path in summary.inputs if not re.fullmatch(NAMELESS, path)][:1]
    stems = [re.sub(EXTENSIONS, "", os.path.basename(os.path.abspath(path))) for path in paths]
    names = [stem for stem in stems if not re.fullmatch(COMMON_NAMES, stem)]
    name = names[0] if names else os.path.basename(os.path.abspath(folder))
    return re.sub(r"[^\w.+-]", "_", name) or "sample"


def _key(fact: Fact) -> str:
    return re.sub(r"\W", "_", fact.label.lower())


def custom_content(summary: Summary, folder: str, sample_name: str | None = None) -> Content:
    own = [*summary.facts, Fact("Warnings", len(summary.warnings))]
    samples = summary.by_sample
    if samples is None:
        samples = {sample_name or _guessed_name(summary, folder): own}
    headers, rows = {}, {}
    for sample, facts in samples.items():
        known = [fact for fact in facts if fact.value is not None]
        rows[re.sub(MARKUP, "_", sample)] = {_key(fact): round(fact.number, 6) for fact in known}
        for fact in known:
            layout = f"{{:,.{fact.decimals}f}}"
            headers[_key(fact)] = {"title": fact.label, "format": layout, "suffix": fact.unit}
    name = f"ngsfix_{summary.command}"
    return {
        "id": name,
        "section_name": f"ngsfix {summary.command}",
        "description": "Each run's report.html has its charts and warnings.",
        "plot_type": "table",
        "pconfig": {"id": f"{name}_table", "title": f"ngsfix {summary.command}"},
        "headers": headers,
        "data": rows,
    }
