"""A run's headline numbers as MultiQC's custom content: one row of a table that runs share."""

from __future__ import annotations

import os
import re

from ngsfix.report.summary import Content, Summary

EXTENSIONS: str = r"(?i)(\.(f(ast)?[aq]|fna|txt|cif|b?gz|bz2|xz|zst))+$"
# What streams and reads in memory are called, which says nothing of the sample.
NAMELESS: str = r"standard input|sequences|(/dev/)?stdin|/dev/fd/\d+|/proc/self/fd/\d+"


def _sample_name(summary: Summary, folder: str) -> str:
    named = (path for path in summary.inputs if not re.fullmatch(NAMELESS, path))
    name = os.path.basename(os.path.abspath(next(named, folder)))
    return re.sub(r"[^\w.+-]", "_", re.sub(EXTENSIONS, "", name)) or "sample"


def custom_content(summary: Summary, folder: str) -> Content:
    name = f"ngsfix_{summary.command}"
    facts = {re.sub(r"\W", "_", fact.label.lower()): fact for fact in summary.known_facts}
    headers = {
        key: {"title": fact.label, "format": f"{{:,.{fact.decimals}f}}", "suffix": fact.unit}
        for key, fact in facts.items()
    }
    row = {key: round(fact.number, 6) for key, fact in facts.items()}
    return {
        "id": name,
        "section_name": f"ngsfix {summary.command}",
        "description": "Each run's report.html has its charts and warnings.",
        "plot_type": "table",
        "pconfig": {"id": f"{name}_table", "title": f"ngsfix {summary.command}"},
        "headers": headers | {"warnings": {"title": "Warnings", "format": "{:,.0f}"}},
        "data": {_sample_name(summary, folder): row | {"warnings": len(summary.warnings)}},
    }
