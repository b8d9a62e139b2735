"""Finding the points of codimension 2 on a curve of bifurcations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import mul
from weakref import WeakKeyDictionary

import numpy as np

from bifurc.bifurcations.codim1 import Event, parameter_speed
from bifurc.bifurcations.minimal_augmentation import CurvePoint
from bifurc.bifurcations.points import Special
from bifurc.continuation import Arc, Located, NoSolution, Station, correct
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import solution_at
from bifurc.problems.stability import crossing_kind, margins

# What a curve meets when another exponent crosses; a fold counts as a branch point.
# A second exponent of the curve's own real kind
# is found by `_doubleness` instead, because a double eigenvalue is known to only half the digits.
_MEETINGS = {
    ("branch_point", "hopf"): "zero_hopf",
    ("branch_point", "period_doubling"): "fold_flip",
    ("branch_point", "torus"): "fold_torus",
    ("period_doubling", "branch_point"): "fold_flip",
    ("period_doubling", "torus"): "flip_torus",
    ("hopf", "branch_point"): "zero_hopf",
    ("hopf", "hopf"): "double_hopf",
    ("torus", "branch_point"): "fold_torus",
    ("torus", "period_doubling"): "flip_torus",
    ("torus", "torus"): "double_torus",
}
_CHANGES_OF_TYPE = {
    "fold": "cusp",
    "branch_point": "branch_point",
    "period_doubling": "generalized_flip",
    "hopf": "generalized_hopf",
    "torus": "chenciner",
}
KINDS_ON_CURVES = sorted(
    {*_MEETINGS.values(), *_CHANGES_OF_TYPE.values(), "bogdanov_takens"}
    | {f"resonance_1_{order}" for order in (1, 2, 3, 4)}
)
_LAST_GAP = 0.1  # the share of its scale at which a vanishing frequency is extrapolated to zero

Test = Callable[[CurvePoint], float]


def _doubleness(point: CurvePoint) -> float:
    """Zero where the critical real eigenvalue is double."""
    return point.mode.slope.real


def _cubic(point: CurvePoint) -> float:
    return point.form.cubic.value.real


def _cubic_without_poles(point: CurvePoint) -> float:
    """Times whatever vanishes at its poles, so that a zero beside a pole is not hidden by it."""
    others = point.others
    nearest = min([1.0, *(abs(other.real) for other in others if not other.imag)])
    value = _cubic(point) * (-1) ** point.census.real * nearest
    if point.problem.kind == "torus":
        return value * (point.exponent.imag - 2 * math.pi / 3)
    return value if point.problem.rotates else value * _doubleness(point)


class CurveEvents:
    """The detector for the curve through a bifurcation in one parameter."""

    def __init__(self, seed: Special) -> None:
        self.kind, self._type = seed.kind, seed.type
        self._periodic = seed.solution.period is not None
        self._by_cubic = bool(seed.exponent) or seed.type == "pitchfork"
        self._tests: dict[str, Test] = {}
        if seed.type != "degenerate":
            typing: Test = _cubic_without_poles if self._by_cubic else lambda p: p.form.curvature
            self._tests[_CHANGES_OF_TYPE[self.kind]] = typing
        if self.kind == "torus":
            for order in (3, 4):
                self._tests[f"resonance_1_{order}"] = partial(_angle_from, 2 * math.pi / order)
        elif self.kind != "hopf":
            self._tests[self._double_kind(seed.exponent)] = _doubleness
        self._known: WeakKeyDictionary[CurvePoint, list[float]] = WeakKeyDictionary()

    def _double_kind(self, exponent: complex) -> str:
        if not self._periodic:
            return "bogdanov_takens"
        return "resonance_1_2" if exponent.imag > math.pi / 2 else "resonance_1_1"

    def _values(self, station: Station) -> list[float]:
        point = station.linearization
        if point not in self._known:
            self._known[point] = [test(point) for test in self._tests.values()]
        return self._known[point]

    def margins(self, station: Station) -> Array:
        point = station.linearization
        deciding = _cubic(point) if self._by_cubic else None
        return margins(np.array(point.others, complex), point.solution, deciding)

    def describe(self, station: Station) -> tuple[int, str]:
        point = station.linearization
        unstable = point.census.unstable
        if self._type in ("supercritical", "subcritical"):
            return unstable, "supercritical" if _cubic(point) < 0 else "subcritical"
        return unstable, self._type or ""

    def events(self, arc: Arc) -> list[Event]:
        events = [*self._zeros(arc), *self._meetings(arc)]
        for index in (-2, -1):
            speed = partial(parameter_speed, index=index)
            if (
                speed(arc.start) * speed(arc.end) < 0
                and abs(speed(arc.start) - speed(arc.end)) > 1e-4
            ):
                turn = arc.bracket(speed, width=1e-3)
                events.append(Event(turn.place, turn.station, None, True))
        return events

    def _zeros(self, arc: Arc) -> Iterator[Event]:
        signs = map(mul, self._values(arc.start), self._values(arc.end))
        for (kind, test), sign in zip(self._tests.items(), signs, strict=True):
            if not sign < 0:
                continue
            measure = partial(_at_station, test)
            rough = arc.bracket(measure)
            deciding = partial(_at_station, _cubic) if test is _cubic_without_poles else measure
            ends = [abs(deciding(station)) for station in (arc.start, arc.end)]
            if abs(deciding(rough.station)) <= min(0.01 * max(ends), min(ends)):
                yield _event(kind, arc.sharpen(measure, rough))

    def _meetings(self, arc: Arc) -> Iterator[Event]:
        first, last = arc.start.linearization, arc.end.linearization
        before, after = first.census, last.census
        own = "branch_point" if self.kind == "fold" else self.kind
        count, real, flipping = after.change_from(before)
        index, stop = sorted((before.unstable, after.unstable))
        if count == 1 and own == "period_doubling" and flipping:
            return
        if count == 1 and own == "branch_point" and real:
            # Unless the eigenvalue is double, an independent one crosses: a second strain invades.
            if _doubleness(first) * _doubleness(last) > 0:
                growth = partial(_at_station, partial(_other_growth, index))
                with suppress(NoSolution):
                    yield _event("branch_point", arc.locate_singular(growth))
            return
        while index < stop:
            growth = partial(_at_station, partial(_other_growth, index))
            rough = arc.bracket(growth)
            point = rough.station.linearization
            other = crossing_kind(point.others[index], point.solution)
            if (own, other) in _MEETINGS:
                yield _event(_MEETINGS[own, other], arc.sharpen(growth, rough))
            index += 2 if other in ("hopf", "torus") else 1

    def _gap(self, station: Station) -> tuple[float, float] | None:
        """On a Hopf or torus curve, the end of the frequency's range ahead, and the distance."""
        if not station.problem.rotates or not station.tangent[-3]:
            return None
        if station.tangent[-3] < 0:
            return 0.0, station.u[-3]
        return (math.pi, math.pi - station.u[-3]) if self._periodic else None

    def longest_step(self, station: Station) -> float:
        gap = self._gap(station)
        return 0.6 * gap[1] / abs(station.tangent[-3]) if gap else math.inf

    def terminus(self, arc: Arc) -> Special | None:
        """Where the two critical exponents meet. Beyond it there are only neutral saddles.

        The curve is even in the distance from that frequency, so it is extrapolated in its square.
        """
        end, gap = arc.end, self._gap(arc.end)
        if gap is None or gap[1] > _LAST_GAP * end.scale[-3] or abs(parameter_speed(end, -3)) < 0.9:
            return None
        problem, border, solved = end.problem.tightened(), np.zeros(len(end.u)), []
        border[-3] = 1.0
        slope = end.tangent / end.tangent[-3] * (end.u[-3] - gap[0])
        for share in (1.0, math.sqrt(0.6), math.sqrt(0.2)):
            guess = end.u - slope * (1 - share**2) / 2
            guess[-3] = gap[0] + share * (end.u[-3] - gap[0])
            solved.append(problem.inner(correct(problem, guess, border, end.scale).u))
        u = np.array([0.375, -1.25, 1.875]) @ solved
        error = 0.1 * np.abs(u - (1.5 * solved[2] - 0.5 * solved[1])) + 1e-10 * problem.inner(
            end.scale
        )
        return Special(
            self._double_kind(1j * gap[0]), problem.base.linearize(u), float(error[-2:].max())
        )


def _other_growth(index: int, point: CurvePoint) -> float:
    return float(point.others[index].real)


def _angle_from(angle: float, point: CurvePoint) -> float:
    return point.exponent.imag - angle


def _at_station(test: Test, station: Station) -> float:
    value = test(station.linearization)
    if not math.isfinite(value):
        raise NoSolution("its normal form cannot be computed")
    return value


def _event(kind: str, located: Located) -> Event:
    station = located.station
    special = Special(kind, solution_at(station), float(located.error[-2:].max()))
    special.type = "degenerate" if kind == "branch_point" else None
    if kind in ("generalized_hopf", "chenciner", "resonance_1_3", "resonance_1_4"):
        special.exponent = station.linearization.exponent
    return Event(located.place, station, special, False)
