"""The default corrector on Dask workers.

The client reads the input once, surveys it and cuts it into parts. Counting is mapped over groups
of parts and reduced by hash range; correcting is mapped over parts and joined in order. Tasks hand
each other files in a shared scratch folder, so any task can be run again anywhere.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.correction.graph.index import Index, Table, blocks_of, corrector_of
from ngsfix.correction.graph.learn import index_for, learned_from
from ngsfix.correction.graph.passes import adder, frozen
from ngsfix.correction.graph.plan import MOST_SPARE_BYTES, Plan
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.pieces import Piece, Rendering
from ngsfix.distributed.connection import Workers, connect
from ngsfix.io.reads import ReadSet
from ngsfix.io.scratch import Extent, discard, scratch_file, scratch_folder
from ngsfix.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client

# Each task maps the index anew, so tasks are few; but a lost one should not be too much to redo.
TASKS_PER_THREAD: int = 3
MOST_CHUNKS_PER_TASK: int = 4096

# A piece without its text and rows, and where those are.
StoredPiece: TypeAlias = tuple[Piece, list[Extent]]


@dataclass(frozen=True)
class StoredChunk:
    """Where workers can read a chunk: in its input if that is plain, else in scratch."""

    file: int
    encoding: str
    first_index: int
    text: Extent
    structure: str

    def load(self) -> _core.Chunk:
        return _core.Scanner(self.encoding, self.first_index, self.file, self.structure).whole(
            self.text.read()
        )


@dataclass(frozen=True)
class _Splitting(ReadSet):
    """Stores the chunks of its first pass."""

    store: Callable[[bytes], Extent] | None = None
    stored: list[StoredChunk] = field(default_factory=list)

    def numbered_chunks(self, label: str) -> Iterator[tuple[int, _core.Chunk]]:
        store, positions = None if self.stored else self.store, [0] * len(self.files)
        in_place = [file.source.path if file.source.is_plain() else None for file in self.files]
        for number, chunk in super().numbered_chunks(label):
            if store:
                path, data = in_place[number], chunk.text()
                text = Extent(path, positions[number], len(data)) if path else store(data)
                positions[number] += len(data)
                self.stored.append(
                    StoredChunk(
                        number,
                        self.files[number].encoding,
                        chunk.first_index,
                        text,
                        self.structure(number),
                    )
                )
            yield number, chunk


class RemoteRun:
    def __init__(self, workers: Workers, reads: _Splitting, folder: str) -> None:
        self._workers: Workers = workers
        self._reads: _Splitting = reads
        self._folder: str = folder
        self._index: str = ""
        self._indels: bool = True

    def learn(self, job: Job) -> Learned:
        index = index_for(replace(job, reads=self._reads), self)
        if not self._reads.stored:
            self._reads.each_chunk("splitting", lambda _: None)
        self._index, self._indels = self._shared(index), job.indels
        return learned_from(replace(index, parameters=None), job)

    def next_table(self, index: Index, plan: Plan, label: str) -> Table:
        shared, submit, parts = self._shared(index), self._workers.submit, []
        groups = self._groups(self._workers.threads)
        plan = replace(plan, spare=min(plan.spare, MOST_SPARE_BYTES // self._workers.threads))
        # A group of reads sees the whole genome, but only its own share of the errors.
        repeated = min(plan.kept, plan.need.distinct)
        expected = repeated + (plan.need.distinct - repeated) // len(groups)
        with progress_bar(self._reads.progress, label, _core.SHARDS, "shard") as advance:
            for first, end in plan.ranges():
                counts = [
                    submit(_count, shared, plan, (first, end), expected, group, self._folder)
                    for group in groups
                ]
                cuts = sorted(
                    {first + (end - first) * n // len(groups) for n in range(len(groups) + 1)}
                )
                merges = [
                    submit(_merge, shared, plan, shards, counts, self._folder)
                    for shards in pairwise(cuts)
                ]
                for shards, extent in zip(
                    pairwise(cuts), self._workers.gather(merges), strict=True
                ):
                    parts.append(_core.TablePart(*shards, extent.mapped()))
                discard(
                    extent for count in self._workers.gather(counts) for extent in count.values()
                )
                advance(end - first)
        return Table(plan.extra_bits, parts)

    def corrected_pieces(self, rendering: Rendering) -> Generator[Piece]:
        count = max(
            TASKS_PER_THREAD * self._workers.threads,
            len(self._reads.stored) // MOST_CHUNKS_PER_TASK,
        )
        tasks = [
            self._workers.submit(
                _correct, self._index, self._indels, rendering, group, self._folder
            )
            for group in self._groups(count)
        ]
        with progress_bar(self._reads.progress, "correcting", len(tasks), "part") as advance:
            while tasks:
                (pieces,) = self._workers.gather([tasks.pop(0)])
                for piece, extents in pieces:
                    text, edit_rows, note_rows = (extent.read() for extent in extents)
                    yield replace(piece, text=text, edit_rows=edit_rows, note_rows=note_rows)
                discard(extents[0] for _, extents in pieces)
                advance(1)

    def _groups(self, count: int) -> list[list[StoredChunk]]:
        chunks = self._reads.stored
        cuts = sorted({len(chunks) * number // count for number in range(count + 1)})
        return [chunks[start:end] for start, end in pairwise(cuts)]

    def _shared(self, index: Index) -> str:
        with scratch_file(self._folder) as append:
            index.save(append)
            return append(b"").path


@contextmanager
def remote_run(client: Client | str, reads: ReadSet, parent: PathLike) -> Iterator[RemoteRun]:
    """The scratch folder is made in `parent`."""
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder(parent))
        paths = [file.source.path for file in reads.files if file.source.path]
        workers = stack.enter_context(connect(client, [*paths, folder]))
        store = stack.enter_context(scratch_file(folder))
        yield RemoteRun(
            workers,
            _Splitting(reads.files, reads.threads, reads.progress, reads.structures, store),
            folder,
        )


def _count(
    index: str,
    plan: Plan,
    shards: tuple[int, int],
    expected: int,
    chunks: Sequence[StoredChunk],
    folder: str,
) -> dict[int, Extent]:
    pool, counter = _core.Pool(1), plan.counter(shards, expected)
    add = adder(Index.load(index, verify=False), pool)
    for chunk in chunks:
        add(counter, chunk.load())
    with scratch_file(folder) as append:
        return {shard: append(counter.take(pool, shard)) for shard in range(*shards)}


def _merge(
    index: str,
    plan: Plan,
    shards: tuple[int, int],
    counts: Sequence[dict[int, Extent]],
    folder: str,
) -> Extent:
    pool, counter = _core.Pool(1), plan.counter(shards)
    for shard in range(*shards):
        for count in counts:
            counter.absorb(pool, shard, count[shard].read())
    part = frozen(counter, Index.load(index, verify=False), plan, pool)
    with scratch_file(folder) as append:
        paths = [append(block).path for block in blocks_of(part)]
    return Extent(paths[0], 0, part.size)


def _correct(
    index: str, indels: bool, rendering: Rendering, chunks: Sequence[StoredChunk], folder: str
) -> list[StoredPiece]:
    pool, stored = _core.Pool(1), []
    corrector = corrector_of(
        Index.load(index, verify=False).graph(pool), rendering.qualities, indels
    )
    with scratch_file(folder) as append:
        for chunk in chunks:
            piece = rendering.piece(corrector, pool, chunk.file, chunk.load())
            extents = [append(data) for data in (piece.text, piece.edit_rows, piece.note_rows)]
            stored.append((replace(piece, text=b"", edit_rows=b"", note_rows=b""), extents))
    return stored
