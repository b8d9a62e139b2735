"""Finding the bifurcations within one step of a branch in one parameter.

Three things are compared between the ends of a step: the number of unstable exponents, the parity
of the real and of the flipping ones, and the direction in which the parameter moves. A step in
which they do not spell exactly one bifurcation is cut in two. A crossing is then located as a zero
of the k-th largest real part, so a neutral saddle is never mistaken for one.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from bifurc.bifurcations.detector import Detector, Event, parameter_speed
from bifurc.bifurcations.points import BifurcationPoint, classify
from bifurc.continuation import ContinuationPoint, Located, NoSolution, StepInterval, StepTooLong
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import solution_at
from bifurc.problems.stability import LinearStability

_NARROWEST = 1e-7  # the length of interval within which crossings count as simultaneous
_VERTICAL = 1e-5  # below this scaled speed, the direction in which the parameter moves is noise
_CUT = 0.47  # where an interval is cut; not in the middle, where symmetry may put a singular point
_LONGEST_HALF = 0.8  # of the interval; any longer, and the middle is not between the ends
_SHORT = 1e-3  # where Newton's method fails within so short an interval, a shorter step will too
_CROWDED = 0.02  # an interval across which a fold and a crossing can both be interpolated
_FIRST_OFFSET, _NEARER = 0.02, 10  # of a step, to either side of a turn; and how it shrinks
_NOISE = 10  # neutral bands, within which exponents cannot be told apart
_CRITICAL = 100  # neutral bands, within which a located exponent is on the axis
_VANISHED = 1e-3  # or else this share of what it is at the ends of the step
_FOLD_ERROR, _CROSSING_ERROR = 1e-6, 1e-3  # the largest errors, in longest steps of the parameter
_SLIVER = 1e-7  # of a step: a multiplier that changes by 1 within this cannot be pinned to 1 or -1
_SWEPT = 0.01  # of its change over an interval: what is left of it where it has passed zero
_SWEEP = "a multiplier sweeps from 1 to -1 there within rounding, so a fold and a doubling coincide"
_JUMP = "its stability changes with a jump"


def stability_at(point: ContinuationPoint) -> LinearStability:
    """On a curve of bifurcations, that of the exponents other than the critical ones."""
    return point.linearization.stability


def growth_test(index: int, level: float = 0.0) -> Callable[[ContinuationPoint], float]:
    return lambda point: stability_at(point).spectrum[index].real - level


class Codim1Detector(Detector):
    """The detector for branches in one parameter."""

    def __init__(self) -> None:
        super().__init__("regular")

    def test_functions(self, point: ContinuationPoint) -> Array:
        return stability_at(point).test_functions()

    def events(self, interval: StepInterval) -> list[Event]:
        found = _events(interval, _is_vertical(interval))
        for event in found:
            assert event.special is not None
            classify(event.special)
        return found


def _is_vertical(interval: StepInterval) -> bool:
    return max(abs(interval.start.speeds[-1]), abs(interval.end.speeds[-1])) < _VERTICAL


def _has_heading(point: ContinuationPoint) -> bool:
    return abs(point.speeds[-1]) >= point.linearization.speed_noise


def _events(interval: StepInterval, vertical: bool, within_turn: bool = False) -> list[Event]:
    """`within_turn`: it is part of a step that surely turns, so even a slow heading counts."""
    first, last = stability_at(interval.start), stability_at(interval.end)
    before, after = first.counts, last.counts
    has_headings = _has_heading(interval.start) and _has_heading(interval.end)
    if not (vertical or within_turn or has_headings):
        # At the foot of a canard. Only where both ends agree can a fold be told from a crossing.
        if after.change_from(before)[1] and not _is_vertical(interval):
            return _in_halves(interval, False, False)
        vertical = True
    turns = not vertical and parameter_speed(interval.start) * parameter_speed(interval.end) < 0
    crossed = range(*sorted((before.unstable, after.unstable)))
    index, found = crossed.start, []
    match (*after.change_from(before), turns):
        case (0, False, False, False):
            if before.unstable < 2 or not last.pairs_traded_places(first):
                return []
        case (0, False, False, True):
            found = _pitchfork_from_its_side(interval)
            return found or _fold_beside_a_crossing(interval)
        case (1, True, False, True):
            located = interval.sharpen(parameter_speed, interval.bracket(parameter_speed))
            # Noise beside a pitchfork can mimic a fold.
            if located.error[-1] > _FOLD_ERROR * interval.scale[-1]:
                raise StepTooLong("a fold cannot be located")
            found = [_event("fold", interval, located, index, turns=True)]
        case (1, True, False, False) if vertical:
            if abs(_rise(interval, index)) < _NOISE * _CRITICAL * last.neutral_band:
                return []  # nothing moves: this is noise
            # The parameter gives no second opinion here, so the exponents must be beyond doubt.
            ends = (interval.start, interval.end)
            if math.prod(end.linearization.sharp_exponents()[index].real for end in ends) > 0:
                raise StepTooLong("its multipliers cannot be resolved")
            found = [_event("fold", interval, _locate(interval, index), index)]
        case (0, True, True, _) if interval.length < _SHORT:
            found = _fold_with_flip(interval)
        case (count, _, flipping, False) if (
            count and _in_step(first, crossed) and _in_step(last, crossed)
        ):
            found = _crossing_together(interval, crossed, flipping)
    return found or _in_halves(interval, vertical, turns)


def _rise(interval: StepInterval, index: int) -> float:
    return growth_test(index)(interval.end) - growth_test(index)(interval.start)


def _in_step(stability: LinearStability, indices: range) -> bool:
    """Whether these exponents have one real part, as a pair has, or as symmetry can make them."""
    highest, lowest = stability.exponents[[indices[0], indices[-1]]].real
    return bool(highest - lowest <= 1e-9 * abs(highest) + _NOISE * stability.neutral_band)


def _locate(interval: StepInterval, index: int) -> Located:
    """Where a real part is zero. If it sat at zero in one part of the step, where it leaves it."""
    growth = growth_test(index)
    band = max(interval.start.linearization.neutral_band, interval.end.linearization.neutral_band)
    level = 0.0 if growth(interval.start) * growth(interval.end) < 0 else band
    return interval.sharpen(growth, interval.bracket(growth_test(index, level)))


def _event(
    kind: str, interval: StepInterval, located: Located, index: int, *, turns: bool = False
) -> Event:
    point = located.point
    turn = abs(point.linearization.exponents[index].imag)
    special = BifurcationPoint(
        kind,
        solution_at(point),
        float(located.error[-1]),
        exponent=1j * {"fold": 0.0, "branch_point": 0.0, "period_doubling": np.pi}.get(kind, turn),
        tangent=point.tangent,
        turns=turns,
        speed=_rise(interval, index) / interval.length,
    )
    return Event(located.place, point, special, turns)


def _determinant_test(
    interval: StepInterval, index: int, flipping: bool
) -> Callable[[ContinuationPoint], float]:
    """For a single real crossing, a test that stays smooth where two exponents collide."""
    unit = abs(_rise(interval, index))

    @cache
    def logarithm(point: ContinuationPoint) -> complex:
        factors = stability_at(point).determinant_factors(flipping, unit)
        return sum(cmath.log(value) if value else -math.inf for value in factors)

    # Relative to the ends, or the product of many factors could underflow.
    largest = max(logarithm(interval.start).real, logarithm(interval.end).real)
    return lambda point: float(np.exp(logarithm(point) - largest).real)


def _multiplier_product(interval: StepInterval) -> Callable[[ContinuationPoint], float]:
    """The product of all 1 - mu, over its size at the start."""

    def logarithm(point: ContinuationPoint) -> complex:
        exponents = stability_at(point).exponents
        growths = np.maximum(exponents.real, 0.0)
        return np.sum(growths + np.log(np.exp(-growths) - np.exp(exponents - growths)))

    def test(point: ContinuationPoint) -> float:
        return float(np.exp(logarithm(point) - logarithm(interval.start).real).real)

    return test


def _fold_with_flip(interval: StepInterval) -> list[Event]:
    """Where a huge multiplier changes sign, it passes 1 and -1 too close together to tell apart.

    Unlike a jump, that shows in the product of all 1 - mu going smoothly through zero.
    """
    first, last = stability_at(interval.start).exponents, stability_at(interval.end).exponents
    index = int(np.argmax((first.imag == np.pi) != (last.imag == np.pi)))
    if np.logaddexp(first[index].real, last[index].real) < math.log(interval.length / _SLIVER):
        return []

    test = _multiplier_product(interval)
    located = interval.sharpen(test, interval.bracket(test))
    if not abs(test(located.point)) < _SWEPT * (1 + abs(test(interval.end))):
        return []
    fold = _event("fold", interval, located, index, turns=True)
    flip = _event("period_doubling", interval, located, index)
    assert fold.special and flip.special
    fold.special.trouble = flip.special.trouble = _SWEEP
    flip.special.followed = True
    return [fold, flip] if first[index].imag == 0 else [flip, fold]


def _crossing_together(interval: StepInterval, crossed: range, flipping: bool) -> list[Event]:
    """The events where all these exponents cross at once; none if on a closer look they don't."""
    first, last, index = interval.start.linearization, interval.end.linearization, crossed.start
    if len(crossed) == 1:
        real, test = not flipping, _determinant_test(interval, index, flipping)
    else:
        kinds = {s.stability.crossing_kind(s.exponents[index]) for s in (first, last)}
        real = kinds == {"branch_point"}
        test = growth_test(index)
    # With absent states pinned, the equations stay regular where one of them invades.
    across = [s.stability.of(s.exponents_by_part[1]).counts.unstable for s in (first, last)]
    try:
        if real and across[0] == across[1]:
            located = interval.locate_singular(test)
        elif test(interval.start) * test(interval.end) < 0:
            located = interval.sharpen(test, interval.bracket(test))
        else:
            located = _locate(interval, index)
    except NoSolution:
        if len(crossed) == 1:
            raise
        return []
    solution = located.point.linearization
    largest = _VANISHED * abs(_rise(interval, index)) + _CRITICAL * solution.neutral_band
    if abs(solution.exponents[index].real) > largest:
        raise StepTooLong(_JUMP)
    if not located.error[-1] < _CROSSING_ERROR * interval.scale[-1]:
        return []
    if len(crossed) == 1:
        return [_event("period_doubling" if flipping else "branch_point", interval, located, index)]
    if (
        abs(solution.exponents[crossed[-1]].real)
        > 1e-4 * largest + _CRITICAL * solution.neutral_band
    ):
        return []
    return _events_at(interval, located, crossed)


