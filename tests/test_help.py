"""Help that fits a screen, and shell completion."""

import re
import subprocess

import pytest

from ngsfix.cli.main import SHELLS
from support import assert_refused, command_parsers, run


def flags_in(text):
    return set(re.findall(r"(?<!\S)--?[a-z][a-z-]*", text))


def test_short_help_fits_a_screen_names_real_flags_and_ends_with_examples():
    text = run("correct", "-h").stdout.decode()
    lines = text.splitlines()
    assert len(lines) < 24
    assert max(map(len, lines)) < 80
    assert lines[-1].startswith("  ngsfix correct ")
    assert flags_in(text) < set(command_parsers()["correct"]._option_string_actions)
    assert "--safe-k" not in text


def test_a_methods_flags_appear_with_it_and_under_the_long_help():
    for words in (["-h", "--method", "racer"], ["--method", "racer", "-h"]):
        flags = flags_in(run("correct", *words).stdout.decode())
        assert flags & {"--safe-k", "--tile-length"} == {"--safe-k"}
    assert {"--safe-k", "--tile-length"} < flags_in(run("correct", "--help").stdout.decode())
    assert_refused(run("correct", "-h", "--method", "none"), "method must be one of")


@pytest.mark.parametrize("shell", SHELLS)
def test_each_shell_gets_a_script(shell):
    assert b"min-reads" in run("--completion", shell).stdout


def test_bash_completes_commands_flags_methods_and_files(tmp_path):
    (tmp_path / "ngsfix.bash").write_bytes(run("--completion", "bash").stdout)
    (tmp_path / "sheet.csv").touch()
    expected = {
        "simulate ge": "genome",
        "correct --resu": "--resume",
        "correct --method ra": "racer",
        "correct --qualities po": "posterior",
        "correct --samples sh": "sheet.csv",
        "denoise sh": "sheet.csv",
    }
    script = ". ./ngsfix.bash\n" + "".join(
        f"COMP_WORDS=(ngsfix {line}); COMP_CWORD={len(line.split())}\n"
        '_shtab_ngsfix; echo "${COMPREPLY[@]}"\n'
        for line in expected
    )
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == list(expected.values()), done.stderr
