"""Multiple shooting, as a discretisation of forced orbits and of cycles.

With m nodes x_i at times t_i, and the flow phi of the model, the equations are

    phi(t_i, t_(i+1), x_i) - x_(i+1) = 0,    x_m = x_0 + advance,

in the working coordinates. Their Jacobian is a cyclic block system, with the derivative of each
segment's flow on the diagonal and -I beside it. With -mu I in the corner that closes the cycle, it
is singular exactly when mu is a Floquet multiplier.

References
----------
Stoer and Bulirsch, Introduction to Numerical Analysis, section 7.3.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, Self

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.linalg.matrices import CooMatrix, Vector
from bifurc.numerics.ode.field import Array, Integers
from bifurc.numerics.ode.parts import is_costly
from bifurc.numerics.ode.segments import Segments
from bifurc.problems.periodic import floquet
from bifurc.problems.periodic.base import PeriodicProblem, PeriodicSolution
from bifurc.problems.periodic.floquet import multiplier
from bifurc.problems.periodic.mesh import MOST_NODES, mesh_changes
from bifurc.problems.stability import Exponents
from bifurc.systems.flow import Flow, finished
from bifurc.systems.structure.faces import Mask

FINE_PIECES = 100  # of a segment, where extremes or distances must be sharp
_MOST_JET_STEPS = 2000  # in a segment; more means that error control is chasing noise
# Error control of the variational columns makes the states more accurate than their own would.
_PLAIN_TOLERANCE_SHARE, _LEAST_TOLERANCE = 0.01, 1e-13
_CLEAR_OF_ZERO = 2e4  # neutral bands; twice the distance within which steps must be tight


class SparsityPattern(NamedTuple):
    """Where the entries of the Jacobian lie. The last n are the link that closes the cycle."""

    rows: Integers
    columns: Integers


@lru_cache(maxsize=256)
def _sparsity_pattern(m: int, n: int, timed: bool, parameters: int) -> SparsityPattern:
    """Blocks [start, duration if `timed`, parameters], then sections if `timed`, then links."""
    index = np.arange(m * n).reshape(m, n)
    durations = m * n + np.arange(m if timed else 0)
    last = np.tile(m * n + len(durations) + np.arange(parameters), (m, 1))
    block = np.hstack([index, durations.reshape(m, -1) if timed else last[:, :0], last])
    rows = [np.repeat(index.ravel(), block.shape[1]), np.repeat(durations, n), index.ravel()]
    columns = [np.repeat(block, n, axis=0), index[: len(durations)], np.roll(index, -1, axis=0)]
    return SparsityPattern(np.concatenate(rows), np.concatenate([part.ravel() for part in columns]))


@lru_cache(maxsize=64, typed=True)
def _links(m: int, n: int, factor: complex | float) -> Vector:
    links = np.full(m * n, -1.0, type(factor))
    links[-n:] = -factor
    return links


@small_kernel
def _join(
    u: Array, states: Array, spans: Array, ends: Array, slopes: Array, columns: Array,
    logarithmic: Mask, varying: Integers, mismatch: Array, blocks: Array,
) -> bool:  # fmt: skip
    """Write `mismatch` and `blocks` in the working coordinates. Say whether all is finite."""
    (m, n, width), total = blocks.shape, 0.0
    first = width - len(varying)
    for s in range(m):
        for i in range(n):
            end, stretch = ends[s, i], ends[s, i] if logarithmic[i] else 1.0
            gap = (math.log(end) if logarithmic[i] else end) - u[(s + 1) % m * n + i]
            mismatch[s * n + i], total = gap, total + gap
            for j in range(n):
                start = states[s, j] if logarithmic[j] else 1.0
                blocks[s, i, j] = columns[s, i, j] * start / stretch
            if first > n:  # by the logarithm of the duration
                blocks[s, i, n] = slopes[s, i] * spans[s, 1] / stretch
            for j in range(len(varying)):
                blocks[s, i, first + j] = columns[s, i, n + varying[j]] / stretch
    return math.isfinite(total)


@small_kernel
def _write_higher_derivatives(ends: Array, jets: Array, logarithmic: Mask, result: Array) -> None:
    """From the jets of the states at the ends of the segments, those of their coordinates."""
    directions, n = result.shape[1], len(logarithmic)
    m = len(ends) // directions
    for row in range(len(ends)):
        for i in range(n):
            second, third = jets[row, i, 1], jets[row, i, 2]
            if logarithmic[i]:
                first = jets[row, i, 0] / ends[row, i]
                second = second / ends[row, i] - first * first
                third = third / ends[row, i] - 3 * first * second - first * first * first
            place = row % m * n + i
            result[0, row // m, place], result[1, row // m, place] = second, third


@dataclass(eq=False)
class ShootingSolution(PeriodicSolution):
    """The trajectories from all nodes.

    Attributes
    ----------
    blocks
        Shape (m, n, n + d + p): the derivatives of each segment's end by its start, by the
        logarithm of its duration (d is 1 if the period is free, else 0), and by the parameters.
    """

    problem: ShootingProblem
    flow: Segments
    blocks: Array

    @lazy
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        return floquet.exponents(self.flow, self.problem.coords.face, self.problem.has_free_period)

    def sharp_exponents(self) -> Exponents:
        problem = self.problem.tightened()
        return floquet.sharp_exponents(
            lambda starts, times: problem.flows.linearized(starts, times, self.parameters),
            self.states, problem.spans(self.u), self.flow, problem.coords.face,
            problem.has_free_period,
        )  # fmt: skip

    @property
    def velocities(self) -> Array:
        # A slope at the end of a segment has relaxed onto any slow manifold; one at a node has not.
        return self.flow.slopes[self.problem.previous]

    @property
    def extremes(self) -> Array:
        return self.on_the_circle(self.flow.extremes)

    def finely(self) -> Segments:
        """The trajectories, each cut into `FINE_PIECES`."""
        pieces = [FINE_PIECES] * len(self.states)
        starts, times = floquet.subdivided(self.states, self.problem.spans(self.u), pieces)
        return self.problem.run(starts, times, self.parameters)

    def sharp_extremes(self) -> Array:
        return self.on_the_circle(self.finely().extremes)

    def operator(self, exponent: complex) -> CooMatrix:
        width = self.problem.system.size + self.problem.has_free_period
        return self.problem.assemble(self.blocks[:, :, :width], multiplier(exponent))

    def exponent_derivative(self, exponent: complex, vector: Vector) -> Vector:
        first = multiplier(exponent) * self.problem.coordinates(vector)[0]
        result = np.zeros(len(vector), first.dtype)
        self.problem.coordinates(result)[-1] = first
        return result

    def derivatives_along(self, curves: Array) -> Array:
        problem, count, select = self.problem, len(curves), self.problem.system.reduction.select
        states, times, stretches = self.states, problem.spans(self.u), None
        jets = problem.coords.jets(states, curves)
        if problem.has_free_period:
            stretches = curves[:, :, states.size :].transpose(0, 2, 1).reshape(-1, 2)
        if count > 1:
            states, times = np.concatenate([states] * count), np.concatenate([times] * count)
        attempt = partial(
            problem.run, states, times, self.parameters, form="jets", jets=jets, stretches=stretches
        )
        try:
            run = attempt(most_steps=_MOST_JET_STEPS * len(times))
        except NoSolution:  # beside a removable singularity, high derivatives are only noise
            run = attempt(controlled=1, most_steps=100_000 * count)
        result, logarithmic = np.zeros((2, count, problem.size)), problem.coords.face.logarithmic
        _write_higher_derivatives(select(run.ends), select(run.columns), logarithmic, result)
        return result


@dataclass(frozen=True, eq=False, kw_only=True)
class ShootingProblem(PeriodicProblem):
    """At least two segments. If the period is free, each one's duration is an unknown."""

    @abstractmethod
    def spans(self, u: Array) -> Array:
        """The start and stop time of each segment."""

    @abstractmethod
    def linearize(self, u: Array) -> ShootingSolution: ...

    @abstractmethod
    def with_nodes(
        self, solution: ShootingSolution, states: Array, starts: Array
    ) -> tuple[Self, Array]:
        """The problem and unknowns for other nodes of the same solution, at these times."""

    @lazy
    def successors(self) -> Integers:
        return np.arange(1, self.node_count + 1) % self.node_count

    @lazy
    def previous(self) -> Integers:
        return np.arange(-1, self.node_count - 1)

    @lazy
    def is_coarsest(self) -> bool:
        """Whether there are just the nodes that such a solution always has."""
        return False

    @lazy
    def sections(self) -> Array:
        """The entries of the equations that fix each node's phase."""
        return np.empty(0)

    def phases(self, u: Array) -> Array:
        """The residual of those equations."""
        return np.empty(0)

    @lazy
    def flows(self) -> Flow:
        return Flow(self.system, self.coords.floors, self.coords.face.absent, self.tolerance)

    def run(self, starts: Array, times: Array, free: Array, **options: Any) -> Segments:
        """Integrate, with the options of `Flow.attempt`, or raise `NoSolution`."""
        return finished(self.flows.attempt(starts, times, free, **options))

    @lazy
    def quick_residual(self) -> Callable[[Array], Array] | None:
        """The residual from the states alone, if the variational equations are most of the cost."""
        return self._residual if is_costly(self.system.field("variational")) else None

    @lazy
    def _plain_flows(self) -> Flow:
        tolerance = max(_PLAIN_TOLERANCE_SHARE * self.tolerance, _LEAST_TOLERANCE)
        return Flow(self.system, self.coords.floors, self.coords.face.absent, tolerance)

    def _residual(self, u: Array) -> Array:
        run = finished(self._plain_flows.attempt(self.states(u), self.spans(u), self.parameters(u)))
        ends = self.coords.of_states(self.system.reduction.select(run.ends))
        mismatch = ends - self.coordinates(u)[self.successors]
        if self.winding:
            mismatch[-1] -= self.advance
        return np.append(mismatch, self.phases(u))

    def shoot(self, u: Array) -> tuple[Array, CooMatrix, Segments, Array]:
        """The residual, the Jacobian, and the flow with its blocks.

        The residual begins with the mismatch at each node. Any further entries are left unset.
        """
        states, spans, face = self.states(u), self.spans(u), self.coords.face
        flow = self.flows.linearized(states, spans, self.parameters(u))
        rows, columns, values, shape = self._blank
        residual, values = np.empty(shape[0]), values.copy()
        blocks = np.ndarray(self._block_shape, buffer=values)  # a view: see `_sparsity_pattern`
        if not _join(
            u, states, spans, flow.ends, flow.slopes, flow.columns, face.logarithmic, self._varying,
            residual, blocks,
        ):  # fmt: skip
            raise NoSolution("a state that should stay positive becomes negative or underflows")
        if self.winding:
            self.coordinates(residual)[-1] -= self.advance
        if self.pinned and face.is_boundary:
            return residual, self.assemble(blocks * self._unpinned, 1.0), flow, blocks
        return residual, CooMatrix(rows, columns, values, shape), flow, blocks

    @lazy
    def _block_shape(self) -> tuple[int, int, int]:
        n = self.system.size
        return self.node_count, n, n + self.has_free_period + len(self.varying)

    @lazy
    def _blank(self) -> CooMatrix:
        return self.assemble(np.zeros(self._block_shape), 1.0)

    @lazy
    def _unpinned(self) -> Mask:
        present = ~self.coords.face.absent
        return np.outer(
            present, np.append(present, np.ones(self.has_free_period + len(self.varying), bool))
        )

    def assemble(self, blocks: Array, factor: complex | float) -> CooMatrix:
        """The cyclic block system whose last segment must end at `factor` times the first node."""
        m, n, width = blocks.shape
        extra = width - n - self.has_free_period
        rows, columns = _sparsity_pattern(m, n, self.has_free_period, extra)
        values = np.concatenate((blocks.ravel(), self.sections, _links(m, n, factor)))
        return CooMatrix(rows, columns, values, (self.size, self.size + extra))

    def renewed(self, solution: ShootingSolution) -> Self:
        problem = super().renewed(solution)
        # On the way out from a zero exponent, beside which steps had to be tight.
        if self.accuracy == "tight" and (
            _CLEAR_OF_ZERO * solution.neutral_band < solution.least_exponent < 0.5
        ):
            return replace(problem, accuracy="tracing")
        return problem

    def remeshed(
        self, solution: ShootingSolution, border: Array
    ) -> tuple[Self, Array, Array] | None:
        if (changes := mesh_changes(solution)) is None:
            return None
        halved, dropped = changes
        if self.node_count + halved.sum() > MOST_NODES:
            raise NoSolution(f"it is too unstable to be resolved by {MOST_NODES} segments")
        starts, spans, states = (
            self.starts(solution.u),
            self.spans(solution.u)[halved],
            solution.states,
        )
        middles = states[:0]
        if halved.any():
            spans[:, 1] = spans.mean(axis=1)
            middles = self.run(states[halved], spans, solution.parameters).ends
            middles = middles[:, self.system.reduction.kept]
        times = np.append(starts[:-1][~dropped], (starts[:-1] + np.diff(starts) / 2)[halved])
        order = np.argsort(times, kind="stable")
        problem, u = self.with_nodes(
            solution,
            np.vstack([states[~dropped], middles])[order],
            np.append(times[order], starts[-1]),
        )
        # The new tangent is to agree with the old in what both have: the nodes that remain, the
        # parameters, and the relative change of the period.
        carried, fixed = np.zeros(len(u)), len(self.varying)
        rows = np.vstack([self.coordinates(border)[~dropped], np.zeros_like(middles)])[order]
        carried[: rows.size], carried[len(u) - fixed :] = rows.ravel(), border[self.size :]
        if self.has_free_period:
            rates = (border * self.scale(solution.u) ** 2)[states.size : self.size]
            weight = rates @ np.diff(starts) / starts[-1] / self.state_step**2
            carried[rows.size : problem.size] = weight * np.diff(problem.starts(u)) / starts[-1]
        return problem, u, carried
