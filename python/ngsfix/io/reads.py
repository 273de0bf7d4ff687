"""The one reader of FASTQ, FASTA and BAM: any number of inputs, as chunks of whole records."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike
from ngsfix.errors import ArgumentError, InputError
from ngsfix.io.allowance import Allowance
from ngsfix.io.blocks import Layout, StoredBlock, StoredChunk, with_texts
from ngsfix.io.mates import groups_of
from ngsfix.io.quality_encoding import ENCODINGS, QualityOffset
from ngsfix.io.read_file import CHUNK_BYTES, ReadFile
from ngsfix.io.sources import Source, open_sources
from ngsfix.parallel import ordered_map
from ngsfix.progress import progress_bar

__all__ = [
    "CHUNK_BYTES",
    "QualityOffset",
    "ReadFile",
    "ReadSet",
    "check_quality_offset",
    "checked_structures",
    "open_reads",
    "reads_in_memory",
]

WHOLE_READ: str = "+T"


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


@dataclass(frozen=True)
class ReadSet:
    """All inputs of a run, pooled. Until they are `cut` into blocks, a pass reads them in turn.

    Under a read structure, each T segment of a record is a read, and nothing else is seen.
    """

    files: Sequence[ReadFile]
    threads: int = 1
    progress: bool = False
    structures: Sequence[str] = ()
    cut: Layout | None = None

    @property
    def layout(self) -> Layout:
        assert self.cut is not None, "passes.cutting.cut makes the blocks"
        return self.cut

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

    def blocks(self, label: str) -> Generator[StoredBlock]:
        """One pass over cut reads, for others to load; `label` goes on the progress bar."""
        chunks = [self._stored_chunks(number) for number in range(len(self.files))]
        paired = {file for group in self.layout.groups if group.are_mates for file in group.files}
        with progress_bar(self.progress, label, len(self.layout.blocks), " blocks") as advance:
            for parts in self.layout.blocks:
                yield StoredBlock([next(chunks[p.file]) for p in parts], parts[0].file in paired)
                advance(1)

    def _stored_chunks(self, number: int) -> Iterator[StoredChunk]:
        file, structure = self.files[number], self.structure(number)
        parts = [part for block in self.layout.blocks for part in block if part.file == number]
        is_stored = all(part.stored for part in parts)
        first, templates = self.first_index(number), _core.ReadStructure(structure).templates
        try:
            for part in parts if is_stored else with_texts(parts, file.texts()):
                index = first + part.first_record * templates
                label = file.source.label
                yield StoredChunk(part, label, file.encoding, index, structure, file.is_bam)
        except InputError as cause:
            raise InputError(f"{file.source.label}: {cause}") from None

    def numbered_chunks(self, label: str) -> Iterator[tuple[int, _core.Chunk]]:
        return ((chunk.file, chunk) for chunk in self.chunks(label))

    def chunks(self, label: str) -> Iterator[_core.Chunk]:
        """One pass on this thread, file after file and so in the order of the reads' indexes."""
        total = sum(file.source.size for file in self.files)
        with progress_bar(self.progress, label, total) as advance:
            for number, file in enumerate(self.files):
                if self.cut:
                    yield from (chunk.load() for chunk in self._stored_chunks(number))
                    advance(file.source.size)
                else:
                    first, structure = self.first_index(number), self.structure(number)
                    scanner = _core.Scanner(file.encoding, first, number, structure)
                    yield from file.scanned(file.texts(advance, threads=self.threads), scanner)

    def each_chunk(
        self,
        label: str,
        work: Callable[[_core.Chunk], object],
        on_pairs: Callable[[_core.Block], object] | None = None,
    ) -> None:
        """One pass in this process. `work` must bear concurrent calls, in any order. So must
        `on_pairs`, which gets the blocks of mates, if the reads are cut."""

        def on_block(block: StoredBlock) -> None:
            chunks = [chunk.load() for chunk in block.chunks]
            for chunk in chunks:
                work(chunk)
            if on_pairs and block.is_paired:
                on_pairs(_core.Block(chunks, True))

        if self.cut:
            results: Generator[object] = ordered_map(on_block, self.blocks(label), self.threads)
        else:
            results = ordered_map(work, self.chunks(label), self.threads)
        with closing(results):
            deque(results, maxlen=0)

    def warnings(self) -> list[str]:
        """After a pass: what deserves a look in the files, or in their being mates."""
        if self.cut:
            groups = self.cut.groups
        else:
            groups = [g.counted(self.files) for g in groups_of(self.files) if len(g.files) == 2]
        of_mates = [group.warning for group in groups if group.warning]
        return [*(text for file in self.files for text in file.warnings), *of_mates]


@contextmanager
def open_reads(
    paths: Sequence[str],
    *,
    threads: int = 1,
    tmp_dir: PathLike | None = None,
    quality_offset: QualityOffset | None = None,
    progress: bool = False,
    allowance: Allowance | None = None,
) -> Iterator[ReadSet]:
    """Open inputs that `check_inputs` has passed."""
    with open_sources(paths, tmp_dir, allowance) as sources:
        files = [ReadFile.inspect(source, quality_offset) for source in sources]
        yield ReadSet(files, threads, progress)


def reads_in_memory(
    sequences: Sequence[str] | Sequence[bytes],
    qualities: Sequence[str] | Sequence[bytes] | None,
    threads: int,
    quality_offset: QualityOffset | None = None,
    *,
    pairs: bool = False,
) -> ReadSet:
    """Reads from a program, each fragment named by its index, behind the interface of files."""
    try:
        text = _core.format_reads(
            list(sequences), None if qualities is None else list(qualities), 2 if pairs else 1
        )
    except InputError as place_and_cause:
        raise InputError(f"sequences, {place_and_cause}") from None
    return ReadSet([ReadFile.inspect(Source.of_bytes("sequences", text), quality_offset)], threads)
