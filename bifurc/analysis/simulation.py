"""Time series, and the map over one forcing period."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurc.analysis.atlas import Progress
from bifurc.analysis.branches import Point
from bifurc.analysis.requests import finite
from bifurc.analysis.storage import Result
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.compilation import compiled
from bifurc.model.faces import Faces, Mask
from bifurc.model.names import listed
from bifurc.model.probing import Probe, period_of, typical_sizes
from bifurc.model.structure import nonnegative_states
from bifurc.numerics.field import Array, Field
from bifurc.numerics.segments import Segments, integrate
from bifurc.numerics.stepping import DONE, TOO_MANY_STEPS, Timetable

_TOLERANCE = 1e-11
_DEEPEST = 1e-290
_MOST_SAMPLES = 5_000_000
_SAMPLES_AT_ONCE = 500


@dataclass(frozen=True, kw_only=True, eq=False)
class Trajectory(Result):
    """A time series. At the time of a pulse it holds the state just before."""

    model: Model
    times: NDArray[np.float64]
    states: dict[str, NDArray[np.float64]]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class _Integrator:
    """Integrates all the model's states, in its own time unit."""

    def __init__(self, model: Model, *, limit: bool = False) -> None:
        self.model, self.forcing = model, forcing_of(model)
        self._dynamics = (limit and self.forcing.limit) or self.forcing.written
        self._code = compiled(model, self._dynamics)
        self.period = math.inf
        if self.forcing.period is not None:
            self.period = period_of(model, self.forcing, model.parameters)

    @cached_property
    def can_die_out(self) -> Mask:
        """The states that must be accurate however small they become, since they can recover."""
        probe = Probe(self.model, self.forcing, self._dynamics, {})
        nonnegative = nonnegative_states(self.model, probe)
        faces = Faces(probe.changes, probe.states, nonnegative)
        return faces.face(np.zeros_like(nonnegative)).logarithmic

    def run(self, starts: Array, times: Array, *, variational: bool = False) -> Segments:
        """Integrate from each time to the next. See `integrate`."""
        model, code = self.model, self._code
        schedule = self._dynamics.schedule(model.parameters, times[0], times[-1])
        breaks = np.append(schedule.breaks[:-1], math.inf)
        timetable = Timetable(breaks, schedule.levels.copy(), schedule.pulses.copy(), self.period / 12)
        absent = self.can_die_out & ~starts[np.isfinite(starts[:, 0])].any(axis=0)
        floors = np.where(self.can_die_out & ~absent, _DEEPEST, 1e-4 * typical_sizes(model))
        found = integrate(
            Field(*(code.variational if variational else code.plain)), timetable,
            code.constants(model), starts, np.stack([times[:-1], times[1:]], axis=1),
            floors=floors[None], roles=absent.astype(np.int64), tolerance=_TOLERANCE,
            most_steps=3_000_000,
        )  # fmt: skip
        if found.status != DONE:
            raise self._failure(found, times)
        return found

    def _failure(self, found: Segments, times: Array) -> ComputationError:
        when = f"between t = {times[found.finished]:.6g} and {times[found.finished + 1]:.6g}"
        if found.status == TOO_MANY_STEPS:
            return ComputationError(
                f"Integration needs too many steps {when}. The solution may oscillate very fast, "
                "or slide along a jump in the equations. Try a shorter time."
            )
        last = found.ends[found.finished]
        worst = int(np.argmax(np.abs(last) / typical_sizes(self.model)))
        return ComputationError(
            f"The solution blows up, or the equations become undefined, {when}, where "
            f"{self.model.states[worst]} = {last[worst]:.3g}."
        )


def initial_state(model: Model) -> Array:
    """The model's initial values, with zero for the states that have none."""
    if not model.initial:
        raise InputError("A simulation needs a start: give the states values under [initial].")
    return np.array([model.initial.get(name, 0.0) for name in model.states])


def _chained(first: Array, count: int) -> Array:
    starts = np.full((count, len(first)), np.nan)
    starts[0] = first
    return starts


