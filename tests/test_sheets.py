"""Sample sheets and QIIME 2 manifests, as samples."""

import gzip
import os

import pytest

from ngsfix.arguments import Faults
from ngsfix.errors import InputError
from ngsfix.io.sheets import MOST_SHEET_BYTES, MOST_SHEET_ROWS, read_samples
from ngsfix.stats.outliers import outliers
from run_folders import batch, pair

PAIRS = {"007": (("d/a1.fq", "d/a2.fq"), ("d/b1.fq", "d/b2.fq")), "gut": (("d/c.fq",),)}
SHEETS = {
    "nf-core": "sample,fastq_1,fastq_2,id\n007,a1.fq,a2.fq,x\ngut,c.fq,,y\n007,b1.fq,b2.fq,z\n",
    "spreadsheet": "\ufeffPlate 3;;\r\nSample ID;FASTQ 1;FASTQ 2\r\n007;a1.fq;a2.fq\r\n;;\r\n"
    "007; b1.fq;b2.fq\r\ngut;c.fq;\r\n",
    "manifest": "id\tforward-absolute-filepath\treverse-absolute-filepath\n#q2:types\tx\tx\n"
    "007\t$PWD/d/a1.fq\t$PWD/d/a2.fq\n007\tb1.fq\tb2.fq\ngut\t${PWD}/d/c.fq\n",
    "old manifest": "sample-id,absolute-filepath,direction\n007,a2.fq,reverse\n007,a1.fq,forward\n"
    "007,b1.fq,forward\n007,b2.fq,reverse\ngut,c.fq,forward\n",
    "fetchngs": '"sample","fastq_1","fastq_2","fastq_ftp"\n'
    '"007","./d/a1.fq","./d/a2.fq","ftp.example.org/a1.fq;ftp.example.org/a2.fq"\n'
    '"007","d/b1.fq","d/b2.fq",""\n"gut","d/c.fq","","ftp.example.org/c.fq"\n',
    "mag": "sample,group,short_reads_1,short_reads_2,long_reads\n007,0,a1.fq,a2.fq,\n"
    "007,0,b1.fq,b2.fq,\ngut,0,c.fq,,\n",
    "R2": "sample,fastq_1,R2\n# lanes, two\n007,a1.fq,a2.fq\n007,b1.fq,b2.fq\ngut,c.fq,NA\n",
    "any order": "Run 5, March\nR2,reads,reverse,R1,#Sample_ID\na2.fq,9,ACGT,a1.fq,007\n"
    "b2.fq,9,ACGT,b1.fq,007\n,9,ACGT,c.fq,gut\n",
    "globs": "sample,fastq_1,fastq_2\n007,?1.fq,[ab]2*\ngut,c*,\n",
    "a genome": "sample,fastq_1,fastq_2,fasta,was\n007,a1.fq,a2.fq,g.fa,a1.fq\n007,b1.fq,b2.fq\n"
    "gut,c.fq\n",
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
    lanes = {sample.name: sample.parts for sample in found.samples}
    return {
        name: tuple(tuple(map(os.path.relpath, lane)) for lane in lanes[name]) for name in lanes
    }


@pytest.mark.parametrize("form", SHEETS)
def test_each_form_gives_the_same_samples_with_paths_beside_the_sheet(folder, form):
    touch(folder, "a1.fq a2.fq b1.fq b2.fq c.fq c.fq.md5 g.fa")
    (folder / "sheet.csv").write_text(SHEETS[form])
    assert samples_of("d/sheet.csv") == PAIRS


def test_all_faults_are_told_together_with_their_lines(folder):
    touch(folder, "a.fq b.fq c.fq")
    rows = [
        "a,a.fq,gone.fq",
        ",b.fq,",
        "c,,c.fq",
        "d,a.fq,",
        "e,s3://x/e.fq,",
        "f,1,2,3",
        "g,/dev/null,",
    ]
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
        "line 8: /dev/null is not a file",
    ):
        assert f"d/s.csv, {phrase}" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("", "no header has a column"),
        ("sample,depth\na,3\n", "no header has a column fastq_1"),
        ("sample,fastq_1,FASTQ 1\n", "line 1: two columns are headed fastq_1"),
        ("sample,fastq_1\nx,a.fq\n#y,b.fq\n", "line 3: the row starts with # but names .* b.fq"),
        ("sample,fastq_1\n#1,a.fq\n2,b.fq\n", "line 2: the row starts with # but names"),
        ("fastq_1,sample\na.fq,x\n# b.fq,y\n", "line 3: the row starts with # but names"),
        ("y,b.fq\nsample,fastq_1\nx,a.fq\n", "line 1: b.fq stands above the header"),
        ("sample,fastq_1,other\nx,a.fq,b.fq\n", "line 2: the column other names the reads b.fq"),
        ("sample,fastq_1,,z\nx,a.fq,b.f*\n", "line 2: the column number 3 names the reads"),
        ("sample,fastq_1,more\nx,a.fq,a.fq;b.fq\n", "line 2: the column more names the reads"),
        ("sample,fastq_1,more\nx,a.fq,d/b.fq\n", "line 2: the column more names the reads"),
        ("sample,short_reads_1,long_reads\nx,a.fq,b.fq\n", "the column long_reads names"),
        ("sample,fastq_1,fastq_2\nx,*.fq,b.fq\n", "line 2: .* match 2 and 1 files"),
        ("sample,fastq_1\nx,z*.fq\n", "line 2: d/z.*: No such file"),
        ("sample,fastq_1\nBär,a.fq\n", 'line 2: .* "CSV UTF-8"'),
        ("sample,fastq_1\n", "lists no samples"),
    ],
)
def test_what_is_no_sheet_is_refused(folder, text, phrase):
    touch(folder, "a.fq b.fq")
    (folder / "s.csv").write_text(text, "cp1252")
    with pytest.raises(InputError, match=phrase):
        samples_of("d/s.csv")


