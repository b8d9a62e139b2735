"""Counting unstable exponents, which tells what crossed between two solutions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import smaller
from bifurc.numerics.ode.field import Array

if TYPE_CHECKING:
    from bifurc.problems.solution import Exponents, Solution


class UnstableCounts(NamedTuple):
    """How many exponents are unstable, and how many of those are real, or flip the sign."""

    unstable: int
    real: int
    flipping: int

    @classmethod
    def of(cls, exponents: list[complex], solution: Solution) -> UnstableCounts:
        band, periodic = solution.neutral_band, solution.problem.on != "equilibrium"
        turns = [abs(value.imag) for value in exponents if value.real > band]
        return cls(len(turns), turns.count(0.0), turns.count(math.pi) if periodic else 0)

    def change_from(self, earlier: UnstableCounts) -> tuple[int, bool, bool]:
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


@small_kernel
def _write_multiplier_margins(exponents: Exponents, values: Array) -> None:
    fold, flip, count = 1 + 0j, 1 + 0j, len(exponents)
    for i in range(count):
        growth, turn = exponents[i].real, exponents[i].imag
        values[i] = math.tanh(growth)
        modulus = math.exp(smaller(growth, 30.0))
        multiplier = complex(modulus * math.cos(turn), modulus * math.sin(turn))
        weight = 1 / math.sqrt(1 + modulus * modulus)
        fold, flip = fold * (1 - multiplier) * weight, flip * (1 + multiplier) * weight
    values[count], values[count + 1] = fold.real, flip.real


def margins(exponents: Exponents, solution: Solution, more: float | None = None) -> Array:
    """Functions along a branch that are zero at a bifurcation, and smooth on the way to it.

    There is one for each exponent, for multipliers then one for +1 and one for -1, and last any
    `more`. Real parts alone would not do for multipliers: a pair can circle at a fixed modulus,
    meet on the real axis, and send one member out through the unit circle and back within a short
    stretch.
    """
    periodic = solution.problem.on != "equilibrium"
    values = np.empty(len(exponents) + 2 * periodic + (more is not None))
    if periodic:
        _write_multiplier_margins(exponents, values)
    else:
        values[: len(exponents)] = exponents.real
    if more is not None:
        values[-1] = more
    return values


@small_kernel
def may_dip_through_zero(
    earlier: Array, starts: Array, ends: Array, behind: float, ahead: float, band: float
) -> bool:
    """Whether a margin with the same sign at both ends of a step may have crossed zero twice.

    The margins are given one step `behind` and at both ends. The parabola through them is tried
    with twice its bend. A margin that is merely decaying exponentially is let pass.
    """
    for i in range(len(starts)):
        sign = -1.0 if starts[i] < 0 else 1.0
        before, start, end = sign * earlier[i], sign * starts[i], sign * ends[i]
        bend = 2 * ((end - start) / ahead - (start - before) / behind) * ahead**2 / (ahead + behind)
        # start (1 - s) + end s - bend s (1 - s) has a zero inside if and only if this holds.
        if start > band and end > band and bend > start + end + 2 * math.sqrt(start * end):
            rate = math.log(start / before) / behind if before > 0 else math.inf
            if not abs(math.log(end / start) - rate * ahead) < 0.2:
                return True
    return False


@small_kernel
def fails_to_cross(
    earlier: Array, starts: Array, ends: Array, behind: float, ahead: float, band: float
) -> bool:
    """Whether a margin was heading through zero within a step, or fell steeply, yet kept its sign.

    It may have crossed and come back, or the step may have slid onto a branch that crosses this one
    and takes over its stability. The arguments are those of `may_dip_through_zero`.
    """
    for i in range(len(starts)):
        before, start, end = earlier[i], starts[i], ends[i]
        steady = start * end > 0 and abs(start) > band
        if steady and ((before - start) / start * ahead > behind or end / start < 0.15):
            return True
    return False
