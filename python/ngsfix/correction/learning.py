"""From cut reads to a corrector, for files and for memory: the method, its budget, its lesson."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ngsfix import _core
from ngsfix.correction.choice import chosen_method
from ngsfix.correction.method import Job, Learned, Method
from ngsfix.correction.needs import budget_for, require_budget
from ngsfix.correction.request import Resources
from ngsfix.correction.settings import Settings
from ngsfix.errors import InputError
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import ReadSet
from ngsfix.io.sources import Source
from ngsfix.parallel import thread_pool
from ngsfix.passes.executor import Executor, Threads


@contextmanager
def learning(
    settings: Settings,
    reads: ReadSet,
    resources: Resources,
    pool: _core.Pool,
    executor: Executor,
    *,
    force: bool,
) -> Iterator[tuple[Method, Job, Learned]]:
    """The job's threads, which the budget may make other than the `pool`'s, end with the block."""
    path = settings.options.get("index")
    index = None if path is None else Source.of_file(os.fspath(path))
    method, warnings = chosen_method(settings, reads, resources.budget)
    budget = replace(budget_for(method, reads, resources.budget, index), task_limit=executor.memory)
    if method.need:
        require_budget(budget, index)
    executor.require_room(budget.need.tables or 0)
    with ExitStack() as stack:
        if budget.threads != pool.threads:
            pool = stack.enter_context(thread_pool(budget.threads))
            executor = Threads(pool, resources.tmp_dir) if executor.shares_memory else executor
        job = Job(
            reads=replace(reads, threads=pool.threads),
            pool=pool,
            executor=executor,
            budget=budget,
            options=settings.options,
            qualities=settings.qualities,
            indels=settings.indels,
            trim=settings.trim,
            tmp_dir=resources.tmp_dir,
        )
        learned = method.learn(job)
        if (path := settings.options.get("save_index")) is not None:
            assert learned.saving is not None, "a method with this option can be saved"
            # On its own, and now: it is what a run resumes from after a crash.
            with Outputs(resources.tmp_dir, force=force) as outputs:
                learned.saving.save(outputs.create(path, compressed=False).write_raw)
        yield method, job, replace(learned, warnings=(*warnings, *learned.warnings))
    if index:
        _check_unchanged(index)


def _check_unchanged(index: Source) -> None:
    """As for any input: the outputs must be those of the file that the run names."""
    try:
        index.open().close()
    except InputError as cause:
        raise InputError(f"{index.label}: {cause}") from None
