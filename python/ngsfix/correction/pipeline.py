"""`ngsfix.correct`, the pipeline from files to files: check, cut, learn, correct, write."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.budget import threads_within
from ngsfix.correction.method import Method, QualityMode
from ngsfix.correction.methods import METHODS, MethodOptions
from ngsfix.correction.pieces import corrected_pieces
from ngsfix.correction.result import CorrectionReport, Tally, as_content, raise_warnings
from ngsfix.correction.settings import Settings
from ngsfix.errors import NgsfixWarning
from ngsfix.io.destinations import check_folder, check_outputs, is_stream_output, warn_of_leftovers
from ngsfix.io.outputs import Output, Outputs
from ngsfix.io.read_outputs import ReadOutput
from ngsfix.io.reads import QualityOffset, check_quality_offset, checked_structures, open_reads
from ngsfix.io.scratch import Spool, Stored
from ngsfix.io.sheets import name_fault
from ngsfix.io.sources import STANDARD_STREAM, check_inputs, is_stream
from ngsfix.parallel import importing, thread_pool
from ngsfix.passes.cutting import cut
from ngsfix.passes.executor import Executor, Threads
from ngsfix.report.files import report_paths, write_reports

if TYPE_CHECKING:
    from distributed import Client

EDIT_COLUMNS: tuple[str, ...] = ("old", "new", "quality", "confidence")
WAITING_ROWS_MEMORY: int = 4 << 20
NOTE_TABLES: str = r"(chimeras|heterozygous)\.tsv"


def correct(
    inputs: Paths = (),
    output_dir: PathLike | None = None,
    *,
    samples: PathLike | None = None,
    resume: bool = False,
    sample_name: str | None = None,
    method: str = "auto",
    threads: int | None = None,
    output_files: Paths | None = None,
    report_dir: PathLike | None = None,
    edits: PathLike | None = None,
    quality_mode: QualityMode = "keep",
    indels: bool = True,
    trim: bool = False,
    quality_offset: QualityOffset | None = None,
    read_structure: str | Sequence[str] | None = None,
    pairs: bool | None = None,
    tmp_dir: PathLike | None = None,
    client: Client | str | None = None,
    force: bool = False,
    progress: bool = False,
    **options: Unpack[MethodOptions],
) -> CorrectionReport:
    """Correct the sequencing errors in FASTQ, FASTA or unaligned BAM files, learning from all.

    Args:
        inputs: One path or several; "-" is standard input.
        output_dir: Gets each input under its own name, and the reports.
        samples: In place of `inputs`, a sample sheet or a folder: see docs/sheets.md. Each sample
            is corrected alone, into a folder of its name in `output_dir`.
        resume: With `samples`, skip those that are finished and unchanged, and redo the others.
        sample_name: Names the sample in its reports, and the file for MultiQC.
        method: The corrector; docs/methods.md compares them. "auto" takes "long" for long reads
            and "graph" for the rest.
        threads: Default: the CPUs that this process may use. The result does not depend on it.
        output_files: In place of `output_dir`, a path for each input; "-" is standard output.
            A name such as x.fq.gz converts from BAM, and x.bam converts to it.
        report_dir: Where the reports go. Default: `output_dir`.
        edits: A TSV file that lists every edit.
        quality_mode: "update" gives corrected bases their posterior quality, "posterior" all.
        indels: False keeps the length of every read that is not trimmed.
        trim: Cut adapter, poly-G, the far side of a chimera and tails past mending: see
            docs/trimming.md. Every record stays.
        quality_offset: 33, 64 or "solexa". Default: detected.
        read_structure: For each input, its layout as fgbio writes it, such as "12M+T". Only T
            segments are learned from or changed.
        pairs: True takes the inputs as mates, two by two, or a lone input as interleaved; False
            takes all reads as single. Default: the reads' names decide, and in BAM their flags.
        tmp_dir: Where streams, compressed reads and tables are spooled. Default: the system's
            temporary folder.
        client: A Dask client, or a scheduler's address, whose workers do the counting and
            correcting. They must see the inputs, and `tmp_dir` or else the outputs' folder.
        force: Replace outputs that exist. An input is never replaced.
        progress: Draw a bar if standard error is a terminal.
        **options: The method's own parameters, such as `k`, by default chosen from the data.
            The default method also takes `memory`, `save_index` and `index`: see docs/scaling.md.

    Raises:
        SampleError: If some of the `samples` failed, once the others are written.
        NgsfixError: With nothing written.
    """
    if samples is not None:
        arguments = dict(locals())
        from ngsfix.correction.samples.run import correct_samples

        return correct_samples(correct, arguments)
    start = time.perf_counter()
    paths = path_list(inputs)
    output_dir, report_dir, edits = map(optional_path, (output_dir, report_dir, edits))
    report_dir = output_dir if report_dir is None else report_dir
    with Faults() as faults:
        settings = Settings.checked(method, options, quality_mode, indels, trim, faults)
        faults.threads(threads)
        check_quality_offset(quality_offset, faults)
        structures = checked_structures(read_structure, len(paths), faults)
        check_inputs(paths, tmp_dir, faults)
        _check_pairs(pairs, len(paths), faults)
        _check_client(client, settings.method, faults)
        reports = _report_paths(report_dir, sample_name, faults)
        if resume:
            faults.add("resume goes with samples; a single run leaves nothing to resume")
        check_folder(output_dir, faults)
        check_folder(report_dir, faults)
        targets = _targets(paths, output_dir, output_files, faults)
        table = settings.method.note_table(settings.options)
        notes = os.path.join(report_dir, table.file_name) if table and report_dir else None
        extras = [path for path in (edits, notes, *settings.output_files) if path is not None]
        protected = [*paths, *settings.input_files]
        check_outputs([*targets, *extras, *reports], protected, force, faults)
    if table and table.is_asked_for and not notes:
        message = f"{table.file_name} is not written, since there is no folder for the reports"
        warnings.warn(message, NgsfixWarning, stacklevel=2)

    with (
        Outputs(tmp_dir) as outputs,
        thread_pool(threads_within(settings.options.get("memory"), threads)) as pool,
        open_reads(
            paths,
            threads=pool.threads,
            tmp_dir=tmp_dir,
            quality_offset=quality_offset,
            progress=progress,
        ) as records,
        ExitStack() as stack,
    ):
        files = [
            ReadOutput.create(outputs, target, file, may_convert=output_files is not None)
            for target, file in zip(targets, records.files, strict=True)
        ]
        waiting = stack.enter_context(closing(Spool(tmp_dir, WAITING_ROWS_MEMORY)))
        edit_table = _Table(outputs, edits, EDIT_COLUMNS, waiting)
        note_table = _Table(outputs, notes, table.columns if table else (), waiting)
        executor: Executor = Threads(pool, tmp_dir)
        if client is not None:
            from ngsfix.distributed.executor import on_dask

            seen = [file.source.path for file in records.files if file.source.path]
            executor = stack.enter_context(
                on_dask(client, seen, tmp_dir or _shared_folder(targets))
            )
        # Methods start with the survey, whose import takes as long as reading a small input.
        with importing("ngsfix.survey.sample", pool.threads):
            reads = stack.enter_context(cut(records, executor, pairs)).with_structures(structures)
        for file in files:
            file.check()
        settings = settings.for_reads(reads)
        job, tally = settings.job(reads, pool, executor, tmp_dir), Tally()
        learned = settings.method.learn(job)
        for file in files:
            file.write_header()
        compressions, formats = [f.output.compression for f in files], [f.format for f in files]
        pieces = corrected_pieces(job, learned, compressions, edits is not None, formats)
        with closing(pieces):
            for piece in pieces:
                files[piece.file].output.write_raw(piece.text)
                edit_table.add(piece.file, piece.edit_rows)
                note_table.add(piece.file, piece.note_rows)
                tally.add(piece.counts)
        edit_table.finish()
        note_table.finish()
        report = tally.report(
            settings.method.name, learned, reads, targets, time.perf_counter() - start
        )
        report = replace(report, sample_name=sample_name)
        write_reports(outputs, report_dir, "correct", as_content(report), sample_name)
    raise_warnings(report)
    warn_of_leftovers(report_dir, NOTE_TABLES, extras)
    return report


def _report_paths(folder: PathLike | None, sample_name: str | None, faults: Faults) -> list[str]:
    if sample_name is not None:
        cause = name_fault(sample_name) if isinstance(sample_name, str) else "must be text"
        if cause:
            faults.add(f"sample_name {cause}")
            return []
    return report_paths(folder, sample_name)


def _check_pairs(pairs: bool | None, inputs: int, faults: Faults) -> None:
    faults.one_of("pairs", pairs, (True, False, None))
    if pairs is True and inputs > 1 and inputs % 2:
        faults.add(f"pairs need one interleaved input or an even number of inputs, not {inputs}")


def _check_client(client: object, method: Method, faults: Faults) -> None:
    if client is not None:
        from ngsfix.distributed.connection import check_client

        check_client(client, faults)
        if not method.can_be_saved:
            able = " or ".join(name for name, other in METHODS.items() if other.can_be_saved)
            cause = f"the {method.name} method cannot save its tables for a scheduler's workers"
            faults.add(f"{cause}; use {able}")


def _shared_folder(targets: Sequence[str]) -> str:
    """The system's temporary folder is seldom one that other machines see; the outputs' is."""
    files = (os.path.abspath(target) for target in targets if not is_stream_output(target))
    return next(map(os.path.dirname, files), os.curdir)


def _targets(
    inputs: Sequence[str], output_dir: PathLike | None, output_files: Paths | None, faults: Faults
) -> list[str]:
    if output_files is not None:
        targets = path_list(output_files)
        if output_dir is not None:
            faults.add("give an output folder or output files, not both")
        if len(targets) != len(inputs):
            faults.add(f"{len(inputs)} inputs need {len(inputs)} output files, not {len(targets)}")
        return targets
    if output_dir is None:
        faults.add("give an output folder (-o) or output files (--output-files)")
        return []
    named: dict[str, str] = {}
    for number, path in enumerate(inputs, 1):
        target = os.path.join(output_dir, _own_name(path, number))
        if target in named:
            faults.add(
                f"{named[target]} and {path} have one name, so two outputs would go to {target}; "
                "name each output with --output-files"
            )
        named.setdefault(target, path)
    return list(named)


def _own_name(path: str, number: int) -> str:
    if path in (STANDARD_STREAM, "/dev/stdin"):
        return "stdin"
    name = os.path.basename(path)
    return f"input{number}" if is_stream(path) and name.isdigit() else name


class _Table:
    """A TSV that lists input after input, though mates are corrected side by side."""

    def __init__(
        self, outputs: Outputs, path: PathLike | None, columns: Sequence[str], spool: Spool
    ) -> None:
        self._output: Output | None = None if path is None else outputs.create(path)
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
