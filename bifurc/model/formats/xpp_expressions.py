"""Expressions as XPPAUT reads them."""

import math
from collections.abc import Mapping, Sequence

import symengine as se

from bifurc.errors import InputError
from bifurc.model.names import unknown_name
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import COMPARISONS, Node, Parser, Source, joined, names_in
from bifurc.model.symbolic.translation import Translator

_COUNTER = "i'"
_RENAMED = {"flr": "floor"}
_REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "a delay"),
    **dict.fromkeys(("ran", "normal", "poisson"), "noise"),
    **dict.fromkeys(("besselj", "bessely", "besseli", "lgamma"), "a special function"),
    **dict.fromkeys(("set", "ishift", "hom_bcs"), "an operation on XPPAUT's own storage"),
}


class XppParser(Parser):
    """XPPAUT's precedence, with all names in lower case.

    From loose to tight, each level read from left to right: ``+ - |``, then ``* / &`` and the
    signs ``-`` and ``not``, then ``^`` together with the comparisons. So ``2^3^2`` is 64 and
    ``a+b<c`` is ``a+(b<c)``.
    """

    def __init__(self, text: str, where: str) -> None:
        super().__init__(Source(text, where))
        self.tokens = [token._replace(text=token.text.lower()) for token in self.tokens]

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
            node = self.operand()
            while sign := self.accept("^", *COMPARISONS):
                self.descend()
                right = Node("negative", (self.operand(),)) if self.accept("-") else self.operand()
                node = Node(sign.text, (node, right))
        self.nesting = nesting
        return node

    def operand(self) -> Node:
        token = self.next
        if self.accept("if"):
            return trees.call(
                "if", self.operand_after(""), *map(self.operand_after, ("then", "else"))
            )
        if token.text == "int" and self.tokens[self.cursor + 1].text in ("{", "["):
            raise self.source.error(not_an_ode("an integral"), token.position)
        node = super().operand()
        if node.text == "i" and self.accept("'"):
            return trees.name(_COUNTER)
        if node.kind == "call" and node.text == "sum":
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


class Scope:
    """The names of a file, and the rewriting of its expressions in terms of them.

    Parameters
    ----------
    storage
        The names in the order in which XPPAUT stores them, which ``shift`` counts along.
    constants
        The values of the names that ``number`` declares.
    """

    def __init__(
        self,
        spellings: Mapping[str, str],
        functions: Mapping[str, trees.Function],
        storage: Sequence[Sequence[str]],
        constants: Mapping[str, float],
    ) -> None:
        self.spellings = {"t": "t", "pi": "pi", **spellings}
        self.functions = functions
        self.places = {name: (names, k) for names in storage for k, name in enumerate(names)}
        self.constants = {name: se.RealDouble(value) for name, value in constants.items()}
        self.budget = trees.Budget()

    def text(self, tree: Node) -> str:
        """Write a parsed expression in the syntax of model files."""
        tree = self._plain(trees.inlined(tree, self.functions, self.budget), None, 0)
        return trees.text_of_tree(tree, self.budget)

    def _plain(self, node: Node, counter: int | None, depth: int) -> Node:
        self.budget.spend(depth=depth)
        if node.kind == "name":
            if node.text == _COUNTER and counter is not None:
                return trees.number(counter)
            if node.text not in self.spellings:
                raise unknown_name(node.text, self.spellings.values(), "name")
            return trees.name(self.spellings[node.text])
        function, arguments = node.text if node.kind == "call" else "", node.arguments
        if function in _REFUSED:
            if _REFUSED[function] in ("a delay", "noise"):
                raise InputError(not_an_ode(f"{_REFUSED[function]} ({function})"))
            raise InputError(f"{function} is {_REFUSED[function]} that bifurc does not have.")
        if function == "sum" and len(arguments) == 3:
            low, high = (self._integer(limit, counter, depth) for limit in arguments[:2])
            self.budget.spend(max(0, high - low))
            terms = [self._plain(arguments[2], k, depth + 1) for k in range(low, high + 1)]
            return trees.total(terms)
        if function == "shift" and len(arguments) == 2:
            names, place = self.places.get(arguments[0].text, ((), 0))
            place += self._integer(arguments[1], counter, depth)
            if arguments[0].kind != "name" or not 0 <= place < len(names):
                raise InputError("shift must lead from one declared name to another of its kind.")
            return trees.name(self.spellings[names[place]])
        return node._replace(
            text=_RENAMED.get(function, node.text),
            arguments=tuple([self._plain(part, counter, depth + 1) for part in arguments]),
        )

    def _integer(self, node: Node, counter: int | None, depth: int) -> int:
        self.budget.spend(10)
        node = self._plain(node, counter, depth + 1)
        if movable := [name for name in names_in(node) if name not in self.constants]:
            raise InputError(
                f"The limits of a sum and the distance of a shift must be fixed, but {movable[0]} "
                "can change. Write a number, or declare it with 'number'."
            )
        source = Source(trees.text_of_tree(node, self.budget), "A sum or shift")
        return math.trunc(float(Translator(self.constants, {}).translate(node, source)))
