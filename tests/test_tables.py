"""Tables as people save them."""

import pytest

from ngsfix import InputError
from ngsfix.io.sources import Source
from ngsfix.io.tables import read_table

CLEAN = "sample\tfile\nBär\ta.fq\nfox\tb.fq\n"


def table(data):
    return read_table(Source.of_bytes("t.csv", data if isinstance(data, bytes) else data.encode()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("separator", ["\t", ",", ";", ", "])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\r\n\t\r\n"),
        CLEAN.replace("fox", '"fox"'),
        f"Run 5\n\n{CLEAN}",
        f"Run 5\t\n\t\n{CLEAN}",
    ],
)
def test_every_form_gives_the_clean_table(text, separator, encoding):
    found = table(text.replace("\t", separator).encode(encoding))
    assert found.columns() == [["sample", "Bär", "fox"], ["file", "a.fq", "b.fq"]]


@pytest.mark.parametrize(
    ("text", "cell"),
    [("a;size=2,x\nb;size=3,y", "x"), ("a;b\n1;0,5", "b"), ("a\tx,y\nb\tx,z", "x,y")],
)
def test_a_cell_may_hold_another_separator(text, cell):
    assert table(text).columns()[1][0] == cell


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        ("sample,file\n\nx,a,b.fq\ny,c.fq", "line 3: 3 columns, not 2"),
        ('sample,file\nx,"a.fq', "line 2: unexpected end"),
        (b"PK\x03\x04", "workbook"),
        ("sample,file\nx,a.fq\n".encode("utf-16")[:-1], "CSV UTF-8"),
    ],
)
def test_a_fault_is_told_with_its_place(data, phrase):
    with pytest.raises(InputError, match=f"t.csv.*{phrase}"):
        table(data).columns()
