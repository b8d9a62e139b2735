"""From a parsed expression to SymEngine, in the marked form of `nonsmooth`."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

import symengine as se
from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import unknown_in_expression, unknown_name
from bifurc.model.parse.syntax import COMPARISONS, Node, Source
from bifurc.model.symbolic.evaluation import real_number, value_of
from bifurc.model.symbolic.nonsmooth import absolute, choose, larger, smaller, step, whole

_LARGEST_EXACT_EXPONENT = 64
_LARGEST_EXACT_INTEGER = 10**30


def _balanced(pick: Callable[[Expr, Expr], Expr], values: tuple[Expr, ...]) -> Expr:
    """Reduce by halves: each pick repeats its arguments, so a chain would grow exponentially."""
    half = len(values) // 2
    return (
        pick(_balanced(pick, values[:half]), _balanced(pick, values[half:])) if half else values[0]
    )


def _power(base: Expr, exponent: Expr) -> Expr:
    # Exact arithmetic would work out 9^9^9 digit by digit, or factorise for 12^0.123456789.
    is_modest = (
        not exponent.is_Rational or max(abs(exponent.p), exponent.q) <= _LARGEST_EXACT_EXPONENT
    )
    result = base ** (exponent if is_modest else se.RealDouble(real_number(exponent)))
    coefficient = result.args[0] if result.is_Mul else result
    if coefficient.is_Rational and max(abs(coefficient.p), coefficient.q) > _LARGEST_EXACT_INTEGER:
        return result / coefficient * se.RealDouble(real_number(coefficient))
    return result


_ELEMENTARY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log sqrt erf erfc"

# For each function: how many arguments it takes (None for two or more), and how it is built.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Expr]]] = {
    **{name: (1, getattr(se, name)) for name in _ELEMENTARY.split()},
    "sec": (1, lambda x: 1 / se.cos(x)),
    "csc": (1, lambda x: 1 / se.sin(x)),
    "cot": (1, lambda x: se.cos(x) / se.sin(x)),
    "sech": (1, lambda x: 1 / se.cosh(x)),
    "csch": (1, lambda x: 1 / se.sinh(x)),
    "coth": (1, lambda x: 1 / se.tanh(x)),
    "log10": (1, lambda x: se.log(x) / se.log(10)),
    "log2": (1, lambda x: se.log(x) / se.log(2)),
    "atan2": (2, se.atan2),
    "pow": (2, _power),
    "abs": (1, absolute),
    "min": (None, lambda *values: _balanced(smaller, values)),
    "max": (None, lambda *values: _balanced(larger, values)),
    "heav": (1, step),
    "sign": (1, lambda x: step(x) - step(-x)),
    "floor": (1, whole),
    "ceil": (1, lambda x: -whole(-x)),
    "mod": (2, lambda x, modulus: x - modulus * whole(x / modulus)),
    "if": (3, choose),
}
SYNONYMS = {
    "ln": "log",
    "heaviside": "heav",
    "ceiling": "ceil",
    "ifelse": "if",
    "where": "if",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


class Translator:
    """Translates the expressions of one model, and keeps them within the limits of size."""

    def __init__(self, meanings: dict[str, Expr], tables: Mapping[str, Callable[[Expr], Expr]]):
        self.meanings = meanings
        self.functions = dict(FUNCTIONS)
        self.functions.update({name: (1, table) for name, table in tables.items()})
        self._extents: dict[Expr, tuple[int, int]] = {}

    def translate(self, node: Node, source: Source) -> Expr:
        expression = self._value(node, source)
        self.size(expression, source)
        return expression

    def size(self, expression: Expr, source: Source) -> int:
        """Count the terms of `expression` written out in full; refuse what cannot be compiled."""
        return self._extent(expression, source)[0]

    def _extent(self, expression: Expr, source: Source) -> tuple[int, int]:
        if expression.is_Symbol:
            return 1, 1
        if (known := self._extents.get(expression)) is not None:
            return known
        if expression.is_Number and not math.isfinite(real_number(expression)):
            raise _not_finite(source)
        size, depth = 1, 1
        for argument in expression.args:
            inner_size, inner_depth = self._extent(argument, source)
            size, depth = size + inner_size, max(depth, inner_depth + 1)
        if size > limits.EXPANDED_TERMS or depth > limits.EXPANDED_DEPTH:
            raise InputError(
                f"{source.where} is too large once its definitions are written out: the limits "
                f"are {limits.EXPANDED_TERMS:,} terms and {limits.EXPANDED_DEPTH} levels."
            )
        self._extents[expression] = size, depth
        return size, depth

    def _value(self, node: Node, source: Source) -> Expr:
        match node.kind:
            case "number":
                return _literal(node, source)
            case "name" if node.text in self.meanings:
                return self.meanings[node.text]
            case "name" if node.text in self.functions.keys() - FUNCTIONS.keys():
                message = f"'{node.text}' is a table. Write {node.text}(t)."
                raise source.error(message, node.position)
            case "name":
                raise source.error(unknown_in_expression(node.text, self.meanings), node.position)
            case "index":
                message = f"'{node.text}' has no indices. Write products with *."
                raise source.error(message, node.position)
            case "call":
                return self._call(node, source)
            case "and" | "or" | "not":
                truths = [self._truth(argument, source) for argument in node.arguments]
                if node.kind == "or":
                    return 1 - se.Mul(*(1 - truth for truth in truths))
                return se.Mul(*truths) if node.kind == "and" else 1 - truths[0]
        values = [self._value(argument, source) for argument in node.arguments]
        if node.kind == "+":
            return se.Add(*values)
        if node.kind == "*":
            return se.Mul(*values)
        return self._apply(_OPERATORS[node.kind], values, node, source)

    def _truth(self, node: Node, source: Source) -> Expr:
        value = self._value(node, source)
        is_indicator = node.kind in (*COMPARISONS, "and", "or", "not")
        return value if is_indicator else 1 - step(value) * step(-value)

    def _call(self, node: Node, source: Source) -> Expr:
        name = node.text if node.text in self.functions else SYNONYMS.get(node.text, node.text)
        if name not in self.functions:
            message: object = unknown_name(name, self.functions, "function")
            if name in self.meanings:
                message = (
                    f"'{name}' is not a function. Write {name}*(...) for a product, "
                    f"or {name} alone for its value."
                )
            raise source.error(message, node.position)
        count, build = self.functions[name]
        if len(node.arguments) != (count or max(2, len(node.arguments))):
            wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
            message = f"{node.text} takes {wanted}, not {len(node.arguments)}."
            if count and len(node.arguments) > count:
                message += " Write decimals with a point, not a comma."
            raise source.error(message, node.position)
        first, *others = node.arguments
        values = [self._truth(first, source) if build is choose else self._value(first, source)]
        values += [self._value(argument, source) for argument in others]
        return self._apply(build, values, node, source)

    def _apply(
        self, build: Callable[..., Expr], values: list[Expr], node: Node, source: Source
    ) -> Expr:
        for value in values:
            self._extent(value, source)
        try:
            result = build(*values)
            is_real = bool(result.free_symbols) or math.isfinite(value_of(result, {}))
        except (RuntimeError, TypeError, ValueError, OverflowError):
            is_real = False
        if not is_real:
            is_division = node.kind == "reciprocal"
            message = (
                "This divides by zero." if is_division else "This is not a finite real number."
            )
            raise source.error(message, node.position)
        return result


_OPERATORS: dict[str, Callable[..., Expr]] = {
    "negative": lambda x: -x,
    "reciprocal": lambda x: 1 / x,
    "^": _power,
    ">=": lambda a, b: step(a - b),
    "<=": lambda a, b: step(b - a),
    ">": lambda a, b: 1 - step(b - a),
    "<": lambda a, b: 1 - step(a - b),
    "==": lambda a, b: step(a - b) * step(b - a),
    "!=": lambda a, b: 1 - step(a - b) * step(b - a),
}


def _literal(node: Node, source: Source) -> Expr:
    """Keep short decimals exact, so that flows cancel and frequencies are seen to be related."""
    value = float(node.text)
    if not math.isfinite(value):
        raise source.error("This number is too large to be finite.", node.position)
    exact = Fraction(repr(value))
    if max(exact.numerator, exact.denominator) > 10**12:
        return se.RealDouble(value)
    return se.Rational(exact.numerator, exact.denominator)


def _not_finite(source: Source) -> InputError:
    return InputError(f"{source.where} contains a number that is not finite and real.")
