"""Correctors side by side, as a Markdown table: errors left and introduced, time and memory.

    python benches/side_by_side.py [--tools graph,lighter,tadpole] [--picture FILE.svg] SET ...

A set is a folder with `reads_N.fq` (or `.fa`), the true reads one a line in `truth_N.txt` (`*` if
unknown), and `set.json` with `genome_size` and `indels`. A tool is `lighter`, `tadpole`, or a
method of ngsfix with any options, such as "graph --memory 700M". It needs GNU time.
"""

from __future__ import annotations

import argparse
import json
import operator
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import dnaio
import edlib

from race_picture import picture

DEBIAN_TADPOLE = "/usr/share/bbmap/tadpole.sh"


@dataclass(frozen=True)
class Run:
    left: int
    introduced: int
    seconds: float
    megabytes: int


def sequences(path: Path) -> Iterator[str]:
    with dnaio.open(path) as records:
        yield from (record.sequence.upper() for record in records)


def distance(one: str, other: str, indels: bool) -> int:
    if indels or len(one) != len(other):
        return edlib.align(one, other)["editDistance"]
    return sum(map(operator.ne, one, other))


def score(folder: Path, corrected: Sequence[Path], indels: bool) -> tuple[int, int]:
    """The errors left, and how many of them were right before."""
    left = introduced = 0
    files = zip(
        sorted(folder.glob("reads_*")), corrected, sorted(folder.glob("truth_*")), strict=True
    )
    for raw, fixed, truth in files:
        with open(truth) as lines:
            reads = zip(sequences(raw), sequences(fixed), map(str.strip, lines), strict=True)
            for old, new, true in (read for read in reads if read[2] not in (read[1], "*")):
                left += (after := distance(new, true, indels))
                if indels or len(new) != len(true):
                    excess = distance(old, new, True) + after - distance(old, true, indels)
                    introduced += max(excess, 0) // 2
                elif old != new:
                    introduced += sum(a == c != b for a, b, c in zip(old, new, true, strict=True))
    return left, introduced


def command(
    tool: str, reads: Sequence[Path], out: Path, genome_size: int, threads: int
) -> tuple[list[object], list[Path]]:
    """The words to run and the files that they write. Peers get the k that their authors advise."""
    outputs, is_short = [out / path.name for path in reads], len(next(sequences(reads[0]))) <= 50
    if tool == "lighter":
        inputs = [word for path in reads for word in ("-r", path)]
        words = [
            tool,
            *inputs,
            "-K",
            17 if is_short else 23,
            genome_size,
            "-t",
            threads,
            "-od",
            out,
        ]
        return words, [out / path.name.replace(".f", ".cor.f") for path in reads]
    if tool == "tadpole":
        named = (("in", reads), ("out", outputs))
        files = [f"{way}{n}={path}" for way, paths in named for n, path in enumerate(paths, 1)]
        settings = ["mode=correct", f"k={19 if is_short else 31}", "ordered=t", f"t={threads}"]
        return [shutil.which("tadpole.sh") or DEBIAN_TADPOLE, *files, *settings, "-Xmx16g"], outputs
    return [
        "ngsfix",
        "correct",
        *reads,
        "-o",
        out,
        "-t",
        threads,
        "--method",
        *tool.split(),
    ], outputs


def race(tool: str, folder: Path, reads: Sequence[Path], threads: int) -> Run:
    facts = json.loads((folder / "set.json").read_text())
    with tempfile.TemporaryDirectory() as scratch:
        words, outputs = command(tool, reads, Path(scratch), facts["genome_size"], threads)
        timed = ["time", "-f", "%e %M", *map(str, words)]
        done = subprocess.run(timed, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{tool} failed on {folder}: {done.stderr[-300:]}")
        seconds, kilobytes = done.stderr.split()[-2:]
        return Run(*score(folder, outputs, facts["indels"]), float(seconds), int(kilobytes) >> 10)


def gzipped(path: Path) -> Path:
    packed = path.parent / "gzip" / f"{path.name}.gz"
    if not packed.exists():
        packed.parent.mkdir(exist_ok=True)
        packed.write_bytes(subprocess.check_output(["gzip", "-c", path]))
    return packed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="+", type=Path, metavar="SET")
    parser.add_argument("--tools", default="graph,lighter,tadpole")
    parser.add_argument("-t", "--threads", type=int, default=2)
    parser.add_argument("--gzip", action="store_true", help="gzip in, gzip out")
    parser.add_argument("--picture", type=Path, help="draw errors left against time")
    arguments = parser.parse_args()
    print("| set | tool | left | introduced | seconds | against the first | MB |")
    print("|---|---|---:|---:|---:|---:|---:|")
    panels: dict[str, dict[str, tuple[float, int]]] = {}
    for folder in arguments.sets:
        reads = [
            gzipped(path) if arguments.gzip else path for path in sorted(folder.glob("reads_*"))
        ]
        points = panels[folder.name] = {}
        for tool in arguments.tools.split(","):
            run = race(tool, folder, reads, arguments.threads)
            points["ngsfix" if tool == "graph" else tool.capitalize()] = (run.seconds, run.left)
            ratio = run.seconds / next(iter(points.values()))[0]
            cost = f"{run.seconds:.1f} | {ratio:.1f} | {run.megabytes:,}"
            print(
                f"| {folder.name} | {tool} | {run.left:,} | {run.introduced:,} | {cost} |",
                flush=True,
            )
    if arguments.picture:
        arguments.picture.write_text(picture(panels))


if __name__ == "__main__":
    main()