def _events_at(
    interval: StepInterval, located: Located, indices: Iterable[int], *, turns: bool = False
) -> list[Event]:
    """One event for each distinct critical exponent, marked as multiple if it is repeated."""
    stability, events = stability_at(located.point), list[Event]()
    for index in indices:
        exponent = stability.exponents[index]
        kind = stability.crossing_kind(exponent)
        if exponent.imag < 0 and kind == stability.rotation_kind:
            continue
        event = _event(kind, interval, located, index, turns=turns)
        twins = [
            e.special
            for e in events
            if e.special and event.special and e.special.is_same(event.special)
        ]
        for twin in twins:
            twin.multiple = True
        events += [] if twins else [event]
    return events


def _pitchfork_from_its_side(interval: StepInterval) -> list[Event]:
    """The parameter turns back while an exponent only touches zero."""
    try:
        located = interval.locate_singular(parameter_speed)
    except NoSolution:
        return []
    if _is_crossed_at(interval, located):
        return []
    solution = located.point.linearization
    sizes = np.abs(solution.exponents)
    at_ends = max(s.linearization.least_exponent for s in (interval.start, interval.end))
    critical = np.flatnonzero(sizes <= _VANISHED * at_ends + _CRITICAL * solution.neutral_band)
    return _events_at(interval, located, critical, turns=True)


