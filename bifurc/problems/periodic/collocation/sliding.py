"""The conditions that place the nodes on a cycle, and make the mesh elastic.

Let l_s be the logarithm of the duration h_s after node x_s. Sliding that node along the cycle
changes (x_s, l_(s-1), l_s) in the direction (x_s', 1 / h_(s-1), -1 / h_s), and not the cycle.
The conditions make each change of the unknowns orthogonal to all these directions, so the nodes
move as little as they can. The short intervals of a jump then travel with it, and the long ones on
a slow manifold stretch. On a mesh fixed in time, a jump could move only by about its own width in
each step. The sum of the conditions is the usual integral phase condition.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.linalg.lu import factored
from bifurc.numerics.linalg.matrices import CooMatrix, SingularError
from bifurc.numerics.ode.field import Array, Integers


@lru_cache(maxsize=64)
def slide_columns(m: int, n: int) -> Integers:
    """Where (x_s, l_(s-1), l_s) are among the unknowns, shape (m, n + 2)."""
    durations = m * n + np.arange(m)
    return np.column_stack([np.arange(m * n).reshape(m, n), np.roll(durations, 1), durations])


@lru_cache(maxsize=64)
def _neighbours(m: int) -> tuple[Integers, Integers]:
    """Rows, and the columns on, before and after the diagonal of a cyclic tridiagonal matrix."""
    nodes = np.arange(m)
    return np.tile(nodes, 3), np.array([nodes, np.roll(nodes, 1), np.roll(nodes, -1)])


class Sliding(NamedTuple):
    """The conditions about one reference cycle.

    Attributes
    ----------
    columns, directions, weights : (m, n + 2)
        For each node: its `slide_columns`, how sliding changes them, and their weights.
    offsets : (m,)
        The weighted sums on the reference cycle.
    """

    columns: Integers
    directions: Array
    weights: Array
    offsets: Array

    @classmethod
    def along(cls, u: Array, rates: Array, sizes: Array) -> Self:
        """For the cycle with the unknowns `u`, and these rates and sizes at its nodes."""
        columns = slide_columns(*rates.shape)
        reference = u[columns]
        directions = np.concatenate((rates, np.exp(-reference[:, -2:])), axis=1)
        directions[:, -1] *= -1
        weights = directions.copy()
        weights[:, :-2] /= rates.shape[1] * sizes**2  # as in the length of a step
        return cls(columns, directions, weights, (weights * reference).sum(axis=1))

    def residual(self, u: Array) -> Array:
        return (self.weights * u[self.columns]).sum(axis=1) - self.offsets

    def translated(self, move: Array) -> Self:
        return self._replace(offsets=self.offsets + self.weights[:, :-2] @ move)

    def projected(self, change: Array) -> Array:
        """The same change of the cycle, with the nodes slid so that it meets the conditions."""
        columns, directions, weights, offsets = self
        rows, beside = _neighbours(m := len(offsets))
        couplings = (
            (weights * directions).sum(axis=1),
            weights[:, -2] * directions[beside[1], -1],
            weights[:, -1] * directions[beside[2], -2],
        )
        matrix = CooMatrix(rows, beside.ravel(), np.concatenate(couplings), (m, m))
        try:
            factors = factored(matrix, 1 / directions[:, -2])
        except SingularError:
            raise NoSolution("the cycle has shrunk to a point") from None
        moves = directions * factors.solve((weights * change[columns]).sum(axis=1))[:, None]
        return change - np.bincount(columns.ravel(), moves.ravel(), len(change))
