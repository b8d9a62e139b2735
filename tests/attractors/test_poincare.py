"""Verdicts, exponents and rotation numbers against closed forms and published values."""

import math
from itertools import islice

import numpy as np
import pytest
from planted_attractors import MODELS, deep_trough, hopf, predator_prey, seasonal_sir
from scipy.integrate import solve_ivp

import bifurc


def measles(beta1):
    return bifurc.load("measles-seasonal").with_parameters(beta1=beta1)


def test_measles_is_biennial_at_0_2():
    found = bifurc.poincare(measles(0.2))
    assert (found.attractor, found.period_multiple) == ("periodic", 2)
    assert found.lyapunov[0] == pytest.approx(-0.149, abs=5e-4)
    # Liouville's formula: the sum is the mean divergence, in which beta*I averages mu/S - mu.
    orbit = measles(0.2).with_initial(**{k: x[-1] for k, x in found.points.items()})
    susceptible = bifurc.simulate(orbit, until=2).states["S"][:-1]
    divergence = -np.mean(0.02 / susceptible) - 35.862 - 100.02
    assert sum(found.lyapunov) == pytest.approx(divergence, abs=1e-4)


def test_measles_is_chaotic_at_0_28():
    # Rounding decides whether a run is caught by the stable 21-year orbit, as one in five is.
    starts = (measles(0.28).with_initial(S=0.06 + 1e-10 * shift) for shift in range(20))
    runs = (bifurc.poincare(start, periods=3000, exponents=1, population=1e6) for start in starts)
    free = list(islice((run for run in runs if run.period_multiple != 21), 4))
    assert [run.attractor for run in free] == ["chaotic"] * 4
    # One run's exponent has a standard error near 0.017, so this is four of the mean's.
    assert np.mean([run.lyapunov[0] for run in free]) == pytest.approx(0.32, abs=0.034)
    found = free[0]
    assert 0.003 < found.lyapunov_error[0] < 0.03
    assert found.below_one_person
    assert found.points["I"].min() > 0


def test_a_chaotic_transient_is_mentioned():
    """Just below r = 24.06 the Lorenz equations wander for long, and then come to rest."""
    equations = {"x": "10*(y - x)", "y": "x*(23 - z) - y", "z": "x*y - 8*z/3"}
    starts = ({"x": 1 + shift, "y": 1, "z": 20} for shift in np.arange(30) / 10)
    runs = (
        bifurc.poincare(bifurc.Model(equations=equations, initial=x, nonnegative=[]), periods=400)
        for x in starts
    )
    found = next(run for run in runs if "first moved chaotically" in run.reason)
    assert (found.attractor, found.points["z"][-1]) == ("equilibrium", pytest.approx(22))


def test_a_planted_torus_has_its_exponents_and_rotation_number():
    found = bifurc.poincare(hopf(s=0.5), periods=1000)
    assert (found.attractor, found.circles) == ("torus", 1)
    assert found.rotation_number == pytest.approx(0.3090169943749474 + 0.05, abs=1e-7)
    assert found.lyapunov == pytest.approx([0, -0.2, -3], abs=1e-5)
    np.testing.assert_allclose(np.hypot(found.points["x"], found.points["y"]), 0.1**0.5, 1e-7)


def test_a_torus_around_an_orbit_of_period_two_has_two_curves():
    planted = hopf()
    # The angle of (u, v) locks onto pi*t, so they change sign in each period.
    turning = {"u": "u*(1 - u^2 - v^2) - pi*v + lock*v", "v": "v*(1 - u^2 - v^2) + pi*u - lock*u"}
    model = bifurc.Model(
        equations={**planted.equations, **turning},
        definitions={**planted.definitions, "lock": "2*u*v*cos(2*pi*t) - (u^2 - v^2)*sin(2*pi*t)"},
        parameters=dict(planted.parameters),
        initial={**planted.initial, "u": 1, "v": 0.1},
        nonnegative=[],
    )
    found = bifurc.poincare(model, periods=1000)
    assert (found.attractor, found.circles) == ("torus", 2)
    assert found.rotation_number == pytest.approx(1 - 2 * 0.3090169943749474, abs=1e-7)


