"""Whatever is not reads gets one clear line, and leaves nothing behind."""

import bz2
import csv
import gzip
import lzma
import os
import resource
import subprocess
import sys
import zipfile

import pytest

import ngsfix
from ngsfix.io.compression import compress
from support import DATA, assert_refused, needs_data, random_genome, run, sample_reads

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

GOOD = b"@a\nACGT\n+\nIIII\n"
READS = sample_reads(random_genome(1000), depth=10).fastq()
CONFORMANCE = DATA / "fastq-conformance"


def refusal(folder, content, **options):
    (folder / "in.fq").write_bytes(content)
    with pytest.raises(ngsfix.InputError) as caught:
        ngsfix.correct(folder / "in.fq", folder / "out" / "deep", **options)
    assert os.listdir(folder) == ["in.fq"]
    assert str(caught.value).startswith(str(folder / "in.fq"))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GOOD + b"@b\nACGT\n+\nII", "record 2: 4 bases but 2 qualities; the file looks cut short"),
        (GOOD + b"@b\nAC", "record 2: ends before its qualities; the file looks cut short"),
        (GOOD * 1203 + b"@b\nACGT\n+\nI\n" + GOOD, "record 1,204: 4 bases but 1 qualities"),
        (b"@b\nACGT\n+\nIIIII\n" + GOOD, "record 1: 4 bases but 5 qualities"),
        (
            b"@b\nACGT\n" + GOOD,
            "record 1: the next record starts before this one has its qualities",
        ),
        (b"@b\nACGT\n+\nI II\n", "record 1: a space is not a quality"),
        (GOOD + bytes(512), "record 2: starts with the byte 0x00, not '@'"),
        (GOOD + b">b\nACGT\n", "record 2: starts with '>', not '@'"),
        (b">b\nACGT\n" + GOOD, "record 1: FASTQ follows FASTA"),
        (b">a\nACGT>b\nACGT\n", "joined without a last newline"),
        (GOOD + GOOD.replace(b"\n", b"\r"), "mac2unix"),
        (GOOD.decode().encode("utf-16")[:-1], "UTF-16 text ends within a letter"),
        (b"\n<!DOCTYPE html><title>404</title>", "record 1: this is an HTML or XML page"),
        (b">p\nMKVLAAGIE\n", "'L' at position 4 is not a base; this looks like protein"),
        (b"@c\nT0123.01\n+\n!IIIIIII\n", "colour space"),
        (b">a\nAC--GT\n", "alignment gaps"),
        (b"@HD\tVN:1.6\n", "SAM file; convert it with `samtools fastq`"),
        (b"NCBI.sra" + bytes(400), "SRA archive; convert it with `fasterq-dump`"),
        (b"\x89HDF\r\n\x1a\n", "FAST5"),
        (b"\x04\x22\x4d\x18\x64", "lz4 -d"),
        (zipfile.stringFileHeader + bytes(30), "zip archive"),
        (gzip.compress(b"a.fq".ljust(257, b"\0") + b"ustar" + bytes(250)), "tar archive"),
        (gzip.compress(gzip.compress(GOOD)), "compressed twice"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_the_line_names_the_cause(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


@pytest.mark.parametrize("kind", ["gz", "bgz", "bz2", "xz", "zst"])
class TestDamagedArchives:
    @pytest.mark.parametrize("kept", [7, 1000, -4, -1])
    def test_cut_off(self, tmp_path, kind, kept):
        assert "cut short" in refusal(tmp_path, compress(READS, kind)[:kept])

    @pytest.mark.parametrize("kept", [1, 3, 1000])
    def test_cut_off_in_a_later_member(self, tmp_path, kind, kept):
        member = compress(READS, kind)
        message = refusal(tmp_path, member + member[:kept])
        assert "cut short" in message or "corrupt" in message

    @pytest.mark.parametrize("place", [0, 500, -3])
    def test_a_flipped_bit_in_a_later_member(self, tmp_path, kind, place):
        member = bytearray(compress(READS, kind))
        member[place] ^= 16
        refusal(tmp_path, compress(READS, kind) + member)

    def test_plain_reads_after_the_archive_are_not_dropped(self, tmp_path, kind):
        assert "corrupt" in refusal(tmp_path, compress(READS, kind) + READS)


def test_an_offset_that_the_qualities_rule_out(tmp_path):
    assert "looks like Phred+33" in refusal(tmp_path, READS, quality_offset=64)


def conformance_rows():
    if not CONFORMANCE.is_dir():
        return []
    rows = csv.reader((CONFORMANCE / "EXPECTED.tsv").read_text().splitlines()[1:], delimiter="\t")
    return [pytest.param(name, verdict, int(good), id=name) for name, verdict, good, _ in rows]


@needs_data
@pytest.mark.parametrize(("name", "verdict", "good"), conformance_rows())
def test_conformance(tmp_path, name, verdict, good):
    content = (CONFORMANCE / name).read_bytes()
    if verdict == "valid":
        assert ngsfix.correct(CONFORMANCE / name, tmp_path).reads == good
        assert (tmp_path / name).read_bytes() == content
    else:
        # A stray line belongs to the record before it as much as to the next.
        message = refusal(tmp_path, content)
        assert f"record {good + 1}:" in message or f"record {good}:" in message


def test_faults_in_the_arguments_come_together(tmp_path):
    done = run("correct", "no.fq", tmp_path, "-o", "out", "-t", 0, "-k", 12, cwd=tmp_path)
    assert_refused(done, "no.fq: No such file", "is a folder", "threads must be", "k must be odd")
    assert (done.returncode, os.listdir(tmp_path)) == (2, [])


def test_only_the_first_faults_are_listed(tmp_path):
    done = run("correct", *(f"{number}.fq" for number in range(1000)), "-o", "out", cwd=tmp_path)
    assert_refused(done, "9.fq: No such file or directory and 990 more")
    assert done.stderr.count("No such file") == 10


ASCII_LOCALE = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_accents_work_under_an_ascii_locale(tmp_path):
    (tmp_path / "é.fq").write_bytes(READS)
    (tmp_path / "sheet.csv").write_bytes("sample,fastq_1\nrené,é.fq\n".encode())
    done = run("correct", "--samples", "sheet.csv", "-o", "out", cwd=tmp_path, env=ASCII_LOCALE)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "rené" / "é.fq").stat().st_size == len(READS)


@pytest.mark.parametrize(
    "arguments",
    [
        "'é.fq', 'out'",
        "'a.fq', 'out', sample_name='é'",
        "'a.fq', 'out', save_index='é'",
        "samples='names.csv', output_dir='out'",
        "samples='files.csv', output_dir='out'",
    ],
)
def test_the_library_refuses_an_accent_that_the_locale_cannot_spell(tmp_path, arguments):
    (tmp_path / "a.fq").write_bytes(READS)
    (tmp_path / "names.csv").write_bytes("sample,fastq_1\né,a.fq\n".encode())
    (tmp_path / "files.csv").write_bytes("sample,fastq_1\na,é.fq\n".encode())
    call = f"ngsfix.correct({arguments})".encode("ascii", "backslashreplace").decode()
    script = f"import ngsfix\ntry: {call}\nexcept ngsfix.NgsfixError as e: print(ascii(e))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=ASCII_LOCALE, capture_output=True
    )
    assert (done.stderr, b"ascii" in done.stdout) == (b"", True)


