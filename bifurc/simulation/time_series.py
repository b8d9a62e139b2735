"""Time series, and the map over one forcing period."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.names import finite_number, listed
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import END, LOG_END
from bifurc.numerics.ode.segments import Segments
from bifurc.numerics.ode.stepping import DONE, STEP_UNDERFLOW, TOO_MANY_STEPS
from bifurc.progress import Progress
from bifurc.results.branches import Point
from bifurc.results.storage import Result
from bifurc.simulation.method_of_steps import MethodOfSteps
from bifurc.simulation.runs import MOST_STEPS_IN_A_LEG, NOISE, SMALLEST, Legs, Run
from bifurc.simulation.start import initial_state, notes_on_start
from bifurc.systems.delays.chains import History
from bifurc.systems.flow import trajectory
from bifurc.systems.system import NO_FREE_VALUES, Form, System, system_of
from bifurc.systems.validation import check_model

_TOLERANCE = 1e-11  # relative, in each step: eight digits survive a run of thousands of steps
_FLOOR_SLACKS = (1.0, 1e4, 1e8)  # the last still keeps seven digits of a state's typical size
_PRODUCTS_UNDERFLOW = 1e-150  # the square of a smaller number is lost
_SAMPLES_IN_A_PERIOD = 50  # by default: enough to draw a season smoothly
_DEFAULT_INTERVALS = (2000, 200_000)  # the fewest and the most between samples, by default
_MOST_SAMPLES = 5_000_000  # 40 MB for each state
_SAMPLES_AT_ONCE = 500  # between two reports of progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Trajectory(Result):
    """A time series. At the time of a pulse or an event it holds the state just before."""

    model: Model
    times: NDArray[np.float64]
    states: dict[str, NDArray[np.float64]]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _sample_times(model: Model, start: float, stop: float, count: int) -> Array:
    times = np.linspace(start, stop, count)
    return np.unique(times.round()) if model.symbolic.is_map else times


def _failure(system: System, status: int, times: Array, last: Array) -> ComputationError:
    when = f"between t = {times[0]:.6g} and {times[1]:.6g}"
    if status == TOO_MANY_STEPS:
        return ComputationError(
            f"Integration needs too many steps {when}. The solution may oscillate very fast, "
            "or slide along a jump in the equations. Try a shorter time."
        )
    worst = int(np.argmax(np.abs(last) / system.structure.typical))
    return ComputationError(
        f"The solution blows up, or the equations become undefined, {when}, where "
        f"{system.model.states[worst]} = {last[worst]:.3g}."
    )


def _segments(system: System, starts: Array, times: Array, form: Form = "plain") -> Segments:
    """Integrate from each time to the next, restarting where `starts` is not NaN."""
    roles = system.roles.starting_at(np.nanmax(np.abs(starts), axis=0))
    found = trajectory(
        system, NO_FREE_VALUES, starts, times, form, absent=roles.absent,
        floors=roles.floors(system.structure.typical, with_tangents=form != "plain"),
        tolerance=_TOLERANCE, most_steps=MOST_STEPS_IN_A_LEG,
    )  # fmt: skip
    if found.status != DONE:
        raise _failure(system, found.status, times[found.finished :], found.ends[found.finished])
    return found


def _advanced(run: Run, times: Array) -> tuple[Run, Legs]:
    """A copy of the run after one or more of the intervals between these times, and its legs.

    A jump in the rate of a state near zero can ask for a step below the resolution of time. That
    interval alone is tried again with higher error floors, which does not help a true blow-up.
    """
    system, floors = run.system, run.floors
    timetable = system.timetable_between(run.free, times[0], times[-1])
    for slack in _FLOOR_SLACKS:
        other = run.copy()
        other.times, other.timetable = times / system.time_unit(run.free), timetable
        other.floors = slack * floors
        legs = other.go(len(times) - 1)
        other.floors, finished = floors, len(legs.records) - 1
        if not other.has_failed:
            return other, legs
        if legs.status != STEP_UNDERFLOW:
            break
        if finished:
            return _advanced(run, times[: finished + 1])
        times = times[:2]
    raise _failure(system, legs.status, times[finished:], legs.records[-1, END])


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
        A map is sampled at whole times only, and by default at every step.
    progress
        Called often with a line of text.

    Returns
    -------
    Trajectory
        The `times`, and each state's values at them in `states`. After a KeyboardInterrupt, as far
        as it came.

    Raises
    ------
    ComputationError
        If the solution blows up.

    Examples
    --------
    >>> import bifurc
    >>> decay = bifurc.Model(equations={"x": "-x"}, initial={"x": 1})
    >>> bifurc.simulate(decay, until=2, samples=3).states["x"].round(4).tolist()
    [1.0, 0.3679, 0.1353]
    """
    start, until = finite_number(start, "The first time"), finite_number(until, "The last time")
    if not until > start:
        raise InputError(f"The last time, {until:g}, must be later than the first, {start:g}.")
    check_model(model)
    system = System(
        History(model, {}).one_stage_model if model.symbolic.lags else model, as_written=True
    )
    if system.is_map and not (start.is_integer() and until.is_integer()):
        raise InputError(
            "A map counts its steps, so the first and last time must be whole numbers."
        )
    if samples is None and system.is_map:
        samples = int(min(until - start + 1, _MOST_SAMPLES))
    elif samples is None:
        seasonal = (
            system.forced
            * _SAMPLES_IN_A_PERIOD
            * (until - start)
            / system.time_unit(NO_FREE_VALUES)
        )
        samples = int(np.clip(seasonal, *_DEFAULT_INTERVALS)) + 1
    if not isinstance(samples, Integral) or not 2 <= samples <= _MOST_SAMPLES:
        raise InputError(f"The number of samples must be from 2 to {_MOST_SAMPLES:,}.")
    times = _sample_times(model, start, until, samples)
    if model.symbolic.lags:
        return _with_delays(model, times, progress)
    states = np.empty((len(times), len(model.states)))
    states[0], warnings = initial_state(model), []
    run = Run(system, NO_FREE_VALUES, states[0], tolerance=_TOLERANCE)
    deepest = np.zeros(len(model.states))
    first = 0
    while first < len(times) - 1:
        try:
            run, legs = _advanced(run, times[first : first + _SAMPLES_AT_ONCE + 1])
            last = first + len(legs.records)
            states[first + 1 : last + 1] = run.values(legs, END)
            deepest, first = np.minimum(deepest, legs.records[:, LOG_END].min(axis=0)), last
            if progress:
                progress(f"t = {times[first]:.6g} of {until:.6g}")
        except KeyboardInterrupt:
            times, states = times[: first + 1], states[: first + 1]
            warnings.append(f"The simulation was interrupted at t = {times[-1]:.6g}.")
            break
    notes, names, carried = notes_on_start(model), np.array(model.states), run.roles.carries >= 0
    if start > 0 and model.symbolic.timeline.jumps:
        notes.append(f"Events before t = {start:g} act on the parameters, but not on the states.")
    if (tiny := carried & (deepest < math.log(SMALLEST)) & np.isfinite(deepest)).any():
        notes.append(
            f"{listed(names[tiny])} fell to 1e{deepest[tiny].min() / math.log(10):.0f}. That was "
            f"followed accurately, but values below {SMALLEST:g} are given as {SMALLEST:g}."
        )
    if (lost := ~carried & (deepest < math.log(_PRODUCTS_UNDERFLOW))).any():
        warnings.append(
            f"{listed(names[lost])} fell below {_PRODUCTS_UNDERFLOW:g}, where products "
            "underflow, and the equations are not linear there. What follows is not reliable."
        )
    resolved = np.log(NOISE * _TOLERANCE * run.floors)
    if (blurred := run.roles.rough & (run.roles.leaders >= 0) & (deepest < resolved)).any():
        warnings.append(
            f"{listed(names[blurred])} fell so low that rounding hides the rate of change, in "
            "which larger terms cancel. A recovery from there is not reliable."
        )
    return Trajectory(
        model=model, times=times, states=dict(zip(model.states, states.T.copy(), strict=True)),
        notes=tuple(notes), warnings=tuple(warnings),
    )  # fmt: skip


