"""`ngsfix.correct`: its arguments become one checked request, for one sample or for many."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.correction.method import QualityMode
from ngsfix.correction.methods import METHODS, MethodOptions
from ngsfix.correction.pipeline import run
from ngsfix.correction.request import Request, Resources
from ngsfix.correction.result import CorrectionReport, raise_warnings
from ngsfix.correction.samples.plate import Plate, checked_layouts
from ngsfix.correction.samples.run import correct_plate
from ngsfix.correction.settings import Settings
from ngsfix.errors import NgsfixWarning, SampleError
from ngsfix.io.destinations import READS_NAME, warn_of_leftovers
from ngsfix.io.reads import QualityOffset, checked_structures
from ngsfix.io.sources import check_tmp_dir
from ngsfix.report.files import report_paths

if TYPE_CHECKING:
    from distributed import Client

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
    paths, sheet, tmp_dir = path_list(inputs), optional_path(samples), optional_path(tmp_dir)
    with Faults() as faults:
        settings = Settings.checked(
            method,
            options,
            faults,
            qualities=quality_mode,
            indels=indels,
            trim=trim,
            quality_offset=quality_offset,
            pairs=pairs,
        )
        faults.threads(threads)
        resources = Resources(settings.budget(threads), tmp_dir, client, progress)
        check_tmp_dir(tmp_dir, faults)
        _check_client(client, faults)
        if sheet is None:
            structures = checked_structures(read_structure, len(paths), faults)
        else:
            structures = checked_layouts(read_structure, faults)
        request = Request(
            settings=settings,
            inputs=paths,
            structures=structures,
            output_dir=optional_path(output_dir),
            output_files=None if output_files is None else path_list(output_files),
            report_dir=optional_path(report_dir),
            edits=optional_path(edits),
            sample_name=sample_name,
            force=force,
        )
        if sheet is None:
            _check_alone(request, resources, resume, faults)
        else:
            plate = Plate.checked(sheet, request, resources, faults, resume=resume)
    report, failures = (
        (_run_alone(request, resources), {}) if sheet is None else correct_plate(plate)
    )
    raise_warnings(report)
    if failures:
        raise SampleError(failures, len(plate.jobs), report)
    return report


def _check_client(client: object, faults: Faults) -> None:
    if client is not None:
        from ngsfix.distributed.connection import check_client

        check_client(client, faults)


def _check_alone(request: Request, resources: Resources, resume: bool, faults: Faults) -> None:
    request.check(faults)
    if resume:
        faults.add("resume goes with samples; a single run leaves nothing to resume")
    if resources.client is not None and not (method := request.settings.method).can_be_saved:
        able = " or ".join(name for name, other in METHODS.items() if other.can_be_saved)
        cause = f"the {method.name} method cannot save its tables for a scheduler's workers"
        faults.add(f"{cause}; use {able}")


def _run_alone(request: Request, resources: Resources) -> CorrectionReport:
    if (table := request.note_table) and table.is_asked_for and not request.notes:
        message = f"{table.file_name} is not written, since there is no folder for the reports"
        warnings.warn(message, NgsfixWarning, stacklevel=3)
    follows_a_run = any(map(os.path.exists, report_paths(request.output_dir)))
    report = run(request, resources)
    warn_of_leftovers(request.report_folder, NOTE_TABLES, request.outputs)
    if follows_a_run:
        warn_of_leftovers(request.output_dir, READS_NAME, [*request.outputs, *request.inputs])
    return report
