"""What is read from the equations, and what the solvers do with it."""

from pathlib import Path

import pytest
from planted_forms import assert_located, only
from pytest import approx

import bifurc

MODELS = Path(__file__).parents[1] / "models"
SIS = {"S": "-beta*S*I + 0.7*I", "I": "beta*S*I - 0.7*I"}


def sis(total=2.0, **more):
    return bifurc.Model(
        equations=SIS | more, parameters={"beta": 1}, infected=["I"],
        initial={"S": total - 0.1, "I": 0.1},
    )  # fmt: skip


@pytest.mark.parametrize("total", [2.0, 3.7])
def test_a_conserved_total_is_set_by_the_initial_state(total):
    assert bifurc.show(sis(total)).conserved == ("S + I",)
    result = bifurc.diagram(sis(total), vary={"beta": (0.1, 1)}, search=False)
    [point] = result.points
    assert_located(point, beta=0.7 / total)
    assert len(point.eigenvalues) == 1
    for branch in result.branches:
        assert branch.state["S"] + branch.state["I"] == approx(total, rel=1e-12)
    assert any("conserved" in note for note in result.notes)


def test_the_endemic_state_is_found_from_a_start_near_the_disease_free_one():
    endemic = only(bifurc.solve(sis()).solutions, absent=())
    assert (endemic.state, endemic.stable) == (approx({"S": 0.7, "I": 1.3}), True)


def test_two_totals_with_weights():
    # 2A <-> B and B + C <-> D conserve A + 2B + 2D and C + D.
    model = bifurc.Model(
        equations={"A": "-2*r", "B": "r - s", "C": "-s", "D": "s"},
        definitions={"r": "1.3*A^2 - B", "s": "0.7*B*C - D"},
        initial={"A": 3, "B": 0.5, "C": 1.1, "D": 0},
    )
    assert len(bifurc.show(model).conserved) == 2
    [solution] = bifurc.solve(model, max_period=1).solutions
    A, B, C, D = solution.state.values()
    assert approx([4, 1.1, 1.3 * A**2, 0.7 * B * C]) == [A + 2 * B + 2 * D, C + D, B, D]
    assert solution.stable


def test_a_total_that_is_conserved_at_one_parameter_value_only_is_not_removed():
    model = bifurc.Model(
        equations={"x": "y - x + k*(1 - x)", "y": "x - y"},
        parameters={"k": 0},
        initial={"x": 3, "y": 4},
    )
    [branch] = bifurc.diagram(model, vary={"k": (0.1, 1)}, search=False).branches
    assert branch.state["x"] == approx(1)


def test_a_total_that_a_pulse_changes_is_not_conserved():
    model = bifurc.Model(
        equations={"x": "y - x", "y": "x - y"}, period=1,
        pulses=[{"at": 0, "set": {"x": "x/2 + 1"}}],
    )  # fmt: skip
    assert bifurc.show(model).conserved == ()
    [orbit] = bifurc.solve(model, search=False).solutions
    assert orbit.state == approx({"x": 2, "y": 2})


def test_an_accumulator_is_left_out():
    model = sis(cases="beta*S*I")
    assert bifurc.show(model).accumulators == ("cases",)
    result = bifurc.solve(model, search=False)
    assert only(result.solutions, stable=True).state == approx({"S": 0.7, "I": 1.3})
    assert any("cases" in note for note in result.notes)


def test_blocks_come_before_those_that_they_drive():
    model = bifurc.Model(equations={"z": "y - z", "x": "1 - x*y", "y": "x - y"})
    assert bifurc.show(model).blocks == (("x", "y"), ("z",))


def test_the_boundary_of_a_latent_infection_needs_both_compartments():
    description = bifurc.show(bifurc.load(MODELS / "measles.toml"))
    assert description.boundaries == (("E", "I"),)
    assert (description.forcing, description.period) == ("periodic", 1)


