"""Guesses for periodic solutions: the stretches of a trajectory that nearly repeat.

Whether a trajectory has settled is not judged here. A stretch is only a start for Newton's method,
which then finds weak attractors long before a simulation would, and unstable orbits too.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import END, HIGH, LOW
from bifurc.numerics.ode.segments import Segments
from bifurc.numerics.ode.stepping import DONE, STEP_UNDERFLOW
from bifurc.problems.periodic.mesh import NODES_IN_A_CYCLE, NODES_IN_A_PERIOD
from bifurc.problems.setup import coordinates_on
from bifurc.simulation.classification.outcome import Outcome
from bifurc.simulation.classification.settling import Effort, start_run
from bifurc.simulation.runs import Run
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.flow import Flow
from bifurc.systems.structure.faces import Face, Mask
from bifurc.systems.system import System

_TOLERANCE = 1e-5  # enough for a guess
_CYCLE_TOLERANCE = 1e-7  # a cycle's maxima must be placed well, or its returns would not be seen
_DEEPEST = 1e-200  # a trough below this is not followed
_EXPLODED = 1e30  # times a state's typical size
_STEPS_IN_A_PERIOD, _SPARE_STEPS = 300, 5000  # a forced trajectory that needs more is cut short
_STEPS_IN_A_STRETCH = 50_000
_MAXIMA_SIMULATED = 48
_REPEATING = 1e-4  # an autonomous trajectory stops once its maxima repeat this closely
_LEAST_SWING = 1e-4  # of a state's size: any less is an equilibrium
_CLOSED = 0.02  # of the swing: the gap of a stretch that the search takes for a cycle
_MUCH_NEARER = 0.3  # a longer stretch is tried only if its gap is this share of all shorter ones'
_DISTINCT = 0.01  # an orbit that repeats sooner to within this has the shorter period
_RETURNS_OF_EACH_PERIOD = 3


class Nodes(NamedTuple):
    """A guess, in the terms of `bifurc.problems.setup.pose`."""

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
        tolerance = _TOLERANCE if system.forced else _CYCLE_TOLERANCE
        self._flow = Flow(system, floors, coords.face.absent, tolerance)

    def _attempt(self, states: Array, times: Array, most_steps: int) -> tuple[Array, Segments]:
        """A trajectory from each row of states, up to the first that fails, at these times."""
        (count, n), spans = states.shape, np.stack([times[:-1], times[1:]], axis=1)
        starts = np.full((count, len(spans), n), np.nan)
        starts[:, 0] = np.where(self.coords.face.absent, 0.0, self.coords.lattice.wrapped(states))
        run = self._flow.attempt(
            starts.reshape(-1, n), np.tile(spans, (count, 1)), self.values,
            most_steps=count * most_steps, simd=count > 1,
        )  # fmt: skip
        ends = self.system.reduction.select(run.ends).reshape(starts.shape)
        return np.concatenate((starts[:, :1], ends), axis=1), run

    def _count(self, last: Array, status: int) -> None:
        exploded = np.abs(last) > _EXPLODED * self.coords.typical
        self.runs += 1
        self.blow_ups += bool(status == STEP_UNDERFLOW or exploded.any())

    def seasons(self, states: list[Array], periods: int) -> list[Array]:
        """Forced trajectories at the nodes of the coarsest mesh, while they stay representable."""
        times = np.arange(periods * NODES_IN_A_PERIOD + 1) / NODES_IN_A_PERIOD
        found, most_steps = list[Array](), _STEPS_IN_A_PERIOD * periods + _SPARE_STEPS
        if len(states) > 1:
            together, run = self._attempt(np.array(states), times, most_steps)
            found += list(together[: run.finished // (len(times) - 1)])
        for trajectory in found:
            self._count(trajectory[-1], DONE)
        for state in states[len(found) :]:
            [trajectory], run = self._attempt(state[None], times, most_steps)
            found.append(trajectory[: run.finished + 1])
            self._count(found[-1][-1], run.status)
        return [self._while_representable(trajectory) for trajectory in found]

    def _while_representable(self, states: Array) -> Array:
        deep = states[:, self.coords.face.logarithmic] <= 1e6 * _DEEPEST
        unusable = ~np.isfinite(states).all(axis=1) | deep.any(axis=1)
        return states[: np.argmax(np.append(unusable, True))]

    def close_returns(
        self, seasons: Array, longest: int, widest: float = np.inf
    ) -> Iterator[tuple[float, Nodes]]:
        """For each period up to `longest`, the stretches that come nearest to repeating just then.

        Each comes with its gap, as a share of how far it is from repeating sooner.
        """
        strobe, sizes = self.coords.embedded(self.coords.of_states(seasons[::NODES_IN_A_PERIOD]))
        strobe /= sizes.max(axis=0, initial=0.0)
        gaps = {}
        for multiple in range(1, min(longest + 1, len(strobe))):
            gaps[multiple] = np.abs(strobe[multiple:] - strobe[:-multiple]).max(axis=1)
            count, length = len(gaps[multiple]), multiple * NODES_IN_A_PERIOD
            sooner = [gaps[lag][:count] for lag in range(1, multiple) if multiple % lag == 0]
            nearest = reduce(np.minimum, sooner) if sooner else np.ones(count)
            shares = np.where(nearest > _DISTINCT, gaps[multiple] / nearest, np.inf)
            for _ in range(_RETURNS_OF_EACH_PERIOD):
                best = int(shares.argmin())
                if not shares[best] < widest:
                    break
                stretch = seasons[best * NODES_IN_A_PERIOD :][:length]
                yield float(shares[best]), Nodes(stretch, np.arange(length + 1) / NODES_IN_A_PERIOD)
                apart = np.abs(strobe[:count, None] - strobe[best : best + multiple]).max(axis=2)
                shares[apart.min(axis=1) < 0.1 * nearest[best]] = np.inf  # the same orbit again

    def after_transient(self, state: Array, most_maxima: int) -> Iterator[Nodes]:
        """Where an autonomous trajectory nearly repeats, if it does; otherwise where it is."""
        system = self.system
        start = system.reduction.expand(np.where(self.coords.face.absent, 0.0, state), self.values)
        run = start_run(system, self.values, start, Effort(periods=1, tolerance=_CYCLE_TOLERANCE))
        legs = run.go(_MAXIMA_SIMULATED, threshold=_REPEATING)
        last = system.reduction.select(run.values(legs, END))[-1]
        self._count(last, legs.status)
        if not run.has_failed:
            lags = lags_of(run, most_maxima, _CLOSED)[:1]
            stretches = [self.stretch(last, lag, legs.durations[-lag:].sum()) for lag in lags]
            yield next(filter(None, stretches), Nodes(last[None]))

    def stretch(self, state: Array, legs: int, duration: float) -> Nodes | None:
        """The nodes of so many forcing periods from a state, or of so many maxima in this time."""
        if self.system.forced:
            starts = np.arange(legs * NODES_IN_A_PERIOD + 1) / NODES_IN_A_PERIOD
        else:
            starts = np.linspace(0.0, duration, NODES_IN_A_CYCLE * (legs + 1) + 1)
        [nodes], run = self._attempt(state[None], starts, _STEPS_IN_A_STRETCH * legs)
        return Nodes(nodes[:-1], starts) if run.status == DONE else None


def lags_of(run: Run, longest: int, widest: float) -> list[int]:
    """The numbers of legs after which a run is back to within `widest` of each state's swing."""
    legs, reduction = (
        run.recent.last(min(longest, len(run.recent.records) // 2) + 1),
        run.system.reduction,
    )
    if not legs.are_whole or len(legs.records) < 2:
        return []
    ends, lows, highs = (reduction.select(run.values(legs, row)) for row in (END, LOW, HIGH))
    lattice, swings = run.system.lattice, highs.max(axis=0) - lows.min(axis=0)
    sizes = np.maximum(highs.max(axis=0), -lows.min(axis=0)) + 1e-300
    sizes = np.where(lattice.angles, lattice.turns, sizes)
    swings = np.where(lattice.angles, np.minimum(swings, lattice.turns), swings) / sizes
    if not swings.max() > _LEAST_SWING:
        return []
    units = sizes * np.maximum(swings, 0.01 * swings.max())
    gaps = (np.abs(lattice.wrapped(ends[-2::-1] - ends[-1])) / units).max(axis=1)
    before = np.minimum.accumulate(np.append(np.inf, gaps[:-1]))
    return (1 + np.flatnonzero((gaps < widest) & (gaps < _MUCH_NEARER * before))).tolist()


def _simulator_on(system: System, absent: Mask, values: Array) -> Simulator:
    """On the face where those of the model's states are zero."""
    faces = system.faces
    face = faces.face(faces.staying_absent(absent[system.reduction.kept] & system.nonnegative))
    return Simulator(system, coordinates_on(system, face), values)


def near_returns(run: Run, longest: int, widest: float) -> Iterator[tuple[Face, Nodes]]:
    """Guesses from the end of a run that has not settled, the shortest period first."""
    system, legs = run.system, run.recent
    simulator = _simulator_on(system, run.roles.absent | _left_to_decay(system), run.free)
    last, lags = (
        system.reduction.select(run.values(legs.last(1), END))[0],
        lags_of(run, longest, widest),
    )
    if not system.forced:
        yield simulator.coords.face, Nodes(last[None])
    for lag in dict.fromkeys([1, *lags] if system.forced else lags):
        if nodes := simulator.stretch(last, lag, legs.durations[-lag:].sum()):
            yield simulator.coords.face, nodes


def _left_to_decay(system: System) -> Mask:
    """The model's states that are zero even on the largest face."""
    absent = np.zeros(len(system.model.states), bool)
    absent[system.reduction.kept] = system.faces.all[-1].absent
    return absent


def guess_at(system: System, outcome: Outcome, values: Array) -> tuple[Face, Nodes | None]:
    """The face and the nodes of the equilibrium or periodic solution that a run settled on."""
    simulator = _simulator_on(system, outcome.absent | ~outcome.ends.any(axis=0), values)
    last = system.reduction.select(outcome.ends)[-1]
    if outcome.period is None and not system.forced:
        return simulator.coords.face, Nodes(last[None])
    legs = outcome.period_multiple or 1
    return simulator.coords.face, simulator.stretch(last, legs, outcome.period or 0.0)
