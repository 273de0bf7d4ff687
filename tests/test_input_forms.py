"""Every ordinary form of a file gives the corrections of the clean one, and keeps its form."""

import bz2
import gzip
import json
import lzma
import os
import subprocess
import textwrap
from dataclasses import replace
from pathlib import Path

import pytest

import ngsfix
from ngsfix.io.bgzf import END as BGZF_END
from ngsfix.io.compression import compress, zstd
from ngsfix.io.reads import open_reads
from support import COMMAND, Reads, random_genome, run, sample_reads

RAW = sample_reads(random_genome(3000), depth=30)
CLEAN = RAW.fastq()
BOM = "\xef\xbb\xbf"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def corrected(reads, with_qualities=True):
    result = ngsfix.correct_reads(reads.bases, reads.qualities if with_qualities else None)
    assert reads.gain(result.sequences) > 0.9
    return replace(reads, bases=result.sequences)


@pytest.fixture(scope="module")
def fixed():
    return corrected(RAW)


@pytest.fixture(scope="module")
def fixed_fasta():
    return corrected(RAW, with_qualities=False)


def through(content, name="in.fq", **options):
    Path(name).write_bytes(content)
    ngsfix.correct(name, "out", force=True, **options)
    return Path("out", name).read_bytes()


def laid_out(layout, reads):
    records = enumerate(zip(reads.bases, reads.qualities, strict=True))
    return "".join(layout(n, bases, qualities) for n, (bases, qualities) in records).encode(
        "latin1"
    )


def wrap(text, width=33):
    return "\n".join(textwrap.wrap(text, width, break_on_hyphens=False))


def shifted(qualities, by):
    return "".join(chr(ord(symbol) + by) for symbol in qualities)


FASTQ_LAYOUTS = {
    "crlf": lambda n, b, q: f"@r{n}\r\n{b}\r\n+\r\n{q}\r\n",
    "marks of joined files": lambda n, b, q: f"{BOM * (n % 300 == 0)}@r{n}\n{b}\n+\n{q}\n",
    "no last newline": lambda n, b, q: "\n" * (n > 0) + f"@r{n}\n{b}\n+\n{q}",
    "blank lines and spaces": lambda n, b, q: f"\n@r{n} \n{b} \n+\n{q}\t\n\n",
    "wrapped": lambda n, b, q: f"@r{n}\n{wrap(b)}\n+\n{wrap(q, 40)}\n",
    "repeated odd names": lambda n, b, q: f"@r{n}\tx \xe9\xff\n{b}\n+r{n}\tx \xe9\xff\n{q}\n",
    "no names": lambda n, b, q: f"@\n{b}\n+\n{q}\n",
    "lower case": lambda n, b, q: f"@r{n}\n{b.lower() if n % 2 else b}\n+\n{q}\n",
    "soft masked": lambda n, b, q: f"@r{n}\n{b[:50]}{b[50:].lower()}\n+\n{q}\n",
    "rna": lambda n, b, q: f"@r{n}\n{b.replace('T', 'U')}\n+\n{q}\n",
    "phred+64": lambda n, b, q: f"@r{n}\n{b}\n+\n{shifted(q, 31)}\n",
    "empty and tiny reads": lambda n, b, q: (
        f"@r{n}\n{b}\n+\n{q}\n" + "@empty\n\n+\n\n@tiny\nACRYN\n+\n@+III\n" * (n % 50 == 0)
    ),
}
FASTA_LAYOUTS = {
    "wrapped": lambda n, b, _: f">r{n} a>b\n{wrap(b)}\n",
    "from windows": lambda n, b, _: f"{BOM}>r{n}\n{wrap(b)}\n\n".replace("\n", "\r\n"),
    "no last newline": lambda n, b, _: ">empty" * (n == 0) + f"\n>r{n}\n{b.lower()}",
}


@pytest.mark.parametrize("layout", FASTQ_LAYOUTS.values(), ids=FASTQ_LAYOUTS)
def test_fastq_layouts(fixed, layout, monkeypatch):
    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 20_011)
    assert through(laid_out(layout, RAW)) == laid_out(layout, fixed)


@pytest.mark.parametrize("layout", FASTA_LAYOUTS.values(), ids=FASTA_LAYOUTS)
def test_fasta_layouts(fixed_fasta, layout):
    assert through(laid_out(layout, RAW)) == laid_out(layout, fixed_fasta)


@pytest.mark.parametrize(
    ("codec", "mark", "line_end"),
    [("utf-16-le", "\ufeff", "\n"), ("utf-16-be", "", "\r"), ("utf-8", "", "\r")],
)
def test_utf_16_and_bare_returns_give_the_clean_result(
    fixed, fixed_fasta, monkeypatch, codec, mark, line_end
):
    def saved(text):
        return (mark + text.decode().replace("\n", line_end)).encode(codec)

    monkeypatch.setattr("ngsfix.io.read_file.CHUNK_BYTES", 20_011)
    fasta = FASTA_LAYOUTS["wrapped"]
    assert through(saved(CLEAN)) == fixed.fastq()
    assert through(gzip.compress(saved(laid_out(fasta, RAW)))) == laid_out(fasta, fixed_fasta)


