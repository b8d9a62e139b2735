"""Bifurcations of equilibria and forced orbits, planted with odd coefficients and recovered."""

import numpy as np
import pytest
from planted_forms import (
    REAL,
    ROTATING,
    P,
    assert_located,
    disguised,
    hidden,
    line,
    only,
    spiral,
    stretch,
    twist,
)
from pytest import approx

import bifurc

every_way = pytest.mark.parametrize("way", ["flow", "forced", "map"])
either_criticality = pytest.mark.parametrize(
    ("cubic", "criticality"), [(-0.731, "supercritical"), (0.419, "subcritical")]
)


def scalar(rate, way, start=0.0):
    """u' = rate, or the map that adds it, beside a direction that decays."""
    form = {"u": f"u + {rate}", "v": "0.41*v"} if way == "map" else {"u": rate, "v": "-1.3*v"}
    return hidden(form, way, start=[start])


def rotating(growth, way, turn=1.13):
    return hidden((twist if way == "map" else spiral)(growth, f"{turn} + 0.3*(u^2 + v^2)"), way)


def flipping(growth, way):
    if way == "map":
        return hidden({"u": f"-u*exp({growth})", "v": "0.41*v"}, way)
    # In a frame that makes half a turn in each period, u grows as asked and v decays.
    along, across = "cos(pi*t)*u + sin(pi*t)*v", "cos(pi*t)*v - sin(pi*t)*u"
    rate = f"({growth.replace('u', 'a')})*a"
    form = {
        "u": f"cos(pi*t)*{rate} + 1.3*sin(pi*t)*b - pi*v",
        "v": f"sin(pi*t)*{rate} - 1.3*cos(pi*t)*b + pi*u",
    }
    return hidden(form, way, a=along, b=across)


def the_point(result, kind, way):
    assert result.warnings == ()
    [point] = result.points
    assert (point.kind, point.on) == (kind, "equilibrium" if way == "flow" else "orbit")
    assert_located(point, p=P)
    assert point.state == approx(disguised([0, 0], way), abs=1e-6)
    return point


def free_ends(result):
    return sorted(b.state["X0"][i] for b in result.branches for i in (0, -1) if not b.labels[i])


@every_way
def test_fold(way):
    result = line(scalar("m - 0.613*u^2", way, start=0.4))
    point = the_point(result, "fold", way)
    assert point.type is None
    assert abs(point.coefficients["quadratic"]) == approx(0.613 / stretch(REAL), rel=1e-6)
    [branch] = result.branches
    assert [end.reason for end in branch.ends] == ["range", "range"]
    assert set(branch.unstable) == {0, 1}


@every_way
def test_transcritical(way):
    result = line(scalar("u*(m - 0.613*u)", way))
    point = the_point(result, "branch_point", way)
    assert (point.type, point.direction) == ("transcritical", None)
    assert abs(point.coefficients["quadratic"]) == approx(0.613 / stretch(REAL), rel=1e-6)
    crossing = (-0.174 / 0.613, 0, 0, 0.2 / 0.613)
    assert free_ends(result) == approx([disguised([u, 0], way)["X0"] for u in crossing], abs=1e-5)


@pytest.mark.parametrize("season", ["1", "(1 + 0.6*cos(2*pi*t))"])
@pytest.mark.parametrize(("quadratic", "direction"), [(-0.613, "forward"), (0.377, "backward")])
def test_direction_of_an_epidemic_threshold(season, quadratic, direction):
    # The quadratic term arises only through the response of S.
    model = bifurc.Model(
        equations={"S": f"1.7*(1 - S) + 1.7*{quadratic}*I", "I": f"I*(p*{season} - {P} + S - 1)"},
        parameters={"p": 0.2}, initial={"S": 1, "I": 0.1}, infected=["I"],
    )  # fmt: skip
    result = line(model, max_period=1)
    point = only(result.points, kind="branch_point")
    assert (point.type, point.direction, point.absent) == ("transcritical", direction, ("I",))
    assert_located(point, p=P)
    endemic = only(result.branches, absent=())
    assert (np.sign(-quadratic) * (endemic.parameters["p"] - P) >= -1e-9).all()
    assert (endemic.minimum["I"] >= 0).all()
    if season == "1":
        assert point.coefficients["quadratic"] == approx(quadratic / np.hypot(1, quadratic))


@every_way
@pytest.mark.parametrize("cubic", [-0.731, 0.419])
def test_pitchfork(way, cubic):
    result = line(scalar(f"u*(m + {cubic}*u^2)", way))
    point = the_point(result, "branch_point", way)
    assert point.type == "pitchfork"
    assert point.coefficients["cubic"] == approx(cubic / stretch(REAL) ** 2, rel=1e-5)
    arm = np.sqrt((0.2 if cubic < 0 else 0.174) / abs(cubic))
    expected = [disguised([u, 0], way)["X0"] for u in (-arm, 0, 0, arm)]
    assert free_ends(result) == approx(expected, abs=1e-5)


