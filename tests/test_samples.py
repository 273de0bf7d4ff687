"""Files are grouped into samples and mates by their reads, and named after their files."""

from pathlib import Path

import pytest

import ngsfix
from ngsfix.arguments import Faults
from ngsfix.io.mates import groups_of
from ngsfix.io.reads import open_reads
from ngsfix.io.samples import group_samples
from run_folders import OTHER_RUN, batch, illumina, pair, write


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study_of(paths):
    with Faults() as faults:
        study = group_samples(paths, faults)
        assert study == group_samples(paths[::-1], faults)
    return study


def grouped(paths):
    return {sample.name: list(sample.parts) for sample in study_of(paths).samples}


def mates_in_one_run(paths):
    with open_reads(paths) as reads:
        groups = [group for group in groups_of(reads.files) if group.are_mates]
    return [tuple(paths[number] for number in group.files) for group in groups]


TITLES = {
    "illumina": lambda sample, mate: illumina(sample, mate),
    "archive": lambda sample, _: f"SRR{len(sample)}.{{}}",
    "simulator": lambda _, mate: f"r{{}}/{mate}",
    "bare": lambda *_: "r{}",
}


@pytest.mark.parametrize("count", [20, 0])
@pytest.mark.parametrize("titles", TITLES)
@pytest.mark.parametrize(
    ("pattern", "marks", "name"),
    [
        ("run/F3D0_S188_L001_R{0}_001.fastq.gz", "12", "F3D0"),
        ("gut_1_S2_R{0}_001.fastq.gz", "12", "gut_1"),
        ("R1_S2_L001_R{0}_001.fastq", "12", "R1"),
        ("a_S3_L001_R{0}.fq", "12", "a"),
        ("a_R2_R{0}.fq", "12", "a_R2"),
        ("a_R{0}_001.fq", "12", "a"),
        ("soil_001_R{0}.fq", "12", "soil_001"),
        ("SRR12_{0}.fastq", "12", "SRR12"),
        ("a.{0}.fq", "12", "a"),
        ("a-r{0}.trimmed.FQ.GZ", "12", "a.trimmed"),
        ("a_{0}_paired.fq", "12", "a_paired"),
        ("a_{0}.fq", "FR", "a"),
        ("a__b_R{0}.fq", "12", "a__b"),
        ("lake/{0}.fastq.gz", ("forward", "reverse"), "lake"),
        ("a_{0}_val_{0}.fq.gz", "12", "a"),
        ("a_S1_L001_R{0}_001_val_{0}.fq.gz", "12", "a"),
        ("a_{0}P.fq.gz", "12", "a"),
        ("L1S8_{0}_001.fastq.gz", ("9_L001_R1", "43_L001_R2"), "L1S8"),
        ("L1S8_{0}_001.fastq.gz", ("11_L001_R1", "12_L001_R2"), "L1S8"),
        ("L1S8_{0}_001.fastq.gz", ("7_L001_R1", "3_L001_R2"), "L1S8"),
    ],
)
def test_mates_are_paired_beside_those_of_another_sample(pattern, marks, name, titles, count):
    def written(pattern, marks):
        return tuple(
            write(pattern.format(mark), TITLES[titles](pattern, mate), count=count)
            for mate, mark in enumerate(marks, 1)
        )

    files, others = written(pattern, marks), written("zz_R{0}.fq", "12")
    assert grouped([*files, *others]) == {name: [files], "zz": [others]}
    assert mates_in_one_run([files[1], *others, files[0]]) == [files, others]


@pytest.mark.parametrize("titles", ["illumina", "archive", "simulator"])
@pytest.mark.parametrize(
    ("files", "name"),
    [
        (("liverR1.fq", "liverR2.fq"), "liver"),
        (("reads1.fq", "reads2.fq"), "reads"),
        (("a.pair1.cut.fq", "a.pair2.cut.fq"), "a.cut"),
        (("a_left.fq", "a_right.fq"), "a"),
        (("R1/a.fq", "R2/a.fq"), "a"),
        (("lake/x.fq", "lake/y.fq"), "lake"),
    ],
)
def test_reads_show_mates_whatever_their_files_are_called(files, name, titles):
    for mate, path in enumerate(files, 1):
        write(path, TITLES[titles]("a", mate))
    assert grouped(files) == {name: [files]}


