"""`ngsfix denoise` from its files in to its files out."""

import csv
import gzip
import hashlib
import json
import subprocess
import sys

import biom
import pytest

import ngsfix
from amplicon_studies import Instrument, molecules_of, relatives
from ngsfix.io.outputs import Outputs
from ngsfix.report.files import write_reports
from support import SAMPLES, assert_refused, random_genome, run

A, B, C = relatives(3)
CHIMERA = A[:130] + B[130:]
ODD_NAME = '=1+1 <b>"é'


def md5(bases):
    return hashlib.md5(bases.encode()).hexdigest()


def rows(path):
    with path.open(newline="") as lines:
        return list(csv.reader(lines, delimiter="\t"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The inputs, the outputs' folder and what the command said."""
    folder = tmp_path_factory.mktemp("study")
    samples = {
        "007_S1_L001": {A: 2500, B: 1000, CHIMERA: 30},
        "007_S1_L002": {A: 2500},
        ODD_NAME: {B: 200, C: 40},
        "blank": {},
        "dimers": {random_genome(5): 30, A: 5},
    }
    paths = []
    for name, counts in samples.items():
        instrument = Instrument(run=f"M1:2:{len(name)}")
        paths += instrument.write(folder, name, molecules_of(counts))
    done = run("denoise", *paths, "-o", folder / "out", "-t", 2)
    assert done.returncode == 0, done.stderr
    return paths, folder / "out", done.stderr


def test_the_variants_and_their_table(study):
    header, *table = rows(study[1] / "table.tsv")
    assert header == ["#OTU ID", "007", f"'{ODD_NAME}", "blank", "dimers"]
    assert [row[0] for row in table] == [md5(A), md5(B), md5(C)]
    counts = [list(map(int, row[1:])) for row in table]
    truth = [[5000, 0, 0, 5], [1000, 200, 0, 0], [0, 40, 0, 0]]
    assert counts == [pytest.approx(row, rel=0.01) for row in truth]
    records = (
        f">{md5(b)};size={sum(row)}\n{b}\n" for b, row in zip([A, B, C], counts, strict=True)
    )
    assert (study[1] / "variants.fasta").read_text() == "".join(records)
    _, chimera = rows(study[1] / "chimeras.tsv")
    assert chimera[:4] == [md5(CHIMERA), "30", md5(A), md5(B)]


def test_biom_format_accepts_the_table(study):
    path = study[1] / "table.biom"
    script = "from biom.cli import cli; cli()"
    subprocess.run([sys.executable, "-c", script, "validate-table", "-i", path], check=True)
    table, (_, *plain) = biom.load_table(path), rows(study[1] / "table.tsv")
    assert list(table.ids()) == ["007", ODD_NAME, "blank", "dimers"]
    assert list(table.ids("observation")) == [row[0] for row in plain]
    assert table.matrix_data.toarray().tolist() == [list(map(int, row[1:])) for row in plain]


def test_poor_samples_keep_their_row_and_are_warned_of(study):
    header, *samples = rows(study[1] / "samples.tsv")
    assert header[:4] == ["sample-id", "reads", "with_primers", "long_enough"]
    assert samples[2] == ["blank", *"000000", "low read count"]
    assert samples[3] == ["dimers", "35", "35", *"5555", ""]
    assert "sample blank has no reads" in study[2]
    assert "sample dimers keeps 5 of 35 reads: 30 are too short" in study[2]


def test_the_reports(study):
    page = (study[1] / "report.html").read_text()
    for title in (
        "Reads kept at each step",
        "Error rates",
        "Lengths",
        "Unused reads",
        "Rarefaction",
    ):
        assert f"<h2>{title}</h2>" in page
    assert '<b>"' not in page
    assert "=1+1 &lt;b&gt;" in page
    multiqc = json.loads((study[1] / "ngsfix_mqc.json").read_text())["data"]
    assert [row["variants"] for row in multiqc.values()] == [2, 2, 0, 1]
    assert multiqc["dimers"]["reads"] == 35
    report = json.loads((study[1] / "report.json").read_text())
    assert report["samples"][1]["rarefaction"]["variants"][:2] == [0, pytest.approx(1.2, abs=0.02)]


def test_a_stored_report_still_makes_its_page(tmp_path):
    with Outputs() as outputs:
        stored = json.loads((SAMPLES / "denoise-report-1.json").read_text())
        write_reports(outputs, tmp_path, "denoise", stored)
    assert "<dt>Variants</dt><dd>3</dd>" in (tmp_path / "report.html").read_text()


def test_the_same_bytes_for_any_threads_and_order(study, tmp_path):
    assert run("denoise", *study[0][::-1], "-o", tmp_path, "-t", 1).returncode == 0
    for path in study[1].iterdir():
        assert (tmp_path / path.name).read_bytes() == path.read_bytes(), path.name


def test_cluster_takes_the_variants(study):
    sizes = [sum(map(int, row[1:])) for row in rows(study[1] / "table.tsv")[1:]]
    assert (
        ngsfix.cluster(study[1] / "variants.fasta", thresholds=0.97).levels[0].sizes.tolist()
        == sizes
    )


def test_mates_whose_chunks_end_apart_stay_together(study, tmp_path):
    one, two = (path.read_bytes() * 2 for path in study[0][:2])
    (tmp_path / "a_1.fq.gz").write_bytes(gzip.compress(one.replace(b":N:0:1", b" long" * 50), 1))
    (tmp_path / "a_2.fq").write_bytes(two)
    result = ngsfix.denoise(tmp_path.iterdir())
    assert result.report["samples"][0]["overlapping"] == pytest.approx(7060, abs=5)
    assert "Rarefaction" in result._repr_html_()


def test_interleaved_mates_are_merged_too(study, tmp_path):
    one, two = (path.read_bytes().splitlines(True) for path in study[0][4:6])
    lines = [line for at in range(0, len(one), 4) for line in one[at : at + 4] + two[at : at + 4]]
    (tmp_path / "a.fq").write_bytes(b"".join(lines))
    assert ngsfix.denoise(tmp_path / "a.fq").sequences == [B, C]
    (tmp_path / "a.fq").write_bytes(b"".join(lines[:-4]))
    with pytest.raises(ngsfix.InputError, match="record 479: the file holds interleaved mates"):
        ngsfix.denoise(tmp_path / "a.fq")


def test_a_study_without_reads_still_has_its_files(study, tmp_path):
    with pytest.warns(ngsfix.NgsfixWarning, match="blank has no reads"):
        result = ngsfix.denoise(study[0][6:8], tmp_path)
    assert result.counts.shape == (0, 1)
    assert (tmp_path / "table.tsv").read_text() == "#OTU ID\tblank\n"


def test_every_read_is_in_the_table_or_in_the_list_of_unused_ones(study):
    header, *unused = rows(study[1] / "unused.tsv")
    assert header == ["sample-id", "cause", "reads", "length", "sequence"]
    assert ["007", "chimera", "30", "253", CHIMERA] in unused
    assert ["dimers", "too_short", "5"] in [[*row[:2], row[3]] for row in unused]
    for name, reads, *_, kept, _ in rows(study[1] / "samples.tsv")[1:]:
        assert sum(int(row[2]) for row in unused if row[0] == name) == int(reads) - int(kept)
    report = json.loads((study[1] / "report.json").read_text())
    assert report["unused"]["too_short"] == {"length": [5], "reads": [30]}
    lost = sum(sum(lengths["reads"]) for lengths in report["unused"].values())
    assert lost == report["funnel"]["reads"] - report["funnel"]["kept"]


def test_primers_that_are_not_there_are_refused_before_any_work(study, tmp_path):
    words = ["-o", tmp_path / "out", "--primers", "GTGYCAGCMGCCGCGGTAA,GGACTACNVGGGTWTCTAAT"]
    done = run("denoise", *study[0][:2], *words)
    assert_refused(done, study[0][0], "forward primer GTGY", A[:30], "leave out --primers")
    assert not (tmp_path / "out").exists()


def test_a_wrong_primer_is_named_with_those_that_are_there(tmp_path):
    molecule = f"GTGCCAGCAGCCGCGGTAA{A[:200]}ATTAGATACCCTGGTAGTCC"
    paths = Instrument().write(tmp_path, "s", [molecule] * 50)
    with pytest.raises(ngsfix.ArgumentError, match=r"lack the reverse primer TCCT.*515F.*806R"):
        ngsfix.denoise(paths, primers="GTGYCAGCMGCCGCGGTAA,TCCTCCGCTTATTGATATGC")


@pytest.mark.parametrize(
    ("spoil", "phrase"),
    [
        (lambda lines: lines[:-4], "hold 240 and 239 reads"),
        (lambda lines: lines[4:], "hold 240 and 239 reads"),
        (lambda lines: lines[:8] + lines[12:] + lines[8:12], "record 3: the mates' names differ"),
        (lambda lines: lines[:-1], "record 240"),
    ],
)
def test_unequal_mates_get_one_line(study, tmp_path, spoil, phrase):
    one, two = tmp_path / "a_R1.fq", tmp_path / "a_R2.fq"
    one.write_bytes(study[0][4].read_bytes())
    two.write_bytes(b"".join(spoil(study[0][5].read_bytes().splitlines(True))))
    assert_refused(run("denoise", one, two, "-o", tmp_path / "out"), two, phrase)
    assert not (tmp_path / "out").exists()


def test_faults_in_the_arguments_come_together(study):
    words = ["--primers", "GTGYCAGCMGXX,GGACTACNVGG", "--min-reads", 1, "-o", study[1]]
    done = run("denoise", *study[0][:3], *words)
    assert_refused(done, study[0][2], "second mate is missing", "'X'", "--min-reads", "--force")
    assert_refused(run("denoise", *study[0][:2], "--primers", "ACGT", *words[4:]), "FWD,REV")
