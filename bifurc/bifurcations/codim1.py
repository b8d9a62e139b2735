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
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.points import Special, classify
from bifurc.continuation import Arc, Located, NoSolution, Station, StepTooLong
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, solution_at
from bifurc.problems.stability import Census, crossing_kind, margins, pairs_traded_places

_NARROWEST = 1e-7  # the length of arc within which crossings count as simultaneous
_VERTICAL = 1e-5  # below this scaled speed, the direction in which the parameter moves is noise
_JUMP = "its stability changes with a jump"


class Event(NamedTuple):
    """Something within a step: a special point, a turn of a parameter, or both."""

    place: float
    station: Station
    special: Special | None = None
    turns: bool = False


def parameter_speed(station: Station, index: int = -1) -> float:
    return station.speeds[index]


def growth_test(index: int, level: float = 0.0) -> Callable[[Station], float]:
    return lambda station: station.linearization.spectrum[index].real - level


class BranchEvents:
    """The detector for branches in one parameter."""

    kind = "regular"

    def margins(self, station: Station) -> Array:
        return margins(station.linearization.exponents, station.linearization)

    def describe(self, station: Station) -> tuple[int, str]:
        return station.linearization.census.unstable, ""

    def longest_step(self, station: Station) -> float:
        return np.inf

    def terminus(self, arc: Arc) -> Special | None:
        return None

    def events(self, arc: Arc) -> list[Event]:
        vertical = max(abs(arc.start.speeds[-1]), abs(arc.end.speeds[-1])) < _VERTICAL
        found = _events(arc, vertical)
        for event in found:
            assert event.special is not None
            classify(event.special)
        return found


def _events(arc: Arc, vertical: bool) -> list[Event]:
    first, last = arc.start.linearization, arc.end.linearization
    before, after = first.census, last.census
    turns = not vertical and parameter_speed(arc.start) * parameter_speed(arc.end) < 0
    crossed = range(*sorted((before.unstable, after.unstable)))
    index, found = crossed.start, []
    match (*after.change_from(before), turns):
        case (0, False, False, False):
            if before.unstable < 2 or not pairs_traded_places(first, last):
                return []
        case (0, False, False, True):
            found = _pitchfork_from_its_side(arc)
        case (1, True, False, True):
            located = arc.sharpen(parameter_speed, arc.bracket(parameter_speed))
            if located.error[-1] > 1e-6 * arc.scale[-1]:  # noise beside a pitchfork can mimic one
                raise StepTooLong("a fold cannot be located")
            found = [_event("fold", arc, located, index, turns=True)]
        case (1, True, False, False) if vertical:
            if abs(_rise(arc, index)) < 1e3 * last.neutral_band:  # nothing moves: this is noise
                return []
            # The parameter gives no second opinion here, so the exponents must be beyond doubt.
            if first.sharp_exponents()[index].real * last.sharp_exponents()[index].real > 0:
                raise StepTooLong("its multipliers cannot be resolved")
            found = [_event("fold", arc, _locate(arc, index), index)]
        case (count, _, flipping, False) if (
            count and _in_step(first, crossed) and _in_step(last, crossed)
        ):
            found = _crossing_together(arc, crossed, flipping)
    return found or _in_halves(arc, vertical, turns)


def _rise(arc: Arc, index: int) -> float:
    return growth_test(index)(arc.end) - growth_test(index)(arc.start)


def _in_step(solution: Solution, indices: range) -> bool:
    """Whether these exponents have one real part, as a pair has, or as symmetry can make them."""
    highest, lowest = solution.exponents[[indices[0], indices[-1]]].real
    return bool(highest - lowest <= 1e-9 * abs(highest) + 10 * solution.neutral_band)


def _locate(arc: Arc, index: int) -> Located:
    """Where a real part is zero. If it sat at zero in one part of the step, where it leaves it."""
    growth = growth_test(index)
    band = max(arc.start.linearization.neutral_band, arc.end.linearization.neutral_band)
    level = 0.0 if growth(arc.start) * growth(arc.end) < 0 else band
    return arc.sharpen(growth, arc.bracket(growth_test(index, level)))


def _event(kind: str, arc: Arc, located: Located, index: int, *, turns: bool = False) -> Event:
    station = located.station
    turn = abs(station.linearization.exponents[index].imag)
    special = Special(
        kind,
        solution_at(station),
        float(located.error[-1]),
        exponent=1j * {"fold": 0.0, "branch_point": 0.0, "period_doubling": np.pi}.get(kind, turn),
        tangent=station.tangent,
        turns=turns,
        speed=_rise(arc, index) / arc.length,
    )
    return Event(located.place, station, special, turns)


