"""A model's equations applied to power series, for derivatives of any order along a curve.

For x(s) = x + x_1 s + x_2 s^2 + ..., the coefficients of g(a(s), b(s), ...) follow from the chain
rule, one operation of the expression at a time:

    k [g]_k = sum over the arguments a, and over j from 1 to k, of j [a]_j [dg/da]_(k - j).

Every coefficient is built once and shared, so the code grows with the square of the order, where
repeated differentiation of the whole expression would grow exponentially.

References
----------
Griewank and Walther, Evaluating Derivatives (2008), chapter 13.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any

import symengine as se
from symengine import Expr, Symbol

from bifurc.systems.codegen.compilation import Compiled, Program, compile_expressions


def _coefficients(series: Mapping[Symbol, Sequence[Symbol]]) -> Callable[[Expr, int], Expr]:
    """The function [g]_k, given the coefficients from the first on of the symbols that move."""

    @cache
    def partials(node: Expr) -> list[tuple[Expr, Expr]]:
        found, slot, args = [], Symbol("#argument"), node.args
        for index, argument in enumerate(args):
            if coefficient(argument, 1) != 0:
                opened = node.func(*args[:index], slot, *args[index + 1 :])
                found.append((argument, opened.diff(slot).xreplace({slot: argument})))
        return found

    @cache
    def coefficient(node: Expr, k: int) -> Expr:
        if k == 0:
            return node
        if node in series:
            return series[node][k - 1]
        if isinstance(node, se.Add):
            return se.Add(*(coefficient(term, k) for term in node.args))
        if isinstance(node, se.Piecewise):
            values, conditions = node.args[::2], node.args[1::2]
            pieces = [coefficient(value, k) for value in values]
            moves = any(piece != 0 for piece in pieces)
            return se.Piecewise(*zip(pieces, conditions, strict=True)) if moves else se.Integer(0)
        terms = [
            se.Rational(j, k) * coefficient(argument, j) * coefficient(partial, k - j)
            for argument, partial in partials(node)
            for j in range(1, k + 1)
        ]
        return sum(terms, se.Integer(0))

    return coefficient


class TaylorCode(Compiled):
    """The right-hand side and the pulses for states with `order` Taylor coefficients each.

    In place of the last two constants of `code` stand the Taylor coefficients, from the first on,
    of a factor by which time runs faster along the curve.
    """

    def __init__(self, code: Compiled, order: int) -> None:
        self._maps, self._order = code._maps, order
        self._variables = self._states = code._states
        self._pace = [Symbol(f"#pace.{k}") for k in range(order)]
        shared = code._inputs[: -len(code._states) - len(code._stretch)]
        self._inputs = [*shared, *self._pace, *self._states]
        self._start_without_code()

    @cached_property
    def series_maps(self) -> list[Any]:
        """Like `maps`, with a row of coefficients for each state after the inputs and outputs."""
        orders = range(1, self._order + 1)
        series = {x: [Symbol(f"#{i}.{k}") for k in orders] for i, x in enumerate(self._states)}
        inputs = self._inputs + [symbol for row in series.values() for symbol in row]
        coefficient, functions = _coefficients(series), []
        for index, outputs in enumerate(self._maps):
            pace = [1] if index else [1, *self._pace]  # a pulse takes no time
            higher = [
                sum(factor * coefficient(output, k - j) for j, factor in enumerate(pace[: k + 1]))
                for output in outputs
                for k in orders
            ]
            functions.append(compile_expressions(inputs, outputs + higher, seldom=True))
        return functions

    @cached_property
    def series(self) -> Program:
        """The state with its Taylor coefficients along a curve of starts."""
        return self._program(self.series_maps, self._order, self._order)


taylor_code = lru_cache(maxsize=8)(TaylorCode)
