"""Claims for all parameter values, aimed at the ways in which such a verdict can go wrong.

Each answer follows from the closed forms in the comment above its model.
"""
# ruff: noqa: E501  (one case to a line)

from dataclasses import replace

import pytest

import bifurc
from bifurc.auditing import generality, observing, recheck
from bifurc.auditing.hunt import drawn, hunt
from bifurc.auditing.study import Study


def model(infected, parameters, initial=None, **equations):
    return {"infected": infected.split(), "equations": equations, "parameters": parameters, "initial": initial or {}}  # fmt: skip


# fmt: off
# Closed, with N as a parameter. R0 = k*b/g, S = N/R0, and I = (N - S)/(1 + g/q + g/w).
QUARANTINE = model(
    "I", {"k": 1, "b": 0.6, "g": 0.25, "q": 0.1, "w": 0.02, "N": 5000}, {"S": 5000, "I": 1},
    S="w*R - k*b*S*I/N", I="k*b*S*I/N - g*I", Q="g*I - q*Q", R="q*Q - w*R",
)
# Leaky vaccine at birth. R0 = b*(1 - e*p)/(g + m + a); the endemic state is unique and stable.
LEAKY = model(
    "I", {"b": 2, "e": 1, "p": 0.3, "g": 0.5, "m": 0.02, "a": 0},
    S="m*(1 - p) - b*S*I - m*S", V="m*p - (1 - e)*b*V*I - m*V", I="b*S*I + (1 - e)*b*V*I - (g + m + a)*I",
)
# Reinfection. R0 = b/(g + m), and the bifurcation is backward just if s > 1 + m/g.
REINFECTION = model(
    "I", {"b": 1.5, "g": 1, "m": 0.1, "s": 0.02},
    S="m - b*S*I - m*S", I="b*S*I + s*b*R*I - (g + m)*I", R="g*I - s*b*R*I - m*R",
)
# Logistic hosts. At the endemic state S = d/(b - a*d) if a < b/d, and it is stable just while
# K < (b + a*d)/(a*(b - a*d)), as in the model of Rosenzweig and MacArthur.
SATURATED = model(
    "I", {"r": 1, "K": 2, "b": 1, "a": 0.001, "d": 0.5},
    S="r*S*(1 - S/K) - b*S*I/(1 + a*S)", I="b*S*I/(1 + a*S) - d*I",
)
# R0 is the greater of b1/g1 and b2/g2.
STRAINS = model(
    "X Y", {"b1": 3, "b2": 0.1, "g1": 1, "g2": 1, "m": 0.1},
    S="m - m*S - b1*S*X - b2*S*Y", X="b1*S*X - g1*X", Y="b2*S*Y - g2*Y",
)
# I = m*(R0 - 1)/(b + h*m), with R0 = b/k. R = g*I/m rises with g until g is near sqrt(b*m).
CROWDING = model(
    "I", {"b": 50, "h": 2, "g": 5, "m": 0.0002},
    S="m - m*S - b*S*I/(1 + h*I)", I="b*S*I/(1 + h*I) - (g + m)*I", R="g*I - m*R",
)
# Births balance deaths only while n = m. R0 = b/(g + m).
BALANCED = model(
    "I", {"n": 0.02, "m": 0.02, "b": 1, "g": 0.2}, {"S": 990, "I": 10},
    S="n*(S + I) - b*S*I/(S + I) + g*I - m*S", I="b*S*I/(S + I) - (g + m)*I",
)

FREE, SICK = {"solution": "disease-free"}, {"solution": "endemic"}
SHARES = {"S": "N*g/(k*b)", "I": "(N - S)/(1 + g/q + g/w)", "Q": "g*I/q", "R": "g*I/w"}
HOPF = "K < {}*(b + a*d)/(a*(b - a*d)) and R0 > 1"
LEVEL = "m*(b/(g + m) - 1)/(b + h*m)"

