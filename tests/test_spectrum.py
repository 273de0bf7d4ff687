import json
import os
import random
import subprocess
from collections import Counter

import numpy as np
import pytest

import ngsfix
from ngsfix.budget import MB, format_size, parse_size
from ngsfix.spectra import files
from support import (
    COMMAND,
    SAMPLES,
    assert_refused,
    random_genome,
    reverse_complement,
    run,
    sample_reads,
)

GENOME = random_genome(10_000)
unfitted = pytest.mark.filterwarnings("ignore:no genome size")


@pytest.fixture(scope="module")
def reads_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("spectrum") / "reads.fq"
    path.write_bytes(sample_reads(GENOME, 30).fastq())
    return path


def fasta(path, sequences):
    path.write_text("".join(f">r\n{bases}\n" for bases in sequences))
    return path


@unfitted
@pytest.mark.parametrize("k", [1, 4, 21, 32])
def test_counts_match_a_plain_count(tmp_path, k):
    rng = random.Random(k)
    reads = [*sample_reads(GENOME[:300], 8, 50).bases, "", "ACG", "T" * 40, "N" * 40]
    reads += ["".join(rng.choices("ACGTN", (9, 9, 9, 9, 1), k=60)) for _ in range(10)]
    windows = (read[i : i + k] for read in reads for i in range(len(read) - k + 1))
    expected = Counter(min(w, reverse_complement(w)) for w in windows if "N" not in w)

    spectrum = ngsfix.spectrum(fasta(tmp_path / "r.fa", reads), k=k)
    assert spectrum.histogram == Counter(expected.values())
    assert (spectrum.kmers, spectrum.distinct_kmers) == (expected.total(), len(expected))
    for kmer, count in expected.items():
        assert spectrum[kmer] == spectrum[reverse_complement(kmer).lower()] == count


def test_the_command_writes_the_histogram_and_the_estimates(reads_file, tmp_path):
    assert run("spectrum", reads_file, "-o", tmp_path).returncode == 0
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["genome_size"] == pytest.approx(len(GENOME), rel=0.05)
    assert report["depth"] == pytest.approx(30, rel=0.05)
    assert report["error_rate"] == pytest.approx(0.0088, rel=0.15)
    counts, kmers = np.loadtxt(tmp_path / "histogram.txt", dtype=int).T
    assert counts.tolist() == list(range(1, len(counts) + 1))
    assert counts @ kmers == report["kmers"] == 3000 * 80

    sample = json.loads((SAMPLES / "spectrum-report-1.json").read_text())
    assert (sample["format"], sample["command"]) == (report["format"], "spectrum")
    assert all(type(report[key]) is type(value) for key, value in sample.items())


@pytest.mark.parametrize("k", [15, 21, 31])
def test_the_depth_and_the_threshold_are_those_of_k(reads_file, k):
    spectrum = ngsfix.spectrum(reads_file, k=k)
    assert spectrum.kmer_depth == pytest.approx(30 * (101 - k) / 100 * 0.9912**k, rel=0.04)
    assert 3 <= spectrum.threshold <= spectrum.kmer_depth / 2


@pytest.mark.parametrize("reads", [[], ["", "ACGT"], [GENOME[:100]]])
def test_without_a_fit_there_is_a_warning_and_no_estimate(tmp_path, reads):
    with pytest.warns(ngsfix.NgsfixWarning, match="no genome size"):
        spectrum = ngsfix.spectrum(fasta(tmp_path / "r.fa", reads), tmp_path / "out")
    assert spectrum.fit_failure
    assert json.loads((tmp_path / "out" / "report.json").read_text())["genome_size"] is None


def test_a_bad_kmer_is_refused(reads_file):
    spectrum = ngsfix.spectrum(reads_file)
    assert GENOME[500:521] in spectrum
    assert "A" * 21 not in spectrum
    for kmer in ("ACGT", "N" * 21, 7):
        with pytest.raises(ngsfix.ArgumentError, match="21 bases"):
            spectrum[kmer]


def test_passes_and_threads_leave_no_trace(reads_file, monkeypatch):
    whole = ngsfix.spectrum(reads_file, threads=1)
    monkeypatch.setattr(files, "_table_in", lambda *_: 0)
    monkeypatch.setattr("ngsfix.passes.bins.HELD_BYTES", 0)
    monkeypatch.setattr("ngsfix.passes.bins.GROUP_BYTES", 50_000)
    monkeypatch.setattr("ngsfix.io.scratch._free_bytes", lambda _: 0)
    parts = ngsfix.spectrum(reads_file, threads=3)
    assert (whole.passes, parts.passes > 3) == (1, True)
    assert list(parts.histogram.items()) == list(whole.histogram.items())
    with pytest.raises(ngsfix.ResourceError, match=r"memory=.* would keep them"):
        parts[GENOME[:21]]


def test_counts_that_were_not_asked_for_cannot_be_looked_up(reads_file):
    with pytest.raises(ngsfix.ResourceError, match="keep_counts=True"):
        ngsfix.spectrum(reads_file, keep_counts=False)[GENOME[:21]]


def test_the_budget_that_a_refusal_names_is_kept(tmp_path):
    letters = np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(0).integers(4, size=5 << 20)]
    reads = fasta(tmp_path / "r.fa", (row.tobytes().decode() for row in letters.reshape(-1, 512)))
    words = ["spectrum", str(reads), "-o", str(tmp_path / "out"), "-t", "2", "--memory"]
    refused = run(*words, "20M")
    assert_refused(refused, "too little", "would do")
    assert not (tmp_path / "out" / "report.json").exists()

    enough = refused.stderr.split()[-3]
    # A child's peak starts from its parent's, so a small process must be the one to start it.
    measure = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
        "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = subprocess.check_output([COMMAND[0], "-c", measure, *COMMAND, *words, enough])
    assert int(peak) * (1 if os.uname().sysname == "Darwin" else 1024) < parse_size(enough)
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert report["passes"] == 1
    assert report["kmers"] == (10 << 10) * 492

    # The library keeps a table as well, until that would break the budget.
    budget = parse_size(enough) + 40 * MB
    call = f"import ngsfix; ngsfix.spectrum({str(reads)!r}, threads=2, memory={budget})"
    peak = subprocess.check_output([COMMAND[0], "-c", measure, COMMAND[0], "-Wignore", "-c", call])
    assert int(peak) * (1 if os.uname().sysname == "Darwin" else 1024) < budget


def test_faults_come_together(tmp_path):
    done = run("spectrum", tmp_path / "absent.fq", "-o", tmp_path, "-k", 33, "--memory", "lots")
    assert_refused(done, "absent.fq", "k must be from 1 to 32", "700M")


def test_sizes_are_read_as_people_write_them():
    assert [parse_size(size) for size in ("700M", "1.5gb", "2 GiB", 5)] == [
        700 * MB,
        1536 * MB,
        2048 * MB,
        5,
    ]
    assert {parse_size(size) for size in ("", "-1G", "0", "M", True, 1.5)} == {None}
    assert format_size(MB + 1) == "2M"
