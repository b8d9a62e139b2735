"""Homoclinic orbits and their curves, against explicit loops and independent integration."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifurc
from bifurc.simulation.time_series import trajectory_of
from bifurc.views import notebook_html


def signed(equations, initial=None, **parameters):
    return bifurc.Model(
        equations=equations, parameters=parameters, initial=initial or {}, nonnegative=[]
    )


def homoclinic(found):
    return [one for one in found if one.kind == "homoclinic"]


def assert_at(point, name, exact):
    assert abs(point.parameters[name] - exact) <= point.error < 1e-8


# The cycles are the level curves H = a - b^2 of H = y^2/2 - x^2/2 + x^3/3, and the loop is H = 0.
FISH = signed(
    {"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - a + b^2)"}, {"x": 1}, a=0, b=0.5
)
# On the unit circle, the angle has the rate a - b cos(angle).
CIRCLE = signed(
    {"x": "x*(1 - x^2 - y^2) - y*(a - b*x)", "y": "y*(1 - x^2 - y^2) + x*(a - b*x)"},
    {"x": 0.3, "y": 0.9}, a=2, b=1.2,
)  # fmt: skip
TAKENS = signed({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"x": -1}, a=-0.05, b=-0.5)
TREATMENT = bifurc.Model(
    equations={"S": "10 - 0.1*S - beta*S*I", "I": "beta*S*I - 0.5*I - r*I/(1 + I)"},
    parameters={"beta": 0.05, "r": 6}, initial={"S": 100, "I": 0}, infected=["I"],
)  # fmt: skip


@pytest.fixture(scope="module")
def fish():
    return bifurc.diagram(FISH, vary={"a": (0, 0.4)}, search=False)


@pytest.fixture(scope="module")
def takens():
    ranges = {"a": (-0.3, 0.3), "b": (-0.8, 0.4)}
    return bifurc.diagram(TAKENS, vary=ranges, marks={"b": [-0.01, -0.5]})


def test_an_explicit_loop_ends_its_branch_of_cycles(fish):
    hopf, loop = fish.points
    assert (hopf.kind, loop.kind, loop.type, loop.label) == ("hopf", "homoclinic", "saddle", "HOM1")
    assert_at(loop, "a", 0.25)
    assert list(loop.state.values()) == approx([0, 0], abs=1e-9)
    assert loop.eigenvalues == approx([1, -1], abs=1e-8)
    assert (loop.minimum["x"], loop.maximum["x"]) == approx((0, 1.5), abs=1e-7)
    end = fish.branches[loop.branch].ends[1]
    assert (end.reason, end.point, end.parameters) == ("homoclinic", "HOM1", loop.parameters)
    assert not fish.warnings


def test_the_orbit_can_be_integrated_from_its_nodes(fish):
    orbit = trajectory_of(FISH, fish.points[1])
    x, y = orbit.states["x"], orbit.states["y"]
    assert y**2 / 2 - x**2 / 2 + x**3 / 3 == approx(0, abs=1e-8)
    assert x.max() == approx(1.5, abs=0.01) and max(x[0], x[-1]) < 1e-3


def test_a_saved_loop_is_followed_along_its_parabola(fish, tmp_path):
    fish.save(tmp_path / "fish.json")
    loop = bifurc.read(tmp_path / "fish.json").points[1]
    ranges = {"a": (-1, 1), "b": (-2, 2)}
    found = bifurc.follow_curve(FISH, loop, vary=ranges, marks={"b": -0.7})
    [curve], [mark] = found.branches, found.marks
    assert curve.parameters["a"] == approx(curve.parameters["b"] ** 2, abs=1e-8)
    assert [end.parameters["b"] for end in curve.ends] == approx([-1, 1])
    assert set(curve.types) == {"saddle"}
    assert_at(mark, "a", 0.49)
    again = bifurc.follow_curve(FISH, curve[len(curve) // 3], vary=ranges)
    assert sorted(end.parameters["b"] for end in again.branches[0].ends) == approx([-1, 1])


def test_a_loop_of_another_model_is_refused(fish):
    other = signed({"x": "y", "y": "x - x^2 - y*(1 + a^2 + b^2)"}, a=0, b=0.5)
    with pytest.raises(bifurc.ComputationError, match="No homoclinic was found"):
        bifurc.follow_curve(other, fish.points[1], vary={"a": (-1, 1), "b": (-2, 2)})


def test_a_mark_beside_the_loop_is_still_reached():
    found = bifurc.diagram(FISH, vary={"a": (0, 0.4)}, marks={"a": 0.24999}, search=False)
    assert [mark.stable for mark in found.marks if mark.on == "cycle"] == [True]


def test_a_saddle_node_on_a_circle_and_its_curve():
    found = bifurc.diagram(CIRCLE, vary={"a": (0.5, 3)})
    [loop] = homoclinic(found.points)
    assert loop.type == "saddle_node" and found.points[-1] is loop
    assert_at(loop, "a", 1.2)
    assert [region.to for region in found.regions] == approx([1.2, 3])
    [curve] = bifurc.follow_curve(CIRCLE, loop, vary={"a": (0.5, 3), "b": (0.7, 1.5)}).branches
    assert curve.parameters["a"] == approx(curve.parameters["b"], abs=1e-9)
    assert [end.reason for end in curve.ends] == ["range", "range"]


def test_a_running_angle_stops_at_a_saddle_node():
    adler = bifurc.Model(equations={"x": "a - sin(x)"}, parameters={"a": 1.5}, initial={"x": 0})
    [loop] = homoclinic(bifurc.diagram(adler, vary={"a": (0, 2)}).points)
    assert (loop.type, loop.winding) == ("saddle_node", {"x": 1})
    assert_at(loop, "a", 1)


def test_a_running_pendulum_stops_at_a_saddle():
    # The separatrix H = 1 of H = y^2/2 - cos(x) is invariant at a = 1.
    model = bifurc.Model(
        equations={"x": "y", "y": "-sin(x) - 0.3*y*(y^2/2 - cos(x) - a)"},
        parameters={"a": 2}, initial={"x": 0, "y": 2.5},
    )  # fmt: skip
    loops = homoclinic(bifurc.diagram(model, vary={"a": (0.5, 2.5)}).points)
    assert {loop.winding["x"] for loop in loops} == {1, -1}
    for loop in loops:
        assert loop.type == "saddle"
        assert_at(loop, "a", 1)


def test_a_heteroclinic_loop():
    # The level curve H = 1/4 of H = y^2/2 + x^2/2 - x^4/4 joins the saddles at x = 1 and -1.
    model = signed({"x": "y", "y": "x^3 - x - y*(y^2/2 + x^2/2 - x^4/4 - a)"}, {"x": 0.1}, a=-0.1)
    [loop] = homoclinic(bifurc.diagram(model, vary={"a": (-0.2, 0.5)}, search=False).points)
    assert (loop.type, abs(loop.state["x"])) == ("heteroclinic", approx(1))
    assert_at(loop, "a", 0.25)


def test_a_heteroclinic_loop_through_the_boundary():
    # At a = 1/2 the line x + y = 1 is invariant, and joins saddles on the two axes.
    drift = "x*y*(3*y - 1)*(a - 0.5 + 3*x*y*(1 - x - y))"
    model = bifurc.Model(
        equations={"x": "x*(1 - x - 2*y)", "y": f"y*(2*x + y - 1) + {drift}"},
        parameters={"a": 0.3}, initial={"x": 0.3, "y": 0.3},
    )  # fmt: skip
    [loop] = homoclinic(bifurc.diagram(model, vary={"a": (0.3, 0.6)}, search=False).points)
    assert loop.type == "heteroclinic"
    assert_at(loop, "a", 0.5)


def test_epidemic_cycles_end_at_the_threshold():
    found = bifurc.diagram(TREATMENT, vary={"beta": (0.01, 0.2)}, search=False)
    [loop] = homoclinic(found.points)
    assert (loop.type, loop.state["I"]) == ("saddle_node", 0)
    assert_at(loop, "beta", 0.065)


def splitting(a, b):
    """Of the normal form's saddle: the gap between its manifolds, where they cross y = 0."""
    saddle = (-b + np.sqrt(b * b - 4 * a)) / 2
    crossings = []
    for rate in np.roots([1, saddle, -b - 2 * saddle]):
        turn = lambda t, z: z[1]  # noqa: E731
        turn.terminal = True
        run = solve_ivp(
            lambda t, z: [z[1], a + b * z[0] + z[0] ** 2 - z[0] * z[1]], (0, np.sign(rate) * 1e3),
            [saddle - 1e-7, -1e-7 * rate], method="DOP853", events=turn, rtol=1e-12, atol=1e-15,
        )  # fmt: skip
        crossings.append(run.y[0, -1])
    return crossings[0] - crossings[1]


