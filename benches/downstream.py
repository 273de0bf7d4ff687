"""What correction does to variant calls and assemblies: raw reads, Lighter's and ngsfix's.

    python benches/downstream.py WORK variants
    python benches/downstream.py WORK assembly GENOME READS_1 READS_2

Each prints a Markdown table. It needs bwa, samtools, bcftools, megahit and lighter on the PATH.
The figures of the raw reads and of Lighter are kept in the folder WORK, so a second run redoes
only ngsfix's. The exit code is 1 if one of those is more than 2% worse than the raw reads'.
"""

from __future__ import annotations

import argparse
import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path

import dnaio

import ngsfix

Figures = dict[str, float]

PROGRAMS = ("bwa", "samtools", "bcftools", "megahit", "lighter")
TOOLS = ("raw", "Lighter", "ngsfix")
HIGHER_IS_BETTER = ("N50", "genome covered, %")
TOLERANCE = 0.02
LIGHTER_K = 23
SHORTEST_CONTIG = 500
LOWEST_CALL_QUALITY = 20
DEPTHS = (10, 30)
DIPLOID = {"length": 1_000_000, "heterozygosity": 0.001, "repeats": 0.2, "repeat_divergence": 0.02}


@dataclass(frozen=True)
class Trial:
    """A pair of read files, and how to judge them in a folder of their own."""

    name: str
    reads: Sequence[Path]
    genome_size: int
    judge: Callable[[Sequence[Path], Path], Figures]


def run(*words: object) -> str:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{words[0]} failed: {' '.join(done.stderr.split())[-300:]}")
    return done.stdout


def sequences(path: Path) -> list[str]:
    with dnaio.open(path) as records:
        return [record.sequence for record in records]


def indexed(records: dict[str, str], path: Path) -> Path:
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in records.items()))
    run("bwa", "index", path)
    return path


def corrected(tool: str, trial: Trial, folder: Path, threads: int) -> Sequence[Path]:
    if tool == "raw":
        return trial.reads
    if tool == "ngsfix":
        return list(map(Path, ngsfix.correct(trial.reads, folder, threads=threads).outputs))
    inputs = [word for path in trial.reads for word in ("-r", path)]
    run("lighter", *inputs, "-K", LIGHTER_K, trial.genome_size, "-t", threads, "-od", folder)
    return sorted(folder.glob("*.cor.*"))


def figures_of(tool: str, trial: Trial, work: Path, threads: int) -> Figures:
    folder = work / trial.name / tool
    kept = folder / "figures.json"
    if tool == "ngsfix" or not kept.exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        kept.write_text(json.dumps(trial.judge(corrected(tool, trial, folder, threads), folder)))
    return json.loads(kept.read_text())


def snps(vcf: Path, lowest_quality: float | None = None) -> set[tuple[str, str]]:
    rows = (line.split("\t") for line in vcf.read_text().splitlines() if line[0] != "#")
    passed = (row for row in rows if lowest_quality is None or float(row[5]) >= lowest_quality)
    return {(row[1], allele) for row in passed for allele in row[4].split(",")}


def called(
    reference: Path, truth: Path, threads: int, reads: Sequence[Path], folder: Path
) -> Figures:
    sam, bam, pileup, vcf = (folder / f"calls.{kind}" for kind in ("sam", "bam", "bcf", "vcf"))
    # With a fixed batch size, bwa's output does not depend on the number of threads.
    run("bwa", "mem", "-K", 10**7, "-t", threads, "-o", sam, reference, *reads)
    run("samtools", "sort", "-l", 1, "-o", bam, sam)
    run("bcftools", "mpileup", "--skip-indels", "-Ou", "-o", pileup, "-f", reference, bam)
    run("bcftools", "call", "-mv", "-o", vcf, pileup)
    sam.unlink()
    pileup.unlink()
    true, found = snps(truth), snps(vcf, LOWEST_CALL_QUALITY)
    return {"true SNPs": len(true), "false": len(found - true), "missed": len(true - found)}


