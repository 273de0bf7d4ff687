"""`--trim` cuts what is not the molecule, and nothing else."""

import json
import random
from array import array
from collections import defaultdict

import pytest

import ngsfix
from bams import read_bam, record, write_bam
from support import (
    DATA,
    TRUSEQ_ADAPTER,
    assert_refused,
    edits_in,
    misread,
    needs_data,
    random_genome,
    reverse_complement,
    run,
    sample_reads,
)

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

GENOME = random_genome(10_000)
ADAPTER = TRUSEQ_ADAPTER + "G" * 100
LENGTH = 100
# Of the reads of the mixed library, one in this many has each fault.
FAULT_EVERY = 40
# The lengths of molecule that come before each fault.
FAULTS = {"adapter": (30, 88), "poly_g": (30, 85), "fold_back": (55, 88), "chimera": (55, 78)}


def foreign_end(fault, start, kept, rng):
    if fault == "fold_back":
        return reverse_complement(GENOME[start - 100 : start + kept - 10])
    if fault == "chimera":
        return GENOME[(start + rng.randrange(1000, 4000)) % 9000 :]
    return ADAPTER if fault == "adapter" else "G" * LENGTH


@pytest.fixture(scope="module")
def library():
    """Reads, and the number of bases of each that are its molecule."""
    rng, truth, lengths = random.Random(0), [], []
    for number in range(6000):
        start = rng.randrange(100, len(GENOME) - LENGTH)
        fault = dict(enumerate(FAULTS)).get(number % FAULT_EVERY)
        kept = rng.randrange(*FAULTS[fault]) if fault else LENGTH
        truth.append((GENOME[start : start + kept] + foreign_end(fault, start, kept, rng))[:LENGTH])
        lengths.append(kept)
    return misread(truth), lengths


@pytest.fixture(scope="module")
def trimmed(library, tmp_path_factory):
    """The folder of a run of the command, and what it said."""
    folder = tmp_path_factory.mktemp("trimmed")
    (folder / "reads.fq").write_bytes(library[0].fastq())
    options = ["--trim", "--edits", folder / "edits.tsv", "-t", 1]
    done = run("correct", folder / "reads.fq", "-o", folder / "out", *options)
    assert done.returncode == 0, done.stderr
    return folder, done.stderr


def sequences_in(path):
    return path.read_text().splitlines()[1::4]


def test_foreign_ends_go_and_the_molecules_stay(library, trimmed):
    lengths = library[1]
    excess = [
        len(read) - length
        for read, length in zip(sequences_in(trimmed[0] / "out/reads.fq"), lengths, strict=True)
    ]
    foreign = sum(LENGTH - length for length in lengths)
    assert sum(bases for bases in excess if bases > 0) < 0.05 * foreign
    assert -sum(bases for bases in excess if bases < 0) < 0.0005 * sum(lengths)


def test_the_edit_list_turns_the_input_into_the_output_and_agrees_with_the_report(library, trimmed):
    folder, summary = trimmed
    edits, replayed, cut = edits_in(folder / "edits.tsv"), [], defaultdict(int)
    for number, bases in enumerate(library[0].bases):
        for position, old, new in reversed(edits[f"r{number}"]):
            if new.startswith("cut:"):
                cut[new.removeprefix("cut:")] += len(old)
            before, after = old.strip("-"), "" if new.startswith("cut:") else new.strip("-")
            assert bases[position:].startswith(before)
            bases = bases[:position] + after + bases[position + len(before) :]
        replayed.append(bases)
    assert replayed == sequences_in(folder / "out/reads.fq")
    report = json.loads((folder / "out/report.json").read_text())
    assert report["bases_trimmed"] == cut
    assert cut.keys() >= FAULTS.keys()
    assert f"cut {sum(cut.values()):,} bases" in summary
    assert "What was cut" in (folder / "out/report.html").read_text()


@pytest.mark.parametrize("executor", ["threads", "workers"])
def test_the_bytes_do_not_depend_on_who_trims(trimmed, executor, tmp_path, request):
    client = request.getfixturevalue("dask_cluster").client if executor == "workers" else None
    ngsfix.correct(trimmed[0] / "reads.fq", tmp_path, trim=True, threads=3, client=client)
    assert (tmp_path / "reads.fq").read_bytes() == (trimmed[0] / "out/reads.fq").read_bytes()


def test_without_the_flag_nothing_is_cut_and_the_summary_advises_it(trimmed, tmp_path):
    done = run("correct", trimmed[0] / "reads.fq", "-o", tmp_path, "--no-indels")
    assert "--trim would cut about" in done.stderr
    assert {len(read) for read in sequences_in(tmp_path / "reads.fq")} == {LENGTH}
    tried, made = (
        json.loads((folder / "report.json").read_text())
        for folder in (tmp_path, trimmed[0] / "out")
    )
    assert (tried["reads_trimmed"], tried["bases_trimmed"]) == (0, {})
    estimate = sum(tried["bases_to_trim"].values())
    assert estimate == pytest.approx(sum(made["bases_trimmed"].values()), rel=0.4)


