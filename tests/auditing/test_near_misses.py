"""Claims that fail only narrowly, on a boundary, or in other units."""

import pytest
import tomli_w

import bifurc
from bifurc.auditing import generality, hunt

CARRIERS = {
    "infected": ["I", "C"],
    "equations": {
        "S": "L - S*(b*I + c*C) - m*S", "I": "S*(b*I + c*C) - (m + k)*I", "C": "k*I - d*C",
    },
    "parameters": {"L": 2, "b": 0.01, "c": 0.002, "m": 0.02, "k": 0.5, "d": 0.1},
    "definitions": {"Se": "(m + k)/(b + c*k/d)", "Ie": "(L - m*Se)/(m + k)", "Ce": "k*Ie/d"},
}  # fmt: skip
STRAINS = {
    "infected": ["I", "J"],
    "equations": {"S": "1 - S - b*S*I - c*S*J", "I": "b*S*I - 2*I", "J": "c*S*J - 2*J"},
    "parameters": {"b": 4, "c": 1},
}
# The infected proportion tends to 1 - (b + g)/beta = 1/2, and the total grows at the rate b - m.
GROWING = {
    "infected": ["I"],
    "equations": {"S": "b*N - beta*S*I/N - m*S + g*I", "I": "beta*S*I/N - (m + g)*I"},
    "definitions": {"N": "S + I"},
    "parameters": {"b": 0.03, "m": 0.02, "beta": 0.26, "g": 0.1},
    "initial": {"S": 990, "I": 10},
}


def judged(folder, model, **keys):
    (folder / "model.toml").write_text(tomli_w.dumps(model))
    claims = [{"id": "1", "statement": "So.", **keys}]
    study = {"citation": "Made up.", "model": "model.toml", "claims": claims}
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return bifurc.audit(folder / "study.toml").studies[0].claims[0]


@pytest.mark.parametrize(
    ("factor", "verdict"), [(1, "confirmed"), (1.01, "refuted"), (0.99, "refuted")]
)
def test_only_the_right_weight_gives_a_lyapunov_function(tmp_path, factor, verdict):
    function = f"S - Se*log(S) + I - Ie*log(I) + {factor}*c*Se/d*(C - Ce*log(C))"
    # A solution chosen by a condition goes to no prover.
    claim = judged(tmp_path, CARRIERS, kind="lyapunov", function=function, solution="I > 0")
    assert claim.verdict == verdict


def test_a_strain_that_is_absent_at_the_start_is_an_exception(tmp_path):
    claim = judged(tmp_path, STRAINS, kind="global_stability", solution="endemic")
    assert claim.verdict == "qualified"
    assert "with J alone, I can never" in claim.evidence[-1]


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"kind": "value", "values": {"I/N": "0.500"}}, "confirmed"),
        ({"kind": "value", "values": {"I/N": "0.600"}}, "refuted"),
        ({"kind": "value", "values": {"I": "0.500"}}, "undecided"),
        ({"kind": "value", "values": {"I": "500"}}, "undecided"),
        ({"kind": "value", "values": {"I": "0.500"}, "at": {"S": 0.99, "I": 0.01}}, "confirmed"),
        ({"kind": "value", "values": {"I": "538.5"}, "at": {"b": 0.02}}, "confirmed"),
        ({"kind": "inequality", "condition": "I > 100"}, "undecided"),
        ({"kind": "inequality", "condition": "I < 1e6"}, "undecided"),
        ({"kind": "inequality", "condition": "I > S/2"}, "confirmed"),
        ({"kind": "value", "values": {"R0": "2.167"}}, "qualified"),
        # Here the proportion falls, and the number grows at the rate beta - m - g.
        (
            {"kind": "global_stability", "solution": "disease-free", "at": {"beta": 0.125}},
            "qualified",
        ),
    ],
)
def test_persons_are_not_compared_with_proportions(tmp_path, keys, verdict):
    assert judged(tmp_path, GROWING, **keys).verdict == verdict


def test_prove_hunts_less_as_theorems_stay_open(monkeypatch):
    """The disease-free state is the root of a quadratic, so no theorem on it is proved."""
    judged_sets = []

    def counted(cases, margin, **options):
        seen = []
        found = hunt.hunt(cases, lambda case: seen.append(case) or 1.0, steps=options["steps"])
        judged_sets.append(len(seen))
        return found

    monkeypatch.setattr(generality, "hunt", counted)
    model = bifurc.Model(
        equations={"S": "1 + S*(1 - S) - b*S*I", "I": "b*S*I - g*I"},
        parameters={"b": 2, "g": 1}, infected=["I"],
    )  # fmt: skip
    bifurc.prove(model)
    assert len(judged_sets) >= 7
    assert min(judged_sets) >= 20
    assert sum(judged_sets) < hunt.STEPS  # less in all than one hunt of a study may take


def test_a_report_has_no_empty_command_and_no_repeated_step(tmp_path):
    """Hosts and vectors each have a total, which is bounded by the same argument."""
    model = bifurc.Model(
        equations={"H": "a - m*H", "V": "b - n*V"}, parameters={"a": 1, "b": 2, "m": 1, "n": 3}
    )
    result = bifurc.prove(model)
    steps = [step.text for step in result.studies[0].claims[1].proofs[0].steps]
    assert len(set(steps)) == len(steps)
    for name, empty in (("report.md", "To reproduce"), ("report.html", "<pre></pre>")):
        result.save(tmp_path / name)
        assert empty not in (tmp_path / name).read_text(encoding="utf-8")
