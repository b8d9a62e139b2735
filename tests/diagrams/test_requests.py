"""Marks, the expert's steps, interruption, explained failures and bad arguments."""

import dataclasses
import itertools

import numpy as np
import pytest
from planted_forms import assert_located, only
from pytest import approx

import bifurc

# The equilibrium (a, b/a) has a Hopf point at b = 1 + a^2.
BRUSSELATOR = bifurc.Model(
    equations={"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
    parameters={"a": 1.1, "b": 1},
    initial={"x": 1, "y": 1},
)
# The logistic map doubles at r = 3 and 1 + sqrt(6).
LOGISTIC = bifurc.Model(
    equations={"x": "0"}, parameters={"r": 2.8}, initial={"x": 0.6}, period=1,
    pulses=[{"at": 0, "set": {"x": "r*x*(1 - x)"}}],
)  # fmt: skip
CUBIC = bifurc.Model(equations={"x": "p + x - x^3"}, parameters={"p": 0}, nonnegative=[])
B = {"b": (1, 3)}


@pytest.fixture(scope="module")
def hopf():
    return only(bifurc.diagram(BRUSSELATOR, vary=B, search=False).points, kind="hopf")


@pytest.mark.parametrize("value", [-1, 0, 0.123, 2 / 27**0.5 - 1e-7, 1])
def test_a_mark_is_solved_on_every_crossing_even_beside_a_fold_or_at_an_end(value):
    result = bifurc.diagram(CUBIC, vary={"p": (-1, 1)}, marks={"p": [value, value]}, search=False)
    roots = np.roots([-1, 0, 1, value])
    roots = np.sort(roots[roots.imag == 0].real)
    marks = sorted(result.marks, key=lambda mark: mark.state["x"])
    assert [mark.state["x"] for mark in marks] == approx(roots, abs=1e-9)
    assert [mark.stable for mark in marks] == list(3 * roots**2 > 1)
    assert {(mark.kind, mark.parameters["p"]) for mark in marks} == {("regular", value)}


def test_more_points_make_a_finer_table_of_true_solutions():
    [branch] = bifurc.diagram(CUBIC, vary={"p": (-1, 1)}, points=300, search=False).branches
    x, p = branch.state["x"], branch.parameters["p"]
    assert len(branch) >= 300
    assert np.abs(np.diff(p)).max() < 2 * (2 / 300)
    assert p == approx(x**3 - x, abs=1e-8)


def test_more_points_on_both_sides_of_a_threshold():
    """With S + I + R = 1, the endemic state has S = 1/beta and I = (1 - S)/3."""
    model = bifurc.Model(
        equations={"S": "R/2 - beta*S*I", "I": "beta*S*I - I", "R": "I - R/2"}, infected=["I"],
        parameters={"beta": 0.5}, initial={"S": 0.9, "I": 0.1, "R": 0},
    )  # fmt: skip
    free, endemic = bifurc.diagram(
        model, vary={"beta": (0.2, 4)}, points=500, search=False
    ).branches
    assert len(free) >= 500
    assert not free.state["I"].any()
    growth = free.parameters["beta"] - 1
    assert free.spectrum == approx(np.sort([growth, 0 * growth - 0.5], axis=0)[::-1].T, abs=1e-9)
    beta, infected = endemic.parameters["beta"], endemic.state["I"]
    assert (np.diff(beta) > 0).all() and np.diff(beta).max() < 2 * 3.8 / 500
    assert infected == approx((1 - 1 / beta) / 3, abs=1e-12)
    assert endemic.spectrum.sum(axis=1) == approx(-beta * infected - 0.5, abs=1e-7)


def test_follow_branch_does_not_switch():
    [start] = bifurc.solve(BRUSSELATOR, search=False).solutions
    result = bifurc.follow_branch(BRUSSELATOR, start, vary=B, marks={"b": 2.5})
    [branch], [point], [mark] = result.branches, result.points, result.marks
    assert branch.state["y"] == approx(branch.parameters["b"] / 1.1)
    assert_located(point, b=2.21)
    assert not mark.stable


def test_follow_branch_from_a_row_of_a_branch_in_another_parameter():
    [branch] = bifurc.diagram(BRUSSELATOR, vary={"b": (1.5, 2)}, search=False).branches
    start = branch[len(branch) // 2]
    [point] = bifurc.follow_branch(BRUSSELATOR, start, vary={"a": (0.3, 2)}).points
    assert_located(point, a=np.sqrt(start.parameters["b"] - 1))


def test_switch_branch_at_a_hopf_point(hopf):
    [cycles] = bifurc.switch_branch(BRUSSELATOR, hopf, vary=B).branches
    b = cycles.parameters["b"]
    assert (cycles.on, b.min(), b.max()) == ("cycle", approx(2.21), approx(3))
    assert cycles.period[b.argmin()] == approx(2 * np.pi / 1.1)


def test_switch_branch_goes_down_a_cascade_one_doubling_at_a_time():
    vary = {"r": (2.5, 3.56)}
    [point] = bifurc.diagram(LOGISTIC, vary=vary, search=False, max_period=1).points
    for multiple, r in ((2, 1 + np.sqrt(6)), (4, 3.5440903595519228)):
        result = bifurc.switch_branch(LOGISTIC, point, vary=vary)
        assert [branch.period_multiple for branch in result.branches] == [multiple]
        point = only(result.points, period_multiple=multiple)
        assert_located(point, r=r)


def test_until_stops_at_the_first_new_point_of_its_kind():
    vary = {"r": (2.5, 3.9)}
    [point] = bifurc.diagram(LOGISTIC, vary=vary, search=False, max_period=1).points
    result = bifurc.switch_branch(LOGISTIC, point, vary=vary, until="period_doubling")
    [branch], (origin, doubling) = result.branches, result.points
    assert_located(origin, r=3)
    assert_located(doubling, r=1 + np.sqrt(6))
    assert (branch.ends[1].reason, branch.ends[1].point) == ("stopped", doubling.label)
    assert branch.parameters["r"].max() == doubling.parameters["r"]
    assert not result.warnings


def test_until_applies_in_each_direction_and_not_to_the_start():
    vary, fold = {"p": (-1, 1)}, 2 / 27**0.5
    middle = min(bifurc.solve(CUBIC).solutions, key=lambda point: abs(point.state["x"]))
    result = bifurc.follow_branch(CUBIC, middle, vary=vary, until="fold")
    ends = sorted(result.branches[0].ends, key=lambda end: end.parameters["p"])
    assert [(end.reason, end.parameters["p"]) for end in ends] == [
        ("stopped", approx(-fold)),
        ("stopped", approx(fold)),
    ]
    start = result.points[0]
    [branch] = bifurc.follow_branch(CUBIC, start, vary=vary, until="fold").branches
    stops = [end.parameters["p"] for end in branch.ends if end.reason == "stopped"]
    assert stops == approx([-start.parameters["p"]])


def test_until_stops_at_a_point_just_beside_a_regular_start():
    model = bifurc.Model(
        equations={"x": "a*(1 - a)*x - y - x^3", "y": "x"}, parameters={"a": -1e-3}, nonnegative=[]
    )
    [start] = bifurc.solve(model.with_initial(x=0, y=0), search=False).solutions
    [point] = bifurc.follow_branch(model, start, vary={"a": (-100, 100)}, until="hopf").points
    assert point.parameters["a"] == approx(0, abs=1e-9)


def test_a_point_that_other_parameters_do_not_move_is_described_for_the_new_values():
    model = bifurc.Model(
        equations={"x": "a*x - y + c*x^3", "y": "x + a*y", "z": "k*z"}, nonnegative=[],
        parameters={"a": -0.5, "c": -1, "k": -1}, initial={"x": 0, "y": 0, "z": 0},
    )  # fmt: skip
    vary = {"a": (-0.5, 0.5)}
    point = only(bifurc.diagram(model, vary=vary, search=False).points, kind="hopf")
    for c, k, type in ((-1, -1, "supercritical"), (1, 2, "subcritical")):
        again = bifurc.switch_branch(model.with_parameters(c=c, k=k), point, vary=vary).points[0]
        assert again.type == type
        assert np.sort_complex(again.eigenvalues) == approx(np.sort_complex([k, 1j, -1j]), abs=1e-9)


def test_until_on_a_curve():
    """The folds of p + q x - x^3 meet in a cusp at the origin."""
    model = bifurc.Model(
        equations={"x": "p + q*x - x^3"}, parameters={"p": 0, "q": 1}, nonnegative=[]
    )
    fold = bifurc.diagram(model, vary={"p": (-1, 1)}, search=False).points[0]
    result = bifurc.follow_curve(model, fold, vary={"p": (-1, 1), "q": (-1, 1.5)}, until="cusp")
    [curve], [cusp] = result.branches, result.points
    assert cusp.parameters == approx({"p": 0, "q": 0}, abs=1e-8)
    assert sorted(end.reason for end in curve.ends) == ["range", "stopped"]
    assert (curve.parameters["p"] * fold.parameters["p"] > -1e-8).all()


@pytest.mark.parametrize("until", ["cusp", "PD", 3, ["fold"], ""])
def test_until_must_be_a_kind_that_can_be_met(hopf, until):
    with pytest.raises(bifurc.InputError, match="until must be one of fold, "):
        bifurc.switch_branch(BRUSSELATOR, hopf, vary=B, until=until)


def test_follow_curve(hopf):
    vary = {"b": (1, 6), "a": (0.5, 2)}
    result = bifurc.follow_curve(BRUSSELATOR, hopf, vary=vary, marks={"a": 1.7})
    [curve], [mark] = result.branches, result.marks
    a = curve.parameters["a"]
    assert (curve.kind, a.min(), a.max()) == ("hopf", approx(0.5), approx(2))
    assert curve.parameters["b"] == approx(1 + a**2)
    assert (mark.kind, mark.frequency) == ("hopf", approx(1.7))
    assert_located(mark, a=1.7, b=3.89)


@pytest.mark.parametrize("vary", [B, B | {"a": (0.8, 1.2)}], ids=["line", "plane"])
def test_an_interruption_keeps_what_was_traced(vary):
    def run(stop):
        calls = itertools.count(1)

        def progress(text):
            if next(calls) == stop:
                raise KeyboardInterrupt

        result = bifurc.diagram(BRUSSELATOR, vary=vary, search=False, progress=progress)
        return result, next(calls) - 1

    whole, count = run(None)
    assert whole.complete
    parts = [run(stop)[0] for stop in (1, count // 8, count // 2, count)]
    for part in parts:
        assert not part.complete
        assert any("interrupted" in warning for warning in part.warnings)
        for branch in part.branches:
            if branch.on == "equilibrium":
                assert branch.state["x"] == approx(branch.parameters.get("a", 1.1))
    sizes = [sum(map(len, part.branches)) for part in parts]
    assert sizes == sorted(sizes)
    assert sizes[2] > 0
    assert len(parts[-1].branches) == len(whole.branches)


def test_a_branch_that_is_cut_short_says_so():
    calls = itertools.count()

    def progress(text):
        if next(calls) == 10:
            raise KeyboardInterrupt

    [start] = bifurc.solve(BRUSSELATOR, search=False).solutions
    [branch] = bifurc.follow_branch(BRUSSELATOR, start, vary=B, progress=progress).branches
    assert "interrupted" in [end.reason for end in branch.ends]
    assert branch.state["y"] == approx(branch.parameters["b"] / 1.1)


def test_an_outbreak_without_births_is_explained():
    model = bifurc.load("sir")
    with pytest.raises(bifurc.ComputationError, match="no isolated solutions.*births"):
        bifurc.diagram(model, vary={"beta": (0.05, 0.5)})
    with pytest.raises(bifurc.ComputationError, match="no isolated solutions.*births"):
        bifurc.solve(model)


@pytest.mark.parametrize("season", ["", " + 0.1*cos(2*pi*t)"])
def test_a_blow_up_is_explained(season):
    model = bifurc.Model(equations={"x": f"p + x^2{season}"}, parameters={"p": 1}, initial={"x": 0})
    with pytest.raises(bifurc.ComputationError, match="blow up"):
        bifurc.diagram(model, vary={"p": (1, 2)}, search=False, max_period=1)
    with pytest.raises(bifurc.ComputationError, match=r"blows up.*t = 1\.5"):
        bifurc.simulate(model, until=3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vary": {}}, "one parameter or two"),
        ({"vary": "b"}, "one parameter or two"),
        ({"vary": {"c": (0, 1)}}, "c"),
        ({"vary": {"x": (0, 1)}}, "x"),
        ({"vary": {1: (0, 1)}}, "1"),
        ({"vary": {"b": 3}}, "pair"),
        ({"vary": {"b": (1, 2, 3)}}, "pair"),
        ({"vary": {"b": (3, 1)}}, "empty"),
        ({"vary": {"b": (1, 1)}}, "empty"),
        ({"vary": {"b": (1, np.inf)}}, "finite"),
        ({"vary": {"b": (np.nan, 1)}}, "finite"),
        ({"vary": {"b": ("1", "3")}}, "finite"),
        ({"marks": {"a": 1}}, "not varied"),
        ({"marks": {"b": 7}}, "outside"),
        ({"marks": {"b": "two"}}, "finite"),
        ({"marks": [2.0]}, "(?i)mark"),
        ({"max_period": 0}, "period"),
        ({"max_period": 2.5}, "period"),
        ({"points": 0}, "points"),
        ({"model": "brusselator.toml"}, "(?i)model"),
    ],
    ids=str,
)
def test_bad_arguments_of_diagram(arguments, cause):
    with pytest.raises(bifurc.InputError, match=cause):
        bifurc.diagram(**{"model": BRUSSELATOR, "vary": B} | arguments)


def test_a_model_that_never_repeats_can_only_be_simulated():
    model = bifurc.Model(equations={"x": "p*t - x"}, parameters={"p": 1}, initial={"x": -1})
    with pytest.raises(bifurc.InputError, match="only be simulated"):
        bifurc.diagram(model, vary={"p": (0, 1)})
    assert bifurc.simulate(model, until=5).states["x"][-1] == approx(4)


@pytest.mark.parametrize(
    ("step", "changes", "vary", "cause"),
    [
        ("follow_branch", {}, B | {"a": (1, 2)}, "one parameter"),
        ("follow_branch", {}, {"b": (3, 4)}, "outside"),
        ("follow_branch", {"state": {"u": 1.0}}, B, "not a solution"),
        ("switch_branch", {"kind": "fold"}, B, "No branch is born"),
        ("follow_curve", {}, B, "two parameters"),
        ("follow_curve", {"kind": "regular"}, B | {"a": (1, 2)}, "not a bifurcation"),
    ],
)
def test_bad_arguments_of_the_steps(hopf, step, changes, vary, cause):
    with pytest.raises(bifurc.InputError, match=cause):
        getattr(bifurc, step)(BRUSSELATOR, dataclasses.replace(hopf, **changes), vary=vary)


@pytest.mark.parametrize("step", ["follow_branch", "switch_branch", "follow_curve"])
def test_a_step_refuses_what_is_not_a_point(step):
    vary = B | {"a": (1, 2)} if step == "follow_curve" else B
    with pytest.raises(bifurc.InputError, match="(?i)point"):
        getattr(bifurc, step)(BRUSSELATOR, {"x": 1.1, "y": 1.0}, vary=vary)


def test_a_point_of_other_parameter_values_is_refused(hopf):
    with pytest.raises(bifurc.ComputationError, match="No hopf was found"):
        bifurc.switch_branch(BRUSSELATOR.with_parameters(a=0.8), hopf, vary=B)


@pytest.mark.parametrize(
    ("model", "state", "periods", "cause"),
    [
        (BRUSSELATOR, [1, 1], 1, "no forcing period"),
        (LOGISTIC, [1, 1], 1, "one value for each"),
        (LOGISTIC, {"y": 1}, 1, "x"),
        (LOGISTIC, [np.nan], 1, "finite"),
        (LOGISTIC, [0.5], 0, "periods"),
    ],
)
def test_bad_arguments_of_the_map(model, state, periods, cause):
    with pytest.raises(bifurc.InputError, match=cause):
        bifurc.poincare_map(model, state, periods=periods)
