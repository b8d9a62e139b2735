"""The names of an XPPAUT file, and the rewriting of its formulas in terms of them."""

import math
import re
from pathlib import Path

import numpy as np
import symengine as se

from bifurc.errors import InputError
from bifurc.model.formats.xpp_declarations import INTEGRAL, Declared, RightSide
from bifurc.model.formats.xpp_expressions import COUNTER, UnsupportedError, XppParser, not_an_ode
from bifurc.model.formats.xpp_tables import Lookup, even_points, read_table
from bifurc.model.formats.xpp_values import plain_number
from bifurc.model.names import NAME_PATTERN, RESERVED, placed, shown, unknown_name
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node, Source, names_in
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.translation import Translator

_RENAMED = {"flr": "floor"}
_HISTORY = (
    "Before the start, a delayed state has its initial value. XPPAUT takes the formula of x(0)= "
    "for that, and 0 for a state that is only set by init."
)
_REFUSED = {
    "del_shft": "This uses del_shft, which is not read. Write delay with the state's own name.",
    **{name: not_an_ode(f"noise ({name})") for name in ("ran", "normal", "poisson")},
    **{
        name: f"This uses the special function {name}, which bifurc does not have."
        for name in ("besselj", "bessely", "besseli", "lgamma")
    },
    **{
        name: f"This uses {name}, an operation on XPPAUT's own storage."
        for name in ("set", "ishift", "hom_bcs")
    },
}


