"""An orbit that connects equilibria, by multiple shooting between projection boundary conditions.

The orbit is cut off near its equilibria a and b, which are one if it is homoclinic (or whole turns
of the angles apart). With nodes x_0 ... x_m, durations t_i and the flow phi, the equations are

    phi(t_i, x_i) = x_(i+1),    f(a) = f(b) = 0,
    x_0 - a in the unstable subspace of a,    x_m - b in the stable subspace of b.

At a saddle-node both subspaces include the central direction, and its eigenvalue is zero instead.
Any node could slide along the orbit, at the expense of the durations beside it. It is held by
making each step orthogonal to that motion: a fast node then stays on a section, and a slow one
keeps its time. That leaves one equation too many, so one parameter is an unknown.

References
----------
Beyn, The numerical computation of connecting orbits in dynamical systems, IMA J. Numer. Anal. 10
(1990).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import CooMatrix
from bifurc.numerics.ode.field import Array, Integers
from bifurc.numerics.ode.segments import Segments
from bifurc.problems.homoclinic.connection import Connection
from bifurc.problems.homoclinic.saddle import Saddle
from bifurc.problems.homoclinic.truncation import renewed_mesh
from bifurc.problems.solution import SolutionProblem
from bifurc.systems.flow import Flow, finished

_LEAST_SWING = 0.2  # of the widest state's: one that hardly swings may still drift along a curve
_ON_BOUNDARY = 1e-9  # of its value at the nearest node: a state of an equilibrium that is zero


@dataclass(frozen=True, eq=False, kw_only=True)
class ConnectionProblem(SolutionProblem):
    """After the nodes come the logarithms of the durations, and the states of the equilibria.

    Attributes
    ----------
    equilibria, unstable, is_central
        How many equilibria there are (1 or 2), how many unstable eigenvalues each has, and whether
        there is a zero eigenvalue besides.
    swings, units
        Shape (n,): how far each state moves along the orbit; and shape (2, n), the `Saddle.units`.
    reference, node_sizes, velocities
        The last solution's unknowns; and shape (m + 1, n), the sizes and the rates of its nodes'
        coordinates.
    """

    on = "equilibrium"
    slides = True
    state_step = 0.35
    usual_tolerance = 1e-10  # a small loop is told from its neighbours by very little
    difference_step = 1e-4
    steps_in_range = 20

    equilibria: int
    unstable: int
    is_central: bool
    swings: Array
    units: Array
    reference: Array
    node_sizes: Array
    velocities: Array

    @property
    def node_count(self) -> int:
        return len(self.velocities)

    @property
    def precision(self) -> float:
        return {"rough": 1e-3, "tracing": 1e-5, "tight": 1e-7}[self.accuracy]

    @property
    def leaving_dimension(self) -> int:
        return self.unstable + self.is_central

    @property
    def arriving_dimension(self) -> int:
        return len(self.coords.face.parts[0]) - self.unstable

    @lazy
    def _timing(self) -> slice:
        return slice(self.velocities.size, self.velocities.size + self.node_count - 1)

    @lazy
    def size(self) -> int:
        """The number of unknowns before the parameters."""
        return self._timing.stop + self.equilibria * self.system.size

    def durations(self, u: Array) -> Array:
        return np.exp(u[self._timing])

    def spans(self, u: Array) -> Array:
        return np.column_stack([np.zeros(self.node_count - 1), self.durations(u)])

    def rest_states(self, u: Array) -> Array:
        """Shape (2, n): the equilibria that the orbit leaves and reaches."""
        states = u[self._timing.stop : self.size].reshape(self.equilibria, -1)[[0, -1]]
        states[1] += self.advance
        return self._snapped(states, self.states(u)[[0, -1]])

    def _snapped(self, rest_states: Array, beside: Array) -> Array:
        is_zero = self.coords.face.logarithmic & (np.abs(rest_states) < _ON_BOUNDARY * beside)
        return np.where(is_zero | self.coords.face.absent, 0.0, rest_states)

    def scale(self, u: Array) -> Array:
        scale, count = super().scale(u), self.node_count
        self.coordinates(scale)[:] = self._spread * self.node_sizes
        scale[self._timing] = self.state_step * np.sqrt(count)
        scale[self._timing.stop : self.size] = self.units[: self.equilibria].ravel()
        return scale

    @lazy
    def fixed_scale(self) -> Array:
        return np.full(self.size + len(self.varying), np.inf)  # no scale outgrows the orbit's swing

    @lazy
    def flows(self) -> Flow:
        return Flow(self.system, self.coords.floors, self.coords.face.absent, self.tolerance)

    def run(self, starts: Array, times: Array, free: Array) -> Segments:
        return finished(self.flows.attempt(starts, times, free))

    def through(self, states: Array, times: Array, ends: Array, free: Array) -> tuple[Self, Array]:
        """The problem and its unknowns for nodes at these times, between these two equilibria."""
        coords, ends = self.coords, self._snapped(ends, states[[0, -1]])
        nodes = coords.of_states(states)
        parts = nodes.ravel(), np.log(np.diff(times)), *ends[: self.equilibria]
        u = np.concatenate((*parts, free[list(self.varying)]))
        if not np.isfinite(u).all():
            raise NoSolution("the orbit leaves the domain")
        logarithmic, sizes = coords.face.logarithmic, coords.sizes(nodes)
        sizes = np.where(logarithmic, sizes, sizes.max(axis=0))
        swings = swings_of(states, np.where(logarithmic, states, sizes).max(axis=0))
        rates = self.system.rates(np.ascontiguousarray(states), free)[0]
        problem = replace(
            self, values=free, reference=u, swings=swings,
            units=np.where(logarithmic & (ends > 0), np.minimum(swings, ends), swings),
            node_sizes=np.minimum(sizes, swings_of(nodes, sizes.max(axis=0))),
            velocities=rates / coords.stretch(states),
        )  # fmt: skip
        return problem, u

    @lazy
    def _sliding(self) -> tuple[CooMatrix, CooMatrix]:
        """Row i: how the unknowns change as node i slides, and the equation that forbids it."""
        count, n = self.velocities.shape
        segments, rates = np.arange(count - 1), 1 / self.durations(self.reference)
        rows = np.concatenate((np.arange(count).repeat(n), segments + 1, segments))
        columns = np.concatenate((np.arange(count * n), *[self._timing.start + segments] * 2))
        motions = np.concatenate((self.velocities.ravel(), rates, -rates))
        scale = self.scale(self.reference)[columns]
        motions /= np.sqrt(np.bincount(rows, (motions / scale) ** 2))[rows]
        shape = count, self.size
        return CooMatrix(rows, columns, motions, shape), CooMatrix(
            rows, columns, motions / scale**2, shape
        )

    def linearize(self, u: Array) -> Connection:
        states, free, present = self.states(u), self.parameters(u), self.coords.face.parts[0]
        flow = self.flows.linearized(states[:-1], self.spans(u), free)
        source, target = (
            Saddle(self.system, state, free, units, present)
            for state, units in zip(self.rest_states(u), self.units, strict=True)
        )
        equations = _Equations()
        blocks = self._join(equations, u, states, flow)
        self._rest(equations, u, [source, target])
        self._project(equations, u, states, source, target)
        holding = self._sliding[1]
        equations.add_sparse(holding @ (u[: self.size] - self.reference[: self.size]), holding)
        return Connection(self, u, *equations.assembled(len(u)), flow, blocks, source, target)

    def _join(self, equations: _Equations, u: Array, states: Array, flow: Segments) -> Array:
        """Add that each segment ends at the next node, and return the `Connection.blocks`."""
        coords, (count, n) = self.coords, flow.ends.shape
        mismatch = (coords.of_states(flow.ends) - self.coordinates(u)[1:]).ravel()
        if not np.isfinite(mismatch).all():
            raise NoSolution("a state that should stay positive becomes negative or underflows")
        parts = (
            flow.columns[:, :, :n] * (coords.stretch(states[:-1]) * ~coords.face.absent)[:, None],
            (flow.slopes * self.durations(u)[:, None])[:, :, None],
            flow.columns[:, :, n + self._varying],
        )
        weights = (~coords.face.absent / coords.stretch(flow.ends))[:, :, None]
        values = np.concatenate((np.concatenate(parts, 2) * weights, -np.ones((count, n, 1))), 2)
        index = np.arange(count * n).reshape(count, n)
        columns = np.empty(values.shape, np.int64)
        columns[:, :, :n], columns[:, :, -1] = index[:, None], index + n
        columns[:, :, n] = self._timing.start + np.arange(count)[:, None]
        columns[:, :, n + 1 : -1] = np.arange(self.size, len(u))
        equations.add(mismatch, values, columns)
        return values[:, :, :n]

    def _rest(self, equations: _Equations, u: Array, saddles: list[Saddle]) -> None:
        """Add that the equilibria are such. States that vanish are held at zero."""
        n, face = self.system.size, self.coords.face
        absent = face.parts[1]  # of the first node
        for number, saddle in enumerate(saddles[: self.equilibria]):
            first, (rates, derivatives) = self._timing.stop + number * n, saddle.linearization
            is_zero = face.absent | (face.logarithmic & (saddle.state == 0))
            present = np.flatnonzero(~is_zero)
            wanted = np.append(present, n + self._varying)
            columns = np.append(first + present, np.arange(self.size, len(u)))
            equations.add(rates[present], derivatives[np.ix_(present, wanted)], columns)
            if self.is_central:
                value = np.array([saddle.central_mode[0]])
                equations.add(value, saddle.central_gradient()[wanted], columns)
            absent = np.append(absent, first + np.flatnonzero(is_zero))
        equations.add(u[absent], np.ones((len(absent), 1)), absent[:, None])

    def _project(
        self, equations: _Equations, u: Array, states: Array, source: Saddle, target: Saddle
    ) -> None:
        """Add the boundary conditions.

        The Jacobian leaves out how the subspaces turn, a term as small as the ends are near.
        """
        n, present = self.system.size, self.coords.face.parts[0]
        for saddle, node, first, dimension, sense in (
            (source, 0, self._timing.stop, self.leaving_dimension, 1),
            (target, self.node_count - 1, self.size - n, self.arriving_dimension, -1),
        ):
            normals = saddle.subspace(dimension, sense)[1].T / saddle.units[present]
            equations.add(
                normals @ (states[node] - saddle.state)[present],
                np.hstack([normals * self.coords.stretch(states[node])[present], -normals]),
                np.append(node * n + present, first + present),
            )

    def renewed(self, solution: Connection) -> Self:
        problem = replace(super().renewed(solution), accuracy="tracing")
        parts = solution.states, solution.times, solution.rest_states, solution.parameters.copy()
        return problem.through(*parts)[0]

    def carried(self, tangent: Array, solution: Connection) -> Array:
        """Slide the nodes' motions along the orbit until they obey the new conditions."""
        motions, holding = (np.zeros(part.shape) for part in self._sliding)
        for dense, part in zip((motions, holding), self._sliding, strict=True):
            dense[part.rows, part.columns] = part.values
        result = tangent.copy()
        slid = np.linalg.solve(holding @ motions.T, holding @ tangent[: self.size])
        result[: self.size] -= slid @ motions
        return result

    def remeshed(self, solution: Connection, border: Array) -> tuple[Self, Array, Array] | None:
        if (mesh := renewed_mesh(self, solution)) is None:
            return None
        states, times, origins = mesh
        problem, u = self.through(states, times, solution.rest_states, solution.parameters.copy())
        carried, kept = np.zeros(len(u)), origins >= 0
        problem.coordinates(carried)[kept] = self.coordinates(border)[origins[kept]]
        carried[problem._timing.stop :] = border[self._timing.stop :]
        return problem, u, carried


def swings_of(rows: Array, sizes: Array) -> Array:
    """How far each column varies, but for its size not much less than the one that does most."""
    swings = np.ptp(rows, axis=0)
    return np.maximum(swings, _LEAST_SWING * sizes * min(1.0, (swings / sizes).max()))


class _Equations:
    """Collects groups of equations into a residual and a sparse Jacobian."""

    def __init__(self) -> None:
        self._parts: list[tuple[Array, Integers, Integers, Array]] = []
        self._count = 0

    def add(self, residual: Array, values: Array, columns: Integers) -> None:
        """The last axis of `values` holds one equation's entries, which lie in `columns`."""
        rows = np.arange(len(residual)).repeat(values.shape[-1])
        columns = np.broadcast_to(columns, values.shape).ravel()
        self.add_sparse(residual, CooMatrix(rows, columns, values.ravel(), (0, 0)))

    def add_sparse(self, residual: Array, matrix: CooMatrix) -> None:
        self._parts.append((residual, self._count + matrix.rows, matrix.columns, matrix.values))
        self._count += len(residual)

    def assembled(self, width: int) -> tuple[Array, CooMatrix]:
        residual, rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        return residual, CooMatrix(rows, columns, values, (self._count, width))
