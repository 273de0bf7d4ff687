"""`ngsfix evaluate reads`."""

from __future__ import annotations

import argparse
from dataclasses import asdict

import ngsfix
from ngsfix.cli import common

RATIOS: tuple[str, ...] = ("sensitivity", "specificity", "eba", "read_gain", "gain")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("raw", metavar="RAW", help="the reads before correction")
    parser.add_argument("corrected", metavar="CORRECTED", help="the same reads after it")
    parser.add_argument("truth", metavar="TRUTH", help="the true reads, in the same order")
    common.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    scores = ngsfix.evaluate_reads(
        arguments.raw, arguments.corrected, arguments.truth, threads=arguments.threads
    )
    rows = asdict(scores) | {
        "errors_before": scores.errors_before,
        "errors_after": scores.errors_after,
        **{name: f"{getattr(scores, name):.6f}" for name in RATIOS},
    }
    text = "".join(f"{name}\t{value}\n" for name, value in rows.items())
    common.show(text.encode())
