"""The samples under a folder. Each file of reads is in a sample, or is named as passed over."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from ngsfix.arguments import Faults
from ngsfix.io.file_names import FASTA, FASTQ_OR_BAM, stem_of
from ngsfix.io.read_file import glimpse_of
from ngsfix.io.samples import Study, group_samples
from ngsfix.io.sources import check_inputs

OTHER_FORMATS: re.Pattern[str] = re.compile(r"(?i)\.(sam|cram|sra|sralite|sff|ora|ab1)(\.gz)?$")
# Other files that are looked into, as s_1_sequence.txt and a.fastq.1 are. A run's folder may hold a
# million images and base calls, which are not.
UNCLEAR_NAME: re.Pattern[str] = re.compile(r"(?i)^[^.]*$|\.\d+$|fastq|fq|seq|read|R[12]")
# Where MinKNOW, Guppy and PacBio's instruments put the reads that they reject.
FAILED_FOLDER: re.Pattern[str] = re.compile(r"((fastq|bam)_)?fail|fail_reads")
# Every run of ngsfix leaves such a file beside its outputs.
OUTPUT_MARK: str = "ngsfix_mqc.json"


def study_of_folder(folder: str, faults: Faults) -> Study:
    passed_over: dict[str, str] = {}
    try:
        files = list(_files_under(folder, passed_over))
    except OSError as error:
        faults.unusable_input(folder, error.strerror or "cannot be listed")
        return Study()
    paths = []
    for path in files:
        if FASTQ_OR_BAM.search(path) or FASTA.search(path):
            paths.append(path)
        elif OTHER_FORMATS.search(path):
            passed_over[path] = "not FASTQ, FASTA or BAM"
        elif UNCLEAR_NAME.search(stem_of(path)) and glimpse_of(path):
            passed_over[path] = "the name does not end as those of FASTQ, FASTA or BAM do"
    if not paths:
        faults.unusable_input(folder, "holds no file whose name ends as FASTQ, FASTA or BAM do")
        return Study()

    prefix = os.path.join(folder, "")
    outputs = {os.path.dirname(path) for path in files if path.endswith(OUTPUT_MARK)}
    outputs.discard(os.path.dirname(prefix))

    def steps(path: str) -> list[str]:
        return path.removeprefix(prefix).split(os.sep)

    lesser: dict[str, Callable[[str], object]] = {
        "hidden": lambda path: any(step.startswith(".") for step in steps(path)),
        "written by ngsfix": lambda path: os.path.dirname(path) in outputs,
        "rejected by the instrument": lambda path: any(map(FAILED_FOLDER.fullmatch, steps(path))),
        "FASTA beside FASTQ or BAM": FASTA.search,
    }
    for cause, is_lesser in lesser.items():
        # If there is nothing better, these are what the user means.
        if better := [path for path in paths if not is_lesser(path)]:
            passed_over |= dict.fromkeys(filter(is_lesser, paths), cause)
            paths = better
    paths = _once_each(paths, passed_over)

    check_inputs(paths, None, faults)
    study = group_samples(paths, faults)
    samples = [
        replace(sample, name="_".join(steps(sample.name)), place=folder) for sample in study.samples
    ]
    return replace(study, samples=samples, passed_over={**passed_over, **study.passed_over})


def _files_under(top: str, passed_over: dict[str, str]) -> Iterator[str]:
    """The shallowest first. Links to folders are followed, unless they lead back or above."""
    waiting, real_top = deque([top]), os.path.realpath(top)
    seen = {real_top}
    while waiting:
        folder = waiting.popleft()
        try:
            names = sorted(os.listdir(folder))
        except OSError as error:
            if folder == top:
                raise
            passed_over[folder] = f"cannot be listed: {error.strerror}"
            continue
        # macOS leaves a file that starts so beside each one that it copies.
        for path in (os.path.join(folder, name) for name in names if not name.startswith("._")):
            if not os.path.isdir(path):
                yield path
            elif (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                if os.path.commonpath([real, real_top]) != real:
                    waiting.append(path)


def _once_each(paths: list[str], passed_over: dict[str, str]) -> list[str]:
    """Workflows link one file into many folders. A broken link stays, to be told as a fault."""
    firsts: dict[object, str] = {}
    for path in paths:
        status = os.stat(path) if os.path.exists(path) else None
        if firsts.setdefault((status.st_dev, status.st_ino) if status else path, path) != path:
            passed_over[path] = "the same file as one that is taken"
    return list(firsts.values())
