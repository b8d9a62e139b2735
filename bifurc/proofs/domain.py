"""The states that a claim about "every state" speaks of."""

from __future__ import annotations

from symengine import Expr

from bifurc.model import Model
from bifurc.model.symbolic.terms import factors_of, has_minus, terms_of
from bifurc.systems.validation import solvable_system


def nonnegative_states(model: Model) -> tuple[str, ...]:
    """As declared; else all those of an epidemic model; else as the solver infers them."""
    if model.nonnegative is not None or model.infected:
        return model.states if model.nonnegative is None else model.nonnegative
    kept = solvable_system(model, {}).structure.nonnegative
    return tuple(name for name, is_kept in zip(model.states, kept, strict=True) if is_kept)


def remainders(model: Model) -> list[Expr]:
    """The compartments that have no equation, such as N - S - I in the inflow w*(N - S - I).

    Such a factor of a flow into one state holds another state too, and must be nonnegative if the
    flow is to be.
    """
    states, found = set(model.symbolic.states), []
    for state, rate in zip(model.symbolic.states, model.symbolic.marked_rhs, strict=True):
        for term in terms_of(rate, lambda *_: False) if model.infected else ():
            for factor in () if state in factors_of(term) or has_minus(term) else factors_of(term):
                moving = [part for part in factor.args if part.free_symbols & states]
                is_difference = factor.is_Add and len(moving) == len(factor.args) - 1
                is_linear = (
                    not any(factor.diff(x).free_symbols & states for x in states)
                    if is_difference
                    else False
                )
                if (
                    is_linear
                    and all(map(has_minus, moving))
                    and factor.free_symbols & states - {state}
                ):
                    found.append(factor)
    return list(dict.fromkeys(found))
