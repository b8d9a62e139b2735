"""Multiple shooting: what orbits of forced models and cycles of autonomous ones share.

A periodic solution is a ring of nodes, each joined to the next by a trajectory. The equations say,
in the chart's coordinates, that every trajectory ends at the next node.
"""

from __future__ import annotations

import cmath
import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.model.faces import Mask
from bifurc.numerics.field import Array, Integers
from bifurc.numerics.linear import Entries, Vector
from bifurc.numerics.segments import Segments
from bifurc.solutions import floquet
from bifurc.solutions.base import Exponents, Solution, SolutionProblem
from bifurc.solutions.meshing import mesh_changes
from bifurc.solutions.system import Flow, finished

_MOST_NODES = 600


class Layout(NamedTuple):
    """Where the entries of the Jacobian lie. The last n belong to the link that closes the ring."""

    rows: Integers
    columns: Integers


@lru_cache(maxsize=256)
def _layout(m: int, n: int, timed: bool, parameters: int) -> Layout:
    """Blocks [start, duration if `timed`, parameters], then sections if `timed`, then links."""
    index = np.arange(m * n).reshape(m, n)
    durations = m * n + np.arange(m if timed else 0)
    last = np.tile(m * n + len(durations) + np.arange(parameters), (m, 1))
    block = np.hstack([index, durations.reshape(m, -1) if timed else last[:, :0], last])
    rows = [np.repeat(index.ravel(), block.shape[1]), np.repeat(durations, n), index.ravel()]
    columns = [np.repeat(block, n, axis=0), index[: len(durations)], np.roll(index, -1, axis=0)]
    return Layout(np.concatenate(rows), np.concatenate([part.ravel() for part in columns]))


def multiplier(exponent: complex) -> complex | float:
    """The exponential, as a real number where it is one."""
    value = cmath.exp(exponent)
    return value.real if exponent.imag % math.pi == 0 else value


