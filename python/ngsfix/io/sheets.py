"""The samples of a sample sheet, of a QIIME 2 manifest, or of a folder of reads."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse

from ngsfix.arguments import Faults
from ngsfix.errors import InputError
from ngsfix.io.samples import INDEX_READS, Sample, group_samples, stem_of
from ngsfix.io.sources import STANDARD_STREAM, check_inputs, is_stream, open_sources
from ngsfix.io.tables import LEADING_ROWS, Record, Table, plain_heading, read_table

# Headings of the samples' names, the surest first: a sheet may have an `id` beside its `sample`.
NAME_HEADINGS: tuple[str, ...] = ("sample", "sample-id", "sample-name", "id", "name")
# nf-core's columns, with what QIIME 2 and nf-core/ampliseq call them.
FILE_COLUMNS: dict[str, tuple[str, ...]] = {
    "fastq_1": ("forward-absolute-filepath", "absolute-filepath", "filename", "forwardReads"),
    "fastq_2": ("reverse-absolute-filepath", "reverseReads"),
    # QIIME 2's older manifests have a row for each file, and say here which mate it holds.
    "direction": (),
}
DIRECTIONS: tuple[str, str] = ("forward", "reverse")
# The first kind that a folder has counts, so that a genome beside the reads is no sample.
READ_FILES: tuple[re.Pattern[str], ...] = tuple(
    re.compile(rf"(?i)\.({endings})(\.(b?gz|bz2|xz|zst))?$")
    for endings in ("fastq|fq|bam", "fasta|fa|fna|fas")
)
# File systems allow 255 bytes, and the names of a sample's files add to its own.
LONGEST_NAME_BYTES: int = 200


def read_samples(path: str, faults: Faults) -> list[Sample]:
    """A sheet's samples in its order, or a folder's by name. All their files are checked."""
    if os.path.isdir(path):
        return _of_folder(path, faults)
    if not (os.path.exists(path) or is_stream(path)):
        faults.unusable_input(path, "there is no such sample sheet or folder")
        return []
    try:
        with open_sources([path], None) as (source,):
            records = _records(read_table(source), faults)
    except InputError as error:
        faults.add(str(error), InputError)
        return []
    if not records:
        faults.unusable_input(path, "lists no samples")
    return _of_records(records, "" if is_stream(path) else os.path.dirname(path), faults)


def name_fault(name: str) -> str | None:
    """Why a sample's name cannot be that of a file or folder inside the output folder."""
    if not name:
        return "is empty"
    if "/" in name or "\\" in name:
        return "holds a slash"
    if name.startswith("."):
        return "starts with a dot"
    if re.search(r"[\x00-\x1f\x7f]", name):
        return "holds a control character"
    return "is too long" if len(os.fsencode(name)) > LONGEST_NAME_BYTES else None


def _records(table: Table, faults: Faults) -> list[Record]:
    rows = ({*map(plain_heading, row)} for row in table.rows[:LEADING_ROWS])
    first_file = {*map(plain_heading, ("fastq_1", *FILE_COLUMNS["fastq_1"]))}
    header = next((row for row in rows if row & first_file), set())
    heading = next((name for name in NAME_HEADINGS if plain_heading(name) in header), "sample")
    return table.records({"sample": (heading,), **FILE_COLUMNS}, ("fastq_2", "direction"), faults)


def _of_records(records: Sequence[Record], folder: str, faults: Faults) -> list[Sample]:
    lanes: defaultdict[str, list[tuple[str, ...]]] = defaultdict(list)
    reverses: defaultdict[str, list[tuple[str, ...]]] = defaultdict(list)
    places: dict[str, str] = {}
    listed: dict[tuple[int, int], str] = {}
    for record in records:
        name, direction = record.cells["sample"], record.cells["direction"].lower()
        cells = filter(None, (record.cells["fastq_1"], record.cells["fastq_2"]))
        paths = tuple(_located(cell, folder) for cell in cells)
        causes = [cause for path in paths if (cause := _file_fault(path, record.place, listed))]
        if not name:
            causes.append("the sample has no name")
        if not record.cells["fastq_1"]:
            causes.append("fastq_1 is empty")
        if direction not in ("", *DIRECTIONS):
            causes.append(f"the direction must be forward or reverse, not {direction}")
        for cause in causes:
            faults.unusable_input(record.place, cause)
        if name:
            places.setdefault(name, record.place)
            (reverses if direction == "reverse" else lanes)[name].append(paths)

    for name, seconds in reverses.items():
        if len(firsts := lanes[name]) == len(seconds):
            lanes[name] = [one + two for one, two in zip(firsts, seconds, strict=True)]
        elif not firsts:
            lanes[name] = seconds
        else:
            counts = f"{len(firsts)} forward and {len(seconds)} reverse files"
            faults.unusable_input(places[name], f"sample {name} has {counts}")
    return [Sample(name, tuple(lanes[name]), place) for name, place in places.items()]


def _located(cell: str, folder: str) -> str:
    """QIIME 2's manifests commonly start their paths with $PWD or $HOME."""
    if "://" in cell:
        return cell
    path = re.sub(r"^\$(PWD|\{PWD\})(?=/)", lambda _: os.getcwd(), cell)
    path = os.path.join(folder, os.path.expanduser(os.path.expandvars(path)))
    return os.path.join(os.curdir, path) if path == STANDARD_STREAM else path


def _file_fault(path: str, place: str, listed: dict[tuple[int, int], str]) -> str | None:
    """`listed` has the place of each file so far, by its identity, and gains this one."""
    if "://" in path:
        return f"{path} is an address; download the file first"
    try:
        status = os.stat(path)
    except (OSError, ValueError) as error:
        return f"{path}: {getattr(error, 'strerror', error)}"
    if not os.path.isfile(path):
        return f"{path} is not a file"
    if not os.access(path, os.R_OK):
        return f"{path}: Permission denied"
    if (identity := (status.st_dev, status.st_ino)) in listed:
        return f"{path} is listed already, on {listed[identity].rpartition(', ')[2]}"
    listed[identity] = place
    return None


def _of_folder(folder: str, faults: Faults) -> list[Sample]:
    try:
        entries = _entries(folder)
        # Some providers deliver a folder for each sample.
        inner = filterfalse(_are_outputs, map(_entries, filter(os.path.isdir, entries)))
        paths = _read_files(entries) or _read_files([path for some in inner for path in some])
    except OSError as error:
        faults.unusable_input(error.filename, error.strerror or "cannot be listed")
        return []
    if not paths:
        faults.unusable_input(folder, "holds no file whose name ends as FASTQ, FASTA or BAM do")
        return []
    check_inputs(paths, None, faults)
    prefix = os.path.join(folder, "")
    return [
        replace(sample, name=sample.name.removeprefix(prefix).replace(os.sep, "_"), place=folder)
        for sample in group_samples(paths, faults)
    ]


def _entries(folder: str) -> list[str]:
    return [os.path.join(folder, name) for name in os.listdir(folder) if name[0] != "."]


def _are_outputs(paths: Sequence[str]) -> bool:
    """Whether these are the files of an earlier run, which leaves one for MultiQC."""
    return any(path.endswith("ngsfix_mqc.json") for path in paths)


def _read_files(paths: Sequence[str]) -> list[str]:
    wanted = [p for p in paths if not (os.path.isdir(p) or INDEX_READS.search(stem_of(p)))]
    return next(filter(None, (list(filter(kind.search, wanted)) for kind in READ_FILES)), [])
