"""Following a family of invariant circles until it locks, breaks up or otherwise ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from bifurc.continuation import ContinuationPoint, Stalled, StepInterval, StepTooLong, follow
from bifurc.numerics.fourier import angles

_MOST_CIRCLES = 400
_BARELY_RESOLVED = 1e-6


class CircleTrace:
    """The circles from one torus point.

    Attributes
    ----------
    points, marked
        The circles in order, and the indices of those at a marked value.
    reason, message
        Why the family ends, as a word and as a sentence.
    locked
        The rotation number at which it locks.
    """

    def __init__(
        self,
        first: ContinuationPoint,
        marks: Sequence[float],
        max_period: int,
        report: Callable[[str], None],
    ) -> None:
        self.points, self.marked = [first], set[int]()
        self.reason, self.message = "interrupted", "The computation was interrupted."
        self.locked: Fraction | None = None
        self._marks, self._max_period, self._report = marks, max_period, report
        self._system = first.problem.system
        [self._range] = self._system.ranges.values()

    def run(self) -> None:
        first = self.points[0]
        try:
            if self._range[0] < first.u[-1] < self._range[1]:
                follow(first, self, {-1: self._range}, step=0.5)
            else:
                self._end("range", "The circles lie outside the range.")
        except Stalled as stall:
            last = self.points[-1]
            if last.problem.roughness(last.u) > _BARELY_RESOLVED:
                self._end(
                    "breakup",
                    f"The circle loses its smoothness ({stall}), as it does before it breaks up. "
                    "A simulation shows what lies beyond.",
                )
            else:
                self._end("failure", f"The circle cannot be followed further: {stall}.")

    def _end(self, reason: str, message: str) -> bool:
        self.reason, self.message = reason, message
        return False

    def longest_step(self, point: ContinuationPoint) -> float:
        """No step may shrink the circle by more than half, lest it pass through a point."""
        problem = point.problem
        change = problem.extent(point.u + 0.01 * point.tangent) / problem.extent(point.u) - 1
        return 0.005 / -change if change < 0 else 1.0

    def accept(self, interval: StepInterval) -> bool:
        problem, circle = interval.end.problem, interval.end.linearization
        if problem.roughness(interval.end.u) > max(30 * problem.roughness(interval.start.u), 3e-6):
            raise StepTooLong("its shape changes too fast")
        if not circle.map.slopes(angles(4 * problem.count)).min() > 0:
            raise StepTooLong("the motion on it folds over")
        lock = self._first_lock(interval)
        interval = StepInterval(interval.start, lock[1]) if lock else interval
        before, after = interval.start.u[-1], interval.end.u[-1]
        crossed = [x for x in self._marks if (x - before) * (x - after) < 0]
        marked = [
            interval.where(-1, x).point for x in sorted(crossed, reverse=bool(after < before))
        ]
        self.marked |= {len(self.points) + i for i in range(len(marked) + (after in self._marks))}
        self.points += [*marked, interval.end]
        self._report(f"Circle {len(self.points)} at {self._system.where(interval.end.u[-1:])}")
        if lock:
            self.locked = abs(lock[0] - round(lock[0]))
            return self._end("locked", f"The motion locks with rotation number {self.locked}.")
        if not self._range[0] < after < self._range[1]:
            return self._end("range", "The end of the range.")
        first = self.points[0]
        if self._has_shrunk(interval, first):
            return self._end("joined", "The circle shrinks onto an orbit at a torus point.")
        if len(self.points) > _MOST_CIRCLES:
            return self._end("failure", f"The family has not ended after {_MOST_CIRCLES} circles.")
        return True

    @staticmethod
    def _has_shrunk(interval: StepInterval, first: ContinuationPoint) -> bool:
        """Whether the circle is shrinking, and is about as small as it began."""
        problem = interval.end.problem
        before, after = problem.extent(interval.start.u), problem.extent(interval.end.u)
        return bool(after < min(before, first.problem.extent(first.u)))

    def _first_lock(self, interval: StepInterval) -> tuple[Fraction, ContinuationPoint] | None:
        """Where a periodic orbit of at most the longest period is first born on the circle."""
        start, end = (point.linearization.map for point in (interval.start, interval.end))
        low, high = sorted((start.rotation, end.rotation))
        candidates = {
            Fraction(turns, steps)
            for steps in range(1, self._max_period + 1)
            for turns in range(
                math.ceil((low - 2e-3) * steps), math.floor((high + 2e-3) * steps) + 1
            )
        }
        for ratio in sorted(candidates, key=lambda ratio: abs(ratio - start.rotation)):
            turns, steps = ratio.as_integer_ratio()
            sign = 1.0 if start.lead(turns, steps, 1.0) > 0 else -1.0
            if start.lead(turns, steps, sign) <= 0:
                return ratio, interval.start
            if end.lead(turns, steps, sign) <= 0:

                def lead(
                    point: ContinuationPoint, p: int = turns, q: int = steps, s: float = sign
                ) -> float:
                    return point.linearization.map.lead(p, q, s)

                return ratio, interval.bracket(lead, width=1e-7).point
        return None
