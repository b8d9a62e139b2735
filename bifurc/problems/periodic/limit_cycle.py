"""Limit cycles of autonomous models: x(t + T) = x(t), with the period T unknown."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import Vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.base import PeriodicProblem, PeriodicSolution
from bifurc.problems.solution import SAME_SINGULAR_SOLUTION, Collapse, Solution

# How two computations of one cycle differ, relatively: in the loop, and in the period.
_ALIKE, _PERIODS_ALIKE = 5e-5, 2e-5
_EXTREMES_ALIKE = 0.02  # of the swing; generous, since extremes only sort out cycles far apart
_UNDERFLOWED = 1e-290  # a state below this may only stand for a deeper trough
_DOUBLED = 0.1  # of its amplitude: a cycle that comes back this near at half time is a doubled one


@dataclass(eq=False)
class Cycle(PeriodicSolution):
    """It is known by its period and its loop, wherever on the loop the nodes lie."""

    problem: CycleProblem

    @abstractmethod
    def states_at(self, times: Array) -> Array:
        """The independent states at k times, shape (k, n)."""

    def coordinates_at(self, times: Array) -> Array:
        """Like `states_at`, in the working coordinates."""
        return self.problem.coords.of_states(self.states_at(times))

    @abstractmethod
    def outline(self) -> tuple[Array, Array, Array]:
        """States closely spaced round the loop, their rates, and the time since the one before."""

    @lazy
    def period(self) -> float:
        return float(self.starts[-1])

    @property
    def times(self) -> Array:
        return self.starts[:-1]

    @lazy
    def _box(self) -> tuple[Array, Array]:
        """The extremes of the coordinates."""
        kept, coords = self.problem.system.reduction.kept, self.problem.coords
        low, high = self.extremes
        return coords.of_states(
            np.maximum(low[kept], np.where(coords.face.logarithmic, 1e-300, -np.inf))
        ), coords.of_states(high[kept])

    @lazy
    def signature(self) -> tuple[Array, Array]:
        low, high = self._box
        slack = _EXTREMES_ALIKE * (high - low) + 1e-6 * self.problem.coords.sizes(high)
        box, slacks = self.problem.system.lattice.embedded(np.array([low, high]), slack)
        values = np.append(np.log(self.period), box)
        return values, np.concatenate(([_PERIODS_ALIKE], slacks, slacks))

    def distance(self, other: Solution) -> float:
        """If the signatures agree: how far the other's slowest node lies off this loop."""
        assert isinstance(other, Cycle)
        coarse, coords = super().distance(other), self.problem.coords
        if coarse > SAME_SINGULAR_SOLUTION:
            return coarse
        sizes = self.sizes.max(axis=0)
        speeds = np.linalg.norm(other.velocities / coords.stretch(other.states) / sizes, axis=1)
        speeds[(other.states[:, coords.face.logarithmic] < _UNDERFLOWED).any(axis=1)] = np.inf
        node, (states, rates, gaps) = other.states[speeds.argmin()], self.outline()
        offsets = coords.lattice.wrapped(coords.of_states(node) - coords.of_states(states)) / sizes
        velocities = rates / coords.stretch(states) / sizes
        along = (offsets * velocities).sum(axis=1) / (velocities**2).sum(axis=1)
        across = offsets - np.clip(along, -2 * gaps, 2 * gaps)[:, None] * velocities
        return max(coarse, float(np.abs(across).max(axis=1).min()) / _ALIKE)

    def collapse(self) -> Collapse | None:
        """A running cycle never shrinks to a point, and is doubled only if it winds evenly."""
        problem = self.problem
        if problem.winding and not problem.coords.lattice.holds(problem.advance / 2):
            return None
        coordinates, (low, high) = problem.coordinates(self.u), self._box
        sizes = self.sizes.max(axis=0)
        amplitude = np.max((high - low) / sizes)
        halfway = self.coordinates_at(self.times + self.period / 2)
        # Half a period on, a small cycle is at the opposite side, and a doubled one almost back.
        deviation = ((halfway - coordinates - problem.advance / 2) / sizes).ravel()
        size = float(np.abs(deviation).max())
        return Collapse(deviation, 2 if problem.winding or size < _DOUBLED * amplitude else 0, size)


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleProblem(PeriodicProblem):
    """Equations for a cycle. After the nodes, the unknowns are the logarithms of the durations."""

    on = "cycle"
    has_free_period = True
    usual_tolerance = 1e-8

    def stretches(self, change: Vector) -> Vector:
        return change[self._state_count : self._state_count + self.node_count]

    def durations(self, u: Array) -> Array:
        return np.exp(self.stretches(u))

    def starts(self, u: Array) -> Array:
        return np.concatenate(([0.0], self.durations(u).cumsum()))
