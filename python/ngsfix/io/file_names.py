"""What instruments and trimmers put into the names of files of reads."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ngsfix.io.sources import STANDARD_STREAM

_COMPRESSED: str = r"(\.(b?gz|bz2|xz|zst))?$"
FASTQ_OR_BAM: re.Pattern[str] = re.compile(rf"(?i)\.(fastq|fq|u?bam){_COMPRESSED}")
FASTA: re.Pattern[str] = re.compile(rf"(?i)\.(fasta|fa|fna|fas){_COMPRESSED}")
ENDINGS: re.Pattern[str] = re.compile(
    rf"(?i)(\.(fastq|fq|u?bam|fasta|fa|fna|fas|txt))?{_COMPRESSED}"
)


def _word(pattern: str) -> re.Pattern[str]:
    """Matches only a whole word of a name, where dots, dashes and underscores part words."""
    return re.compile(rf"(?<![^._-])(?:{pattern})(?![^._-])", re.IGNORECASE)


# Words that stand for one of the reads of a fragment, and hardly for anything else.
CLEAR_MARK: re.Pattern[str] = _word(
    r"(?:R|read)(?P<number>[1-4])|(?P<first>forward|fwd)|(?P<second>reverse|rev)"
    r"|(?P<index>I[12]|index[12]?|barcodes?|umi)"
)
# Words that may do so, or number a day or a batch. Trimmomatic writes 1P and 2P.
VAGUE_MARK: re.Pattern[str] = _word(
    r"(?<=.)(?:(?P<number>0|[1-9]\d*)P?|(?P<first>F)|(?P<second>R))"
)
# Reads whose mates a trimmer has dropped.
ORPHANS: re.Pattern[str] = _word(r"R?[12](?:U|un)|unpaired|unmatched|singles|singletons?|orphans?")
# A word of a first mate's name that ends in its mark, as reads1 and liverR1 do.
GLUED_MARK: re.Pattern[str] = re.compile(r"(.+?)(?:R|(?<![a-z])r|(?i:read|pair|mate))?1")
# What Trim Galore adds to the names of both mates.
VALIDATED: re.Pattern[str] = re.compile(r"_val_[12]$")
# QIIME 2 gives each file a number of its own before the lane.
FILE_NUMBER: re.Pattern[str] = re.compile(r"_\d+(?=_L\d{3}_$)")
ILLUMINA_INDEX: re.Pattern[str] = re.compile(r"_I[12]_\d{3}$")


@dataclass(frozen=True)
class Mark:
    """A word of a file's name that may say which read of a fragment it holds, and the name's rest.

    `number` is 1 for the first mate, and None for an index.
    """

    before: str
    after: str
    number: int | None
    is_clear: bool


def stem_of(path: str) -> str:
    name = "stdin" if path == STANDARD_STREAM else os.path.basename(path)
    return ENDINGS.sub("", name, count=1) or name


def marks_of(path: str) -> list[Mark]:
    """The last clear mark, and then the last vague one after it: 2 is no mark in `day_2_R1`."""
    stem, marks, start = VALIDATED.sub("", stem_of(path)), [], 0
    for pattern in (CLEAR_MARK, VAGUE_MARK):
        for word in list(pattern.finditer(stem, start))[-1:]:
            number = {"first": 1, "second": 2}.get(word.lastgroup or "")
            number = int(word["number"]) if word["number"] else number
            before, start = stem[: word.start()], word.end()
            marks.append(Mark(before, stem[start:], number, pattern is CLEAR_MARK))
    return marks


def is_of_second_mates(orphans: str) -> bool:
    """By the name of a file of reads that lost their mates."""
    numbers = [mark.number for mark in marks_of(orphans)]
    return numbers[:1] == [2] or bool(_word("R?2(U|un)").search(stem_of(orphans)))


def shared_start(names: Sequence[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071


def shared_name(first: str, second: str) -> tuple[str, str]:
    """What the names of two mates' files have in common, and what only the first has.

    The latter is empty for a plain mark such as R1.
    """
    stems = [stem_of(first), stem_of(second)]
    # Each word with the dot, dash or underscore before it.
    ones, twos = (re.findall(r"[._-][^._-]*", "_" + VALIDATED.sub("", stem)) for stem in stems)
    shared, own = "", "_val" if VALIDATED.search(stems[0]) else ""
    for number, one in enumerate(ones):
        if one == (two := "".join(twos[number : number + 1])):
            shared += one
        elif one[:-1] == two[:-1] and (glued := GLUED_MARK.fullmatch(one)):
            # 11 beside 12 is a number, and no mark.
            shared += "" if glued[1][1:].isdigit() else glued[1].rstrip("._-")
        elif not (CLEAR_MARK.fullmatch(one[1:]) or one[1:].upper() == "F"):
            own += one
    return shared[1:], own
