"""Piecewise polynomials, and the matrices of collocation at Lobatto and at Radau points.

Within each interval time runs from 0 to 1. A polynomial of degree k is held by its values at the
k + 1 Lobatto points, which include both ends, or by its Chebyshev coefficients.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.ode.field import Array, Integers


class Scheme(NamedTuple):
    """The matrices for one degree k.

    Attributes
    ----------
    points, weights, highest : (k + 1,)
        The Lobatto points, the weights of their quadrature, and Legendre's polynomial of degree k.
    to_coefficients, derivative, slopes : (k + 1, k + 1)
        From values to coefficients, from those to the derivative's, and from values to slopes.
    radau, slopes_at_radau : (k,), (k, k + 1)
        The Radau points, which end with 1, and the slopes there from the values at 0 and at them.
    """

    points: Array
    weights: Array
    highest: Array
    to_coefficients: Array
    derivative: Array
    slopes: Array
    radau: Array
    slopes_at_radau: Array


def basis(places: Array, degree: int) -> Array:
    """The matrix from coefficients to the values at these places."""
    return np.cos(np.outer(np.arccos(2 * places - 1), np.arange(degree + 1)))


@cache
def evenly(count: int, degree: int) -> Array:
    """The `basis` for evenly spaced places, with both ends. Shared, so not to be written to."""
    return basis(np.linspace(0, 1, count), degree)


@cache
def scheme(degree: int) -> Scheme:
    last = [0] * degree + [1]
    points = np.concatenate(([0.0], (legendre.legroots(legendre.legder(last)) + 1) / 2, [1.0]))
    highest, at_points = legendre.legval(2 * points - 1, last), basis(points, degree)
    to_coefficients = np.linalg.inv(at_points).astype(float)
    derivative: Array = np.pad(2 * chebyshev.chebder(np.eye(degree + 1)), ((0, 1), (0, 0)))
    radau = np.append((legendre.legroots([0] * (degree - 1) + [-1, 1])[:-1] + 1) / 2, 1.0)
    at_radau = basis(np.append(0.0, radau), degree)
    return Scheme(
        points, 1 / (degree * (degree + 1) * highest**2), highest,
        to_coefficients, derivative, at_points @ derivative @ to_coefficients,
        radau, at_radau[1:] @ derivative @ np.linalg.inv(at_radau),
    )  # fmt: skip


@small_kernel
def _write_values(coefficients: Array, intervals: Integers, places: Array, values: Array) -> None:
    for row in range(len(places)):
        series, x = coefficients[intervals[row]], 2 * places[row] - 1
        for i in range(series.shape[1]):  # Clenshaw's recurrence
            later = latest = 0.0
            for j in range(len(series) - 1, 0, -1):
                later, latest = series[j, i] + 2 * x * later - latest, later
            values[row, i] = series[0, i] + x * later - latest


def values_in(coefficients: Array, intervals: Integers, places: Array) -> Array:
    """Of polynomials (m, k + 1, n), at a place in each of these intervals; one row for each."""
    values = np.empty((len(places), coefficients.shape[2]))
    _write_values(coefficients, intervals, places, values)
    return values


def located(starts: Array, times: Array) -> tuple[Integers, Array]:
    """The interval of each time, and its place in that. `starts` ends with the last one's end."""
    intervals = starts[1:-1].searchsorted(times, side="right")
    begins = starts[intervals]
    return intervals, (times - begins) / (starts[intervals + 1] - begins)


def pieces_of(counts: Integers) -> tuple[Integers, Array, Array]:
    """For intervals cut into so many equal pieces: each one's interval, place and share of it."""
    intervals, shares = np.arange(len(counts)).repeat(counts), 1 / counts.repeat(counts)
    before = np.arange(len(intervals)) - (counts.cumsum() - counts).repeat(counts)
    return intervals, before * shares, shares


@small_kernel
def _write_extremes(samples: Array, extremes: Array) -> None:
    m, count, n = samples.shape
    for side in range(2):
        for i in range(n):
            sign, best = 2.0 * side - 1, -np.inf
            for s in range(m):
                for j in range(1, count - 1):
                    before, here = sign * samples[s, j - 1, i], sign * samples[s, j, i]
                    after = sign * samples[s, j + 1, i]
                    slope, bend = (after - before) / 2, 2 * here - before - after
                    best = max(best, before, here, after)
                    if abs(slope) < (1.0 if j in (1, count - 2) else 0.6) * bend:
                        best = max(best, here + slope * slope / (2 * bend))
            extremes[side, i] = sign * best


def extremes_of(samples: Array) -> Array:
    """The lows and the highs of even samples (m, count, n), by parabolas through each three."""
    extremes = np.empty((2, samples.shape[2]))
    _write_extremes(samples, extremes)
    return extremes
