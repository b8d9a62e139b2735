"""Invariant circles against planted ones, simulation and the folds of locked orbits."""

import math

import numpy as np
import pytest
from planted_attractors import hopf, predator_prey
from scipy.integrate import solve_ivp

import bifurc


@pytest.mark.parametrize("cubic", [1, -1])
def test_planted_circles_have_their_radius_rotation_and_exponent(cubic):
    model = hopf(c=cubic, s=0.1, a=-0.05).with_initial(x=0.01, y=0.01)
    result = bifurc.circles(model, vary={"a": (-0.1, 0.1)}, marks={"a": 0.04 * cubic})
    [family] = result.families
    assert (family.end.reason, family.end.parameters) == ("range", {"a": 0.1 * cubic})
    assert [c.parameters["a"] for c in family.circles if c.marked] == [0.04 * cubic]
    for circle in family.circles[2:]:
        a = circle.parameters["a"]
        np.testing.assert_allclose(circle.points["x"] ** 2 + circle.points["y"] ** 2, abs(a), 1e-5)
        assert circle.rotation_number == pytest.approx(0.3090169943749474 + 0.1 * abs(a), abs=1e-7)
        assert circle.exponent == pytest.approx(-2 * a, abs=1e-5)
        assert circle.stable == (cubic > 0)


def test_a_planted_lock_is_located():
    # The angle less 2*pi*t/5 obeys Adler's equation, which locks where 2*pi*detuning = k*r^3.
    cosine, sine = "(x^4 - 6*x^2*y^2 + y^4)", "(4*x^3*y - 4*x*y^3)"
    fifth = f"(x*{sine} + y*{cosine})*cos(2*pi*t) - (x*{cosine} - y*{sine})*sin(2*pi*t)"
    model = bifurc.Model(
        equations={"x": "g*x - turn*y", "y": "g*y + turn*x"},
        definitions={"g": "a - x^2 - y^2", "turn": f"2*pi*0.21 + 2*({fifth})"},
        parameters={"a": -0.1}, initial={"x": 0.1, "y": 0.1}, nonnegative=[], period=1,
    )  # fmt: skip
    [family] = bifurc.circles(model, vary={"a": (-0.2, 0.6)}).families
    assert (family.end.reason, family.locked) == ("locked", (1, 5))
    assert family.end.parameters["a"] == pytest.approx((math.pi * 0.01) ** 0.4, abs=1e-6)


def test_a_family_between_two_torus_points_joins_the_second():
    planted = hopf()
    model = bifurc.Model(
        equations=dict(planted.equations),
        definitions={**planted.definitions, "a": "0.1 - b^2"},
        parameters={"b": -0.5, "c": 1, "w": 0.31, "s": 0},
        initial={"x": 0.01, "y": 0.01, "z": 0.1},
        nonnegative=[],
    )
    first = min(
        bifurc.diagram(model, vary={"b": (-0.5, 0.5)}, search=False).points,
        key=lambda p: p.parameters["b"],
    )
    [family] = bifurc.circles(model, vary={"b": (-0.5, 0.5)}, point=first).families
    assert family.end.reason == "joined"
    assert family.end.parameters["b"] == pytest.approx(0.1**0.5, abs=1e-3)


def test_the_predator_prey_circle_lies_on_the_simulated_section():
    result = bifurc.circles(predator_prey(), vary={"b0": (0.33, 0.4)}, marks={"b0": 0.333})
    [family] = result.families
    [circle] = [c for c in family.circles if c.marked]
    model = predator_prey(b0=0.333)
    section = bifurc.poincare(model.with_initial(x=0.3, y=0.5), periods=2000)
    assert section.attractor == "torus"
    assert section.rotation_number == pytest.approx(circle.rotation_number, abs=1e-6)
    assert section.lyapunov == pytest.approx([0, circle.exponent], abs=1e-5)

    def rates(t, u):
        eaten = 2 * math.pi * u[0] * u[1] / (0.333 * (1 + 0.2 * math.sin(2 * math.pi * t)) + u[0])
        return [2 * math.pi * u[0] * (1 - u[0]) - eaten, 2 * eaten - 2 * math.pi * u[1]]

    nodes = np.array([circle.points["x"], circle.points["y"]])
    curve = np.fft.irfft(np.fft.rfft(nodes), 200_000) * 200_000 / nodes.shape[1]
    images = solve_ivp(rates, (0, 9), nodes[:, 0], "DOP853", range(10), rtol=1e-11, atol=1e-13).y
    simulated = np.array([section.points["x"][:30], section.points["y"][:30]])
    for point in np.hstack([images, simulated]).T:
        assert np.hypot(*(curve - point[:, None])).min() < 3e-6


def test_requests_without_a_circle_are_explained():
    with pytest.raises(bifurc.ComputationError, match="No torus point"):
        bifurc.circles(predator_prey(), vary={"b0": (0.5, 0.6)})
    with pytest.raises(bifurc.InputError, match="forced"):
        bifurc.circles(bifurc.load("rubella-seir-ir"), vary={"beta": (1, 6)})
    with pytest.raises(bifurc.InputError, match="torus point"):
        bifurc.circles(predator_prey(), vary={"b0": (0.3, 0.6)}, point="NS1")
