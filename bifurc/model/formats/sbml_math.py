"""From libSBML's trees to ours."""

import math
from itertools import pairwise
from typing import Any

import libsbml

from bifurc.errors import InputError
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node, joined
from bifurc.model.symbolic.translation import FUNCTIONS, SYNONYMS

# Neither can be an SBML identifier, so they cannot be taken for one.
TIME, PI = "#time", "#pi"
RATE_OF = "#rateOf"

_CONSTANTS = {
    libsbml.AST_NAME_TIME: trees.name(TIME),
    libsbml.AST_CONSTANT_PI: trees.name(PI),
    libsbml.AST_CONSTANT_E: trees.call("exp", trees.number(1)),
    libsbml.AST_CONSTANT_TRUE: trees.number(1),
    libsbml.AST_CONSTANT_FALSE: trees.number(0),
    libsbml.AST_NAME_AVOGADRO: trees.number(6.02214179e23),
}
# Each with its value for no arguments.
_ASSOCIATIVE = {
    libsbml.AST_PLUS: ("+", 0),
    libsbml.AST_TIMES: ("*", 1),
    libsbml.AST_LOGICAL_AND: ("and", 1),
    libsbml.AST_LOGICAL_OR: ("or", 0),
}
# A Level 1 formula keeps the name that was typed: log10, sqrt, sqr, or log for the natural one.
_RENAMED = {
    libsbml.AST_FUNCTION_LN: "ln",
    libsbml.AST_FUNCTION_LOG: "log",
    libsbml.AST_FUNCTION_POWER: "power",
    libsbml.AST_FUNCTION_ROOT: "root",
}
_COMPARISONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_OF_RECIPROCAL = {"arcsec": "acos", "arccsc": "asin", "arccot": "atan"}
_OF_RECIPROCAL |= {"arcsech": "acosh", "arccsch": "asinh", "arccoth": "atanh"}
_LARGEST_FACTORIAL = 170  # that is a finite float


def function_key(identifier: str) -> str:
    """Keep a function that the file defines apart from a built-in one of the same name."""
    return f"{identifier}()"


def tree_of(ast: Any, budget: trees.Budget, depth: int = 0) -> Node:
    """Convert one MathML expression."""
    budget.spend(depth=depth)
    kind = ast.getType()
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if kind == libsbml.AST_NAME:
        return trees.name(ast.getName())
    if ast.isNumber():
        return _number(ast)
    parts = [tree_of(child, budget, depth + 1) for child in _children(ast)]
    if kind in _ASSOCIATIVE:
        sign, neutral = _ASSOCIATIVE[kind]
        return joined(sign, parts) if parts else trees.number(neutral)
    if kind == libsbml.AST_FUNCTION:
        return trees.call(function_key(ast.getName()), *parts)
    if kind == libsbml.AST_FUNCTION_DELAY:
        if RATE_OF in trees.text_of_tree(parts[0], trees.Budget()):
            raise InputError("It delays a rateOf, which has no agreed value before the start.")
        return trees.call("delay", *parts)
    if kind == libsbml.AST_FUNCTION_RATE_OF:
        return trees.call(RATE_OF, *parts)
    name = ast.getOperatorName() if ast.isOperator() else ast.getName()
    return _operation(_RENAMED.get(kind, name), parts)


def _children(ast: Any) -> list[Any]:
    """List the arguments, undoing the nest of pairs that libSBML makes of a long sum."""
    children, waiting = [], [ast]
    while waiting:
        node = waiting.pop()
        if node is ast or (ast.getType() in _ASSOCIATIVE and node.getType() == ast.getType()):
            waiting += [node.getChild(k) for k in reversed(range(node.getNumChildren()))]
        else:
            children.append(node)
    return children


def _number(ast: Any) -> Node:
    if ast.getType() == libsbml.AST_RATIONAL:
        return trees.quotient(trees.number(ast.getNumerator()), trees.number(ast.getDenominator()))
    value = ast.getValue()
    if not math.isfinite(value):
        raise InputError("It contains a number that is not finite.")
    if ast.getType() == libsbml.AST_REAL_E:
        value = float(f"{value:.15g}")  # libSBML multiplies by the power of ten, and so rounds
    return trees.number(value)


def _operation(name: str, parts: list[Node]) -> Node:
    match name, parts:
        case "minus", [only]:
            return Node("negative", (only,))
        case "minus", [first, second]:
            terms = first.arguments if first.kind == "+" else (first,)
            return Node("+", (*terms, Node("negative", (second,))))
        case "divide", [first, second]:
            return trees.quotient(first, second)
        case "power", [base, exponent]:
            return Node("^", (base, exponent))
        case "root", [degree, base]:
            return Node("^", (base, trees.quotient(trees.number(1), degree)))
        case "log", [base, argument]:
            return trees.quotient(trees.call("log", argument), trees.call("log", base))
        case "not", [only]:
            return Node("not", (only,))
        case "implies", [first, second]:
            return Node("or", (Node("not", (first,)), second))
        case "xor", _:
            truths = [trees.call("if", part, trees.number(1), trees.number(0)) for part in parts]
            return trees.call("mod", trees.total(truths), trees.number(2))
        case "quotient" | "rem", [first, second]:
            ratio = trees.quotient(first, second)
            whole = Node(
                "*", (trees.call("sign", ratio), trees.call("floor", trees.call("abs", ratio)))
            )
            taken = Node("negative", (Node("*", (second, whole)),))
            return whole if name == "quotient" else Node("+", (first, taken))
        case "factorial", [only] if only.text.isdigit() and int(only.text) <= _LARGEST_FACTORIAL:
            return trees.number(float(math.factorial(int(only.text))))
        case "min" | "max", [only]:
            return only
        case "piecewise", _:
            result = parts[-1] if len(parts) % 2 else trees.number(0)
            for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
                result = trees.call("if", condition, value, result)
            return result
        case _, [_, _, *_] if name in _COMPARISONS:
            return joined("and", [Node(_COMPARISONS[name], pair) for pair in pairwise(parts)])
        case _, [only] if name in _OF_RECIPROCAL:
            return trees.call(_OF_RECIPROCAL[name], trees.quotient(trees.number(1), only))
        case _, [_, *_] if name != "log" and SYNONYMS.get(name, name) in FUNCTIONS:
            return trees.call(SYNONYMS.get(name, name), *parts)
    raise InputError(f"It uses {name} with {len(parts)} argument(s), which bifurc does not have.")
