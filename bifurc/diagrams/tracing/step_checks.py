"""Refusing a step whose ends may hide what happened between them.

A detector compares the two ends of a step, so it is blind to a test function that crosses zero and
comes back, and to a corrector that lands on another branch. Both leave traces in how the test
functions were heading over the step before.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from bifurc.bifurcations.detector import parameter_speed
from bifurc.continuation import ContinuationPoint, StepInterval, StepTooLong, TooRough
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.ode.field import Array

_FINEST_DIP = 2e-3  # no step is made shorter than this to look for two crossings within it
_LOOK_BACK = 0.05  # the share of a step over which a test function's final slope is measured
_NOISE = 10  # neutral bands, below which a test function has no sign
_EXPONENTIAL = 0.2  # a logarithm that keeps its slope to within this is only decaying
_STEEP_FALL = 0.15  # a test function that keeps less of its value than this may have touched zero
_MOVING = 0.1  # the scaled speed below which a parameter hardly moves
_TURNING = 0.3  # and below which it may be about to turn
_UNFOLDED = 1e4  # neutral bands, within which integration error can unfold a pitchfork

Evidence = tuple[Array, Array, Array, float, float, float]  # for `may_dip_through_zero`


class TestHistory:
    """The test functions at the last points of a branch."""

    def __init__(self, test_functions: Callable[[ContinuationPoint], Array]) -> None:
        self._test_functions = test_functions
        self._accepted: list[Array] = []
        self._pending: list[Array] = []
        self._last_length = 0.0
        self.last_end: ContinuationPoint | None = None

    def check(self, interval: StepInterval, *, may_touch: bool) -> None:
        """Raise `StepTooLong` on a hint of two crossings, unless a touch of zero is expected."""
        earlier = self._accepted or [self._test_functions(interval.start)]
        self._pending = values = [*earlier, self._test_functions(interval.end)]
        if may_touch or len(values) < 3 or not len(values[0]) or interval.length <= _FINEST_DIP:
            return
        band = _NOISE * interval.end.linearization.solution.neutral_band
        evidence = values[0], values[1], values[2], self._last_length, interval.length, band
        if may_dip_through_zero(*evidence):
            raise StepTooLong("two bifurcations may lie within one step")
        # Where the parameter hardly moves, a test function may rightly fade, as at a boundary.
        if abs(interval.end.speeds[-1]) > _MOVING and fails_to_cross(*evidence):
            self._check_approach(interval, evidence)

    def accept(self, interval: StepInterval, *, touched: bool) -> None:
        """Record the step just checked. A function that `touched` zero has no useful heading."""
        self.last_end = interval.end
        self._last_length, self._accepted = interval.length, self._pending[-1 if touched else -2 :]

    def _check_approach(self, interval: StepInterval, evidence: Evidence) -> None:
        """Refuse the step unless each function that failed to cross is still falling steeply."""
        earlier, starts, ends, *rest = evidence
        slopes = (ends - self._test_functions(interval.at(1 - _LOOK_BACK))) / _LOOK_BACK
        falling = (ends / starts < 0.5) & (slopes / (ends - starts) > 0.3)
        if fails_to_cross(earlier[~falling], starts[~falling], ends[~falling], *rest):
            raise StepTooLong("it may have slid onto another branch")


def check_landing(interval: StepInterval) -> None:
    """Refuse a step that ends so near a zero exponent that its tangent and stability mean little.

    Integration error breaks a symmetry, and so turns a pitchfork into a fold and a bend.
    """
    solution = interval.end.linearization
    before, after = interval.start.linearization.least_exponent, solution.least_exponent
    if solution.problem.is_approximate:
        near = after < min(0.5 * before, _UNFOLDED * solution.neutral_band)
        if near and abs(parameter_speed(interval.end)) < _TURNING:
            raise TooRough("it lands on a singular point")
    elif interval.length > _FINEST_DIP and after < min(
        0.1 * before, _NOISE * solution.neutral_band
    ):
        raise StepTooLong("it lands on a singular point")


@small_kernel
def may_dip_through_zero(
    earlier: Array, starts: Array, ends: Array, behind: float, ahead: float, band: float
) -> bool:
    """Whether a test function with one sign at both ends of a step may have crossed zero twice.

    The functions are given one step `behind` and at both ends. The parabola through them is tried
    with twice its bend. One that is merely decaying exponentially is let pass.
    """
    for i in range(len(starts)):
        sign = -1.0 if starts[i] < 0 else 1.0
        before, start, end = sign * earlier[i], sign * starts[i], sign * ends[i]
        bend = 2 * ((end - start) / ahead - (start - before) / behind) * ahead**2 / (ahead + behind)
        # start (1 - s) + end s - bend s (1 - s) has a zero inside if and only if this holds.
        if start > band and end > band and bend > start + end + 2 * math.sqrt(start * end):
            rate = math.log(start / before) / behind if before > 0 else math.inf
            if not abs(math.log(end / start) - rate * ahead) < _EXPONENTIAL:
                return True
    return False


@small_kernel
def fails_to_cross(
    earlier: Array, starts: Array, ends: Array, behind: float, ahead: float, band: float
) -> bool:
    """Whether a test function was heading through zero, or fell steeply, yet kept its sign.

    It may have crossed and come back, or the step may have slid onto a branch that crosses this one
    and takes over its stability. The arguments are those of `may_dip_through_zero`.
    """
    for i in range(len(starts)):
        before, start, end = earlier[i], starts[i], ends[i]
        steady = start * end > 0 and abs(start) > band
        if steady and ((before - start) / start * ahead > behind or end / start < _STEEP_FALL):
            return True
    return False
