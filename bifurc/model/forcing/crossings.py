"""The times at which a smooth function of time passes given thresholds."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bifurc.errors import ComputationError

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
# A function of times and, for each, the number of the piece in which it lies.
Piecewise = Callable[[Floats, Integers], Floats]
# The left and right end of each segment, and the piece that holds it.
Segments = tuple[Floats, Floats, Integers]

_MOST_PIECES = 5_000_000
_FIRST_SAMPLES = 32
_BISECTIONS = 64


def check_count(count: float) -> None:
    """Refuse a schedule that would not fit in memory."""
    if not count <= _MOST_PIECES:
        raise ComputationError(
            f"The forcing switches or turns more than {_MOST_PIECES:,} times in this span, or is "
            "not finite there. Check its parameters, or take a shorter time."
        )


def monotone_segments(
    breaks: Floats, slope: Piecewise, inner: list[tuple[Piecewise, Piecewise]]
) -> Segments:
    """Cut the pieces between `breaks` where `slope` changes sign.

    Cutting at the extrema means that two crossings cannot hide between neighbouring samples,
    however briefly a threshold is exceeded. `inner` holds the argument of each sine, exponential
    and the like in the function, innermost first, with its slope. The samples follow these, at
    32 or more to a change of 2π, so that neither a fast wave nor a narrow bump is stepped over.
    """
    pieces = np.arange(len(breaks) - 1)
    counts = np.full(len(pieces), max(_FIRST_SAMPLES, 1024 // len(pieces)))
    segments = _subdivided(breaks[:-1], breaks[1:], pieces, counts)
    for argument, its_slope in inner:
        left, right, piece = _cut_at_extrema(*segments, its_slope)
        change = np.nan_to_num(np.abs(argument(right, piece) - argument(left, piece)))
        segments = _subdivided(
            left, right, piece, 1 + np.floor(_FIRST_SAMPLES * change / (2 * np.pi))
        )
    return _cut_at_extrema(*segments, slope)


def _cut_at_extrema(left: Floats, right: Floats, piece: Integers, slope: Piecewise) -> Segments:
    turning = np.flatnonzero(np.sign(slope(left, piece)) * np.sign(slope(right, piece)) < 0)
    extrema = bisect(lambda t: slope(t, piece[turning]), left[turning], right[turning])
    return (
        np.insert(left, turning + 1, extrema),
        np.insert(right, turning, extrema),
        np.insert(piece, turning, piece[turning]),
    )


def crossing_times(
    function: Piecewise,
    segments: Segments,
    thresholds: Floats | None,
    *,
    slope: Piecewise | None,
) -> Floats:
    """Find where `function`, monotone on each segment, passes a threshold.

    `thresholds` rise, and None stands for all integers. `slope` is given if the function is
    affine on each segment, and the times then come from one division.
    """
    left, right, piece = segments
    at_left, at_right = function(left, piece), function(right, piece)
    ends = np.array([np.minimum(at_left, at_right), np.maximum(at_left, at_right)])
    ends[:, np.isnan(ends[0])] = 0  # undefined here, as in the unused branch of a conditional
    passed = np.floor(ends) + 1 if thresholds is None else thresholds.searchsorted(ends, "right")
    segment, rank = _repeats_with_ranks(passed[1] - passed[0])
    number = passed[0][segment] + rank
    target = number if thresholds is None else thresholds[number]
    left, right, piece = left[segment], right[segment], piece[segment]
    if slope is None:
        return bisect(lambda t: function(t, piece) - target, left, right)
    return np.clip((target - function(0 * left, piece)) / slope(left, piece), left, right)


def bisect(function: Callable[[Floats], Floats], left: Floats, right: Floats) -> Floats:
    """Narrow every bracket at once until its ends are neighbouring floats."""
    starts_above = function(left) >= 0
    for _ in range(_BISECTIONS):
        middle = (left + right) / 2
        if np.all((middle == left) | (middle == right)):
            break
        as_at_start = (function(middle) >= 0) == starts_above
        left, right = np.where(as_at_start, middle, left), np.where(as_at_start, right, middle)
    return np.where(starts_above, left, right)


def _repeats_with_ranks(counts: NDArray) -> tuple[Integers, Integers]:
    """Repeat each position by its count, and number the repeats from zero."""
    check_count(counts.sum())
    counts = counts.astype(np.intp)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _subdivided(left: Floats, right: Floats, piece: Integers, counts: NDArray) -> Segments:
    """Cut each of these adjoining segments into its count of equal parts."""
    owner, rank = _repeats_with_ranks(counts)
    starts = left[owner] + (right - left)[owner] * rank / counts[owner]
    return starts, np.append(starts[1:], right[-1]), piece[owner]
