"""Orbits of forced models by multiple shooting, between nodes at fixed times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bifurc.lazy import lazy
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.forced_orbit import Orbit, OrbitProblem
from bifurc.problems.periodic.mesh import fewest_nodes
from bifurc.problems.periodic.shooting import ShootingProblem, ShootingSolution


@dataclass(eq=False)
class ShootingOrbit(Orbit, ShootingSolution):
    problem: OrbitShooting


@dataclass(frozen=True, eq=False, kw_only=True)
class OrbitShooting(OrbitProblem, ShootingProblem):
    """The unknowns are the m * n coordinates of the nodes, and the parameters."""

    @lazy
    def is_coarsest(self) -> bool:
        fewest = fewest_nodes(self.system, self.multiple)
        return (self.mesh * fewest).tolist() == list(range(len(self.mesh)))

    @lazy
    def _spans(self) -> Array:
        return self.mesh.repeat(2)[1:-1].reshape(-1, 2)

    def spans(self, u: Array) -> Array:
        return self._spans

    def linearize(self, u: Array) -> ShootingOrbit:
        return ShootingOrbit(self, u, *self.shoot(u))

    def with_nodes(
        self, solution: ShootingSolution, states: Array, starts: Array
    ) -> tuple[Self, Array]:
        problem = replace(self, mesh=starts, multiple=round(starts[-1]))
        return problem, np.append(self.coords.of_states(states), solution.u[self.size :])
