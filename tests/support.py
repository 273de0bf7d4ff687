"""What many tests need: the command, outside data, and small reads with known truth."""

import csv
import os
import random
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pytest

from ngsfix.cli.main import COMMANDS, build_parser

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "tests" / "samples"
DATA = Path(os.environ.get("NGSFIX_TEST_DATA", ROOT.parent / "shared" / "data"))
COMMAND = [sys.executable, "-m", "ngsfix"]
TRUSEQ_ADAPTER = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTG"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the outside test data is absent")


def run(*words, stdin=b"", **keywords):
    """Run the command; standard output stays bytes and standard error becomes text."""
    done = subprocess.run(
        [*COMMAND, *map(str, words)], input=stdin, capture_output=True, timeout=300, **keywords
    )
    done.stderr = done.stderr.decode()
    return done


def run_measured(*words):
    """Also the peak in MB. A process of its own starts it, as a child inherits its parent's."""
    script = (
        "import resource, subprocess, sys; code = subprocess.run(sys.argv[1:]).returncode\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10); sys.exit(code)"
    )
    command = [sys.executable, "-c", script, *COMMAND, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    return done, int(done.stdout)


def command_parsers():
    parsers = {}
    for command in COMMANDS:
        parser = build_parser(command.split())
        for word in command.split():
            parser = parser._actions[-1].choices[word]
        parsers[command] = parser
    return parsers


def assert_refused(done, *phrases):
    """One line that holds every phrase, a non-zero exit and no traceback."""
    assert done.returncode > 0
    assert done.stderr.startswith("ngsfix: ")
    assert done.stderr.count("\n") == 1, done.stderr
    for phrase in phrases:
        assert str(phrase) in done.stderr


def table(path):
    with open(path, newline="") as lines:
        return list(csv.DictReader(lines, delimiter="\t"))


def edits_in(path):
    edits = defaultdict(list)
    for row in table(path):
        edits[row["read"]].append((int(row["position"]) - 1, row["old"], row["new"]))
    return edits


def reverse_complement(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def dna(rng, size):
    return "".join(rng.choices("ACGT", k=size))


def random_genome(length, seed=0):
    return dna(random.Random(f"genome {seed}"), length)


def changed_at(bases, place):
    return bases[:place] + "CGTA"["ACGT".index(bases[place])] + bases[place + 1 :]


def inserts(genome, count, sizes, seed=0):
    rng = random.Random(seed)
    places = ((rng.randrange(len(genome) - sizes[1]), rng.randint(*sizes)) for _ in range(count))
    return [genome[start : start + size] for start, size in places]


@dataclass
class Reads:
    bases: list
    qualities: list
    truth: list

    def __add__(self, other):
        return Reads(
            self.bases + other.bases, self.qualities + other.qualities, self.truth + other.truth
        )

    def fastq(self):
        records = enumerate(zip(self.bases, self.qualities, strict=True))
        return "".join(
            f"@r{n}\n{bases}\n+\n{quality}\n" for n, (bases, quality) in records
        ).encode()

    def errors_in(self, sequences):
        pairs = zip(sequences, self.truth, strict=True)
        return sum(
            a != b for read, true in pairs if read != true for a, b in zip(read, true, strict=True)
        )

    def gain(self, sequences):
        return 1 - self.errors_in(sequences) / self.errors_in(self.bases)


def misread(truth, seed=0, phreds=(12, 25, 30, 35, 35, 38, 38, 40)):
    """Substitutions at just the rate that each base's quality claims: about 0.9% by default."""
    rng = random.Random(f"errors {seed}")
    chance = {chr(33 + phred): 10 ** (-phred / 10) for phred in phreds}
    symbols = [chr(33 + phred) for phred in phreds]
    reads = Reads([], [], list(truth))
    for true in truth:
        quality = rng.choices(symbols, k=len(true))
        bases = (
            rng.choice("ACGT".replace(base, "")) if rng.random() < chance[symbol] else base
            for base, symbol in zip(true, quality, strict=True)
        )
        reads.bases.append("".join(bases))
        reads.qualities.append("".join(quality))
    return reads


def sample_reads(genome, depth, length=100, seed=0, **keywords):
    """Reads from both strands of a genome."""
    rng = random.Random(f"places {seed}")
    count = round(len(genome) * depth / length)
    starts = (rng.randrange(len(genome) - length + 1) for _ in range(count))
    forward = (genome[start : start + length] for start in starts)
    truth = [read if rng.random() < 0.5 else reverse_complement(read) for read in forward]
    return misread(truth, seed, **keywords)
