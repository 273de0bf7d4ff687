"""The samples of a sample sheet, of a QIIME 2 manifest, or of a folder of reads.

A row or a column that names a file of reads is used or refused, never skipped.
"""

from __future__ import annotations

import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from ngsfix.arguments import Faults
from ngsfix.errors import InputError
from ngsfix.io.file_names import FASTA, FASTQ_OR_BAM
from ngsfix.io.folders import study_of_folder
from ngsfix.io.mates import Input, grouped, lanes_of
from ngsfix.io.read_file import glimpse_of
from ngsfix.io.samples import Sample, Study, group_samples
from ngsfix.io.sheet_columns import Columns
from ngsfix.io.sources import STANDARD_STREAM, Source, is_stream
from ngsfix.io.tables import SAVE_AS_UTF_8, UNDECODED, Table, read_table

DIRECTIONS: tuple[str, str] = ("forward", "reverse")
# What R and spreadsheets put where a sample has no second file.
NO_FILE: frozenset[str] = frozenset({"", "NA", "N/A", "#N/A"})
# What parts several paths in one cell.
LIST_SEPARATOR: re.Pattern[str] = re.compile(r"[\s,;|]+")
# File systems allow 255 bytes, and the names of a sample's files add to its own.
LONGEST_NAME_BYTES: int = 200
# The largest studies have some ten thousand runs, and nf-core/fetchngs writes a kilobyte for each.
MOST_SHEET_BYTES: int = 16 << 20
MOST_SHEET_ROWS: int = 100_000


def read_samples(path: str, faults: Faults) -> Study:
    """A sheet's samples in its order, or a folder's by name. All their files are checked."""
    if os.path.isdir(path):
        return study_of_folder(path, faults)
    if not (os.path.exists(path) or is_stream(path)):
        faults.unusable_input(path, "there is no such sample sheet or folder")
        return Study()
    folder = "" if is_stream(path) else os.path.dirname(path)
    try:
        table = read_table(_sheet(path), MOST_SHEET_BYTES, MOST_SHEET_ROWS)
        columns = Columns.of(table, lambda cell: _may_name_reads(cell, folder))
    except InputError as error:
        faults.add(str(error), InputError)
        return Study()
    return _Sheet(table, columns, _start_of_paths(table, columns, folder), faults).study()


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


def _sheet(path: str) -> Source:
    """A stream is read only as far as it takes to know that it is too long."""
    if not is_stream(path):
        return Source.of_file(path)
    label = "standard input" if path == STANDARD_STREAM else path
    try:
        with open(os.dup(0) if path == STANDARD_STREAM else path, "rb") as stream:
            return Source.of_bytes(label, stream.read(MOST_SHEET_BYTES + 1))
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}") from None


def _located(cell: str, folder: str) -> str:
    """QIIME 2's manifests commonly start their paths with $PWD or $HOME."""
    if "://" in cell or "\0" in cell:
        return cell
    path = re.sub(r"^\$(PWD|\{PWD\})(?=/)", lambda _: os.getcwd(), cell)
    path = os.path.join(folder, os.path.expanduser(os.path.expandvars(path)))
    return os.path.join(os.curdir, path) if path == STANDARD_STREAM else path


def _matches(cell: str, folder: str) -> list[str]:
    """The path that a cell names if there is one, or else those that it matches as a glob."""
    if os.path.lexists(path := _located(cell, folder)):
        return [path]
    if "\0" in cell or glob.escape(cell) == cell:
        return []
    return sorted(glob.glob(_located(cell, glob.escape(folder)), recursive=True))


def _is_named_as_reads(path: str) -> bool:
    return bool(FASTQ_OR_BAM.search(path) or FASTA.search(path))


def _may_name_reads(cell: str, folder: str) -> bool:
    return _is_named_as_reads(cell) or any(_matches(cell, start) for start in {folder, ""})


def _are_strangers(paths: Sequence[str]) -> bool:
    """Whether two files that are listed as mates are none, as when one column alone was sorted."""
    files = [Input(path, glimpse_of(path)) for path in paths]
    return all(file.glimpse for file in files) and len(lanes_of(files, is_one_sample=True)) > 1


