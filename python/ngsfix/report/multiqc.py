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
# MultiQC puts names into its page as they are, and keeps only what follows a slash.
MARKUP: str = r"[<>&\"'`/\\|{}]"
# From a sign of ASCII to its twin of full width, which no page takes for markup.
FULL_WIDTH: int = 0xFEE0
# MultiQC cuts a name where it sees a file's ending or a tool's mark, and merges rows that are then
# alike. This letter shows as nothing, and hides such a place from it.
WORD_JOINER: str = "\u2060"
# What its version 1.35 cuts: any word after a dot, some words after an underscore, a few others,
# and punctuation at either end.
CLEANED: re.Pattern[str] = re.compile(
    r"(?<=\.)(?=[A-Za-z])"
    r"|(?<=_)(?=val|trim|mqc|[Ss]ummary|matrix|tophat|star_|fastqc|counts|slamdunk|bismark|dup|vep"
    r"|NanoStats|gopeaks|overall_|cov(erage_|dist)|(mapq|strand|isize|cv)_table|Cp[GH]Ret|qual"
    r"|total(Base|Read)|hifi_trim)"
    r"|(?<=c)(?=cs)|(?<=A)(?=ligned)|(?<=Reads)(?=PerGene)|(?<=^runs)(?=_)"
    r"|^(?=[\s.:_-])|(?<=[\s.:_-])\Z"
)


def _guessed_name(summary: Summary, folder: str) -> str:
    """That of the first input, or else of the report's folder."""
    paths = [path for path in summary.inputs if not re.fullmatch(NAMELESS, path)][:1]
    stems = [re.sub(EXTENSIONS, "", os.path.basename(os.path.abspath(path))) for path in paths]
    names = [stem for stem in stems if not re.fullmatch(COMMON_NAMES, stem)]
    name = names[0] if names else os.path.basename(os.path.abspath(folder))
    return re.sub(r"[^\w.+-]", "_", name) or "sample"


def _row_name(sample: str) -> str:
    """One that reads as the sample's, and that MultiQC neither changes nor takes for another's."""
    text = sample.encode(errors="surrogateescape").decode(errors="backslashreplace")
    text = re.sub(MARKUP, lambda sign: chr(ord(sign[0]) + FULL_WIDTH), text)
    return CLEANED.sub(WORD_JOINER, text)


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
        rows[_row_name(sample)] = {_key(fact): round(fact.number, 6) for fact in known}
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