def test_bgzf_stays_bgzf_and_is_doubted_without_its_end(fixed):
    archive = through(compress(CLEAN, "bgz") + BGZF_END, "in.fq.gz")
    assert (archive[12:14], archive[-28:]) == (b"BC", BGZF_END)
    assert gzip.decompress(archive) == fixed.fastq()
    with pytest.warns(ngsfix.NgsfixWarning, match="in.fq.gz: the BGZF end block is missing"):
        through(compress(CLEAN, "bgz"), "in.fq.gz")


def members(pack, between=b""):
    """Cut in the middle of a record."""
    return pack(CLEAN[:1001]) + between + pack(CLEAN[1001:]) + between


ARCHIVES = {
    "gzip members, padded": (members(gzip.compress, bytes(700)), "in.fq.gz", gzip.decompress),
    "joined bgzf": (members(lambda t: compress(t, "bgz"), BGZF_END), "in.bgz", gzip.decompress),
    "bgzf, then gzip": (
        compress(CLEAN[:999], "bgz") + bytes(9) + gzip.compress(CLEAN[999:]) + BGZF_END,
        "in.gz",
        gzip.decompress,
    ),
    "bzip2": (members(bz2.compress), "in.fq.bz2", bz2.decompress),
    "xz, padded": (members(lzma.compress, bytes(8)), "in.fq.xz", lzma.decompress),
    "zstd": (b"P*M\x18\1\0\0\0x" + members(zstd.compress), "in.fq.zst", zstd.decompress),
    "gzip named as plain": (gzip.compress(CLEAN), "in.fq", bytes),
    "plain named as gzip": (CLEAN, "IN.FQ.GZ", gzip.decompress),
}


@pytest.mark.parametrize(("content", "name", "unpack"), ARCHIVES.values(), ids=ARCHIVES)
def test_compression_is_read_by_content_and_written_by_name(fixed, content, name, unpack):
    assert unpack(through(content, name)) == fixed.fastq()


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize("content", [b"", gzip.compress(b""), BGZF_END], ids=len)
def test_an_empty_file_gives_an_empty_output(content):
    assert through(content) == b""
    archive = through(content, "in.fq.gz")
    assert (archive[:2], gzip.decompress(archive)) == (b"\x1f\x8b", b"")


def test_unknown_bases_are_filled_but_iupac_codes_stay():
    marks = {10: "N", 20: ".", 30: "n", 40: "R"}
    marked = [b[:50] + marks[n] + b[51:] if n in marks else b for n, b in enumerate(RAW.bases)]
    result = ngsfix.correct_reads(marked, RAW.qualities)
    true = {n: RAW.truth[n][50] for n in marks}
    assert [result.sequences[n][50] for n in marks] == [true[10], true[20], true[30].lower(), "R"]
    assert result.report.edits_by_kind["n_filled"] == 3


def test_mixed_lengths():
    genome = random_genome(3000)
    parts = [sample_reads(genome, 10, length, seed=length) for length in (50, 100, 400)]
    corrected(sum(parts, Reads([], [], [])))


@pytest.mark.parametrize(
    ("symbols", "offset", "encoding"),
    [
        ("#-8F", None, "phred33"),
        ("!", None, "phred33"),
        ("I", None, "phred33"),
        ("5~", None, "phred33"),
        ("~", None, "phred33"),
        ("@N", None, "phred33"),
        ("Bh", None, "phred64"),
        ("@i", None, "phred64"),
        (";h", None, "solexa"),
        ("Bh", 33, "phred33"),
        ("Bh", "solexa", "solexa"),
        ("BF", 64, "phred64"),
    ],
)
def test_the_encoding_is_detected_unless_it_is_given(symbols, offset, encoding):
    Path("in.fq").write_text("".join(f"@r\nA\n+\n{symbol}\n" * 9000 for symbol in symbols[::-1]))
    with open_reads(["in.fq"], quality_offset=offset) as reads:
        assert reads.files[0].encoding == encoding


@pytest.mark.parametrize(
    ("phreds", "offset", "encoding"),
    [
        ((31, 36, 42, 45), 33, "phred33"),
        ((40, 50, 70), 33, "phred33"),
        ((12, 18, 22), 64, "phred64"),
    ],
)
def test_symbols_that_fit_both_offsets_are_judged_by_the_real_errors(phreds, offset, encoding):
    reads = sample_reads(random_genome(20_000), depth=30, phreds=phreds)
    Path("in.fq").write_bytes(
        laid_out(lambda n, b, q: f"@{n}\n{b}\n+\n{shifted(q, offset - 33)}\n", reads)
    )
    with open_reads(["in.fq"]) as opened:
        assert (opened.files[0].encoding, opened.files[0].warnings) == (encoding, [])


