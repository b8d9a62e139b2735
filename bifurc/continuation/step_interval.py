"""The piece of a branch between two points, and locating events on it."""

from __future__ import annotations

from collections.abc import Callable
from operator import mul
from typing import NamedTuple

import numpy as np

from bifurc.continuation.newton import correct
from bifurc.continuation.problem import ContinuationPoint, NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import norm
from bifurc.numerics.ode.field import Array

Test = Callable[[ContinuationPoint], float]

# A tightened problem is at least a thousand times more accurate; this leaves a margin of ten.
_TIGHT_OVER_LOOSE = 0.01
_ROUNDING = 16 * np.finfo(float).eps

_BISECTIONS = 24  # on the cubic, which is no more accurate than that
_MOST_BRACKETINGS, _MOST_SECANT_STEPS = 40, 10  # both converge superlinearly, in under ten
_LONGEST_SECANT_STEP = 0.01  # of the interval; a rough zero is nearer than that

# The stencil round a crossing of branches: its places in spacings, and lengths in longest steps.
_STENCIL = np.array([-0.5, 0.5, -1.5, 1.5, -2.5, 2.5])
_WIDEST_SPACING, _FINEST_SPACING = 0.03, 1e-3  # between interpolation error and noise
_MOST_STENCILS = 8
_SHARP, _TOO_UNCERTAIN = 1e-9, 1e-4


class Located(NamedTuple):
    """A zero of a test function.

    Attributes
    ----------
    place
        Where it lies on its interval, from 0 to 1.
    error
        An estimate of the absolute error of each unknown.
    slope
        Of the test function there, by `place`, if known.
    """

    place: float
    point: ContinuationPoint
    error: Array
    slope: float | None = None


def _hermite_weights(s: float) -> tuple[float, float, float, float]:
    """The cubic Hermite weights in

        u(s) = u0 + s c + s (1 - s)^2 (t0 - c) - s^2 (1 - s) (t1 - c).

    Here c is the chord, and t0 and t1 are the tangents at the ends, made as long as the chord.
    """
    return 1.0, s, s * (1 - s) ** 2, -s * s * (1 - s)