@dataclass(frozen=True, eq=False)
class Shot(Solution):
    """A ring of trajectories. `blocks` holds each one's derivatives in the chart's coordinates."""

    problem: ShootingProblem
    flow: Flow
    blocks: Array

    @cached_property
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        return floquet.exponents(self.flow, self.problem.chart.face.absent, self.problem.timed)

    def sharp_exponents(self) -> Exponents:
        problem = self.problem.tightened()
        return floquet.sharp_exponents(
            lambda starts, times: problem.flow(starts, times, self.parameters),
            self.states, problem.spans(self.u), self.flow, problem.chart.face.absent, problem.timed,
        )  # fmt: skip

    @cached_property
    def neutral_band(self) -> float:
        # Dynamics that are slow beside the forcing are integrated all the more accurately.
        pace = (
            1.0 if self.problem.timed else min(1.0, max(1e-5, *map(abs, self.exponents.tolist())))
        )
        return 5 * self.problem.tracing_tolerance * pace

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        return self.flow.lows.min(axis=0), self.flow.highs.max(axis=0)

    def finely(self) -> Segments:
        """The trajectories, each cut into a hundred pieces."""
        pieces = np.full(len(self.states), 100)
        starts, times = floquet.subdivided(self.states, self.problem.spans(self.u), pieces)
        return self.problem.run(starts, times, self.parameters)

    def sharp_extremes(self) -> tuple[Array, Array]:
        fine = self.finely()
        return fine.lows.min(axis=0), fine.highs.max(axis=0)

    def operator(self, exponent: complex) -> Entries:
        width = self.problem.system.size + self.problem.timed
        return self.problem.assemble(self.blocks[:, :, :width], multiplier(exponent))

    def drift(self, exponent: complex, vector: Vector) -> Vector:
        first = multiplier(exponent) * self.problem.coordinates(vector)[0]
        result = np.zeros(len(vector), first.dtype)
        self.problem.coordinates(result)[-1] = first
        return result

    def derivatives_along(self, direction: Array) -> tuple[Array, Array]:
        problem, chart = self.problem, self.problem.chart
        jets = chart.jets(self.states, problem.coordinates(direction))
        times, kept = problem.spans(self.u), problem.system.reduction.kept
        stretches = direction[self.states.size :]

        def run(part: slice) -> Segments:
            attempt = partial(
                problem.run, self.states[part], times[part], self.parameters,
                jets=jets[part], stretch=stretches[part].sum(), tolerance=problem.tolerance,
            )  # fmt: skip
            program = problem.system.code.jets
            try:
                return attempt(program=program, most_steps=2000 * len(times[part]))
            except NoSolution:  # beside a removable singularity, high derivatives are only noise
                return attempt(program=program._replace(controlled=1))

        parts = [slice(i, i + 1) for i in range(len(stretches))] or [slice(None)]
        runs = [run(part) for part in parts]
        ends = np.concatenate([run.ends for run in runs])[:, kept]
        columns = np.concatenate([run.columns for run in runs])[:, kept]
        first, second, third = np.moveaxis(columns, -1, 0) / chart.stretch(ends)
        v = chart.face.logarithmic * first  # the chain rule for a logarithm
        second = second - v * first
        third = third - 3 * v * second - v**2 * first
        return np.append(second, 0 * stretches), np.append(third, 0 * stretches)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShootingProblem(SolutionProblem):
    """A ring of at least two nodes. Where it is `timed`, each segment's duration is an unknown."""

    state_step = 0.35
    steps_in_range = 16

    @property
    @abstractmethod
    def timed(self) -> bool: ...

    @abstractmethod
    def spans(self, u: Array) -> Array:
        """The start and stop time of each segment."""

    @abstractmethod
    def linearize(self, u: Array) -> Shot: ...

    @abstractmethod
    def with_nodes(self, shot: Shot, states: Array, starts: Array) -> tuple[Self, Array]:
        """The problem and unknowns for other nodes of the same solution, at these times."""

    @abstractmethod
    def starts(self, u: Array) -> Array:
        """The time of each node, and last the period, in the units of `spans`."""

    @property
    def precision(self) -> float:
        return {"rough": 1e-3, "tracing": 1e-5, "tight": 1e-9}[self.accuracy]

    @cached_property
    def successors(self) -> Integers:
        return np.roll(np.arange(self.node_count), -1)

    @property
    def sections(self) -> Array:
        """The entries of the equations that fix each node's phase."""
        return np.empty(0)

    def run(self, starts: Array, times: Array, free: Array, **options: object) -> Segments:
        """Integrate plainly unless told otherwise, or raise `NoSolution`."""
        chart = self.chart
        options = {
            "floors": chart.floors,
            "absent": chart.face.absent,
            "tolerance": self.tolerance,
            **options,
        }
        return finished(self.system.run(starts, times, free, **options))  # type: ignore[arg-type]

    def flow(self, starts: Array, times: Array, free: Array) -> Flow:
        chart = self.chart
        return self.system.flow(
            starts,
            times,
            free,
            floors=chart.floors,
            absent=chart.face.absent,
            tolerance=self.tolerance,
        )

    def shoot(self, u: Array) -> tuple[Array, Entries, Flow, Array]:
        """The mismatch at each node, the Jacobian, and the flow with its blocks."""
        n, chart, coordinates = self.system.size, self.chart, self.coordinates(u)
        states, spans = chart.states(coordinates), self.spans(u)
        flow = self.flow(states, spans, self.parameters(u))
        mismatch = chart.coordinates(flow.ends) - coordinates[self.successors]
        if not math.isfinite(mismatch.sum()):
            raise NoSolution("a state that should stay positive becomes negative or underflows")
        blocks = np.empty((len(states), n, n + self.timed + len(self.varying)))
        blocks[:, :, :n] = flow.derivatives[:, :, :n] * chart.stretch(states)[:, None, :]
        if self.timed:
            blocks[:, :, n] = flow.slopes * spans[:, 1:]
        for position, index in enumerate(self.varying, n + self.timed):
            blocks[:, :, position] = flow.derivatives[:, :, n + index]
        blocks /= chart.stretch(flow.ends)[:, :, None]
        held = blocks * self._unpinned if self.pinned and self._has_absent else blocks
        return mismatch.ravel(), self.assemble(held, 1.0), flow, blocks

    @cached_property
    def _has_absent(self) -> bool:
        return bool(self.chart.face.absent.any())

    @cached_property
    def _unpinned(self) -> Mask:
        present = ~self.chart.face.absent
        return np.outer(present, np.append(present, np.ones(self.timed + len(self.varying), bool)))

    def assemble(self, blocks: Array, twist: complex | float) -> Entries:
        """The matrix of the ring whose last segment must end at `twist` times the first node."""
        m, n, width = blocks.shape
        extra = width - n - self.timed
        links = np.full(m * n, -1.0, type(twist))
        links[-n:] = -twist
        values = np.concatenate((blocks.ravel(), self.sections.ravel(), links))
        return Entries(*_layout(m, n, self.timed, extra), values, (self.size, self.size + extra))

    def renewed(self, shot: Shot) -> Self:
        problem = super().renewed(shot)
        # On the way out from a zero exponent, beside which steps had to be tight.
        if self.accuracy == "tight" and 2e4 * shot.neutral_band < abs(shot.exponents).min() < 0.5:
            return replace(problem, accuracy="tracing")
        return problem

    def remeshed(self, shot: Shot, border: Array) -> tuple[Self, Array, Array] | None:
        halved, dropped = mesh_changes(shot)
        if not (halved.any() or dropped.any()):
            return None
        if self.node_count + halved.sum() > _MOST_NODES:
            raise NoSolution(f"it is too unstable to be resolved by {_MOST_NODES} segments")
        starts, spans, states = self.starts(shot.u), self.spans(shot.u)[halved], shot.states
        middles = states[:0]
        if halved.any():
            spans[:, 1] = spans.mean(axis=1)
            middles = self.run(states[halved], spans, shot.parameters).ends
            middles = middles[:, self.system.reduction.kept]
        times = np.append(starts[:-1][~dropped], (starts[:-1] + np.diff(starts) / 2)[halved])
        order = np.argsort(times, kind="stable")
        problem, u = self.with_nodes(
            shot, np.vstack([states[~dropped], middles])[order], np.append(times[order], starts[-1])
        )
        # The new tangent is to agree with the old in what both have: the nodes that remain, the
        # parameters, and the relative change of the period.
        carried, fixed = np.zeros(len(u)), len(self.varying)
        rows = np.vstack([self.coordinates(border)[~dropped], np.zeros_like(middles)])[order]
        carried[: rows.size], carried[len(u) - fixed :] = rows.ravel(), border[self.size :]
        if self.timed:
            rates = (border * self.scale(shot.u) ** 2)[states.size : self.size]
            weight = rates @ np.diff(starts) / starts[-1] / self.state_step**2
            carried[rows.size : problem.size] = weight * np.diff(problem.starts(u)) / starts[-1]
        return problem, u, carried
