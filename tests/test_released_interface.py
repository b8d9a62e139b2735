"""A program written for the first release still finds every name that it uses."""

import dataclasses
import inspect
import operator
import pkgutil
import tomllib
from itertools import takewhile
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import bifurc
from bifurc.cli import main
from bifurc.results.storage import RESULT_TYPES

RELEASED = tomllib.loads(Path(__file__).with_name("released_interface.toml").read_text("utf-8"))


def test_the_exports_and_the_attributes_of_a_model_remain():
    assert set(RELEASED["exports"].split()) <= set(bifurc.__all__)
    assert set(RELEASED["model_attributes"].split()) <= set(dir(bifurc.load("sir")))


@pytest.mark.parametrize(("name", "listed"), RELEASED["arguments"].items())
def test_a_function_accepts_the_same_calls(name, listed):
    function = operator.attrgetter(name)(bifurc)
    parameters = inspect.signature(function).parameters
    now = {key: p for key, p in parameters.items() if key != "self"}
    words = listed.split()
    positional = [word.rstrip("?") for word in takewhile(lambda word: word[0] != "*", words)]
    assert list(now)[: len(positional)] == positional
    assert all(now[key].kind is now[key].POSITIONAL_OR_KEYWORD for key in positional)
    for word in (word for word in words if word != "*"):
        assert str(now[word.strip("*?")]).startswith(word.rstrip("?"))
    required = {key for key, p in now.items() if p.default is p.empty}
    assert required <= {word.lstrip("*") for word in words}


@pytest.mark.parametrize(("command", "listed"), RELEASED["flags"].items())
def test_a_command_has_the_same_flags(command, listed):
    flags = {flag for p in main.commands[command].params for flag in p.opts + p.secondary_opts}
    assert set(listed.split()) <= flags


def dataclass_in(hint):
    if dataclasses.is_dataclass(hint):
        return hint
    return next(filter(None, map(dataclass_in, get_args(hint))), None)


@pytest.mark.parametrize(("place", "listed"), RELEASED["keys"].items())
def test_a_document_has_the_same_keys(place, listed):
    """The keys of a document are the fields that its class is built from."""
    name, *path = place.split(".")
    kind = pkgutil.resolve_name(RESULT_TYPES[name])
    for key in path:
        kind = dataclass_in(get_type_hints(kind)[key])
    assert set(listed.split()) <= {field.name for field in dataclasses.fields(kind) if field.init}
