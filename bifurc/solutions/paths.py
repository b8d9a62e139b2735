"""The record of a traced branch or curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bifurc.continuation import Arc, Located, NoSolution
from bifurc.continuation.loop import Bounds
from bifurc.numerics.field import Array
from bifurc.numerics.lazy import lazy
from bifurc.solutions.base import Solution, solution_at
from bifurc.solutions.endings import Ending
from bifurc.solutions.special import Special


class Sample(NamedTuple):
    solution: Solution
    unstable: int
    type: str = ""
    special: Special | None = None


@dataclass(frozen=True)
class Window:
    """Where to trace, and what to mark. Both go by the index of a free parameter.

    Attributes
    ----------
    hasty
        Whether to give up on a branch along which the parameter stands still, as on a canard.
    points
        How many solutions a branch that crosses a whole range is to have, at least.
    stops_at
        Whether to go no further than a special point.
    """

    ranges: dict[int, tuple[float, float]]
    marks: list[tuple[int, float]] = field(default_factory=list)
    hasty: bool = False
    points: int | None = None
    stops_at: Callable[[Special], bool] | None = None

    @lazy
    def bounds(self) -> Bounds:
        return {self.position(index): interval for index, interval in self.ranges.items()}

    def position(self, index: int) -> int:
        """Where a varying parameter is among the unknowns, counted from their end."""
        return self._positions[index]

    @lazy
    def _positions(self) -> dict[int, int]:
        return {index: place for place, index in enumerate(self.ranges, -len(self.ranges))}

    def holds(self, parameters: Array) -> bool:
        return all(low <= parameters[i] <= high for i, (low, high) in self.ranges.items())


@dataclass(eq=False)
class Path:
    """What was met on the way from a start to one end. Along each arc no parameter turns."""

    samples: list[Sample]
    finish: Ending | None = None
    arcs: list[Arc] = field(default_factory=list)
    marks: list[Sample] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)

    @property
    def ending(self) -> Ending:
        where = self.samples[-1].solution.parameters
        return self.finish or Ending("interrupted", "The computation was interrupted.", where)


def passage(arc: Arc, target: Solution, index: int, window: Window) -> Located | None:
    """Where an arc passes through a solution, tried at that solution's value of one parameter."""
    position, value = window.position(index), target.parameters.item(index)
    if (arc.start.u.item(position) - value) * (arc.end.u.item(position) - value) > 0:
        return None
    first, last = arc.start.linearization.solution, arc.end.linearization.solution
    own, slack = target.signature
    stride = (np.abs(first.signature[0] - last.signature[0]) / slack).max()
    if (np.abs(own - first.signature[0]) / slack).max() > 2 * stride + 1e3:
        return None
    try:
        located = arc.where(position, value)
    except NoSolution:
        return None
    return located if target.distance(solution_at(located.station)) < 10 else None


def sample_at(special: Special, type: str = "") -> Sample:
    """A special point as a sample. Its critical exponents do not count as unstable."""
    solution = special.solution
    growth = np.sort(solution.exponents.real)
    critical = np.abs(growth) <= 100 * np.abs(growth).min() + 10 * solution.neutral_band
    if len(solution.problem.varying) > 1:
        critical |= np.abs(growth) < 1e-3 * (
            1.0 if solution.period else np.abs(solution.exponents).max()
        )
    return Sample(solution, int(np.count_nonzero((growth > 0) & ~critical)), type, special)
