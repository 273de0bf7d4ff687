"""`ngsfix.simulate_reads`."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import dataclass

import numpy as np

from ngsfix.arguments import Faults, PathLike, path_of
from ngsfix.errors import NgsfixWarning
from ngsfix.io.destinations import check_folder, check_outputs, warn_of_leftovers
from ngsfix.io.outputs import Outputs
from ngsfix.io.reads import open_reads
from ngsfix.io.sources import check_inputs
from ngsfix.progress import progress_bar
from ngsfix.simulation.bases import Integers, decode
from ngsfix.simulation.library import Genome
from ngsfix.simulation.platforms import PLATFORMS
from ngsfix.simulation.sequencer import HIGHEST_RATE, Batch, Sequencer, rates_along_read

BATCH_BASES: int = 1 << 20
LONGEST: int = 10_000_000
INSERT_SPREAD: float = 0.1


@dataclass(frozen=True)
class SimulatedReads:
    """`files` and `truth_files` have a path for each mate; the counts cover both mates."""

    files: tuple[str, ...]
    truth_files: tuple[str, ...]
    reads: int
    bases: int
    errors: int


def simulate_reads(
    genome: PathLike,
    output_dir: PathLike,
    *,
    depth: float = 30.0,
    platform: str = "illumina",
    length: int | None = None,
    length_spread: float | None = None,
    pairs: bool = False,
    insert_size: int | None = None,
    error_rate: float | None = None,
    error_ramp: float | None = None,
    quality_spread: float | None = None,
    indel_rate: float | None = None,
    homopolymer_rate: float | None = None,
    chimera_rate: float = 0.0,
    format: str = "fastq",
    seed: int = 0,
    force: bool = False,
    progress: bool = False,
) -> SimulatedReads:
    """Write reads of a genome as reads_1.fq, and their true sequences as truth_1.fa.

    Args:
        genome: A FASTA file of any number of records.
        output_dir: Gets the files.
        depth: Bases read for each base of the file; each haplotype of a diploid gets this much.
        platform: "illumina", "hifi" or "r10". It sets the lengths and rates that are not given;
            docs/simulation.md lists them.
        length: The mean length of the true reads.
        length_spread: The standard deviation of lengths, as a share of the mean.
        pairs: Read both ends of each fragment, the second into reads_2.fq and truth_2.fa.
        insert_size: The mean length of a pair's fragment. Default: three times `length`.
        error_rate: Substitutions for each base, over the whole read.
        error_ramp: How many times higher that rate is at a read's end than at its start.
        quality_spread: The standard deviation of the qualities at one position. Each base is
            substituted with just the chance that its quality states.
        indel_rate: Insertions and deletions for each base, half of each.
        homopolymer_rate: The chance that a base which repeats the one before is lost or doubled.
        chimera_rate: The share of reads whose tail comes from another place.
        format: "fastq", or "fasta" for reads_1.fa, without qualities.
        seed: The same seed gives the same reads.
        force: Replace outputs that exist.
        progress: Draw a bar if standard error is a terminal.

    Raises:
        NgsfixError: With nothing written.
    """
    source, output_dir = path_of(genome), path_of(output_dir)
    mates, fasta = (1, 2) if pairs else (1,), format == "fasta"
    files = [os.path.join(output_dir, f"reads_{n}.{'fa' if fasta else 'fq'}") for n in mates]
    truth_files = [os.path.join(output_dir, f"truth_{n}.fa") for n in mates]
    with Faults() as faults:
        faults.one_of("platform", platform, PLATFORMS)
        faults.number("depth", depth, 0, 1e6)
        faults.whole("length", length, 1, LONGEST)
        faults.number("length_spread", length_spread, 0, 1)
        faults.whole("insert_size", insert_size, 1, LONGEST)
        faults.number("error_rate", error_rate, 0, 0.5)
        faults.number("error_ramp", error_ramp, 0.01, 100)
        faults.number("quality_spread", quality_spread, 0, 20)
        faults.number("indel_rate", indel_rate, 0, 0.5)
        faults.number("homopolymer_rate", homopolymer_rate, 0, 0.5)
        faults.number("chimera_rate", chimera_rate, 0, 1)
        faults.one_of("format", format, ("fastq", "fasta"))
        faults.whole("seed", seed, 0)
        check_folder(output_dir, faults)
        if insert_size is not None and not pairs:
            faults.add("insert_size needs pairs")
        check_inputs([source], None, faults)
        check_outputs([*files, *truth_files], [source], force, faults)
    profile = PLATFORMS[platform].with_given(
        length=length,
        length_spread=length_spread,
        error_rate=error_rate,
        error_ramp=error_ramp,
        quality_spread=quality_spread,
        indel_rate=indel_rate,
        homopolymer_rate=homopolymer_rate,
    )
    length, length_spread = profile.length, profile.length_spread
    rates = rates_along_read(profile.error_rate, profile.error_ramp)
    with Faults() as faults:
        if rates.max() > HIGHEST_RATE:
            faults.add(f"error_rate and error_ramp make {rates.max():.0%} of a read's end wrong")

    with open_reads([source]) as records:
        reference = Genome(records.files[0])
    sequencer = Sequencer(rates, profile)
    rng = np.random.default_rng(seed)
    total, step = round(depth * reference.size / length / len(mates)), -(-BATCH_BASES // length)
    bases = errors = 0
    with (
        Outputs(force=force) as outputs,
        progress_bar(progress, "simulating", total, "reads") as advance,
    ):
        targets = [list(map(outputs.create, two)) for two in zip(files, truth_files, strict=True)]
        for first in range(0, total, step):
            count = min(step, total - first)
            sizes = lengths = _lengths(rng, length, length_spread, count)
            if pairs:
                sizes = _lengths(rng, insert_size or 3 * length, INSERT_SPREAD, count)
            fragments = reference.fragments(rng, sizes)
            for mate, (raw_file, truth_file) in zip(mates, targets, strict=True):
                suffix = b"/%d" % mate if pairs else b""
                names = [b"r%d%s" % (first + n + 1, suffix) for n in range(count)]
                places = fragments.end(mate == 2, lengths)
                truth, origins = reference.true_reads(rng, places, chimera_rate)
                raw, qualities, made = sequencer.read(rng, truth)
                raw_file.write(_records(names, raw, None if fasta else qualities))
                titles = list(map(b" ".join, zip(names, origins, strict=True)))
                truth_file.write(_records(titles, truth, None))
                bases, errors = bases + len(raw.codes), errors + made
            advance(count)
    if not total:
        warnings.warn(f"a depth of {depth:g} is less than one read", NgsfixWarning, stacklevel=2)
    warn_of_leftovers(output_dir, r"(reads|truth)_[12]\.f[aq]", [*files, *truth_files])
    return SimulatedReads(tuple(files), tuple(truth_files), total * len(mates), bases, errors)


def _lengths(rng: np.random.Generator, mean: int, spread: float, count: int) -> Integers:
    """Log-normal, as fragment lengths roughly are."""
    variance = math.log1p(spread**2)
    drawn = mean * rng.lognormal(-variance / 2, math.sqrt(variance), count)
    return np.rint(drawn).clip(1, LONGEST).astype(np.int64)


def _records(titles: list[bytes], reads: Batch, qualities: bytes | None) -> bytes:
    columns = [titles, reads.split(decode(reads.codes))]
    if qualities is not None:
        columns.append(reads.split(qualities))
    layout = b">%s\n%s\n" if qualities is None else b"@%s\n%s\n+\n%s\n"
    return b"".join(map(layout.__mod__, zip(*columns, strict=True)))