def _with_delays(model: Model, times: Array, progress: Progress | None) -> Trajectory:
    run, warnings = MethodOfSteps(model, times[0], times[-1]), []
    try:
        for count, _ in enumerate(run.windows()):
            if progress and not count % _SAMPLES_AT_ONCE:
                progress(f"t = {run.time:.6g} of {times[-1]:.6g}")
    except KeyboardInterrupt:
        times = times[times <= run.time]
        warnings.append(f"The simulation was interrupted at t = {times[-1]:.6g}.")
    states = np.vstack([run.at(part) for part in np.array_split(times, 1 + len(times) // 10_000)])
    if (lost := ((states != 0) & (np.abs(states) < _PRODUCTS_UNDERFLOW)).any(axis=0)).any():
        warnings.append(
            f"{listed(np.array(model.states)[lost])} fell below {_PRODUCTS_UNDERFLOW:g}, where "
            "products underflow. A recovery from there is not reliable."
        )
    return Trajectory(
        model=model, times=times, states=dict(zip(model.states, states.T.copy(), strict=True)),
        notes=tuple(notes_on_start(model)), warnings=tuple(warnings),
    )  # fmt: skip


@np.errstate(all="ignore")
def trajectory_of(model: Model, point: Point, *, samples: int = 200) -> Trajectory:
    """One period of a solution, integrated from node to node so that it need not be stable."""
    model = model.with_parameters(**point.parameters)
    if not point.nodes:
        states = {name: np.full(2, value) for name, value in point.state.items()}
        return Trajectory(model=model, times=np.array([0.0, 1.0]), states=states)
    nodes = np.array(point.nodes)
    if model.symbolic.lags:  # a node has no history to integrate from, but there are many
        closing = [[point.period, *nodes[0, 1:]]] if point.period else []
        times, *columns = np.vstack([nodes, *closing]).T
        states = {k: x for k, x in zip(model.states, columns, strict=True) if k in point.state}
        return Trajectory(model=model, times=times, states=states)
    period = point.period or nodes[-1, 0]  # a homoclinic orbit ends at its last node
    nodes = nodes[nodes[:, 0] < period]
    count = round(period) if model.symbolic.is_map else samples
    times = _sample_times(model, 0.0, period, count + 1)
    apart = np.abs(times[:, None] - nodes[:, 0]).min(axis=1) > 1e-12 * period
    times = np.union1d(times[apart], nodes[:, 0])
    starts = np.full((len(times) - 1, len(model.states)), np.nan)
    starts[np.searchsorted(times, nodes[:, 0])] = nodes[:, 1:]
    rows = np.vstack([starts[0], _segments(System(model), starts, times).ends])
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
    periods
        How many times the map is applied.

    Returns
    -------
    image, jacobian
        Of shapes (n,) and (n, n), in the order of ``model.states``. The Jacobian's small
        eigenvalues are lost in rounding; `solve` gives all multipliers of an orbit accurately.

    Examples
    --------
    >>> import bifurc
    >>> model = bifurc.Model(equations={"x": "(cos(2*pi*t) - 1)*x"})
    >>> image, jacobian = bifurc.poincare_map(model, {"x": 2})
    >>> image.round(4).tolist(), jacobian.round(4).tolist()
    ([0.7358], [[0.3679]])
    """
    check_model(model)
    forcing = forcing_of(model)
    if forcing.period is None:
        raise InputError(f"The model has no forcing period. {forcing.reason}")
    if forcing.jumps_with_state:
        raise InputError(
            "The equations jump when a state crosses a level, so the Jacobian is not computed."
        )
    if not isinstance(periods, Integral) or periods < 1:
        raise InputError(f"The number of periods must be a positive whole number, not {periods!r}.")
    values: Any = state
    if isinstance(state, Mapping):
        values = (
            [state.get(name) for name in model.states] if len(state) == len(model.states) else []
        )
    if np.shape(values) != (len(model.states),):
        raise InputError(f"The state must have one value for each of {listed(model.states)}.")
    first = np.array(
        [finite_number(x, f"The value of {k}") for k, x in zip(model.states, values, strict=True)]
    )
    system = system_of(model, {})
    times = np.array([0.0, periods * system.period(NO_FREE_VALUES)])
    found = _segments(system, first[None], times, "variational")
    return found.ends[0], found.columns[0]
