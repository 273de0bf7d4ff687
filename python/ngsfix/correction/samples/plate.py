"""The checked request for many samples: a job for each, and what their folder holds already."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from glob import escape, glob

from ngsfix.arguments import Faults, spelling_fault
from ngsfix.correction.request import Request, Resources
from ngsfix.correction.samples.comparison import TABLE_NAME
from ngsfix.correction.samples.jobs import SampleJob, with_absolute_paths
from ngsfix.correction.settings import Settings
from ngsfix.io.destinations import READS_NAME, check_folder, check_outputs, leftovers
from ngsfix.io.reads import checked_structures
from ngsfix.io.receipts import RECEIPT_NAME
from ngsfix.io.samples import Sample
from ngsfix.io.sheets import name_fault, read_samples
from ngsfix.report.files import FILE_NAMES, report_paths


@dataclass(frozen=True)
class Plate:
    """The samples of a sheet or a folder. `shared` is what was asked of them all."""

    shared: Request
    resources: Resources
    output_dir: str
    jobs: Sequence[SampleJob]
    resume: bool

    @staticmethod
    def checked(
        sheet: str, shared: Request, resources: Resources, faults: Faults, *, resume: bool
    ) -> Plate:
        has_sound_names = _check_shared(shared, resume, faults)
        shared, folder = replace(shared, force=shared.force or resume), shared.output_dir or ""
        samples = _well_named(read_samples(sheet, faults), folder, faults)
        if resources.client is not None:
            # Workers have working folders of their own.
            samples, folder = list(map(with_absolute_paths, samples)), os.path.abspath(folder)
            shared = replace(shared, settings=_with_absolute_files(shared.settings))
            tmp_dir = resources.tmp_dir and os.path.abspath(resources.tmp_dir)
            resources = replace(resources, tmp_dir=tmp_dir)
        jobs = []
        if shared.output_dir and has_sound_names:
            jobs = [SampleJob.of(sample, folder, shared) for sample in samples]
            inputs = [sheet, *shared.settings.input_files, *(p for s in samples for p in s.paths)]
            _check_jobs(jobs, folder, inputs, shared.force, faults)
            jobs = _with_superseded(jobs, inputs)
        return Plate(shared, resources, folder, jobs, resume)

    def leftovers(self) -> list[str]:
        """The folders of samples that are no longer listed, and other reads in those that are."""
        receipts = glob(os.path.join(escape(self.output_dir), "*", RECEIPT_NAME))
        dropped = set(map(os.path.dirname, receipts)) - {job.receipt.folder for job in self.jobs}
        strays = (
            leftovers(job.receipt.folder, READS_NAME, [*job.request.outputs, *job.request.inputs])
            for job in self.jobs
        )
        return [*sorted(dropped), *(path for paths in strays for path in paths)]


def checked_layouts(given: str | Sequence[str] | None, faults: Faults) -> list[str]:
    """The read structures of all samples: none, one for all files, or one for each mate."""
    if given is None:
        return []
    count = len(given.split() if isinstance(given, str) else given)
    if count > 2:
        faults.add("with samples, read_structure takes one layout, or one for each mate")
    return checked_structures(given, count, faults)


def _check_shared(shared: Request, resume: bool, faults: Faults) -> bool:
    """False if a file that each sample gets has no proper name."""
    if shared.inputs:
        faults.add("give reads or samples, not both")
    if shared.output_dir is None:
        faults.add("give an output folder (-o), which gets a folder for each sample")
    check_folder(shared.output_dir, faults)
    for key in ("output_files", "report_dir", "sample_name"):
        if getattr(shared, key) is not None:
            faults.add(f"{key} is for a single sample, so it does not go with samples")
    if shared.force and resume:
        faults.add("give force, which redoes every sample, or resume, not both")
    own_files = {"edits": shared.edits, "save_index": shared.settings.options.get("save_index")}
    unfit = [key for key, name in own_files.items() if name is not None and not _is_bare(name)]
    for key in unfit:
        faults.add(f"with samples, {key} names a file in each one's folder, so it has no path")
    return not unfit


def _is_bare(name: object) -> bool:
    text = os.fsdecode(name) if isinstance(name, str | os.PathLike) else ""
    return os.sep not in text and bool(text.strip("."))


def _with_absolute_files(settings: Settings) -> Settings:
    files = {option.name for option in settings.method.options if option.is_input_file}
    paths = {
        key: os.path.abspath(value)
        for key, value in settings.options.items()
        if key in files and isinstance(value, str | os.PathLike)
    }
    return replace(settings, options={**settings.options, **paths})


def _well_named(samples: Sequence[Sample], output_dir: str, faults: Faults) -> list[Sample]:
    """Those whose names give each a folder of its own inside the output folder."""
    # Some file systems do not tell capitals from small letters.
    taken = {name: f"the output {name}" for name in (TABLE_NAME, *FILE_NAMES)}
    fit = []
    for sample in samples:
        if any(map(spelling_fault, sample.paths)):
            continue  # The sheet's reader has noted that such a file cannot be opened.
        cause = spelling_fault(sample.name) or name_fault(sample.name)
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


def _check_jobs(
    jobs: Sequence[SampleJob], folder: str, inputs: Sequence[str], force: bool, faults: Faults
) -> None:
    for job in jobs:
        job.request.check_pairs(faults, f" of sample {job.name}")
    paths = [path for job in jobs for path in job.receipt.outputs]
    paths += [os.path.join(folder, TABLE_NAME), *report_paths(folder)]
    check_outputs(paths, inputs, True, faults)
    if not force and (path := next(filter(os.path.lexists, paths), None)):
        faults.add(f"{path}: exists already (--resume does what is left, --force starts again)")


def _with_superseded(jobs: Sequence[SampleJob], inputs: Sequence[str]) -> list[SampleJob]:
    """An earlier output may be an input now, and then it keeps its name."""
    protected = set(map(os.path.realpath, filter(os.path.exists, inputs)))

    def superseded(job: SampleJob) -> list[str]:
        return [p for p in job.receipt.other_outputs() if os.path.realpath(p) not in protected]

    return [replace(job, superseded=superseded(job)) for job in jobs]
