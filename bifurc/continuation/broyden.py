"""Improving a guess without new Jacobians, where one costs as much as a hundred residuals.

Broyden's method starts from the factors of a nearby Jacobian, and updates their inverse by one
rank for each step, which takes only the steps themselves. It decides nothing: Newton's method
starts from what it returns, and alone says whether that is a solution.

References
----------
Kelley, Iterative Methods for Linear and Nonlinear Equations (1995), section 7.3.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from bifurc.continuation.problem import NoSolution
from bifurc.numerics.linalg.lu import Factors
from bifurc.numerics.ode.field import Array

Residual = Callable[[Array], Array]

_MOST_STEPS = 16  # convergence is superlinear, and all of them must cost less than one Jacobian
_AIM = 1e-3  # of the precision, so that Newton's first correction is its last


def quick_residual(problem: object) -> Residual | None:
    """A problem's F alone, if it offers that as much cheaper than `linearize`."""
    return getattr(problem, "quick_residual", None)


def improved(
    residual: Residual, factors: Factors, guess: Array, scale: Array, precision: float, reach: float
) -> Array:
    """The last iterate that is within `reach` of the guess, and has a smaller residual.

    A border among the `factors` keeps the iterates on the guess's hyperplane.
    """
    best, moved, steps = guess, np.zeros(len(guess)), list[Array]()
    with suppress(NoSolution):
        for _ in range(_MOST_STEPS):
            u = guess + moved * scale
            step = -factors.solve(residual(u)) / scale
            if steps:
                if not step @ step < steps[0] @ steps[0]:
                    break
                for earlier, later in pairwise(steps):
                    step += later * (earlier @ step / (earlier @ earlier))
                step /= 1 - steps[-1] @ step / (steps[-1] @ steps[-1])
                best = u
            moved, length = moved + step, np.linalg.norm(step)
            if length <= _AIM * precision or not np.linalg.norm(moved) <= reach:
                break
            steps.append(step)
    return best