class StepInterval:
    """A piece of a branch. Both points solve the same problem, and their tangents agree."""

    def __init__(self, start: ContinuationPoint, end: ContinuationPoint) -> None:
        self.start, self.end = start, end
        self.scale = start.scale
        self.chord = end.u - start.u
        self.length = norm(self.chord, self.scale)

    @lazy
    def normal(self) -> Array:
        """To the hyperplanes on which solutions along the interval are sought."""
        return self.chord / (self.scale * self.scale)

    @lazy
    def _cubic(self) -> Array:
        first, last = (
            point.tangent * (self.length / norm(point.tangent, self.scale)) - self.chord
            for point in (self.start, self.end)
        )
        return np.array([self.start.u, self.chord, first, last])

    def interpolate(self, s: float) -> Array:
        """The cubic with the ends' values and tangents, at a place from 0 to 1."""
        return np.array(_hermite_weights(s)).dot(self._cubic)

    def at(
        self, s: float, *, near: Located | None = None, tight: bool = False, precision: float = 1.0
    ) -> ContinuationPoint:
        """The solution at a place. A solution `near` it improves the guess."""
        guess = self.interpolate(s)
        if near is not None:
            guess += near.point.u - self.interpolate(near.place)
        problem = self.start.problem.tightened() if tight else self.start.problem
        return correct(
            problem, guess, self.normal, self.scale,
            reach=0.5 * self.length + 1e-4,
            precision=min(problem.precision, 0.01 * self.length, precision),
            nearby=(near.point if near else self._nearer_end(s)).linearization,
        )  # fmt: skip

    def _nearer_end(self, s: float) -> ContinuationPoint:
        return self.start if s < 0.5 else self.end

    def where(self, index: int, value: float, *, tight: bool = False) -> Located:
        """The solution at which one unknown, monotonic in the interval, has exactly this value."""
        rising = bool(self.chord[index] > 0)
        low, high, terms = 0.0, 1.0, self._cubic[:, index].tolist()
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            beyond = (sum(map(mul, _hermite_weights(middle), terms)) > value) == rising
            low, high = (low, middle) if beyond else (middle, high)
        try:
            return self._pin(low, self.interpolate(low), index, value, tight)
        except NoSolution:  # next to a turning point the guess must be better
            rough = self.bracket(lambda point: point.u[index] - value)
            return self._pin(rough.place, rough.point.u, index, value, tight)

    def _pin(self, s: float, guess: Array, index: int, value: float, tight: bool) -> Located:
        guess, border = guess.copy(), np.zeros(len(guess))
        guess[index], border[index] = value, np.sign(self.chord[index])
        problem, reach = self.start.problem, 0.2 * self.length + 1e-4
        nearby = self._nearer_end(s).linearization
        loose = point = correct(problem, guess, border, self.scale, reach=reach, nearby=nearby)
        if point.tangent @ self.normal <= 0:
            raise NoSolution("Newton's method lands beyond a turning point")
        if tight:
            problem, nearby = problem.tightened(), loose.linearization
            point = correct(problem, loose.u, border, self.scale, reach=reach, nearby=nearby)
        point.u[index] = value
        error = _TIGHT_OVER_LOOSE * np.abs(point.u - loose.u) + _ROUNDING * np.abs(point.u)
        return Located(s, point, error)

    def bracket(self, test: Test, *, width: float = 1e-5) -> Located:
        """A rough zero of a test that changes sign between the ends (Anderson and Björck)."""
        (a, at_a), (b, at_b) = (0.0, test(self.start)), (1.0, test(self.end))
        best = Located(0.0, self.start, self.chord) if abs(at_a) < abs(at_b) else None
        best = best or Located(1.0, self.end, self.chord)
        for _ in range(_MOST_BRACKETINGS):
            if not at_a * at_b < 0:
                break
            s = (a * at_b - b * at_a) / (at_b - at_a)
            point = self.at(s, near=best if abs(s - best.place) < 0.1 else None)
            value, stride = test(point), s - best.place
            change = value - test(best.point)
            slope = change / stride if abs(stride) > 1e-3 else best.slope  # any shorter is noise
            best = Located(s, point, np.abs(stride * self.chord), slope)
            if abs(value * stride) <= width * abs(change) and abs(stride) < 0.05:
                break
            if value * at_b < 0:
                a, at_a = b, at_b
            else:
                at_a *= 1 - value / at_b if abs(value) < abs(at_b) else 0.5
            b, at_b = s, value
        return best

    def sharpen(self, test: Test, rough: Located) -> Located:
        """Refine a rough zero on the tightened problem, and estimate the error that is left.

        The estimate adds the secant step not taken to a share of the distance between the zeros of
        the ordinary and the tightened problem.
        """
        slope = rough.slope or test(self.end) - test(self.start)

        def step_from(old: Located, value: float) -> tuple[Located, float]:
            place = old.place - min(max(value / slope, -_LONGEST_SECANT_STEP), _LONGEST_SECANT_STEP)
            point = self.at(place, near=old, tight=True)
            return Located(place, point, old.error), test(point)

        here, value = step_from(rough, test(rough.point))
        expected = rough.point.u + self.interpolate(here.place) - self.interpolate(rough.place)
        shift, bias = np.abs(here.point.u - expected), abs(value)
        precision, setbacks = here.point.problem.precision, 0
        for _ in range(_MOST_SECANT_STEPS):
            if abs(value / slope) * self.length <= 0.1 * precision or setbacks > 1:
                break
            there, other = step_from(here, value)
            if abs(other - value) > 1e-3 * abs(value):
                slope = (other - value) / (there.place - here.place)
            if abs(other) < 0.9 * abs(value):
                here, value = there, other
            else:
                setbacks += 1
        speed = np.abs(here.point.tangent) * self.length / abs(slope)
        # The test was evaluated before Newton's last correction.
        unseen = norm(here.point.u - here.point.linearization.u, self.scale)
        error = 2 * abs(value) * speed + _TIGHT_OVER_LOOSE * (shift + bias * speed)
        error += (unseen + 0.1 * precision) * self.scale + _ROUNDING * np.abs(here.point.u)
        return here._replace(error=error)

    def locate_singular(self, test: Test) -> Located:
        """A zero at which branches cross, so that Newton's method fails near it.

        The branch and the test are both smooth through the crossing. They are interpolated from
        solutions on either side, and the error is judged by leaving out the outermost of them.
        """
        low, high = test(self.start), test(self.end)
        centre, spacing = (
            min(max(low / (low - high), 0.0), 1.0),
            min(0.3, _WIDEST_SPACING / self.length),
        )
        best = np.inf, centre, self.start.u, self.chord, self.chord
        for _ in range(_MOST_STENCILS):
            offsets = _STENCIL * spacing
            solved = [self.at(centre + offset, tight=True, precision=1e-10) for offset in offsets]
            values = np.array([test(point) for point in solved])
            points = np.array([point.u for point in solved])
            shift, u, tangent = _interpolate_to_zero(offsets, values, points)
            if abs(shift) > 0.4 * spacing:
                centre = min(max(centre + shift, -0.02), 1.02)
                continue
            error = np.abs(u - _interpolate_to_zero(offsets[:5], values[:5], points[:5])[1])
            centre, uncertainty = centre + shift, norm(error, self.scale)
            if not uncertainty < best[0]:
                break  # closer in, noise grows faster than the interpolation improves
            best = uncertainty, centre, u, tangent, error
            if uncertainty < _SHARP or spacing * self.length < _FINEST_SPACING:
                break
            spacing /= 4
        uncertainty, centre, u, tangent, error = best
        if uncertainty > _TOO_UNCERTAIN:  # as after a jump between two branches that pass close
            raise NoSolution("a crossing of branches cannot be located")
        problem = self.start.problem.tightened()
        # A curve's own equations cannot be evaluated exactly on the crossing.
        beside = u + 1e-13 * tangent / norm(tangent, self.scale)
        point = ContinuationPoint.at(problem, u, tangent, problem.linearize(beside))
        noise = 0.3 * problem.precision * self.scale
        return Located(centre, point, error + noise + _ROUNDING * np.abs(u))


def _interpolate_to_zero(places: Array, values: Array, points: Array) -> tuple[float, Array, Array]:
    """The zero nearest to 0 of the polynomial through `values`, with the point and slope there."""
    width, powers = np.abs(places).max(), np.arange(len(places))
    inverse = np.linalg.inv((places[:, None] / width) ** powers)
    coefficients, x = inverse @ values, 0.0
    for _ in range(12):
        slopes = powers * x ** np.maximum(powers - 1, 0)
        x = float(np.clip(x - (coefficients @ x**powers) / (coefficients @ slopes), -1.5, 1.5))
    if not np.isfinite(x):
        raise NoSolution("a crossing of branches cannot be located")
    changes = inverse @ (points - points[0])
    return x * width, points[0] + x**powers @ changes, slopes @ changes
