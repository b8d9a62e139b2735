"""The compartment graph: which terms move individuals from one state to another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import symengine as se
from symengine import Expr, Symbol

from bifurc.model.core import Model
from bifurc.model.symbolic import text_of


def _terms(expression: Expr, states: set[Symbol]) -> Iterator[Expr]:
    """The terms of a sum, with sums of rates multiplied out but the forcing left in one piece."""
    if expression.is_Add:
        for term in expression.args:
            yield from _terms(term, states)
        return
    factors = expression.args if expression.is_Mul else ()
    for position, factor in enumerate(factors):
        splits = (
            factor.is_Add and len(factor.args) <= 6 and not any(a.is_Number for a in factor.args)
        )
        if splits and (factor.free_symbols.isdisjoint(states) or len(factors) <= 2):
            rest = se.Mul(*factors[:position], *factors[position + 1 :])
            for part in factor.args:
                yield from _terms(rest * part, states)
            return
    yield expression


def compartment_graph(model: Model) -> nx.MultiDiGraph:
    """An edge, with its ``rate`` as text, for each term of the equations.

    A term that one equation loses and another gains joins the two states. Any other comes from or
    goes to the node ``""``, the outside.
    """
    symbolic, states = model.symbolic, set(model.symbolic.states)
    names = {symbolic.expression(name): Symbol(name) for name in model.definitions}
    names = {expression: name for expression, name in names.items() if expression.args}
    ends: dict[Expr, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for name, rate in zip(model.states, symbolic.rhs, strict=True):
        for term in _terms(rate, states):
            leading = term.args[0] if term.is_Mul else term
            lost = bool(leading.is_Number and leading < 0)
            if term != 0:
                ends[-term if lost else term][not lost].append(name)
    graph = nx.MultiDiGraph()
    for term, (sources, targets) in ends.items():
        count = max(len(sources), len(targets))
        for pair in zip(
            *(side + [""] * (count - len(side)) for side in (sources, targets)), strict=True
        ):
            graph.add_edge(*pair, rate=text_of(term.subs(names)))
    return graph
