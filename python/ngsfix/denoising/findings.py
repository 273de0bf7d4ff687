"""What report.json says of a study, and the warnings that it deserves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, permutations

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.denoising.primers import primer_warnings
from ngsfix.denoising.result import Denoised, Intake
from ngsfix.io.samples import Sample
from ngsfix.report.summary import share
from ngsfix.stats.outliers import outliers

BASES: str = "ACGT"
# The shares of a sample's reads at which its rarefaction curve has a point.
RAREFIED_SHARES: tuple[float, ...] = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1)
# A rate that had fewer chances than this to show is mostly its prior, and is not reported.
LEAST_CHANCES: int = 1000
MOST_NAMED: int = 5
# What is wrong with the reads that are lost at each step of the funnel.
CAUSES: dict[str, str] = {
    "with_primers": "lack the primers; check --primers, and that they were not removed already",
    "long_enough": "are too short, as primer dimers are",
    "assigned": "match no variant: they are too poor, too rare, or not amplicons",
    "not_chimeric": "are chimeras",
}


def outliers_of(result: Denoised) -> list[dict[str, str]]:
    counts = zip(result.funnel["reads"], result.funnel["kept"], strict=True)
    return outliers([{"reads": reads, "share_kept": share(kept, reads)} for reads, kept in counts])


def content_of(
    study: _core.AmpliconStudy,
    result: Denoised,
    samples: Sequence[Sample],
    intakes: Sequence[Intake],
    paired: Sequence[bool],
) -> dict[str, object]:
    """`paired` says of each sample whether its reads have mates."""
    marks = outliers_of(result)
    rows = [
        {
            "name": sample.name,
            "files": list(sample.paths),
            "mates": ("joined" if _is_joined(intake) else "merged") if paired[column] else None,
            "overlapping": intake.long_enough - intake.apart if paired[column] else None,
            "funnel": {step: reads[column] for step, reads in result.funnel.items()},
            "variants": int(np.count_nonzero(result.counts[:, column])),
            "outlier": marks[column],
            "rarefaction": _rarefaction(result.counts[:, column]),
        }
        for column, (sample, intake) in enumerate(zip(samples, intakes, strict=True))
    ]
    lengths = Counter[int]()
    for sequence, reads in zip(result.sequences, result.counts.sum(axis=1).tolist(), strict=True):
        lengths[len(sequence)] += reads
    return {
        "funnel": {step: sum(reads) for step, reads in result.funnel.items()},
        "distinct_sequences": study.distinct_sequences,
        "variants": len(result.ids),
        "chimeras": len(result.chimeras),
        "off_target": len(result.off_target),
        "lengths": _by_length(lengths),
        "unused": {cause: _by_length(reads) for cause, reads in study.unused_lengths().items()},
        "spread": study.spread,
        "runs": [_run(study, number) for number in range(len(study.runs))],
        "samples": rows,
    }


def warnings_of(
    study: _core.AmpliconStudy, result: Denoised, intakes: Sequence[Intake], *, has_primers: bool
) -> list[str]:
    warnings = [*_losses(result), *_joining(result.samples, intakes)]
    if not has_primers:
        sizes = study.counts().sum(axis=1).tolist()
        warnings += primer_warnings(dict(zip(study.sequences(), sizes, strict=True)))
    return warnings


def _is_joined(intake: Intake) -> bool:
    return 2 * intake.apart > intake.long_enough


def _by_length(reads: Mapping[int, int]) -> dict[str, list[int]]:
    return {"length": sorted(reads), "reads": [reads[length] for length in sorted(reads)]}


def _rarefaction(counts: NDArray[np.uint64]) -> dict[str, list[float]]:
    """The variants that are expected if each read is kept with some chance."""
    present = counts[counts > 0].astype(np.float64)
    return {
        "reads": [round(share * float(present.sum())) for share in RAREFIED_SHARES],
        "variants": [round(float(np.sum(1 - (1 - s) ** present)), 2) for s in RAREFIED_SHARES],
    }


def _rounded(rate: float) -> float:
    return float(f"{rate:.3g}")


def _run(study: _core.AmpliconStudy, number: int) -> dict[str, object]:
    (rates, gap_rates), (chances, gap_chances) = study.rates(number), study.exposures(number)
    pairs = list(permutations(range(len(BASES)), 2))
    grades = []
    for lowest, rate, chance in zip(_core.LOWEST_PHREDS_OF_GRADES, rates, chances, strict=True):
        bases = sum(row[0] for row in chance)
        if bases >= LEAST_CHANCES:
            errors = sum(rate[old][new] * chance[old][new] for old, new in pairs)
            grades.append(
                {
                    "lowest_quality": lowest,
                    "bases": round(bases),
                    "error_rate": _rounded(errors / (bases + errors)),
                    "substitutions": {
                        f"{BASES[old]}>{BASES[new]}": _rounded(rate[old][new]) for old, new in pairs
                    },
                }
            )
    gaps = {
        str(span): _rounded(rate)
        for span, (rate, chance) in enumerate(zip(gap_rates, gap_chances, strict=True), 1)
        if chance >= LEAST_CHANCES
    }
    name = study.runs[number].decode(errors="replace")
    return {"name": name, "noisy": study.is_noisy(number), "grades": grades, "gaps": gaps}


def _losses(result: Denoised) -> Iterator[str]:
    for column, name in enumerate(result.samples):
        left = {step: reads[column] for step, reads in result.funnel.items()}
        if not left["reads"]:
            yield f"sample {name} has no reads"
        elif 2 * left["kept"] < left["reads"]:
            lost, step = max((left[before] - left[step], step) for before, step in pairwise(left))
            yield (
                f"sample {name} keeps {left['kept']:,} of {left['reads']:,} reads: "
                f"{lost:,} {CAUSES[step]}"
            )


def _joining(samples: Sequence[str], intakes: Sequence[Intake]) -> Iterator[str]:
    names = [name for name, intake in zip(samples, intakes, strict=True) if _is_joined(intake)]
    if names:
        more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
        yield (
            f"most mates do not overlap in {', '.join(names[:MOST_NAMED])}{more}; "
            "where no whole variant fits them, they are joined by ten N"
        )
