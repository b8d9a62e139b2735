"""How a branch ends."""

from __future__ import annotations

from dataclasses import dataclass

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint
from bifurc.continuation.pseudo_arclength import Bounds
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution
from bifurc.systems.structure.faces import Mask


@dataclass(eq=False)
class Ending:
    """How a branch ends.

    Attributes
    ----------
    parameters
        Where it ends. For a branch that is about to meet another, this is extrapolated.
    vanishing
        The states that are dying out, if it is about to meet a branch on the boundary.
    divisor
        As in `Collapse`, if it is about to meet a simpler solution.
    special
        The point at which it joins another branch.
    limit, winds
        The homoclinic orbit that a branch of cycles tends to, and whether through endless folds.
    uncertainty
        Of `parameters` at such an end, as a share of the range, unless the orbit was solved for.
    is_cut
        Whether it goes on, but has had its share of the work.
    """

    reason: str
    message: str
    parameters: Array
    vanishing: Mask | None = None
    divisor: int | None = None
    special: BifurcationPoint | None = None
    limit: BifurcationPoint | None = None
    winds: bool = False
    uncertainty: float = 0.0
    is_cut: bool = False


def at_bound(point: ContinuationPoint, bounds: Bounds, slack: float = 0.0) -> bool:
    """Whether the branch is leaving the range here."""
    for index, (low, high) in bounds.items():
        value = point.u.item(index)
        if (value - low if point.speeds[index] < 0 else high - value) <= slack * (high - low):
            return True
    return False


def end_of_range(solution: Solution, *, degenerate: bool = False) -> Ending:
    where = ", where it degenerates" if degenerate else ""
    return Ending("range", f"It reaches the end of the range{where}.", solution.parameters)
