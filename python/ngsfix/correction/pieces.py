"""The last pass, which applies a corrector: blocks in, pieces of output out."""

from __future__ import annotations

import os
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

from ngsfix import _core
from ngsfix.correction.method import Job, Learned, QualityMode
from ngsfix.io.compression import compress


@dataclass(frozen=True)
class Piece:
    """What one chunk of input number `file` became. `text` is compressed for its output."""

    file: int
    text: bytes
    edit_rows: bytes
    note_rows: bytes
    counts: Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class _Rendering:
    """How to write corrected chunks; the sequences have an item for each input."""

    labels: Sequence[bytes]
    compressions: Sequence[str | None]
    formats: Sequence[str | None]
    qualities: QualityMode
    list_edits: bool


def corrected_blocks(
    job: Job,
    learned: Learned,
    compressions: Sequence[str | None],
    list_edits: bool,
    formats: Sequence[str | None] = (),
) -> Generator[list[Piece]]:
    """Each block has a piece of one input, or of each of two mates' files."""
    reads = job.reads.with_structures(learned.structures or job.reads.structures)
    labels = [_core.tsv_field(os.fsencode(file.source.label)) for file in reads.files]
    rendering = _Rendering(labels, compressions, formats, job.qualities, list_edits)
    corrector = job.executor.share(learned.corrector, learned.saving)
    return job.executor.map_blocks(_correct, reads, "correcting", corrector, rendering)


def _correct(
    pool: _core.Pool, block: _core.Block, corrector: _core.Corrector, how: _Rendering
) -> list[Piece]:
    results = corrector.apply(pool, block, how.labels, how.qualities, how.list_edits, how.formats)
    return [
        Piece(chunk.file, compress(text, how.compressions[chunk.file]), edits, notes, counts)
        for chunk, (text, edits, notes, counts) in zip(block.chunks, results, strict=True)
    ]
