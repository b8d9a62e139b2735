"""A model made ready for simulation. Every analysis that simulates starts here."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from bifurc.errors import InputError
from bifurc.model import Model, forcing_of
from bifurc.model.names import listed
from bifurc.numerics.ode.field import Array, Integers
from bifurc.numerics.ode.stepping import Timetable
from bifurc.systems.codegen.compilation import Program, SideBySide, compiled_for_values
from bifurc.systems.structure.faces import Faces, Mask
from bifurc.systems.structure.invariants import Structure, nonnegative_states, structure_of
from bifurc.systems.structure.sampling import Sampler, period_of, typical_sizes
from bifurc.systems.validation import check_model

_DEEPEST = 1e-290
_STEPS_IN_A_SEASON = 12  # at least, however little the state changes
_MOST_COPIES = 8
_MOST_STATES_SIDE_BY_SIDE = 32


class StateRoles(NamedTuple):
    """How each state is treated on a trajectory, given which states start at zero.

    Attributes
    ----------
    absent
        Zero for ever.
    leaders, carries
        The groups that can die out and recover, as in `Rescaling`.
    followers
        Not in a group, but zero when all groups are, such as the recovered.
    """

    absent: Mask
    leaders: Integers
    carries: Integers
    followers: Mask

    @property
    def groups(self) -> list[Mask]:
        return [self.leaders == i for i, leader in enumerate(self.leaders) if leader == i]


class Integrator:
    """All the model's states, in its own time unit, for any values of the `varied` parameters.

    Parameters
    ----------
    limit
        Whether equations that settle in time are replaced by their limit.
    """

    def __init__(
        self,
        model: Model,
        varied: Mapping[str, tuple[float, float]] | None = None,
        *,
        limit: bool = False,
    ) -> None:
        check_model(model)
        self.model, self.varied = model, dict(varied or {})
        self.forcing = forcing_of(model, varied=self.varied)
        self.forced = self.forcing.period is not None
        self.dynamics = (limit and self.forcing.limit) or self.forcing.written
        self.code = compiled_for_values(model, self.dynamics, list(self.varied))
        self.typical = typical_sizes(model)
        timing = set(self.dynamics.schedule_parameters)
        if self.forcing.period is not None:
            symbols, used = model.symbolic.parameters, self.forcing.period.free_symbols
            timing |= {name for name in self.varied if symbols[name] in used}
        self._timing_varies = not timing.isdisjoint(self.varied)
        self.tangents: Callable[[int], Program] = cache(self.code.tangents)
        self._layouts: dict[bytes, StateRoles] = {}

    def period(self, model: Model) -> float:
        """The forcing period at this model's parameter values; infinite if there is none."""
        return period_of(model, self.forcing, model.parameters) if self.forced else math.inf

    def timetable(self, model: Model, start: float, stop: float) -> Timetable:
        """The switches and pulses between two times."""
        schedule = self.dynamics.schedule(model.parameters, start, stop)
        breaks, longest = np.append(schedule.breaks[:-1], math.inf), self.period(model)
        levels, pulses = schedule.levels.copy(), schedule.pulses.copy()
        return Timetable(breaks, levels, pulses, longest / _STEPS_IN_A_SEASON)

    def season(self, model: Model) -> tuple[Array, Timetable]:
        """The two ends of one forcing period, or of a unit of time, and its timetable."""
        return self._make_season(model) if self._timing_varies else self._fixed_season

    @cached_property
    def _fixed_season(self) -> tuple[Array, Timetable]:
        return self._make_season(self.model)

    def _make_season(self, model: Model) -> tuple[Array, Timetable]:
        stop = self.period(model) if self.forced else 1.0
        return np.array([0.0, stop]), self.timetable(model, 0.0, stop)

    @cached_property
    def copies(self) -> int:
        """How many runs can share their steps."""
        if self._timing_varies or not self.forced:
            return 1
        return max(1, min(_MOST_COPIES, _MOST_STATES_SIDE_BY_SIDE // len(self.typical)))

    @cached_property
    def side_by_side(self) -> SideBySide:
        symbols = [self.model.symbolic.parameters[name] for name in self.varied]
        return SideBySide(self.code, symbols, self.copies)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.model, self.forcing, self.dynamics, self.varied)

    @cached_property
    def nonnegative(self) -> Mask:
        return nonnegative_states(self.model, self._sampler)

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.model, self.dynamics, self._sampler)

    @cached_property
    def independent(self) -> Mask:
        """The states that neither only accumulate nor follow from a conserved total."""
        others = {*self.structure.accumulators, *self.structure.conserved}
        return np.array([i not in others for i in range(len(self.typical))])

    @cached_property
    def expansion(self) -> Array:
        """A change of all states from that of the independent ones, with all totals kept."""
        matrix = np.diag(self.independent.astype(float))
        for state, coefficients in self.structure.conserved.items():
            matrix[state] = -coefficients * self.independent
        return matrix

    def layout(self, state: Array) -> StateRoles:
        """The treatment of the states on a trajectory from here."""
        zero = (state == 0) & self.nonnegative
        if (key := zero.tobytes()) not in self._layouts:
            self._layouts[key] = self._make_layout(zero)
        return self._layouts[key]

    def _make_layout(self, zero: Mask) -> StateRoles:
        faces = Faces(self._sampler.changes, self._sampler.states, self.nonnegative)
        absent, vanishing = faces.staying_absent(zero), faces.staying_absent(self.nonnegative)
        graph = nx.Graph()
        for group in (
            Faces(self._sampler.changes, self._sampler.states, vanishing).face(absent).groups
        ):
            nx.add_path(graph, np.flatnonzero(group).tolist())
        leaders, carries = np.full(len(zero), -1), np.full(len(zero), -1)
        for members in map(sorted, nx.connected_components(graph)):
            leaders[members] = members[0]
        for leader in np.unique(leaders[leaders >= 0]):
            if self._is_linear_when_tiny(leaders == leader, leaders >= 0):
                carries[leaders == leader] = 0
        # An infection that is imported cannot die out, but its troughs still decide the next peak.
        imported = np.isin(self.model.states, self.model.infected) & self.nonnegative & ~vanishing
        leaders[imported] = imported.argmax()
        return StateRoles(absent, leaders, carries, vanishing & ~absent & (leaders < 0))

    def _is_linear_when_tiny(self, group: Mask, all_groups: Mask) -> bool:
        """False for a ratio of two small states, say, where no exponent may be carried."""

        def changes(scale: float, others: float) -> Array:
            factors = np.where(group, scale, np.where(all_groups, others, 1.0))
            # The others are compared as they are, or by their growth rates if they too are tiny.
            units = np.where(all_groups, factors, 1.0)
            return self._sampler.changes(self._sampler.states * factors) / units

        return all(
            np.allclose(changes(1e-110, x), changes(1e-170, x), 1e-9, 1e-40, equal_nan=True)
            for x in (1.0, 1e-120)
        )

    def floors(self, layout: StateRoles, *, with_tangents: bool = False) -> Array:
        """The size below which each state's error is absolute, not relative.

        A tangent's error is weighed against the state, which for followers may be far smaller.
        """
        shares = np.where(layout.followers & (not with_tangents), 1e-80, 1e-4)
        return np.where(layout.leaders >= 0, _DEEPEST, shares * self.typical)


def initial_state(model: Model) -> Array:
    """The model's initial values, with zero for the states that have none."""
    initial = model.initial
    if not initial:
        raise InputError("A simulation needs a start: give the states values under [initial].")
    declared = model.states if model.nonnegative is None and model.infected else model.nonnegative
    for name in declared or ():
        if initial.get(name, 0.0) < 0:
            raise InputError(
                f"{name} starts at {initial[name]:g}, but cannot be negative. If it can, leave it "
                "out of the model's list of 'nonnegative' states."
            )
    return np.array([initial.get(name, 0.0) for name in model.states])


def notes_on_start(model: Model) -> list[str]:
    missing = [name for name in model.states if name not in model.initial]
    return [f"Started at zero, having no initial value: {listed(missing)}."] if missing else []
