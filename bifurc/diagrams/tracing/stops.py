"""Where a branch of solutions stops within a step, and how it gets past a kink."""

from __future__ import annotations

from functools import partial

from bifurc.bifurcations.detector import Event, parameter_speed
from bifurc.bifurcations.points import KINK, BifurcationPoint
from bifurc.continuation import ContinuationPoint, StepInterval
from bifurc.continuation.pseudo_arclength import past_corner
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.half_branch import HalfBranch, Sample, passage
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.solution import solution_at

_ON_BOUNDARY = 1e-7  # the share of its change over a step within which a state counts as zero
_FAR_AWAY = 3000  # a `distance` beyond which the two sides of a fold can be told apart
_KINK_ERROR = 1e-5  # of a step; `past_corner` looks that far ahead

Stop = tuple[Event, Ending]


def leaving_domain(interval: StepInterval, events: list[Event]) -> Stop | None:
    """Where a nonnegative state turns negative."""
    outside = solution_at(interval.end)
    if outside.is_inside_domain():
        return None
    margins, system = outside.domain_margins(), outside.problem.system

    def margin(point: ContinuationPoint, sharp: bool = False) -> float:
        return float(solution_at(point).domain_margins(sharp=sharp)[margins < 0].min())

    # A branch point on the boundary is located already, and Newton's method would fail there.
    near = _ON_BOUNDARY * abs(margin(interval.start) - margin(interval.end))
    stop = next((event for event in events if abs(margin(event.point)) < near), None)
    if stop is None:
        located = interval.bracket(margin, width=1e-9)
        if outside.period is not None and located.slope:
            located = interval.sharpen(partial(margin, sharp=True), located)
        stop = Event(located.place, located.point)
    name = system.model.states[system.bounded[margins.argmin()]]
    where = solution_at(stop.point).parameters
    return stop, Ending("domain", f"It leaves the domain: {name} turns negative.", where)


def at_special_point(
    events: list[Event], origin: BifurcationPoint | None, window: Window
) -> Stop | None:
    """The event at which the branch is back at the point that it left, or was asked to stop."""
    for event in events:
        if (special := event.special) is None:
            continue
        where = special.solution.parameters
        if origin and special.is_same(origin):
            return event, Ending("closed", "It closes on itself.", where, special=special)
        if window.stops_at and window.stops_at(special):
            message = "It goes on, but was to be followed only this far."
            return event, Ending("stopped", message, where, special=special)
    return None


class Closure:
    """Notices that a branch passes through its own start again."""

    def __init__(self, start: ContinuationPoint, window: Window) -> None:
        self._start, self._window = start, window
        self._leading = max(
            window.ranges, key=lambda i: abs(parameter_speed(start, window.position(i)))
        )

    def within(
        self, interval: StepInterval, pieces: list[StepInterval], path: HalfBranch
    ) -> Stop | None:
        """`pieces` are those of the interval along which no parameter turns."""
        first, position = path.samples[0].solution, self._window.position(self._leading)
        for piece in pieces if len(path.intervals) > 2 else ():
            if located := passage(piece, first, self._leading, self._window):
                place = (located.point.u - interval.start.u) @ interval.normal / interval.length**2
                stop = Event(float(place), located.point)
                if piece.chord[position] * self._start.tangent[position] > 0:
                    return stop, Ending("closed", "It closes on itself.", first.parameters)
                # Close to the start, that is only a fold that is too tight to tell its sides apart.
                if any(first.distance(sample.solution) > _FAR_AWAY for sample in path.samples):
                    message = "It turned back on itself at a point that was not recognised."
                    return stop, Ending("failure", message, first.parameters)
        return None


def round_corner(
    before: ContinuationPoint, path: HalfBranch, window: Window
) -> ContinuationPoint | None:
    """Go on past a kink in the equations, if there is one, and record what changed there."""
    corner = solution_at(before)
    system = corner.problem.system
    # Integration smooths a kink in the states, but not a switch that moves past a node.
    if corner.problem.has_free_period or not (
        system.moving_breaks if system.forced and not system.is_map else system.has_kinks
    ):
        return None
    after = past_corner(before)
    if after is None or not window.holds((beyond := solution_at(after)).parameters):
        return None
    old, new = path.samples[-1], Sample(beyond, beyond.stability.counts.unstable)
    if before.tangent[-1] * after.tangent[-1] < 0:
        if corner.period is not None:
            return None
        fold = BifurcationPoint(
            "fold", corner, _KINK_ERROR * before.scale[-1], type="degenerate", trouble=KINK
        )
        path.samples[-1] = Sample(corner, min(old.unstable, new.unstable), special=fold)
    elif old.unstable != new.unstable:
        path.troubles.append(
            f"Its stability changes at {system.where(corner.parameters)}, at a kink in the "
            "equations. Solutions that are born there were not followed."
        )
    path.samples.append(new)
    return after
