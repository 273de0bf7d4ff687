"""Every form of intensities gives the same reads, and every fault one line and no output."""

import gzip
import re
import shutil

import numpy as np
import pytest

import ngsfix
from intensities import as_cif, as_text, clean_clusters, write_run_folder
from ngsfix.io.intensities import text
from support import assert_refused, run

VALUES, READS = clean_clusters(37, 12)
TEXT, CIF = as_text(VALUES), as_cif(VALUES)
LINES = TEXT.splitlines(keepends=True)


def called(inputs, **keywords):
    return ngsfix.basecall(inputs, method="bustard", threads=1, **keywords)


@pytest.mark.parametrize(
    ("name", "content", "second_name"),
    [
        ("s_1_0001_int.txt", TEXT, "1:1:1:-1"),
        ("s_1_0001_int.txt.gz", gzip.compress(as_text(VALUES, 3, 14)), "3:14:1:-1"),
        ("windows.txt", TEXT.replace(b"\t", b"  ").replace(b"\n", b"\r\n\r\n"), "1:1:1:-1"),
        ("s_2_0007.cif", as_cif(VALUES, 1), "2:7:2"),
        ("s_2_0007.cif.gz", gzip.compress(CIF), "2:7:2"),
        ("nameless", as_cif(VALUES, 4), "1:1:2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_form_of_file(tmp_path, name, content, second_name):
    (tmp_path / name).write_bytes(content)
    calls = called(tmp_path / name)
    assert (calls.sequences, calls.names[1], calls.warnings) == (READS, second_name, ())
    assert called(tmp_path / name, cycles="3-9").sequences == tuple(read[2:9] for read in READS)


@pytest.mark.parametrize("kind", [np.int8, ">i4", np.float16, np.float64])
def test_an_array_of_any_type_and_layout(kind):
    assert called(np.asfortranarray(VALUES.astype(kind))).sequences == READS


def test_cycles_and_tiles_of_a_run_folder_sort_as_numbers(tmp_path):
    write_run_folder(tmp_path / "Data" / "Intensities", VALUES[:20], tile=9)
    write_run_folder(tmp_path / "Data" / "Intensities", VALUES[20:], tile=10)
    calls = called(tmp_path)
    assert calls.sequences == READS
    assert calls.names[19:21] == ("1:9:20", "1:10:1")


def test_tiles_in_one_text_file_are_told_apart_wherever_blocks_end(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 100)
    (tmp_path / "in").write_bytes(as_text(VALUES[:20]) + as_text(VALUES[20:], tile=2))
    calls = called(tmp_path / "in")
    assert (calls.sequences, [tile["clusters"] for tile in calls.tiles]) == (READS, [20, 17])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", TEXT[:-30].rstrip(b"-"), "line 37: .*cut short"),
        ("a.txt", LINES[0] + LINES[1][:-1] + b" 1 2 3 4\n", "line 2: 56 fields.*ragged"),
        ("a.txt", LINES[0] + b"1 1 0 0 5 nan", "line 2: channel C of cycle 1 is 'nan'"),
        ("a.txt", b"@read\nACGT\n+\nIIII\n", "line 1: the lane is '@read'"),
        ("a.txt", LINES[0] + as_text(VALUES[:1], tile=2) + LINES[1], "line 3: .*comes up again"),
        ("a.txt", b"", "no cluster"),
        ("a.txt.gz", gzip.compress(TEXT)[:-20], "cut short"),
        ("a.cif", b"BIF" + CIF[3:], "header: .*not a CIF file"),
        ("a.cif", CIF[:9], "header: 9 bytes"),
        ("a.cif", CIF[:3] + b"\2" + CIF[4:], "header: CIF version 2"),
        ("a.cif", CIF[:4] + b"\3" + CIF[5:], "header: values of 3 bytes"),
        ("a.cif", CIF[:-1], "byte 3,564: .*cut short"),
        ("a.cif", CIF + b"\0", "byte 3,565: .*holds more"),
        ("a.cif", CIF[:7] + b"\xff" * 6 + CIF[13:], "claims 4,294,967,295 clusters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_after_a_good_one_leaves_no_output(tmp_path, name, content, message):
    inputs = [tmp_path / "good", tmp_path / name]
    inputs[0].write_bytes(TEXT if content else b"")
    inputs[1].write_bytes(content)
    with pytest.raises(ngsfix.InputError, match=f"{re.escape(name)}.*{message}"):
        called(inputs, output=tmp_path / "calls.fq")
    assert set(tmp_path.iterdir()) == set(inputs)


def test_a_last_line_without_its_end_is_a_warning(tmp_path):
    (tmp_path / "in").write_bytes(TEXT[:-1])
    with pytest.warns(ngsfix.NgsfixWarning, match="line 37: no line end"):
        assert called(tmp_path / "in").sequences == READS


def test_a_missing_cycle_is_one_line(tmp_path):
    write_run_folder(tmp_path, VALUES)
    shutil.rmtree(tmp_path / "L001" / "C7.1")
    done = run("basecall", tmp_path, "-o", tmp_path / "calls.fq")
    assert_refused(done, "C7.1/s_1_1.cif", "cycle 7 is missing")
    assert not (tmp_path / "calls.fq").exists()
    assert called(tmp_path, cycles=(8, 12)).sequences == tuple(read[7:] for read in READS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_cif(VALUES[:30, :1], first_cycle=5), "30 clusters, but cycle 1 of this tile has 37"),
        (as_cif(VALUES[:, :1], first_cycle=6), "holds cycle 6, but its folder is cycle 5"),
    ],
    ids=["clusters", "cycle"],
)
def test_a_cycle_that_does_not_belong(tmp_path, content, message):
    write_run_folder(tmp_path, VALUES)
    (tmp_path / "L001" / "C5.1" / "s_1_1.cif").write_bytes(content)
    with pytest.raises(ngsfix.InputError, match=f"C5.1.*{message}"):
        called(tmp_path)


def test_bad_arrays():
    with pytest.raises(ngsfix.ArgumentError, match=r"shape \(clusters, cycles, 4\)"):
        called(VALUES[..., :3])
    values = VALUES.astype(float)
    values[4, 2, 1] = np.nan
    with pytest.raises(ngsfix.InputError, match=r"index \[4, 2, 1\]: nan"):
        called(values)
    with pytest.raises(ngsfix.InputError, match="holds cycles 1 to 12, not 5 to 13"):
        called(VALUES, cycles=(5, 13))