def _fold_beside_a_crossing(interval: StepInterval) -> list[Event]:
    """A turn, and a crossing that undoes its change in the counts.

    Where noise hides the gap between them, both are interpolated from further out. The product of
    all 1 - mu is zero at both, so over the parameter's speed it is zero at the crossing alone.
    """
    try:
        return _in_halves(interval, False, True)
    except NoSolution:
        if interval.start.linearization.period is None or not _SHORT < interval.length < _CROWDED:
            raise
    determinant = _multiplier_product(interval)
    turn = interval.locate_singular(parameter_speed)
    crossing = interval.locate_singular(lambda point: determinant(point) / parameter_speed(point))
    if max(turn.error[-1], crossing.error[-1]) > _FOLD_ERROR * interval.scale[-1]:
        raise StepTooLong("a fold cannot be located")
    index = int(np.abs(stability_at(turn.point).exponents).argmin())
    return [
        _event("fold", interval, turn, index, turns=True),
        _event("branch_point", interval, crossing, index),
    ]


def _is_crossed_at(interval: StepInterval, turn: Located) -> bool:
    """Whether a turn is a fold, whose crossing a branch point nearby undoes in the counts.

    The counts on its two sides are compared ever nearer to it, until noise hides the exponent.
    """
    offset = _FIRST_OFFSET
    while offset * interval.length > _NARROWEST:
        try:
            before, after = (
                stability_at(interval.at(turn.place + side, near=turn, tight=True))
                for side in (-offset, offset)
            )
        except NoSolution:
            break
        if min(side.least_exponent / side.neutral_band for side in (before, after)) < _NOISE:
            break
        if after.counts.change_from(before.counts)[1]:
            return True
        offset /= _NEARER
    return False


