"""The molecules that get sequenced: fragments of a genome, some of them chimeric."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ngsfix.errors import InputError
from ngsfix.io.reads import ReadFile
from ngsfix.simulation import bases
from ngsfix.simulation.bases import Integers
from ngsfix.simulation.sequencer import Batch


@dataclass(frozen=True)
class Places:
    """Stretches of a genome's records; `starts` count from 0 along the forward strand."""

    records: Integers
    starts: Integers
    lengths: Integers
    reverse: Integers

    def end(self, far: bool, lengths: Integers) -> Places:
        """What is read inwards from the first end of each stretch, or from the far one."""
        lengths, reverse = np.minimum(lengths, self.lengths), self.reverse ^ far
        starts = self.starts + reverse * (self.lengths - lengths)
        return Places(self.records, starts, lengths, reverse)


class Genome:
    def __init__(self, file: ReadFile) -> None:
        self._names: list[bytes] = []
        records: list[bytes] = []
        for chunk in file.chunks():
            self._names += [(title.split() or [b"unnamed"])[0] for title in chunk.titles()]
            records += chunk.sequences()
        self._lengths: Integers = np.array([len(record) for record in records], np.int64)
        self._ends: Integers = np.cumsum(self._lengths)
        self.size: int = int(self._lengths.sum())
        if not self.size:
            raise InputError(f"{file.source.label}: holds no bases")
        forward = bases.encode(b"".join(records))
        self._strands: bytes = forward.tobytes() + bases.reverse_complement(forward).tobytes()

    def fragments(self, rng: np.random.Generator, lengths: Integers) -> Places:
        """Random stretches of either strand. One that is too long is its whole record."""
        records = np.searchsorted(self._ends, rng.integers(0, self.size, len(lengths)), "right")
        lengths = np.minimum(lengths, self._lengths[records])
        starts = rng.integers(0, self._lengths[records] - lengths + 1)
        return Places(records, starts, lengths, rng.integers(0, 2, len(lengths)))

    def _cut(self, places: Places) -> tuple[list[bytes], list[bytes]]:
        forward = (self._ends - self._lengths)[places.records] + places.starts
        starts = np.where(places.reverse, 2 * self.size - forward - places.lengths, forward)
        spans = zip(starts.tolist(), (starts + places.lengths).tolist(), strict=True)
        columns = np.stack([places.records, places.starts, places.lengths, places.reverse])
        origins = [
            b"%s:%d-%d:%c" % (self._names[record], start + 1, start + length, b"+-"[reverse])
            for record, start, length, reverse in zip(*columns.tolist(), strict=True)
        ]
        return [self._strands[start:end] for start, end in spans], origins

    def true_reads(
        self, rng: np.random.Generator, places: Places, chimera_rate: float
    ) -> tuple[Batch, list[bytes]]:
        """The reads, and where each came from. A chimera's tail comes from a second place."""
        chimeras = bases.random_places(rng, len(places.lengths), chimera_rate)
        chimeras = chimeras[places.lengths[chimeras] > 1]
        heads = places.lengths.copy()
        heads[chimeras] = rng.integers(1, heads[chimeras])
        reads, origins = self._cut(places.end(False, heads))
        tails = self._cut(self.fragments(rng, (places.lengths - heads)[chimeras]))
        for number, tail, origin in zip(chimeras.tolist(), *tails, strict=True):
            reads[number] += tail
            origins[number] += b" chimera " + origin
        ends = np.cumsum([len(read) for read in reads], dtype=np.int64)
        return Batch(np.frombuffer(b"".join(reads), np.uint8), ends), origins
