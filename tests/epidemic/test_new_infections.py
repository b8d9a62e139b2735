"""Which terms count as new infections, on models in the styles of the literature."""

import pytest

import bifurc

VALUES = {
    "A": 0.3, "b": 3.0, "c": 1.1, "g": 0.7, "m": 0.1, "s": 2.0, "p": 0.25, "q": 0.4, "r": 0.9,
    "k": 0.05, "K": 5.0,
}  # fmt: skip
BEDS = "(g + (r - g)*k/(I + k))"
N = "(S + I + R)"
SIR = "S: A - m*S - b*S*I; "

# Equations, the infected states, and R0 as worked out by hand from F and V.
SETTLED = {
    "hospital beds": (
        f"S: A - m*S - b*S*I/{N}; I: -m*I - {BEDS}*I + b*S*I/{N}; R: {BEDS}*I - m*R",
        "I", "b/(m + r)",
    ),
    "beds that slow recovery": (
        SIR + "I: b*S*I - (m + r + (g - r)*k/(I + k))*I; R: (r + (g - r)*k/(I + k))*I - m*R",
        "I", "b*A/m/(m + g)",
    ),
    "beds in a ward": (
        SIR + f"I: b*S*I - m*I - {BEDS}*I; H: {BEDS}*I - s*H", "I H", "b*A/m/(m + r)",
    ),
    "relapse": (
        SIR + "I: b*S*I - (g + m)*I + r*R; R: g*I - (r + m)*R",
        "I R", "b*A*(r + m)/(m^2*(m + g + r))",
    ),
    "exogenous reinfection": (
        SIR + "E: b*S*I - p*b*E*I - (m + k)*E + c*R*I; I: p*b*E*I + k*E - (m + r)*I;"
        "R: r*I - c*R*I - m*R",
        "E I", "b*A/m*k/((m + k)*(m + r))",
    ),
    "fast and slow tuberculosis, with failed treatment": (
        SIR + "E: (1 - p)*b*S*I + q*r*I - (k + m)*E; I: p*b*S*I + k*E - (r + m)*I",
        "E I", "b*A/m*(k + p*m)/((k + m)*(r + m) - k*q*r)",
    ),
    "saturated treatment, shared out": (
        SIR + "I: b*S*I - m*I - r*I/(1 + I); T: p*r*I/(1 + I) - g*T; U: (1 - p)*r*I/(1 + I) - g*U",
        "I T U", "b*A/m/(m + r)",
    ),
    "treatment by staff": (
        "S: A - m*S - b*S*(I + p*T); I: b*S*(I + p*T) - m*I - r*H*I; T: r*H*I - g*T; H: c - H",
        "I T", "b*A/m*(1 + p*r*c/g)/(m + r*c)",
    ),
    "staged progression": (
        "S: A - m*S - S*(b*I + c*J)/(S + I + J); I: S*(b*I + c*J)/(S + I + J) - (s + m)*I;"
        "J: s*I - (g + m)*J",
        "I J", "b/(s + m) + c*s/((s + m)*(g + m))",
    ),
    "vector-borne": (
        "S: A - m*S - b*S*V/(S + I); I: b*S*V/(S + I) - (g + m)*I;"
        "M: K - r*M - c*M*I/(S + I); L: c*M*I/(S + I) - (s + r)*L; V: s*L - r*V",
        "I L V", "sqrt(b*c*K/r*m/A*s/((g + m)*(s + r)*r))",
    ),
    "leaky vaccine": (
        "S: A - (m + k)*S - b*S*I; V: k*S - m*V - (1 - p)*b*V*I; I: b*(S + (1 - p)*V)*I - g*I",
        "I", "b*A*(m + (1 - p)*k)/(m*(m + k)*g)",
    ),
    "susceptibles by subtraction": (
        "I: b*(N - I - V)*I/N - (g + m)*I; V: k*(N - I - V) - m*V; N: A - m*N - q*I",
        "I", "b*m/(m + k)/(g + m)",
    ),
    "a leaky vaccine, by subtraction": (
        "I: b*I*(1 - I - (1 - p)*V) - g*I; V: k*(1 - I - V) - p*b*V*I - m*V",
        "I", "b*(m + p*k)/(m + k)/g",
    ),
    "scaled, with the infected factored out": ("S: A - m*S - S*I; I: I*(S - g - I)", "I", "A/m/g"),
    "awareness lowers contact": (
        "S: A - m*S - (b - c*M/(1 + M))*S*I; I: (b - c*M/(1 + M))*S*I - g*I; M: k + I - q*M",
        "I", "(b - c*k/(q + k))*A/m/g",
    ),
    "a control written as a loss": (
        "S: A - m*S - b*S*I + p*b*S*I; I: b*S*I - p*b*S*I - g*I", "I", "(1 - p)*b*A/m/g",
    ),
    "deaths from crowding": (
        "S: r*(S + I) - (m + (r - m)*(S + I)/K)*S - b*S*I;"
        "I: b*S*I - (g + m + (r - m)*(S + I)/K)*I",
        "I", "b*K/(g + r)",
    ),
    "competition": (
        "S: r*S - k*S*(S + I) - b*S*I; I: b*S*I - k*S*I - k*I^2 - g*I", "I", "b*r/k/(g + r)",
    ),
    "predation": (
        SIR + "I: b*S*I - g*I - (c - q)*P*I; P: k + p*(c - q)*P*I - m*P",
        "I", "b*A/m/(g + (c - q)*k/m)",
    ),
    "negative binomial and Poisson incidence": (
        "S: A - m*S - k*log(1 + b*I/k)*S - (1 - exp(-c*I))*S;"
        "I: k*log(1 + b*I/k)*S + (1 - exp(-c*I))*S - g*I",
        "I", "(b + c)*A/m/g",
    ),
    "two strains with superinfection": (
        "S: A - m*S - S*(b*I + c*J); I: b*S*I + q*I*J - g*I; J: c*S*J - q*I*J - m*J",
        "I J", "c*A/m^2",
    ),
    "a virus that is absorbed by the cells": (
        "T: A - m*T - b*T*V; I: b*T*V - g*I; V: K*g*I - c*V - b*T*V", "I V", "b*A*K/(c*m + b*A)",
    ),
    "a share written as a difference": (
        "S: A - m*S - b*S*(I + J); I: p*b*S*(I + J) - g*I; J: b*S*(I + J) - p*b*S*(I + J) - m*J",
        "I J", "b*A/m*(p/g + (1 - p)/m)",
    ),
    "balances over a volume": (
        "S: (K*A - K*m*S - K*b*S*I)/K; I: (K*b*S*I - K*g*I)/K", "I", "b*A/m/g",
    ),
    "two volumes": (
        "S: (A - m*S - b*S*(I + J))/K; I: (b*S*(I + J) - s*I)/K; J: (s*I - g*J)/c",
        "I J", "b*A/m*(1/s + 1/g)",
    ),
    "two patches": (
        "I: b*I*(1 - I) - (g + k)*I + k*J; J: b*J*(1 - J) - (g + k)*J + k*I", "I J", "b/g",
    ),
}  # fmt: skip