def test_the_curve_from_a_bogdanov_takens_point(takens):
    [curve] = homoclinic(takens.branches)
    assert {end.point or end.reason for end in curve.ends} == {"BT1", "range"}
    far, near = sorted(homoclinic(takens.marks), key=lambda mark: mark.parameters["b"])
    assert near.parameters["a"] == approx(-6 / 25 * 0.01**2, rel=0.01)
    assert_at(far, "a", brentq(splitting, -0.08, -0.04, args=(-0.5,), xtol=1e-14))
    assert not takens.warnings


def test_the_curve_bounds_the_region_of_the_cycle(takens):
    [region] = [r for r in takens.regions if any(x.attractor == "periodic" for x in r.attractors)]
    [curve] = homoclinic(takens.branches)
    order = curve.parameters["b"].argsort()
    a, b = np.array(region.outline).T
    edge = np.interp(b, curve.parameters["b"][order], curve.parameters["a"][order])
    assert np.minimum(np.abs(a), np.abs(a - edge)).max() < 0.004
    assert a.min() == approx(edge.min(), abs=0.004)


def test_the_curve_is_found_where_no_slice_meets_it():
    found = bifurc.diagram(TAKENS, vary={"a": (-2, 2), "b": (-0.02, 3)}, search=False)
    [curve] = homoclinic(found.branches)
    assert curve.origin == "BT1"
    assert curve.parameters["a"] == approx(-6 / 25 * curve.parameters["b"] ** 2, rel=0.02, abs=1e-9)


