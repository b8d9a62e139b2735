"""The record of a traced branch or curve."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.points import Special
from bifurc.continuation import Arc, Located, NoSolution
from bifurc.diagrams.tracing.termination import Ending
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.solution import Solution, solution_at


class Sample(NamedTuple):
    solution: Solution
    unstable: int
    type: str = ""
    special: Special | None = None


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
