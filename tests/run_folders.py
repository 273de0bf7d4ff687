"""Small files of reads with the titles that instruments give, for tests of samples and sheets."""

import gzip
import random
import zlib
from pathlib import Path

from bams import record, write_bam
from support import dna

RUN, OTHER_RUN = "5f3c9a17" * 5, "c04be268" * 5


def write(path, title, length=60, count=20, seed=None, first=0):
    """`title` has a place for the read's number. Files with one `seed` have the same bases."""
    rng, path = random.Random(seed or str(path)), Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    reads = [(title.format(first + n), dna(rng, length)) for n in range(count)]
    if path.suffix == ".bam":
        words = [(title.split("\t"), bases) for title, bases in reads]
        records = [record(each[0], bases, "I" * length) for each, bases in words]
        for read, (each, _) in zip(records, words, strict=True):
            read.set_tags([(tag[:2], tag[5:]) for tag in each[1:]])
        write_bam(path, records)
    else:
        text = "".join(f"@{title}\n{bases}\n+\n{'5' * length}\n" for title, bases in reads).encode()
        path.write_bytes(gzip.compress(text) if path.suffix.lower() == ".gz" else text)
    return str(path)


def illumina(library, mate=None, lane=1):
    """A title whose names no other library has."""
    tile = zlib.crc32(library.encode())
    return f"M7:12:FLOW:{lane}:{tile}:{{}}:88" + (f" {mate}:N:0:{tile}" if mate else "")


def pair(pattern, library=None, marks="12", lane=1, **keywords):
    return tuple(
        write(pattern.format(mark), illumina(library or pattern, mate, lane), **keywords)
        for mate, mark in enumerate(marks, 1)
    )


def batch(path, barcode=None, run=RUN, **keywords):
    """Nanopore reads, with the titles of MinKNOW or, in BAM, its read groups."""
    name = f"{zlib.crc32(str(path).encode()):x}-{{}}"
    if str(path).endswith(".bam"):
        title = f"{name}\tRG:Z:{run}_dna_r10@v5" + (f"_SQK-NBD114-24_{barcode}" if barcode else "")
    else:
        title = f"{name} runid={run} ch=3" + (f" barcode={barcode}" if barcode else "")
    return write(path, title, **{"length": 300, **keywords})
