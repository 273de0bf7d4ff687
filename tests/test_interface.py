"""The command and the library offer the same, and describe all of it."""

import inspect
import tomllib

import ngsfix
from ngsfix.correction.methods import METHODS, MethodOptions
from support import ROOT, command_parsers, run


def test_each_option_of_a_method_has_a_type():
    options = {option.name for method in METHODS.values() for option in method.options}
    assert options == MethodOptions.__optional_keys__


def test_each_flag_is_a_keyword_of_the_function_of_the_same_name():
    for command, parser in command_parsers().items():
        keywords = {*inspect.signature(getattr(ngsfix, command.replace(" ", "_"))).parameters}
        keywords |= MethodOptions.__optional_keys__ if command == "correct" else set()
        assert {action.dest for action in parser._actions} - keywords <= {"help", "quiet"}


def test_each_public_name_and_each_argument_of_a_command_is_described():
    for name in ngsfix.__all__:
        # A dataclass without a docstring is given its signature as one.
        assert not (getattr(ngsfix, name).__doc__ or f"{name}(").startswith(f"{name}(")
    for parser in command_parsers().values():
        assert all(action.help for action in parser._actions)
        assert parser.format_help().startswith("usage: ngsfix ")


def test_the_version_is_the_crates():
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
    assert run("--version").stdout.decode() == f"ngsfix {version}\n"
