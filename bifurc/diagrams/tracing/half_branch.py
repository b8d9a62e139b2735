"""The record of a traced branch or curve."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.detector import Event
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import Located, NoSolution, StepInterval
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.solution import Solution, solution_at


class Sample(NamedTuple):
    """One solution of a branch, with its number of unstable exponents and on a curve its type."""

    solution: Solution
    unstable: int
    type: str = ""
    special: BifurcationPoint | None = None
    interval: int | None = None  # of a mark: the index of the interval on which it lies


@dataclass(eq=False)
class HalfBranch:
    """What was met on the way from a start to one end. Along each interval no parameter turns."""

    samples: list[Sample]
    finish: Ending | None = None
    intervals: list[StepInterval] = field(default_factory=list)
    marks: list[Sample] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)

    @property
    def ending(self) -> Ending:
        where = self.samples[-1].solution.parameters
        return self.finish or Ending("interrupted", "The computation was interrupted.", where)


def monotonic_pieces(whole: StepInterval, events: list[Event], stop: Event) -> list[StepInterval]:
    """A step as far as `stop`, cut wherever a parameter turns."""
    ends = [whole.start, stop.point]
    for event in events:
        if event.turns and event.place < stop.place:
            ends.insert(-1, event.point)
    if len(ends) == 2 and stop.point is whole.end and whole.length > 0:
        return [whole]
    return [interval for interval in starmap(StepInterval, pairwise(ends)) if interval.length > 0]


def passage(interval: StepInterval, target: Solution, index: int, window: Window) -> Located | None:
    """Where an interval passes through a solution, tried at its value of one parameter."""
    position, value = window.position(index), target.parameters.item(index)
    if (interval.start.u.item(position) - value) * (interval.end.u.item(position) - value) > 0:
        return None
    first, last = interval.start.linearization.solution, interval.end.linearization.solution
    own, slack = target.signature
    stride = (np.abs(first.signature[0] - last.signature[0]) / slack).max()
    if (np.abs(own - first.signature[0]) / slack).max() > 2 * stride + 1e3:
        return None
    try:
        located = interval.where(position, value)
    except NoSolution:
        return None
    return located if target.is_same(solution_at(located.point)) else None


def sample_at(special: BifurcationPoint, type: str = "") -> Sample:
    """A special point as a sample. Its critical exponents do not count as unstable."""
    solution = special.solution
    growth = np.sort(solution.exponents.real)
    critical = np.abs(growth) <= 100 * np.abs(growth).min() + 10 * solution.neutral_band
    if len(solution.problem.varying) > 1:
        critical |= np.abs(growth) < 1e-3 * solution.stability.typical_rate
    return Sample(solution, int(np.count_nonzero((growth > 0) & ~critical)), type, special)
