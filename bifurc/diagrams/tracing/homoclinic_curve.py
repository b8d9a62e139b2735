"""Deciding when and why a curve of homoclinic orbits ends."""

from __future__ import annotations

import numpy as np

from bifurc.bifurcations.detector import Event
from bifurc.bifurcations.homoclinic import is_connected
from bifurc.continuation import ContinuationPoint, StepInterval, StepTooLong
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.half_branch import HalfBranch
from bifurc.diagrams.tracing.stops import Stop
from bifurc.diagrams.tracing.termination import SolutionTermination
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.homoclinic.connection import Connection
from bifurc.problems.solution import Solution

_APPROACH = 0.6  # the share of the way to a vanishing eigenvalue that one step may go
_SMALL = 0.5  # of the largest that it has been: from here on its zero can be extrapolated
_ARRIVED = 2e-4  # the share of the ranges within which the curve stops short of its end
_ADRIFT = 0.06  # from an end to its equilibrium: the boundary condition is no good any further
_SLOWING = 1.5  # the growth of the orbit's duration, with the parameters still


class HomoclinicTermination(SolutionTermination):
    """The curve also ends where an equilibrium stops being a saddle, or the orbit meets another."""

    def __init__(self, start: ContinuationPoint, window: Window) -> None:
        super().__init__(start, window, None)
        self._largest_rate = abs(start.evaluation.slowest.real)
        self._still = start.evaluation

    def check(self, interval: StepInterval) -> None:
        orbit = interval.end.evaluation
        if not (orbit.problem.is_central or is_connected(orbit)):
            raise StepTooLong("its equilibrium is no longer a saddle")
        ends = orbit.source.offsets(orbit.states[0]), orbit.target.offsets(orbit.states[-1])
        if max(map(np.linalg.norm, ends)) > _ADRIFT:
            raise StepTooLong("the ends of the orbit leave its equilibrium")

    def within(self, interval: StepInterval, events: list[Event], path: HalfBranch) -> Stop | None:
        orbit = interval.end.evaluation
        if not orbit.problem.is_central or orbit.central_margin > 0:
            return super().within(interval, events, path)
        last = interval.bracket(lambda point: point.evaluation.central_margin)
        message = "Beyond this point the orbit no longer returns along the central direction."
        where = last.point.evaluation.parameters
        return Event(last.place, last.point), Ending("joined", message, where)

    def after(self, interval: StepInterval, solution: Solution) -> Ending | None:
        assert isinstance(solution, Connection)
        return (
            super().after(interval, solution)
            or self._degenerating(interval, solution)
            or self._breaking(solution)
        )

    def _degenerating(self, interval: StepInterval, orbit: Connection) -> Ending | None:
        """An eigenvalue nears the axis, as at a fold or at a Bogdanov-Takens point."""
        before = interval.start.evaluation
        old, new = (abs(one.slowest.real) for one in (before, orbit))
        self._largest_rate = max(self._largest_rate, new)
        if not new < old:
            return None
        shrinks = _size(orbit) / _size(before) < (new / old) ** 0.5
        # As the loop shrinks to a point, the parameters move with the square of the eigenvalue.
        power = 2 if shrinks else 1
        ahead = new**power / (old**power - new**power)
        self.longest_step = _APPROACH * interval.length * new / (old - new)
        meeting = orbit.parameters + ahead * (orbit.parameters - before.parameters)
        if new > _SMALL * self._largest_rate and not shrinks:
            return None
        if shrinks:
            self._nearly = Ending("joined", "The orbit shrinks to a point.", meeting, divisor=0)
        else:
            curve = "Hopf points" if orbit.slowest.imag else "folds or branch points"
            self._nearly = Ending("joined", f"It runs into a curve of {curve}.", meeting)
        is_near = self._gap(meeting, orbit.parameters) < _ARRIVED
        return self._nearly if is_near and not self._mark_ahead(orbit.parameters, meeting) else None

    def _breaking(self, orbit: Connection) -> Ending | None:
        """The orbit takes ever longer, on its way past a further equilibrium or a cycle."""
        if self._gap(self._still.parameters, orbit.parameters) > _ARRIVED:
            self._still = orbit
        if not _duration(orbit) > _SLOWING * _duration(self._still):
            return None
        message = "The orbit breaks in two as it nears another equilibrium or a cycle."
        return Ending("homoclinic", message, orbit.parameters)


def _size(orbit: Connection) -> float:
    lows, highs = orbit.problem.system.reduction.select(orbit.extremes)
    return float(((highs - lows) / orbit.problem.system.typical).max())


def _duration(orbit: Connection) -> float:
    """In units of the time in which the equilibria's slowest mode changes by the factor e."""
    return float(orbit.times[-1] * min(abs(orbit.slowest.real), 1e300))
