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
from bifurc.model.symbolic.terms import has_minus, terms_of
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
    if all(_is_only_a_stage(model, name) for name in own):
        raise InputError(
            "The infected leave only after a fixed time, so any constant number of them is at rest "
            "and no divisor of the new infections is singled out as R0. Add a small death rate mu, "
            "as in x - exp(-mu*tau)*delay(x, tau) - mu*I. With mu = 0.001/tau, R0 is 0.05% below "
            "its limit."
        )
    if nobody and all(value in (0, ends[end]) for end, value in past.items()):
        found = lost_without(model, nobody | {end: x for end, x in past.items() if x == 0})
    elif len(own) == 1:
        rate = symbolic.marked_rhs[model.states.index(own[0])]
        state = symbolic.states[model.states.index(own[0])]
        # What is not a loss in proportion to the infected themselves, as in b*I*(1 - I) - g*I.
        terms = terms_of(rate, lambda *_: False)
        moving = {*symbolic.states}
        rest = [x for x in terms if not (x / state).free_symbols.isdisjoint(moving)]
        is_one_flow = rest and all(_is_same_flow(model, x, rest[0]) for x in rest[1:])
        found = {own[0]: se.Add(*rest)} if is_one_flow else {}
    else:
        found = {}
    if found := {name: terms for name, terms in found.items() if name in own}:
        return found
    raise InputError(
        "The new infections of this delay equation cannot be told from its other terms. State them "
        "under [new_infections]."
    )


def check_stated_infections(model: Model) -> None:
    """Refuse stated new infections that enter a stage of fixed length without leaving it."""
    ends = _ends(model)
    if not ends:
        return
    rates = dict(zip(model.states, model.symbolic.marked_rhs, strict=True))
    for name, stated in model.symbolic.new_infections.items():
        for term in terms_of(rates[name] - stated, lambda _, factor: factor.is_Number):
            is_delayed_loss = has_minus(term) and not term.free_symbols.isdisjoint(ends)
            if is_delayed_loss and _is_same_flow(model, term, stated):
                raise InputError(
                    f"The new infections of {name} leave it again after a delay, and R0 divides "
                    "both terms. State the inflow minus the delayed outflow under "
                    "[new_infections], or leave that section out."
                )


def _is_same_flow(model: Model, term: Expr, other: Expr) -> bool:
    """Whether two terms are multiples of one nonlinear incidence, taken at any times."""
    states, ends = set(model.symbolic.states), _ends(model)
    term, other = term.xreplace(ends), other.xreplace(ends)
    is_linear = all(term.diff(x).free_symbols.isdisjoint(states) for x in states)
    return not is_linear and (term / other).free_symbols.isdisjoint(states)


def _is_only_a_stage(model: Model, name: str) -> bool:
    """Whether a state's equation is an inflow minus the same inflow at an earlier time."""
    rate = model.symbolic.marked_rhs[model.states.index(name)]
    return bool(rate != 0 and rate.xreplace(_ends(model)) == 0)


def _own_count(model: Model) -> int:
    return len(model.states) - sum(map(len, chains_among(model.states).values()))
