"""Which files of a nanopore run are one sample: MinKNOW writes each barcode in many batches."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ngsfix.io.mates import Input, are_copies, grouped

# The folders into which a run sorts its reads by their format and their quality.
STATUS_FOLDER: re.Pattern[str] = re.compile(r"((fastq|bam)_)?(pass|fail|skip)")
BARCODE: re.Pattern[str] = re.compile(r"barcode\d+")
BARCODE_FOLDER: re.Pattern[str] = re.compile(rf"{BARCODE.pattern}|unclassified")
# A batch's number ends its name, but for what a trimmer may have added.
BATCH_NUMBER: re.Pattern[str] = re.compile(r"(^|[._-]|batch|part|chunk)\d+(?=([._-][a-z]+)*$)")
# How Guppy and MinKNOW name a batch. A run that filters no reads has no "pass" in its names.
BATCH_NAME: re.Pattern[str] = re.compile(
    r"^(fastq|bam)_runid_|_(pass|fail)_(\w+_)?[0-9a-f]{8}_|(_(?!\d{8})[0-9a-f]{8}){2}_\d+$"
)
# MinKNOW puts so many letters of a run's id into the names of its files.
SHORT_ID_LETTERS: int = 8


@dataclass(frozen=True)
class Batches:
    """`name` is that of their sample. `detail` and then `folder` tell it from others so called."""

    name: str
    detail: str
    folder: str
    files: Sequence[Input]

    @property
    def are_numbered(self) -> bool:
        return all(BATCH_NUMBER.search(file.stem) for file in self.files)


def batches_of(files: Sequence[Input]) -> Iterator[Batches]:
    """Files that are no batches are in none."""
    # Only Illumina's and MGI's reads tell their lane.
    files = [file for file in files if not (file.glimpse and file.glimpse.lane)]
    for (folder, name, is_by_folder), some in grouped(files, _place).items():
        if not name:
            continue
        # A folder that MinKNOW made may hold a run that was started again.
        origins = {file: _barcode(file) if is_by_folder else _short_run(file) for file in some}
        if len({*origins.values()} - {""}) < 2:
            origins = dict.fromkeys(some, "")
        for origin, own in grouped(some, origins.__getitem__).items():
            numbered = [file for file in own if BATCH_NUMBER.search(file.stem)]
            kept = numbered + _unnumbered(own, numbered)
            detail = origin and f"_{origin}"
            if kept and (is_by_folder or BATCH_NAME.search(kept[0].stem)):
                yield Batches(name, detail, folder, kept)
            elif len(kept) > 1:
                # Where the user has named the series, that is the better label.
                series = {BATCH_NUMBER.sub("", file.stem) for file in kept}
                label = series.pop()
                if series or not label or name in label:
                    yield Batches(name, detail, folder, kept)
                else:
                    yield Batches(label, f"_{name}{detail}", folder, kept)


def _unnumbered(files: Sequence[Input], numbered: Sequence[Input]) -> list[Input]:
    """Those that have the barcode too, but for copies, such as all batches joined by `cat`."""
    kept: list[Input] = []
    for file in files:
        is_new = not BATCH_NUMBER.search(file.stem) and _barcode(file)
        if is_new and not any(are_copies(file, other) for other in (*numbered, *kept)):
            kept.append(file)
    # A lone file keeps its own name.
    return kept if len(kept) + len(numbered) > 1 else []


def _barcode(file: Input) -> str:
    barcode = (file.glimpse and file.glimpse.barcode) or ""
    return barcode if BARCODE.fullmatch(barcode) else ""


def _short_run(file: Input) -> str:
    return ((file.glimpse and file.glimpse.run) or "")[:SHORT_ID_LETTERS]


def _place(file: Input) -> tuple[str, str, bool]:
    """The run's folder, the sample's name or "" for no batch, and whether a folder gave that."""
    # The run's folder may be the working one, or lie above it.
    *_, outer, inner = ["", *os.path.abspath(file.folder).split(os.sep)]
    if STATUS_FOLDER.fullmatch(outer):
        return os.path.dirname(os.path.dirname(file.folder)), inner, True
    if BARCODE_FOLDER.fullmatch(inner):
        return os.path.dirname(file.folder), inner, True
    is_sorted, is_batch = STATUS_FOLDER.fullmatch(inner), BATCH_NAME.search(file.stem)
    folder = os.path.dirname(file.folder) if is_sorted else file.folder
    in_name = BARCODE.search(file.stem) if is_batch else None
    if barcode := _barcode(file) or (in_name and in_name[0]):
        return folder, barcode, False
    if is_sorted and is_batch and "unclassified" not in file.stem:
        return folder, outer or inner, True
    run = _short_run(file)
    is_series = is_sorted or is_batch or (re.fullmatch("[0-9a-f]{8}", run) and run in file.stem)
    return folder, (BATCH_NUMBER.sub("", file.stem) or inner) if is_series else "", False
