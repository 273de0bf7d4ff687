"""Files are grouped into samples and mates by their names."""

import pytest

import ngsfix
from ngsfix.arguments import Faults
from ngsfix.io.samples import group_samples


def grouped(paths):
    with Faults() as faults:
        samples = group_samples(paths, faults)
        assert samples == group_samples(paths[::-1], faults)
    return {sample.name: list(sample.parts) for sample in samples}


@pytest.mark.parametrize(
    ("pattern", "marks", "name"),
    [
        ("run/F3D0_S188_L001_R{}_001.fastq.gz", "12", "F3D0"),
        ("gut_1_S2_R{}_001.fastq.gz", "12", "gut_1"),
        ("R1_S2_L001_R{}_001.fastq", "12", "R1"),
        ("a_S3_L001_R{}.fq", "12", "a"),
        ("a_R2_R{}.fq", "12", "a_R2"),
        ("a_R{}_001.fq", "12", "a"),
        ("soil_001_R{}.fq", "12", "soil_001"),
        ("SRR12_{}.fastq.bz2", "12", "SRR12"),
        ("a.{}.fq", "12", "a"),
        ("a-r{}.trimmed.FQ.GZ", "12", "a.trimmed"),
        ("a_{}_paired.fq", "12", "a_paired"),
        ("a_{}.fq", "FR", "a"),
        ("lake/{}.fastq.gz", ("forward", "reverse"), "lake"),
    ],
)
def test_mates_are_paired(pattern, marks, name):
    files = tuple(map(pattern.format, marks))
    assert grouped(files) == {name: [files]}


def test_lanes_are_pooled():
    lanes = [tuple(f"a_S1_L00{lane}_R{mate}_001.fq" for mate in "12") for lane in "12"]
    assert grouped([*lanes[0], *lanes[1]]) == {"a": lanes}


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a_R1.fq", "b_R1.fq"], ["a", "b"]),
        (["day_1.fq", "day_2.fq", "day_3.fq"], ["day_1", "day_2", "day_3"]),
        (["soil_001.fq", "soil_002.fq"], ["soil_001", "soil_002"]),
        (["a_S1_R1_001.fq", "a_S2_R1_001.fq"], ["a_S1", "a_S2"]),
        (["x/a.fq", "y/a.fq", "y/b.fq"], ["b", "x/a", "y/a"]),
        (["-"], ["stdin"]),
    ],
)
def test_single_reads_are_a_sample_each(paths, names):
    assert list(grouped(paths)) == names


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
        grouped(paths)
