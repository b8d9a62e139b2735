"""Delay equations, against closed forms and solvers that share nothing with the product."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import bifurc
from bifurc import InputError, Model
from bifurc.systems.delays.chains import radau

LINEAR = Model(equations={"x": "-a*delay(x, tau)"}, parameters={"a": 1, "tau": 1}, initial={"x": 1})
HUTCHINSON = Model(
    equations={"x": "r*x*(1 - delay(x, tau))"}, parameters={"r": 1, "tau": 1}, initial={"x": 0.5}
)
LATENT = bifurc.load("measles-fixed-latency")


def by_steps(rates, start, lags, times, cuts):
    """SciPy's solver from each cut to the next, reading the past from its own dense output."""
    pieces = []

    def past(t):
        return next((piece(t) for piece in reversed(pieces) if piece.t_min <= t), start)

    for span in zip(cuts, cuts[1:], strict=False):
        middle = np.mean(span)
        pieces.append(solve_ivp(
            lambda t, x, middle=middle: rates(t, middle, x, *(past(t - lag) for lag in lags)),
            span, past(span[0]), "DOP853", rtol=1e-12, atol=1e-20, dense_output=True,
        ).sol)  # fmt: skip
    return np.array([past(t) for t in times])


def test_a_chain_is_a_pade_approximant():
    matrix, z = radau(3)[1], 0.7 + 1.1j
    gain = np.linalg.solve(z * np.eye(3) + matrix[:, 1:], -matrix[:, 0])[-1]
    assert gain == pytest.approx((60 - 24 * z + 3 * z**2) / (60 + 36 * z + 9 * z**2 + z**3))


@pytest.mark.parametrize("tau", [1, 1e-4, 0])
def test_simulation_from_the_constant_history_is_exact(tau):
    run = bifurc.simulate(LINEAR.with_parameters(tau=tau), until=5, samples=41)
    exact = [
        sum(((k - 1) * tau - t) ** k / math.factorial(k) for k in range(60) if (k - 1) * tau <= t)
        for t in run.times
    ]
    assert run.states["x"] == pytest.approx(exact, abs=1e-10)


def test_two_delays_and_school_terms_agree_with_another_solver():
    model = Model(
        equations={
            "S": "0.1*(1 - S) - contacts + 2*delay(delay(I, 0.125), 0.25)",
            "I": "delay(contacts, 0.25) - 4*I",
        },
        definitions={"contacts": "if(mod(t, 1) < 0.5, 14, 6)*(1 + sin(2*pi*t)/4)*S*I"},
        initial={"S": 0.6, "I": 0.01},
    )

    def contacts(t, middle, x):
        return (14 if middle % 1 < 0.5 else 6) * (1 + math.sin(2 * math.pi * t) / 4) * x[0] * x[1]

    def rates(t, middle, x, latent, immune):
        return [
            0.1 * (1 - x[0]) - contacts(t, middle, x) + 2 * immune[1],
            contacts(t - 0.25, middle - 0.25, latent) - 4 * x[1],
        ]

    run = bifurc.simulate(model, until=4, samples=57)
    other = by_steps(rates, np.array([0.6, 0.01]), (0.25, 0.375), run.times, np.arange(33) / 8)
    assert np.transpose([*run.states.values()]) == pytest.approx(other, 1e-9)


def test_a_pulse_comes_back_after_the_delay():
    model = Model(
        equations={"x": "0", "y": "delay(x, 0.3)"}, initial={"x": 1, "y": 0}, period=1,
        pulses=[{"at": 0.5, "set": {"x": "2*x"}}],
    )  # fmt: skip
    run = bifurc.simulate(model, until=2, samples=5)
    assert run.states["x"] == pytest.approx([1, 1, 2, 2, 4])
    assert run.states["y"] == pytest.approx([0, 0.5, 1.2, 2.2, 3.6])


def test_eigenvalues_are_the_rightmost_roots():
    [point] = bifurc.solve(LINEAR.with_parameters(a=9, tau=2), search=False).solutions
    roots = [lambertw(-18, k) / 2 for k in range(5)]
    assert point.eigenvalues[::2] == pytest.approx(roots, 1e-12) and not point.stable


