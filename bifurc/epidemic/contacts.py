"""New infections as all that the infected would not gain if nobody were susceptible.

`bifurc.epidemic.splitting` judges the terms of a sum of flows. A map is seldom written as one, as
S exp(-b I) shows, so here the equations are compared with themselves at S = 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.model import Model
from bifurc.model.symbolic.evaluation import has_finite_numbers, value_of
from bifurc.model.symbolic.terms import terms_of

_TIMES = np.arange(257) * 73.0  # spread over the phases of any usual period
_FEW = 1e-6  # infected, beside uninfected states of 1


def used_up(model: Model, changes: Sequence[Expr]) -> list[Symbol]:
    """The uninfected states that infection lowers, and that raise the gains of the infected."""
    symbolic = model.symbolic
    rates = dict(zip(symbolic.states, changes, strict=True))
    infected = [x for name, x in zip(model.states, rates, strict=True) if name in model.infected]
    healthy = {symbolic.parameters[name]: x for name, x in symbolic.defaults.items()}
    healthy |= {symbolic.time: _TIMES} | {x: float(x not in infected) for x in rates}
    sick = healthy | dict.fromkeys(infected, _FEW)
    gains = se.Add(*(rates[x] for x in infected))

    def rises(expression: Expr, before: Mapping, after: Mapping) -> bool:
        return bool(np.mean(value_of(expression, after) - value_of(expression, before)) > 0)

    return [
        x
        for x in rates
        if x not in infected
        and rises(rates[x], sick, healthy)
        and rises(gains, sick, sick | {x: 2})
    ]


def lost_without(model: Model, zeros: Mapping[Symbol, Expr]) -> dict[str, Expr]:
    """By infected state, the part of its equation that vanishes when `zeros` are put in.

    Empty if the equations are then undefined.
    """
    found = {}
    for name, rate in zip(model.states, model.symbolic.marked_rhs, strict=True):
        if name in model.infected:
            terms = terms_of(rate, lambda total, _: not total.free_symbols.isdisjoint(zeros))
            found[name] = se.Add(*(term - term.xreplace(zeros) for term in terms))
            if not has_finite_numbers(found[name]):
                return {}
    return {name: terms for name, terms in found.items() if terms != 0}