@pytest.mark.parametrize("depth", [3, 8, 40])
def test_thin_flanks_of_repeats_and_umis_are_not_cut(depth):
    repeat, rng = random_genome(300, "repeat"), random.Random(1)
    genome = "".join(random_genome(700, number) + repeat for number in range(40))
    truth = sample_reads(genome, depth).truth
    reads = misread(["".join(rng.choices("ACGT", k=10)) + true for true in truth])
    result = ngsfix.correct_reads(reads.bases, reads.qualities, trim=True)
    assert result.report.bases_changed > 0
    assert sum(result.report.bases_trimmed.values()) < 0.0002 * result.report.bases


def test_a_umi_stays_when_the_start_of_its_template_is_cut(library):
    rng = random.Random(2)
    umis = ["".join(rng.choices("ACGT", k=8)) for _ in library[0].bases]
    reads = [
        umi + reverse_complement(read) for umi, read in zip(umis, library[0].bases, strict=True)
    ]
    result = ngsfix.correct_reads(reads, trim=True, read_structure="8M+T")
    assert result.report.bases_trimmed["fold_back"] > 3000
    assert [read[:8] for read in result.sequences] == umis


def test_mates_lose_their_adapters_even_if_nothing_can_be_learned():
    inserts = [random_genome(length, length) for length in range(30, 130, 23)]
    mates = [own for insert in inserts for own in (insert, reverse_complement(insert))]
    reads = [(mate + ADAPTER)[:LENGTH] for mate in mates]
    result = ngsfix.correct_reads(reads, pairs=True, trim=True)
    assert any("cut only by mates" in warning for warning in result.report.warnings)
    assert result.sequences == [mate[:LENGTH] for mate in mates]


def test_bam_tags_follow_the_bases_that_stay(library, tmp_path):
    def tags(bases):
        calls = [("MM", "C+m?" + ",0" * bases.count("C") + ";"), ("MN", LENGTH)]
        places = array("B", [at for at, base in enumerate(bases) if base == "C"])
        return [*calls, ("ML", places), ("ip", array("B", range(LENGTH))), ("OQ", "I" * LENGTH)]

    reads = map(reverse_complement, library[0].bases)
    records = [record(f"r{n}", read, "?" * LENGTH, tags=tags(read)) for n, read in enumerate(reads)]
    source = write_bam(tmp_path / "in.bam", records)
    report = ngsfix.correct(source, tmp_path / "out", trim=True, indels=False)
    cut = [read for read in read_bam(tmp_path / "out/in.bam") if read.query_length < LENGTH]
    assert len(cut) == report.reads_trimmed > 120
    assert any(read.get_tag("ip")[0] > 0 for read in cut)
    for read in cut:
        first = read.get_tag("ip")[0]
        assert list(read.get_tag("ip")) == list(range(first, first + read.query_length))
        assert all(first + at == was for at, was in read.modified_bases["C", 0, "m"])
        assert not read.has_tag("OQ")


def test_each_sample_of_a_sheet_is_trimmed(trimmed, tmp_path):
    (tmp_path / "sheet.csv").write_text(f"sample,fastq_1\na,{trimmed[0] / 'reads.fq'}\n")
    report = ngsfix.correct(samples=tmp_path / "sheet.csv", output_dir=tmp_path / "out", trim=True)
    alone = json.loads((trimmed[0] / "out/report.json").read_text())
    assert report.bases_trimmed == alone["bases_trimmed"]
    together, own = (
        json.loads((tmp_path / "out" / name).read_text())["data"]["a"]
        for name in ("ngsfix_mqc.json", "a/a_ngsfix_mqc.json")
    )
    assert together["bases_trimmed"] == own["bases_trimmed"] > 0


def test_methods_that_cannot_trim_refuse(trimmed, tmp_path):
    done = run("correct", trimmed[0] / "reads.fq", "-o", tmp_path, "--trim", "--method", "racer")
    assert_refused(done, "racer method cannot trim")
    with pytest.raises(ngsfix.ArgumentError, match="long method"):
        ngsfix.correct_reads([GENOME] * 3, trim=True)


@needs_data
def test_the_fold_backs_of_a_real_library_go(tmp_path):
    """An aligner clips 467,000 of these bases."""
    inputs = sorted((DATA / "aligned" / "measles").glob("reads_*"))
    report = ngsfix.correct(inputs, tmp_path, trim=True)
    assert 420_000 < sum(report.bases_trimmed.values()) < 480_000
    assert report.bases_trimmed["fold_back"] > 350_000
