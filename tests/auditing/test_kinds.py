"""Every kind of claim, true and false, on models whose answers are known in closed form."""
# ruff: noqa: E501  (one case to a line)

import pytest

import bifurc
from bifurc.auditing import observing


def model(equations, parameters, initial, **others):
    return {**others, "equations": equations, "parameters": parameters, "initial": initial}


# R0 = b/(g + m), and at the endemic state S = 1/R0.
SIR = model(
    {"S": "m - m*S - b*S*I", "I": "b*S*I - (g + m)*I", "R": "g*I - m*R"},
    {"b": 3, "g": 0.9, "m": 0.1}, {"S": 0.9, "I": 0.1, "R": 0}, infected=["I"],
)  # fmt: skip
# Host to host the number is a*c/(r*m); a generation is half of that way.
ROSS = model(
    {"H": "a*V*(1 - H) - r*H", "V": "c*H*(1 - V) - m*V"},
    {"a": 2, "c": 1, "r": 0.5, "m": 1}, {"H": 0.1, "V": 0.1}, infected=["H", "V"],
)  # fmt: skip
# Supercritical Hopf at m = 1, with cycles of radius sqrt(m - 1).
HOPF = model(
    {"x": "(m - 1 - x^2 - y^2)*x - w*y", "y": "(m - 1 - x^2 - y^2)*y + w*x"},
    {"m": 1.25, "w": 2}, {"x": 0.3, "y": -0.1},
)  # fmt: skip
PITCHFORK = model({"x": "(m - 1)*x - x^3"}, {"m": 2}, {"x": 0.5}, nonnegative=[])
DRIVEN = model({"x": "cos(w*t) - a*x"}, {"a": 1, "w": 2}, {"x": 0}, nonnegative=[])
BLOW_UP = model({"x": "a + x^2"}, {"a": 1}, {"x": 1})
PREY = model(
    {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}, {"K": 4}, {"x": 1, "y": 0.5}
)
FAST = model(
    {"S": "m - m*S - b*(1 + p*cos(2*pi*t))*S*I", "I": "b*(1 + p*cos(2*pi*t))*S*I - g*I"},
    {"b": 150, "g": 100, "m": 0.1, "p": 0.01}, {"S": 0.67, "I": 3e-4}, infected=["I"],
)  # fmt: skip
BIRTHS = model(
    {"S": "m - p*m*I - m*S - b*S*I", "I": "b*S*I + p*m*I - (g + m)*I"},
    {"b": 3, "g": 0.9, "m": 0.1, "p": 0.5}, {"S": 0.9, "I": 0.1}, infected=["I"],
)  # fmt: skip

BOTH = {"solution": "x > 0 and y > 0"}
ENDEMIC = {"S": "(g + m)/b", "I": "m*(1/S - 1)/b"}
PAIR = "(-m*R0 ± sqrt((m*R0)^2 - 4*m*(b - g - m)))/2"
RESPONSE = "(a*cos(w*t) + w*sin(w*t))/(a^2 + w^2)"
FREE, SICK = {"solution": "disease-free"}, {"solution": "endemic"}
IN_B, IN_M = {"vary": {"b": [0.5, 3]}}, {"vary": {"m": [0.5, 2]}}