@pytest.fixture(scope="module")
def hutchinson():
    return bifurc.diagram(HUTCHINSON, vary={"tau": (0, 1.8)}, marks={"tau": 1.7}, search=False)


def test_the_delay_is_a_parameter(hutchinson, tmp_path):
    [hopf] = hutchinson.points
    assert (hopf.kind, hopf.type, hopf.frequency) == ("hopf", "supercritical", pytest.approx(1))
    assert abs(hopf.parameters["tau"] - math.pi / 2) <= hopf.error < 1e-7
    assert not hutchinson.warnings and "moved to tau" in " ".join(hutchinson.notes)
    path = hutchinson.save(tmp_path / "delay.json")
    assert "history__" not in path.read_text() and bifurc.read(path).model == HUTCHINSON


def test_a_cycle_is_that_of_a_long_simulation(hutchinson):
    [cycle] = [mark for mark in hutchinson.marks if mark.on == "cycle"]
    model = HUTCHINSON.with_parameters(tau=1.7)
    late = bifurc.simulate(model, until=500, samples=200_001).states["x"][-4000:]
    assert (cycle.minimum["x"], cycle.maximum["x"]) == pytest.approx((late.min(), late.max()), 1e-6)
    section = bifurc.poincare(model)
    assert section.period == pytest.approx(cycle.period, 1e-6) and set(section.points) == {"x"}
    assert section.lyapunov[1] * cycle.period == pytest.approx(cycle.log_multipliers[1].real, 1e-4)


def test_steps_start_from_a_saved_point(hutchinson):
    born = bifurc.switch_branch(HUTCHINSON, hutchinson.points[0], vary={"tau": (1.5, 1.7)})
    assert [branch.on for branch in born.branches] == ["cycle"]
    curve = bifurc.follow_curve(
        HUTCHINSON, hutchinson.points[0], vary={"tau": (1, 2), "r": (0.5, 2)}, marks={"r": 1.25}
    )
    assert curve.marks[0].parameters["tau"] == pytest.approx(math.pi / 2.5, 1e-9)


def test_a_sweep_agrees_with_simulation():
    result = bifurc.sweep(LATENT, vary={"beta1": (0.02, 0.08, 2)}, workers=1)
    assert result.period_multiple.tolist() == [1, 2] and result.model == LATENT
    late = bifurc.simulate(LATENT.with_parameters(beta1=0.08), until=120, samples=121).states["I"]
    assert sorted(result.points["I"][1:]) == pytest.approx(sorted(late[-2:]), 1e-3)


def test_periodic_r0_is_the_eigenvalue_of_the_renewal_equation():
    """In Fourier modes, R0 (i w + mu + gamma) I = exp(-(mu + i w) tau) beta * I."""
    values, modes = {"beta0": 30, "beta1": 0.8, "gamma": 10, "tau": 0.3}, np.arange(-30, 31)
    rates = 0.02 + 2j * np.pi * modes
    seasons = 30 * (np.eye(61) + 0.4 * (np.eye(61, k=1) + np.eye(61, k=-1)))
    operator = (np.exp(-0.3 * rates) / (rates + 10))[:, None] * seasons
    radius = np.abs(np.linalg.eigvals(operator)).max()
    result = bifurc.r0(LATENT.with_parameters(**values))
    assert result.r0 == pytest.approx(radius, 1e-9)
    assert result.r0_averaged == pytest.approx(30 * math.exp(-0.006) / 10.02)
    assert set(result.disease_free) == {"S", "I"} and not result.warnings
    assert result.new_infections == {"I": "exp(-mu*tau)*delay(infections, tau)"}


def test_r0_with_an_exposed_class_of_fixed_length():
    matured = "b*exp(-mu*tau)*delay(S, tau)*delay(I, tau)"
    model = Model(
        equations={"S": "mu - mu*S - b*S*I", "E": f"b*S*I - {matured} - mu*E",
                   "I": f"{matured} - (g + mu)*I"},
        parameters={"b": 2, "g": 1, "tau": 1, "mu": 0.1}, infected=["E", "I"],
    )  # fmt: skip
    result = bifurc.r0(model, threshold="tau")
    assert (result.formula, result.warnings) == ("b*exp(-mu*tau)/(g + mu)", ())
    assert result.thresholds["tau"] == pytest.approx(10 * math.log(2 / 1.1))
    assert result.growth_rate == pytest.approx(lambertw(2 * math.e).real - 1.1, 1e-9)


