"""Homoclinic bifurcations: locating one from a cycle of long period, and starting its curve."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bifurc.bifurcations.detector import Detector
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, NoSolution, converge, correct
from bifurc.numerics.ode.field import Array
from bifurc.problems.homoclinic.connection import Connection
from bifurc.problems.homoclinic.projection import ConnectionProblem, swings_of
from bifurc.problems.homoclinic.saddle import Saddle
from bifurc.problems.homoclinic.truncation import FEWEST_NODES, MOST_NODES, too_long
from bifurc.problems.periodic.limit_cycle import Cycle
from bifurc.problems.solution import MOST_REMESHINGS, Solution, SolutionProblem

# Distances are in the swings of the cycle's states.
_PASSING = 0.05  # a cycle that comes so near an equilibrium may be nearing an orbit through it
_NEIGHBOURHOOD = 0.3  # a passage lasts until the cycle is this far away again
_AS_NEAR = 1.5  # times the nearest: a second passage that splits the orbit, as symmetry makes it
_CENTRAL_CUT = 0.04  # where a cycle is cut open beside a saddle-node, short of its slowest part
_COINCIDENT = 1e-7  # two equilibria that are nearer are one
_NEAR_THRESHOLD = 0.01  # of the range
_MOST_EQUILIBRIA = 6  # on one loop
_MOST_TRIALS = 16  # of Newton's method
_TIGHT_OVER_LOOSE = 0.1  # the error that is left by a tolerance which is a hundred times smaller


class HomoclinicDetector(Detector):
    """For a curve of connecting orbits. It tells their type, and finds no special point."""

    def __init__(self) -> None:
        super().__init__("homoclinic")

    def describe(self, point: ContinuationPoint) -> tuple[int, str]:
        return point.linearization.ways_out, point.linearization.type

    def least_error(self, point: ContinuationPoint) -> float:
        return point.evaluation.least_error


def posed_between(
    like: SolutionProblem, source: Saddle, target: Saddle, states: Array, times: Array,
    *, is_central: bool = False,
) -> tuple[ConnectionProblem, Array]:  # fmt: skip
    """The problem for an orbit with these nodes, on the face and in the parameters of another."""
    unstable = [_unstable_count(saddle, is_central) for saddle in (source, target)]
    if unstable[0] != unstable[1] or not (is_central or 0 < unstable[0] < len(source.present)):
        raise NoSolution("a connection between these equilibria is not of codimension 1")
    system, nothing = like.system, np.empty(0)
    ends = np.array([source.state, target.state])
    ends += system.lattice.nearest(states[[0, -1]] - ends)
    is_loop = np.abs(system.lattice.wrapped(ends[1] - ends[0]) / source.units).max() < _COINCIDENT
    if is_loop and not is_central and (source.state[like.coords.face.logarithmic] == 0).any():
        raise NoSolution("no orbit inside the domain can both leave and reach a boundary saddle")
    turns = system.structure.lattice.winding(system.reduction.matrix @ (ends[1] - ends[0]))
    problem = ConnectionProblem(
        system=system, coords=like.coords, values=source.parameters, varying=like.varying,
        equilibria=1 if is_loop else 2, unstable=unstable[0], is_central=is_central,
        winding=tuple(turns.tolist()) if is_loop and turns.any() else (),
        swings=nothing, units=nothing, reference=nothing, node_sizes=nothing, velocities=nothing,
    )  # fmt: skip
    return problem.through(states, times, ends, source.parameters)


def _unstable_count(saddle: Saddle, is_central: bool) -> int:
    values = saddle.eigenvalues
    return int(
        ((np.delete(values, np.abs(values).argmin()) if is_central else values).real > 0).sum()
    )


def sampled(
    problem: ConnectionProblem, u: Array, times: Array, states_at: Callable[[Array], Array]
) -> tuple[ConnectionProblem, Array]:
    """The same guess with as many more nodes as shooting needs, taken from a known orbit."""
    for _ in range(MOST_REMESHINGS):
        halved = too_long(problem, problem.linearize(u))
        if not halved.any() or len(times) > MOST_NODES:
            break
        times = np.sort(np.append(times, (times[:-1] + times[1:])[halved] / 2))
        problem, u = problem.through(
            states_at(times), times, problem.rest_states(u), problem.values
        )
    return problem, u


def located(problem: ConnectionProblem, guess: Array) -> BifurcationPoint:
    """The bifurcation near a guess, in one parameter.

    It is solved for again more accurately, and then with the orbit cut off nearer to its
    equilibria. The two changes of the parameter give the error.
    """
    loose = _on_its_mesh(problem, guess)
    u, _ = converge(tight := loose.problem.tightened(), loose.u, most_trials=_MOST_TRIALS)
    orbit = _on_its_mesh(tight, u)
    error = _TIGHT_OVER_LOOSE * abs(u[-1] - loose.u[-1]) + abs(orbit.u[-1] - u[-1])
    quantity = orbit.saddle_quantity
    return BifurcationPoint(
        "homoclinic", orbit, float(error) + orbit.least_error, type=orbit.type,
        coefficients={} if quantity is None else {"saddle_quantity": quantity}, followed=True,
    )  # fmt: skip


def _on_its_mesh(problem: ConnectionProblem, u: Array) -> Connection:
    for _ in range(MOST_REMESHINGS):
        u, orbit = converge(problem, u, most_trials=_MOST_TRIALS)
        if (remeshed := problem.remeshed(orbit.moved(u), np.zeros(len(u)))) is None:
            orbit = problem.linearize(u)
            if not is_connected(orbit):
                break
            return orbit
        problem, u, _ = remeshed
    raise NoSolution("the orbit does not reach its equilibrium")


def is_connected(orbit: Connection) -> bool:
    """Whether the equilibria are of the kind that the boundary conditions take them for."""
    problem = orbit.problem
    counts = {_unstable_count(end, problem.is_central) for end in (orbit.source, orbit.target)}
    return counts == {problem.unstable} and (not problem.is_central or orbit.central_margin > 0)


def limits_of(cycle: Cycle) -> Iterator[BifurcationPoint]:
    """The connecting orbits that a cycle of a branch lies close to, the likeliest first."""
    states, rates, gaps = cycle.outline()
    times, problem = gaps.cumsum(), cycle.problem
    saddles, is_central = _passed(cycle, states, rates)
    distances = [saddle.remoteness(states) for saddle in saddles]
    slack = _AS_NEAR if problem.multiple == 1 else 1.0  # a doubled cycle always passes twice
    passages = sorted(
        (at, number)
        for number, row in enumerate(distances)
        for at in _nearest_approaches(row, slack)
    )
    legs = list(pairwise([*passages, *((at + len(times), k) for at, k in passages[:1])]))
    # A leg along a boundary is there whatever the parameters are, so the innermost comes first.
    depths = np.tile(problem.coords.of_states(states)[:, problem.coords.face.logarithmic].sum(1), 2)
    legs.sort(key=lambda leg: -depths[leg[0][0] : leg[1][0]].max())
    if len(saddles) > 1:  # or else the cycle only happens to pass the others
        at = int(distances[0].argmin())
        legs.append(((at, 0), (at + len(times), 0)))
    times = np.append(times, times + cycle.period)
    for (first, source), (last, target) in legs:
        if is_central:
            away = np.tile(saddles[0].remoteness(states, True), 2)[first:last] > _CENTRAL_CUT
            first, last = first + int(away.argmax()), last - int(away[::-1].argmax())
        picked = np.linspace(first, last, max(FEWEST_NODES, problem.node_count)).round().astype(int)
        mesh = times[np.unique(picked)]
        with suppress(NoSolution):
            guess = posed_between(
                problem, saddles[source], saddles[target], cycle.states_at(mesh), mesh,
                is_central=is_central,
            )  # fmt: skip
            yield located(*sampled(*guess, mesh, cycle.states_at))


def equilibria_beside(cycle: Cycle) -> list[Saddle]:
    """Those that a cycle passes closely."""
    return _passed(cycle, *cycle.outline()[:2])[0]


def _passed(cycle: Cycle, states: Array, rates: Array) -> tuple[list[Saddle], bool]:
    """The equilibria beside the slowest of a cycle's states; or else a saddle-node, and True."""
    problem, found = cycle.problem, list[Saddle]()
    swings = swings_of(states, np.maximum(cycle.peaks, problem.coords.floors))
    speeds = np.linalg.norm(rates / swings, axis=1)
    while len(found) < _MOST_EQUILIBRIA and np.isfinite(speeds).any():
        slowest = states[speeds.argmin()]
        guess = Saddle(
            problem.system, slowest, cycle.parameters, swings, problem.coords.face.parts[0]
        )
        if (saddle := _beside(guess)) is None:
            if not found and (fold := _beside(guess, critical_in=problem.varying[0])):
                return [fold], True
            break
        is_zero = problem.coords.face.logarithmic & (saddle.state < _COINCIDENT**2 * swings)
        found.append(replace(saddle, state=np.where(is_zero, 0.0, saddle.state)))
        speeds = np.where(saddle.remoteness(states) < _NEIGHBOURHOOD, np.inf, speeds)
    if len(found) == 1 and (held := problem.coords.face.logarithmic & (found[0].state == 0)).any():
        threshold = _beside(found[0], critical_in=problem.varying[0], held=held)
        reach = _NEAR_THRESHOLD * problem.system.widths
        if threshold and (np.abs(threshold.parameters - cycle.parameters) < reach).all():
            return [threshold], True
    return found, False