def variant_trials(work: Path, threads: int) -> list[Trial]:
    """Every SNP is heterozygous, which is the kind that a corrector can erase."""
    genome, trials = work / "diploid.fa", []
    if not genome.exists():
        ngsfix.simulate_genome(genome, **DIPLOID)
    haplotype = sequences(genome)[0]
    reference = indexed({"hap1": haplotype}, work / "hap1.fa")
    for depth in DEPTHS:
        name = f"diploid-{depth}x"
        reads = [work / name / f"reads_{mate}.fq" for mate in (1, 2)]
        if not reads[0].exists():
            ngsfix.simulate_reads(genome, work / name, depth=depth / 2, pairs=True, seed=depth)
        judge = partial(called, reference, genome.with_suffix(".vcf"), threads)
        trials.append(Trial(name, reads, len(haplotype), judge))
    return trials


def n50(lengths: Sequence[int]) -> int:
    ordered = sorted(lengths, reverse=True)
    totals = zip(ordered, accumulate(ordered), strict=True)
    half = sum(ordered) / 2
    return next((length for length, total in totals if total >= half), 0)


def assembled(reference: Path, threads: int, reads: Sequence[Path], folder: Path) -> Figures:
    options = ("--min-contig-len", SHORTEST_CONTIG, "-t", threads, "-o", folder / "megahit")
    run("megahit", "-1", reads[0], "-2", reads[1], *options)
    contigs = (folder / "megahit" / "final.contigs.fa").rename(folder / "contigs.fa")
    shutil.rmtree(folder / "megahit")
    covered = [bytearray(len(bases)) for bases in sequences(reference)]
    aligned = mismatches = 0
    for line in run("bwa", "mem", "-x", "intractg", "-t", threads, reference, contigs).splitlines():
        if distance := re.search(r"\tNM:i:(\d+)", line):
            _, _, record, position, _, cigar, _ = line.split("\t", 6)
            steps: Counter[str] = Counter()
            for length, kind in re.findall(r"(\d+)(\D)", cigar):
                steps[kind] += int(length)
            aligned += steps["M"]
            mismatches += int(distance[1]) - steps["I"] - steps["D"]
            start, span = int(position) - 1, steps["M"] + steps["D"]
            covered[int(record)][start : start + span] = b"\1" * span
    share = sum(marks.count(1) for marks in covered) / sum(map(len, covered))
    return {
        "N50": n50(list(map(len, sequences(contigs)))),
        "genome covered, %": round(100 * share, 2),
        "mismatches in 100 kb": round(100_000 * mismatches / max(aligned, 1), 2),
    }


def assembly_trial(work: Path, genome: Path, reads: Sequence[Path], threads: int) -> Trial:
    """It is named after the reads' folder."""
    name, records = reads[0].resolve().parent.name, sequences(genome)
    (work / name).mkdir(exist_ok=True)
    numbered = {str(number): bases for number, bases in enumerate(records)}
    reference = indexed(numbered, work / name / "genome.fa")
    return Trial(name, reads, sum(map(len, records)), partial(assembled, reference, threads))


def is_worse(figure: str, ours: float, raw: float) -> bool:
    return (raw - ours if figure in HIGHER_IS_BETTER else ours - raw) > TOLERANCE * raw


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("-t", "--threads", type=int, default=2)
    parser.add_argument("work", type=Path)
    kinds = parser.add_subparsers(dest="kind", required=True)
    kinds.add_parser("variants")
    assembly = kinds.add_parser("assembly")
    assembly.add_argument("genome", type=Path)
    assembly.add_argument("reads", type=Path, nargs=2)
    arguments = parser.parse_args()
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        sys.exit(f"not on the PATH: {', '.join(missing)}")
    work, threads = arguments.work, arguments.threads
    work.mkdir(parents=True, exist_ok=True)
    if arguments.kind == "variants":
        trials = variant_trials(work, threads)
    else:
        trials = [assembly_trial(work, arguments.genome, arguments.reads, threads)]

    losses = []
    for trial in trials:
        results = {tool: figures_of(tool, trial, work, threads) for tool in TOOLS}
        raw, ours = results["raw"], results["ngsfix"]
        if trial is trials[0]:
            print(f"| set | reads | {' | '.join(raw)} |\n|---|---|{'---:|' * len(raw)}")
        for tool, figures in results.items():
            cells = " | ".join(f"{value:,}" for value in figures.values())
            print(f"| {trial.name} | {tool} | {cells} |", flush=True)
        losses += [f"{trial.name}: {key}" for key in raw if is_worse(key, ours[key], raw[key])]
    if losses:
        sys.exit(f"more than {TOLERANCE:.0%} worse than the raw reads: {'; '.join(losses)}")


if __name__ == "__main__":
    main()
