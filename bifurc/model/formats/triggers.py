"""Finds the time of an event from a trigger that depends on time alone."""

import math
from collections.abc import Callable, Container, Mapping
from functools import reduce

import symengine as se

from bifurc.errors import InputError
from bifurc.model.names import listed
from bifurc.model.parse import trees
from bifurc.model.parse.arithmetic import ONE, ZERO, negative, over, plus, times
from bifurc.model.parse.syntax import Node, Source, names_in
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.translation import Translator

_ADVICE = "bifurc reads only events at fixed times."
NOT_LINEAR = (
    f"Its trigger is not linear in time. {_ADVICE} In a model file, a jump that repeats can be "
    "written under [[pulses]]."
)


class Clock:
    """The names of a file, as far as triggers need them.

    Parameters
    ----------
    time, pi
        The names that the trees have for them.
    formulas
        The named expressions.
    changing
        The states, and whatever an event sets.
    constant
        Gives the tree of any other name.
    """

    def __init__(
        self, time: str, pi: str, formulas: Mapping[str, Node], changing: Container[str],
        constant: Callable[[str], Node], budget: trees.Budget,
    ) -> None:  # fmt: skip
        self._time, self._pi, self._formulas = time, pi, formulas
        self._changing, self._constant, self._budget = changing, constant, budget

    def written_out(self, tree: Node) -> Node:
        """The tree without named expressions."""
        return self._inlined(tree, self._formulas.get)

    def changing_in(self, tree: Node) -> list[str]:
        return sorted({n for n in names_in(self.written_out(tree)) if n in self._changing})

    def timed(self, tree: Node, what: str) -> Node:
        """`written_out`, for a tree that may depend only on time and constants."""
        if names := self.changing_in(tree):
            raise InputError(
                f"Its {what} depends on {listed(names)}, which is a state or is set by an event. "
                f"{_ADVICE}"
            )
        return self.written_out(tree)

    def moves(self, tree: Node) -> bool:
        return self._time in names_in(tree)

    def at(self, tree: Node, time: Node) -> Node:
        """A tree that is written out, at the given time."""
        return trees.inlined(
            tree, {}, self._budget, lambda name: time if name == self._time else trees.name(name)
        )

    def constants_in(self, tree: Node) -> set[str]:
        """The constants of a tree that is written out, and those that they follow."""
        found: set[str] = set()

        def noted(name: str) -> Node | None:
            found.add(name)
            return self._constant(name)

        self._inlined(tree, noted)
        return found

    def value(self, tree: Node) -> float:
        """The value of a tree of constants."""
        plain = self._inlined(tree, self._constant)
        source = Source(trees.text_of_tree(plain, self._budget), "Its trigger or delay")
        return float(value_of(Translator({self._pi: se.pi}, {}).translate(plain, source), {}))

    def crossing(self, tree: Node) -> tuple[Node, int]:
        """The time at which a + b t is zero, and the sign of b."""
        slope, offset = self._linear(tree)
        if not (rate := self.value(slope)):
            raise InputError(f"Its trigger does not change with time. {_ADVICE}")
        return over(negative(offset), slope), int(math.copysign(1, rate))

    def _linear(self, tree: Node) -> tuple[Node, Node]:
        """The b and a of a + b t."""
        moving = [part for part in tree.arguments if self.moves(part)]
        if not self.moves(tree):
            return ZERO, tree
        if tree.kind == "name":
            return ONE, ZERO
        if tree.kind == "negative":
            slope, offset = self._linear(moving[0])
            return negative(slope), negative(offset)
        if tree.kind == "+":
            slopes, offsets = zip(*map(self._linear, tree.arguments), strict=True)
            return reduce(plus, slopes), reduce(plus, offsets)
        if tree.kind == "*" and len(moving) == 1:
            factor = reduce(times, (part for part in tree.arguments if not self.moves(part)), ONE)
            slope, offset = self._linear(moving[0])
            return times(factor, slope), times(factor, offset)
        raise InputError(NOT_LINEAR)

    def _inlined(self, tree: Node, meaning: Callable[[str], Node | None], depth: int = 0) -> Node:
        def replaced(name: str) -> Node:
            self._budget.spend(depth=depth)
            inner = None if name in (self._time, self._pi) else meaning(name)
            return self._inlined(inner, meaning, depth + 4) if inner else trees.name(name)

        return trees.inlined(tree, {}, self._budget, replaced)
