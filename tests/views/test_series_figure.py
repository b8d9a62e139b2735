"""Time series, and the figure of the solutions at one parameter set."""

import numpy as np
import pytest
from exact_diagrams import HOPF, hopf_diagram

import bifurc
from bifurc.views.figures.scales import series_scale
from bifurc.views.figures.style import offscreen_axes

TIMES = np.linspace(0, 30, 600)


@pytest.mark.parametrize(
    ("series", "log"),
    [
        ([np.sin(TIMES)], False),
        ([np.exp(-TIMES), 1 - np.exp(-TIMES)], False),  # a decay is not a trough
        ([np.exp(20 * np.cos(TIMES))], True),
        ([2 + np.sin(TIMES), 1e-3 * (2 + np.cos(TIMES))], True),
        ([0 * TIMES], False),
    ],
)
def test_a_logarithmic_axis_is_for_deep_troughs_or_unlike_sizes(series, log):
    scale = series_scale(series, log=None)
    assert scale.log == log
    assert scale.limits[0] < np.min(series) <= np.max(series) < scale.limits[1]


def test_a_trajectory_against_time_and_as_a_phase_portrait():
    on_the_cycle = HOPF.with_parameters(a=4).with_initial(x=2, y=0)
    trajectory = bifurc.simulate(on_the_cycle, until=7)
    x, y = trajectory.plot(ax=offscreen_axes()).lines
    assert x.get_ydata() == pytest.approx(2 * np.cos(x.get_xdata()), abs=1e-6)
    assert y.get_ydata() == pytest.approx(2 * np.sin(y.get_xdata()), abs=1e-6)
    (portrait,) = trajectory.plot(ax=offscreen_axes(), x="x", y="energy").lines
    assert portrait.get_ydata() == pytest.approx(4, abs=1e-6)


def test_the_users_text_is_not_read_as_mathematics():
    model = bifurc.Model(equations={"x": "-x"}, initial={"x": 1}, time_unit=r"$\oops{$")
    ax = bifurc.simulate(model, until=1).plot(ax=offscreen_axes())
    ax.figure.draw_without_rendering()
    assert "oops" in ax.get_xlabel()


def test_solutions_are_drawn_over_one_period_with_their_stability():
    origin, cycles = hopf_diagram().branches
    found = bifurc.Solutions(model=HOPF, solutions=(cycles[-1], origin[-1]))
    cycle, rest = found.plot(ax=offscreen_axes(), y="y").lines
    assert (cycle.is_dashed(), rest.is_dashed()) == (False, True)
    assert cycle.get_xdata()[-1] == pytest.approx(2 * np.pi)
    assert cycle.get_ydata() == pytest.approx(np.sin(cycle.get_xdata()), abs=1e-6)
    with pytest.raises(bifurc.InputError, match="they are 1 to 2"):
        found.plot(ax=offscreen_axes(), point=3)
