"""The equilibrium or orbit of a model in which nobody is infected.

It is the one that attracts in the absence of infection. Where none does, because they form a
continuum, it is the one that the uninfected population reaches from its initial values.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bifurc.continuation import NoSolution
from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.epidemic.uninfected import (
    UninfectedSystem,
    error_floors,
    follow,
    infected_mask,
    initial_population,
    limit_from,
    susceptible_mask,
)
from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.numerics.ode.field import Array
from bifurc.problems.equilibrium import Equilibrium
from bifurc.problems.periodic import floquet
from bifurc.problems.periodic.shooting import ShootingSolution
from bifurc.problems.setup import sharpened
from bifurc.problems.solution import Solution
from bifurc.systems.proportions import stationary_system
from bifurc.systems.structure.faces import Face
from bifurc.systems.system import NO_FREE_VALUES, System
from bifurc.systems.validation import solvable_system

_ROUNDING = 1e-12  # of a conserved total: what subtraction leaves of a state that is zero
_NOTHING = 1e-14  # of a state's typical size: what Newton's method leaves of one that is zero
_NEUTRAL_BANDS = 30  # an exponent within so many of a solution's own error may be zero
_SAME_STATE = 1e-6  # relative: well above the error of a solution that is not yet sharpened


class UnknownPopulation(InputError):
    """The disease-free state depends on initial values that were not given."""


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """A disease-free solution at t = 0.

    Attributes
    ----------
    model, system
        The model, and the system that stands for it, as that of its proportions does if it grows.
    state
        Of all the model's states.
    origin
        ``"solved"`` for an isolated solution; ``"reached"`` for the limit of the initial
        population; ``"initial"`` for that population itself, held fixed.
    """

    model: Model
    system: System
    state: Array
    origin: Literal["solved", "reached", "initial"]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def isolated(self) -> bool:
        return self.origin == "solved"

    @property
    def in_proportions(self) -> bool:
        """Whether R0 is that of the infected's proportion, as a diagram's stability is."""
        return bool(self.system.rewritings) and self.solves_averages

    @property
    def solves_averages(self) -> bool:
        """Whether the time-averaged equations fix a state too, as balanced births do not."""
        return self.isolated and not self.system.held_totals

    @cached_property
    def _uninfected(self) -> System:
        return UninfectedSystem(self.system)

    def at(self, times: Array) -> Array:
        """The solution at k rising times after 0, of shape (k, n)."""
        if self.origin == "initial" or not self._uninfected.forced:
            return np.tile(self.state, (len(times), 1))
        floors = error_floors(self.system)
        return follow(self._uninfected, self.state, np.append(0.0, times), floors).ends

    def at_start(self) -> DiseaseFree:
        """The initial population in its place."""
        start = initial_population(self.system.model, susceptible_mask(self.model))
        return replace(self, state=start, origin="initial")

    def moved_to(self, model: Model) -> DiseaseFree | None:
        """This solution at slightly other parameter values; None if other totals are conserved.

        An isolated one takes one Newton step. That leaves an error of second order in the change,
        which cancels in a central difference.
        """
        own = self.system
        if not own.rewritings:
            system = System(model)
        elif own.held_totals or model.initial != self.model.initial:
            system = stationary_system(model, {})
            if not system.rewritings or system.held_totals != own.held_totals:
                return None
        else:  # the equations of the proportions hold for any values
            system = System(
                own.model.with_parameters(**model.parameters), rewritings=own.rewritings
            )
        moved = replace(self, model=model, system=system)
        if self.origin == "initial":
            return moved.at_start()
        if self.origin == "reached":
            return replace(moved, state=limit_from(moved.at_start().state, system.model, own))
        state, reduction = self.state, own.reduction
        if own.structure.conserved:
            if system.structure.conserved.keys() != own.structure.conserved.keys():
                return None
            reduction = system.reduction
            state = reduction.expand(state[reduction.kept], NO_FREE_VALUES)
        columns, rows = reduction.matrix[:, ~own.infected], reduction.kept[~own.infected]
        if (uninfected := UninfectedSystem(system)).forced:
            season = np.array([0.0, uninfected.period(NO_FREE_VALUES)])
            residual = follow(uninfected, state, season, error_floors(own)).ends[0] - state
        else:
            residual = uninfected.all_rates(state[None], NO_FREE_VALUES)[0][0]
        step = np.linalg.solve(self._jacobian[rows] @ columns, residual[rows])
        return replace(moved, state=state - columns @ step)

    @cached_property
    def _jacobian(self) -> Array:
        """Of the rates, or of the change over one forcing period, by all n states."""
        system = self._uninfected
        if not system.forced:
            return system.all_rates(self.state[None], NO_FREE_VALUES)[1][0]
        season = np.array([0.0, system.period(NO_FREE_VALUES)])
        monodromy = follow(system, self.state, season, error_floors(system), "variational").columns
        return monodromy[0] - np.eye(len(self.state))


def disease_free(model: Model, *, thorough: bool = False) -> DiseaseFree:
    """The disease-free solution that attracts in the absence of infection.

    Parameters
    ----------
    thorough
        Whether to go on looking for a second one, in order to warn of it.

    Raises
    ------
    UnknownPopulation
        If it depends on initial values, and the susceptibles have none.
    InputError
        If infection appears although nobody is infected.
    ComputationError
        If the uninfected population does not settle.
    """
    system, susceptible = stationary_system(model, {}), susceptible_mask(model)
    try:
        _ = system.reduction
    except InputError as error:  # a conserved total has no value
        raise UnknownPopulation(str(error)) from None
    _check_invariant(solvable_system(model, {}))
    uninfected, start = UninfectedSystem(system), initial_population(system.model, susceptible)
    is_open = uninfected.has_continuum or _totals_change(uninfected, system, start)
    found = [] if is_open else _solutions(uninfected, thorough)
    if found and not _is_neutral(found[0]):
        solved = _chosen(model, system, found)
        # The empty state of a population that grows is unstable too, and is no answer.
        present = susceptible & (solved.state > 0)
        is_inhabited = (
            present[susceptible & (start > 0)].all() and present.any() == susceptible.any()
        )
        if _attracts(found[0]) or is_inhabited:
            return solved
    names = np.array(model.states)[susceptible]
    if len(names) and model.initial.keys().isdisjoint(names):
        raise UnknownPopulation(
            "No one disease-free state attracts, so R0 depends on where the population starts. "
            f"Give {listed(names)} a value under [initial]."
        )
    return DiseaseFree(model, system, limit_from(start, system.model, system), "reached")


def _totals_change(uninfected: System, system: System, start: Array) -> bool:
    """Whether totals that the limit conserves change before it, as by a wave of immigration."""
    totals = np.array(list(system.structure.conserved.values()))
    if not len(totals) or uninfected.forcing.written is uninfected.forcing.limit:
        return False
    change = totals @ (limit_from(start, system.model, system) - start)
    return bool((np.abs(change) > _SAME_STATE * np.abs(totals) @ np.abs(start)).any())


def _chosen(model: Model, system: System, found: list[Solution]) -> DiseaseFree:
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
    state = _without_rounding(system, system.reduction.expand(best.states[0], NO_FREE_VALUES))
    return DiseaseFree(model, system, state, "solved", warnings=tuple(warnings))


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


def _uninfected_exponents(solution: Solution) -> NDArray[np.inexact]:
    """Those of all uninfected states, whether present or absent."""
    infected = solution.problem.system.infected
    if (solution.problem.coords.face.absent & ~infected).any():
        if isinstance(solution, Equilibrium):
            return np.linalg.eigvals(solution.matrix[~infected][:, ~infected])
        if isinstance(solution, ShootingSolution):
            return floquet.exponents(solution.flow, Face(infected, ()), False)[0]
    return solution.exponents_by_part[0]


def _is_neutral(solution: Solution) -> bool:
    """Whether it may be the corner of a continuum of disease-free solutions."""
    sizes = np.abs(_uninfected_exponents(solution))
    return bool((sizes <= _NEUTRAL_BANDS * solution.neutral_band).any())


def _attracts(solution: Solution) -> bool:
    return bool((_uninfected_exponents(solution).real < 0).all()) and not _is_neutral(solution)


def _solutions(system: System, thorough: bool) -> list[Solution]:
    """Those without infection: attracting ones first, and then those with most states present."""
    finder, found = SolutionFinder(system, 1, lambda: None), list[Solution]()
    widest = system.faces.face(system.infected)
    # Listing the boundaries is costly, and of no use unless other states can vanish too.
    faces = reversed(system.faces.all) if widest.groups else ()
    # The list lacks the widest if the infected are not declared nonnegative.
    for face in dict.fromkeys([*(f for f in faces if f.absent[system.infected].all()), widest]):
        if found and face.absent.all():
            continue  # an empty population is no rival to a living one
        for search in (True,) if thorough else (False, True):
            here = [start.solution for start in finder.at(NO_FREE_VALUES, face, search=search)]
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
    return bool((np.abs(one.states[0] - other.states[0]) <= _SAME_STATE * sizes).all())


def _without_rounding(system: System, state: Array) -> Array:
    """Zero for the infected, and for what is left over only by rounding."""
    is_zero = infected_mask(system.model) | (np.abs(state) <= _NOTHING * system.structure.typical)
    for index, total in system.structure.conserved.items():
        is_zero[index] |= abs(state[index]) <= _ROUNDING * np.abs(total * state).sum()
    return np.where(is_zero, 0.0, state)
