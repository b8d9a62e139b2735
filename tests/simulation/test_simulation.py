"""Simulation through troughs that floating point cannot hold."""

import math
import tracemalloc

import numpy as np
import pytest
from planted_attractors import hopf, seasonal_sir
from scipy.integrate import solve_ivp

import bifurc


@pytest.mark.parametrize("samples", [2, 301])
def test_a_state_comes_back_from_1e_minus_2000(samples):
    model = bifurc.Model(equations={"x": "-2400*sin(t)*x"}, initial={"x": 0.7})
    result = bifurc.simulate(model, until=2 * math.pi, samples=samples)
    assert result.states["x"][-1] == pytest.approx(0.7, rel=1e-6)
    exact = 0.7 * np.exp(2400 * (np.cos(result.times) - 1))
    np.testing.assert_allclose(result.states["x"], np.maximum(exact, 1e-300), rtol=1e-6)
    assert not result.warnings


def test_the_epidemic_returns_when_an_integration_in_logarithms_says():
    def rates(t, u):
        beta = 1.15 * 28.1 * (1 + 0.08 * math.cos(2 * math.pi * t))
        return [0.02 - beta * u[0] * math.exp(min(u[1], 1)) - 0.02 * u[0], beta * u[0] - 28.1]

    model = seasonal_sir(Rzero=1.15).with_initial(s=0.2, i=0.3)
    result = bifurc.simulate(model, until=350, samples=351)
    exact = solve_ivp(
        rates, (0, 350), [0.2, math.log(0.3)], "DOP853", result.times, rtol=1e-11, atol=1e-11
    ).y[1]
    assert exact.min() < -800
    assert exact[np.argmin(exact) :].max() > -10
    found = np.log(result.states["I"])
    np.testing.assert_allclose(found, np.maximum(exact, math.log(1e-300)), atol=1e-4)
    assert f"fell to 1e{exact.min() / math.log(10):.0f}" in result.notes[0]


def test_a_compartment_fed_by_a_tiny_infection_keeps_its_own_accuracy():
    model = bifurc.Model(equations={"I": "-I", "C": "I - 50*C"}, initial={"I": 1, "C": 1 / 49})
    result = bifurc.simulate(model, until=100, samples=11)
    np.testing.assert_allclose(result.states["C"], np.exp(-result.times) / 49, rtol=1e-7)


def test_a_ratio_of_two_vanishing_states_is_not_scaled_silently():
    model = bifurc.Model(
        equations={"x": "-9*x - x*y/(x + y)", "y": "-10*y + y*x/(x + y)"}, initial={"x": 1, "y": 2}
    )
    result = bifurc.simulate(model, until=40, samples=5)
    # Both fall at the same rate, until x*y underflows.
    np.testing.assert_allclose(result.states["y"][:4] / result.states["x"][:4], 2, rtol=1e-6)
    assert "not reliable" in result.warnings[0]


def test_memory_does_not_grow_with_the_simulated_time():
    def peak(periods):
        tracemalloc.start()
        bifurc.poincare(hopf(), periods=periods, exponents=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(100)
    assert peak(50_000) < 1.25 * peak(12_000)


def test_a_negative_start_is_bad_input():
    with pytest.raises(bifurc.InputError, match="I starts at -1"):
        bifurc.simulate(bifurc.load("sir").with_initial(I=-1), until=1)


@pytest.mark.parametrize(
    ("name", "options"), [("simulate", {"until": 1}), ("poincare", {}), ("basins", {}), ("r0", {})]
)
def test_a_name_in_place_of_a_model_is_bad_input(name, options):
    with pytest.raises(bifurc.InputError, match="Expected a Model"):
        getattr(bifurc, name)("sir", **options)
