"""Cycles by collocation: planted forms, canards, and troughs below the smallest float."""

import math

import numpy as np
import pytest
from planted_forms import P, assert_located, hidden, line, only, spiral
from pytest import approx
from scipy.integrate import solve_ivp

import bifurc
from bifurc.problems.periodic import shooting_cycle
from bifurc.simulation.time_series import trajectory_of

TURN = 1.7
PERIOD = 2 * np.pi / TURN


def from_hopf(model, **options):
    """The cycles born at the first Hopf point of the branch through the model's equilibrium."""
    [start, *_] = [s for s in bifurc.solve(model, search=False).solutions if not s.absent]
    points = bifurc.follow_branch(model, start, vary=options["vary"]).points
    return bifurc.switch_branch(model, next(p for p in points if p.kind == "hopf"), **options)


def on_cycles(result):
    return [point for point in result.points if point.on == "cycle"]


@pytest.fixture
def circles(monkeypatch):
    """Circles of squared radius R with dynamics across them, collocated however easy they are."""
    monkeypatch.setattr(shooting_cycle, "_MOST_STEPS", 0)
    return lambda growth, **across: hidden(spiral(growth, TURN, "a", "b") | across, R="a^2 + b^2")


def test_a_planted_fold(circles):
    point = only(line(circles("m + 0.83*R - 1.7*R^2")).points, on="cycle")
    assert (point.kind, point.type, point.period) == ("fold", None, approx(PERIOD, rel=1e-9))
    assert len(point.nodes) >= 12  # twice what shooting has
    assert_located(point, p=P - 0.83**2 / (4 * 1.7))


@pytest.mark.parametrize(("cubic", "name"), [(-0.731, "supercritical"), (0.419, "subcritical")])
def test_a_planted_doubling_and_torus_point(circles, cubic, name):
    growth, half = f"({cubic}*(u^2 + v^2) - 0.31)", TURN / 2
    band = {"u": f"{growth}*u + a*u + b*v - {half}*v", "v": f"{growth}*v + b*u - a*v + {half}*u"}
    result = line(circles("m - R", **band))
    doubling = only(result.points, kind="period_doubling")
    assert doubling.type == name
    assert_located(doubling, p=P + 0.31**2)
    assert only(result.branches, origin=doubling.label).period == approx(2 * PERIOD, rel=1e-6)
    across = spiral(f"3*(R - 0.113) + {cubic}*(u^2 + v^2)", 0.31)
    torus = only(line(circles("m - R", **across)).points, kind="torus")
    assert (torus.type, torus.angle) == (name, approx(0.31 * PERIOD))
    assert_located(torus, p=P + 0.113)


@pytest.mark.parametrize(("power", "name"), [(1, "transcritical"), (2, "pitchfork")])
def test_a_planted_branch_point(circles, power, name):
    result = line(circles("m - R", u=f"u*(R - 0.113 - 0.731*u^{power})"), marks={"p": P + 0.17})
    point = only(result.points, kind="branch_point")
    assert point.type == name
    assert_located(point, p=P + 0.113)
    exponents = approx([0, -power * (0.17 - 0.113) * PERIOD, -2 * 0.17 * PERIOD], abs=1e-7)
    assert [mark.log_multipliers for mark in result.marks if mark.stable] == [exponents] * power


def test_van_der_pol_at_a_ratio_of_a_thousand():
    model = bifurc.Model(equations={"x": "y - x^3/3 + x", "y": "(a - x)/1000"}, parameters={"a": 0})
    result = from_hopf(model, vary={"a": (0, 1.5)}, marks={"a": 0.5})
    [branch], [mark] = result.branches, result.marks
    assert (on_cycles(result), result.warnings) == ([], ())
    assert {end.reason for end in branch.ends} == {"joined", "range"}
    assert not branch.unstable[1:].any()
    canards = (branch.minimum["x"] < 0.5) & (branch.maximum["x"] < 1.999)
    assert canards.sum() > 5
    series = 1 - 1e-3 / 8 - 3e-6 / 32 - 173e-9 / 1024
    assert branch.parameters["a"][canards] == approx(series, abs=1e-7)

    def rates(t, z):
        return [z[1] - z[0] ** 3 / 3 + z[0], (0.5 - z[0]) / 1000]

    run = solve_ivp(
        rates, (0, 5000), [2, 0], "LSODA", rtol=1e-12, atol=1e-12, events=lambda t, z: z[0]
    )
    assert mark.period == approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-8)

    # Its time series keeps to the repelling manifold, rather than jump off it after each node.
    longest = branch[int(branch.period.argmax())]
    x = trajectory_of(model, longest, samples=2000).states["x"]
    assert np.count_nonzero(np.diff(np.sign(x - 0.5))) == 2


