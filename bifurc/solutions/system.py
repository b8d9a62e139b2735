"""A model made ready for solving: its limit taken, its redundant states removed, and compiled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from typing import Literal

import numpy as np
from symengine import Piecewise

from bifurc.continuation import NoSolution
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.compilation import compiled
from bifurc.model.faces import Faces, Mask
from bifurc.model.probing import Probe, period_of
from bifurc.model.structure import structure_of, total_text
from bifurc.numerics.field import Array, Field, Integers, differentiate
from bifurc.numerics.lanes import LANES
from bifurc.numerics.segments import Segments, integrate
from bifurc.numerics.stepping import DONE, TOO_MANY_STEPS, Timetable
from bifurc.solutions.reduction import Reduction

_STEPS_IN_A_SEASON = 12  # at least, however little the state changes
_UNCONTROLLED = 1e100  # a floor that frees an accumulator from error control

Form = Literal["plain", "variational", "jets"]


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
        self._constants = self.code.constants(model)[None]
        names = list(model.symbolic.parameters)
        self._slots = [self.code.switch_count + names.index(k) for k in self.free]
        timing = self._dynamics.schedule_parameters
        self.moves_breaks = [name in timing for name in self.free]
        in_period = set() if self.forcing.period is None else self.forcing.period.free_symbols
        self._period_varies = any(model.symbolic.parameters[k] in in_period for k in self.free)
        self._timetable = lru_cache(maxsize=8)(self._make_timetable)
        self._in_lanes = cache(self._compile_for_lanes)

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
        return ", ".join(f"{k} = {x:.8g}" for k, x in zip(self.free, free.tolist(), strict=True))

    def period(self, free: Array) -> float:
        """The forcing period."""
        if self._period_varies:
            return period_of(self.model, self.forcing, self.values(free))
        return self._fixed_period

    @cached_property
    def _fixed_period(self) -> float:
        return period_of(self.model, self.forcing, self.model.parameters)

    def _constants_at(self, free: Array) -> Array:
        """One row, or one for each row of `free`."""
        constants = (
            self._constants.copy() if free.ndim == 1 else self._constants.repeat(len(free), 0)
        )
        for index, slot in enumerate(self._slots):
            constants[:, slot] = free[..., index]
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

    def rates(self, states: Array, free: Array) -> tuple[Array, Array]:
        """An autonomous right-hand side, and its derivatives by the states and free parameters.

        Each has a row for each row of `states`, and so may `free`. A single state at which they
        are not finite raises `NoSolution`.
        """
        functions, pattern, n, _, _ = self.code.plain
        count, constants = len(states), self._constants_at(free)
        rates, derivatives = np.empty((count, n)), np.zeros((count, n, n + len(self.free)))
        finite = differentiate(
            functions, pattern, constants, self.reduction.expand(states, free),
            np.empty(1 + constants.shape[1] + 2 * n + len(pattern)), rates, derivatives,
        )  # fmt: skip
        if count == 1 and not finite:
            raise NoSolution("the equations or their derivatives are not finite")
        return self.reduction.select(rates), self.reduction.restrict(derivatives, free)

    def rate_jets(self, state: Array, jets: Array, free: Array) -> Array:
        """The first three derivatives of the rates along curves of states with these (n by 3)."""
        reduction, n = self.reduction, len(self.model.states)
        fixed = np.concatenate(([0.0], self._constants_at(free)[0], reduction.expand(state, free)))
        inputs = np.empty((len(jets), len(fixed) + 3 * n))
        inputs[:, : len(fixed)] = fixed
        inputs[:, len(fixed) :] = (reduction.matrix @ jets).reshape(len(jets), -1)
        outputs = self.code.jet_maps[0](inputs).reshape(len(jets), -1)
        return reduction.select(outputs[:, n:].reshape(-1, n, 3))

    def _compile_for_lanes(self, form: Form) -> Integers | None:
        return self.code.in_lanes(getattr(self.code, form), LANES)

    def run(
        self,
        starts: Array,
        times: Array,
        free: Array,
        floors: Array,
        absent: Mask,
        tolerance: float,
        *,
        form: Form = "plain",
        jets: Array | None = None,
        stretches: Array | None = None,
        controlled: int | None = None,
        most_steps: int = 100_000,
        abreast: bool = True,
    ) -> Segments:
        """Integrate from independent states; the result holds all states. See `integrate`.

        Parameters
        ----------
        jets, stretches
            For each segment, the first three derivatives of a curve of starts, and the rate at
            which the logarithm of its duration changes along that curve.
        controlled
            How many columns are under error control, if not as many as usual.
        """
        reduction, roles, constants = (
            self.reduction,
            absent.astype(np.int64),
            self._constants_at(free),
        )
        if not reduction.is_identity:
            starts, determined = reduction.expand(starts, free), list(self.structure.conserved)
            floors, roles = np.abs(reduction.matrix) @ floors, np.zeros(starts.shape[1], np.int64)
            floors[determined] += 1e-6 * np.abs(starts[0, determined])
            floors[list(self.structure.accumulators)] = _UNCONTROLLED
            roles[reduction.kept] = absent
            jets = None if jets is None else reduction.matrix @ jets
        if jets is not None:
            starts = np.concatenate((starts, jets.reshape(len(starts), -1)), axis=1)
        if stretches is not None:
            constants = constants.repeat(len(starts), 0)
            constants[:, -1] = stretches
        field: Field = getattr(self.code, form)
        return integrate(
            field if controlled is None else field._replace(controlled=controlled),
            self.timetable(free), constants, starts, times,
            floors=floors, roles=roles, tolerance=tolerance, most_steps=most_steps,
            in_lanes=self._in_lanes(form) if abreast and len(starts) > 1 else None,
        )  # fmt: skip

    def flow(
        self,
        starts: Array,
        times: Array,
        free: Array,
        floors: Array,
        absent: Mask,
        tolerance: float,
    ) -> Segments:
        """Integrate with the variational equations, or raise `NoSolution`.

        The columns are derivatives by the start and then by the free parameters. Only the extremes
        are of all the model's states; the rest is of the independent ones.
        """
        accuracy, reduction = (floors, absent, tolerance), self.reduction
        found = finished(self.run(starts, times, free, *accuracy, form="variational"))
        if not reduction.is_identity:
            ends, slopes, units = map(reduction.select, (found.ends, found.slopes, found.units))
            columns = reduction.restrict(found.columns, free)
            found = found._replace(ends=ends, slopes=slopes, units=units, columns=columns)
        for index, moves in enumerate(self.moves_breaks):
            if moves:  # the variational equations know nothing of a moving switch
                down, up = self._either_side(free, index)
                low, high = (
                    finished(self.run(starts, times, side, *accuracy, form="variational")).ends
                    for side in (down, up)
                )
                change = reduction.select(high - low)
                found.columns[:, :, self.size + index] = change / (up - down)[index]
        return found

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
