"""Critical eigenvectors and normal-form coefficients, for equilibria and periodic solutions alike.

On the centre manifold an amplitude z grows at the rate (or, for an orbit, by the logarithm)

    exponent + quadratic * z + cubic * |z|^2.

The coefficients come from the homological equations as in Kuznetsov's Elements of Applied
Bifurcation Theory. For a periodic solution they are solved on the ring of segments, never on the
product of its matrices, so they are as accurate for a long unstable orbit as for a short one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.field import Array
from bifurc.numerics.linear import Factors, SingularError, Vector
from bifurc.solutions.base import Solution


def generic_vector(size: int, seed: int = 0) -> Array:
    """A fixed vector with no symmetry, to stand in for a random one."""
    return np.sin(1.0 + (np.arange(size) + 1.7 * seed + 1.3) ** 2 * (1.1 + seed))


def natural_scale(solution: Solution) -> Array:
    """The scale of the unknowns other than parameters."""
    return solution.problem.scale(solution.u)[: solution.problem.size]


class Bordered:
    """A nearly singular operator, made regular by one more column and row.

    `right` and `left` are its null vectors where it is singular, and `defect` is zero just there.
    Both vectors vary smoothly with the operator, and `left` is meant for products without
    conjugation.
    """

    def __init__(self, solution: Solution, exponent: complex, column: Vector, row: Vector) -> None:
        self.solution, self.exponent, self.scale = solution, exponent, natural_scale(solution)
        operator = solution.operator(exponent).bordered(right=column[None], below=row[None])
        # The extra unknown is scaled so that its column is of a size with the rows it joins.
        try:
            self._factors = Factors(operator, np.append(self.scale, 1.0))
        except SingularError:
            raise NoSolution("the critical eigenvalue is not simple") from None
        last = np.zeros(len(row) + 1, operator.values.dtype)
        last[-1] = 1.0
        self.right, self.defect = np.split(self._factors.solve(last), [-1])
        self.left = self._factors.solve(last, transposed=True)[:-1]
        if not np.isfinite(self.defect[0]):
            raise NoSolution("the critical eigenvalue is not simple")

    def solve(self, right: Vector) -> Vector:
        """The solution, and last the multiple of the border that had to be taken from `right`."""
        return self._factors.solve(np.append(right, 0.0))

    def borders(self) -> tuple[Vector, Vector]:
        """The best column and row for this operator, which keep the vectors' orientation."""
        rows = row_sizes(self.solution, self.exponent, self.scale)
        left, right = self.left * rows, self.right / self.scale
        return (
            left.conj() * rows / np.linalg.norm(left),
            right.conj() / self.scale / np.linalg.norm(right),
        )


def row_sizes(solution: Solution, exponent: complex, scale: Array) -> Array:
    """How large each equation's terms are."""
    if solution.period is not None:
        operator = solution.operator(0j)
        return operator._replace(values=np.abs(operator.values)) @ scale
    operator, rates = solution.operator(0j), np.abs(solution.exponents)
    slowest = max(abs(exponent), rates[rates > 1e-6 * rates.max()].min(initial=1.0))
    return operator._replace(values=np.abs(operator.values)) @ scale + slowest * scale


def critical_mode(solution: Solution, exponent: complex) -> Bordered:
    """The operator at one of the solution's exponents, bordered by its own null vectors."""
    scale = natural_scale(solution)
    column = generic_vector(len(scale)) * row_sizes(solution, exponent, scale)
    rough = Bordered(solution, exponent, column, generic_vector(len(scale), 1) / scale)
    return Bordered(solution, exponent, *rough.borders())


class Coefficient(NamedTuple):
    """A coefficient, and the size of the terms that add up to it."""

    value: complex
    terms: float


