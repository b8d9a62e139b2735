"""Taking the delayed values out of a model's equations, so that something else can supply them.

Whatever is added to the model for that purpose has a name that begins with `HISTORY`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import symengine as se
from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import Model, text_of
from bifurc.model.forcing.parameter_box import ParameterBox
from bifurc.model.parse import trees
from bifurc.model.parse.declarations import Formula
from bifurc.model.parse.syntax import Node
from bifurc.model.symbolic.evaluation import value_of
from bifurc.systems.delays.names import HISTORY
from bifurc.systems.proportions import scalar_data
from bifurc.systems.system import Ranges

_OFF_ZERO = 1e-3  # of a range: how far an end at which a delay vanishes is moved inwards


class Delay(NamedTuple):
    """The definition `name`, still to be given, is to be `expression` at the time t - `lag`."""

    name: str
    expression: str
    lag: str


def separated(
    model: Model, ranges: Ranges, *, by_state: bool = False
) -> tuple[dict[str, Any], list[Delay]]:
    """The data of a model file with a name in place of each delayed value, and those names.

    An expression that has a jump, a kink or a further delay is evaluated from its delayed states,
    whose history is smoother. With `by_state` all are. A delay of zero is no delay.
    """
    separation = _Separation(model, ranges, by_state)
    declared, data = model.symbolic.declared, scalar_data(model)
    data["equations"] = separation.texts(declared.equations)
    data["new_infections"] = separation.texts(declared.new_infections)
    data["definitions"] = {
        name: formula.text
        for name, formula in declared.definitions.items()
        if not model.symbolic.looks_back(name)
    }
    return data, list(separation.delays.values())


class _Separation:
    def __init__(self, model: Model, ranges: Ranges, by_state: bool) -> None:
        self._model, self._symbolic, self._by_state = model, model.symbolic, by_state
        self._box, self._budget = ParameterBox(model.parameters, ranges), trees.Budget()
        self._definitions = model.symbolic.declared.definitions
        self.delays: dict[tuple[Expr, Expr], Delay] = {}

    def texts(self, formulas: dict[str, Formula]) -> dict[str, str]:
        return {name: self._text(self._at(f.tree, None)) for name, f in formulas.items()}

    def _text(self, tree: Node) -> str:
        return trees.text_of_tree(tree, self._budget)

    def _at(self, node: Node, lag: Node | None) -> Node:
        """A tree's value at t - lag, or now."""
        self._budget.spend()
        if node.kind == "call" and node.text == "delay" and len(node.arguments) == 2:
            inner, own = node.arguments
            if not self._box.samples(self._symbolic.marked(self._text(own))).any():
                return self._at(inner, lag)
            total = own if lag is None else Node("+", (lag, own))
            return self._named(inner, total) if self._is_whole(inner) else self._at(inner, total)
        if node.kind != "name":
            return node._replace(arguments=tuple(self._at(part, lag) for part in node.arguments))
        if node.text in self._definitions and (lag or self._symbolic.looks_back(node.text)):
            return self._at(self._definitions[node.text].tree, lag)
        if lag and node.text == "t":
            return Node("+", (node, Node("negative", (lag,))))
        return self._named(node, lag) if lag and node.text in self._model.states else node

    def _is_whole(self, tree: Node) -> bool:
        """Whether an expression is delayed in one piece. That keeps inflow and outflow equal."""
        text = self._text(tree)
        if self._by_state or self._symbolic.looks_back(text):
            return False
        expression = self._symbolic.marked(text)
        has_states = not expression.free_symbols.isdisjoint(self._symbolic.states)
        return has_states and not expression.atoms(se.FunctionSymbol)

    def _named(self, tree: Node, lag: Node) -> Node:
        expression, when = self._text(tree), self._text(lag)
        key = self._symbolic.marked(expression), self._symbolic.marked(when)
        new = Delay(f"{HISTORY}{len(self.delays)}", expression, when)
        return trees.name(self.delays.setdefault(key, new).name)


def lag_values(model: Model, lag: Expr, values: dict[str, Any]) -> Any:
    """A delay at the model's parameter values, but for some, which may be arrays."""
    symbols = model.symbolic.parameters
    return value_of(lag, {symbols[name]: x for name, x in (model.parameters | values).items()})  # type: ignore[operator]


def with_positive_lags(model: Model, ranges: Ranges) -> tuple[dict[str, Any], list[str]]:
    """The ranges, drawn in from any end at which a delay vanishes, and notes on that.

    Raises `InputError` if a delay is negative.
    """
    narrowed, notes = {name: list(ends) for name, ends in ranges.items()}, []
    for lag in model.symbolic.lags:
        corners = dict(zip(narrowed, np.meshgrid(*narrowed.values(), indexing="ij"), strict=True))
        values = np.broadcast_to(lag_values(model, lag, corners), (2,) * len(ranges))
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"The delay {text_of(lag)} must be finite and not negative, but reaches "
                f"{np.min(values):g}."
            )
        for axis, (name, (low, high)) in enumerate(ranges.items()):
            for end, sense in enumerate((1, -1)):
                if values.any() and not values.take(end, axis).any():
                    narrowed[name][end] += sense * _OFF_ZERO * (high - low)
                    notes.append(
                        f"The delay {text_of(lag)} vanishes at an end of the range, so that end "
                        f"was moved to {name} = {narrowed[name][end]:g}."
                    )
    return {name: tuple(ends) for name, ends in narrowed.items()}, notes
