"""Functions written for solve_ivp, and SymPy's expressions, against the same models in TOML."""

import math
import pickle
import random
import tomllib

import numpy as np
import pytest
import sympy
from numpy import cos, pi
from scipy.integrate import solve_ivp
from scipy.special import expit

import bifurc
from bifurc import InputError, Model


def textbook(t, y, beta, gamma, mu):
    S, I = y
    return [mu - beta * S * I - mu * S, beta * S * I - (gamma + mu) * I]


def like_matlab(t, x, b0, b1):
    dxdt = np.zeros(3)
    beta = b0 * (1 + b1 * np.cos(2 * np.pi * t))
    dxdt[0] = 0.02 - beta * x[0] * x[2] - 0.02 * x[0]
    dxdt[1] = beta * x[0] * x[2] - 35.02 * x[1]
    dxdt[2] = 35 * x[1]
    dxdt[2] -= 100.02 * x[2]
    return dxdt


CONTACTS = np.array([[4.0, 0.0], [1.0, 2.0]])


def age_groups(t, y, beta, n):
    S, I = y[:2], y[2:]
    force = beta * (CONTACTS @ I)
    return np.concatenate([0.1 * (n - S) - force * S, force * S - 1.1 * I])


def with_a_dict(t, state, p):
    S, I, R = state
    N = sum(state)
    infection = p["beta"] * S * I / N
    return p["w"] * R - infection, infection - p["gamma"] * I, p["gamma"] * I - p["w"] * R


def lockdown(t, y, beta, cut):
    contact = np.where((t >= 1) & (t < 2), cut * beta, beta)
    treated = np.minimum(0.5 * y[0], 0.05)
    return np.array([contact * y[0] * (1 - y[0]) - y[0] - treated])


class Predation:
    capacity = 3.0

    def response(self, prey, half):
        return prey / (half + prey)

    def __call__(self, t, z, half):
        eaten = self.response(z[0], half) * z[1]
        return np.array([z[0] * (1 - z[0] / self.capacity) - eaten, eaten - z[1] / 3], dtype=float)


def stages(t, y, beta, rate):
    dy = np.zeros_like(y)
    dy[1] += beta * (1 - y[1:].sum()) * np.sum(y[1:])
    for k in range(1, len(y)):
        flow = rate * y[k]
        dy[k] -= flow
        if k + 1 < len(y):
            dy[k + 1] += flow
    dy[0] = np.mean(y[1:]) - y[0]
    return dy


def patches(t, y, beta, mixing):
    S, I = np.clip(y, 0, None).reshape(2, -1)
    new = S * np.dot(mixing, beta * I)
    return np.vstack((1 - S - new, new - 2 * I + 0.1 * (np.roll(I, 1) - I))).ravel()


def for_odeint(y, t, a, omega):
    return [y[1], -0.5 * y[1] - y[0] - y[0] ** 3 + a * cos(omega * t + pi / 4)]


def neurons(t, v, gain):
    drive = np.interp(t, [0, 1, 2], [0.0, 1.0, 0.5])
    rates = np.array([expit(gain * v[1]), np.tanh(v[0])])
    out = np.empty(2)
    out[:] = -v + np.exp(-rates)
    out += drive
    return out


