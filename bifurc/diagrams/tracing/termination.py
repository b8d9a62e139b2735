"""Deciding when and why a branch of equilibria or of periodic solutions ends."""

from __future__ import annotations

import math
from contextlib import suppress
from operator import truediv
from typing import cast

import numpy as np

from bifurc.bifurcations.detector import Event
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, NoSolution, Stalled, StepInterval, StepTooLong
from bifurc.diagrams.tracing.ending import Ending, at_bound, end_of_range
from bifurc.diagrams.tracing.half_branch import HalfBranch, monotonic_pieces
from bifurc.diagrams.tracing.homoclinic_approach import HomoclinicApproach
from bifurc.diagrams.tracing.stops import (
    Closure,
    Stop,
    at_special_point,
    leaving_domain,
    round_corner,
)
from bifurc.diagrams.tracing.window import Window
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.limit_cycle import Cycle
from bifurc.problems.solution import Collapse, Solution, solution_at

_SETTLED = 1e-6  # the share of its range within which a parameter counts as having converged
_NEARLY = 5e-3  # or as nearly having done so
_MOST_SEGMENTS_STANDING = 45_000  # added up over the steps in which no parameter moves
_HASTE = 30  # the factor by which a slice of a plane gives up sooner
_DEEPEST = 1e-200  # leaves room for products of two states' ratios before underflow

# Running into a simpler solution. The sizes are those of a `Collapse`.
_OPPOSITE = 0.8  # the cosine beyond which a deviation has turned round, so passed through zero
_SUDDEN_SHRINKING = 0.02  # a step that leaves less of the size may have landed on the simpler one
_APPROACH = 0.6  # the share of the remaining way that one step may go
_SMALL = 0.2  # of the widest that it has been: from here on the meeting can be extrapolated
_TINY, _SMALLEST, _LARGEST_LAST = 0.03, 1e-4, 5e-3  # where to stop: that share, within these sizes
_LOST_IN_NOISE = 300  # neutral bands, for the exponent that vanishes at the meeting
_CURVE_ARRIVED = 3e-4  # the share of the ranges within which a curve stops short of a meeting

# States that die out. Speeds are scaled, so that the tangent has length 1.
_SLOW, _OTHERS_SLOW = 0.1, 0.2  # of the parameters, and of the states that stay
_SLOWING = 0.97  # what a longest step must leave, at most, of the parameters' speed
_ARRIVED, _ARRIVED_BEFORE_A_MARK = 3e-3, 1e-8

# Nearing a homoclinic orbit, or infinity.
_LONGEST_PERIOD = 1e5  # times the first
_PERIOD_GROWTH = 1.2  # over which the shape and the parameters must have stood still
_STANDING_PACE = 1e-4  # sizes in a period: so slow a cycle is at an equilibrium
_SHIFTS_LEFT = 6  # like the last, if the parameter converges as slowly as 1 / period
_SAME_SHAPE = 0.01  # of each state's swing
_LARGE, _LARGE_FOR_PERIODIC = 1e4, 1e8  # growth that is unbounded, once the parameters stand still
_HUGE = 1e30  # and even while they move


