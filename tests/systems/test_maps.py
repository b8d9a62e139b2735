"""Maps, against closed forms and plain iteration."""

import math

import numpy as np
import pytest

import bifurc
from bifurc import ComputationError, InputError, Model


def a_map(equations, parameters=None, initial=None, **others):
    return Model(
        time="discrete", equations=equations, parameters=parameters, initial=initial, **others
    )


LOGISTIC = a_map({"x": "r*x*(1 - x)"}, {"r": 3.2}, {"x": 0.3})
HENON = a_map({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": 1.4, "b": 0.3}, {"x": 0.1, "y": 0.1})
SEASONAL = a_map(
    {
        "S": "mu + (1 - mu)*S*escape",
        "E": "(1 - mu)*(S*(1 - escape) + (1 - s)*E)",
        "I": "(1 - mu)*(s*E + (1 - g)*I)",
    },
    {"mu": 0.01, "beta": 1, "e": 0.5, "s": 0.5, "g": 0.4},
    {"S": 0.9, "E": 0.01, "I": 0.01},
    definitions={"escape": "exp(-beta*(1 + e*cos(2*pi*t/12))*I)"},
    infected=["E", "I"],
)


def found(result, name):
    return [
        (p.kind, p.type, p.period_multiple, pytest.approx(p.parameters[name], rel=1e-9))
        for p in result.points
    ]


def test_the_logistic_map_has_its_textbook_diagram(tmp_path):
    result = bifurc.diagram(LOGISTIC, vary={"r": (0.5, 3.5)}, search=False)
    assert found(result, "r") == [
        ("branch_point", "transcritical", 1, 1),
        ("period_doubling", "supercritical", 1, 3),
        ("period_doubling", "supercritical", 2, 1 + math.sqrt(6)),
    ]
    assert {branch.on for branch in result.branches} == {"orbit"} and not result.warnings
    saved = bifurc.read(result.save(tmp_path / "map.json"))
    assert saved.model == LOGISTIC and saved.model.time == "discrete"
    assert [row[0] for row in saved.points[2].nodes] == [0, 1]
    doubled = bifurc.switch_branch(LOGISTIC, saved.points[1], vary={"r": (2.9, 3.5)})
    assert found(doubled, "r")[-1] == ("period_doubling", "supercritical", 2, 1 + math.sqrt(6))


def test_a_map_that_leaps_over_zero_is_not_taken_to_be_nonnegative():
    model = a_map({"x": "-r*x + x^3"}, {"r": 1.25}, {"x": 0.3})
    [stable] = [point for point in bifurc.solve(model, max_period=2).solutions if point.stable]
    assert (stable.minimum["x"], stable.maximum["x"]) == pytest.approx((-0.5, 0.5))


def test_a_fixed_point_that_goes_to_infinity_has_no_folds_on_the_way():
    result = bifurc.diagram(HENON, vary={"a": (-0.5, 0.6)}, max_period=1)
    assert sorted(p.parameters["a"] for p in result.points) == pytest.approx([-0.1225, 0.3675])


def test_the_curves_of_the_henon_map():
    result = bifurc.diagram(
        HENON, vary={"a": (0.1, 2), "b": (-0.5, 0.5)}, max_period=1, search=False
    )
    [curve] = [branch for branch in result.branches if branch.kind == "period_doubling"]
    assert curve.parameters["a"] == pytest.approx(0.75 * (1 - curve.parameters["b"]) ** 2, 1e-5)


def test_simulation_is_iteration_even_on_the_edges_of_seasons():
    values = np.random.default_rng(0).uniform(0.5, 1.5, 49).tolist()
    model = a_map(
        {"x": "x*season(t)*if(mod(t, 49) == 0, 2, 1)/(1 + x)", "sum_": "sum_ + x*(-1)^t"},
        initial={"x": 1, "sum_": 0},
        tables={"season": {"values": values, "period": 49}},
    )
    rows = [(1.0, 0.0)]
    for t in range(3, 1203):
        x, total = rows[-1]
        rows.append((x * values[t % 49] * (1 + (t % 49 == 0)) / (1 + x), total + x * (-1) ** t))
    run = bifurc.simulate(model, start=3, until=1203)
    assert run.times.tolist() == list(range(3, 1204))
    assert np.transpose([*run.states.values()]) == pytest.approx(np.array(rows), 1e-11)


def test_a_deep_trough_keeps_its_digits():
    model = a_map({"I": "1 - exp(-I/2)"}, initial={"I": 1e-20}, infected=["I"])
    assert bifurc.simulate(model, until=100).states["I"][-1] * 2.0**100 * 1e20 == pytest.approx(1)


def test_exponents_sweeps_and_basins():
    section = bifurc.poincare(HENON, periods=2000)
    assert section.attractor == "chaotic"
    assert section.lyapunov[0] == pytest.approx(0.419, abs=0.03)
    assert sum(section.lyapunov) == pytest.approx(math.log(0.3))
    assert bifurc.poincare(LOGISTIC.with_parameters(r=2)).lyapunov == ()  # minus infinity
    sweep = bifurc.sweep(LOGISTIC, vary={"r": (3.2, 3.5, 2)}, workers=1)
    assert sweep.period_multiple.tolist() == [2, 4]
    assert bifurc.basins(LOGISTIC, over={"x": (0.1, 1.9, 6)}, workers=1).diverged == 0.5


def test_seasonal_r0_is_the_radius_of_the_next_generation_operator():
    """Bacaër's form: the matrices of a whole year as one cyclic system."""
    survival = 0.99 * np.array([[0.5, 0], [0.5, 0.6]])
    onward = np.roll(np.eye(12), 1, axis=0)
    seasons = 0.99 * (1 + 0.5 * np.cos(2 * np.pi * np.arange(12) / 12))
    infection = np.kron(onward * seasons, [[0, 1], [0, 0]])
    operator = infection @ np.linalg.inv(np.eye(24) - np.kron(onward, survival))
    radius = np.abs(np.linalg.eigvals(operator)).max()
    result = bifurc.r0(SEASONAL, threshold="beta")
    assert (result.r0, result.thresholds["beta"]) == pytest.approx((radius, 1 / radius), 1e-10)
    assert result.r0_averaged == pytest.approx(0.99**2 * 0.5 / (0.505 * 0.406))
    assert result.elasticities["beta"] == pytest.approx(1) and not result.notes


@pytest.mark.parametrize(
    ("equations", "r0", "growth"),
    [
        ({"I": "(1 - g)*I + b*I*(1 - I)"}, 2, 1.3),
        ({"S": "S - b*S*I + g*I", "I": "I*(1 + b*S - g)"}, 2, 1.3),
        # The population grows by a tenth in each step, and the infected must outgrow it.
        ({"S": "S + (S + I)/10 - b*S*I/(S + I) + g*I", "I": "I + b*S*I/(S + I) - g*I"},
         1.5, 1.3 / 1.1),
    ],
)  # fmt: skip
def test_r0_without_seasons(equations, r0, growth):
    initial = {name: {"S": 0.9, "I": 0.1}[name] for name in equations}
    result = bifurc.r0(a_map(equations, {"b": 0.6, "g": 0.3}, initial, infected=["I"]))
    assert (result.r0, result.growth_rate) == pytest.approx((r0, math.log(growth)))
    assert result.r0_averaged is None and "ambiguous" not in " ".join(result.notes)


def test_a_period_is_a_whole_number_of_steps():
    model = a_map({"x": "x/2 + cos(2*pi*t/T)"}, {"T": 6.5}, {"x": 0})
    result = bifurc.solve(model)
    assert result.solutions[0].period == 13 and "2 periods of its forcing" in result.notes[0]
    with pytest.raises(InputError, match="whole number of steps"):
        bifurc.diagram(model, vary={"T": (6, 7)})


def test_xppaut_maps_convert_and_read_back(tmp_path):
    for text in ("x'=r*x*(1-x)\n@ meth=discrete", "x(t+1)=r*x*(1-x)"):
        (tmp_path / "map.ode").write_text(f"par r=3.2\ninit x=0.5\n{text}\n")
        model = bifurc.load(tmp_path / "map.ode")
        assert bifurc.simulate(model, until=2).states["x"] == pytest.approx([0.5, 0.8, 0.512])
        bifurc.convert(model, tmp_path / "map.toml")
        assert bifurc.load(tmp_path / "map.toml") == model


def test_claims_are_judged_in_discrete_time(tmp_path):
    bifurc.convert(LOGISTIC, tmp_path / "map.toml")
    fixed = "solution = 'x > 0'\nperiod_multiple = 1"
    claims = {
        "kind = 'equilibrium'\nstate = {x = '1 - 1/r'}": "confirmed",
        f"kind = 'eigenvalues'\n{fixed}\nvalues = ['-1.2']": "confirmed",
        f"kind = 'stability'\n{fixed}\nwhen = 'r > 1'": "refuted",
    }  # fmt: skip
    tables = (f"[[claims]]\nid = 'c{i}'\nstatement = 'So.'\n{x}\n" for i, x in enumerate(claims))
    (tmp_path / "study.toml").write_text("citation = 'A.'\nmodel = 'map.toml'\n" + "".join(tables))
    [study] = bifurc.audit(tmp_path / "study.toml").studies
    assert [claim.verdict for claim in study.claims] == list(claims.values())
    assert "proved" not in [claim.basis for claim in study.claims]


def test_what_a_map_cannot_do_is_refused():
    with pytest.raises(InputError, match="this is a map"):
        bifurc.crosscheck(LOGISTIC, vary={"r": (2, 3.2)})
    with pytest.raises(InputError, match="whole numbers"):
        bifurc.simulate(LOGISTIC, until=2.5)
    with pytest.raises(InputError, match="no ..pulses"):
        a_map({"x": "x"}, period=2, pulses=[{"at": 0, "set": {"x": "x/2"}}])
    with pytest.raises(InputError, match='"continuous" or "discrete"'):
        Model(equations={"x": "x"}, time="steps")
    with pytest.raises(ComputationError, match="blows up"):
        bifurc.simulate(LOGISTIC.with_parameters(r=5), until=50)
