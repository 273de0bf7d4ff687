"""`ngsfix evaluate clusters`."""

from __future__ import annotations

import argparse
import os

import ngsfix
from ngsfix._core import tsv_field
from ngsfix.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "assignments", metavar="ASSIGNMENTS", help="assignments.tsv, or the folder that holds it"
    )
    parser.add_argument(
        "labels", metavar="LABELS", help="a table of each read's name and true label at each rank"
    )


def run(arguments: argparse.Namespace) -> None:
    scores = ngsfix.evaluate_clusters(arguments.assignments, arguments.labels)
    rows = [[tsv_field(os.fsencode(name)) for name in ("threshold", *scores.ranks)]]
    for threshold, indexes in zip(scores.thresholds, scores.adjusted_rand, strict=True):
        rows.append([tsv_field(os.fsencode(threshold)), *(b"%.6f" % index for index in indexes)])
    common.show(b"".join(b"\t".join(row) + b"\n" for row in rows))
