"""Finding the points of codimension 2 on a curve of bifurcations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import mul
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from bifurc.bifurcations.codim2_forms import classify_codim2
from bifurc.bifurcations.detector import Detector, Event, parameter_speed
from bifurc.bifurcations.minimal_augmentation import CurvePoint, CurveProblem
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, Located, NoSolution, StepInterval, correct
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import solution_at

# What a curve meets when another exponent crosses; a fold counts as a branch point. A second
# exponent of the curve's own real kind is found by `_doubleness` instead, because a double
# eigenvalue is known to only half the digits.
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
    others = point.stability.spectrum
    nearest = min([1.0, *(abs(other.real) for other in others if not other.imag)])
    value = _cubic(point) * (-1) ** point.stability.counts.real * nearest
    if point.problem.kind == "torus":
        return value * (point.exponent.imag - 2 * math.pi / 3)
    return value if point.problem.rotates else value * _doubleness(point)


class Codim2Detector(Detector):
    """The detector for the curve through a bifurcation in one parameter."""

    def __init__(self, seed: BifurcationPoint) -> None:
        super().__init__(seed.kind)
        self._type = seed.type
        self._stability = seed.solution.stability
        self._rotates = seed.kind == self._stability.rotation_kind
        self._by_cubic = bool(seed.exponent) or seed.type == "pitchfork"
        self._tests: dict[str, Test] = {}
        if seed.type != "degenerate":
            typing: Test = _cubic_without_poles if self._by_cubic else lambda p: p.form.curvature
            self._tests[_CHANGES_OF_TYPE[self.kind]] = typing
        if self.kind == "torus":
            for order in (3, 4):
                self._tests[f"resonance_1_{order}"] = partial(_angle_from, 2 * math.pi / order)
        elif self.kind != "hopf":
            self._tests[self._stability.double_kind(seed.exponent.imag)] = _doubleness
        self._known: WeakKeyDictionary[CurvePoint, list[float]] = WeakKeyDictionary()

    def _values(self, curve: CurvePoint) -> list[float]:
        if curve not in self._known:
            self._known[curve] = [test(curve) for test in self._tests.values()]
        return self._known[curve]

    def test_functions(self, point: ContinuationPoint) -> Array:
        curve = point.linearization
        values = curve.stability.test_functions()
        return np.concatenate((values, [_cubic(curve)])) if self._by_cubic else values

    def describe(self, point: ContinuationPoint) -> tuple[int, str]:
        curve = point.linearization
        unstable = curve.stability.counts.unstable
        if self._type in ("supercritical", "subcritical"):
            return unstable, "supercritical" if _cubic(curve) < 0 else "subcritical"
        return unstable, self._type or ""

    def critical_exponent(self, point: ContinuationPoint) -> complex:
        return point.linearization.exponent

    def events(self, interval: StepInterval) -> list[Event]:
        return [*self._zeros(interval), *self._meetings(interval), *super().events(interval)]

    def _zeros(self, interval: StepInterval) -> Iterator[Event]:
        first, last = interval.start.linearization, interval.end.linearization
        signs = map(mul, self._values(first), self._values(last))
        for (kind, test), sign in zip(self._tests.items(), signs, strict=True):
            if not sign < 0:
                continue
            measure = partial(_measured, test)
            rough = interval.bracket(measure)
            deciding = partial(_measured, _cubic) if test is _cubic_without_poles else measure
            ends = [abs(deciding(point)) for point in (interval.start, interval.end)]
            if abs(deciding(rough.point)) <= min(0.01 * max(ends), min(ends)):
                yield _event(kind, interval.sharpen(measure, rough))

    def _meetings(self, interval: StepInterval) -> Iterator[Event]:
        first, last = interval.start.linearization, interval.end.linearization
        before, after = first.stability.counts, last.stability.counts
        own = "branch_point" if self.kind == "fold" else self.kind
        count, real, flipping = after.change_from(before)
        index, stop = sorted((before.unstable, after.unstable))
        if count == 1 and own == "period_doubling" and flipping:
            return
        if count == 1 and own == "branch_point" and real:
            # Unless the eigenvalue is double, an independent one crosses: a second strain invades.
            if _doubleness(first) * _doubleness(last) > 0:
                growth = partial(_measured, partial(_other_growth, index))
                with suppress(NoSolution):
                    yield _event("branch_point", interval.locate_singular(growth))
            return
        while index < stop:
            growth = partial(_measured, partial(_other_growth, index))
            rough = interval.bracket(growth)
            others = rough.point.linearization.stability
            other = others.crossing_kind(others.spectrum[index])
            if (own, other) in _MEETINGS:
                yield _event(_MEETINGS[own, other], interval.sharpen(growth, rough))
            index += 2 if other == others.rotation_kind else 1

    def _gap(self, point: ContinuationPoint) -> tuple[float, float] | None:
        """On a Hopf or torus curve, the end of the frequency's range ahead, and the distance."""
        if not self._rotates or not point.tangent[-3]:
            return None
        if point.tangent[-3] < 0:
            return 0.0, point.u[-3]
        end = self._stability.flip_frequency
        return (end, end - point.u[-3]) if end < math.inf else None

    def longest_step(self, point: ContinuationPoint) -> float:
        gap = self._gap(point)
        return 0.6 * gap[1] / abs(point.tangent[-3]) if gap else math.inf

    def terminus(self, interval: StepInterval) -> BifurcationPoint | None:
        """Where the two critical exponents meet. Beyond it there are only neutral saddles.

        The curve is even in the distance from that frequency, so it is extrapolated in its square.
        """
        end, gap = interval.end, self._gap(interval.end)
        if gap is None or gap[1] > _LAST_GAP * end.scale[-3] or abs(parameter_speed(end, -3)) < 0.9:
            return None
        problem = cast(CurveProblem, end.problem).tightened()
        border, solved = np.zeros(len(end.u)), []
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
        kind, solution = self._stability.double_kind(gap[0]), problem.base.linearize(u)
        return classify_codim2(BifurcationPoint(kind, solution, float(error[-2:].max())))


def _other_growth(index: int, point: CurvePoint) -> float:
    return float(point.stability.spectrum[index].real)


def _angle_from(angle: float, point: CurvePoint) -> float:
    return point.exponent.imag - angle


def _measured(test: Test, point: ContinuationPoint) -> float:
    value = test(point.linearization)
    if not math.isfinite(value):
        raise NoSolution("its normal form cannot be computed")
    return value


def _event(kind: str, located: Located) -> Event:
    point = located.point
    special = BifurcationPoint(kind, solution_at(point), float(located.error[-2:].max()))
    special.type = "degenerate" if kind == "branch_point" else None
    if kind in ("generalized_hopf", "chenciner", "resonance_1_3", "resonance_1_4"):
        special.exponent = point.linearization.exponent
    return Event(located.place, point, classify_codim2(special), False)
