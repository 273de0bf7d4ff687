"""The one reader of FASTQ and FASTA: any number of inputs, as chunks of whole records."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal, TypeAlias

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike
from ngsfix.errors import ArgumentError, InputError, ResourceError
from ngsfix.io.sources import Source, open_sources
from ngsfix.parallel import ordered_map
from ngsfix.progress import progress_bar

QualityOffset: TypeAlias = Literal[33, 64, "solexa"]

WHOLE_READ: str = "+T"
CHUNK_BYTES: int = 2 << 20
PEEK_BYTES: int = 1 << 16
# Qualities that fit two encodings for this long will not tell them apart later.
MOST_PEEKED_BASES: int = 10_000_000
ENCODINGS: dict[QualityOffset, str] = {33: "phred33", 64: "phred64", "solexa": "solexa"}
LOWEST_SOLEXA: int = ord(";")
# Between these, the best quality is too high for Illumina's Phred+33 and not for its Phred+64.
HIGHEST_OF_OFFSET_64: range = range(ord("L"), ord("r"))


def check_quality_offset(quality_offset: QualityOffset | None, faults: Faults) -> None:
    if quality_offset is not None:
        faults.one_of("quality_offset", quality_offset, ENCODINGS)


def checked_structures(given: str | Sequence[str] | None, inputs: int, faults: Faults) -> list[str]:
    """A read structure for each input. One text may hold several, with spaces between them."""
    if given is None:
        return [WHOLE_READ] * inputs
    texts = given.split() if isinstance(given, str) else given
    if not (isinstance(texts, Sequence) and all(isinstance(text, str) for text in texts)):
        faults.add(f"read_structure must be text such as 12M+T, not {given!r:.40}")
        return []
    for text in texts:
        try:
            _core.ReadStructure(text)
        except ArgumentError as cause:
            faults.add(f"{text!r:.40} is no read structure: {cause}")
    if len(texts) != inputs:
        faults.add(
            f"each input needs its own read structure (+T if it is all template): "
            f"{len(texts)} were given for {inputs}"
        )
    return list(texts)


@dataclass
class ReadFile:
    """One input. Its records' `lengths`, `reads` and `bases` are known after a whole pass."""

    source: Source
    encoding: str = "phred33"
    has_qualities: bool = True
    first_title: bytes = b""
    reads: int | None = None
    bases: int = 0
    lengths: Counter[int] = field(default_factory=Counter)

    @staticmethod
    def inspect(source: Source, quality_offset: QualityOffset | None = None) -> ReadFile:
        """Read as far as it takes to know the format and the encoding: mostly one small block."""
        file = ReadFile(source)
        lowest, highest, bases = 255, 0, 0
        for chunk in filter(len, file.chunks(block_size=PEEK_BYTES)):
            file.has_qualities = chunk.has_qualities
            file.first_title = file.first_title or chunk.titles()[0]
            low, high = chunk.quality_range()
            lowest, highest = min(lowest, low), max(highest, high)
            settled = lowest < LOWEST_SOLEXA or highest >= HIGHEST_OF_OFFSET_64.stop
            bases += chunk.bases
            if settled or bases > MOST_PEEKED_BASES or not chunk.has_qualities:
                break
        if quality_offset in (64, "solexa") and lowest < LOWEST_SOLEXA:
            raise InputError(
                f"{source.label}: the quality {chr(lowest)!r} is too low for quality offset "
                f"{quality_offset}; the file looks like Phred+33"
            )
        if quality_offset:
            file.encoding = ENCODINGS[quality_offset]
        elif lowest >= LOWEST_SOLEXA and highest in HIGHEST_OF_OFFSET_64:
            file.encoding = "solexa" if lowest < ord("@") else "phred64"
        return file

    def chunks(
        self,
        first_index: int = 0,
        advance: Callable[[int], object] = lambda _: None,
        block_size: int | None = None,
        number: int = 0,
        structure: str = WHOLE_READ,
    ) -> Iterator[_core.Chunk]:
        """Chunks whose texts join into the whole file. One may hold no read."""
        scanner = _core.Scanner(self.encoding, first_index, number, structure)
        label, reads, lengths = self.source.label, 0, Counter[int]()
        blocks = chain(self.source.blocks(block_size or CHUNK_BYTES, advance), [b""])
        while True:
            try:
                block = next(blocks)
            except StopIteration:
                break
            except InputError as cause:
                raise InputError(f"{label}, record {reads + 1:,} or later: {cause}") from None
            try:
                chunk = scanner.feed(block)
            except InputError as place_and_cause:
                raise InputError(f"{label}, {place_and_cause}") from None
            except ResourceError as cause:
                raise ResourceError(f"{label}, record {reads + 1:,}: {cause}") from None
            if chunk is not None:
                reads += chunk.records
                lengths.update(chunk.lengths())
                yield chunk
        if self.reads not in (None, reads):
            raise InputError(f"{label}: the file changed during the run")
        self.reads, self.lengths = reads, lengths
        self.bases = sum(length * count for length, count in lengths.items())


