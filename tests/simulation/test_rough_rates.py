"""States near zero whose rates have no relative accuracy there."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import bifurc


@pytest.mark.parametrize(
    "source",
    [
        "1 + tanh((x - 4)/0.1)",
        "1 + erf(5*(x - 4))",
        "max(0, x - 4)",
        "heav(x - 4)",
        "1 - cos(x^8/1e6)",
    ],
)
def test_a_steep_switch_feeds_a_state_at_zero(source):
    model = bifurc.Model(equations={"x": "x*(1 - x/8)", "y": f"{source} - y"}, initial={"x": 0.01})

    def inflow(t):
        return model.evaluate(source, states={"x": 8 / (1 + 799 * np.exp(-t))}) * np.exp(t - 10)

    expected, _ = quad(inflow, 0, 10, points=[np.log(799)], epsabs=1e-11, limit=200)
    assert bifurc.simulate(model, until=10).states["y"][-1] == approx(expected, rel=1e-7)


@pytest.mark.parametrize("at", [0.5, 5])
def test_an_import_that_sets_in_steeply_starts_an_infection(at):
    model = bifurc.Model(
        equations={"I": f"1 + tanh((t - {at})/0.01)"}, infected=["I"], initial={"I": 0}
    )
    assert bifurc.simulate(model, until=10).states["I"][-1] == approx(2 * (10 - at))


def test_a_trough_that_rounding_hides_is_warned_of():
    model = bifurc.Model(equations={"I": "1 - exp(-I) - 2*I"}, infected=["I"], initial={"I": 1e-3})
    assert bifurc.simulate(model, until=5).warnings == ()
    [warning] = bifurc.simulate(model, until=60).warnings
    assert "rounding hides" in warning
