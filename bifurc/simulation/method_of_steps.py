"""Simulating a delay equation from its constant history, by the method of steps.

Time is cut into windows, on each of which the solution is kept as a Chebyshev series. Within one,
each delayed state is a known polynomial, so the engine integrates an ordinary equation. Windows end
wherever a kink or jump comes back after a sum of delays, and are halved until all series converge.
A window that is much longer than a delay is repeated until it reproduces its own input.

References
----------
Bellen and Zennaro, Numerical Methods for Delay Differential Equations (2003).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from bifurc.errors import ComputationError
from bifurc.model import Model
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.segments import integrate
from bifurc.numerics.ode.stepping import DONE, Timetable
from bifurc.simulation.start import initial_state
from bifurc.systems.delays.chains import History
from bifurc.systems.delays.names import HISTORY
from bifurc.systems.delays.separation import separated
from bifurc.systems.proportions import model_from
from bifurc.systems.system import NO_FREE_VALUES, System

_TERMS = 14  # of each series
_TOLERANCE = 1e-10  # for its last two terms; the rest is smaller, and integration 100 times finer
_GENERATIONS = 8  # of a kink, after which the solution is as smooth as the integrator can tell
_MOST_KINKS = 200_000
_GROWTH = 1.5  # of a window after one that was easy
_SHORTEST = 1e-10  # of the time that has passed: such a window is taken as it is
_LONG = 12  # a window must hold so many delays before repeating it pays
_MOST_REPEATS = 14
_MOST_WINDOWS = 1_000_000  # some minutes' work

_PLACES = chebyshev.chebpts1(_TERMS)  # none is at an end, where the solution may jump
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, _TERMS - 1))
_TO_POWERS = np.transpose([
    np.pad(chebyshev.cheb2poly(row), (0, _TERMS - 1 - k)) for k, row in enumerate(np.eye(_TERMS))
])  # fmt: skip
_CLOCK, _PACE = f"{HISTORY}clock", f"{HISTORY}pace"


class MethodOfSteps:
    """One trajectory of a model with delays.

    Attributes
    ----------
    time
        How far it has come.
    """

    def __init__(self, model: Model, start: float, stop: float) -> None:
        history, (data, delays) = History(model, {}), separated(model, {}, by_state=True)
        self._names, self._state, self.time, self._stop = (
            model.states,
            initial_state(model),
            start,
            stop,
        )
        self._lags = np.array([model.evaluate(delay.lag) for delay in delays])
        self._delayed = [model.states.index(delay.expression) for delay in delays]
        # The clock is a state that runs from -1 to 1 in each window. The polynomials' coefficients
        # are the last parameters.
        data["equations"][_CLOCK] = _PACE
        data["parameters"][_PACE] = 0
        for name, _, _ in delays:
            data["parameters"] |= {f"{name}_{k}": 0 for k in range(_TERMS)}
            powers = f" + {_CLOCK}*(".join(f"{name}_{k}" for k in range(_TERMS))
            data["definitions"][name] = powers + ")" * (_TERMS - 1)
        self._system = system = System(model_from(data, model), as_written=True)
        self._unit = system.time_unit(NO_FREE_VALUES)
        self._timetable = system.timetable_between(NO_FREE_VALUES, start, stop)

        stage, n = System(history.one_stage_model, as_written=True), len(model.states)
        typical = stage.structure.typical
        floors = stage.roles.in_the_interior.floors(typical, with_tangents=True)
        self._floors, self._typical = np.append(floors[:n], 1.0), np.append(typical[:n], 1.0)
        # The first window is the constant history.
        self._edges, self._series = np.empty(1024), np.empty((1024, _TERMS, n))
        self._edges[:2], self._count = (start - 1, start), 1
        self._series[0] = np.eye(_TERMS, 1) * self._state

    def at(self, times: Array) -> Array:
        """The states at times up to `time`, of shape (times, states); at a pulse, those before."""
        edges = self._edges[: self._count + 1]
        early = times - 4 * np.spacing(np.abs(times))
        windows = np.clip(edges.searchsorted(early) - 1, 0, self._count - 1)
        low, high = edges[windows], edges[windows + 1]
        angles = np.arccos(np.clip((2 * times - low - high) / (high - low), -1, 1))
        return np.einsum(
            "tk,tkn->tn", np.cos(angles[:, None] * np.arange(_TERMS)), self._series[windows]
        )

    def windows(self) -> Iterator[None]:
        """Go on to the end, and pause after each window."""
        start, shortest = self.time, self._lags.min(initial=np.inf)
        wanted, patience, waited = min(shortest, self._stop - start), 1, 0
        for kink in self._kinks():
            while self.time < kink:
                is_long = wanted > _LONG * shortest and waited >= patience
                length = wanted if is_long else min(wanted, shortest)
                end = kink if self.time + length * (1 + 1e-9) >= kink else self.time + length
                least = _SHORTEST * max(end - start, abs(end), min(shortest, self._stop - start))
                error = self._try(end, is_last_resort=end - self.time < least)
                if error > 1:
                    wanted = (end - self.time) / 2
                    patience, waited = (2 * patience, 0) if is_long else (patience, waited)
                    continue
                wanted, waited = wanted * (_GROWTH if error < 0.1 else 1), waited + 1
                wanted = min(wanted, 2 * max(length, _LONG * shortest))
                yield

    def _kinks(self) -> Array:
        """The switches and pulses, their returns and that of the start, and the end, rising."""
        breaks = self._timetable.breaks[:-1] * self._unit
        rounding = 16 * np.spacing(max(abs(self.time), abs(self._stop)))
        times = generation = np.unique(breaks)
        for _ in range(_GENERATIONS):
            later = np.sort((generation[:, None] + self._lags).ravel())
            generation = later[(later < self._stop) & (np.diff(later, prepend=-np.inf) > rounding)]
            if len(times) + len(generation) > _MOST_KINKS:
                break
            gaps = np.append(times, np.inf)[times.searchsorted(generation - rounding)] - generation
            times = np.union1d(times, generation[gaps > rounding])
        return np.append(
            times[(times > self.time + rounding) & (times < self._stop - rounding)], self._stop
        )

    def _try(self, end: float, *, is_last_resort: bool) -> float:
        """Add the window up to `end`, unless its error, which is returned, is above 1."""
        if self._count > _MOST_WINDOWS:
            raise ComputationError(
                f"Integration needs too many steps by t = {self.time:.6g}. Try a shorter time."
            )
        if self._count + 2 > len(self._edges):
            self._edges, self._series = (
                np.concatenate([x, x]) for x in (self._edges, self._series)
            )
        count, half = self._count, (end - self.time) / 2
        times = self.time + half * (1 + _PLACES)
        inputs, error = self._inputs(times), np.inf
        self._edges[count + 1] = end
        for _ in range(_MOST_REPEATS):
            values = self._integrated(times, end, inputs, is_last_resort)
            if values is None:
                break
            self._series[count], self._count = _TO_SERIES @ values[:-1], count + 1
            sizes = _TOLERANCE * np.maximum(np.abs(values).max(axis=0), self._floors[:-1])
            slack = np.maximum(_TOLERANCE * np.abs(inputs).max(axis=0), sizes[self._delayed])
            before, inputs = (
                inputs,
                self._inputs(times) if 2 * half > self._lags.min(initial=np.inf) else inputs,
            )
            if is_last_resort or (np.abs(inputs - before) <= slack).all():
                tails = self._series[count, -2:] / sizes, _TO_SERIES[-2:] @ inputs / slack
                error = 0.0 if is_last_resort else float(np.abs(np.hstack(tails)).max())
                break
        if error <= 1 and values is not None:
            self.time, self._state = end, values[-1]
        else:
            self._count, error = count, np.inf
        return error

    def _inputs(self, times: Array) -> Array:
        """Each delayed state at these times, of shape (times, delays)."""
        past = self.at((times - self._lags[:, None]).ravel()).reshape(-1, _TERMS, len(self._state))
        return past[np.arange(len(past)), :, self._delayed].T

    def _integrated(
        self, times: Array, end: float, inputs: Array, is_last_resort: bool
    ) -> Array | None:
        """The states at these times and at the end, or None if the integration fails."""
        system, whole = self._system, self._timetable
        constants = system.constants(NO_FREE_VALUES)
        powers = _TO_POWERS @ (_TO_SERIES @ inputs)
        constants[0, -3 - powers.size : -2] = np.append(2 / (end - self.time), powers.T)
        # No window holds a break, so its timetable is the pulses at its start and one piece.
        rounding = 8 * np.spacing(abs(self.time / self._unit))
        first, last = whole.breaks.searchsorted(
            self.time / self._unit + np.array([-rounding, rounding]), "right"
        )
        pieces = slice(min(first, last - 1), last)
        pulses = whole.pulses[pieces] if first < last else np.array([-1])
        edges = np.concatenate([[self.time], times, [end]]) / self._unit
        breaks = np.append(np.full(len(pulses), edges[0]), np.inf)
        starts = np.full((len(edges) - 1, len(self._floors)), np.nan)
        starts[0] = *self._state, -1.0
        # A state that sets in abruptly from zero has no relative accuracy at first.
        for floors in (self._floors, np.maximum(self._floors, _TOLERANCE * self._typical)):
            run = integrate(
                system.field("plain"), Timetable(breaks, whole.levels[pieces], pulses, np.inf),
                constants, starts, np.column_stack([edges[:-1], edges[1:]]), floors=floors,
                roles=np.zeros(len(floors), np.int64), tolerance=_TOLERANCE / 100,
            )  # fmt: skip
            if run.status == DONE and np.isfinite(run.ends).all():
                return run.ends[:, :-1]
        if is_last_resort:
            worst = int(np.argmax(np.abs(self._state) / self._typical[:-1]))
            raise ComputationError(
                f"The solution blows up, or the equations become undefined, at t = {end:.6g}, "
                f"where {self._names[worst]} = {self._state[worst]:.3g}."
            )
        return None