def test_the_canards_of_catalysis_fold_twice():
    model = bifurc.Model(
        equations={
            "x": "5*z^2 - 2*x^2 - 10*x*y", "y": "q2*z - 0.1*y - 10*x*y", "s": "0.0675*(z - 0.4*s)",
        },
        definitions={"z": "1 - x - y - s"},
        parameters={"q2": 0.5}, initial={"x": 0.1, "y": 0.3, "s": 0.3},
    )  # fmt: skip
    result = from_hopf(model, vary={"q2": (0.5, 2)})
    folds = sorted(on_cycles(result), key=lambda point: point.parameters["q2"])
    # From AUTO on a fine mesh.
    assert [(p.kind, p.type) for p in folds] == [("fold", None)] * 2
    assert [p.parameters["q2"] for p in folds] == approx([1.0391629654, 1.0536102808], abs=1e-10)
    assert [p.period for p in folds] == approx([298.61245, 293.53263], rel=1e-5)
    assert [end.reason for end in result.branches[0].ends] == ["joined", "joined"]


def test_field_noyes_from_hopf_point_to_hopf_point():
    model = bifurc.Model(
        equations={
            "x": "77.27*(y - x*y + x - 8.375e-6*x^2)", "y": "(f*z - y - x*y)/77.27",
            "z": "0.161*(x - z)",
        },
        parameters={"f": 0.1}, initial={"x": 400, "y": 1, "z": 400},
    )  # fmt: skip
    result = from_hopf(model, vary={"f": (0.1, 3)}, marks={"f": 1})
    [branch], [mark] = result.branches, result.marks
    assert ([point.kind for point in on_cycles(result)], result.warnings) == (["fold"] * 2, ())
    assert [end.reason for end in branch.ends] == ["joined", "joined"]
    # The stiff test problem OREGO of Hairer and Wanner.
    assert (mark.stable, mark.period) == (True, approx(302.858, abs=1e-3))


def test_a_trough_below_the_smallest_float_and_a_share_within_rounding_of_one():
    mu, omega = 1 / (50 * 365), 9500
    model = bifurc.Model(
        equations={
            "S": "mu*(1 - x) - S*I - mu*S", "I": "S*I - 0.1*I - mu*I",
            "x": "0.001*x*(1 - x)*(omega*I - 1)",
        },
        parameters={"mu": mu, "omega": 10_000}, infected=["I"],
    )  # fmt: skip
    result = from_hopf(model, vary={"omega": (100, 10_000)}, marks={"omega": omega})
    [mark] = result.marks
    assert (on_cycles(result), result.warnings) == ([], ())
    assert (mark.stable, mark.minimum["I"], mark.maximum["x"]) == (True, 1e-300, approx(1))

    def rates(t, z):
        s, i, unvaccinated = z[0], math.exp(min(z[1], 0)), 1 / (1 + math.exp(min(z[2], 700)))
        return [mu * unvaccinated - s * i - mu * s, s - 0.1 - mu, 0.001 * (omega * i - 1)]

    _, s, i, x = max((node for node in mark.nodes if node[3] < 0.9), key=lambda node: node[2])
    start = [s, math.log(i), math.log(x / (1 - x))]
    run = solve_ivp(rates, (0, mark.period), start, "DOP853", rtol=1e-13, atol=1e-15, max_step=100)
    assert run.y[1].min() < math.log(1e-300)
    assert run.y[:, -1] == approx(start, abs=1e-5)


def test_the_cascade_of_hodgkin_and_huxley_is_followed_through_its_horseshoe():
    model = bifurc.Model(
        equations={
            "V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.387)",
            "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
            "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
            "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
        },
        parameters={"I": 0}, initial={"V": -65, "m": 0.05, "h": 0.6, "n": 0.32},
    )  # fmt: skip
    vary = {"I": (0, 200)}
    result = from_hopf(model, vary=vary)
    folds = sorted(point.parameters["I"] for point in on_cycles(result) if point.kind == "fold")
    assert folds == approx([6.26, 7.84, 7.92], abs=0.01)  # Rinzel and Miller (1980)
    for multiple in (1, 2, 4):
        doublings = (p for p in result.points if p.kind == "period_doubling")
        own = (p for p in doublings if p.period_multiple == multiple)
        result = bifurc.switch_branch(model, min(own, key=lambda p: p.parameters["I"]), vary=vary)
        assert [end.reason for end in result.branches[0].ends] == ["joined", "joined"]
