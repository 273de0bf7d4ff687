"""Imports point one way, and the stubs describe the extension."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter

from ngsfix.correction.methods import METHODS
from support import ROOT

SOURCE = ROOT / "python"
# A room imports from its own layer and from those before it. "" is the package's public face.
LAYERS = [
    {"_core", "errors"},
    {"addresses", "arguments", "budget", "parallel", "progress"},
    {"io", "stats"},
    {"passes", "report", "survey"},
    {"basecalling", "spectra"},
    {"clustering", "correction", "denoising", "distributed", "simulation"},
    {"evaluation"},
    {""},
    {"cli", "__main__"},
]
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for pattern in ("*.py", "*.pyi")
    for path in SOURCE.rglob(pattern)
}


def imported(nodes):
    names = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports are not followed"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            names.update(member if member in MODULES else node.module for member in members)
    return names & MODULES.keys()


TREES = {name: ast.parse(path.read_text()) for name, path in MODULES.items()}
IMPORTS = [(name, other) for name, tree in TREES.items() for other in imported(ast.walk(tree))]


def part(module, number):
    return [*module.split("."), "", ""][number]


def test_no_room_imports_from_a_later_layer():
    layer = {room: number for number, rooms in enumerate(LAYERS) for room in rooms}
    backwards = {(a, b) for a, b in IMPORTS if layer[part(a, 1)] < layer[part(b, 1)]}
    assert ("ngsfix.cli.correct", "ngsfix") in IMPORTS
    assert backwards == set()


def test_no_module_imports_itself_through_others():
    """Imports inside functions count too, and so do those that only the type checker follows."""
    graph = {name: imported(ast.walk(tree)) for name, tree in TREES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_method_imports_another():
    def method(module):
        return part(module, 1) == "correction" and part(module, 2) in METHODS and part(module, 2)

    assert [(a, b) for a, b in IMPORTS if method(a) and method(b) and method(a) != method(b)] == []


def test_only_the_bindings_name_pyo3_and_rust_opens_no_file():
    texts = {path: path.read_text() for path in (ROOT / "rust" / "src").rglob("*.rs")}
    assert {path.parent.name for path, text in texts.items() if "pyo3::" in text} == {"python"}
    assert [path for path, text in texts.items() if "std::fs" in text] == []


def test_the_core_takes_no_setting_from_the_environment():
    sources = (ROOT / "rust" / "src").rglob("*.rs")
    assert [path for path in sources if "env::var" in path.read_text()] == []


def test_help_imports_no_numpy():
    words = [sys.executable, "-X", "importtime", "-m", "ngsfix", "correct", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "ngsfix.cli.main" in done.stderr
    assert "numpy" not in done.stderr


def test_the_stubs_match_the_extension(tmp_path):
    # Reading NumPy's stubs would take most of the time, and no array type exists at run time.
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\n[mypy-numpy.*,ngsfix]\nfollow_imports = skip\nfollow_imports_for_stubs = true\n"
    )
    (tmp_path / "allowed").write_text("ngsfix._core.__all__")  # PyO3 makes one of all names.
    options = ["--mypy-config-file", "mypy.ini", "--allowlist", "allowed"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", *options, "ngsfix._core"],
        env=os.environ | {"MYPYPATH": str(SOURCE)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
