"""R0 of a delay equation, from its chained models.

It is the number by which the new infections, delayed or not, must be divided to make the
disease-free solution neutral. Without forcing, one node gives it exactly.

References
----------
Zhao, Basic reproduction ratios for periodic compartmental models with time delay,
J. Dyn. Differ. Equ. 29 (2017), 67-82.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, TypeVar

import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.contacts import lost_without, used_up
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.model.symbolic.terms import terms_of
from bifurc.systems.delays.chains import History
from bifurc.systems.delays.names import chains_among

_SETTLED = 1e-7  # a relative change after which the next is below the ten digits that are printed


class _Numbers(Protocol):
    @property
    def r0(self) -> float: ...

    def growth(self) -> float: ...


_Invasion = TypeVar("_Invasion", bound=_Numbers)


def resolved_invasion(history: History, invasion_of: Callable[[Model], _Invasion]) -> _Invasion:
    """The invasion with so many nodes that R0 and the growth rate have stopped changing."""
    lags = [float(history.model.evaluate(delay.lag)) for delay in history.delays]
    r0 = growth = math.nan
    for nodes in history.resolutions():
        invasion = invasion_of(history.chained(nodes))
        before, (r0, growth) = (r0, growth), (invasion.r0, invasion.growth())
        slow = _SETTLED / max(lags, default=1.0)
        if math.isclose(r0, before[0], rel_tol=_SETTLED) and math.isclose(
            growth, before[1], rel_tol=_SETTLED, abs_tol=slow
        ):
            return invasion
    raise ComputationError(
        f"R0 does not settle as the history is resolved: it goes from {before[0]:.10g} to "
        f"{r0:.10g} with {nodes} nodes, and the growth rate from {before[1]:.6g} to {growth:.6g}."
    )


def _ends(model: Model) -> dict[Symbol, Expr]:
    """The last state of each chain, and the value that it has if nothing changes."""
    symbolic = model.symbolic
    return {
        symbolic.states[chain[-1]]: symbolic.marked(f"{name}_lag*{name}_now")
        for name, chain in chains_among(model.states).items()
    }


def with_named_ends(model: Model, term: Expr) -> Expr:
    """A term of a chained model, with the name of each delayed value in place of its chain."""
    symbolic = model.symbolic
    return term.xreplace({
        symbolic.states[chain[-1]]: symbolic.marked(f"{name}_lag") * Symbol(name)
        for name, chain in chains_among(model.states).items()
    })  # fmt: skip


def chained_susceptibles(model: Model) -> list[Symbol]:
    """Those of a chained model's own states that infection uses up."""
    symbolic, ends = model.symbolic, _ends(model)
    history = {i for chain in chains_among(model.states).values() for i in chain}
    rates = (rate.xreplace(ends) for rate in symbolic.marked_rhs)
    return used_up(model, [se.Integer(0) if i in history else x for i, x in enumerate(rates)])


def chained_infections(model: Model) -> dict[str, Expr]:
    """The terms that vanish if nobody is or was susceptible; failing that, the delayed gains."""
    symbolic, ends = model.symbolic, _ends(model)
    nobody = dict.fromkeys(chained_susceptibles(model), se.Integer(0))
    past = {end: value.xreplace(nobody) for end, value in ends.items()}
    own = [name for name in model.infected if name in model.states[: _own_count(model)]]
    if nobody and all(value in (0, ends[end]) for end, value in past.items()):
        found = lost_without(model, nobody | {end: x for end, x in past.items() if x == 0})
    elif len(own) == 1:
        rate = symbolic.marked_rhs[model.states.index(own[0])]
        state = symbolic.states[model.states.index(own[0])]
        # What is not a loss in proportion to the infected themselves, as in b*I*(1 - I) - g*I.
        terms = terms_of(rate, lambda *_: False)
        moving = {*symbolic.states}
        rest = [x for x in terms if not (x / state).free_symbols.isdisjoint(moving)]
        found = {own[0]: rest[0]} if len(rest) == 1 else {}
    else:
        found = {}
    if found := {name: terms for name, terms in found.items() if name in own}:
        return found
    raise InputError(
        "The new infections of this delay equation cannot be told from its other terms. State them "
        "under [new_infections]."
    )


def _own_count(model: Model) -> int:
    return len(model.states) - sum(map(len, chains_among(model.states).values()))
