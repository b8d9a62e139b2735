"""The built-in studies against values from a separate SciPy computation, and the findings page."""

import re
import runpy
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import bifurc

NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"

# For each claim: its verdict, numbers that its evidence must hold, and words.
EXPECTED = {
    "A1": ("confirmed", "", "Symbolically, these are eigenvalues"),
    "A2": ("confirmed", "0.338616715 1.693083573", "Symbolically"),
    "A3": ("refuted", "0.353915 0.024333 0.041585 0.017639", "Sm, Im and Rm agree"),
    "A4": ("confirmed", "", "endemic equilibrium"),
    "A5": ("refuted", "2.953191489362", "forward transcritical"),
    "A6": ("refuted", "0.001585 0.041585 0.071585 0.101585", "Ic rises"),
    "A7": ("qualified", "0.722273 0.128804 0.016909 0.268 1.894706", "gamma tends to 1/mu"),
    "A8": ("confirmed", "0.011987 0.024024 0.036146", "range of Em rises"),
    "A9": ("not_found", "0.733668", "beta0 from 0.5 to 50 and beta1 from 0 to 1.5"),
    "B1": ("qualified", "1.125000 1.1228614847 0.1490418783 1.0237045819", "time-averaged"),
    "B2": ("confirmed", "0.970813 0.745069 0.363154", "(Sm, Em, Im)"),
    "B3": ("refuted", "0.49 4.44 0.886519 0.894827", "Sm spans"),
    "B4": ("confirmed", "", "Symbolically"),
    "B5": ("refuted", "", "times 1 - p*q"),
    "B6": ("refuted", "0.0344636763 0.0350467290", "By continuation"),
    "B7": ("refuted", "0.9821655878 0.995718", "disease-free orbit"),
    "B8": ("confirmed", "0.3694576498", "is stable"),
    "B9": ("not_found", "", "beta0 from 0.85 to 25 and epsilon from 0 to 1"),
    "C1": ("confirmed", "", "Symbolically"),
    "C2": ("refuted", "5.001130627 4.564709775", "delta = 0.003"),
    "C3": ("confirmed", "1.399683496e-4", "R0 > 1"),
    "C4": ("confirmed", "234.2729 0.431882 210938.6 3201919.2", "is stable"),
    "C5": ("refuted", "447.03 5.00 32538.8 32518.0 4.994 0.9660869369", "By continuation"),
    "C6": ("untestable", "", "Nothing flows"),
    "D1": ("confirmed", "0.2123076923 2.26125", "Symbolically"),
    "D2": ("confirmed", "-1.16067 -0.339325", "agree"),
    "D3": ("refuted", "-1.095063 -0.639349 -0.098218 0.078992 -0.736921 0.136921", "disease-free"),
    "D4": ("confirmed", "", "is stable"),
    "E1": ("qualified", "0.7407 1.4815", "not sharp"),
    "E2": ("confirmed", "", "Symbolically"),
    "E3": ("confirmed", "0.0211946523", "is stable"),
    "E4": ("refuted", "0.7407407407 -2.998 1.080000", "Outside the domain"),
    "E5": ("refuted", "2.842", "is unstable"),
}


@pytest.fixture(scope="module")
def result():
    return bifurc.audit()


@pytest.fixture(scope="module")
def claims(result):
    return {claim.id: claim for study in result.studies for claim in study.claims}


def unit(text):
    return 10.0 ** Decimal(text).as_tuple().exponent


def agree(expected, found):
    """Whether they are one number rounded twice. Fewer than five digits must be exact."""
    is_short = len(Decimal(found).as_tuple().digits) < 5
    slack = 0.5 * unit(expected) + (0 if is_short else 0.5 * unit(found))
    return abs(float(expected) - float(found)) <= 1.001 * slack


def test_the_studies_and_their_claims(result, claims):
    assert list(claims) == list(EXPECTED)
    assert [study.name for study in result.studies] == [
        "rubella-crs", "rubella-vaccination", "rubella-two-dose", "rubella-age", "measles-incidence"
    ]  # fmt: skip


