"""Making a problem from states: guessed, simulated, or taken from another solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifurc.continuation import NoSolution, converge
from bifurc.numerics.ode.field import Array
from bifurc.problems.equilibrium import EquilibriumProblem
from bifurc.problems.periodic.shooting_cycle import CycleShooting
from bifurc.problems.periodic.shooting_orbit import OrbitShooting
from bifurc.problems.solution import MOST_REMESHINGS, Solution, SolutionProblem
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.structure.faces import Face
from bifurc.systems.system import System


def coordinates_on(system: System, face: Face, typical: Array | None = None) -> Coordinates:
    return Coordinates(face, system.nonnegative, system.typical if typical is None else typical)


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

    This is the one place that chooses a kind of solution and its discretisation.

    Parameters
    ----------
    states
        One row for each node.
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
    if starts is None:
        return EquilibriumProblem(system=system, coords=coords, values=values, varying=varying), u
    if system.forced:
        return OrbitShooting(
            system=system, coords=coords, values=values, varying=varying,
            mesh=starts, multiple=round(starts[-1]),
        ), u  # fmt: skip
    return CycleShooting(
        system=system, coords=coords, values=values, varying=varying,
        multiple=multiple, normals=np.empty(0), offsets=np.empty(0),
    ).posed(states, starts, values, velocities)  # fmt: skip


def settle(problem: SolutionProblem, guess: Array | Solution) -> Solution:
    """The solution at fixed parameters, measured by its own sizes and on a mesh that suits it."""
    u, solution = converge(problem, guess)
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