def test_an_unknown_column_may_name_a_folder_unless_all_its_reads_are_left_out(folder):
    mates, _ = pair("d/run/a_R{}.fq"), pair("d/run/Undetermined_R{}.fq")
    sheet = "sample,fastq_1,fastq_2,other,note\nx,run/a_R1.fq,run/a_R2.fq,{},** . n/a\n"
    (folder / "s.csv").write_text(sheet.format("run/"))
    assert samples_of("d/s.csv") == {"x": (mates,)}
    batch("d/fastq_pass/barcode01/x_0.fq")
    (folder / "s.csv").write_text(sheet.format("fastq_pass/barcode01"))
    with pytest.raises(InputError, match="line 2: the column other names the reads"):
        samples_of("d/s.csv")


def test_a_row_whose_files_are_no_mates_is_named(folder):
    for name in "abc":
        pair(f"d/{name}_R{{}}.fq")
    rows = "a,a_R1.fq,a_R2.fq\nb,b_R1.fq,c_R2.fq\n"
    (folder / "s.csv").write_text(f"sample,fastq_1,fastq_2\n{rows}")
    with Faults() as faults:
        (warning,) = read_samples("d/s.csv", faults).warnings
    assert warning.startswith("d/s.csv, line 3: the reads of d/b_R1.fq and d/c_R2.fq have other")


def test_samples_may_be_numbered_with_a_sign(folder):
    touch(folder, "a.fq b.fq")
    (folder / "s.csv").write_text("sample,fastq_1,note\n#1,a.fq,tiède\nctrl,b.fq\n", "cp1252")
    assert samples_of("d/s.csv") == {"#1": (("d/a.fq",),), "ctrl": (("d/b.fq",),)}


def test_an_accent_is_the_same_however_it_is_stored(folder):
    touch(folder, "a.fq b.fq")
    (folder / "s.csv").write_text("sample,fastq_1\nB\u00e4r,a.fq\nBa\u0308r,b.fq\n", "utf-8")
    assert samples_of("d/s.csv") == {"B\u00e4r": (("d/a.fq",), ("d/b.fq",))}


def test_a_missing_file_is_not_replaced_by_its_namesake_in_the_working_folder(folder):
    touch(folder, "a.fq ../b.fq")
    (folder / "s.csv").write_text("sample,fastq_1\nx,a.fq\ny,b.fq\n")
    with pytest.raises(InputError, match=r"line 3: d/b\.fq: No such file"):
        samples_of("d/s.csv")


def test_a_cell_may_name_a_folder_or_a_glob_and_mates_may_have_a_row_each(folder):
    batches = tuple((batch(f"d/barcode01/x_{n}.fq.gz", "barcode01"),) for n in (1, 2))
    lanes = tuple(pair(f"d/g [1]/g_L00{n}_R{{}}_001.fq") for n in (1, 2))
    rows = pair("d/r{}.fq")
    (folder / "s.csv").write_text("sample,fastq\nsoil,barcode01\ngut,g*/*\nx,r2.fq\nx,r1.fq\n")
    assert samples_of("d/s.csv") == {"soil": batches, "gut": lanes, "x": (rows,)}


@pytest.mark.parametrize("form", ["file", "archive", "stream", "rows"])
def test_a_sheet_past_the_limit_is_refused(folder, form):
    data = b"a\n" * (MOST_SHEET_ROWS + 1) if form == "rows" else bytes(MOST_SHEET_BYTES + 1)
    (folder / "s").write_bytes(gzip.compress(data, 1) if form == "archive" else data)
    with pytest.raises(InputError, match=r"than the limit of (16 MB|100,000 rows)"):
        samples_of("/dev/zero" if form == "stream" else "d/s")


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
