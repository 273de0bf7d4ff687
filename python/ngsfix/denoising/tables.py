"""The files of a study, apart from its reports."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ngsfix import _core
from ngsfix.denoising.result import Denoised, variant_id

# The format demands a date. A fixed one keeps the bytes the same from run to run.
BIOM_DATE: str = "1970-01-01T00:00:00"


def _row(*fields: object) -> bytes:
    return b"\t".join(_core.tsv_field(os.fsencode(str(field))) for field in fields) + b"\n"


def _fasta(records: Iterable[tuple[str, int]]) -> Iterator[bytes]:
    return (f">{variant_id(bases)};size={reads}\n{bases}\n".encode() for bases, reads in records)


def _variants(result: Denoised) -> Iterator[bytes]:
    return _fasta(zip(result.sequences, result.counts.sum(axis=1).tolist(), strict=True))


def _off_target(result: Denoised) -> Iterator[bytes]:
    return _fasta(result.off_target.items())


def _table(result: Denoised) -> Iterator[bytes]:
    yield _row("#OTU ID", *result.samples)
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
    yield _row("sample-id", *result.funnel)
    yield from (_row(*row) for row in zip(result.samples, *result.funnel.values(), strict=True))


def _chimeras(result: Denoised) -> Iterator[bytes]:
    columns = ("id", "reads", "left", "right", "crossover", "mismatches", "sequence")
    yield _row(*columns)
    for chimera in result.chimeras:
        yield _row(*(getattr(chimera, column) for column in columns))


# The lines of each file, by its name.
TABLES: dict[str, Callable[[Denoised], Iterator[bytes]]] = {
    "variants.fasta": _variants,
    "table.tsv": _table,
    "table.biom": _biom,
    "samples.tsv": _samples,
    "chimeras.tsv": _chimeras,
    "off-target.fasta": _off_target,
}
