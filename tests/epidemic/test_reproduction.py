"""R0 against closed forms, and against matrix exponentials for forced models."""

import json
import math

import numpy as np
import pytest
import symengine as se
from click.testing import CliRunner
from scipy.linalg import expm
from scipy.optimize import brentq

import bifurc
from bifurc.cli import main
from bifurc.epidemic.algebra import factored, formula_text

RATES = {"b": 3.0, "g": 0.7, "m": 0.1, "s": 2.0, "p": 0.25}
SEIR = {"S": "m - m*S - b*S*I", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I"}


def model(equations, infected="I", **others):
    others = {"parameters": RATES, "initial": dict.fromkeys(equations, 0.25)} | others
    return bifurc.Model(equations=equations, infected=infected.split(), **others)


CLOSED_FORMS = [
    (SEIR, "E I", "b*s/((s + m)*(g + m))"),
    ({"I": "b*I*(1 - I) - g*I"}, "I", "b/g"),
    ({"I": "-b*I*(I - 1) - g*I"}, "I", "b/g"),
    ({"I": "b*I - b*I^2 - g*I"}, "I", "b/g"),
    ({"S": "m - m*S - b*S*I", "I": "I*(b*S - g - m)"}, "I", "b/(g + m)"),
    ({"S": "m - m*S - b*S*I", "I": "-I*(g - b*S)"}, "I", "b/g"),
    ({"S": "m - m*S - b*S*I", "I": "(b*S - 1)*I", "cases": "b*S*I"}, "I", "b"),
    ({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, "I", "b/(2*g)"),
    ({"S": "m*S*(1 - S/s) - b*S*I", "I": "b*S*I - g*I"}, "I", "b*s/g"),
    ({"S": "m - m*S - b*S*I/(S + I)", "I": "b*S*I/(S + I) - g*I"}, "I", "b/g"),
    ({"H": "b*V*(1 - H) - g*H", "V": "s*H*(1 - V) - m*V"}, "H V", "sqrt(b*s/(g*m))"),
    (
        {"S": "m - m*S - b*S*(I + p*W)", "I": "b*S*(I + p*W) - g*I", "W": "s*I - m*W"},
        "I W", "b*(1 + p*s/m)/g",
    ),
    (
        {"S": "m - m*S - b*S*(I + A/2)", "E": "b*S*(I + A/2) - (s + m)*E",
         "I": "p*s*E - g*I", "A": "(1 - p)*s*E - g*A"},
        "E I A", "b*s*(1 + p)/(2*g*(s + m))",
    ),
    (
        {"S": "m - m*S - b*S*I", "I": "b*S*I - g*I - s*I/(1 + I)", "T": "s*I/(1 + I) - m*T"},
        "I T", "b/(g + s)",
    ),
]  # fmt: skip


@pytest.mark.parametrize(("equations", "infected", "formula"), CLOSED_FORMS)
def test_number_formula_and_elasticities(equations, infected, formula):
    subject = model(equations, infected)
    result = bifurc.r0(subject)
    assert result.r0 == pytest.approx(subject.evaluate(formula), rel=1e-10)
    assert (result.r0_averaged, result.warnings) == (None, ())
    other = {"b": 1.3, "g": 0.2, "m": 0.37, "s": 5.0, "p": 0.6}
    assert subject.evaluate(result.formula, parameters=other) == pytest.approx(
        subject.evaluate(formula, parameters=other)
    )
    for name, value in RATES.items():
        up, down = subject.evaluate(formula, parameters={name: value * np.exp([1e-5, -1e-5])})
        assert result.elasticities[name] == pytest.approx(math.log(up / down) / 2e-5, abs=1e-6)


def test_stated_terms_change_the_number_but_not_the_threshold():
    equations = {"S": "m - m*S - b*S*I", "I": "b*S*I + p*I - g*I"}
    inferred = bifurc.r0(model(equations), threshold="b")
    stated = bifurc.r0(model(equations, new_infections={"I": "b*S*I + p*I"}), threshold="b")
    assert (inferred.r0, stated.r0) == pytest.approx((3 / 0.45, 3.25 / 0.7))
    assert [inferred.thresholds["b"], stated.thresholds["b"]] == pytest.approx([0.45, 0.45])
    assert stated.new_infections == {"I": "b*S*I + p*I"}


def test_a_closed_epidemic_uses_its_initial_population():
    assert bifurc.r0(bifurc.load("sir")).r0 == pytest.approx(3, rel=1e-12)
    assert bifurc.r0(bifurc.load("sir").with_initial(S=499, R=500)).r0 == pytest.approx(1.5)


def test_independent_strains_give_the_greater_number():
    equations = {"S": "m - m*S - S*(b*I + s*J)", "I": "b*S*I - g*I", "J": "s*S*J - p*J"}
    result = bifurc.r0(model(equations, "I J"))
    assert (result.r0, result.formula) == (pytest.approx(8), None)


def by_exponentials(pieces, sigma, gamma, mu, jump=1.0):
    """The periodic R0 of SEIR, for pairs of a duration and a constant transmission rate."""

    def excess(r0):
        product = np.diag([1.0, jump])
        for duration, beta in pieces:
            rates = [[-sigma - mu, beta / r0], [sigma, -gamma - mu]]
            product = expm(duration * np.array(rates)) @ product
        return np.log(np.abs(np.linalg.eigvals(product)).max())

    return brentq(excess, 0.5, 50, xtol=1e-13)


def test_school_terms():
    days = np.diff([0, 6, 100, 115, 200, 251, 300, 307, 356, 365]) / 365
    betas = 1250 * (1 + 0.3 * np.resize([-1, 1], 9))
    result = bifurc.r0(bifurc.load("measles-term-time").with_parameters(beta1=0.3))
    expected = by_exponentials(list(zip(days, betas, strict=True)), 45.625, 73, 0.02)
    assert result.r0 == pytest.approx(expected, rel=1e-9)
    assert result.r0_averaged == pytest.approx(days @ betas * 45.625 / 45.645 / 73.02, rel=1e-12)


@pytest.mark.parametrize("stated", [None, {"E": "b*season(t)*S*I"}])
def test_a_table(stated):
    values, equations = (
        [2.0, 0.0, 0.5, 1.5],
        {k: x.replace("b*", "b*season(t)*") for k, x in SEIR.items()},
    )
    tables = {"season": {"values": values, "period": 8}}
    result = bifurc.r0(model(equations, "E I", tables=tables, new_infections=stated))
    expected = by_exponentials([(2, 3 * value) for value in values], 2, 0.7, 0.1)
    assert result.r0 == pytest.approx(expected, rel=1e-9)
    assert result.r0_averaged == pytest.approx(3 * 2 / 2.1 / 0.8)


def test_pulses_of_vaccination():
    def exact(p):
        decay = math.exp(-0.04)
        return 1800 / 100.02 * (1 - p * (1 - decay) / (0.04 * (1 - (1 - p) * decay)))

    result = bifurc.r0(bifurc.load("sir-pulse-vaccination"), threshold="p")
    assert (result.r0, exact(result.thresholds["p"])) == pytest.approx((exact(0.7), 1), rel=1e-8)
    slope = math.log(exact(0.7 * 1.00001) / exact(0.7 / 1.00001)) / (2 * math.log(1.00001))
    assert result.elasticities["p"] == pytest.approx(slope, rel=1e-5)


def test_pulses_that_remove_the_infected():
    pulses = [{"at": 0.5, "set": {"I": "p*I"}}]
    result = bifurc.r0(model(SEIR, "E I", period=2, pulses=pulses))
    assert result.r0 == pytest.approx(by_exponentials([(2, 3)], 2, 0.7, 0.1, 0.25), rel=1e-9)
    assert result.r0_averaged is None


def test_the_average_is_of_the_coefficients_not_of_the_orbit():
    wave = "(1 + p*cos(t))"
    equations = {"S": f"m*{wave} - m*S - b*{wave}*S*I", "I": f"b*{wave}*S*I - g*I"}
    result = bifurc.r0(model(equations))
    assert result.r0 == pytest.approx(3 / 0.7 * (1 + 0.25**2 * 0.01 / 1.01 / 2), rel=1e-9)
    assert result.r0_averaged == pytest.approx(3 / 0.7, rel=1e-10)


def test_a_season_of_many_generations_does_not_overflow():
    equations = {"I": "b*(1 + cos(2*pi*t/3650))*I*(1 - I) - g*I"}
    assert bifurc.r0(model(equations)).r0 == pytest.approx(3 / 0.7, rel=1e-8)


@pytest.mark.parametrize(
    ("subject", "error", "message"),
    [
        (model(SEIR, ""), bifurc.InputError, "--infected"),
        (model(SEIR, "E"), bifurc.InputError, "list of infected"),
        (model({"I": "p + b*I*(1 - I) - g*I"}), bifurc.InputError, "imported"),
        (model({"I": "-g*I"}), bifurc.InputError, "No term"),
        (model({"S": "m - b*S*I", "I": "b*S*I - g*I"}), bifurc.ComputationError, "none was found"),
        (model({"S": "m - S - b*S*I", "I": "b*S*I + g*I"}), bifurc.ComputationError, "not die out"),
    ],
)
def test_what_has_no_r0_is_explained(subject, error, message):
    with pytest.raises(error, match=message):
        bifurc.r0(subject)


def test_negative_transmission_is_warned_of():
    assert "negative" in bifurc.r0(bifurc.load("rubella-seasonal")).warnings[0]


def test_the_command(tmp_path):
    words = [
        "r0",
        "rubella-vaccination",
        "--set",
        "q=0.04",
        "--threshold",
        "q",
        "--threshold",
        "rho",
    ]
    document = json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)
    assert document["r0"] == pytest.approx(0.9821655878, abs=1e-10)
    assert document["thresholds"] == {"q": pytest.approx(0.0344636763, abs=1e-10), "rho": None}
    assert document["thresholds_averaged"]["q"] == pytest.approx(0.0350467290, abs=1e-10)
    printed = CliRunner().invoke(main, [*words[:4], "--out", str(tmp_path)]).stdout
    assert "R0 = 0.9821655878" in printed
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".png"}


