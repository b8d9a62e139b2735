"""Transient periods and decay times, against closed forms."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from exact_diagrams import diagram_of, equilibria, fold_diagram, hopf_diagram, plane_diagram

import bifurc
from bifurc.results.transients import transient_times
from bifurc.views.figures.style import offscreen_axes

# Its eigenvalues are -d ± iw.
FOCUS = {"u": "-d*u - w*v", "v": "w*u - d*v"}


def stable_solution(model):
    return next(point for point in bifurc.solve(model, search=False).solutions if point.stable)


def test_the_endemic_state_of_sir_has_the_known_interepidemic_period():
    mu, gamma = 0.02, 26
    model = bifurc.Model(
        equations={"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
        parameters={"mu": mu, "gamma": gamma, "beta": 400},
        infected=["I"],
    )
    free, endemic = bifurc.diagram(model, vary={"beta": (100, 500)}, search=False).branches
    r0 = endemic.parameters["beta"] / (gamma + mu)
    frequency = np.sqrt(mu * (gamma + mu) * (r0 - 1) - (mu * r0 / 2) ** 2)
    assert endemic.transient_period == pytest.approx(2 * np.pi / frequency)
    assert endemic.decay_time == pytest.approx(2 / (mu * r0))
    assert endemic[3].decay_time == endemic.decay_time[3]
    assert free.transient_period is None and free[0].decay_time is None


@pytest.mark.parametrize(("w", "seen"), [(1.0, 1.0), (2.0, np.pi - 2.0)])
def test_an_orbit_shows_the_frequency_that_the_strobe_aliases(w, seen):
    equations = FOCUS | {"u": FOCUS["u"] + " + cos(pi*t)"}
    point = stable_solution(bifurc.Model(equations=equations, parameters={"d": 0.25, "w": w}))
    assert (point.transient_period, point.decay_time) == pytest.approx((2 * np.pi / seen, 4))


def test_the_trivial_multiplier_of_a_cycle_is_no_transient():
    assert hopf_diagram().branches[1].transient_period is None
    equations = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)", **FOCUS}
    model = bifurc.Model(equations=equations, parameters={"d": 0.1, "w": 0.3})
    model = model.with_initial(x=1, y=0, u=0.1, v=0)
    (cycle,) = [point for point in bifurc.solve(model).solutions if point.stable]
    assert (cycle.transient_period, cycle.decay_time) == pytest.approx((2 * np.pi / 0.3, 10))


@pytest.mark.parametrize(("r", "period", "multiplier"), [(2.5, 1, -0.5), (3.4, 2, -0.76)])
def test_a_negative_multiplier_of_a_map_alternates(r, period, multiplier):
    model = bifurc.Model(time="discrete", equations={"x": "r*x*(1 - x)"}, parameters={"r": r})
    (point,) = [p for p in bifurc.solve(model.with_initial(x=0.4)).solutions if p.stable]
    assert point.transient_period == pytest.approx(2 * period)
    assert point.decay_time == pytest.approx(-period / np.log(-multiplier))


@pytest.mark.parametrize(
    ("spectrum", "period", "expected"),
    [
        ([-0.1, -1 + 2j, -1 - 2j, -3 + 9j, -3 - 9j], None, (np.pi, 1)),
        ([-1 + 1e-8j, -1 - 1e-8j], None, (np.nan, np.nan)),  # a double root
        ([-1, -28 + np.pi * 1j, -np.inf], 1, (np.nan, np.nan)),  # too small to have a sign
        ([1e-12 + 1j, 1e-12 - 1j], None, (2 * np.pi, np.inf)),
        ([], 1, (np.nan, np.nan)),
    ],
)
def test_only_a_true_complex_pair_counts(spectrum, period, expected):
    assert transient_times(spectrum, period) == pytest.approx(expected, nan_ok=True)


def test_they_are_in_json_and_csv_and_a_file_without_them_gains_them(tmp_path):
    diagram = hopf_diagram()
    diagram = replace(diagram, marks=(diagram.branches[0][0],))
    document = diagram.to_dict()
    stored, mark = document["branches"][0], document["marks"][0]
    assert stored["decay_time"] == [2, 4, "inf", "nan", "nan", "nan", "nan"]
    assert (mark["transient_period"], mark["decay_time"]) == pytest.approx((2 * np.pi, 2))
    assert diagram.branches[0][5].decay_time is None  # it is unstable
    for holder in (stored, mark):
        del holder["transient_period"], holder["decay_time"]
    (tmp_path / "old.json").write_text(json.dumps(document))
    assert bifurc.read(tmp_path / "old.json").to_dict() == diagram.to_dict()
    with diagram.to_csv(tmp_path / "table.csv").open() as file:
        assert [row["decay_time"] for row in csv.DictReader(file)][:4] == ["2.0", "4.0", "inf", ""]


def test_the_figure_shows_them_beside_the_periods_of_the_attractors():
    ax = hopf_diagram().plot(ax=offscreen_axes(), view="periods")
    lines = {line.get_label(): line.get_xydata().T for line in ax.lines}
    a, decay = lines.pop("_equilibrium: decay time")
    assert decay == pytest.approx(-1 / a)
    assert lines.keys() == {"_equilibrium: transient period", "_cycle: attractor's period"}
    assert lines["_equilibrium: transient period"][0].max() == 0
    for _, period in lines.values():
        assert period == pytest.approx(2 * np.pi)


def test_the_line_is_broken_where_another_pair_becomes_the_slowest_and_only_there():
    a = np.linspace(0, 1, 6)
    spectrum = np.column_stack([-0.1 - a + 1j * 3 ** (-5 * a), -0.6 + 9j + 0 * a])
    diagram = diagram_of([equilibria(a, a, unstable=0, spectrum=spectrum)])
    lines = diagram.plot(ax=offscreen_axes(), view="periods").lines
    spans = [line.get_xdata()[[0, -1]] for line in lines if "transient" in line.get_label()]
    assert np.array(spans) == pytest.approx(np.array([[0, 0.4], [0.6, 1]]))


def test_each_is_an_axis_too():
    ax = hopf_diagram().plot(ax=offscreen_axes(), y="transient_period")
    assert ax.get_ylabel() == "transient period"
    assert np.nanmax(ax.lines[0].get_ydata()) == pytest.approx(2 * np.pi)


def test_where_there_are_none_the_figure_says_so():
    for options in ({"view": "periods"}, {"y": "decay_time"}):
        assert fold_diagram().plot(ax=offscreen_axes(), **options).get_title(loc="left")
    with pytest.raises(bifurc.InputError, match="one parameter"):
        plane_diagram().plot(ax=offscreen_axes(), view="periods")