@dataclass(frozen=True)
class ReadSet:
    """All inputs of a run, pooled. Each pass reads them again from the start.

    Under a read structure, each T segment of a record is a read, and nothing else is seen.
    """

    files: Sequence[ReadFile]
    threads: int = 1
    progress: bool = False
    structures: Sequence[str] = ()

    def with_structures(self, structures: Sequence[str]) -> ReadSet:
        """The same records, with a read structure for each file. Reads are numbered anew."""
        return replace(self, structures=tuple(structures))

    def structure(self, file: int) -> str:
        return self.structures[file] if self.structures else WHOLE_READ

    def first_index(self, file: int, record: int = 0) -> int:
        """That of the first read of a record, once the files before it have been read."""
        counts = [*(earlier.reads or 0 for earlier in self.files[:file]), record]
        structures = map(_core.ReadStructure, map(self.structure, range(file + 1)))
        return sum(n * each.templates for n, each in zip(counts, structures, strict=True))

    @property
    def reads(self) -> int:
        """Known after the first pass."""
        return self.first_index(len(self.files) - 1, self.files[-1].reads or 0)

    @property
    def bases(self) -> int:
        """Known after the first pass."""
        structures = map(_core.ReadStructure, map(self.structure, range(len(self.files))))
        return sum(
            structure.template_bases(length) * count
            for file, structure in zip(self.files, structures, strict=True)
            for length, count in file.lengths.items()
        )

    def numbered_chunks(self, label: str) -> Iterator[tuple[int, _core.Chunk]]:
        """One pass, as (number of the file, chunk); `label` goes on the progress bar."""
        total = sum(file.source.size for file in self.files)
        with progress_bar(self.progress, label, total) as advance:
            for number, file in enumerate(self.files):
                first_index, structure = self.first_index(number), self.structure(number)
                for chunk in file.chunks(first_index, advance, None, number, structure):
                    yield number, chunk

    def chunks(self, label: str) -> Iterator[_core.Chunk]:
        """One pass, in order, on this thread."""
        return (chunk for _, chunk in self.numbered_chunks(label))

    def each_chunk(self, label: str, work: Callable[[_core.Chunk], object]) -> None:
        """One pass that overlaps reading with `work`, which must bear concurrent calls."""
        with closing(ordered_map(work, self.chunks(label), self.threads)) as results:
            deque(results, maxlen=0)

    def mate_warnings(self) -> list[str]:
        """After a pass: a warning for each two files that look like mates but differ."""
        by_label = {file.source.label: file for file in self.files}
        pairs = [
            (one, by_label[label])
            for one in self.files
            for label in _mate_labels(one.source.label)
            if label in by_label
        ]
        neighbours = zip(self.files, self.files[1:], strict=False)
        pairs += [
            (one, two)
            for one, two in neighbours
            if _first_fragment(one) == _first_fragment(two) != b"" and (one, two) not in pairs
        ]
        return [
            f"{one.source.label} and {two.source.label} look like mates but hold {one.reads:,} "
            f"and {two.reads:,} reads; both were kept whole"
            for one, two in pairs
            if one.reads != two.reads
        ]


def _first_fragment(file: ReadFile) -> bytes:
    return re.sub(rb"(/[12])?(\s.*)?$", b"", file.first_title, count=1)


def _mate_labels(label: str) -> list[str]:
    """What the second file would be called if this were the first: R1 as R2, or _1 as _2."""
    marks = re.finditer(r"((?<![^._/-])[Rr]|[._-])1(?=([._][^/]*)?$)", label)
    return [f"{label[: mark.end() - 1]}2{label[mark.end() :]}" for mark in marks]


@contextmanager
def open_reads(
    paths: Sequence[str],
    *,
    threads: int = 1,
    tmp_dir: PathLike | None = None,
    quality_offset: QualityOffset | None = None,
    progress: bool = False,
) -> Iterator[ReadSet]:
    """Open inputs that `check_inputs` has passed."""
    with open_sources(paths, tmp_dir) as sources:
        files = [ReadFile.inspect(source, quality_offset) for source in sources]
        yield ReadSet(files, threads, progress)


def reads_in_memory(
    sequences: Sequence[str] | Sequence[bytes],
    qualities: Sequence[str] | Sequence[bytes] | None,
    threads: int,
    quality_offset: QualityOffset | None = None,
) -> ReadSet:
    """Reads from a program, each named by its index, behind the same interface as files."""
    try:
        text = _core.format_reads(list(sequences), None if qualities is None else list(qualities))
    except InputError as place_and_cause:
        raise InputError(f"sequences, {place_and_cause}") from None
    return ReadSet([ReadFile.inspect(Source.of_bytes("sequences", text), quality_offset)], threads)
