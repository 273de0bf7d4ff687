"""Unaligned BAM gives what its FASTQ gives, keeps all else, and is refused when it is not whole."""

import gzip
import os
import random
from pathlib import Path

import pysam
import pytest

import ngsfix
from amplicon_studies import Instrument, molecules_of, relatives
from bams import (
    FIRST,
    HEADER,
    REVERSED,
    SECOND,
    UNMAPPED,
    all_but_bases,
    as_text,
    header_of,
    read_bam,
    record,
    records_of,
    write_bam,
)
from ngsfix.correction.methods import METHODS
from ngsfix.io.bgzf import END as BGZF_END
from ngsfix.io.compression import compress
from ngsfix.io.scratch import Spool
from support import DATA, assert_refused, needs_data, random_genome, run, sample_reads

pytestmark = pytest.mark.usefixtures("tiny_blocks")

GENOME = random_genome(3000)
READS = sample_reads(GENOME, depth=30, length=75)
PROGRAM = f"@PG\tID:ngsfix\tPN:ngsfix\tPP:demux\tVN:{ngsfix.__version__}\n"


@pytest.fixture
def pairs():
    """in.bam, with some reads stored in reverse, and samtools' in.fq of it."""
    records = records_of(READS, paired=True)
    for n in range(1, len(records), 6):
        flag = SECOND | REVERSED | pysam.FQCFAIL
        tags = [("RX", "ACGT"), ("rq", 0.5), ("XA", "q", "A"), ("XH", "1AE3", "H"), ("XI", -70000)]
        records[n] = record(f"r{n // 2}", READS.bases[n], READS.qualities[n], flag, tags)
    Path("in.fq").write_text(as_text("fastq", write_bam("in.bam", records)))


def converted(source, target, **options):
    ngsfix.correct(source, output_files=target, force=True, **options)
    return Path(target).read_bytes()


def test_only_bases_and_one_header_line_change(pairs):
    report = ngsfix.correct(["in.bam"], "out")
    before, after = read_bam("in.bam"), read_bam("out/in.bam")
    assert header_of("out/in.bam") == header_of("in.bam") + PROGRAM
    assert list(map(all_but_bases, after)) == list(map(all_but_bases, before))
    assert READS.gain([read.get_forward_sequence() for read in after]) > 0.9
    assert (report.mates, report.warnings) == ((("in.bam",),), ())


def test_a_second_run_follows_the_first_in_the_header(pairs):
    converted("in.bam", "once.bam")
    converted("once.bam", "twice.bam")
    again = PROGRAM.replace("ID:ngsfix", "ID:ngsfix.1").replace("demux", "ngsfix")
    assert header_of("twice.bam") == header_of("in.bam") + PROGRAM + again


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in METHODS),
        {"quality_mode": "posterior"},
        {"read_structure": "9M+T"},
    ],
    ids=str,
)
def test_the_corrections_are_those_of_fastq(pairs, options):
    converted("in.bam", "out.bam", **options)
    expected = converted("in.fq", "out.fq", **options).decode()
    assert as_text("fastq", "out.bam") == expected != Path("in.fq").read_text()


def test_threads_workers_streams_and_a_full_spool_give_the_same_bytes(
    pairs, dask_cluster, monkeypatch
):
    expected = converted("in.bam", "a.bam", threads=1)
    assert converted("in.bam", "b.bam", threads=3) == expected
    assert converted("in.bam", "c.bam", client=dask_cluster.client) == expected
    piped = run("correct", "-", "--output-files", "-", stdin=Path("in.bam").read_bytes())
    assert gzip.decompress(piped.stdout) == gzip.decompress(expected)
    monkeypatch.setattr(Spool, "has_room", lambda *_: False)
    assert converted("in.bam", "d.bam") == expected


