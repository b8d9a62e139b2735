"""From a model's states to the independent ones, and back."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from symengine import Expr, Integer

from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.symbolic.evaluation import value_of
from bifurc.numerics.ode.field import Array
from bifurc.systems.structure.invariants import Structure, total_text


class Reduction:
    """The affine map x = M y + b(p) from the independent states y to all the model's states x.

    A conserved total c x = c x(0), with c_i = 1, determines x_i. Its value may follow the free
    parameters p, and events may add `changes` to it.
    Accumulators are filled in with zero, integrated with the rest, and ignored.

    Attributes
    ----------
    kept, reported
        The indices of the independent states, and of all but the accumulators.
    matrix
        M, of shape (all states, independent states).
    """

    def __init__(
        self, model: Model, structure: Structure, free: tuple[str, ...], changes: Mapping[int, Expr]
    ) -> None:
        n, symbolic = len(model.states), model.symbolic
        self.reported = np.delete(np.arange(n), list(structure.accumulators))
        self.kept, initial = np.flatnonzero(structure.independent), model.initial
        self.is_identity = len(self.kept) == n
        self.matrix = structure.expansion[:, self.kept]
        self._symbols = [symbolic.parameters[name] for name in free]
        self._fixed = {symbol: model.parameters[k] for k, symbol in symbolic.parameters.items()}
        self._totals, self._constant = {}, np.zeros(n)
        for state, coefficients in structure.conserved.items():
            members = {model.states[i]: float(c) for i, c in enumerate(coefficients) if c}
            given = [c * model.initial_expression(k) for k, c in members.items() if k in initial]
            if not given:
                raise InputError(
                    f"{total_text(model.states, coefficients)} never changes, so the solutions "
                    "depend on its value. Give these states values under [initial]."
                )
            total = sum(given, changes.get(state, Integer(0)))
            if total.free_symbols.isdisjoint(self._symbols):
                self._constant[state] = value_of(total, self._fixed)
            else:
                self._totals[state] = [total, *map(total.diff, self._symbols)]
        self._fixed_offset = np.column_stack([self._constant, np.zeros((n, len(free)))])

    def _offset(self, free: Array) -> Array:
        """The constant part of the map, and in further columns its derivatives by parameters."""
        if not self._totals:
            return self._fixed_offset
        offset = np.zeros((*free.shape[:-1], len(self._constant), 1 + free.shape[-1]))
        offset[..., 0] = self._constant
        for state, expressions in self._totals.items():
            values = self._fixed | dict(zip(self._symbols, free.T, strict=True))
            for column, expression in enumerate(expressions):
                offset[..., state, column] = value_of(expression, values)
        return offset

    def expand(self, independent: Array, free: Array) -> Array:
        """All states from the independent ones, along the last axis."""
        if self.is_identity:
            return independent
        return independent @ self.matrix.T + self._offset(free)[..., 0]

    def select(self, rows: Array) -> Array:
        """The independent states from all, along the second axis."""
        return rows if self.is_identity else rows.take(self.kept, 1)

    def restrict(self, derivatives: Array, free: Array) -> Array:
        """Derivatives by all states and the free parameters, to those of the independent states."""
        if self.is_identity:
            return derivatives
        kept, n = self.select(derivatives), len(self.matrix)
        by_state, by_parameter = kept[..., :n], kept[..., n:]
        by_parameter = by_parameter + by_state @ self._offset(free)[..., 1:]
        return np.concatenate([by_state @ self.matrix, by_parameter], axis=-1)
