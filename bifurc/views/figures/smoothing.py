"""Smooth curves through the solutions of a branch, with no extreme that was not computed.

Each coordinate is a monotone cubic of chord length (the slopes of Fritsch and Butland), so a
fold stays where it was located. SciPy's ``PchipInterpolator`` is the same curve, but importing
it takes longer than drawing a diagram.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

STEPS = 8  # drawn segments between two solutions


def smooth(x: Array, y: Array, *, log_y: bool = False) -> tuple[Array, Array]:
    """Return the curve with `STEPS` segments to each interval: solution i is at ``i * STEPS``."""
    if len(x) < 2:
        return x, y
    # A curve that runs into zero does so along a line, not an exponential.
    if log_y and y.min() > 0 and not (_starts_at_zero(y) or _starts_at_zero(y[::-1])):
        fine_x, fine_log = smooth(x, np.log(y))
        return fine_x, np.exp(fine_log)
    chords = np.hypot(_relative_steps(x), _relative_steps(y))
    chords = np.maximum(np.nan_to_num(chords, nan=1.0), 1e-12)
    return _monotone_cubic(chords, x), _monotone_cubic(chords, y)


def _starts_at_zero(positive: Array) -> bool:
    """Whether the first value is a rounded zero, and not part of a steady steep rise."""
    first, *second = np.diff(np.log10(positive[:3]))
    return bool(first > max([6, *(5 * rise for rise in second)]))


def _relative_steps(values: Array) -> Array:
    finite = values[np.isfinite(values)]
    return np.diff(values) / ((np.ptp(finite) if len(finite) else 0) or 1.0)


def _monotone_cubic(chords: Array, values: Array) -> Array:
    rises = np.diff(values)
    slopes = _slopes(chords, np.nan_to_num(rises / chords))
    s = np.arange(STEPS)[:, None] / STEPS
    bulge = chords * s * (1 - s) * ((1 - s) * slopes[:-1] - s * slopes[1:])
    fine = values[:-1] + s * s * (3 - 2 * s) * rises + bulge
    fine[0] = values[:-1]
    return np.append(fine.T.ravel(), values[-1])


def _slopes(chords: Array, secants: Array) -> Array:
    if len(secants) == 1:
        return np.repeat(secants, 2)
    before, after = secants[:-1], secants[1:]
    weight = (2 * chords[1:] + chords[:-1]) / (3 * (chords[1:] + chords[:-1]))
    with np.errstate(all="ignore"):
        harmonic = 1 / (weight / before + (1 - weight) / after)
    inner = np.where(np.sign(before) * np.sign(after) > 0, harmonic, 0.0)
    first, last = _end_slope(chords, secants), _end_slope(chords[::-1], secants[::-1])
    return np.concatenate([[first], inner, [last]])


def _end_slope(chords: Array, secants: Array) -> float:
    parabola = secants[0] + (secants[0] - secants[1]) * chords[0] / (chords[0] + chords[1])
    return float(np.clip(parabola, min(0, 3 * secants[0]), max(0, 3 * secants[0])))