def test_r0_as_an_axis():
    found = bifurc.diagram(model({"I": "b*I*(1 - I) - g*I"}), vary={"b": (0.35, 2.1)})
    lines = [line.get_data() for line in found.plot(x="R0", log=False).lines]
    r0, infected = max(lines, key=lambda data: np.max(data[1]))
    assert infected == pytest.approx(1 - 1 / r0, abs=1e-4)


@pytest.mark.parametrize(
    ("equations", "infected", "square"),
    [
        ({"H": "b*V*(1 - H) - g*H", "V": "s*H*(1 - V) - m*V"}, "H V", 3 * 2 / 0.7 / 0.1),
        (
            {"H": "b*V*(1 - H) - g*H", "L": "s*H*(1 - L - V) - (p + m)*L", "V": "p*L - m*V"},
            "H L V", 3 * 2 / 0.7 / 0.1 * 0.25 / 0.35,
        ),
        ({"H": "b*(V + H)*(1 - H) - g*H", "V": "s*H*(1 - V) - m*V"}, "H V", None),
        (SEIR, "E I", None),
    ],
)  # fmt: skip
def test_from_host_to_host(equations, infected, square):
    assert bifurc.r0(model(equations, infected)).r0_host_to_host == pytest.approx(square)


def test_a_power_law_is_unbounded_or_zero():
    subject = model({"S": "m - m*S - b*S*I^s", "I": "b*S*I^s - g*I"})
    with pytest.raises(bifurc.ComputationError, match=r"unbounded.*power 0\.97 "):
        bifurc.r0(subject.with_parameters(s=0.97))
    assert "higher order" in bifurc.r0(subject.with_parameters(s=1.03)).notes[-1]
    linear = bifurc.r0(subject.with_parameters(s=1))
    assert linear.r0 == pytest.approx(3 / 0.7)
    assert "s" not in linear.elasticities


