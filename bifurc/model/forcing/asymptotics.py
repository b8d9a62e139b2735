"""What the equations tend to as time goes to infinity.

Each subexpression is given its leading term, ``coefficient * exp(rate*t) * t^power``, where the
coefficient is periodic or constant. Whatever these rules cannot decide raises `IrregularForcing`,
so a limit is never guessed.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
import symengine as se
from numpy.typing import NDArray
from symengine import Expr

from bifurc.model.forcing.parameter_box import IrregularForcing
from bifurc.model.forcing.periods import Periods
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import has_finite_numbers
from bifurc.model.symbolic.nonsmooth import mark_of, rebuilt, treads

Result = TypeVar("Result")

_UNSETTLED = "they depend on t in a way that is not seen to repeat or settle"
_ENDS = {"tanh": (-1, 1), "erf": (-1, 1), "erfc": (2, 0), "atan": (-se.pi / 2, se.pi / 2)}


class Leading(NamedTuple):
    """A leading term. A coefficient of zero means that the expression is of lower order."""

    coefficient: Expr
    order: NDArray[np.float64]  # rows: rate and power; columns: the samples of the box


class Asymptotics:
    """Takes limits that hold throughout a box of parameter values."""

    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        self.box = periods.box
        # The rules try several ways in turn, which would take exponential time if they forgot.
        self.limit = _remembering(self._limit)
        self._leading = _remembering(self._by_rule)

    def _limit(self, expression: Expr) -> Expr:
        """Return a trend plus a periodic part, from which `expression` differs ever less."""
        with suppress(IrregularForcing):
            self.periods.split(expression)
            return expression
        moving = [argument for argument in expression.args if TIME in argument.free_symbols]
        if expression.is_Add or (expression.is_Mul and len(moving) == 1):
            with suppress(IrregularForcing):
                return expression.func(*map(self.limit, expression.args))
        coefficient, order = self._leading(expression)
        growth = _growth(order)
        if growth > 0:
            raise IrregularForcing(_UNSETTLED)
        return coefficient if growth == 0 else se.Integer(0)

    def _by_rule(self, expression: Expr) -> Leading:
        if expression == TIME:
            return self._term(1, power=1)
        with suppress(IrregularForcing):
            self.periods.period([expression])
            return self._term(expression)
        arguments = expression.args
        if expression.is_Add:
            return _dominant(list(map(self._leading, arguments)))
        if expression.is_Mul:
            coefficients, orders = zip(*map(self._leading, arguments), strict=True)
            return Leading(se.Mul(*coefficients), np.sum(orders, axis=0))
        if expression.is_Pow:
            return self._power(*arguments)
        name = mark_of(expression) or type(expression).__name__
        if name == "choose" and (indicator := self.limit(arguments[0])).is_Number:
            return self._leading(arguments[2 if indicator.is_zero else 1])
        if name in ("step", "kink", "stairs", *_ENDS):
            coefficient, order = self._leading(arguments[0])
            is_step = name in ("step", "kink")
            if _growth(order) > 0 or (is_step and self.box.is_constant(coefficient)):
                ends = _ENDS.get(name) or ((0, 1) if is_step else treads(expression)[1])
                return self._term(ends[-1 if self._strict_sign(coefficient) > 0 else 0])
            if is_step:
                return self._term(rebuilt(expression, [coefficient]))
        limits = list(map(self.limit, arguments))
        if name == "whole" and TIME not in limits[0].free_symbols:
            raise IrregularForcing(_UNSETTLED)  # it may approach a whole number from below
        return self._bounded(rebuilt(expression, limits))

    def _power(self, base: Expr, exponent: Expr) -> Leading:
        if TIME in exponent.free_symbols:
            return self._exponential(exponent * se.log(base))
        coefficient, order = self._leading(base)
        if self.box.is_constant(exponent) and np.all(self.box.samples(exponent) > 0):
            return Leading(coefficient**exponent, order * self.box.samples(exponent))
        if self.box.is_constant(coefficient):
            self._strict_sign(coefficient)
        if not order.any():
            return self._bounded(coefficient**exponent)
        if TIME in coefficient.free_symbols:
            raise IrregularForcing(_UNSETTLED)  # a periodic divisor may pass through zero
        return Leading(coefficient**exponent, order * self.box.samples(exponent))

    def _exponential(self, exponent: Expr) -> Leading:
        with suppress(IrregularForcing):
            limit = self.limit(exponent)
            slope = self.periods.split(limit).slope
            rest = se.expand(limit - slope * TIME) if slope != 0 else limit
            return self._term(se.exp(rest), rate=self.box.samples(slope))
        coefficient, order = self._leading(exponent)
        if _growth(order) <= 0:
            raise IrregularForcing(_UNSETTLED)
        beyond_all = self._strict_sign(coefficient) * np.inf
        against_time = _growth(order - self._leading(TIME).order)
        if against_time == 0:
            return self._term(1, rate=self.box.samples(coefficient), power=np.nan)
        return (
            self._term(1, rate=beyond_all) if against_time > 0 else self._term(1, power=beyond_all)
        )

    def _strict_sign(self, coefficient: Expr) -> int:
        if not self.box.is_constant(coefficient) or not (sign := self.box.sign(coefficient)):
            raise IrregularForcing(_UNSETTLED)
        return sign

    def _bounded(self, expression: Expr) -> Leading:
        self.periods.period([expression])
        if self.box.is_constant(expression):
            if not np.all(np.isfinite(self.box.samples(expression))):
                raise IrregularForcing(_UNSETTLED)
        elif not has_finite_numbers(expression):
            raise IrregularForcing(_UNSETTLED)
        return self._term(expression)

    def _term(
        self, coefficient: Expr | float, *, rate: NDArray[np.float64] | float = 0, power: float = 0
    ) -> Leading:
        order = np.empty((2, self.box.size))
        order[0], order[1] = rate, power
        return Leading(se.Add(coefficient), order)


def _remembering(function: Callable[[Expr], Result]) -> Callable[[Expr], Result]:
    """Remember the results of `function`, and also its failures."""
    known: dict[Expr, Result | IrregularForcing] = {}

    def remembered(expression: Expr) -> Result:
        if expression not in known:
            try:
                with np.errstate(invalid="ignore"):
                    known[expression] = function(expression)
            except IrregularForcing as failure:
                known[expression] = failure
        if isinstance(result := known[expression], IrregularForcing):
            raise IrregularForcing(*result.args)
        return result

    return remembered


def _growth(order: NDArray[np.float64]) -> int:
    """Return 1 for an order that grows, -1 for one that decays and 0 for a bounded one."""
    signs = np.sign(np.where(order[0] != 0, order[0], order[1]))
    if not np.all(signs == signs[0]):
        raise IrregularForcing(_UNSETTLED)
    return int(signs[0])


def _dominant(terms: list[Leading]) -> Leading:
    growths = [_growth(term.order) for term in terms]
    best, *rivals = (term for term, g in zip(terms, growths, strict=True) if g == max(growths))
    for rival in rivals:
        try:
            ahead = _growth(rival.order - best.order)
        except IrregularForcing:
            if max(growths) > 0:
                raise
            # All decay, though which is slowest is not known: the sum is below order one.
            return Leading(se.Integer(0), np.zeros_like(best.order))
        if ahead >= 0:
            best = rival if ahead else Leading(best.coefficient + rival.coefficient, best.order)
    return best