def test_an_encoding_that_stays_in_doubt_is_told():
    Path("in.fq").write_text("@r\nAC\n+\nP[\n")
    Path("in.fa").write_text(">s\nAC\n")
    with pytest.warns(ngsfix.NgsfixWarning):
        report = ngsfix.correct(["in.fq", "in.fa"], "out")
    assert report.quality_encodings == ("phred33", None)
    assert any("fit both Phred+33 and Phred+64" in text for text in report.warnings)


QUALITIES = {
    "up to Q93": lambda phred: 33 + (93 if phred > 30 else phred),
    "four bins": lambda phred: 33 + min((2, 12, 23, 37), key=lambda bin: abs(bin - phred)),
    "solexa": lambda phred: 64 + (-5 if phred < 20 else phred),
    "all best": lambda _: ord("I"),
    "all zero": lambda _: ord("!"),
}


@pytest.mark.filterwarnings("ignore:the qualities are overstated")
@pytest.mark.parametrize("recode", QUALITIES.values(), ids=QUALITIES)
def test_qualities_of_any_kind_serve(recode):
    table = {33 + phred: recode(phred) for phred in range(41)}
    corrected(replace(RAW, qualities=[text.translate(table) for text in RAW.qualities]))


def test_a_tiny_genome_at_great_depth():
    ngsfix.simulate_genome("g.fa", length=1500)
    made = ngsfix.simulate_reads("g.fa", "raw", depth=5000)
    report = ngsfix.correct(made.files, "out")
    assert ngsfix.evaluate_reads(*made.files, *report.outputs, *made.truth_files).gain > 0.995


def test_no_counter_wraps():
    poly_g = Reads(["G" * 100], ["I" * 100], ["G" * 100])
    flood = Reads(*(column * 3300 for column in vars(poly_g).values()))  # Over 2^18 of one k-mer.
    assert corrected(RAW + flood).bases[len(RAW.bases) :] == flood.bases


def test_a_record_of_ten_million_bases():
    genome = ngsfix.simulate_genome("g.fa", length=10_000_000).output
    with pytest.warns(ngsfix.NgsfixWarning, match="too few"):
        report = ngsfix.correct(genome, "out")
    assert (report.reads, report.bases) == (1, 10_000_000)
    assert Path("out/g.fa").read_bytes() == Path(genome).read_bytes()


def test_too_few_reads_come_out_unchanged_with_a_warning():
    few = sample_reads(random_genome(3000), depth=0.3).fastq()
    done = run("correct", "-", "--output-files", "-", "--quiet", stdin=few)
    assert (done.returncode, done.stdout) == (0, few)
    assert done.stderr.startswith("ngsfix: warning: the reads were left unchanged: too few reads")


def test_compressed_standard_input_to_standard_output(fixed):
    done = run(
        "correct", "-", "--output-files", "-", "--report-dir", "r", stdin=gzip.compress(CLEAN)
    )
    assert done.stdout == fixed.fastq()
    assert json.loads(Path("r/report.json").read_text())["inputs"] == ["standard input"]


def test_pipes_that_are_written_and_read_in_turn(fixed):
    half = CLEAN.index(b"@r450\n")
    Path("a").write_bytes(CLEAN[:half])
    Path("b").write_bytes(CLEAN[half:])
    for name in ("in2", "out1", "out2"):
        os.mkfifo(name)
    script = """
        "$@" correct <(cat b > in2; gzip < a) in2 --output-files out1 out2 --quiet &
        cat out2 > second; cat out1 second; wait $!
    """
    done = subprocess.run(
        ["bash", "-c", script, "bash", *COMMAND], capture_output=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (0, fixed.fastq())


def write_reads(name, count, title):
    Path(name).write_text("".join(f"@{title.format(n)}\nACGT\n+\nIIII\n" for n in range(count)))
    return name


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize(
    ("files", "mates"),
    [
        ([("x.fq", 3, "r{}/1"), ("y.fq", 2, "r{}/2")], "x.fq and y.fq"),
        ([("s_1.fq", 3, "r{} 1:N"), ("s_2.fq", 2, "r{} 2:N")], "s_1.fq and s_2.fq"),
        ([("R1.fq", 3, "a{}"), ("other.fq", 5, "b{}"), ("R2.fq", 2, "c{}")], "R1.fq and R2.fq"),
        ([("s_R1_001.fq", 3, "a{}"), ("s_R2_001.fq", 3, "a{}")], None),
        ([("lane1.fq", 3, "a{}"), ("lane2.fq", 2, "b{}")], None),
    ],
)
def test_mates_that_differ_in_count_are_kept_whole_with_a_warning(files, mates):
    report = ngsfix.correct([write_reads(*file) for file in files], "out")
    expected = f"{mates} look like mates but hold 3 and 2 reads; both were kept whole"
    assert [text for text in report.warnings if "mates" in text] == [expected] * bool(mates)
    assert all(Path("out", name).read_bytes() == Path(name).read_bytes() for name, *_ in files)