@pytest.mark.parametrize("cases", ["max(I, 0)", "max(0, I)", "abs(I)", "if(I > 0, I, 0)"])
def test_a_kink_at_zero_is_seen_from_above(cases):
    equations = {"S": f"m - m*S - b*S*{cases}", "I": f"b*S*{cases} - g*I"}
    assert bifurc.r0(model(equations)).r0 == pytest.approx(3 / 0.7)


def test_two_patches_with_travel():
    equations = {
        "S": "1 - b*S*I - m*S + g*I - p*S + s*T", "I": "b*S*I - (g + m + p)*I + s*J",
        "T": "2 - T*J - m*T + g*J + p*S - s*T", "J": "T*J - (g + m + s)*J + p*I",
    }  # fmt: skip
    travel = np.array([[0.25, -2], [-0.25, 2]])
    at_rest = np.linalg.solve(travel + 0.1 * np.eye(2), [1, 2])
    matrix = np.diag([3, 1] * at_rest) @ np.linalg.inv(travel + 0.8 * np.eye(2))
    assert bifurc.r0(model(equations, "I J")).r0 == pytest.approx(np.linalg.eigvals(matrix).max())


def test_a_one_way_chain_repeats_an_eigenvalue():
    force = "b*S[i]*(I[i] + if(i > 1, I[i - 1], 0))"
    equations = {"S[i]": f"m - m*S[i] - {force}", "E[i]": f"{force} - s*E[i]"}
    equations["I[i]"] = "s*E[i] - g*I[i]"
    result = bifurc.r0(model(equations, "E I", indices={"i": 12}))
    growth = np.linalg.eigvals([[-2, 3], [2, -0.7]]).max()
    assert (result.r0, result.growth_rate) == pytest.approx((3 / 0.7, growth), rel=1e-10)


