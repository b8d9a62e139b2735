"""The model's equations in logarithms, so that a trough may be of any depth.

A state x that could die out has the coordinate u = log x, as elsewhere, but here the equation is
u' = f / x, and x itself need not be a float. A *share* is such a state whose rate also vanishes at
x = 1, as in a replicator equation. It can come as close to 1 as to 0, so u = log(x / (1 - x)).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.ode.field import Array
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import System

LEAST_STATE = 1e-300  # a deeper trough is given as this
_GREATEST_SHARE = 1 - 2.0**-53  # and a share that would round to 1 as this
# Logarithms below this are raised before the model sees them, by closing the gaps between them to
# the next number. A state that is e^-80 of another is then as negligible beside it as it was.
_DEEP, _WIDEST_GAP = -200.0, 80.0
_HIGHEST_LOGIT = 27.0  # that the model sees: 1 - x is then 2e-12, which is still not rounding
_ROUNDING = 1e-13  # of its derivative: a rate below this at x = 1 is zero


@small_kernel
def _write_states(coordinates: Array, logarithmic: Mask, shares: Mask, states: Array) -> None:
    for row in range(len(states)):
        values = coordinates[row]
        for i in range(len(values)):
            value = values[i]
            if logarithmic[i] and value < _DEEP:
                level = raised = _DEEP
                while level > value:
                    below = value
                    for j in range(len(values)):
                        if logarithmic[j] and below < values[j] < level:
                            below = values[j]
                    level, raised = below, raised - min(level - below, _WIDEST_GAP)
                value = raised
            if shares[i]:
                value = 1 / (1 + math.exp(-min(value, _HIGHEST_LOGIT)))
            elif logarithmic[i]:
                value = math.exp(value)
            states[row, i] = value


@small_kernel
def _transform(
    states: Array, logarithmic: Mask, shares: Mask, rates: Array, derivatives: Array
) -> None:
    for row in range(len(states)):
        for i in range(len(shares)):
            if logarithmic[i]:
                x = states[row, i]
                stretch, bend = (x * (1 - x), 1 - 2 * x) if shares[i] else (x, 1.0)
                rates[row, i] /= stretch
                for j in range(len(shares)):
                    derivatives[row, j, i] *= stretch
                for j in range(derivatives.shape[2]):
                    derivatives[row, i, j] /= stretch
                derivatives[row, i, i] -= bend * rates[row, i]


@dataclass(frozen=True, eq=False)
class LogarithmicField:
    """An autonomous system in these coordinates. The `shares` are among the `logarithmic`."""

    system: System
    logarithmic: Mask
    shares: Mask

    @classmethod
    def around(cls, system: System, logarithmic: Mask, states: Array, free: Array) -> Self:
        """With the shares that these rows of states show."""
        shares = logarithmic & (states < 1).all(axis=0)
        for i in np.flatnonzero(shares):
            full = np.where(np.arange(system.size) == i, 1.0, states)
            rates, derivatives = system.rates(full, free)
            changes = np.column_stack(
                [rates[:, i], derivatives[:, i, system.size :] * system.widths]
            )
            shares[i] = (np.abs(changes) <= _ROUNDING * np.abs(derivatives[:, i, i, None])).all()
        return cls(system, logarithmic, shares)

    def rates(self, coordinates: Array, free: Array) -> tuple[Array, Array]:
        """Like `System.rates`, for rows of coordinates."""
        states = np.empty(coordinates.shape)
        _write_states(coordinates, self.logarithmic, self.shares, states)
        rates, derivatives = self.system.rates(states, free)
        _transform(states, self.logarithmic, self.shares, rates, derivatives)
        return rates, derivatives

    def states(self, coordinates: Array) -> Array:
        states = coordinates.copy()
        if self.logarithmic.any():
            logarithms = np.where(self.shares, -np.logaddexp(0, -coordinates), coordinates)
            np.exp(logarithms, out=states, where=self.logarithmic)
            highest = np.where(self.shares, _GREATEST_SHARE, np.inf)
            np.clip(states, LEAST_STATE, highest, out=states, where=self.logarithmic)
        return states

    def of_states(self, states: Array) -> Array:
        odds = states / (1 - self.shares * states)
        return np.log(odds, out=odds, where=self.logarithmic)

    def stretch(self, states: Array) -> Array:
        """The derivative of each state by its coordinate."""
        return np.where(self.logarithmic, states * (1 - self.shares * states), 1.0)
