"""Exact rational functions of numbered variables, on FLINT's polynomials."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

Polynomial = Any  # flint.fmpq_mpoly

_MOST_PRODUCTS = 4_000_000  # of terms in one multiplication; a limit of size repeats, a clock not
_HIGHEST_POWER = 64


class Unproved(Exception):
    """A step could not be verified. The message is a clause that says which."""


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > _MOST_PRODUCTS:
        raise Unproved("the polynomials grow too large")
    return a * b


class Quotient:
    """A quotient of two polynomials, in lowest terms."""

    def __init__(self, top: Polynomial, bottom: Polynomial = None) -> None:
        if bottom is None:
            bottom = top.context().constant(1)
        elif bottom.is_zero():
            raise Unproved("a denominator vanishes")
        elif not bottom.is_one():
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    def _like(self, other: Any) -> Quotient:
        return other if isinstance(other, Quotient) else Quotient(self.top * 0 + other)

    def __add__(self, other: Any) -> Quotient:
        other = self._like(other)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        top = _times(self.top, theirs) + _times(other.top, mine)
        return Quotient(top, _times(mine, other.bottom))

    def __mul__(self, other: Any) -> Quotient:
        other = self._like(other)
        return Quotient(_times(self.top, other.top), _times(self.bottom, other.bottom))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Quotient:
        return self * -1

    def __sub__(self, other: Any) -> Quotient:
        return self + -other

    def __rsub__(self, other: Any) -> Quotient:
        return -self + other

    def __truediv__(self, other: Any) -> Quotient:
        other = self._like(other)
        return self * Quotient(other.bottom, other.top)

    def __pow__(self, exponent: int) -> Quotient:
        if abs(exponent) > _HIGHEST_POWER:
            raise Unproved("a power is too high")
        result = self._like(1)
        for _ in range(abs(exponent)):
            result = result * self if exponent > 0 else result / self
        return result

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def as_float(self) -> float:
        """The value of a constant."""
        return float(self.top.leading_coefficient() / self.bottom.leading_coefficient())

    @property
    def variables(self) -> set[int]:
        return {i for p in (self.top, self.bottom) for i, d in enumerate(p.degrees()) if d > 0}

    def derivative(self, i: int) -> Quotient:
        top, bottom = Quotient(self.top), Quotient(self.bottom)
        return (
            Quotient(top.top.derivative(i)) - self * Quotient(bottom.top.derivative(i))
        ) / bottom

    def coefficients(self, i: int) -> list[Quotient]:
        """Of the powers of a variable, from the constant term up."""
        if self.bottom.degrees()[i] > 0:
            raise Unproved("an expression that should be a polynomial is none")
        found, rest = list[Quotient](), self.top
        while not (found and rest.is_zero()):
            rest, low = divmod(rest, rest.context().gen(i))
            found.append(Quotient(low, self.bottom))
        return found

    def at(self, values: Mapping[int, Quotient]) -> Quotient:
        """With values put in for variables, one after another."""
        result = self
        for i, value in values.items():
            if i in result.variables:
                parts = (Quotient(p).coefficients(i) for p in (result.top, result.bottom))
                top, bottom = (_horner(part, value) for part in parts)
                result = top / bottom
        return result


def _horner(coefficients: Sequence[Quotient], value: Quotient) -> Quotient:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * value + coefficient
    return total


def determinant(rows: Sequence[Sequence[Quotient]]) -> Any:
    """By Laplace's expansion, which divides by nothing. That of no rows is 1."""

    @cache
    def minor(columns: tuple[int, ...]) -> Any:
        if not columns:
            return 1
        row = rows[-len(columns)]
        terms = (
            row[column] * minor(columns[:k] + columns[k + 1 :]) * (-1) ** k
            for k, column in enumerate(columns)
            if row[column]
        )
        return sum(terms, row[0] * 0)

    return minor(tuple(range(len(rows))))
