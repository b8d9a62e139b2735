"""Checks what a user declares, and parses every expression in it."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import canonical, checked_name, shown, unknown_name
from bifurc.model.syntax import Node, Source, names_in, parse


class Formula(NamedTuple):
    """A parsed expression."""

    source: Source
    tree: Node
    text: str

    @property
    def names(self) -> list[str]:
        return names_in(self.tree)


def finite_number(value: object, where: str) -> float:
    """Return `value` as a float, or refuse it."""
    try:
        if isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        value = math.inf
    raise InputError(f"{where} must be a finite number, not {shown(value)}.")


class Declarations:
    """The parts of a model, each under a name that is valid and used once."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._kinds: dict[str, str] = {}
        self.tables: dict[str, Callable[[Expr], Expr]] = {}
        self.equations = self._declare(data["equations"], "a state", "The equation for")
        if not self.equations:
            raise InputError("A model needs at least one equation under [equations].")
        if len(self.equations) > limits.STATES:
            raise InputError(f"The model has more than the limit of {limits.STATES:,} states.")
        self.definitions = self._declare(data.get("definitions", {}), "a definition", "Definition")
        self.parameters: dict[str, Formula | float] = {}
        self.derived_parameters: dict[str, Formula] = {}
        for name, f in self._declare(
            data.get("parameters", {}), "a parameter", "Parameter"
        ).items():
            if set(f.names) <= {"pi"}:
                self.parameters[name] = f
            else:
                self.derived_parameters[name] = f
        self.initial = self._by_state(data.get("initial", {}), "The initial value of")
        self.new_infections = self._by_state(data.get("new_infections", {}), "New infections of")
        self.infected = tuple(self._state(n, "infected") for n in data.get("infected", ()))
        self.nonnegative = None
        if "nonnegative" in data:
            self.nonnegative = tuple(self._state(n, "nonnegative") for n in data["nonnegative"])
        self.period = self.formula(data["period"], "The period") if "period" in data else None
        self.population = None
        if "population" in data:
            self.population = self.formula(data["population"], "The population")
        self.pulses = [
            (self.formula(p["at"], "The time of a pulse"), self._by_state(p["set"], "Pulse in"))
            for p in data.get("pulses", ())
        ]

    def formula(self, value: object, where: str) -> Formula:
        text = value if isinstance(value, str) else repr(finite_number(value, where))
        source = Source(text, where)
        return Formula(source, parse(source), text)

    def _declare(self, entries: Mapping[str, Any], kind: str, title: str) -> dict[str, Formula]:
        formulas = {}
        for key, value in entries.items():
            name = checked_name(key, title)
            if name in self._kinds:
                raise InputError(f"'{name}' is both {self._kinds[name]} and {kind}.")
            self._kinds[name] = kind
            formulas[name] = self.formula(value, f"{title} {name}")
        return formulas

    def _state(self, name: str, where: str) -> str:
        if canonical(name) not in self.equations:
            raise InputError(f"{where}: {unknown_name(name, self.equations, 'state')}")
        return canonical(name)

    def _by_state(self, entries: Mapping[str, Any], title: str) -> dict[str, Formula]:
        return {self._state(k, title): self.formula(v, f"{title} {k}") for k, v in entries.items()}
