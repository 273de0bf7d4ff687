"""Bases as arrays of codes: A, C, G and T are 0 to 3, and anything else is 4."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Codes: TypeAlias = NDArray[np.uint8]
Integers: TypeAlias = NDArray[np.int64]

UNKNOWN: int = 4
_LETTERS: bytes = b"ACGTN".ljust(256, b"N")
_CODES: bytes = bytes(b"ACGT".find(bytes([n]).upper().replace(b"U", b"T")) % 5 for n in range(256))
_COMPLEMENTS: Codes = np.array([3, 2, 1, 0, UNKNOWN], np.uint8)


def encode(letters: bytes) -> Codes:
    return np.frombuffer(letters.translate(_CODES), np.uint8)


def decode(codes: Codes) -> bytes:
    return codes.tobytes().translate(_LETTERS)


def reverse_complement(codes: Codes) -> Codes:
    return _COMPLEMENTS[codes[::-1]]


def random_places(rng: np.random.Generator, size: int, rate: float) -> Integers:
    """Each of `size` places with chance `rate`, in order."""
    return np.sort(rng.choice(size, rng.binomial(size, rate), replace=False, shuffle=False))


def substitute(rng: np.random.Generator, codes: Codes, places: Integers) -> None:
    """Change the known bases at `places` to any of the three others."""
    places = places[codes[places] != UNKNOWN]
    codes[places] = (codes[places] + rng.integers(1, 4, len(places), np.uint8)) & 3
