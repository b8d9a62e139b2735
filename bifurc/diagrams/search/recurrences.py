"""Guesses for solutions from simulated trajectories: where they settle, or nearly repeat."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.segments import Segments
from bifurc.numerics.ode.stepping import DONE, STEP_UNDERFLOW
from bifurc.problems.periodic.mesh import NODES_IN_A_CYCLE, NODES_IN_A_PERIOD
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.flow import Flow
from bifurc.systems.system import System

_TOLERANCE = 1e-5
_DEEPEST = 1e-200  # a trough below this is not followed
_CYCLE_STEPS = 6000
_CYCLE_SAMPLES = 4000


class Nodes(NamedTuple):
    """A guess, in the terms of `posing.pose`."""

    states: Array
    starts: Array | None = None


class Simulator:
    """Quick, rough trajectories on one face at one set of parameter values.

    Attributes
    ----------
    runs, blow_ups
        How many trajectories were started, and how many went to infinity or became undefined.
    """

    def __init__(self, system: System, coords: Coordinates, values: Array) -> None:
        self.system, self.coords, self.values = system, coords, values
        self.runs = self.blow_ups = 0
        floors = np.maximum(1e-3 * coords.floors, _DEEPEST)
        self._flows = Flow(system, floors, coords.face.absent, _TOLERANCE)

    def _attempt(self, states: Array, times: Array, most_steps: int) -> tuple[Array, Segments]:
        """A trajectory from each row of states, up to the first that fails, at these times."""
        (count, n), spans = states.shape, np.stack([times[:-1], times[1:]], axis=1)
        starts = np.full((count, len(spans), n), np.nan)
        starts[:, 0] = np.where(self.coords.face.absent, 0.0, states)
        run = self._flows.attempt(
            starts.reshape(-1, n), np.tile(spans, (count, 1)), self.values,
            most_steps=count * most_steps, simd=count > 1,
        )  # fmt: skip
        ends = self.system.reduction.select(run.ends).reshape(starts.shape)
        return np.concatenate((starts[:, :1], ends), axis=1), run

    def _count(self, states: Array, status: int) -> None:
        exploded = np.abs(states[-1]) > 1e30 * self.coords.typical
        self.runs += 1
        self.blow_ups += bool(status == STEP_UNDERFLOW or exploded.any())

    def _run(self, state: Array, times: Array, most_steps: int) -> tuple[Array, Segments]:
        [states], run = self._attempt(state[None], times, most_steps)
        self._count(states := states[: run.finished + 1], run.status)
        return states, run

    def seasons(self, states: list[Array], periods: int) -> list[Array]:
        """Forced trajectories at the nodes of the coarsest mesh, while they stay in the chart."""
        times = np.arange(periods * NODES_IN_A_PERIOD + 1) / NODES_IN_A_PERIOD
        found, most_steps = list[Array](), 300 * periods + 5000
        if len(states) > 1:
            together, run = self._attempt(np.array(states), times, most_steps)
            found += list(together[: run.finished // (len(times) - 1)])
        for trajectory in found:
            self._count(trajectory, DONE)
        found += [self._run(state, times, most_steps)[0] for state in states[len(found) :]]
        return [self._while_representable(trajectory) for trajectory in found]

    def _while_representable(self, states: Array) -> Array:
        deep = states[:, self.coords.face.logarithmic] <= 1e6 * _DEEPEST
        unusable = ~np.isfinite(states).all(axis=1) | deep.any(axis=1)
        return states[: np.argmax(np.append(unusable, True))]

    def _scaled(self, states: Array) -> Array:
        coordinates = self.coords.of_states(states)
        return coordinates / self.coords.sizes(coordinates).max(axis=0)

    def close_returns(
        self, seasons: Array, longest: int, widest: float = np.inf
    ) -> Iterator[tuple[float, Nodes]]:
        """For each period up to `longest`, the stretches that come nearest to repeating just then.

        Each comes with its gap, as a share of how far it is from repeating sooner.
        """
        strobe = self._scaled(seasons[::NODES_IN_A_PERIOD]) if len(seasons) else seasons
        gaps = {}
        for multiple in range(1, min(longest + 1, len(strobe))):
            gaps[multiple] = np.abs(strobe[multiple:] - strobe[:-multiple]).max(axis=1)
            count, length = len(gaps[multiple]), multiple * NODES_IN_A_PERIOD
            sooner = [gaps[lag][:count] for lag in range(1, multiple) if multiple % lag == 0]
            nearest = reduce(np.minimum, sooner) if sooner else np.ones(count)
            shares = np.where(nearest > 0.01, gaps[multiple] / nearest, np.inf)
            for _ in range(3):
                best = int(shares.argmin())
                if not shares[best] < widest:
                    break
                stretch = seasons[best * NODES_IN_A_PERIOD :][:length]
                yield float(shares[best]), Nodes(stretch, np.arange(length + 1) / NODES_IN_A_PERIOD)
                apart = np.abs(strobe[:count, None] - strobe[best : best + multiple]).max(axis=2)
                shares[apart.min(axis=1) < 0.1 * nearest[best]] = np.inf  # the same orbit again

    def outcome(self, state: Array, most_returns: int) -> Nodes | None:
        """Where an autonomous trajectory comes to rest, or the cycle onto which it settles.

        The model's time scale is unknown, so the run is as long as a fixed number of steps allows.
        """
        times = np.append(0.0, np.geomspace(1e-9, 1e15, 300))
        states, run = self._run(state, times, _CYCLE_STEPS)
        if run.status == DONE:
            return Nodes(states[-1:])
        if run.status == STEP_UNDERFLOW or len(states) < 2:
            return None
        duration = times[run.finished] / 3
        for _ in range(2):  # once more if the samples are too far apart to interpolate between
            times = np.linspace(0.0, duration, _CYCLE_SAMPLES + 1)
            states, run = self._run(states[-1], times, 4 * _CYCLE_STEPS)
            if run.status != DONE or not (states[:, self.coords.face.logarithmic] > 0).all():
                return None
            points = self._scaled(states)
            extent = np.ptp(points, axis=0)
            if extent.max() < 1e-4 or not most_returns:
                return Nodes(states[-1:])
            points = points / np.maximum(extent, 0.01 * extent.max())
            stride = np.median(np.abs(np.diff(points, axis=0)).max(axis=1))
            if stride < 0.03:
                break
            duration *= 0.02 / stride
        return self._first_loop(states, points, times, most_returns) or Nodes(states[-1:])

    def _first_loop(
        self, states: Array, points: Array, times: Array, most_returns: int
    ) -> Nodes | None:
        """The first stretch that closes. `points` are the states in units of their extent."""
        steps = np.diff(points, axis=0)
        speeds = np.linalg.norm(steps[: len(steps) // 3], axis=1)
        # A section where the motion is neither a jump nor a standstill.
        anchor = int(np.argsort(speeds)[round(0.6 * len(speeds))])
        heights = (points[anchor:] - points[anchor]) @ steps[anchor]
        crossings = np.flatnonzero((heights[1:-1] < 0) & (heights[2:] >= 0)) + 1
        shares = heights[crossings] / (heights[crossings] - heights[crossings + 1])
        there = points[anchor + crossings] + shares[:, None] * steps[anchor + crossings]
        gaps = np.abs(there - points[anchor]).max(axis=1, initial=0.0)
        near = np.flatnonzero(gaps < 0.3)[:most_returns]
        closed = near[gaps[near] < 0.01]
        if not len(closed):
            return None
        period = (crossings[closed[0]] + shares[closed[0]]) * times[1]
        for divisor in (7, 5, 3, 2):  # a return can fall between samples, in a jump
            there, _ = self._run(states[anchor], np.array([0.0, period / divisor]), _CYCLE_STEPS)
            if (np.abs(there[-1] - states[anchor]) <= 0.003 * np.ptp(states, axis=0)).all():
                period /= divisor
        turns = 1 + int(np.searchsorted(near, closed[0]))
        starts = np.linspace(0.0, period, 2 * NODES_IN_A_CYCLE * turns + 1)
        nodes, run = self._run(states[anchor], starts, 4 * _CYCLE_STEPS)
        return Nodes(nodes[:-1], starts) if run.status == DONE else None