@pytest.mark.parametrize("turns", [0.3090169943749474, 0.5, 1 / 3])
@pytest.mark.parametrize(("a", "c"), [(-1e-4, 0), (-1e-7, 0), (0, 1), (0, 0), (1e-5, 0)])
def test_a_slow_spiral_is_no_torus_and_no_longer_orbit(a, c, turns):
    assert bifurc.poincare(hopf(a=a, c=c, w=turns), periods=400).attractor == "unresolved"


def test_slow_convergence_is_resolved_by_going_on():
    found = bifurc.poincare(hopf(a=-1e-3, w=0.5))
    assert (found.attractor, found.period_multiple) == ("periodic", 1)
    assert found.lyapunov == pytest.approx([-1e-3, -1e-3, -3], abs=1e-6)


def test_a_chaotic_transient_is_not_chaos():
    # Below rho = 24.06 the Lorenz equations have no strange attractor, only long transients.
    model = bifurc.load(MODELS / "lorenz.toml").with_parameters(rho=22)
    starts = np.random.default_rng(0).uniform(1, 15, (6, 3))
    verdicts = {
        bifurc.poincare(model.with_initial(x=x, y=y, z=z), periods=400, section="z=21").attractor
        for x, y, z in starts
    }
    assert verdicts == {"equilibrium"}


def test_lorenz_has_the_published_spectrum_on_a_given_hyperplane():
    model = bifurc.load(MODELS / "lorenz.toml").with_parameters(rho=28).with_initial(x=1)
    found = bifurc.poincare(model, periods=2000, section="z + 0.1*x = rho - 1")
    assert found.attractor == "chaotic"
    assert found.lyapunov == pytest.approx([0.906, 0, -14.572], abs=0.03)
    assert sum(found.lyapunov) == pytest.approx(-41 / 3, abs=0.02)
    np.testing.assert_allclose(found.points["z"] + 0.1 * found.points["x"], 27, atol=1e-7)


def test_a_planted_cycle_has_its_period_and_exponents():
    model = bifurc.Model(
        equations={"x": "x*(0.3 - x^2 - y^2) - 7*y", "y": "y*(0.3 - x^2 - y^2) + 7*x"},
        initial={"x": 0.1, "y": 0},
    )
    found = bifurc.poincare(model)
    assert (found.attractor, found.period_multiple) == ("periodic", 1)
    assert found.period == pytest.approx(2 * math.pi / 7, rel=1e-8)
    assert found.lyapunov == pytest.approx([0, -0.6], abs=1e-6)


def test_an_autonomous_torus_is_named():
    model = bifurc.Model(
        equations={
            "x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x",
            "u": "u*(0.2 - u^2 - v^2) - w*v", "v": "v*(0.2 - u^2 - v^2) + w*u",
        },
        parameters={"w": 2**0.5}, initial={"x": 1, "y": 0, "u": 0.1, "v": 0.1},
    )  # fmt: skip
    found = bifurc.poincare(model, periods=600, section="y = 0")
    assert found.attractor == "torus"
    assert found.rotation_number == pytest.approx(2**0.5 - 1, abs=1e-7)
    assert found.lyapunov == pytest.approx([0, 0, -0.4, -2], abs=1e-4)


def test_a_stiff_relaxation_cycle_has_its_asymptotic_period():
    model = bifurc.Model(
        equations={"x": "y", "y": "1000*(1 - x^2)*y - x"}, initial={"x": 2, "y": 0}
    )
    found = bifurc.poincare(model)
    assert found.period == pytest.approx((3 - 2 * math.log(2)) * 1000 + 0.7014, abs=0.02)
    assert "first 1 of 2 exponents" in found.warnings[0]


