"""The pipeline that runs a checked request: cut, learn, correct, write."""

from __future__ import annotations

import os
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from ngsfix import _core
from ngsfix.arguments import PathLike
from ngsfix.correction.learning import learning
from ngsfix.correction.method import Job, Learned
from ngsfix.correction.pieces import Piece, corrected_blocks
from ngsfix.correction.request import Request, Resources
from ngsfix.correction.result import CorrectionReport, Tally, as_content
from ngsfix.io.allowance import Allowance
from ngsfix.io.destinations import is_stream_output
from ngsfix.io.outputs import Output, Outputs
from ngsfix.io.read_outputs import ReadOutput
from ngsfix.io.reads import ReadSet, open_reads
from ngsfix.io.scratch import Spool, Stored
from ngsfix.parallel import importing, ordered_map, thread_pool
from ngsfix.passes.cutting import cut
from ngsfix.passes.executor import Executor, Threads
from ngsfix.report.files import write_reports

EDIT_COLUMNS: tuple[str, ...] = ("old", "new", "quality", "confidence")
WAITING_ROWS_MEMORY: int = 4 << 20


def run(request: Request, resources: Resources) -> CorrectionReport:
    """The report holds the warnings, and none is raised."""
    start = time.perf_counter()
    settings, tmp_dir, threads = request.settings, resources.tmp_dir, resources.budget.threads
    with (
        Outputs(tmp_dir, force=request.force) as outputs,
        thread_pool(threads) as pool,
        open_reads(
            request.inputs,
            threads=threads,
            tmp_dir=tmp_dir,
            quality_offset=settings.quality_offset,
            progress=resources.progress,
            allowance=Allowance(resources.budget),
        ) as records,
        ExitStack() as stack,
    ):
        files = [
            ReadOutput.create(outputs, target, file, may_convert=request.may_convert)
            for target, file in zip(request.targets, records.files, strict=True)
        ]
        waiting = stack.enter_context(closing(Spool(tmp_dir, WAITING_ROWS_MEMORY)))
        note_columns = request.note_table.columns if request.note_table else ()
        edits = _Table(outputs, request.edits, EDIT_COLUMNS, waiting)
        notes = _Table(outputs, request.notes, note_columns, waiting)
        executor = _executor(request, resources, records, pool, stack)
        # Methods start with the survey, whose import takes as long as reading a small input.
        with importing("ngsfix.survey.sample", threads):
            reads = stack.enter_context(cut(records, executor, settings.pairs))
        for file in files:
            file.check()
        reads = reads.with_structures(request.structures)
        lesson = learning(settings, reads, resources, pool, executor, force=request.force)
        with lesson as (method, job, learned):
            tally = _write(job, learned, files, edits, notes)
        report = tally.report(method.name, learned, reads, request.targets, start)
        report = replace(report, sample_name=request.sample_name)
        content = as_content(report)
        write_reports(outputs, request.report_folder, "correct", content, request.sample_name)
    return report


def _executor(
    request: Request, resources: Resources, records: ReadSet, pool: _core.Pool, stack: ExitStack
) -> Executor:
    if resources.client is None:
        return Threads(pool, resources.tmp_dir)
    from ngsfix.distributed.executor import on_dask

    seen = [file.source.path for file in records.files if file.source.path]
    parent = resources.tmp_dir or _shared_folder(request.targets)
    return stack.enter_context(on_dask(resources.client, seen, parent))


def _shared_folder(targets: Sequence[str]) -> str:
    """The system's temporary folder is seldom one that other machines see; the outputs' is."""
    files = (os.path.abspath(target) for target in targets if not is_stream_output(target))
    return next(map(os.path.dirname, files), os.curdir)


def _write(
    job: Job, learned: Learned, files: Sequence[ReadOutput], edits: _Table, notes: _Table
) -> Tally:
    """The last pass."""
    for file in files:
        file.write_header()
    outputs, tally = [file.output for file in files], Tally()
    compressions = [output.member_compression for output in outputs]
    formats = [file.format for file in files]
    parts_left = Counter(part.file for block in job.reads.layout.blocks for part in block)
    # An output of one stream is compressed only now, and so that of each mate gets a thread.
    threads = job.pool.threads if any(output.is_one_stream for output in outputs) else 1

    def joined(piece: Piece) -> bytes:
        return outputs[piece.file].joined(piece.text)

    with closing(corrected_blocks(job, learned, compressions, edits.is_wanted, formats)) as blocks:
        for pieces in blocks:
            for piece, data in zip(pieces, ordered_map(joined, pieces, threads), strict=True):
                outputs[piece.file].write_raw(data)
                edits.add(piece.file, piece.edit_rows)
                notes.add(piece.file, piece.note_rows)
                tally.add(piece.counts)
                parts_left[piece.file] -= 1
                if not parts_left[piece.file] and outputs[piece.file].is_one_stream:
                    outputs[piece.file].finish()
    edits.finish()
    notes.finish()
    return tally


class _Table:
    """A TSV that lists input after input, though mates are corrected side by side."""

    def __init__(
        self, outputs: Outputs, path: PathLike | None, columns: Sequence[str], spool: Spool
    ) -> None:
        self._output: Output | None = None if path is None else outputs.create(path)
        self.is_wanted: bool = path is not None
        self._spool: Spool = spool
        self._waiting: dict[int, list[Stored]] = {}
        self.add(0, "\t".join(("file", "read", "position", *columns)).encode() + b"\n")

    def add(self, file: int, rows: bytes) -> None:
        if self._output and rows and file == 0:
            self._output.write(rows)
        elif self._output and rows:
            self._waiting.setdefault(file, []).extend(self._spool.keep([rows]))

    def finish(self) -> None:
        for file in sorted(self._waiting):
            for rows in self._waiting[file]:
                self.add(0, rows.read())
