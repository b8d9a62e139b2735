"""Building, inlining and printing the trees of `syntax`."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.parse.syntax import COMPARISONS, Node

_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "negative": 6, "*": 7, "reciprocal": 7, "^": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 4)
_OPERAND = 9


def number(value: float) -> Node:
    text = str(int(abs(value))) if abs(value) < 1e15 and value == int(value) else repr(abs(value))
    return Node("negative", (Node("number", (), text),)) if value < 0 else Node("number", (), text)


def name(text: str) -> Node:
    return Node("name", (), text)


def call(function: str, *arguments: Node) -> Node:
    return Node("call", arguments, function)


def quotient(numerator: Node, denominator: Node) -> Node:
    return Node("*", (numerator, Node("reciprocal", (denominator,))))


def total(terms: Sequence[Node]) -> Node:
    return Node("+", tuple(terms)) if len(terms) > 1 else terms[0] if terms else number(0)


def binding(node: Node) -> int:
    """Rank how tightly the top of a tree binds: a looser part needs brackets."""
    return _BINDING.get(node.kind, _OPERAND)


class Budget:
    """Counts the steps of an expansion, so that a runaway one is refused early."""

    def __init__(self, steps: int = limits.EXPANDED_TERMS) -> None:
        self.steps = self.left = steps

    def spend(self, steps: int = 1, *, depth: int = 0) -> None:
        self.left -= steps
        if self.left < 0 or depth > limits.EXPANDED_DEPTH:
            raise InputError(
                "The model is too large once its sums, arrays and functions are written out: "
                f"the limits are {self.steps:,} terms and {limits.EXPANDED_DEPTH} levels."
            )


class Function(NamedTuple):
    """A function that a file defines."""

    arguments: tuple[str, ...]
    body: Node


def inlined(
    node: Node,
    functions: Mapping[str, Function],
    budget: Budget,
    meaning: Callable[[str], Node] = name,
) -> Node:
    """Write out the calls of `functions`, and replace each free name by its `meaning`."""

    def visit(node: Node, bound: Mapping[str, Node], callers: tuple[str, ...], depth: int) -> Node:
        budget.spend(depth=depth)
        if node.kind == "name":
            return bound[node.text] if node.text in bound else meaning(node.text)
        arguments = tuple([visit(part, bound, callers, depth + 1) for part in node.arguments])
        if node.kind != "call" or node.text not in functions:
            return node._replace(arguments=arguments)
        names, body = functions[node.text]
        if node.text in callers:
            raise InputError(f"The function {node.text} calls itself.")
        if len(arguments) != len(names):
            raise InputError(f"{node.text} takes {len(names)} argument(s), not {len(arguments)}.")
        bound = dict(zip(names, arguments, strict=True))
        return visit(body, bound, (*callers, node.text), depth + 1)

    # Arguments are shared, not copied, so the result can be far larger than the work so far.
    sizes: dict[int, int] = {}

    def size(node: Node, depth: int) -> int:
        if id(node) not in sizes:
            budget.spend(0, depth=depth)
            sizes[id(node)] = 1 + sum([size(part, depth + 1) for part in node.arguments])
        return sizes[id(node)]

    result = visit(node, {}, (), 0)
    budget.spend(size(result, 0))
    return result


def text_of_tree(node: Node, budget: Budget) -> str:
    """Write a tree in the syntax of model files, with only the brackets that it needs."""

    def write(node: Node, least: int, depth: int) -> str:
        budget.spend(depth=depth)
        text = bare(node, depth + 1)
        return text if binding(node) >= least else f"({text})"

    def bare(node: Node, depth: int) -> str:
        kind, parts, tighter = node.kind, node.arguments, binding(node) + 1
        if not parts:
            return node.text
        if kind in ("call", "index"):
            inner = ", ".join([write(part, 0, depth) for part in parts])
            return f"{node.text}({inner})" if kind == "call" else f"{node.text}[{inner}]"
        if kind in ("+", "*"):
            inverse, signs = ("negative", (" + ", " - ")) if kind == "+" else ("reciprocal", "*/")
            leads_with_sign = kind == "*" and parts[0].kind == "negative"
            words = [write(parts[0], 0 if leads_with_sign else binding(node), depth)]
            for part in parts[1:]:
                if part.kind == inverse:
                    words += signs[1], write(part.arguments[0], _BINDING[inverse] + 1, depth)
                else:
                    words += signs[0], write(part, tighter, depth)
            return "".join(words)
        if len(parts) == 1:
            sign = {"negative": "-", "reciprocal": "1/", "not": "not "}[kind]
            return sign + write(parts[0], _OPERAND if kind == "not" else tighter, depth)
        sign = "^" if kind == "^" else f" {kind} "
        return sign.join([write(part, tighter, depth) for part in parts])

    return write(node, 0, 0)