def _in_halves(interval: StepInterval, vertical: bool, turns: bool) -> list[Event]:
    try:
        if interval.length < _NARROWEST:
            return _inseparable(interval, turns)
        middle = interval.at(_CUT)
        halves = StepInterval(interval.start, middle), StepInterval(middle, interval.end)
        if not max(half.length for half in halves) < _LONGEST_HALF * interval.length:
            raise StepTooLong("its solutions are lost in noise")  # cutting would never end
    except NoSolution:
        if interval.length > _SHORT:
            raise
        return _inseparable(interval, turns)
    early, late = (_events(half, vertical, turns) for half in halves)
    return [e._replace(place=_CUT * e.place) for e in early] + [
        e._replace(place=_CUT + (1 - _CUT) * e.place) for e in late
    ]


def _inseparable(interval: StepInterval, turns: bool) -> list[Event]:
    """Whatever happens within an interval that cannot be cut further, as degenerate points."""
    first, last = stability_at(interval.start), stability_at(interval.end)
    crossed = range(*sorted((first.counts.unstable, last.counts.unstable)))
    indices = list(crossed) or [int(np.abs(last.exponents.real).argmin())]
    # Real parts that truly cross within so short an interval are tiny at its ends.
    usual = first.of(np.delete(first.exponents, indices)).typical_rate
    growth = growth_test(indices[0])
    if (
        max(abs(growth(interval.start)), abs(growth(interval.end)))
        > _CRITICAL * first.neutral_band + _VANISHED * usual
    ):
        raise StepTooLong(_JUMP)
    u, problem = interval.interpolate(0.5), interval.start.problem.tightened()
    middle = Located(
        0.5,
        ContinuationPoint.at(problem, u, interval.chord, problem.linearize(u)),
        np.abs(interval.chord),
    )
    events = _events_at(interval, middle, indices, turns=turns)
    for special in (event.special for event in events if event.special):
        special.multiple = True
    return events
