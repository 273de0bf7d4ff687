"""Folders as instruments write them: each file of reads is in a sample, or is named."""

import json
import os
from pathlib import Path

import pytest

import ngsfix
from ngsfix.arguments import Faults
from ngsfix.io.sheets import read_samples
from run_folders import RUN, batch, illumina, pair, write
from support import assert_refused, misread, random_genome, reverse_complement, run, sample_reads

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def found_in(folder):
    with Faults() as faults:
        study = read_samples(folder, faults)
    return {sample.name: list(sample.parts) for sample in study.samples}, dict(study.passed_over)


def write_reads(path, reads, title):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    records = enumerate(zip(reads.bases, reads.qualities, strict=True))
    Path(path).write_text("".join(f"@{title.format(n)}\n{b}\n+\n{q}\n" for n, (b, q) in records))
    return path


@pytest.mark.parametrize("given", ["run", "run/"])
def test_a_minknow_run_has_a_sample_for_each_barcode(given):
    def batches(folder, barcode, ending):
        name = f"run/{folder}/{barcode}/FAX1_{folder[-4:]}_{barcode}_5f3c9a17_77aa01bc"
        return [batch(f"{name}_{n}.{ending}", barcode) for n in range(3)]

    passed = {name: batches("fastq_pass", name, "fastq.gz") for name in ("barcode01", "barcode02")}
    twins, failed = (
        batches("bam_pass", "barcode01", "bam"),
        batches("fastq_fail", "barcode01", "fq"),
    )
    Path("run/sequencing_summary.txt").write_text("read_id\tbarcode\n")
    samples, passed_over = found_in(given)
    assert samples == {name: [(path,) for path in paths] for name, paths in passed.items()}
    assert set(passed_over) == {*twins, *failed}
    assert found_in("run/bam_pass") == ({"barcode01": [(path,) for path in twins]}, {})
    assert found_in("run/fastq_fail/barcode01") == ({"barcode01": [(path,) for path in failed]}, {})


def test_the_batches_of_a_barcode_are_learned_from_together():
    genome = random_genome(3000)
    reads = [sample_reads(genome, 5, seed=n) for n in range(3)]
    paths = [
        write_reads(f"fastq_pass/barcode01/x_{n}.fastq", some, f"b{n}-{{}} runid={RUN}")
        for n, some in enumerate(reads)
    ]
    report = ngsfix.correct(samples="fastq_pass", output_dir="out")
    assert (list(report.samples), report.mates) == (["barcode01"], ())
    ngsfix.correct(paths, "together")
    for name in map(os.path.basename, paths):
        assert Path("out/barcode01", name).read_text() == Path("together", name).read_text()


def test_bcl2fastq_s_projects_are_taken_beside_its_undetermined_reads():
    folders = {"Undetermined": "run", "liver": "run/Project", "heart": "run/Project/heart"}
    files = {name: pair(f"{folders[name]}/{name}_S1_L001_R{{}}_001.fq.gz") for name in folders}
    index = write("run/Project/liver_S1_L001_I1_001.fq.gz", illumina("x", 1), 8)
    assert found_in("run") == ({name: [files[name]] for name in files}, {index: "index reads"})
    done = run("correct", "--samples", "run", "-o", "out")
    assert (done.returncode, f"passed over (index reads): {index}\n" in done.stderr) == (0, True)
    report = json.loads(Path("out/report.json").read_text())
    assert report["details"]["passed_over"] == {index: "index reads"}
    assert len(list(Path("out").glob("*/*.fq.gz"))) == 6


def test_every_other_file_of_reads_is_named():
    taken = write("d/a.fq", "r{}")
    others = ["d/.old/b.fq", "d/out/a.fq", "d/genome.fa", "d/s_1_sequence.txt", "d/x/c.cram"]
    for path in [*others, "d/._a.fq"]:
        write(path, "r{}")
    Path("d/out/ngsfix_mqc.json").write_text("{}")
    Path("d/md5.txt").write_text("0  a.fq\n")
    os.symlink("../a.fq", "d/x/link.fq")
    os.symlink("..", "d/x/back")
    os.symlink("../..", "d/x/above")
    write("elsewhere/z.fq", "r{}")
    samples, passed_over = found_in("d")
    assert (samples, set(passed_over)) == ({"a": [(taken,)]}, {*others, "d/x/link.fq"})
    assert found_in("d/out") == ({"a": [("d/out/a.fq",)]}, {})


def test_names_from_folders_have_no_slashes():
    for path in ("d/x/R1.fq", "d/x/R2.fq", "d/y/a.fq", "d/z/a.fq"):
        write(path, "r{}")
    assert list(found_in("d")[0]) == ["y_a", "z_a", "x"]


def test_a_file_of_barcodes_comes_out_unchanged_beside_its_mates():
    genome = random_genome(3000)
    reads = [sample_reads(genome, 10, 50, seed=seed) for seed in (0, 1)]
    # As long as a k-mer and from the genome, so that nothing else would spare them.
    barcodes = misread([read[:32] for read in reads[0].truth], 2)
    for number, some in enumerate((reads[0], barcodes, reads[1]), 1):
        write_reads(f"d/a_R{number}.fq", some, illumina("a", number))
    report = ngsfix.correct(samples="d", output_dir="out")
    assert (report.mates, report.bases_changed > 100) == ((("d/a_R1.fq", "d/a_R3.fq"),), True)
    assert Path("out/a/a_R2.fq").read_text() == Path("d/a_R2.fq").read_text()


def test_trimmed_amplicons_give_their_one_variant():
    amplicon = random_genome(250)
    for mate, bases in enumerate((amplicon[:150], reverse_complement(amplicon)[:150]), 1):
        reads = misread([bases] * 200, mate, phreds=(35,))
        write_reads(f"d/a_{mate}P.fq", reads, illumina("a", mate))
        write_reads(f"d/a_{mate}U.fq", reads, illumina(f"orphans {mate}", mate))
        write_reads(f"d/b_{mate}_val_{mate}.fq", reads, illumina("b", mate))
    with pytest.warns(ngsfix.NgsfixWarning, match=r"lost their mates\): d/a_1U.fq, d/a_2U.fq"):
        result = ngsfix.denoise(samples="d")
    assert (result.samples, result.sequences) == (["a", "b"], [amplicon])


def test_a_mate_from_a_nameless_stream_is_not_denoised_as_a_sample():
    first, second = pair("a_R{}.fq")
    done = run("denoise", first, "-", "-o", "out", stdin=Path(second).read_bytes())
    assert_refused(done, "a_R1.fq and standard input hold mates")
