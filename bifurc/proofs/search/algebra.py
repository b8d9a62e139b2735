"""Cancelling, collecting and solving, on SymEngine expressions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import symengine as se
from flint import fmpq, fmpq_mpoly_ctx
from symengine import Expr, Symbol

from bifurc.epidemic.algebra import exact

_MOST_TERMS = 4000  # of a numerator or denominator
_HIGHEST_POWER = 16
ZERO, ONE = se.Integer(0), se.Integer(1)


class NoWitness(Exception):
    """What was looked for does not exist in this form, or is too large."""


def _is_arithmetic(expression: Expr) -> bool:
    is_power = expression.is_Pow and expression.args[1].is_Integer
    return bool(expression.is_Add or expression.is_Mul or is_power)


def _leaves(expression: Expr) -> set[Expr]:
    if _is_arithmetic(expression):
        return set().union(*map(_leaves, expression.args))
    return set() if expression.is_Number else {expression}


def _fraction(expression: Expr) -> tuple[Any, Any, list[Expr]]:
    """The numerator and denominator in lowest terms, and what their variables stand for."""
    leaves = sorted(_leaves(expression), key=str) or [ONE]
    ring = fmpq_mpoly_ctx.get(("y", len(leaves)), "lex")
    one = ring.constant(1)
    done = {leaf: (x, one) for leaf, x in zip(leaves, ring.gens(), strict=True) if leaf != ONE}

    def convert(part: Expr) -> tuple[Any, Any]:
        if part in done:
            return done[part]
        if part.is_Number:
            if not part.is_finite:
                raise NoWitness
            number = part if part.is_Rational else exact(float(part))
            return one * fmpq(int(number.p), int(number.q)), one
        if part.is_Pow:
            power = int(part.args[1])
            if abs(power) > _HIGHEST_POWER:
                raise NoWitness
            pairs = [convert(part.args[0])[:: 1 if power > 0 else -1]] * abs(power)
        else:
            pairs = sorted(map(convert, part.args), key=lambda pair: len(pair[1]))
        top, bottom = pairs[0]
        for above, below in pairs[1:]:
            if bottom.is_zero() or below.is_zero():
                raise NoWitness
            if part.is_Add:
                common = bottom.gcd(below)
                top, bottom = (
                    top * (below / common) + above * (bottom / common),
                    bottom * (below / common),
                )
                common = top.gcd(common)
                top, bottom = top / common, bottom / common
            else:
                first, second = top.gcd(below), above.gcd(bottom)
                top, bottom = top / first * (above / second), bottom / second * (below / first)
            if max(len(top), len(bottom)) > _MOST_TERMS:
                raise NoWitness
        done[part] = top, bottom
        return top, bottom

    top, bottom = convert(expression)
    if bottom.is_zero():
        raise NoWitness
    return top, bottom, leaves


def _sum(terms: Any, leaves: Sequence[Expr]) -> Expr:
    return se.Add(*(
        se.Mul(_number(c), *(x ** int(k) for x, k in zip(leaves, powers, strict=True) if k))
        for powers, c in terms
    ))  # fmt: skip


def _number(value: Any) -> Expr:
    return se.Rational(int(value.p), int(value.q))


def _product(polynomial: Any, leaves: Sequence[Expr]) -> Expr:
    constant, factors = polynomial.factor()
    return se.Mul(_number(constant), *(_sum(f.terms(), leaves) ** int(k) for f, k in factors))


@lru_cache(maxsize=4096)  # each theorem about a model repeats much of the last one's algebra
def split(expression: Any) -> tuple[Expr, Expr]:
    """The numerator and the denominator, each a product of irreducible factors."""
    top, bottom, leaves = _fraction(se.Add(expression))
    return _product(top, leaves), _product(bottom, leaves)


def cancelled(expression: Any) -> Expr:
    top, bottom = split(expression)
    return top / bottom


def collected(expression: Any, symbols: Sequence[Expr]) -> dict[tuple[int, ...], Expr]:
    """The coefficient of each product of powers of these, by its exponents, which may be < 0."""
    top, bottom, leaves = _fraction(se.Add(expression))
    places = [leaves.index(x) if x in leaves else None for x in symbols]
    others = [ONE if x in symbols else x for x in leaves]

    def exponents(powers: Sequence[int]) -> tuple[int, ...]:
        return tuple(0 if i is None else int(powers[i]) for i in places)

    shifts = set(map(exponents, bottom.monoms()))
    if len(shifts) > 1 or any(x.free_symbols & set(symbols) for x in others):
        raise NoWitness
    shift, below, groups = shifts.pop(), _sum(bottom.terms(), others), defaultdict(list)
    for powers, c in top.terms():
        groups[tuple(a - b for a, b in zip(exponents(powers), shift, strict=True))].append(
            (powers, c)
        )
    return {key: cancelled(_sum(terms, others) / below) for key, terms in groups.items()}


def linear_parts(expression: Expr, unknown: Symbol) -> tuple[Expr, Expr] | None:
    """The constant and the slope of the numerator, if that is linear in the unknown."""
    parts = collected(split(expression)[0], [unknown])
    return (parts.get((0,), ZERO), parts[1,]) if max(parts, default=()) == (1,) else None


def evident_side(expression: Expr) -> int:
    """1 or -1 if that is the sign for all positive values by the coefficients alone, else 0."""
    sides = [{c > 0 for c in p.coeffs()} for p in _fraction(se.Add(expression))[:2]]
    return 0 if any(len(own) != 1 for own in sides) else 1 if sides[0] == sides[1] else -1


def null_space(rows: Sequence[Sequence[Any]], width: int) -> dict[int, list[Expr]]:
    """A basis of the vectors that the rows annihilate, each by the column in which it alone is 1.

    Those columns are as late as they can be.
    """
    pivots: dict[int, list[Expr]] = {}
    left = [list(map(cancelled, row)) for row in rows]

    def cleared(row: list[Expr], by: list[Expr], column: int) -> list[Expr]:
        pairs = zip(row, by, strict=True)
        return (
            [cancelled(a - row[column] * b) if b != 0 else a for a, b in pairs]
            if row[column] != 0
            else row
        )

    for column in range(width):
        if usable := [row for row in left if row[column] != 0]:
            best = min(usable, key=lambda row: len(str(row)))
            unit = [cancelled(x / best[column]) for x in best]
            left = [cleared(row, unit, column) for row in left if row is not best]
            pivots = {k: cleared(row, unit, column) for k, row in pivots.items()} | {column: unit}
    return {
        free: [
            -pivots[k][free] if k in pivots else se.Integer(int(k == free)) for k in range(width)
        ]
        for free in range(width)
        if free not in pivots
    }


def solution(equations: Sequence[Expr], unknowns: Sequence[Symbol]) -> dict[Symbol, Expr]:
    """Of a regular linear system."""
    origin = dict.fromkeys(unknowns, 0)
    rows = [
        [*(cancelled(f.diff(x)) for x in unknowns), cancelled(f).xreplace(origin)]
        for f in equations
    ]
    if any(entry.free_symbols & set(unknowns) for row in rows for entry in row):
        raise NoWitness
    basis = null_space(rows, len(unknowns) + 1)
    if list(basis) != [len(unknowns)]:
        raise NoWitness
    return dict(zip(unknowns, basis[len(unknowns)], strict=False))