def _beside(guess: Saddle, **options: Any) -> Saddle | None:
    with suppress(NoSolution):
        saddle = guess.solved(**options)
        return saddle if saddle.remoteness(guess.state[None])[0] < _PASSING else None
    return None


def _nearest_approaches(distances: Array, slack: float) -> list[int]:
    """The index of the closest state in each passage of an equilibrium that is close enough."""
    order = np.roll(np.arange(len(distances)), -distances.argmax())
    passages = np.split(order, np.flatnonzero(distances[order] > _NEIGHBOURHOOD))
    nearest = [int(part[distances[part].argmin()]) for part in passages if len(part) > 1]
    return [at for at in nearest if distances[at] <= min(_PASSING, slack * distances.min())]


def relocated(
    guess: Solution, index: int, states: Array, times: Array, type: str | None
) -> BifurcationPoint:
    """The orbit with these nodes, which leaves the guessed equilibrium, as one parameter varies."""
    problem, is_central = guess.problem.freeing((index,), guess.u)[0], type == "saddle_node"
    face = problem.system.faces.face(problem.coords.face.absent & ~states.any(axis=0))
    problem = problem.in_coordinates(replace(problem.coords, face=face))
    swings = swings_of(states, np.maximum(np.abs(states).max(axis=0), problem.coords.floors))
    source = Saddle(
        problem.system, guess.states[0], guess.parameters, swings, problem.coords.face.parts[0]
    )
    target = replace(source, state=states[-1]).solved() if type == "heteroclinic" else source
    return located(*posed_between(problem, source, target, states, times, is_central=is_central))


def start_homoclinic_curve(point: BifurcationPoint) -> ContinuationPoint:
    """The point of the curve through a homoclinic orbit that was found in one parameter."""
    orbit = point.solution
    if not isinstance(orbit, Connection):
        raise NoSolution("it is known only as the limit of cycles")
    [varied] = orbit.problem.varying
    problem, u = replace(orbit.problem, varying=(0, 1), accuracy="tracing").through(
        orbit.states, orbit.times, orbit.rest_states, orbit.parameters
    )
    border = np.zeros(len(u))
    border[-1 - varied] = 1.0
    return problem.adapt(correct(problem, u, border, problem.scale(u)))
