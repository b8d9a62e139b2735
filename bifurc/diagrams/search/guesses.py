"""Where to try Newton's method: the initial state, random states, and simulated trajectories."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from bifurc.diagrams.search.recurrences import Nodes, Simulator
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.forced_orbit import sorted_strobe
from bifurc.problems.periodic.mesh import NODES_IN_A_PERIOD
from bifurc.problems.solution import Solution
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.delays.chains import with_level_history
from bifurc.systems.system import System

PERIODS_SIMULATED = 80  # enough for a near return of period 8 after a transient
_RETURNS_TRIED = 3  # for each period multiple
_WIDEST_RETURN = 0.3  # of the gap of any shorter period: Newton's method seldom converges from more
SPREADS = (0.1, 0.3, 0.2, 1.0)  # of random states, in logarithms or in thirds of each size


def most_starts(system: System, effort: float) -> int:
    """How many random starts of one sort to try. Each costs more the more states there are."""
    return round(effort * np.clip(160 // system.size, 3, 20))


class Guesses:
    """Guesses on one face at one set of parameter values, made only as they are asked for.

    Parameters
    ----------
    found
        The solutions so far. The caller adds to the list, and later guesses look around them.
    """

    def __init__(
        self,
        simulator: Simulator,
        found: list[Solution],
        random: np.random.Generator,
        effort: float,
    ) -> None:
        self._simulator, self._found, self._random, self._effort = simulator, found, random, effort
        self._system, self._coords = system, coords = simulator.system, simulator.coords
        self._present = int(np.count_nonzero(~coords.face.absent))
        self._most = most_starts(system, effort)
        self._own = initial_guess(system, coords)
        self._trajectories: list[Array] = []

    def own(self, max_period: int) -> Iterator[Nodes]:
        """The model's initial state, and where it leads."""
        yield self._constant(self._own)
        if not self._system.forced:
            if self._present:
                yield from self._simulator.after_transient(self._own, max_period)
            return
        self._trajectories += self._simulator.seasons([self._own], PERIODS_SIMULATED)
        yield from (nodes for _, nodes in self._simulator.close_returns(self._trajectories[0], 1))
        for count in (16, 128):  # where perturbations would overflow within half a period
            if not self._found:
                yield self._constant(self._own, count)

    def scattered(self) -> Iterator[Nodes]:
        """Random states, up to several orders of magnitude from the initial one."""
        most = max(1, self._most // 5) if self._system.forced else self._most
        for _ in range(min(most, round(5 * self._present * self._effort))):
            yield self._constant(self._near(self._own, self._random.choice([1.0, 3.0])))

    def simulated(self, max_period: int) -> Iterator[Nodes]:
        """Where trajectories from around the known solutions settle, or nearly repeat."""
        forced, simulator = self._system.forced, self._simulator
        if not forced and self._present < 2 and not self._system.lattice:
            return
        centres = [solution.states[0] for solution in self._found] or [self._own]
        count = self._effort * (8 * self._present if forced else 2 + len(self._found))
        starts = [
            self._near(centres[i % len(centres)], SPREADS[i % len(SPREADS)])
            for i in range(min(self._most, round(count)))
        ]
        if forced:
            self._trajectories += simulator.seasons(starts, PERIODS_SIMULATED)
            returns = [
                found
                for seasons in self._trajectories
                for found in simulator.close_returns(seasons, max_period, _WIDEST_RETURN)
            ]
            returns.sort(key=lambda found: (len(found[1].states), found[0]))
            for _, alike in groupby(returns, key=lambda found: len(found[1].states)):
                yield from self._new(alike)
        else:
            for state in starts:
                yield from simulator.after_transient(state, max_period)

    def _constant(self, state: Array, count: int = NODES_IN_A_PERIOD) -> Nodes:
        if not self._system.forced:
            return Nodes(state[None])
        return Nodes(np.tile(state, (count, 1)), np.linspace(0, 1, count + 1))

    def _near(self, centre: Array, spread: float) -> Array:
        state = random_state(self._coords, centre, spread, self._random)
        return with_level_history(self._system, state)

    def _new(self, returns: Iterable[tuple[float, Nodes]]) -> Iterator[Nodes]:
        """Of returns with one period, closest first, those unlike anything found or tried."""
        coords, tried = self._coords, list[Array]()
        for gap, nodes in returns:
            # An attractor is always tried; near misses only while there is room.
            if gap > 1e-3 and len(tried) >= self._effort * _RETURNS_TRIED:
                return
            strobe = coords.of_states(nodes.states[::NODES_IN_A_PERIOD])
            shape, sizes = sorted_strobe(coords, strobe)
            slack = (0.005 + 0.3 * gap) * sizes
            known = [s.signature[0] for s in self._found if s.problem.multiple == len(strobe)]
            if not any((np.abs(shape - other) < slack).all() for other in known + tried):
                tried.append(shape)
                yield nodes


def random_state(
    coords: Coordinates, centre: Array, spread: float, random: np.random.Generator
) -> Array:
    """A state around a centre. States that die out together are scaled together, mostly down."""
    noise = spread * random.standard_normal(len(centre))
    sizes = np.maximum(np.abs(centre) * ~coords.lattice.angles, coords.typical)
    positive = np.where(centre > 0, centre, 0.1 * sizes) * np.exp(noise)
    state = np.where(coords.nonnegative, positive, centre + 3 * sizes * noise)
    for group in coords.face.groups:
        state[group] *= np.exp(random.uniform(-10.0, 2.0) * random.random())
    return state


def initial_guess(system: System, coords: Coordinates) -> Array:
    """The model's initial values of the independent states, or else their typical sizes."""
    names = [system.model.states[i] for i in system.reduction.kept]
    guess = np.array([system.model.initial.get(name, np.nan) for name in names])
    guess = np.where(np.isnan(guess), coords.typical, guess)
    return np.where(coords.face.logarithmic & (guess <= 0), 1e-3 * coords.typical, guess)
