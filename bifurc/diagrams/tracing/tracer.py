"""Tracing a branch or a curve from a point to its end, with everything that lies on it.

The start holds the problem. A `Detector` finds the special points within each step, and a
`Termination` says where the branch ends. The tracer itself knows no kind of solution.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Protocol

from bifurc.bifurcations.detector import Detector, Event
from bifurc.bifurcations.homoclinic import HomoclinicDetector
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, NoSolution, Stalled, StepInterval, follow
from bifurc.continuation.pseudo_arclength import MOST_STEPS
from bifurc.diagrams.tracing.ending import Ending, at_bound, end_of_range
from bifurc.diagrams.tracing.half_branch import HalfBranch, Sample, monotonic_pieces, sample_at
from bifurc.diagrams.tracing.homoclinic_curve import HomoclinicTermination
from bifurc.diagrams.tracing.step_checks import TestHistory, check_landing
from bifurc.diagrams.tracing.stops import Stop
from bifurc.diagrams.tracing.termination import SolutionTermination
from bifurc.diagrams.tracing.window import Window
from bifurc.diagrams.tracing.work import Share
from bifurc.problems.equilibrium import Equilibrium
from bifurc.problems.solution import Solution, solution_at

_MOST_RESTARTS = 12  # of one branch, on a fresh mesh or beyond a kink
_FEWEST_STEPS_FOR_A_RESTART = 4  # with less progress than this, another would stall as well
_STEP_AFTER_A_RESTART = 1e-3
_SPACING_MARGIN = 0.95  # a corrected step may come out a little longer than predicted
_AT_SPECIAL_POINT = 3  # of its errors: a mark so near a special point is that point


class Termination(Protocol):
    """Decides where one branch ends. `SolutionTermination` serves every kind of `Solution`."""

    longest_step: float  # shrinks on the approach to a singular end

    def check(self, interval: StepInterval) -> None:
        """Raise `NoSolution` to have a step shortened."""

    def within(self, interval: StepInterval, events: list[Event], path: HalfBranch) -> Stop | None:
        """Where the branch ends inside a step, if it does. It may still raise `NoSolution`."""

    def after(self, interval: StepInterval, solution: Solution) -> Ending | None:
        """Record the step that was checked last, and say whether the branch ends after it."""

    def after_stalling(self, failure: Stalled) -> Ending:
        """Why the branch ends, now that no step succeeds."""

    def restart(self, stalled: ContinuationPoint, path: HalfBranch) -> ContinuationPoint | None:
        """A point from which to go on after a failure, if there is one."""


class Tracer:
    """The observer of one run of the continuation loop. `path` is valid at every moment.

    Parameters
    ----------
    tick
        Called with the solution after each step.
    origin
        The special point that the branch leaves, to which it may come back.
    share
        The work that it may spend on unstable solutions.
    """

    def __init__(
        self,
        start: ContinuationPoint,
        detector: Detector,
        window: Window,
        tick: Callable[[Solution], None],
        origin: BifurcationPoint | None = None,
        termination: Termination | None = None,
        share: Share | None = None,
    ) -> None:
        self._start, self._detector, self._window, self._tick = start, detector, window, tick
        self._termination = termination or (
            HomoclinicTermination(start, window)
            if isinstance(detector, HomoclinicDetector)
            else SolutionTermination(start, window, origin)
        )
        self._history = TestHistory(detector.test_functions)
        self._share = share
        self._is_branch = detector.kind == "regular"
        self.path = HalfBranch([self._sample(start)])

    def run(self, step: float) -> HalfBranch:
        """Trace to the end. A fault ends the branch as a failure, and keeps what was traced."""
        path = self.path
        if at_bound(self._start, self._window.bounds):
            path.finish = end_of_range(solution_at(self._start))
            return path
        try:
            self._follow(step)
        except Exception as fault:
            message = f"It cannot be followed further: {_described(fault)}."
            path.finish = Ending("failure", message, path.samples[-1].solution.parameters)
        return path

    def _follow(self, step: float) -> None:
        path, start = self.path, self._start
        settings = solution_at(start).problem.system.settings
        share = settings.longest_step
        most_steps = round(MOST_STEPS * settings.work_limit / share)
        for restarts in range(_MOST_RESTARTS, -1, -1):
            before = len(path.intervals)
            try:
                follow(
                    start, self, self._window.bounds, step=step, share=share, most_steps=most_steps
                )
                return
            except Stalled as failure:
                path.finish, stalled = self._termination.after_stalling(failure), failure.point
            steps = len(path.intervals) - before
            hopeful = restarts and _FEWEST_STEPS_FOR_A_RESTART <= steps < most_steps
            if not hopeful or path.finish.reason != "failure":
                return
            if (again := self._termination.restart(stalled, path)) is None:
                return
            start, step, path.finish = again, _STEP_AFTER_A_RESTART, None
            self._history = TestHistory(self._detector.test_functions)

    def longest_step(self, point: ContinuationPoint) -> float:
        window = self._window
        step = min(self._termination.longest_step, self._detector.longest_step(point))
        # Branches of equilibria are filled in afterwards, which is much quicker.
        if window.points and not isinstance(point.linearization, Equilibrium):
            for position, (low, high) in window.bounds.items():
                spacing = _SPACING_MARGIN * (high - low) / window.points
                step = min(step, spacing / abs(point.tangent[position]))
        return step

    def accept(self, interval: StepInterval) -> bool:
        path, termination = self.path, self._termination
        self._check(interval)
        events = sorted(self._detector.events(interval), key=attrgetter("place"))
        stop, ending = termination.within(interval, events, path) or (Event(1, interval.end), None)
        pieces = monotonic_pieces(interval, events, stop)
        if stop.point is not interval.end:
            events = [event for event in events if event.place <= stop.place]
        last = self._sample(stop.point)
        terminus = None if ending else self._detector.terminus(interval)

        # Nothing below refuses the step.
        self._note_gap(interval)
        for piece in pieces:
            self._mark(piece, events)
            path.intervals.append(piece)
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
        path.finish = ending or termination.after(interval, last.solution)
        path.finish = path.finish or self._out_of_work(last, events)
        self._history.accept(interval, touched=touched)
        self._tick(last.solution)
        return path.finish is None

    def _out_of_work(self, last: Sample, events: list[Event]) -> Ending | None:
        nodes, points = last.solution.problem.node_count, sum(bool(e.special) for e in events)
        if not (self._share and last.unstable) or self._share.pays_for(nodes, points):
            return None
        message = "It goes on, but is unstable and has had its share of the work."
        return Ending("stopped", message, last.solution.parameters, is_cut=True)

    def _check(self, interval: StepInterval) -> None:
        # At a pitchfork met from its side an exponent does touch zero, and the parameter turns.
        turns = self._is_branch and interval.start.speeds[-1] * interval.end.speeds[-1] < 0
        self._history.check(interval, may_touch=turns)
        if self._is_branch and self._termination.longest_step > 1:
            check_landing(interval)
        self._termination.check(interval)

    def _note_gap(self, interval: StepInterval) -> None:
        """Warn if a finer mesh or tolerance has changed the stability between two steps."""
        if not (self._is_branch and self._history.last_end):
            return
        old, new = self._history.last_end.linearization, interval.start.linearization
        if old is not new and not {*old.stability.possible_counts} & {
            *new.stability.possible_counts
        }:
            self.path.troubles.append(
                f"Its stability changes near {new.problem.system.where(new.parameters)}, where its "
                "multipliers are too uncertain to locate the bifurcation. Try a lower tolerance."
            )

    def _sample(self, point: ContinuationPoint) -> Sample:
        return Sample(solution_at(point), *self._detector.describe(point))

    def _mark(self, piece: StepInterval, events: list[Event]) -> None:
        for index, value in self._window.marks:
            position = self._window.position(index)
            if (piece.start.u[position] - value) * (piece.end.u[position] - value) > 0:
                continue
            try:
                mark = self._marked(piece, position, value, events)
                self.path.marks.append(mark._replace(interval=len(self.path.intervals)))
            except NoSolution as failure:
                trouble = f"The marked value {value:g} could not be solved for: {failure}."
                self.path.troubles.append(trouble)

    def _marked(
        self, piece: StepInterval, position: int, value: float, events: list[Event]
    ) -> Sample:
        for _, point, special, _ in events:  # on a special point, the equations may be singular
            if special and abs(point.u[position] - value) <= _AT_SPECIAL_POINT * special.error:
                sample, error = self._sample(point), special.error
                sample = sample._replace(unstable=max(1, sample.unstable))
                break
        else:
            _, point, errors, _ = piece.where(position, value, tight=True)
            sample, error = self._sample(point), errors[-len(self._window.ranges) :].max()
            error += self._detector.least_error(point)
        mark = BifurcationPoint(
            self._detector.kind, sample.solution, float(error), type=sample.type or None
        )
        mark.exponent = self._detector.critical_exponent(point)
        return sample._replace(special=mark)


def _described(fault: Exception) -> str:
    if isinstance(fault, NoSolution):
        return str(fault)
    return f"an unexpected {type(fault).__name__} ({fault}), which is worth reporting as a bug"
