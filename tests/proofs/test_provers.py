"""Theorems that are known from the literature or by hand, and claims that are known to be false."""

import math

import numpy as np
import pytest
from claiming import formula, model, scope
from literature import MODELS, SHARES

import bifurc
from bifurc import proofs

SEIR = model(
    "E I", {"m": 0.02, "b": 5, "s": 3, "g": 1},
    S="m - b*S*I - m*S", E="b*S*I - (s + m)*E", I="s*E - (g + m)*I",
)  # fmt: skip
TREATED = bifurc.load("sir-backward")
CLOSED = model(
    "I", {"b": 0.5, "g": 0.2, "w": 0.01, "N": 1000}, initial={"S": "N", "I": 0, "R": 0},
    S="-b*S*I/N + w*R", I="b*S*I/N - g*I", R="g*I - w*R",
)  # fmt: skip


def known(name, when=None):
    return scope(MODELS[name], when, SHARES.get(name, ()))


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"leaky-vaccine"}))
def test_infection_dies_out_below_the_threshold(name):
    assert proofs.global_stability(known(name, "R0 < 1"), "disease-free").status == "proved"


@pytest.mark.parametrize("name", ["sirs", "sis", "vector-host", "dengue", "saturated", "cholera"])
def test_infection_settles_above_the_threshold(name):
    assert proofs.global_stability(known(name, "R0 > 1"), "endemic").status == "proved"


def test_infection_dies_out_at_the_threshold_too():
    assert proofs.global_stability(scope(SEIR, "R0 <= 1"), "disease-free").status == "proved"


def test_a_leaky_vaccine_leaves_endemic_states_below_the_threshold():
    outcome = proofs.count(known("leaky-vaccine", "R0 < 1"), 0)
    assert outcome.status == "refuted"
    L, b, m, g, v, w, e = (outcome.values[name] for name in "Lbmgvwe")
    I = np.geomspace(1e-9, 1, 20001) * L / m
    share = v / ((1 - e) * b * I + m + w)  # V/S
    S = (L / m - I) / (1 + share)
    growth = b * S * (1 + (1 - e) * share) - g - m
    assert e <= 1 and growth[0] < 0 < growth.max()


def test_three_stages_of_waning_can_make_the_endemic_state_unstable():
    waning = model(
        "I", {"m": 0.02, "b": 3, "g": 1, "w": 2},
        S="m - b*S*I - m*S + w*C", I="b*S*I - (g + m)*I", A="g*I - (w + m)*A",
        B="w*A - (w + m)*B", C="w*B - (w + m)*C",
    )  # fmt: skip
    outcome = proofs.stability(scope(waning, "R0 > 1"), "endemic")
    assert outcome.status == "refuted"
    m, b, g, w = (outcome.values[name] for name in "mbgw")
    S, k = (g + m) / b, w + m
    I = m * (1 - S) / (b * S - g * (w / k) ** 3)
    jacobian = np.diag([-b * I - m, 0, -k, -k, -k]) + np.diag([b * I, g, w, w], -1)
    jacobian[0, 1], jacobian[0, 4] = -b * S, w
    assert I > 0 and np.linalg.eigvals(jacobian).real.max() > 0


@pytest.mark.parametrize(
    ("factor", "status"), [("1", "proved"), ("1.001", "proved"), ("0.999", "refuted")]
)
def test_the_condition_for_a_backward_bifurcation_is_sharp(factor, status):
    when = f"r*alpha*A > {factor}*(d + gamma + r)^2"
    assert proofs.direction(scope(TREATED, when), "beta", False).status == status


def test_formulas_with_square_roots():
    vectors = MODELS["vector-host"]
    square = "b*c*L*P/(m*n^2*(g + m))"
    assert proofs.r0(scope(vectors), formula(vectors, f"sqrt({square})")).status == "proved"
    for wrong in (square, f"-sqrt({square})"):
        assert proofs.r0(scope(vectors), formula(vectors, wrong)).status == "open"
    root = "sqrt((s - g)^2 + 4*b*s)"
    values = ["-m", f"(-s - g - 2*m + {root})/2", f"(-s - g - 2*m - {root})/2"]
    for chosen, status in ((values, "proved"), ([*values[:2], values[1]], "open")):
        assert proofs.eigenvalues(scope(SEIR), [formula(SEIR, x) for x in chosen]).status == status


def test_a_formula_must_meet_the_conserved_total():
    for S, status in (("N", "proved"), ("2*N", "open")):
        state = {name: formula(CLOSED, x) for name, x in {"S": S, "I": "0", "R": "0"}.items()}
        assert proofs.equilibrium(scope(CLOSED), state).status == status
    assert proofs.global_stability(scope(CLOSED, "b > g"), "endemic").status == "proved"


def test_a_formula_that_may_divide_by_zero_says_so():
    line = model("", {"a": 2, "b": 1}, x="1 - (a - b)*x")
    outcome = proofs.equilibrium(scope(line), {"x": formula(line, "1/(a - b)")})
    assert outcome.status == "proved" and "wherever the formulas are defined" in outcome.summary
    nowhere = formula(
        line, "1/(a - b) + 1/((a + b)^2 - a^2 - 2*a*b - b^2) - 1/(a*(1 + b) - a - a*b)"
    )
    assert proofs.equilibrium(scope(line), {"x": nowhere}).status == "open"


