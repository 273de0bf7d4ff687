"""`ngsfix.denoise`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.denoising.findings import content_of, warnings_of
from ngsfix.denoising.primer_check import GivenPrimers, Pair, as_on_the_reads, checked_primers
from ngsfix.denoising.reading import collect, faults_of, has_mates
from ngsfix.denoising.result import Denoised, Intake, result_of
from ngsfix.denoising.tables import TABLES, UNUSED, result_in, unused_lines
from ngsfix.errors import InputError, NgsfixWarning, SampleError
from ngsfix.io.destinations import check_folder, check_outputs
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import QualityOffset, check_quality_offset, open_reads
from ngsfix.io.receipts import Receipt
from ngsfix.io.samples import Sample, Study, group_samples
from ngsfix.io.sheets import read_samples
from ngsfix.io.sources import check_inputs, check_tmp_dir
from ngsfix.parallel import thread_pool
from ngsfix.report.files import report_paths, write_reports

MOST_MIN_READS: int = 1 << 32


def denoise(
    inputs: Paths = (),
    output_dir: PathLike | None = None,
    *,
    samples: PathLike | None = None,
    resume: bool = False,
    primers: GivenPrimers | None = None,
    min_reads: int = 4,
    quality_offset: QualityOffset | None = None,
    threads: int | None = None,
    tmp_dir: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> Denoised:
    """Find the exact sequences of an amplicon study and count them; see docs/denoising.md.

    Args:
        inputs: FASTQ, FASTA or unaligned BAM files, in any order. See docs/sheets.md.
        output_dir: Gets the tables and the reports. Without it nothing is written.
        samples: In place of `inputs`, a sample sheet or a folder: see docs/sheets.md.
        resume: With `samples`, do nothing if the outputs are finished and nothing has changed.
        primers: The forward and the reverse primer, with IUPAC codes, as a pair or as "FWD,REV";
            or a list of those. They are removed, and reads that lack them are left out.
        min_reads: The fewest reads, in all samples together, that a variant must have.
        quality_offset: 33, 64 or "solexa". Default: detected.
        threads: Default: the CPUs that this process may use. The result does not depend on it.
        tmp_dir: Where streams are spooled. Default: the system's temporary folder.
        force: Replace outputs that exist. An input is never replaced.
        progress: Draw a bar if standard error is a terminal.

    Raises:
        SampleError: If some of the `samples` cannot be read, once the others are written.
        NgsfixError: With nothing written.
    """
    paths, output_dir, sheet = path_list(inputs), optional_path(output_dir), optional_path(samples)
    names = [*TABLES, UNUSED]
    tables = {} if output_dir is None else {os.path.join(output_dir, n): n for n in names}
    written = [*tables, *report_paths(output_dir)]
    with Faults() as faults:
        found = _checked_samples(paths, sheet, tmp_dir, faults).of_whole_fragments()
        # In order of name, so that a sheet gives the bytes that its files would.
        listed = sorted(found.samples, key=lambda sample: sample.name)
        paths = [*paths, *(path for sample in listed for path in sample.paths if sheet)]
        pairs = checked_primers(primers, faults)
        faults.whole("min_reads", min_reads or 0, 2, MOST_MIN_READS)
        check_quality_offset(quality_offset, faults)
        faults.threads(threads)
        if resume and (force or not (sheet and output_dir)):
            faults.add("resume goes with samples and an output folder, and not with force")
        check_folder(output_dir, faults)
        check_outputs(written, [*paths, *filter(None, [sheet])], force or resume, faults)

    job = _Job(pairs, int(min_reads), quality_offset, tmp_dir, progress)
    receipt = None
    if sheet and output_dir:
        lanes = {sample.name: list(map(len, sample.parts)) for sample in listed}
        settings = {"lanes": lanes, "quality_offset": quality_offset, **job.parameters}
        receipt = Receipt.of(output_dir, paths, written, settings)
        if resume and receipt.is_met():
            return result_in(output_dir)

    failures: dict[str, InputError] = {}
    with Outputs(tmp_dir, force=force or resume) as outputs, thread_pool(threads) as pool:
        files = {name: outputs.create(path) for path, name in tables.items()}
        try:
            study, result, concerns = job.run(listed, pool)
        except InputError:
            # A bad sample's first reads are among the others by now, so those start again.
            if not (sheet and (failures := faults_of(listed, quality_offset))):
                raise
            if not (sound := [sample for sample in listed if sample.name not in failures]):
                raise SampleError(failures, len(listed), None) from None
            study, result, concerns = job.run(sound, pool)
        warned = cast("list[str]", result.report["warnings"])
        left_out = (
            f"sample {name} failed and is left out: {why}" for name, why in failures.items()
        )
        concerns = [*found.warnings, *concerns]
        warned = [*left_out, *found.warnings, *warned]
        notes = {"passed_over": dict(found.passed_over), "warnings": warned}
        result = replace(result, report={**result.report, **notes})
        if files:
            for name, lines in TABLES.items():
                files[name].write(b"".join(lines(result)))
            for piece in unused_lines(study, result.samples):
                files[UNUSED].write(piece)
        write_reports(outputs, output_dir, "denoise", result.report)
    for concern in concerns:
        warnings.warn(concern, NgsfixWarning, stacklevel=2)
    if failures:
        raise SampleError(failures, len(listed), result)
    if receipt:
        receipt.write()
    return result


@dataclass(frozen=True)
class _Job:
    primers: Sequence[Pair]
    min_reads: int
    quality_offset: QualityOffset | None
    tmp_dir: PathLike | None
    progress: bool

    @property
    def parameters(self) -> dict[str, object]:
        primers = [primer for pair in self.primers for primer in pair]
        return {"primers": primers or None, "min_reads": self.min_reads}

    def run(
        self, samples: Sequence[Sample], pool: _core.Pool
    ) -> tuple[_core.AmpliconStudy, Denoised, list[str]]:
        """The study, its result, and the warnings of its report that are still to be given."""
        paths = sorted(path for sample in samples for path in sample.paths)
        with open_reads(
            paths, tmp_dir=self.tmp_dir, quality_offset=self.quality_offset, progress=self.progress
        ) as reads:
            opened = dict(zip(paths, reads.files, strict=True))
            lanes = [[[opened[path] for path in part] for part in s.parts] for s in samples]
            every_lane = [lane for each in lanes for lane in each]
            primers, missing = as_on_the_reads(self.primers, every_lane, pool)
            for warning in missing:
                warnings.warn(warning, NgsfixWarning, stacklevel=3)
            amplicons = _core.Amplicons(len(samples), primers)
            collect(reads, lanes, amplicons, pool)
        study = amplicons.denoise(pool, self.min_reads)
        intakes = [Intake(*row) for row in amplicons.intakes()]
        result = result_of(study, [sample.name for sample in samples], intakes, self.min_reads)
        concerns = [warning for file in opened.values() for warning in file.warnings]
        # Single reads that never show the far primer may hold another one.
        are_cut = bool(primers) and any(2 * each.closed > each.long_enough for each in intakes)
        concerns += warnings_of(study, result, intakes, has_primers=are_cut)
        paired = [any(map(has_mates, each)) for each in lanes]
        content = content_of(study, result, samples, intakes, paired)
        report = {"parameters": self.parameters, **content, "warnings": [*missing, *concerns]}
        return study, replace(result, report=report), concerns


def _checked_samples(
    paths: Sequence[str], sheet: str | None, tmp_dir: PathLike | None, faults: Faults
) -> Study:
    if sheet is None:
        check_inputs(paths, tmp_dir, faults)
        return group_samples(paths, faults)
    if paths:
        faults.add("give reads or samples, not both")
    check_tmp_dir(tmp_dir, faults)
    return read_samples(sheet, faults)
