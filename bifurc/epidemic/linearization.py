"""The equations of the infected states near zero: x' = (F - V) x."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.splitting import split_of
from bifurc.model import Dynamics, Model, Symbolic, forcing_of
from bifurc.numerics.ode.field import Array
from bifurc.systems.codegen.compilation import compile_expressions

WEIGHT = "weight_of_new_infections_"

_WEIGHTED: WeakKeyDictionary[Symbolic, dict[bool, Model]] = WeakKeyDictionary()


def weighted(model: Model, *, with_doubtful: bool = False) -> Model:
    """The model with its new infections multiplied by one more parameter, `WEIGHT`."""
    twins = _WEIGHTED.setdefault(model.symbolic, {})
    if with_doubtful not in twins:
        split, data = split_of(model), model.to_dict()
        terms = split.with_doubtful if with_doubtful else split.counted
        twin = Model.from_dict(data | {"parameters": data.get("parameters", {}) | {WEIGHT: 1}})
        extra = twin.symbolic.parameters[WEIGHT] - 1
        # Terms with tables or indices have no text that a model could be built from.
        twin.symbolic.marked_rhs = tuple(
            rate + extra * terms[name] if name in terms else rate
            for name, rate in zip(model.states, model.symbolic.marked_rhs, strict=True)
        )
        twins[with_doubtful] = twin
    return twins[with_doubtful].with_parameters(**model.parameters)


class Coefficients(NamedTuple):
    """The linearization at several times, which run along the first axis.

    Attributes
    ----------
    infection, transition
        F and V, in the order of the model's states.
    rates, jacobian
        The right-hand side of the uninfected states, and its derivatives by them.
    """

    infection: Array
    transition: Array
    rates: Array
    jacobian: Array


class InfectedSubsystem:
    """The parts of `Coefficients` as matrices of expressions, and compiled."""

    def __init__(self, symbolic: Symbolic, dynamics: Dynamics, infected: tuple[bool, ...]) -> None:
        self.dynamics = dynamics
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
        parts = [self.infection, self.transition, [self.rates], _derivatives(well)]
        self._shapes = [(len(sick),) * 2, (len(sick),) * 2, (len(well),), (len(well),) * 2]
        self._parameters = list(symbolic.parameters)
        inputs = [symbolic.time, *dynamics.switches, *symbolic.parameters.values()]
        self._function: Any = compile_expressions(
            [*inputs, *symbolic.states], [entry for part in parts for row in part for entry in row]
        )

    def at(self, model: Model, times: Array, levels: Array, states: Array) -> Coefficients:
        """Evaluate for a weighted model, with one row of switch levels and states for each time."""
        values = np.tile([model.parameters[name] for name in self._parameters], (len(times), 1))
        outputs = self._function(np.column_stack([times, levels, values, states]))
        ends = np.cumsum([np.prod(shape) for shape in self._shapes])
        parts = np.split(np.reshape(outputs, (len(times), -1)), ends[:-1], axis=1)
        return Coefficients(
            *(p.reshape(len(times), *shape) for p, shape in zip(parts, self._shapes, strict=True))
        )


def linearization_of(model: Model) -> InfectedSubsystem:
    """For a weighted model, or its limit. Models that differ only in their values share it."""
    infected = tuple(name in model.infected for name in model.states)
    return _linearization(model.symbolic, forcing_of(model).limit, infected)


_linearization = lru_cache(maxsize=32)(InfectedSubsystem)


def _derivatives(equations: list[tuple[Symbol, Expr]]) -> list[list[Expr]]:
    return [[se.Add(rate).diff(state) for state, _ in equations] for _, rate in equations]
