"""What the report says of the reads."""

from __future__ import annotations

from typing import Any

import numpy as np

from ngsfix.correction.graph.one_strand import error_motifs
from ngsfix.correction.graph.parameters import Parameters
from ngsfix.survey.depth import expected_kmers
from ngsfix.survey.error_model import claimed_errors
from ngsfix.survey.sample import Survey

LOW_DEPTH: float = 10
MOST_POINTS: int = 200
FEWEST_OF_A_QUALITY: int = 1000
OVERSTATED: float = 3
COMMON_TAIL: float = 0.002
# Fewer pairs than this give no insert size.
FEWEST_INSERTS: int = 20
# In bases: insert sizes are counted in classes this wide.
INSERT_CLASS: int = 10


def findings(
    survey: Survey,
    parameters: Parameters,
    inserts: list[int | None],
    table_memory: int,
    extra_warnings: list[str],
) -> dict[str, Any]:
    siblings, moves = survey.siblings, parameters.moves
    depth = survey.bases / max(parameters.genome_size, 1)
    warnings = []
    if depth < LOW_DEPTH:
        warnings.append(
            f"the depth is only about {depth:.2g}x; errors that no other read covers were left"
        )
    for tail, rate in moves.tails.items():
        if (share := rate * float(survey.lengths.mean())) >= COMMON_TAIL:
            kind = "poly-G" if tail.count("G") >= len(tail) - 1 else f"an adapter ({tail})"
            warnings.append(
                f"about {min(share, 1):.1%} of the reads end in {kind}, "
                "which stays unless they are trimmed"
            )
    scored = survey.bases_by_quality[:-1]
    claimed, learned = claimed_errors()[:-1], siblings.by_quality[:-1]
    factor = np.exp(scored @ np.log(learned / claimed) / max(scored.sum(), 1))
    if factor >= OVERSTATED:
        warnings.append(
            f"the qualities are overstated: a typical base is wrong {factor:.0f} times as often "
            "as it claims"
        )
    sizes = [size for size in inserts if size is not None]
    qualities = np.flatnonzero(scored >= FEWEST_OF_A_QUALITY)
    return {
        "parameters": {
            "k": parameters.k,
            "kmer_depth": round(parameters.depth, 1),
            **survey.genome_parameters(),
            "error_rate": float(f"{siblings.mean_error:.3g}"),
            "error_shape": siblings.shape,
            "duplicates": survey.duplicates and round(survey.duplicates, 3),
            "insert_size": int(np.median(sizes)) if len(sizes) >= FEWEST_INSERTS else None,
            "linked_differences": float(f"{parameters.linked_rates[-1]:.2g}"),
            "indel_moves": moves.has_indels,
            "table_memory": table_memory,
            "contexts": [length for length, _ in parameters.orders],
        },
        "details": {
            "spectrum": _spectrum(survey),
            "qualities": {
                "claimed": qualities.tolist(),
                "learned": (-10 * np.log10(learned[qualities])).round(1).tolist(),
                "sampled_bases": scored[qualities].astype(int).tolist(),
            },
            "tails": list(moves.tails),
            "error_motifs": error_motifs(parameters.one_strand),
            "insert_sizes": _insert_sizes(sizes, len(inserts)),
        },
        "warnings": [*warnings, *survey.genome_warnings, *extra_warnings],
    }


def _insert_sizes(sizes: list[int], pairs: int) -> dict[str, Any]:
    counts = np.bincount(np.array(sizes, np.intp) // INSERT_CLASS)
    middles = INSERT_CLASS * np.arange(len(counts)) + INSERT_CLASS // 2
    return {"size": middles.tolist(), "pairs": counts.tolist(), "tried": pairs}


def _spectrum(survey: Survey) -> dict[str, Any]:
    """Out to three times the depth; where that is far, each point is the mean of several counts."""
    genome = survey.genome
    last = max(3 * (genome.mixture if genome else survey.coverage).depth, 10)
    width = int(np.ceil(last / MOST_POINTS))
    edges = np.arange(1, last + width + 1, width)
    counts, kmers = np.array(list(survey.histogram.items())).T
    seen = np.histogram(counts, edges - 0.5, weights=kmers)[0] / width
    middles = edges[:-1].astype(int) + width // 2
    at = middles.astype(np.float64)
    fit = genome.mixture.genome_at(at) if genome else expected_kmers(survey.coverage, at)
    return {
        "k": survey.k,
        "count": middles.tolist(),
        "kmers": seen.round(1).tolist(),
        "fit": fit.round(1).tolist(),
    }