CASES = [
    (SIR, "equilibrium", {"state": ENDEMIC}, "confirmed", "Symbolically"),
    (SIR, "equilibrium", {"state": {"S": "1/R0", "I": "m*(R0 - 1)/b"}}, "confirmed", "Proved"),
    (SIR, "equilibrium", {"state": ENDEMIC | {"S": "g/b"}}, "refuted", "S is 0.3333333"),
    # Right at the study's values, where g + m = 1, and nowhere else.
    (SIR, "equilibrium", {"state": ENDEMIC | {"S": "1/b"}}, "refuted", "do not satisfy"),
    (SIR, "equilibrium", {"state": ENDEMIC | {"S": "1/b"}, "fixed": ["g", "m"]}, "confirmed", "g = 0.9"),
    (DRIVEN, "solution", {"state": {"x": RESPONSE}}, "confirmed", "satisfy the equations"),
    (DRIVEN, "solution", {"state": {"x": "cos(w*t - atan(w/a))/sqrt(a^2 + w^2)"}}, "confirmed", "Numerically"),
    (DRIVEN, "solution", {"state": {"x": "cos(w*t)/a"}}, "refuted", "to 0.44721"),
    (SIR, "r0", {"formula": "b/(g + m)"}, "confirmed", "Symbolically"),
    (SIR, "r0", {"formula": "b/g"}, "refuted", "b/(g + m)"),
    (SIR, "r0", {"formula": "1 + 0.999*(b - g - m)/(g + m) + 0.001"}, "refuted", "not the R0"),
    (ROSS, "r0", {"formula": "sqrt(a*c/(r*m))"}, "confirmed", "R0 = 2."),
    (ROSS, "r0", {"formula": "a*c/(r*m)"}, "qualified", "same threshold"),
    (ROSS, "value", {"values": {"R0": "4.00"}}, "qualified", "host to host"),
    (ROSS, "sensitivity", {"values": {"a": "+0.500", "m": "-1/2"}}, "confirmed", "agrees"),
    (ROSS, "sensitivity", {"values": {"a": "1.00"}}, "qualified", "host to host"),
    (SIR, "sensitivity", {"values": {"g": "-1.00"}}, "refuted", "g is -0.9:"),
    (SIR, "sensitivity", {"values": {"g": "-g/(g + m)"}}, "confirmed", "no counterexample"),
    (SIR, "sensitivity", {"values": {"g": "-g"}}, "refuted", "the formula gives"),
    (SIR, "threshold", {"parameter": "g", "value": "2.90"}, "confirmed", "g = 2.9"),
    (SIR, "threshold", {"parameter": "g", "value": "3.0"}, "refuted", "g = 2.9"),
    (SIR, "threshold", {"parameter": "b", "formula": "g + m"}, "confirmed", "Proved"),
    (SIR, "threshold", {"parameter": "b", "formula": "10*m"}, "refuted", "is not the threshold"),
    (SIR, "stability", SICK, "confirmed", "S = 0.3333333"),
    (SIR, "stability", FREE, "refuted", "unstable"),
    (SIR, "stability", FREE | {"stable": False}, "confirmed", "unstable"),
    (SIR, "stability", SICK | {"periodic": True}, "refuted", "no such"),
    (SIR, "stability", SICK | {"stable": False, "at": {"b": 0.5}}, "qualified", "Outside"),
    (SIR, "stability", SICK | {"when": "R0 > 1"}, "confirmed", "locally stable"),
    (SIR, "stability", FREE | {"when": "b < 1.02*(g + m)"}, "refuted", "counterexample"),
    (SIR, "stability", FREE | {"when": "b < 2*g", "assuming": "m > g"}, "qualified", "m > g"),
    (SIR, "stability", FREE | {"when": "b < 0"}, "undecided", "only 0"),
    (HOPF, "stability", {"solution": "stable", "periodic": True}, "confirmed", "cycle"),
    (PITCHFORK, "stability", {"solution": "x < -0.5"}, "confirmed", "x = -1"),
    (BLOW_UP, "stability", {"solution": "x > 0"}, "undecided", "not decided"),
    (SIR, "eigenvalues", FREE | {"values": ["-m", "-m", "b - g - m"]}, "confirmed", "Symbolically"),
    (SIR, "eigenvalues", FREE | {"values": ["-m", "b - g - m", "b - g - m"]}, "refuted", "None is left"),
    (SIR, "eigenvalues", SICK | {"values": [PAIR]}, "confirmed", "Numerically"),
    (SIR, "eigenvalues", SICK | {"values": ["−0.15 ± 0.421i", "-0.1"]}, "confirmed", "agree"),
    (SIR, "eigenvalues", SICK | {"values": ["-0.15+0.44i"]}, "refuted", "0.4213075i"),
    (DRIVEN, "multipliers", {"solution": "stable", "values": ["0.0432"]}, "confirmed", "0.04321392"),
    (SIR, "value", {"values": {"S": "0.333", "100*I": "6.7"}}, "confirmed", "agrees"),
    (SIR, "value", {"values": {"S": "0.3300"}}, "refuted", "0.3333333333"),
    (SIR, "value", {"values": {"S": "0.3300"}, "tolerance": 0.02}, "qualified", "within 2%"),
    (SIR, "value", {"values": {"R0": "30.00"}}, "refuted", "b = 30"),
    (SIR, "value", SICK | {"values": {"S": "2"}, "at": {"b": 0.5}}, "refuted", "no endemic"),
    (HOPF, "value", {"values": {"x": "1.0000"}, "measure": "range"}, "confirmed", "range of x"),
    (DRIVEN, "value", {"values": {"x^2": "0.10000"}}, "confirmed", "mean of"),
    (PITCHFORK, "value", {"values": {"x": "1.0"}}, "undecided", "more than one"),
    (SIR, "inequality", {"condition": "R > S"}, "confirmed", "R is 0.6"),
    (HOPF, "inequality", {"condition": "x < 0.25"}, "refuted", "only 66."),
    (SIR, "bifurcation", IN_B | {"bifurcation": "forward transcritical", "value": "1.00"}, "confirmed", "BP1"),
    (SIR, "bifurcation", IN_B | {"bifurcation": "transcritical", "value": "1.1"}, "refuted", "b = 1."),
    (SIR, "bifurcation", IN_B | {"bifurcation": "Hopf bifurcation"}, "refuted", "No point"),
    (PITCHFORK, "bifurcation", IN_M | {"bifurcation": "pitchfork"}, "confirmed", "m = 1"),
    (HOPF, "bifurcation", IN_M | {"bifurcation": "subcritical Hopf"}, "refuted", "supercritical"),
    (SIR, "trend", {"quantity": "R0", "trend": "falls", "vary": {"g": [0, 2]}}, "confirmed", "30 and"),
    (SIR, "trend", IN_B | {"quantity": "I", "trend": "rises"}, "qualified", "constant in part"),
    (SIR, "trend", IN_B | {"quantity": "S + I + R", "trend": "constant"}, "confirmed", "not depend"),
    (SIR, "trend", IN_B | {"quantity": "S*(1 - S)", "trend": "rises"}, "refuted", "turns near"),
    (HOPF, "behaviour", IN_M | {"behaviour": "cycle"}, "confirmed", "Found: cycle"),
    (PITCHFORK, "behaviour", IN_M | {"behaviour": "bistability"}, "confirmed", "Found"),
    (SIR, "behaviour", IN_B | {"behaviour": ["cycle", "bistability"]}, "not_found", "real part"),
    # The stable cycle does not answer for the equilibrium x = 1 within it.
    (PREY, "stability", BOTH, "refuted", "0.0625"),
    (PREY, "stability", BOTH | {"stable": False}, "confirmed", "0.0625"),
    (PREY, "stability", BOTH | {"periodic": True}, "confirmed", "cycle"),
    (PREY, "value", BOTH | {"values": {"x": "1.000", "y/K": "37.5%"}}, "confirmed", "equilibrium"),
    # A great multiplier or eigenvalue is no excuse for a wrong small one.
    (FAST, "multipliers", FREE | {"values": ["0.5"]}, "refuted", "0.9048374"),
    (FAST, "multipliers", FREE | {"values": ["exp(-2*m)"], "fixed": ["b", "g", "p"]}, "refuted", "0.9048374"),
    (SIR, "eigenvalues", FREE | {"values": ["-2*m"], "at": {"m": 1e-7}, "fixed": ["m"]}, "refuted", "-1e-07"),
    (BIRTHS, "r0", {"formula": "b/(g + m - p*m)"}, "confirmed", "next-generation"),
    (BIRTHS, "r0", {"formula": "(b + p*m)/(g + m)"}, "confirmed", "leave open"),
    (BIRTHS, "value", {"values": {"R0": "3.05"}}, "confirmed", "leave open"),
    (BIRTHS, "value", {"values": {"R0": "3.10"}}, "refuted", "3.157894737"),
    # One value of the grid is the threshold itself.
    (SIR, "trend", {"quantity": "I", "trend": "rises", "vary": {"b": [1, 3]}}, "confirmed", "rises"),
    (SIR, "trend", IN_B | SICK | {"quantity": "I", "trend": "rises"}, "qualified", "No endemic"),
]  # fmt: skip