# The function, its states with their starts, its parameters, and the TOML less the starts.
STYLES = {
    "textbook": (textbook, {"S": 0.9, "I": 0.1}, {"beta": 3, "gamma": 1, "mu": 0.1}, """
        parameters = {beta = 3, gamma = 1, mu = 0.1}
        equations = {S = "mu*(1 - S) - beta*S*I", I = "I*(beta*S - gamma - mu)"}"""),
    "matlab": (like_matlab, {"S": 0.07, "E": 5e-4, "I": 2e-4}, {"b0": 1500, "b1": 0.02}, """
        parameters = {b0 = 1500, b1 = 0.02}
        definitions = {new = "b0*(1 + b1*cos(2*pi*t))*S*I"}
        equations = {S = "0.02*(1 - S) - new", E = "new - 35.02*E", I = "35*E - 100.02*I"}"""),
    "matrix": (age_groups, {"S_1": 0.3, "S_2": 0.5, "I_1": 0.1, "I_2": 0.1},
               {"beta": 2, "n": np.array([0.4, 0.6])}, """
        indices = {i = 2, j = 2}
        parameters = {beta = 2, "n[i]" = [0.4, 0.6], "C[i,j]" = [[4, 0], [1, 2]]}
        definitions = {"new[i]" = "beta*S[i]*sum(j, C[i, j]*I[j])"}
        equations = {"S[i]" = "0.1*(n[i] - S[i]) - new[i]", "I[i]" = "new[i] - 1.1*I[i]"}"""),
    "dict": (with_a_dict, {"S": 990, "I": 10, "R": 0}, {"p": {"beta": 3, "gamma": 1, "w": 0.2}}, """
        parameters = {beta = 3, gamma = 1, w = 0.2}
        definitions = {new = "beta*S*I/(S + I + R)"}
        equations = {S = "w*R - new", I = "new - gamma*I", R = "gamma*I - w*R"}"""),
    "where": (lockdown, {"I": 0.2}, {"beta": 3, "cut": 0.4}, """
        parameters = {beta = 3, cut = 0.4}
        equations = {I = "beta*if(1 <= t < 2, cut, 1)*I*(1 - I) - I - min(I/2, 0.05)"}"""),
    "class": (Predation(), {"x": 1, "y": 2}, {"half": 2}, """
        parameters = {half = 2}
        equations = {x = "x*(1 - x/3) - x*y/(half + x)", y = "x*y/(half + x) - y/3"}"""),
    "loop": (stages, {"M": 0, "A": 0.1, "B": 0.1}, {"beta": 2, "rate": 2}, """
        parameters = {beta = 2, rate = 2}
        [equations]
        M = "(A + B)/2 - M"
        A = "beta*(1 - A - B)*(A + B) - rate*A"
        B = "rate*(A - B)" """),
    "reshape": (patches, {"S1": 0.5, "S2": 0.6, "I1": 0.1, "I2": 0.2},
                {"beta": 4, "mixing": [[0.9, 0.1], [0.2, 0.8]]}, """
        parameters = {beta = 4}
        [definitions]
        a = "beta*max(S1, 0)*(0.9*max(I1, 0) + 0.1*max(I2, 0))"
        b = "beta*max(S2, 0)*(0.2*max(I1, 0) + 0.8*max(I2, 0))"
        [equations]
        S1 = "1 - max(S1, 0) - a"
        S2 = "1 - max(S2, 0) - b"
        I1 = "a - 2.1*max(I1, 0) + 0.1*max(I2, 0)"
        I2 = "b - 2.1*max(I2, 0) + 0.1*max(I1, 0)" """),
    "odeint": (lambda t, y, *p: for_odeint(y, t, *p), {"x": 0.1, "v": 0},
               {"a": 0.3, "omega": 2}, """
        parameters = {a = 0.3, omega = 2}
        equations = {x = "v", v = "a*cos(omega*t + pi/4) - v/2 - x - x^3"}"""),
    "interp": (neurons, {"u": 0.1, "v": 0.2}, {"gain": 2}, """
        parameters = {gain = 2}
        definitions = {drive = "if(t < 1, t, if(t < 2, 1.5 - t/2, 0.5))"}
        [equations]
        u = "drive - u + exp(-1/(1 + exp(-gain*v)))"
        v = "drive - v + exp(-tanh(u))" """),
}  # fmt: skip


@pytest.mark.parametrize("style", STYLES)
def test_a_function_gives_the_results_of_its_toml_and_of_solve_ivp(style, tmp_path):
    function, start, parameters, text = STYLES[style]
    model = Model.from_function(function, list(start), parameters, initial=list(start.values()))
    written = Model(**tomllib.loads(text), initial=start)
    assert model.parameters == written.parameters

    ours, theirs = (bifurc.simulate(m, until=3, samples=7) for m in (model, written))
    reference = solve_ivp(
        function, (0, 3), list(start.values()), "DOP853", ours.times,
        args=tuple(parameters.values()), rtol=1e-11, atol=1e-14,
    )  # fmt: skip
    for name, row in zip(start, reference.y, strict=True):
        assert ours.states[name] == pytest.approx(theirs.states[name], rel=1e-8)
        assert ours.states[name] == pytest.approx(row, rel=1e-6)

    found, expected = (bifurc.solve(m, max_period=1, search=False) for m in (model, written))
    assert len(found.solutions) == len(expected.solutions) > 0
    for one, other in zip(found.solutions, expected.solutions, strict=True):
        assert one.state == pytest.approx(other.state, rel=1e-7, abs=1e-12)
        assert (one.stable, one.period) == (other.stable, pytest.approx(other.period))

    bifurc.convert(model, tmp_path / "m.toml")
    assert bifurc.load(tmp_path / "m.toml").to_dict() == model.to_dict() | {"name": "m"}
    assert pickle.loads(pickle.dumps(model)) == model


def test_keywords_and_derived_parameters_are_those_of_a_model():
    parameters = {"beta": "3*gamma", "gamma": 1, "mu": "1/10"}
    model = Model.from_function(textbook, ["S", "I"], parameters, infected=["I"])
    assert bifurc.r0(model.with_parameters(gamma=2)).r0 == pytest.approx(6 / 2.1)


