"""Totals that are not conserved, and yet leave a model without isolated solutions.

Births that balance deaths over the year give N' = r(t) N, where r has mean zero. Then N is a first
integral of the period map, and there is an orbit for each of its values. Equations that are
homogeneous of degree one, f(kx) = k f(x), have a ray of solutions through each one, and as a rule
the population grows or declines exponentially along it.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import symengine as se

from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.stepping import DONE
from bifurc.systems.flow import trajectory
from bifurc.systems.structure.invariants import solved_for_pivots
from bifurc.systems.system import System

# A total is balanced if its drift in a period is less than this share of its swing within one.
# That admits a normalising constant which was printed with five digits.
_MOST_DRIFT = 1e-4
_PHASES = np.array([0.0, 0.13, 0.31, 0.58, 0.77, 1.0])  # uneven, so no harmonic hides between them
_SPARE_TRIALS = 4  # more trajectories than states, so that chance makes no combination balance
_TOLERANCE = 1e-11  # of those trajectories, since the swing may be a thousandth of the total
_MOST_STEPS = 20_000  # of each; a start that needs more is no ordinary one
_LARGEST_DENOMINATOR = 12  # of a state's weight in a population's total
_ROUNDING = 1e-9  # relative to a rate's size, in which large terms may have cancelled


class BalancedTotal(NamedTuple):
    """A sum of states that returns to its value after each forcing period.

    Attributes
    ----------
    pivot, weights
        A state that births fill and that is in no other such total, and each state's weight.
    drift
        The greatest relative change over one period that was seen.
    """

    pivot: int
    weights: Array
    drift: float


def balanced_totals(system: System) -> list[BalancedTotal]:
    """The linear first integrals of the period map P that are populations.

    From random starts x, the weights c minimise |c (P(x) - x)| relative to the changes of c x
    within the period. They are generalized singular vectors of those two sets of changes.
    """
    structure = system.structure
    is_counted = structure.independent & structure.nonnegative
    for total in structure.conserved.values():
        is_counted &= total == 0
    if not system.forced or system.is_map or not is_counted.any():
        return []
    columns = np.flatnonzero(is_counted).tolist()
    if (paths := _trial_paths(system, len(columns) + _SPARE_TRIALS)) is None:
        return []
    changes = (paths[1:] - paths[0])[..., columns] / structure.typical[columns]
    basis, swings, rows = np.linalg.svd(changes.reshape(-1, len(columns)), full_matrices=False)
    _, drifts, directions = np.linalg.svd(basis[-len(paths[0]) :], full_matrices=False)
    if drifts[-1] > _MOST_DRIFT or swings[-1] < _TOLERANCE:
        return []
    span = (directions[drifts < _MOST_DRIFT] / swings) @ rows
    span = np.linalg.qr(span.T)[0].T
    model, found = system.model, []
    infected = np.isin(model.states, model.infected)
    for pivot, row in solved_for_pivots(
        model, system.sampler, columns, span, _MOST_DRIFT, infected
    ):
        weights = np.zeros(len(is_counted))
        weights[columns] = [
            Fraction(weight).limit_denominator(_LARGEST_DENOMINATOR)
            for weight in row / structure.typical[columns] * structure.typical[columns[pivot]]
        ]
        totals = paths @ weights
        drift, swing = np.abs(totals[-1] - totals[0]), np.abs(totals - totals[0])
        if (weights >= 0).all() and drift.max() < _MOST_DRIFT * swing.max():
            found.append(BalancedTotal(columns[pivot], weights, float((drift / totals[0]).max())))
    return found


def _trial_paths(system: System, count: int) -> Array | None:
    """All states at `_PHASES`, by phase, trial and state; None if a trajectory fails."""
    random, typical = np.random.default_rng(0), system.structure.typical
    paths = np.full((len(_PHASES), count, len(typical)), np.nan)
    paths[0] = typical * random.uniform(0.5, 1.5, paths[0].shape)
    for path in paths.swapaxes(0, 1):
        free = np.array([random.uniform(*ends) for ends in system.ranges.values()])
        run = trajectory(
            system, free, path[:-1].copy(), _PHASES * system.period(free), floors=typical,
            absent=np.zeros(len(typical), bool), tolerance=_TOLERANCE, most_steps=_MOST_STEPS,
        )  # fmt: skip
        if run.status != DONE or not np.isfinite(run.ends).all():
            return None
        path[1:] = run.ends
    return paths


def homogeneous_total(system: System) -> list[int]:
    """The states whose sum is a population that grows or declines at any size; else none.

    Linear equations are left out, since their origin is an isolated solution, and so is a single
    outbreak, whose outcome is a number of persons.
    """
    structure, sampler = system.structure, system.sampler
    live = np.flatnonzero(structure.independent)
    if structure.conserved or not (system.model.infected or structure.nonnegative[live].all()):
        return []

    def changes(states: Array) -> Array:
        return sampler.changes(states)[..., live]

    one, other = sampler.states, np.roll(sampler.states, 1, axis=0)
    first, second = changes(one), changes(other)
    noise = _ROUNDING * np.abs([first, second]).max(axis=(0, -1))[..., None]
    # Scaling by a power of two is exact, so even a tiny term that does not scale is seen.
    if not all(np.allclose(changes(k * one), k * first, _ROUNDING, 0) for k in (2.0**-20, 2.0**20)):
        return []
    if (np.abs(changes(one + other) - first - second) <= noise).all():
        return []
    is_used_up = (first <= 0).all(axis=(0, 1)).any()
    alone = (np.where(np.arange(one.shape[1]) == i, one, 0.0) for i in live)
    if is_used_up and any(not changes(states).any() for states in alone):
        return []
    return _stated_total(system) or live.tolist()


def _stated_total(system: System) -> list[int]:
    """The state that stands for the total itself, if the equations divide by it and by no other."""
    states = system.model.symbolic.states
    powers = {power for rate in system.dynamics.rhs for power in rate.atoms(se.Pow)}
    divisors = {
        power.args[0]
        for power in powers
        if power.args[1].is_negative and not power.args[0].free_symbols.isdisjoint(states)
    }
    is_stated = len(divisors) == 1 and bool(system.model.infected)
    return [i for i, state in enumerate(states) if is_stated and state in divisors]
