"""Deciding when and why a branch ends."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bifurc.continuation import Arc, Station, StepTooLong
from bifurc.continuation.loop import Bounds
from bifurc.model.faces import Mask
from bifurc.numerics.field import Array
from bifurc.solutions.base import Collapse, Solution
from bifurc.solutions.special import Special

_SETTLED = 1e-6  # the share of its range within which a parameter counts as having converged
_LONGEST_PERIOD = 1e5  # times the first


@dataclass(eq=False)
class Ending:
    """How a branch ends.

    Attributes
    ----------
    parameters
        Where it ends. For a branch that is about to meet another, this is extrapolated.
    vanishing
        The states that are dying out, if it is about to meet a branch on the boundary.
    divisor
        As in `Collapse`, if it is about to meet a simpler solution.
    special
        The point at which it joins another branch.
    """

    reason: str
    message: str
    parameters: Array
    vanishing: Mask | None = None
    divisor: int | None = None
    special: Special | None = None


def at_bound(station: Station, bounds: Bounds, slack: float = 0.0) -> bool:
    """Whether the branch is leaving the range here."""
    return any(
        (station.u[index] - low if station.tangent[index] < 0 else high - station.u[index])
        <= slack * (high - low)
        for index, (low, high) in bounds.items()
    )


class Endings:
    """Watches one branch for every way of ending that is not an event within a step.

    Where a branch runs into a simpler one the equations are singular, and the logarithm of a
    vanishing state never gets there. Such a meeting is approached in shrinking steps, never crossed.
    """

    def __init__(self, first: Solution, bounds: Bounds, marks: list[tuple[int, float]]) -> None:
        self._bounds, self._marks = bounds, marks
        self._first, self._history = first, [first]
        self._collapse = first.collapse()
        self._widest = _size(self._collapse)
        self._longest_step, self._was_vanishing = math.inf, False

    def longest_step(self) -> float:
        return self._longest_step

    def check(self, solution: Solution) -> Collapse | None:
        """Refuse a step that went through a simpler solution. Nothing is recorded."""
        old, new = self._collapse, solution.collapse()
        if old and new and old.deviation.shape == new.deviation.shape:
            lengths = np.linalg.norm(old.deviation) * np.linalg.norm(new.deviation)
            through = old.divisor == new.divisor and old.deviation @ new.deviation < -0.8 * lengths
            if through or _size(new) < 0.02 * _size(old):
                raise StepTooLong("it runs into a solution of shorter period")
        return new

    def after(self, arc: Arc, solution: Solution, collapse: Collapse | None) -> Ending | None:
        """Record an accepted step, and say whether the branch ends there."""
        if at_bound(arc.end, self._bounds):
            return Ending("range", "It reaches the end of the range.", solution.parameters)
        ending = (
            self._collapsing(arc, solution, collapse)
            or self._vanishing(arc, solution)
            or self._slowing(solution)
            or self._growing(arc, solution)
        )
        self._history.append(solution)
        self._collapse = collapse
        if ending and ending.divisor is None and at_bound(arc.end, self._bounds, 30 * _SETTLED):
            ending.reason, ending.vanishing = "range", None
            ending.message = "It reaches the end of the range, where it degenerates."
        return ending

    def _mark_ahead(self, here: Array, there: Array) -> bool:
        """Whether a marked value lies in what is left of the branch."""
        return any(0 < (value - here[i]) / (there[i] - here[i]) < 1 for i, value in self._marks)

    def _collapsing(self, arc: Arc, solution: Solution, collapse: Collapse | None) -> Ending | None:
        old, new = _size(self._collapse), _size(collapse)
        self._widest, self._longest_step = max(self._widest, new), math.inf
        if collapse is None or not new < old:
            return None
        self._longest_step = 0.6 * arc.length * new / (old - new)
        here, before = solution.parameters, self._history[-1].parameters
        meeting = here + (here - before) * new**2 / (old**2 - new**2)
        # A curve of folds is singular to a higher order than a branch, and must stop sooner.
        room = 1 if len(self._bounds) == 1 else 4
        near = room * max(min(0.005, 0.03 * self._widest), 1e-4)
        # Any nearer, and the exponent that vanishes at the meeting would be lost in noise.
        faint = np.abs(solution.exponents).min() < 300 * solution.neutral_band
        if room == 1 and faint and new < 0.2 * self._widest:
            near = 2 * new
        if new > near or new > 0.8 * old or (self._mark_ahead(here, meeting) and new > 0.03 * near):
            return None
        simpler = "a branch of shorter period" if collapse.divisor else "a branch of equilibria"
        return Ending("joined", f"It joins {simpler}.", meeting, divisor=collapse.divisor)

    def _vanishing(self, arc: Arc, solution: Solution) -> Ending | None:
        problem, station = solution.problem, arc.end
        rates = problem.coordinates(station.tangent).max(axis=0)
        falling = [group for group in problem.chart.face.groups if (rates[group] < -0.1).all()]
        was_vanishing, self._was_vanishing = self._was_vanishing, False
        if not falling:
            return None
        vanishing, count = np.any(falling, axis=0), len(problem.varying)
        speeds = np.abs(station.tangent / station.scale)
        others = problem.coordinates(speeds)[:, ~vanishing].max(initial=0.0)
        self._was_vanishing = speeds[-count:].max() < 3e-3 and others < 0.2
        if not (self._was_vanishing and was_vanishing):
            return None
        meeting = solution.parameters.copy()
        meeting[list(problem.varying)] -= station.tangent[-count:] / rates[vanishing].max()
        if self._mark_ahead(solution.parameters, meeting) and speeds[-count:].max() > 1e-8:
            return None
        names = np.array(problem.system.model.states)[problem.system.reduction.kept[vanishing]]
        message = f"It reaches the boundary of the domain, with {', '.join(names[:6])} zero."
        return Ending("domain", message, meeting, vanishing=vanishing)

    def _slowing(self, solution: Solution) -> Ending | None:
        """A cycle whose period grows while its shape and the parameters stand still."""
        if solution.problem.on != "cycle":
            return None
        period, widths = solution.period or 0.0, solution.problem.system.widths
        since = []
        for earlier in reversed(self._history):
            since.append(earlier)
            if (earlier.period or 0.0) < period / 1.2 or (earlier.period or 0.0) > period:
                break
        shift = np.ptp([s.parameters for s in (solution, *since)], axis=0)
        reported = solution.problem.system.reduction.reported
        box, old_box = (np.array(s.extremes)[:, reported] for s in (solution, since[-1]))
        still = (np.abs(box - old_box) <= 0.01 * (box[1] - box[0])).all()
        if (since[-1].period or 0.0) < period / 1.2 and still and (shift < _SETTLED * widths).all():
            return Ending(
                "homoclinic",
                "Its period grows without bound as it nears an orbit that connects equilibria. "
                f"The parameter has converged to about {shift.max():.0e}.",
                solution.parameters,
            )
        if period > _LONGEST_PERIOD * (self._first.period or 0.0):
            message = f"Its period has grown {_LONGEST_PERIOD:.0e}-fold without settling."
            return Ending("period_limit", message, solution.parameters)
        return None

    def _growing(self, arc: Arc, solution: Solution) -> Ending | None:
        typical, first = solution.problem.chart.typical, self._first.problem
        growth = (typical / np.maximum(first.chart.typical, first.system.typical)).max()
        if growth < 1e4:
            return None
        moving = np.abs(arc.end.tangent / arc.end.scale)[-len(first.varying) :].max() > _SETTLED
        if growth < 1e30 and moving:
            return None
        return Ending("unbounded", "It grows without bound.", solution.parameters)


def _size(collapse: Collapse | None) -> float:
    return float(np.abs(collapse.deviation).max()) if collapse else math.inf
