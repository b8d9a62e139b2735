"""Bifurcations and ends of the cycles of autonomous models, on planted forms."""

import numpy as np
import pytest
from planted_forms import P, assert_located, hidden, line, only, spiral
from pytest import approx

import bifurc

TURN = 1.7
PERIOD = 2 * np.pi / TURN
either_criticality = pytest.mark.parametrize(
    ("cubic", "criticality"), [(-0.731, "supercritical"), (0.419, "subcritical")]
)


def circles(growth, start=(), **across):
    """Cycles in the plane of a and b, where R is the squared radius, and dynamics across it."""
    return hidden(spiral(growth, TURN, "a", "b") | across, start=start, R="a^2 + b^2")


def test_fold():
    result = line(circles("m + 0.83*R - 1.7*R^2"))
    point = only(result.points, on="cycle")
    assert (point.kind, point.period) == ("fold", approx(PERIOD, rel=1e-9))
    assert_located(point, p=P - 0.83**2 / (4 * 1.7))
    assert set(only(result.branches, on="cycle").unstable) == {0, 1}
    assert result.warnings == ()


@either_criticality
def test_doubling(cubic, criticality):
    # In a frame that turns half as fast as the cycle, the rates across it are -0.31 ± sqrt(R).
    growth = f"({cubic}*(u^2 + v^2) - 0.31)"
    model = circles(
        "m - R",
        u=f"{growth}*u + a*u + b*v - {TURN / 2}*v",
        v=f"{growth}*v + b*u - a*v + {TURN / 2}*u",
    )
    result = line(model)
    point = only(result.points, kind="period_doubling")
    assert (point.on, point.type, point.period_multiple) == ("cycle", criticality, 1)
    assert_located(point, p=P + 0.31**2)
    assert only(result.branches, origin=point.label).period == approx(2 * PERIOD, rel=1e-6)


@either_criticality
def test_torus(cubic, criticality):
    model = circles("m - R", **spiral(f"3*(R - 0.113) + {cubic}*(u^2 + v^2)", 0.31))
    point = only(line(model).points, kind="torus")
    assert (point.on, point.type, point.angle) == ("cycle", criticality, approx(0.31 * PERIOD))
    assert_located(point, p=P + 0.113)


@pytest.mark.parametrize(("power", "name"), [(1, "transcritical"), (2, "pitchfork")])
def test_branch_point(power, name):
    result = line(circles("m - R", u=f"u*(R - 0.113 - 0.731*u^{power})"), marks={"p": P + 0.17})
    point = only(result.points, kind="branch_point")
    assert (point.on, point.type) == ("cycle", name)
    assert_located(point, p=P + 0.113)
    stable = [mark for mark in result.marks if mark.stable]
    assert len(stable) == power
    for mark in stable:
        exponents = [0, -power * (0.17 - 0.113) * PERIOD, -2 * 0.17 * PERIOD]
        assert mark.log_multipliers == approx(exponents, abs=1e-7)


def test_cycles_do_not_join_the_hopf_point_of_another_equilibrium():
    # The equilibria u = 0 and u = -0.113/0.731 both have a Hopf point at p = P.
    result = line(circles("m - R", u="u*(R - 0.113 - 0.731*u)"))
    for branch in result.branches:
        for end, inner in ((0, 1), (-1, -2)):
            if branch.on == "cycle" and branch.labels[end].startswith("H"):
                assert branch[inner].state == approx(branch[end].state, abs=0.08)
    assert only(result.points, kind="branch_point").label in [b.origin for b in result.branches]


def test_cycles_that_return_to_a_hopf_point_are_traced_once():
    result = line(circles("7*(m + 0.11)*(0.13 - m) - R"))
    left, right = sorted(result.points, key=lambda point: point.parameters["p"])
    assert_located(left, p=P - 0.11)
    assert_located(right, p=P + 0.13)
    ends = only(result.branches, on="cycle").ends
    assert {(e.reason, e.point) for e in ends} == {("joined", left.label), ("joined", right.label)}
    assert result.warnings == ()


def test_an_isola_of_cycles_closes_and_is_traced_once():
    result = line(circles("0.0169 - m^2 - 0.3*(R - 0.7)^2", start=[1.0]), search=True)
    assert [end.reason for end in only(result.branches, on="cycle").ends] == ["closed", "closed"]
    left, right = sorted(result.points, key=lambda point: point.parameters["p"])
    assert_located(left, p=P - 0.13)
    assert_located(right, p=P + 0.13)


@pytest.mark.parametrize(
    "form",
    [
        # Sandstede's example: at m = 0 the loop u^2 (1 - u) = v^2 is invariant.
        {"u": "-u + 2*v + u^2", "v": "(2 - m)*u - v - 3*u^2 + 1.5*u*v"},
        # The cycles are the level curves H = m, and the saddle has H = 0 and is neutral there.
        {"u": "v", "v": "u - u^2 - v*(v^2/2 - u^2/2 + u^3/3 - m)"},
    ],
    ids=["dissipative", "neutral"],
)
def test_homoclinic_end(form):
    result = line(hidden(form, start=[0.8]), search=True, max_period=1)
    end = only(only(result.branches, on="cycle").ends, reason="homoclinic")
    assert end.parameters["p"] == approx(P, abs=1e-5)
    assert [point.kind for point in result.points if point.on == "cycle"] == []


def test_a_cycle_is_solved_for_at_one_parameter_set():
    model = circles("m - R", start=[0.3], u="-0.9*u").with_parameters(p=P + 0.17)
    cycle = only(bifurc.solve(model, max_period=2).solutions, on="cycle")
    assert cycle.stable
    assert cycle.period == approx(PERIOD, rel=1e-9)
    assert cycle.log_multipliers == approx([0, -0.34 * PERIOD, -0.9 * PERIOD], abs=1e-7)


def test_a_canard_explosion_is_crossed_without_a_false_fold():
    model = bifurc.Model(
        equations={"x": "(y - x^3/3 + x)/0.03", "y": "a - x"},
        parameters={"a": 1.2},
        initial={"x": 1.2, "y": -0.6},
    )
    result = bifurc.diagram(model, vary={"a": (0.8, 1.3)}, search=False)
    assert [point.kind for point in result.points] == ["hopf"]
    cycles = only(result.branches, on="cycle")
    assert cycles.ends[1].reason == "range" and not cycles.unstable.any()
    # The explosion is at a = 1 - eps/8 - 3 eps^2/32, to third order in eps.
    midway = np.abs(cycles.minimum["x"] + 1).argmin()
    assert cycles.parameters["a"][midway] == approx(1 - 0.03 / 8 - 3 * 0.03**2 / 32, abs=1e-5)
