"""AUTO's own diagram: from as few of our solutions as will do, switching wherever it can.

AUTO does not notice that a branch has ended, so each run is watched and stopped there.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from bifurc.crosschecking.auto_folder import MOST_STEPS, AutoFolder, Found, Order
from bifurc.crosschecking.coordinates import AutoCoordinates, Profile
from bifurc.progress import Progress

KINDS = {"LP": "fold", "BP": "branch_point", "HB": "hopf", "PD": "period_doubling", "TR": "torus"}

_SAME = 1e-3  # the relative distance within which two solutions are one
_SAME_VALUE = 1e-7  # likewise for the parameter, as a fraction of its range
_CLEAR_OF_BOUNDARY = 16  # steps
_REACH_OF_A_LOOK = 8  # steps on each side of a point
_NEARLY_ABSENT = 1e-7
_MOST_RUNS = 500
_FAILURES = ("no convergence", "too many steps", "AUTO gave up", "interrupted")


class Landmark(NamedTuple):
    """One of our solutions, which shows whether AUTO has covered that piece of its branch."""

    branch: int
    profile: Profile


@dataclass(kw_only=True, eq=False)
class Leg:
    """A run up to the end of its branch, and why it ended there."""

    number: int
    order: Order
    found: list[Found] = field(default_factory=list)
    end: str = "interrupted"

    @property
    def failed(self) -> bool:
        return self.end in _FAILURES


def _has_converged(found: Found) -> bool:
    return found.type != "MX" and bool(np.isfinite(found.profile.states).all())


class AutoSurvey:
    """Directs AUTO's runs.

    Attributes
    ----------
    legs, points
        The runs, and each special point that they pass, once.
    not_started
        Our branches on which AUTO could take no step.
    is_cut_short
        Whether branches were left because there were too many.
    """

    def __init__(
        self,
        auto_folder: AutoFolder,
        coordinates: AutoCoordinates,
        landmarks: Sequence[Landmark],
        *,
        span: tuple[float, float],
        max_period: int,
        progress: Progress,
    ) -> None:
        self._workshop, self._coordinates, self._landmarks = auto_folder, coordinates, landmarks
        self._span, self._max_period, self._progress = span, max_period, progress
        self.is_cut_short = False
        self.not_started: set[int] = set()
        self._reach = _SAME_VALUE * (span[1] - span[0]) + 1e-9 * max(map(abs, span))
        self._passed: list[tuple[str, Profile]] = []
        self._orders: deque[Order] = deque()
        self.legs: list[Leg] = []
        self.points: list[Found] = []

    def explore(self) -> None:
        for branch, start in self._landmarks:
            if self._has_passed("UZ", start):
                continue
            self._passed.append(("UZ", start))
            self._orders += [
                Order(
                    start=start,
                    on=start.on,
                    multiple=start.multiple,
                    direction=direction,
                    origin=f"our solution on branch {branch}",
                    branch=branch,
                )
                for direction in (1, -1)
            ]
            first = len(self.legs)
            while self._orders and len(self.legs) < _MOST_RUNS:
                self._follow(self._orders.popleft())
            if all(leg.failed and len(leg.found) < 2 for leg in self.legs[first : first + 2]):
                self.not_started.add(branch)
        self.is_cut_short = bool(self._orders)

    def look_closer(
        self, at: Profile, name: str, step: float, is_sought: Callable[[Found], bool]
    ) -> Found | None:
        """Go a few small steps away from a point, and then back across it.

        Return the solution sought; or else the one beyond it, or None if AUTO did not get there.
        """
        away = Order(start=at, on=at.on, multiple=at.multiple, step=step, origin=name)
        turn = self._run_until(
            away, lambda found: not found.type and found.step >= _REACH_OF_A_LOOK
        )
        if turn is None:
            return None
        # A step of another size does not land on the point itself, where Newton's method may fail.
        back = replace(
            away, start=turn, direction=-1, step=0.93 * step, origin=f"run {turn.run}, turning back"
        )
        return self._run_until(
            back, lambda found: is_sought(found) or found.step >= 2.5 * turn.step
        )

    def _run_until(self, order: Order, is_last: Callable[[Found], bool]) -> Found | None:
        leg = self._new_leg(order)
        with closing(self._workshop.run(leg.number, order)) as solutions:
            converged = takewhile(_has_converged, solutions)
            last = next(filter(is_last, converged), None)
        leg.end = "a closer look" if last else "no convergence"
        return last

    def _new_leg(self, order: Order) -> Leg:
        self.legs.append(Leg(number=len(self.legs) + 1, order=order))
        self._progress(f"AUTO run {len(self.legs)}, from {order.origin}")
        return self.legs[-1]

    def _has_passed(self, type: str, profile: Profile) -> bool:
        return any(
            type == known_type
            and abs(profile.value - known.value) <= self._reach
            and self._coordinates.distance(profile, known) <= _SAME
            for known_type, known in self._passed
        )

    def _follow(self, order: Order) -> None:
        leg = self._new_leg(order)
        values = sorted(
            {
                mark.value
                for _, mark in self._landmarks
                if mark.on == order.on and (order.on != "orbit" or mark.multiple == order.multiple)
            }
        )
        with closing(self._workshop.run(leg.number, order, values)) as solutions:
            for found in solutions:
                if end := self._end_before(found, leg) or self._take(leg, found):
                    leg.end = end
                    return
        leg.end = "AUTO gave up"

    def _take(self, leg: Leg, found: Found) -> str | None:
        """Add a solution to the leg, and say why the leg ends with it, if it does."""
        profile, (low, high) = found.profile, self._span
        leg.found.append(found)
        if found.type in ("UZ", *KINDS):
            if not self._has_passed(found.type, profile):
                self._passed.append((found.type, profile))
                self.points += [found] * (found.type in KINDS)
                self._orders += self._born_at(found)
            elif found.type != "BP" and found.step > 2:  # only branch points lie on two branches
                return "already traced"
        if found.type == "UZ" and min(profile.value - low, high - profile.value) <= self._reach:
            return "range"
        return "too many steps" if found.step >= MOST_STEPS else self._hand_over(leg)

    def _end_before(self, found: Found, leg: Leg) -> str | None:
        """Why this solution is no longer part of the branch, if it is not."""
        coordinates, profile, (low, high) = self._coordinates, found.profile, self._span
        if not _has_converged(found):
            return "no convergence"
        if not low - self._reach <= profile.value <= high + self._reach:
            return "range"
        if not coordinates.is_in_domain(profile):
            return "domain"
        peaks = (profile.states / coordinates.units).max(axis=0)[found.logarithms]
        if peaks.size and peaks.min() < _NEARLY_ABSENT:
            return "joins a boundary"
        if leg.found and self._has_stalled(leg.found[-1].profile, profile):
            return "only its period grows"
        if found.type in ("LP", "BP") and profile.on != "equilibrium":
            # Where a branch returns to the one that it was born from, AUTO sees it turn.
            sizes = coordinates.sizes(profile)
            if profile.on == "cycle" and (profile.moments[1] < _SAME * sizes).all():
                return "joins a Hopf point"
            may_halve = profile.on == "cycle" or profile.multiple % 2 == 0
            if may_halve and (profile.change_over(0.5) < _SAME * sizes).all():
                return "joins a doubling"
        return None

    def _has_stalled(self, earlier: Profile, later: Profile) -> bool:
        """Near a homoclinic orbit AUTO would go on for ever, and report rounding as folds."""
        growth = later.period / earlier.period - 1 if later.on == "cycle" else 0
        return growth > 0.01 and abs(later.value - earlier.value) <= 100 * self._reach * growth

    def _hand_over(self, leg: Leg) -> str | None:
        """Once a branch has left a boundary, go on from AUTO's own solution in logarithms."""
        *earlier, last = leg.found
        regular = [found for found in earlier if not found.type]
        if last.type or last.step < _CLEAR_OF_BOUNDARY or not regular:
            return None
        restart = regular[-1]  # the runs overlap, because AUTO detects nothing in its first steps
        if not (self._coordinates.logarithms(restart.profile) & ~restart.logarithms).any():
            return None
        onward = Order(
            start=restart.profile,
            on=leg.order.on,
            multiple=leg.order.multiple,
            direction=1 if last.profile.value > restart.profile.value else -1,
            origin=f"{restart.name}, in logarithms",
        )
        self._orders.appendleft(onward)
        return f"goes on as run {leg.number + 1}"

    def _born_at(self, point: Found) -> list[Order]:
        on, multiple, origin = point.profile.on, point.profile.multiple, point.name
        if point.type == "HB":
            return [Order(start=point, on="cycle", multiple=1, origin=origin)]
        if point.type == "PD" and 2 * multiple <= self._max_period:
            return [Order(start=point, on=on, multiple=2 * multiple, origin=origin)]
        return [
            Order(start=point, on=on, multiple=multiple, direction=direction, origin=origin)
            for direction in (1, -1)
            if point.type == "BP"
        ]
