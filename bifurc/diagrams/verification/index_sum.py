"""Counting equilibria: their indices must add up to 1.

If all trajectories enter a bounded region, then the sum of sign det(-J) over the equilibria is 1,
where J is the Jacobian within each one's face. One on a boundary counts only if no absent state can
invade it. Any other sum proves that an equilibrium is missing, or that trajectories escape.

Where states are angles the region is a cylinder or a torus, and the sum is 0.

References
----------
Hofbauer, An index theorem for dissipative semiflows, Rocky Mountain Journal of Mathematics 20
(1990), 1017-1031.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution
from bifurc.systems.system import System

_HARDER = 5.0  # the factor on the search's effort where the sum is wrong
_FAR = 1e3  # times the largest size that a state has at an equilibrium, or typically
_DIRECTIONS = 200


def index_sum(solutions: Iterable[Solution]) -> int | None:
    """Over the equilibria among these solutions. None if one has no index, being degenerate."""
    total = 0
    for solution in (solution for solution in solutions if solution.period is None):
        within, across = solution.exponents_by_part
        if solution.least_exponent <= 1e3 * solution.neutral_band:
            return None
        total += (not (across.real > 0).any()) * (-1) ** int((within.real > 0).sum())
    return int(total)


def is_trapping(system: System, values: Array, solutions: list[Solution]) -> bool:
    """Whether, at sampled states, the flow points into a large region of the domain.

    That is a ball or, where all states are nonnegative, a simplex; in the model's units or in
    those of the states' sizes. This is evidence of a trapping region, and no proof.
    """
    random = np.random.default_rng(0)
    sizes = np.max([system.typical, *(solution.peaks for solution in solutions)], axis=0)
    points = random.standard_normal((_DIRECTIONS, system.size)) ** 3
    points = np.where(system.nonnegative, np.abs(points), points)
    lattice = system.lattice
    points[:, lattice.pivots] = 0.0  # round a cylinder there is no way out
    if not points.any():
        return True
    phases = random.random((_DIRECTIONS, len(lattice.basis)))
    for units in (np.full(system.size, sizes.max()), sizes):
        states = _FAR * units * points / np.abs(points).max(axis=1, keepdims=True)
        rates = system.rates(states + phases @ lattice.basis, values)[0]
        rates = (rates - rates @ lattice.dual @ lattice.basis) / units
        normals = [states / units, *([np.ones(system.size)] if system.nonnegative.all() else [])]
        if any(((rates * normal).sum(axis=1) < 0).all() for normal in normals):
            return True
    return False


def check_count(
    finder: SolutionFinder, values: Array, known: Callable[[], list[Solution]],
    add: Callable[[Solution], None],
) -> str | None:  # fmt: skip
    """Search harder if the indices of the `known` equilibria are wrong. Return any warning."""
    system = finder.system
    right = (0 if system.lattice else 1, None)
    if system.forced or system.has_kinks or finder.degenerate or index_sum(known()) in right:
        return None
    for face in system.faces.all:
        for start in finder.equilibria(values, face, _HARDER):
            add(start)
    total = index_sum(known())
    if total in right or finder.degenerate or not is_trapping(system, values, known()):
        return None
    where = f"At {system.where(values)} an" if len(values) else "An"
    return (
        f"{where} equilibrium seems to be missing: the flow points inwards far out, so the indices "
        f"of the equilibria should add up to {right[0]}, but they add up to {total}. Give a guess "
        "near it under [initial], or raise the search effort."
    )
