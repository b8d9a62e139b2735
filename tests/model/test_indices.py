"""Indexed states against the same equations in NumPy."""

import numpy as np
import pytest

from bifurc.errors import InputError
from bifurc.model import Model, load

CHAIN = {
    "indices": {"i": "0..2", "j": "0..2"},
    "equations": {"x[i]": "r[i]*x[i - 1] - sum(j, C[i, j]*x[j])", "x[0]": "-x_0"},
    "parameters": {"r[i]": [1, 2, 3], "C[i,j]": [[0, 0, 0], [1, "c", 0], [0, "1/2", -4]], "c": 7},
    "initial": {"x[i]": "i + c"},
    "infected": ["x"],
}


def rates(model, values, t=0):
    states = dict(zip(model.states, values, strict=True))
    return [float(model.evaluate(text, t=t, states=states)) for text in model.equations.values()]


def test_vectors_matrices_and_exceptions():
    model = Model(**CHAIN)
    assert model.states == model.infected == ("x_0", "x_1", "x_2")
    assert model.parameters == {"r_0": 1, "r_1": 2, "r_2": 3, "c": 7}
    assert model.initial == {"x_0": 7, "x_1": 8, "x_2": 9}
    assert rates(model, [1, 10, 100]) == [-1, 2 - 1 - 70, 30 - 5 + 400]
    changed = model.with_parameters(c=0, **{"r[2]": 0})
    assert rates(changed, [1, 10, 100]) == [-1, 1, 395]
    assert Model.from_dict(changed.to_dict()) == changed


def test_the_age_structured_model():
    model = load("measles-age")
    S, E, I = state = np.random.default_rng(0).uniform(0, 0.01, (3, 16))
    i, j = np.mgrid[1:17, 1:17]
    contacts = 0.5 + 2 * np.exp(-((i - j) ** 2) / 2) + np.exp(-((abs(i - j) - 6) ** 2) / 2)
    contacts[[1, 2, 3], [1, 2, 3]] += 3
    p = model.parameters
    infection = p["beta0"] * (1 + p["beta1"] * np.cos(0.2 * np.pi)) * (contacts @ I) * S
    flows = np.array([-infection, infection - p["sigma"] * E, p["sigma"] * E - p["gamma"] * I])
    younger = np.column_stack([[1 / 16, 0, 0], state[:, :-1]])
    expected = flows + p["aging"] * (younger - state)
    assert rates(model, state.ravel(), t=0.1) == pytest.approx(expected.ravel(), rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {"x[i]": "x[i + 1]"}}, r"x_2.*There is no x\[3\]"),
        ({"equations": {"x[i]": "x[j]"}}, "index j is not on the left"),
        ({"equations": {"x[i]": "x"}}, "needs its index"),
        ({"equations": {"x[i]": "x[c]"}}, "only indices and numbers"),
        ({"equations": {"x[i]": "sum(x[j])"}}, r"Write sum\(j, expression\)"),
        ({"equations": {"x[k]": "0"}}, "Unknown index 'k'"),
        ({"equations": {"x[1]": "0", "x_1": "1"}}, "given twice"),
        ({"parameters": {"r[i]": [1, 2]}}, "must have 3 entries"),
        ({"parameters": {"C[i,j]": [[1, 2, 3], [1, 2, 3], [1, 2]]}}, "3 by 3"),
        ({"parameters": {"r": [1, 2, 3]}}, "needs indices"),
        ({"equations": {"x[i]": "sum(j, " * 20 + "1" + ")" * 20}}, "too large"),
        ({"indices": {"i": 0}}, "must be a count"),
        ({"indices": {"i": 2000, "j": 2000}, "parameters": {"C[i,j]": 1}}, "too large"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        Model(**CHAIN | changes)
