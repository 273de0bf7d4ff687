"""What trimming cut, or would cut, for the summary and the page. Older reports say neither."""

from __future__ import annotations

from collections.abc import Mapping

from ngsfix.report.charts import table
from ngsfix.report.summary import Content, Fact, Figure, share

CAUSE_WORDS: dict[str, str] = {
    "adapter": "adapter",
    "poly_g": "poly-G",
    "fold_back": "fold-backs",
    "chimera": "other chimeras",
    "noise": "tails past mending",
}
# Trimming is advised if it would cut this share of all bases, as much as an instrument misreads.
NOTABLE_SHARE: float = 0.002


def _by_cause(content: Content) -> list[tuple[str, int]]:
    """The bases that were cut, or else those that are worth cutting; the commonest cause first."""
    bases: Mapping[str, int] = content.get("bases_to_trim", {})
    if sum(bases.values()) < NOTABLE_SHARE * content["bases"]:
        bases = {}
    bases = content.get("bases_trimmed") or bases
    return [(CAUSE_WORDS[cause], bases[cause]) for cause in sorted(bases, key=lambda c: -bases[c])]


def trimming_in_words(content: Content) -> str | None:
    if not (causes := _by_cause(content)):
        return None
    bases = sum(count for _, count in causes)
    part = f"{bases / content['bases']:.2%}"
    if reads := content["reads_trimmed"]:
        named = ", ".join(f"{count:,} of {cause}" for cause, count in causes)
        return f"cut {bases:,} bases ({part}) from {reads:,} reads: {named}"
    return f"--trim would cut about {part} of the bases, above all {causes[0][0]}"


def trimming_facts(content: Content) -> list[Fact]:
    if not content.get("reads_trimmed"):
        return []
    bases = sum(content["bases_trimmed"].values())
    return [
        Fact("Reads trimmed", share(content["reads_trimmed"], content["reads"]), 1, "%"),
        Fact("Bases trimmed", share(bases, content["bases"]), 2, "%"),
    ]


def trimming_figures(content: Content) -> list[Figure]:
    rows = [[cause, f"{n:,}", f"{n / content['bases']:.3%}"] for cause, n in _by_cause(content)]
    if not rows:
        return []
    markup = table(rows, ["cause", "bases", "of all bases"])
    if content["reads_trimmed"]:
        return [
            Figure("What was cut", "Bases that are not the molecule. Every record stays.", markup)
        ]
    caption = "Nothing was cut. These numbers are estimated from a sample of the reads."
    return [Figure("What --trim would cut", caption, markup)]