def test_periodic_elasticities_over_many_generations():
    """The period is cut into parts, and the switch between terms moves with p."""
    rate = "b*if(mod(t, 100) < 100*p, 1, 0.1)"
    equations = {k: x.replace("b*", f"{rate}*") for k, x in SEIR.items()}
    result = bifurc.r0(model(equations, "E I"))

    def exact(b, g, m, s, p):
        return by_exponentials([(100 * p, b), (100 - 100 * p, b / 10)], s, g, m)

    for name, value in RATES.items():
        up, down = (exact(**RATES | {name: value * math.exp(x)}) for x in (1e-4, -1e-4))
        assert result.elasticities[name] == pytest.approx(math.log(up / down) / 2e-4, abs=1e-6)


def test_the_work_on_a_formula_is_bounded():
    x = se.symbols("x0:40")
    small = (x[0] ** 2 - x[1] ** 2) / (x[0] * x[2] + x[1] * x[2])
    assert factored(small) == (x[0] - x[1]) / x[2]
    large = se.Add(*(1 / (x[i] + x[i + 1] + x[i + 2]) for i in range(38)))
    assert factored(large) == large
    for symbol in x:  # written out, this has 2^40 terms
        large = symbol * large + 1 / (large + symbol)
    assert formula_text(factored(large)) is None


def test_a_share_is_written_as_one_less_a_part():
    a, b, p = se.symbols("a b p")
    assert formula_text(factored((1 - p) * (b - a))) == "(1 - p)*(b - a)"
    assert formula_text(factored(a * (1 - p))) == "a*(1 - p)"
    assert formula_text(factored(a * (p - 1))) == "a*(p - 1)"


@pytest.mark.parametrize("counter", [{}, {"C": "b*S*I"}])
def test_a_counter_of_cases_does_not_change_r0(counter):
    model = bifurc.Model(
        equations={"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I", **counter},
        parameters={"b": 3, "g": 1},
        initial={"S": 0.9, "I": 0.1},
        infected=["I"],
    )
    assert bifurc.r0(model).r0 == pytest.approx(3)
