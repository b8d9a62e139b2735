"""The mean, the total and the strobe, against closed forms and a separate integration."""

import numpy as np
import pytest
from click.testing import CliRunner
from exact_diagrams import hopf_diagram
from scipy.integrate import odeint

import bifurc
from bifurc.cli import main
from bifurc.views.figures.scene import scene_of
from bifurc.views.figures.smoothing import STEPS
from bifurc.views.figures.style import offscreen_axes
from bifurc.views.quantities import curves


def along(diagram, branch, text, measure):
    return curves(diagram.model, diagram.vary, branch, text, measure)


def drawn_at_solutions(diagram, **options):
    """The x and y of every computed solution that the figure shows."""
    strokes = scene_of(diagram, **options).strokes
    return np.hstack([(stroke.x[::STEPS], stroke.y[::STEPS]) for stroke in strokes])


@pytest.fixture(scope="module")
def measles():
    data = bifurc.load("measles-seasonal").to_dict()
    data["equations"]["cases"], data["initial"]["cases"] = "beta*S*I", 0
    model = bifurc.Model.from_dict(data)
    return bifurc.diagram(model, vary={"beta1": (0, 0.3)}, max_period=4, search=False)


def measles_by_scipy(point):
    """Yearly incidence, and I at each new year, on the orbit that SciPy closes near this point."""
    mu, sigma, gamma, beta1 = 0.02, 35.842, 100, point.parameters["beta1"]

    def rates(y, t):
        S, E, I = np.exp(y[:3])  # noqa: E741
        new = 1800 * (1 + beta1 * np.cos(2 * np.pi * t)) * S * I
        return [(mu - new) / S - mu, new / E - mu - sigma, sigma * E / I - mu - gamma, new]

    def run(start):
        years = np.arange(point.period_multiple + 1)
        return odeint(rates, [*start, 0], years, rtol=1e-13, atol=1e-13, mxstep=100_000)

    start = np.log([point.state[name] for name in "SEI"])
    end = run(start)[-1, :3]
    jacobian = np.column_stack([(run(start + h)[-1, :3] - end) / 1e-7 for h in 1e-7 * np.eye(3)])
    start -= np.linalg.solve(jacobian - np.eye(3), end - start)
    closed = run(start)
    assert closed[-1, :3] == pytest.approx(start, abs=1e-7)
    return closed[-1, 3] / point.period_multiple, np.exp(closed[:-1, 2])


