"""True claims and valid certificates, perturbed into false ones, are never called proved."""

import ast
import random
from dataclasses import replace
from pathlib import Path

import pytest
import symengine as se
from claiming import formula, model, scope

from bifurc import proofs
from bifurc.proofs.checker import attraction, endemic, local, regions
from bifurc.proofs.checker.rational import Unproved
from bifurc.proofs.checker.system import Proof
from bifurc.proofs.checker.verification import replay, verify

VALUES = {"L": 1, "m": 0.02, "b": 5, "s": 3, "g": 1}
EQUATIONS = {"S": "L - b*S*I - m*S", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I"}
SEIR = model("E I", VALUES, **EQUATIONS)
CRITICAL = "(m*(s + m)*(g + m)/(L*s))"
SE = "((s + m)*(g + m)/(b*s))"
IE = f"((L - m*{SE})/(b*{SE}))"
EE = f"((g + m)*{IE}/s)"


def f(text):
    return formula(SEIR, text)


def volterra(k):
    return f(f"S - {SE}*log(S) + E - {EE}*log(E) + {k}*(s + m)/s*(I - {IE}*log(I))")


# Each is true if k is 1, and false if k is greater.
CLAIMS = {
    "r0": lambda k: proofs.r0(scope(SEIR), f(f"{k}*b/{CRITICAL}")),
    "threshold": lambda k: proofs.threshold(scope(SEIR), "b", f(f"{k}*{CRITICAL}")),
    "equilibrium": lambda k: proofs.equilibrium(
        scope(SEIR), {"S": f(SE), "E": f(f"{k}*{EE}"), "I": f(f"{k}*{IE}")}
    ),
    "inequality": lambda k: proofs.inequality(scope(SEIR, "R0 > 1"), f(f"{k}*S < L/m"), "endemic"),
    "stable": lambda k: proofs.stability(scope(SEIR, f"R0 < {k}"), "disease-free"),
    "unstable": lambda k: proofs.stability(scope(SEIR, f"{k}*R0 > 1"), "disease-free", False),
    "endemic": lambda k: proofs.stability(scope(SEIR, f"{k}*b > {CRITICAL}"), "endemic"),
    "one": lambda k: proofs.count(scope(SEIR, f"{k}*R0 > 1"), 1),
    "none": lambda k: proofs.count(scope(SEIR, f"R0 <= {k}"), 0),
    "region": lambda k: proofs.invariant(scope(SEIR), f(f"{k}*(S + E + I) <= L/m")),
    "dies out": lambda k: proofs.global_stability(scope(SEIR, f"R0 < {k}"), "disease-free"),
    "settles": lambda k: proofs.global_stability(scope(SEIR, f"{k}*R0 > 1"), "endemic"),
    "volterra": lambda k: proofs.lyapunov(scope(SEIR, "R0 > 1"), volterra(k), "endemic"),
    "linear": lambda k: proofs.lyapunov(
        scope(SEIR, "R0 < 1"), f(f"E + {k}*(s + m)/s*I"), "disease-free"
    ),
}

# The condition, the prover, and the checker's theorem with its claim.
THEOREMS = {
    "stable": (
        "R0 < 1",
        lambda s: proofs.stability(s, "disease-free"),
        local.stability,
        "disease-free",
        True,
    ),
    "one": ("R0 > 1", lambda s: proofs.count(s, 1), endemic.count, 1),
    "dies out": (
        "R0 < 1",
        lambda s: proofs.global_stability(s, "disease-free"),
        attraction.disease_free,
        None,
    ),
    "settles": (
        "R0 > 1",
        lambda s: proofs.global_stability(s, "endemic"),
        attraction.endemic_state,
        None,
    ),
}


def factors(seed):
    draw = random.Random(seed)
    return [f"(1 + {draw.randrange(1, 10)}/10^{power})" for power in (1, draw.randrange(3, 13))]


@pytest.mark.parametrize("name", CLAIMS)
def test_a_perturbed_claim_is_not_proved(name):
    assert CLAIMS[name]("1").status == "proved"
    assert "proved" not in {CLAIMS[name](k).status for k in factors(name)}


@pytest.fixture(params=THEOREMS, scope="module")
def proved(request):
    when, prover, *claim = THEOREMS[request.param]
    true = scope(SEIR, when)
    certificate = prover(true).certificate
    replay(true, certificate, *claim)
    return true, certificate, claim, when


def test_a_certificate_proves_no_wider_claim(proved):
    _, certificate, claim, when = proved
    for k in factors(when):
        wider = f"R0 < {k}" if "<" in when else f"{k}*R0 > 1"
        with pytest.raises(Unproved):
            replay(scope(SEIR, wider), certificate, *claim)


def test_a_certificate_proves_nothing_of_another_model(proved):
    true, certificate, claim, _ = proved
    for k in factors("model"):
        other = model("E I", VALUES, **EQUATIONS | {"S": f"{k}*L - b*S*I - m*S"})
        with pytest.raises(Unproved):
            replay(replace(true, model=other), certificate, *claim)


def test_a_perturbed_witness_is_rejected(proved):
    true, certificate, claim, _ = proved
    witness, draw = certificate.witness, random.Random(0)
    for key in {"rest", "weights", "rewritten"} & set(witness):
        for x in (x for x, value in witness[key].items() if value != 0):
            wrong = witness[key] | {
                x: witness[key][x] * (1 + se.Rational(1, draw.randrange(9, 10**9)))
            }
            with pytest.raises(Unproved):
                replay(true, certificate._replace(witness=witness | {key: wrong}), *claim)


def spoilt(certificate, draw):
    """With one polynomial changed by one term."""
    kind, *parts = certificate
    if kind == "sum":
        return kind, parts[0], parts[1] + draw.choice(parts[1].context().gens()) / 10**9
    factors, k = list(parts[0]), draw.randrange(len(parts[0]))
    factor, exponent, inner = factors[k]
    factors[k] = (factor, exponent, spoilt(inner, draw)) if inner else (factor + 1, exponent, inner)
    return kind, factors


def test_perturbed_signs_are_rejected(proved):
    true, certificate, claim, _ = proved
    for seed in range(5):
        draw = random.Random(seed)
        signs = [spoilt(c, draw) if c and c[0] == "product" else c for c in certificate.signs]
        with pytest.raises(Unproved):
            replay(true, certificate._replace(signs=signs), *claim)


@pytest.mark.parametrize("lie", ["solver", "zero multiplier", "no factors"])
def test_an_oracle_that_lies_proves_nothing(lie):
    def oracle(polynomial, wanted, signs, facts, is_needed):
        zero = polynomial.context().append_gens(*(f"u{k}" for k in range(len(facts)))).constant(0)
        lies = {"solver": ("solver", wanted), "zero multiplier": ("sum", zero, zero)}
        return lies.get(lie, ("product", []))

    with pytest.raises(Unproved):
        verify(Proof(scope(SEIR), {"totals": {}}, oracle), regions.invariant, f("S + E + I <= 1"))


def test_the_checker_and_the_search_import_nothing_from_each_other():
    for own, other in (("checker", "search"), ("search", "checker")):
        for path in Path(proofs.__file__).with_name(own).glob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
            assert not any(f"proofs.{other}" in module for module in modules), path