def test_sbml_delays_are_read(tmp_path):
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.SBMLDocument(3, 2)
    network = document.createModel()
    x, rule = network.createParameter(), network.createRateRule()
    x.setId("x"), x.setValue(1), x.setConstant(False)
    rule.setVariable("x"), rule.setMath(libsbml.parseL3Formula("-delay(x, 1)"))
    libsbml.writeSBMLToFile(document, str(tmp_path / "lag.xml"))
    run = bifurc.simulate(bifurc.load(tmp_path / "lag.xml"), until=2, samples=3)
    assert run.states["x"] == pytest.approx([1, 0, -0.5])


def test_a_total_that_includes_the_history_is_conserved():
    model = Model(
        equations={"S": "g*delay(I, tau) - 3*S*I", "I": "3*S*I - g*I"},
        parameters={"g": 1, "tau": 1}, initial={"S": 0.6, "I": 0.2}, infected=["I"],
    )  # fmt: skip
    result = bifurc.solve(model, search=False)
    assert result.solutions[0].state == pytest.approx({"S": 1 / 3, "I": 1 / 3})
    assert bifurc.show(model).conserved == ("S + I + an integral over the history",)
    with pytest.raises(InputError, match="in one piece"):
        bifurc.diagram(model, vary={"g": (0.5, 2)})


def test_xppaut_delays_convert_and_read_back(tmp_path):
    (tmp_path / "lag.ode").write_text("par tau=1\nx'=-delay(x,tau)\nx(0)=1\n@ delay=2\n")
    model = bifurc.load(tmp_path / "lag.ode")
    assert bifurc.simulate(model, until=2, samples=3).states["x"] == pytest.approx([1, 0, -0.5])
    bifurc.convert(model, tmp_path / "lag.toml")
    assert bifurc.load(tmp_path / "lag.toml") == model and "Before the start" in model.notes[0]


def test_claims_are_computed_or_left_undecided(tmp_path):
    bifurc.convert(LINEAR.with_parameters(tau=2), tmp_path / "lag.toml")
    claims = {
        "kind = 'stability'\nsolution = 'x < 1'": "refuted",  # and stable without the delay
        "kind = 'stability'\nsolution = 'x < 1'\nwhen = 'a > 0'": "undecided",
        "kind = 'eigenvalues'\nsolution = 'x < 1'\nvalues = ['-a']": "undecided",
        "kind = 'lyapunov'\nsolution = 'x < 1'\nfunction = 'x^2'": "undecided",
    }
    tables = (f"[[claims]]\nid = 'c{i}'\nstatement = 'So.'\n{x}\n" for i, x in enumerate(claims))
    (tmp_path / "study.toml").write_text("citation = 'A.'\nmodel = 'lag.toml'\n" + "".join(tables))
    [study] = bifurc.audit(tmp_path / "study.toml").studies
    assert [claim.verdict for claim in study.claims] == list(claims.values())


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Model(equations={"x": "-delay(x, 1 + x^2)"}), "state-dependent delay"),
        (lambda: Model(equations={"x": "-delay(x, t/2)"}), "time-dependent delay"),
        (lambda: Model(equations={"x": "delay(x, 1)"}, time="discrete"), "A map has no delay"),
        (lambda: bifurc.diagram(LINEAR, vary={"tau": (-1, 1)}), "not negative"),
        (lambda: LINEAR.evaluate("delay(x, 1)", states={"x": 1}), "has a delay"),
        (lambda: bifurc.basins(LINEAR), "has delays"),
        (lambda: bifurc.circles(LATENT, vary={"beta1": (0, 1)}), "has delays"),
        (lambda: bifurc.poincare_map(LATENT, [0.1, 0.1]), "has delays"),
        (lambda: bifurc.crosscheck(LINEAR, vary={"a": (1, 2)}), "has delays"),
        (lambda: bifurc.prove(LATENT), "without delays"),
    ],
)
def test_nothing_answers_as_if_there_were_no_delay(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
