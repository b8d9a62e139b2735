"""A model made ready for solving: its limit taken, its redundant states removed, and compiled."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Literal

import numpy as np
from symengine import Piecewise

from bifurc.continuation import NoSolution
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.numerics.jit.simd_types import LANES
from bifurc.numerics.ode.field import Array, Field, Integers, differentiate
from bifurc.numerics.ode.stepping import Timetable
from bifurc.settings import DEFAULTS, Settings
from bifurc.systems.codegen.compilation import compiled
from bifurc.systems.reduction import Reduction
from bifurc.systems.structure.faces import Faces
from bifurc.systems.structure.invariants import structure_of, total_text
from bifurc.systems.structure.sampling import Sampler, period_of

_STEPS_IN_A_SEASON = 12  # at least, however little the state changes

Form = Literal["plain", "variational", "jets"]


class System:
    """The equations in independent states, as functions of the `free` (varied) parameters.

    For a forced model, time is measured in forcing periods.
    """

    def __init__(
        self, model: Model, ranges: Mapping[str, tuple[float, float]], settings: Settings = DEFAULTS
    ) -> None:
        self.settings = settings
        self.model, self.ranges, self.free = model, dict(ranges), tuple(ranges)
        self.forcing = forcing_of(model, varied=ranges)
        if self.forcing.limit is None:
            raise InputError(f"{self.forcing.reason} Such a model can only be simulated.")
        self._dynamics = self.forcing.limit
        self.forced = self.forcing.period is not None
        self.code = compiled(model, self._dynamics, period=self.forcing.period, free=self.free)
        self._sampler = Sampler(model, self.forcing, self._dynamics, ranges)
        self.structure = structure_of(model, self._dynamics, self._sampler)
        self.reduction = Reduction(model, self.structure, self.free)
        kept = self.reduction.kept
        if not len(kept):
            raise ComputationError(
                "The model has no isolated solutions: no state acts on its own rate of change."
            )
        self.size = len(kept)
        self.typical = self._sampler.sizes[kept]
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
        self.moving_breaks = [index for index, name in enumerate(self.free) if name in timing]
        in_period = set() if self.forcing.period is None else self.forcing.period.free_symbols
        self._period_varies = any(model.symbolic.parameters[k] in in_period for k in self.free)
        self._timetable = lru_cache(maxsize=8)(self._make_timetable)
        self.field: Callable[[Form], Field] = cache(lambda form: Field(*getattr(self.code, form)))
        self.in_lanes: Callable[[Form], Integers | None] = cache(
            lambda form: self.code.in_lanes(getattr(self.code, form), LANES)
        )

    @cached_property
    def faces(self) -> Faces:
        kept, sampler = self.reduction.kept, self._sampler
        samples = sampler.states * np.where(self.structure.nonnegative, 1.0, sampler.signs)

        determined = list(self.structure.conserved)
        middle = np.array([sum(ends) / 2 for ends in self.ranges.values()])

        def changes(independent: Array) -> Array:
            states = samples.copy()
            states[:, kept] = independent
            expanded = self.reduction.expand(independent, middle)
            states[:, determined] = np.abs(expanded[:, determined])
            return sampler.changes(states)[..., kept]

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

    def constants(self, free: Array) -> Array:
        """One row, or one for each row of `free`."""
        if free.ndim > 1:
            constants = self._constants.repeat(len(free), 0)
            constants[:, self._slots] = free
            return constants
        constants = self._constants.copy()
        for index, slot in enumerate(self._slots):
            constants[0, slot] = free[index]
        return constants

    def timetable(self, free: Array) -> Timetable:
        return self._timetable(tuple(free) if self.moving_breaks else None)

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

        Each has a row for each row of `states`, and so may `free`. Unless it does, a single state
        at which they are not finite raises `NoSolution`.
        """
        functions, pattern, n, _, _ = self.code.plain
        count, constants = len(states), self.constants(free)
        rates, derivatives = np.empty((count, n)), np.zeros((count, n, n + len(self.free)))
        finite = differentiate(
            functions, pattern, constants, self.reduction.expand(states, free),
            np.empty(1 + constants.shape[1] + 2 * n + len(pattern)), rates, derivatives,
        )  # fmt: skip
        if count == free.ndim == 1 and not finite:
            raise NoSolution("the equations or their derivatives are not finite")
        return self.reduction.select(rates), self.reduction.restrict(derivatives, free)

    def rate_jets(self, state: Array, jets: Array, free: Array) -> Array:
        """The first three derivatives of the rates along curves of states with these (n by 3)."""
        reduction, n = self.reduction, len(self.model.states)
        fixed = np.concatenate(([0.0], self.constants(free)[0], reduction.expand(state, free)))
        inputs = np.empty((len(jets), len(fixed) + 3 * n))
        inputs[:, : len(fixed)] = fixed
        inputs[:, len(fixed) :] = (reduction.matrix @ jets).reshape(len(jets), -1)
        outputs = self.code.jet_maps[0](inputs).reshape(len(jets), -1)
        return reduction.select(outputs[:, n:].reshape(-1, n, 3))


_RECENT: list[System] = []


def system_of(
    model: Model, ranges: Mapping[str, tuple[float, float]], settings: Settings = DEFAULTS
) -> System:
    """The model's system. Asked for the same one again, it does not repeat the analysis."""

    def identity(one: Model) -> object:
        return one.symbolic, one, list(map(one.initial_expression, one.states))

    for system in _RECENT:
        same_request = (list(system.ranges.items()), system.settings) == (
            list(ranges.items()),
            settings,
        )
        if same_request and (system.model is model or identity(system.model) == identity(model)):
            return system
    _RECENT.insert(0, system := System(model, ranges, settings))
    del _RECENT[8:]
    return system
