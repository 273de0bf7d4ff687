"""Slips that any command can meet: the wrong kind of path, an old folder, half an input."""

import codecs

import numpy as np
import pytest

import ngsfix
from support import assert_refused, run


@pytest.fixture(autouse=True)
def reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ngsfix.simulate_genome("g.fa", length=2000, heterozygosity=0.01)
    return ngsfix.simulate_reads("g.fa", "raw", depth=5, pairs=True).files[0]


@pytest.mark.parametrize("command", ["correct", "spectrum", "cluster"])
@pytest.mark.parametrize("folder", ["-", "fixed.fq.gz"])
def test_a_file_or_stream_is_not_taken_for_an_output_folder(reads, tmp_path, command, folder):
    assert_refused(run(command, reads, "-o", folder), "a folder is needed")
    assert not (tmp_path / folder).exists()


@pytest.mark.parametrize(
    "call",
    [
        lambda reads: ngsfix.correct(reads, 5),
        lambda reads: ngsfix.correct(reads, "out", indels="no"),
        lambda reads: ngsfix.correct(reads, "out", k=np.int64(20)),
        lambda reads: ngsfix.correct(
            reads, "out", method="reptile", k=np.int64(8), tile_length=np.int64(30)
        ),
        lambda reads: ngsfix.cluster(reads, 5),
        lambda reads: ngsfix.evaluate_clusters(ngsfix.cluster(reads), reads),
        lambda reads: ngsfix.simulate_reads(ngsfix.simulate_genome("h.fa", length=500), "out"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_an_argument_error(reads, call):
    with pytest.raises(ngsfix.ArgumentError):
        call(reads)


def test_an_open_file_is_not_read_as_a_list_of_paths(reads):
    with open(reads) as file, pytest.raises(ngsfix.ArgumentError, match="not an open file"):
        ngsfix.correct(file, "out")


def test_the_command_names_flags_and_its_own_help(reads):
    assert_refused(run("simulate", "reads", "g.fa", "-o", "o", "--error-rate", 2), "--error-rate")
    assert_refused(run("correct", reads, "-o", "o", "--safe_k", 3), "ngsfix correct --help")


def test_a_cause_that_all_outputs_share_is_told_once(reads):
    ngsfix.cluster(reads, "out")
    done = run("cluster", reads, "-o", "out")
    assert_refused(done, "assignments.tsv and 15 more: exists already")
    assert done.stderr.count("--force") == 1


def test_heterozygous_sites_need_somewhere_to_go(reads):
    with pytest.warns(ngsfix.NgsfixWarning, match=r"heterozygous\.tsv is not written"):
        ngsfix.correct(reads, output_files="o.fq", method="echo", heterozygosity=0.001)


def test_files_of_an_earlier_run_stay_and_are_named(reads, tmp_path):
    ngsfix.cluster(reads, "out", thresholds=0.9)
    with pytest.warns(ngsfix.NgsfixWarning, match=r"clusters-0\.9\.uc(, \S+){3}: left"):
        ngsfix.cluster(reads, "out", thresholds=0.8, force=True)
    with pytest.warns(ngsfix.NgsfixWarning, match=r"reads_2\.fq, raw/truth_2\.fa: left"):
        ngsfix.simulate_reads("g.fa", "raw", depth=1, force=True)
    with pytest.warns(ngsfix.NgsfixWarning, match=r"g\.vcf: left"):
        ngsfix.simulate_genome("g.fa", length=2000, force=True)
    ngsfix.simulate_intensities("run", clusters=5, cycles=8, tiles=2)
    with pytest.warns(ngsfix.NgsfixWarning, match=r"s_1_0002_int\.txt: left"):
        ngsfix.simulate_intensities("run", clusters=5, cycles=8, force=True)
    assert (tmp_path / "raw" / "reads_2.fq").exists()


def test_having_no_reads_or_only_some_gets_a_warning(tmp_path):
    with pytest.warns(ngsfix.NgsfixWarning, match="less than one read"):
        empty = ngsfix.simulate_reads("g.fa", "none", depth=0.001).files[0]
    with pytest.warns(ngsfix.NgsfixWarning, match="no reads"):
        ngsfix.cluster(empty)
    with pytest.warns(ngsfix.NgsfixWarning, match="no reads"):
        ngsfix.evaluate_calls(empty, "g.fa")
    (tmp_path / "one.fa").write_text(">a\nACGT\n")
    (tmp_path / "two.fa").write_text(">a\nACGT\n>b\nACGT\n")
    with pytest.warns(ngsfix.NgsfixWarning, match=r"holds 1 reads, and two\.fa 2"):
        ngsfix.evaluate_calls("one.fa", "two.fa")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_labels_are_read_as_a_spreadsheet_saves_them(tmp_path, encoding):
    (tmp_path / "found.tsv").write_text("read\t0.9\na\tx\nb\tx\nc\ty\nd\ty\n")
    labels = "lost\tone\t\na\tone \t\nb\tone\t\n  \nc\ttwo\t\nd\ttwo\t\n".replace("\t\n", "\tz\t\n")
    (tmp_path / "labels.tsv").write_text(labels, encoding)
    with pytest.warns(ngsfix.NgsfixWarning, match="lacks 1 of 5 labelled reads"):
        scores = ngsfix.evaluate_clusters("found.tsv", "labels.tsv")
    assert (scores.ranks, scores.adjusted_rand) == (("rank1", "rank2"), ((1, 0),))


def test_a_byte_order_mark_changes_no_call(tmp_path):
    made = ngsfix.simulate_intensities("run", clusters=30, cycles=10)
    ngsfix.basecall(made.files, "plain.fq", model=made.model)
    for path in (tmp_path / made.files[0], tmp_path / made.model):
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes())
    ngsfix.basecall(made.files, "marked.fq", model=made.model)
    assert (tmp_path / "marked.fq").read_bytes() == (tmp_path / "plain.fq").read_bytes()