def test_competitors_are_found_on_every_boundary():
    model = bifurc.Model(
        equations={"x": "x*(1 - x - 0.5*y)", "y": "y*(r - y - 0.7*x)"},
        parameters={"r": 1},
        initial={"x": 0.5, "y": 0.5},
    )
    assert set(bifurc.show(model).boundaries) == {("x",), ("y",), ("x", "y")}
    found = {s.absent: (s.state, s.stable) for s in bifurc.solve(model, search=False).solutions}
    assert found == {
        (): (approx({"x": 0.5 / 0.65, "y": 0.3 / 0.65}), True),
        ("x",): (approx({"x": 0, "y": 1}), False),
        ("y",): (approx({"x": 1, "y": 0}), False),
        ("x", "y"): ({"x": 0, "y": 0}, False),
    }
    result = bifurc.diagram(model, vary={"r": (0.3, 2.5)}, search=False)
    assert_located(only(result.points, absent=("y",)), r=0.7)
    assert_located(only(result.points, absent=("x",)), r=2)
    assert [end.reason for end in only(result.branches, absent=()).ends] == ["joined"] * 2


def test_the_domain_is_inferred_from_the_start_and_the_flow_at_zero():
    model = bifurc.Model(
        equations={"fed": "1 - fed", "drained": "-fed - drained", "low": "low*(1 - low^2)"},
        initial={"fed": 1, "drained": 1, "low": -1},
    )
    assert bifurc.show(model).nonnegative == ("fed",)


@pytest.mark.parametrize(
    ("nonnegative", "last", "reason"), [(["x"], 0.3, "domain"), ([], 0, "range")]
)
def test_a_branch_ends_where_it_leaves_the_domain(nonnegative, last, reason):
    model = bifurc.Model(
        equations={"x": "p - 0.3 - x"}, parameters={"p": 1}, nonnegative=nonnegative
    )
    [branch] = bifurc.diagram(model, vary={"p": (0, 1)}, search=False).branches
    end = min(branch.ends, key=lambda end: end.parameters["p"])
    assert (end.reason, end.parameters["p"]) == (reason, approx(last, abs=1e-7))


def test_a_branch_that_runs_off_to_infinity_says_so():
    model = bifurc.Model(equations={"x": "1 - (p - 0.3)*x"}, parameters={"p": 1}, initial={"x": 1})
    [branch] = bifurc.diagram(model, vary={"p": (0, 1)}, search=False).branches
    assert only(branch.ends, reason="unbounded").parameters["p"] == approx(0.3, abs=1e-4)


def test_standard_incidence_keeps_its_disease_free_state():
    model = bifurc.Model(
        equations={"S": "0.1 - 0.1*S - b*S*I/(S + I)", "I": "b*S*I/(S + I) - 0.5*I"},
        parameters={"b": 1},
        infected=["I"],
    )
    [threshold] = bifurc.diagram(model, vary={"b": (0, 3)}).points
    assert (threshold.direction, threshold.parameters["b"]) == ("forward", pytest.approx(0.5))


def test_a_total_follows_a_changed_initial_state():
    model = bifurc.Model(
        equations={"S": "-S*I + 0.7*I", "I": "S*I - 0.7*I"},
        infected=["I"],
        initial={"S": 1.9, "I": 0.1},
    )
    endemic = bifurc.solve(model.with_initial(S=4.9)).solutions[0]
    assert endemic.state == pytest.approx({"S": 0.7, "I": 4.3})


def test_a_branch_goes_on_round_a_kink():
    # Treatment saturates at I = 2, where S = 1.5/b on the branch, so that 10 - 0.15/b = 3.
    model = bifurc.Model(
        equations={"S": "10 - 0.1*S - b*S*I", "I": "b*S*I - 0.5*I - min(I, 2)"},
        parameters={"b": 0.01},
        infected=["I"],
        initial={"S": 100, "I": 1},
    )
    result = bifurc.diagram(model, vary={"b": (0.02, 0.03)}, search=False)
    [corner] = [point for point in result.points if point.type == "degenerate"]
    assert abs(corner.parameters["b"] - 0.15 / 7) <= corner.error < 1e-7
    assert any("kink" in warning for warning in result.warnings)
