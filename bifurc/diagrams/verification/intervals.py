"""The regions of one parameter: intervals throughout which the attractors are the same."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from bifurc.diagrams.verification.accounting import Sighting
from bifurc.diagrams.verification.range_survey import RangeSurvey
from bifurc.results.regions import Region, RegionAttractor

_ORDER = ("equilibrium", "periodic", "torus", "chaotic", "diverged", "unresolved")
_UNEXPLAINED = RegionAttractor(
    attractor="unresolved", reason="No stable solution is traced here, and no run gave a verdict."
)


class _Reach(NamedTuple):
    """The values over which one sighting is taken to hold."""

    low: float
    high: float
    found: RegionAttractor


def in_order(attractors: list[RegionAttractor]) -> tuple[RegionAttractor, ...]:
    """The simplest first."""

    def rank(found: RegionAttractor) -> tuple[object, ...]:
        is_traced = found.branch is not None or found.solution is not None
        return (
            _ORDER.index(found.attractor), not is_traced, found.period_multiple or 0,
            -len(found.absent), found.absent, found.branch or 0,
        )  # fmt: skip

    return tuple(sorted(attractors, key=rank))


def regions_of(survey: RangeSurvey) -> tuple[Region, ...]:
    """Cut the range wherever a stable piece or an attractor without a branch begins or ends."""
    errors = dict.fromkeys(survey.cover.cuts(), 0.0)
    reaches = list(_reaches(survey, errors))
    regions: list[Region] = []
    for low, high in pairwise(sorted(errors)):
        middle = (low + high) / 2
        found = [piece.attractor for piece in survey.cover.pieces_at(middle)]
        found += [reach.found for reach in reaches if reach.low < middle < reach.high]
        attractors = in_order(found or _nearest(survey, middle))
        if regions and _kinds(regions[-1].attractors) == _kinds(attractors):
            earlier = regions.pop()
            low, attractors = (
                earlier.from_ or 0.0,
                tuple(map(_common, earlier.attractors, attractors)),
            )
        regions.append(
            Region(from_=low, to=high, attractors=attractors, error=max(errors[low], errors[high]))
        )
    return tuple(regions)


def _reaches(survey: RangeSurvey, errors: dict[float, float]) -> Iterator[_Reach]:
    """Each sighting holds up to the edges between its value and the neighbouring ones.

    The edges at which the attractors change are added to `errors`, with their uncertainty.
    """
    values, cuts = survey.values, sorted(errors)
    sightings = [survey.untraced_at(value) for value in values]
    edges = [survey.cover.low]
    for (low, before), (high, after) in pairwise(zip(values, sightings, strict=True)):
        middle = (low + high) / 2
        between = cuts[bisect(cuts, low) : bisect(cuts, high)]
        # An attractor without a branch most often begins where a stable solution is lost.
        lost = [cut for cut in between if any(loss.value == cut for loss in survey.cover.losses)]
        edge = min(lost, key=lambda cut: abs(cut - middle), default=middle)
        if _seen(before) != _seen(after):
            errors.setdefault(edge, (high - low) / 2)
        edges.append(edge)
    for (low, high), here in zip(pairwise([*edges, survey.cover.high]), sightings, strict=False):
        yield from (_Reach(low, high, sighting.found) for sighting in here)


def _seen(sightings: list[Sighting]) -> set[object]:
    return {sighting.kind for sighting in sightings}


def _nearest(survey: RangeSurvey, value: float) -> list[RegionAttractor]:
    """Where nothing is stable: what the nearest simulation between the same two cuts found."""
    cuts = survey.cover.cuts()
    low, high = cuts[bisect(cuts, value) - 1 :][:2]
    inside = [x for x in survey.values if low <= x <= high and survey.untraced_at(x)]
    if not inside:
        return [_UNEXPLAINED]
    nearest = min(inside, key=lambda x: abs(x - value))
    return [sighting.found for sighting in survey.untraced_at(nearest)]


def _kinds(attractors: tuple[RegionAttractor, ...]) -> list[object]:
    return [(found.attractor, found.absent, found.branch) for found in attractors]


def _common(one: RegionAttractor, other: RegionAttractor) -> RegionAttractor:
    """Windows of different long periods are not told apart."""
    return (
        one if one.period_multiple == other.period_multiple else replace(one, period_multiple=None)
    )
