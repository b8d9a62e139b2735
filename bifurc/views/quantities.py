"""What an axis shows: a state, a parameter, a definition or an expression, along a branch."""

from __future__ import annotations

import pkgutil
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bifurc.errors import InputError
from bifurc.model import Model, forcing_of, name_of
from bifurc.results.branches import Branch, Point

if TYPE_CHECKING:
    from bifurc.simulation.time_series import Trajectory
    from bifurc.systems.system import Ranges

Array = NDArray[np.float64]

# Axes that an analysis computes from the parameters alone, as "module:function". The function
# takes a Model and returns a float. A name of the model's own takes precedence.
COMPUTED_AXES = {"R0": "bifurc.epidemic:reproduction_number"}

# Axes that are attributes of a solution, with their titles. Here too the model's names come first.
TIME_SCALES = {
    "period": "period",
    "transient_period": "transient period",
    "decay_time": "decay time",
}

MEASURES = ("max", "min", "both", "start", "mean", "total", "strobe")
_SAMPLES_PER_LOOP = (200, 1600, 12800)  # the later ones are for the spikes of relaxation cycles


def default_state(model: Model, solutions: Sequence[Branch | Point] = ()) -> str:
    """The infected state whose name begins with I, or the last infected one, or the first state.

    A state that only accumulates has no value on the `solutions`, and is passed over. So is an
    angle that runs round on one of them, if there is another state.
    """
    states = list(solutions[0].state) if solutions else model.states
    states = [name for name in states if not any(name in s.winding for s in solutions)] or states
    infected = [name for name in model.infected if name in states]
    if not infected:
        return "I" if "I" in states else states[0]
    return next((name for name in infected if name.lower().startswith("i")), infected[-1])


def moves(model: Model, text: str) -> bool:
    """Whether the quantity can change along an orbit, that is, depends on time or a state.

    Raises `InputError` if `text` is no quantity of the model.
    """
    if _is_computed(model, text) or is_time_scale(model, text):
        return False
    return any(name_of(s) not in model.parameters for s in model.symbolic.marked(text).free_symbols)


def is_time_scale(model: Model, text: str) -> bool:
    return text in TIME_SCALES and not _is_own(model, text)


def counters_in(model: Model, text: str) -> list[str]:
    """The states in a quantity that only accumulate, such as cumulative cases."""
    from bifurc.systems.structure.invariants import accumulators_in, influences

    dynamics, states = forcing_of(model).limit, model.symbolic.states
    if dynamics is None or not moves(model, text):
        return []
    graph, expression = influences(model, dynamics.rhs), model.symbolic.marked(text)
    counters = accumulators_in(graph)
    used = [i for i in counters if states[i] in expression.free_symbols]
    for i in used:
        is_nested = any(j in counters for j in graph.predecessors(i))
        if is_nested or expression.diff(states[i]).free_symbols & {states[j] for j in used}:
            raise InputError(
                f"{text} has no value to draw: {model.states[i]} only accumulates, and the growth "
                "of this quantity depends on how much has accumulated already"
            )
    return [model.states[i] for i in used]


def chosen_measure(model: Model, texts: Sequence[str], measure: str | None) -> str | None:
    """The measure for the axes of a diagram: the one given, or the total if one is a counter.

    Raises `InputError` if they cannot be drawn so. This needs no solution of the model.
    """
    if measure not in (None, *MEASURES):
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, not {measure!r}")
    if measure == "strobe" and forcing_of(model).period is None:
        raise InputError("the measure strobe needs a forcing period, and this model has none")
    counters = {text: counters_in(model, text) for text in texts}
    for names in filter(None, counters.values()):
        if (measure := measure or "total") != "total":
            raise InputError(
                f"{names[0]} only accumulates, so it has no {measure}; the measure total draws "
                "its growth"
            )
        for name in names if model.symbolic.lags else ():
            model.symbolic.marked(model.equations[name])  # refuses a delayed rate
            at = model.states.index(name)
            if any(pulse.after[at] != model.symbolic.states[at] for pulse in model.symbolic.pulses):
                raise InputError(f"with a delay, what pulses add to {name} cannot be drawn")
    for text in texts:
        if measure in ("mean", "total") and moves(model, text) and not counters[text]:
            from bifurc.simulation.observables import check_integrand

            check_integrand(model, text)
    return measure


def check_computable(model: Model, text: str) -> None:
    """Raise `InputError` if the quantity needs an analysis that does not apply to the model."""
    if _is_computed(model, text):
        pkgutil.resolve_name(COMPUTED_AXES[text])(model)


def measures(solution: Branch | Point, measure: str | None) -> tuple[str, ...]:
    """What to draw of an oscillation: by default an orbit's maximum and a cycle's extremes."""
    if measure in ("mean", "total"):
        return (measure,)
    if solution.on == "equilibrium" and solution.kind != "homoclinic":
        return ("start",)
    if measure == "both" or (measure is None and solution.on != "orbit"):
        return ("max", "min")
    return (measure or "max",)


def curves(
    model: Model, ranges: Ranges, solution: Branch | Point, text: str, measure: str
) -> Array:
    """A quantity under any measure, with a row for each curve and a column for each solution.

    There is one row, or k for the strobe of orbits of period k. `ranges` are the diagram's.
    """
    if measure == "strobe" and moves(model, text):
        return _strobed(model, ranges, solution, text)
    if measure in ("mean", "total") and moves(model, text):
        return _averaged(model, ranges, solution, text, measure)[None]
    plain = measure if measure in ("max", "min") else "start"
    return values(model, solution, text, plain)[None]