def test_multiples_of_pi_stay_exact():
    model = Model.from_function(lambda t, y: np.sin(2 * np.pi / 365.25 * t) - y, ["x"])
    assert model.equations["x"] == "sin(8*pi/1461*t) - x"


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y: np.select([y[0] < 1, t > 2], [y, 2 * y], default=-1),
        lambda t, y: np.where(y > 1, y**2, np.abs(y)) * y.max() + np.prod(y),
        lambda t, y: np.outer(y, y).sum(axis=0) + np.cumsum(y) + np.diff(y) + y @ y,
        lambda t, y: np.heaviside(y - 1, 0.5) + t % 2 + t // 3 + math.floor(t) + 2 ** -y.clip(0, 9),
        lambda t, y: np.divide(1, y, out=np.zeros_like(y), where=y > 0),
        lambda t, y: [np.linalg.norm(y), np.einsum("i,i", y, y) * np.logical_not(t > 1)],
        lambda t, y: np.array([[y[0], 0], [1, t]]) @ y,
    ],
)
def test_numpy_is_followed(function):
    model = Model.from_function(function, ["a", "b"])
    rates = [
        model.evaluate(f, t=2.5, states={"a": 1.5, "b": 0.5}) for f in model.equations.values()
    ]
    assert rates == pytest.approx(function(np.float64(2.5), np.array([1.5, 0.5])))


def branching(t, y):
    if y[0] > 1:
        return [0]
    return [1]


def clipped_afterwards(t, y):
    dy = np.zeros(1)
    dy[0] = 1 - y[0]
    return np.maximum(dy, 0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (branching, r"line \d+, 'if y\[0\] > 1:'.*np\.where"),
        (lambda t, y: [max(y[0], 0)], "np.maximum"),
        (lambda t, y: [math.cos(t) - y[0]], r"line \d+.*np\.cos for math\.cos"),
        (lambda t, y: [[1, 2][int(t)]], "whole number"),
        (lambda y, t: [-y[0]], "odeint"),
        (lambda t, y, k: -k * y, "one value for each entry of 'parameters'"),
        (lambda t, y: [1, 2], r"2 rate\(s\) for 1 state"),
        (lambda t, y: None, "returns nothing"),
        (lambda t, y: 1j * y, "real number"),
        (lambda t, y: np.cbrt(y), "does not have the function cbrt"),
        (lambda t, y: random.random() - y, "no random numbers"),
        (clipped_afterwards, "gives 0 for the rate of x"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_advice(function, message):
    with pytest.raises(InputError, match=message):
        Model.from_function(function, ["x"])


def test_sympy_expressions_stand_for_text_and_names():
    t, beta, gamma, mu = sympy.symbols(r"t \beta gamma mu", positive=True)
    S, I = sympy.Function("S")(t), sympy.Symbol("I")
    model = Model(
        equations={S.diff(t): mu * (1 - S) - beta * S * I, I: beta * S * I - (gamma + mu) * I},
        parameters={beta: 3 * gamma, gamma: sympy.Integer(1), mu: sympy.Rational(1, 10)},
        infected=[I],
    )
    assert model.states == ("S", "I")
    assert bifurc.r0(model).r0 == pytest.approx(3 / 1.1)
    assert Model.from_dict(tomllib.loads(bifurc.convert(model))) == model


def test_sympy_functions_keep_their_values():
    t, x, E = sympy.symbols("t x E")
    rate = (
        sympy.Piecewise((x**-2, (x > 1) & (t < 2)), (sympy.sqrt(x) / 3, True))
        - sympy.E * E / (x + 1) / t
        + sympy.Heaviside(x - 2) * sympy.Max(x, t, 1) * sympy.exp(-x)
        + sympy.Mod(t, 0.7) * sympy.Abs(sympy.cos(sympy.pi * t)) ** sympy.Rational(-1, 3)
    )
    model = Model(equations={x: rate}, parameters={E: 0.25})
    for time, state in [(1.2, 2), (2.9, 3), (0.3, 0.5)]:
        value = model.evaluate(model.equations["x"], t=time, states={"x": state})
        assert value == pytest.approx(float(rate.subs({t: time, x: state, E: 0.25})))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (sympy.I * sympy.Symbol("x"), "imaginary unit"),
        (sympy.gamma(sympy.Symbol("x")), r"\[equations\] x: .*SymPy's gamma"),
        (sympy.Symbol("x+1"), "cannot be a name"),
        (sympy.Piecewise((1, sympy.Symbol("x") > 0)), "last case"),
    ],
)
def test_sympy_that_has_no_counterpart_is_refused(rate, message):
    with pytest.raises(InputError, match=message):
        Model(equations={"x": rate})