@dataclass(frozen=True, eq=False)
class NormalForm:
    """The coefficients for the amplitude of `vector`, which has unit length in scaled units."""

    mode: Bordered

    @cached_property
    def vector(self) -> Vector:
        """The critical eigenvector. If real, it points into the domain where it can."""
        problem, right = self.mode.solution.problem, self.mode.right
        scaled = right / self.mode.scale
        leading = scaled[np.argmax(np.abs(scaled))]
        entering = problem.coordinates(scaled)[:, problem.chart.face.absent]
        if np.abs(entering).max(initial=0.0) > 1e-9 * abs(leading):
            leading = entering.flat[np.argmax(np.abs(entering))]
        return right * (abs(leading) / leading / np.linalg.norm(scaled))

    @cached_property
    def _adjoint(self) -> Vector:
        mode = self.mode
        return mode.left / (mode.left @ mode.solution.drift(mode.exponent, self.vector))

    def _project(self, *terms: Vector) -> Coefficient:
        size = sum(np.abs(self._adjoint) @ np.abs(term) for term in terms)
        return Coefficient(complex(self._adjoint @ sum(terms)), float(size))

    def _along(self, direction: Array) -> tuple[Array, Array]:
        """Second and third derivatives, evaluated at unit length for the sake of error control."""
        length = np.linalg.norm(direction / self.mode.scale)
        if not length > 0:
            return 0 * direction, 0 * direction
        second, third = self.mode.solution.derivatives_along(direction / length)
        return second * length**2, third * length**3

    def _bilinear(self, a: Vector, b: Vector) -> Vector:
        if np.iscomplexobj(a):
            return self._bilinear(a.real, b) + 1j * self._bilinear(a.imag, b)
        if np.iscomplexobj(b):
            return self._bilinear(b, a)
        lengths = [np.linalg.norm(vector / self.mode.scale) for vector in (a, b)]
        if not min(lengths) > 0:
            return 0 * a
        a, b = a / lengths[0], b / lengths[1]
        return (self._along(a + b)[0] - self._along(a - b)[0]) * (math.prod(lengths) / 4)

    def _response(self, exponent: complex, forcing: Vector) -> Vector:
        try:
            factors = Factors(self.mode.solution.operator(exponent), self.mode.scale)
        except SingularError:
            return forcing * math.nan
        return -factors.solve(forcing)

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        return self._along(self.vector)

    @cached_property
    def curvature(self) -> float:
        """Has the sign of `quadratic` for the mode's own orientation, and none of its poles."""
        return float(self.mode.left @ self._own[0])

    @cached_property
    def quadratic(self) -> Coefficient:
        """For a zero exponent."""
        return self._project(self._own[0] / 2)

    @cached_property
    def cubic(self) -> Coefficient:
        """Supercritical if its real part is negative. For a zero exponent, needs no quadratic."""
        q, exponent = self.vector, self.mode.exponent
        if not np.iscomplexobj(q):
            second, third = self._own
            bend = self._response(0j, second) if exponent else -self.mode.solve(second)[:-1]
            return self._project(third / 6, self._bilinear(q, bend) / 2)
        # With q = a + ib, the forms at q and its conjugate follow from four real directions.
        a, b = q.real, q.imag
        (aa, aaa), (bb, bbb), (pp, ppp), (mm, mmm) = map(self._along, (a, b, a + b, a - b))
        abb, aab = (ppp + mmm - 2 * aaa) / 6, (ppp - mmm - 2 * bbb) / 6
        mean = self._response(0j, aa + bb)
        harmonic = self._response(2 * exponent, aa - bb + 0.5j * (pp - mm))
        return self._project(
            (aaa + abb + 1j * (aab + bbb)) / 2,
            self._bilinear(q, mean),
            self._bilinear(q.conj(), harmonic) / 2,
        )

    @cached_property
    def length(self) -> np.floating:
        """The Euclidean length of `vector` at the first node, in the model's own units."""
        solution = self.mode.solution
        problem = solution.problem
        change = problem.coordinates(self.vector)[0] * problem.chart.stretch(solution.states[0])
        return np.linalg.norm(problem.system.reduction.matrix @ change)
