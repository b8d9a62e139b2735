"""Stability that is lost and regained within a fraction of the longest step."""

import numpy as np
import pytest
from pytest import approx

import bifurc

# Each growth rate is positive just where |p - c| < w.
RATES = {
    "parabola": "w^2 - (p - c)^2",
    "bell": "0.3*(exp((w^2 - (p - c)^2)/0.01) - 1)",
    "wedge": "sqrt(w^2 + 1e-4) - sqrt((p - c)^2 + 1e-4)",
}
EQUATIONS = {
    "hopf": {"equations": {"x": "g*x - y - x^3", "y": "x + g*y"}},
    "torus": {"equations": {"x": "g*x - y - x^3", "y": "x + g*y + 1e-3*x^2*cos(2*pi*t)"}},
    "period_doubling": {
        "equations": {"x": "0", "y": "-y"},
        "pulses": [{"at": 0, "set": {"x": "-exp(g)*x + x^3"}}],
        "period": 1,
    },
}


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("kind", EQUATIONS)
def test_both_ends_of_a_narrow_window_are_found(kind, rate):
    model = bifurc.Model(
        **EQUATIONS[kind], definitions={"g": RATES[rate]}, parameters={"p": 0, "c": 0.5, "w": 0.01},
        initial={"x": 0, "y": 0}, nonnegative=[],
    )  # fmt: skip
    start = bifurc.solve(model, search=False, max_period=1).solutions[0]
    random = np.random.default_rng(0)
    for c, w in zip(random.uniform(0.2, 0.8, 12), np.geomspace(0.004, 0.03, 12), strict=True):
        result = bifurc.follow_branch(model.with_parameters(c=c, w=w), start, vary={"p": (0, 1)})
        found = [(point.kind, point.parameters["p"]) for point in result.points]
        assert found == [(kind, approx(c - w, abs=1e-7)), (kind, approx(c + w, abs=1e-7))]
