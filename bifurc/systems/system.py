"""A model made computable: the one interface under continuation and simulation.

A `System` is the equation x' = f(t, x, p) with its pulses, for a few free parameters p. It offers

- f and its derivatives, in Python (`rates`, `rate_jets`) and as machine code (`field`, `tangents`);
- what that code reads: the `constants`, and the `timetable` of switches and pulses;
- what the equations show unsolved: their `structure`, the `reduction` to independent states, and
  the invariant `faces` of the domain.

`bifurc.systems.flow` integrates it. Each part is computed when first asked for, so a command pays
only for what it uses. Nothing changes once computed, so threads may share a system.

A map is a forced system with f = 0 and a pulse for each step: see `bifurc.model.forcing.steps`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Literal

import numpy as np
from symengine import Expr, Piecewise

from bifurc.continuation import NoSolution
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.numerics.jit.simd_types import LANES
from bifurc.numerics.ode.field import Array, Field, Integers, differentiate
from bifurc.numerics.ode.stepping import Timetable
from bifurc.settings import DEFAULTS, Settings
from bifurc.systems.codegen.compilation import SideBySide, compiled, compiled_for_values
from bifurc.systems.reduction import Reduction
from bifurc.systems.structure.angles import note_on
from bifurc.systems.structure.faces import Faces, Mask
from bifurc.systems.structure.invariants import Structure, total_text
from bifurc.systems.structure.lattice import Lattice
from bifurc.systems.structure.roles import Roles
from bifurc.systems.structure.sampling import Sampler, period_of

_STEPS_IN_A_SEASON = 12  # at least, however little the state changes
_NARROW_RANGE = 0.1  # a range is narrow if its width is less than this share of its larger end
_LEAST_NARROWNESS = 1e-4  # tolerances that shrank further would sink into rounding
# Code with derivatives by parameters has its tangent equations written out, entry by entry. Beyond
# this many entries it is cheaper to compile the equations again without those derivatives.
_MOST_WRITTEN_TANGENTS = 200
_REMEMBERED = 8  # systems, and timetables of each: enough for the steps of one analysis

Form = Literal["plain", "variational", "jets"]
Ranges = Mapping[str, tuple[float, float]]
NO_FREE_VALUES = np.zeros(0)


class System:
    """The equations of a model, as functions of the states and the free (varied) parameters.

    A forced system measures time in forcing periods, so that a change of period moves no season.
    Methods take the free parameters' values as an array, in the order of `free`.

    Parameters
    ----------
    ranges
        Of the free parameters. What is said of the structure holds throughout them.
    as_written
        Whether equations that settle in time are kept, rather than replaced by their limit.
    rewritings, held_totals
        Notes on how `model` was made from the user's, and how many totals a pulse resets for that.

    Attributes
    ----------
    size, typical, nonnegative, infected, lattice
        Of the independent states, which are those of `rates` too. `structure` describes all the
        model's states, and the machine code works on all.
    narrowness
        1, or less in proportion where a range is narrow for its distance from zero.
    moving_breaks
        The indices of the free parameters that move a switch or a pulse.
    timing_varies
        Whether the free parameters move those or the forcing period.
    """

    def __init__(
        self,
        model: Model,
        ranges: Ranges | None = None,
        settings: Settings = DEFAULTS,
        *,
        as_written: bool = False,
        rewritings: tuple[str, ...] = (),
        held_totals: int = 0,
    ) -> None:
        self.model, self.settings, self.ranges = model, settings, dict(ranges or {})
        self.free, self.rewritings, self.held_totals = tuple(self.ranges), rewritings, held_totals
        self.forcing = forcing_of(model, varied=self.ranges)
        dynamics = self.forcing.written if as_written else self.forcing.limit
        if dynamics is None:
            raise InputError(f"{self.forcing.reason} Such a model can only be simulated.")
        self.dynamics, period = dynamics, self.forcing.period
        self.forced, self.is_map = period is not None, model.symbolic.is_map
        self.code = compiled(model, dynamics, period=period, free=self.free)

        ends = self.ranges.values()
        self.widths = np.array([high - low for low, high in ends])
        shares = [(high - low) / max(-low, high) / _NARROW_RANGE for low, high in ends]
        self.narrowness = max(min([1.0, *shares]), _LEAST_NARROWNESS)
        self._constants = self.code.constants(model)[None]
        names = list(model.symbolic.parameters)
        self._slots = [self.code.switch_count + names.index(k) for k in self.free]
        self._symbols = [model.symbolic.parameters[k] for k in self.free]
        timing = dynamics.schedule_parameters
        self.moving_breaks = [index for index, name in enumerate(self.free) if name in timing]
        self._period_varies = period is not None and bool(period.free_symbols & {*self._symbols})
        self.timing_varies = self._period_varies or bool(self.moving_breaks)

        self._timetable = lru_cache(maxsize=_REMEMBERED)(self._periodic_timetable)
        self.field: Callable[[Form], Field] = cache(lambda form: Field(*getattr(self.code, form)))
        self.in_lanes: Callable[[Form], Integers | None] = cache(
            lambda form: self.code.in_lanes(getattr(self.code, form), LANES)
        )
        self.tangents: Callable[[int], Field] = cache(self._tangents)
        self.side_by_side: Callable[[int], SideBySide] = cache(
            lambda copies: SideBySide(self.code, self._symbols, copies)
        )

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.model, self.forcing, self.dynamics, self.ranges)

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.model, self.dynamics, self.sampler)

    @cached_property
    def roles(self) -> Roles:
        return Roles(self.model, self.dynamics, self.sampler, self.structure.sign_preserving)

    @cached_property
    def total_changes(self) -> dict[int, Expr]:
        """What the events add to each conserved total that they change."""
        from bifurc.systems.events import total_changes  # which integrates another system

        return total_changes(self.model, self.ranges, self.structure.conserved)

    @cached_property
    def reduction(self) -> Reduction:
        reduction = Reduction(self.model, self.structure, self.free, self.total_changes)
        if not len(reduction.kept):
            raise ComputationError(
                "The model has no isolated solutions: no state acts on its own rate of change."
            )
        return reduction

    @cached_property
    def size(self) -> int:
        return len(self.reduction.kept)

    @cached_property
    def typical(self) -> Array:
        return self.structure.typical[self.reduction.kept]

    @cached_property
    def nonnegative(self) -> Mask:
        return self.structure.nonnegative[self.reduction.kept]

    @cached_property
    def infected(self) -> Mask:
        return np.isin(self.model.states, self.model.infected)[self.reduction.kept]

    @cached_property
    def lattice(self) -> Lattice:
        return self.structure.lattice.of_states(self.reduction.kept)

    @cached_property
    def bounded(self) -> Integers:
        """The indices, among all states, of those that are reported and must not be negative."""
        reported = self.reduction.reported
        return reported[(self.structure.nonnegative & ~self.structure.history)[reported]]

    @cached_property
    def faces(self) -> Faces:
        """The invariant boundaries of the domain of the independent states."""
        kept, sampler = self.reduction.kept, self.sampler
        samples = sampler.states * np.where(self.structure.nonnegative, 1.0, sampler.signs)
        determined = list(self.structure.conserved)
        middle = np.array([sum(ends) / 2 for ends in self.ranges.values()])

        def changes(independent: Array) -> Array:
            states = samples.copy()
            states[:, kept] = independent
            expanded = self.reduction.expand(independent, middle)
            states[:, determined] = np.abs(expanded[:, determined])
            return sampler.changes(states)[..., kept]

        # Faces are compared by identity, so threads that arrive together must get the same ones.
        return vars(self).setdefault("faces", Faces(changes, samples[:, kept], self.nonnegative))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done to the model to solve it, in sentences."""
        from bifurc.systems.events import drifts

        names, structure = self.model.states, self.structure
        notes = [self.forcing.reason] if self.forcing.written is not self.dynamics else []
        notes += [*self.forcing.notes, *self.rewritings]
        for state, coefficients in structure.conserved.items():
            total = total_text(names, coefficients)
            value = "value after the events" if state in self.total_changes else "initial value"
            notes.append(f"{total} is conserved. Its {value} determines {names[state]}.")
            if drifts(self, coefficients):
                notes.append(
                    f"{total} is conserved only once the equations have settled, and its change "
                    "until then is not counted. Simulate to find where it ends."
                )
        if structure.lattice:
            notes.append(note_on(structure.lattice, names))
        if structure.accumulators:
            left = ", ".join(names[i] for i in structure.accumulators)
            notes.append(f"Left out, since no equation depends on them: {left}.")
        if self.model.nonnegative is None and not self.model.infected and self.nonnegative.any():
            bounded = ", ".join(np.array(names)[structure.nonnegative])
            notes.append(
                f"Taken to be nonnegative: {bounded}. Declare nonnegative = [] to allow any sign."
            )
        if (released := structure.sign_preserving & ~structure.nonnegative).any():
            notes.append(
                f"Allowed any sign, as the equations are not those of a population: "
                f"{', '.join(np.array(names)[released])}. They cannot pass from positive to "
                "negative, so declare them nonnegative if only positive values mean anything."
            )
        return tuple(notes)

    @cached_property
    def has_kinks(self) -> bool:
        """Whether the equations change form with the states or parameters."""
        return any(rate.atoms(Piecewise) for rate in self.dynamics.rhs)

    def values(self, free: Array) -> dict[str, float]:
        """All parameters by name."""
        return {**self.model.parameters, **dict(zip(self.free, free.tolist(), strict=True))}

    def where(self, free: Array) -> str:
        """The free parameters' values, for a message."""
        return ", ".join(f"{k} = {x:.8g}" for k, x in zip(self.free, free.tolist(), strict=True))

    def period(self, free: Array) -> float:
        """The forcing period of a forced system."""
        if self._period_varies:
            return period_of(self.model, self.forcing, self.values(free))
        return self._fixed_period

    @cached_property
    def _fixed_period(self) -> float:
        return period_of(self.model, self.forcing, self.model.parameters)

    def time_unit(self, free: Array) -> float:
        """The system's unit of time, in the model's."""
        return self.period(free) if self.forced else 1.0

    def constants(self, free: Array) -> Array:
        """What the machine code reads besides t and x: one row, or one for each row of `free`."""
        if free.ndim > 1:
            constants = self._constants.repeat(len(free), 0)
            constants[:, self._slots] = free
            return constants
        constants = self._constants.copy()
        for index, slot in enumerate(self._slots):
            constants[0, slot] = free[index]
        return constants

    def timetable(self, free: Array) -> Timetable:
        """The switches and pulses of one forcing period, which repeat for ever."""
        return self._timetable(tuple(free) if self.moving_breaks else None)

    def _periodic_timetable(self, free: tuple[float, ...] | None) -> Timetable:
        if not self.forced:
            return Timetable(np.array([0.0, math.inf]), np.zeros((1, 0)), np.array([-1]), math.inf)
        values = np.array(free or [self.model.parameters[name] for name in self.free])
        timetable = self.timetable_between(values, 0.0, self.period(values))
        timetable.breaks[-1] = 1.0
        return timetable

    def timetable_between(self, free: Array, start: float, stop: float) -> Timetable:
        """The switches and pulses between two of the model's times. They do not repeat."""
        schedule = self.dynamics.schedule(self.values(free), start, stop)
        return Timetable(
            np.append(schedule.breaks[:-1] / self.time_unit(free), math.inf),
            schedule.levels.copy(), schedule.pulses.copy(),
            1.0 if self.is_map else 1 / _STEPS_IN_A_SEASON if self.forced else math.inf,
        )  # fmt: skip

    def _tangents(self, count: int) -> Field:
        """The equations x' = f, X' = f_x X of all states, for X with `count` columns."""
        code = self.code
        if len(self.model.states) * count > _MOST_WRITTEN_TANGENTS:
            code = compiled_for_values(self.model, self.dynamics, self.forcing.period, self.free)
        return Field(*code.tangents(count))

    def all_rates(self, states: Array, free: Array) -> tuple[Array, Array, bool]:
        """`rates` for all the model's states, and whether everything is finite."""
        functions, pattern, n, _, _ = self.code.plain
        count, constants = len(states), self.constants(free)
        rates, derivatives = np.empty((count, n)), np.zeros((count, n, n + len(self.free)))
        room = np.empty(1 + constants.shape[1] + 2 * n + len(pattern))
        finite = differentiate(functions, pattern, constants, states, room, rates, derivatives)
        return rates, derivatives, finite

    def rates(self, states: Array, free: Array) -> tuple[Array, Array]:
        """An autonomous right-hand side f, and its derivatives [f_x, f_p].

        Parameters
        ----------
        states
            Of shape (m, size).
        free
            Of shape (k,), or (m, k).

        Returns
        -------
        rates, derivatives
            Of shapes (m, size) and (m, size, size + k).

        Raises
        ------
        NoSolution
            If they are not finite at a single state with `free` of shape (k,).
        """
        reduction = self.reduction
        rates, derivatives, finite = self.all_rates(reduction.expand(states, free), free)
        if len(states) == free.ndim == 1 and not finite:
            raise NoSolution("the equations or their derivatives are not finite")
        return reduction.select(rates), reduction.restrict(derivatives, free)

    def rate_jets(self, state: Array, jets: Array, free: Array) -> Array:
        """The first three derivatives of f(x(s)) at s = 0, along m curves x(s) through `state`.

        `jets` holds x', x'' and x''' of each curve. It and the result have the shape (m, size, 3).
        """
        reduction, n = self.reduction, len(self.model.states)
        fixed = np.concatenate(([0.0], self.constants(free)[0], reduction.expand(state, free)))
        inputs = np.empty((len(jets), len(fixed) + 3 * n))
        inputs[:, : len(fixed)] = fixed
        inputs[:, len(fixed) :] = (reduction.matrix @ jets).reshape(len(jets), -1)
        outputs = self.code.jet_maps[0](inputs).reshape(len(jets), -1)
        return reduction.select(outputs[:, n:].reshape(-1, n, 3))


def system_of(model: Model, ranges: Ranges, settings: Settings = DEFAULTS) -> System:
    """The model's system. Asked for the same one again, it does not repeat the analysis."""
    # Models are equal if their initial values are, but a conserved total follows the expressions.
    initial = tuple(map(model.initial_expression, model.states))
    pairs = tuple((name, tuple(ends)) for name, ends in ranges.items())
    return _remembered_system(model, pairs, settings, (model.symbolic, initial))


@lru_cache(maxsize=_REMEMBERED)
def _remembered_system(
    model: Model,
    ranges: tuple[tuple[str, tuple[float, float]], ...],
    settings: Settings,
    _expressions: object,
) -> System:
    return System(model, dict(ranges), settings)
