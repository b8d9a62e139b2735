"""Checks what a user declares, and parses every expression in it."""

import copy
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import symengine as se
from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import checked_name, finite_number, unknown_name
from bifurc.model.parse import trees
from bifurc.model.parse.indices import Entry, Indices
from bifurc.model.parse.syntax import Node, Source, names_in, parse
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.profiles import SeasonalProfile
from bifurc.model.symbolic.translation import FUNCTIONS, Translator

# For each section that declares names: what such a name is, and how messages introduce it.
_DECLARING = {
    "equations": ("a state", "The equation for"),
    "definitions": ("a definition", "Definition"),
    "parameters": ("a parameter", "Parameter"),
}


class Formula(NamedTuple):
    """An expression as it was written, and its tree with indices and sums written out."""

    source: Source
    tree: Node
    text: str

    @property
    def names(self) -> list[str]:
        return names_in(self.tree)

    @property
    def is_constant(self) -> bool:
        return set(self.names) <= {"pi"}


class Declarations:
    """The parts of a model, each a scalar under a name that is valid and used once."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._indices = Indices(data.get("indices", {}))
        self._kinds = dict.fromkeys(self._indices.ranges, "an index")
        self._trees: dict[str, Node] = {}
        self._spellings: dict[str, str] = {}
        states, definitions, parameters = (self._declare(data, section) for section in _DECLARING)
        if not states:
            raise InputError("A model needs at least one equation under [equations].")
        if len(states) > limits.STATES:
            raise InputError(f"The model has more than the limit of {limits.STATES:,} states.")
        if data.get("ignore_case"):
            self._spellings = {name.lower(): name for name in ("t", "pi", *self._kinds)}
            if len(self._spellings) < len(self._kinds) + 2:
                raise InputError("With ignore_case, no two names may differ only in case.")

        parameters = self._without_matrices(parameters)
        self.equations = self._formulas(states, "The equation for")
        self.definitions = self._formulas(definitions, "Definition")
        formulas = self._formulas(parameters, "Parameter")
        self.parameters = {name: f for name, f in formulas.items() if f.is_constant}
        self.derived_parameters = {name: f for name, f in formulas.items() if not f.is_constant}
        self.initial = self._by_state(data.get("initial", {}), "The initial value of")
        self.infected = self._states(data.get("infected", []), "infected")
        self.nonnegative = None
        if "nonnegative" in data:
            self.nonnegative = self._states(data["nonnegative"], "nonnegative")
        self.new_infections = self._by_state(data.get("new_infections", {}), "New infections of")
        if strays := [name for name in self.new_infections if name not in self.infected]:
            raise InputError(
                f"[new_infections] has {strays[0]}, which is not listed in 'infected'."
            )
        self.period, self.population = (
            self._formula(data[key], f"The {key}", {}) if key in data else None
            for key in ("period", "population")
        )
        self.pulses = [
            (
                self._formula(pulse["at"], f"The time of pulse {number}", {}),
                self._by_state(pulse["set"], f"Pulse {number}, the new value of"),
            )
            for number, pulse in enumerate(data.get("pulses", ()), start=1)
        ]
        self.events = [
            (
                self._formula(event["at"], f"The time of event {number}", {}),
                self._by_name(event["set"], f"Event {number}, the new value of", self._settable),
            )
            for number, event in enumerate(data.get("events", ()), start=1)
        ]
        self.is_map = data.get("time") == "discrete"
        if self.is_map and self.pulses:
            raise InputError(
                "A map has no [[pulses]]. Write the jump into its equations, with a factor such as "
                "if(mod(t, 26) == 3, 1 - p, 1)."
            )
        if self.is_map and self.events:
            raise InputError(
                "A map has no [[events]]. Write the change into its equations, with a factor such "
                "as if(t >= 30, 0.5, 1)."
            )
        self.tables = dict(self._table(*item) for item in data.get("tables", {}).items())

    def formula(self, text: str) -> Formula:
        """Parse a further expression in the model's names."""
        # The copies of a model share this object, perhaps between threads, so it is left as it is.
        own = copy.copy(self)
        own._trees, own._indices = {}, copy.copy(self._indices)
        own._indices.budget = trees.Budget()
        return own._formula(text, "The expression", {})

    def _formula(self, value: object, where: str, bound: Mapping[str, int]) -> Formula:
        text = value if isinstance(value, str) else repr(finite_number(value, where))
        source = Source(text, where)
        if text not in self._trees:
            self._trees[text] = parse(source)
        written = tree = self._trees[text]
        if self._spellings:
            tree = self._respelt(tree)
        if self._indices.ranges or self._indices.families:
            self._indices.budget.spend(self._indices.size(tree))
            tree = self._indices.expand(tree, bound, source)
        if tree != written:
            text = trees.text_of_tree(tree, trees.Budget())
        return Formula(source, tree, text)

    def _respelt(self, node: Node) -> Node:
        text = (
            self._spellings.get(node.text.lower(), node.text) if node.kind == "name" else node.text
        )
        return node._replace(text=text, arguments=tuple(map(self._respelt, node.arguments)))

    def _formulas(self, entries: Mapping[str, Entry], title: str) -> dict[str, Formula]:
        return {
            name: self._formula(e.value, f"{title} {name}", e.bound) for name, e in entries.items()
        }

    def _claim(self, name: str, kind: str) -> None:
        if self._kinds.setdefault(name, kind) != kind:
            raise InputError(f"'{name}' is both {self._kinds[name]} and {kind}.")

    def _declare(self, data: Mapping[str, Any], section: str) -> dict[str, Entry]:
        kind, title = _DECLARING[section]
        entries = self._indices.entries(data.get(section, {}), title)
        for name in entries:
            self._claim(name, kind)
        for text in data.get(section, {}):
            key = self._indices.key(text, title)
            if key.subscripts:
                self._claim(key.family, f"{kind} with indices")
                members = self._indices.families.setdefault(key.family, {})
                for name in map(key.name, self._indices.bindings(key)):
                    members[name] = trees.name(name)
        return entries

    def _without_matrices(self, parameters: dict[str, Entry]) -> dict[str, Entry]:
        """Put the fixed entries of matrices into the equations, so that their zeros drop out."""
        symbols = {index: se.Symbol(index) for index in self._indices.ranges}

        @cache
        def of_indices(text: str, where: str, *bound: str) -> Expr | None:
            source = Source(text, where)
            tree = parse(source)
            if "[" in text or not set(names_in(tree)) <= {"pi", *bound}:
                return None
            return Translator({"pi": se.pi} | symbols, {}).translate(tree, source)

        others = {}
        for name, entry in parameters.items():
            key, value, bound = entry
            is_in_matrix = len(key.subscripts) > 1
            if is_in_matrix and isinstance(value, str):
                formula = of_indices(value, f"Parameter {key.family}", *bound)
                if formula is not None:
                    value = float(
                        value_of(formula, {symbols[i]: float(k) for i, k in bound.items()})
                    )
            if is_in_matrix and not isinstance(value, str):
                number = trees.number(finite_number(value, f"Parameter {name}"))
                self._indices.families[key.family][name] = number
            else:
                others[name] = entry
        return others

    def _states(self, texts: list[str], where: str) -> tuple[str, ...]:
        """Resolve names of states, where that of a family stands for all its members."""
        names: list[str] = []
        for text in texts:
            key = self._indices.key(text, where)
            if not key.subscripts and key.family in self._indices.families:
                names += self._indices.families[key.family]
            else:
                names += map(key.name, self._indices.bindings(key))
        return tuple(dict.fromkeys(self._state(name, f"In '{where}'") for name in names))

    def _state(self, name: str, where: str) -> str:
        name = self._spellings.get(name.lower(), name)
        if name not in self.equations:
            raise InputError(f"{where}: {unknown_name(name, self.equations, 'state')}")
        return name

    def _settable(self, name: str, where: str) -> str:
        name = self._spellings.get(name.lower(), name)
        if name in self.derived_parameters or name in self.definitions:
            raise InputError(f"{where}: it follows other names. Set one of those.")
        if name not in (known := [*self.equations, *self.parameters]):
            raise InputError(f"{where}: {unknown_name(name, known, 'state or parameter')}")
        return name

    def _by_state(self, section: Mapping[str, Any], title: str) -> dict[str, Formula]:
        return self._by_name(section, title, self._state)

    def _by_name(
        self, section: Mapping[str, Any], title: str, resolve: Callable[[str, str], str]
    ) -> dict[str, Formula]:
        entries = self._indices.entries(section, title)
        for name in entries.keys() & self._indices.families.keys():
            raise InputError(f'{title} {name} needs its index, as in "{name}[i]".')
        return self._formulas({resolve(n, f"{title} {n}"): e for n, e in entries.items()}, title)

    def _constant(self, formula: Formula) -> Expr:
        return Translator({"pi": se.pi}, {}).translate(formula.tree, formula.source)

    def _table(self, key: str, entries: Any) -> tuple[str, SeasonalProfile]:
        name = checked_name(key, "Table")
        self._claim(name, "a table")
        if name in (*FUNCTIONS, "sum"):
            raise InputError(f"Table {name} has the name of a built-in function.")
        period = self.period
        if isinstance(entries, Mapping) and "period" in entries:
            period = self._formula(entries["period"], f"The period of table {name}", {})
        span = self._constant(period) if period and period.is_constant else None
        return name, SeasonalProfile(name, entries, span)
