"""Reads the period of the forcing from the form of the expressions."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import symengine as se
from symengine import Expr

from bifurc.model.evaluation import value_of
from bifurc.model.nonsmooth import mark_of
from bifurc.model.region import Irregular, Region
from bifurc.model.symbolic import TIME

_ZERO = se.Integer(0)
_LARGEST_MULTIPLE = 1500  # lets a week and a year of 365.25 days have a common period
_CYCLES = {"sin": 2 * se.pi, "cos": 2 * se.pi, "tan": se.pi, "cot": se.pi, "whole": se.Integer(1)}
_TRIALS = 400


class Drift(NamedTuple):
    """An expression seen as ``slope*t`` plus something of this period, or constant if None."""

    slope: Expr
    period: Expr | None


class Periods:
    """Finds periods by one rule for each operation, from the leaves of an expression up."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self._known: dict[Expr, Drift] = {}

    def period(self, expressions: Iterable[Expr]) -> Expr | None:
        """Return a period common to `expressions`, or None if they do not depend on time."""
        drifts = list(map(self.drift, expressions))
        if any(drift.slope != 0 for drift in drifts):
            raise Irregular("they depend on t in a way that neither repeats nor settles")
        return self._common(drift.period for drift in drifts)

    def drift(self, expression: Expr) -> Drift:
        """Split `expression` into a trend and a periodic part, or raise `Irregular`."""
        if expression == TIME:
            return Drift(se.Integer(1), None)
        if TIME not in expression.free_symbols:
            return Drift(_ZERO, None)
        if expression not in self._known:
            self._known[expression] = self._drift(expression)
        return self._known[expression]

    def _drift(self, expression: Expr) -> Drift:
        arguments = expression.args
        if expression.is_Add:
            drifts = list(map(self.drift, arguments))
            slope = se.expand(se.Add(*(drift.slope for drift in drifts)))
            return Drift(slope, self._common(drift.period for drift in drifts))
        if expression.is_Mul:
            moving = [factor for factor in arguments if TIME in factor.free_symbols]
            if len(moving) == 1:
                slope, period = self.drift(moving[0])
                return Drift(slope * se.Mul(*(f for f in arguments if f != moving[0])), period)
        name = mark_of(expression) or type(expression).__name__
        if name in _CYCLES and (inner := self.drift(arguments[0])).slope != 0:
            direction = self.region.sign(inner.slope)
            if direction == 0:
                raise Irregular("the frequency of the forcing is zero")
            period = self._common([direction * _CYCLES[name] / inner.slope, inner.period])
            return Drift(inner.slope if name == "whole" else _ZERO, period)
        return Drift(_ZERO, self.period(arguments))

    def _common(self, periods: Iterable[Expr | None]) -> Expr | None:
        distinct = list(dict.fromkeys(period for period in periods if period is not None))
        if len(distinct) < 2:
            return distinct[0] if distinct else None
        common, *others = sorted(distinct, key=lambda period: -self.region.samples(period)[0])
        for period in others:
            ratios = self.region.samples(common / period)
            if not np.all(np.isfinite(ratios)):
                raise Irregular("a period of the forcing is not finite")
            ratio = Fraction(ratios[0]).limit_denominator(_LARGEST_MULTIPLE)
            if not np.allclose(ratios, float(ratio), rtol=1e-12, atol=0):
                first, second = (self.region.samples(p)[0] for p in (common, period))
                if np.ptp(ratios) > 1e-12 * ratios[0]:
                    raise Irregular("the ratio of two of their periods changes over the range")
                raise Irregular(
                    f"their periods {first:.10g} and {second:.10g} have no common multiple"
                )
            common = common * ratio.denominator
        return common

    def shortened(self, expressions: Sequence[Expr], period: Expr) -> Expr:
        """Halve `period` where a symmetry hides a shorter one, as in ``abs(sin(pi*t))``."""
        for _ in range(4):
            if not _may_hide_symmetry(expressions) or not self.repeats(expressions, period / 2):
                break
            period = period / 2
        return period

    def repeats(self, expressions: Sequence[Expr], period: Expr) -> bool:
        """Test numerically whether a shift by `period` leaves `expressions` unchanged."""
        random = np.random.default_rng(0)
        shift = self.region.samples(period)[:, np.newaxis]
        # One time in each of many equal parts, so that a short episode is not stepped over.
        times = shift * 2 * (np.arange(_TRIALS) + random.random(_TRIALS)) / _TRIALS
        for part in time_dependent_parts(expressions, self.region):
            values = {}
            for symbol in sorted(part.free_symbols - {TIME}, key=str):
                if self.region.is_constant(symbol):
                    # An amplitude that happens to be zero must not hide the forcing.
                    value = np.reshape(self.region.of_symbol(symbol), (-1, 1))
                    values[symbol] = np.where(value == 0, random.uniform(0.1, 0.2), value)
                else:
                    values[symbol] = random.uniform(0.1, 1, _TRIALS)
            before = value_of(part, {**values, TIME: times})
            after = value_of(part, {**values, TIME: times + shift})
            if not np.all(np.isfinite(before)):
                return False
            if not np.all(np.abs(after - before) <= 1e-9 * np.ptp(before)) or np.ptp(before) == 0:
                return False
        return True


def time_dependent_parts(expressions: Iterable[Expr], region: Region) -> set[Expr]:
    """Collect the terms and factors through which time enters, free of states where possible."""
    parts, waiting = set(), list(expressions)
    while waiting:
        expression = waiting.pop()
        symbols = expression.free_symbols
        if TIME not in symbols:
            continue
        moving = [argument for argument in expression.args if TIME in argument.free_symbols]
        has_state = not all(map(region.is_constant, symbols - {TIME}))
        if expression.is_Add or expression.is_Mul:
            # Dropping amplitudes and offsets keeps their values out of the conclusion.
            if len(moving) == 1:
                waiting += moving
                continue
            if expression.is_Add and has_state:
                waiting += moving
                continue
            expression = expression.func(*moving)
        parts.add(expression)
    return parts


def _may_hide_symmetry(expressions: Sequence[Expr]) -> bool:
    """Only sines and cosines are tested: the period of a ``mod`` or a table is as written."""
    return any(expression.atoms(se.sin, se.cos) for expression in expressions)
