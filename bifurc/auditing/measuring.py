"""Making one number of a quantity on a solution."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from symengine import Expr

from bifurc.auditing import wording
from bifurc.auditing.cases import Case
from bifurc.errors import ComputationError
from bifurc.model import Model
from bifurc.numerics.ode.field import Array
from bifurc.results.branches import Point
from bifurc.simulation.time_series import trajectory_of
from bifurc.systems.proportions import stationary_system

MEASURES = ("mean", "max", "min", "range", "start")
_SAMPLES_IN_A_PERIOD = 2048
_ROUNDING = 1e-13  # what is left of the range of a constant
_SCALES = (2.0**-60, 2.0**60)  # of a population: beyond any number in a claim, and free of rounding
_SAME_TOTAL = 0.01  # initial values within this share of their proportions are meant as such


def is_rescaled(model: Model) -> bool:
    """Whether the model counts persons, while its solutions are proportions of a moving total."""
    system = stationary_system(model, {})
    if not system.rewritings or system.held_totals:
        return False
    return not all(
        math.isclose(model.initial.get(name, 0.0), share, rel_tol=_SAME_TOTAL)
        for name, share in system.model.initial.items()
    )


def check_settles(case: Case, expression: Expr, point: Point) -> None:
    """Raise `ComputationError` if a quantity needs the size of a population that has none."""
    for scale in _SCALES if is_rescaled(case.model) else ():
        scaled = {name: scale * x for name, x in point.state.items()}
        values = (case.value_on(expression, state) for state in (scaled, point.state))
        if not math.isclose(*values):
            raise ComputationError(
                f"At {case.where} the population grows or declines for ever, so a number of "
                "persons settles on no value. State the claim for a proportion of the total."
            )


def course(case: Case, expression: Expr, point: Point) -> tuple[Array, Array]:
    """Times over one period of a solution, and the expression's values at them."""
    samples = _SAMPLES_IN_A_PERIOD * (point.period_multiple or 1)
    orbit = trajectory_of(case.model, point, samples=samples)
    values = case.value_on(expression, orbit.states, orbit.times)
    return orbit.times, np.broadcast_to(values, orbit.times.shape)


class Measured(NamedTuple):
    """A number, and the error that sampling an oscillation may have left in it."""

    value: float
    error: float = 0.0

    @property
    def text(self) -> str:
        digits = math.log10(abs(self.value) / self.error) if self.value and self.error else 10
        return wording.number(self.value, int(np.clip(math.ceil(digits), 1, 10)))


def measured(case: Case, expression: Expr, point: Point, measure: str) -> Measured:
    times, values = course(case, expression, point)
    if point.period is None or measure == "start":
        return Measured(0.0 if measure == "range" else float(values[0]))
    ring = values[:-1]
    if case.model.symbolic.is_map:  # whose every step was sampled
        exact = {"mean": ring.mean(), "min": ring.min(), "max": ring.max(), "range": np.ptp(ring)}
        return Measured(float(exact[measure]))
    before, after = ring - np.roll(ring, 1), np.roll(ring, -1) - ring
    bends = np.abs(after - before) / 2
    if measure == "mean":
        return Measured(float(np.trapezoid(values, times) / times[-1]), float(bends.mean()))
    # Beside a jump, only the slope on the smooth side can hide a higher value.
    slopes = np.minimum(np.abs(before), np.abs(after))
    errors = np.where(bends > 0.01 * np.ptp(ring), slopes, bends)
    low, high = (Measured(float(ring[i]), float(errors[i])) for i in (ring.argmin(), ring.argmax()))
    spread = Measured(high.value - low.value, high.error + low.error)
    if spread.value <= _ROUNDING * abs(high.value):
        spread = Measured(0.0)
    return {"min": low, "max": high, "range": spread}[measure]
