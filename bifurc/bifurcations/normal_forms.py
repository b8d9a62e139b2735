"""Critical eigenvectors and normal-form coefficients, for equilibria and periodic solutions alike.

On the centre manifold an amplitude z grows at the rate (or, for an orbit, by the logarithm)

    exponent + quadratic * z + cubic * |z|^2.

The coefficients come from the homological equations as in Kuznetsov's Elements of Applied
Bifurcation Theory. For a periodic solution they are solved on the cyclic block system, never on
the product of its matrices, so they are as accurate for a long unstable orbit as for a short one.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.linalg.lu import factored
from bifurc.numerics.linalg.matrices import SingularError, Vector, last_unit_vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution

_ONE = np.ones(1)


@lru_cache(maxsize=64)
def generic_vector(size: int, seed: int = 0) -> Array:
    """A fixed vector with no symmetry, to stand in for a random one. Not to be written to."""
    return np.sin(1.0 + (np.arange(size) + 1.7 * seed + 1.3) ** 2 * (1.1 + seed))


def _length(vector: Vector) -> float:
    return math.sqrt(np.vdot(vector, vector).real)


def natural_scale(solution: Solution) -> Array:
    """The scale of the unknowns other than parameters."""
    return solution.problem.scale(solution.u)[: solution.problem.size]


class Bordered:
    """A nearly singular operator, made regular by one more column and row.

    `right` and `left` are its null vectors where it is singular, and `g` is zero just there.
    Both vectors vary smoothly with the operator, and `left` is meant for products without
    conjugation.
    """

    def __init__(self, solution: Solution, exponent: complex, column: Vector, row: Vector) -> None:
        self.solution, self.exponent = solution, exponent
        self.whole_scale = solution.problem.scale(solution.u)
        self.scale = self.whole_scale[: len(row)]  # without the parameters
        operator = solution.operator(exponent)
        # The extra unknown is scaled so that its column is of a size with the rows it joins.
        try:
            self._factors = factored(operator, np.concatenate((self.scale, _ONE)), row, column)
        except SingularError:
            raise NoSolution("the critical eigenvalue is not simple") from None
        last = last_unit_vector(len(row) + 1)
        answer = self._factors.solve(last)
        self.right, self.g = answer[:-1], answer.item(-1)
        self.left = self._factors.solve(last, transposed=True)[:-1]
        if not cmath.isfinite(self.g):
            raise NoSolution("the critical eigenvalue is not simple")

    def solve(self, right: Vector) -> Vector:
        """The solution, and last the multiple of the border that had to be taken from `right`."""
        return self._factors.solve(right)

    @lazy
    def slope(self) -> complex:
        """The derivative of `g` by the exponent."""
        return self.left.dot(self.solution.exponent_derivative(self.exponent, self.right)).item()

    def borders(self) -> tuple[Vector, Vector]:
        """The best column and row for this operator, which keep the vectors' orientation."""
        rows = row_sizes(self.solution, self.exponent, self.scale)
        left, right = self.left * rows, self.right / self.scale
        return (
            left.conj() * rows / _length(left),
            right.conj() / self.scale / _length(right),
        )


def row_sizes(solution: Solution, exponent: complex, scale: Array) -> Array:
    """How large each equation's terms are."""
    sizes = solution.operator(0j).row_sizes(scale)
    if solution.period is not None:
        return sizes
    # The critical row may have next to no terms, so the slowest other rate stands in for them.
    rates = np.sort(np.abs(solution.exponents))
    others = rates[0 if exponent else 1 :]
    return sizes + max(abs(exponent), others[others > 1e-6 * rates[-1]].min(initial=1.0)) * scale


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


