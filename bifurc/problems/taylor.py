"""The Taylor coefficients of a solution's equations along polynomial curves of its unknowns.

They are exact for an equilibrium, and as accurate as the integration for a periodic solution. A
series is an array whose last axis holds the coefficients of s, s^2, and so on.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.ode.field import Array, Field
from bifurc.problems.equilibrium import Equilibrium
from bifurc.problems.periodic.shooting import ShootingProblem, ShootingSolution
from bifurc.problems.setup import pose, sharpened
from bifurc.problems.solution import Solution
from bifurc.systems.codegen.taylor import taylor_code

_MOST_STEPS = 20_000  # in a segment; more means that error control is chasing noise


@cache
def _convolution(order: int) -> Array:
    """For each pair of powers, a row that marks their sum."""
    powers = np.arange(1, order + 1)
    return (np.add.outer(powers, powers).reshape(-1, 1) == powers).astype(float)


def _product(one: Array, other: Array) -> Array:
    order = one.shape[-1]
    pairs = (one[..., None] * other[..., None, :]).reshape(-1, order**2)
    return (pairs @ _convolution(order)).reshape(one.shape)


def _composed(outer: Array, series: Array) -> Array:
    """The series put into another, by Horner's rule."""
    order = series.shape[-1]
    rows = series.reshape(-1, order)
    times_series = (rows @ _convolution(order).reshape(order, -1)).reshape(-1, order, order)
    result = (linear := np.multiply.outer(outer, rows[:, None]))[-1]
    for term in linear[-2::-1]:
        result = term + result @ times_series
    return result.reshape(series.shape)


def _expm1(series: Array) -> Array:
    return _composed(1 / np.arange(1.0, series.shape[-1] + 1).cumprod(), series)


def _log1p(series: Array) -> Array:
    return _composed(-1 / np.arange(1.0, series.shape[-1] + 1), -series)


def expandable(solution: Solution) -> Solution:
    """The solution as `nonlinear_terms` takes it: a periodic one must be held by shooting."""
    if isinstance(solution, Equilibrium | ShootingSolution):
        return solution
    old = solution.problem
    problem, u = pose(
        old.system, old.coords, solution.parameters, solution.states, solution.starts,
        multiple=old.multiple or 1,
    )  # fmt: skip
    if not isinstance(problem, ShootingProblem):
        raise NoSolution("the cycle is too steep or unstable for shooting, which it needs")
    return sharpened(problem.linearize(u))


def nonlinear_terms(solution: Solution, curves: Array, degree: int) -> Array:
    """One Taylor coefficient of the residual along curves through the solution, a row for each.

    `curves` are series of the unknowns other than parameters, of shape (curves, unknowns, order).
    Their own coefficient of this degree must be zero, since the linear terms that link one node to
    the next are left out.
    """
    problem, states = solution.problem, solution.states
    count, _, order = curves.shape
    logarithmic, stretch = problem.coords.face.logarithmic[:, None], problem.coords.stretch
    changes = curves[:, : states.size].reshape(-1, states.shape[1], order)
    starts = np.tile(states, (count, 1))
    series = np.where(logarithmic, _expm1(changes), changes) * stretch(starts)[..., None]
    if isinstance(solution, ShootingSolution):
        ends, series = _flowed(solution, starts, series, curves[:, states.size :], degree)
        series = series / stretch(ends)[..., None]
        series = np.where(logarithmic, _log1p(series), series)
    else:  # the rate of a logarithm is f exp(-u), where f itself is zero
        assert isinstance(solution, Equilibrium)
        series = _rates(solution, series) / stretch(starts)[..., None]
        series = series + logarithmic * _product(series, _expm1(-changes))
    result = np.zeros(curves.shape[:2])
    result[:, : states.size] = series[..., degree - 1].reshape(count, -1)
    if not np.isfinite(result).all():
        raise NoSolution("the equations are not smooth enough there")
    return result


def _rates(equilibrium: Solution, series: Array) -> Array:
    system, free = equilibrium.problem.system, equilibrium.parameters
    (count, _, order), reduction = series.shape, system.reduction
    state = reduction.expand(equilibrium.states[0], free)
    fixed = np.concatenate(([0.0], system.constants(free)[0, :-2], np.zeros(order), state))
    inputs = np.hstack([np.tile(fixed, (count, 1)), (reduction.matrix @ series).reshape(count, -1)])
    outputs = taylor_code(system.code, order).series_maps[0](inputs).reshape(count, -1)
    return reduction.select(outputs[:, len(state) :].reshape(count, -1, order))


def _flowed(
    solution: ShootingSolution, starts: Array, series: Array, stretches: Array, degree: int
) -> tuple[Array, Array]:
    """The states and their series at the segments' ends. `stretches` are of log durations."""
    problem, order = solution.problem, series.shape[-1]
    pace = _expm1(stretches).reshape(-1, order) if stretches.size else np.zeros((1, order))
    run = problem.run(
        starts, np.tile(problem.spans(solution.u), (len(stretches), 1)), solution.parameters,
        field=Field(*taylor_code(problem.system.code, order).series), jets=series,
        stretches=np.broadcast_to(pace, (len(starts), order)), controlled=degree, simd=False,
        most_steps=_MOST_STEPS * len(starts),
    )  # fmt: skip
    select = problem.system.reduction.select
    return select(run.ends), select(run.columns)
