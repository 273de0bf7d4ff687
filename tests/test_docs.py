"""The manual's examples run, its links lead somewhere, and it names all that is public.

The `python` and `console` blocks of a page run in order in one empty folder. In a `console` block
the lines that start with `$ ` are commands, and the others only show what they print.
"""

import re
import shlex
import subprocess

import pytest

import ngsfix
from support import COMMAND, ROOT, command_parsers

PAGES = {
    str(path.relative_to(ROOT)): path.read_text()
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def examples(page):
    return [block for block in BLOCK.findall(PAGES[page]) if block[0] in ("python", "console")]


def prose(page):
    return BLOCK.sub("", PAGES[page])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def run_in_a_shell(block):
    commands = re.findall(r"^\$ (.*)", block.replace("\\\n", ""), re.M)
    assert commands
    script = "\n".join([f'ngsfix() {{ {shlex.join(COMMAND)} "$@"; }}', *commands])
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)))
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in examples(page):
        if language == "python":
            exec(compile(block, page, "exec"), names)
        else:
            run_in_a_shell(block)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = ((ROOT / page).parent / path).resolve() if path else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(str(target.relative_to(ROOT)))):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    pages = [page for page in PAGES if page.count("/") == 1]
    assert [page for page in pages if f"]({page})" not in PAGES["README.md"]] == []


def test_every_command_flag_and_public_name_is_in_the_manual():
    manual = "".join(PAGES.values())
    names = {*ngsfix.__all__}
    for command, parser in command_parsers().items():
        names.add(f"ngsfix {command}")
        names.update(
            action.option_strings[-1] for action in parser._actions if action.option_strings
        )
    assert sorted(name for name in names if not re.search(rf"{name}(?![\w-])", manual)) == []