def values(model: Model, solution: Branch | Point, text: str, measure: str) -> Array:
    """The quantity at each solution of a branch, or at one point as an array of one.

    The measure is ``"max"``, ``"min"`` or ``"start"``.
    """
    count = len(solution) if isinstance(solution, Branch) else 1
    columns = {"max": solution.maximum, "min": solution.minimum, "start": solution.state}[measure]
    if text in columns:
        found = columns[text]
    elif text in model.states:
        raise InputError(f"{text} only accumulates, so it has no value on a solution to draw")
    elif text in solution.parameters:
        found = solution.parameters[text]
    elif is_time_scale(model, text):
        found = np.nan_to_num(np.array(getattr(solution, text), float), nan=np.nan, posinf=np.nan)
    elif _is_computed(model, text):
        compute = pkgutil.resolve_name(COMPUTED_AXES[text])
        found = np.array([compute(model.with_parameters(**p.parameters)) for p in _each(solution)])
    elif measure == "start" or not moves(model, text):
        found = model.evaluate(
            text, t=0.0, states=solution.state, parameters=solution.parameters, after_events=True
        )
    else:
        found = np.array([_extreme(model, point, text, measure) for point in _each(solution)])
    return np.broadcast_to(np.asarray(found, dtype=float), count)


def one_period(model: Model, point: Point) -> Trajectory:
    """The orbit or cycle at `point`, sampled finely enough to reach its known extremes."""
    from bifurc.simulation.time_series import trajectory_of

    for samples in _SAMPLES_PER_LOOP:
        orbit = trajectory_of(model, point, samples=samples * (point.period_multiple or 1))
        if all(
            np.ptp(sampled) >= 0.99 * (point.maximum[name] - point.minimum[name]) - 1e-9 * size
            for name, sampled in orbit.states.items()
            if (size := np.abs(sampled).max())
        ):
            break
    return orbit


def series(trajectory: Trajectory, text: str, point: Point | None = None) -> Array:
    """The quantity at each time of a trajectory, with the parameters of `point` if given."""
    if text in trajectory.states:
        return trajectory.states[text]
    found = trajectory.model.evaluate(
        text,
        t=trajectory.times,
        states=trajectory.states,
        parameters=point.parameters if point else {},
        after_events=point is not None,
    )
    return np.broadcast_to(np.asarray(found, dtype=float), len(trajectory.times))


def _is_computed(model: Model, text: str) -> bool:
    return text in COMPUTED_AXES and not _is_own(model, text)


def _is_own(model: Model, text: str) -> bool:
    return text in (*model.states, *model.parameters, *model.derived_parameters, *model.definitions)


def _each(solution: Branch | Point) -> list[Point]:
    return (
        [solution]
        if isinstance(solution, Point)
        else [*map(solution.__getitem__, range(len(solution)))]
    )


def _averaged(
    model: Model, ranges: Ranges, solution: Branch | Point, text: str, measure: str
) -> Array:
    """The mean, or the total: over a forcing period, or without one over a unit of time."""
    from bifurc.simulation.observables import growth_rates, time_average

    if counters := counters_in(model, text):
        grown = [growth_rates(model, ranges, point, counters) for point in _each(solution)]
        after = {name: np.array([rates[name] for rates in grown]) for name in counters}
        first, last = (
            model.evaluate(
                text, states=solution.state | own, parameters=solution.parameters, after_events=True
            )
            for own in (dict.fromkeys(counters, 0.0), after)
        )
        mean = last - first
    elif solution.period is None:
        mean = values(model, solution, text, "start")
    else:
        mean = np.array([time_average(model, ranges, point, text) for point in _each(solution)])
    if measure == "total" and solution.on == "orbit":
        return mean * np.asarray(solution.period) / (solution.period_multiple or 1)
    return mean


def _strobed(model: Model, ranges: Ranges, solution: Branch | Point, text: str) -> Array:
    from bifurc.simulation.observables import strobed_states

    states = np.array([strobed_states(model, ranges, point) for point in _each(solution)])
    # A branch may end on a solution that was found on another, where it began in another year.
    sizes = np.abs(states).max(axis=(0, 1)) + np.finfo(float).tiny
    for end, inner in ((0, 1), (-1, -2)) if len(states) > 1 else ():
        shifted = np.array([np.roll(states[end], by, axis=0) for by in range(states.shape[1])])
        states[end] = shifted[np.abs((shifted - states[inner]) / sizes).sum(axis=(1, 2)).argmin()]
    by_name = dict(zip(model.states, states.T, strict=True))
    return model.evaluate(text, states=by_name, parameters=solution.parameters, after_events=True)


def _extreme(model: Model, point: Point, text: str, measure: str) -> float:
    """The top of a parabola through the three samples around the extreme, if they are smooth."""
    orbit, sign = one_period(model, point), 1 if measure == "max" else -1
    samples = sign * series(orbit, text, point)
    top = int(np.argmax(samples))
    peak = samples[top]
    if 2 <= top < len(samples) - 2 and model.time != "discrete":
        times = orbit.times[top - 2 : top + 3]
        slopes = np.diff(samples[top - 2 : top + 3]) / np.diff(times)
        bends = np.diff(slopes) / (times[2:] - times[:-2])
        # Unequal bends mean a jump or a corner, which a parabola would overshoot.
        if bends.max() < 0.5 * bends.min():
            peak -= (slopes[1] + bends[1] * (times[2] - times[1])) ** 2 / (4 * bends[1])
    return float(sign * peak)
