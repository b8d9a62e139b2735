"""The equations for a limit cycle by collocation, and moving a cycle onto a mesh.

The unknowns are the m nodes x_s, the logarithms of the intervals' durations, the end x_m of the
last interval, and the parameters. The equations are the defects of `intervals.py`, the conditions
of `sliding.py`, and x_m = x_0 + advance. Through that last link a multiplier enters the
linearization just as it does in shooting.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache
from typing import Self

import numpy as np

from bifurc.continuation import ContinuationPoint, NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import CooMatrix
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.periodic.collocation import adaptation
from bifurc.problems.periodic.collocation.adaptation import DEGREE, TIGHT_DEGREE
from bifurc.problems.periodic.collocation.cycle import CollocatedCycle
from bifurc.problems.periodic.collocation.intervals import solve_intervals
from bifurc.problems.periodic.collocation.logarithms import LogarithmicField
from bifurc.problems.periodic.collocation.multipliers import local_exponents
from bifurc.problems.periodic.collocation.polynomials import basis, located, scheme
from bifurc.problems.periodic.collocation.sliding import Sliding, slide_columns
from bifurc.problems.periodic.limit_cycle import Cycle, CycleProblem
from bifurc.problems.solution import adapted
from bifurc.systems.system import System

# The last Newton correction within an interval, which is about the relative error of the Jacobian.
_PRECISION = {"rough": 1e-3, "tracing": 1e-7, "tight": 1e-10}
_SHARE_OF_MOTION, _FINEST_PRECISION = 1e-4, 1e-8  # for the last correction of the nodes
_MOST_STATES = 40  # beyond, the intervals' dense equations cost more than any shooting
_EASY_RATE = 4.0  # times a segment's duration: shooting has no trouble with slower perturbations
DEEPEST_SHOT = 1e-100  # nor with shallower troughs


@lru_cache(maxsize=64)
def _sparsity_pattern(m: int, n: int, parameters: int) -> tuple[Integers, Integers]:
    """The rows and columns of the intervals' blocks, the nodes' conditions, and the last link."""
    nodes, durations = np.arange(m * n).reshape(m, n), m * n + np.arange(m)
    end, last = m * (n + 1) + np.arange(n), m * (n + 1) + n + np.arange(parameters)
    block = np.column_stack([nodes, np.vstack([nodes[1:], end]), durations, np.tile(last, (m, 1))])
    rows = nodes.repeat(block.shape[1]), durations.repeat(n + 2), end, end
    columns = block.repeat(n, axis=0).ravel(), slide_columns(m, n).ravel(), end, nodes[0]
    return np.concatenate(rows), np.concatenate(columns)


@cache
def _chord_and_bulge(degree: int, given: int) -> tuple[Array, Array]:
    """The matrices from an interval's ends to its chord, and from coefficients to all the rest."""
    points = scheme(degree).points
    chord, values = np.column_stack([1 - points, points]), basis(points, given)
    return chord, values - chord @ values[[0, -1]]


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleCollocation(CycleProblem):
    """On one mesh. A tightened problem has the same nodes, and polynomials of higher degree.

    Attributes
    ----------
    reference : (m, k + 1, n)
        The coefficients of a cycle nearby, whose shape between the nodes is the first guess.
    keeps_nodes
        Whether a better mesh may only cut intervals.
    """

    slides = True

    field: LogarithmicField
    reference: Array
    sliding: Sliding
    keeps_nodes: bool = False

    @classmethod
    def through(
        cls,
        like: CycleProblem,
        field: LogarithmicField,
        values: Array,
        starts: Array,
        varied: Array,
    ) -> tuple[Self, Array]:
        """The problem and its unknowns for these `values` at the points of a mesh."""
        lobatto, nodes, durations = scheme(DEGREE), values[:, 0].copy(), np.diff(starts)
        u = np.concatenate((nodes.ravel(), np.log(durations), nodes[0] + like.advance, varied))
        rates = lobatto.slopes[0] @ values / durations[:, None]
        return cls(
            **{part.name: getattr(like, part.name) for part in fields(CycleProblem)},
            field=field, reference=lobatto.to_coefficients @ values,
            sliding=Sliding.along(u, rates, like.coords.sizes(nodes)),
        ), u  # fmt: skip

    @property
    def node_count(self) -> int:
        return len(self.reference)

    @lazy
    def size(self) -> int:
        return self.node_count * (self.system.size + 1) + self.system.size

    @lazy
    def _end(self) -> slice:
        return slice(self.size - self.system.size, self.size)

    @property
    def precision(self) -> float:
        usual = super().precision
        return usual if self.accuracy == "rough" else min(usual, self._fitting_precision)

    @lazy
    def _fitting_precision(self) -> float:
        """Multipliers are computed before the last correction, and need each interval's heading."""
        motions = np.abs(self.reference[:, 1:3]).sum(axis=1) / self.coords.sizes(
            self.reference[:, 0]
        )
        return max(_SHARE_OF_MOTION * motions.max(axis=1).min(), _FINEST_PRECISION)

    @lazy
    def underflowing_states(self) -> Integers:
        return np.empty(0, np.int64)

    def states(self, u: Array) -> Array:
        return self.field.states(self.coordinates(u))

    def stretch(self, states: Array) -> Array:
        return self.field.stretch(states)

    def scale(self, u: Array) -> Array:
        scale = super().scale(u)
        self.stretches(scale)[:] = self.state_step * self.node_count**0.5
        scale[self._end] = scale[: self.system.size]
        return scale

    def linearize(self, u: Array, near: Array | None = None) -> CollocatedCycle:
        """The coefficients of a cycle that is `near` replace the `reference` as the first guess."""
        (m, n), face, near = self._shape, self.coords.face, self.reference if near is None else near
        degree = TIGHT_DEGREE if self.accuracy == "tight" else DEGREE
        chord, bulge = _chord_and_bulge(degree, near.shape[1] - 1)
        ends, end = np.empty((m, 2, n)), u[self._end]
        ends[:, 0] = nodes = self.coordinates(u)
        ends[:-1, 1], ends[-1, 1] = nodes[1:], end
        values, durations = chord @ ends + bulge @ near, self.durations(u)
        defects, blocks, derivatives = solve_intervals(
            self.field, values, durations, self.sizes(u), self.parameters(u), self._varying,
            _PRECISION[self.accuracy],
        )  # fmt: skip
        held = blocks
        if self.pinned and face.is_boundary:
            absent, held = face.parts[1], blocks.copy()
            held[:, absent] = held[:, :, absent] = held[:, :, n + absent] = 0.0
            held[:, absent, n + absent], defects[:, absent], values[:, :, absent] = 1.0, 0.0, 0.0
        parts = defects.ravel(), self.sliding.residual(u), end - nodes[0] - self.advance
        return CollocatedCycle(
            self, u, np.concatenate(parts), self.assemble(held, 1.0), durations,
            scheme(degree).to_coefficients @ values, blocks, derivatives,
        )  # fmt: skip

    def assemble(self, blocks: Array, factor: complex | float) -> CooMatrix:
        """The cyclic block system for a perturbation that grows by `factor` in one period."""
        m, n, width = blocks.shape
        extra, link = width - 2 * n - 1, np.array([1.0] * n + [-factor] * n)
        values = np.concatenate((blocks.ravel(), self.sliding.weights.ravel(), link))
        values[blocks.size + n] /= factor  # the interval before the first node is a period earlier
        return CooMatrix(*_sparsity_pattern(m, n, extra), values, (self.size, self.size + extra))

    def renewed(self, solution: CollocatedCycle) -> Self:
        problem = super().renewed(solution)
        sliding = Sliding.along(solution.u, solution.node_rates, problem.sizes(solution.u))
        return replace(problem, reference=solution.coefficients, sliding=sliding)

    def translated(self, u: Array, move: Array) -> tuple[Self, Array]:
        problem, moved = super().translated(u, move)
        moved[self._end] += move
        return replace(problem, sliding=self.sliding.translated(move)), moved

    def carried(self, tangent: Array, solution: CollocatedCycle) -> Array:
        result = self.sliding.projected(tangent)
        result[self._end] = result[: self.system.size]
        return result

    def adapt(self, point: ContinuationPoint) -> ContinuationPoint:
        """If a fresh mesh loses the cycle or changes its stability, the old one is refined."""
        with suppress(NoSolution):
            fresh = adapted(point)
            if fresh.linearization.stability.counts == point.linearization.stability.counts:
                return fresh
        refined = adapted(replace(point, problem=replace(self, keeps_nodes=True)))
        assert isinstance(refined.problem, CycleCollocation)
        return replace(refined, problem=replace(refined.problem, keeps_nodes=False))

    def remeshed(
        self, solution: CollocatedCycle, border: Array
    ) -> tuple[CycleCollocation, Array, Array] | None:
        if self.keeps_nodes:
            if (cut := adaptation.cut_starts(solution.starts, solution.needs)) is None:
                return None
            values = adaptation.sampled(solution.coordinates_at, cut)
            problem, u, carried = _transferred(solution, border, self.field, cut, values)
            return replace(problem, keeps_nodes=True), u, carried
        for_growth = adaptation.needs_for_growth(solution.local_exponents[0][:, 0])
        starts = adaptation.better_starts(solution.starts, np.maximum(solution.needs, for_growth))
        if starts is None:
            return None
        mesh = adaptation.fitted(solution.coordinates_at, starts, self)
        return _transferred(solution, border, self.field, *mesh)


