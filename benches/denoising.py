"""`ngsfix denoise` beside vsearch's UNOISE3, on simulated mock communities with real reads' faults.

Usage: denoising.py GENES.fasta [--pairs 30000] [--seed 1] [--cases NAME,...]

GENES.fasta holds whole 16S genes, such as rRNA16S.gold.fasta of Debian's microbiomeutil-data. Each
community is one sample of 20 of them, in shares that span a hundredfold. Eight have a second
allele, one base away and a tenth as common. `present` counts the sequences of which at least 8
reads are expected, and `false` the reported ones that no template had. CPU seconds are of the whole
commands on two threads.
"""

import argparse
import re
import resource
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from amplicon_studies import Instrument, Pcr, changed
from support import COMMAND, random_genome

V4 = "GTGCCAGC[AC]GCCGCGGTAA([ACGT]{250,256})ATTAGA[AT]ACCC"
V3_V4 = "CCTACGGG[ACGT]GGC[AT]GCAG([ACGT]{400,430})GGATTAGATACCC"
# It was in the tube, so it is neither false nor counted among the genes.
SHORT_PRODUCT = random_genome(120, "host")


@dataclass
class Case:
    region: str = V4
    pcr: Pcr = field(default_factory=Pcr)
    instrument: Instrument = field(default_factory=Instrument)
    mates: tuple[int, ...] = (1, 2)


CASES = {
    "v4": Case(),
    "binned": Case(instrument=Instrument(binned=True)),
    "few-templates": Case(pcr=Pcr(templates=1000, errors=6e-5)),
    "many-chimeras": Case(pcr=Pcr(chimeras=0.25)),
    "v3-v4": Case(V3_V4, instrument=Instrument(cycles=250, poor=(0.15, 0.6))),
    "single": Case(instrument=Instrument(unflagged=3e-4, spread=1.5), mates=(1,)),
}


def simulate(genes: str, case: Case, pairs: int, seed: int, folder: Path) -> dict[str, float]:
    """Write the reads; return each template's share."""
    rng = np.random.default_rng(seed)
    members = rng.choice(sorted(set(re.findall(case.region, genes))), 20, replace=False).tolist()
    shares = {member: 10 ** rng.uniform(-2, 0) for member in members}
    shares |= {changed(m, rng.integers(30, 220)): shares[m] / 10 for m in members[:8]}
    molecules = case.pcr.amplify(shares, pairs, rng)
    # Pieces of a spiked-in phage, primer dimers, and a short product of something else.
    phage, starts = random_genome(5386, "phage"), rng.integers(4800, size=pairs // 50)
    molecules += [phage[start : start + rng.integers(250, 550)] for start in starts]
    molecules += [random_genome(5, "dimer"), SHORT_PRODUCT] * (pairs // 200)
    case.instrument.write(folder, "mock", molecules, seed, case.mates)
    read = case.instrument.cycles if len(case.mates) == 1 else None
    return {bases[:read]: share / sum(shares.values()) for bases, share in shares.items()}


def variants(tool: str, folder: Path, is_paired: bool) -> tuple[set[str], float]:
    vsearch, reads = "vsearch --quiet --threads 2", shlex.quote(str(folder / "mock"))
    first = f"--fastq_filter {reads}_R1.fastq"
    if is_paired:
        first = (
            f"--fastq_mergepairs {reads}_R1.fastq --reverse {reads}_R2.fastq --fastq_maxdiffs 30"
        )
    line = {
        "ngsfix": f"{shlex.join(COMMAND)} denoise {reads}_R* -o . -t 2",
        "vsearch": f"{vsearch} {first} --fastq_maxee 1 --fastaout merged"
        f" && {vsearch} --derep_fulllength merged --sizeout --output unique"
        f" && {vsearch} --cluster_unoise unique --sizein --sizeout --centroids centroids"
        f" && {vsearch} --uchime3_denovo centroids --nonchimeras variants.fasta",
    }[tool]
    with tempfile.TemporaryDirectory() as out:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(["bash", "-c", line], cwd=out, check=True, capture_output=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        records = Path(out, "variants.fasta").read_text().split(">")[1:]
    return {"".join(record.split("\n")[1:]).upper() for record in records}, seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genes", type=Path)
    parser.add_argument("--pairs", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases", default=",".join(CASES))
    arguments = parser.parse_args()
    genes = re.sub(r">.*\n|\n", "", arguments.genes.read_text(errors="replace")).upper()
    print("case\ttool\tpresent\tfound\tfalse\tCPU seconds")
    for name in arguments.cases.split(","):
        with tempfile.TemporaryDirectory() as folder:
            truth = simulate(genes, CASES[name], arguments.pairs, arguments.seed, Path(folder))
            present = {bases for bases, share in truth.items() if share * arguments.pairs >= 8}
            for tool in ("ngsfix", "vsearch"):
                found, seconds = variants(tool, Path(folder), len(CASES[name].mates) == 2)
                counts = len(present), len(present & found), len(found - {*truth, SHORT_PRODUCT})
                print(name, tool, *counts, f"{seconds:.2f}", sep="\t", flush=True)
