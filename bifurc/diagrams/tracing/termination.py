"""Deciding when and why a branch ends."""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import truediv

import numpy as np

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, Stalled, StepInterval, StepTooLong
from bifurc.continuation.pseudo_arclength import Bounds
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Collapse, Solution
from bifurc.systems.structure.faces import Mask

_SETTLED = 1e-6  # the share of its range within which a parameter counts as having converged
_NEARLY = 5e-3  # or as nearly having done so
_MOST_SEGMENTS_STANDING = 45_000  # added up over the steps in which no parameter moves
_DEEPEST = 1e-200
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
    special: BifurcationPoint | None = None


def at_bound(point: ContinuationPoint, bounds: Bounds, slack: float = 0.0) -> bool:
    """Whether the branch is leaving the range here."""
    for index, (low, high) in bounds.items():
        value = point.u.item(index)
        if (value - low if point.speeds[index] < 0 else high - value) <= slack * (high - low):
            return True
    return False


def end_of_range(solution: Solution, *, degenerate: bool = False) -> Ending:
    where = ", where it degenerates" if degenerate else ""
    return Ending("range", f"It reaches the end of the range{where}.", solution.parameters)


class Endings:
    """Watches one branch for every way of ending that is not an event within a step.

    Where a branch runs into a simpler one the equations are singular, and the logarithm of a
    vanishing state never gets there. Such a meeting is approached in shrinking steps, not crossed.
    """

    def __init__(
        self, first: Solution, bounds: Bounds, marks: list[tuple[int, float]], hasty: bool
    ) -> None:
        self._bounds, self._marks, self._hasty = bounds, marks, hasty
        self._widths = first.problem.system.widths.tolist()
        self._history = [first]
        self._collapse = first.collapse()
        self._widest = _size(self._collapse)
        self._standstill, self._segments_standing = first.parameters, 0
        self._typical, self._growth = first.problem.coords.typical, 1.0
        self._vanishing_speed = math.nan
        self._nearly: Ending | None = None  # the end that is in sight, should the steps give out
        self.longest_step = math.inf

    def check(self, solution: Solution) -> Collapse | None:
        """Refuse a step that went through a simpler solution. Nothing is recorded."""
        old, new = self._collapse, solution.collapse()
        if old and new and old.deviation.shape == new.deviation.shape:
            overlap = old.deviation.dot(new.deviation) if old.divisor == new.divisor else 0.0
            through = overlap < 0 and -overlap > 0.8 * math.prod(
                np.linalg.norm(collapse.deviation) for collapse in (old, new)
            )
            if through or _size(new) < 0.02 * _size(old):
                raise StepTooLong("it runs into a solution of shorter period")
        return new

    def after(
        self, interval: StepInterval, solution: Solution, collapse: Collapse | None
    ) -> Ending | None:
        """Record an accepted step, and say whether the branch ends there."""
        if at_bound(interval.end, self._bounds):
            return end_of_range(solution)
        ending = (
            self._collapsing(interval, solution, collapse)
            or self._vanishing(interval, solution)
            or self._slowing(solution)
            or self._growing(interval, solution)
            or _underflowing(solution)
            or self._standing(solution)
        )
        self._history.append(solution)
        self._collapse = collapse
        if ending and ending.divisor is None and self._is_on_edge(ending.parameters):
            return end_of_range(solution, degenerate=True)
        return ending

    def after_stalling(self, failure: Stalled) -> Ending:
        last, nearly = self._history[-1], self._nearly
        if at_bound(failure.point, self._bounds, _SETTLED):
            return end_of_range(last, degenerate=True)
        if nearly and self._gap(nearly.parameters, last.parameters) < _NEARLY:
            return nearly
        return Ending("failure", f"It cannot be followed further: {failure}.", last.parameters)

    def _is_on_edge(self, parameters: Array) -> bool:
        varying = parameters[list(self._history[0].problem.varying)]
        return any(
            min(value - low, high - value) < 10 * _SETTLED * (high - low)
            for value, (low, high) in zip(varying, self._bounds.values(), strict=True)
        )

    def _gap(self, one: Array, other: Array) -> float:
        return max(map(truediv, map(abs, (one - other).tolist()), self._widths))

    def _mark_ahead(self, here: Array, there: Array) -> bool:
        """Whether a marked value lies in what is left of the branch."""
        return any(0 < (value - here[i]) / (there[i] - here[i]) < 1 for i, value in self._marks)

    def _collapsing(
        self, interval: StepInterval, solution: Solution, collapse: Collapse | None
    ) -> Ending | None:
        old, new = _size(self._collapse), _size(collapse)
        self._widest, self.longest_step = max(self._widest, new), math.inf
        if collapse is None or not new < old:
            return None
        self.longest_step = 0.6 * interval.length * new / (old - new)
        here, before = solution.parameters, self._history[-1].parameters
        meeting = here + (here - before) * new**2 / (old**2 - new**2)
        simpler = "a branch of shorter period" if collapse.divisor else "a branch of equilibria"
        ending = Ending("joined", f"It joins {simpler}.", meeting, divisor=collapse.divisor)
        small = new < 0.2 * self._widest
        if small:
            self._nearly = ending
        if len(self._bounds) > 1:  # a curve of folds is singular to a higher order than a branch
            close = small and new < 0.1 and self._gap(meeting, here) < 3e-4
        else:  # any nearer, and the exponent that vanishes at the meeting would be lost in noise
            close = small and solution.least_exponent < 300 * solution.neutral_band
        limit = max(min(0.005, 0.03 * self._widest), 1e-4)
        if self._mark_ahead(here, meeting):
            close, limit = False, 0.03 * limit
        return ending if (close or new < limit) and new < 0.9 * old else None

    def _vanishing(self, interval: StepInterval, solution: Solution) -> Ending | None:
        """States whose logarithms fall steadily while everything else converges."""
        problem, point = solution.problem, interval.end
        earlier, self._vanishing_speed = self._vanishing_speed, math.nan
        count = len(problem.varying)
        speed = max(map(abs, point.speeds[-count:]))
        if speed > 0.1:
            return None
        speeds = np.abs(point.speeds)
        rates = problem.coordinates(point.tangent).max(axis=0)
        falling = [group for group in problem.coords.face.groups if (rates[group] < -0.1).all()]
        vanishing = np.any(falling, axis=0)
        if not falling or problem.coordinates(speeds)[:, ~vanishing].max(initial=0.0) > 0.2:
            return None
        self._vanishing_speed = speed
        if not speed < 0.97 * earlier + 1e-9:
            return None
        meeting = solution.parameters.copy()
        meeting[list(problem.varying)] -= point.tangent[-count:] / rates[vanishing].max()
        names = np.array(problem.system.model.states)[problem.system.reduction.kept[vanishing]]
        message = f"It reaches the boundary of the domain, with {', '.join(names[:6])} zero."
        self._nearly = Ending("domain", message, meeting, vanishing=vanishing)
        settled = 1e-8 if self._mark_ahead(solution.parameters, meeting) else 3e-3
        return self._nearly if speed < settled else None

    def _slowing(self, solution: Solution) -> Ending | None:
        """A cycle whose period grows while its shape and the parameters stand still."""
        if solution.problem.on != "cycle":
            return None
        period = solution.period or 0.0
        if period > _LONGEST_PERIOD * (self._history[0].period or 0.0):
            message = f"Its period has grown {_LONGEST_PERIOD:.0e}-fold without settling."
            return Ending("period_limit", message, solution.parameters)
        shift = 0.0
        for earlier in reversed(self._history):
            shift = max(shift, self._gap(earlier.parameters, solution.parameters))
            if shift > _NEARLY or (earlier.period or 0.0) > 1.001 * period:
                return None
            if (earlier.period or 0.0) < period / 1.2:
                break
        else:
            return None
        reported = solution.problem.system.reduction.reported
        box, old_box = (s.extremes[:, reported] for s in (solution, earlier))
        if not (np.abs(box - old_box) <= 0.01 * (box[1] - box[0])).all():
            return None
        self._nearly = Ending(
            "homoclinic",
            "Its period grows without bound as it nears an orbit that connects equilibria. Its end "
            f"is uncertain by about {max(3 * shift, 1e-10):.0e} of the range.",
            solution.parameters,
        )
        return self._nearly if shift < _SETTLED * 1e3 ** (len(self._bounds) - 1) else None

    def _growing(self, interval: StepInterval, solution: Solution) -> Ending | None:
        typical, first = solution.problem.coords.typical, self._history[0].problem
        if typical is not self._typical:
            sizes = np.maximum(first.coords.typical, first.system.typical)
            self._typical, self._growth = typical, float((typical / sizes).max())
        if self._growth < 1e4:
            return None
        speed = max(map(abs, interval.end.speeds[-len(first.varying) :]))
        if self._growth < (1e30 if speed > _SETTLED else 1e4 if solution.period is None else 1e8):
            return None
        return Ending("unbounded", "It grows without bound.", solution.parameters)

    def _standing(self, solution: Solution) -> Ending | None:
        if self._gap(self._standstill, solution.parameters) > _SETTLED:
            self._standstill, self._segments_standing = solution.parameters, 0
        self._segments_standing += solution.problem.node_count
        if self._segments_standing < _MOST_SEGMENTS_STANDING / (30 if self._hasty else 1):
            return None
        message = "The parameter stands still while the solution changes, as on a canard."
        return Ending("failure", message, solution.parameters)


def _underflowing(solution: Solution) -> Ending | None:
    if not solution.falls_below(_DEEPEST, solution.problem.logarithmic_states):
        return None
    message = f"A state falls below {_DEEPEST:g}, too near the end of floating point to follow."
    return Ending("failure", message, solution.parameters)


def _size(collapse: Collapse | None) -> float:
    return collapse.size if collapse else math.inf
