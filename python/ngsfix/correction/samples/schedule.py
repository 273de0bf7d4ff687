"""How samples share the threads and the memory: small ones side by side, large ones in turn."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from ngsfix import _core
from ngsfix.budget import MB, budget_of
from ngsfix.correction.result import CorrectionReport
from ngsfix.correction.samples.jobs import SampleJob
from ngsfix.correction.settings import Settings
from ngsfix.errors import NgsfixError
from ngsfix.parallel import side_by_side

if TYPE_CHECKING:
    from distributed import Client

Outcome: TypeAlias = tuple[str, CorrectionReport | NgsfixError]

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
    threads: int | None
    client: Client | str | None
    tmp_dir: str | None
    output_dir: str

    def outcomes(self, jobs: Sequence[SampleJob]) -> Generator[Outcome]:
        """Each sample's name with its report or its error, as they finish."""
        if not jobs:
            return
        if self.client is None:
            yield from self._on_threads(jobs)
        else:
            yield from self._on_dask(jobs, self.client)

    def _on_threads(self, jobs: Sequence[SampleJob]) -> Iterator[Outcome]:
        threads = self.threads or _core.available_cpus()
        budget = budget_of(self.settings.options.get("memory"))
        small, large = self._by_size(jobs, budget // 2)
        if small:
            at_once = min(threads, len(small), budget // self._need(small[0]))
            share = self._resources(threads // at_once, budget // at_once)
            yield from side_by_side(lambda job: (job.name, job.run(**share)), small, at_once)
        for job in large:
            yield job.name, job.run(threads=threads, tmp_dir=self.tmp_dir)

    def _on_dask(self, jobs: Sequence[SampleJob], client: Client | str) -> Iterator[Outcome]:
        """A small sample is one task. A large one is spread over all workers, if its method can."""
        from ngsfix.distributed.executor import on_dask

        seen = [*(path for job in jobs for path in job.inputs), *self.settings.input_files]
        with on_dask(client, seen, self.output_dir) as executor:
            budget = budget_of(self.settings.options.get("memory"))
            room = min(budget, executor.memory or budget)
            small, large = self._by_size(jobs, room)
            if not self.settings.method.can_be_saved:
                small, large = [*large, *small], []
            with closing(executor.map(_as_task, small, self._resources(1, room))) as outcomes:
                yield from outcomes
        for job in large:
            yield job.name, job.run(threads=self.threads, tmp_dir=self.tmp_dir, client=client)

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

    def _resources(self, threads: int, memory: int) -> dict[str, Any]:
        keeps_budget = any(option.name == "memory" for option in self.settings.method.options)
        budget = {"memory": memory} if keeps_budget else {}
        return {"threads": threads, "tmp_dir": self.tmp_dir, **budget}


def _as_task(_pool: _core.Pool, job: SampleJob, resources: dict[str, Any]) -> Outcome:
    return job.name, job.run(**resources)


def _most_bases(job: SampleJob) -> int:
    return sum(
        _size(path) * (1 if path.lower().endswith(PLAIN_ENDINGS) else BASES_PER_PACKED_BYTE)
        for path in job.inputs
    )


def _size(path: str) -> int:
    with suppress(OSError):  # Its sample's run will say what became of it.
        return os.path.getsize(path)
    return 0
