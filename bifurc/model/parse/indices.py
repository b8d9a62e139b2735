"""Indexed names and sums, written out entry by entry: ``S[3]`` is the plain name ``S_3``."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import checked_name, shown, unknown_name
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node, Source, names_in
from bifurc.model.symbolic.translation import Translator

_KEY = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]\s*")
_RANGE = re.compile(r"\s*([0-9]{1,6})\s*\.\.\s*([0-9]{1,6})\s*")


class Key(NamedTuple):
    """The left-hand side of a declaration, such as ``C[i, 2]``."""

    family: str
    subscripts: tuple[str | int, ...]

    @property
    def free(self) -> list[str]:
        return list(dict.fromkeys(s for s in self.subscripts if isinstance(s, str)))

    def name(self, bound: Mapping[str, int]) -> str:
        numbers = (bound[s] if isinstance(s, str) else s for s in self.subscripts)
        return "_".join([self.family, *map(str, numbers)])


class Entry(NamedTuple):
    """One scalar of a declaration, with the values of the indices that selected it."""

    key: Key
    value: Any
    bound: Mapping[str, int]


class Indices:
    """The indices of a model, and the families of names that carry them."""

    def __init__(self, declared: Mapping[str, Any]) -> None:
        self.ranges = {checked_name(k, "[indices]"): _range(k, v) for k, v in declared.items()}
        self.families: dict[str, dict[str, Node]] = {}
        self.budget = trees.Budget()

    def key(self, text: str, where: str) -> Key:
        match = _KEY.fullmatch(text)
        if not match:
            return Key(checked_name(text, where), ())
        subscripts: list[str | int] = []
        for word in map(str.strip, match[2].split(",")):
            if re.fullmatch("[0-9]{1,6}", word):
                subscripts.append(int(word))
            elif word in self.ranges:
                subscripts.append(word)
            else:
                error = unknown_name(word, self.ranges, "index")
                raise InputError(f"{where} {shown(text)}: {error} Declare it under [indices].")
        return Key(checked_name(match[1], where), tuple(subscripts))

    def shape(self, key: Key) -> tuple[int, ...]:
        return tuple(len(self.ranges[index]) for index in key.free)

    def bindings(self, key: Key) -> Iterator[dict[str, int]]:
        self.budget.spend(4 * math.prod(self.shape(key)))
        for numbers in itertools.product(*(self.ranges[index] for index in key.free)):
            yield dict(zip(key.free, numbers, strict=True))

    def entries(self, section: Mapping[str, Any], where: str) -> dict[str, Entry]:
        """List the scalars of a section. ``S[1]`` overrides ``S[i]``, whichever comes first."""
        entries: dict[str, Entry] = {}
        for text, value in section.items():
            key = self.key(text, where)
            self._check_shape(value, key, f"{where} {shown(text)}")
            for bound in self.bindings(key):
                scalar = value
                for index in key.free if isinstance(value, list) else ():
                    scalar = scalar[bound[index] - self.ranges[index].start]
                rival = entries.get(name := key.name(bound))
                if rival and len(rival.key.free) == len(key.free):
                    raise InputError(f"{where} {name} is given twice.")
                if not rival or len(key.free) < len(rival.key.free):
                    entries[name] = Entry(key, scalar, bound)
        return entries

    def size(self, node: Node) -> int:
        """Count the terms of `node` with its sums written out, without writing them."""
        is_sum = node.kind == "call" and node.text == "sum"
        repeats = len(self.ranges.get(node.arguments[0].text, range(1))) if is_sum else 1
        return 1 + repeats * sum(map(self.size, node.arguments))

    def expand(self, node: Node, bound: Mapping[str, int], source: Source) -> Node:
        """Put numbers for the indices in `node`, and write out its sums."""
        kind, arguments = node.kind, node.arguments
        if kind == "name" and node.text in bound:
            return trees.number(bound[node.text])
        if kind == "name" and node.text in self.ranges:
            message = f"The index {node.text} is not on the left-hand side or in a sum."
            raise source.error(message, node.position)
        if kind == "name" and node.text in self.families:
            raise source.error(f"'{node.text}' needs its index in [ ].", node.position)
        if kind == "index":
            return self._member(node, bound, source)
        if kind == "call" and node.text == "sum":
            if len(arguments) != 2 or arguments[0].text not in self.ranges:
                message = "Write sum(j, expression), with j declared under [indices]."
                raise source.error(message, node.position)
            index, body = arguments[0].text, arguments[1]
            terms = [self.expand(body, {**bound, index: k}, source) for k in self.ranges[index]]
            return trees.total(terms)
        is_conditional = kind == "call" and node.text == "if" and len(arguments) == 3
        if is_conditional and self._is_of_indices(arguments[0], bound):
            # The other branch may name an entry that does not exist, such as S[0].
            holds = self._constant(arguments[0], bound, source) != 0
            return self.expand(arguments[1 if holds else 2], bound, source)
        return node._replace(arguments=tuple([self.expand(a, bound, source) for a in arguments]))

    def _member(self, node: Node, bound: Mapping[str, int], source: Source) -> Node:
        if node.text not in self.families:
            error = unknown_name(node.text, self.families, "indexed name")
            raise source.error(error, node.position)
        numbers = [self._constant(argument, bound, source) for argument in node.arguments]
        name = "_".join([node.text, *map(str, numbers)])
        if name not in self.families[node.text]:
            message = f"There is no {node.text}[{', '.join(map(str, numbers))}]."
            raise source.error(message, node.position)
        return self.families[node.text][name]

    def _is_of_indices(self, node: Node, bound: Mapping[str, int]) -> bool:
        parts_are = all(self._is_of_indices(part, bound) for part in node.arguments)
        is_plain = node.kind != "call" or node.text in ("mod", "abs", "min", "max", "floor")
        is_known = node.kind != "index" and (node.kind != "name" or node.text in bound)
        return parts_are and is_plain and is_known

    def _constant(self, node: Node, bound: Mapping[str, int], source: Source) -> Any:
        if node.kind == "name" and node.text in bound:
            return bound[node.text]
        expanded = self.expand(node, bound, source)
        if names_in(expanded):
            raise source.error("A subscript may use only indices and numbers.", node.position)
        return Translator({}, {}).translate(expanded, source)

    def _check_shape(self, value: Any, key: Key, where: str) -> None:
        if isinstance(value, dict):
            raise InputError(f"{where} must be a number, an expression or a list, not a table.")
        if not isinstance(value, list):
            return
        if not key.free:
            raise InputError(
                f'{where} is a list, so its name needs indices, as in "{key.family}[i]" or '
                f'"{key.family}[i,j]", each declared under [indices].'
            )
        level = [value]
        for length in self.shape(key):
            if not all(isinstance(row, list) and len(row) == length for row in level):
                wanted = " by ".join(map(str, self.shape(key)))
                raise InputError(f"{where} must have {wanted} entries, to match its indices.")
            level = [entry for row in level for entry in row]


def _range(index: str, value: object) -> range:
    numbers = range(0)
    if isinstance(value, int):
        numbers = range(1, value + 1)
    elif isinstance(value, str) and (match := _RANGE.fullmatch(value)):
        numbers = range(int(match[1]), int(match[2]) + 1)
    if not 0 < len(numbers) <= limits.STATES:
        raise InputError(
            f'The index {index} must be a count such as 16 or a range such as "0..15", with 1 '
            f"to {limits.STATES:,} values, not {shown(value)}."
        )
    return numbers
