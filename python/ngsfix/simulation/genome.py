"""`ngsfix.simulate_genome`."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

import numpy as np

from ngsfix.arguments import Faults, PathLike, path_of
from ngsfix.io.compression import compression_of
from ngsfix.io.destinations import check_outputs, is_stream_output, warn_of_leftovers
from ngsfix.io.outputs import Output, Outputs
from ngsfix.simulation import bases
from ngsfix.simulation.bases import Codes, Integers

LINE: int = 80
BLOCK: int = LINE << 15
LONGEST: int = 1 << 32


@dataclass(frozen=True)
class SimulatedGenome:
    """`length` is that of one haplotype; `variants` is the VCF file, if one was written."""

    output: str
    length: int
    repeat_bases: int
    heterozygous_sites: int
    variants: str | None


def simulate_genome(
    output: PathLike,
    *,
    length: int = 1_000_000,
    gc: float = 0.5,
    repeats: float = 0.0,
    repeat_length: int = 1000,
    repeat_copies: int = 10,
    repeat_divergence: float = 0.0,
    heterozygosity: float = 0.0,
    seed: int = 0,
    force: bool = False,
) -> SimulatedGenome:
    """Write a random genome as FASTA.

    Args:
        output: The file; "-" is standard output.
        length: The bases of one haplotype.
        gc: The share of G and C.
        repeats: The share of the genome that is copies of repeats.
        repeat_length: The bases of one copy.
        repeat_copies: The copies in a family, each on either strand.
        repeat_divergence: The chance that a copy's base differs from its family's.
        heterozygosity: The chance that the two haplotypes differ at a base. Above 0, the records
            are hap1 and hap2, and the sites go to a VCF file of the same name beside `output`.
        seed: The same seed gives the same genome.
        force: Replace outputs that exist.

    Raises:
        NgsfixError: With nothing written.
    """
    path = path_of(output)
    variants = _variants_path(path) if heterozygosity and not is_stream_output(path) else None
    with Faults() as faults:
        faults.whole("length", length, 1, LONGEST)
        faults.whole("repeat_length", repeat_length, 1, LONGEST)
        faults.whole("repeat_copies", repeat_copies, 2, LONGEST)
        faults.whole("seed", seed, 0)
        faults.number("gc", gc, 0, 1)
        faults.number("repeats", repeats, 0, 1)
        faults.number("repeat_divergence", repeat_divergence, 0, 0.75)
        faults.number("heterozygosity", heterozygosity, 0, 0.75)
        check_outputs([path, variants] if variants else [path], [], force, faults)
    copies = int(round(repeats * length) // repeat_length)
    with Faults() as faults:
        if repeats and copies < 2:
            faults.add(f"repeats {repeats:g} is less than two copies of {repeat_length:,} bases")

    rng = np.random.default_rng(seed)
    genome = np.empty(length, np.uint8)
    shares = [(1 - gc) / 2, gc / 2, gc / 2, (1 - gc) / 2]
    for block in np.split(genome, range(BLOCK, length, BLOCK)):
        block[:] = rng.choice(4, len(block), p=shares)
    if copies:
        _plant_repeats(rng, genome, copies, repeat_length, repeat_copies, repeat_divergence)
    sites = bases.random_places(rng, length, heterozygosity)
    with Outputs(force=force) as outputs:
        fasta = outputs.create(path)
        _write_record(fasta, b"hap1" if heterozygosity else b"genome", genome)
        if heterozygosity:
            first = genome[sites]
            bases.substitute(rng, genome, sites)
            _write_record(fasta, b"hap2", genome)
            if variants:
                outputs.create(variants).write(_vcf(length, sites, first, genome[sites]))
    if not (variants or is_stream_output(path)):
        folder, name = os.path.split(_variants_path(path))
        warn_of_leftovers(folder, re.escape(name), [path])
    return SimulatedGenome(path, length, copies * repeat_length, len(sites), variants)


def _variants_path(path: str) -> str:
    plain = os.path.splitext(path)[0] if compression_of(path) else path
    return os.path.splitext(plain)[0] + ".vcf"


def _plant_repeats(
    rng: np.random.Generator, genome: Codes, copies: int, size: int, family: int, divergence: float
) -> None:
    unique_before = np.sort(rng.integers(0, len(genome) - copies * size + 1, copies))
    starts = rng.permutation(unique_before + size * np.arange(copies))
    for members in np.array_split(starts, max(1, copies // family)):
        ancestor = genome[members[0] : members[0] + size].copy()
        strands = (ancestor, bases.reverse_complement(ancestor))
        for start in members:
            copy = genome[start : start + size]
            copy[:] = strands[rng.integers(2)]
            bases.substitute(rng, copy, bases.random_places(rng, size, divergence))


def _write_record(output: Output, name: bytes, codes: Codes) -> None:
    output.write(b">%s\n" % name)
    for start in range(0, len(codes), BLOCK):
        text = bases.decode(codes[start : start + BLOCK])
        output.write(b"".join(text[at : at + LINE] + b"\n" for at in range(0, len(text), LINE)))


def _vcf(length: int, sites: Integers, first: Codes, second: Codes) -> bytes:
    header = (
        b"##fileformat=VCFv4.2\n##contig=<ID=hap1,length=%d>\n"
        b'##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
        b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tsimulated\n"
    )
    rows = zip((sites + 1).tolist(), bases.decode(first), bases.decode(second), strict=True)
    return header % length + b"".join(
        b"hap1\t%d\t.\t%c\t%c\t.\tPASS\t.\tGT\t0|1\n" % r for r in rows
    )
