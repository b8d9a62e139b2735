"""Models that are large enough for threads, strips of columns and quick residuals."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import bifurc
from bifurc.diagrams.tracing.tracer import Tracer
from bifurc.numerics.ode.parts import is_costly
from bifurc.numerics.ode.stepping import DONE, STEP_UNDERFLOW, TOO_MANY_STEPS
from bifurc.problems.periodic.shooting import ShootingProblem
from bifurc.systems.flow import Flow
from bifurc.systems.system import System

SEASONAL_SEIR = """
period = 1
infected = ["E", "I"]
[indices]
i = GROUPS
j = GROUPS
[equations]
"S[i]" = "0.02*(share[i] - S[i]) - force*S[i]"
"E[i]" = "force*S[i] - 35.862*E[i]"
"I[i]" = "35.842*E[i] - 100.02*I[i]"
[definitions]
force = "1800*(1 + beta1*cos(2*pi*t))*sum(j, I[j])"
[parameters]
beta1 = 0.05
"share[i]" = "2*i/(GROUPS*(GROUPS + 1))"
[initial]
"S[i]" = "0.055*share[i]"
"E[i]" = "0.0005*share[i]"
"I[i]" = "0.0002*share[i]"
"""


def seir_diagram(folder, groups):
    """The groups' totals obey the equations of one group."""
    (path := folder / "seir.toml").write_text(SEASONAL_SEIR.replace("GROUPS", str(groups)))
    return bifurc.diagram(bifurc.load(path), vary={"beta1": (0.04, 0.13)}, max_period=2)


def linear_terms(matrix):
    return [" + ".join(f"({a!r})*x{j}" for j, a in enumerate(row)) for row in matrix.tolist()]


def flow_of(equations):
    model = bifurc.Model(equations=equations, parameters={"p": 1}, nonnegative=[])
    system, n = System(model, {"p": (0.0, 2.0)}), len(equations)
    return system, Flow(system, np.ones(n), np.zeros(n, bool), 1e-10)


def stable_matrix(n):
    return np.random.default_rng(n).uniform(-1, 1, (n, n)) / n - np.eye(n)


@pytest.mark.parametrize(("n", "fastest"), [(10, 1), (18, 1), (27, 1), (40, 1), (22, 1e6)])
def test_the_variational_columns_are_the_matrix_exponential(n, fastest):
    matrix = stable_matrix(n)
    matrix[-1] *= fastest
    rates = linear_terms(matrix)
    _, flow = flow_of({f"x{i}": f"{rate} + {i}*p" for i, rate in enumerate(rates)})
    whole = np.zeros((n + 1, n + 1))
    whole[:n, :n], whole[:n, n] = matrix, np.arange(n)
    starts, times = np.ones((11, n)), np.outer(np.linspace(0.5, 1, 11), [0, 1])
    starts[3] = np.nan
    found = flow.linearized(starts, times, np.ones(1))
    exact = np.array([expm(whole * stop)[:n] for stop in times[:, 1]])
    assert found.columns == approx(exact, abs=1e-7)
    assert found.ends[3] == approx(exact[3] @ np.append(exact[2].sum(axis=1), 1), abs=1e-7)
    assert found.extremes[1, -2] == approx(found.ends[:, -2].max())
    assert bool(found.implicit_steps) == (fastest > 1)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_failure_in_one_part_ends_the_integration_there(monkeypatch, threads):
    monkeypatch.setenv("BIFURC_THREADS", threads)
    rates = linear_terms(stable_matrix(22))
    system, flow = flow_of({f"x{i}": f"{rate} + p*x{i}^2" for i, rate in enumerate(rates)})
    assert is_costly(system.field("variational"))
    starts, times, free = np.full((6, 22), 0.1), np.tile([0.0, 1.0], (6, 1)), np.ones(1)
    whole = flow.attempt(starts, times, free, "variational")
    assert (whole.status, whole.finished) == (DONE, 6)
    most = int(whole.explicit_steps) // 2
    assert flow.attempt(starts, times, free, "variational", most_steps=most)[0] == TOO_MANY_STEPS
    starts[2, 0] = 1e200
    found = flow.attempt(starts, times, free, "variational")
    assert (found.status, found.finished) == (STEP_UNDERFLOW, 2)
    assert np.array_equal(found.ends[:2], whole.ends[:2]) and not found.ends[3:].any()


def test_a_diagram_does_not_depend_on_the_number_of_threads(tmp_path, monkeypatch):
    texts = []
    for threads in "13":
        monkeypatch.setenv("BIFURC_THREADS", threads)
        found = seir_diagram(tmp_path, 9)
        texts.append(json.dumps(found.to_dict()))
    assert texts[0] == texts[1]
    [doubling], [expected] = found.points, seir_diagram(tmp_path, 1).points
    assert doubling.kind == "period_doubling"
    assert doubling.parameters == approx(expected.parameters, rel=1e-8)


def test_a_large_cycle_takes_about_one_jacobian_for_each_step(monkeypatch):
    counts, shoot, accept = {"jacobians": 0, "steps": 0}, ShootingProblem.shoot, Tracer.accept

    def counted(name, method):
        def counting(self, argument):
            problem = self if name == "jacobians" else argument.end.problem
            counts[name] += isinstance(problem, ShootingProblem)
            return method(self, argument)

        return counting

    monkeypatch.setattr(ShootingProblem, "shoot", counted("jacobians", shoot))
    monkeypatch.setattr(Tracer, "accept", counted("steps", accept))
    equations = {f"x{i}": f"{rate} + u*v" for i, rate in enumerate(linear_terms(stable_matrix(22)))}
    equations["u"] = "p*u - (1 + p)*v - u*(u^2 + v^2) + 1e-30*x0"
    equations["v"] = "(1 + p)*u + p*v - v*(u^2 + v^2)"
    model = bifurc.Model(
        equations=equations, parameters={"p": -0.1}, initial=dict.fromkeys(equations, 0.1),
        nonnegative=[],
    )  # fmt: skip
    _, cycles = bifurc.diagram(model, vary={"p": (-0.2, 1)}, search=False).branches
    assert cycles.period == approx(2 * np.pi / (1 + cycles.parameters["p"]), rel=1e-6)
    assert cycles.parameters["p"].max() == 1
    assert 10 < counts["steps"] < counts["jacobians"] < 1.7 * counts["steps"]
