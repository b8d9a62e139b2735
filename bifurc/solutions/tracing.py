"""Tracing a branch or a curve from a station to its end, with everything that lies on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from bifurc.continuation import Arc, Located, NoSolution, Stalled, Station, StepTooLong, follow
from bifurc.continuation.loop import Bounds, past_corner
from bifurc.numerics.field import Array
from bifurc.solutions.base import Solution, solution_at
from bifurc.solutions.branch_events import Event
from bifurc.solutions.census import may_dip_through_zero
from bifurc.solutions.endings import Ending, Endings, at_bound
from bifurc.solutions.special import Special

_FINEST_DIP = 2e-3  # no step is made shorter than this to look for two crossings within it
_MOST_CORNERS = 30
_INTERRUPTED = "The computation was interrupted."


class Detector(Protocol):
    """Finds the special points of one kind of branch or curve."""

    kind: str

    def margins(self, station: Station) -> Array:
        """Smooth functions whose zeros are special points."""

    def describe(self, station: Station) -> tuple[int, str]:
        """The number of exponents that are not stable, and on a curve the bifurcation's type."""

    def events(self, arc: Arc) -> list[Event]: ...

    def longest_step(self, station: Station) -> float: ...

    def terminus(self, arc: Arc) -> Special | None:
        """The special point just ahead at which a curve must stop, if it is that close."""


class Sample(NamedTuple):
    solution: Solution
    unstable: int
    type: str = ""
    special: Special | None = None


@dataclass(frozen=True)
class Window:
    """Where to trace, and what to mark. Both go by the index of a free parameter."""

    ranges: dict[int, tuple[float, float]]
    marks: list[tuple[int, float]] = field(default_factory=list)

    @property
    def bounds(self) -> Bounds:
        return {self.position(index): interval for index, interval in self.ranges.items()}

    def position(self, index: int) -> int:
        """Where a varying parameter is among the unknowns, counted from their end."""
        return list(self.ranges).index(index) - len(self.ranges)

    def holds(self, parameters: Array) -> bool:
        return all(low <= parameters[i] <= high for i, (low, high) in self.ranges.items())


@dataclass(eq=False)
class Path:
    """What was met on the way from a start to one end. Along each arc no parameter turns."""

    samples: list[Sample]
    ending: Ending
    arcs: list[Arc] = field(default_factory=list)
    marks: list[Sample] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)


def passage(arc: Arc, target: Solution, index: int, window: Window) -> Located | None:
    """Where an arc passes through a solution, tried at that solution's value of one parameter."""
    position, value = window.position(index), target.parameters[index]
    if (arc.start.u[position] - value) * (arc.end.u[position] - value) > 0:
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


