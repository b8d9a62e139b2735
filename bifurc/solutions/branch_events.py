"""Finding the bifurcations within one step of a branch in one parameter.

Three things are compared between the ends of a step: the number of unstable exponents, the parity
of the real and of the flipping ones, and the direction in which the parameter moves. A step in which
they do not spell exactly one bifurcation is cut in two. A crossing is then located as a zero of the
k-th largest real part, so a neutral saddle is never mistaken for one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifurc.continuation import Arc, Located, NoSolution, Station, StepTooLong
from bifurc.numerics.field import Array
from bifurc.solutions.base import Solution, solution_at
from bifurc.solutions.census import Census, crossing_kind, margins, pairs_traded_places
from bifurc.solutions.special import Special, classify

_NARROWEST = 1e-7  # the length of arc within which crossings count as simultaneous
_VERTICAL = 1e-5  # below this scaled speed, the direction in which the parameter moves is noise


class Event(NamedTuple):
    """Something within a step: a special point, a turn of a parameter, or both."""

    place: float
    station: Station
    special: Special | None
    turns: bool


def parameter_speed(station: Station, index: int = -1) -> float:
    return float(station.tangent[index] / station.scale[index])


def growth_test(index: int, level: float = 0.0) -> Callable[[Station], float]:
    return lambda station: float(station.linearization.exponents[index].real) - level


class BranchEvents:
    """The detector for branches in one parameter."""

    kind = "regular"

    def margins(self, station: Station) -> Array:
        return margins(station.linearization.exponents, station.linearization)

    def describe(self, station: Station) -> tuple[int, str]:
        """How many exponents are not stable, and no type."""
        solution = station.linearization
        return int(np.count_nonzero(solution.exponents.real >= -solution.neutral_band)), ""

    def longest_step(self, station: Station) -> float:
        return np.inf

    def terminus(self, arc: Arc) -> Special | None:
        return None

    def events(self, arc: Arc) -> list[Event]:
        found = _events(arc)
        for event in found:
            assert event.special is not None
            classify(event.special)
        return found


def _census(solution: Solution) -> Census:
    return Census.of(solution.exponents, solution)


def _events(arc: Arc) -> list[Event]:
    first, last = arc.start.linearization, arc.end.linearization
    before, after = _census(first), _census(last)
    speeds = parameter_speed(arc.start), parameter_speed(arc.end)
    vertical = max(map(abs, speeds)) < _VERTICAL
    turns = speeds[0] * speeds[1] < 0 and not vertical
    index = min(before.unstable, after.unstable)
    match (*after.change_from(before), turns):
        case (0, False, False, False) if before.unstable < 2 or not pairs_traded_places(
            first, last
        ):
            return []
        case (0, False, False, True):
            event = _pitchfork_from_its_side(arc)
        case (1, True, False, True):
            event = _event(
                "fold",
                arc,
                arc.sharpen(parameter_speed, arc.bracket(parameter_speed)),
                index,
                turns=True,
            )
        case (1, True, False, False) if vertical:
            change = growth_test(index)(arc.end) - growth_test(index)(arc.start)
            if abs(change) < 1e3 * last.neutral_band:  # nothing moves, so this is noise
                return []
            event = _event("fold", arc, _locate(arc, index), index)
        case (1, True, False, False):
            event = _branch_point(arc, index)
        case (1, False, True, False) | (2, False, False, False):
            event = _oscillation(arc, index, abs(after.unstable - before.unstable))
        case _:
            event = None
    return [event] if event else _in_halves(arc, index, turns)


def _locate(arc: Arc, index: int) -> Located:
    band = max(arc.start.linearization.neutral_band, arc.end.linearization.neutral_band)
    ends = growth_test(index)(arc.start) * growth_test(index)(arc.end)
    return arc.sharpen(
        growth_test(index), arc.bracket(growth_test(index, 0.0 if ends < 0 else band))
    )


def _event(kind: str, arc: Arc, located: Located, index: int, *, turns: bool = False) -> Event:
    station, growth = located.station, growth_test(index)
    exponent = station.linearization.exponents[index]
    special = Special(
        kind, solution_at(station), float(located.error[-1]),
        exponent=0j if kind in ("fold", "branch_point") else 1j * abs(exponent.imag),
        tangent=station.tangent, speed=(growth(arc.end) - growth(arc.start)) / arc.length,
    )  # fmt: skip
    return Event(located.place, station, special, turns)


def _oscillation(arc: Arc, index: int, count: int) -> Event | None:
    try:
        located = _locate(arc, index)
    except NoSolution:
        return None
    solution = located.station.linearization
    kind = crossing_kind(solution.exponents[index], solution)
    if kind not in (("period_doubling",) if count == 1 else ("hopf", "torus")):
        return None
    # Rounding can split a double real exponent into a pair with no real frequency.
    turn = abs(solution.exponents[index].imag)
    if kind == "torus":
        turn = min(turn, np.pi - turn)
    if count == 2 and turn < 30 * solution.neutral_band:
        return None
    _check_is_zero(arc, located, index)
    return _event(kind, arc, located, index)


def _check_is_zero(arc: Arc, located: Located, index: int) -> None:
    """A sign change that is a jump means that the step has changed branch, or passed a kink."""
    growth, band = growth_test(index), located.station.linearization.neutral_band
    change = abs(growth(arc.end) - growth(arc.start))
    if abs(growth(located.station)) > 1e-3 * change + 100 * band:
        raise StepTooLong(
            "stability changes with a jump, as it can where the equations have a kink"
        )


def _branch_point(arc: Arc, index: int) -> Event:
    across = [
        Census.of(station.linearization.exponents_by_part[1], station.linearization)
        for station in (arc.start, arc.end)
    ]
    # With absent states pinned, the equations stay regular where one of them invades.
    invasion = across[0].unstable != across[1].unstable
    located = _locate(arc, index) if invasion else arc.locate_singular(growth_test(index))
    _check_is_zero(arc, located, index)
    return _event("branch_point", arc, located, index)


def _pitchfork_from_its_side(arc: Arc) -> Event | None:
    """The parameter turns back while an exponent only touches zero."""
    try:
        located = arc.locate_singular(parameter_speed)
    except NoSolution:
        return None
    sizes = np.abs(located.station.linearization.exponents)
    index = int(sizes.argmin())
    at_ends = max(np.abs(s.linearization.exponents).min() for s in (arc.start, arc.end))
    if sizes[index] > 1e-3 * at_ends + 100 * located.station.linearization.neutral_band:
        return None
    return _event("branch_point", arc, located, index, turns=True)


def _in_halves(arc: Arc, index: int, turns: bool) -> list[Event]:
    cut = 0.47
    try:
        if arc.length < _NARROWEST:
            return _simultaneous(arc, index, turns)
        middle = arc.at(cut)
    except NoSolution:
        if arc.length > 1e-3:
            raise
        return _simultaneous(arc, index, turns)
    early, late = _events(Arc(arc.start, middle)), _events(Arc(middle, arc.end))
    return [e._replace(place=cut * e.place) for e in early] + [
        e._replace(place=cut + (1 - cut) * e.place) for e in late
    ]


def _simultaneous(arc: Arc, index: int, turns: bool) -> list[Event]:
    """Crossings that cannot be told apart: one degenerate point for each kind among them."""
    first, last = arc.start.linearization, arc.end.linearization
    counts = _census(first).unstable, _census(last).unstable
    crossed = (first.exponents.real > first.neutral_band) != (
        last.exponents.real > last.neutral_band
    )
    indices = (
        np.flatnonzero(crossed)
        if counts[0] != counts[1]
        else [np.abs(last.exponents.real).argmin()]
    )
    a, b = growth_test(indices[0])(arc.start), growth_test(indices[0])(arc.end)
    # Real parts that truly cross within so short an arc are tiny at its ends.
    rest = np.abs(np.delete(first.exponents, indices))
    usual = 1.0 if first.period else rest.max() if len(rest) else np.inf
    if max(abs(a), abs(b)) > 100 * first.neutral_band + 1e-3 * usual:
        raise StepTooLong(
            "stability changes with a jump, as it can where the equations have a kink"
        )
    place = min(max(a / (a - b), 0.0), 1.0) if a != b else 0.5
    u, problem = arc.interpolate(place), arc.start.problem.tightened()
    located = Located(
        place, Station.at(problem, u, arc.chord, problem.linearize(u)), np.abs(arc.chord)
    )
    events: dict[str, Event] = {}
    for k in indices:
        exponent = last.exponents[k]
        nearly_real = abs(exponent.imag) < 30 * last.neutral_band
        kind = "branch_point" if nearly_real else crossing_kind(exponent, last)
        event = events.setdefault(kind, _event(kind, arc, located, int(k), turns=turns))
        assert event.special is not None
        event.special.multiple = True
    return list(events.values())
