"""Results survive being saved, and files that cannot be read say why."""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pytest
from exact_diagrams import fold_diagram, hopf_diagram, plane_diagram
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.typing import NDArray

import bifurc
from bifurc import views
from bifurc.results.encoding import decode, encode
from bifurc.results.storage import RESULT_TYPES, type_name

# One file of each type, as the release that introduced the type wrote it. Never rewrite them.
SAVED = Path(__file__).parents[1] / "saved_results"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Inner:
    value: complex
    absent: float | None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Outer:
    numbers: NDArray[np.float64]
    spectrum: NDArray[np.complex128]
    flags: NDArray[np.bool_]
    table: dict[int, tuple[NDArray[np.int64], ...]]
    inner: tuple[Inner, ...]
    either: float | str
    choice: Literal["one", "two"] = "one"
    limit: float | None = 5.0
    anything: dict[str, Any] = dataclasses.field(default_factory=dict)


def assert_same(first, second):
    assert type(first) is type(second) or isinstance(first, float)
    if dataclasses.is_dataclass(first):
        assert_same(vars(first), vars(second))
    elif isinstance(first, dict):
        assert_same(list(first.items()), list(second.items()))
    elif isinstance(first, tuple | list):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    else:
        assert first == second or (math.isnan(first) and math.isnan(second))


def through_json(value, hint):
    return decode(json.loads(json.dumps(encode(value, hint), allow_nan=False)), hint)


@pytest.mark.parametrize("build", [fold_diagram, hopf_diagram, plane_diagram])
def test_a_diagram_comes_back_whole(build, tmp_path):
    diagram = build(warnings=("β is large",))
    assert_same(diagram, bifurc.read(diagram.save(tmp_path / "result.json")))


def test_a_new_dataclass_needs_no_code_of_its_own():
    value = Outer(
        numbers=np.array([[1.5, np.inf], [-np.inf, np.nan]]),
        spectrum=np.array([[complex(-np.inf, np.pi), 1j]]),
        flags=np.array([True, False]),
        table={3: (np.array([1, 2]), np.array([], dtype=np.int64))},
        inner=(Inner(value=1 - 2j, absent=None),),
        either="2*pi",
        choice="two",
        limit=None,
        anything={"list": [1, "a"]},
    )
    assert_same(value, through_json(value, Outer))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.floats()))
def test_every_float_is_kept_exactly(numbers):
    assert_same(tuple(numbers), through_json(tuple(numbers), tuple[float, ...]))
    assert_same(np.array(numbers), through_json(np.array(numbers), NDArray[np.float64]))


def test_real_values_of_a_complex_field_are_still_pairs():
    assert encode((2.0,), tuple[complex, ...] | None) == [[2.0, 0.0]]
    assert encode(np.array([[2.0]]), NDArray[np.complex128]) == [[[2.0, 0.0]]]


def test_the_document_has_the_promised_keys():
    document = hopf_diagram().to_dict()
    assert document["format"] == 1
    assert {"branches", "points", "marks", "warnings"} <= document.keys()
    (point,) = document["points"]
    assert (point["label"], point["kind"], point["on"]) == ("H1", "hopf", "equilibrium")
    assert point["eigenvalues"] == [[0.0, 1.0], [0.0, -1.0]]
    assert "multipliers" not in point
    assert None not in point.values()


def rewritten(tmp_path, change):
    document = fold_diagram().to_dict()
    change(document)
    (tmp_path / "result.json").write_text(json.dumps(document))
    return tmp_path / "result.json"


def test_missing_keys_take_their_defaults_and_unknown_ones_are_ignored(tmp_path):
    path = rewritten(tmp_path, lambda d: (d.pop("complete"), d.pop("notes"), d.update(later=1)))
    assert bifurc.read(path).complete is True
    assert bifurc.read(path).notes == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format=2), "format 2.*Upgrade"),
        (lambda d: d.pop("format"), "not a saved result"),
        (lambda d: d.update(result="os:getcwd"), "unknown type 'os:getcwd'"),
        (lambda d: d.pop("branches"), "damaged: branches should be present"),
        (lambda d: d["points"][0].update(error="big"), r"points\[0\].error should be a number"),
        (lambda d: d["vary"].update(a=[0]), "vary.a should be a list of 2"),
        (lambda d: d["branches"][0]["state"].update(x=[1, [2]]), "state.x should be a rectang"),
        (lambda d: d["branches"][0].update(spectrum=[[[1]]]), r"\[re, im\] pairs"),
        (lambda d: d["model"].update(equations={"x": "1 +"}), "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, change, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.read(rewritten(tmp_path, change))


@pytest.mark.parametrize("content", [b"", b'{"format": 1, "res', b"\x89PNG\xff", b"[1]"])
def test_other_files_are_not_results(tmp_path, content):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(bifurc.InputError, match="not a saved result"):
        bifurc.read(tmp_path / "other")


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(bifurc.InputError, match="No space left"):
        fold_diagram().save(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", RESULT_TYPES)
def test_files_from_earlier_releases_open(name, tmp_path):
    stored = json.loads((SAVED / f"{name}.json").read_bytes())
    result = bifurc.read(SAVED / f"{name}.json")
    assert type_name(result) == name
    assert stored.keys() <= result.to_dict().keys()
    assert result._repr_html_()
    for suffix in {".json", ".csv", ".svg"} & set(views.suffixes(name)):
        assert result.save(tmp_path / f"again{suffix}").stat().st_size > 0