def _determinant_test(arc: Arc, index: int, flipping: bool) -> Callable[[Station], float]:
    """For a single real crossing, a test that stays smooth where two exponents collide."""
    periodic = arc.start.linearization.period is not None
    unit = abs(_rise(arc, index))

    def factor(exponent: complex) -> complex:
        if not periodic:
            return exponent / math.hypot(abs(exponent), unit)
        multiplier = cmath.rect(math.exp(min(exponent.real, 30.0)), exponent.imag)
        return (1 + multiplier if flipping else 1 - multiplier) / math.hypot(1.0, abs(multiplier))

    @cache
    def logarithm(station: Station) -> complex:
        factors = map(factor, station.linearization.spectrum)
        return sum(cmath.log(value) if value else -math.inf for value in factors)

    # Relative to the ends, or the product of many factors could underflow.
    largest = max(logarithm(arc.start).real, logarithm(arc.end).real)
    return lambda station: float(np.exp(logarithm(station) - largest).real)


def _crossing_together(arc: Arc, crossed: range, flipping: bool) -> list[Event]:
    """The events where all these exponents cross at once; none if on a closer look they don't."""
    first, last, index = arc.start.linearization, arc.end.linearization, crossed.start
    if len(crossed) == 1:
        real, test = not flipping, _determinant_test(arc, index, flipping)
    else:
        real = all(crossing_kind(s.exponents[index], s) == "branch_point" for s in (first, last))
        test = growth_test(index)
    # With absent states pinned, the equations stay regular where one of them invades.
    across = [Census.of(s.exponents_by_part[1].tolist(), s).unstable for s in (first, last)]
    try:
        if real and across[0] == across[1]:
            located = arc.locate_singular(test)
        elif test(arc.start) * test(arc.end) < 0:
            located = arc.sharpen(test, arc.bracket(test))
        else:
            located = _locate(arc, index)
    except NoSolution:
        if len(crossed) == 1:
            raise
        return []
    solution = located.station.linearization
    largest = 1e-3 * abs(_rise(arc, index)) + 100 * solution.neutral_band
    if abs(solution.exponents[index].real) > largest:
        raise StepTooLong(_JUMP)
    if not located.error[-1] < 1e-3 * arc.scale[-1]:
        return []
    if len(crossed) == 1:
        return [_event("period_doubling" if flipping else "branch_point", arc, located, index)]
    if abs(solution.exponents[crossed[-1]].real) > 1e-4 * largest + 100 * solution.neutral_band:
        return []
    return _events_at(arc, located, crossed)


def _events_at(
    arc: Arc, located: Located, indices: Iterable[int], *, turns: bool = False
) -> list[Event]:
    """One event for each distinct critical exponent, marked as multiple if it is repeated."""
    solution, events = located.station.linearization, list[Event]()
    for index in indices:
        exponent = solution.exponents[index]
        kind = crossing_kind(exponent, solution)
        if exponent.imag < 0 and kind in ("hopf", "torus"):
            continue
        event = _event(kind, arc, located, index, turns=turns)
        twins = [
            e.special
            for e in events
            if e.special and event.special and e.special.is_same(event.special)
        ]
        for twin in twins:
            twin.multiple = True
        events += [] if twins else [event]
    return events


def _pitchfork_from_its_side(arc: Arc) -> list[Event]:
    """The parameter turns back while an exponent only touches zero."""
    try:
        located = arc.locate_singular(parameter_speed)
    except NoSolution:
        return []
    solution = located.station.linearization
    sizes = np.abs(solution.exponents)
    at_ends = max(s.linearization.least_exponent for s in (arc.start, arc.end))
    critical = np.flatnonzero(sizes <= 1e-3 * at_ends + 100 * solution.neutral_band)
    return _events_at(arc, located, critical, turns=True)


def _in_halves(arc: Arc, vertical: bool, turns: bool) -> list[Event]:
    cut = 0.47
    try:
        if arc.length < _NARROWEST:
            return _inseparable(arc, turns)
        middle = arc.at(cut)
    except NoSolution:
        if arc.length > 1e-3:
            raise
        return _inseparable(arc, turns)
    early, late = (
        _events(Arc(*ends), vertical) for ends in ((arc.start, middle), (middle, arc.end))
    )
    return [e._replace(place=cut * e.place) for e in early] + [
        e._replace(place=cut + (1 - cut) * e.place) for e in late
    ]


def _inseparable(arc: Arc, turns: bool) -> list[Event]:
    """Whatever happens within an arc that cannot be cut further, as degenerate points."""
    first, last = arc.start.linearization, arc.end.linearization
    crossed = range(*sorted((first.census.unstable, last.census.unstable)))
    indices = list(crossed) or [int(np.abs(last.exponents.real).argmin())]
    # Real parts that truly cross within so short an arc are tiny at its ends.
    rest = np.abs(np.delete(first.exponents, indices))
    usual = 1.0 if first.period else rest.max() if len(rest) else 0.0
    growth = growth_test(indices[0])
    if max(abs(growth(arc.start)), abs(growth(arc.end))) > 100 * first.neutral_band + 1e-3 * usual:
        raise StepTooLong(_JUMP)
    u, problem = arc.interpolate(0.5), arc.start.problem.tightened()
    middle = Located(
        0.5, Station.at(problem, u, arc.chord, problem.linearize(u)), np.abs(arc.chord)
    )
    events = _events_at(arc, middle, indices, turns=turns)
    for special in (event.special for event in events if event.special):
        special.multiple = True
    return events
