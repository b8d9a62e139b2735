"""Following a family of invariant circles until it locks, breaks up or otherwise ends."""

from __future__ import annotations

import math
from fractions import Fraction

from bifurc.bifurcations.detector import Detector, Event
from bifurc.continuation import ContinuationPoint, Located, Stalled, StepInterval, StepTooLong
from bifurc.diagrams.tracing.ending import Ending, at_bound
from bifurc.diagrams.tracing.half_branch import HalfBranch
from bifurc.diagrams.tracing.stops import Stop
from bifurc.diagrams.tracing.window import Window
from bifurc.numerics.fourier import angles
from bifurc.problems.invariant_circle import Circle
from bifurc.problems.solution import Solution

_MOST_CIRCLES = 400  # each takes a dense solve
_BARELY_RESOLVED = 1e-6  # a `roughness` at which a stall is put down to the circle itself
_MOST_ROUGHENING, _HARMLESS_ROUGHNESS = (
    30,
    3e-6,
)  # in one step: a factor, and what is always let pass
_ROTATION_SLACK = 2e-3  # how far the edge of a tongue may be from the estimated rotation number


def circle_at(point: ContinuationPoint) -> Circle:
    return point.evaluation


class CircleDetector(Detector):
    """Nothing is located on a family of circles, but each must stay a smooth closed curve."""

    def __init__(self) -> None:
        super().__init__("circle")

    def describe(self, point: ContinuationPoint) -> tuple[int, str]:
        return 0, ""

    def longest_step(self, point: ContinuationPoint) -> float:
        """No step may shrink the circle by more than half, lest it pass through a point."""
        circle = circle_at(point)
        change = circle.problem.extent(point.u + 0.01 * point.tangent) / circle.extent - 1
        return 0.005 / -change if change < 0 else 1.0

    def events(self, interval: StepInterval) -> list[Event]:
        before, after = circle_at(interval.start), circle_at(interval.end)
        if after.roughness > max(_MOST_ROUGHENING * before.roughness, _HARMLESS_ROUGHNESS):
            raise StepTooLong("its shape changes too fast")
        if not after.map.slopes(angles(4 * after.problem.node_count)).min() > 0:
            raise StepTooLong("the motion on it folds over")
        return []


class CircleTermination:
    """Ends a family where it locks, breaks up, shrinks to a point or leaves the range.

    Attributes
    ----------
    locked
        The rotation number at which it locks.
    """

    longest_step = math.inf

    def __init__(self, first: ContinuationPoint, window: Window, max_period: int) -> None:
        self._first = self._last = circle_at(first)
        self._bounds, self._max_period, self._count = window.bounds, max_period, 1
        self.locked: Fraction | None = None

    def check(self, interval: StepInterval) -> None:
        """The detector does that."""

    def within(self, interval: StepInterval, events: list[Event], path: HalfBranch) -> Stop | None:
        if (lock := self._first_lock(interval)) is None:
            return None
        ratio, (place, point, *_) = lock
        self.locked = abs(ratio - round(ratio))
        message = f"The motion locks with rotation number {self.locked}."
        return Event(place, point), Ending("locked", message, point.u[-1:])

    def after(self, interval: StepInterval, solution: Solution) -> Ending | None:
        circle = self._last = circle_at(interval.end)
        self._count += 1
        if at_bound(interval.end, self._bounds):
            return self._ending("range", "The end of the range.")
        if circle.extent < min(circle_at(interval.start).extent, self._first.extent):
            return self._ending("joined", "The circle shrinks onto an orbit at a torus point.")
        if self._count > _MOST_CIRCLES:
            return self._ending(
                "failure", f"The family has not ended after {_MOST_CIRCLES} circles."
            )
        return None

    def after_stalling(self, failure: Stalled) -> Ending:
        if self._last.roughness <= _BARELY_RESOLVED:
            return self._ending("failure", f"The circle cannot be followed further: {failure}.")
        return self._ending(
            "breakup",
            f"The circle loses its smoothness ({failure}), as it does before it breaks up. "
            "A simulation shows what lies beyond.",
        )

    def restart(self, stalled: ContinuationPoint, path: HalfBranch) -> None:
        """A circle is respaced at every step, so a restart has nothing to add."""

    def _ending(self, reason: str, message: str) -> Ending:
        return Ending(reason, message, self._last.parameters)

    def _first_lock(self, interval: StepInterval) -> tuple[Fraction, Located] | None:
        """Where a periodic orbit of at most the longest period is first born on the circle."""
        start, end = (point.linearization.map for point in (interval.start, interval.end))
        low, high = sorted((start.rotation, end.rotation))
        candidates = {
            Fraction(turns, steps)
            for steps in range(1, self._max_period + 1)
            for turns in range(
                math.ceil((low - _ROTATION_SLACK) * steps),
                math.floor((high + _ROTATION_SLACK) * steps) + 1,
            )
        }
        for ratio in sorted(candidates, key=lambda ratio: abs(ratio - start.rotation)):
            turns, steps = ratio.as_integer_ratio()
            sign = 1.0 if start.lead(turns, steps, 1.0) > 0 else -1.0
            if start.lead(turns, steps, sign) <= 0:
                return ratio, Located(0.0, interval.start, interval.chord)
            if end.lead(turns, steps, sign) <= 0:

                def lead(
                    point: ContinuationPoint, p: int = turns, q: int = steps, s: float = sign
                ) -> float:
                    return point.linearization.map.lead(p, q, s)

                return ratio, interval.bracket(lead, width=1e-7)
        return None
