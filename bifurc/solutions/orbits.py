"""Periodic orbits of forced models."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bifurc.numerics.field import Array
from bifurc.solutions.base import Collapse, Solution
from bifurc.solutions.shooting import ShootingProblem, Shot

_ALIKE = 2e-5  # the relative difference between two computations of one orbit


@dataclass(frozen=True, eq=False)
class Orbit(Shot):
    problem: OrbitProblem

    @property
    def period(self) -> float:
        return self.problem.mesh[-1] * self.problem.system.period(self.parameters)

    @property
    def times(self) -> Array:
        return self.problem.mesh[:-1] * self.problem.system.period(self.parameters)

    @property
    def _strobe(self) -> Array:
        """The coordinates at the start of each forcing period."""
        return self.problem.coordinates(self.u)[self.problem.mesh[:-1] % 1 == 0]

    @cached_property
    def signature(self) -> tuple[Array, Array]:
        coordinates = np.sort(self._strobe, axis=0)  # the same for every shifted copy
        return coordinates.ravel(), _ALIKE * self.problem.chart.sizes(coordinates).ravel()

    def distance(self, other: Solution) -> float:
        """In chaos, two orbits can visit nearly the same states in a different order."""
        assert isinstance(other, Orbit)
        own, theirs = self._strobe, other._strobe
        slack = _ALIKE * self.problem.chart.sizes(own)
        shifted = (
            np.abs(own - np.roll(theirs, shift, axis=0)) / slack for shift in range(len(own))
        )
        return max(super().distance(other), min(float(gaps.max()) for gaps in shifted))

    def collapse(self) -> Collapse | None:
        strobe, count = self._strobe, len(self._strobe)
        sizes = self.problem.chart.sizes(strobe).max(axis=0)
        candidates = [
            Collapse(
                ((strobe - np.roll(strobe, count // divisor, axis=0)) / sizes).ravel(), divisor
            )
            for divisor in range(2, count + 1)
            if count % divisor == 0 and all(divisor % factor for factor in range(2, divisor))
        ]
        return min(candidates, key=lambda c: np.abs(c.deviation).max(), default=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class OrbitProblem(ShootingProblem):
    """A fixed point of the map over `multiple` forcing periods.

    Attributes
    ----------
    mesh
        The times of the nodes in forcing periods, and last the period. They are dyadic fractions,
        so that sums of them are exact, and they include every whole number.
    """

    on = "orbit"
    usual_tolerance = 1e-7

    mesh: Array

    @property
    def timed(self) -> bool:
        return False

    @property
    def node_count(self) -> int:
        return len(self.mesh) - 1

    @cached_property
    def _spans(self) -> Array:
        return np.stack([self.mesh[:-1], self.mesh[1:]], axis=1)

    def spans(self, u: Array) -> Array:
        return self._spans

    def starts(self, u: Array) -> Array:
        return self.mesh

    def linearize(self, u: Array) -> Orbit:
        return Orbit(self, u, *self.shoot(u))

    def with_nodes(self, shot: Shot, states: Array, starts: Array) -> tuple[Self, Array]:
        problem = replace(self, mesh=starts, multiple=round(starts[-1]))
        return problem, np.append(self.chart.coordinates(states), shot.u[self.size :])
