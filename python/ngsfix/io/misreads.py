"""A file of misread matrices: for each position of a k-mer, a line of 16 chances."""

from __future__ import annotations

import os
from math import isclose

from ngsfix.arguments import PathLike
from ngsfix.errors import InputError

MOST_BYTES: int = 1 << 20


def read_misread_matrices(path: PathLike) -> list[list[list[float]]]:
    """By position, true base and base read, each in the order A, C, G, T."""
    name = os.fsdecode(path)
    try:
        with open(path, "rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{name}: too large to be a file of misread matrices")
    lines = content.decode("utf-8-sig", errors="replace").splitlines()
    numbered = enumerate((line.partition("#")[0].split() for line in lines), 1)
    return [_matrix(words, f"{name}, line {number}") for number, words in numbered if words]


def _matrix(words: list[str], place: str) -> list[list[float]]:
    try:
        chances = [float(word) for word in words]
    except ValueError:
        chances = []
    if len(chances) != 16 or not all(0 <= chance <= 1 for chance in chances):
        raise InputError(f"{place}: expected 16 chances from 0 to 1, in the order AA AC AG ... TT")
    rows = [chances[start : start + 4] for start in range(0, 16, 4)]
    for base, row in enumerate(rows):
        if not isclose(sum(row), 1, abs_tol=0.01):
            raise InputError(f"{place}: the chances for {'ACGT'[base]} sum to {sum(row):g}, not 1")
        if row[base] < 0.5:
            raise InputError(f"{place}: {'ACGT'[base]} is read rightly less than half the time")
    return rows