def test_a_conserved_total_and_a_counter_add_no_exponent():
    model = bifurc.Model(
        equations={"S": "I - beta*S*I", "I": "beta*S*I - I", "cases": "beta*S*I"},
        definitions={"beta": "3*(1 + 0.5*cos(2*pi*t))"},
        initial={"S": 0.9, "I": 0.1},
    )
    found = bifurc.poincare(model)
    assert (found.attractor, found.lyapunov) == ("periodic", pytest.approx([-2], abs=1e-6))


@pytest.mark.parametrize("reproduction", [0.3, 0.9995])
def test_extinction_has_the_exponents_of_the_disease_free_state(reproduction):
    found = bifurc.poincare(seasonal_sir(Rzero=reproduction))
    assert (found.attractor, found.absent) == ("equilibrium", ("I",))
    exact = sorted([-0.02, 28.1 * (reproduction - 1)], reverse=True)
    assert found.lyapunov == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("reproduction", [1.0001, 1.01, 1.04])
def test_a_trough_of_centuries_is_not_taken_for_extinction_or_chaos(reproduction):
    model = seasonal_sir(Rzero=reproduction).with_initial(s=0.1, i=0.3)
    assert bifurc.poincare(model, periods=200).attractor == "unresolved"
    assert bifurc.poincare(model, periods=900).absent == ()


@pytest.mark.parametrize("depth", [100, 2000])
def test_the_depth_of_a_trough_is_measured(depth):
    found = bifurc.poincare(deep_trough(depth), population=1e9)
    assert (found.attractor, found.below_one_person) == ("periodic", True)
    assert found.lyapunov == pytest.approx([-1], abs=1e-5)
    exact = solve_ivp(
        lambda t, u: 1 - math.pi * depth * math.sin(2 * math.pi * t) - np.exp(np.minimum(u, 9)),
        (0, 25), [0.0], "DOP853", np.linspace(24, 25, 4001), rtol=1e-9, atol=1e-9,
    ).y  # fmt: skip
    assert found.log10_trough == pytest.approx(exact.min() / math.log(10), abs=math.log10(1.01))


def test_pulses_enter_the_exponent():
    model = bifurc.Model(
        equations={"x": "1 - 0.3*x"}, pulses=[{"at": 0.4, "set": {"x": "x/5"}}], period=2,
        initial={"x": 1},
    )  # fmt: skip
    assert bifurc.poincare(model).lyapunov == pytest.approx([-0.3 - math.log(5) / 2], abs=1e-7)


@pytest.mark.parametrize("rate", ["x^2 + cos(t)", "0.01*x", "x*(0.01 + cos(t))"])
def test_growth_without_bound_is_divergence(rate):
    found = bifurc.poincare(bifurc.Model(equations={"x": rate}, initial={"x": 2}))
    assert (found.attractor, found.lyapunov) == ("diverged", ())


def test_an_unstable_equilibrium_is_not_an_attractor():
    found = bifurc.poincare(bifurc.load(MODELS / "lorenz.toml").with_parameters(rho=28))
    assert found.attractor == "unresolved"
    assert "unstable" in found.reason


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (predator_prey, {"section": "x = 1"}, "forced"),
        (predator_prey, {"periods": 0}, "periods"),
        (predator_prey, {"exponents": 0}, "exponents"),
        (predator_prey, {"population": -1}, "population"),
        (lambda: bifurc.load(MODELS / "rossler.toml"), {"section": "x*y = 1"}, "linear"),
        (lambda: bifurc.load(MODELS / "rossler.toml"), {"section": "x = t"}, "linear"),
        (lambda: bifurc.load(MODELS / "rossler.toml"), {"section": "xx = 1"}, "xx"),
        (lambda: bifurc.Model(equations={"x": "-x"}), {}, "initial"),
        (lambda: bifurc.Model(equations={"x": "t - x"}, initial={"x": 1}), {}, "only be simulated"),
    ],
)
def test_bad_requests_name_their_cause(model, options, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.poincare(model(), **options)
