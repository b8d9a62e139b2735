"""Seasonal profiles: periodic functions given by a table of values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import NDArray
from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import finite_number, shown, unknown_name
from bifurc.model.symbolic.nonsmooth import stairs, whole

_KEYS = ("values", "times", "period", "interpolation")
_INTERPOLATIONS = ("step", "linear")


class SeasonalProfile:
    """A periodic function that is constant, or linear, between its rows.

    Without `times` the rows share the period equally, and a linear profile passes through each
    value at the middle of its share, so that both kinds have the same mean and phase.
    """

    def __init__(self, name: str, entries: object, period: Expr | None) -> None:
        self.where = f"Table {name}"
        if not isinstance(entries, Mapping):
            raise InputError(f"{self.where} must have the keys 'values' or 'file', and 'period'.")
        for key in entries:
            if key not in _KEYS:
                raise InputError(f"{self.where}: {unknown_name(key, _KEYS, 'key')}")
        if period is None or not float(period) > 0:
            raise InputError(
                f"{self.where} needs a 'period': a positive number, the time it spans."
            )
        interpolation = entries.get("interpolation", "step")
        if interpolation not in _INTERPOLATIONS:
            error = unknown_name(interpolation, _INTERPOLATIONS, "interpolation")
            raise InputError(f"{self.where}: {error}")
        self.period = period
        self.is_linear = interpolation == "linear"
        self.values = self._column(entries, "values")
        if "times" in entries:
            self.phases = self._phases(self._column(entries, "times"))
        else:
            self.phases = (np.arange(len(self.values)) + self.is_linear / 2) / len(self.values)

    def __call__(self, time: Expr) -> Expr:
        cycles = time / self.period
        phase = cycles - whole(cycles)
        # The last row of the period before and the first of the next close the circle.
        knots = np.concatenate([self.phases[-1:] - 1, self.phases, self.phases[:1] + 1])
        values = np.concatenate([self.values[-1:], self.values, self.values[:1]])
        level = stairs(phase, self.phases, values[:-1])
        if not self.is_linear:
            return level
        slope = stairs(phase, self.phases, np.diff(values) / np.diff(knots))
        return se.Add(level, slope * (phase - stairs(phase, self.phases, knots[:-1])))

    def _column(self, entries: Mapping[str, Any], key: str) -> NDArray[np.float64]:
        column = entries.get(key)
        if not isinstance(column, list) or not 1 < len(column) <= limits.TABLE_ROWS:
            raise InputError(
                f"{self.where}: '{key}' must be a list of 2 to {limits.TABLE_ROWS:,} numbers, "
                f"not {shown(column)}."
            )
        return np.array([finite_number(x, f"{self.where}: each of the {key}") for x in column])

    def _phases(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        if len(times) != len(self.values) or np.any(np.diff(times) <= 0):
            raise InputError(f"{self.where} needs one time for each value, and rising times.")
        phases = times / float(self.period)
        if abs(phases[-1] - phases[0] - 1) < 1e-12 and self.values[-1] == self.values[0]:
            phases, self.values = phases[:-1], self.values[:-1]
        if phases[-1] - phases[0] > 1 - 1e-12:
            raise InputError(
                f"{self.where}: the times run from {times[0]:g} to {times[-1]:g}, which does not "
                f"fit within one period of {float(self.period):g}. Give both in the same unit."
            )
        order = np.argsort(phases % 1)
        self.values = self.values[order]
        return (phases % 1)[order]