@every_way
def test_pitchfork_met_from_its_side_is_not_a_fold(way):
    model = scalar("u*(m - 0.731*u^2)", way, start=0.4)
    found = bifurc.solve(model.with_parameters(p=P + 0.731 * 0.16), search=False, max_period=1)
    start = only(found.solutions, state=approx(disguised([0.4, 0], way)))
    result = bifurc.follow_branch(
        model.with_parameters(p=P + 0.731 * 0.16), start, vary={"p": (0.1, 0.5)}
    )
    assert the_point(result, "branch_point", way).type == "pitchfork"
    assert not result.branches[0].unstable.any()


@pytest.mark.parametrize("way", ["flow", "map"])
@pytest.mark.parametrize(
    ("build", "form"),
    [(scalar, "u*(m - 0.7*u^3)"), (scalar, "u*(m - 0.7*u^4)"), (rotating, "m - (u^2 + v^2)^2")],
)
def test_a_vanishing_coefficient_is_called_degenerate(way, build, form):
    [point] = line(build(form, way)).points
    assert point.type == "degenerate"
    assert_located(point, p=P)


@either_criticality
def test_hopf(cubic, criticality):
    amplitude = 0.31
    there = P - cubic * amplitude**2
    result = line(rotating(f"m + {cubic}*(u^2 + v^2)", "flow"), marks={"p": there})
    point = the_point(result, "hopf", "flow")
    assert (point.type, point.frequency) == (criticality, approx(1.13, rel=1e-8))
    assert point.coefficients["cubic"] == approx(cubic / stretch(ROTATING) ** 2, rel=1e-6)
    cycle, period = only(result.marks, on="cycle"), 2 * np.pi / (1.13 + 0.3 * amplitude**2)
    assert cycle.period == approx(period, rel=1e-9)
    assert cycle.stable == (cubic < 0)
    assert sum(cycle.log_multipliers) == approx(2 * cubic * amplitude**2 * period, rel=1e-7)


@pytest.mark.parametrize("way", ["forced", "map"])
@either_criticality
def test_torus(way, cubic, criticality):
    point = the_point(line(rotating(f"m + {cubic}*(u^2 + v^2)", way)), "torus", way)
    assert (point.type, point.angle) == (criticality, approx(1.13, rel=1e-8))
    assert point.coefficients["cubic"] == approx(cubic / stretch(ROTATING) ** 2, rel=1e-6)


@pytest.mark.parametrize("order", [3, 4])
def test_a_torus_point_in_strong_resonance_is_not_given_a_type(order):
    result = line(rotating("m - 0.7*(u^2 + v^2)", "map", turn=2 * np.pi / order))
    assert only(result.points, kind="torus").type == "degenerate"
    assert any("resonance" in warning for warning in result.warnings)


@pytest.mark.parametrize("way", ["forced", "map"])
@either_criticality
def test_doubling(way, cubic, criticality):
    result = line(flipping(f"m + {cubic}*u^2", way), marks={"p": P - cubic * 0.31**2})
    point = the_point(result, "period_doubling", way)
    assert (point.type, point.period_multiple) == (criticality, 1)
    assert point.coefficients["cubic"] == approx(cubic / stretch(REAL) ** 2, rel=1e-6)
    assert only(result.branches, period_multiple=2).origin == point.label
    doubled = only(result.marks, period_multiple=2)
    assert doubled.stable == (cubic < 0)
    assert doubled.state in [approx(disguised([u, 0], way), abs=1e-8) for u in (0.31, -0.31)]


def test_doubling_with_a_quadratic_term():
    """For u -> -u + a u^2 + b u^3 the second iterate has the cubic term -2 (a^2 + b)."""
    model = hidden({"u": "-(1 + m)*u + 0.83*u^2 - 0.37*u^3", "v": "0.41*v"}, "map")
    point = only(line(model, 0.02).points, kind="period_doubling", period_multiple=1)
    assert point.type == "supercritical"
    assert point.coefficients["cubic"] == approx(-(0.83**2 - 0.37) / stretch(REAL) ** 2, rel=1e-6)


@every_way
def test_a_neutral_saddle_is_not_reported(way):
    form = {"u": "(0.7 + m)*u", "v": "-0.7*v"}
    if way == "map":
        form = {"u": "exp(0.7 + m)*u", "v": "exp(-0.7)*v"}
    result = line(hidden(form, way))
    assert result.points == result.warnings == ()
    [branch] = result.branches
    assert (branch.unstable == 1).all()


@every_way
def test_an_isola_closes_and_is_traced_once(way):
    result = line(scalar("0.0169 - m^2 - 0.613*u^2", way, start=0.15), max_period=1)
    [branch] = result.branches
    assert [end.reason for end in branch.ends] == ["closed", "closed"]
    left, right = sorted(result.points, key=lambda point: point.parameters["p"])
    assert left.kind == right.kind == "fold"
    assert_located(left, p=P - 0.13)
    assert_located(right, p=P + 0.13)
    assert np.abs(np.diff(branch.parameters["p"])).sum() == approx(4 * 0.13)
