"""The compartment graph: which terms move individuals from one state to another."""

from __future__ import annotations

from collections import defaultdict

import networkx as nx
from symengine import Expr, Symbol

from bifurc.model.core import Model
from bifurc.model.symbolic.equations import text_of
from bifurc.model.symbolic.nonsmooth import differentiable
from bifurc.model.symbolic.terms import has_minus, terms_of


def compartment_graph(model: Model) -> nx.MultiDiGraph:
    """An edge, with its ``rate`` as text, for each term of the equations.

    A term that one equation loses and another gains joins the two states. Any other comes from or
    goes to the node ``""``, the outside.
    """
    symbolic, states = model.symbolic, set(model.symbolic.states)
    definitions, rates = (
        differentiable(map(symbolic.timeline.by_name, marked))
        for marked in (symbolic.marked_definitions.values(), symbolic.marked_rhs)
    )
    names = dict(zip(definitions, map(Symbol, symbolic.marked_definitions), strict=True))
    names = {x: name for x, name in names.items() if x.args and not symbolic.looks_back(name.name)}
    ends: dict[Expr, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))

    def splits(total: Expr, rest: Expr) -> bool:
        """Sums of rates are multiplied out, but shares and the forcing stay in one piece."""
        is_short = len(total.args) <= 6 and not any(part.is_Number for part in total.args)
        return is_short and (total.free_symbols.isdisjoint(states) or not rest.is_Mul)

    for name, rate in zip(model.states, rates, strict=True):
        for term in terms_of(rate, splits):
            lost = has_minus(term)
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