def test_an_output_name_converts_as_samtools_does(pairs):
    converted("in.bam", "out.bam")
    assert gzip.decompress(converted("in.bam", "x.fq.gz")).decode() == as_text("fastq", "out.bam")
    assert converted("in.bam", "x.FASTA").decode() == as_text("fasta", "out.bam")
    converted("in.fq", "back.bam")
    assert as_text("fastq", "back.bam") == as_text("fastq", "out.bam")
    assert [read.flag for read in read_bam("back.bam")[:2]] == [FIRST, SECOND]
    for name in ("x.sam", "x.cram", "x.bam.zst"):
        with pytest.raises(ngsfix.ArgumentError, match="would be a BAM file"):
            converted("in.bam", name)


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_text_of_any_form_becomes_bam():
    Path("a.fq").write_text("\n@a 1:N\tx\r\nacgu\r\n.R\r\n+\r\nhhhh\r\nBB\r\n@\n\n+\n\n")
    converted("a.fq", "a.bam", quality_offset=64)
    assert pysam.samtools.view("a.bam").splitlines() == [
        "a\t4\t*\t0\t0\t*\t*\t0\t0\tACGTNR\tIIII##\tCO:Z:1:N x",
        "*\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*",
    ]
    Path("b.fa").write_text(f">{'n' * 255}\nACGT\n")
    with pytest.raises(ngsfix.InputError, match=r"b\.fa: the read n{40}\.\.\. has a name of over"):
        converted("b.fa", "b.bam")


def test_an_output_under_its_input_s_name_keeps_its_format(pairs):
    os.rename("in.bam", "bam.fq")
    os.rename("in.fq", "fq.bam")
    ngsfix.correct(["bam.fq", "fq.bam"], "out")
    assert as_text("fastq", "out/bam.fq") == Path("out/fq.bam").read_text()


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize("method", METHODS)
def test_missing_qualities_stay_missing(method):
    records = records_of(READS)
    for read in records[700::2]:
        read.query_qualities = None
    mode = "posterior" if method == "graph" else "keep"
    converted(write_bam("in.bam", records), "out.bam", method=method, quality_mode=mode)
    after = read_bam("out.bam")
    assert [r.query_qualities is None for r in after] == [r.qual is None for r in records]
    assert any(a.seq != b.seq for a, b in zip(after[700::2], records[700::2], strict=True))
    with pytest.raises(ngsfix.InputError, match=r"in\.bam: some reads have no qualities.*\.fa"):
        converted("in.bam", "out.fq", method=method)


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_mates_are_known_by_their_flags():
    records = records_of(READS, paired=True)
    files = [write_bam("a.bam", records[::2]), write_bam("b.bam", records[1::2])]
    assert ngsfix.correct(files, "two").mates == (("a.bam", "b.bam"),)
    records[501].flag = UNMAPPED
    report = ngsfix.correct(write_bam("mixed.bam", records), "mixed")
    assert report.mates == ()
    assert "the names or flags differ at record 501" in report.warnings[0]
    for read in records:
        read.flag = UNMAPPED
    report = ngsfix.correct(write_bam("single.bam", records), "single")
    assert (report.mates, report.warnings) == ((), ())


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize("count", [0, 2])
def test_few_reads_under_a_header_of_many_blocks(count):
    header = HEADER + "".join(f"@SQ\tSN:contig{n}\tLN:9\n" for n in range(9000))
    records = [record("empty", ""), record("a", "ACNRY", "!5I~~")][:count]
    converted(write_bam("in.bam", records, header), "out.bam")
    assert header_of("out.bam") == header_of("in.bam") + PROGRAM
    assert pysam.samtools.view("out.bam") == pysam.samtools.view("in.bam")


def test_the_other_commands_see_the_same_reads(pairs):
    Path("truth.fa").write_text(as_text("fasta", "in.bam"))
    for reads, folder in (("in.bam", "bam"), ("in.fq", "fq")):
        ngsfix.cluster(reads, folder, thresholds=0.9)
    assert Path("bam/table-0.9.tsv").read_text() == Path("fq/table-0.9.tsv").read_text()
    assert ngsfix.spectrum("in.bam").histogram == ngsfix.spectrum("in.fq").histogram
    converted("in.bam", "out.bam")
    converted("in.fq", "out.fq")
    scores = ngsfix.evaluate_reads("in.bam", "out.bam", "in.bam")
    assert scores == ngsfix.evaluate_reads("in.fq", "out.fq", "in.fq")
    Path("genome.fa").write_text(f">g\n{GENOME}\n")
    calls = ngsfix.evaluate_calls("in.bam", reference="genome.fa")
    assert calls == ngsfix.evaluate_calls("in.fq", reference="genome.fa")