class SolutionTermination:
    """Watches one branch or curve for every way of ending.

    Where a branch runs into a simpler one the equations are singular, and the logarithm of a
    vanishing state never gets there. Such a meeting is approached in shrinking steps, not crossed.
    """

    def __init__(
        self, start: ContinuationPoint, window: Window, origin: BifurcationPoint | None
    ) -> None:
        first = solution_at(start)
        self._window, self._origin, self._closure = window, origin, Closure(start, window)
        self._bounds, self._marks, settings = (
            window.bounds,
            window.marks,
            first.problem.system.settings,
        )
        work = settings.work_limit / settings.longest_step / (_HASTE if window.hasty else 1)
        self._most_standing = _MOST_SEGMENTS_STANDING * work
        self._slowing_share = _SLOWING**settings.longest_step
        self._widths = first.problem.system.widths.tolist()
        self._history = [first]
        self._collapse = self._next_collapse = first.collapse()
        self._widest = _size(self._collapse)
        self._standstill, self._segments_standing = first.parameters, 0
        self._typical, self._growth = first.problem.coords.typical, 1.0
        self._vanishing_speed = math.nan
        self._nearly: Ending | None = None  # the end that is in sight, should the steps give out
        self.longest_step = math.inf
        self._approach: HomoclinicApproach | None = None
        if isinstance(first, Cycle) and len(window.ranges) == 1:
            self._approach = HomoclinicApproach(first, window)

    def check(self, interval: StepInterval) -> None:
        """Refuse a step that went through a simpler solution."""
        old = self._collapse
        new = self._next_collapse = interval.end.linearization.solution.collapse()
        if old and new and old.deviation.shape == new.deviation.shape:
            overlap = old.deviation.dot(new.deviation) if old.divisor == new.divisor else 0.0
            through = overlap < 0 and -overlap > _OPPOSITE * math.prod(
                np.linalg.norm(collapse.deviation) for collapse in (old, new)
            )
            if through or _size(new) < _SUDDEN_SHRINKING * _size(old):
                raise StepTooLong("it runs into a solution of shorter period")

    def within(self, interval: StepInterval, events: list[Event], path: HalfBranch) -> Stop | None:
        # The sharper its spikes, the later a doubled cycle shows that it is about to halve.
        turns = (e.special.solution for e in events if e.special and e.turns)
        if any(
            turn.problem.has_free_period and _size(turn.collapse()) < _SMALLEST for turn in turns
        ):
            raise StepTooLong("it runs into a solution of shorter period")
        return (
            leaving_domain(interval, events)
            or at_special_point(events, self._origin, self._window)
            or self._closure.within(
                interval, monotonic_pieces(interval, events, Event(1.0, interval.end)), path
            )
        )

    def after(self, interval: StepInterval, solution: Solution) -> Ending | None:
        collapse = self._next_collapse
        if at_bound(interval.end, self._bounds):
            return end_of_range(solution)
        ending = (
            (self._approach and self._approach.after(interval, cast(Cycle, solution)))
            or self._collapsing(interval, solution, collapse)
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
        return ending and self._completed(ending)

    def after_stalling(self, failure: Stalled) -> Ending:
        last, nearly = self._history[-1], self._nearly
        if at_bound(failure.point, self._bounds, _SETTLED):
            return end_of_range(last, degenerate=True)
        if nearly and self._gap(nearly.parameters, last.parameters) < _NEARLY:
            return self._completed(nearly)
        message = f"It cannot be followed further: {failure}."
        return self._completed(Ending("failure", message, last.parameters))

    def _completed(self, ending: Ending) -> Ending:
        last = cast(Cycle, self._history[-1])
        return self._approach.completed(ending, last) if self._approach else ending

    def restart(self, stalled: ContinuationPoint, path: HalfBranch) -> ContinuationPoint | None:
        problem = solution_at(stalled).problem
        if len(problem.varying) == 1:
            with suppress(NoSolution):
                return problem.restarted(stalled) or round_corner(stalled, path, self._window)
        return None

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
        self.longest_step = _APPROACH * interval.length * new / (old - new)
        here, before = solution.parameters, self._history[-1].parameters
        meeting = here + (here - before) * new**2 / (old**2 - new**2)
        simpler = "a branch of shorter period" if collapse.divisor else "a branch of equilibria"
        ending = Ending("joined", f"It joins {simpler}.", meeting, divisor=collapse.divisor)
        small = new < _SMALL * self._widest
        if small:
            self._nearly = ending
        if len(self._bounds) > 1:  # a curve of folds is singular to a higher order than a branch
            close = small and new < 0.1 and self._gap(meeting, here) < _CURVE_ARRIVED
        else:  # any nearer, and the exponent that vanishes at the meeting would be lost in noise
            close = small and solution.least_exponent < _LOST_IN_NOISE * solution.neutral_band
        limit = max(min(_LARGEST_LAST, _TINY * self._widest), _SMALLEST)
        if self._mark_ahead(here, meeting):
            close, limit = False, _TINY * limit
        return ending if (close or new < limit) and new < 0.9 * old else None

    def _vanishing(self, interval: StepInterval, solution: Solution) -> Ending | None:
        """States whose logarithms fall steadily while everything else converges."""
        problem, point = solution.problem, interval.end
        earlier, self._vanishing_speed = self._vanishing_speed, math.nan
        count = len(problem.varying)
        speed = max(map(abs, point.speeds[-count:]))
        if speed > _SLOW:
            return None
        speeds = np.abs(point.speeds)
        rates = problem.coordinates(point.tangent).max(axis=0)
        falling = [group for group in problem.coords.face.groups if (rates[group] < -_SLOW).all()]
        vanishing = np.any(falling, axis=0)
        if (
            not falling
            or problem.coordinates(speeds)[:, ~vanishing].max(initial=0.0) > _OTHERS_SLOW
        ):
            return None
        self._vanishing_speed = speed
        if not speed < self._slowing_share * earlier + 1e-9:
            return None
        meeting = solution.parameters.copy()
        meeting[list(problem.varying)] -= point.tangent[-count:] / rates[vanishing].max()
        names = np.array(problem.system.model.states)[problem.system.reduction.kept[vanishing]]
        message = f"It reaches the boundary of the domain, with {', '.join(names[:6])} zero."
        self._nearly = Ending("domain", message, meeting, vanishing=vanishing)
        marked = self._mark_ahead(solution.parameters, meeting)
        settled = _ARRIVED_BEFORE_A_MARK if marked else _ARRIVED
        return self._nearly if speed < settled else None

    def _slowing(self, solution: Solution) -> Ending | None:
        """A cycle whose period grows while its shape and the parameters stand still."""
        if not solution.problem.has_free_period:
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
            if (earlier.period or 0.0) < period / _PERIOD_GROWTH:
                break
        else:
            return None
        reported = solution.problem.system.reduction.reported
        box, old_box = (s.extremes[:, reported] for s in (solution, earlier))
        if not (np.abs(box - old_box) <= _SAME_SHAPE * (box[1] - box[0])).all():
            return None
        if _slowest_pace(solution) > max(_STANDING_PACE, _slowest_pace(earlier)):
            return None  # it only goes further along a slow manifold, as a canard does
        uncertainty = max(_SHIFTS_LEFT * shift, 1e-10)
        self._nearly = Ending(
            "homoclinic",
            "Its period grows without bound as it nears an orbit that connects equilibria. Its end "
            f"is uncertain by about {uncertainty:.0e} of the range.",
            solution.parameters,
            uncertainty=uncertainty,
        )
        return self._nearly if shift < _SETTLED * 1e3 ** (len(self._bounds) - 1) else None

    def _growing(self, interval: StepInterval, solution: Solution) -> Ending | None:
        typical, first = solution.problem.coords.typical, self._history[0].problem
        if typical is not self._typical:
            sizes = np.maximum(first.coords.typical, first.system.typical)
            self._typical, self._growth = typical, float((typical / sizes).max())
        if self._growth < _LARGE:
            return None
        speed = max(map(abs, interval.end.speeds[-len(first.varying) :]))
        large = _LARGE if solution.period is None or first.system.is_map else _LARGE_FOR_PERIODIC
        if self._growth < (_HUGE if speed > _SETTLED else large):
            return None
        return Ending("unbounded", "It grows without bound.", solution.parameters)

    def _standing(self, solution: Solution) -> Ending | None:
        if self._gap(self._standstill, solution.parameters) > _SETTLED:
            self._standstill, self._segments_standing = solution.parameters, 0
        self._segments_standing += solution.problem.node_count
        if self._segments_standing < self._most_standing:
            return None
        message = "The parameter stands still while the solution changes, as on a canard."
        return Ending("failure", message, solution.parameters)


def _slowest_pace(cycle: Solution) -> float:
    """How far it would move in a period at its least speed, in the sizes of its states."""
    assert isinstance(cycle, Cycle)
    coords, (states, rates, _) = cycle.problem.coords, cycle.outline()
    sizes = coords.stretch(states) * coords.sizes(coords.of_states(states))
    return cycle.period * float(np.abs(rates / sizes).max(axis=1).min())


def _underflowing(solution: Solution) -> Ending | None:
    if not solution.falls_below(_DEEPEST, solution.problem.underflowing_states):
        return None
    message = f"A state falls below {_DEEPEST:g}, too near the end of floating point to follow."
    return Ending("failure", message, solution.parameters)


def _size(collapse: Collapse | None) -> float:
    return collapse.size if collapse else math.inf
