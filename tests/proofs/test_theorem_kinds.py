"""The kinds of claim that state theorems, and `prove`."""

import json

import pytest
import tomli_w
from claiming import model
from click.testing import CliRunner

import bifurc
from bifurc.cli import main

# Not rational, so that no proof applies and the hunt decides. R0 is b/(g + r).
SMOOTH = """
infected = ["I"]
[equations]
S = "1 - S - b*S*I"
I = "b*S*I - g*I - r*tanh(I)*exp(-a*I)"
[parameters]
b = 3
g = 1
r = 0.5
a = 0.1
"""


def judged(folder, source, **keys):
    (folder / "smooth.toml").write_text(SMOOTH)
    study = {
        "citation": "Made up.",
        "model": source,
        "claims": [{"id": "1", "statement": "So.", **keys}],
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    (claim,) = bifurc.audit(folder / "study.toml").studies[0].claims
    return claim


@pytest.mark.parametrize(
    ("keys", "verdict", "basis"),
    [
        (
            {"kind": "count", "solution": "endemic", "count": 1, "when": "R0 > 1"},
            "confirmed",
            "proved",
        ),
        ({"kind": "count", "solution": "endemic", "count": 2}, "confirmed", "proved"),
        ({"kind": "count", "solution": "endemic", "count": 0}, "refuted", "computed"),
        ({"kind": "global_stability", "solution": "disease-free"}, "refuted", "computed"),
        ({"kind": "direction", "direction": "forward", "parameter": "beta"}, "refuted", "computed"),
        ({"kind": "invariant", "condition": "S + I <= A/d"}, "confirmed", "proved"),
        ({"kind": "invariant", "condition": "S + I <= A/(d + gamma)"}, "refuted", "computed"),
    ],
)
def test_saturated_treatment(tmp_path, keys, verdict, basis):
    """Here R0 = 8/9, and the endemic equation 2 I² - 17 I + 5 = 0 has two positive roots."""
    claim = judged(tmp_path, "sir-backward", at={"beta": 0.04}, **keys)
    assert (claim.verdict, claim.basis) == (verdict, basis)
    assert bool(claim.proofs) == (basis == "proved")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "verdict", "basis"),
    [
        ({"kind": "invariant", "condition": "S + I <= 1", "fixed": ["g"]}, "confirmed", "sampled"),
        ({"kind": "invariant", "condition": "S + I <= 0.99"}, "refuted", "computed"),
        (
            {
                "kind": "direction",
                "direction": "forward",
                "parameter": "b",
                "fixed": ["g", "r", "a"],
            },
            "confirmed",
            "sampled",
        ),
        ({"kind": "direction", "direction": "forward", "parameter": "b"}, "refuted", "computed"),
        ({"kind": "global_stability", "solution": "endemic"}, "confirmed", "sampled"),
        ({"kind": "global_stability", "solution": "disease-free"}, "refuted", "computed"),
        ({"kind": "count", "solution": "endemic", "count": 2}, "refuted", "computed"),
        (
            {"kind": "lyapunov", "solution": "disease-free", "function": "I", "at": {"b": 0.9}},
            "confirmed",
            "sampled",
        ),
        (
            {"kind": "lyapunov", "solution": "disease-free", "function": "-I", "at": {"b": 0.9}},
            "refuted",
            "computed",
        ),
    ],
)
def test_what_is_not_proved_is_hunted(tmp_path, keys, verdict, basis):
    claim = judged(tmp_path, "smooth.toml", **keys)
    assert (claim.verdict, claim.basis) == (verdict, basis)
    assert basis != "sampled" or "not rational" in claim.evidence[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "count", "solution": "endemic", "count": -1}, "0 or more"),
        ({"kind": "invariant", "condition": "A > 1"}, "must use a state"),
        ({"kind": "lyapunov", "solution": "endemic", "function": "A"}, "must depend on the states"),
        ({"kind": "direction", "direction": "up", "parameter": "beta"}, "forward"),
        (
            {"kind": "direction", "direction": "forward", "parameter": "beta", "when": "R0 < 1"},
            "may not use R0",
        ),
    ],
)
def test_a_malformed_claim_is_refused(tmp_path, keys, message):
    with pytest.raises(bifurc.InputError, match=message):
        judged(tmp_path, "sir-backward", **keys)


def outcomes(name):
    (study,) = bifurc.prove(bifurc.load(name)).studies
    return {
        claim.id: "proved" if claim.basis == "proved" else claim.verdict for claim in study.claims
    }


def test_prove_refutes_what_a_backward_bifurcation_forbids():
    found = outcomes("sir-backward")
    refuted = {"dies-out", "none-below", "forward", "endemic-stable", "settles"}
    assert found == {name: "refuted" if name in refuted else "proved" for name in found}
    assert "backward" in found


def test_prove_uses_the_periodic_theory_for_a_forced_model():
    found = outcomes("rubella-vaccination")
    assert [found[name] for name in ("stable-below", "unstable-above", "dies-out")] == [
        "proved"
    ] * 3
    assert found["endemic"] == "undecided"


def test_prove_stops_where_the_equilibria_are_not_isolated():
    assert list(outcomes("sir").items())[-1] == ("threshold", "undecided")


def test_without_infected_states_prove_treats_only_the_region():
    (study,) = bifurc.prove(model("", {"r": 1, "K": 2}, x="r*x*(1 - x/K)")).studies
    assert [(c.id, c.basis) for c in study.claims] == [
        ("positive", "proved"),
        ("bounded", "proved"),
    ]


def test_the_command_writes_the_proofs(tmp_path):
    files = [tmp_path / f"proofs{suffix}" for suffix in (".json", ".html")]
    words = ["prove", "rubella-seir-ir", "--fixed", "tau", *(f"--out={path}" for path in files)]
    assert CliRunner().invoke(main, words).exit_code == 0
    claims = json.loads(files[0].read_text("utf-8"))["studies"][0]["claims"]
    assert {claim["basis"] for claim in claims} == {"proved"}
    assert all("tau = 0.2" in claim["evidence"][0] for claim in claims)
    assert "LaSalle" in files[1].read_text("utf-8")
