"""Choosing between a linear and a logarithmic axis, and its limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bifurc.errors import InputError

Array = NDArray[np.float64]

_MARGIN = 0.05
_ROUNDOFF = 1e-12
_LEAST_LOG_SPAN = 30  # the ratio of values below which a logarithmic axis has hardly two ticks
_DEPTH = 1e-9  # of the largest value: an axis that went deeper would flatten all the rest
_BELOW_MEDIAN = 1e-3  # but where most values are that deep, it goes this far below their median


@dataclass(frozen=True, kw_only=True)
class Scale:
    """An axis. A logarithmic one that must also show zero is linear below `floor`."""

    limits: tuple[float, float]
    log: bool = False
    floor: float | None = None


def needs_log(curves: Sequence[tuple[Array, Array]]) -> bool:
    """Whether a linear axis would squeeze a third of the (x, y) curves into its lowest tenth."""
    y, weights = _pooled(curves)
    if not _nonnegative(y):
        return False
    third, least = (_quantile(y[y > 0], weights[y > 0], share) for share in (1 / 3, 0.01))
    return third < y[-1] / 10 and least < y[-1] / _LEAST_LOG_SPAN


def quantile_of(curves: Sequence[tuple[Array, Array]], share: float) -> float:
    """The height below which the (x, y) curves lie over this share of their width."""
    return _quantile(*_pooled(curves), share)


def deepest_shown(curves: Sequence[tuple[Array, Array]]) -> float:
    """The value below which a logarithmic axis for these (x, y) curves should not go."""
    y, weights = _pooled(curves)
    if not (y > 0).any():
        return 0.0
    return min(_DEPTH * y[-1], _BELOW_MEDIAN * _quantile(y[y > 0], weights[y > 0], 0.5))


def range_needs_log(low: float, high: float, points: Array) -> bool:
    """Whether a range spans decades, and a linear axis would press half its points to one end."""
    return bool(0 < 1000 * low <= high and len(points) and np.mean(points < high / 50) >= 0.5)


def linear_scale(values: Array) -> Scale:
    """Limits that hold the values with a margin."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    margin = _MARGIN * (high - low if high - low > 1e-9 * size else size or 1.0)
    return Scale(limits=(low - margin, high + margin))


def log_scale(curves: Sequence[tuple[Array, Array]], points: Array, deepest: float = 0.0) -> Scale:
    """Limits that hold the curves and the points, but not a curve's last plunge to zero.

    Nor do they hold what is below `deepest`.
    """
    y, weights = _pooled([*curves, *((np.zeros(1), np.array([value])) for value in points)])
    if not _nonnegative(y):
        raise InputError("a logarithmic axis needs values that are positive, or zero in places")
    low, high = math.log10(max(y[y > 0][0], deepest)), math.log10(y[-1])
    if y[0] > 0:
        margin = _MARGIN * max(high - low, 0.1)
        return Scale(limits=(10 ** (low - margin), 10 ** (high + margin)), log=True)
    lowest = min([_quantile(y[y > 0], weights[y > 0], 0.01), *points[points > _ROUNDOFF * y[-1]]])
    low = math.floor(math.log10(max(lowest, deepest)))
    floor = 10.0**low
    return Scale(
        limits=(-0.25 * floor, 10 ** (high + _MARGIN * (high - low))), log=True, floor=floor
    )


def series_scale(series: Sequence[Array], *, log: bool | None) -> Scale:
    """A scale for time series: logarithmic for peaks of unlike size or for deep troughs.

    A trough is a value from which the series recovers. A decay for good has no lowest point,
    so it may leave the axes. So may a trough so deep that it would flatten other series.
    """
    everything = np.concatenate([np.zeros(0), *series])
    series = [values[np.isfinite(values)] for values in series]
    positive = [values[values > 0] for values in series if (values > 0).any()]
    if log is False or (log is None and not _nonnegative(np.sort(np.concatenate([[0], *series])))):
        return linear_scale(everything)
    peaks = np.array([values.max() for values in positive])
    troughs = np.array([_deepest_trough(values) for values in positive])
    if log is None and peaks.max() < 50 * peaks.min() and np.all(troughs > peaks / 300):
        return linear_scale(everything)
    lowest = min([*troughs, *peaks * 1e-4], default=0.0)
    if len(peaks) > 1:
        lowest = max(lowest, _DEPTH * peaks.min())
    shown = [np.where(v > 0, np.maximum(v, lowest), v) if (v > 0).any() else v for v in series]
    # A series that merely starts from zero needs no place for zero on the axis.
    shown = [values[values != 0] if values.any() else values for values in shown]
    return log_scale([(np.zeros(len(values)), values) for values in shown], np.zeros(0))


def _deepest_trough(values: Array) -> float:
    """The least value with a tenfold one both before and after it; the peak if there is none."""
    before = np.maximum.accumulate(values)
    after = np.maximum.accumulate(values[::-1])[::-1]
    return float(values[10 * values < np.minimum(before, after)].min(initial=values.max()))


def _nonnegative(rising: Array) -> bool:
    """Whether some values are positive and none is negative by more than roundoff."""
    return bool(len(rising) and rising[-1] > 0 and rising[0] >= -_ROUNDOFF * rising[-1])


def _pooled(curves: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """All finite y values in rising order, each weighted by the width of x that it covers."""
    y = np.concatenate([np.zeros(0), *(y for _, y in curves)])
    widths = (np.abs(np.gradient(x)) if len(x) > 1 else np.zeros(len(x)) for x, _ in curves)
    weights = np.nan_to_num(np.concatenate([np.zeros(0), *widths]))
    order = np.argsort(y)
    order = order[np.isfinite(y[order])]
    return y[order], weights[order]


def _quantile(rising: Array, weights: Array, share: float) -> float:
    total = np.cumsum(weights)
    return float(rising[np.searchsorted(total, share * total[-1])])