def suits_collocation(system: System) -> bool:
    """A polynomial cannot follow a kink, and its cost grows with the cube of the states."""
    return system.size <= _MOST_STATES and not (system.has_kinks or system.forcing.jumps_with_state)


def collocated(cycle: Cycle, border: Array) -> tuple[CycleCollocation, Array, Array]:
    """A cycle of another discretisation on a mesh that suits it, as `remeshed` returns it."""
    logarithmic = cycle.problem.coords.face.logarithmic
    field = LogarithmicField.around(
        cycle.problem.system, logarithmic, cycle.states, cycle.parameters
    )
    mesh = adaptation.fitted(
        lambda times: field.of_states(cycle.states_at(times)), cycle.starts, cycle.problem
    )
    return _transferred(cycle, border, field, *mesh)


def _transferred(
    cycle: Cycle, border: Array, field: LogarithmicField, starts: Array, values: Array
) -> tuple[CycleCollocation, Array, Array]:
    old = cycle.problem
    problem, u = CycleCollocation.through(old, field, values, starts, cycle.u[old.size :])
    # The old tangent, with the nodes' motions and the delays of their times interpolated linearly.
    tangent, carried = border * old.scale(cycle.u) ** 2, np.zeros(len(u))
    motions = old.coordinates(tangent) * (old.stretch(cycle.states) / field.stretch(cycle.states))
    intervals, places = located(cycle.starts, starts[:-1])
    changes = np.roll(motions, -1, axis=0) - motions
    problem.coordinates(carried)[:] = motions[intervals] + places[:, None] * changes[intervals]
    delays = np.append(0.0, (old.stretches(tangent) * np.diff(cycle.starts)).cumsum())
    problem.stretches(carried)[:] = np.diff(np.interp(starts, cycle.starts, delays)) / np.diff(
        starts
    )
    carried[problem.size :] = tangent[old.size :]
    return problem, u, carried / problem.scale(u) ** 2


def on_nodes(
    like: CycleProblem, states: Array, starts: Array
) -> tuple[CycleCollocation, Array] | None:
    """The problem with these very nodes, if they are hard to shoot from and are a mesh for it."""
    system, logarithmic, free = like.system, like.coords.face.logarithmic, like.values
    if len(states) < adaptation.FEWEST_INTERVALS or not suits_collocation(system):
        return None
    field = LogarithmicField.around(system, logarithmic, states, free)
    nodes, varied = field.of_states(states), free[list(like.varying)]
    ends = np.stack([nodes, np.vstack([nodes[1:], nodes[0] + like.advance])], axis=1)
    try:
        rates = local_exponents(field.rates(nodes, free)[1], np.diff(starts))[1]
        if rates.max() < _EASY_RATE and (states[:, logarithmic] > DEEPEST_SHOT).all():
            return None
        chords = _chord_and_bulge(DEGREE, DEGREE)[0] @ ends
        problem, u = CycleCollocation.through(like, field, chords, starts, varied)
        cycle = problem.linearize(u)
    except NoSolution:
        return None
    return (problem.renewed(cycle), u) if cycle.needs.max() < adaptation.UNRESOLVED else None