def test_the_titles_say_which_mate_is_first():
    files = pair("a_{}.fq", marks="21")
    assert grouped(files) == {"a": [files]}


@pytest.mark.parametrize(
    "titles",
    [
        ("one{}", "two{}"),
        (illumina("one", 1), illumina("two", 1)),
        ("SRR1.{}", "SRR2.{}"),
        ("r{}/1", "r{}/1"),
    ],
)
def test_numbered_files_with_other_reads_are_no_mates(titles):
    days = [write(f"day_{day}.fq", title) for day, title in enumerate(titles, 1)]
    mates = pair("x_{}.fq")
    assert grouped([*days, *mates]) == {
        "day_1": [(days[0],)],
        "day_2": [(days[1],)],
        "x": [mates],
    }
    assert mates_in_one_run(days) == []


def test_replicates_called_r1_and_r2_are_no_mates():
    files = [write(f"ctrl_R{n}.fq", illumina(f"library {n}", 1)) for n in (1, 2)]
    assert list(grouped(files)) == ["ctrl_R1", "ctrl_R2"]


@pytest.mark.parametrize("titles", [("SRR1.{}",) * 2, ("r{}/1", "r{}/2")])
def test_mates_out_of_step_are_still_mates_so_that_their_fault_is_told(titles):
    files = write("a_1.fq", titles[0]), write("a_2.fq", titles[1], first=500)
    assert grouped(files) == {"a": [files]}


def test_copies_are_neither_mates_nor_lanes():
    raw, trimmed = write("raw.fq", "SRR1.{}", seed=1), write("trimmed.fq", "SRR1.{}", seed=1)
    assert list(grouped([raw, trimmed])) == ["raw", "trimmed"]
    before, after = pair("a_{}.fq", "a"), pair("a_{0}_val_{0}.fq", "a")
    assert grouped([*before, *after]) == {"a": [before], "a_val": [after]}
    before, after = (pair(f"{folder}/b_S1_L001_R{{}}_001.fq", "b") for folder in "xy")
    assert grouped([*before, *after]) == {"x/b_S1": [before], "y/b_S1": [after]}


@pytest.mark.parametrize(
    "pattern",
    ["a_S1_L00{0}_R{{}}_001.fq", "a_L00{0}_ds.{0}f/a_S1_L00{0}_R{{}}_001.fq", "a_L{0}_{{}}.fq.gz"],
)
def test_lanes_are_pooled(pattern):
    lanes = [pair(pattern.format(lane), "a", lane=lane) for lane in (1, 2)]
    assert grouped([*lanes[0], *lanes[1]]) == {"a": lanes}


def test_larval_stages_are_no_lanes():
    stages = [pair(f"worm_L{n}_R{{}}.fq", f"stage {n}", lane=n) for n in (1, 2)]
    assert list(grouped([*stages[0], *stages[1]])) == ["worm_L1", "worm_L2"]


