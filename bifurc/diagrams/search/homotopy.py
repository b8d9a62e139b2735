"""Further equilibria, from the curve on which all equations but one hold.

With f(x) = 0 known at one point, the curve f(x) = h e_i through it is followed both ways. Wherever
the release h returns to zero there is another equilibrium. For an epidemic model this is the usual
reduction to one equation in the prevalence, done numerically. Unlike Newton's method from random
states, it finds saddles as readily as nodes, and both of two that are about to meet in a fold.

References
----------
Branin, IBM Journal of Research and Development 16 (1972), 504-522.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bifurc.continuation import (
    ContinuationPoint,
    NoSolution,
    Stalled,
    StepInterval,
    follow,
    tangent_at,
)
from bifurc.numerics.linalg.matrices import CooMatrix, last_unit_vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, SolutionProblem

_MOST_STEPS = 45  # in each direction, which can span several decades of a state
_LONGER_STEPS = 3.0  # than along a branch, since no bifurcation is to be located
_FARTHEST = 1e4  # times a state's size at the start, or its typical one
_DEEPEST = 1e-14  # likewise, for a state that could die out


class _ReleasedEquations(NamedTuple):
    u: Array
    residual: Array
    jacobian: CooMatrix


@dataclass(frozen=True)
class ReleasedProblem:
    """The equations f(x) - h e_i = 0, in the unknowns (x, h).

    Attributes
    ----------
    unit
        The size of the released equation's terms, by which h is measured.
    """

    base: SolutionProblem
    equation: int
    unit: float
    precision: float = 1e-5
    slides: bool = False

    @property
    def fixed_scale(self) -> Array:
        return np.append(self.base.fixed_scale, math.inf)

    def linearize(self, u: Array) -> _ReleasedEquations:
        inner, column = self.base.linearize(u[:-1]), -np.eye(len(u) - 1)[self.equation]
        jacobian = inner.jacobian.with_column(column, len(column))
        return _ReleasedEquations(u, inner.residual + u[-1] * column, jacobian)

    def scale(self, u: Array) -> Array:
        return np.append(_LONGER_STEPS * self.base.scale(u[:-1]), max(self.unit, abs(u[-1])))

    def adapt(self, point: ContinuationPoint) -> ContinuationPoint:
        return ContinuationPoint.at(self, point.u, point.tangent, point.linearization)

    def tightened(self) -> Self:
        return self


class _ZeroWatcher:
    """Collects the states at which the release changes sign, or comes nearest to zero."""

    def __init__(self, origin: Solution) -> None:
        self.guesses: list[Array] = []
        self._origin, self._steps = origin, 0
        self._sizes = np.maximum(origin.peaks, origin.problem.system.typical)

    def longest_step(self, point: ContinuationPoint) -> float:
        return math.inf

    def accept(self, interval: StepInterval) -> bool:
        problem, (start, end) = self._origin.problem, (interval.start, interval.end)
        self._steps += 1
        if start.u[-1] * end.u[-1] < 0 and self._steps > 1:
            places = [start.u[-1] / (start.u[-1] - end.u[-1])]
        elif start.tangent[-1] * end.tangent[-1] < 0:
            # It may have touched zero and turned back; at the start, it has just left zero.
            is_dip = start.u[-1] * start.tangent[-1] < 0 or self._steps == 1
            places = [0.0, 1.0][self._steps == 1 :] if is_dip else []
        else:
            places = []
        self.guesses += [problem.states(interval.interpolate(s)[:-1])[0] for s in places]
        state = problem.states(end.u[:-1])[0]
        everything = problem.system.reduction.expand(state, problem.values)
        return bool(
            self._steps < _MOST_STEPS
            and (np.abs(state) < _FARTHEST * self._sizes).all()
            and (state > _DEEPEST * self._sizes)[problem.coords.face.logarithmic].all()
            and (everything[problem.system.bounded] > -np.abs(everything).max()).all()
        )


def other_equilibria(equilibrium: Solution, equation: int) -> Iterator[Array]:
    """Guesses for other equilibria on the same face, from releasing the equation of one state."""
    base = replace(equilibrium.problem, accuracy="rough")
    terms = equilibrium.jacobian.row_sizes(base.scale(equilibrium.u))
    problem, u = (
        ReleasedProblem(base, equation, float(terms[equation])),
        np.append(equilibrium.u, 0),
    )
    with suppress(NoSolution):
        first = tangent_at(problem, u, problem.linearize(u), last_unit_vector(len(u)))
        for start in (first, first.reversed()):
            watcher = _ZeroWatcher(equilibrium)
            with suppress(Stalled):
                follow(start, watcher, {}, step=0.2)
            yield from watcher.guesses