def audited(path):
    (claim,) = bifurc.audit(path).studies[0].claims
    return claim.verdict, " ".join(claim.evidence)


@pytest.mark.parametrize(("model", "kind", "keys", "verdict", "words"), CASES)
def test_verdict(write_study, model, kind, keys, verdict, words):
    found, evidence = audited(write_study(model, {"kind": kind, **keys}))
    assert (found, words in evidence) == (verdict, True), evidence


@pytest.mark.parametrize(
    ("behaviour", "span"),
    [(["period doubling", "subharmonic"], [0.04, 0.07]), (["chaos"], [0.28, 0.281])],
)
def test_what_seasonal_measles_is_known_to_do_is_found(write_study, behaviour, span):
    claim = {"kind": "behaviour", "behaviour": behaviour, "vary": {"beta1": span}}
    verdict, evidence = audited(write_study("measles-seasonal", claim))
    assert (verdict, evidence.count("Found:")) == ("confirmed", len(behaviour))


def test_a_part_that_cannot_be_tested_qualifies_the_rest(write_study):
    checks = [{"kind": "r0", "formula": "b/(g + m)"}, {"kind": "untestable", "reason": "No ages."}]
    assert audited(write_study(SIR, {"checks": checks}))[0] == "qualified"


@pytest.mark.parametrize(
    "claim",
    [{"kind": "bifurcation", "bifurcation": "hopf"}, {"kind": "behaviour", "behaviour": "cycle"}],
)
def test_absence_from_a_broken_diagram_decides_nothing(write_study, monkeypatch, claim):
    monkeypatch.setattr(observing, "has_gaps", lambda diagram: True)
    assert audited(write_study(SIR, claim | IN_B))[0] == "undecided"
