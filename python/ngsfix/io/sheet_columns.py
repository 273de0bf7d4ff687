"""Which columns of a sample sheet give the samples and their files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ngsfix.errors import InputError
from ngsfix.io.tables import LEADING_ROWS, Table, plain_heading


def _plain(headings: str) -> tuple[str, ...]:
    return tuple(map(plain_heading, headings.split()))


# Each list has the surest heading first: a sheet may have an `id` beside its `sample`.
NAMES: tuple[str, ...] = _plain("sample sample-id sample-name id name alias")
# Those of nf-core's pipelines and of QIIME 2.
FIRSTS: tuple[str, ...] = _plain(
    "fastq_1 short_reads_1 forward-absolute-filepath absolute-filepath filename forwardReads"
)
SECONDS: tuple[str, ...] = _plain("fastq_2 short_reads_2 reverse-absolute-filepath reverseReads")
# These may head primers or counts too, so they stand for files only if their cells name some.
VAGUE_FIRSTS: tuple[str, ...] = _plain(
    "R1 read1 reads1 fq1 file1 fastq_R1 mate1 forward fwd fastq fq fastq_file reads long_reads bam "
    "ubam file files path filepath fastq_dir fastq_folder folder directory"
)
VAGUE_SECONDS: tuple[str, ...] = _plain("R2 read2 reads2 fq2 file2 fastq_R2 mate2 reverse rev")
# QIIME 2's older manifests have a row for each file, and say here which mate it holds.
DIRECTION: str = "direction"


@dataclass(frozen=True)
class Columns:
    """The number of the `header` among the rows, and the place of each column in it."""

    header: int
    name: int
    first: int
    second: int | None
    direction: int | None

    @staticmethod
    def of(table: Table, names_files: Callable[[str], bool]) -> Columns:
        """The header is the first row with a column of names and one of files."""
        missing = "sample or fastq_1"
        for number, row in enumerate(table.rows[:LEADING_ROWS]):
            header = _Header(table, number, list(map(plain_heading, row)), names_files)
            name, first = header.place(NAMES), header.place_of_files(FIRSTS, VAGUE_FIRSTS)
            if name is not None and first is not None:
                second = header.place_of_files(SECONDS, VAGUE_SECONDS)
                return Columns(number, name, first, second, header.place([DIRECTION]))
            if name is not None or first is not None:
                missing = "sample" if name is None else "fastq_1"
        raise InputError(f"{table.label}: no header has a column {missing}")


@dataclass(frozen=True)
class _Header:
    table: Table
    number: int
    headings: Sequence[str]
    names_files: Callable[[str], bool]

    def place(self, wanted: Sequence[str]) -> int | None:
        if (heading := next((each for each in wanted if each in self.headings), None)) is None:
            return None
        place = self.headings.index(heading)
        if self.headings.count(heading) > 1:
            cause = f"two columns are headed {self.table.rows[self.number][place]}"
            raise InputError(f"{self.table.place(self.number)}: {cause}")
        return place

    def place_of_files(self, sure: Sequence[str], vague: Sequence[str]) -> int | None:
        """A column that is left empty gives way to one that is filled in."""
        rows = self.table.rows[self.number + 1 :]
        places = [p for heading in (*sure, *vague) if (p := self.place([heading])) is not None]
        for place in places:
            cells = (row[place] for row in rows if place < len(row) and row[place])
            if any(cells if self.headings[place] in sure else map(self.names_files, cells)):
                return place
        return self.place(sure)