def test_a_plane_is_printed_drawn_and_read_back(takens, tmp_path):
    takens.save(tmp_path / "plane.json")
    again = bifurc.read(tmp_path / "plane.json")
    [old], [new] = homoclinic(takens.branches), homoclinic(again.branches)
    assert new.types == old.types and new[3] == old[3] and new[3].nodes
    assert "homoclinic" in notebook_html(again)
    assert "homoclinic" in [text.get_text() for text in again.plot().get_legend().get_texts()]


def shilnikov(**options):
    model = signed({"x": "y", "y": "z", "z": "-z - 2*y + a*x - x^2"}, {"x": 1}, a=1)
    return bifurc.diagram(model, vary={"a": (1, 8)}, search=False, **options)


def test_the_endless_folds_beside_a_saddle_focus_are_left():
    found = shilnikov(max_period=1)
    [loop] = homoclinic(found.points)
    a = loop.parameters["a"]
    assert loop.type == "saddle_focus" and loop.coefficients["saddle_quantity"] > 0
    rate = np.roots([1, 1, 2, -a]).real.max()
    run = solve_ivp(
        lambda t, s: [s[1], s[2], -s[2] - 2 * s[1] + a * s[0] - s[0] ** 2], (0, 40),
        1e-7 * rate ** np.arange(3), method="DOP853", rtol=1e-12, atol=1e-15,
    )  # fmt: skip
    sizes = np.linalg.norm(run.y, axis=0)
    assert sizes[(sizes > 1).argmax() :].min() < 1e-3
    gaps = [p.parameters["a"] - a for p in found.points if (p.kind, p.on) == ("fold", "cycle")]
    assert 1 < len(gaps) < 9 and (np.diff(np.sign(gaps)) != 0).all()
    assert any("never end" in note for note in found.notes)


def test_only_unstable_cycles_are_left_when_work_runs_short():
    found = shilnikov(max_period=4, settings=bifurc.Settings(work_limit=0.3))
    stopped = [branch for branch in found.branches if branch.ends[1].reason == "stopped"]
    assert stopped and all(branch.unstable[-1] > 0 for branch in stopped)
    assert any("stopped before their ends" in note for note in found.notes)
    # The cascade of stable cycles is whole: its gaps shrink nearly by Feigenbaum's constant.
    doublings = [point for point in found.points if point.kind == "period_doubling"]
    first = [min(p.parameters["a"] for p in doublings if p.period_multiple == k) for k in (1, 2, 4)]
    assert (first[1] - first[0]) / (first[2] - first[1]) == approx(4.669, rel=0.15)
