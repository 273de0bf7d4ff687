"""Sample sheets, QIIME 2 manifests and folders, as samples."""

import os

import pytest

from ngsfix.arguments import Faults
from ngsfix.errors import InputError
from ngsfix.io.sheets import read_samples
from ngsfix.stats.outliers import outliers

PAIRS = {"007": (("d/a1.fq", "d/a2.fq"), ("d/b1.fq", "d/b2.fq")), "gut": (("d/c.fq",),)}
SHEETS = {
    "nf-core": "sample,fastq_1,fastq_2,id\n007,a1.fq,a2.fq,x\ngut,c.fq,,y\n007,b1.fq,b2.fq,z\n",
    "spreadsheet": "\ufeffPlate 3;;\r\nSample ID;FASTQ 1;FASTQ 2\r\n007;a1.fq;a2.fq\r\n;;\r\n"
    "007; b1.fq;b2.fq\r\ngut;c.fq;\r\n",
    "manifest": "id\tforward-absolute-filepath\treverse-absolute-filepath\n#q2:types\tx\tx\n"
    "007\t$PWD/d/a1.fq\t$PWD/d/a2.fq\n007\tb1.fq\tb2.fq\ngut\t${PWD}/d/c.fq\n",
    "old manifest": "sample-id,absolute-filepath,direction\n007,a2.fq,reverse\n007,a1.fq,forward\n"
    "007,b1.fq,forward\n007,b2.fq,reverse\ngut,c.fq,forward\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d").mkdir()
    return tmp_path / "d"


def touch(folder, names):
    for name in names.split():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


def samples_of(path):
    with Faults() as faults:
        found = read_samples(path, faults)
    return {s.name: tuple(tuple(map(os.path.relpath, lane)) for lane in s.parts) for s in found}


@pytest.mark.parametrize("form", SHEETS)
def test_each_form_gives_the_same_samples_with_paths_beside_the_sheet(folder, form):
    touch(folder, "a1.fq a2.fq b1.fq b2.fq c.fq")
    (folder / "sheet.csv").write_text(SHEETS[form])
    assert samples_of("d/sheet.csv") == PAIRS


def test_all_faults_are_told_together_with_their_lines(folder):
    touch(folder, "a.fq b.fq c.fq")
    rows = ["a,a.fq,gone.fq", ",b.fq,", "c,,c.fq", "d,a.fq,", "e,s3://x/e.fq,", "f,1,2,3", "g,.,"]
    (folder / "s.csv").write_text("\n".join(["sample,fastq_1,fastq_2", *rows]))
    with pytest.raises(InputError) as caught:
        samples_of("d/s.csv")
    for phrase in (
        "line 2: d/gone.fq: No such file",
        "line 3: the sample has no name",
        "line 4: fastq_1 is empty",
        "line 5: d/a.fq is listed already, on line 2",
        "line 6: s3://x/e.fq is an address",
        "line 7: 4 columns, not 3",
        "line 8: d/. is not a file",
    ):
        assert f"d/s.csv, {phrase}" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("", "no header has a column"),
        ("sample,reads\na,a.fq\n", "no header has a column fastq_1"),
        ("sample,fastq_1\n", "lists no samples"),
    ],
)
def test_what_is_no_sheet_is_refused(folder, text, phrase):
    (folder / "s.csv").write_text(text)
    with pytest.raises(InputError, match=phrase):
        samples_of("d/s.csv")


def test_a_folder_is_paired_by_names_and_its_other_files_are_passed_over(folder):
    reads = "a_S1_L001_R1_001.fastq.gz a_S1_L001_R2_001.fastq.gz b.fq"
    touch(folder, f"{reads} a_S1_L001_I1_001.fastq.gz md5.txt genome.fa ._b.fq old/c.fq")
    first, second, single = (f"d/{name}" for name in reads.split())
    assert samples_of("d") == {"a": ((first, second),), "b": ((single,),)}


def test_a_folder_of_folders_names_samples_without_slashes_and_skips_earlier_outputs(folder):
    touch(folder, "x/R1.fq x/R2.fq x/report.json y/a.fq z/a.fq out/a.fq out/ngsfix_mqc.json")
    assert list(samples_of("d")) == ["y_a", "z_a", "x"]


@pytest.mark.parametrize(
    ("values", "marks"),
    [
        ([100, 110, 90, 105, 10, 0, 900, None], {4: "low", 5: "low", 6: "high"}),
        ([100, 100, 100, 100, 120], {}),
        ([10, 30, 100, 300, 1000], {}),
        ([100, 100, 1], {}),
    ],
)
def test_an_outlier_is_far_from_enough_others(values, marks):
    found = outliers([{"reads": value} for value in values])
    assert {number: each["reads"] for number, each in enumerate(found) if each} == marks
