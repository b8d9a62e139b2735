"""Discrete time: a map x(t + 1) = g(t, x(t)) as a flow that rests between pulses.

Nothing moves but at the times k + 1/2, at each of which a pulse applies g(k, x). So the state at
every whole time is that of the map, and no rounding of a whole time can gain or lose a step. Every
map has a period, which is one step if g does not depend on t.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.model.forcing.crossings import Floats, check_count
from bifurc.model.forcing.dynamics import Dynamics, Schedule
from bifurc.model.forcing.parameter_box import IrregularForcing, ParameterBox
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.nonsmooth import mark_of
from bifurc.model.symbolic.terms import factors_of

_STEP_NUMBER, _ZERO, _ARGUMENT = Symbol("#step"), Symbol("#zero"), Symbol("#argument")
_MOST_SEASONS = 100  # in one period of whole steps: enough for years of 52.18 weeks
# Steps fall exactly on the edges of seasons, where 49*(1/49) < 1 must not choose the earlier one.
_ROUNDING = 64 * np.finfo(float).eps


class MapDynamics(Dynamics):
    """The change over one step, g(t, x) - x, as `rhs`, and a schedule with a pulse for each step.

    Attributes
    ----------
    changes, images
        g - x and g, with the last of the `switches`, the number of the step, in place of t.
    resting
        The rates between pulses, 0 x. They stop the integration at a state that is not finite.
    """

    def __init__(self, marked_changes: Sequence[Expr], states: Sequence[Symbol]) -> None:
        super().__init__(marked_changes, states, (), None)
        self.switches = (*self.switches, _ZERO, _STEP_NUMBER)
        images = [_uncancelled(change + x) for change, x in zip(self.rhs, states, strict=True)]
        self.rhs = tuple(map(_uncancelled, self.rhs))
        self.images = [image.xreplace({TIME: _STEP_NUMBER}) for image in images]
        self.changes = [change.xreplace({TIME: _STEP_NUMBER}) for change in self.rhs]
        self.resting = [_ZERO * x for x in states]

    def _schedule(self, inputs: tuple[float, ...], start: float, stop: float) -> Schedule:
        check_count(stop - start)
        first, last = (int(step_at(time)) for time in (start, stop))
        steps = np.append(first, np.arange(first, last)).astype(float)
        values = dict(zip(self._inputs.values(), inputs, strict=True))
        values |= {TIME: steps, _STEP_NUMBER: steps, _ZERO: 0 * steps}
        for switch in self._switches.values():
            argument = value_of(switch.argument, values)
            if mark_of(switch.jump) != "kink":
                argument = argument + _ROUNDING * (1 + np.abs(steps))
            jump = se.function_symbol(mark_of(switch.jump), _ARGUMENT, *switch.jump.args[1:])
            values[switch.symbol] = np.nan_to_num(value_of(jump, {_ARGUMENT: argument}))
        levels = np.column_stack([values[symbol] for symbol in self.switches])
        pulses = np.append(-1, np.zeros(last - first, np.int64))
        return Schedule(np.concatenate([[start], steps[1:] + 0.5, [stop]]), levels, pulses)


def _uncancelled(expression: Expr) -> Expr:
    """With a - a exp(u) as -a tanh(u/2) (1 + exp(u)), which keeps its digits in a deep trough."""
    better = {}
    for total in expression.atoms(se.Add):
        for term in total.args:
            for power in (f for f in factors_of(term) if f.is_Pow and f.args[0] == se.E):
                if (whole := -term / power) in total.args:
                    product = -whole * se.tanh(power.args[1] / 2) * (1 + power)
                    better[total] = se.Add(product, *set(total.args) - {term, whole})
    return _uncancelled(expression.xreplace(better)) if better else expression


def step_at(times: Floats | float) -> Floats:
    """The whole time whose state the flow has at each of these times."""
    return np.ceil(np.subtract(times, 0.5)) + 0.0


def whole_period(period: Expr | None, box: ParameterBox) -> Expr:
    """The least whole number of steps after which a forcing of this period repeats."""
    if period is None:
        return se.Integer(1)
    lengths = box.samples(period)
    if np.ptp(lengths):
        raise IrregularForcing("a map's period must be a whole number of steps, so it cannot vary")
    steps = Fraction(lengths[0]).limit_denominator(_MOST_SEASONS)
    if not math.isclose(steps, lengths[0], rel_tol=1e-12):
        raise IrregularForcing(
            f"no whole number of steps is a small multiple of their period {lengths[0]:.10g}"
        )
    return se.Integer(steps.numerator)
