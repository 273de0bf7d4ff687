"""What is public stays public: `public.txt` lists it, and lines are only ever added there."""

import dataclasses
import inspect
import tomllib

import ngsfix
from ngsfix.basecalling.methods import METHODS as CALLERS
from ngsfix.correction.methods import METHODS, MethodOptions
from support import ROOT, command_parsers, run


def members(name):
    thing = getattr(ngsfix, name)
    if inspect.isfunction(thing):
        for number, parameter in enumerate(inspect.signature(thing).parameters.values(), 1):
            if parameter.kind is not parameter.VAR_KEYWORD:
                place = f"{number}: " * (parameter.kind is not parameter.KEYWORD_ONLY)
                yield f"{name}({place}{parameter.name})"
    elif dataclasses.is_dataclass(thing):
        names = [*(field.name for field in dataclasses.fields(thing)), *vars(thing)]
        yield from (f"{name}.{member}" for member in names if not member.startswith("_"))


def public():
    for name in ngsfix.__all__:
        yield name
        yield from members(name)
    for command, parser in command_parsers().items():
        yield from (f"ngsfix {command} {flag}" for flag in parser._option_string_actions)
    for name, method in METHODS.items():
        yield from (f"correct(method={name}, {option.name})" for option in method.options)
    yield from (f"basecall(method={name})" for name in CALLERS)


LISTED = set((ROOT / "tests" / "public.txt").read_text().splitlines())


def test_nothing_is_withdrawn():
    assert sorted(LISTED - set(public())) == []


def test_nothing_becomes_public_unlisted():
    assert sorted(set(public()) - LISTED) == []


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
