"""The equilibrium or orbit of a model in which nobody is infected."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import symengine as se

from bifurc.continuation import NoSolution
from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.numerics.ode.field import Array
from bifurc.problems.equilibrium import Equilibrium
from bifurc.problems.periodic import floquet
from bifurc.problems.periodic.shooting import ShootingSolution
from bifurc.problems.setup import sharpened
from bifurc.problems.solution import Solution
from bifurc.systems.flow import Flow
from bifurc.systems.structure.faces import Face, Mask
from bifurc.systems.system import System
from bifurc.systems.validation import solvable_system

_NO_PARAMETERS = np.zeros(0)
_ROUNDING = 1e-12


class DiseaseFree(NamedTuple):
    """A disease-free solution at t = 0, in all the model's states.

    Attributes
    ----------
    isolated
        False if it was taken from the initial values, being one of a continuum.
    """

    system: System
    state: Array
    isolated: bool
    warnings: tuple[str, ...]


def disease_free(model: Model, *, thorough: bool = False) -> DiseaseFree:
    """The disease-free solution that attracts in the absence of infection.

    Parameters
    ----------
    thorough
        Whether to go on looking for a second one, in order to warn of it.
    """
    system = solvable_system(model, {})
    _check_invariant(system)
    found = _solutions(system, thorough)
    is_neutral = found and np.abs(found[0].exponents).min() <= 30 * found[0].neutral_band
    if (not found or is_neutral) and (state := _initial_at_rest(system)) is not None:
        return DiseaseFree(system, state, False, ())
    if not found:
        raise ComputationError(
            "R0 is defined at a disease-free equilibrium or orbit, and none was found. Does the "
            "population settle when nobody is infected? If so, give a nearer guess under [initial]."
        )
    best, warnings = found[0], []
    if not _attracts(best):
        warnings.append(
            "The disease-free state is unstable even without infection, so R0 does not decide "
            "whether an infection can invade."
        )
    elif sum(map(_attracts, found)) > 1:
        warnings.append(
            "Several disease-free states are stable without infection, and each has its own R0. "
            "The values under [initial] choose among them."
        )
    with suppress(NoSolution):
        best = sharpened(best)
    state = system.reduction.expand(best.states[0], _NO_PARAMETERS)
    return DiseaseFree(system, _without_rounding(system, state), True, tuple(warnings))


def infected_mask(model: Model) -> Mask:
    return np.array([name in model.infected for name in model.states])


def _check_invariant(system: System) -> None:
    """Refuse a model in which infection appears although nobody is infected."""
    names = np.array(system.model.states)[system.reduction.kept]
    if not system.infected.any():
        raise InputError("None of the infected states acts on the others, so there is no R0.")
    uninfected_absent = system.faces.staying_absent(system.infected)
    if (filled := system.infected & ~uninfected_absent).any():
        raise InputError(
            f"{listed(names[filled])} can grow while all infected states are zero, so there is no "
            "disease-free state and no R0. Set any imported infection to zero, or complete the "
            "list of infected states."
        )


def _attracts(solution: Solution) -> bool:
    """Whether it is stable without infection, also to the return of uninfected absent states."""
    exponents, infected = solution.exponents_by_part[0], solution.problem.system.infected
    if (solution.problem.coords.face.absent & ~infected).any():
        if isinstance(solution, Equilibrium):
            exponents = np.linalg.eigvals(solution.matrix[~infected][:, ~infected]).astype(complex)
        elif isinstance(solution, ShootingSolution):
            exponents = floquet.exponents(solution.flow, Face(infected, ()), False)[0]
    return bool((exponents.real < 0).all())


def _solutions(system: System, thorough: bool) -> list[Solution]:
    """Those without infection: attracting ones first, and then those with most states present."""
    finder, found = SolutionFinder(system, 1, lambda: None), list[Solution]()
    faces = [face for face in reversed(system.faces.all) if face.absent[system.infected].all()]
    # The list lacks this boundary if the infected are not declared nonnegative.
    for face in dict.fromkeys([*faces, system.faces.face(system.infected)]):
        if found and face.absent.all():
            continue  # an empty population is no rival to a living one
        for search in (True,) if thorough else (False, True):
            here = [start.solution for start in finder.at(_NO_PARAMETERS, face, search=search)]
            here = [solution for solution in here if solution.problem.on != "cycle"]
            if any(map(_attracts, here)):
                break
        found += [new for new in here if not any(_is_same_state(new, old) for old in found)]
        if not thorough and any(map(_attracts, found)):
            break
    return sorted(found, key=lambda solution: not _attracts(solution))


def _is_same_state(one: Solution, other: Solution) -> bool:
    """Two boundaries hold the same solution if a state that is free on one decays to zero."""
    sizes = np.maximum(np.abs(one.states[0]), one.problem.system.typical)
    return bool((np.abs(one.states[0] - other.states[0]) <= 1e-6 * sizes).all())


def _without_rounding(system: System, state: Array) -> Array:
    """Zero for the infected, and for what a conserved total leaves over only by rounding."""
    is_zero = infected_mask(system.model)
    for index, total in system.structure.conserved.items():
        is_zero[index] |= abs(state[index]) <= _ROUNDING * np.abs(total * state).sum()
    return np.where(is_zero, 0.0, state)


def _initial_at_rest(system: System) -> Array | None:
    """The initial state without its infected, if nothing then moves.

    In a closed population with one susceptible state, the infected are counted as susceptible.
    """
    model, infected = system.model, infected_mask(system.model)
    given = np.array([model.initial.get(name, 0.0) for name in model.states])
    state, kept = np.where(infected, 0.0, given), system.reduction.kept
    if not state.any():
        return None
    susceptible = [i for i in kept if state[i] > 0]
    if len(susceptible) == 1 and se.expand(se.Add(*model.symbolic.marked_rhs)) == 0:
        state[susceptible] += given[infected].sum()
    flows = Flow(system, 1e-6 * system.typical, system.infected, 1e-10)
    run = flows.attempt(state[kept][None], np.array([[0.0, 1.0]]), _NO_PARAMETERS)
    is_still = run.finished and np.allclose(run.ends[0, kept], state[kept], rtol=1e-12, atol=0)
    return state if is_still else None
