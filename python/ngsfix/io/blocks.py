"""Where the blocks of a run's reads lie, and how any thread or worker loads one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ngsfix import _core
from ngsfix.errors import InputError
from ngsfix.io.mates import Group
from ngsfix.io.scratch import Held, Stored
from ngsfix.io.sources import Source

CHANGED: str = "the file changed during the run"


@dataclass(frozen=True)
class Excerpt:
    """Some bytes of a plain input."""

    source: Source
    start: int
    size: int

    def read(self) -> bytes:
        try:
            with self.source.open() as file:
                file.seek(self.start)
                return file.read(self.size)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None


@dataclass(frozen=True, slots=True)
class Part:
    """Some records of input number `file`, with `size` bytes of text. Unless they are `stored`,
    they can be had only by reading the input from its start."""

    file: int
    first_record: int
    records: int
    size: int
    stored: Stored | None = None
    is_packed: bool = False


@dataclass(frozen=True)
class Layout:
    """A block has a part of one file, or of each of two with as many records in both."""

    blocks: Sequence[tuple[Part, ...]]
    groups: Sequence[Group]


@dataclass(frozen=True)
class StoredChunk:
    """A stored part, and how its records become reads."""

    part: Part
    label: str
    encoding: str
    first_index: int
    structure: str
    is_bam: bool

    def load(self) -> _core.Chunk:
        part, stored = self.part, self.part.stored
        assert stored is not None
        scanner = _core.Scanner(self.encoding, self.first_index, part.file, self.structure)
        if self.is_bam:
            scanner.expect_bam()
        try:
            data = stored.read()
        except InputError as cause:
            raise InputError(f"{self.label}: {cause}") from None
        try:
            chunk = scanner.unpack(data) if part.is_packed else scanner.whole(data)
        except (InputError, ValueError):  # The first pass found these records well formed.
            chunk = None
        if chunk is None or (chunk.records, chunk.size(0, chunk.records)) != (
            part.records,
            part.size,
        ):
            is_copy = part.is_packed or self.is_bam
            fault = "its temporary copy was damaged" if is_copy else CHANGED
            raise InputError(f"{self.label}: {fault}")
        return chunk


@dataclass(frozen=True)
class StoredBlock:
    chunks: Sequence[StoredChunk]
    is_paired: bool

    def load(self) -> _core.Block:
        return _core.Block([chunk.load() for chunk in self.chunks], self.is_paired)


def with_texts(parts: Iterable[Part], texts: Iterator[bytes]) -> Iterator[Part]:
    """All parts of one input, each with its text held in memory."""
    pending = bytearray()
    for part in parts:
        while len(pending) < part.size and (text := next(texts, b"")):
            pending += text
        yield replace(part, stored=Held(bytes(pending[: part.size])), is_packed=False)
        del pending[: part.size]
