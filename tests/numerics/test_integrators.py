"""The integrators and the map over one period, against closed forms and SciPy."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import bifurc
from bifurc.numerics.ode.segments import integrate
from bifurc.systems.system import NO_FREE_VALUES, System

MODELS = Path(__file__).parents[1] / "models"


def run(model, times, tolerance, longest_step=np.inf, floor=1e-12):
    """The kernel itself, since only it tells which method took the steps."""
    system, size = System(model, as_written=True), len(model.states)
    unit = system.time_unit(NO_FREE_VALUES)
    timetable = system.timetable_between(NO_FREE_VALUES, times[0], times[-1])
    starts = np.full((len(times) - 1, size), np.nan)
    starts[0] = [model.initial[name] for name in model.states]
    return integrate(
        system.field("plain"), timetable._replace(longest_step=longest_step / unit),
        system.constants(NO_FREE_VALUES), starts,
        np.column_stack([times[:-1], times[1:]]) / unit,
        floors=np.full(size, floor), roles=np.zeros(size, np.int64), tolerance=tolerance,
    )  # fmt: skip


@pytest.mark.parametrize(("fast_rate", "order"), [(0, 8), (1e6, 9)], ids=["explicit", "implicit"])
def test_measured_order(fast_rate, order):
    """A tolerance that accepts every step makes the longest step the only one.

    Nothing moves before t = 0, which gives a fast rate in z the time to choose the method. The
    equations are linear so that one Newton iteration is exact. Then x = sin(2t) + cos(t).
    """
    model = bifurc.Model(
        equations={"x": "heav(t)*y", "y": "heav(t)*(-x - 3*sin(2*t))", "z": "-k*z"},
        parameters={"k": fast_rate},
        initial={"x": 1, "y": 2, "z": 0},
    )
    steps, errors = np.array([1 / 2, 1 / 3, 1 / 4]), []
    for step in steps:
        found = run(model, [-100.0, 0.0, 6.0], 1e3, step, floor=1.0)
        assert (found.implicit_steps > 6 / step) == (fast_rate > 0)
        exact = [np.sin(12) + np.cos(6), 2 * np.cos(12) - np.sin(6), 0]
        errors.append(np.linalg.norm(found.ends[-1] - exact))
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == approx(order, abs=0.35)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_the_error_follows_the_tolerance_and_a_mild_problem_stays_explicit(tolerance):
    model = bifurc.Model(equations={"x": "x*(1 - x)"}, initial={"x": 0.01})
    found = run(model, [0.0, 7.0], tolerance)
    assert found.ends[0, 0] == approx(1 / (1 + 99 * np.exp(-7)), rel=10 * tolerance, abs=0)
    assert found.implicit_steps == 0


def test_robertson_goes_implicit():
    """The values at t = 1e11 are those of the Test Set for IVP Solvers (Mazzia and Magherini)."""
    model = bifurc.Model(
        equations={"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
        initial={"a": 1, "b": 0, "c": 0},
    )
    published = approx([2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505], 1e-6, 0)
    found = run(model, [0.0, 1e11], 1e-9, floor=1e-16)
    assert found.ends[0] == published
    assert found.implicit_steps > 0
    assert found.explicit_steps + found.implicit_steps < 3000
    series = bifurc.simulate(model, until=1e11, samples=2)
    assert [series.states[name][-1] for name in "abc"] == published


def test_van_der_pol_uses_both_methods():
    """The values at t = 2000 are from the same test set."""
    model = bifurc.Model(
        equations={"x": "y", "y": "1000*(1 - x^2)*y - x"}, initial={"x": 2, "y": 0}
    )
    found = run(model, [0.0, 2000.0], 1e-10)
    assert found.ends[0] == approx([1.706167732170469, -8.928097010248125e-4], rel=1e-7)
    assert min(found.explicit_steps, found.implicit_steps) > 100
    assert found.explicit_steps + found.implicit_steps < 10_000


@pytest.mark.parametrize("width", [0.2713, 1e-6])
def test_steps_land_on_switching_times_however_short_the_season(width):
    model = bifurc.Model(
        equations={"x": "x*(0.83/w*heav(mod(t, 1) - 0.317)*heav(0.317 + w - mod(t, 1)) - 0.4)"},
        parameters={"w": width},
        initial={"x": 1.3},
    )
    image, jacobian = bifurc.poincare_map(model, [1.3], periods=3)
    growth = np.exp(3 * 0.43)
    assert [image[0], jacobian[0, 0]] == approx([1.3 * growth, growth], rel=1e-9)
    assert bifurc.simulate(model, until=3, samples=8).states["x"][-1] == approx(image[0], rel=1e-9)


@pytest.mark.parametrize("at", [0, 0.37])
def test_a_pulse_sets_its_states_together_and_enters_the_jacobian(at):
    model = bifurc.Model(
        equations={"x": "-0.7*x", "y": "0.3*y"},
        pulses=[{"at": at, "set": {"x": "x*y + 1", "y": "sin(x)"}}],
        period=1,
    )
    before, after = (np.exp(np.array([-0.7, 0.3]) * time) for time in (at, 1 - at))
    x, y = before * [0.9, 1.7]
    image, jacobian = bifurc.poincare_map(model, {"y": 1.7, "x": 0.9})
    assert image == approx(after * [x * y + 1, np.sin(x)], rel=1e-10)
    assert jacobian == approx(after[:, None] * [[y, x], [np.cos(x), 0]] * before, rel=1e-10)


def test_a_pulse_time_can_be_the_parameter():
    model = bifurc.Model(
        equations={"x": "-0.7*x"}, parameters={"s": 0.3}, period=1,
        pulses=[{"at": "s", "set": {"x": "x + 1"}}],
    )  # fmt: skip
    [branch] = bifurc.diagram(model, vary={"s": (0.1, 0.9)}, search=False).branches
    exact = np.exp(-0.7 * (1 - branch.parameters["s"])) / (1 - np.exp(-0.7))
    assert branch.state["x"] == approx(exact, rel=1e-6)


def test_a_pulse_can_move_through_the_first_half_of_a_season():
    model = bifurc.Model(
        equations={"x": "1 + 0.9*cos(2*pi*t) - x"}, parameters={"s": 0.1}, period=1,
        pulses=[{"at": "s", "set": {"x": "0.5*x"}}],
    )  # fmt: skip
    [branch] = bifurc.diagram(model, vary={"s": (0.1, 0.4)}, search=False).branches
    s = branch.parameters["s"]

    def unpulsed(t):
        return 1 + (0.9 * np.exp(2j * np.pi * t) / (1 + 2j * np.pi)).real

    exact = unpulsed(0) - unpulsed(s) * np.exp(s - 1) / (2 - np.exp(-1))
    assert [end.reason for end in branch.ends] == ["range", "range"]
    assert branch.state["x"] == approx(exact, rel=1e-6)


def test_the_state_between_two_pulses_at_one_time_is_no_extreme():
    pulses = [{"at": 0.3, "set": {"x": "x + 5"}}, {"at": 0.3, "set": {"x": "x/10"}}]
    model = bifurc.Model(equations={"x": "1 - x"}, pulses=pulses, period=1)
    [orbit] = bifurc.solve(model, search=False, max_period=1).solutions
    peak = (1 - 0.5 / np.e) / (1 - 0.1 / np.e)
    assert [orbit.minimum["x"], orbit.maximum["x"]] == approx([(peak + 5) / 10, peak])


def test_the_map_of_measles_and_its_jacobian_agree_with_scipy():
    def rates(t, vector):
        S, E, I = vector[:3]
        beta = 1800 * (1 + 0.2 * np.cos(2 * np.pi * t))
        jacobian = [
            [-0.02 - beta * I, 0, -beta * S], [beta * I, -35.862, beta * S], [0, 35.842, -100.02],
        ]  # fmt: skip
        change = [0.02 * (1 - S) - beta * S * I, beta * S * I - 35.862 * E, 35.842 * E - 100.02 * I]
        return np.append(change, jacobian @ vector[3:].reshape(3, 3))

    start = [0.06, 1e-3, 4e-4]
    expected = solve_ivp(rates, (0, 2), np.append(start, np.eye(3)), rtol=1e-11, atol=1e-16).y[
        :, -1
    ]
    model = bifurc.load(MODELS / "measles.toml").with_parameters(beta1=0.2)
    image, jacobian = bifurc.poincare_map(model, start, periods=2)
    assert image == approx(expected[:3], rel=1e-8, abs=0)
    assert jacobian.ravel() == approx(expected[3:], rel=1e-7, abs=0)


def test_a_stiff_forced_orbit_has_its_closed_form():
    model = bifurc.Model(equations={"x": "cos(2*pi*t) - 0.7*x", "y": "1e7*(x - y)"})
    [orbit] = bifurc.solve(model, search=False, max_period=1).solutions
    x = 1 / (0.7 + 2j * np.pi)
    assert orbit.state == approx({"x": x.real, "y": (x / (1 + 2e-7j * np.pi)).real}, rel=1e-8)
    assert orbit.multipliers == approx([np.exp(-0.7), 0], abs=1e-9)