class XppScope:
    """Turns the text of a formula into a tree of the model's names and functions.

    Attributes
    ----------
    spellings
        For each name of the file, in lower case, its name in the model.
    constants
        The trees of the parameters and derived parameters, by their names in the model. The
        caller fills it, before any formula with a sum or a shift is resolved.
    structural
        The parameters that cannot be changed, such as the limit of a sum.
    tables
        Those that a formula has called, by their names in the model.
    """

    def __init__(self, file: Declared, folder: Path) -> None:
        self.file, self._folder = file, folder
        self.tables: dict[str, Lookup] = {}
        self.budget = trees.Budget()
        self.constants: dict[str, Node] = {}
        self.structural: set[str] = set()
        self.spellings = {name: name for name in RESERVED}
        self._taken = {*RESERVED, *file.spellings} - file.functions.keys()
        self._is_in_table = False
        self._aliases: dict[str, str] = {}
        self._line = 0  # of the formula that is being read
        for name, spelling in file.spellings.items():
            self.spellings[name] = self._valid(name, spelling)
        odd = "|".join(map(re.escape, sorted(self._aliases, key=len, reverse=True)))
        self._odd_names = re.compile(rf"(?<![\w.])({odd})(?!\w)", re.I) if odd else None
        self._originals = {alias.lower(): name for name, alias in self._aliases.items()}

        # XPPAUT keeps variables in one array and constants in another; shift counts along them.
        constants = [
            n for n in dict.fromkeys(file.order) if n in file.parameters or n in file.derived
        ]
        storage = (["t", *file.equations, *file.fixed], constants)
        self._places = {name: (names, k) for names in storage for k, name in enumerate(names)}
        self._functions = {}
        for name, formula in file.functions.items():
            with placed(f"Line {formula.line}"):
                body = self._parse(formula, f"the function {file.spellings[name]}")
            self._functions[self.spellings[name].lower()] = trees.Function(formula.arguments, body)

    def fresh(self, label: str, ending: str) -> str:
        """Make a valid name from `label` that no other has, adding `ending` as often as needed."""
        name = re.sub(r"\W|^(?=\d)|^$", "_", label)
        while name.lower() in self._taken:
            name += ending
        self._taken.add(name.lower())
        return name

    def tree(self, formula: RightSide, label: str) -> Node:
        """Parse a formula, and write out its functions, sums and shifts."""
        tree, self._line = self._parse(formula, f"the formula for {label}"), formula.line
        return self._plain(trees.inlined(tree, self._functions, self.budget), None, 0)

    def _valid(self, name: str, spelling: str) -> str:
        if re.fullmatch(NAME_PATTERN, spelling):
            return spelling
        self._aliases[name] = alias = self.fresh(spelling, "_")
        self.file.notes.add(self.file.lines[name], f"{shown(spelling)} is called {alias} here.")
        return alias

    def _parse(self, formula: RightSide, where: str) -> Node:
        text = formula.text
        if INTEGRAL.search(text):
            raise UnsupportedError(not_an_ode("an integral (int)"))
        if subscript := re.search(r"\[[^\]]*\]?", text):
            raise InputError(
                f"Cannot read the subscript {shown(subscript[0])}. It must be a whole number, or "
                "in an array one such as [j], [j+1] or [j*2]."
            )
        if self._odd_names:
            text = self._odd_names.sub(lambda match: self._aliases[match[0].lower()], text)
        parser = XppParser(text, where)
        try:
            tree = parser.whole()
        except InputError as error:
            # XPPAUT drops every space, so that it reads 1 000 and > = too.
            parser = XppParser("".join(text.split()), where)
            try:
                tree = parser.whole()
            except InputError:
                raise error from None
            if set(names_in(tree)) - {*self._taken, *formula.arguments, COUNTER}:
                raise
            self.file.notes.add(
                formula.line, "The spaces in this formula are dropped, as in XPPAUT."
            )
        if re.search(r"\bmod\([^()]*,\s*\(?-", text, re.I):
            self.file.notes.add(
                formula.line,
                "mod has the sign of its negative second argument, "
                "which it need not have in XPPAUT.",
            )
        if parser.is_surprising:
            self.file.notes.add(
                formula.line,
                "In XPPAUT, comparisons and powers bind first and from the left, so this is read "
                f"as {shown(trees.text_of_tree(tree, self.budget))}. Add brackets if that is not "
                "meant.",
                topic="precedence",
            )
        return tree

    def _plain(self, node: Node, counter: int | None, depth: int) -> Node:
        self.budget.spend(depth=depth)
        name, arguments = self._originals.get(node.text, node.text), node.arguments
        if node.kind in ("name", "call") and name not in self.spellings:
            if name in self.file.unreadable:
                raise UnsupportedError(self.file.unreadable[name])
            if node.kind == "call" and name in _REFUSED:
                raise UnsupportedError(_REFUSED[name])
        if node.kind == "name":
            if name == COUNTER and counter is not None:
                return trees.number(counter)
            if name not in self.spellings or name in self.file.functions:
                error = unknown_name(name, self.spellings.values(), "name")
                raise InputError(f"{error}{self.file.skipped_line(name)}")
            if name == "t" and self.file.start and not self._is_in_table:
                return Node("+", (node, trees.number(self.file.start)))
            return trees.name(self.spellings[name])
        function = name if node.kind == "call" else ""
        if function == "sum" and len(arguments) == 3:
            low, high = (self._integer(limit, counter, depth) for limit in arguments[:2])
            self.budget.spend(max(0, high - low))
            terms = [self._plain(arguments[2], k, depth + 1) for k in range(low, high + 1)]
            return trees.total(terms)
        if function == "delay":
            self.file.notes.add(self._line, _HISTORY, topic="history")
        if function == "shift" and len(arguments) == 2:
            start = self._originals.get(arguments[0].text, arguments[0].text)
            names, place = self._places.get(start, ([], 0))
            place += self._integer(arguments[1], counter, depth)
            if arguments[0].kind != "name" or not 0 <= place < len(names):
                raise InputError("shift must lead from one declared name to another of its kind.")
            return trees.name(self.spellings[names[place]])
        parts = tuple([self._plain(part, counter, depth + 1) for part in arguments])
        if function in self.file.tables and len(parts) == 1:
            return self._table(function).called(self.spellings[function], parts[0])
        return node._replace(text=_RENAMED.get(function, node.text), arguments=parts)

    def _table(self, key: str) -> Lookup:
        name, (line, text, _) = self.spellings[key], self.file.tables[key]
        if name not in self.tables:
            if self._is_in_table:
                raise UnsupportedError("The formula of a table uses a table, which is not read.")
            try:
                is_formula = text.startswith("%")
                table = (
                    self._tabulated(line, text) if is_formula else read_table(self._folder, text)
                )
            except InputError as error:
                raise type(error)(f"The table {name} of line {line}: {error}") from None
            self.tables[name] = table
        return self.tables[name]

    def _tabulated(self, line: int, text: str) -> Lookup:
        """Work out ``% n low high formula``, in which t is the table's own variable."""
        *words, formula = text[1:].split(None, 3) or [""]
        numbers = [number for number in map(plain_number, words) if number is not None]
        if len(numbers) < 3:
            raise InputError("After % come the number of points, the two ends and a formula in t.")
        points, time = even_points(*numbers), se.Symbol("t")
        self._is_in_table = True
        try:
            tree = self._constant(self.tree(RightSide(line, formula), "the table"), 0, ("pi", "t"))
        finally:
            self._is_in_table = False
        expression = Translator({"pi": se.pi, "t": time}, {}).translate(tree, Source(formula, "It"))
        values = np.full(len(points), value_of(expression, {time: np.array(points)}))
        if not np.isfinite(values).all():
            raise InputError("Its formula is not finite at every point.")
        return Lookup(points, values.tolist())

    def _integer(self, node: Node, counter: int | None, depth: int) -> int:
        """Work out the limit of a sum or the distance of a shift."""
        self.budget.spend(10)
        node = self._constant(self._plain(node, counter, depth + 1), depth)
        source = Source(trees.text_of_tree(node, self.budget), "A sum or shift")
        return math.trunc(float(Translator({"pi": se.pi}, {}).translate(node, source)))

    def _constant(self, node: Node, depth: int, free: tuple[str, ...] = ("pi",)) -> Node:
        self.budget.spend(depth=depth)
        if node.kind != "name" or node.text in free:
            parts = [self._constant(part, depth + 1, free) for part in node.arguments]
            return node._replace(arguments=tuple(parts))
        if node.text not in self.constants:
            raise UnsupportedError(
                "The limits of a sum, the distance of a shift and a table must be fixed, but "
                f"{node.text} can change in time."
            )
        self.structural.add(node.text)
        return self._constant(self.constants[node.text], depth + 1)
