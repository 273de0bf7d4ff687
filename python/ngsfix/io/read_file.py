"""One input of FASTQ, FASTA or unaligned BAM: what its start tells, and its records in chunks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from ngsfix import _core
from ngsfix.errors import InputError, ResourceError
from ngsfix.io.bam import MAGIC, BamHeader
from ngsfix.io.bgzf import is_bgzf, lacks_end_block
from ngsfix.io.compression import is_compressed
from ngsfix.io.feeder import Feeder
from ngsfix.io.quality_encoding import (
    BEST_OF_OFFSET_64,
    ENCODINGS,
    LOWEST_SOLEXA,
    QualityOffset,
    judge,
)
from ngsfix.io.sources import Source
from ngsfix.io.text_forms import TextForm

CHUNK_BYTES: int = 2 << 20
PEEK_BYTES: int = 1 << 16
# Qualities that fit two encodings for this long will not tell them apart later.
MOST_PEEKED_BASES: int = 10_000_000
# Two pairs, if the file is interleaved.
HEAD_RECORDS: int = 4


@dataclass(eq=False)
class ReadFile:
    """`head` has the first records. `lengths`, `reads` and `bases` are known after a whole pass,
    and so is whether every read of a BAM file `has_qualities`.

    It `is_plain` if its bytes are its text, so that any part can be read on its own.
    """

    source: Source
    encoding: str = "phred33"
    has_qualities: bool = True
    head: _core.Chunk | None = None
    form: TextForm | BamHeader | None = None
    is_plain: bool = False
    is_bgzf: bool = False
    warnings: list[str] = field(default_factory=list)
    reads: int | None = None
    bases: int = 0
    lengths: Counter[int] = field(default_factory=Counter)

    @staticmethod
    def inspect(source: Source, quality_offset: QualityOffset | None = None) -> ReadFile:
        """Read as far as it takes to know the format and the encoding: mostly one small block."""
        file = ReadFile(source)
        file._peek(quality_offset)
        with source.open() as raw:
            file.is_plain = not is_compressed(raw) and file.form == TextForm()
            file.is_bgzf = is_bgzf(raw)
            if file.is_bgzf and not file.is_bam and lacks_end_block(raw, source.size):
                cause = "the BGZF end block is missing, so the file may be cut short"
                file.warnings.append(f"{source.label}: {cause}")
        return file

    @property
    def is_bam(self) -> bool:
        return isinstance(self.form, BamHeader)

    def _recognised(self) -> TextForm | BamHeader:
        if self.form is None:
            blocks = self.source.blocks(PEEK_BYTES)
            head = next(blocks, b"")
            if head.startswith(MAGIC):
                self.form = BamHeader.read(chain([head], blocks), self.source.allowance)
            else:
                self.form = TextForm.of(head)
        return self.form

    def _told_of_format(self, scanner: _core.Scanner) -> _core.Scanner:
        if isinstance(self._recognised(), BamHeader):
            scanner.expect_bam()
        return scanner

    def _peek(self, quality_offset: QualityOffset | None) -> None:
        label, lowest, highest, bases = self.source.label, 255, 0, 0
        chunks: list[_core.Chunk] = []
        for chunk in filter(len, self.scanned(self.texts(size=PEEK_BYTES), _core.Scanner())):
            if not chunks:
                size = chunk.size(0, min(HEAD_RECORDS, len(chunk)))
                if size <= PEEK_BYTES:  # Longer records are no mates.
                    self.head = self._told_of_format(_core.Scanner()).whole(chunk.text()[:size])
            if self.is_bam:
                return  # Its qualities are numbers, with no offset to find.
            chunks.append(chunk)
            low, high = chunk.quality_range()
            lowest, highest, bases = min(lowest, low), max(highest, high), bases + chunk.bases
            is_settled = lowest < LOWEST_SOLEXA or highest >= BEST_OF_OFFSET_64.stop
            if is_settled or bases > MOST_PEEKED_BASES or not chunk.has_qualities:
                break
        if quality_offset in (64, "solexa") and lowest < LOWEST_SOLEXA:
            raise InputError(
                f"{label}: the quality {chr(lowest)!r} is too low for quality offset "
                f"{quality_offset}; the file looks like Phred+33"
            )
        self.encoding, is_certain = (
            (ENCODINGS[quality_offset], True) if quality_offset else judge(chunks, lowest, highest)
        )
        if not is_certain:
            self.warnings.append(
                f"{label}: qualities from {chr(lowest)!r} to {chr(highest)!r} fit both Phred+33 "
                "and Phred+64, and were taken as Phred+33; --quality-offset settles it"
            )

    def texts(
        self,
        advance: Callable[[int], object] = lambda _: None,
        *,
        size: int | None = None,
        share: int = 1,
        threads: int = 1,
    ) -> Iterator[bytes]:
        """The text in pieces, each a `share` of a block. An InputError holds only the cause."""
        form = self._recognised()
        blocks = self.source.blocks(size or -(-CHUNK_BYTES // share), advance, threads)
        if isinstance(form, TextForm):
            yield from form.ordinary(blocks)
            return
        yield from form.records_in(blocks)
        # Writers end BGZF blocks between records, so nothing else shows such a cut.
        with self.source.open() as raw:
            if is_bgzf(raw) and lacks_end_block(raw, self.source.size):
                raise InputError("the BAM file's end block is missing; the file looks cut short")

    def chunks(self) -> Iterator[_core.Chunk]:
        """Chunks whose texts join into the file, less a BAM header. One may hold no read."""
        return self.scanned(self.texts(), _core.Scanner(self.encoding))

    def scanned(self, texts: Iterator[bytes], scanner: _core.Scanner) -> Iterator[_core.Chunk]:
        label, reads, lengths = self.source.label, 0, Counter[int]()
        texts, feeder = chain(texts, [b""]), Feeder(self.source.allowance)
        try:
            scanner = self._told_of_format(scanner)
        except (InputError, ResourceError) as cause:
            raise type(cause)(f"{label}, record 1 or later: {cause}") from None
        while True:
            try:
                text = next(texts)
            except StopIteration:
                break
            except (InputError, ResourceError) as cause:
                raise type(cause)(f"{label}, record {reads + 1:,} or later: {cause}") from None
            try:
                chunk = feeder.feed(scanner, text)
            except InputError as place_and_cause:
                raise InputError(f"{label}, {place_and_cause}") from None
            except ResourceError as cause:
                raise ResourceError(f"{label}, record {reads + 1:,}: {cause}") from None
            if chunk is not None:
                reads += chunk.records
                lengths.update(chunk.lengths())
                self.has_qualities &= chunk.has_qualities
                yield chunk
        if self.reads not in (None, reads):
            raise InputError(f"{label}: the file changed during the run")
        self.reads, self.lengths = reads, lengths
        self.bases = sum(length * count for length, count in lengths.items())
