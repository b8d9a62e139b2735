"""Periodic orbits of forced models: x(t + k T) = x(t), with the forcing period T."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from bifurc.lazy import lazy
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import larger
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.periodic.base import PeriodicProblem, PeriodicSolution
from bifurc.problems.solution import Collapse, Solution
from bifurc.systems.coordinates import Coordinates

_ALIKE = 2e-5  # the relative difference between two computations of one orbit


@cache
def _prime_factors(number: int) -> list[int]:
    divisors = [k for k in range(2, number + 1) if number % k == 0]
    return [k for k in divisors if all(k % smaller for smaller in range(2, k))]


@small_kernel
def _deviate(u: Array, sizes: Array, nodes: Integers, shift: int, deviation: Array) -> float:
    """Write how these nodes differ from those so many places earlier. Return the most."""
    n, most = sizes.shape[1], 0.0
    for i in range(n):
        size = 0.0
        for node in nodes:
            size = larger(size, sizes[node, i])
        for place in range(len(nodes)):
            change = (u[nodes[place] * n + i] - u[nodes[place - shift] * n + i]) / size
            deviation[place * n + i], most = change, larger(most, abs(change))
    return most


def sorted_strobe(coords: Coordinates, strobe: Array) -> tuple[Array, Array]:
    """From the coordinates in each period: numbers that all shifted copies share, and sizes."""
    if not coords.lattice:
        strobe = np.sort(strobe, axis=0)
        return strobe.ravel(), coords.sizes(strobe).ravel()
    values, sizes = coords.embedded(strobe)
    order = values.argsort(axis=0)
    return np.take_along_axis(values, order, 0).ravel(), np.take_along_axis(sizes, order, 0).ravel()


@dataclass(eq=False)
class Orbit(PeriodicSolution):
    """It is known by its states at the start of each forcing period, in any cyclic order."""

    problem: OrbitProblem

    @property
    def period(self) -> float:
        return self.problem.mesh.item(-1) * self.problem.system.period(self.parameters)

    @property
    def times(self) -> Array:
        return self.problem.mesh[:-1] * self.problem.system.period(self.parameters)

    @property
    def _strobe(self) -> Array:
        """The coordinates at the start of each forcing period."""
        return self.problem.coordinates(self.u).take(self.problem.whole_periods, 0)

    @lazy
    def signature(self) -> tuple[Array, Array]:
        values, sizes = sorted_strobe(self.problem.coords, self._strobe)
        return values, _ALIKE * sizes

    def distance(self, other: Solution) -> float:
        """In chaos, two orbits can visit nearly the same states in a different order."""
        assert isinstance(other, Orbit)
        own, theirs = self._strobe, other._strobe
        slack, wrapped = (
            _ALIKE * self.problem.coords.sizes(own),
            self.problem.coords.lattice.wrapped,
        )
        shifted = (
            np.abs(wrapped(own - np.roll(theirs, shift, axis=0))) / slack
            for shift in range(len(own))
        )
        return max(super().distance(other), min(float(gaps.max()) for gaps in shifted))

    def collapse(self) -> Collapse | None:
        problem, nearest = self.problem, None
        nodes, u = problem.whole_periods, self.u
        if problem.winding:  # less its steady advance, a running orbit is periodic
            trend = np.outer(problem.mesh[:-1] / problem.mesh[-1], problem.advance)
            u = (problem.coordinates(u) - trend).ravel()
        for divisor in _prime_factors(len(nodes)):
            if problem.winding and not problem.coords.lattice.holds(problem.advance / divisor):
                continue
            deviation = np.empty(len(nodes) * problem.system.size)
            size = _deviate(u, self.sizes, nodes, len(nodes) // divisor, deviation)
            if nearest is None or size < nearest.size:
                nearest = Collapse(deviation, divisor, size)
        return nearest


@dataclass(frozen=True, eq=False, kw_only=True)
class OrbitProblem(PeriodicProblem):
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

    @lazy
    def whole_periods(self) -> Integers:
        """The nodes at the start of each forcing period."""
        return np.flatnonzero(self.mesh[:-1] % 1 == 0)

    @lazy
    def node_count(self) -> int:
        return len(self.mesh) - 1

    def starts(self, u: Array) -> Array:
        return self.mesh
