"""How samples share the threads and the memory: small ones side by side, large ones in turn."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from ngsfix import _core
from ngsfix.budget import LARGEST, MB, Budget, format_size
from ngsfix.correction.request import Resources
from ngsfix.correction.result import CorrectionReport, lacked_memory
from ngsfix.correction.samples.jobs import SampleJob
from ngsfix.correction.settings import Settings
from ngsfix.errors import NgsfixError, ResourceError
from ngsfix.parallel import side_by_side

if TYPE_CHECKING:
    from distributed import Client

Outcome: TypeAlias = tuple[str, CorrectionReport | NgsfixError]
# Yields the outcomes of small samples, and returns the jobs that need all the resources.
Finishing: TypeAlias = Generator[Outcome, None, list[SampleJob]]

# A sample of more bases keeps all threads busy by itself.
MOST_SMALL_BASES: int = 100_000_000
# At most, in compressed reads with binned qualities. Plain text has at most one.
BASES_PER_PACKED_BYTE: int = 6
PLAIN_ENDINGS: tuple[str, ...] = (".fastq", ".fq", ".fasta", ".fa", ".fna", ".fas")
# Room for a run in which every k-mer is new. With so much, a sample has nothing to do without,
# and so its result is that of a run with the whole budget.
RUN_BYTES: int = 128 * MB
BYTES_PER_BASE: int = 32


@dataclass(frozen=True)
class Schedule:
    settings: Settings
    resources: Resources
    output_dir: str

    def outcomes(self, jobs: Sequence[SampleJob]) -> Generator[Outcome]:
        """Each sample's name with its report or its error, as they finish."""
        if not jobs:
            return
        if self.resources.client is None:
            large = yield from self._small_on_threads(jobs)
        else:
            large = yield from self._small_on_dask(jobs, self.resources.client)
        for job in large:
            yield job.name, job.run(self.resources)

    def _small_on_threads(self, jobs: Sequence[SampleJob]) -> Finishing:
        budget = self.resources.budget
        small, large = self._by_size(jobs, budget.size // 2)
        if not small:
            return large
        at_once = min(budget.wanted_threads, len(small), budget.size // self._need(small[0]))
        share = self._share(budget.wanted_threads // at_once, budget.size // at_once)
        with closing(side_by_side(lambda job: (job.name, job.run(share)), small, at_once)) as done:
            cramped = yield from _unless_cramped(done, small if at_once > 1 else ())
        return [*large, *cramped]

    def _small_on_dask(self, jobs: Sequence[SampleJob], client: Client | str) -> Finishing:
        """A small sample is one task. A large one is spread over all workers, if its method can."""
        from ngsfix.distributed.executor import on_dask

        inputs = (path for job in jobs for path in job.request.inputs)
        with on_dask(client, [*inputs, *self.settings.input_files], self.output_dir) as executor:
            room = min(self.resources.budget.size, executor.memory or LARGEST)
            can_spread = self.settings.method.can_be_saved
            small, large = self._by_size(jobs, room)
            if not can_spread:
                small, large = [*large, *small], []
            # Dask may run a task twice.
            tasks = [job.forced() for job in small]
            with closing(executor.map(_as_task, tasks, self._share(1, room))) as done:
                cramped = yield from _unless_cramped(done, small if can_spread else ())
        return [*large, *cramped]

    def _by_size(
        self, jobs: Sequence[SampleJob], room: int
    ) -> tuple[list[SampleJob], list[SampleJob]]:
        """The small and the large, each from the largest down so that the threads end together."""
        small: list[SampleJob] = []
        large: list[SampleJob] = []
        for job in sorted(jobs, key=_most_bases, reverse=True):
            is_small = _most_bases(job) <= MOST_SMALL_BASES and self._need(job) <= room
            (small if is_small else large).append(job)
        return small, large

    def _need(self, job: SampleJob) -> int:
        given_tables = sum(map(_size, self.settings.input_files))
        return RUN_BYTES + BYTES_PER_BASE * _most_bases(job) + given_tables

    def _share(self, threads: int, memory: int) -> Resources:
        return Resources(Budget(memory, format_size(memory), threads), self.resources.tmp_dir)


def _unless_cramped(outcomes: Iterable[Outcome], may_repeat: Sequence[SampleJob]) -> Finishing:
    """The size of its files does not tell all that a sample needs, and its share may fall short."""
    jobs, cramped = {job.name: job for job in may_repeat}, []
    for name, outcome in outcomes:
        if name in jobs and isinstance(outcome, ResourceError):
            cramped.append(jobs[name])
        elif name in jobs and isinstance(outcome, CorrectionReport) and lacked_memory(outcome):
            cramped.append(jobs[name].forced())
        else:
            yield name, outcome
    return cramped


def _as_task(_pool: _core.Pool, job: SampleJob, resources: Resources) -> Outcome:
    return job.name, job.run(resources)


def _most_bases(job: SampleJob) -> int:
    return sum(
        _size(path) * (1 if path.lower().endswith(PLAIN_ENDINGS) else BASES_PER_PACKED_BYTE)
        for path in job.request.inputs
    )


def _size(path: str) -> int:
    with suppress(OSError):  # Its sample's run will say what became of it.
        return os.path.getsize(path)
    return 0
