"""Writes SymPy's expressions as the text of a model, by walking their trees."""

import re
import sys
from collections.abc import Mapping
from functools import reduce
from typing import Any

from bifurc.errors import InputError
from bifurc.model.names import checked_name, placed, shown
from bifurc.model.parse import arithmetic, trees
from bifurc.model.parse.syntax import COMPARISONS, Node
from bifurc.model.symbolic.translation import FUNCTIONS, SYNONYMS

_DEEPEST = 5  # of lists and tables inside one another; the schema refuses what lies deeper


def without_sympy(arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    """The arguments of a model, with text or a number for each SymPy object, also in the keys."""
    if "sympy" not in sys.modules:  # then there is none, and it is slow to import
        return arguments
    import sympy  # which waits, if another thread is still importing it

    def plain(value: Any, where: str, depth: int) -> Any:
        if isinstance(value, sympy.MatrixBase):
            value = list(value) if 1 in value.shape else value.tolist()
        if isinstance(value, sympy.Basic):
            with placed(where):
                return _written(value)
        if depth and isinstance(value, Mapping):
            keys = [plain(_differentiated(key), where, 0) for key in value]
            if len(set(keys)) < len(keys):
                raise InputError(f"{where} has two entries of the same name.")
            entries = zip(keys, value.values(), strict=True)
            return {key: plain(x, f"{where} {key}", depth - 1) for key, x in entries}
        if depth and isinstance(value, list | tuple):
            return [plain(entry, where, depth - 1) for entry in value]
        return value

    return {key: plain(value, f"[{key}]", _DEEPEST) for key, value in arguments.items()}


def _differentiated(key: Any) -> Any:
    """``S(t)`` for the key ``S(t).diff(t)``."""
    is_first_derivative = getattr(key, "is_Derivative", False) and key.derivative_count == 1
    return key.expr if is_first_derivative else key


def _written(expression: Any) -> str | float:
    if expression.is_Integer:
        return int(expression)
    if expression.is_Float:
        return float(expression)
    budget = trees.Budget()
    return trees.text_of_tree(_tree(expression, budget, 0), budget)


def _name(text: str) -> Node:
    r"""A symbol's name, less the marks of LaTeX in one such as ``\beta_{0}``."""
    text = re.sub(r"[\\{}]", "", text)
    return trees.name(text if text == "t" else checked_name(text, "The symbol"))


def _tree(expression: Any, budget: trees.Budget, depth: int) -> Node:
    import sympy
    from sympy.core.function import AppliedUndef

    budget.spend(depth=depth)
    constants = {
        sympy.pi: trees.name("pi"),
        sympy.E: trees.call("exp", arithmetic.ONE),
        sympy.true: arithmetic.ONE,
        sympy.false: arithmetic.ZERO,
    }

    def parts(arguments: Any = expression.args) -> list[Node]:
        return [_tree(argument, budget, depth + 1) for argument in arguments]

    kind = type(expression).__name__
    if expression in constants:
        return constants[expression]
    if isinstance(expression, sympy.Symbol):
        return _name(expression.name)
    if isinstance(expression, AppliedUndef):
        if list(map(str, expression.args)) == ["t"]:
            return _name(kind)
        return trees.call(_name(kind).text, *parts())
    if expression.is_Rational:
        return arithmetic.over(*(arithmetic.finite(float(x)) for x in expression.as_numer_denom()))
    if expression.is_Float:
        return arithmetic.finite(float(expression))
    if expression.is_Add:
        return reduce(arithmetic.plus, parts(expression.as_ordered_terms()))
    if expression.is_Mul:
        factors = sorted(parts(), key=_is_reciprocal)
        return reduce(arithmetic.times, factors)
    if expression.is_Pow:
        base, exponent = parts()
        is_inverse = expression.exp == -1
        return arithmetic.over(arithmetic.ONE, base) if is_inverse else Node("^", (base, exponent))
    if expression.is_Relational and expression.rel_op in COMPARISONS:
        return Node(expression.rel_op, tuple(parts()))
    if kind in ("And", "Or", "Not"):
        return Node(kind.lower(), tuple(parts()))
    if kind == "ITE":
        return trees.call("if", *parts())
    if kind == "Heaviside":
        return arithmetic.heaviside(*parts())
    if kind == "Piecewise":
        *cases, (result, otherwise) = (parts(pair.args) for pair in expression.args)
        if otherwise != arithmetic.ONE:
            raise InputError("A Piecewise needs a last case with the condition True.")
        for value, condition in reversed(cases):
            result = trees.call("if", condition, value, result)
        return result
    if (function := SYNONYMS.get(kind.lower(), kind.lower())) in FUNCTIONS:
        return trees.call(function, *parts())
    if expression == sympy.I:
        raise InputError("sympy.I is the imaginary unit. Make the state with sympy.Symbol('I').")
    raise InputError(f"bifurc does not have SymPy's {kind}, as in {shown(str(expression))}.")


def _is_reciprocal(node: Node) -> bool:
    return node.kind == "*" and node.arguments[0] == arithmetic.ONE