def test_decimals_are_taken_as_written():
    decay = model("", {"a": 1}, x="0.1*a + 0.2*a - x")
    for x, status in (
        ("0.3*a", "proved"),
        ("0.30000000001*a", "open"),
        ("(1 + 1e-20)*0.3*a", "open"),
    ):
        assert proofs.equilibrium(scope(decay), {"x": formula(decay, x)}).status == status


def test_ranges_and_fixed_values_narrow_a_claim():
    below = formula(SEIR, "R0 < 2")
    assert proofs.inequality(scope(SEIR), below).status == "refuted"
    narrow = scope(SEIR, fixed={"g": 1.0}, ranges={"b": (0.0, 2.0)})
    assert proofs.inequality(narrow, below).status == "proved"
    outcome = proofs.inequality(scope(SEIR, fixed={"g": 1.0}, ranges={"b": (0.0, 2.1)}), below)
    m, b, s = (outcome.values[name] for name in "mbs")
    assert b <= 2.1 and b * s / ((s + m) * (1 + m)) >= 2


@pytest.mark.parametrize(
    ("region", "status"),
    [
        ("S + E + I <= 1", "proved"),
        ("S + E + I < 2 and S <= 1", "proved"),
        ("S + E + I <= 0.999", "refuted"),
        ("E + I <= 1", "refuted"),
        ("S^2 <= 4", "proved"),
    ],
)
def test_invariant_regions(region, status):
    assert proofs.invariant(scope(SEIR), formula(SEIR, region)).status == status


def test_a_compartment_without_an_equation_bounds_the_domain():
    sirs = model(
        "I", {"m": 0.1, "b": 2, "g": 1, "w": 0.5},
        S="m - m*S - b*S*I + w*(1 - S - I)", I="b*S*I - (g + m)*I",
    )  # fmt: skip
    outcome = proofs.global_stability(scope(sirs, "R0 < 1"), "disease-free")
    assert outcome.status == "proved" and "in the domain" in outcome.summary
    assert proofs.global_stability(scope(sirs, "R0 < 1.01"), "disease-free").status == "refuted"


@pytest.mark.parametrize(("nonnegative", "is_proved"), [(["x", "y"], True), (["x"], False)])
def test_only_nonnegative_states_are_taken_to_be_so(nonnegative, is_proved):
    pair = bifurc.Model(equations={"x": "x*(1 - x - y)", "y": "-y"}, nonnegative=nonnegative)
    assert (proofs.invariant(scope(pair), formula(pair, "x <= 1")).status == "proved") == is_proved


def test_constant_removal_makes_a_state_negative():
    harvested = model("I", {"b": 2, "h": 0.1}, I="b*I*(1 - I) - h")
    assert proofs.positivity(scope(harvested)).status == "refuted"


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"I": "b*S*(1 - exp(-I)) - I"}, "not rational"),
        ({"I": "b*S*I/(1 - S) - I"}, "it was not shown"),
        ({"S": "-b*S*I"}, "disease-free"),
        ({"S": "S - b*S*I"}, "No proof was found"),
    ],
)
def test_what_cannot_be_treated_is_not_proved(equations, reason):
    other = model("I", {"b": 0.5}, **{"S": "1 - S - b*S*I", "I": "b*S*I - I"} | equations)
    outcome = proofs.global_stability(scope(other, "R0 < 1"), "disease-free")
    assert outcome.status == "open" and reason in outcome.summary


def test_a_condition_that_nothing_meets_proves_nothing():
    outcome = proofs.stability(scope(SEIR, "R0 < 1 and b*s > 2*(s + m)*(g + m)"), "endemic")
    assert outcome.status == "open" and "no parameter values" in outcome.summary


def test_the_text_says_when_z3_decided():
    assert "z3" not in proofs.inequality(scope(SEIR), formula(SEIR, "b^2 + g^2 >= 2*b*g")).summary
    outcome = proofs.inequality(scope(SEIR), formula(SEIR, "b^2 + g^2 > 1.9*b*g"))
    assert outcome.status == "proved" and "z3" in outcome.summary and "z3" in outcome.steps[-1].text


def test_the_printed_derivative_is_the_function_s():
    """The formulas of the text are evaluated, since the checker does not read the text."""
    steps = proofs.global_stability(scope(SEIR, "R0 > 1"), "endemic").steps
    shown = {step.topic: step.formula.replace("∗", "e") for step in steps}
    m, b, s, g = SEIR.parameters.values()
    Se = (s + m) * (g + m) / (b * s)
    Ie = m * (1 - Se) / (b * Se)
    constants = {**SEIR.parameters, "Se": Se, "Ie": Ie, "Ee": (g + m) * Ie / s, "z": b * Ie}
    wider, x = model("", constants, **SEIR.equations), {"S": 0.3, "E": 0.2, "I": 0.05}
    rates = {name: wider.evaluate(rate, states=x) for name, rate in SEIR.equations.items()}
    ahead, behind = (
        wider.evaluate(shown["volterra"][4:], states={k: x[k] + h * rates[k] for k in x})
        for h in (1e-6, -1e-6)
    )
    printed = wider.evaluate(shown["means"][5:], states=x)
    assert printed < 0 and math.isclose((ahead - behind) / 2e-6, printed, rel_tol=1e-6)
    assert all(step.latex for step in steps if step.formula)