@pytest.mark.parametrize("title", [illumina("a"), "r{}"])
@pytest.mark.parametrize(
    ("lengths", "reads"),
    [
        ({"a_R1": 50, "a_R2": 16, "a_R3": 50}, ("a_R1", "a_R3")),
        ({"a_I1": 8, "a_R1": 50, "a_R2": 24, "a_R3": 49}, ("a_R1", "a_R3")),
        ({"a_I1": 10, "a_I2": 10, "a_R1": 28, "a_R2": 90}, ("a_R1", "a_R2")),
        ({"a_R1": 12, "a_R2": 90}, ("a_R1", "a_R2")),
        ({"a_1": 8, "a_2": 28, "a_3": 90}, ("a_2", "a_3")),
        ({"a_1": 150, "a_2": 8, "a_3": 8, "a_4": 150}, ("a_1", "a_4")),
        ({"a_1": 75, "a_2": 8, "a_3": 8}, ("a_1",)),
        ({"barcodes": 12, "forward": 150, "reverse": 150}, ("forward", "reverse")),
        ({"barcodes": 12, "sequences": 150}, ("sequences",)),
        ({"a_R1": 100, "a_R2": 100, "a_tags": 9}, ("a_R1", "a_R2")),
    ],
)
def test_an_index_or_a_barcode_is_no_mate(lengths, reads, title):
    paths = [write(f"{stem}.fq", title, length) for stem, length in lengths.items()]
    reads = tuple(f"{stem}.fq" for stem in reads)
    (sample,) = study_of(paths).samples
    assert (sample.parts, set(sample.barcodes)) == ((reads,), {*paths} - {*reads})
    assert mates_in_one_run(paths) == [reads] * (len(reads) - 1)


@pytest.mark.parametrize(
    ("paired", "unpaired"),
    [
        ("a_{}P.fq", "a_{}U.fq"),
        ("a_{0}_val_{0}.fq", "a_{0}_unpaired_{0}.fq"),
        ("a_R{}_paired.fq", "a_R{}_unpaired.fq"),
        ("a_paired_{}.fq", "a_unpaired_{}.fq"),
        ("a_R{}.fq", "a_singles_{}.fq"),
        ("a_R{}P.fq", "a_R{}U.fq"),
    ],
)
def test_reads_that_lost_their_mates_go_with_their_sample(paired, unpaired):
    mates = pair(paired)
    orphans = tuple(write(unpaired.format(n), illumina(f"orphans {n}", n)) for n in (1, 2))
    study = study_of([*mates, *orphans])
    assert [(sample.parts, sample.orphans) for sample in study.samples] == [((mates,), orphans)]
    assert mates_in_one_run([*orphans, *mates]) == [mates]
    for_amplicons = study.of_whole_fragments()
    assert (for_amplicons.samples[0].paths, *for_amplicons.passed_over) == (mates, *orphans)


def test_an_archive_s_third_file_holds_reads_that_lost_their_mates():
    mates = tuple(write(f"SRR1_{mate}.fq", "SRR1.{}") for mate in (1, 2))
    (sample,) = study_of([*mates, write("SRR1.fq", "SRR1.{}", first=100)]).samples
    assert (sample.name, sample.parts, sample.orphans) == ("SRR1", (mates,), ("SRR1.fq",))


@pytest.mark.parametrize("ending", ["fastq.gz", "bam"])
@pytest.mark.parametrize("numbers", [(0, 1, 2), (1, 2), (9, 10, 11)])
@pytest.mark.parametrize(
    "pattern",
    [
        "run/fastq_pass/{0}/FAX1_pass_{0}_5f3c9a17_77aa01bc_{1}",
        "{0}/reads_{1}",
        "pass/{0}/fastq_runid_5f3c9a17_{1}_0",
        "flat/FAX1_pass_{0}_5f3c9a17_77aa01bc_{1}",
        "flat/{0}.part{1}.trimmed",
    ],
)
def test_the_batches_of_a_barcode_are_one_sample(pattern, numbers, ending):
    batches = {
        barcode: sorted(
            (batch(f"{pattern.format(barcode, n)}.{ending}", barcode),) for n in numbers
        )
        for barcode in ("barcode01", "barcode02")
    }
    assert grouped([path for some in batches.values() for (path,) in some]) == batches
    assert mates_in_one_run([path for (path,) in batches["barcode01"]]) == []