@np.errstate(all="ignore")
def simulate(
    model: Model,
    *,
    until: float,
    start: float = 0.0,
    samples: int | None = None,
    progress: Progress | None = None,
) -> Trajectory:
    """Integrate the equations as written, from the model's initial state.

    Parameters
    ----------
    until, start
        The last and the first time.
    samples
        The number of equally spaced times. By default 2001, or 50 in each forcing period if more.
    progress
        Called often with a line of text.

    Raises
    ------
    ComputationError
        If the solution blows up.
    """
    start, until = finite(start, "The first time"), finite(until, "The last time")
    if not until > start:
        raise InputError(f"The last time, {until:g}, must be later than the first, {start:g}.")
    integrator = _Integrator(model)
    if samples is None:
        samples = int(np.clip(50 * (until - start) / integrator.period, 2000, 200_000)) + 1
    if not isinstance(samples, Integral) or not 2 <= samples <= _MOST_SAMPLES:
        raise InputError(f"The number of samples must be from 2 to {_MOST_SAMPLES:,}.")
    times, states = np.linspace(start, until, samples), np.empty((samples, len(model.states)))
    states[0], warnings = initial_state(model), []
    for first in range(0, samples - 1, _SAMPLES_AT_ONCE):
        chunk = times[first : first + _SAMPLES_AT_ONCE + 1]
        try:
            ends = integrator.run(_chained(states[first], len(chunk) - 1), chunk).ends
            states[first + 1 : first + len(chunk)] = ends
            if progress:
                progress(f"t = {chunk[-1]:.6g} of {until:.6g}")
        except KeyboardInterrupt:
            times, states = times[: first + 1], states[: first + 1]
            warnings.append(f"The simulation was interrupted at t = {times[-1]:.6g}.")
            break
    lost = integrator.can_die_out & (states[0] > 0) & (np.abs(states).min(axis=0) < 1e10 * _DEEPEST)
    if lost.any():
        warnings.append(
            f"{listed(np.array(model.states)[lost])} fell below {1e10 * _DEEPEST:g}, where floating "
            "point ends. A later recovery is not reliable."
        )
    missing = [name for name in model.states if name not in model.initial]
    return Trajectory(
        model=model, times=times, states=dict(zip(model.states, states.T.copy(), strict=True)),
        notes=(f"Started at zero, having no initial value: {listed(missing)}.",) if missing else (),
        warnings=tuple(warnings),
    )  # fmt: skip


@np.errstate(all="ignore")
def trajectory_of(model: Model, point: Point, *, samples: int = 200) -> Trajectory:
    """One period of a solution, integrated from node to node so that it need not be stable."""
    model = model.with_parameters(**point.parameters)
    if point.period is None:
        states = {name: np.full(2, value) for name, value in point.state.items()}
        return Trajectory(model=model, times=np.array([0.0, 1.0]), states=states)
    nodes = np.array(point.nodes)
    times = np.linspace(0.0, point.period, samples + 1)
    apart = np.abs(times[:, None] - nodes[:, 0]).min(axis=1) > 1e-12 * point.period
    times = np.union1d(times[apart], nodes[:, 0])
    starts = _chained(nodes[0, 1:], len(times) - 1)
    starts[np.searchsorted(times, nodes[:, 0])] = nodes[:, 1:]
    rows = np.vstack([starts[0], _Integrator(model, limit=True).run(starts, times).ends])
    states = {name: rows[:, i].copy() for i, name in enumerate(model.states) if name in point.state}
    return Trajectory(model=model, times=times, states=states)


@np.errstate(all="ignore")
def poincare_map(
    model: Model, state: Mapping[str, float] | ArrayLike, *, periods: int = 1
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The state after whole forcing periods from t = 0, and its Jacobian by the first state.

    An asymptotically periodic model is replaced by its limit. A pulse at t = 0 is part of the map.

    Parameters
    ----------
    state
        By name, or in the order of ``model.states``.

    Returns
    -------
    image, jacobian
        In the order of ``model.states``. The Jacobian's small eigenvalues are lost in rounding;
        `solve` gives all multipliers of an orbit accurately.
    """
    integrator = _Integrator(model, limit=True)
    if not math.isfinite(integrator.period):
        raise InputError(f"The model has no forcing period. {integrator.forcing.reason}")
    if integrator.forcing.jumps_with_state:
        raise InputError("The equations jump when a state crosses a level, so the Jacobian is not computed.")
    if not isinstance(periods, Integral) or periods < 1:
        raise InputError(f"The number of periods must be a positive whole number, not {periods!r}.")
    values: Any = state
    if isinstance(state, Mapping):
        values = [state.get(name) for name in model.states] if len(state) == len(model.states) else []
    if np.shape(values) != (len(model.states),):
        raise InputError(f"The state must have one value for each of {listed(model.states)}.")
    first = np.array([finite(x, f"The value of {k}") for k, x in zip(model.states, values, strict=True)])
    found = integrator.run(first[None], np.array([0.0, periods * integrator.period]), variational=True)
    return found.ends[0], found.columns[0] / found.units[0]
