"""How a file's qualities are written: by the symbols that occur, and by the reads' real errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias

from ngsfix import _core

QualityOffset: TypeAlias = Literal[33, 64, "solexa"]

ENCODINGS: dict[QualityOffset, str] = {33: "phred33", 64: "phred64", "solexa": "solexa"}
LOWEST_SOLEXA: int = ord(";")
# Only a file whose best symbol is here can have offset 64: it is then from Q12 to Q49.
BEST_OF_OFFSET_64: range = range(ord("L"), ord("r"))
# The best symbol alone settles it up to Q55 at offset 33, and from Q30 at offset 64.
HIGHEST_USUAL_33: int = 33 + 55
LOWEST_USUAL_64: int = 64 + 30
# Illumina gave Q2 to whole tails, so symbols up to it say nothing of a base's own error.
LOWEST_HONEST_64: int = 64 + 3
# Fewer errors than this, expected at offset 64, cannot tell the offsets apart.
FEWEST_EXPECTED: int = 50
# Offset 33 claims 1,259 times fewer errors than 64. Up to the geometric mean, 33 is nearer.
MOST_FOUND_33: float = 1 / 35
LEAST_FOUND_64: float = 1 / 3


def judge(chunks: Sequence[_core.Chunk], lowest: int, highest: int) -> tuple[str, bool]:
    """The encoding of reads with this range of symbols, and whether it is certain."""
    if lowest < LOWEST_SOLEXA or highest not in BEST_OF_OFFSET_64:
        return "phred33", True
    offset = _offset_by_errors(chunks)
    if offset == 64 or (offset is None and highest >= LOWEST_USUAL_64):
        return "solexa" if lowest < 64 else "phred64", True
    return "phred33", offset == 33 or highest <= HIGHEST_USUAL_33


def _offset_by_errors(chunks: Sequence[_core.Chunk]) -> int | None:
    seen, judged, wrong = (counts[LOWEST_HONEST_64:] for counts in _core.disagreements(chunks))
    phreds = enumerate(judged, LOWEST_HONEST_64 - 64)
    expected = sum(bases * 10 ** (-phred / 10) for phred, bases in phreds)
    if expected < FEWEST_EXPECTED:
        return None
    if sum(wrong) < MOST_FOUND_33 * expected:
        return 33
    # In a thin sample only repeats are deep enough to judge, and their copies differ anyway.
    is_deep = 2 * sum(judged) > sum(seen)
    return 64 if is_deep and sum(wrong) > LEAST_FOUND_64 * expected else None
