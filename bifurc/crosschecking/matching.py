"""Pairing AUTO's special points with ours."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.crosschecking.auto_folder import Found
from bifurc.crosschecking.coordinates import AutoCoordinates, Profile, profile_of
from bifurc.crosschecking.results import AutoRun, Comparison
from bifurc.crosschecking.survey import KINDS, AutoSurvey, Leg
from bifurc.results.branches import Point
from bifurc.systems.system import System

TOLERANCE = 1e-6
_SMALL_STEPS = (2e-3, 5e-5, 1e-6)  # tried in turn, since AUTO misses two crossings in one step
_NEAR = 0.05  # the relative distance up to which two solutions can be the same point
_NEAR_VALUE = 1e-3  # likewise for the parameter, as a fraction of its range


class Matching:
    """Compares the special points, and has AUTO look again wherever the two programs differ."""

    def __init__(self, system: System, coordinates: AutoCoordinates, survey: AutoSurvey) -> None:
        self._system, self._coordinates, self._survey = system, coordinates, survey
        self._width = float(system.widths[0])

    def compare(self, points: Sequence[Point]) -> Iterator[Comparison]:
        """Each of our points with AUTO's nearest of its kind, and then AUTO's other points."""
        profiles = [profile_of(self._system, point) for point in points]
        pairs = [
            (self._separation(point.kind, profiles[index], found), index, found)
            for index, point in enumerate(points)
            for found in self._survey.points
        ]
        partners: dict[int, Found] = {}
        for separation, index, found in sorted(pairs, key=lambda pair: pair[0]):
            if separation <= 1 and index not in partners and found not in partners.values():
                partners[index] = found
        for index, point in enumerate(points):
            yield self._ours(point, profiles[index], partners.get(index))
        # Two rough sightings may turn out, on a closer look, to be one point.
        reported: list[Found] = []
        for found in (found for found in self._survey.points if found not in partners.values()):
            kind = KINDS[found.type]
            again = self._look(kind, found.profile, found.name, _SMALL_STEPS[0])
            if again and any(self._agrees(KINDS[x.type], x.profile, again) for x in reported):
                continue
            reported += [again] if again and again.type in KINDS else []
            yield self._only_theirs(found, again, points, profiles)

    def _separation(self, kind: str, profile: Profile, found: Found) -> float:
        """At most 1 where AUTO's point could be this one."""
        gap = abs(profile.value - found.profile.value) / (_NEAR_VALUE * self._width)
        if KINDS.get(found.type) != kind or gap > 1:
            return math.inf
        return max(gap, self._coordinates.distance(profile, found.profile) / _NEAR)

    def _agrees(self, kind: str, profile: Profile, found: Found) -> bool:
        floor = 0.01 * TOLERANCE * self._width  # a point at zero has no size to be measured against
        is_close = math.isclose(
            profile.value, found.profile.value, rel_tol=TOLERANCE, abs_tol=floor
        )
        return is_close and self._separation(kind, profile, found) <= 1

    def _look(self, kind: str, profile: Profile, name: str, step: float) -> Found | None:
        return self._survey.look_closer(
            profile, name, step, lambda f: self._separation(kind, profile, f) <= 1
        )

    def _ours(self, point: Point, profile: Profile, first: Found | None) -> Comparison:
        partner = first
        for step in _SMALL_STEPS:
            if not (partner and self._agrees(point.kind, profile, partner)):
                seen = self._look(point.kind, profile, f"our {point.label}", step)
                if seen and self._separation(point.kind, profile, seen) <= 1:
                    partner = seen
        ours: dict[str, Any] = {
            "label": point.label,
            "bifurc": profile.value,
            "period_multiple": point.period_multiple,
        }
        if partner is None:
            return Comparison(status="only_bifurc", kind=point.kind, on=point.on, **ours)
        status = "agree" if self._agrees(point.kind, profile, partner) else "differ"
        return replace(self._theirs(partner, status), closer_look=partner is not first, **ours)

    def _only_theirs(
        self,
        found: Found,
        again: Found | None,
        points: Sequence[Point],
        profiles: Sequence[Profile],
    ) -> Comparison:
        kind = KINDS[found.type]
        if again is None:
            return self._theirs(found, "only_auto")
        # A point that was only badly located turns out to be one of ours.
        is_ours = any(self._agrees(p.kind, q, again) for p, q in zip(points, profiles, strict=True))
        if is_ours or self._separation(kind, found.profile, again) > 1:
            return self._theirs(found, "withdrawn")
        return replace(self._theirs(again, "only_auto"), closer_look=True)

    def _theirs(self, found: Found, status: str) -> Comparison:
        profile = found.profile
        return Comparison(
            status=status,
            kind=KINDS[found.type],
            on=profile.on,
            auto=profile.value,
            period_multiple=None if profile.on == "equilibrium" else profile.multiple,
            run=found.run,
            auto_label=found.label,
            maximum=_maximum(profile, self._system),
        )


def _maximum(profile: Profile, system: System) -> dict[str, float]:
    peaks = system.reduction.expand(profile.states, np.array([profile.value])).max(axis=0)
    return {system.model.states[i]: float(peaks[i]) for i in system.reduction.reported}


def run_from(leg: Leg, system: System) -> AutoRun:
    order, peaks = leg.order, [_maximum(found.profile, system) for found in leg.found]
    names = [system.model.states[i] for i in system.reduction.reported]
    return AutoRun(
        number=leg.number,
        on=order.on,
        origin=order.origin,
        branch=order.branch,
        end=leg.end,
        period_multiple=None if order.on == "equilibrium" else order.multiple,
        failed=leg.failed,
        closer_look=order.step is not None,
        values=np.array([found.profile.value for found in leg.found]),
        maximum={name: np.array([peak[name] for peak in peaks]) for name in names},
    )
