"""The one pseudo-arclength loop.

From a solution u0 of F(u) = 0 with the unit tangent t, a step of length h predicts a point by
extrapolation, and corrects it by Newton's method on

    F(u) = 0,    <t, u - prediction> = 0.

Lengths and products are in the units of the problem's scale, in which the longest step is about 1.
The step length is steered by the angle between one tangent and the next.

References
----------
Allgower and Georg, Numerical Continuation Methods: An Introduction (1990).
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
_SHORTEST = 1e-8  # below this, a step is as small as the corrector's own error
_SHORTENING = 0.47  # after a refusal; not a half, so that a retry does not land on an old guess
_MOST_GROWTH = 2.0  # of the step, from one to the next
_AIMED_TURN = 0.22  # radians between one tangent and the next
_SHARPEST_TURN = 0.55  # a step that turns more may have changed branches
_REACH = 0.6  # of the step: a longer correction may be heading for another branch
_NOISY = 1e-3  # a step that fails although it is this short may have failed from noise
MOST_STEPS = 5000  # a hundred times what an ordinary branch takes
_MOST_CRAWLING_STEPS = 80  # noisy ones, on balance; each ordinary step pays off three
_CORNER_REACHES = (1e-5, 1e-4)  # how far ahead of a stall a kink may lie
_STRAIGHT = 0.98  # the cosine that shows that the branch goes on along the tangent beyond a kink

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
    start: ContinuationPoint,
    observer: Observer,
    bounds: Bounds,
    *,
    step: float = 0.3,
    share: float = 1.0,
    most_steps: int = MOST_STEPS,
) -> None:
    """Follow a branch in the direction of its tangent until the observer stops.

    Parameters
    ----------
    bounds
        Intervals for some unknowns, by negative index. A step lands exactly on a bound and never
        passes it, since the equations may mean nothing beyond.
    step, share
        The first step, and the longest as a share of the usual one.
    most_steps
        Refused steps count too.

    Raises
    ------
    Stalled
        If no step succeeds, or there have been too many.
    """
    here, trail, may_grow, crawling = start, None, True, 0
    for _ in range(most_steps):
        step = min(step, share * _LONGEST, observer.longest_step(here))
        try:
            interval, turn, miss = _take_step(here, trail, step, bounds)
            if not observer.accept(interval):
                return
        except NoSolution as refusal:
            if isinstance(refusal, TooRough) and (sharper := _tightened(here)) is not here:
                here = sharper
                continue
            step, may_grow = _SHORTENING * step, False
            if step < _SHORTEST:
                raise Stalled(refusal, here) from None
            if step < _NOISY:
                here = _tightened(here)
            continue
        crawling = crawling + 1 if step < share * _NOISY else max(crawling - 3, 0)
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
        step *= min(_MOST_GROWTH if may_grow else 1.0, _AIMED_TURN / max(turn, 1e-3))
        may_grow = True
    raise Stalled(f"it has not ended after {most_steps} steps, the limit of work", here)


def past_corner(here: ContinuationPoint) -> ContinuationPoint | None:
    """A point just beyond a kink at which the loop has stalled, if the branch goes on there.

    Just across the kink the Jacobian is that of the other side. Its null vector is the new tangent,
    in whichever sense leads to a solution that has that tangent too.
    """
    problem, scale = here.problem, here.scale
    for reach in _CORNER_REACHES:
        across = here.u + reach * here.tangent
        for sense in (1, -1):
            with suppress(NoSolution):
                border = sense * here.tangent / scale**2
                tangent = tangent_at(problem, across, problem.linearize(across), border).tangent
                guess = here.u + 30 * reach * tangent
                there = correct(problem, guess, tangent / scale**2, scale, reach=10 * reach)
                onward = (there.u - here.u) / norm(there.u - here.u, scale)
                normal = tangent / scale**2
                if min(there.tangent @ normal, onward @ normal) > _STRAIGHT:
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
    """Hermite extrapolation from two points and their tangents, unless they are too close."""
    for i in range(len(u)):
        guess[i] = u[i] - old_u[i]
    distance, old_speed = norm(guess, scale), norm(old_tangent, scale)
    ratio = step / distance if step < 4 * distance else 0.0
    for i in range(len(u)):
        bend = distance * tangent[i] - guess[i]
        turn = distance * (tangent[i] - old_tangent[i] / old_speed)
        third = (1 + ratio) * (2 * bend - turn) if cubic else 0.0
        guess[i] = u[i] + step * tangent[i] + ratio * ratio * (bend + third)


@small_kernel
def _turn(tangent: Array, next_tangent: Array, chord: Array, scale: Array) -> float:
    """The larger of the angles from a tangent to the next one and to the chord."""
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
    reach = _REACH * step + 1e-5
    there = correct(here.problem, guess, border, here.scale, reach=reach, nearby=here.linearization)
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
