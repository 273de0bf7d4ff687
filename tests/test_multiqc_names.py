"""MultiQC shows each sample's figures in a row of its own."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import ngsfix
from ngsfix.report.multiqc import WORD_JOINER

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

CUT = ["soil_trimmed", "soil.clean", "soil_", "soil_val", "soil_counts", "soilccs", "runs_soil"]
NAMES = ["soil", "soil_2.5", *CUT, "a<b", "a>b"]


@pytest.fixture
def rows(tmp_path, monkeypatch):
    """Sample number n has n reads, and each has been run on its own."""
    monkeypatch.chdir(tmp_path)
    found = {}
    for number, name in enumerate(NAMES, 1):
        Path("in.fq").write_text("@r\nACGT\n+\n5555\n" * number)
        ngsfix.correct("in.fq", f"out/{number}", sample_name=name)
        found |= json.loads(Path(f"out/{number}/{name}_ngsfix_mqc.json").read_text())["data"]
    return {name: row["reads"] for name, row in found.items()}


def test_names_read_as_they_were_given_and_change_only_where_multiqc_would_cut(rows):
    shown = [name.replace(WORD_JOINER, "") for name in rows]
    assert shown == [*NAMES[:-2], "a\uff1cb", "a\uff1eb"]
    assert [name.replace(WORD_JOINER, "") for name in rows if WORD_JOINER in name] == CUT
    assert rows[f"soil_{WORD_JOINER}trimmed"] == 3


@pytest.mark.skipif(not shutil.which("multiqc"), reason="MultiQC is absent")
def test_multiqc_keeps_the_rows_apart(rows):
    words = ["multiqc", "--no-version-check", "--no-ai", "out"]
    subprocess.run(words, check=True, capture_output=True)
    content = json.loads(Path("multiqc_data/multiqc_data.json").read_text())
    (table,) = content["report_saved_raw_data"].values()
    assert {name: row["reads"] for name, row in table.items()} == rows