# Also R0 with the doubtful gains counted.
AMBIGUOUS = {
    "vertical transmission": (
        "S: m - p*m*I - m*S - b*S*I; I: b*S*I + p*m*I - (g + m)*I",
        "I", "b/(g + m - p*m)", "(b + p*m)/(g + m)",
    ),
    "infected births that are latent": (
        "S: m - q*m*I - m*S - b*S*I; E: b*S*I + q*m*I - (s + m)*E; I: s*E - (g + m)*I",
        "E I", "b*s/((s + m)*(g + m) - q*m*s)", "(b + q*m)*s/((s + m)*(g + m))",
    ),
    "logistic births of the infected": (
        "S: r*S*(1 - (S + I)/K) - m*S - b*S*I; I: b*S*I + p*r*I*(1 - (S + I)/K) - g*I",
        "I", "b*K*(1 - m/r)/(g - p*m)", "(b*K*(1 - m/r) + p*m)/g",
    ),
    "a reservoir": (
        "S: A - m*S - b*S*W/(K + W); I: b*S*W/(K + W) - g*I; W: s*I - r*W",
        "I W", "b*A/m*s/(K*g*r)", "sqrt(b*A/m*s/(K*g*r))",
    ),
    "saturated shedding": (
        "S: A - m*S - b*S*W; I: b*S*W - g*I; W: s*I/(1 + I) - r*W",
        "I W", "b*A/m*s/(g*r)", "sqrt(b*A/m*s/(g*r))",
    ),
    "growth in the reservoir": (
        "S: A - m*S - b*S*W; I: b*S*W - g*I; W: s*I + q*W*(1 - W/K) - r*W",
        "I W", "b*A/m*s/(g*(r - q))", "(q/r + sqrt((q/r)^2 + 4*b*A/m*s/(g*r)))/2",
    ),
}  # fmt: skip


