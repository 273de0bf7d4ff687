"""Genome sizes from `spectrum`, and wrong k-mer calls by REDEEM's attempts and by counts.

    python benches/kmer_methods.py sizes SET [SET ...]
    python benches/kmer_methods.py calls SET [SET ...]

A set is a folder with `reads_N.fq`. `sizes` needs `set.json` with the true `genome_size`; `calls`
needs the true reads, as `truth_N.fa` (from `ngsfix simulate reads`) or one a line in `truth_N.txt`.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import ngsfix


def sizes(folder: Path) -> str:
    true = json.loads((folder / "set.json").read_text())["genome_size"]
    spectrum = ngsfix.spectrum(sorted(folder.glob("reads_*")))
    if spectrum.genome_size is None:
        return f"genome size {true:,}, no estimate: {spectrum.fit_failure}"
    error = spectrum.genome_size / true - 1
    return f"genome size {true:,}, estimated {spectrum.genome_size:,} ({error:+.1%})"


def true_kmers(folder: Path, k: int) -> NDArray[np.uint64]:
    with tempfile.NamedTemporaryFile() as fasta:
        for path in folder.glob("truth_*"):
            text = path.read_bytes()
            fasta.write(text if path.suffix == ".fa" else b">\n" + text.replace(b"\n", b"\n>\n"))
        fasta.flush()
        return ngsfix.kmer_attempts(fasta.name, k=k, rounds=1).kmers


def fewest_wrong(values: NDArray[np.int64], is_true: NDArray[np.bool_]) -> int:
    """The false positives and negatives at the best threshold."""
    true = np.bincount(values[is_true], minlength=values.max() + 1).cumsum()
    false = np.bincount(values[~is_true], minlength=values.max() + 1).cumsum()
    return int(min((true + false[-1] - false).min(), false[-1]))


def calls(folder: Path) -> str:
    found = ngsfix.kmer_attempts(sorted(folder.glob("reads_*")))
    is_true = np.isin(found.kmers, true_kmers(folder, found.k), assume_unique=True)
    by_counts = fewest_wrong(found.counts.astype(np.int64), is_true)
    at_best = fewest_wrong((found.attempts * 10).astype(np.int64), is_true)
    as_chosen = np.count_nonzero((found.attempts >= found.threshold) != is_true)
    return (
        f"wrong calls among {len(is_true):,} {found.k}-mers: {by_counts:,} by counts at their best "
        f"threshold; by attempts {at_best:,} at their best and {as_chosen:,} at the chosen one, "
        f"{found.threshold} ({1 - as_chosen / max(by_counts, 1):.1%} fewer)"
    )


def main() -> None:
    figures = {"sizes": sizes, "calls": calls}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("figure", choices=figures)
    parser.add_argument("sets", nargs="+", type=Path)
    arguments = parser.parse_args()
    for folder in arguments.sets:
        print(f"{folder.name}: {figures[arguments.figure](folder)}", flush=True)


if __name__ == "__main__":
    main()
