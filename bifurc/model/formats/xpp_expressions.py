"""Expressions as XPPAUT reads them."""

from bifurc.errors import InputError
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import COMPARISONS, Node, Parser, Source, joined

COUNTER = "i'"
_ARITHMETIC = ("+", "-", "*", "/")


class UnsupportedError(InputError):
    """A formula is valid in XPPAUT, but needs something that bifurc does not have."""


class XppParser(Parser):
    """XPPAUT's precedence, with all names in lower case.

    From loose to tight, each level read from left to right: ``+ - |``, then ``* / &`` and the
    signs ``-`` and ``not``, then ``^`` together with the comparisons. So ``2^3^2`` is 64 and
    ``a+b<c`` is ``a+(b<c)``.

    Attributes
    ----------
    is_surprising
        Whether that precedence has grouped something otherwise than mathematics would.
    """

    def __init__(self, text: str, where: str) -> None:
        super().__init__(Source(text, where))
        self.tokens = [token._replace(text=token.text.lower()) for token in self.tokens]
        self.is_surprising = False

    def expression(self) -> Node:
        self.descend()
        node = self._chain(("+", "-", "or"))
        self.nesting -= 1
        return node

    def _chain(self, signs: tuple[str, ...]) -> Node:
        """Read one of the two loose levels: its operator, the inverse, and its logical one."""
        plain, _, logical = signs
        inverse = "negative" if plain == "+" else "reciprocal"
        nesting = self.nesting

        def part() -> Node:
            return self._chain(("*", "/", "and")) if plain == "+" else self.power()

        parts = [part()]
        while sign := self.accept(*signs):
            if sign.text == logical:
                self.descend()
                parts = [Node(logical, (joined(plain, parts), part()))]
            else:
                parts.append(part() if sign.text == plain else Node(inverse, (part(),)))
        self.nesting = nesting
        return joined(plain, parts)

    def power(self) -> Node:
        nesting = self.nesting
        if sign := self.accept("-", "+", "not"):
            self.descend()
            node = self.power()
            if sign.text != "+":
                node = Node("negative" if sign.text == "-" else "not", (node,))
        else:
            before, signs = self.tokens[self.cursor - 1], []
            node = self.operand()
            while sign := self.accept("^", *COMPARISONS):
                signs.append(sign.text)
                self.descend()
                right = Node("negative", (self.operand(),)) if self.accept("-") else self.operand()
                node = Node(sign.text, (node, right))
            is_in_arithmetic = before.text in _ARITHMETIC or self.next.text in _ARITHMETIC
            compares = any(sign in COMPARISONS for sign in signs)
            is_chained = len(signs) > 1 and (signs[0] != "^" or signs[1] == "^" or len(signs) > 2)
            self.is_surprising |= is_chained or (compares and is_in_arithmetic)
        self.nesting = nesting
        return node

    def operand(self) -> Node:
        token = self.next
        if self.accept("if"):
            return trees.call(
                "if", self.operand_after(""), *map(self.operand_after, ("then", "else"))
            )
        node = super().operand()
        if token.text == "i" and self.accept("'"):
            return trees.name(COUNTER)
        if token.text == "sum" and node.kind == "call":
            return trees.call("sum", *node.arguments, self.operand_after("of"))
        return node

    def operand_after(self, word: str) -> Node:
        """Read `word` and then an expression in round brackets."""
        if word:
            self.expect(word)
        self.expect("(")
        node = self.expression()
        self.expect(")")
        return node


def not_an_ode(what: str) -> str:
    return f"This uses {what}, and bifurc reads only ordinary differential equations."
