"""Tracing a branch or a curve from a point to its end, with everything that lies on it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise, starmap
from operator import attrgetter
from typing import Protocol

from bifurc.bifurcations.codim1 import Event, parameter_speed
from bifurc.bifurcations.points import KINK, BifurcationPoint
from bifurc.continuation import (
    ContinuationPoint,
    NoSolution,
    Stalled,
    StepInterval,
    StepTooLong,
    TooRough,
    follow,
)
from bifurc.continuation.pseudo_arclength import past_corner
from bifurc.diagrams.tracing.half_branch import HalfBranch, Sample, passage, sample_at
from bifurc.diagrams.tracing.termination import Ending, Endings, at_bound, end_of_range
from bifurc.diagrams.tracing.window import Window
from bifurc.numerics.ode.field import Array
from bifurc.problems.equilibrium import EquilibriumProblem
from bifurc.problems.periodic.limit_cycle import on_fresh_nodes
from bifurc.problems.solution import Solution, solution_at
from bifurc.problems.stability import fails_to_cross, may_dip_through_zero

_FINEST_DIP = 2e-3  # no step is made shorter than this to look for two crossings within it
_LOOK_BACK = 0.05  # the share of a step over which a margin's final slope is measured
_MOST_RESTARTS = 12

Evidence = tuple[Array, Array, Array, float, float, float]  # for `may_dip_through_zero`


class Detector(Protocol):
    """Finds the special points of one kind of branch or curve."""

    kind: str

    def margins(self, point: ContinuationPoint) -> Array:
        """Smooth functions whose zeros are special points."""

    def describe(self, point: ContinuationPoint) -> tuple[int, str]:
        """The number of unstable exponents, and on a curve the bifurcation's type."""

    def events(self, interval: StepInterval) -> list[Event]: ...

    def longest_step(self, point: ContinuationPoint) -> float: ...

    def terminus(self, interval: StepInterval) -> BifurcationPoint | None:
        """The special point just ahead at which a curve must stop, if it is that close."""


