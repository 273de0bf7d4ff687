"""Outputs of reads: in the format of their input, unless their name converts to or from BAM."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ngsfix.errors import ArgumentError, InputError
from ngsfix.io.bam import BamHeader
from ngsfix.io.compression import compression_of
from ngsfix.io.outputs import Output, Outputs
from ngsfix.io.read_file import ReadFile

Format: TypeAlias = Literal["bam", "fasta", "fastq"]

FORMAT_OF_SUFFIX: dict[str, Format] = {
    "bam": "bam",
    "ubam": "bam",
    "fq": "fastq",
    "fastq": "fastq",
    "fa": "fasta",
    "fna": "fasta",
    "fasta": "fasta",
}


@dataclass(frozen=True)
class ReadOutput:
    """`format` is None for FASTQ or FASTA that stays what it is."""

    source: ReadFile
    output: Output
    format: Format | None

    @staticmethod
    def create(outputs: Outputs, path: str, source: ReadFile, *, may_convert: bool) -> ReadOutput:
        """An output that has its input's own name must not convert, whatever that name says."""
        written: Format | None = "bam" if source.is_bam else None
        if may_convert:
            written = _format_named(path, source.is_bam)
        if written == "bam":
            return ReadOutput(source, outputs.create(path, compression="bgz"), written)
        keeps_bgzf = source.is_bgzf and compression_of(path) == "gz"
        output = outputs.create(path, compression="bgz" if keeps_bgzf else None)
        return ReadOutput(source, output, written)

    def check(self) -> None:
        """Once the input has been read to its end. No quality is ever made up."""
        if self.format == "fastq" and not self.source.has_qualities:
            raise InputError(
                f"{self.source.source.label}: some reads have no qualities, which the FASTQ of "
                f"{self.output.path} needs; end its name in .fa or .bam"
            )

    def write_header(self) -> None:
        if self.format == "bam":
            form = self.source.form
            header = form if isinstance(form, BamHeader) else BamHeader()
            self.output.write(bytes(header.with_program()))


def _format_named(path: str, is_from_bam: bool) -> Format | None:
    compression = compression_of(path)
    _, dot, suffix = (path.rpartition(".")[0] if compression else path).lower().rpartition(".")
    named = FORMAT_OF_SUFFIX.get(suffix) if dot else None
    if not is_from_bam and named != "bam":
        return None
    if named in ("fastq", "fasta"):
        return named
    if compression not in (None, "gz", "bgz") or (dot and suffix in ("sam", "cram")):
        raise ArgumentError(f"{path}: this would be a BAM file; end its name in .bam, .fq or .fa")
    return "bam"
