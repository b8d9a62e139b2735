"""The state at which R0 is taken, where the equations alone do not pick one."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import bifurc
from bifurc.views.reproduction import report

VALUES = {"b": 0.6, "g": 0.2, "s": 0.25, "v": 0.01, "w": 0.03, "e": 0.1, "m": 0.002, "k": 0.05}
N = "(S + I + R)"


def model(text, infected="I", initial=None, **others):
    equations = dict(map(str.strip, line.split(":")) for line in text.split(";"))
    others = {"parameters": VALUES, "initial": {"S": 1} if initial is None else initial} | others
    return bifurc.Model(equations=equations, infected=infected.split(), **others)


def check(subject, formula):
    """R0 and its elasticities, against a closed form."""
    result = bifurc.r0(subject)
    assert result.r0 == pytest.approx(subject.evaluate(formula), rel=1e-8)
    for name, value in subject.parameters.items():
        up, down = subject.evaluate(formula, parameters={name: value * np.exp([1e-5, -1e-5])})
        assert result.elasticities[name] == pytest.approx(math.log(up / down) / 2e-5, abs=2e-6)
    return result


# Equations, the infected states, initial values, and R0 at the limit of the uninfected.
WITHOUT_BIRTHS = {
    "a leaky vaccine": (
        "S: -b*S*I - v*S; V: v*S - e*b*V*I; I: b*(S + e*V)*I - g*I; R: g*I", "I", {"S": 1}, "e*b/g",
    ),
    "a vaccine that wanes": (
        "S: w*V - b*S*I - v*S; V: v*S - w*V; E: b*S*I - s*E; I: s*E - g*I; R: g*I",
        "E I", {"S": 0.99, "E": 0.01}, "b/g*w/(v + w)",
    ),
    "quarantine of the susceptible, in persons": (
        "S: w*Q - k*S - b*S*I/(S + Q + I + R); Q: k*S - w*Q; I: b*S*I/(S + Q + I + R) - g*I;"
        "R: g*I",
        "I", {"S": 6e7, "I": 100, "R": 2e7}, "b/g*w/(k + w)*(6e7 + 100)/(8e7 + 100)",
    ),
    "caution": (
        "S: -b*(1 - c)*S*I; I: b*(1 - c)*S*I - g*I; c: v + I - k*c", "I", {"S": 1}, "b/g*(1 - v/k)",
    ),
    "a campaign that fades": (
        "S: -b*S*I - c*S; I: b*S*I - g*I; c: -k*c", "I", {"S": 1, "c": "v"}, "b/g*exp(-v/k)",
    ),
    "a campaign between two dates": (
        "S: -b*S*I - if(t > 300 and t < 300 + 1/k, v, 0)*S; I: b*S*I - g*I",
        "I", {"S": 1}, "b/g*exp(-v/k)",
    ),
    "a late and smooth campaign": (
        "S: -b*S*I - v*exp(-(k*(t - 900))^2)*S; I: b*S*I - g*I",
        "I", {"S": 1}, "b/g*exp(-v*sqrt(pi)/k)",
    ),
    "a wave of immigration": (
        "S: w*R - b*S*I + if(t < 10, k, 0); I: b*S*I - g*I; R: g*I - w*R",
        "I", {"S": 1}, "b/g*(1 + 10*k)",
    ),
    "deaths, and contacts in proportion": (
        f"S: -m*S - b*S*I/{N}; I: b*S*I/{N} - (g + m)*I; R: g*I - m*R", "I", {"S": 9}, "b/(g + m)",
    ),
    "fear that spreads": (
        "S: k*F - b*S*I - s*S*F; F: s*S*F - k*F - e*b*F*I; I: b*(S + e*F)*I - g*I",
        "I", {"S": 0.99, "F": 0.01}, "b/g*(k/s + e*(1 - k/s))",
    ),
    "travel between two towns": (
        "S: w*T - v*S - b*S*I; T: v*S - w*T - e*T*J; I: b*S*I - g*I; J: e*T*J - g*J",
        "I J", {"S": 1, "T": 1}, "b/g*2*w/(v + w)",
    ),
    "seasons and a vaccine that wanes": (
        "S: w*V - v*S - b*(1 + e*cos(2*pi*t/365))*S*I; V: v*S - w*V; R: g*I;"
        "I: b*(1 + e*cos(2*pi*t/365))*S*I - g*I; Z: -k*Z; C: Z + R",
        "I", {"S": 1}, "b/g*w/(v + w)",
    ),
    "susceptibles by subtraction": ("I: b*I*(1 - I - R) - g*I; R: g*I", "I", {"R": 0.5}, "b/g/2"),
}  # fmt: skip


@pytest.mark.parametrize("name", WITHOUT_BIRTHS)
def test_without_births_the_population_is_followed_to_its_limit(name):
    *written, formula = WITHOUT_BIRTHS[name]
    result = check(model(*written), formula)
    assert result.warnings == ()
    assert any("initial" in note.lower() for note in result.notes)


def test_the_number_before_the_population_moves_is_given_too():
    result = bifurc.r0(model(*WITHOUT_BIRTHS["a leaky vaccine"][:3]))
    assert result.disease_free == pytest.approx({"S": 0, "V": 1, "I": 0, "R": 0})
    assert "For the initial population itself, R0 = 3." in result.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "S: -b*S*I - v*S; V: v*S; I: b*S*I - g*I",
        "S: -b*S*I/(S + V + I) - v*S; V: v*S + g*I; I: b*S*I/(S + V + I) - g*I",
        "S: w*Q - b*S*I - (v + k)*S; Q: k*S - w*Q; I: b*S*I - g*I",
        "S: -b*S*I - m*S; I: b*S*I - g*I",
        "S: -b*(1 + e*sin(t))*S*I - v*S; I: b*(1 + e*sin(t))*S*I - g*I",
    ],
)
def test_a_population_that_runs_out_does_not_give_zero(text):
    (warning,) = check(model(text), "b/g").warnings
    assert "initial population" in warning


def test_births_that_are_switched_off_are_none():
    subject = model("S: k - m*S - b*S*I; I: b*S*I - g*I").with_parameters(k=0)
    assert bifurc.r0(subject).r0 == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "infected", "absent"),
    [
        ("S: (1 - 10*e)*m - m*S - b*S*I; I: b*S*I - g*I", "I", "S"),
        (
            "S: m - m*S - b*S*Y; I: b*S*Y - g*I; X: v*X*(1 - X) - w*X - b*X*I; Y: b*X*I - w*Y",
            "I Y", "X",
        ),
    ],
)  # fmt: skip
def test_a_true_zero_says_who_is_absent(text, infected, absent):
    result = bifurc.r0(model(text, infected))
    assert result.r0 == 0
    assert f"there is no {absent}" in result.notes[-1]


def test_a_threshold_just_above_the_extinction_of_the_host():
    subject = model("S: k*S*(1 - S) - m*S - 50*b*S*I; I: 50*b*S*I - g*I")
    result = bifurc.r0(subject, threshold="m")
    assert result.thresholds["m"] == pytest.approx(0.05 * (1 - 0.2 / 30))
    with pytest.raises(bifurc.ComputationError, match="dies out"):
        bifurc.r0(subject.with_parameters(m=0.06))


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        (f"S: m*{N} - m*S - b*S*I/{N}; I: b*S*I/{N} - (g + m)*I; R: g*I - m*R", "b/(g + m)"),
        (f"S: -b*S*I/{N}; I: b*S*I/{N} - g*I; R: g*I", "b/g"),
    ],
)
def test_a_total_that_does_not_matter_needs_no_value(text, formula):
    assert "same for any" in check(model(text, initial={}), formula).notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "S: -b*S*I; I: b*S*I - g*I",
        "S: g*I - b*S*I; I: b*S*I - g*I",
        "S: -b*S*I - v*S; I: b*S*I - g*I",
        "S: -b*S*I/(S + V); V: -e*V*I/(S + V); I: (b*S + e*V)*I/(S + V) - g*I",
    ],
)
def test_a_total_that_matters_is_asked_for(text):
    with pytest.raises(bifurc.InputError, match=r"\[initial\]"):
        bifurc.r0(model(text, initial={}))


@pytest.mark.parametrize("season", ["", "*(1 + e*cos(t))"])
def test_a_growing_population_has_two_thresholds(season):
    force = f"b{season}*S*I/{N}"
    text = f"S: w*{N} - m*S - {force}; I: {force} - (g + m + k)*I; R: g*I - m*R"
    result = check(model(text, initial={"S": 990, "I": 10}), "b/(g + w + k)")
    assert f"in number is decided by R0 = {0.6 / 0.252:.10g}" in " ".join(result.notes)


def test_a_lockdown_where_the_dead_leave_the_population():
    force = f"if(t < 30, b, e)*S*I/{N}"
    result = bifurc.r0(model(f"S: -{force}; I: {force} - (g + k)*I; R: g*I", initial={"S": 1e6}))
    assert (result.r0_initial, result.r0) == pytest.approx((2.4, 0.4))


def test_births_that_balance_over_the_year_in_persons():
    """With mass action R0 follows the mean of N(t) = N(0) exp(k e sin t)."""
    births = f"k*(1 + e*cos(t))*{N}"
    subject = model(f"S: {births} - k*S - b*S*I; I: b*S*I - (g + k)*I; R: g*I - k*R")
    mean = quad(lambda t: math.exp(0.005 * math.sin(t)), 0, 2 * math.pi)[0] / (2 * math.pi)
    result = bifurc.r0(subject.with_initial(S=0.5, R=1.5))
    assert result.r0 == pytest.approx(2 * mean * 0.6 / 0.25, rel=1e-8)


@pytest.mark.parametrize("excess", [1.01, 0.99])
def test_births_that_do_not_balance_give_no_zero(excess):
    text = f"S: {excess}*k*(1 + e*cos(t))*(S + I) - k*S - b*S*I; I: b*S*I - (g + k)*I"
    with pytest.raises(bifurc.ComputationError, match="exactly"):
        bifurc.r0(model(text))


@pytest.mark.parametrize(
    ("rate", "first", "last"),
    [
        ("(e + (b - e)*exp(-k*t))", 3, 0.5),
        ("if(t < 30, b, e)", 3, 0.5),
        ("(b - (b - e)*(1 + tanh(t - 40))/2)", 3, 0.5),
        ("b*exp(-k*t)", 3, 0),
    ],
)
def test_a_lockdown_has_a_number_before_and_after(rate, first, last):
    text = f"S: -{rate}*S*I; E: {rate}*S*I - s*E; I: s*E - g*I; R: g*I"
    result = bifurc.r0(model(text, "E I"))
    assert (result.r0_initial, result.r0) == pytest.approx((first, last))
    assert "With the coefficients at t = 0, R0 = 3" in report(result)


def test_a_trend_without_end_is_refused_with_the_first_number():
    with pytest.raises(bifurc.InputError, match=r"only be simulated.*t = 0, R0 = 3\."):
        bifurc.r0(model("S: -b*(1 - k*t)*S*I; I: b*(1 - k*t)*S*I - g*I"))


@pytest.mark.parametrize(
    ("others", "susceptible"),
    [("R: g*I", 1.0), ("R: g*I - g*R", 0.9)],
)
def test_a_note_says_when_the_initial_infected_are_left_out(others, susceptible):
    subject = model(f"S: -b*S*I; I: b*S*I - g*I; {others}", initial={"S": 0.9, "I": 0.1})
    result = bifurc.r0(subject)
    assert result.r0 == pytest.approx(3 * susceptible)
    assert any("(I = 0.1) are left out" in note for note in result.notes) == (susceptible < 1)


def test_no_formula_has_a_power_of_zero():
    text = "S: m - b*S*I^p - m*S; I: b*S*I^p - g*I"
    result = bifurc.r0(model(text, parameters=VALUES | {"p": 1}))
    assert result.r0 == pytest.approx(3)
    assert result.formula is None