CLAIMS = [
    (QUARANTINE, "r0", {"formula": "k*b/g"}, "confirmed"),
    (QUARANTINE, "r0", {"formula": "b/g"}, "refuted"),
    (QUARANTINE, "threshold", {"parameter": "b", "formula": "g"}, "refuted"),
    (QUARANTINE, "threshold", {"parameter": "b", "formula": "0.250/k"}, "confirmed"),
    (QUARANTINE, "threshold", {"parameter": "b", "formula": "1.001*g/k"}, "refuted"),
    (QUARANTINE, "equilibrium", {"state": SHARES}, "confirmed"),
    (QUARANTINE, "equilibrium", {"state": SHARES | {"I": "(N - S)/(1 + g/w)"}}, "refuted"),
    (QUARANTINE, "equilibrium", SICK | {"state": {"S": "N", "I": 0, "Q": 0, "R": 0}}, "refuted"),
    (QUARANTINE, "stability", SICK | {"when": "R0 > 1"}, "confirmed"),  # by Routh and Hurwitz
    (QUARANTINE, "inequality", SICK | {"condition": "S + I + Q + R == N"}, "confirmed"),
    (QUARANTINE, "inequality", SICK | {"condition": "S + I + Q + R < N"}, "refuted"),
    (LEAKY, "r0", {"formula": "b*(1 - e*p)/(g + m + a)"}, "confirmed"),
    (LEAKY, "r0", {"formula": "b*(1 - p)/(g + m + a)"}, "refuted"),
    (LEAKY, "r0", {"formula": "b*(1 - e*p)/(g + m)"}, "qualified"),
    (LEAKY, "r0", {"formula": "b*(1 - e*p)/(g + m)", "statement": "For a = 0."}, "confirmed"),
    (LEAKY, "threshold", {"parameter": "p", "formula": "(1 - (g + m + a)/b)/e"}, "confirmed"),
    (LEAKY, "stability", FREE | {"when": "b < g + m"}, "confirmed"),
    (LEAKY, "stability", FREE | {"when": "b*(1 - e*p) < 1.00001*(g + m + a)"}, "refuted"),
    (LEAKY, "inequality", {"condition": "R0 <= b/(g + m)", "when": "b > 0"}, "confirmed"),
    (LEAKY, "inequality", {"condition": "R0 < 1", "when": "p > 0.99 and e > 0.99"}, "refuted"),
    (REINFECTION, "stability", SICK | {"stable": False, "when": "R0 < 1"}, "refuted"),
    (REINFECTION, "stability", SICK | {"stable": False, "when": "R0 < 1 and s <= 1"}, "confirmed"),
    (REINFECTION, "bifurcation", {"bifurcation": "backward", "occurs": False, "vary": {"b": [0.5, 2]}}, "confirmed"),
    (REINFECTION, "bifurcation", {"bifurcation": "fold", "occurs": False, "vary": {"b": [0.5, 2]}, "at": {"s": 1.11}}, "refuted"),
    (REINFECTION, "behaviour", {"behaviour": "bistability", "occurs": False, "vary": {"b": [0.5, 2]}, "at": {"s": 1.11}}, "refuted"),
    (REINFECTION, "behaviour", {"behaviour": "bistability", "occurs": False, "vary": {"b": [0.5, 2]}, "at": {"s": 1.09}}, "confirmed"),
    (SATURATED, "stability", SICK | {"when": HOPF.format(1)}, "confirmed"),
    (SATURATED, "stability", SICK | {"when": HOPF.format(1.001)}, "refuted"),
    (SATURATED, "stability", SICK | {"when": "R0 > 1"}, "refuted"),
    (BALANCED, "r0", {"formula": "b/(g + n)"}, "confirmed"),
    (BALANCED, "r0", {"formula": "b/(g + 0.02)"}, "refuted"),
    (STRAINS, "r0", {"formula": "max(b1/g1, b2/g2)"}, "confirmed"),
    (STRAINS, "r0", {"formula": "b1/g1"}, "refuted"),
    (STRAINS, "stability", FREE | {"when": "b1 < g1"}, "refuted"),
    (CROWDING, "equilibrium", SICK | {"state": {"I": LEVEL}}, "confirmed"),
    (CROWDING, "equilibrium", SICK | {"state": {"I": LEVEL.replace(" + h*m", "")}}, "refuted"),
    (CROWDING, "inequality", SICK | {"condition": "S*R0 >= 1", "when": "R0 > 1"}, "confirmed"),
    (CROWDING, "inequality", SICK | {"condition": "S*R0 < 1.5", "when": "R0 > 1"}, "refuted"),
    (CROWDING, "trend", {"quantity": "R", "trend": "falls", "vary": {"g": [0.05, 40]}}, "refuted"),
    (CROWDING, "trend", {"quantity": "R", "trend": "falls", "vary": {"g": [0.2, 40]}}, "confirmed"),
]
# fmt: on


def claim_of(path):
    return bifurc.audit(path).studies[0].claims[0]


@pytest.mark.parametrize(("model", "kind", "keys", "verdict"), CLAIMS)
def test_general_verdict(write_study, model, kind, keys, verdict):
    claim = claim_of(write_study(model, {"kind": kind, **keys}))
    assert claim.verdict == verdict, claim.evidence
    assert bool(claim.proofs) or claim.basis != "proved"


@pytest.mark.parametrize(
    ("model", "keys", "verdict"),
    [
        (REINFECTION, SICK | {"stable": False, "when": "R0 < 1"}, "refuted"),
        (SATURATED, SICK | {"when": HOPF.format(1.001)}, "refuted"),
        (LEAKY, FREE | {"when": "b < g + m"}, "confirmed"),
    ],
)
def test_the_hunt_needs_no_prover(write_study, monkeypatch, model, keys, verdict):
    monkeypatch.setattr(generality, "_attempts", lambda *_: [])
    claim = claim_of(write_study(model, {"kind": "stability", **keys}))
    assert claim.verdict == verdict
    assert claim.basis == {"refuted": "computed", "confirmed": "sampled"}[verdict]


def cases_of(write_study, model):
    return Study(write_study(model, {"kind": "r0", "formula": "b"}), {}).claims[0].checks[0].cases


def test_draws_are_valid_models_and_leave_zero_and_one(write_study):
    sets = [case.model.parameters for case in drawn(cases_of(write_study, LEAKY))]
    assert all(0 < values["p"] <= 1 and 0 < values["e"] <= 1 for values in sets)
    assert {values["a"] > 0 for values in sets} == {True, False}
    assert min(values["e"] for values in sets) < 0.1
    for case in drawn(cases_of(write_study, QUARANTINE)):
        assert sum(case.model.initial.values()) == pytest.approx(case.model.parameters["N"])


def test_a_small_region_of_failure_is_found_by_descent(write_study):
    def margin(case):
        values = case.model.parameters
        return abs(values["b"] / 300 - 1) + abs(values["g"] / 0.04 - 1) - 0.1

    cases = cases_of(write_study, CROWDING)
    assert hunt(cases, margin, steps=0).counterexample is None
    assert margin(hunt(cases, margin).counterexample) < 0
    assert hunt(cases, margin, confirm=lambda case: False).counterexample is None


def test_the_second_computation_rejects_a_wrong_solution():
    crowding = bifurc.Model.from_dict(CROWDING)
    for point in observing.solutions(crowding):
        assert recheck.agrees(crowding, point)
        assert not recheck.agrees(crowding, replace(point, stable=not point.stable))
        assert not recheck.agrees(crowding, replace(point, state=point.state | {"S": 0.5}))
