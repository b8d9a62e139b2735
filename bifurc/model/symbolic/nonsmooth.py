"""The few non-smooth operations to which all others are reduced.

SymEngine cannot differentiate its own ``abs``, ``max`` or ``floor``, and simplifies conditions
in ways that hide where they switch. So expressions are first built in *marked* form, from five
uninterpreted functions:

``step(g)``
    1 where g >= 0, else 0.
``kink(g)``
    The same, where the whole expression is known to be continuous at g = 0, as in ``abs``.
``whole(g)``
    The floor of g.
``stairs(g, *thresholds, *levels)``
    The level numbered by how many thresholds are at or below g.
``choose(c, a, b)``
    a where the indicator c is 1, and b where it is 0.

Periods, limits and switching times are read from the marked form. `differentiable` turns it
into ordinary SymEngine.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import symengine as se
from symengine import Expr

JUMPS = ("step", "kink", "whole", "stairs")
_MANTISSA_BITS = 53


def mark_of(expression: Expr) -> str | None:
    """Name the marked function at the top of `expression`, if there is one."""
    return expression.get_name() if isinstance(expression, se.FunctionSymbol) else None


def step(argument: Expr, mark: str = "step") -> Expr:
    if argument.free_symbols:
        return se.function_symbol(mark, argument)
    return se.Integer(int(float(argument) >= 0))


def whole(argument: Expr) -> Expr:
    if argument.free_symbols:
        return se.function_symbol("whole", argument)
    return se.floor(argument) if argument.is_Rational else se.Integer(math.floor(float(argument)))


def stairs(argument: Expr, thresholds: Iterable[float], levels: Iterable[float]) -> Expr:
    return se.function_symbol("stairs", argument, *map(se.RealDouble, (*thresholds, *levels)))


def choose(indicator: Expr, chosen: Expr, otherwise: Expr) -> Expr:
    if indicator.is_Number:
        return otherwise if indicator.is_zero else chosen
    if chosen == otherwise:
        return chosen
    return se.function_symbol("choose", indicator, chosen, otherwise)


def absolute(argument: Expr) -> Expr:
    return choose(step(argument, "kink"), argument, -argument)


def larger(first: Expr, second: Expr) -> Expr:
    return choose(step(first - second, "kink"), first, second)


def smaller(first: Expr, second: Expr) -> Expr:
    return choose(step(second - first, "kink"), first, second)


def treads(jump: Expr) -> tuple[list[float], list[float]]:
    """Return the thresholds and levels of a ``step``, ``kink`` or ``stairs``."""
    numbers = [float(number) for number in jump.args[1:]] or [0.0, 0.0, 1.0]
    return numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]


def rebuilt(expression: Expr, arguments: Sequence[Expr]) -> Expr:
    """Apply the operation at the top of `expression` to other arguments."""
    match mark_of(expression):
        case None:
            return expression.func(*arguments)
        case "step" | "kink" as mark:
            return step(arguments[0], mark)
        case "whole":
            return whole(arguments[0])
        case "choose":
            return choose(*arguments)
        case mark:
            return se.function_symbol(mark, *arguments)


def rewriter(rule: Callable[[Expr, list[Expr]], Expr | None]) -> Callable[[Expr], Expr]:
    """Make a function that rewrites expressions from the leaves up, each shared part once.

    `rule` receives a marked function and its rewritten arguments, and returns its replacement,
    or None to keep it.
    """
    done: dict[Expr, Expr] = {}

    def rewrite(expression: Expr) -> Expr:
        if not (old := expression.args):
            return expression
        if expression not in done:
            new = list(map(rewrite, old))
            result = rule(expression, new) if mark_of(expression) else None
            if result is None:
                result = expression if tuple(new) == old else rebuilt(expression, new)
            done[expression] = result
        return done[expression]

    return rewrite


def differentiable(expressions: Iterable[Expr]) -> tuple[Expr, ...]:
    """Turn marked expressions into ones that SymEngine can differentiate and compile."""

    def piecewise(marked: Expr, arguments: list[Expr]) -> Expr:
        # Conditions are never differentiated, so they can use the ordinary floor.
        test = marked.args[0]
        match mark_of(marked):
            case "whole":
                return _floor_by_bits(in_condition(test))
            case "choose" if mark_of(test) in ("step", "kink"):
                return _branch(in_condition(test.args[0]), 0.0, *arguments[1:])
            case "choose":
                return _branch(in_condition(test), 0.5, *arguments[1:])
        return _search(in_condition(test), *treads(marked))

    def plain_floor(marked: Expr, arguments: list[Expr]) -> Expr:
        is_floor = mark_of(marked) == "whole"
        return se.floor(arguments[0]) if is_floor else piecewise(marked, arguments)

    in_condition, in_value = rewriter(plain_floor), rewriter(piecewise)
    return tuple(
        in_value(expression) if expression.atoms(se.FunctionSymbol) else expression
        for expression in expressions
    )


def _branch(argument: Expr, threshold: float, above: Expr, below: Expr) -> Expr:
    return se.Piecewise((above, se.Ge(argument, threshold or 0)), (below, True))


def _search(argument: Expr, thresholds: list[float], levels: list[float]) -> Expr:
    """Write a staircase as a binary search, so that a long table is cheap to evaluate."""
    if not thresholds:
        return se.Integer(int(levels[0])) if levels[0] in (0, 1) else se.RealDouble(levels[0])
    middle = len(thresholds) // 2
    above = _search(argument, thresholds[middle + 1 :], levels[middle + 1 :])
    below = _search(argument, thresholds[:middle], levels[: middle + 1])
    return _branch(argument, thresholds[middle], above, below)


def _floor_by_bits(argument: Expr) -> Expr:
    """Write the floor as a sign times the sum of its bits.

    The argument then stands only in conditions, so every derivative is zero, as it should be;
    SymEngine would leave the derivative of its own floor unevaluated.
    """
    magnitude = se.Abs(se.floor(argument))
    shifted = [se.floor(magnitude / 2**bit) for bit in range(_MANTISSA_BITS + 1)]
    bits = [
        _branch(shifted[bit] - 2 * shifted[bit + 1], 0.5, 2**bit, 0)
        for bit in range(_MANTISSA_BITS)
    ]
    return _branch(argument, 0.0, 1, -1) * se.Add(*bits)
