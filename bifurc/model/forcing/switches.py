"""One jump of the forcing, and the times at which it happens."""

from collections.abc import Mapping

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.model.forcing.crossings import Floats, Piecewise, crossing_times, monotone_segments
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import Values, value_of
from bifurc.model.symbolic.nonsmooth import choose, larger, mark_of, smaller, treads

_SATURATION = se.Integer(40)  # beyond this, exp and tanh are monotone or flat to rounding


class Switch:
    """A step, staircase or floor of g(t), which is constant between its switching times.

    The argument g may hold earlier switches, and is smooth between their times. The switching
    times are the roots of g(t) = threshold; for a floor, the thresholds are all integers.
    """

    def __init__(self, symbol: Symbol, jump: Expr) -> None:
        self.symbol, self.jump, self.argument = symbol, jump, jump.args[0]
        self.thresholds = None if mark_of(jump) == "whole" else np.array(treads(jump)[0])
        self.slope = _time_derivative(self.argument)
        self.inner = [
            (part, _time_derivative(x)) for part, x in _nested_arguments(self.argument).items()
        ]

    def times(self, breaks: Floats, values: Values, levels: Mapping[Symbol, Floats]) -> Floats:
        """Find the jumps, given the `levels` of earlier switches between the `breaks`."""

        def on_pieces(expression: Expr) -> Piecewise:
            used = expression.free_symbols & levels.keys()
            return lambda t, piece: np.full(
                t.shape,
                value_of(expression, {**values, **{s: levels[s][piece] for s in used}, TIME: t}),
            )

        argument, slope = on_pieces(self.argument), on_pieces(self.slope)
        if TIME not in self.slope.free_symbols:
            segments = breaks[:-1], breaks[1:], np.arange(len(breaks) - 1)
            return crossing_times(argument, segments, self.thresholds, slope=slope)
        inner = [(on_pieces(part), on_pieces(its_slope)) for part, its_slope in self.inner]
        segments = monotone_segments(breaks, slope, inner)
        return crossing_times(argument, segments, self.thresholds, slope=None)


def _nested_arguments(expression: Expr) -> dict[Expr, Expr]:
    """The arguments of the sines, exponentials and the like in `expression`, innermost first.

    The search for roots samples densely where these change fast. Each key is the argument clipped
    to where its function still varies, and each value the argument itself.
    """
    found: dict[Expr, Expr] = {}
    if TIME not in expression.free_symbols:
        return found
    for argument in expression.args:
        found |= _nested_arguments(argument)
    last = (expression.args or [expression])[-1]
    if isinstance(expression, se.sin | se.cos | se.tan | se.cot):
        found[last] = last
    elif (
        isinstance(expression, se.tanh | se.cosh | se.erf | se.erfc | se.Pow)
        and TIME in last.free_symbols
    ):
        found[larger(smaller(last, _SATURATION), -_SATURATION)] = last
    return found


def _time_derivative(expression: Expr) -> Expr:
    """Differentiate a marked expression whose jumps in time have been replaced by switches."""
    dummies = {marked: se.Dummy() for marked in expression.atoms(se.FunctionSymbol)}
    outer = expression.xreplace(dummies)
    slope = outer.diff(TIME)
    for choice, dummy in dummies.items():
        if dummy in outer.free_symbols and TIME in choice.free_symbols:
            indicator, *branches = choice.args
            slope += outer.diff(dummy) * choose(indicator, *map(_time_derivative, branches))
    return slope.xreplace({dummy: marked for marked, dummy in dummies.items()})