def _start_of_paths(table: Table, columns: Columns, folder: str) -> str:
    """The sheet's folder, unless more of its files are found from the working folder.

    One holds for the whole sheet, so that no missing file is replaced by a namesake elsewhere.
    """
    rows = table.rows[columns.header + 1 :]
    cells = [row[columns.first] for row in rows if columns.first < len(row)]
    return max((folder, ""), key=lambda start: sum(bool(_matches(c, start)) for c in cells if c))


@dataclass
class _Entry:
    """What the rows of one sample have listed so far. `reverses` are those of an older manifest."""

    place: str
    parts: list[tuple[str, ...]] = field(default_factory=list)
    reverses: list[tuple[str, ...]] = field(default_factory=list)
    barcodes: list[str] = field(default_factory=list)
    orphans: list[str] = field(default_factory=list)


@dataclass
class _Sheet:
    """`listed` has the place of each file so far, by its identity. `harmless_folders` hold a listed
    file or no reads; every row may name the run's folder, which is then looked into once."""

    table: Table
    columns: Columns
    folder: str
    faults: Faults
    entries: dict[str, _Entry] = field(default_factory=dict)
    listed: dict[tuple[int, int], str] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    harmless_folders: set[str] = field(default_factory=set)

    def study(self) -> Study:
        header, rows = self.columns.header, self.table.rows
        names = [_cell(row, self.columns.name) for row in rows[header + 1 :]]
        # Beside a sample called 2, the row of #1 may as well have been commented out.
        counts_with_signs = not any(name[:1].isdigit() for name in names)
        is_listed = {
            number: number > header
            and (not row[0].startswith("#") or (counts_with_signs and row[0][1:2].isdigit()))
            for number, row in enumerate(rows)
            if number != header
        }
        if not any(is_listed.values()):
            self.faults.unusable_input(self.table.label, "lists no samples")
        for number in filter(is_listed.get, is_listed):
            self._add_row(number)
        for number in is_listed:
            self._check_unused(number, is_listed=is_listed[number])
        samples = [self._sample(name, entry) for name, entry in self.entries.items()]
        return Study(samples, self.passed_over, self.doubts)

    def _add_row(self, number: int) -> None:
        row, place, columns = self.table.rows[number], self.table.place(number), self.columns
        used = (columns.name, columns.first, columns.second, columns.direction)
        name, first, second, direction = cells = [_cell(row, column) for column in used]
        if len(row) > (width := len(self.table.rows[columns.header])):
            return self.faults.unusable_input(place, f"{len(row)} columns, not {width}")
        if any(map(UNDECODED.search, cells)):
            return self.faults.unusable_input(place, SAVE_AS_UTF_8)
        # macOS stores an accent apart from its letter, and a sample's rows must still meet.
        if not (name := unicodedata.normalize("NFC", name)):
            self.faults.unusable_input(place, "the sample has no name")
        if not first:
            heading = self.table.rows[columns.header][columns.first]
            self.faults.unusable_input(place, f"{heading} is empty")
        if direction.lower() not in ("", *DIRECTIONS):
            cause = f"the direction must be forward or reverse, not {direction}"
            self.faults.unusable_input(place, cause)
        found = self._files(first, "" if second in NO_FILE else second, place)
        entry = _Entry(place) if not name else self.entries.setdefault(name, _Entry(place))
        for sample in found:
            for path in sample.paths:
                if fault := self._file_fault(path, place):
                    self.faults.unusable_input(place, fault)
            self.doubts += [
                f"{place}: the reads of {' and '.join(part)} have other names, so check the row"
                for part in sample.parts
                if second and _are_strangers(part)
            ]
            (entry.reverses if direction.lower() == "reverse" else entry.parts).extend(sample.parts)
            entry.barcodes += sample.barcodes
            entry.orphans += sample.orphans
        return None

    def _files(self, first: str, second: str, place: str) -> Sequence[Sample]:
        """Those of a row, in lanes. What a folder or a glob holds may come as several samples."""
        cells = [cell for cell in (first, second) if cell]
        named = tuple(_located(cell, self.folder) for cell in cells)
        matches = [_matches(cell, self.folder) for cell in cells]
        if not (cells and all(matches)) or all(map(os.path.isfile, named)):
            return [Sample("", (named,))]
        studies = [
            study_of_folder(path, self.faults)
            for some in matches
            for path in some
            if os.path.isdir(path)
        ]
        # A glob such as a_* matches checksums and reports too.
        files = [[path for path in some if not os.path.isdir(path)] for some in matches]
        files = [
            [p for p in some if _is_named_as_reads(p) or glimpse_of(p)] or some for some in files
        ]
        if len(files) == 2 and not studies:
            if len(files[0]) == len(files[1]):
                return [Sample("", tuple(zip(*files, strict=True)))]
            counts = f"{len(files[0]):,} and {len(files[1]):,} files"
            self.faults.unusable_input(place, f"{first} and {second} match {counts}")
            return []
        studies.append(group_samples([path for some in files for path in some], self.faults))
        for study in studies:
            self.passed_over |= study.passed_over
        return [sample for study in studies for sample in study.samples]

    def _file_fault(self, path: str, place: str) -> str | None:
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
        if (identity := (status.st_dev, status.st_ino)) in self.listed:
            return f"{path} is listed already, on {self.listed[identity].rpartition(', ')[2]}"
        self.listed[identity] = place
        return None

    def _check_unused(self, number: int, *, is_listed: bool) -> None:
        """Refuses a cell that names a file of reads which is in no sample."""
        row, columns = self.table.rows[number], self.columns
        headings, used = self.table.rows[columns.header], (columns.first, columns.second)
        # Beside FASTQ, a FASTA file is a genome or a list of primers.
        kinds = (FASTQ_OR_BAM, *[FASTA] * bool(FASTA.search(_cell(row, columns.first))))
        for column, cell in enumerate(row):
            if is_listed and (column in used or column >= len(headings)):
                continue
            if not self._names_unlisted(cell.lstrip("# "), kinds, is_for_files=column in used):
                continue
            if is_listed:
                heading = headings[column] or f"number {column + 1}"
                cause = f"the column {heading} names the reads {cell}, but is not understood; "
                cause += "call it fastq_2 if it has the second mates, and else remove it"
            elif number < columns.header:
                cause = f"{cell} stands above the header; move the row below it, or remove it"
            else:
                cause = f"the row starts with # but names the reads {cell}; "
                cause += "remove the # to use the row, or the row to leave it out"
            self.faults.unusable_input(self.table.place(number), cause)
            return

    def _names_unlisted(
        self, cell: str, kinds: Sequence[re.Pattern[str]], *, is_for_files: bool
    ) -> bool:
        """In a column that is not for files, only what looks like a path is looked up."""

        def are_reads(path: str) -> bool:
            return any(kind.search(path) for kind in kinds)

        for word in dict.fromkeys([cell, *LIST_SEPARATOR.split(cell)]):
            if not word.strip("./") or not (is_for_files or "." in word or "/" in word):
                continue
            for path in {*_matches(word, self.folder), *_matches(word, "")} - self.harmless_folders:
                inside = glob.glob(os.path.join(glob.escape(path), "*"))
                paths = [path] if is_for_files else list(filter(are_reads, inside or [path]))
                if paths and all(map(self._is_unlisted, paths)):
                    return True
                if inside:
                    self.harmless_folders.add(path)
        return False

    def _is_unlisted(self, path: str) -> bool:
        if not os.path.isfile(path):
            return os.path.isdir(path)
        status = os.stat(path)
        return (status.st_dev, status.st_ino) not in self.listed

    def _sample(self, name: str, entry: _Entry) -> Sample:
        parts, barcodes = entry.parts, entry.barcodes
        if len(parts) == len(entry.reverses):
            parts = [one + two for one, two in zip(parts, entry.reverses, strict=True)]
        elif parts and entry.reverses:
            counts = f"{len(parts)} forward and {len(entry.reverses)} reverse files"
            self.faults.unusable_input(entry.place, f"sample {name} has {counts}")
        elif entry.reverses:
            parts = entry.reverses
        elif len(lone := grouped(parts, len).get(1, [])) > 1 and self.columns.direction is None:
            # Mates may have a row each.
            lanes = lanes_of([Input(path, glimpse_of(path)) for (path,) in lone])
            order = {part[0]: number for number, part in enumerate(parts)}
            parts = [part for part in parts if len(part) != 1]
            parts += [tuple(file.path for file in lane.files) for lane in lanes]
            parts.sort(key=lambda part: order[part[0]] if part else 0)
            barcodes = [*barcodes, *(file.path for lane in lanes for file in lane.barcodes)]
        return Sample(name, tuple(parts), entry.place, tuple(barcodes), tuple(entry.orphans))


def _cell(row: Sequence[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""
