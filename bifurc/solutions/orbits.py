"""Periodic orbits of forced models."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bifurc.model.faces import Mask
from bifurc.numerics.field import Array
from bifurc.solutions.base import Collapse, Solution
from bifurc.solutions.shooting import (
    MERGED_GROWTH,
    MOST_GROWTH,
    ShootingProblem,
    Shot,
    droppable,
    is_mere_shear,
    largest_entries,
)

NODES_IN_A_PERIOD = 2  # at least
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

    @cached_property
    def _optional(self) -> Mask:
        return self.mesh[:-1] * NODES_IN_A_PERIOD % 1 != 0

    def mesh_changes(self, shot: Shot) -> tuple[Mask, Mask]:
        blocks = shot.scaled_blocks()
        halved = largest_entries(blocks) > MOST_GROWTH
        if halved.any():  # a pulse can magnify at an instant, however short its segment is made
            halved &= np.diff(self.mesh) > np.where(is_mere_shear(blocks), 2.0**-3, 2.0**-24)
        if not self._optional.any():
            return halved, self._optional
        joined = largest_entries(blocks @ np.roll(blocks, 1, axis=0))
        return halved, droppable(self._optional & (joined < MERGED_GROWTH), halved)

    def with_nodes(self, shot: Shot, states: Array, starts: Array) -> tuple[Self, Array]:
        problem = replace(self, mesh=starts, multiple=round(starts[-1]))
        return problem, np.append(self.chart.coordinates(states), shot.u[self.size :])
