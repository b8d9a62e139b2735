"""Counting unstable exponents, which tells what crossed between two solutions."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from bifurc.solutions.base import Solution


class Census(NamedTuple):
    """How many exponents are unstable, and how many of those are real, or flip the sign."""

    unstable: int
    real: int
    flipping: int

    @classmethod
    def of(cls, exponents: list[complex], solution: Solution) -> Census:
        band, periodic = solution.neutral_band, solution.problem.on != "equilibrium"
        turns = [abs(value.imag) for value in exponents if value.real > band]
        return cls(len(turns), turns.count(0.0), turns.count(math.pi) if periodic else 0)

    def change_from(self, earlier: Census) -> tuple[int, bool, bool]:
        """How many crossed on balance, and whether an odd number were real, or flipping.

        Two real exponents that meet and become a complex pair change none of the three.
        """
        return (
            abs(self.unstable - earlier.unstable),
            (self.real - earlier.real) % 2 == 1,
            (self.flipping - earlier.flipping) % 2 == 1,
        )


def crossing_kind(exponent: complex, solution: Solution) -> str:
    """The bifurcation that this exponent makes on the imaginary axis, unless the branch turns.

    Rounding can split a double real exponent into a pair, so a tiny frequency counts as none.
    """
    turn, noise = abs(exponent.imag), 10 * solution.neutral_band
    if turn <= noise:
        return "branch_point"
    if solution.problem.on == "equilibrium":
        return "hopf"
    return "period_doubling" if turn >= math.pi - noise else "torus"


def pairs_traded_places(before: Solution, after: Solution) -> bool:
    """Whether one complex pair seems to have become stable while another became unstable."""
    ends = []
    for solution in (before, after):
        upper = solution.exponents[
            (solution.exponents.imag > 0) & (solution.exponents.imag != math.pi)
        ]
        ends.append((upper, upper.real > solution.neutral_band))
    (first, was_unstable), (second, is_unstable) = ends
    if min(len(first), len(second)) < 2:
        return False
    becomes_unstable = is_unstable[np.abs(first[:, None] - second).argmin(axis=1)]
    return bool(
        (was_unstable & ~becomes_unstable).any() and (~was_unstable & becomes_unstable).any()
    )


def margins(exponents: list[complex], solution: Solution) -> list[float]:
    """Functions along a branch that are zero at a bifurcation, and smooth on the way to it.

    Real parts alone would not do for multipliers: a pair can circle at a fixed modulus, meet on the
    real axis, and send one member out through the unit circle and back within a short stretch.
    """
    if solution.problem.on == "equilibrium":
        return [exponent.real for exponent in exponents]
    values, fold, flip = [], 1 + 0j, 1 + 0j
    for exponent in exponents:
        growth = exponent.real
        modulus = math.exp(growth if growth < 30 else 30.0)
        multiplier, size = cmath.rect(modulus, exponent.imag), math.hypot(1.0, modulus)
        fold, flip = fold * (1 - multiplier) / size, flip * (1 + multiplier) / size
        values.append(math.tanh(growth))
    return [*values, fold.real, flip.real]


def failing_to_cross(
    values: list[list[float]], lengths: tuple[float, float], band: float
) -> Iterator[int]:
    """The margins that were heading through zero within a step, or fell steeply, yet kept sign.

    That is what happens when a step slides from one branch onto another that crosses it and takes
    over its stability. The arguments are those of `may_dip_through_zero`.
    """
    behind, ahead = lengths
    for index, (before, start, end) in enumerate(zip(*values, strict=True)):
        steady = start * end > 0 and abs(start) > band
        if steady and ((before - start) / start * ahead > behind or end / start < 0.15):
            yield index


def may_dip_through_zero(
    values: list[list[float]], lengths: tuple[float, float], band: float
) -> bool:
    """Whether a margin with the same sign at both ends of a step may have crossed zero twice.

    `values` are the margins one step earlier and at both ends. The parabola through them is tried
    with twice its bend. A margin that is merely decaying exponentially is let pass.
    """
    behind, ahead = lengths
    reach = 2 * ahead * ahead / (ahead + behind)
    for before, start, end in zip(*values, strict=True):
        if start < 0:
            before, start, end = -before, -start, -end
        bend = ((end - start) / ahead - (start - before) / behind) * reach
        # start (1 - s) + end s - bend s (1 - s) has a zero inside if and only if this holds.
        if bend > start > band and end > band and bend > start + end + 2 * math.sqrt(start * end):
            rate = math.log(start / before) / behind if before > 0 else math.inf
            if not abs(math.log(end / start) - rate * ahead) < 0.2:
                return True
    return False
