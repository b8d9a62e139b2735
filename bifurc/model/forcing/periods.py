"""The period of the forcing, read from the form of the expressions.

Each subexpression is split as ``slope*t + p(t)`` with p periodic. A sine of such an argument has
the common period of p and of ``2*pi/slope``; two periods have a common one if their ratio is
rational. Periods are expressions in the parameters, so that they can be varied.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import symengine as se
from symengine import Expr

from bifurc.model.forcing.parameter_box import IrregularForcing, ParameterBox
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.nonsmooth import absolute, mark_of

_ZERO = se.Integer(0)
_LARGEST_MULTIPLE = 1500  # lets a week and a year of 365.25 days have a common period
_CYCLES = {"sin": 2 * se.pi, "cos": 2 * se.pi, "tan": se.pi, "cot": se.pi, "whole": se.Integer(1)}


class TrendAndPeriod(NamedTuple):
    """An expression as ``slope*t + p(t)``, where p has this period or, if None, is constant."""

    slope: Expr
    period: Expr | None


class Periods:
    """Finds periods by one rule for each operation, from the leaves of an expression up."""

    def __init__(self, box: ParameterBox) -> None:
        self.box = box
        self._known: dict[Expr, TrendAndPeriod] = {}

    def period(self, expressions: Iterable[Expr]) -> Expr | None:
        """Return a period common to `expressions`, or None if they do not depend on time."""
        splits = list(map(self.split, expressions))
        if any(split.slope != 0 for split in splits):
            raise IrregularForcing("they depend on t in a way that neither repeats nor settles")
        return self._common(split.period for split in splits)

    def split(self, expression: Expr) -> TrendAndPeriod:
        """Split `expression` into a trend and a periodic part, or raise `IrregularForcing`."""
        if expression == TIME:
            return TrendAndPeriod(se.Integer(1), None)
        if TIME not in expression.free_symbols:
            return TrendAndPeriod(_ZERO, None)
        if expression not in self._known:
            self._known[expression] = self._split(expression)
        return self._known[expression]

    def _split(self, expression: Expr) -> TrendAndPeriod:
        arguments = expression.args
        if expression.is_Add:
            splits = list(map(self.split, arguments))
            slope = se.expand(se.Add(*(split.slope for split in splits)))
            return TrendAndPeriod(slope, self._common(split.period for split in splits))
        if expression.is_Mul:
            moving = [factor for factor in arguments if TIME in factor.free_symbols]
            if len(moving) == 1:
                slope, period = self.split(moving[0])
                return TrendAndPeriod(
                    slope * se.Mul(*(f for f in arguments if f != moving[0])), period
                )
        name = mark_of(expression) or type(expression).__name__
        if name in _CYCLES and (inner := self.split(arguments[0])).slope != 0:
            direction = self.box.sign(inner.slope)
            if direction == 0:
                raise IrregularForcing("the frequency of the forcing is zero")
            period = self._common([direction * _CYCLES[name] / inner.slope, inner.period])
            return TrendAndPeriod(inner.slope if name == "whole" else _ZERO, period)
        return TrendAndPeriod(_ZERO, self.period(arguments))

    def _common(self, periods: Iterable[Expr | None]) -> Expr | None:
        distinct = list(dict.fromkeys(period for period in periods if period is not None))
        if len(distinct) < 2:
            return distinct[0] if distinct else None
        common, *others = sorted(distinct, key=lambda period: -self.box.samples(period)[0])
        for period in others:
            ratios = self.box.samples(common / period)
            if not np.all(np.isfinite(ratios)):
                raise IrregularForcing("a period of the forcing is not finite")
            ratio = Fraction(ratios[0]).limit_denominator(_LARGEST_MULTIPLE)
            if not np.allclose(ratios, float(ratio), rtol=1e-12, atol=0):
                first, second = (self.box.samples(p)[0] for p in (common, period))
                if np.ptp(ratios) > 1e-12 * ratios[0]:
                    raise IrregularForcing(
                        "the ratio of two of their periods changes over the range"
                    )
                raise IrregularForcing(
                    f"their periods {first:.10g} and {second:.10g} have no common multiple"
                )
            common = common * ratio.denominator
        return common

    def shortened(self, expressions: Sequence[Expr], period: Expr) -> Expr:
        """Halve `period` if signs cancel after half of it, as in ``abs(sin(pi*t))``."""
        half = period / 2
        return half if all(self._parity(part, half) == 1 for part in expressions) else period

    def _parity(self, expression: Expr, shift: Expr) -> int:
        """Return 1 if `shift` in time keeps `expression`, -1 if it negates it, and else 0."""
        slope, period = self.split(expression)
        if slope != 0:
            return 0
        if period is None or self._is_whole(shift / period):
            return 1
        arguments = expression.args
        is_wave = isinstance(expression, se.sin | se.cos)
        if is_wave and (phase := self.split(arguments[0])).slope != 0:
            is_steady = phase.period is None or self._is_whole(shift / phase.period)
            return -1 if is_steady and self._is_whole((phase.slope * shift / se.pi + 1) / 2) else 0
        if mark_of(expression) == "choose" and expression == absolute(arguments[1]):
            return abs(self._parity(arguments[1], shift))
        parities = [self._parity(argument, shift) for argument in arguments]
        if expression.is_Mul:
            return math.prod(parities)
        if expression.is_Pow and arguments[1].is_Integer:
            return parities[0] ** abs(int(arguments[1]))
        return (
            parities[0]
            if set(parities) == {1} or (expression.is_Add and set(parities) == {-1})
            else 0
        )

    def _is_whole(self, ratio: Expr) -> bool:
        samples = self.box.samples(ratio)
        return bool(np.allclose(samples, np.round(samples[0]), rtol=1e-12, atol=1e-12))
