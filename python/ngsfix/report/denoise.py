"""The summary of `denoise`, made from the content of its report.json alone."""

from __future__ import annotations

from collections.abc import Sequence

from ngsfix.report.axes import Axis
from ngsfix.report.charts import COLOURS, Marked, Series, chart, heat_table, table
from ngsfix.report.samples import OUTLIER_CAPTION
from ngsfix.report.summary import BASES, Content, Fact, Figure, Summary, picked, share


def _funnel(content: Content) -> Figure:
    total = content["funnel"]
    rows = [
        [step.replace("_", " "), f"{reads:,}", f"{share(reads, total['reads']) or 0:.1%}"]
        for step, reads in total.items()
    ]
    return Figure(
        "Reads kept at each step",
        "A pair counts as one read. Rare chimeras match no variant, so they are not assigned.",
        table(rows, ["step", "reads", "share"]),
    )


def _sample_facts(sample: Content) -> list[Fact]:
    funnel = sample["funnel"]
    return [
        Fact("Reads", funnel["reads"]),
        Fact("Reads kept", share(funnel["kept"], funnel["reads"]), 1, "%"),
        Fact("Variants", sample["variants"]),
    ]


def _samples(samples: Sequence[Content]) -> Figure:
    def cells(sample: Content) -> list[str]:
        funnel, marks = sample["funnel"], sample.get("outlier", {})
        texts = {
            "reads": f"{funnel['reads']:,}",
            "share_kept": f"{share(funnel['kept'], funnel['reads']) or 0:.1%}",
            "variants": f"{sample['variants']:,}",
        }
        values = (Marked(text) if key in marks else text for key, text in texts.items())
        return [sample["name"], *values, sample["mates"] or "none"]

    return Figure(
        "Samples",
        "Mates are merged where they overlap, or joined by N. samples.tsv has every step. "
        + OUTLIER_CAPTION,
        table(map(cells, samples), ["sample", "reads", "kept", "variants", "mates"]),
        is_wide=True,
    )


def _error_rates(runs: Sequence[Content]) -> list[Figure]:
    series = [
        Series(
            run["name"] or "unnamed run",
            [grade["lowest_quality"] for grade in run["grades"]],
            [1e6 * grade["error_rate"] for grade in run["grades"]],
        )
        for run in runs
    ]
    best = max((run["grades"][-1] for run in runs), key=lambda grade: grade["bases"])
    rates = best["substitutions"]
    matrix = [[1e6 * rates.get(f"{old}>{new}", 0) for new in BASES] for old in BASES]
    x, y = Axis("lowest quality of the grade", whole=True), Axis("errors a million bases", log=True)
    return [
        Figure(
            "Error rates",
            "As learned for each run. From 45 up, where mates agree, the errors left are PCR's.",
            chart(series, x, y),
        ),
        Figure(
            "Substitutions at the best bases",
            f"Errors a million bases of quality {best['lowest_quality']} or more, in the largest "
            "run. Rows are the true base. PCR mostly turns A to G and T to C.",
            heat_table("true", BASES, BASES, matrix, ",.0f"),
        ),
    ]


def _lengths(lengths: Content) -> Figure:
    series = [Series("reads", lengths["length"], lengths["reads"], "dots")]
    return Figure(
        "Lengths",
        "The reads in the table, by the length of their variant.",
        chart(series, Axis("bases", whole=True, from_zero=False), Axis("reads", log=True)),
    )


def _unused(unused: Content) -> Figure:
    series = [
        Series(cause.replace("_", " "), lengths["length"], lengths["reads"], "dots")
        for cause, lengths in unused.items()
    ]
    return Figure(
        "Unused reads",
        "The reads that are not in the table, by length and cause. unused.tsv lists them.",
        chart(series, Axis("bases", whole=True, from_zero=False), Axis("reads", log=True)),
    )


def _rarefaction(samples: Sequence[Content]) -> Figure:
    by_depth = sorted(samples, key=lambda sample: sample["funnel"]["kept"])
    caption = "The variants found in a part of each sample's reads; a level curve has seen most."
    if len(by_depth) > len(COLOURS):
        step = (len(by_depth) - 1) / (len(COLOURS) - 1)
        by_depth = [by_depth[round(number * step)] for number in range(len(COLOURS))]
        caption += " These span the samples' depths; report.json has all."
    series = [
        Series(sample["name"], sample["rarefaction"]["reads"], sample["rarefaction"]["variants"])
        for sample in by_depth
    ]
    axes = Axis("reads", whole=True), Axis("variants", whole=True)
    return Figure("Rarefaction", caption, chart(series, *axes))


def summarise_denoise(content: Content) -> Summary:
    samples, funnel = content["samples"], content["funnel"]
    figures = [_funnel(content)]
    if runs := [run for run in content["runs"] if run["grades"]]:
        figures += _error_rates(runs)
    if content["variants"]:
        figures += [_lengths(content["lengths"]), _rarefaction(samples)]
    if unused := content.get("unused"):
        figures.append(_unused(unused))
    figures.append(_samples(samples))
    facts = [
        Fact("Samples", len(samples)),
        Fact("Reads", funnel["reads"]),
        Fact("Reads kept", share(funnel["kept"], funnel["reads"]), 1, "%"),
        Fact("Variants", content["variants"]),
        Fact("Chimeras", content["chimeras"]),
    ]
    settings = {
        **picked(content["parameters"], *content["parameters"]),
        **picked(content, "distinct_sequences", "off_target", "spread"),
    }
    names = [sample["name"] for sample in samples]
    by_sample = {sample["name"]: _sample_facts(sample) for sample in samples}
    return Summary("denoise", names, facts, figures, content["warnings"], settings, by_sample)
