"""What `ngsfix.denoise` returns."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngsfix import _core
from ngsfix.report.page import notebook_html


class Intake(NamedTuple):
    """A sample's fragments after each step of reading. Of the last, some are mates that lie
    `apart`, and some are `closed`: known to reach both ends of their molecule."""

    fragments: int
    with_primers: int
    long_enough: int
    apart: int
    closed: int


def variant_id(sequence: str) -> str:
    """The name that QIIME 2 gives a sequence."""
    return hashlib.md5(sequence.encode(), usedforsecurity=False).hexdigest()


@dataclass(frozen=True)
class Chimera:
    """A sequence that was removed because it starts as one variant and ends as another.

    Attributes:
        left: The id of the parent that it starts as; a parent may be a chimera itself.
        right: The id of the parent that it ends as.
        crossover: The last base, from 1, that may be the left parent's.
        mismatches: The bases that neither parent explains: 0 or 1.
    """

    id: str
    sequence: str = field(repr=False)
    reads: int
    left: str
    right: str
    crossover: int
    mismatches: int


@dataclass(frozen=True, eq=False)
class Denoised:
    """The result of `denoise`.

    Attributes:
        samples: Their names, in order.
        ids: The MD5 of each variant's sequence, the most abundant first.
        sequences: The variants, in the same order.
        counts: The reads of each variant (row) in each sample (column).
        chimeras: Those that were removed, the most abundant first.
        off_target: The reads of each sequence that lacks the primers, yet has `min_reads`.
        funnel: For each step, by its name in samples.tsv, the reads that each sample has left.
        report: The content of report.json.
    """

    samples: list[str]
    ids: list[str] = field(repr=False)
    sequences: list[str] = field(repr=False)
    counts: NDArray[np.uint64] = field(repr=False)
    chimeras: list[Chimera] = field(repr=False)
    off_target: Mapping[str, int] = field(repr=False)
    funnel: Mapping[str, list[int]] = field(repr=False)
    report: Mapping[str, object] = field(repr=False)

    def _repr_html_(self) -> str:
        return notebook_html("denoise", self.report)


def result_of(
    study: _core.AmpliconStudy, samples: list[str], intakes: Sequence[Intake], min_reads: int
) -> Denoised:
    """Its report is still empty."""
    sequences, counts = study.sequences(), study.counts()
    ids, sizes = list(map(variant_id, sequences)), counts.sum(axis=1).tolist()
    chimeras = {
        row: Chimera(ids[row], sequences[row], sizes[row], ids[left], ids[right], *place)
        for row, left, right, *place in study.chimeras()
    }
    kept = [row for row in range(len(ids)) if row not in chimeras]
    assigned = counts.sum(axis=0)
    funnel = {
        "reads": [intake.fragments for intake in intakes],
        "with_primers": [intake.with_primers for intake in intakes],
        "long_enough": [intake.long_enough for intake in intakes],
        "assigned": assigned.tolist(),
        "not_chimeric": (assigned - counts[list(chimeras)].sum(axis=0)).tolist(),
        "kept": counts[kept].sum(axis=0).tolist(),
    }
    return Denoised(
        samples,
        [ids[row] for row in kept],
        [sequences[row] for row in kept],
        counts[kept],
        list(chimeras.values()),
        dict(study.off_target(min_reads)),
        funnel,
        {},
    )
