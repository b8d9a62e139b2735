"""Values of marked expressions over NumPy arrays, with no compilation."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.model.symbolic.nonsmooth import mark_of, treads

Values = Mapping[Symbol, Any]

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    "atan2": np.atan2,
    "cot": lambda x: 1 / np.tan(x),
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
    "Pow": np.power,
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "step": lambda x: np.heaviside(x, 1.0),
    "kink": lambda x: np.heaviside(x, 1.0),
    "whole": np.floor,
    "choose": lambda indicator, chosen, otherwise: np.where(indicator > 0.5, chosen, otherwise),
}


def value_of(expression: Expr, values: Values) -> Any:
    """Evaluate `expression`, broadcasting over `values`. What is undefined gives NaN."""
    results: list[Any] = [values]
    with np.errstate(all="ignore"):
        for function, inputs in _program(expression):
            results.append(function(*[results[number] for number in inputs]))
    return results[-1]


def real_number(number: Expr) -> float:
    """Round a SymEngine number to the nearest float; NaN if it is not real and in range."""
    try:
        return float(number)
    except (TypeError, RuntimeError, OverflowError):
        return math.nan


def has_finite_numbers(expression: Expr) -> bool:
    """Whether every number in it is real and finite. SymEngine's own test is None for a float."""
    return all(x.is_Rational or math.isfinite(real_number(x)) for x in expression.atoms(se.Number))


@lru_cache(maxsize=1024)
def _program(expression: Expr) -> list[tuple[Callable[..., Any], list[int]]]:
    """List the steps that evaluate `expression`, with each shared part computed once.

    A step is a function and the numbers of the results that it takes. Result 0 is the mapping
    from symbols to values.
    """
    steps: list[tuple[Callable[..., Any], list[int]]] = []
    numbers: dict[Expr, int] = {}

    def result_of(part: Expr) -> int:
        if part not in numbers:
            function, arguments = _operation(part)
            steps.append((function, list(map(result_of, arguments)) or [0]))
            numbers[part] = len(steps)
        return numbers[part]

    result_of(expression)
    return steps


def _operation(expression: Expr) -> tuple[Callable[..., Any], tuple[Expr, ...]]:
    arguments = expression.args
    if expression.is_Symbol:
        return operator.itemgetter(expression), ()
    if expression.is_Number or not arguments:
        number = real_number(expression)
        return lambda values: number, ()
    name = mark_of(expression) or type(expression).__name__
    if name == "stairs":
        thresholds, levels = map(np.array, treads(expression))
        return lambda x: levels[np.searchsorted(thresholds, x, side="right")], arguments[:1]
    if name == "Pow" and arguments[0] == se.E:
        return np.exp, arguments[1:]
    return _FUNCTIONS[name], arguments
