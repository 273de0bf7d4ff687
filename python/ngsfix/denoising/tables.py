"""The files of a study, apart from its reports."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, takewhile

import numpy as np

from ngsfix import _core
from ngsfix.denoising.findings import outliers_of
from ngsfix.denoising.result import Chimera, Denoised, variant_id
from ngsfix.io.tables import tsv_row
from ngsfix.report.samples import marks_in_words

# The format demands a date. A fixed one keeps the bytes the same from run to run.
BIOM_DATE: str = "1970-01-01T00:00:00"
UNUSED: str = "unused.tsv"
# The lines of that file that are in memory at once.
UNUSED_AT_ONCE: int = 20_000


def _fasta(records: Iterable[tuple[str, int]]) -> Iterator[bytes]:
    return (f">{variant_id(bases)};size={reads}\n{bases}\n".encode() for bases, reads in records)


def _variants(result: Denoised) -> Iterator[bytes]:
    return _fasta(zip(result.sequences, result.counts.sum(axis=1).tolist(), strict=True))


def _off_target(result: Denoised) -> Iterator[bytes]:
    return _fasta(result.off_target.items())


def _table(result: Denoised) -> Iterator[bytes]:
    yield tsv_row("#OTU ID", *result.samples)
    for name, counts in zip(result.ids, result.counts, strict=True):
        yield ("\t".join([name, *map(str, counts.tolist())]) + "\n").encode()


def _biom(result: Denoised) -> Iterator[bytes]:
    rows, columns = np.nonzero(result.counts)
    table = {
        "id": None,
        "format": "Biological Observation Matrix 1.0.0",
        "format_url": "http://biom-format.org",
        "type": "OTU table",
        "generated_by": f"ngsfix {_core.__version__}",
        "date": BIOM_DATE,
        "matrix_type": "sparse",
        "matrix_element_type": "int",
        "shape": result.counts.shape,
        "rows": [{"id": name, "metadata": None} for name in result.ids],
        "columns": [{"id": name, "metadata": None} for name in result.samples],
        "data": np.c_[rows, columns, result.counts[rows, columns].astype(np.int64)].tolist(),
    }
    yield json.dumps(table).encode() + b"\n"


def _samples(result: Denoised) -> Iterator[bytes]:
    marks = map(marks_in_words, outliers_of(result))
    yield tsv_row("sample-id", *result.funnel, "outlier")
    yield from (
        tsv_row(*row) for row in zip(result.samples, *result.funnel.values(), marks, strict=True)
    )


def _chimeras(result: Denoised) -> Iterator[bytes]:
    columns = ("id", "reads", "left", "right", "crossover", "mismatches", "sequence")
    yield tsv_row(*columns)
    for chimera in result.chimeras:
        yield tsv_row(*(getattr(chimera, column) for column in columns))


# The lines of each file, by its name.
TABLES: dict[str, Callable[[Denoised], Iterator[bytes]]] = {
    "variants.fasta": _variants,
    "table.tsv": _table,
    "table.biom": _biom,
    "samples.tsv": _samples,
    "chimeras.tsv": _chimeras,
    "off-target.fasta": _off_target,
}


def unused_lines(study: _core.AmpliconStudy, samples: Sequence[str]) -> Iterator[bytes]:
    yield tsv_row("sample-id", "cause", "reads", "length", "sequence")
    names, starts = list(map(os.fsencode, samples)), count(0, UNUSED_AT_ONCE)
    yield from takewhile(bool, (study.unused_lines(names, at, UNUSED_AT_ONCE) for at in starts))


def result_in(folder: str) -> Denoised:
    """What the run returned that wrote these tables."""

    def text(name: str) -> str:
        with open(os.path.join(folder, name)) as file:
            return file.read()

    def records(name: str) -> dict[str, int]:
        lines = text(name).splitlines()
        sizes = (int(header.rpartition("=")[2]) for header in lines[::2])
        return dict(zip(lines[1::2], sizes, strict=True))

    report, table = json.loads(text("report.json")), json.loads(text("table.biom"))
    counts = np.zeros(table["shape"], np.uint64)
    for row, column, reads in table["data"]:
        counts[row, column] = reads
    _, *rows = csv.reader(text("chimeras.tsv").splitlines(), delimiter="\t")
    chimeras = [
        Chimera(name, bases, int(reads), left, right, int(crossover), int(mismatches))
        for name, reads, left, right, crossover, mismatches, bases in rows
    ]
    sequences, samples = list(records("variants.fasta")), report["samples"]
    return Denoised(
        [sample["name"] for sample in samples],
        list(map(variant_id, sequences)),
        sequences,
        counts,
        chimeras,
        records("off-target.fasta"),
        {step: [sample["funnel"][step] for sample in samples] for step in report["funnel"]},
        {key: report[key] for key in report if key not in ("format", "version", "command")},
    )