def model(text, infected, **others):
    equations = dict(map(str.strip, line.split(":")) for line in text.split(";"))
    others = {"parameters": VALUES, "initial": dict.fromkeys(equations, 0.25)} | others
    return bifurc.Model(equations=equations, infected=infected.split(), **others)


def doubts(result):
    return [note for note in result.notes if "ambiguous" in note]


@pytest.mark.parametrize("name", SETTLED)
def test_a_split_that_the_equations_settle(name):
    *written, formula = SETTLED[name]
    result = bifurc.r0(subject := model(*written))
    assert result.r0 == pytest.approx(subject.evaluate(formula), rel=1e-9)
    assert (doubts(result), result.warnings) == ([], ())


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_a_doubtful_gain_is_named_with_the_other_number(name):
    *written, formula, other = AMBIGUOUS[name]
    result = bifurc.r0(subject := model(*written))
    assert result.r0 == pytest.approx(subject.evaluate(formula), rel=1e-9)
    (note,) = doubts(result)
    assert f"R0 = {subject.evaluate(other):.10g}" in note


def test_equations_that_were_multiplied_out():
    result = bifurc.r0(model("I: (b - g)*I - b*I^2 - b*V*I; V: k*(1 - V) - m*V", "I"))
    assert result.r0 == pytest.approx(3 * (0.1 / 0.15) / 0.7)
    assert "no term is a contact" in doubts(result)[0]


@pytest.mark.parametrize("season", ["", "*(1 + p*cos(t))"])
def test_the_disease_free_state_is_the_one_that_attracts(season):
    """In a vaccination game nobody vaccinates while there is no disease."""
    game = f"S: m*(1 - x) - b{season}*S*I - m*S; I: b{season}*S*I - g*I; x: q*x*(1 - x)*(K*I - 1)"
    result = bifurc.r0(subject := model(game, "I"))
    assert (result.r0, result.warnings) == (pytest.approx(3 / 0.7), ())
    assert result.disease_free == pytest.approx({"S": 1, "I": 0, "x": 0})
    assert subject.evaluate(result.formula, parameters={"b": 7}) == pytest.approx(10)


def test_two_stable_disease_free_states_are_warned_of():
    norms = "S: m*(1 - x/2) - b*S*I - m*S; I: b*S*I - g*I; x: x*(1 - x)*(2*x - 1)"
    result = bifurc.r0(model(norms, "I"))
    assert result.r0 in (pytest.approx(3 / 0.7), pytest.approx(1.5 / 0.7))
    assert "Several" in result.warnings[0]


def test_a_conserved_total_leaves_no_rounding():
    closed = f"S: m*{N} - m*S - b*(1 + p*sin(t))*S*I/{N}; I: b*(1 + p*sin(t))*S*I/{N} - (g + m)*I"
    subject = model(closed + "; R: g*I - m*R", "I", initial={"S": 3e5, "I": 800, "R": 4699200})
    assert bifurc.r0(subject).disease_free == {"S": pytest.approx(5e6), "I": 0, "R": 0}
