"""Newton's method: from close by on a hyperplane, and damped from far away."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from bifurc.continuation.problem import ContinuationPoint, Linearization, NoSolution, Problem
from bifurc.numerics.linalg.lu import Factors, factored, newton_step
from bifurc.numerics.linalg.matrices import SingularError, last_unit_vector, norm
from bifurc.numerics.ode.field import Array

# A correction this small that no longer shrinks is the noise of evaluating the equations.
_NOISE = 1e-4
_SINGULAR = "the equations are singular"


def _factor(linearization: Linearization, scale: Array, *border: Array) -> Factors:
    try:
        return factored(linearization.jacobian, scale, *border)
    except SingularError:
        raise NoSolution(_SINGULAR) from None


def tangent_at(
    problem: Problem, u: Array, linearization: Linearization, border: Array
) -> ContinuationPoint:
    """The point at a solution, with the tangent whose product with `border` is positive."""
    tangent = _factor(linearization, problem.scale(u), border).solve(last_unit_vector(len(u)))
    if not np.isfinite(tangent).all():
        raise NoSolution(_SINGULAR)
    return ContinuationPoint.at(problem, u, tangent, linearization)


def correct(
    problem: Problem,
    guess: Array,
    border: Array,
    scale: Array,
    *,
    reach: float = 1.0,
    precision: float | None = None,
) -> ContinuationPoint:
    """Solve on the hyperplane through `guess` that is normal to `border`.

    No correction may be longer than `reach`. The tangent has a positive product with `border`.
    """
    precision = precision or problem.precision
    # Newton's method also stalls at a kink, which short steps must not mistake for noise.
    noise = min(_NOISE, max(100 * precision, 0.01 * reach))
    u, previous = guess, math.inf
    for iteration in range(10):
        linearization = problem.linearize(u)
        try:
            u, length, tangent = newton_step(
                linearization.jacobian, scale, border, linearization.residual, u
            )
        except SingularError:
            raise NoSolution(_SINGULAR) from None
        stalled = length > 0.5 * previous
        if length <= precision or (stalled and length < noise):
            return ContinuationPoint(problem, u, tangent, scale, linearization)
        if not length <= reach or (stalled and iteration > 1):
            break
        previous = length
    raise NoSolution("Newton's method does not converge")


def converge(
    problem: Problem, guess: Array | Linearization, *, most_trials: int = 60
) -> tuple[Array, Any]:
    """Solve as many equations as unknowns from a rough guess. Return u and its linearization.

    A step is damped until the next correction, taken with the same factors, is shorter than this
    one. That test (Deuflhard's natural monotonicity) does not depend on how equations are scaled.
    """
    linearization = problem.linearize(guess) if isinstance(guess, np.ndarray) else guess
    u, damping, trials = linearization.u, 1.0, 0
    while True:
        scale = problem.scale(u)
        factors = _factor(linearization, scale)
        correction = factors.solve(linearization.residual)
        length = norm(correction, scale)
        if length <= problem.precision:
            return u - correction, linearization
        damping = min(1.0, 4 * damping, 30 / length)
        for attempt in count():
            trials += 1
            if (
                attempt > min(4, most_trials // 6)
                or trials > most_trials
                or not math.isfinite(length)
            ):
                if length < _NOISE and attempt:
                    return u, linearization
                raise NoSolution("Newton's method does not converge")
            with suppress(NoSolution):
                trial = problem.linearize(u - damping * correction)
                if norm(factors.solve(trial.residual), scale) < length:
                    break
            damping /= 3
        u, linearization = u - damping * correction, trial
