"""A budget is kept or refused whatever the inputs are like, and a system's limit gets one line."""

import lzma
import os
import re
import resource
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import ngsfix
from amplicon_studies import Instrument, molecules_of, relatives
from ngsfix.budget import MB, Budget, Need
from ngsfix.io import bgzf
from ngsfix.io.compression import zstd
from support import COMMAND, assert_refused, random_genome, run, run_measured, sample_reads

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="other systems count memory otherwise"),
    pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning"),
]

READS = sample_reads(random_genome(5000), 30).fastq()
# Records that cost no time to correct: 128 kB of text, nearly all title.
FILLER = b">" + b"x" * (128 << 10) + b"\nA\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("reads.fq").write_bytes(READS)


def written(name, content):
    Path(name).write_bytes(content)
    return [name]


def bam_with_header(text, references=0):
    entries = (struct.pack("<I8sI", 8, b"%07d\0" % number, 9) for number in range(references))
    header = b"BAM\1" + struct.pack("<I", len(text)) + text + struct.pack("<I", references)
    return bgzf.deflated(header + b"".join(entries)) + bgzf.END


def small_files():
    lines = READS.splitlines(keepends=True)
    return [written(f"{n}.fq", b"".join(lines[12 * n :][:12]))[0] for n in range(500)]


def long_zstd():
    return zstd.compress(FILLER * 1000, options={zstd.CompressionParameter.window_log: 27})


def wide_xz():
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": 128 * MB}]
    return lzma.compress(FILLER * 1000, filters=filters)


GREEDY_INPUTS = {
    "many files": (small_files, "so many files"),
    "zstd --long": (lambda: written("a.fa.zst", long_zstd()), "a.fa.zst, record "),
    "a later zstd frame": (
        lambda: written("a.fa.zst", zstd.compress(FILLER) + long_zstd()),
        "the window of its zstd data",
    ),
    "xz": (lambda: written("a.fa.xz", wide_xz()), "the window of its xz data"),
    "a chromosome": (
        lambda: written("a.fa", b">a\n" + random_genome(100_000).encode() * 100 + b"\n"),
        "a.fa, record 1: memory 120M is too little for so long a record",
    ),
    "a title": (lambda: written("a.fa", b">" + b"x" * 30 * MB + b"\nA\n"), "so long a record"),
    "a BAM text": (
        lambda: written("a.bam", bam_with_header(b"@CO\t" + b"x" * 40 * MB + b"\n")),
        "too little for its BAM header",
    ),
    "BAM references": (
        lambda: written("a.bam", bam_with_header(b"", 800_000)),
        "too little for its BAM header",
    ),
    "BAM headers together": (
        lambda: [
            written(f"{n}.bam", bam_with_header(b"@CO\t" + b"x" * 2 * MB))[0] for n in range(30)
        ],
        "too little for its BAM header",
    ),
}


@pytest.mark.parametrize(("make", "cause"), GREEDY_INPUTS.values(), ids=GREEDY_INPUTS)
def test_what_would_pass_a_budget_is_refused_within_it_and_fits_a_larger_one(make, cause):
    words = ["correct", "reads.fq", *make(), "-o", "out", "-k", 21, "-q", "--memory"]
    done, peak = run_measured(*words, "120M")
    assert_refused(done, cause)
    assert (done.returncode, os.path.exists("out")) == (5, False)
    assert peak <= 120
    done, peak = run_measured(*words, "560M")
    assert done.returncode == 0, done.stderr
    assert peak <= 560


def test_many_files_fit_the_budget_that_is_named_for_them():
    words = ["correct", *small_files(), "-o", "out", "-q", "--memory"]
    least = int(re.search(r"at least (\d+)M", run(*words, "120M").stderr)[1])
    done, peak = run_measured(*words, f"{least + 2}M")
    assert done.returncode == 0, done.stderr
    assert peak <= least + 2


def test_a_wide_window_costs_only_what_its_text_fills():
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    Path("a.fa.zst").write_bytes(packer.compress(FILLER * 100) + packer.flush())
    assert ngsfix.correct("a.fa.zst", "out", memory="120M").reads == 100


