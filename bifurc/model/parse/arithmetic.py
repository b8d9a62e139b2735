"""Arithmetic on trees, for expressions that a program builds rather than a person writes.

Zeros and ones drop out, so a sparse matrix leaves no trace of its zeros. Sums and products stay
flat, so a long one is not deep.
"""

import math

from bifurc.errors import InputError
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node

ZERO, ONE = trees.number(0), trees.number(1)


def finite(value: float) -> Node:
    if not math.isfinite(value):
        raise InputError(f"An equation cannot hold the number {value}.")
    return trees.number(float(value))


def constant_of(node: Node) -> float | None:
    """The value of a tree that is only a number, with its sign."""
    sign, size = _signed(node)
    return sign * float(size.text) if size.kind == "number" else None


def negative(node: Node) -> Node:
    if node.kind == "negative":
        return node.arguments[0]
    return ZERO if constant_of(node) == 0 else Node("negative", (node,))


def plus(first: Node, second: Node) -> Node:
    a, b = constant_of(first), constant_of(second)
    if a is not None and b is not None:
        return finite(a + b)
    if a == 0 or b == 0:
        return second if a == 0 else first
    return Node("+", (*_parts(first, "+"), second))


def minus(first: Node, second: Node) -> Node:
    return plus(first, negative(second))


def times(first: Node, second: Node) -> Node:
    (sign, a), (other_sign, b) = _signed(first), _signed(second)
    if 0 in (constant_of(a), constant_of(b)):
        return ZERO
    factors = [f for f in (*_parts(a, "*"), *_parts(b, "*")) if constant_of(f) != 1]
    if not factors or factors[0].kind == "reciprocal":
        factors.insert(0, ONE)
    product = Node("*", tuple(factors)) if len(factors) > 1 else factors[0]
    return product if sign == other_sign else negative(product)


def over(first: Node, second: Node) -> Node:
    sign, size = _signed(second)
    ratio = first if constant_of(size) == 1 else times(first, Node("reciprocal", (size,)))
    return ratio if sign > 0 else negative(ratio)


def heaviside(argument: Node, at_zero: Node) -> Node:
    """The unit step that has the value `at_zero` where its argument is zero."""
    closed, strict = trees.call("heav", argument), Node(">", (argument, ZERO))
    return plus(times(at_zero, closed), times(minus(ONE, at_zero), strict))


def _signed(node: Node) -> tuple[int, Node]:
    return (-1, node.arguments[0]) if node.kind == "negative" else (1, node)


def _parts(node: Node, kind: str) -> tuple[Node, ...]:
    return node.arguments if node.kind == kind else (node,)