@dataclass(eq=False)
class NormalForm:
    """The coefficients for the amplitude of `vector`, which has unit length in scaled units."""

    mode: Bordered

    @lazy
    def vector(self) -> Vector:
        """The critical eigenvector. If real, it points into the domain where it can."""
        return self.mode.right * self._factor

    @lazy
    def _factor(self) -> complex:
        problem, right = self.mode.solution.problem, self.mode.right
        scaled = right / self.mode.scale
        leading = scaled[np.abs(scaled).argmax()]
        if problem.coords.face.is_boundary:
            entering = problem.coordinates(scaled)[:, problem.coords.face.absent]
            if np.abs(entering).max() > 1e-9 * abs(leading):
                leading = entering.flat[np.abs(entering).argmax()]
        return abs(leading) / leading / _length(scaled)

    def projection(self, *terms: Vector) -> Coefficient:
        """What these terms of the residual add to the rate of the amplitude."""
        products = np.array(terms) * self.mode.left
        unit = self._factor * self.mode.slope  # of NumPy's type, so it may be zero
        return Coefficient(
            complex(products.sum() / unit), float(np.abs(products).sum() / abs(unit))
        )

    def _along(self, *curves: tuple[Array, Array]) -> Array:
        """Second and third derivatives along parabolas, each given by a direction and a bend.

        A bend h adds 3 B(q, h) to the third derivative along q. For the sake of error control, the
        directions should have a length of at most about 1.
        """
        return self.mode.solution.derivatives_along(np.array(curves))

    def response(self, exponent: complex, forcing: Vector) -> Vector:
        """The displacement that balances a term of the residual with a noncritical exponent."""
        try:
            return factored(self.mode.solution.operator(exponent), self.mode.scale).solve(-forcing)
        except SingularError:
            raise NoSolution("it is in resonance with another exponent") from None

    @lazy
    def _own(self) -> Array:
        return self._along((self.vector, np.zeros(len(self.vector))))[:, 0]

    @lazy
    def curvature(self) -> float:
        """Has the sign of `quadratic` for the mode's own orientation, and none of its poles."""
        return float(self.mode.left @ self._own[0])

    @lazy
    def quadratic(self) -> Coefficient:
        """For a zero exponent."""
        return self.projection(self._own[0] / 2)

    @lazy
    def cubic(self) -> Coefficient:
        """Supercritical if its real part is negative. For a zero exponent, needs no quadratic."""
        q, exponent = self.vector, self.mode.exponent
        if q.dtype.kind != "c":
            second, third = self._own[0], self._own[1]
            bend = self.response(0j, second) if exponent else -self.mode.solve(second)[:-1]
            bent = self._along((q, bend))[1, 0]
            return self.projection(third / 6, (bent - third) / 6)
        # With q = a + ib, the forms at q and its conjugate follow from four real directions.
        a, b, straight = q.real, q.imag, np.zeros(len(q))
        lines = [(direction, straight) for direction in (a, b, a + b, a - b)]
        (aa, bb, pp, mm), (aaa, bbb, ppp, mmm) = self._along(*lines)
        abb, aab = (ppp + mmm - 2 * aaa) / 6, (ppp - mmm - 2 * bbb) / 6
        mean = self.response(0j, aa + bb)
        harmonic = self.response(2 * exponent, aa - bb + 0.5j * (pp - mm))
        bent = self._along(*product((a, b), (mean, harmonic.real, harmonic.imag)))[1]
        with_a, with_b = (bent[:3] - aaa) / 3, (bent[3:] - bbb) / 3
        return self.projection(
            (aaa + abb + 1j * (aab + bbb)) / 2,
            with_a[0] + 1j * with_b[0],
            (with_a[1] + with_b[2] + 1j * (with_a[2] - with_b[1])) / 2,
        )

    @lazy
    def length(self) -> np.floating:
        """The Euclidean length of `vector` at the first node, in the model's own units."""
        solution = self.mode.solution
        problem = solution.problem
        change = problem.coordinates(self.vector)[0] * problem.stretch(solution.states[0])
        return np.linalg.norm(problem.system.reduction.matrix @ change)
