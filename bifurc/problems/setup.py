"""Making a problem from states: guessed, simulated, or taken from another solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifurc.continuation import NoSolution, converge
from bifurc.numerics.ode.field import Array
from bifurc.problems.equilibrium import EquilibriumProblem
from bifurc.problems.periodic.collocation.problem import on_nodes
from bifurc.problems.periodic.shooting_cycle import CycleShooting
from bifurc.problems.periodic.shooting_orbit import OrbitShooting
from bifurc.problems.solution import MOST_REMESHINGS, Solution, SolutionProblem
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.flow import Flow, finished
from bifurc.systems.structure.faces import Face
from bifurc.systems.system import System

_COUNTING_TOLERANCE = 1e-6  # of an integration that only counts turns


def coordinates_on(system: System, face: Face, typical: Array | None = None) -> Coordinates:
    typical = system.typical if typical is None else typical
    return Coordinates(face, system.nonnegative, typical, system.lattice)


def pose(
    system: System,
    coords: Coordinates,
    values: Array,
    states: Array,
    starts: Array | None = None,
    *,
    varying: tuple[int, ...] = (),
    multiple: int = 1,
    velocities: Array | None = None,
) -> tuple[SolutionProblem, Array]:
    """The problem for a solution near these states, and its unknowns.

    This is the one place that chooses a kind of solution, and its first discretisation. A cycle
    passes from shooting to collocation in `CycleShooting.remeshed`.

    Parameters
    ----------
    states
        One row for each node. Angles may be in any turn: the flow tells the winding.
    starts
        The time of each node and last the period, in forcing periods for a forced model. None for
        an equilibrium.
    multiple, velocities
        For a cycle: its period multiple, and its rates at the nodes if the model's will not do.
    """
    states = np.where(coords.face.absent, 0.0, states)
    u = np.append(coords.of_states(states), values[list(varying)])
    if not np.isfinite(u).all():
        raise NoSolution("the guess is outside the domain")
    winding: tuple[int, ...] = ()
    if system.lattice and starts is not None:
        states, winding = _unwrapped(system, coords, values, states, starts)
        u[: states.size] = coords.of_states(states).ravel()
    if starts is None:
        return EquilibriumProblem(system=system, coords=coords, values=values, varying=varying), u
    if system.forced:
        return OrbitShooting(
            system=system, coords=coords, values=values, varying=varying,
            mesh=starts, multiple=round(starts[-1]), winding=winding,
        ), u  # fmt: skip
    shooting = CycleShooting(
        system=system, coords=coords, values=values, varying=varying,
        multiple=multiple, winding=winding, normals=np.empty(0), offsets=np.empty(0),
    )  # fmt: skip
    return on_nodes(shooting, states, starts) or shooting.posed(states, starts, values, velocities)


def _unwrapped(
    system: System, coords: Coordinates, values: Array, states: Array, starts: Array
) -> tuple[Array, tuple[int, ...]]:
    """Each node in the turn at which the flow from the one before arrives, and the winding."""
    lattice, reduction = system.lattice, system.reduction
    flow = Flow(system, coords.floors, coords.face.absent, _COUNTING_TOLERANCE)
    states, spans = lattice.wrapped(states), np.column_stack([starts[:-1], starts[1:]])
    ends = reduction.select(finished(flow.attempt(states, spans, values)).ends)
    moves = lattice.nearest(ends - np.roll(states, -1, axis=0)).cumsum(axis=0)
    states[1:] += moves[:-1]
    winding = system.structure.lattice.winding(reduction.matrix @ moves[-1])
    return states, tuple(winding.tolist()) * bool(winding.any())


def settle(problem: SolutionProblem, guess: Array | Solution) -> Solution:
    """The solution at fixed parameters, measured by its own sizes and on a mesh that suits it."""
    u, solution = converge(problem, guess)
    if (move := problem.system.lattice.nearest(problem.coordinates(u)[0])).any():
        problem, u = problem.translated(u, -move)
        u, solution = converge(problem, u)
    coords = problem.coords.fitted(solution.peaks)
    if (coords.floors < 0.01 * problem.coords.floors).any():  # it was solved too coarsely
        u, solution = converge(problem.in_coordinates(coords), u, most_trials=24)
    solution = replace(solution, problem=problem.in_coordinates(coords))
    for _ in range(MOST_REMESHINGS):
        remeshed = solution.problem.remeshed(solution.moved(u), np.zeros(len(u)))
        if remeshed is None:
            break
        u, solution = converge(*remeshed[:2], most_trials=24)
    return solution.moved(u)


def sharpened(solution: Solution) -> Solution:
    """The same solution of a problem with fixed parameters, as accurately as is practical."""
    u, sharp = converge(solution.problem.tightened(), solution.u, most_trials=8)
    return sharp.moved(u)
