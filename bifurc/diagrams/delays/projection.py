"""Between the solutions of a chained model and those that a result of a delay equation holds.

A periodic solution is held as its own states at evenly spaced times, from which its history
follows at any resolution. An equilibrium has the roots of the true characteristic equation.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifurc.errors import InputError
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.stepping import DONE
from bifurc.results.branches import Branch, Point
from bifurc.simulation.observables import interpolated_states
from bifurc.systems.delays.chains import History, radau
from bifurc.systems.delays.names import chains_among
from bifurc.systems.delays.roots import characteristic_roots
from bifurc.systems.flow import trajectory
from bifurc.systems.system import System

# In each forcing period, or turn of a cycle. Powers of two, as the mesh of an orbit must have.
_SAMPLES_OF_A_POINT, _SAMPLES_IN_A_BRANCH = 256, 64
_SHOOTING_NODES = {"orbit": 8, "cycle": 16}
_TOLERANCE = 1e-9
_DAMPED_EXPONENTS = 4  # that a branch keeps beside the unstable ones; the rest are the chain's


def projected(history: History, system: System, point: Point) -> Point:
    """A solution of the chained system, as one of the delay equation."""
    if point.period is None:
        roots = characteristic_roots(history, point.state, point.parameters)
        return replace(history.hidden(point), eigenvalues=tuple(roots.tolist()))
    rows = _samples(system, point, _SAMPLES_OF_A_POINT)[:, : 1 + len(history.model.states)]
    return replace(history.hidden(replace(point, nodes=())), nodes=tuple(map(tuple, rows.tolist())))


def projected_branch(history: History, system: System, branch: Branch) -> Branch:
    """The same for a branch. A row of its spectrum that has fewer roots ends in minus infinity."""
    points, shown = [branch[i] for i in range(len(branch))], history.hidden(branch)
    if branch.on == "equilibrium":
        rows = [characteristic_roots(history, p.state, p.parameters) for p in points]
        spectrum = np.full((len(rows), max(map(len, rows))), -np.inf + 0j)
        for padded, row in zip(spectrum, rows, strict=True):
            padded[: len(row)] = row
        return replace(shown, spectrum=spectrum)
    width, kept = 1 + len(history.model.states), branch.unstable.max() + _DAMPED_EXPONENTS
    nodes = tuple(_samples(system, point, _SAMPLES_IN_A_BRANCH)[:, :width] for point in points)
    return replace(shown, nodes=nodes, spectrum=branch.spectrum[:, :kept])


def _samples(system: System, point: Point, density: int) -> Array:
    """Rows of the time and all states, integrated from node to node."""
    nodes, period = np.array(point.nodes), point.period or 0.0
    even = np.linspace(0.0, period, density * (point.period_multiple or 1) + 1)[:-1]
    times = np.union1d(even, nodes[:, 0])
    starts = np.full((len(times), nodes.shape[1] - 1), np.nan)
    starts[times.searchsorted(nodes[:, 0])] = nodes[:, 1:]
    roles = system.roles.starting_at(np.abs(nodes[:, 1:]).max(axis=0))
    run = trajectory(
        system, np.array([point.parameters[name] for name in system.free]), starts[:-1], times,
        floors=roles.floors(system.structure.typical, with_tangents=True), absent=roles.absent,
        tolerance=_TOLERANCE,
    )  # fmt: skip
    if run.status != DONE:
        return nodes
    return np.column_stack([times, np.vstack([starts[0], run.ends])])[np.isin(times, even)]


def lifted(history: History, nodes: int, point: Point) -> Point:
    """A solution of the delay equation, as a guess at one of the model with so many nodes."""
    model, states = history.model, history.chained(nodes).states
    if not set(point.state) <= set(model.states) or not set(point.parameters) <= {
        *model.parameters
    }:
        raise InputError("The point is not a solution of this model.")
    times, period = np.zeros(1), point.period
    if period is not None:
        count = _SHOOTING_NODES[point.on] * (point.period_multiple or 1)
        times = np.arange(count) * period / count
    columns = interpolated_states(model, point, times)
    for delay, chain in zip(history.delays, chains_among(states).values(), strict=True):
        lag = model.evaluate(delay.lag, parameters=point.parameters)
        for index, place in zip(chain, radau(nodes)[0], strict=True):
            then = times - place * lag
            columns[states[index]] = lag * model.evaluate(
                delay.expression, t=then, states=interpolated_states(model, point, then),
                parameters=point.parameters,
            )  # fmt: skip
    added = {name: x for name, x in columns.items() if name not in model.states}
    rows = np.column_stack([times, *columns.values()]).tolist()
    return replace(
        point, state=point.state | {name: float(x[0]) for name, x in added.items()},
        minimum=point.minimum | {name: float(x.min()) for name, x in added.items()},
        maximum=point.maximum | {name: float(x.max()) for name, x in added.items()},
        nodes=tuple(map(tuple, rows)) if period else (),
    )  # fmt: skip
