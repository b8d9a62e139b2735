"""From the text of an expression to a tree. Nothing here evaluates anything."""

import re
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import NAME_PATTERN, SUPERSCRIPTS, canonical

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Node(NamedTuple):
    """One operation in an expression.

    `kind` is ``number``, ``name``, ``index`` or ``call`` (these four have a `text`); ``+`` or
    ``*`` with any number of arguments, among which ``negative`` and ``reciprocal`` stand for
    subtraction and division; ``^``; a comparison; ``and``, ``or`` or ``not``.
    """

    kind: str
    arguments: tuple["Node", ...] = ()
    text: str = ""
    position: int = 0


class Token(NamedTuple):
    kind: str
    text: str
    position: int


class Source(NamedTuple):
    """The text of an expression and where it stands, for messages."""

    text: str
    where: str

    def error(self, message: object, position: int) -> InputError:
        """Make an error that shows the text around `position` and points at it."""
        first = max(0, position - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : position + 30])
        return InputError(
            f"{self.where}, character {position + 1}: {message}\n"
            f"    {excerpt}\n    {' ' * (position - first)}^"
        )


_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\u2060\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)"
    rf"|(?P<name>{NAME_PATTERN})"
    rf"|(?P<superscript>⁻?[{SUPERSCRIPTS}]+)"
    r"|(?P<operator>\*\*|[<>=!]=|&&|\|\||.)",
    re.DOTALL,
)
_SPELLINGS = {
    **dict.fromkeys("−–‐‑‒﹣－", "-"),
    **dict.fromkeys("·×⋅∙∗•", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    "**": "^",
    "ˆ": "^",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "＋": "+",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
}
_PLAIN_DIGITS = str.maketrans(SUPERSCRIPTS + "⁻−–", "0123456789---")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def _tokens_of(text: str) -> list[Token]:
    """Split `text`, giving the signs of printed mathematics their ASCII spelling."""
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word, position = match.lastgroup, match.group(), match.start()
        if kind == "number":
            tokens.append(Token(kind, word.translate(_PLAIN_DIGITS), position))
        elif kind == "name":
            tokens.append(Token(kind, canonical(word), position))
        elif kind == "superscript":
            tokens.append(Token("operator", "^", position))
            if word[0] == "⁻":
                tokens.append(Token("operator", "-", position))
            tokens.append(Token("number", word.lstrip("⁻").translate(_PLAIN_DIGITS), position))
        elif kind == "operator":
            tokens.append(Token(kind, _SPELLINGS.get(word, word), position))
    return [*tokens, Token("end", "", len(text))]


def parse(source: Source) -> Node:
    """Parse one expression, or raise an `InputError` that points at the fault."""
    return Parser(source).whole()


class Parser:
    """Recursive descent, with one method for each level of precedence, loosest first."""

    def __init__(self, source: Source) -> None:
        if len(source.text) > limits.EXPRESSION_CHARACTERS:
            raise InputError(
                f"{source.where} is longer than the limit of "
                f"{limits.EXPRESSION_CHARACTERS:,} characters."
            )
        self.source = source
        self.tokens = _tokens_of(source.text)
        self.cursor = 0
        self.nesting = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.cursor]

    def take(self) -> Token:
        self.cursor += 1
        return self.tokens[self.cursor - 1]

    def accept(self, *texts: str) -> Token | None:
        return self.take() if self.tokens[self.cursor].text in texts else None

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def descend(self) -> None:
        self.nesting += 1
        if self.nesting > limits.NESTING:
            message = f"The expression is nested more than {limits.NESTING} deep."
            raise self.source.error(message, self.next.position)

    def whole(self) -> Node:
        node = self.expression()
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return node

    def expression(self) -> Node:
        self.descend()
        node = self.disjunction()
        if word := self.accept("if"):
            condition = self.disjunction()
            self.expect("else")
            node = Node("call", (condition, node, self.expression()), "if", word.position)
        self.nesting -= 1
        return node

    def disjunction(self) -> Node:
        options = []
        while True:
            demands = [self.comparison()]
            while self.accept("and"):
                demands.append(self.comparison())
            options.append(joined("and", demands))
            if not self.accept("or"):
                return joined("or", options)

    def comparison(self) -> Node:
        """Read ``a < t <= b`` as mathematics does: both comparisons must hold."""
        negation = None
        if self.next.text == "not":
            after = self.tokens[self.cursor + 1]
            negation = (
                self.take() if after.kind in ("name", "number") or after.text == "(" else None
            )
        left, links = self.sum(), []
        while sign := self.accept(*COMPARISONS):
            right = self.sum()
            links.append(Node(sign.text, (left, right), "", sign.position))
            left = right
        node = joined("and", links) if links else left
        return Node("not", (node,), "", negation.position) if negation else node

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            term = self.product()
            terms.append(term if sign.text == "+" else Node("negative", (term,), "", sign.position))
        return joined("+", terms)

    def product(self) -> Node:
        factors = [self.power()]
        while sign := self.accept("*", "/"):
            factor = self.power()
            divides = sign.text == "/"
            factors.append(Node("reciprocal", (factor,), "", sign.position) if divides else factor)
        return joined("*", factors)

    def power(self) -> Node:
        """Read a signed power: ``-x^2`` is ``-(x^2)``, and ``a^b^c`` is ``a^(b^c)``."""
        position, negative = self.next.position, False
        while sign := self.accept("+", "-"):
            negative ^= sign.text == "-"
        node = self.operand()
        if sign := self.accept("^"):
            self.descend()
            node = Node("^", (node, self.power()), "", sign.position)
            self.nesting -= 1
        return Node("negative", (node,), "", position) if negative else node

    def operand(self) -> Node:
        token = self.next
        if token.kind == "number":
            return Node("number", (), self.take().text, token.position)
        if token.kind == "name":
            self.take()
            if bracket := self.accept("(", "["):
                kind = "call" if bracket.text == "(" else "index"
                return Node(kind, self.arguments(bracket), token.text, token.position)
            return Node("name", (), token.text, token.position)
        if bracket := self.accept(*_CLOSING):
            node = self.expression()
            self.close(bracket)
            return node
        raise self.unexpected("a number, a name or '('")

    def arguments(self, bracket: Token) -> tuple[Node, ...]:
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.close(bracket)
        return tuple(arguments)

    def close(self, bracket: Token) -> None:
        if self.next.kind == "end":
            raise self.source.error(f"This '{bracket.text}' is never closed.", bracket.position)
        self.expect(_CLOSING[bracket.text])

    def unexpected(self, wanted: str) -> InputError:
        token = self.next
        before = self.tokens[self.cursor - 1]  # at the start, this is the end token
        after = self.tokens[min(self.cursor + 1, len(self.tokens) - 1)]
        follows_operand = before.kind in ("name", "number") or before.text in _CLOSING.values()
        if token.kind == "end":
            message = f"The expression ends where {wanted} is needed."
        elif token.text == "," and before.kind == after.kind == "number":
            message = (
                f"'{before.text},{after.text}' has a decimal comma or a thousands separator. "
                f"Write {before.text}.{after.text} or {before.text}{after.text}."
            )
        elif follows_operand and (token.kind in ("name", "number") or token.text in _CLOSING):
            message = (
                f"An operator is missing between '{before.text}' and '{token.text}'. "
                "Write products with *."
            )
        elif token.text == "=":
            message = "An expression has no '='. Give only the right-hand side; compare with ==."
        elif token.text == "%":
            message = "Write mod(a, b) for a remainder, and a percentage as a fraction."
        else:
            message = f"Found {token.text!r} where {wanted} is needed."
        return self.source.error(message, token.position)


def joined(kind: str, nodes: list[Node]) -> Node:
    """Join `nodes` by an associative operator; a single one stands for itself."""
    return nodes[0] if len(nodes) == 1 else Node(kind, tuple(nodes), "", nodes[0].position)


def names_in(node: Node) -> list[str]:
    """List the plain names in a tree, in the order of writing, with repeats."""
    names, waiting = [], [node]
    while waiting:
        node = waiting.pop()
        if node.kind == "name":
            names.append(node.text)
        waiting.extend(reversed(node.arguments))
    return names
