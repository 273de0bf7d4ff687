"""The page that compares the samples of one `correct` run, from its report.json alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ngsfix.report.axes import Axis
from ngsfix.report.charts import Marked, Series, chart, table
from ngsfix.report.summary import Content, Fact, Figure, Summary, picked, share
from ngsfix.report.trimming import trimming_facts, trimming_figures

# The measures in which a sample can stand out, as a sentence names them.
MEASURE_WORDS: dict[str, str] = {
    "reads": "read count",
    "share_changed": "share of bases changed",
    "share_kept": "share of reads kept",
    "genome_size": "genome size",
}
OUTLIER_CAPTION: str = "A shaded value is far from those of the other samples."
# The columns of the table: each one's measure, heading and layout.
COLUMNS: tuple[tuple[str, str, str], ...] = (
    ("reads", "reads", ","),
    ("bases_changed", "edits", ","),
    ("share_changed", "bases changed", ".3%"),
    ("depth", "depth", ",.1f"),
    ("genome_size", "genome size", ",.0f"),
)


def marks_in_words(marks: Mapping[str, str]) -> str:
    return ", ".join(f"{way} {MEASURE_WORDS.get(key, key)}" for key, way in marks.items())


def correction_facts(counts: Content, estimates: Content) -> list[Fact]:
    return [
        Fact("Reads", counts["reads"]),
        Fact("Reads changed", share(counts["reads_changed"], counts["reads"]), 1, "%"),
        Fact("Edits", counts["bases_changed"]),
        Fact("Bases changed", share(counts["bases_changed"], counts["bases"]), 3, "%"),
        Fact("Depth", estimates.get("depth"), 1, "x"),
        Fact("Genome size", estimates.get("genome_size")),
        Fact("Duplicates", estimates.get("duplicates"), 1, "%"),
    ]


def _across_samples(rows: Sequence[Content], key: str, y: Axis, scale: float = 1) -> str:
    series = []
    for name, is_marked in (("usual", False), ("outlier", True)):
        points = {
            number: scale * row[key]
            for number, row in enumerate(rows, 1)
            if row[key] is not None and (key in row["outlier"]) == is_marked
        }
        if points:
            series.append(Series(name, list(points), list(points.values()), "dots"))
    return chart(series, Axis("sample, in the order of the table", whole=True), y)


def _table(rows: Sequence[Content]) -> Figure:
    def cells(row: Content) -> list[object]:
        texts = {key: "" if row[key] is None else f"{row[key]:{form}}" for key, _, form in COLUMNS}
        values = [Marked(text) if key in row["outlier"] else text for key, text in texts.items()]
        status = Marked("failed") if row["error"] else "outlier" if row["outlier"] else ""
        return [row["name"], *values, len(row["warnings"]) or "", status]

    headings = ["sample", *(heading for _, heading, _ in COLUMNS), "warnings", ""]
    caption = f"{OUTLIER_CAPTION} Each sample's folder has a report.html of its own."
    return Figure("Samples", caption, table(map(cells, rows), headings), is_wide=True)


def summarise_samples(content: Content) -> Summary:
    rows = content["details"]["samples"]
    done = [row for row in rows if not row["error"]]
    figures = [_table(rows), *trimming_figures(content)]
    if content["reads"]:
        figures[:0] = [
            Figure(
                "Reads",
                "A sample with few reads may be too shallow to correct.",
                _across_samples(rows, "reads", Axis("reads", whole=True)),
            ),
            Figure(
                "Bases changed",
                "A high share is a poorly read sample; a low one may have kept its errors.",
                _across_samples(rows, "share_changed", Axis("% of bases"), scale=100),
            ),
        ]
    facts = [
        Fact("Samples", len(rows)),
        Fact("Failed", len(rows) - len(done)),
        Fact("Outliers", sum(bool(row["outlier"]) for row in rows)),
        *(fact for fact in correction_facts(content, {}) if fact.label != "Edits"),
        *trimming_facts(content),
    ]
    concerns = [
        *(f"sample {row['name']} failed: {row['error']}" for row in rows if row["error"]),
        *(
            f"sample {row['name']} stands out: {marks_in_words(row['outlier'])}"
            for row in rows
            if row["outlier"]
        ),
        *content["warnings"],
    ]
    by_sample = {
        row["name"]: [
            *correction_facts(row, row),
            *trimming_facts(row),
            Fact("Warnings", len(row["warnings"])),
        ]
        for row in done
    }
    names, settings = [row["name"] for row in rows], picked(content, "method", "bases", "seconds")
    return Summary("correct", names, facts, figures, concerns, settings, by_sample)
