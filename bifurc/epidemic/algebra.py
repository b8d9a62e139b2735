"""Simplifying formulas within a bounded time, and writing them as a person would."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import symengine as se
from symengine import Expr

from bifurc.model import text_of
from bifurc.model.symbolic.terms import has_minus

LONGEST_UNSIMPLIFIED = 6000  # characters; factoring takes exponential time
_MOST_TERMS = 300_000
_LONGEST_SHOWN = 200


def factored(expression: Expr) -> Expr:
    """A product of irreducible factors; the expression as it is if that would take too long."""
    if len(str(expression)) > LONGEST_UNSIMPLIFIED or not is_algebraic(expression):
        return expression
    if expression.is_Pow:
        return factored(expression.args[0]) ** expression.args[1]
    if not all(map(can_expand, expression.as_numer_denom())):
        return expression
    return se.Add(_factored(expression))


def exact(value: float) -> Expr:
    """The fraction that a number's shortest decimal form stands for."""
    return se.Rational(*Fraction(repr(float(value))).as_integer_ratio())


def can_expand(expression: Expr) -> bool:
    """Whether multiplying out is sure to be quick."""
    return _expanded_terms(expression) <= _MOST_TERMS


def _expanded_terms(expression: Expr) -> float:
    if expression.is_Add or expression.is_Mul:
        counts = list(map(_expanded_terms, expression.args))
        return sum(counts) if expression.is_Add else math.prod(counts)
    if expression.is_Pow and expression.args[1].is_Number:
        count = min(_expanded_terms(expression.args[0]), _MOST_TERMS + 1)
        power = min(int(abs(float(expression.args[1]))), 100)
        return float(min(math.comb(int(count) + power - 1, power), _MOST_TERMS + 1))
    return 1.0


def formula_text(expression: Expr) -> str | None:
    """A formula as a person would write it, or None if it is not short."""
    if not is_algebraic(expression) or len(str(expression)) > 3 * _LONGEST_SHOWN:
        return None
    from sympy.printing.str import StrPrinter

    class GainsFirst(StrPrinter):
        def _as_ordered_terms(self, total: Any, order: Any = None) -> list[Any]:
            return sorted(total.as_ordered_terms(), key=lambda t: t.could_extract_minus_sign())

    text = text_of(GainsFirst().doprint(_without_leading_minus(expression)._sympy_()))
    return text if len(text) <= _LONGEST_SHOWN else None


def _without_leading_minus(expression: Expr) -> Expr:
    """Turn ``-a*(p - 1)`` into ``a*(1 - p)``."""
    if expression.is_Pow:
        return _without_leading_minus(expression.args[0]) ** expression.args[1]
    factors = expression.args if expression.is_Mul else ()
    if factors and factors[0].is_Number and factors[0] < 0:
        for factor in factors:
            if factor.is_Add and any(map(has_minus, factor.args)):
                return -expression / factor * se.expand(-factor)
    return expression


def is_algebraic(expression: Expr) -> bool:
    """Whether only sums, products, powers and finite numbers occur."""
    if expression.is_Add or expression.is_Mul or expression.is_Pow:
        return all(map(is_algebraic, expression.args))
    return not expression.args and (not expression.is_Number or bool(expression.is_finite))


@lru_cache(maxsize=256)
def _factored(expression: Expr) -> Any:
    import sympy

    # Only expression trees pass between the two libraries: nothing here parses text.
    return sympy.factor(sympy.together(expression._sympy_()))
