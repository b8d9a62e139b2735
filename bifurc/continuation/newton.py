"""Newton's method: from close by on a hyperplane, and damped from far away.

All variants stop on the length of the correction in units of the problem's `scale`, which does not
depend on how the equations are scaled.

References
----------
Deuflhard, Newton Methods for Nonlinear Problems (2004), chapters 2 and 3.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurc.continuation.broyden import improved, quick_residual
from bifurc.continuation.problem import ContinuationPoint, Linearization, NoSolution, Problem
from bifurc.numerics.linalg.lu import Factors, factored, newton_step
from bifurc.numerics.linalg.matrices import SingularError, last_unit_vector, norm
from bifurc.numerics.ode.field import Array

_MOST_ITERATIONS = 10  # from close by; convergence is quadratic, so more would not help
_STALLED = 0.5  # a correction that is more than this share of the last has stopped shrinking
_NOISE = 1e-4  # a stalled correction this small may be the noise of evaluating the equations
_TRUSTED_GROWTH = (
    10  # of `scale` over `fixed_scale`, up to which a short correction is proof enough
)
_LONGEST_DAMPED_STEP = 30  # a few times the size of the states
_MOST_DAMPINGS = 4  # of one step, each to a third
_CLEAR_OF_NOISE = 10  # precisions; nearer, a quick residual may disagree with the linearization's

_SINGULAR = "the equations are singular"
_DIVERGES = "Newton's method does not converge"


def _factor(linearization: Linearization, scale: Array, *border: Array) -> Factors:
    try:
        return factored(linearization.jacobian, scale, *border)
    except SingularError:
        raise NoSolution(_SINGULAR) from None


def _is_solution(
    problem: Problem, before: Linearization, u: Array, length: float, scale: Array
) -> bool:
    """Whether the last correction, of this length, leaves no residual but noise.

    A scale grows with its state, and the distance over which the equations bend need not: an angle
    of 10,000 that is right to four digits is anywhere on the circle. A correction d leaves the
    residual (J(u) - J(u - d)) d / 2. Where there is doubt, that is measured, in `fixed_scale`.
    """
    precision, fixed = problem.precision, problem.fixed_scale
    if length * max(1.0, norm(scale, fixed) / _TRUSTED_GROWTH) <= precision:
        return True
    change = np.where(u == before.u, np.spacing(u), u - before.u)  # or else lost in rounding
    try:
        left = problem.linearize(before.u + change).jacobian @ change - before.jacobian @ change
    except NoSolution:
        return False
    # The second term passes equations that are linear across the correction, however large it is.
    terms = before.jacobian.row_sizes(np.minimum(scale, fixed) + _TRUSTED_GROWTH * np.abs(change))
    return bool((np.abs(left) <= precision * terms).all())


def tangent_at(
    problem: Problem, u: Array, linearization: Linearization, border: Array
) -> ContinuationPoint:
    """The point at a solution, with the tangent t from J t = 0 and border . t > 0."""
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
    nearby: Linearization | None = None,
) -> ContinuationPoint:
    """Solve F(u) = 0 and border . (u - guess) = 0, or raise `NoSolution`.

    No correction may be longer than `reach`. The tangent has a positive product with `border`.
    Where Jacobians are costly, that of a `nearby` point first serves to improve the guess.
    A linearization that makes the next one cheaper offers that as its method `relinearized`.
    """
    precision, quick = precision or problem.precision, quick_residual(problem)
    # Newton's method also stalls at a kink, which short steps must not mistake for noise.
    noise = min(_NOISE, max(100 * precision, 0.01 * reach))
    u, previous, linearize = guess, math.inf, problem.linearize
    if quick and nearby:
        with suppress(NoSolution):
            u = improved(quick, _factor(nearby, scale, border), u, scale, precision, reach)
    for iteration in range(_MOST_ITERATIONS):
        linearization = linearize(u)
        linearize = getattr(linearization, "relinearized", linearize)
        try:
            u, length, tangent = newton_step(
                linearization.jacobian, scale, border, linearization.residual, u
            )
        except SingularError:
            raise NoSolution(_SINGULAR) from None
        stalled = length > _STALLED * previous
        is_short = length <= precision or (stalled and length < noise)
        if is_short and _is_solution(problem, linearization, u, length, scale):
            return ContinuationPoint(problem, u, tangent, scale, linearization)
        if not length <= reach or (stalled and iteration > 1):
            break
        previous = length
    raise NoSolution(_DIVERGES)


def correct_batch(
    linearize: Callable[[Array], tuple[Array, Array]],
    guesses: Array,
    borders: Array,
    allowed: Array,
) -> tuple[Array, NDArray[np.bool_]]:
    """`correct` for k guesses that lie between known solutions, sharing each iteration.

    Parameters
    ----------
    linearize
        From unknowns (k, n + 1) to the residuals (k, n) and the dense Jacobians (k, n, n + 1).
    guesses, borders, allowed
        Each of shape (k, n + 1). The last is the size of a correction at which to stop.

    Returns
    -------
    The unknowns, and for each row whether it converged.
    """
    u, (rows, size) = guesses.copy(), guesses.shape
    matrices, right = np.empty((rows, size, size)), np.zeros((rows, size, 1))
    matrices[:, -1] = borders
    for _ in range(_MOST_ITERATIONS):
        right[:, :-1, 0], matrices[:, :-1] = linearize(u)
        try:
            correction = np.linalg.solve(matrices, right)[:, :, 0]
        except np.linalg.LinAlgError:
            return u, np.zeros(rows, bool)
        u -= correction
        if (small := np.abs(correction) < allowed).all():
            break
    return u, small.all(axis=1)


def converge(
    problem: Problem, guess: Array | Linearization, *, most_trials: int = 60
) -> tuple[Array, Any]:
    """Solve as many equations as unknowns from a rough guess. Return u and its linearization.

    A step is damped until the next correction, taken with the same factors, is shorter than this
    one. That is Deuflhard's natural monotonicity test.
    """
    linearization = problem.linearize(guess) if isinstance(guess, np.ndarray) else guess
    u, damping, trials, quick = linearization.u, 1.0, 0, quick_residual(problem)
    while True:
        scale = problem.scale(u)
        factors = _factor(linearization, scale)
        correction = factors.solve(linearization.residual)
        length, full = norm(correction, scale), u - correction
        if length <= problem.precision and _is_solution(
            problem, linearization, full, length, scale
        ):
            return full, linearization
        damping = min(1.0, 4 * damping, _LONGEST_DAMPED_STEP / length)
        for attempt in count():
            trials += 1
            spent = attempt > min(_MOST_DAMPINGS, most_trials // 6) or trials > most_trials
            if spent or not math.isfinite(length):
                is_short = attempt and length < _NOISE
                if is_short and _is_solution(problem, linearization, full, length, scale):
                    return u, linearization
                raise NoSolution(_DIVERGES)
            with suppress(NoSolution):
                moved = u - damping * correction
                if quick and length > _CLEAR_OF_NOISE * problem.precision:
                    if not norm(factors.solve(quick(moved)), scale) < length:
                        raise NoSolution(_DIVERGES)
                    if damping == 1:
                        moved = improved(quick, factors, moved, scale, problem.precision, length)
                trial = problem.linearize(moved)
                if norm(factors.solve(trial.residual), scale) < length:
                    break
            damping /= 3
        u, linearization = moved, trial