def test_batches_are_known_without_titles_or_without_barcodes():
    bare = [(write(f"barcode07/x_{n}.fq", f"b{n}-{{}}", count=n),) for n in range(3)]
    alias = [(batch(f"r/fastq_pass/soil/x_{n}.fq", "barcode03"),) for n in range(2)]
    whole = [(batch(f"lambda/fastq_pass/FAX1_pass_5f3c9a17_77aa01bc_{n}.fq"),) for n in range(2)]
    found = grouped([path for (path,) in (*bare, *alias, *whole)])
    assert found == {"barcode07": bare, "soil": alias, "lambda": whole}


def test_batches_of_a_run_that_filters_no_reads_are_known_by_their_names():
    whole = [(write(f"FAX1_1f2e3d4c_77aa01bc_{n}.fq", f"b{n}-{{}}"),) for n in range(3)]
    dated = [write(f"x_20240101_20240202_{n}.fq", f"d{n}-{{}}") for n in range(3)]
    assert grouped([path for (path,) in whole]) == {"FAX1_1f2e3d4c_77aa01bc": whole}
    assert len(grouped(dated)) == 3


def test_other_barcodes_other_runs_and_joined_batches_stay_apart():
    numbered = [batch(f"sample_{n}.fq", f"barcode0{n}") for n in (1, 2)]
    assert list(grouped(numbered)) == ["sample_1", "sample_2"]
    assert list(grouped([batch(f"soil_{n}.fq") for n in (1, 2)])) == ["soil_1", "soil_2"]
    runs = {"x": "0" * 32, "y": OTHER_RUN}
    files = [batch(f"{f}/fastq_pass/barcode01/a_0.fq", "barcode01", runs[f]) for f in runs]
    assert list(grouped(files)) == ["x/barcode01", "y/barcode01"]
    batches = [batch(f"barcode01/a_{n}.fq", "barcode01") for n in (0, 1)]
    Path("barcode01/all.fq").write_text("".join(Path(path).read_text() for path in batches))
    assert list(grouped([*batches, "barcode01/all.fq"])) == ["all", "barcode01"]


def test_renamed_batches_are_pooled_with_a_word():
    study = study_of([batch(f"{name}.fq", "barcode05") for name in ("early", "late")])
    assert [(sample.name, len(sample.parts)) for sample in study.samples] == [("barcode05", 2)]
    assert "early.fq, late.fq have one barcode" in study.warnings[0]
    assert list(grouped([batch(f"soil_{n}.fq", "barcode05") for n in (1, 2)])) == ["soil"]


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a_R1.fq", "b_R1.fq"], ["a", "b"]),
        (["day_1.fq", "day_2.fq", "day_3.fq"], ["day_1", "day_2", "day_3"]),
        (["soil_001.fq", "soil_002.fq"], ["soil_001", "soil_002"]),
        (["a_S1_R1_001.fq", "a_S2_R1_001.fq"], ["a_S1", "a_S2"]),
        (["x/a.fq", "y/a.fq", "y/b.fq"], ["b", "x/a", "y/a"]),
        (["plate_I1.fq", "plate_I2.fq"], ["plate_I1", "plate_I2"]),
        (["-"], ["stdin"]),
    ],
)
@pytest.mark.parametrize("count", [20, 0])
def test_single_reads_are_a_sample_each(paths, names, count):
    assert list(grouped([write(path, "r{}", count=count) for path in paths])) == names


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (["a_R1.fq", "a_R2.fq", "b_R1.fq"], "b_R1.fq: its second mate is missing"),
        (["a_1.fq", "a_2.fq", "b_2.fq"], "b_2.fq: its first mate is missing"),
        (["a_R1.fq", "b_R2.fq"], "b_R2.fq: its first mate is missing"),
        (["a_S1_L001_I1_001.fq"], "holds index reads"),
        (["a.fq", "a.fq.gz"], "a.fq and a.fq.gz have one name"),
    ],
)
def test_faults_name_the_file(paths, message):
    with pytest.raises(ngsfix.NgsfixError, match=message):
        grouped([write(path, "r{}") for path in paths])
