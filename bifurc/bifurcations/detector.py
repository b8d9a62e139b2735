"""What the tracer asks about each step of a branch or curve."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, StepInterval
from bifurc.numerics.ode.field import Array

_STANDING = 1e-4  # a parameter whose speed changes by less does not turn: its sign is noise
_TURN_WIDTH = 1e-3  # of a step; a turn only cuts it into pieces, so it need not be sharp


class Event(NamedTuple):
    """Something within a step: a special point, a turn of a parameter, or both."""

    place: float
    point: ContinuationPoint
    special: BifurcationPoint | None = None
    turns: bool = False


def parameter_speed(point: ContinuationPoint, index: int = -1) -> float:
    """Its entry in the scaled unit tangent."""
    return point.speeds[index]


class Detector:
    """Finds the special points of one kind of branch or curve. This one finds none.

    Attributes
    ----------
    kind
        What results call the branch: ``"regular"`` in one parameter, or what a curve follows.
    """

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def test_functions(self, point: ContinuationPoint) -> Array:
        """Smooth functions whose zeros are special points. Steps shorten where one dips."""
        return np.empty(0)

    def events(self, interval: StepInterval) -> list[Event]:
        """What lies within a step, or raise `StepTooLong`. Here, just where a parameter turns."""
        events, varying = [], interval.start.linearization.solution.problem.varying
        for index in range(-len(varying), 0):
            speed = partial(parameter_speed, index=index)
            before, after = speed(interval.start), speed(interval.end)
            if before * after < 0 and abs(before - after) > _STANDING:
                turn = interval.bracket(speed, width=_TURN_WIDTH)
                events.append(Event(turn.place, turn.point, turns=True))
        return events

    def describe(self, point: ContinuationPoint) -> tuple[int, str]:
        """The number of unstable exponents, and on a curve the bifurcation's type."""
        return point.linearization.stability.counts.unstable, ""

    def critical_exponent(self, point: ContinuationPoint) -> complex:
        """On a curve of bifurcations, the exponent that stays on the imaginary axis."""
        return 0j

    def least_error(self, point: ContinuationPoint) -> float:
        """Of a mark's parameters, besides what solving for it more accurately shows."""
        return 0.0

    def longest_step(self, point: ContinuationPoint) -> float:
        return math.inf

    def terminus(self, interval: StepInterval) -> BifurcationPoint | None:
        """The special point just ahead at which a curve must stop, if it is that close."""
        return None
