"""`ngsfix.evaluate_clusters`: the adjusted Rand index (Hubert and Arabie, 1985)."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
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
from ngsfix.errors import InputError, NgsfixWarning
from ngsfix.io.reads import CHUNK_BYTES
from ngsfix.io.sources import Source, check_inputs, open_sources

Integers: TypeAlias = NDArray[np.int64]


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
        labels: A TSV file with a read's name and then its label at each rank; a header is optional.
            A read with an empty label is left out at that rank.

    Raises:
        NgsfixError: For a table that is malformed, or tables that share no read.
    """
    paths = [path_of(assignments), path_of(labels)]
    if os.path.isdir(paths[0]):
        paths[0] = os.path.join(paths[0], "assignments.tsv")
    with Faults() as faults:
        check_inputs(paths, None, faults)
    with open_sources(paths, None) as sources:
        (names, *found), (labelled, *truth) = map(_columns, sources)

    thresholds = tuple(column.pop(0) for column in found)
    plain_names, weights = _without_sizes(names[1:])
    labelled = _without_sizes(labelled)[0]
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


def _columns(source: Source) -> list[list[str]]:
    try:
        data = b"".join(source.blocks(CHUNK_BYTES))
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_wide else "utf-8-sig", "surrogateescape")
    except (InputError, UnicodeDecodeError) as cause:
        raise InputError(f"{source.label}: {cause}") from None
    reader = csv.reader(io.StringIO(text, newline=""), delimiter="\t", strict=True)
    try:
        rows = [row for row in reader if "".join(row).strip()]
    except csv.Error as cause:
        raise InputError(f"{source.label}, line {reader.line_num:,}: {cause}") from None
    widths = np.fromiter(map(len, rows), np.int64)
    if not rows or widths[0] < 2:
        raise InputError(f"{source.label}: expected a read's name and labels, with tabs between")
    if len(uneven := np.flatnonzero(widths != widths[0])):
        place, width = uneven[0] + 1, widths[uneven[0]]
        raise InputError(f"{source.label}, row {place:,}: {width} columns, not {widths[0]}")
    columns = [list(map(str.strip, map(itemgetter(column), rows))) for column in range(widths[0])]
    while len(columns) > 2 and not any(columns[-1]):  # A tab at the end of each row.
        columns.pop()
    return columns


def _without_sizes(names: Sequence[str]) -> tuple[list[str], Integers]:
    """Names up to any white space, less `;size=N` and a guard against spreadsheets; and each N."""
    parts = re.compile(r"(?:'(?=[=+@-]))?(\S*?)(?:;size=(\d{1,10})\b(\S*?))?;?(?:\s|$)")
    found = list(map(itemgetter(0), map(parts.findall, names)))
    sizes = np.array(list(map(itemgetter(1), found)), "U10")
    weights = np.where(sizes == "", "1", sizes).astype(np.int64)
    return list(map("".join, map(itemgetter(0, 2), found))), weights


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
