"""Runs from the system of a diagram: any free values, any start, any thread."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pytest import approx

import bifurc
from bifurc.simulation.classification.settling import Effort, classify_runs, start_run
from bifurc.systems.system import system_of

EFFORT = Effort(periods=400)


def outcome_of(system, free, state):
    run = start_run(system, np.array(free), np.array(state), EFFORT)
    return classify_runs([run], EFFORT)[0]


def test_runs_in_threads_follow_a_free_period_and_rate():
    model = bifurc.Model(equations={"x": "cos(w*t) - a*x"}, parameters={"a": 1, "w": 1})
    system = system_of(model, {"a": (0.1, 2), "w": (1, 5)})
    values = [(a, w) for a in (0.2, 1.5) for w in (1.0, 2.5, 5.0)]
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda free: outcome_of(system, free, [3.0]), values))
    for (a, w), outcome in zip(values, outcomes, strict=True):
        assert (outcome.attractor, outcome.period) == ("periodic", approx(2 * np.pi / w))
        assert (outcome.ends[0, 0], *outcome.exponents) == approx((a / (a**2 + w**2), -a), 1e-5)


def test_a_model_without_initial_values_is_classified_on_both_sides_of_a_hopf_point():
    model = bifurc.Model(
        equations={"x": "p*x - 2*y - x*r", "y": "2*x + p*y - y*r"},
        definitions={"r": "x^2 + y^2"},
        parameters={"p": 0},
    )
    system = system_of(model, {"p": (-1, 1)})
    rest, cycle = (outcome_of(system, [p], [0.1, -2.0]) for p in (-0.5, 0.25))
    assert (rest.attractor, rest.exponents[0]) == ("equilibrium", approx(-0.5))
    assert (cycle.attractor, cycle.period) == ("periodic", approx(np.pi))
    assert np.linalg.norm(cycle.ends) == approx(0.5)


def test_a_system_is_remembered_but_not_for_another_total():
    def model(start):
        return bifurc.Model(
            equations={"x": "y - x", "y": "x - y"}, parameters={"n": 2}, initial={"x": start}
        )

    follows, ranges = model("n"), {"n": (1, 3)}
    assert system_of(follows, ranges) is system_of(follows.with_parameters(n=2), ranges)
    assert system_of(follows, ranges) is not system_of(follows.with_initial(x=2), ranges)


def test_a_long_stiff_chain_keeps_its_closed_form():
    """Its Jacobian is too large to be optimised. The slow states are a Poisson distribution."""
    model = bifurc.Model(
        indices={"i": 150}, initial={"x[i]": "i == 1"},
        equations={"x[i]": "if(i > 1, x[i - 1], 0) - x[i]", "y": "1e7*(x[3] - y)"},
    )  # fmt: skip
    states = bifurc.simulate(model, until=2, samples=3).states
    assert (states["x_3"][-1], states["y"][-1]) == approx((2 * np.exp(-2),) * 2)
