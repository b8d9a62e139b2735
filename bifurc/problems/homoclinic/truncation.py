"""Where a connecting orbit is cut off, and where its nodes lie.

An end at the distance d from its equilibrium misses the invariant manifold by about d^2. On the way
to the middle of the orbit that error shrinks by d^r, where r is the slowest rate across the
manifold over the slowest within it. So the orbit is cut off where d^(2 + r) is negligible.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm

from bifurc.continuation import NoSolution
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.homoclinic.saddle import Saddle
from bifurc.systems.structure.faces import Mask

if TYPE_CHECKING:
    from bifurc.problems.homoclinic.connection import Connection
    from bifurc.problems.homoclinic.projection import ConnectionProblem

FEWEST_NODES, MOST_NODES = 10, 400
_NEGLIGIBLE, _FARTHEST = 1e-12, 0.02  # the truncation error, and d, in `Saddle.units`
_ASTRAY = 0.3  # an end that is this far away is not on its way to the equilibrium
_TIGHTER = 0.25  # the factor on d for a point that is reported
_SLACK = 0.5  # an end is moved to this share of the distance allowed, so that it can stay a while
_MOST_GROWTH, _MERGED_GROWTH = 60.0, 12.0  # of a perturbation in a segment, and in two to be merged
_LONGEST_CHORD, _MERGED_CHORD = 0.8, 0.4  # the same for the distance between nodes, in their sizes


def allowed_distance(saddle: Saddle, dimension: int, sense: int) -> float:
    """From an equilibrium to the end that lies in this `Saddle.subspace`."""
    rates = np.abs(np.sort(sense * saddle.eigenvalues.real)[::-1])
    ratio = rates[dimension:].min(initial=np.inf) / (rates[dimension - 1] + 1e-300)
    return min(_FARTHEST, _NEGLIGIBLE ** (1 / (2 + ratio)))


def too_long(problem: ConnectionProblem, orbit: Connection) -> Mask:
    """Which segments to halve."""
    chords = np.abs(np.diff(problem.coordinates(orbit.u), axis=0)) / problem.node_sizes[1:]
    growths = np.abs(_scaled_blocks(problem, orbit)).max(axis=(1, 2))
    return (growths > _MOST_GROWTH) | (chords.max(axis=1) > _LONGEST_CHORD)


def _scaled_blocks(problem: ConnectionProblem, orbit: Connection) -> Array:
    return orbit.blocks * problem.node_sizes[:-1, None, :] / problem.node_sizes[1:, :, None]


def _spare(problem: ConnectionProblem, orbit: Connection, halved: Mask) -> Mask:
    """Which nodes to drop from between their neighbours."""
    blocks, spare = _scaled_blocks(problem, orbit), np.zeros(problem.node_count, bool)
    chords = np.abs(np.diff(problem.coordinates(orbit.u), axis=0)) / problem.node_sizes[1:]
    spare[1:-1] = np.abs(blocks[1:] @ blocks[:-1]).max(axis=(1, 2)) < _MERGED_GROWTH
    spare[1:-1] &= ((chords[1:] + chords[:-1]).max(axis=1) < _MERGED_CHORD) & ~(
        halved[1:] | halved[:-1]
    )
    # Beside an equilibrium the nodes are also the places at which the orbit can be cut off.
    for saddle in (orbit.source, orbit.target):
        distances = saddle.remoteness(orbit.states, problem.is_central)
        spare[1:-1] &= np.abs(np.log(distances[2:] / distances[:-2])) < math.log(_MERGED_GROWTH)
    for node in np.flatnonzero(spare):  # no two neighbours
        spare[node] = not spare[node - 1]
    return spare & (problem.node_count - spare.sum() >= FEWEST_NODES)


def renewed_mesh(
    problem: ConnectionProblem, orbit: Connection
) -> tuple[Array, Array, Integers] | None:
    """Better nodes, if any: their states, their times, and the old index of each or else -1."""
    states, times, count = orbit.states, orbit.times, problem.node_count
    halved = too_long(problem, orbit)
    kept, added = ~_spare(problem, orbit, halved), list[tuple[float, Array]]()
    for saddle, dimension, sense in (
        (orbit.source, problem.leaving_dimension, 1),
        (orbit.target, problem.arriving_dimension, -1),
    ):
        allowed = allowed_distance(saddle, dimension, sense)
        allowed *= _TIGHTER if problem.accuracy == "tight" else 1
        distances = saddle.remoteness(states[::sense], problem.is_central)
        if distances[0] > allowed:
            tail = _tail(problem, saddle, dimension, sense, states[::sense][0], _SLACK * allowed)
            added += [(times[::sense][0] - sense * time, state) for time, state in tail]
        elif (needless := int((distances > _SLACK * allowed).argmax()) - 1) > 0:
            kept[::sense][: needless + 1] = np.arange(needless + 1) == needless
            halved[::sense][:needless] = False
    if halved.any():
        spans = problem.spans(orbit.u)[halved] / 2
        middles = problem.run(states[:-1][halved], spans, orbit.parameters).ends
        middles = problem.system.reduction.select(middles)
        added += zip(times[:-1][halved] + spans[:, 1], middles, strict=True)
    if not added and kept.sum() > count - max(2, count // 6):  # too few to be worth a new solve
        return None
    if kept.sum() + len(added) > MOST_NODES:
        raise NoSolution(f"the orbit cannot be resolved by {MOST_NODES} segments")
    times = np.append(times[kept], [time for time, _ in added])
    order = np.argsort(times)
    states = np.vstack([states[kept], *(state for _, state in added)])
    return (
        states[order],
        times[order],
        np.append(np.flatnonzero(kept), [-1] * len(added)).astype(int)[order],
    )


def _tail(
    problem: ConnectionProblem, saddle: Saddle, dimension: int, sense: int, end: Array,
    distance: float,
) -> list[tuple[float, Array]]:  # fmt: skip
    """Nodes from an end towards its equilibrium, each with the time that separates it from the end.

    Forwards they follow the flow, less what grows. Backwards they follow it within the subspace.
    """
    basis = saddle.subspace(dimension, sense)[0]
    others = saddle.subspace(len(basis) - dimension, -sense)[0]
    within, across = np.split(np.linalg.inv(np.hstack([basis, others])), [dimension])
    matrix, fastest = within @ saddle.matrix @ basis, max(float(saddle.eigenvalues[0].real), 1e-300)
    nodes, time, state = list[tuple[float, Array]](), 0.0, end
    while saddle.remoteness(state[None], problem.is_central)[0] > distance:
        offset = saddle.offsets(state)
        if len(nodes) > MOST_NODES or not np.linalg.norm(offset) < _ASTRAY:
            raise NoSolution("the orbit does not reach its equilibrium")
        rates = saddle.system.rates(state[None], saddle.parameters)[0][0] / saddle.units
        place, velocity = within @ offset, within @ rates[saddle.present]
        passing = float(np.linalg.norm(place) / np.linalg.norm(velocity))
        step = min(passing, math.log(_MERGED_GROWTH) / fastest)
        if sense > 0:  # beside a saddle-node the linear part gives no rate, so it is corrected
            secant = matrix + np.outer(velocity - matrix @ place, place) / (place @ place)
            state = saddle.displaced(basis @ expm(-step * secant) @ place)
        else:
            ends = problem.run(state[None], np.array([[0.0, step]]), saddle.parameters).ends
            state = problem.system.reduction.select(ends)[0]
            growing = saddle.displaced(others @ across @ saddle.offsets(state)) - saddle.state
            state = np.where(
                problem.coords.face.logarithmic & (growing >= state), state, state - growing
            )
        nodes.append((time := time + step, state))
    return nodes
