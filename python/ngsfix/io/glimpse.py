"""What the first reads of a file tell of it: their names, their run and barcode, and which mate."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ngsfix import _core

# Enough for the commonest barcode to be the true one, and for mates that lost a few reads to meet.
FIRST_READS: int = 16
# In bases. Sanger's reads, the longest that come in pairs, are half as long.
LONGEST_MATE: int = 2000
# Bases from the start of a read by which a copy of it is known; chance does not match so many.
PROBE_BASES: int = 24

_ILLUMINA: str = r"(?P<run>[^:\s]+):(?P<lane>\d+):\d+:\d+:\d+"
# What names a sequencing run in a title: an archive's accession, nanopore's run id, Illumina's and
# MGI's flow cell, PacBio's movie.
RUNS: tuple[re.Pattern[str], ...] = tuple(
    map(
        re.compile,
        (
            r"^(?P<run>[SED]RR\d+)\.",
            r"\s(runid=|RG:Z:)(?P<run>[0-9a-f-]{32,40}|(?<==)\S+)",
            rf"^([^:\s]+:\d+:)?{_ILLUMINA}",
            r"^(?P<run>\w+)L(?P<lane>\d)C\d{3}R\d{3}",
            r"^(?P<run>m\d\w+)/\d+",
        ),
    )
)
NANOPORE_BARCODE: re.Pattern[str] = re.compile(r"\s(?:barcode=|(?:BC|RG|SM):Z:\S*?)(barcode\d+)")
ILLUMINA_BARCODE: re.Pattern[str] = re.compile(r"\s[1-4]:[YN]:\d+:(\S+)")
# Where a title gives its mate's number: as Illumina does, at the end of a word, or at the end of
# the name. There a 1 after anything but a slash says nothing, since any name may end so.
MATE_NUMBERS: tuple[re.Pattern[str], ...] = tuple(
    map(re.compile, (r"\s([1-4]):[YN]:", r"^\S*(?: \S*)?/([1-4])(?:\s|$)", r"^[._:]([23])(?:\s|$)"))
)


@dataclass(frozen=True)
class Glimpse:
    """What the titles do not tell is None.

    Attributes:
        names: Without an ending such as /1 that all of them have.
        mate: The number that the titles give to these reads: 1 for first mates, and so on.
        is_single: Whether the flags of BAM say that the reads have no mates.
        longest: The bases of the longest read.
        starts: The first bases of each read.
    """

    names: tuple[str, ...]
    mate: int | None
    is_single: bool
    is_interleaved: bool
    run: str | None
    lane: int | None
    barcode: str | None
    longest: int
    starts: tuple[bytes, ...]

    @staticmethod
    def of(chunk: _core.Chunk, *, is_bam: bool) -> Glimpse:
        """From a file's first chunk that holds a read."""
        reads = chunk.first_reads(FIRST_READS)
        stems, rests = ([read[part].decode("latin-1") for read in reads] for part in (0, 1))
        endings = [re.split(r"\s", rest, maxsplit=1)[0] for rest in rests]
        names = stems if len(set(endings)) == 1 else map(str.__add__, stems, endings)
        origin = next(filter(None, (run.search(stems[0] + rests[0]) for run in RUNS)), None)
        lane = origin.groupdict().get("lane") if origin else None
        longest = max(len(read[2]) for read in reads)
        return Glimpse(
            names=tuple(names),
            mate=_mate_number(rests),
            is_single=is_bam and not any(endings),
            is_interleaved=longest <= LONGEST_MATE and _is_interleaved(chunk),
            run=origin["run"] if origin else None,
            lane=int(lane[:9]) if lane else None,
            barcode=_commonest(NANOPORE_BARCODE, rests) or _commonest(ILLUMINA_BARCODE, rests),
            longest=longest,
            starts=tuple(read[2][: 2 * PROBE_BASES] for read in reads),
        )

    def is_copy_of(self, other: Glimpse) -> bool:
        """Whether most reads that both files name are the same, though perhaps trimmed."""
        theirs = dict(zip(other.names, other.starts, strict=True))
        same = [
            ours[-PROBE_BASES:] in theirs[name] or theirs[name][-PROBE_BASES:] in ours
            for name, ours in zip(self.names, self.starts, strict=True)
            if min(len(ours), len(theirs.get(name, b""))) >= PROBE_BASES
        ]
        return 2 * sum(same) > len(same)


def _mate_number(rests: Sequence[str]) -> int | None:
    for pattern in MATE_NUMBERS:
        numbers = {found[1] if (found := pattern.search(rest)) else "" for rest in rests}
        if len(numbers) == 1 and (number := numbers.pop()):
            return int(number)
    return None


def _commonest(pattern: re.Pattern[str], rests: Iterable[str]) -> str | None:
    counts = Counter(found[1] for found in map(pattern.search, rests) if found)
    return max(counts, key=counts.__getitem__, default=None)


def _is_interleaved(chunk: _core.Chunk) -> bool:
    """Two pairs must agree, since single reads may be called x.1 and x.2, or all be called x."""
    pairs = min(len(chunk) // 2, 2)
    is_one_name = len(chunk) > 2 and chunk.mates(0, chunk, 2, 1, 1)
    return 0 < pairs == chunk.mates(0, chunk, 1, pairs, 2) and len(chunk) != 3 and not is_one_name
