"""The summary of each command, made from the content of its report.json alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ngsfix.report.axes import Axis
from ngsfix.report.charts import Series, chart, heat_table, table
from ngsfix.report.denoise import summarise_denoise
from ngsfix.report.samples import correction_facts, summarise_samples
from ngsfix.report.summary import BASES, Content, Fact, Figure, Summary, picked, share
from ngsfix.report.trimming import trimming_facts, trimming_figures

# With a peak below this count, the genome's k-mers cannot be seen beside the errors' on one scale.
LOWEST_CLEAR_PEAK: int = 4
FARTHEST_OUT_OF_STEP: int = 30


def _from_one(values: Sequence[float]) -> range:
    return range(1, len(values) + 1)


def _spectrum_figure(k: int, seen: Content, fit: Series | None) -> Figure:
    counts, kmers = seen["count"], seen["kmers"]
    x, y = Axis("times seen", log=True), Axis(f"distinct {k}-mers", log=True)
    caption = "K-mers seen once or twice are mostly errors; a genome makes a peak at its depth."
    series = [Series("counted", counts, kmers)]
    if fit and fit.xs:
        shown = [pair for pair in zip(counts, kmers, strict=True) if pair[0] <= fit.xs[-1]]
        series = [Series("counted", [a for a, _ in shown], [b for _, b in shown], "area"), fit]
        height, peak = max(zip(fit.ys, fit.xs, strict=True))
        x, top = Axis(x.label, whole=True), None
        if peak >= LOWEST_CLEAR_PEAK:
            top = 1.2 * max([height, *(b for a, b in shown if a >= 0.4 * peak + 2)])
            caption += " The errors may run off the top."
        y = Axis(y.label, whole=True, top=top)
    return Figure("K-mer spectrum", caption, chart(series, x, y))


def _edit_figures(content: Content) -> list[Figure]:
    by_position, changes = content["edits_by_position"], content["substitutions"]
    series = [Series("edits", _from_one(by_position), by_position, "area")]
    matrix = [[changes.get(f"{old}>{new}", 0) for new in BASES] for old in f"{BASES}N"]
    kinds = content["edits_by_kind"]
    return [
        Figure(
            "Edits by cycle",
            "A rise towards the end is usual; a spike is a bad cycle."
            + " The last cycle stands for all later ones." * (len(by_position) >= 1000),
            chart(series, Axis("position in the read", whole=True), Axis("edits", whole=True)),
        ),
        Figure(
            "Substitutions",
            "Rows are the base as read, columns what it became. Besides these, "
            f"{kinds['insertion']:,} bases were inserted and {kinds['deletion']:,} deleted.",
            heat_table("read", f"{BASES}N", BASES, matrix, ","),
        ),
    ]


def _quality_figure(qualities: Content) -> Figure:
    claimed, learned = qualities["claimed"], qualities["learned"]
    ends = [0, max(claimed)]
    series = [
        Series("learned", claimed, learned, "dots"),
        Series("as claimed", ends, ends, "dashed"),
    ]
    return Figure(
        "Claimed and learned quality",
        "Below the line, bases are wrong more often than they claim. None is trusted beyond Q40.",
        chart(series, Axis("claimed quality", whole=True), Axis("learned quality", whole=True)),
    )


def _cycles_figure(cycles: Content) -> Figure:
    series = [
        Series(name, _from_one(shares), [100 * share for share in shares])
        for name, shares in cycles["disagreement"].items()
    ]
    found = " ".join(f"Found: {text}." for text in cycles["findings"])
    return Figure(
        "What each cycle holds",
        "Confident bases that differ from the other reads; in a barcode or UMI most do. "
        + (found or "All cycles look like genome."),
        chart(series, Axis("cycle", whole=True), Axis("% that differ")),
    )


def _insert_figure(inserts: Content) -> Figure:
    series = [Series("pairs", inserts["size"], inserts["pairs"], "area")]
    return Figure(
        "Insert sizes",
        f"Of the first {inserts['tried']:,} pairs, the {sum(inserts['pairs']):,} whose mates "
        "overlap or are joined by the graph. In thin data, long inserts are missed.",
        chart(series, Axis("bases", whole=True), Axis("pairs", whole=True)),
    )


def _correct(content: Content) -> Summary:
    if "samples" in content["details"]:
        return summarise_samples(content)
    parameters, details, figures = content["parameters"], content["details"], []
    if spectrum := details.get("spectrum"):
        fit = Series("fitted genome", spectrum["count"], spectrum["fit"], "dashed")
        figures.append(_spectrum_figure(spectrum["k"], spectrum, fit))
    if details.get("qualities", {}).get("claimed"):
        figures.append(_quality_figure(details["qualities"]))
    if any(details.get("cycles", {}).get("disagreement", {}).values()):
        figures.append(_cycles_figure(details["cycles"]))
    if parameters.get("insert_size"):
        figures.append(_insert_figure(details["insert_sizes"]))
    if content["bases_changed"]:
        figures += _edit_figures(content)
    figures += trimming_figures(content)
    facts = [*correction_facts(content, parameters), *trimming_facts(content)]
    names = ("sample_name", "outputs", "method", "bases", "reads_given_up", "seconds")
    settings = {**picked(content, *names), **picked(parameters, *parameters)}
    return Summary("correct", content["inputs"], facts, figures, content["warnings"], settings)


def _spectrum(content: Content) -> Summary:
    histogram, curve = content["histogram"], content["curve"]
    fit = curve and Series("fitted genome", curve["count"], curve["genome"], "dashed")
    figures = [_spectrum_figure(content["k"], histogram, fit)] if histogram["count"] else []
    facts = [
        Fact("Reads", content["reads"]),
        Fact("Genome size", content["genome_size"]),
        Fact("Ploidy", content.get("ploidy")),
        Fact("Depth", content["depth"], 1, "x"),
        Fact("Error rate", content["error_rate"], 3, "%"),
        Fact("Heterozygosity", content["heterozygosity"], 2, "%"),
        Fact("In repeats", content["repeat_share"], 1, "%"),
    ]
    names = ("k", "bases", "kmers", "distinct_kmers", "kmer_depth", "threshold", "seconds")
    settings = picked(content, "organelle_size", *names)
    return Summary("spectrum", content["inputs"], facts, figures, content["warnings"], settings)


def _cluster(content: Content) -> Summary:
    levels = sorted(content["levels"], key=lambda level: level["threshold"])
    thresholds = [level["threshold"] for level in levels]
    kinds = ("clusters", "singletons")
    counts = [Series(kind, thresholds, [level[kind] for level in levels]) for kind in kinds]
    curves = [
        Series(str(threshold), level["rank_abundance"]["ranks"], level["rank_abundance"]["sizes"])
        for threshold, level in zip(thresholds, levels, strict=True)
    ]
    rows = [
        [threshold, *(f"{level[kind]:,}" for kind in kinds), f"{level['partition_share']:.1%}"]
        for threshold, level in zip(thresholds, levels, strict=True)
    ]
    figures = [
        Figure(
            "Clusters by threshold",
            "A singleton is a cluster of one read.",
            chart(counts, Axis("similarity", from_zero=False), Axis("clusters", whole=True)),
        ),
        Figure(
            "Rank abundance",
            "The clusters at each threshold, from the largest to the smallest.",
            chart(curves, Axis("rank", log=True), Axis("reads", log=True)),
        ),
        Figure(
            "Levels",
            "Clusters may overlap; the last column is the share of reads that are in only one.",
            table(rows, ["similarity", *kinds, "in one"]),
        ),
    ]
    facts = [
        Fact("Reads", content["reads"]),
        Fact("Distinct sequences", content["distinct_sequences"]),
        *(Fact(f"Clusters at {level['threshold']}", level["clusters"]) for level in levels),
    ]
    names = [sample["name"] for sample in content.get("samples", ())]
    warnings = content.get("warnings", ())
    settings = {**content["parameters"], **picked(content, "seconds")}
    return Summary("cluster", names, facts, figures, warnings, settings)


def _templates_in_step(phasing: float, prephasing: float, cycles: int) -> list[Series]:
    """In each cycle a template stalls, or gains a base, with these chances."""
    side = FARTHEST_OUT_OF_STEP
    shares, rows = [0.0] * side + [1.0] + [0.0] * side, []
    for _ in range(cycles):
        padded = [0.0, *shares, 0.0]
        shares = [
            prephasing * before + (1 - phasing - prephasing) * here + phasing * after
            for before, here, after in zip(padded, shares, padded[2:], strict=False)
        ]
        rows.append([100 * sum(part) for part in ([shares[side]], shares[:side], shares[-side:])])
    columns = zip(("in step", "behind", "ahead"), zip(*rows, strict=True), strict=False)
    return [Series(name, _from_one(column), column) for name, column in columns]


def _basecall(content: Content) -> Summary:
    tiles, cycle = content["tiles"], Axis("cycle", whole=True)

    def mean(value_of: Callable[[Content], float]) -> float:
        return sum(map(value_of, tiles)) / len(tiles)

    def crosstalk(channel: int, base: int) -> float:
        return mean(lambda tile: tile["crosstalk"][channel][base])

    phasing, prephasing = mean(lambda tile: tile["phasing"]), mean(lambda tile: tile["prephasing"])
    means, good = content["quality_by_cycle"], [100 * part for part in content["q30_by_cycle"]]
    matrix = [[crosstalk(channel, base) for base in range(4)] for channel in range(4)]
    in_step = _templates_in_step(phasing, prephasing, content["cycles"])
    figures = [
        Figure(
            "Quality by cycle",
            "The mean Phred quality of the calls.",
            chart([Series("mean", _from_one(means), means)], cycle, Axis("quality", whole=True)),
        ),
        Figure(
            "Calls of Q30 or more",
            "Each of these is claimed to be wrong at most once in a thousand times.",
            chart(
                [Series("Q30", _from_one(good), good, "area")], cycle, Axis("% of calls", top=100)
            ),
        ),
        Figure(
            "Phasing",
            "Where a cluster's templates are, at the fitted rates of phasing and prephasing.",
            chart(in_step, cycle, Axis("% of templates", top=100)),
        ),
        Figure(
            "Crosstalk",
            "How brightly each base (column) shows in each channel (row), over tiles and cycles.",
            heat_table("channel", BASES, BASES, matrix, "z.2f"),
        ),
    ]
    facts = [
        Fact("Reads", content["reads"]),
        Fact("Clusters kept", share(content["reads"], content["clusters"]), 1, "%"),
        Fact("Cycles", content["cycles"]),
        Fact("Mean quality", content["mean_quality"], 1),
        Fact("Phasing", phasing, 3, "%"),
        Fact("Prephasing", prephasing, 3, "%"),
    ]
    settings = {**picked(content, "output", "method", "seed", "seconds"), "tiles": len(tiles)}
    return Summary("basecall", content["inputs"], facts, figures, content["warnings"], settings)


SUMMARIES: dict[str, Callable[[Content], Summary]] = {
    "correct": _correct,
    "spectrum": _spectrum,
    "denoise": summarise_denoise,
    "cluster": _cluster,
    "basecall": _basecall,
}
