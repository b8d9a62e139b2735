"""Following a branch a little way out of the range, to see whether a fold brings it back.

Two solutions that meet in a fold outside the range look unrelated inside it, and the search may
find only one. Looking beyond the ends is what keeps a narrower range from losing the other.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifurc.continuation import ContinuationPoint, NoSolution, Stalled, StepInterval, follow
from bifurc.diagrams.tracing.termination import SolutionTermination
from bifurc.diagrams.tracing.window import Window
from bifurc.errors import BifurcError
from bifurc.problems.solution import Solution, solution_at
from bifurc.systems.system import System

_REACH = 4.0  # the factor by which the parameter may move towards zero, or away from it
_MOST_STEPS = 60
_MOST_NODES = 1500  # added up over the steps, so that a dear branch is followed less far
_INSIDE = 0.03  # the share of the range by which a returning branch is followed into it


def widened(system: System, index: int) -> System | None:
    """The system with one range much wider, if the equations have the same structure there.

    A parameter is never taken across zero, where many models lose their meaning.
    """
    name = system.free[index]
    low, high = system.ranges[name]
    width = high - low
    wide = (
        low / _REACH**2 if low > 0 else min(_REACH * low, low - width) if low < 0 else low,
        high / _REACH**2 if high < 0 else max(_REACH * high, high + width) if high > 0 else high,
    )
    with suppress(BifurcError):
        other = System(system.model, {**system.ranges, name: wide}, system.settings)
        if other.forced == system.forced and np.array_equal(
            other.reduction.kept, system.reduction.kept
        ):
            return other
    return None


class _ReturnWatcher:
    """Stops a branch when it is back at a value in the range, or has ended outside."""

    def __init__(self, start: ContinuationPoint, window: Window, target: float) -> None:
        self.returned: Solution | None = None
        self._termination, self._target = SolutionTermination(start, window, None), target
        self._outward, self._steps, self._nodes = np.sign(start.tangent[-1]), 0, 0

    def longest_step(self, point: ContinuationPoint) -> float:
        return self._termination.longest_step

    def accept(self, interval: StepInterval) -> bool:
        solution = solution_at(interval.end)
        self._termination.check(interval)
        if (interval.end.u[-1] - self._target) * self._outward < 0:
            self.returned = solution_at(interval.where(-1, self._target).point)
        self._steps, self._nodes = self._steps + 1, self._nodes + solution.problem.node_count
        return not (
            self.returned
            or self._termination.after(interval, solution)
            or not solution.is_inside_domain()
            or self._steps >= _MOST_STEPS
            or self._nodes >= _MOST_NODES
        )


def returning(end: ContinuationPoint, wide: System, index: int) -> Solution | None:
    """The solution of `wide` at which a branch that leaves the range here is back in it, if any."""
    last, name = solution_at(end), wide.free[index]
    (low, high), outer = last.problem.system.ranges[name], wide.ranges[name]
    if not outer[0] < end.u[-1] < outer[1]:
        return None
    problem, window = replace(last.problem, system=wide, accuracy="tracing"), Window({index: outer})
    with suppress(NoSolution):
        start = ContinuationPoint.at(problem, end.u, end.tangent, problem.linearize(end.u))
        target = end.u[-1] - np.sign(end.tangent[-1]) * _INSIDE * (high - low)
        watcher = _ReturnWatcher(start, window, target)
        with suppress(Stalled):
            follow(problem.adapt(start), watcher, window.bounds)
        return watcher.returned
    return None