def test_spectrum_refuses_a_window_that_would_pass_its_budget():
    done = run("spectrum", *written("a.fa.zst", long_zstd()), "-o", "out", "--memory", "200M")
    assert_refused(done, "too little for the window")


def test_long_reads_get_the_long_method_whenever_it_fits_when_named():
    Path("genome.fa").write_text(f">g\n{random_genome(30_000)}\n")
    (reads,) = ngsfix.simulate_reads("genome.fa", "raw", platform="hifi", depth=20).files
    with pytest.raises(ngsfix.ResourceError) as caught:
        ngsfix.correct(reads, "named", method="long", memory="10M")
    least = re.search(r"(\w+) would do", str(caught.value))[1]
    done, peak = run_measured("correct", reads, "-o", "out", "-t", 8, "--memory", least)
    assert (done.returncode, "(long, " in done.stderr) == (0, True)
    assert peak <= int(least.removesuffix("M"))


def test_known_tables_leave_the_rest_of_a_budget_to_threads():
    need = Need(base=40 * MB, task=8 * MB, thread=20 * MB, tables=100 * MB)
    threads = [Budget(size * MB, None, 16, need).threads for size in (168, 211, 212, 1024)]
    assert threads == [1, 1, 2, 16]
    assert Budget(0, None, 16, need).least_for(100 * MB) == 168 * MB


@pytest.mark.parametrize(
    "start",
    [struct.pack("<I", 200 * MB), struct.pack("<II", 0, 1 << 31)],
    ids=["text", "references"],
)
def test_a_bam_header_past_the_limit_is_refused_unread(start):
    zeros = bgzf.deflated(bytes(MB))
    name = written("a.bam", bgzf.deflated(b"BAM\1" + start) + zeros * 400 + bgzf.END)
    done, peak = run_measured("correct", *name, "-o", "out")
    assert_refused(done, "a.bam", "the limit of 128 MB")
    assert (done.returncode, peak < 80) == (3, True)


def capped(megabytes, kind=resource.RLIMIT_AS):
    return lambda: resource.setrlimit(kind, (megabytes * MB, megabytes * MB))


def study():
    counts = dict(zip(relatives(2), (600, 200), strict=True))
    return Instrument().write(Path(), "soil", molecules_of(counts))


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA], ids=["-v", "-d"])
@pytest.mark.parametrize("command", ["correct", "denoise"])
def test_under_any_cap_a_command_finishes_or_gets_one_line(command, kind):
    inputs, result = (["reads.fq"], "reads.fq") if command == "correct" else (study(), "table.tsv")
    assert run(command, *inputs, "-o", "free").returncode == 0
    codes = []
    for megabytes in (100, 155, 175, 200, 300, 500):
        out = Path(str(megabytes))
        done = run(command, *inputs, "-o", out, "-t", 2, preexec_fn=capped(megabytes, kind))
        codes.append(done.returncode)
        if done.returncode == 0:
            assert (out / result).read_bytes() == Path("free", result).read_bytes()
        else:
            assert_refused(done)
            assert (done.returncode, out.exists()) == (5, False)
    assert (codes[0], codes[-1]) == (5, 0)


def test_help_needs_little_memory():
    assert run("correct", "--help", preexec_fn=capped(100)).returncode == 0


def test_an_allocation_that_cannot_fail_gently_still_leaves_nothing_partial():
    script = (
        "import resource; from ngsfix import _core; from ngsfix.io.outputs import Outputs\n"
        "with Outputs() as done: done.create('kept/a.fq').write(b'whole')\n"
        "with Outputs() as outputs:\n"
        "    outputs.create('new/deep/a.fq'), outputs.create('kept/b.fq')\n"
        "    text = bytes(300 << 20)\n"
        "    resource.setrlimit(resource.RLIMIT_AS, (500 << 20, 500 << 20))\n"
        "    _core.Scanner().whole(text)"
    )
    done = subprocess.run([COMMAND[0], "-c", script], capture_output=True, text=True)
    assert_refused(done, "out of memory")
    assert done.returncode == ngsfix.ResourceError.exit_code
    assert sorted(map(str, Path().rglob("*"))) == ["kept", "kept/a.fq", "reads.fq"]
