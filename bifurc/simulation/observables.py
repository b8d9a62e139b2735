"""What a record of cases shows of a periodic solution: time averages, growth and yearly states.

The average of g over a period T is Z(T)/T for one more state with Z' = g and Z(0) = 0, which is
integrated with the others and to their accuracy, through every switch and pulse. For a map,
Z(t + 1) = Z(t) + g. Every segment starts from a stored node, so the solution need not be stable.

A node of a delay equation has no history to start from. There g is summed by Gauss's rule on the
splines through the nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.stepping import DONE
from bifurc.results.branches import Point
from bifurc.simulation.runs import MOST_STEPS_IN_A_LEG
from bifurc.systems.flow import trajectory
from bifurc.systems.structure.sampling import period_of
from bifurc.systems.system import Ranges, System, system_of

_TOLERANCE = 1e-10  # relative, in each step: well below that to which the nodes were computed
_GAUSS_POINTS = 4  # between two nodes: exact for a product of two cubic splines
_SAME_TIME = 1e-12  # of the period


def time_average(model: Model, ranges: Ranges, point: Point, text: str) -> float:
    """The mean of an expression over a periodic solution, whose parameters lie in `ranges`."""
    if model.symbolic.lags:
        return _average_by_quadrature(model, point, text)
    nodes = np.array(point.nodes)
    states = dict(zip(model.states, nodes[:, 1:].T, strict=True))
    sampled = model.evaluate(
        text, t=nodes[:, 0], states=states, parameters=point.parameters, after_events=True
    )
    system = system_of(_with_integral(model, text), ranges)
    period, size = point.period or 0.0, float(np.nan_to_num(np.abs(sampled)).max()) or 1.0
    nodes = np.column_stack([nodes, np.zeros(len(nodes))])
    ends = _ends(system, point, nodes, last_floor=size * period / len(nodes))
    return float(ends[:, -1].sum() / period)


def growth_rates(
    model: Model, ranges: Ranges, point: Point, counters: Sequence[str]
) -> dict[str, float]:
    """The mean growth in unit time of states that only accumulate, pulses included."""
    if point.period is None:
        at_rest = partial(
            model.evaluate, states=point.state, parameters=point.parameters, after_events=True
        )
        return {name: float(at_rest(model.equations[name])) for name in counters}
    if model.symbolic.lags:
        return {k: _average_by_quadrature(model, point, model.equations[k]) for k in counters}
    nodes, indices = np.array(point.nodes), list(map(model.states.index, counters))
    nodes[:, 1:][:, indices] = 0.0
    rates = _ends(system_of(model, ranges), point, nodes)[:, indices].sum(axis=0) / point.period
    return dict(zip(counters, rates.tolist(), strict=True))


def strobed_states(model: Model, ranges: Ranges, point: Point) -> Array:
    """All states at the start of each of an orbit's k forcing periods, of shape (k, n)."""
    nodes, period, count = np.array(point.nodes), point.period or 0.0, point.period_multiple or 1
    wanted = np.arange(count) * period / count
    gaps = np.abs(wanted[:, None] - nodes[:, 0])
    if len(missing := wanted[gaps.min(axis=1) > _SAME_TIME * period]):
        rows = np.column_stack([missing, np.full((len(missing), len(model.states)), np.nan)])
        nodes = np.vstack([nodes, rows])
        nodes = nodes[nodes[:, 0].argsort()]
        reached = np.roll(_ends(system_of(model, ranges), point, nodes), 1, axis=0)
        nodes[:, 1:] = np.where(np.isnan(nodes[:, 1:]), reached, nodes[:, 1:])
    return nodes[np.abs(wanted[:, None] - nodes[:, 0]).argmin(axis=1), 1:]


def interpolated_states(model: Model, point: Point, times: Array) -> dict[str, Array]:
    """A solution between its nodes, which must be dense, as those of a delay equation are.

    By periodic splines; of the logarithm for a positive state, whose troughs may be deep.
    """
    from scipy.interpolate import CubicSpline

    names = model.states
    if point.period is None:
        return {name: np.full(len(times), point.state.get(name, 0.0)) for name in names}
    rows = np.array([*point.nodes, (point.period, *point.nodes[0][1:])])
    values, is_positive = rows[:, 1:], (rows[:, 1:] > 0).all(axis=0)
    spline = CubicSpline(
        rows[:, 0], np.where(is_positive, np.log(values), values), bc_type="periodic"
    )
    found = spline(times)
    return dict(zip(names, np.where(is_positive, np.exp(found), found).T, strict=True))


@lru_cache(maxsize=8)
def _with_integral(model: Model, text: str) -> Model:
    """The model with one more state, the last, that adds up an expression."""
    taken = [*model.states, *model.definitions, *model.parameters, *model.derived_parameters]
    name = "integral"
    while name in map(str.lower, taken):
        name += "_"
    data = model.to_dict()
    data["equations"][name] = f"{name} + ({text})" if model.symbolic.is_map else text
    if data.get("initial"):
        data["initial"][name] = 0
    return Model.from_dict(data)


def check_integrand(model: Model, text: str) -> None:
    """Raise `InputError` unless the expression repeats with the model's forcing."""
    extended, period = _with_integral(model, text), _forcing_period(model)
    with suppress(InputError):  # raised if the stated period is no longer one
        if np.isclose(_forcing_period(extended), period, _SAME_TIME, 0.0, equal_nan=True):
            return
    raise InputError(f"{text} does not repeat with the model's forcing, so it has no time average")


def _forcing_period(model: Model) -> float:
    """It is 0 for an autonomous model, and NaN for one that never settles."""
    forcing = forcing_of(model)
    if forcing.limit is None:
        return np.nan
    return 0.0 if forcing.period is None else period_of(model, forcing, model.parameters)


@np.errstate(all="ignore")
def _average_by_quadrature(model: Model, point: Point, text: str) -> float:
    period, dynamics = point.period or 0.0, forcing_of(model).limit
    assert dynamics is not None
    breaks = dynamics.schedule({**model.parameters, **point.parameters}, 0.0, period).breaks
    edges = np.union1d(np.array(point.nodes)[:, 0], breaks)
    places, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    times = (edges[:-1, None] + halves * (1 + places)).ravel()
    states = interpolated_states(model, point, times)
    values = model.evaluate(text, t=times, states=states, parameters=point.parameters)
    return float(values @ (halves * weights).ravel() / period)


@np.errstate(all="ignore")
def _ends(system: System, point: Point, nodes: Array, last_floor: float | None = None) -> Array:
    """The states that are reached from each row ``[t, state...]`` at the time of the next.

    Below `last_floor`, the error of the last state is absolute.
    """
    starts = np.ascontiguousarray(nodes[:, 1:])
    roles = system.roles.starting_at(np.nanmax(np.abs(starts), axis=0))
    floors, absent = roles.floors(system.structure.typical), roles.absent.copy()
    floors[-1] = last_floor or floors[-1]
    absent[list(system.structure.accumulators)] = False
    free = np.array([point.parameters[name] for name in system.free])
    found = trajectory(
        system, free, starts, np.append(nodes[:, 0], point.period or 0.0), floors=floors,
        absent=absent, tolerance=_TOLERANCE, most_steps=MOST_STEPS_IN_A_LEG,
    )  # fmt: skip
    if found.status != DONE:
        raise ComputationError(
            f"The quantity cannot be integrated over the solution at {system.where(free)}. "
            "It may be undefined or infinite there."
        )
    return found.ends
