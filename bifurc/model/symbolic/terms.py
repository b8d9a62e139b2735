"""Taking a right-hand side apart into its terms."""

from collections.abc import Callable, Iterator

import symengine as se
from symengine import Expr


def factors_of(term: Expr) -> tuple[Expr, ...]:
    return tuple(term.args) if term.is_Mul else (term,)


def has_minus(term: Expr) -> bool:
    """Whether a term is written with a minus sign."""
    leading = factors_of(term)[0]
    return bool(leading.is_Number and leading < 0)


def terms_of(expression: Expr, splits: Callable[[Expr, Expr], bool]) -> Iterator[Expr]:
    """The terms of a sum. A sum inside a product is multiplied out if ``splits(sum, rest)``."""
    if expression.is_Add:
        for term in expression.args:
            yield from terms_of(term, splits)
        return
    factors = factors_of(expression)
    for position, factor in enumerate(factors):
        if factor.is_Add:
            rest = se.Mul(*factors[:position], *factors[position + 1 :])
            if splits(factor, rest):
                for part in factor.args:
                    yield from terms_of(rest * part, splits)
                return
    yield expression
