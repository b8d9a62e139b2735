"""Which solutions are disease-free."""

import pytest

import bifurc
from bifurc import views
from bifurc.results.infection import is_disease_free
from bifurc.views.attractors import described
from bifurc.views.text.tables import terminal_text
from bifurc.views.vocabulary import GREY, colour


def seir(beta, **options):
    """R0 is beta, and the disease-free state is S = 1."""
    return bifurc.Model(
        equations={"S": "(1 - S)/10 - beta*S*I", "E": "beta*S*I - 3*E", "I": "3*E - I"},
        parameters={"beta": beta}, initial={"S": 0.5, "E": 0.1, "I": 0.1}, infected=["E", "I"],
        **options,
    )  # fmt: skip


@pytest.mark.parametrize("nonnegative", [None, [], ["S"]])
def test_the_signs_that_are_allowed_do_not_decide_it(nonnegative):
    model = seir(3, nonnegative=nonnegative)
    result = bifurc.solve(model)
    found = {round(p.state["S"], 6): is_disease_free(model, p) for p in result.solutions}
    assert found == {1: True, 0.333333: False}
    table = terminal_text(views.report(result))
    assert (table.count("disease-free equilibrium"), table.count("endemic equilibrium")) == (1, 1)
    for branch in bifurc.diagram(model, vary={"beta": (0.5, 3)}).branches:
        assert is_disease_free(model, branch) == (abs(branch.state["S"] - 1).max() < 1e-9)
        assert (colour(model, branch) == GREY) == is_disease_free(model, branch)
    below = seir(0.5, nonnegative=nonnegative)
    assert described(below, bifurc.poincare(below)) == "equilibrium, disease-free"


@pytest.mark.parametrize(
    ("nonnegative", "low", "high", "expected"),
    [
        (None, 1e-20, 1e-20, False),  # as with the incidence I^0.97, at small beta
        ([], 1e-20, 1e-20, True),
        ([], 1e-9, 1e-9, False),
        ([], -0.1, 0.0, False),
    ],
)
def test_small_is_zero_only_where_it_may_be_rounding(nonnegative, low, high, expected):
    model = bifurc.Model(
        equations={"I": "-I"}, initial={"I": 0.1}, infected=["I"], nonnegative=nonnegative
    )
    point = bifurc.Point(
        on="orbit", parameters={}, state={"I": low}, minimum={"I": low}, maximum={"I": high},
        stable=True,
    )  # fmt: skip
    assert is_disease_free(model, point) is expected
