"""Whole diagrams with default settings, against AUTO-07p refined by shooting, or closed forms."""

import math
import tomllib
from pathlib import Path

import pytest

import bifurc

HERE = Path(__file__).parent
CASES = tomllib.loads((HERE / "reference_cases.toml").read_text(encoding="utf-8"))["case"]
LOCATION, LOCATION_IN_CODIMENSION_2, DETAIL = 1e-8, 1e-6, 1e-5  # relative tolerances


def agrees(expected, point, keys):
    return all(getattr(point, key) == expected[key] for key in keys if key in expected)


def is_at(expected, point, tolerance):
    return agrees(expected, point, ("kind", "on", "period_multiple")) and all(
        math.isclose(point.parameters[name], value, rel_tol=tolerance)
        for name, value in expected["at"].items()
    )


def has_details(expected, point):
    multipliers = expected.get("multipliers", [])
    pairs = [
        *((getattr(point, key), expected[key]) for key in ("period", "angle") if key in expected),
        *((point.state[name], value) for name, value in expected.get("state", {}).items()),
        *((point.multipliers[i], value) for i, value in enumerate(multipliers)),
    ]
    return agrees(expected, point, ("type", "direction", "stable")) and all(
        found is not None and abs(found - value) <= DETAIL * abs(value) for found, value in pairs
    )


def missed(expectations, points, tolerance):
    return [
        expected
        for expected in expectations
        if not any(is_at(expected, p, tolerance) and has_details(expected, p) for p in points)
    ]


def spurious(case, points):
    return [
        (point.kind, point.parameters)
        for point in points
        if (f"orbit:{point.period_multiple}" if point.on == "orbit" else point.on)
        in case.get("only", [])
        and point.kind != "homoclinic"
        and not any(is_at(expected, point, 1e-6) for expected in case.get("points", []))
    ]


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=case["name"], marks=[pytest.mark.slow] * (len(case["vary"]) == 2))
        for case in CASES
    ],
)
def test_reference_case(case):
    model = bifurc.load(HERE.parent / "models" / case["model"])
    marks = {}
    for mark in case.get("marks", []):
        marks.setdefault(mark["mark"], []).append(mark["at"][mark["mark"]])
    result = bifurc.diagram(
        model.with_parameters(**case.get("set", {})), vary=case["vary"], marks=marks
    )
    tolerance = LOCATION if len(case["vary"]) == 1 else LOCATION_IN_CODIMENSION_2
    assert result.complete
    assert missed(case.get("points", []), result.points, tolerance) == []
    assert missed(case.get("marks", []), result.marks, LOCATION) == []
    assert spurious(case, result.points) == []
