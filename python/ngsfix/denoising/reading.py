"""The one pass over a study's files, which hands their fragments to the collector."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple, TypeAlias

from ngsfix import _core
from ngsfix.errors import InputError
from ngsfix.io.mates import Input, groups_of, lanes_of
from ngsfix.io.reads import QualityOffset, ReadFile, ReadSet, open_reads
from ngsfix.io.samples import Sample
from ngsfix.parallel import ordered_map
from ngsfix.passes.cutting import in_step
from ngsfix.progress import progress_bar

Advance: TypeAlias = Callable[[int], object]


class Fragments(NamedTuple):
    """`starts` has the first one's read or mates, as (chunk, record); the next is `step` on."""

    starts: Sequence[tuple[_core.Chunk, int]]
    number: int
    step: int = 1


def collect(
    reads: ReadSet,
    samples: Sequence[Sequence[Sequence[ReadFile]]],
    amplicons: _core.Amplicons,
    pool: _core.Pool,
) -> None:
    """Each sample is a list of lanes, and each lane is one file or two files of mates."""
    _check_streams([files[0] for lanes in samples for files in lanes if len(files) == 1])

    def batches() -> Iterator[tuple[int, Fragments]]:
        total = sum(file.source.size for file in reads.files)
        with progress_bar(reads.progress, "reading", total) as advance:
            for sample, lanes in enumerate(samples):
                for files in lanes:
                    yield from ((sample, fragments) for fragments in _lane(files, advance))

    def add(batch: tuple[int, Fragments]) -> None:
        amplicons.add(pool, batch[0], *batch[1])

    with closing(ordered_map(add, batches(), pool.threads)) as results:
        deque(results, maxlen=0)


def first_fragments(files: Sequence[ReadFile], most: int) -> Fragments | None:
    first = next(_lane(files, lambda _: None), None)
    return first._replace(number=min(first.number, most)) if first else None


def faults_of(samples: Sequence[Sample], offset: QualityOffset | None) -> dict[str, InputError]:
    """Read each sample alone, and say by its name what is wrong with any."""
    faults = {}
    for sample in samples:
        try:
            for paths in sample.parts:
                with open_reads(paths, quality_offset=offset) as reads:
                    deque(_lane(reads.files, lambda _: None), maxlen=0)
        except InputError as error:
            faults[sample.name] = InputError(*error.args)
    return faults


def has_mates(files: Sequence[ReadFile]) -> bool:
    return len(files) == 2 or groups_of(files)[0].is_interleaved


def _check_streams(lone: Sequence[ReadFile]) -> None:
    """Samples are found before a stream is read, so only then can its reads show a mate."""
    if all(file.source.path for file in lone):
        return
    for lane in lanes_of([Input(file.source.label, file.glimpse) for file in lone]):
        if len(lane.files) == 2:
            both = " and ".join(file.path for file in lane.files)
            raise InputError(f"{both} hold mates; give files, or pipes named as a_R1 and a_R2 are")


def _chunks(file: ReadFile, advance: Advance, *, in_pairs: bool = False) -> Iterator[_core.Chunk]:
    scanner = _core.Scanner(file.encoding, is_interleaved=in_pairs)
    return filter(len, file.scanned(file.texts(advance), scanner))


def _lane(files: Sequence[ReadFile], advance: Advance) -> Iterator[Fragments]:
    return (_mates if len(files) == 2 else _alone)(files, advance)


def _alone(files: Sequence[ReadFile], advance: Advance) -> Iterator[Fragments]:
    """Single reads, or mates that take turns."""
    (file,), in_pairs = files, has_mates(files)
    for chunk in _chunks(file, advance, in_pairs=in_pairs):
        if not in_pairs:
            yield Fragments([(chunk, 0)], len(chunk))
        elif 2 * (pairs := chunk.mates(0, chunk, 1, len(chunk) // 2, 2)) == len(chunk):
            yield Fragments([(chunk, 0), (chunk, 1)], pairs, step=2)
        else:
            place = f"{file.source.label}, record {chunk.first_index + 2 * pairs + 1:,}"
            raise InputError(f"{place}: the file holds interleaved mates, but this read has none")


def _mates(files: Sequence[ReadFile], advance: Advance) -> Iterator[Fragments]:
    one, two = files
    both = f"{one.source.label} and {two.source.label}"
    stranger = None
    for slices in in_step([_chunks(one, advance), _chunks(two, advance)]):
        # After a fault both files are read on, since their counts may explain it.
        if stranger or len(slices) == 1:
            continue
        (first, ours, count), (second, theirs, _) = slices
        if (mates := first.mates(ours, second, theirs, count, 1)) < count:
            stranger = first.first_index + ours + mates + 1
        else:
            yield Fragments([(first, ours), (second, theirs)], count)
    if one.reads != two.reads:
        raise InputError(f"{both} are mates, but hold {one.reads:,} and {two.reads:,} reads")
    if stranger:
        raise InputError(
            f"{both}, record {stranger:,}: the mates' names differ; mates must be in the same "
            "order, and files of single reads must not be named like mates"
        )
