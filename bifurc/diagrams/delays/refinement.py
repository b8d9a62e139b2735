"""Solving for the points of a delay equation's diagram again, with more nodes in its history."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import NoSolution
from bifurc.diagrams.delays.projection import lifted, projected
from bifurc.diagrams.one_parameter import OneParameterDiagram
from bifurc.diagrams.to_results import point_from, problem_for, special_point
from bifurc.diagrams.tracing.window import Window
from bifurc.diagrams.two_parameters import TwoParameterDiagram
from bifurc.problems.setup import settle, sharpened
from bifurc.problems.solution import Solution
from bifurc.progress import silent
from bifurc.results.branches import Branch, Point
from bifurc.settings import Settings
from bifurc.systems.delays.chains import History
from bifurc.systems.system import System
from bifurc.systems.validation import solvable_system

_REACHES = (0.004, 0.04)  # the shares of a range, to either side, in which a point is sought again
_SETTLED = 1e-7  # a relative change after which, at the rate of convergence, nothing more changes
# If the history has a jump, as after a pulse, a change falls only to this share of the one before.
_SLOW, _SLOW_AND_SMALL = 0.2, 1e-3  # More nodes are then not worth their cost, once it is small.
_SAME_MULTIPLIER = 1e-5  # between the last two resolutions, if it is to be reported
_ANY_PERIOD = 2**20
_STEADY = ("regular", "fold", "branch_point", "cusp")  # which of equilibria need no history


class Refiner:
    """Finds the solutions and bifurcations of one delay equation at any resolution."""

    def __init__(self, history: History, settings: Settings | None) -> None:
        self.history, self._settings = history, settings
        self._ranges = list(history.ranges.values())
        self._widths = np.array([high - low for low, high in self._ranges])

    def system(self, nodes: int) -> System:
        return solvable_system(self.history.chained(nodes), self.history.ranges, self._settings)

    def solution(self, point: Point, nodes: int) -> Solution:
        """The solution at a point's own parameter values. Raises `NoSolution`."""
        return settle(*problem_for(self.system(nodes), lifted(self.history, nodes, point)))

    def bifurcation(self, point: Point, nodes: int) -> BifurcationPoint:
        """The nearest one of a point's kind along any one parameter. Raises `NoSolution`."""
        system = self.system(nodes)
        problem, u = problem_for(system, lifted(self.history, nodes, point))
        guess = problem.linearize(u)
        for reach in _REACHES:
            for index, ends in self._around([point], reach).items():
                window = Window({index: ends})
                line = OneParameterDiagram(system, window, _ANY_PERIOD, silent, guess.parameters)
                line.trace_across(guess, onward=False)
                if found := self._nearest(line.specials, point):
                    return found
        raise NoSolution("it is not there")

    def converged(
        self, point: Point, nodes: int, curve: Branch | None = None
    ) -> tuple[Point, float]:
        """A point that was found with so many nodes, at the resolution where it stops changing.

        Also the last relative change, which is infinite if it could not be found again at all.
        Twice the last change of the parameters is added to its `error`.
        """
        if point.on == "equilibrium" and point.kind in _STEADY:
            return point, 0.0
        best, before, change = point, point, np.inf
        for finer in self.history.resolutions(nodes + 1):
            try:
                found = projected(self.history, self.system(finer), self._again(best, finer, curve))
            except NoSolution:
                break
            before, best = best, found
            earlier, change = change, self.difference(before, best)
            if _SLOW * earlier < change < _SLOW_AND_SMALL:
                break
            if change <= _SETTLED + self._own_error(before) + self._own_error(best):
                change = min(change, _SETTLED)
                break
        if best.error is not None and best is not point:
            shift = np.abs(self._place(best) - self._place(before)).max()
            best = replace(best, error=best.error + 2 * float(shift))
        return _with_resolved_multipliers(best, before), change

    def difference(self, one: Point, other: Point) -> float:
        """Of a bifurcation's parameters, or else of a solution's period and extremes; relative."""
        if one.kind != "regular":
            place = self._place(one)
            sizes = np.clip(np.abs(place), _REACHES[0] * self._widths, self._widths)
            return float((np.abs(self._place(other) - place) / sizes).max())
        ours, theirs = (
            np.array([[p.minimum[k], p.maximum[k]] for k in one.state] + [[p.period or 0.0] * 2])
            for p in (one, other)
        )
        sizes = np.abs(ours).max(axis=1, keepdims=True)
        # What is left of a state that is zero is measured against the others.
        return float((np.abs(ours - theirs) / (sizes + 1e-9 * sizes.max())).max())

    def _own_error(self, point: Point) -> float:
        return 0.0 if point.kind == "regular" else (point.error or 0.0) / self._widths.min()

    def _again(self, point: Point, nodes: int, curve: Branch | None) -> Point:
        if point.kind == "regular":
            solution = sharpened(self.solution(point, nodes))
            details = {key: getattr(point, key) for key in ("label", "branch", "error")}
            return point_from(solution, stable=solution.is_stable, **details)
        special = self._on_curve(point, nodes, curve) if curve else self.bifurcation(point, nodes)
        return special_point(special, point.label, point.branch or 0, stable=False)

    def _on_curve(self, point: Point, nodes: int, curve: Branch) -> BifurcationPoint:
        """A mark or a point of codimension 2, by following its curve from a solution beside it."""
        places = np.column_stack([*curve.parameters.values()])
        gaps = (np.abs(places - self._place(point)) / self._widths).max(axis=1)
        gaps[(gaps < _REACHES[0] / 4) | (np.array(curve.labels) != "")] += 1
        beside = curve[int(gaps.argmin())]
        is_mark = point.label.startswith("M")
        # Of a mark's two values, the one that was asked for has the fewer digits.
        index = int(np.argmin([len(repr(x)) for x in point.parameters.values()]))
        marks = [(index, float(self._place(point)[index]))] * is_mark
        window = Window(self._around([point, beside], 2 * _REACHES[0]), marks)
        plane = TwoParameterDiagram(self.system(nodes), window, _ANY_PERIOD, silent)
        trace = plane.trace_through(self.bifurcation(beside, nodes))
        marked = (mark.special for path in (trace.paths if trace else ()) for mark in path.marks)
        if found := self._nearest(filter(None, marked) if is_mark else plane.specials, point):
            return found
        raise NoSolution("it is not there")

    def _place(self, point: Point) -> np.ndarray:
        return np.array([point.parameters[name] for name in self.history.ranges])

    def _around(self, points: list[Point], reach: float) -> dict[int, tuple[float, float]]:
        places = np.array(list(map(self._place, points)))
        lows, highs = np.transpose(self._ranges)
        lows = np.maximum(lows, places.min(axis=0) - reach * self._widths)
        highs = np.minimum(highs, places.max(axis=0) + reach * self._widths)
        return dict(enumerate(zip(lows.tolist(), highs.tolist(), strict=True)))

    def _nearest(self, found: Iterable[BifurcationPoint], point: Point) -> BifurcationPoint | None:
        def gap(special: BifurcationPoint) -> float:
            return (np.abs(special.solution.parameters - self._place(point)) / self._widths).max()

        alike = (s for s in found if (s.kind, s.solution.problem.on) == (point.kind, point.on))
        return min(alike, key=gap, default=None)


def _with_resolved_multipliers(point: Point, coarser: Point) -> Point:
    """With the multipliers that are not well damped, and the further ones on which both agree."""
    if point.multipliers is None or point.log_multipliers is None:
        return point
    others, count = np.array(coarser.multipliers if coarser is not point else np.inf), 1
    for value in point.multipliers[1:]:
        is_partner = value == point.multipliers[count - 1].conjugate()
        is_same = np.abs(others - value).min() <= _SAME_MULTIPLIER * abs(value) > _SETTLED**2
        if not (is_partner and value.imag or is_same or abs(value) > 0.5):
            break
        count += 1
    return replace(
        point, multipliers=point.multipliers[:count], log_multipliers=point.log_multipliers[:count]
    )
