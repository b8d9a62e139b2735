"""Sharing out the work of a diagram, so that no branch starves the others.

Work is counted, never timed, so results repeat: a step costs one unit for each node of its
solution, and a special point as much as a dozen steps. Only work on unstable solutions is rationed.
"""

from __future__ import annotations

from dataclasses import dataclass

# Allowances. `Settings.work_limit` scales them all.
WHOLE_DIAGRAM, ONE_SLICE, CURVES_OF_A_PLANE = 200_000, 10_000, 40_000
TANGLE = 0.05  # of the allowance, for the countless cycles beside a homoclinic orbit that winds
_STEPS_FOR_A_POINT = 12
_LEAST_SHARE = 0.01  # of the allowance: what a branch gets even when all of that is spent
_FELT = 0.1  # of the allowance: until so much is spent, the order of the work does not matter


@dataclass(eq=False)
class Allowance:
    """Work on unstable solutions, of which each half-branch may have half of what is left."""

    total: float
    spent: float = 0.0

    @property
    def is_felt(self) -> bool:
        return self.spent > _FELT * self.total

    @property
    def is_spent(self) -> bool:
        return self.spent > (1 - 2 * _LEAST_SHARE) * self.total

    def share(self) -> Share:
        return Share(self, max((self.total - self.spent) / 2, _LEAST_SHARE * self.total))


@dataclass(eq=False)
class Share:
    """What is left to one half-branch."""

    allowance: Allowance
    left: float

    def pays_for(self, nodes: int, points: int) -> bool:
        """Charge one step with so many special points, and say whether there can be another."""
        work = nodes * (1 + _STEPS_FOR_A_POINT * points)
        self.left -= work
        self.allowance.spent += work
        return self.left > 0
