"""The one pseudo-arclength loop.

Lengths are measured in the units of the problem's scale, in which the longest step is about 1.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from bifurc.continuation.newton import correct, tangent_at
from bifurc.continuation.problem import ContinuationPoint, NoSolution
from bifurc.continuation.step_interval import StepInterval
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import larger, smaller
from bifurc.numerics.linalg.matrices import norm
from bifurc.numerics.ode.field import Array

_LONGEST = 0.9871  # not round, so that steps do not land on bifurcations at round values
_SHORTEST = 1e-8
_AIMED_TURN = 0.22  # radians between one tangent and the next
_SHARPEST_TURN = 0.55
_NOISY = 1e-3  # a step that fails although it is this short may have failed from noise
_MOST_STEPS = 5000
_MOST_CRAWLING_STEPS = 80

Bounds = Mapping[int, tuple[float, float]]


class StepTooLong(NoSolution):
    """An observer cannot tell what happened within a step."""


class TooRough(NoSolution):
    """An observer needs the same step again on the tightened problem."""


class Stalled(Exception):
    """The branch cannot be followed further. The message says why."""

    def __init__(self, reason: object, point: ContinuationPoint) -> None:
        super().__init__(str(reason))
        self.point = point


class Observer(Protocol):
    """Watches the branch as it is traced."""

    def longest_step(self, point: ContinuationPoint) -> float:
        """A limit on the next step."""

    def accept(self, interval: StepInterval) -> bool:
        """Record a step and say whether to go on, or raise `NoSolution` to have it shortened."""


class _Trail(NamedTuple):
    """The last step, while the unknowns are still the same.

    Attributes
    ----------
    miss
        From the cubic's prediction to the solution. A step as long misses by nearly the same.
    """

    start: ContinuationPoint
    step: float
    miss: Array | None


def follow(
    start: ContinuationPoint, observer: Observer, bounds: Bounds, *, step: float = 0.3
) -> None:
    """Follow a branch in the direction of its tangent until the observer stops.

    `bounds` gives intervals for some unknowns, by negative index. A step lands exactly on a bound
    and never passes it, since the equations may mean nothing beyond.
    """
    here, trail, may_grow, crawling = start, None, True, 0
    for _ in range(_MOST_STEPS):
        step = min(step, _LONGEST, observer.longest_step(here))
        try:
            interval, turn, miss = _take_step(here, trail, step, bounds)
            if not observer.accept(interval):
                return
        except NoSolution as refusal:
            if isinstance(refusal, TooRough) and (sharper := _tightened(here)) is not here:
                here = sharper
                continue
            step, may_grow = 0.47 * step, False
            if step < _SHORTEST:
                raise Stalled(refusal, here) from None
            if step < _NOISY:
                here = _tightened(here)
            continue
        crawling = crawling + 1 if step < _NOISY else max(crawling - 3, 0)
        if crawling > _MOST_CRAWLING_STEPS:
            raise Stalled("only very short steps converge", here)
        try:
            here = interval.end.problem.adapt(interval.end)
        except NoSolution as refusal:
            raise Stalled(refusal, here) from None
        is_same = here.linearization is interval.end.linearization
        trail = (
            _Trail(interval.start, step, miss if trail and not here.problem.slides else None)
            if is_same
            else None
        )
        step *= min(2.0 if may_grow else 1.0, _AIMED_TURN / max(turn, 1e-3))
        may_grow = True
    raise Stalled(f"it has not ended after {_MOST_STEPS} steps", here)


def past_corner(here: ContinuationPoint) -> ContinuationPoint | None:
    """A point just beyond a kink at which the loop has stalled, if the branch goes on there.

    Just across the kink the Jacobian is that of the other side. Its null vector is the new tangent,
    in whichever sense leads to a solution that has that tangent too.
    """
    problem, scale = here.problem, here.scale
    for reach in (1e-5, 1e-4):
        across = here.u + reach * here.tangent
        for sense in (1, -1):
            with suppress(NoSolution):
                border = sense * here.tangent / scale**2
                tangent = tangent_at(problem, across, problem.linearize(across), border).tangent
                guess = here.u + 30 * reach * tangent
                there = correct(problem, guess, tangent / scale**2, scale, reach=10 * reach)
                onward = (there.u - here.u) / norm(there.u - here.u, scale)
                if min(there.tangent @ (tangent / scale**2), onward @ (tangent / scale**2)) > 0.98:
                    return problem.adapt(there)
    return None


def _tightened(here: ContinuationPoint) -> ContinuationPoint:
    problem = here.problem.tightened()
    if problem is not here.problem:
        with suppress(NoSolution):
            return correct(problem, here.u, here.normal, here.scale)
    return here


def _predict(here: ContinuationPoint, trail: _Trail | None, step: float) -> Array:
    """Along a cubic or parabola through the previous point, or else along the tangent."""
    guess, earlier = np.empty(len(here.u)), trail.start if trail else here
    _extrapolate(
        here.u,
        here.tangent,
        earlier.u,
        earlier.tangent,
        here.scale,
        step,
        not here.problem.slides,
        guess,
    )
    return guess


@small_kernel
def _extrapolate(
    u: Array, tangent: Array, old_u: Array, old_tangent: Array, scale: Array, step: float,
    cubic: bool, guess: Array,
) -> None:  # fmt: skip
    for i in range(len(u)):
        guess[i] = u[i] - old_u[i]
    distance, old_speed = norm(guess, scale), norm(old_tangent, scale)
    ratio = step / distance if step < 4 * distance else 0.0
    for i in range(len(u)):
        bend = distance * tangent[i] - guess[i]
        turn = distance * (tangent[i] - old_tangent[i] / old_speed)
        twist = (1 + ratio) * (2 * bend - turn) if cubic else 0.0
        guess[i] = u[i] + step * tangent[i] + ratio * ratio * (bend + twist)


@small_kernel
def _turn(tangent: Array, next_tangent: Array, chord: Array, scale: Array) -> float:
    cosine = along = 0.0
    for i in range(len(scale)):
        weight = tangent[i] / scale[i] ** 2
        cosine, along = cosine + weight * next_tangent[i], along + weight * chord[i]
    length = norm(chord, scale)
    if length > 1e-4:  # an S-bend can leave the tangents parallel, but not the chord
        cosine = smaller(cosine, along / length)
    return math.acos(smaller(larger(cosine, -1.0), 1.0))


def _take_step(
    here: ContinuationPoint, trail: _Trail | None, step: float, bounds: Bounds
) -> tuple[StepInterval, float, Array]:
    """The new interval, the angle through which it turns, and its `miss`."""
    guess = predicted = _predict(here, trail, step)
    if trail and trail.step == step and trail.miss is not None:
        guess = predicted + trail.miss
    border, pinned = here.normal, None
    for index, (low, high) in bounds.items():
        if not low <= guess.item(index) <= high:
            bound = low if guess[index] < low else high
            step *= (bound - here.u[index]) / (guess[index] - here.u[index])
            guess, border = _predict(here, trail, step), np.zeros(len(guess))
            guess[index], border[index], pinned = bound, np.sign(here.tangent[index]), index
    there = correct(here.problem, guess, border, here.scale, reach=0.6 * step + 1e-5)
    if pinned is not None:
        there.u[pinned] = guess[pinned]
    interval = StepInterval(here, there)
    turn = _turn(here.tangent, there.tangent, interval.chord, here.scale)
    if not turn <= _SHARPEST_TURN:
        raise StepTooLong("the branch has a corner")
    for index, (low, high) in bounds.items():
        if not low <= interval.end.u.item(index) <= high:
            interval = StepInterval(
                here, interval.where(index, low if interval.end.u[index] < low else high).point
            )
    return interval, turn, there.u - predicted