def test_denoise_merges_the_mates_of_one_file(tmp_path):
    counts = dict(zip(relatives(2), (600, 200), strict=True))
    one, two = Instrument().write(tmp_path, "soil", molecules_of(counts))
    pysam.samtools.fqimport("-1", str(one), "-2", str(two), "-o", "soil.bam", catch_stdout=False)
    ngsfix.denoise("soil.bam", "bam")
    ngsfix.denoise([one, two], "fq")
    assert Path("bam/table.tsv").read_text() == Path("fq/table.tsv").read_text()
    assert len(Path("bam/table.tsv").read_text().splitlines()) == 3


def refusal(content):
    Path("bad.bam").write_bytes(content)
    with pytest.raises(ngsfix.InputError) as caught:
        ngsfix.correct("bad.bam", "out")
    assert str(caught.value).startswith("bad.bam, record ")
    assert not Path("out").exists()
    return str(caught.value)


def test_a_cut_off_or_corrupt_file_is_refused(pairs):
    whole = Path("in.bam").read_bytes()
    inflated = gzip.decompress(whole)
    for end in (30, len(whole) // 2, -len(BGZF_END), -1):
        assert refusal(whole[:end]).endswith("the file looks cut short")
    assert "the BAM header ends early" in refusal(compress(inflated[:50], "bgz") + BGZF_END)
    assert "1,200: the BAM record ends early" in refusal(compress(inflated[:-9], "bgz") + BGZF_END)
    assert "corrupt" in refusal(whole[:9000] + bytes(40) + whole[9040:])
    assert "1,201: another BAM file starts here" in refusal(whole + whole)
    Path("cut.bam").write_bytes(whole[: -len(BGZF_END)])
    with pytest.raises(ngsfix.InputError, match="end block is missing"):
        ngsfix.evaluate_reads("in.bam", "cut.bam", "in.bam")


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [
        (-33, 0x7F, "the record claims over 256 MB"),
        (-36, 8, "the record is too short"),
        (-15, 9, "shorter than its name, bases and qualities"),
        (4, 65, "name is not text"),
        (5, 0, "'=' stands for a base"),
        (7, 200, "the quality 200 is over the highest, 93"),
        (13, ord("?"), "a tag cannot be read"),
    ],
)
def test_a_damaged_record_is_refused(offset, value, cause):
    write_bam("in.bam", [record("good", "ACGT", "IIII"), record("hurt", "ACGT", "IIII")])
    data = bytearray(gzip.decompress(Path("in.bam").read_bytes()))
    data[data.index(b"hurt") + offset] = value
    message = refusal(compress(bytes(data), "bgz") + BGZF_END)
    assert message.startswith("bad.bam, record 2: ")
    assert cause in message


def test_aligned_bam_and_cram_get_a_command_that_works():
    records = records_of(READS)
    last = records[-1]
    last.flag, last.reference_id, last.reference_start, last.cigarstring = 0, 0, 5, "75M"
    write_bam("in.bam", records, HEADER + "@SQ\tSN:g\tLN:3000\n")
    done = run("correct", "in.bam", "-o", "out")
    assert_refused(done, "in.bam, record 1,200", "aligned", "samtools reset -o reads.bam")
    pysam.samtools.reset("-o", "reads.bam", "in.bam", catch_stdout=False)
    assert ngsfix.correct("reads.bam", "out").reads == len(records)
    pysam.samtools.view("-C", "-o", "in.cram", "reads.bam", catch_stdout=False)
    assert_refused(run("spectrum", "in.cram", "-o", "k"), "in.cram", "CRAM", "samtools fastq")


def test_bytes_that_do_not_compress_still_fit_their_blocks():
    noise = random.Random(0).randbytes(200_000)
    Path("noise.gz").write_bytes(compress(noise, "bgz") + BGZF_END)
    with pysam.BGZFile("noise.gz") as file:
        assert file.read() == noise


@needs_data
@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize("name", ["ebola.bam", "pacbio-ccs.bam"])
def test_real_files(name, monkeypatch):
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 1 << 20)
    source = DATA / "bam" / name
    Path("in.fq").write_text(as_text("fastq", source))
    converted(source, "out.bam", indels=False)
    assert as_text("fastq", "out.bam") == converted("in.fq", "out.fq", indels=False).decode()
    before, after = read_bam(source), read_bam("out.bam")
    assert list(map(all_but_bases, after)) == list(map(all_but_bases, before))
    assert header_of("out.bam").splitlines()[:-1] == header_of(source).splitlines()
