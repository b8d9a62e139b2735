"""Limit cycles by multiple shooting between Poincaré sections.

Each node is confined to a section across the flow, and each segment's duration is an unknown. A
node then keeps its place on the loop however the timing changes, which is what lets relaxation
oscillations and the approach to a homoclinic orbit be followed in long steps.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bifurc.continuation import ContinuationPoint, NoSolution, correct
from bifurc.lazy import lazy
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.collocation.problem import DEEPEST_SHOT, collocated, suits_collocation
from bifurc.problems.periodic.limit_cycle import Cycle, CycleProblem
from bifurc.problems.periodic.mesh import NODES_IN_A_CYCLE
from bifurc.problems.periodic.shooting import FINE_PIECES, ShootingProblem, ShootingSolution
from bifurc.problems.solution import solution_at

_MOST_SLACK = 9.0  # the square of how much more a short segment may change, relatively
_FRESH_PHASE = 0.37  # of the period: not round, so that no fresh node falls on an old one
_SMALL_AMPLITUDE = 0.05  # of the states' sizes

# Beyond these, for each loop of a small model's cycle, collocation is the cheaper.
_SMALL_MODEL, _MOST_SEGMENTS, _MOST_STEPS = 12, 16, 1000
# A cycle that needs fewer steps has many segments only for being small. Collocation's nodes would
# slide so fast round it that a step could pass through the equilibrium unnoticed.
_SMOOTH_STEPS = 150
_IMPLICIT_COST = 10  # in explicit steps


@dataclass(eq=False)
class ShootingCycle(Cycle, ShootingSolution):
    problem: CycleShooting

    def outline(self) -> tuple[Array, Array, Array]:
        fine, kept = self.finely(), self.problem.system.reduction.kept
        gaps = np.repeat(self.problem.durations(self.u), FINE_PIECES) / FINE_PIECES
        return fine.ends[:, kept], fine.slopes[:, kept], gaps

    def states_at(self, times: Array) -> Array:
        """Each is integrated from the node before it, or from the time before it if nearer."""
        periods, times = np.divmod(times, self.period)
        nodes = np.searchsorted(self.times, times, side="right") - 1
        starts, spans = self.states[nodes], np.stack([0 * times, times - self.times[nodes]], axis=1)
        onward = np.flatnonzero((np.diff(nodes) == 0) & (np.diff(times) >= 0)) + 1
        starts[onward], spans[onward, 0] = np.nan, spans[onward - 1, 1]
        ends = self.problem.run(starts, spans, self.parameters).ends
        return ends[:, self.problem.system.reduction.kept] + np.outer(periods, self.problem.advance)


@dataclass(frozen=True, eq=False, kw_only=True)
class CycleShooting(CycleProblem, ShootingProblem):
    """The unknowns after the nodes are the logarithms of the durations.

    Attributes
    ----------
    normals, offsets
        Node i lies on the section ``normals[i] @ coordinates == offsets[i]``.
    """

    slides = True

    normals: Array
    offsets: Array

    @property
    def node_count(self) -> int:
        return len(self.offsets)

    @lazy
    def size(self) -> int:
        return self.node_count * (self.system.size + 1)

    @lazy
    def sections(self) -> Array:
        return self.normals.ravel()

    def spans(self, u: Array) -> Array:
        spans = np.zeros((self.node_count, 2))
        spans[:, 1] = self.durations(u)
        return spans

    def scale(self, u: Array) -> Array:
        scale = super().scale(u)
        durations = self.durations(u)  # a short segment may change by more, relatively
        slack = (durations.sum() / durations).clip(self.node_count, _MOST_SLACK * self.node_count)
        scale[self.normals.size : self.size] = self.state_step * np.sqrt(slack)
        return scale

    def phases(self, u: Array) -> Array:
        return (self.normals * self.coordinates(u)).sum(axis=1) - self.offsets

    def linearize(self, u: Array) -> ShootingCycle:
        residual, jacobian, flow, blocks = self.shoot(u)
        # Past a tangency with its section a node would turn back, and the branch would seem to.
        arriving = self.normals[self.successors] * flow.slopes / self.coords.stretch(flow.ends)
        if self.accuracy != "rough" and not arriving.sum(axis=1).min() > 0:
            raise NoSolution("the cycle no longer crosses one of its sections")
        residual[self.normals.size :] = self.phases(u)
        return ShootingCycle(self, u, residual, jacobian, flow, blocks)

    def through(self, states: Array, velocities: Array, durations: Array) -> Self:
        """The problem whose sections pass through these states, at which the rates are given."""
        coordinates = self.coords.of_states(states)
        spread, sizes = np.ptp(coordinates, axis=0), self.coords.sizes(coordinates).max(axis=0)
        if not (spread > 0).any():
            raise NoSolution("the cycle has shrunk to a point")
        # Each state counts by its own swing. In a small cycle, though, a state that hardly swings
        # may drift by more than that, and must not carry the sections with it.
        amplitude = np.max(spread / sizes)
        least = 0.01 + 1 / (1 + (amplitude / _SMALL_AMPLITUDE) ** 2)
        spread = np.maximum(spread, sizes * amplitude * least)
        weights = (durations + np.roll(durations, 1)) / (2 * durations.sum())
        metric = _rounding_metric((coordinates - weights @ coordinates) / spread, weights)
        if self.winding:  # no loop, but a wavy line: sections that followed its waves would cross
            spread, metric = sizes, np.eye(len(sizes))
        normals = velocities / self.coords.stretch(states) / spread @ metric
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) * spread
        normals[:, self.coords.face.absent] = 0.0
        return replace(self, normals=normals, offsets=(normals * coordinates).sum(axis=1))

    def posed(
        self, states: Array, starts: Array, values: Array, velocities: Array | None = None
    ) -> tuple[Self, Array]:
        """The problem and its unknowns for nodes at these times; the last is the period."""
        if velocities is None:
            velocities = self.system.rates(np.ascontiguousarray(states), values)[0]
        parts = (
            self.coords.of_states(states).ravel(),
            np.log(np.diff(starts)),
            values[list(self.varying)],
        )
        return self.through(states, velocities, np.diff(starts)), np.concatenate(parts)

    def translated(self, u: Array, move: Array) -> tuple[Self, Array]:
        problem, moved = super().translated(u, move)
        return replace(problem, offsets=self.offsets + self.normals @ move), moved

    def renewed(self, solution: ShootingSolution) -> Self:
        durations = self.durations(solution.u)
        return super().renewed(solution).through(solution.states, solution.velocities, durations)

    def carried(self, tangent: Array, solution: ShootingSolution) -> Array:
        """Slide each node's motion along the flow until it lies in the new section."""
        velocities = solution.velocities / self.coords.stretch(solution.states)
        result = tangent.copy()
        motion = self.coordinates(result)
        delays = -(self.normals * motion).sum(axis=1) / (self.normals * velocities).sum(axis=1)
        motion += delays[:, None] * velocities
        result[motion.size : self.size] += (delays[self.successors] - delays) / self.durations(
            solution.u
        )
        return result

    def with_nodes(
        self, solution: ShootingSolution, states: Array, starts: Array
    ) -> tuple[Self, Array]:
        return self.posed(states, starts, solution.parameters)

    def remeshed(
        self, solution: ShootingSolution, border: Array
    ) -> tuple[Any, Array, Array] | None:
        """Other segments; or collocation, once shooting has become laborious."""
        assert isinstance(solution, ShootingCycle)
        if self._is_laborious(solution) and suits_collocation(self.system):
            with suppress(NoSolution):
                return collocated(solution, border)
        return super().remeshed(solution, border)

    def _is_laborious(self, cycle: ShootingCycle) -> bool:
        if cycle.falls_below(DEEPEST_SHOT, self.underflowing_states):
            return True
        loops, flow = self.multiple or 1, cycle.flow
        steps = flow.explicit_steps + _IMPLICIT_COST * flow.implicit_steps
        is_costly = self.accuracy == "tracing" and steps > _MOST_STEPS * loops
        is_crowded = self.node_count > _MOST_SEGMENTS + NODES_IN_A_CYCLE * (loops - 1)
        is_smooth = steps < _SMOOTH_STEPS * loops
        return self.system.size <= _SMALL_MODEL and (is_costly or (is_crowded and not is_smooth))

    def restarted(self, stalled: ContinuationPoint) -> ContinuationPoint:
        """The same cycle of a branch by collocation, or else on fresh nodes, heading the same way.

        Nodes slide along the loop as it deforms, and can crowd where no section holds.
        """
        cycle = solution_at(stalled)
        assert isinstance(cycle, ShootingCycle)
        old = cycle.problem
        if suits_collocation(old.system):
            with suppress(NoSolution):
                mesh, u, border = collocated(cycle, stalled.normal)
                return mesh.adapt(correct(mesh, u, border, mesh.scale(u)))
        starts = np.linspace(0.0, cycle.period, max(2 * NODES_IN_A_CYCLE, old.node_count) + 1)
        states = cycle.states_at(starts[:-1] + _FRESH_PHASE * cycle.period)
        problem, u = old.posed(states, starts, cycle.parameters)
        # The relative change of the period and the parameter's change do not depend on the nodes.
        border, scale = np.zeros(len(u)), problem.scale(u)
        slowing = (
            stalled.tangent[old.normals.size : old.size] @ old.durations(cycle.u) / cycle.period
        )
        border[problem.normals.size : problem.size] = slowing / problem.node_count
        border[-1] = stalled.tangent[-1] / scale[-1] ** 2
        return problem.adapt(correct(problem, u, border, scale))


def _rounding_metric(centred: Array, weights: Array) -> Array:
    """The metric in which an elliptic loop is a circle; for any other loop, nearly the plain one.

    Near a Hopf point, sections normal to the flow in this metric all meet at the centre. In the
    plain one the nodes of a thin ellipse would slide round it as it grows.
    """
    variances, axes = np.linalg.eigh(centred.T @ (weights[:, None] * centred))
    variances = np.maximum(variances, max(variances[-2:][0], 1e-8 * variances[-1]))
    radii = ((centred @ axes) ** 2 / variances).sum(axis=1)
    irregularity = min(1.0, (np.ptp(radii) / 4) ** 4)
    return axes / (variances + 0.1 * irregularity * variances[-1]) @ axes.T
