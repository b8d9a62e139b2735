"""Bifurcations that lie so close together that one can hide the other."""

import numpy as np
import pytest
from planted_forms import only
from pytest import approx

import bifurc
from bifurc.bifurcations.codim1 import _in_halves
from bifurc.continuation import ContinuationPoint, StepInterval, StepTooLong


def model_of(equations, p, initial, **options):
    initial = dict.fromkeys(equations, 0.0) | initial
    return bifurc.Model(
        equations=equations, parameters={"p": p}, initial=initial, nonnegative=[], **options
    )


def followed(model, low, high):
    start = bifurc.solve(model, search=False, max_period=1).solutions[0]
    return bifurc.follow_branch(model, start, vary={"p": (low, high)})


@pytest.mark.parametrize("gap", [3e-2, 3e-3, 3e-4, 3e-5, -3e-3])
@pytest.mark.parametrize("period", [None, 1])
def test_a_fold_and_a_pitchfork_that_cancel_are_both_found(gap, period):
    """x gains stability at the fold x = 1, and y loses it at x = 1 + gap."""
    drive = " + 1e-30*cos(2*pi*t)" if period else ""
    equations = {"x": f"p - (x - 1)^2{drive}", "y": f"(x - 1 - ({gap}))*y - y^3"}
    result = followed(model_of(equations, 0.5, {"x": 1.7}), -1, 1)
    assert only(result.points, kind="fold").state["x"] == approx(1, abs=1e-7)
    pitchfork = only(result.points, kind="branch_point", type="pitchfork")
    assert pitchfork.state["x"] == approx(1 + gap, abs=1e-7)


def beside_hopf(slow):
    """Cycles with x^2 + y^2 = p are born at 0, and have a torus point at p = slow / 2."""
    equations = {"x": "g*x - y", "y": "g*y + x", "z": f"-{slow}*(z + 2*s)"}
    return model_of(equations, -0.5, {}, definitions={"s": "x^2 + y^2", "g": "p + z + s"})


@pytest.mark.parametrize("slow", [1e-3, 1e-5, 1e-6])
def test_a_torus_point_beside_a_hopf_point_is_found(slow):
    model = beside_hopf(slow)
    [hopf] = followed(model, -0.6, 0.5).points
    result = bifurc.switch_branch(model, hopf, vary={"p": (-0.6, 0.5)})
    assert only(result.points, kind="torus").parameters["p"] == approx(slow / 2, rel=1e-4)
    assert result.warnings == ()


def test_a_point_too_near_to_be_resolved_is_warned_of():
    equations = {"x": "(p - s)*x - y", "y": "(p - s)*y + x", "z": "(1e3*s - 1e-9)*z - z^3"}
    model = model_of(equations, -0.5, {}, definitions={"s": "x^2 + y^2"})
    [hopf] = followed(model, -0.6, 0.01).points
    result = bifurc.switch_branch(model, hopf, vary={"p": (-0.6, 0.01)}, until="branch_point")
    assert any("too close to H1" in warning for warning in result.warnings)


def test_the_cycles_of_two_close_hopf_points_each_have_a_torus_point_at_the_other():
    equations = {
        "x": "(p - r)*x - y", "y": "(p - r)*y + x",
        "u": "(p - 1e-5 + s)*u - 1.7*v", "v": "(p - 1e-5 + s)*v + 1.7*u",
    }  # fmt: skip
    model = model_of(equations, -0.5, {}, definitions={"r": "x^2 + y^2", "s": "u^2 + v^2"})
    for hopf, other in zip(followed(model, -0.6, 0.5).points, (1e-5, 0), strict=True):
        result = bifurc.switch_branch(model, hopf, vary={"p": (-0.6, 0.5)})
        assert only(result.points, kind="torus").parameters["p"] == approx(other, abs=1e-10)


def test_a_hopf_point_beside_a_pitchfork_is_found():
    """On the branches x^2 = p, the pair crosses at p = 1e-6."""
    equations = {"x": "p*x - x^3", "u": "g*u - v - u^3", "v": "g*v + u"}
    model = model_of(equations, -0.5, {}, definitions={"g": "x^2 - 1e-6"})
    [pitchfork] = followed(model, -0.6, 0.5).points
    result = bifurc.switch_branch(model, pitchfork, vary={"p": (-0.6, 0.5)})
    found = [point.parameters["p"] for point in result.points if point.kind == "hopf"]
    assert found == approx([1e-6] * 2, rel=1e-6)


@pytest.mark.parametrize("rate", [10, 40])
def test_cycles_are_entered_at_the_hopf_point_of_a_strong_saddle(rate):
    equations = {"x": "(p - s)*x - y + z^2", "y": "(p - s)*y + x", "z": f"{rate}*z + x^2"}
    model = model_of(equations, -0.5, {}, definitions={"s": "x^2 + y^2"})
    [hopf] = followed(model, -0.6, 0.1).points
    result = bifurc.switch_branch(model, hopf, vary={"p": (-0.6, 0.1)})
    [cycles] = result.branches
    assert cycles.ends[1].reason == "range" and result.warnings == ()
    assert cycles.maximum["x"][-1] == approx(0.1**0.5, rel=1e-3)


def test_a_step_whose_middle_is_not_between_its_ends_is_refused_and_not_cut_for_ever():
    def point(x):
        return ContinuationPoint(None, np.array([x]), np.ones(1), np.ones(1), None)

    class Noisy(StepInterval):
        def at(self, s):
            return point(-0.2)

    with pytest.raises(StepTooLong):
        _in_halves(Noisy(point(0.0), point(1.0)), vertical=False, turns=False)
