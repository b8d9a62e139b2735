"""Simplifying formulas within a bounded amount of work, and writing them as a person would.

Every bound here is a size or a count of operations, so that the same formula comes out on any
machine. An expression may share its parts, and be exponentially longer when written out, so each
walk over one visits a part once.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache, reduce
from typing import Any, TypeVar

import symengine as se
from symengine import Expr

from bifurc.model import text_of
from bifurc.model.symbolic.terms import factors_of, has_minus

_Value = TypeVar("_Value")

_MOST_PRODUCTS = 500_000  # of two monomials, in one simplification: about a tenth of a second
_MOST_FACTORED_TERMS = 2000  # the cost of a factorisation or a common divisor rises steeply beyond
_HIGHEST_POWER = 100  # a higher one is left as it stands
_LONGEST_SHOWN = 200  # characters, or two lines of a terminal


class _TooLarge(Exception):
    """A bound on the work of simplifying was reached."""


def exact(value: float) -> Expr:
    """The fraction that a number's shortest decimal form stands for."""
    return se.Rational(*Fraction(repr(float(value))).as_integer_ratio())


def _folded(expression: Expr, combine: Callable[[Expr, list[_Value]], _Value]) -> _Value:
    """``combine(expression, results for its arguments)``, once for each distinct part."""

    @cache
    def result_of(part: Expr) -> _Value:
        return combine(part, list(map(result_of, part.args)))

    return result_of(expression)


def is_algebraic(expression: Expr) -> bool:
    """Whether only sums, products, powers and finite numbers occur."""

    def combine(part: Expr, arguments: list[bool]) -> bool:
        if part.is_Add or part.is_Mul or part.is_Pow:
            return all(arguments)
        return not arguments and (not part.is_Number or bool(part.is_finite))

    return _folded(expression, combine)


@lru_cache(maxsize=256)
def factored(expression: Expr) -> Expr:
    """A product of powers of irreducible polynomials; as it is, if that is too much work.

    Whatever is not a sum, a product or a whole power, such as a root, counts as one variable.
    """
    if not is_algebraic(expression):
        return expression
    if expression.is_Pow:
        return factored(expression.args[0]) ** expression.args[1]
    try:
        return _RationalFunctions(expression).factored()
    except _TooLarge:
        return expression


def _is_arithmetic(part: Expr) -> bool:
    if part.is_Pow:
        return bool(part.args[1].is_Integer and abs(part.args[1]) <= _HIGHEST_POWER)
    return bool(part.is_Add or part.is_Mul or part.is_Number)


class _RationalFunctions:
    """Evaluates an expression as a pair of coprime polynomials in FLINT, counting the work."""

    def __init__(self, expression: Expr) -> None:
        from flint import fmpz_mpoly_ctx

        def variables(part: Expr, below: list[frozenset[Expr]]) -> frozenset[Expr]:
            return frozenset().union(*below) if _is_arithmetic(part) else frozenset([part])

        self._expression, self._products = expression, 0
        self._variables = sorted(_folded(expression, variables), key=str)
        self._ring = fmpz_mpoly_ctx.get(("x", max(len(self._variables), 1)), "lex")
        self._generators = dict(zip(self._variables, self._ring.gens(), strict=False))
        self._fraction = cache(self._evaluated)

    def factored(self) -> Expr:
        above, below = map(self._factors, self._fraction(self._expression))
        return above / below

    def _factors(self, polynomial: Any) -> Expr:
        content, factors = polynomial.factor()
        return se.Mul(int(content), *(self._written(f) ** int(power) for f, power in factors))

    def _written(self, polynomial: Any) -> Expr:
        return se.Add(*(
            se.Mul(int(c), *(x ** int(k) for x, k in zip(self._variables, powers, strict=True)))
            for powers, c in polynomial.terms()
        ))  # fmt: skip

    def _evaluated(self, part: Expr) -> tuple[Any, Any]:
        one = self._ring.constant(1)
        if not _is_arithmetic(part):
            return self._generators[part], one
        if part.is_Number:
            ratio = part if part.is_Rational else exact(float(part))
            return int(ratio.p) * one, int(ratio.q) * one
        if part.is_Pow:
            base, power = self._fraction(part.args[0]), int(part.args[1])
            operands = [base if power > 0 else base[::-1]] * abs(power)
        else:
            operands = list(map(self._fraction, part.args))
        above, below = one * (not part.is_Add), one
        for top, bottom in operands:
            if part.is_Add:
                common = below.gcd(bottom)
                bottom = bottom / common
                above = self._times(above, bottom) + self._times(top, below / common)
            else:
                above = self._times(above, top)
            above, below = self._cancelled(above, self._times(below, bottom))
        return above, below

    def _times(self, one: Any, other: Any) -> Any:
        self._products += len(one) * len(other)
        if self._products > _MOST_PRODUCTS:
            raise _TooLarge
        return one * other

    def _cancelled(self, above: Any, below: Any) -> tuple[Any, Any]:
        sizes = len(above), len(below)
        degree = max(above.total_degree(), below.total_degree())
        if below == 0 or max(sizes) > _MOST_FACTORED_TERMS or degree > _HIGHEST_POWER:
            raise _TooLarge
        common = above.gcd(below)
        return above / common, below / common


def formula_text(expression: Expr) -> str | None:
    """A formula as a person would write it, or None if it is not short."""
    leaves = _folded(expression, lambda _, counts: sum(counts) or 1)
    if leaves > _LONGEST_SHOWN or not is_algebraic(expression):
        return None
    from sympy.printing.str import StrPrinter

    class GainsFirst(StrPrinter):
        def _as_ordered_terms(self, total: Any, order: Any = None) -> list[Any]:
            return sorted(total.as_ordered_terms(), key=lambda t: t.could_extract_minus_sign())

    # Only expression trees pass between the two libraries: nothing here parses text.
    text = text_of(GainsFirst().doprint(_without_leading_minus(expression)._sympy_()))
    return text if len(text) <= _LONGEST_SHOWN else None


def _without_leading_minus(expression: Expr) -> Expr:
    """Turn ``-a*(p - 1)`` into ``a*(1 - p)``, and ``(p - 1)*(a - b)`` into ``(1 - p)*(b - a)``."""
    if expression.is_Pow:
        return _without_leading_minus(expression.args[0]) ** expression.args[1]

    def turned(product: Expr, factor: Expr) -> Expr:
        return -product / factor * se.Add(*(-part for part in factor.args))

    differences = [f for f in factors_of(expression) if f.is_Add and any(map(has_minus, f.args))]
    shares = [f for f in differences if any(part == -1 for part in f.args)]
    found = reduce(turned, shares, expression)
    others = [f for f in differences if f not in shares]
    if has_minus(found) and others:
        return turned(found, others[0])
    return expression if has_minus(found) else found
