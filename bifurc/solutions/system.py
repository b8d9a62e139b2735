"""A model made ready for solving: its limit taken, its redundant states removed, and compiled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from symengine import Piecewise

from bifurc.continuation import NoSolution
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.compilation import Program, compiled
from bifurc.model.faces import Faces, Mask
from bifurc.model.probing import Probe, period_of
from bifurc.model.structure import structure_of, total_text
from bifurc.numerics.field import Array, Field
from bifurc.numerics.segments import Segments, integrate
from bifurc.numerics.stepping import DONE, TOO_MANY_STEPS, Timetable
from bifurc.solutions.reduction import Reduction

_STEPS_IN_A_SEASON = 12  # at least, however little the state changes
_UNCONTROLLED = 1e100  # a floor that frees an accumulator from error control


class Flow(NamedTuple):
    """Segments of trajectories with their derivatives, one row for each.

    Attributes
    ----------
    derivatives
        Of the end by the start, and in further columns by the free parameters.
    units
        The size of each state at the start.
    lows, highs
        The extremes of all the model's states, not only of the independent ones.
    """

    ends: Array
    slopes: Array
    derivatives: Array
    units: Array
    lows: Array
    highs: Array


class System:
    """The equations in independent states, as functions of the `free` (varied) parameters.

    For a forced model, time is measured in forcing periods.
    """

    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.model, self.ranges, self.free = model, dict(ranges), tuple(ranges)
        self.forcing = forcing_of(model, varied=ranges)
        if self.forcing.limit is None:
            raise InputError(f"{self.forcing.reason} Such a model can only be simulated.")
        self._dynamics = self.forcing.limit
        self.forced = self.forcing.period is not None
        self.code = compiled(model, self._dynamics, period=self.forcing.period, free=self.free)
        self._probe = Probe(model, self.forcing, self._dynamics, ranges)
        self.structure = structure_of(model, self._dynamics, self._probe)
        self.reduction = Reduction(model, self.structure, self.free)
        kept = self.reduction.kept
        if not len(kept):
            raise ComputationError(
                "The model has no isolated solutions: no state acts on its own rate of change."
            )
        self.size = len(kept)
        self.typical = self._probe.sizes[kept]
        self.nonnegative = self.structure.nonnegative[kept]
        self.bounded = self.reduction.reported[self.structure.nonnegative[self.reduction.reported]]
        self.widths = np.array([high - low for low, high in ranges.values()])
        shares = [10 * (high - low) / max(-low, high) for low, high in ranges.values()]
        self.narrowness = max(min([1.0, *shares]), 1e-4)  # 1 unless a range is narrow for its place
        self.infected = np.array([model.states[i] in model.infected for i in kept])
        self._constants = self.code.constants(model)
        names = list(model.symbolic.parameters)
        self._slots = np.array([self.code.switch_count + names.index(k) for k in self.free], int)
        timing = self._dynamics.schedule_parameters
        self.moves_breaks = [name in timing for name in self.free]
        in_period = set() if self.forcing.period is None else self.forcing.period.free_symbols
        self._period_varies = any(model.symbolic.parameters[k] in in_period for k in self.free)
        self._timetable = lru_cache(maxsize=8)(self._make_timetable)

    @cached_property
    def faces(self) -> Faces:
        kept, probe = self.reduction.kept, self._probe
        samples = probe.states * np.where(self.structure.nonnegative, 1.0, probe.signs)

        determined = list(self.structure.conserved)
        middle = np.array([sum(ends) / 2 for ends in self.ranges.values()])

        def changes(independent: Array) -> Array:
            states = samples.copy()
            states[:, kept] = independent
            expanded = self.reduction.expand(independent, middle)
            states[:, determined] = np.abs(expanded[:, determined])
            return probe.changes(states)[..., kept]

        return Faces(changes, samples[:, kept], self.nonnegative)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done to the model, in sentences."""
        names, structure = self.model.states, self.structure
        notes = [self.forcing.reason] if self.forcing.written is not self._dynamics else []
        for state, coefficients in structure.conserved.items():
            total = total_text(names, coefficients)
            notes.append(f"{total} is conserved. Its initial value determines {names[state]}.")
        if structure.accumulators:
            left = ", ".join(names[i] for i in structure.accumulators)
            notes.append(f"Left out, since no equation depends on them: {left}.")
        if self.model.nonnegative is None and not self.model.infected and self.nonnegative.any():
            bounded = ", ".join(np.array(names)[structure.nonnegative])
            notes.append(
                f"Taken to be nonnegative: {bounded}. Declare nonnegative = [] to allow any sign."
            )
        return tuple(notes)

    @cached_property
    def has_kinks(self) -> bool:
        """Whether the equations change form with the states or parameters."""
        return any(rate.atoms(Piecewise) for rate in self._dynamics.rhs)

    def values(self, free: Array) -> dict[str, float]:
        """All parameters by name."""
        return {**self.model.parameters, **dict(zip(self.free, free.tolist(), strict=True))}

    def where(self, free: Array) -> str:
        """The free parameters' values, for a message."""
        return ", ".join(f"{k} = {x:.8g}" for k, x in zip(self.free, free, strict=True))

    def period(self, free: Array) -> float:
        """The forcing period."""
        if self._period_varies:
            return period_of(self.model, self.forcing, self.values(free))
        return self._fixed_period

    @cached_property
    def _fixed_period(self) -> float:
        return period_of(self.model, self.forcing, self.model.parameters)

    def constants(self, free: Array, stretch: float = 0.0) -> Array:
        constants = self._constants.copy()
        constants[self._slots], constants[-1] = free, stretch
        return constants

    def timetable(self, free: Array) -> Timetable:
        return self._timetable(tuple(free) if any(self.moves_breaks) else None)

    def _make_timetable(self, free: tuple[float, ...] | None) -> Timetable:
        if not self.forced:
            return Timetable(np.array([0.0, math.inf]), np.zeros((1, 0)), np.array([-1]), math.inf)
        values = self.values(np.array(free)) if free else self.model.parameters
        period = period_of(self.model, self.forcing, values)
        schedule = self._dynamics.schedule(values, 0.0, period)
        levels, pulses = schedule.levels.copy(), schedule.pulses.copy()
        return Timetable(schedule.breaks / period, levels, pulses, 1 / _STEPS_IN_A_SEASON)

    def _inputs(self, states: Array, free: Array) -> Array:
        inputs = np.zeros((*states.shape[:-1], 1 + len(self._constants) + len(self.model.states)))
        constants = inputs[..., 1 : 1 + len(self._constants)]
        constants[...] = self._constants
        constants[..., self._slots] = free
        inputs[..., 1 + len(self._constants) :] = self.reduction.expand(states, free)
        return inputs

    def rates(self, states: Array, free: Array) -> tuple[Array, Array]:
        """An autonomous right-hand side, and its derivatives by the states and free parameters.

        The arguments are one point, or one in each row.
        """
        n, (functions, pattern, *_) = len(self.model.states), self.code.plain
        count, inputs, shape = functions[0, -1], self._inputs(states, free), states.shape[:-1]
        derivatives = np.zeros((*shape, n, n + len(self.free)))
        if shape:
            outputs = self.code.sparse[0](inputs).reshape(*shape, -1)
        else:
            self.code.sparse[0].unsafe_real(inputs, outputs := np.empty(n + count))
            if not math.isfinite(outputs.sum()):
                raise NoSolution("the equations or their derivatives are not finite")
        derivatives[..., pattern[:count, 0], pattern[:count, 1]] = outputs[..., n:]
        return outputs[..., self.reduction.kept], self.reduction.restrict(derivatives, free)

    def rate_jets(self, state: Array, jets: Array, free: Array) -> Array:
        """The first three derivatives of the rates along a curve of states with these (n by 3)."""
        n = len(self.model.states)
        inputs = np.append(self._inputs(state, free), self.reduction.matrix @ jets)
        return self.code.jet_maps[0](inputs)[n:].reshape(n, 3)[self.reduction.kept]

    def run(
        self,
        starts: Array,
        times: Array,
        free: Array,
        *,
        floors: Array,
        absent: Mask,
        tolerance: float,
        program: Program | None = None,
        jets: Array | None = None,
        stretch: float = 0.0,
        most_steps: int = 100_000,
    ) -> Segments:
        """Integrate from independent states; the result holds all states. See `integrate`."""
        reduction = self.reduction
        starts, roles = reduction.expand(starts, free), absent.astype(np.int64)
        if not reduction.is_identity:
            determined = list(self.structure.conserved)
            floors, roles = np.abs(reduction.matrix) @ floors, np.zeros(starts.shape[1], np.int64)
            floors[determined] += 1e-6 * np.abs(starts[0, determined])
            floors[list(self.structure.accumulators)] = _UNCONTROLLED
            roles[reduction.kept] = absent
        if jets is not None:
            starts = np.hstack([starts, (reduction.matrix @ jets).reshape(len(starts), -1)])
        return integrate(
            Field(*(program or self.code.plain)), self.timetable(free),
            self.constants(free, stretch), starts, times,
            floors=floors[None], roles=roles, tolerance=tolerance, most_steps=most_steps,
        )  # fmt: skip

    def flow(
        self, starts: Array, times: Array, free: Array, *, floors: Array, absent: Mask,
        tolerance: float,
    ) -> Flow:  # fmt: skip
        """Integrate with the variational equations, or raise `NoSolution`."""

        def run(values: Array) -> Segments:
            return finished(self.run(
                starts, times, values, floors=floors, absent=absent, tolerance=tolerance,
                program=self.code.variational,
            ))  # fmt: skip

        found, kept = run(free), self.reduction.kept
        found.columns[:, :, : found.units.shape[1]] /= found.units[:, None, :]
        derivatives = self.reduction.restrict(found.columns, free)
        for index, moves in enumerate(self.moves_breaks):
            if moves:  # the variational equations know nothing of a moving switch
                down, up = self._either_side(free, index)
                change = (run(up).ends - run(down).ends)[:, kept]
                derivatives[:, :, self.size + index] = change / (up - down)[index]
        if self.reduction.is_identity:
            return Flow(found.ends, found.slopes, derivatives, found.units, found.lows, found.highs)
        ends, slopes, units = found.ends[:, kept], found.slopes[:, kept], found.units[:, kept]
        return Flow(ends, slopes, derivatives, units, found.lows, found.highs)

    def _either_side(self, free: Array, index: int) -> tuple[Array, Array]:
        """Nearby values for a difference quotient, inside the range."""
        (low, high), step = self.ranges[self.free[index]], 1e-6 * self.widths[index]
        down, up = free.copy(), free.copy()
        down[index] = max(low, min(free[index], high - step) - step)
        up[index] = min(high, down[index] + 2 * step)
        return down, up


def finished(segments: Segments) -> Segments:
    """Pass on an integration that reached its end, or raise `NoSolution`."""
    if segments.status == TOO_MANY_STEPS:
        raise NoSolution("integration needs too many steps")
    if segments.status != DONE:
        raise NoSolution(
            "a trajectory blows up or leaves the region where the equations are defined"
        )
    return segments


_RECENT: list[tuple[object, System]] = []


def system_of(model: Model, ranges: Mapping[str, tuple[float, float]]) -> System:
    """The model's system. Asked for the same one again, it does not repeat the analysis."""
    key = (
        model.symbolic,
        model,
        list(map(model.initial_expression, model.states)),
        list(ranges.items()),
    )
    for known, system in _RECENT:
        if known == key:
            return system
    _RECENT.insert(0, (key, System(model, ranges)))
    del _RECENT[8:]
    return _RECENT[0][1]
