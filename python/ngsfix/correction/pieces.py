"""The pass that applies a corrector: chunks in, pieces of output out."""

from __future__ import annotations

import os
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

from ngsfix import _core
from ngsfix.correction.method import QualityMode
from ngsfix.io.compression import compress
from ngsfix.io.reads import ReadSet
from ngsfix.parallel import ordered_map


@dataclass(frozen=True)
class Piece:
    """What one chunk of input number `file` became. `text` is compressed for its output."""

    file: int
    text: bytes
    edit_rows: bytes
    note_rows: bytes
    counts: Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class Rendering:
    """How to write corrected chunks; the sequences have an item for each input."""

    labels: Sequence[str]
    compressions: Sequence[str | None]
    qualities: QualityMode
    list_edits: bool

    def piece(
        self, corrector: _core.Corrector, pool: _core.Pool, file: int, chunk: _core.Chunk
    ) -> Piece:
        labels = [_core.tsv_field(os.fsencode(label)) for label in self.labels]
        [(text, edit_rows, note_rows, counts)] = corrector.apply(
            pool, _core.Block([chunk]), labels, self.qualities, self.list_edits
        )
        return Piece(file, compress(text, self.compressions[file]), edit_rows, note_rows, counts)


def corrected_pieces(
    reads: ReadSet, corrector: _core.Corrector, pool: _core.Pool, rendering: Rendering
) -> Generator[Piece]:
    return ordered_map(
        lambda numbered: rendering.piece(corrector, pool, *numbered),
        reads.numbered_chunks("correcting"),
        reads.threads,
    )
