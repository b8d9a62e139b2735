"""Equilibria of autonomous models: f(x, p) = 0.

In a logarithmic coordinate the equation is f_i / x_i = 0, which has no root on the boundary.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.linalg.matrices import CooMatrix, SingularError, Vector, eigenvalues
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.problems.stability import Eigenvalues, Exponents
from bifurc.systems.structure.faces import Mask


@lru_cache(maxsize=32)
def _positions(height: int, width: int) -> tuple[Integers, ...]:
    return np.divmod(np.arange(height * width), width)


def _entries(matrix: Vector) -> CooMatrix:
    rows, columns = _positions(*matrix.shape)
    return CooMatrix(rows, columns, matrix.ravel(), matrix.shape)


@small_kernel
def _in_coordinates(
    state: Array, rates: Array, derivatives: Array, logarithmic: Mask, held: Mask,
    varying: Integers, matrix: Array, jacobian: Array,
) -> None:  # fmt: skip
    """Turn `rates` into the residual, and write both derivatives. `held` states stay at zero."""
    n = len(state)
    for i in range(n):
        stretch = state[i] if logarithmic[i] else 1.0
        rates[i] /= stretch
        for j in range(n):
            matrix[i, j] = derivatives[i, j] / stretch * (state[j] if logarithmic[j] else 1.0)
        if logarithmic[i]:
            matrix[i, i] -= rates[i]
        for j in range(n):
            jacobian[i, j] = (i == j) if held[i] or held[j] else matrix[i, j]
        for j in range(len(varying)):
            jacobian[i, n + j] = 0.0 if held[i] else derivatives[i, n + varying[j]] / stretch
        if held[i]:
            rates[i] = state[i]


@dataclass(eq=False)
class Equilibrium(Solution):
    """`matrix` is the Jacobian in the working coordinates, which is similar to the model's."""

    matrix: Array

    stability_type = Eigenvalues

    @lazy
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        absent, matrix = self.problem.coords.face.absent, self.matrix
        try:
            if not self.problem.coords.face.is_boundary:
                return eigenvalues(matrix), np.empty(0, complex)
            return eigenvalues(matrix[~absent][:, ~absent]), eigenvalues(matrix[absent][:, absent])
        except SingularError:
            raise NoSolution("the eigenvalues cannot be computed") from None

    def neutral_band_for(self, spectrum: list[complex]) -> float:
        return self.problem.tolerance * max(map(abs, spectrum))

    @lazy
    def extremes(self) -> Array:
        return self.problem.system.reduction.expand(self.states, self.parameters).repeat(2, 0)

    @lazy
    def signature(self) -> tuple[Array, Array]:
        values, sizes = self.problem.coords.embedded(self.u[: self.problem.size])
        return values, 1e-6 * sizes

    def operator(self, exponent: complex) -> CooMatrix:
        return _entries(
            self.matrix - (exponent if exponent.imag else exponent.real) * np.eye(len(self.matrix))
        )

    def exponent_derivative(self, exponent: complex, vector: Vector) -> Vector:
        return vector

    def derivatives_along(self, curves: Array) -> Array:
        coords, state = self.problem.coords, self.states[0]
        jets = coords.jets(self.states, curves)
        rates = self.problem.system.rate_jets(state, jets, self.parameters)
        first, second, third = rates.transpose(2, 0, 1) / coords.stretch(state)
        # Leibniz's rule for the rate of a logarithm, f exp(-u), where f itself is zero.
        v, w = coords.face.logarithmic * curves.transpose(1, 0, 2)
        return np.array([second - 2 * v * first, third - 3 * v * second + 3 * (v**2 - w) * first])


@dataclass(frozen=True, eq=False, kw_only=True)
class EquilibriumProblem(SolutionProblem):
    """The rate of every coordinate is zero."""

    on = "equilibrium"
    state_step = 0.15
    usual_tolerance = 1e-13
    difference_step = 1e-6
    steps_in_range = 40

    @property
    def node_count(self) -> int:
        return 1

    @property
    def precision(self) -> float:
        return 1e-11 if self.accuracy == "tight" else 1e-8

    def linearize(self, u: Array) -> Equilibrium:
        n, states = self.size, self.states(u)
        rates, derivatives = self.system.rates(states, self.parameters(u))
        residual, matrix, jacobian = rates[0], np.empty((n, n)), np.empty((n, len(u)))
        _in_coordinates(
            states[0], residual, derivatives[0], self.coords.face.logarithmic, self._held,
            self._varying, matrix, jacobian,
        )  # fmt: skip
        return Equilibrium(self, u, residual, _entries(jacobian), matrix)

    def linearize_batch(self, u: Array) -> tuple[Array, Array]:
        """For rows of unknowns (k, n + p) with all parameters varying: f, and its derivatives by u.

        The rows of f are not divided by the states, which has no effect on Newton's method close to
        a solution.
        """
        n, states, absent = self.size, self.coords.states(u[:, : self.size]), self._held
        rates, derivatives = self.system.rates(states, u[:, n:])
        derivatives[:, :, :n] *= self.coords.stretch(states)[:, None]
        if absent.any():
            held = np.flatnonzero(absent)
            rates[:, held] = derivatives[:, held] = derivatives[:, :, held] = 0.0
            derivatives[:, held, held] = 1.0
        return rates, derivatives

    @lazy
    def _held(self) -> Mask:
        return self.coords.face.absent & self.pinned
