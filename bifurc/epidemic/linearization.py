"""The equations of the infected states near zero: x' = (F - V) x.

F holds the derivatives of the new infections, and -V those of all other terms. Both come from one
copy of the model, in which the new infections carry a weight w. Its linearization is w F - V.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.derived_models import WEIGHT, at_zero
from bifurc.errors import ComputationError
from bifurc.model import Dynamics, Model, Symbolic
from bifurc.numerics.ode.field import Array
from bifurc.systems.codegen.compilation import compile_expressions
from bifurc.systems.system import System

_REMEMBERED = 32  # sets of equations, each with its machine code
_TRACE = 1e-150  # of infection: on the positive side of any kink, and lost beside any other term
_RISE = 1e-6  # of a slope, between two such traces: less may be rounding


class Coefficients(NamedTuple):
    """The linearization at k times, for m infected and u uninfected states in the model's order.

    Attributes
    ----------
    infection, transition
        F and V, of shape (k, m, m).
    rates, jacobian
        The right-hand side of the uninfected states, of shape (k, u), and its derivatives by them,
        of shape (k, u, u).
    """

    infection: Array
    transition: Array
    rates: Array
    jacobian: Array

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.infection).all() and np.isfinite(self.transition).all())


class InfectedSubsystem:
    """The parts of `Coefficients` as matrices of expressions, and compiled."""

    def __init__(self, symbolic: Symbolic, dynamics: Dynamics, infected: tuple[bool, ...]) -> None:
        self.dynamics, self._is_infected = dynamics, np.array(infected)
        weight = symbolic.parameters[WEIGHT]
        pairs = list(zip(symbolic.states, dynamics.rhs, strict=True))
        sick = [pair for pair, is_infected in zip(pairs, infected, strict=True) if is_infected]
        well = [pair for pair, is_infected in zip(pairs, infected, strict=True) if not is_infected]
        self.uninfected = [state for state, _ in well]
        self.infected = [state for state, _ in sick]
        whole = _derivatives(sick)
        self.infection = [[entry.diff(weight) for entry in row] for row in whole]
        self.transition = [[-entry.xreplace({weight: 0}) for entry in row] for row in whole]
        self.rates = [rate for _, rate in well]
        self._has_kinks = any(rate.atoms(se.Piecewise) for _, rate in sick)
        parts = [self.infection, self.transition, [self.rates], _derivatives(well)]
        self._shapes = [(len(sick),) * 2, (len(sick),) * 2, (len(well),), (len(well),) * 2]
        self._parameters = list(symbolic.parameters)
        inputs = [symbolic.time, *dynamics.switches, *symbolic.parameters.values()]
        entries = [entry for part in parts for row in part for entry in row]
        if not self._has_kinks and not _has_roots(sick):  # which leaves far less to compile
            entries = [at_zero(x, x.free_symbols.intersection(self.infected)) for x in entries]
        self._nonzero = np.array([entry != 0 for entry in entries])
        self._function: Any = compile_expressions(
            [*inputs, *symbolic.states], [entry for entry in entries if entry != 0]
        )

    def at(self, model: Model, times: Array, levels: Array, states: Array) -> Coefficients:
        """Evaluate for a weighted model, with one row of switch levels and states for each time.

        At a kink, as of ``max(I, 0)``, the derivative is the one for a positive infection.
        """
        values = np.tile([model.parameters[name] for name in self._parameters], (len(times), 1))
        if self._has_kinks:
            states = np.where(self._is_infected & (states == 0), _TRACE, states)
        found = self._function(np.column_stack([times, levels, values, states]))
        outputs = np.zeros((len(times), len(self._nonzero)))
        outputs[:, self._nonzero] = np.reshape(found, (len(times), -1))
        outputs[np.abs(outputs) < _TRACE**0.5] = 0.0
        ends = np.cumsum([np.prod(shape) for shape in self._shapes])
        parts = np.split(outputs, ends[:-1], axis=1)
        return Coefficients(
            *(p.reshape(len(times), *shape) for p, shape in zip(parts, self._shapes, strict=True))
        )

    def check_bounded(self, model: Model, sizes: Array) -> None:
        """Refuse an incidence such as I^0.97, whose slope grows without bound as I tends to 0.

        `sizes` is a positive value for each state.
        """
        schedule = self.dynamics.schedule(model.parameters, 0.0, 1.0)
        times = (schedule.breaks[:-1] + schedule.breaks[1:]) / 2
        scales = 0.0, _TRACE, _TRACE**0.5
        states = (np.where(self._is_infected, scale, 1.0) * sizes for scale in scales)
        _, fewer, few = slopes = [
            self.at(model, times, schedule.levels, np.tile(x, (len(times), 1))).infection
            for x in states
        ]
        is_singular = self._has_kinks or not np.isfinite(slopes[0]).all()
        if is_singular and fewer.max() > (1 + _RISE) * few.max() > 0:
            power = 1 + np.log(fewer.max() / few.max()) / np.log(scales[1] / scales[2])
            raise ComputationError(
                f"R0 is unbounded. New infections go as the power {power:.6g} of the infected, so "
                "each case causes ever more cases as they become fewer, and a small enough "
                "infection always grows. With the power 1, R0 is finite."
            )


def linearization_of(model: Model) -> InfectedSubsystem:
    """For a weighted model, or its limit. Models that differ only in their values share it."""
    infected = tuple(name in model.infected for name in model.states)
    return _linearization(model.symbolic, System(model).dynamics, infected)


_linearization = lru_cache(maxsize=_REMEMBERED)(InfectedSubsystem)


def _has_roots(equations: list[tuple[Symbol, Expr]]) -> bool:
    """Whether one of their own states is raised to a power that need not be whole."""
    states = {state for state, _ in equations}
    powers = (power.args for _, rate in equations for power in rate.atoms(se.Pow))
    return any(base.free_symbols & states and not n.is_Integer for base, n in powers)


def _derivatives(equations: list[tuple[Symbol, Expr]]) -> list[list[Expr]]:
    """The Jacobian of some equations by their own states."""
    rows = []
    for _, rate in equations:
        used = rate.free_symbols
        rows.append([rate.diff(x) if x in used else se.Integer(0) for x, _ in equations])
    return rows
