"""R0 and the disease-free equilibrium in closed form, for small models.

Let K be F V⁻¹, restricted to the states that receive new infections. If its principal 2 by 2
minors add up to zero, as when it has rank one, R0 is its trace T. If it is 2 by 2 with determinant
D, R0 = (T + sqrt(T² - 4 D)) / 2. Anything else has no formula here.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.algebra import exact, factored, is_algebraic
from bifurc.epidemic.invasion import Invasion
from bifurc.model import name_of
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import value_of

_MOST_STATES = 12  # elimination takes n^3 steps, and a larger model seldom has a short formula
_AGREEMENT = 1e-7  # between the formula and the number, far above the error of either


class _NoFormula(Exception):
    """The closed form does not exist, or is not worth having."""


def r0_formula(invasion: Invasion) -> Expr | None:
    """R0, or for a forced model the time-averaged R0, in the symbols of the parameters.

    States whose disease-free value has no closed form stay in it. The formula is returned only
    if it reproduces the number.
    """
    symbolic, linear = invasion.model.symbolic, invasion.linearization
    if len(symbolic.states) > _MOST_STATES or symbolic.marked_pulses:
        return None
    try:
        nobody = dict.fromkeys(linear.infected, 0)
        infection, transition = (
            se.DenseMatrix([[_averaged(entry.xreplace(nobody)) for entry in row] for row in matrix])
            for matrix in (linear.infection, linear.transition)
        )
        formula = _spectral_radius(infection, transition)
        formula = factored(formula.xreplace(disease_free_formulas(invasion)))
    except _NoFormula:
        return None
    if any(power.args[0] == 0 for power in formula.atoms(se.Pow)):
        return None  # I^p leaves 0^(p - 1), which has a use only at p = 1
    values = {symbolic.parameters[name]: x for name, x in invasion.model.parameters.items()}
    if invasion.period is None or not invasion.rest.solves_averages:
        values |= dict(zip(symbolic.states, invasion.rest.state, strict=True))
    if not formula.free_symbols <= set(values):
        return None
    agrees = np.isclose(
        value_of(formula, values), invasion.averaged or 0.0, rtol=_AGREEMENT, atol=0
    )
    return formula if agrees else None


def _averaged(expression: Expr) -> Expr:
    """The mean over time of an expression that is linear in its sines and cosines."""
    waves = [w for w in expression.atoms(se.sin, se.cos) if TIME in w.free_symbols]
    stand_ins = {wave: Symbol(f"#wave{i}") for i, wave in enumerate(waves)}
    expression, symbols = expression.xreplace(stand_ins), set(stand_ins.values())
    is_steady = all(TIME not in wave.args[0].diff(TIME).free_symbols for wave in waves)
    if not (is_steady and _is_linear([expression], symbols) and is_algebraic(expression)):
        raise _NoFormula
    return expression.xreplace(dict.fromkeys(symbols, 0))


def _is_linear(expressions: Iterable[Expr], unknowns: set[Symbol]) -> bool:
    return all(e.diff(x).free_symbols.isdisjoint(unknowns) for e in expressions for x in unknowns)


def _spectral_radius(infection: Any, transition: Any) -> Expr:
    """Of F V⁻¹ on the states that receive new infections, where its rank is at most two."""
    rows = [i for i in range(infection.rows) if any(entry != 0 for entry in infection[i, :])]
    if not rows:
        return se.Integer(0)
    whole = infection * transition.inv(method="LU")
    trace = se.Add(*(whole[i, i] for i in rows))
    minors = factored(se.Add(*(
        whole[i, i] * whole[j, j] - whole[i, j] * whole[j, i] for i in rows for j in rows if i < j
    )))  # fmt: skip
    if minors == 0:
        return trace
    if len(rows) > 2 or any(whole[i, j] == 0 for i in rows for j in rows if i != j):
        raise _NoFormula  # with independent strains, the greatest of several numbers
    return se.sqrt(-minors) if trace == 0 else (trace + se.sqrt(trace**2 - 4 * minors)) / 2


def disease_free_formulas(invasion: Invasion) -> dict[Symbol, Expr]:
    """The uninfected states at rest, if their equations are linear or logistic; else nothing."""
    linear, model, system = invasion.linearization, invasion.model, invasion.rest.system
    states = model.symbolic.states
    if not invasion.rest.solves_averages or len(states) > _MOST_STATES:
        return {}
    zeros = dict.fromkeys(
        [*linear.infected, *(states[i] for i in system.structure.accumulators)], 0
    )
    rates = dict(zip(linear.uninfected, linear.rates, strict=True))
    absent = {
        state: se.Integer(0)
        for state, rate in rates.items()
        if state not in zeros
        and invasion.rest.state[states.index(state)] == 0
        and rate.xreplace(zeros | {state: 0}) == 0
        and states.index(state) not in system.structure.conserved
    }
    zeros |= absent
    equations = {}
    for state, rate in rates.items():
        if (total := system.structure.conserved.get(states.index(state))) is not None:
            changes = [x - system.model.initial_expression(name_of(x)) for x in states]
            rate = sum(exact(c) * change for c, change in zip(total, changes, strict=True))
        if state not in zeros:
            try:
                equations[state] = _averaged(rate.xreplace(zeros))
            except _NoFormula:
                return {}
    for state, rate in equations.items():
        if not _is_linear([rate], set(equations)):
            equations[state] = factored(rate / state)
    if not equations or not _is_linear(equations.values(), set(equations)):
        return {}
    column = se.DenseMatrix(list(equations.values()))
    constants = column.xreplace(dict.fromkeys(equations, 0))
    solution = column.jacobian(se.DenseMatrix(list(equations))).solve(-constants, method="LU")
    return absent | {state: factored(x) for state, x in zip(equations, solution, strict=True)}
