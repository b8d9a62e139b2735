"""What an axis shows: a state, a parameter, a definition or an expression, along a branch."""

from __future__ import annotations

import pkgutil
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bifurc.errors import InputError
from bifurc.model import Model, name_of
from bifurc.results.branches import Branch, Point

if TYPE_CHECKING:
    from bifurc.simulation.time_series import Trajectory

Array = NDArray[np.float64]

# Axes that an analysis computes from the parameters alone, as "module:function". The function
# takes a Model and returns a float. A name of the model's own takes precedence.
COMPUTED_AXES = {"R0": "bifurc.epidemic:reproduction_number"}

MEASURES = ("max", "min", "both", "start")
_SAMPLES_PER_LOOP = (200, 1600, 12800)  # the later ones are for the spikes of relaxation cycles


def default_state(model: Model, solutions: Sequence[Branch | Point] = ()) -> str:
    """The infected state whose name begins with I, or the last infected one, or the first state.

    A state that only accumulates has no value on the `solutions`, and is passed over.
    """
    states = list(solutions[0].state) if solutions else model.states
    infected = [name for name in model.infected if name in states]
    if not infected:
        return "I" if "I" in states else states[0]
    return next((name for name in infected if name.lower().startswith("i")), infected[-1])


def moves(model: Model, text: str) -> bool:
    """Whether the quantity can change along an orbit, that is, depends on time or a state.

    Raises `InputError` if `text` is no quantity of the model.
    """
    if _is_computed(model, text):
        return False
    return any(name_of(s) not in model.parameters for s in model.symbolic.marked(text).free_symbols)


def measures(solution: Branch | Point, measure: str | None) -> tuple[str, ...]:
    """What to draw of an oscillation: by default an orbit's maximum and a cycle's extremes."""
    if measure not in (None, *MEASURES):
        raise InputError(f"measure must be one of {', '.join(MEASURES)}, not {measure!r}")
    if solution.on == "equilibrium":
        return ("start",)
    if measure == "both" or (measure is None and solution.on == "cycle"):
        return ("max", "min")
    return (measure or "max",)


def values(model: Model, solution: Branch | Point, text: str, measure: str) -> Array:
    """The quantity at each solution of a branch, or at one point as an array of one."""
    count = len(solution) if isinstance(solution, Branch) else 1
    columns = {"max": solution.maximum, "min": solution.minimum, "start": solution.state}[measure]
    if text in columns:
        found = columns[text]
    elif text in model.states:
        raise InputError(f"{text} only accumulates, so it has no value on a solution to draw")
    elif text in solution.parameters:
        found = solution.parameters[text]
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
    own = (*model.states, *model.parameters, *model.derived_parameters, *model.definitions)
    return text in COMPUTED_AXES and text not in own


def _each(solution: Branch | Point) -> list[Point]:
    return (
        [solution]
        if isinstance(solution, Point)
        else [*map(solution.__getitem__, range(len(solution)))]
    )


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