class Tracer:
    """The observer of one run of the continuation loop. `path` is valid at every moment."""

    def __init__(
        self, start: Station, detector: Detector, window: Window, tick: Callable[[Solution], None]
    ) -> None:
        self._start, self._detector, self._window, self._tick = start, detector, window, tick
        described = detector.describe(start)
        first = solution_at(start)
        interrupted = Ending("interrupted", _INTERRUPTED, first.parameters)
        self.path = Path([Sample(first, *described)], interrupted)
        self._endings = Endings(first, window.bounds, window.marks)
        self._last: Arc | None = None
        self._margins: list[Array] = []
        self._leading = max(
            window.ranges, key=lambda i: abs((start.tangent / start.scale)[window.position(i)])
        )

    def run(self, step: float) -> Path:
        path, bounds = self.path, self._window.bounds
        if at_bound(self._start, bounds):
            path.ending = Ending(
                "range", "It reaches the end of the range.", path.ending.parameters
            )
            return path
        start: Station | None = self._start
        for _ in range(_MOST_CORNERS):
            try:
                if start is not None:
                    follow(start, self, bounds, step=step)
                break
            except Stalled as failure:
                path.ending = self._stalled(failure)
                start, step = self._round_corner(failure.station), 1e-3
        return path

    def _stalled(self, failure: Stalled) -> Ending:
        here = self.path.samples[-1].solution.parameters
        if at_bound(failure.station, self._window.bounds, 1e-6):
            return Ending("range", "It reaches the end of the range, where it degenerates.", here)
        return Ending("failure", f"It cannot be followed further: {failure}.", here)

    def _round_corner(self, before: Station) -> Station | None:
        """Go on past a kink in the equations, and record what changed there."""
        corner, path = solution_at(before), self.path
        # Integration smooths a kink in the states, but not a switch that moves past a node.
        system = corner.problem.system
        cornered = system.has_kinks if corner.period is None else any(system.moves_breaks)
        if self._detector.kind != "regular" or not cornered:
            return None
        after = past_corner(before)
        if after is None or not self._window.holds(solution_at(after).parameters):
            return None
        described = self._detector.describe(after)
        if before.tangent[-1] * after.tangent[-1] < 0:
            trouble = "the branch turns at a kink in the equations, where no normal form applies"
            fold = Special("fold", corner, 1e-6 * before.scale[-1], type="degenerate", trouble=trouble)
            unstable = min(described[0], path.samples[-1].unstable)
            path.samples[-1] = Sample(corner, unstable, special=fold)
        elif described[0] != path.samples[-1].unstable:
            where = system.where(corner.parameters)
            path.troubles.append(
                f"Its stability changes at {where}, at a kink in the equations. Solutions that are "
                "born there were not followed."
            )
        path.samples.append(Sample(solution_at(after), *described))
        path.ending = replace(path.ending, reason="interrupted", message=_INTERRUPTED)
        self._last, self._margins = None, []
        return after

    def longest_step(self, station: Station) -> float:
        return min(self._endings.longest_step(), self._detector.longest_step(station))

    def accept(self, arc: Arc) -> bool:
        detector, path = self._detector, self.path
        margins = self._checked_margins(arc)
        solution = solution_at(arc.end)
        collapse = self._endings.check(solution)
        events = sorted(detector.events(arc), key=lambda event: event.place)
        whole, ending = arc, None
        if not solution.is_inside_domain():
            arc, events, ending = self._cut(arc, events, self._domain_exit(arc, events))
        turns = [event.station for event in events if event.turns]
        pieces = [Arc(a, b) for a, b in zip([arc.start, *turns], [*turns, arc.end], strict=True)]
        pieces = [piece for piece in pieces if piece.length > 0]
        if ending is None and len(path.arcs) > 2:
            pieces, events, ending = self._closed(whole, pieces, events)
        last = pieces[-1].end if pieces else arc.end
        described = detector.describe(last)
        terminus = None if ending else detector.terminus(arc)

        # Nothing below refuses the step.
        path.arcs += pieces
        for piece in pieces:
            self._mark(piece, events)
        path.samples += [sample_at(e.special, described[1]) for e in events if e.special]
        if pieces and not any(event.station is last for event in events):
            path.samples.append(
                Sample(solution if last is whole.end else solution_at(last), *described)
            )
        if terminus:
            path.samples.append(sample_at(terminus, described[1]))
            message = "It ends at a point where its frequency vanishes or locks."
            ending = Ending("joined", message, terminus.solution.parameters, special=terminus)
        ending = ending or self._endings.after(arc, solution, collapse)
        self._last, self._margins = arc, margins[-2:]
        path.ending.parameters = solution.parameters
        path.ending = ending or path.ending
        self._tick(solution)
        return ending is None

    def _checked_margins(self, arc: Arc) -> list[Array]:
        """The margins up to the end of the step, unless they hint at two crossings within it."""
        margins = [
            *(self._margins or [self._detector.margins(arc.start)]),
            self._detector.margins(arc.end),
        ]
        turns = self._detector.kind == "regular" and arc.start.tangent[-1] * arc.end.tangent[-1] < 0
        if self._last and arc.length > _FINEST_DIP and not turns:
            band = 10 * arc.end.linearization.solution.neutral_band
            if may_dip_through_zero(margins, (self._last.length, arc.length), band):
                raise StepTooLong("two bifurcations may lie within one step")
        return margins

    def _domain_exit(self, arc: Arc, events: list[Event]) -> Event:
        leaving = solution_at(arc.end).domain_margins() < 0

        def margin(station: Station) -> float:
            return float(solution_at(station).domain_margins()[leaving].min())

        for event in events:  # a branch point on the boundary is already located, and singular
            if abs(margin(event.station)) < 1e-7 * abs(margin(arc.start) - margin(arc.end)):
                return event
        located = arc.bracket(margin, width=1e-9)
        return Event(located.place, located.station, None, False)

    def _cut(self, arc: Arc, events: list[Event], exit: Event) -> tuple[Arc, list[Event], Ending]:
        solution = solution_at(exit.station)
        system = solution.problem.system
        name = system.model.states[system.bounded[solution_at(arc.end).domain_margins().argmin()]]
        ending = Ending(
            "domain", f"It leaves the domain: {name} turns negative.", solution.parameters
        )
        return Arc(arc.start, exit.station), [e for e in events if e.place <= exit.place], ending

    def _closed(
        self, arc: Arc, pieces: list[Arc], events: list[Event]
    ) -> tuple[list[Arc], list[Event], Ending | None]:
        first = self.path.samples[0].solution
        for count, piece in enumerate(pieces):
            if located := passage(piece, first, self._leading, self._window):
                place = (
                    (located.station.u - arc.start.u) @ (arc.chord / arc.scale**2) / arc.length**2
                )
                ending = Ending("closed", "It closes on itself.", first.parameters)
                kept = [*pieces[:count], Arc(piece.start, located.station)]
                return kept, [event for event in events if event.place < place], ending
        return pieces, events, None

    def _mark(self, piece: Arc, events: list[Event]) -> None:
        for index, value in self._window.marks:
            position = self._window.position(index)
            if (piece.start.u[position] - value) * (piece.end.u[position] - value) > 0:
                continue
            exact = [
                e
                for e in events
                if e.special and abs(e.station.u[position] - value) <= 3 * e.special.error
            ]
            try:
                located = (
                    Located(0, exact[0].station, 0 * piece.chord)
                    if exact
                    else piece.where(position, value, tight=True)
                )
                unstable, type = self._detector.describe(located.station)
            except NoSolution as failure:
                self.path.troubles.append(
                    f"The marked value {value:g} could not be solved for: {failure}."
                )
                continue
            solution, error = (
                solution_at(located.station),
                located.error[-len(self._window.ranges) :],
            )
            mark = Special(self._detector.kind, solution, float(error.max()), type=type or None)
            mark.exponent = getattr(located.station.linearization, "exponent", 0j)
            self.path.marks.append(Sample(solution, unstable + bool(exact), type, mark))
