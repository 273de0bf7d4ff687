"""`ngsfix cluster` end to end: its files, odd reads and bad arguments."""

import gzip
import json
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest

import ngsfix
from communities import community
from support import SAMPLES, assert_refused, random_genome, reverse_complement, run

GENE = random_genome(200)


def rows(path):
    return [line.split("\t") for line in path.read_text().splitlines()]


def fasta(path, *records):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in records))
    return path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Two samples, one of them gzipped FASTQ, with the thresholds out of order."""
    folder, known = tmp_path_factory.mktemp("cluster"), community(300)
    reads = {f"r{n}": read for n, read in enumerate(known.reads)}
    gut = fasta(folder / "gut.fa", *list(reads.items())[:100])
    text = "".join(f"@{n} x\n{r}\n+\n{'I' * len(r)}\n" for n, r in list(reads.items())[100:])
    (soil := folder / "soil.fq.gz").write_bytes(gzip.compress(text.encode()))
    done = run("cluster", gut, soil, "-o", folder / "out", "--thresholds", "0.97,0.99,0.85")
    assert (done.returncode, done.stdout) == (0, b""), done.stderr
    assert "0.85: 4 clusters" in done.stderr
    return folder / "out", reads


def test_assignments_keep_the_order_of_reads_and_thresholds(finished):
    out, reads = finished
    header, *body = rows(out / "assignments.tsv")
    assert header == ["read", "0.97", "0.99", "0.85"]
    assert [row[0] for row in body] == list(reads)
    held = ngsfix.cluster(sequences=reads.values(), thresholds=[0.97, 0.99, 0.85])
    for column, level in enumerate(held.levels, 1):
        assert [row[column] for row in body] == [f"cluster_{n}" for n in level.assignments]


@pytest.mark.parametrize(("column", "threshold"), [(1, 0.97), (2, 0.99), (3, 0.85)])
def test_the_files_of_a_threshold_agree(finished, column, threshold):
    out, reads = finished
    homes = {row[0]: row[column] for row in rows(out / "assignments.tsv")[1:]}
    sizes, in_gut = Counter(homes.values()), Counter(list(homes.values())[:100])

    header, *table = rows(out / f"table-{threshold}.tsv")
    assert header == ["#OTU ID", "gut", "soil"]
    assert {name: (int(a), int(b)) for name, a, b in table} == {
        name: (in_gut[name], size - in_gut[name]) for name, size in sizes.items()
    }

    lines, seeds = (out / f"representatives-{threshold}.fasta").read_text().splitlines(), {}
    for title, bases in zip(lines[::2], lines[1::2], strict=True):
        label, name = title.split()
        assert (label, bases) == (f">{homes[name]};size={sizes[homes[name]]};", reads[name])
        seeds[homes[name]] = name
    assert seeds.keys() == sizes.keys()

    records = rows(out / f"clusters-{threshold}.uc")
    assert {len(record) for record in records} == {10}
    assert {r[8]: f"cluster_{r[1]}" for r in records if r[0] in "SH"} == homes
    assert {f"cluster_{r[1]}": int(r[2]) for r in records if r[0] == "C"} == sizes
    assert all(r[9] == seeds[homes[r[8]]] for r in records if r[0] == "H")

    memberships = {n: own.split(",") for n, own in rows(out / f"memberships-{threshold}.tsv")[1:]}
    assert {name: own[0] for name, own in memberships.items()} == homes

    level = json.loads((out / "report.json").read_text())["levels"][column - 1]
    assert (level["threshold"], level["clusters"]) == (threshold, len(sizes))
    assert level["rank_abundance"]["sizes"] == sorted(sizes.values(), reverse=True)
    alone = np.mean([len(own) == 1 for own in memberships.values()])
    assert level["partition_share"] == pytest.approx(alone, abs=1e-6)


def test_the_report_has_every_field_of_the_stored_sample(finished):
    stored = json.loads((SAMPLES / "cluster-report-1.json").read_text())
    report = json.loads((finished[0] / "report.json").read_text())
    assert (report["format"], report["command"]) == (stored["format"], "cluster")
    for part in (lambda r: r, lambda r: r["levels"][0], lambda r: r["pairs"]):
        assert part(stored).keys() <= part(report).keys()
    assert report["samples"] == [{"name": "gut", "reads": 100}, {"name": "soil", "reads": 200}]


def test_a_long_rank_abundance_curve_is_thinned(tmp_path):
    ngsfix.cluster(None, tmp_path, sequences=[random_genome(40, n) for n in range(900)])
    curve = json.loads((tmp_path / "report.json").read_text())["levels"][0]["rank_abundance"]
    assert len(curve["ranks"]) == len(curve["sizes"]) <= 500
    assert (curve["ranks"][0], curve["ranks"][-1]) == (1, 900)


@pytest.mark.skipif(not shutil.which("vsearch"), reason="vsearch is not installed")
def test_vsearch_reads_the_sizes_of_the_representatives(finished):
    words = ["--rereplicate", finished[0] / "representatives-0.97.fasta", "--output", "-"]
    assert subprocess.run(["vsearch", *words], capture_output=True).stdout.count(b">") == 300


def test_sizes_strands_and_identities(tmp_path):
    changed = GENE[:100] + GENE[101:]
    records = [("a;size=5", GENE), ("b;size=2;", reverse_complement(GENE).lower()), ("c", changed)]
    result = ngsfix.cluster(fasta(tmp_path / "s.fa", *records), tmp_path, thresholds=0.97)
    assert (result.distinct_sequences, result.levels[0].sizes.tolist()) == (2, [8])
    assert rows(tmp_path / "clusters-0.97.uc") == [
        line.split()
        for line in (
            "S 0 200 * * * * * a;size=5 *",
            "H 0 200 100.0 - 0 0 = b;size=2; a;size=5",
            "H 0 199 99.5 + 0 0 * c a;size=5",
            "C 0 8 * * * * * a;size=5 *",
        )
    ]


def test_mates_joined_by_n_cluster_as_they_do_without(tmp_path):
    reads = [GENE, GENE, GENE[:30] + GENE[31:], reverse_complement(random_genome(200, 1))]
    joined = [f"{read[:-80]}{'N' * 10}{read[-80:]}" for read in reads]
    plain = ngsfix.cluster(sequences=reads, thresholds=0.99).levels[0]
    level = ngsfix.cluster(None, tmp_path, sequences=joined, thresholds=0.99).levels[0]
    assert level.assignments.tolist() == plain.assignments.tolist() == [0, 0, 0, 1]
    written = (tmp_path / "representatives-0.99.fasta").read_text().splitlines()[1::2]
    assert written == [joined[0], joined[3]]


def test_names_give_the_table_its_columns(tmp_path):
    titles = ("a;sample=gut;size=3", "b x;size=4;sample=skin;", "size=2;sample=gut")
    pooled = fasta(tmp_path / "pooled.fa", *((title, GENE) for title in titles))
    ngsfix.cluster([pooled, fasta(tmp_path / "soil.fa", ("d size=6", GENE))], tmp_path)
    assert rows(tmp_path / "table-0.97.tsv") == [
        ["#OTU ID", "soil", "gut", "skin"],
        ["cluster_0", "6", "5", "4"],
    ]
    report = json.loads((tmp_path / "report.json").read_text())
    assert [sample["reads"] for sample in report["samples"]] == [1, 2, 1]
    assert (report["warnings"], report["seconds"] > 0) == ([], True)


def test_every_read_is_in_the_output(tmp_path):
    odd = ["ACGT", "ACGT", "", "N" * 50, "N" * 50, GENE, random_genome(200, 1)]
    ngsfix.cluster(fasta(tmp_path / "s.fa", *(("same", bases) for bases in odd)), tmp_path)
    body = rows(tmp_path / "assignments.tsv")[1:]
    assert [row[0] for row in body] == ["same"] * 7
    assert len({row[3] for row in body}) == 7


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
def test_no_reads_give_empty_tables(tmp_path):
    ngsfix.cluster(fasta(tmp_path / "s.fa"), tmp_path, thresholds=1)
    assert rows(tmp_path / "assignments.tsv") == [["read", "1.0"]]


def test_standard_input_with_the_sketch_score(tmp_path):
    reads = community(200).write(tmp_path / "s.fa").read_bytes()
    options = ["--similarity", "sketch", "--thresholds", "0.85", "--quiet"]
    assert run("cluster", "-", "-o", tmp_path, *options, stdin=reads).stderr == ""
    header, *table = rows(tmp_path / "table-0.85.tsv")
    assert (header[1], len(table)) == ("stdin", 4)


def test_argument_faults_come_together(tmp_path):
    options = ["--thresholds", "97,0,0.9,0.9", "--gamma", "2", "-k", "99"]
    done = run("cluster", tmp_path / "absent.fa", "-o", tmp_path / "out", *options)
    assert_refused(done, "did you mean 0.97?", "not 0", "twice", "gamma", "99", "absent.fa")
    assert not (tmp_path / "out").exists()


def test_a_bad_size_names_the_record_and_leaves_nothing(tmp_path):
    reads = fasta(tmp_path / "s.fa", ("a", GENE), ("b;size=x", GENE))
    assert_refused(run("cluster", reads, "-o", tmp_path / "out"), "s.fa, record 2", ";size=x")
    assert not (tmp_path / "out").exists()


def test_outputs_are_replaced_only_by_force(tmp_path):
    ngsfix.cluster(None, tmp_path, sequences=[GENE])
    with pytest.raises(ngsfix.ArgumentError, match="force"):
        ngsfix.cluster(None, tmp_path, sequences=[GENE])
    ngsfix.cluster(None, tmp_path, sequences=[GENE, GENE], force=True)
    assert len(rows(tmp_path / "assignments.tsv")) == 3


@pytest.mark.parametrize("answer", [None, [], [97], [float("nan")], ["x"]])
def test_a_similarity_function_must_give_fractions(answer):
    with pytest.raises(ngsfix.ArgumentError, match="a number from 0 to 1 for each pair"):
        ngsfix.cluster(sequences=[GENE, GENE[1:]], similarity=lambda *_: answer)


def test_sequences_given_as_paths_get_a_hint():
    with pytest.raises(ngsfix.ArgumentError, match="sequences="):
        ngsfix.cluster([GENE])