@pytest.mark.parametrize("multiple", [1, 2, 4])
def test_yearly_incidence_and_the_strobe_of_measles_agree_with_scipy(measles, multiple):
    branch = next(b for b in measles.branches if b.period_multiple == multiple and not b.absent)
    (incidence,), (counted,) = (along(measles, branch, y, "total") for y in ("beta*S*I", "cases"))
    strobe = along(measles, branch, "I", "strobe")
    for at in (len(branch) // 4, len(branch) // 2, len(branch) - 2):
        expected, yearly = measles_by_scipy(branch[at])
        assert (incidence[at], counted[at]) == pytest.approx((expected, expected), rel=1e-6)
        assert strobe[:, at] == pytest.approx(yearly, rel=1e-4)
    # Over a whole period, all who are born susceptible are infected or die so.
    (susceptible,) = along(measles, branch, "S", "mean")
    assert incidence == pytest.approx(0.02 * (1 - susceptible), rel=1e-6)


def test_a_counter_needs_no_measure_and_the_axis_says_what_it_shows(measles):
    ax = measles.plot(ax=offscreen_axes(), y="cases")
    assert ax.get_ylabel().startswith("growth of") and ax.get_ylabel().endswith("per year")
    assert ax.get_ylim()[0] > 0.018  # the disease-free orbit at 0 would flatten the rest
    per_million = drawn_at_solutions(measles, y="1e6*cases + 7")
    assert per_million[1] == pytest.approx(1e6 * drawn_at_solutions(measles, y="cases")[1])


def test_a_total_follows_switches_and_pulses_and_is_over_one_forcing_period():
    model = bifurc.Model(
        equations={"x": "a*inflow - x", "doses": "0"},
        definitions={"inflow": "if(mod(t, 4) < 1, 1, 0)"},
        pulses=[{"at": 2, "set": {"x": "x + 3", "doses": "doses + 3"}}],
        parameters={"a": 1},
        period=4,
    )
    diagram = bifurc.diagram(model, vary={"a": (1, 2)}, search=False)
    a, total = drawn_at_solutions(diagram, y="x", measure="total")
    assert total == pytest.approx(a + 3, rel=1e-6)  # what leaves is what came in
    assert drawn_at_solutions(diagram, y="x", measure="mean")[1] == pytest.approx(total / 4)
    assert drawn_at_solutions(diagram, y="doses")[1] == pytest.approx(3)
    assert drawn_at_solutions(diagram, y="a*inflow", measure="total")[1] == pytest.approx(a)


def test_the_mean_over_a_cycle_joins_the_value_at_the_equilibrium():
    diagram = hopf_diagram()
    origin, cycles = diagram.branches
    assert not along(diagram, origin, "x^2", "mean").any()
    for measure in ("mean", "total"):  # without forcing, a total is over a unit of time
        assert along(diagram, cycles, "x^2", measure)[0] == pytest.approx(
            cycles.parameters["a"] / 2
        )
    assert along(diagram, cycles, "if(x > 0, 1, 0)", "mean")[0] == pytest.approx(0.5, abs=1e-6)


def test_a_map_is_summed_and_strobed_at_every_step():
    equations = {"x": "r*x*(1 - x)", "C": "C + x"}
    model = bifurc.Model(time="discrete", equations=equations, parameters={"r": 3})
    model = model.with_initial(x=0.5, C=0)
    diagram = bifurc.diagram(model, vary={"r": (2.5, 3.4)}, search=False)
    (branch,) = [b for b in diagram.branches if b.period_multiple == 2]
    r = branch.parameters["r"]
    middle, half = (r + 1) / (2 * r), np.sqrt(np.abs((r - 3) * (r + 1))) / (2 * r)
    strobe = np.sort(along(diagram, branch, "x", "strobe"), axis=0)
    assert strobe == pytest.approx(np.array([middle - half, middle + half]), abs=1e-5)
    assert along(diagram, branch, "x", "mean")[0] == pytest.approx(middle)
    assert along(diagram, branch, "C", "total")[0] == pytest.approx(middle)
    assert sum(stroke.name == "period-2 orbit" for stroke in scene_of(diagram).strokes) == 1
    strokes = scene_of(diagram, measure="strobe").strokes
    assert sum(stroke.name == "period-2 orbit" for stroke in strokes) == 2


def test_the_cycles_of_the_delayed_logistic_equation_have_the_mean_1():
    equations = {"x": "r*x*(1 - delay(x, 1))", "C": "2*x"}
    model = bifurc.Model(equations=equations, parameters={"r": 1}, initial={"x": 0.5, "C": 0})
    diagram = bifurc.diagram(model, vary={"r": (1.4, 1.8)}, search=False)
    (cycles,) = [branch for branch in diagram.branches if branch.on == "cycle"]
    assert along(diagram, cycles, "x", "mean") == pytest.approx(1, rel=1e-5)
    assert along(diagram, cycles, "C", "total") == pytest.approx(2, rel=1e-5)


COUNTED = """
[equations]
x = "a + cos(2*pi*t) - x"
C = "x"
D = "C"
[parameters]
a = 1
[initial]
x = 1
C = 0
D = 0
"""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram --vary a=1:2 --y C --measure max", "measure total"),
        ("diagram --vary a=1:2 --y C^2", "accumulated already"),
        ("diagram --vary a=1:2 --y D", "accumulated already"),
        ("diagram --vary a=1:2 --y t*x --measure mean", "does not repeat"),
        ("diagram --vary a=1:2 --y cos(pi*t)*x --measure total", "does not repeat"),
        ("diagram --vary a=1:2 --x R0", "infected"),
        ("solve --y C", "only accumulates"),
        ("sweep --vary a=1:2:3 --y 2*x --measure max", "states only"),
        ("simulate --until 1 --y R0", "R0"),
    ],
)
def test_a_wrong_axis_is_refused_before_the_computation(tmp_path, monkeypatch, line, message):
    command, *options = line.split()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(bifurc), command, lambda *_, **__: pytest.fail("it was computed"))
    (tmp_path / "model.toml").write_text(COUNTED)
    result = CliRunner().invoke(main, [command, "model.toml", *options], catch_exceptions=False)
    assert result.exit_code == 2
    assert message in result.output
