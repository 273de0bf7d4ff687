"""`ngsfix.denoise`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

from ngsfix import _core
from ngsfix.arguments import Faults, PathLike, Paths, optional_path, path_list
from ngsfix.denoising.findings import content_of, warnings_of
from ngsfix.denoising.reading import collect, has_mates
from ngsfix.denoising.result import Denoised, result_of
from ngsfix.denoising.tables import TABLES
from ngsfix.errors import ArgumentError, NgsfixWarning
from ngsfix.io.destinations import check_folder, check_outputs
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import QualityOffset, check_quality_offset, open_reads
from ngsfix.io.samples import group_samples
from ngsfix.io.sources import check_inputs
from ngsfix.parallel import thread_pool
from ngsfix.report.files import report_paths, write_reports

MOST_MIN_READS: int = 1 << 32


def denoise(
    inputs: Paths,
    output_dir: PathLike | None = None,
    *,
    primers: str | Sequence[str] | None = None,
    min_reads: int = 4,
    quality_offset: QualityOffset | None = None,
    threads: int | None = None,
    tmp_dir: PathLike | None = None,
    force: bool = False,
    progress: bool = False,
) -> Denoised:
    """Find the exact sequences of an amplicon study and count them; see docs/denoising.md.

    Args:
        inputs: FASTQ, FASTA or unaligned BAM files, in any order. Names tell samples and mates.
        output_dir: Gets the tables and the reports. Without it nothing is written.
        primers: The forward and the reverse primer from 5' to 3', with IUPAC codes, as a pair or
            as "FWD,REV". They are removed, and reads that lack them are left out.
        min_reads: The fewest reads, in all samples together, that a variant must have.
        quality_offset: 33, 64 or "solexa". Default: detected.
        threads: Default: the CPUs that this process may use. The result does not depend on it.
        tmp_dir: Where streams are spooled. Default: the system's temporary folder.
        force: Replace outputs that exist. An input is never replaced.
        progress: Draw a bar if standard error is a terminal.

    Raises:
        NgsfixError: With nothing written.
    """
    paths, output_dir = path_list(inputs), optional_path(output_dir)
    tables = {} if output_dir is None else {os.path.join(output_dir, n): n for n in TABLES}
    with Faults() as faults:
        check_inputs(paths, tmp_dir, faults)
        samples = group_samples(paths, faults)
        pair = _checked_primers(primers, faults)
        faults.whole("min_reads", min_reads or 0, 2, MOST_MIN_READS)
        check_quality_offset(quality_offset, faults)
        faults.threads(threads)
        check_folder(output_dir, faults)
        check_outputs([*tables, *report_paths(output_dir)], paths, force, faults)

    with Outputs(tmp_dir) as outputs, thread_pool(threads) as pool:
        files = {name: outputs.create(path) for path, name in tables.items()}
        amplicons = _core.Amplicons(len(samples), pair)
        with open_reads(
            paths, tmp_dir=tmp_dir, quality_offset=quality_offset, progress=progress
        ) as reads:
            opened = dict(zip(paths, reads.files, strict=True))
            lanes = [[[opened[path] for path in part] for part in s.parts] for s in samples]
            collect(reads, lanes, amplicons, pool)
        study = amplicons.denoise(pool, min_reads)
        result = result_of(study, [sample.name for sample in samples])
        concerns = [warning for path in sorted(paths) for warning in opened[path].warnings]
        concerns += warnings_of(study, result, has_primers=pair is not None)
        content = {
            "parameters": {"primers": pair and list(pair), "min_reads": int(min_reads)},
            **content_of(study, result, samples, [any(map(has_mates, each)) for each in lanes]),
            "warnings": concerns,
        }
        for name, file in files.items():
            file.write(b"".join(TABLES[name](result)))
        write_reports(outputs, output_dir, "denoise", content)
    for concern in concerns:
        warnings.warn(concern, NgsfixWarning, stacklevel=2)
    return replace(result, report=content)


def _checked_primers(primers: object, faults: Faults) -> tuple[str, str] | None:
    if primers is None:
        return None
    match primers.split(",") if isinstance(primers, str) else primers:
        case [str(forward), str(reverse)] if (forward + reverse).isascii():
            pair = forward.strip(), reverse.strip()
            try:
                _core.Amplicons(0, pair)
            except ArgumentError as error:
                faults.add(str(error))
            return pair
    faults.add(f"primers must be two sequences, as in FWD,REV, not {primers!r:.80}")
    return None
