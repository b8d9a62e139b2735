"""Populations without a size of their own: balanced births, and growth or decline."""

import pickle

import numpy as np
import pytest
from planted_forms import assert_located, only
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import i0

import bifurc
from bifurc.systems.proportions import stationary_population

START = {"S": 4990, "I": 10, "R": 0}


def sir(births, incidence="b*S*I/N", initial=START, **parameters):
    return bifurc.Model(
        equations={"S": "nu*N - new - d*S", "I": "new - (g + d + a)*I", "R": "g*I - d*R"},
        definitions={"N": "S + I + R", "nu": births, "new": incidence},
        parameters={"b": 30, "g": 12, "d": 0.5, "a": 0, **parameters},
        infected=["I"], initial=initial,
    )  # fmt: skip


def test_seasonal_births_keep_the_initial_total_and_the_true_orbit():
    model = sir("d*(1 + 0.4*cos(2*pi*t))", "b*S*I/5000")
    result = bifurc.solve(model, search=False)
    endemic = only(result.solutions, absent=())
    state = [*endemic.state.values()]

    def rates(t, y):
        S, I, R = y  # noqa: E741
        births, new = 0.5 * (1 + 0.4 * np.cos(2 * np.pi * t)) * sum(y), 30 * S * I / 5000
        return births - new - 0.5 * S, new - 12.5 * I, 12 * I - 0.5 * R

    assert solve_ivp(rates, (0, 1), state, rtol=1e-11).y[:, -1] == approx(state, rel=1e-6)
    assert (sum(state), endemic.stable) == (approx(5000), True)
    assert "returns to its value" in result.notes[0]
    section = bifurc.poincare(model)
    assert (section.attractor, len(section.lyapunov), section.warnings) == ("periodic", 2, ())
    assert section.points["I"] == approx([state[1]], rel=1e-6)


def test_a_balanced_total_follows_the_parameter_that_sets_it():
    # N = n exp(k sin(2 pi t)), so the mean of b N - g - d is b n I_0(k) - 12.5.
    model = sir("d*(1 + cos(2*pi*t))", "b*S*I", {"S": "n - 1", "I": 1}, b=0.01, n=1000)
    [threshold] = bifurc.diagram(model, vary={"n": (800, 1500)}, search=False).points
    assert threshold.parameters["n"] == approx(1250 / i0(0.5 / (2 * np.pi)), rel=1e-9)


def test_births_that_balance_only_to_five_digits_are_held_with_a_word():
    _, [note] = stationary_population(sir("d*exp(-10*cos(pi*t)^2)/0.18354", "b*S*I/5000"))
    assert "drift of 2e-06" in note


def test_each_of_two_species_has_its_own_total():
    model = bifurc.Model(
        indices={"i": 2}, infected=["I"], parameters={"b": 3},
        equations={
            "S[i]": "(1 + cos(2*pi*t)/i)*(S[i] + I[i]) - S[i] - b*S[i]*I[3 - i]",
            "I[i]": "b*S[i]*I[3 - i] - I[i]",
        },
        initial={"S[i]": "i", "I[i]": 0.5},
    )  # fmt: skip
    state = only(bifurc.solve(model, search=False).solutions, stable=True).state
    assert [state[f"S_{i}"] + state[f"I_{i}"] for i in (1, 2)] == approx([1.5, 2.5])


@pytest.mark.parametrize("births", [0.6, 0.4], ids=["growing", "declining"])
def test_a_homogeneous_population_is_analysed_in_proportions(births):
    model = sir("n", n=births, a=0.7)
    result = bifurc.diagram(model, vary={"b": (5, 30)}, search=False)
    [threshold] = result.points
    assert_located(threshold, b=12 + births + 0.7)
    assert "proportions" in result.notes[0]
    late = {name: x[-1] for name, x in bifurc.simulate(model, until=60).states.items()}
    assert sum(late.values()) != approx(5000, rel=0.5)
    shares = approx({name: x / sum(late.values()) for name, x in late.items()}, rel=1e-6)
    assert only(bifurc.solve(model, search=False).solutions, stable=True).state == shares
    assert {name: x[0] for name, x in bifurc.poincare(model).points.items()} == shares
    swept = bifurc.sweep(model, vary={"b": (5, 30, 2)}, branches=False)
    assert {name: x[-1] for name, x in swept.points.items()} == shares
    assert pickle.loads(pickle.dumps(result.model)) == result.model


def test_a_total_with_its_own_equation_is_the_unit():
    model = bifurc.Model(
        equations={"I": "3*(N - I)*I/N - 1.1*I", "N": "0.3*N - 0.1*N"},
        infected=["I"], initial={"I": 5, "N": 200},
    )  # fmt: skip
    endemic = only(bifurc.solve(model, search=False).solutions, stable=True)
    assert endemic.state == approx({"I": 1 - 1.3 / 3, "N": 1})


def test_a_birth_pulse_is_taken_in_proportions_too():
    # Without infection each year multiplies S by 2 e^-0.5, and I by e^(b - 1.5).
    model = bifurc.Model(
        equations={"S": "-b*S*I/(S + I) - 0.5*S", "I": "b*S*I/(S + I) - 1.5*I"}, period=1,
        pulses=[{"at": 0.5, "set": {"S": "2*S + I"}}], parameters={"b": 1}, infected=["I"],
    )  # fmt: skip
    [threshold] = bifurc.diagram(model, vary={"b": (1.2, 2)}, search=False).points
    assert_located(threshold, b=1 + np.log(2))


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "y - 2*x", "y": "x - 3*y"},
        {"x": "-3*x*y/(x + y)", "y": "3*x*y/(x + y) - y"},
        {"x": "1e-6*(1 + cos(2*pi*t) - x)", "y": "x - y"},
        {"x": "0.1*(x + y) - 3*x*y/(x + y) - 1e-15*x^2", "y": "3*x*y/(x + y) - y"},
        {"x": "y", "y": "-4*pi^2*x + cos(4*pi*t)"},
    ],
    ids=["linear", "one outbreak", "slow", "distant capacity", "resonant"],
)
def test_other_models_are_left_as_they_are(equations):
    model = bifurc.Model(equations=equations, initial={"x": 1, "y": 0.5})
    assert stationary_population(model) == (model, ())


def test_a_held_total_is_not_sent_to_auto():
    with pytest.raises(bifurc.InputError, match="births balance"):
        bifurc.crosscheck(sir("d*(1 + cos(2*pi*t))"), vary={"b": (5, 30)})
