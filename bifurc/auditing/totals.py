"""Conserved totals, which must stay conserved, and equal to their N, when parameters change."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.errors import BifurcError
from bifurc.model import Model, forcing_of, name_of, text_of
from bifurc.model.symbolic.terms import factors_of, terms_of
from bifurc.systems.structure.invariants import conserved_totals
from bifurc.systems.structure.sampling import Sampler

_SEED_CASES = 0.01  # by this share a total may exceed N, as when S = N and one case is added


@lru_cache(maxsize=256)
def totals_of(model: Model) -> tuple[dict[str, float], ...]:
    """The linear combinations of states that never change, each as coefficients by state."""
    try:
        forcing = forcing_of(model)
        sampler = Sampler(model, forcing, forcing.limit or forcing.written, {})
    except BifurcError:
        return ()
    count = len(model.states)
    laws = conserved_totals(model, sampler, list(range(count)), np.ones(count, bool))
    return tuple(
        {name: float(c) for name, c in zip(model.states, row, strict=True) if c}
        for row in laws.values()
    )


def with_totals_tied(model: Model) -> Model:
    """The model with its initial values as shares of N, where a conserved total is a parameter N.

    A file that has N = 1000 beside S = 999 and I = 1 means S + I = N. Another N with the old
    initial values would be a model that no author has in mind.
    """
    initial: dict[str, str] = {}
    for total in totals_of(model):
        if set(total.values()) != {1.0} or not (size := _size_parameter(model, total)):
            continue
        written = se.Add(*map(model.initial_expression, total))
        if se.expand(written - model.symbolic.parameters[size]) != 0:
            values = {name: repr(model.initial.get(name, 0.0)) for name in total}
            whole = " + ".join(values.values())
            initial |= {name: f"{size}*{x}/({whole})" for name, x in values.items()}
    if not initial:
        return model
    kept = {name: text_of(model.initial_expression(name)) for name in model.initial}
    return Model.from_dict(model.to_dict() | {"initial": kept | initial})


def _size_parameter(model: Model, total: dict[str, float]) -> str | None:
    value = sum(model.initial.get(name, 0.0) for name in total)
    near = [
        name
        for name, x in model.parameters.items()
        if x > 0 and math.isclose(x, value, rel_tol=_SEED_CASES) and _acts_as_size(model, name)
    ]
    # Hosts and vectors may be equally many. Each N is then in the equations of its own states.
    rates = [model.symbolic.marked_rhs[model.states.index(name)] for name in total]
    used = {name_of(symbol) for rate in rates for symbol in rate.free_symbols}
    near = [name for name in near if name in used] or near
    return near[0] if len(near) == 1 else None


def _acts_as_size(model: Model, name: str) -> bool:
    """Whether the equations use a parameter only to divide a contact, as in ``b*S*I/N``."""
    symbol, states = model.symbolic.parameters[name], set(model.symbolic.states)
    return all(
        _divides(symbol, term) and len(term.free_symbols & states) > 1
        for rate in model.symbolic.marked_rhs
        for term in terms_of(rate, lambda total, _: symbol in total.free_symbols)
        if symbol in term.free_symbols
    )


def _divides(symbol: Symbol, term: Expr) -> bool:
    powers = [factor.args for factor in factors_of(term) if factor.is_Pow]
    return any(base == symbol and power.is_Number and power < 0 for base, power in powers)
