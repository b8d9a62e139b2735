"""The centre manifold and the normal form on it, to any order, for semisimple critical exponents.

The manifold is u = H(z), with an amplitude z_j for each critical exponent, conjugates included.
On it z' = L z + N(z), where L is diagonal and N holds only resonant terms. For a periodic solution
the return map is the flow of that equation over unit time. With the residual F,

    F(H(z)) = H'(z) z'    at an equilibrium,

while for a periodic solution the last segment must end at H of the image of z. Either way the
coefficient h of each monomial in H solves a linear system with the solution's own operator, and
where that is singular its solvability gives the coefficient of N: the homological equation. The
terms of F(H(z)) of each degree are interpolated from exact Taylor series along rays of z.

References
----------
Kuznetsov, Numerical normalization techniques for all codim 2 bifurcations of equilibria in ODE's,
SIAM J. Numer. Anal. 36 (1999).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from bifurc.bifurcations.normal_forms import Coefficient, NormalForm, critical_mode, generic_vector
from bifurc.continuation import NoSolution
from bifurc.numerics.linalg.matrices import Vector
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.solution import Solution
from bifurc.problems.taylor import nonlinear_terms

_RESONANT = 1e-6  # of the frequencies: a combination this near to one of them is a resonance
_RAYS_FOR_A_MONOMIAL = 3  # with two modes; so many generic rays interpolate with a condition < 100

Powers = tuple[int, ...]


@cache
def _monomials(count: int, order: int) -> dict[Powers, int]:
    """The powers of `count` variables from the first degree to `order`, numbered by degree.

    The variables themselves come first, in their own order.
    """
    powers = [p for p in product(range(order + 1), repeat=count) if 0 < sum(p) <= order]
    return {p: i for i, p in enumerate(sorted(powers, key=lambda p: (sum(p), p[::-1])))}


@cache
def _variables(rotates: tuple[bool, ...]) -> tuple[Integers, Integers]:
    """The place of each mode's amplitude among the variables, and of each variable's conjugate."""
    first = np.cumsum([0, *rotates[:-1]]) + np.arange(len(rotates))
    mirror = np.arange(len(rotates) + sum(rotates))
    for place in first[list(rotates)]:
        mirror[[place, place + 1]] = place + 1, place
    return first, mirror


def _values(rotates: tuple[bool, ...], powers: Integers, amplitudes: Vector) -> Vector:
    """Of the monomials with these powers, one row for each row of amplitudes."""
    first, mirror = _variables(rotates)
    z = np.empty((len(amplitudes), len(mirror)), complex)
    z[:, mirror[first]], z[:, first] = amplitudes.conj(), amplitudes
    return (z[:, None] ** powers).prod(axis=2)


def _rays(rotates: tuple[bool, ...], monomials: int) -> Vector:
    """Amplitudes at whose values that many monomials of one degree can be told apart."""
    if len(rotates) == 1:  # a discrete Fourier transform
        return np.exp(1j * np.pi * np.arange(monomials) / monomials)[:, None]
    shape = 2, _RAYS_FOR_A_MONOMIAL * monomials, len(rotates)
    real, imaginary = generic_vector(math.prod(shape)).reshape(shape)
    rays = real + 1j * imaginary * rotates
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


@cache
def _interpolation(rotates: tuple[bool, ...], order: int, degree: int) -> tuple[Vector, Vector]:
    """Each monomial as a series along each ray, of shape (rays, monomials, order).

    Also the matrix that turns the rays' terms of this degree into coefficients of monomials.
    """
    powers = np.array(list(_monomials(len(rotates) + sum(rotates), order)))
    degrees = powers.sum(axis=1)
    chosen = degrees == degree
    values = _values(rotates, powers, _rays(rotates, int(chosen.sum())))
    by_degree = degrees[:, None] == np.arange(1, order + 1)
    return values[:, :, None] * by_degree, np.linalg.pinv(values[:, chosen])


def _in_parts(solve: Callable[[Vector], Vector], right: Vector) -> Vector:
    """A solve that may be real, for a complex vector."""
    found = solve(right.real.copy())
    return found + 1j * solve(right.imag.copy()) if right.imag.any() else found


class CentreManifold:
    """The coefficients of N up to the degree `order`, and those of H below it.

    The variables are each mode's amplitude, followed by its conjugate if the mode rotates.

    Attributes
    ----------
    modes
        One for each of the `exponents`. An amplitude is that of the mode's `vector`.
    """

    def __init__(self, solution: Solution, exponents: Sequence[complex], order: int) -> None:
        self.solution, self.order = solution, order
        self.modes = [NormalForm(critical_mode(solution, exponent)) for exponent in exponents]
        self._flip = solution.stability.flip_frequency
        self._rotates = tuple(bool(0 < exponent.imag < self._flip) for exponent in exponents)
        self._first, self._mirror = _variables(self._rotates)
        self._index = _monomials(len(self._mirror), order)
        self._powers: Integers = np.array(list(self._index))
        self._degrees = self._powers.sum(axis=1)
        # How often each monomial goes round with each mode, and so the exponent that it has.
        own, conjugate = self._powers[:, self._first], self._powers[:, self._mirror[self._first]]
        flips = [exponent.imag == self._flip for exponent in exponents]
        self._turns = np.where(flips, own % 2, own - conjugate)
        self._exponents = self._turns @ np.array(exponents, complex)
        self._shape = np.zeros((len(self._powers), solution.problem.size), complex)
        self._field: dict[tuple[int, Powers], Coefficient] = {}
        for first, form in zip(self._first, self.modes, strict=True):
            self._shape[self._mirror[first]], self._shape[first] = form.vector.conj(), form.vector
        for degree in range(2, order + 1):
            self._solve(degree)

    def coefficient(self, mode: int, *powers: int) -> Coefficient:
        """Of the monomial with these powers, in the equation for one mode's amplitude."""
        return self._field[self._first[mode], powers]

    def displacement(self, amplitudes: Vector, *, rate: bool = False) -> Array:
        """H, or its rate of change by L alone, for rows of the modes' amplitudes."""
        values = _values(self._rotates, self._powers, amplitudes)
        return ((values * self._exponents if rate else values) @ self._shape).real

    @property
    def radius(self) -> float:
        """The amplitude at which some nonlinear term of H or N is as large as the linear ones."""
        sizes = np.linalg.norm(self._shape / self.modes[0].mode.scale, axis=1)
        rate = min(abs(form.mode.exponent) or math.inf for form in self.modes)
        for (_, powers), (value, _) in self._field.items():
            sizes[self._index[powers]] += abs(value) / rate
        higher = self._degrees > 1
        return 1 / max(float((sizes[higher] ** (1 / (self._degrees[higher] - 1))).max()), 1e-300)

    def _forcing(self, degree: int) -> tuple[Vector, Array]:
        """The terms of F(H(z)) of this degree while H has none, and each equation's largest."""
        along_rays, inverse = _interpolation(self._rotates, self.order, degree)
        samples = nonlinear_terms(self.solution, (self._shape.T @ along_rays).real, degree)
        return inverse @ samples, np.abs(samples).max(axis=0)

    def _drift(self) -> Vector:
        """The matrix by which the part of N known so far changes the coefficients of H."""
        lie = np.zeros((len(self._powers),) * 2, complex)  # the derivative along N
        for (variable, powers), (value, _) in self._field.items():
            products = (self._powers - self._powers[variable] + powers).tolist()
            for column, count in enumerate(self._powers[:, variable].tolist()):
                if count and (row := self._index.get(tuple(products[column]))) is not None:
                    lie[row, column] += count * value
        if self.solution.period is None or not self._field:
            return lie
        term = total = lie
        for k in range(2, self.order):
            term = term @ lie / k
            total = total + term
        return total

    def _solve(self, degree: int) -> None:
        rows, (forcings, sizes) = np.flatnonzero(self._degrees == degree), self._forcing(degree)
        for row, forcing, drift in zip(rows, forcings, self._drift()[rows], strict=True):
            powers, exponent = self._powers[row], complex(self._exponents[row])
            own, mirrored = tuple(powers.tolist()), tuple(powers[self._mirror].tolist())
            if self._turns[row].tolist() < self._turns[self._index[mirrored]].tolist():
                continue  # its conjugate gives it
            carried = self.solution.exponent_derivative(exponent, drift @ self._shape)
            forcing = forcing - carried
            resonant = np.flatnonzero((self._turns[self._first] == self._turns[row]).all(axis=1))
            if resonant.size:
                form, variable = self.modes[resonant[0]], self._first[resonant[0]]
                value = form.projection(forcing).value
                found = Coefficient(value, form.projection(sizes, carried).terms)
                self._field[self._mirror[variable], mirrored] = found._replace(
                    value=value.conjugate()
                )
                self._field[variable, own] = found
                along = value * self.solution.exponent_derivative(exponent, form.vector)
                shape = _in_parts(form.mode.solve, along - forcing)[:-1]
            elif degree < self.order:
                shape = self._response(exponent, forcing)
            if degree < self.order:
                self._shape[self._index[mirrored]], self._shape[row] = shape.conj(), shape

    def _response(self, exponent: complex, forcing: Vector) -> Vector:
        frequencies = np.array([form.mode.exponent.imag for form in self.modes])
        turn = exponent.imag
        if self.solution.period is not None:
            turn = math.remainder(turn, 2 * math.pi)
        if np.abs(abs(turn) - frequencies).min() < _RESONANT * frequencies.max():
            raise NoSolution("its critical exponents are in resonance")
        return _in_parts(lambda part: self.modes[0].response(exponent, part), forcing)
