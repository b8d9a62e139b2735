"""Functions given by a table of values: seasonal profiles, and series that do not repeat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import NDArray
from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import finite_number, shown, unknown_name
from bifurc.model.symbolic.nonsmooth import choose, stairs, step, whole

_KEYS = ("values", "times", "period", "interpolation", "repeats")
_INTERPOLATIONS = ("step", "linear")


class SeasonalProfile:
    """A periodic function that is constant, or linear, between its rows.

    Without `times` the rows share the period equally, and a linear profile passes through each
    value at the middle of its share, so that both kinds have the same mean and phase.

    With ``repeats = false`` it has no period, and keeps its first and last value beyond its times.
    """

    def __init__(self, name: str, entries: object, period: Expr | None) -> None:
        self.where = f"Table {name}"
        if not isinstance(entries, Mapping):
            raise InputError(f"{self.where} must have the keys 'values' or 'file', and 'period'.")
        for key in entries:
            if key not in _KEYS:
                raise InputError(f"{self.where}: {unknown_name(key, _KEYS, 'key')}")
        self.repeats = entries.get("repeats", True)
        if not isinstance(self.repeats, bool):
            raise InputError(f"{self.where}: 'repeats' must be true or false.")
        if not self.repeats and ("period" in entries or "times" not in entries):
            raise InputError(f"{self.where} does not repeat, so it needs 'times' and no 'period'.")
        if self.repeats and (period is None or not float(period) > 0):
            raise InputError(
                f"{self.where} needs a 'period': a positive number, the time it spans."
            )
        interpolation = entries.get("interpolation", "step")
        if interpolation not in _INTERPOLATIONS:
            error = unknown_name(interpolation, _INTERPOLATIONS, "interpolation")
            raise InputError(f"{self.where}: {error}")
        self.period: Expr = period
        self.is_linear = interpolation == "linear"
        self.values = self._column(entries, "values")
        if "times" in entries:
            self.times = self._column(entries, "times")
            if len(self.times) != len(self.values) or np.any(np.diff(self.times) <= 0):
                raise InputError(f"{self.where} needs one time for each value, and rising times.")
            self.phases = self._phases(self.times) if self.repeats else self.times
        else:
            self.phases = (np.arange(len(self.values)) + self.is_linear / 2) / len(self.values)

    def __call__(self, time: Expr) -> Expr:
        if not self.repeats:
            return self._once(time)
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

    def _once(self, time: Expr) -> Expr:
        times, values = self.times, self.values
        if not self.is_linear:
            return stairs(time, times[1:], values)
        level, slope, knot = (
            stairs(time, times[:-1], np.append(first, column))
            for first, column in (
                (values[0], values[:-1]), (0, np.diff(values) / np.diff(times)), (0, times[:-1]),
            )
        )  # fmt: skip
        line = se.Add(level, slope * (time - knot))
        return choose(step(time - float(times[-1]), "kink"), se.RealDouble(values[-1]), line)

    def _column(self, entries: Mapping[str, Any], key: str) -> NDArray[np.float64]:
        column = entries.get(key)
        if not isinstance(column, list) or not 1 < len(column) <= limits.TABLE_ROWS:
            raise InputError(
                f"{self.where}: '{key}' must be a list of 2 to {limits.TABLE_ROWS:,} numbers, "
                f"not {shown(column)}."
            )
        return np.array([finite_number(x, f"{self.where}: each of the {key}") for x in column])

    def _phases(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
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
