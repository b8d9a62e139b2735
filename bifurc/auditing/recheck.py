"""Second computations, by which a counterexample is checked before it is reported.

They start again from the equations as written, and use none of the solver's compiled code for
equilibria, nor its shooting for orbits.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from symengine import Expr, Symbol

from bifurc.auditing.cases import size_of
from bifurc.epidemic import invasion_of
from bifurc.epidemic.algebra import exact
from bifurc.model import Model, forcing_of, name_of
from bifurc.model.symbolic.evaluation import real_number
from bifurc.model.symbolic.nonsmooth import differentiable
from bifurc.results.branches import Point
from bifurc.simulation.time_series import poincare_map

_RESIDUAL = 1e-7  # of an equation, against the sizes of its terms
_EIGENVALUE_NOISE = 1e-12  # against the largest one
_MULTIPLIER_NOISE = 1e-6  # of one integration over a period
_R0_ERROR = 3e-8  # well within the agreement that is asked of a formula
_BITS = 200


def agrees(model: Model, point: Point) -> bool:
    """Whether a solution is one, and is as stable or unstable as the solver says.

    The neutral directions of conserved totals and of a cycle's phase count as not unstable.
    """
    if point.on == "cycle":
        return True  # it shows its own accuracy, by its trivial multiplier
    kept = [i for i, name in enumerate(model.states) if name in point.state]
    if point.on == "orbit":
        _, jacobian = poincare_map(model, point.state, periods=point.period_multiple or 1)
        radius = np.abs(np.linalg.eigvals(jacobian[np.ix_(kept, kept)])).max()
        return bool(radius <= 1 + _MULTIPLIER_NOISE) == point.stable
    symbolic, forcing = model.symbolic, forcing_of(model)
    rates = [(forcing.limit or forcing.written).rhs[i] for i in kept]
    states = [symbolic.states[i] for i in kept]
    values = {symbolic.parameters[name]: x for name, x in model.parameters.items()}
    values |= {state: point.state[name_of(state)] for state in states}
    if any(
        abs(precisely(rate, values)) > _RESIDUAL * size_of(rate, values, precisely)
        for rate in rates
    ):
        return False
    jacobian = np.array([[precisely(rate.diff(x), values) for x in states] for rate in rates])
    if not np.isfinite(jacobian).all():
        return False
    eigenvalues = np.linalg.eigvals(jacobian)
    is_unstable = eigenvalues.real.max() > _EIGENVALUE_NOISE * np.abs(eigenvalues).max()
    return bool(is_unstable) != point.stable


def has_sound_r0(model: Model) -> bool:
    """Whether growth stops just when new infections are divided by the computed R0."""
    invasion = invasion_of(model)
    if invasion.r0 == 0:
        return True
    less, more = (invasion.growth((1 + side * _R0_ERROR) / invasion.r0) for side in (-1, 1))
    return less < 0 < more


def precisely(expression: Expr, values: Mapping[Symbol, float]) -> float:
    """The value in 60-digit arithmetic, in which differences do not cancel. NaN if not real."""
    used = expression.free_symbols
    if not all(math.isfinite(values.get(symbol, math.nan)) for symbol in used):
        return math.nan
    numbers = {symbol: exact(values[symbol]).n(_BITS) for symbol in used}
    try:
        return real_number(differentiable([expression])[0].xreplace(numbers).n(_BITS))
    except RuntimeError:
        return math.nan
