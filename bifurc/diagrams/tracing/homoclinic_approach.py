"""Ending a branch of cycles at the homoclinic orbit that it nears.

Whenever the period has grown by a fifth, a connecting orbit is sought beside the cycle. Once one is
located, the branch is followed only until nothing that could be seen is left of it. At a
saddle-focus it may wind about the orbit's parameter value for ever, with a fold at every turn
(Shilnikov), and is left when the turns have become narrow.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bifurc.bifurcations.homoclinic import equilibria_beside, limits_of
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import StepInterval
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.homoclinic.connection import Connection
from bifurc.problems.periodic.limit_cycle import Cycle

_PERIOD_GROWTH = 1.2  # between one attempt and the next
_SLOW = 0.2  # of the fastest node's speed: a cycle with no slower node passes no equilibrium
_SAME_SHAPE = 0.02  # of each state's swing, between the extremes of the cycle and of the orbit
# Shares of the range, between the cycle and the orbit. `Settings.work_limit` divides the first two.
_ARRIVED, _NARROW_TURN = 1e-4, 5e-4
_IN_SIGHT = 5e-3  # from a branch that ends by itself
_HASTE = 10  # the factor on the first two in a slice of a plane
_MOST_TURNS = 8  # beside a located orbit, however slowly they narrow


class HomoclinicApproach:
    """Watches one half of a branch of cycles in one parameter."""

    def __init__(self, first: Cycle, window: Window) -> None:
        self._window, self._tried_at, self._turns = window, first.period, 0
        [self._index] = window.ranges
        self._patience = first.problem.system.settings.work_limit / (_HASTE if window.hasty else 1)
        self._limit: BifurcationPoint | None = None

    def after(self, interval: StepInterval, cycle: Cycle) -> Ending | None:
        """The ending, if the branch need go no further than this step."""
        self._tried_at = min(self._tried_at, cycle.period)
        if cycle.period > _PERIOD_GROWTH * self._tried_at and not self._is_beside(cycle):
            self._seek(cycle)
        if not self._is_beside(cycle) or self._limit is None:
            return None
        orbit, gap = self._limit.solution, self._gap(cycle) * self._patience
        assert isinstance(orbit, Connection)
        here, there = cycle.parameters[self._index], orbit.parameters[self._index]
        reach = abs(here - there) if _winds(orbit) else 0.0  # the next turn lies on the other side
        low, high = min(here, there - reach), max(here, there + reach)
        if any(low < value < high for _, value in self._window.marks) and not self._is_wound_up:
            self._turns += self._has_turned(interval)
            return None
        if not _winds(orbit):
            is_settled = cycle.stability.counts.unstable == _final_count(orbit)
            return self._ending() if gap < _ARRIVED and is_settled else None
        if not self._has_turned(interval):
            return None
        self._turns += 1
        focus = orbit.slowest
        next_gap = gap * math.exp(-math.pi * abs(focus.real / focus.imag))  # half a turn later
        return self._ending() if next_gap < _NARROW_TURN or self._is_wound_up else None

    def completed(self, ending: Ending, cycle: Cycle) -> Ending:
        """An ending that was reached otherwise, with its homoclinic orbit if one is in sight."""
        if ending.limit or ending.reason not in ("homoclinic", "period_limit", "failure"):
            return ending
        if not self._is_beside(cycle):
            self._seek(cycle)
        if not self._is_beside(cycle) or self._gap(cycle) > _IN_SIGHT:
            return self._unsolved(ending, cycle) if ending.reason == "homoclinic" else ending
        found = self._ending()
        if ending.reason == "homoclinic":
            return found
        where = cycle.problem.system.where(cycle.parameters)
        return replace(
            found, message=f"{found.message} The cycles were followed as far as {where}."
        )

    def _unsolved(self, ending: Ending, cycle: Cycle) -> Ending:
        """The last cycle stands in for an orbit that is no solution of the boundary conditions."""
        is_chain = len(equilibria_beside(cycle)) > 1
        error = ending.uncertainty * float(cycle.problem.system.widths[self._index])
        limit = BifurcationPoint("homoclinic", cycle, error, followed=True)
        if is_chain:
            limit.type = "heteroclinic"
        else:
            limit.trouble = "the orbit could not be solved for, and the last cycle stands for it"
        return replace(ending, limit=limit)

    @property
    def _is_wound_up(self) -> bool:
        return self._turns >= _MOST_TURNS * self._patience**0.5

    @staticmethod
    def _has_turned(interval: StepInterval) -> bool:
        return interval.start.speeds[-1] * interval.end.speeds[-1] < 0

    def _seek(self, cycle: Cycle) -> None:
        self._tried_at, self._turns, self._limit = cycle.period, 0, None
        swings = np.ptp(cycle.states, axis=0) + cycle.problem.coords.floors
        speeds = np.linalg.norm(cycle.velocities / swings, axis=1)
        if speeds.min() < _SLOW * speeds.max():
            for self._limit in limits_of(cycle):
                if self._is_beside(cycle):
                    return

    def _gap(self, cycle: Cycle) -> float:
        assert self._limit is not None
        shift = (cycle.parameters - self._limit.solution.parameters)[self._index]
        return float(abs(shift) / cycle.problem.scale(cycle.u)[-1] / cycle.problem.steps_in_range)

    def _is_beside(self, cycle: Cycle) -> bool:
        """Whether the located orbit is in the range, and within the extremes of the cycle."""
        if self._limit is None or not self._window.holds(self._limit.solution.parameters):
            return False
        orbit, select = self._limit.solution, cycle.problem.system.reduction.select
        assert isinstance(orbit, Connection)
        (lows, highs), own = select(cycle.extremes), select(orbit.extremes)
        slack = _SAME_SHAPE * np.maximum(highs - lows, orbit.problem.swings)
        return bool(((lows - slack <= own[0]) & (own[1] <= highs + slack)).all())

    def _ending(self) -> Ending:
        assert self._limit is not None and isinstance(orbit := self._limit.solution, Connection)
        kind = "heteroclinic" if self._limit.type == "heteroclinic" else "homoclinic"
        message = f"Its period grows without bound as it nears a {kind} orbit."
        if winds := _winds(orbit):
            message += " It winds on towards it through ever narrower folds, which were left out."
        return Ending("homoclinic", message, orbit.parameters, limit=self._limit, winds=winds)


def _winds(orbit: Connection) -> bool:
    """Whether the eigenvalue nearest to the axis is complex, so that the folds never end."""
    return not orbit.problem.is_central and bool(orbit.slowest.imag)


def _final_count(orbit: Connection) -> int:
    """How many unstable multipliers the cycles have in the end. Until then, one is yet to cross."""
    if orbit.problem.is_central:
        return orbit.ways_out
    count = orbit.problem.unstable
    leading = np.array([s.eigenvalues[count - 1 : count + 1] for s in (orbit.source, orbit.target)])
    expansion, contraction = leading.real.prod(axis=0)
    return orbit.ways_out + int(expansion > contraction)
