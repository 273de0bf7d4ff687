"""`ngsfix.correct(samples=...)`: check everything, run what is left to do, and compare."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from ngsfix.arguments import Faults, optional_path, path_list, path_of
from ngsfix.correction.result import CorrectionReport, as_content, raise_warnings
from ngsfix.correction.samples.comparison import TABLE_NAME, combined, table_of
from ngsfix.correction.samples.jobs import Correct, SampleJob, check_own_files, with_absolute_paths
from ngsfix.correction.samples.schedule import Schedule
from ngsfix.correction.settings import Settings
from ngsfix.errors import NgsfixError, NgsfixWarning, SampleError
from ngsfix.io.destinations import check_folder, check_outputs
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import check_quality_offset, checked_structures
from ngsfix.io.samples import Sample, Study
from ngsfix.io.sheets import name_fault, read_samples
from ngsfix.io.sources import check_tmp_dir
from ngsfix.progress import announce, progress_bar
from ngsfix.report.files import FILE_NAMES, report_paths, write_reports

# Keywords of `correct` that every sample's run is given, beside the method's own.
SHARED: tuple[str, ...] = (
    "method",
    "edits",
    "quality_mode",
    "indels",
    "trim",
    "quality_offset",
    "read_structure",
    "pairs",
)
FOR_ONE_SAMPLE: tuple[str, ...] = ("output_files", "report_dir", "sample_name")


def correct_samples(correct: Correct, given: Mapping[str, Any]) -> CorrectionReport:
    """`given` has every argument of `correct` by its name, and the method's under `options`."""
    start = time.perf_counter()
    study, jobs, schedule = _checked(correct, given)
    outcomes: dict[str, CorrectionReport | NgsfixError] = {}
    if given["resume"]:
        outcomes |= {job.name: report for job in jobs if (report := job.earlier_report())}
        if given["progress"]:
            announce(f"{len(outcomes):,} of {len(jobs):,} samples are finished", in_logs=True)
    pending = [job for job in jobs if job.name not in outcomes]

    with Outputs() as outputs:
        # Made first, since its lock keeps a second run out of the folder.
        table = outputs.create(os.path.join(schedule.output_dir, TABLE_NAME))
        with (
            # Each sample's warnings are in its report, and are given below under its name.
            warnings.catch_warnings(action="ignore", category=NgsfixWarning),
            progress_bar(given["progress"], "samples", len(pending), "") as advance,
            closing(schedule.outcomes(pending)) as finished,
        ):
            for name, outcome in finished:
                outcomes[name] = outcome
                advance(1)
        outcomes = {job.name: outcomes[job.name] for job in jobs}
        report = combined(given["method"], outcomes, time.perf_counter() - start)
        report = replace(
            report,
            warnings=(*study.warnings, *report.warnings),
            details={**report.details, "passed_over": dict(study.passed_over)},
        )
        table.write(table_of(report))
        write_reports(outputs, schedule.output_dir, "correct", as_content(report))
    raise_warnings(report)
    if failures := {name: e for name, e in outcomes.items() if isinstance(e, NgsfixError)}:
        raise SampleError(failures, len(jobs), report)
    return report


def _checked(correct: Correct, given: Mapping[str, Any]) -> tuple[Study, list[SampleJob], Schedule]:
    sheet, output_dir = path_of(given["samples"]), optional_path(given["output_dir"])
    client, tmp_dir = given["client"], optional_path(given["tmp_dir"])
    with Faults() as faults:
        settings = Settings.checked(
            given["method"],
            given["options"],
            given["quality_mode"],
            given["indels"],
            given["trim"],
            faults,
        )
        _check_keywords(given, faults)
        check_tmp_dir(tmp_dir, faults)
        check_folder(output_dir, faults)
        shared = _shared_keywords(given, settings, faults)
        study = read_samples(sheet, faults)
        folder = output_dir or ""
        samples = _well_named(study.samples, folder, faults)
        if client is not None:
            from ngsfix.distributed.connection import check_client

            check_client(client, faults)
            samples, folder = list(map(with_absolute_paths, samples)), os.path.abspath(folder)
            tmp_dir = tmp_dir and os.path.abspath(tmp_dir)
            for key, value in shared.items():
                if value in settings.input_files:
                    shared[key] = os.path.abspath(value)
        jobs = [SampleJob.of(sample, folder, shared, settings, correct) for sample in samples]
        if output_dir:
            inputs = [sheet, *settings.input_files, *(p for job in jobs for p in job.inputs)]
            _check_outputs(jobs, folder, inputs, given["force"] or given["resume"], faults)
    return study, jobs, Schedule(settings, given["threads"], client, tmp_dir, folder)


def _check_keywords(given: Mapping[str, Any], faults: Faults) -> None:
    if path_list(given["inputs"]):
        faults.add("give reads or samples, not both")
    if given["output_dir"] is None:
        faults.add("give an output folder (-o), which gets a folder for each sample")
    for key in FOR_ONE_SAMPLE:
        if given[key] is not None:
            faults.add(f"{key} is for a single sample, so it does not go with samples")
    if given["force"] and given["resume"]:
        faults.add("give force, which redoes every sample, or resume, not both")
    faults.threads(given["threads"])
    faults.one_of("pairs", given["pairs"], (True, False, None))
    check_quality_offset(given["quality_offset"], faults)


def _shared_keywords(
    given: Mapping[str, Any], settings: Settings, faults: Faults
) -> dict[str, Any]:
    shared = {key: given[key] for key in SHARED} | dict(settings.options)
    shared = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in shared.items()}
    shared["edits"] = optional_path(shared["edits"])
    check_own_files(shared, faults)
    if (layouts := shared["read_structure"]) is not None:
        layouts = layouts.split() if isinstance(layouts, str) else list(layouts)
        if len(layouts) > 2:
            faults.add("with samples, read_structure takes one layout, or one for each mate")
        checked_structures(layouts, len(layouts), faults)
        shared["read_structure"] = layouts
    return shared


def _well_named(samples: Sequence[Sample], output_dir: str, faults: Faults) -> list[Sample]:
    """Those whose names give each a folder of its own inside the output folder."""
    # Some file systems do not tell capitals from small letters.
    taken = {name: f"the output {name}" for name in (TABLE_NAME, *FILE_NAMES)}
    fit = []
    for sample in samples:
        cause = name_fault(sample.name)
        if not cause and (other := taken.get(sample.name.casefold())):
            cause = f"is too like that of {other}"
        if not cause and os.path.islink(folder := os.path.join(output_dir, sample.name)):
            cause = f"is that of the link {folder}, which may lead out of the output folder"
        if cause:
            faults.unusable_input(sample.place, f"the name of sample {sample.name:.60} {cause}")
        else:
            taken[sample.name.casefold()] = f"sample {sample.name}"
            fit.append(sample)
    return fit


def _check_outputs(
    jobs: Sequence[SampleJob], folder: str, inputs: Sequence[str], may_replace: bool, faults: Faults
) -> None:
    paths = [path for job in jobs for path in job.receipt.outputs]
    paths += [os.path.join(folder, TABLE_NAME), *report_paths(folder)]
    check_outputs(paths, inputs, True, faults)
    if not may_replace and (path := next(filter(os.path.lexists, paths), None)):
        faults.add(f"{path}: exists already (--resume does what is left, --force starts again)")
