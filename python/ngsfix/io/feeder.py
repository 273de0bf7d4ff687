"""Feeding a scanner within the allowance, since it holds a record whole however long that is."""

from __future__ import annotations

from dataclasses import dataclass

from ngsfix import _core
from ngsfix.budget import MB
from ngsfix.io.allowance import Allowance

# Up to this many bytes wait in a scanner as a matter of course: two blocks.
USUAL_BYTES: int = 4 * MB
# Bytes of memory for each byte of a record: its text and its unwrapped bases while it is scanned;
# and the most that the passes of every method take, measured as 8.3 on a chromosome in FASTA.
SCANNING_COPIES: int = 2
RECORD_COPIES: int = 10
TASK: str = "for so long a record"


@dataclass
class Feeder:
    allowance: Allowance
    waiting: int = 0

    def feed(self, scanner: _core.Scanner, text: bytes) -> _core.Chunk | None:
        self.waiting += len(text)
        with self.allowance.claim() as claim:
            if self.waiting > USUAL_BYTES:
                claim.resize(SCANNING_COPIES * self.waiting, TASK)
            if (chunk := scanner.feed(text)) is not None:
                self.waiting -= (size := chunk.size(0, chunk.records))
                if size > USUAL_BYTES:
                    claim.resize(RECORD_COPIES * size, TASK, RECORD_COPIES * size)
        return chunk
