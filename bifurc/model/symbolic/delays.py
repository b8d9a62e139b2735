"""The delayed values ``delay(g, tau)`` in a model's expressions."""

from collections.abc import Collection, Iterable

import symengine as se
from symengine import Expr, Symbol

from bifurc.model.symbolic.nonsmooth import mark_of, rewriter


def delayed(expression: Expr, lag: Expr) -> Expr:
    return se.function_symbol("delay", expression, lag)


def delays_in(expression: Expr) -> list[Expr]:
    return [part for part in expression.atoms(se.FunctionSymbol) if mark_of(part) == "delay"]


def lags_of(expressions: Iterable[Expr], states: Collection[Symbol]) -> tuple[Expr, ...]:
    """The delays by which states act. That of a function of time alone is only a shift."""
    parts = (part.args for expression in expressions for part in delays_in(expression))
    return tuple(
        sorted({lag for g, lag in parts if not g.free_symbols.isdisjoint(states)}, key=str)
    )


def with_present_states(expression: Expr, time: Symbol) -> Expr:
    """With g(t - tau, x(t)) for each delayed g, which is right while the states stand still."""

    def shifted(marked: Expr, arguments: list[Expr]) -> Expr | None:
        if mark_of(marked) != "delay":
            return None
        return arguments[0].xreplace({time: time - arguments[1]})

    return rewriter(shifted)(expression) if delays_in(expression) else expression
