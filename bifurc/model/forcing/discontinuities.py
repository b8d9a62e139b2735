"""Whether a right-hand side can jump as the state moves."""

from collections.abc import Mapping, Sequence

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.model.forcing.crossings import Floats, bisect
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.nonsmooth import mark_of

_TRIALS = 200


def jumps_with_state(
    marked_rhs: Sequence[Expr], states: Sequence[Symbol], typical: Mapping[Symbol, float]
) -> bool:
    """Tell whether `marked_rhs` may be discontinuous in the states.

    Each ``step(g)`` switches on the surface g = 0. The formulas of its two sides are compared at
    random points on it, for parameters near their `typical` values.

    Where continuity cannot be shown, the answer is True.
    """
    for rate in marked_rhs:
        for jump in rate.atoms(se.FunctionSymbol):
            if mark_of(jump) in ("kink", "choose") or jump.free_symbols.isdisjoint(states):
                continue
            if mark_of(jump) != "step" or not _is_continuous_across(rate, jump, states, typical):
                return True
    return False


def _is_continuous_across(
    rate: Expr, jump: Expr, states: Sequence[Symbol], typical: Mapping[Symbol, float]
) -> bool:
    """Whether `rate` has the same value with the step `jump` on and off, where it switches."""
    surface = jump.args[0]
    mirror = se.function_symbol("step", -surface)
    difference = rate.xreplace({jump: 1, mirror: 0}) - rate.xreplace({jump: 0, mirror: 1})
    random = np.random.default_rng(0)

    def anywhere() -> Floats:
        return random.choice([-1, 1, 1], _TRIALS) * 10 ** random.uniform(-6, 9, _TRIALS)

    symbols = sorted(difference.free_symbols | surface.free_symbols, key=str)
    values = {
        symbol: (typical.get(symbol) or 1) * random.uniform(0.5, 1.5, _TRIALS) for symbol in symbols
    }
    state = next(symbol for symbol in states if symbol in surface.free_symbols)

    def along(expression: Expr, position: Floats) -> Floats:
        return np.full(_TRIALS, value_of(expression, {**values, state: position}))

    first, second = anywhere(), anywhere()
    crosses = np.sign(along(surface, first)) * np.sign(along(surface, second)) < 0
    # Twice, because the second bracket is narrow enough to reach the last digit.
    root = bisect(lambda x: along(surface, x), first, second)
    margin = 1e-15 * np.abs(first - second)
    root = bisect(lambda x: along(surface, x), root - margin, root + margin)
    offset = 1e-3 * np.maximum(np.abs(root), 1e-6)
    on_surface = np.abs(along(difference, root))
    beside = np.fmax(
        np.abs(along(difference, root - offset)), np.abs(along(difference, root + offset))
    )
    judged = crosses & np.isfinite(on_surface)
    return bool(judged.any() and np.all(on_surface[judged] <= 1e-6 * beside[judged]))
