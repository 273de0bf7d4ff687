"""The first pass: it checks every record, finds the mates and cuts the inputs into blocks.

A plain file's blocks are ranges of its bytes. Those of any other input are packed into a spool, so
that it is inflated once and later passes can take its blocks side by side.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ngsfix import _core
from ngsfix.budget import MB
from ngsfix.errors import OutputError
from ngsfix.io.blocks import Excerpt, Layout, Part
from ngsfix.io.mates import Group, groups_of
from ngsfix.io.reads import CHUNK_BYTES, ReadFile, ReadSet
from ngsfix.io.scratch import Store
from ngsfix.parallel import ordered_map, read_ahead
from ngsfix.passes.executor import Executor
from ngsfix.progress import progress_bar

# A larger spool goes to disk, where the system keeps in memory what it has room for.
SPOOL_MEMORY: int = 16 * MB
# Free bytes for each compressed one: about three for the spool, and one for an output beside it.
ROOM_PER_BYTE: int = 4
# What one pair of files keeps busy: a thread to inflate each, one to scan each, and some to pack.
THREADS_PER_GROUP: int = 8


class Slice(NamedTuple):
    chunk: _core.Chunk
    start: int
    records: int


@contextmanager
def cut(reads: ReadSet, executor: Executor, pairs: bool | None = None) -> Iterator[ReadSet]:
    """The same reads with their `layout`. `pairs` overrides what their names say of mates."""
    _keep_buffers_mapped()
    spooled = [file for file in reads.files if not _is_read_in_place(file, executor)]
    room = ROOM_PER_BYTE * sum(file.source.size for file in spooled)
    is_small = room <= 2 * SPOOL_MEMORY
    with ExitStack() as stack:
        spool = stack.enter_context(executor.store(SPOOL_MEMORY if is_small else 0))
        total = sum(file.source.size for file in reads.files)
        with progress_bar(reads.progress, "reading", total) as advance:
            cutter = _Cutter(reads, executor, spool if spool.has_room(room) else None, advance)
            stack.callback(cutter.stopped.set)
            at_once = -(-reads.threads // THREADS_PER_GROUP)
            layouts = list(ordered_map(cutter.layout, groups_of(reads.files, pairs), at_once))
        blocks = [block for layout in layouts for block in layout.blocks]
        if cutter.spool is None:
            # The outputs may need what it took of the disk.
            stack.close()
            blocks = [tuple(map(_unspooled, block)) for block in blocks]
        yield replace(reads, cut=Layout(blocks, [g for layout in layouts for g in layout.groups]))


def _keep_buffers_mapped() -> None:
    """glibc keeps freed memory up to twice the largest buffer that it has seen freed. After this
    one, a block's buffers serve the next block, which saves five page faults in six."""
    bytes(2 * CHUNK_BYTES)


def _unspooled(part: Part) -> Part:
    return part if isinstance(part.stored, Excerpt) else replace(part, stored=None)


def _is_read_in_place(file: ReadFile, executor: Executor) -> bool:
    return file.is_plain and (executor.shares_memory or file.source.path is not None)


@dataclass
class _Cutter:
    reads: ReadSet
    executor: Executor
    spool: Store | None
    advance: Callable[[int], object]
    stopped: threading.Event = field(default_factory=threading.Event)

    def layout(self, group: Group) -> Layout:
        blocks, positions = [], dict.fromkeys(group.files, 0)
        streams = [self._chunks(number, group) for number in group.files]
        threads = self.reads.threads if self.spool else 1
        with closing(ordered_map(self._parts, in_step(streams), threads)) as results:
            for parts, stranger in results:
                if self.stopped.is_set():
                    break
                if stranger is not None and group.are_mates and not group.is_forced:
                    group = replace(group, are_mates=False, first_stranger=stranger)
                blocks.append(tuple(self._placed(part, positions) for part in parts))
        return Layout(blocks, [group.counted(self.reads.files)])

    def _chunks(self, number: int, group: Group) -> Iterator[_core.Chunk]:
        file, threads = self.reads.files[number], self.reads.threads
        # Reads are numbered within their file, since those of the others are not yet counted.
        scanner = _core.Scanner(file.encoding, 0, number, is_interleaved=group.is_interleaved)
        texts = file.texts(self.advance, share=len(group.files), threads=threads)
        chunks = file.scanned(read_ahead(texts) if threads > 2 else texts, scanner)
        return read_ahead(chunks) if threads > 1 else chunks

    def _parts(self, slices: list[Slice]) -> tuple[list[Part], int | None]:
        """Also the first record, if any, that is not named as the mate of the one beside it."""
        one, two = slices[0], slices[-1]
        step = 2 if len(slices) == 1 else 1
        count = one.records // step
        mates = one.chunk.mates(one.start, two.chunk, two.start + step - 1, count, step)
        stranger = one.chunk.first_index + one.start + step * mates if mates < count else None
        return [self._part(*each) for each in slices], stranger

    def _part(self, chunk: _core.Chunk, start: int, records: int) -> Part:
        part = Part(chunk.file, chunk.first_index + start, records, chunk.size(start, records))
        spool = self.spool
        if spool is None or _is_read_in_place(self.reads.files[chunk.file], self.executor):
            return part
        is_packed, data = chunk.pack(start, records)
        try:
            return replace(part, stored=spool.keep([data])[0], is_packed=is_packed)
        except OutputError:
            self.spool = None  # The disk has filled after all, so the input will be read again.
            return part

    def _placed(self, part: Part, positions: dict[int, int]) -> Part:
        file, start = self.reads.files[part.file], positions[part.file]
        positions[part.file] += part.size
        if _is_read_in_place(file, self.executor):
            return replace(part, stored=Excerpt(file.source, start, part.size))
        return part


def in_step(streams: list[Iterator[_core.Chunk]]) -> Iterator[list[Slice]]:
    """As many records of each file at a time; and alone, what one has more than the other."""
    rests = {
        stream: Slice(c, 0, c.records)
        for stream in streams
        if (c := next(stream, None)) is not None
    }
    while rests:
        # A chunk of nothing but blank lines is a block of its own.
        taken = [stream for stream, rest in rests.items() if not rest.records][:1] or list(rests)
        count = min(rests[stream].records for stream in taken)
        yield [rests[stream]._replace(records=count) for stream in taken]
        for stream in taken:
            chunk, start, records = rests[stream]
            if records > count:
                rests[stream] = Slice(chunk, start + count, records - count)
            elif (following := next(stream, None)) is not None:
                rests[stream] = Slice(following, 0, following.records)
            else:
                del rests[stream]