class Tracer:
    """The observer of one run of the continuation loop. `path` is valid at every moment."""

    def __init__(
        self,
        start: ContinuationPoint,
        detector: Detector,
        window: Window,
        tick: Callable[[Solution], None],
        origin: BifurcationPoint | None = None,
    ) -> None:
        self._start, self._detector, self._window, self._tick = start, detector, window, tick
        self._origin = origin
        self.path = HalfBranch([self._sample(start)])
        self._endings = Endings(solution_at(start), window.bounds, window.marks, window.hasty)
        self._last_length = 0.0
        self._margins: list[Array] = []
        self._leading = max(
            window.ranges, key=lambda i: abs(parameter_speed(start, window.position(i)))
        )

    def run(self, step: float) -> HalfBranch:
        path, bounds, start = self.path, self._window.bounds, self._start
        if at_bound(start, bounds):
            path.finish = end_of_range(solution_at(start))
            return path
        for restarts in range(_MOST_RESTARTS, -1, -1):
            steps = len(path.intervals)
            try:
                follow(start, self, bounds, step=step)
            except Stalled as failure:
                path.finish = self._endings.after_stalling(failure)
                worthwhile = (
                    restarts and path.finish.reason == "failure" and len(path.intervals) > steps + 3
                )
                if worthwhile and (again := self._restart(failure.point)):
                    start, step, path.finish, self._margins = again, 1e-3, None, []
                    continue
            break
        return path

    def longest_step(self, point: ContinuationPoint) -> float:
        window = self._window
        step = min(self._endings.longest_step, self._detector.longest_step(point))
        # Branches of equilibria are filled in afterwards, which is much quicker.
        if window.points and not isinstance(point.problem, EquilibriumProblem):
            for position, (low, high) in window.bounds.items():
                step = min(step, 0.95 * (high - low) / window.points / abs(point.tangent[position]))
        return step

    def accept(self, interval: StepInterval) -> bool:
        margins = self._checked_margins(interval)
        collapse = self._endings.check(interval.end.linearization.solution)
        events = sorted(self._detector.events(interval), key=attrgetter("place"))
        stop, ending = self._leaving_domain(interval, events) or (Event(1.0, interval.end), None)
        pieces = _monotonic_pieces(interval, events, stop)
        if ending is None and (closing := self._final(events) or self._closing(interval, pieces)):
            stop, ending = closing
            pieces = _monotonic_pieces(interval, events, stop)
        if stop.point is not interval.end:
            events = [event for event in events if event.place <= stop.place]
        last = self._sample(stop.point)
        terminus = None if ending else self._detector.terminus(interval)

        # Nothing below refuses the step.
        path = self.path
        path.intervals += pieces
        for piece in pieces:
            self._mark(piece, events)
        touched = False
        for _, _, special, turns in events:
            if special:
                path.samples.append(sample_at(special, last.type))
                touched = touched or turns
        if pieces and not stop.special:
            path.samples.append(last)
        if terminus:
            path.samples.append(sample_at(terminus, last.type))
            message = "It ends where its two critical exponents meet."
            ending = Ending("joined", message, terminus.solution.parameters, special=terminus)
        path.finish = ending or self._endings.after(interval, last.solution, collapse)
        # Just after a branch point, a margin that has touched zero would look about to cross it.
        self._last_length, self._margins = interval.length, margins[-1 if touched else -2 :]
        self._tick(last.solution)
        return path.finish is None

    def _sample(self, point: ContinuationPoint) -> Sample:
        unstable, type = self._detector.describe(point)
        return Sample(solution_at(point), unstable, type)

    def _checked_margins(self, interval: StepInterval) -> list[Array]:
        """The margins up to the end of the step, unless they hint at two crossings within it."""
        earlier = self._margins or [self._detector.margins(interval.start)]
        margins = [*earlier, self._detector.margins(interval.end)]
        # At a pitchfork met from its side an exponent does touch zero, and the parameter turns.
        turns = (
            self._detector.kind == "regular"
            and interval.start.speeds[-1] * interval.end.speeds[-1] < 0
        )
        if len(margins) == 3 and interval.length > _FINEST_DIP and not turns:
            band = 10 * interval.end.linearization.solution.neutral_band
            evidence = margins[0], margins[1], margins[2], self._last_length, interval.length, band
            if may_dip_through_zero(*evidence):
                raise StepTooLong("two bifurcations may lie within one step")
            # Where the parameter hardly moves, a margin may rightly fade away, as at a boundary.
            if abs(interval.end.speeds[-1]) > 0.1 and fails_to_cross(*evidence):
                self._check_approach(interval, evidence)
        if self._detector.kind == "regular" and self._endings.longest_step > 1:
            _check_landing(interval)
        return margins

    def _check_approach(self, interval: StepInterval, evidence: Evidence) -> None:
        """Refuse the step unless each margin that failed to cross zero is still falling steeply."""
        earlier, starts, ends, *rest = evidence
        slopes = (ends - self._detector.margins(interval.at(1 - _LOOK_BACK))) / _LOOK_BACK
        falling = (ends / starts < 0.5) & (slopes / (ends - starts) > 0.3)
        if fails_to_cross(earlier[~falling], starts[~falling], ends[~falling], *rest):
            raise StepTooLong("it may have slid onto another branch")

    def _leaving_domain(
        self, interval: StepInterval, events: list[Event]
    ) -> tuple[Event, Ending] | None:
        outside = solution_at(interval.end)
        if outside.is_inside_domain():
            return None
        margins, system = outside.domain_margins(), outside.problem.system

        def margin(point: ContinuationPoint, sharp: bool = False) -> float:
            return float(solution_at(point).domain_margins(sharp=sharp)[margins < 0].min())

        # A branch point on the boundary is located already, and Newton's method would fail there.
        near = 1e-7 * abs(margin(interval.start) - margin(interval.end))
        stop = next((event for event in events if abs(margin(event.point)) < near), None)
        if stop is None:
            located = interval.bracket(margin, width=1e-9)
            if outside.period is not None and located.slope:
                located = interval.sharpen(partial(margin, sharp=True), located)
            stop = Event(located.place, located.point)
        name = system.model.states[system.bounded[margins.argmin()]]
        where = solution_at(stop.point).parameters
        return stop, Ending("domain", f"It leaves the domain: {name} turns negative.", where)

    def _final(self, events: list[Event]) -> tuple[Event, Ending] | None:
        """The event at which the branch is back at the point that it left, or was asked to stop."""
        for event in events:
            if (special := event.special) is None:
                continue
            where = special.solution.parameters
            if self._origin and special.is_same(self._origin):
                return event, Ending("closed", "It closes on itself.", where, special=special)
            if self._window.stops_at and self._window.stops_at(special):
                message = "It goes on, but was to be followed only this far."
                return event, Ending("stopped", message, where, special=special)
        return None

    def _closing(
        self, interval: StepInterval, pieces: list[StepInterval]
    ) -> tuple[Event, Ending] | None:
        first, position = self.path.samples[0].solution, self._window.position(self._leading)
        for piece in pieces if len(self.path.intervals) > 2 else ():
            if located := passage(piece, first, self._leading, self._window):
                offset = (located.point.u - interval.start.u) / interval.scale
                stop = Event(
                    float(offset @ (interval.chord / interval.scale)) / interval.length**2,
                    located.point,
                )
                if piece.chord[position] * self._start.tangent[position] > 0:
                    return stop, Ending("closed", "It closes on itself.", first.parameters)
                # Close to the start, that is only a fold that is too tight to tell its sides apart.
                if any(first.distance(sample.solution) > 3000 for sample in self.path.samples):
                    message = "It turned back on itself at a point that was not recognised."
                    return stop, Ending("failure", message, first.parameters)
        return None

    def _mark(self, piece: StepInterval, events: list[Event]) -> None:
        for index, value in self._window.marks:
            position = self._window.position(index)
            if (piece.start.u[position] - value) * (piece.end.u[position] - value) > 0:
                continue
            try:
                self.path.marks.append(self._marked(piece, position, value, events))
            except NoSolution as failure:
                trouble = f"The marked value {value:g} could not be solved for: {failure}."
                self.path.troubles.append(trouble)

    def _marked(
        self, piece: StepInterval, position: int, value: float, events: list[Event]
    ) -> Sample:
        for _, point, special, _ in events:  # on a special point, the equations may be singular
            if special and abs(point.u[position] - value) <= 3 * special.error:
                sample, error = self._sample(point), special.error
                sample = sample._replace(unstable=max(1, sample.unstable))
                break
        else:
            _, point, errors, _ = piece.where(position, value, tight=True)
            sample, error = self._sample(point), errors[-len(self._window.ranges) :].max()
        mark = BifurcationPoint(
            self._detector.kind, sample.solution, float(error), type=sample.type or None
        )
        mark.exponent = getattr(point.linearization, "exponent", 0j)
        return sample._replace(special=mark)

    def _restart(self, stalled: ContinuationPoint) -> ContinuationPoint | None:
        """A point from which to go on after the steps have given out, if there is one."""
        if self._detector.kind != "regular":
            return None
        problem = stalled.problem
        if problem.on == "cycle":
            with suppress(NoSolution):
                return on_fresh_nodes(stalled)
            return None
        # Integration smooths a kink in the states, but not a switch that moves past a node.
        cornered = (
            problem.system.moving_breaks if problem.system.forced else problem.system.has_kinks
        )
        return self._round_corner(stalled) if cornered else None

    def _round_corner(self, before: ContinuationPoint) -> ContinuationPoint | None:
        """Go on past a kink in the equations, and record what changed there."""
        corner, path, after = solution_at(before), self.path, past_corner(before)
        system = corner.problem.system
        if after is None or not self._window.holds(solution_at(after).parameters):
            return None
        old, new = path.samples[-1], self._sample(after)
        if before.tangent[-1] * after.tangent[-1] < 0:
            if corner.period is not None:
                return None
            fold = BifurcationPoint("fold", corner, 1e-5 * before.scale[-1], type="degenerate")
            fold.trouble = KINK
            path.samples[-1] = Sample(corner, min(old.unstable, new.unstable), special=fold)
        elif old.unstable != new.unstable:
            path.troubles.append(
                f"Its stability changes at {system.where(corner.parameters)}, at a kink in the "
                "equations. Solutions that are born there were not followed."
            )
        path.samples.append(new)
        return after


def _check_landing(interval: StepInterval) -> None:
    """Refuse a step that ends so near a zero exponent that its tangent and stability mean little.

    Integration error breaks a symmetry, and so turns a pitchfork into a fold and a bend.
    """
    solution = interval.end.linearization
    before, after = interval.start.linearization.least_exponent, solution.least_exponent
    if solution.problem.on != "equilibrium" and solution.problem.accuracy != "tight":
        if (
            after < min(0.5 * before, 1e4 * solution.neutral_band)
            and abs(parameter_speed(interval.end)) < 0.3
        ):
            raise TooRough("it lands on a singular point")
    elif after < min(0.1 * before, 10 * solution.neutral_band) and interval.length > _FINEST_DIP:
        raise StepTooLong("it lands on a singular point")


def _monotonic_pieces(whole: StepInterval, events: list[Event], stop: Event) -> list[StepInterval]:
    ends = [whole.start, stop.point]
    for event in events:
        if event.turns and event.place < stop.place:
            ends.insert(-1, event.point)
    if len(ends) == 2 and stop.point is whole.end and whole.length > 0:
        return [whole]
    return [interval for interval in starmap(StepInterval, pairwise(ends)) if interval.length > 0]
