"""The parameter values over which a statement about the forcing must hold."""

import itertools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from symengine import Expr, Symbol

from bifurc.model.names import listed
from bifurc.model.symbolic.equations import name_of
from bifurc.model.symbolic.evaluation import value_of

# The ends are left out so that a decay rate can be varied from zero. The spacing is irregular
# so that two periods are not in a whole ratio at every sample by accident.
_FRACTIONS = np.array([1e-9, 0.0137, 0.1459, 0.3183, 0.4663, 0.6180, 0.7854, 0.9239, 1 - 1e-9])


class IrregularForcing(Exception):
    """The time dependence is not of the kind looked for. The message is a clause saying why."""


class ParameterBox:
    """The model's parameter values, with a grid over those that are varied.

    It records in `consulted` each value that was looked at, so that a conclusion can be reused
    for every model that shares those.
    """

    def __init__(self, values: Mapping[str, float], varied: Mapping[str, tuple[float, float]]):
        self.values = values
        self.varied = varied
        self.consulted: dict[str, float] = {}
        axes = [low + (high - low) * _FRACTIONS for low, high in varied.values()]
        grid = np.array(list(itertools.product(*axes)))
        self._grid = dict(zip(varied, grid.T, strict=True))
        self.size = len(grid)

    def is_constant(self, expression: Expr) -> bool:
        """Tell whether `expression` is free of time and of the states."""
        return all(name_of(symbol) in self.values for symbol in expression.free_symbols)

    def of_symbol(self, symbol: Symbol) -> NDArray[np.float64] | float:
        name = name_of(symbol)
        if name in self._grid:
            return self._grid[name]
        return self.consulted.setdefault(name, self.values[name])

    def samples(self, expression: Expr) -> NDArray[np.float64]:
        """Evaluate an expression of parameters at every point of the grid."""
        if not self.is_constant(expression):
            raise IrregularForcing("their course in time depends on the state")
        values = {symbol: self.of_symbol(symbol) for symbol in expression.free_symbols}
        return np.full(self.size, value_of(expression, values), dtype=float)

    def sign(self, expression: Expr) -> int:
        """Return the sign that an expression of parameters has throughout the box."""
        signs = np.sign(self.samples(expression))
        if not np.all(signs == signs[0]):
            names = listed(sorted(map(name_of, expression.free_symbols)))
            raise IrregularForcing(
                f"their course in time changes its nature with the value of {names}"
            )
        return int(signs[0])
