"""Forced Duffing, whose orbits come in mirror pairs that meet at pitchforks."""

import pytest
from pytest import approx

import bifurc


def duffing(strength):
    return bifurc.Model(
        equations={"x": "y", "y": "-0.1*y - x - x^3 + F*cos(w*t)"},
        parameters={"F": strength, "w": 1},
        initial={"x": 0, "y": 0},
    )


@pytest.mark.parametrize("strength", [1.40685, 1.9, 2.28955])
def test_the_asymmetric_orbits_form_one_loop_between_two_pitchforks(strength):
    result = bifurc.diagram(duffing(strength), vary={"w": (0.7, 1.2)}, max_period=1, search=False)
    symmetric, loop = result.branches
    assert [(point.type, point.branch) for point in result.points] == [("pitchfork", 0)] * 2
    assert symmetric.minimum["x"] == approx(-symmetric.maximum["x"], rel=1e-3)
    assert [end.reason for end in loop.ends] == ["joined", "closed"]
    assert not loop.unstable.any()
    assert result.warnings == ()