@pytest.mark.parametrize("name", EXPECTED)
def test_verdict_and_values(claims, name):
    verdict, numbers, words = EXPECTED[name]
    evidence = " ".join(claims[name].evidence)
    assert claims[name].verdict == verdict
    assert words in evidence
    found = re.findall(NUMBER, evidence)
    assert [x for x in numbers.split() if not any(agree(x, other) for other in found)] == []


def test_the_general_claims_are_proved_and_the_rest_are_not_called_so(claims):
    proved = {name for name, c in claims.items() if (c.verdict, c.basis) == ("confirmed", "proved")}
    assert proved == {"A1", "A2", "B4", "C1", "C3", "D1", "E2"}
    assert all(
        len(claims[name].proofs) == len(claims[name].checks) - (name == "C3") for name in proved
    )
    assert [claims[name].basis for name in ("A4", "A9", "C6")] == ["computed", "sampled", None]


def test_a_parameter_keeps_its_case_at_the_start_of_a_sentence(claims):
    assert not any(line.startswith("Q ") for line in claims["B6"].evidence)


def boundary(claim):
    (panel,) = claim.figures[-1].panels
    (branch,) = panel.diagram.branches
    return panel, branch.parameters


def test_the_elimination_boundary_in_coverage_and_efficacy(claims):
    panel, curve = boundary(claims["B6"])
    assert curve["p"] * curve["q"] == pytest.approx(0.8 * 0.0344636763, rel=1e-6)
    printed = panel.curves[0]
    assert printed.x[1:] * printed.y[1:] == pytest.approx(0.0375)


def test_the_elimination_boundary_in_the_two_doses(claims):
    _, curve = boundary(claims["C5"])
    first, second, mu, eta = curve["theta1"], curve["theta2"], 0.00029, 0.00385
    susceptible = ((1 - first) * (mu + second) + (1 - second) * eta) / (mu + second)
    r0 = 0.7 * 0.3 * susceptible / ((0.3 + mu) * (0.0243 + mu) * (eta + mu + first))
    assert r0 == pytest.approx(1, rel=1e-6)
    assert np.ptp(second) > 0.9


@pytest.mark.parametrize("name", ["A9", "B9"])
def test_the_endemic_orbit_stays_inside_the_unit_circle(claims, name):
    *moduli, circle = claims[name].figures[0].panels[0].curves
    assert len(moduli) == 4
    assert max(np.nanmax(curve.y) for curve in moduli) < circle.y[0] == 1


@pytest.mark.parametrize(
    ("study", "name", "parameters", "verdict"),
    [
        ("rubella-two-dose", "C2", {"delta": 0.003}, "confirmed"),
        ("rubella-two-dose", "C5", {"theta1": 0.97}, "confirmed"),
        ("rubella-two-dose", "C4", {"theta1": 0.97}, "refuted"),
        ("measles-incidence", "E4", {"beta": 1.2}, "confirmed"),
        ("rubella-crs", "A4", {"gamma": 0.3}, "refuted"),
        ("rubella-vaccination", "B7", {"beta0": 1}, "confirmed"),
        ("rubella-vaccination", "B1", {"epsilon": 0}, "confirmed"),
        ("rubella-age", "D2", {"eta": 0.31}, "refuted"),
    ],
)
def test_verdicts_follow_the_parameters(study, name, parameters, verdict):
    (claim,) = bifurc.audit(study, claims=name, parameters=parameters).studies[0].claims
    assert claim.verdict == verdict


def is_noise(one, other):
    """Whether two numbers differ as they may between machines: in a last digit of three or more."""
    is_long = max(len(Decimal(x).as_tuple().digits) for x in (one, other)) >= 3
    slack = 1.5 * min(unit(one), unit(other)) * is_long + 1e-7 * abs(float(one))
    return abs(float(one) - float(other)) <= slack


def test_the_findings_page_is_current(result):
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "findings.py"))
    text, figures = script["page_of"](result)
    saved, advice = script["PAGE"].read_text("utf-8"), "Run python docs/findings.py."
    assert re.sub(NUMBER, "#", saved) == re.sub(NUMBER, "#", text), advice
    pairs = zip(re.findall(NUMBER, saved), re.findall(NUMBER, text), strict=True)
    assert [pair for pair in pairs if not is_noise(*pair)] == [], advice
    assert set(script["FIGURES"].glob("*.png")) == set(figures), advice
