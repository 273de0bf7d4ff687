"""The conda recipe repeats facts of the project's own files, and must keep up with them."""

import re
import tomllib

from support import ROOT

RECIPE = (ROOT / "packaging" / "conda" / "meta.yaml").read_text()
CONDA_NAMES = {"isal": "python-isal"}


def test_the_recipe_has_the_crates_version():
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
    assert f'set version = "{version}"' in RECIPE


def test_the_recipe_has_every_requirement():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for requirement in project["project"]["dependencies"] + project["build-system"]["requires"]:
        name, versions = re.match(r"([\w.-]+)([^;]*)", requirement).groups()
        assert f"- {CONDA_NAMES.get(name, name)} {versions}" in RECIPE
