"""A change of units changes no diagram."""

import numpy as np
import pytest
from planted_forms import only
from pytest import approx

import bifurc

every_unit = pytest.mark.parametrize(
    ("size", "time"), [(1, 1), (1e-9, 1), (1e9, 1), (1, 1e-3), (1, 1e3), (1e-9, 1e3), (1e9, 1e-3)]
)
with_and_without_guess = pytest.mark.parametrize("guessed", [True, False], ids=["guess", "none"])


def rescaled(equations, initial, size, time, guessed, **others):
    """The states, in capitals, are `size` times as large, and everything takes `time` as long."""
    return bifurc.Model(
        equations={k.upper(): f"{size / time}*({text})" for k, text in equations.items()},
        definitions={k: f"{k.upper()}/{size}" for k in equations},
        initial={k.upper(): size * value for k, value in initial.items()} if guessed else None,
        **others,
    )


@every_unit
@with_and_without_guess
def test_predator_and_prey(size, time, guessed):
    """The predator invades at K = 0.6, and cycles begin at K = 1 + 2*0.6."""
    model = rescaled(
        {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.375)"},
        {"x": 0.5, "y": 0.5}, size, time, guessed, parameters={"K": 1},
    )  # fmt: skip
    result = bifurc.diagram(model, vary={"K": (0.3, 2.6)}, search=False, max_period=1)
    invasion, hopf = sorted(result.points, key=lambda point: point.parameters["K"])
    assert (invasion.type, invasion.parameters["K"]) == ("transcritical", approx(0.6, rel=1e-9))
    assert (hopf.type, hopf.parameters["K"]) == ("supercritical", approx(2.2, rel=1e-9))
    assert hopf.state["X"] / size == approx(0.6, rel=1e-8)
    assert hopf.frequency * time == approx(np.sqrt((1 - 0.6 / 2.2) * 0.375 / 1.6), rel=1e-8)
    assert only(result.branches, on="cycle").parameters["K"].max() == approx(2.6)
    assert result.warnings == ()


@every_unit
@with_and_without_guess
def test_states_of_either_sign(size, time, guessed):
    model = rescaled(
        {"x": "p + x - x^3/3", "y": "x - 1.3*y"},
        {"x": -2, "y": -1}, size, time, guessed, parameters={"p": 0},
    )  # fmt: skip
    result = bifurc.diagram(model, vary={"p": (-1, 1.1)}, search=False)
    folds = sorted(result.points, key=lambda point: point.parameters["p"])
    assert [(point.kind, point.type) for point in folds] == [("fold", None)] * 2
    assert [point.parameters["p"] for point in folds] == approx([-2 / 3, 2 / 3], rel=1e-9)
    assert [point.state["X"] / size for point in folds] == approx([1, -1], rel=1e-7)
    assert result.warnings == ()


@every_unit
@with_and_without_guess
def test_the_first_doubling_of_measles(size, time, guessed):
    """The value is that of the reference cases."""
    infection = f"1800*(1 + beta1*cos(2*pi*t/{time}))*s*i"
    model = rescaled(
        {"s": f"0.02*(1 - s) - {infection}", "e": f"{infection} - 35.862*e",
         "i": "35.842*e - 100.02*i"},
        {"s": 0.06, "e": 1e-3, "i": 1e-3}, size, time, guessed,
        parameters={"beta1": 0}, infected=["E", "I"],
    )  # fmt: skip
    result = bifurc.diagram(model, vary={"beta1": (0, 0.1)}, search=False, max_period=2)
    [point] = result.points
    assert (point.kind, point.type) == ("period_doubling", "supercritical")
    assert point.parameters["beta1"] == approx(0.0541563822424, rel=1e-8)
    assert point.period == approx(time)
    assert result.warnings == ()
