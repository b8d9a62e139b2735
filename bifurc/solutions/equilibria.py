"""Equilibria of autonomous models."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.field import Array, Integers
from bifurc.numerics.linear import Entries, SingularError, Vector, eigenvalues
from bifurc.solutions.base import Exponents, Solution, SolutionProblem


@lru_cache(maxsize=32)
def _positions(height: int, width: int) -> tuple[Integers, ...]:
    return np.divmod(np.arange(height * width), width)


def _entries(matrix: Vector) -> Entries:
    rows, columns = _positions(*matrix.shape)
    return Entries(rows, columns, matrix.ravel(), matrix.shape)


@dataclass(frozen=True, eq=False)
class Equilibrium(Solution):
    """`matrix` is the Jacobian in the chart's coordinates, which is similar to the model's."""

    matrix: Array

    @cached_property
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        absent, matrix = self.problem.chart.face.absent, self.matrix
        try:
            if not absent.any():
                return eigenvalues(matrix), np.empty(0, complex)
            return eigenvalues(matrix[~absent][:, ~absent]), eigenvalues(matrix[absent][:, absent])
        except SingularError:
            raise NoSolution("the eigenvalues cannot be computed") from None

    @cached_property
    def neutral_band(self) -> float:
        return self.problem.tolerance * float(np.abs(self.exponents).max())

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        state = self.problem.system.reduction.expand(self.states[0], self.parameters)
        return state, state

    @cached_property
    def signature(self) -> tuple[Array, Array]:
        coordinates = self.u[: self.problem.size]
        return coordinates, 1e-6 * self.problem.chart.sizes(coordinates)

    def operator(self, exponent: complex) -> Entries:
        return _entries(
            self.matrix - (exponent if exponent.imag else exponent.real) * np.eye(len(self.matrix))
        )

    def drift(self, exponent: complex, vector: Vector) -> Vector:
        return vector

    def derivatives_along(self, direction: Array) -> tuple[Array, Array]:
        chart, state = self.problem.chart, self.states[0]
        jets = chart.jets(state, direction)
        rates = self.problem.system.rate_jets(state, jets, self.parameters)
        first, second, third = rates.T / chart.stretch(state)
        # Leibniz's rule for the rate of a logarithm, f exp(-u), where f itself is zero.
        v = chart.face.logarithmic * direction
        return second - 2 * v * first, third - 3 * v * second + 3 * v**2 * first


@dataclass(frozen=True, eq=False, kw_only=True)
class EquilibriumProblem(SolutionProblem):
    """The rate of every coordinate is zero."""

    on = "equilibrium"
    state_step = 0.15
    usual_tolerance = 1e-13
    steps_in_range = 40

    @property
    def node_count(self) -> int:
        return 1

    @property
    def precision(self) -> float:
        return 1e-11 if self.accuracy == "tight" else 1e-8

    def linearize(self, u: Array) -> Equilibrium:
        n, face = self.system.size, self.chart.face
        state = self.chart.states(u[:n])
        rates, derivatives = self.system.rates(state, self.parameters(u))
        if face.groups:
            stretch = self.chart.stretch(state)
            rates /= stretch
            derivatives /= stretch[:, None]
            derivatives[:, :n] *= stretch
            derivatives.ravel()[:: derivatives.shape[1] + 1] -= face.logarithmic * rates
        jacobian = derivatives[:, self._columns]
        if self.pinned and len(absent := self._absent):
            jacobian[absent], jacobian[:, absent], rates[absent] = 0.0, 0.0, state[absent]
            jacobian[absent, absent] = 1.0
        return Equilibrium(self, u, rates, _entries(jacobian), derivatives[:, :n])

    @cached_property
    def _columns(self) -> Integers:
        return np.append(np.arange(self.size), self.size + np.array(self.varying, int))

    @cached_property
    def _absent(self) -> Integers:
        return np.flatnonzero(self.chart.face.absent)
