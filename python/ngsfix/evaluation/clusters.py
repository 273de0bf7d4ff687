"""`ngsfix.evaluate_clusters`: the adjusted Rand index (Hubert and Arabie, 1985)."""

from __future__ import annotations

import os
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from operator import itemgetter, mul
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ngsfix.arguments import Faults, PathLike, path_of
from ngsfix.clustering.tables import ASSIGNMENTS
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.sources import check_inputs, open_sources
from ngsfix.io.tables import plain_heading, read_table

Integers: TypeAlias = NDArray[np.int64]

# The rows by which the column of names is told from those of labels.
TELLING_ROWS: int = 1000


@dataclass(frozen=True)
class ClusterScores:
    """How well clusters agree with known labels.

    Attributes:
        thresholds: The columns of the assignments.
        ranks: The columns of the labels.
        adjusted_rand: A row for each threshold, with the index at each rank.
        reads: The reads that are in both tables.
    """

    thresholds: tuple[str, ...]
    ranks: tuple[str, ...]
    adjusted_rand: tuple[tuple[float, ...], ...]
    reads: int


def evaluate_clusters(assignments: PathLike, labels: PathLike) -> ClusterScores:
    """Score each threshold of a clustering against each rank of the true labels.

    Args:
        assignments: The assignments.tsv of `cluster`, or the folder that holds it.
        labels: A table with each read's name and its label at each rank; a header is optional.
            A read with an empty label is left out at that rank.

    Raises:
        NgsfixError: For a table that is malformed, or tables that are swapped or share no read.
    """
    paths = [
        os.path.join(path, ASSIGNMENTS) if os.path.isdir(path) else path
        for path in map(path_of, (assignments, labels))
    ]
    with Faults() as faults:
        check_inputs(paths, None, faults)
    with open_sources(paths, None) as sources:
        found, truth = (read_table(source).columns() for source in sources)
    if _is_assignments(truth) and not _is_assignments(found):
        raise InputError(
            f"{paths[1]} holds assignments and {paths[0]} does not; "
            "the two seem swapped: give the assignments first, then the labels"
        )

    headings = [plain_heading(column[0]) for column in found]
    names = found.pop(headings.index("read") if "read" in headings else 0)
    thresholds = tuple(column.pop(0) for column in found)
    plain_names, weights = _without_sizes(names[1:])
    labelled = _without_sizes(truth.pop(_column_of_names(truth, plain_names)))[0]
    ranks = tuple(f"rank{number}" for number in range(1, len(truth) + 1))
    # The first row is a header, unless its read was clustered or all its labels come up again.
    if labelled[0] not in plain_names and not all(column.count(column[0]) > 1 for column in truth):
        titles = [column.pop(0) for column in truth]
        ranks, labelled = (
            tuple(title or rank for title, rank in zip(titles, ranks, strict=True)),
            labelled[1:],
        )
    rows, label_rows = _matching_rows(plain_names, labelled)
    if not len(rows):
        raise InputError(f"{paths[0]} and {paths[1]} have no read's name in common")
    if unlabelled := len(plain_names) - len(rows):
        message = (
            f"{paths[1]} lacks {unlabelled:,} of {len(plain_names):,} reads; they are left out"
        )
        warnings.warn(message, NgsfixWarning, stacklevel=2)
    if unclustered := len(labelled) - len(rows):
        message = f"{paths[0]} lacks {unclustered:,} of {len(labelled):,} labelled reads"
        warnings.warn(message, NgsfixWarning, stacklevel=2)

    clusterings = [_numbered(column)[rows] for column in found]
    by_rank = []
    for rank, column in zip(ranks, truth, strict=True):
        if alike := _alike_labels(column):
            message = f"{paths[1]}: {alike[0]!r} and {alike[1]!r} count as two labels under {rank}"
            warnings.warn(message, NgsfixWarning, stacklevel=2)
        # The empty label goes first, so that its number is 0.
        true = _numbered(["", *column])[1:][label_rows]
        if not (known := true > 0).any():
            raise InputError(f"{paths[1]}: no read has a label under {rank}")
        counts = weights[rows][known]
        by_rank.append([adjusted_rand(true[known], own[known], counts) for own in clusterings])
    return ClusterScores(thresholds, ranks, tuple(zip(*by_rank, strict=True)), len(rows))


def adjusted_rand(first: Integers, second: Integers, weights: Integers) -> float:
    """Between two labellings with numbers from 0, where item i stands for `weights[i]` reads."""

    def pairs_together(labels: Integers) -> int:
        sizes = np.zeros(len(labels), np.int64)
        np.add.at(sizes, np.unique(labels, return_inverse=True)[1], weights)
        exact: list[int] = sizes.tolist()
        return (sum(map(mul, exact, exact)) - sum(exact)) // 2

    in_first, in_second = pairs_together(first), pairs_together(second)
    in_both = pairs_together(first * (second.max() + 1) + second)
    if in_first == in_second == in_both:
        return 1.0
    expected = Fraction(in_first * in_second, pairs_together(np.zeros_like(first)))
    return float((in_both - expected) / (Fraction(in_first + in_second, 2) - expected))


def _is_assignments(columns: Sequence[Sequence[str]]) -> bool:
    """Whether the header is that of `cluster`: a column of reads, and one for each threshold."""
    others = [column[0] for column in columns if plain_heading(column[0]) != "read"]
    are_thresholds = all(re.fullmatch(r"0[.,]\d+|1([.,]0)?", heading) for heading in others)
    return len(others) == len(columns) - 1 and are_thresholds


def _column_of_names(columns: Sequence[Sequence[str]], names: Sequence[str]) -> int:
    """The first of those that name the most reads."""
    known = set(names)
    hits = [len(known.intersection(_without_sizes(cells[:TELLING_ROWS])[0])) for cells in columns]
    return hits.index(max(hits))


def _alike_labels(labels: Sequence[str]) -> tuple[str, str] | None:
    """Two that differ only in case, in a full stop, or in how their letters are encoded."""
    firsts: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (first := firsts.setdefault(plain, label)) != label:
            return first, label
    return None


def _without_sizes(names: Sequence[str]) -> tuple[list[str], Integers]:
    """Names up to any white space, less `;size=N` and a guard against spreadsheets; and each N."""
    parts = re.compile(r"(?:'(?=[=+@-]))?(\S*?)(?:(?:^|;)size=(\d{1,10})\b(\S*?))?;?(?:\s|$)")
    found = list(map(itemgetter(0), map(parts.findall, names)))
    sizes = np.array(list(map(itemgetter(1), found)), "U10")
    weights = np.where(sizes == "", "1", sizes).astype(np.int64)
    return [(before + after).lstrip(";") for before, _, after in found], weights


def _numbered(labels: Sequence[str]) -> Integers:
    """A number for each label, from 0 in the order of first appearance."""
    numbers = dict(zip(dict.fromkeys(labels), count()))
    return np.fromiter(map(numbers.__getitem__, labels), np.int64)


def _matching_rows(first: Sequence[str], second: Sequence[str]) -> tuple[Integers, Integers]:
    """The rows of each table that name the same read. Repeats of a name pair off in order."""

    def with_occurrence(numbers: Integers) -> Integers:
        order = np.argsort(numbers, kind="stable")
        occurrence = np.empty_like(numbers)
        occurrence[order] = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
        return numbers << 32 | occurrence

    keys = map(with_occurrence, np.split(_numbered([*first, *second]), [len(first)]))
    _, rows, other_rows = np.intersect1d(next(keys), next(keys), return_indices=True)
    return rows, other_rows
