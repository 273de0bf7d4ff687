"""Unaligned BAM files that pysam writes and reads back."""

import tempfile

import pysam

from support import reverse_complement

UNMAPPED, REVERSED, FIRST, SECOND = 4, 16, 77, 141
HEADER = (
    "@HD\tVN:1.6\tSO:unknown\n"
    "@RG\tID:lane\tSM:soil\tzz:kept\n"
    "@PG\tID:demux\tPN:demux\tPP:caller\n"
    "@PG\tID:caller\tPN:caller\n"
    "@CO\tas  it was é\n"
)


def record(name, bases, qualities=None, flag=UNMAPPED, tags=()):
    """Bases and qualities are given in the order of sequencing."""
    if flag & REVERSED:
        bases, qualities = reverse_complement(bases), qualities and qualities[::-1]
    read = pysam.AlignedSegment()
    read.query_name, read.flag, read.query_sequence = name, flag, bases
    if qualities:
        read.query_qualities = pysam.qualitystring_to_array(qualities)
    for tag in [("RG", "lane"), *tags]:
        read.set_tag(*tag)
    return read


def records_of(reads, paired=False):
    return [
        record(f"r{n // 2}", *read, (FIRST, SECOND)[n % 2]) if paired else record(f"r{n}", *read)
        for n, read in enumerate(zip(reads.bases, reads.qualities, strict=True))
    ]


def write_bam(path, records, header=HEADER):
    with pysam.AlignmentFile(path, "wb", header=pysam.AlignmentHeader.from_text(header)) as file:
        for read in records:
            file.write(read)
    return path


def read_bam(path):
    pysam.samtools.quickcheck("-u", str(path))
    with pysam.AlignmentFile(path, check_sq=False) as file:
        return list(file)


def header_of(path):
    return pysam.samtools.head(str(path))


def as_text(kind, path, *options):
    """What `samtools fastq` or `samtools fasta` makes of a file."""
    with tempfile.NamedTemporaryFile("r") as text:
        words = ["-N", *options, "-o", text.name, "-0", text.name, str(path)]
        getattr(pysam.samtools, kind)(*words, catch_stdout=False)
        return text.read()


def all_but_bases(read):
    columns = read.to_string().split("\t")
    return columns[:9] + columns[10:]