def test_an_unreadable_file(tmp_path, monkeypatch):
    (tmp_path / "in.fq").write_bytes(GOOD)
    monkeypatch.setattr(os, "access", lambda path, _: not path.endswith("in.fq"))  # Root reads all.
    with pytest.raises(ngsfix.InputError, match=r"in\.fq: Permission denied"):
        ngsfix.correct(tmp_path / "in.fq", tmp_path / "out")


def test_a_name_cannot_break_the_line(tmp_path):
    (tmp_path / "a\n\x1b.fq").write_bytes(GOOD[:-3])
    done = run("correct", "a\n\x1b.fq", "-o", "out", cwd=tmp_path)
    assert_refused(done, r"a\n\x1b.fq, record 1")
    assert done.returncode == 3


def test_a_bad_input_puts_nothing_on_standard_output():
    done = run("correct", "-", "--output-files", "-", stdin=READS * 200 + GOOD[:-3])
    assert_refused(done, "standard input, record 20,001")
    assert done.stdout == b""


@pytest.mark.parametrize(
    ("sequences", "qualities", "message"),
    [
        (["ACGT", "AC\nGT"], None, "record 2: the byte 0x0A at position 3 is not a base"),
        (["ACGT"], ["III"], "record 1: 4 bases but 3 qualities"),
        (["ACGT", None], None, "record 2: expected ASCII str or bytes"),
        (["ACGT"], [], "1 sequences but 0 qualities"),
        ("ACGT", None, "must be a list"),
    ],
)
def test_bad_reads_in_memory(sequences, qualities, message):
    with pytest.raises(ngsfix.NgsfixError, match=message):
        ngsfix.correct_reads(sequences, qualities)


def run_capped(folder, megabytes, content, *words):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))

    (folder / "in.gz").write_bytes(content)
    done = run("correct", "in.gz", "-o", "out", "-t", 1, *words, cwd=folder, preexec_fn=cap)
    assert os.listdir(folder) == ["in.gz"]
    return done


@pytest.mark.parametrize(("start", "pack"), [(b"@", gzip), (b">r\n", gzip), (b"@r\nA\n+\n", lzma)])
def test_an_endless_line_is_refused_within_a_gigabyte(tmp_path, start, pack):
    bomb = pack.compress(start) + pack.compress(b"A" * (4 << 20)) * 1000
    assert_refused(run_capped(tmp_path, 1024, bomb), "in.gz, record 1", "limit of 256 MB")


def test_running_out_of_memory_says_how_much_was_needed(tmp_path):
    record = bz2.compress(b">r\n") + bz2.compress(b"A" * (1 << 20)) * 250
    done = run_capped(tmp_path, 250, record, "--memory", "10G")
    assert_refused(done, "in.gz, record 1: out of memory: a record needed", " MB")
    assert done.returncode == 5
