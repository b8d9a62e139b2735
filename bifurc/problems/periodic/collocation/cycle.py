"""A limit cycle as a piecewise polynomial: its values, extremes and linearization."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import CooMatrix, Vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.collocation import adaptation, multipliers
from bifurc.problems.periodic.collocation.polynomials import (
    evenly,
    extremes_of,
    located,
    pieces_of,
    scheme,
    values_in,
)
from bifurc.problems.periodic.floquet import multiplier
from bifurc.problems.periodic.limit_cycle import Cycle
from bifurc.problems.solution import Collapse, Solution
from bifurc.problems.stability import Exponents

if TYPE_CHECKING:
    from bifurc.problems.periodic.collocation.problem import CycleCollocation

_SAMPLES, _FINE_SAMPLES = 17, 201  # of an interval, for five digits of an extreme, and for nine
_PHASES = np.arange(96) / 96  # at which the first half of a cycle is compared with the second
# As the mesh moves, so does its error. On a canard that outweighs the parameter's own motion.
_SPEED_NOISE, _SPEED_NOISE_FAR_FROM_A_TURN = 1e-5, 5e-5
# Between the nodes of a result: the logarithm of a perturbation's growth, and a logarithm's change.
_MOST_RECORDED_GROWTH, _MOST_RECORDED_CHANGE = 12.0, 20.0

_DIFFERENCE_STEP = 2e-3  # of the sizes: differences of fourth order then have about ten digits
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
_DIFFERENCES = np.array([[1.0, -8.0, 8.0, -1.0], [-1.0, 16.0, 16.0, -1.0]]) / 12


@dataclass(eq=False)
class CollocatedCycle(Cycle):
    """A polynomial of degree k on each of m intervals.

    Attributes
    ----------
    coefficients : (m, k + 1, n)
        Chebyshev's, of the working coordinates.
    blocks, derivatives
        As `solve_intervals` returns them.
    """

    problem: CycleCollocation
    durations: Array
    coefficients: Array
    blocks: Array
    derivatives: Array

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @lazy
    def slopes(self) -> Array:
        """The coefficients of the coordinates' rates."""
        return scheme(self.degree).derivative @ self.coefficients / self.durations[:, None, None]

    @lazy
    def needs(self) -> Array:
        return adaptation.needs_of(self.coefficients, self.problem)

    @lazy
    def local_exponents(self) -> tuple[Array, Array]:
        at_nodes = self.derivatives[:: self.degree + 1]
        return multipliers.local_exponents(at_nodes, self.durations)

    @lazy
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        if self.needs.max() > adaptation.UNRESOLVED:
            raise NoSolution("its mesh does not resolve it")
        return multipliers.exponents(self)

    @property
    def speed_noise(self) -> float:
        return _SPEED_NOISE if self.least_exponent < 1 else _SPEED_NOISE_FAR_FROM_A_TURN

    @lazy
    def _tight(self) -> CollocatedCycle:
        problem = self.problem.tightened()
        return self if problem is self.problem else problem.linearize(self.u, self.coefficients)

    def relinearized(self, u: Array) -> CollocatedCycle:
        return self.problem.linearize(u, self.coefficients)

    def sharp_exponents(self) -> Exponents:
        return multipliers.sharp_exponents(self._tight)

    def moved(self, u: Array) -> Solution:
        copy = super().moved(u)
        for known in (CollocatedCycle.needs, CollocatedCycle.local_exponents):
            known.share(self, copy)
        return copy

    @lazy
    def node_rates(self) -> Array:
        """Of the coordinates. On a slow manifold the model's own rates would magnify any error."""
        return evenly(2, self.degree)[0] @ self.slopes

    @property
    def velocities(self) -> Array:
        return self.node_rates * self.problem.stretch(self.states)

    def coordinates_at(self, times: Array) -> Array:
        periods, times = np.divmod(times, self.period)
        found = values_in(self.coefficients, *located(self.starts, times))
        return found + np.outer(periods, self.problem.advance) if self.problem.winding else found

    def collapse(self) -> Collapse | None:
        """With a deviation at fixed phases, which can be compared across a change of mesh."""
        if (found := super().collapse()) is None:
            return None
        here, halfway = self.coordinates_at(_PHASES * self.period).reshape(2, len(_PHASES) // 2, -1)
        deviation = (halfway - here - self.problem.advance / 2) / self.sizes.max(axis=0)
        return found._replace(deviation=deviation.ravel())

    def states_at(self, times: Array) -> Array:
        return self.problem.field.states(self.coordinates_at(times))

    def recorded_nodes(self) -> tuple[Array, Array]:
        changes = 2 * np.abs(self.coefficients[:, 1:, self.problem.field.logarithmic]).sum(axis=1)
        pieces = np.maximum(
            self.local_exponents[0][:, 0] / _MOST_RECORDED_GROWTH,
            changes.max(axis=1, initial=0.0) / _MOST_RECORDED_CHANGE,
        )
        if pieces.max() < 1:
            return self.times, self.states
        intervals, places, _ = pieces_of(pieces.astype(np.int64) + 1)
        states = self.problem.field.states(values_in(self.coefficients, intervals, places))
        return self.times[intervals] + places * self.durations[intervals], states

    def outline(self) -> tuple[Array, Array, Array]:
        samples, n = evenly(_FINE_SAMPLES + 1, self.degree)[1:], self.problem.system.size
        states = self.problem.field.states((samples @ self.coefficients).reshape(-1, n))
        rates = (samples @ self.slopes).reshape(-1, n) * self.problem.stretch(states)
        return states, rates, self.durations.repeat(_FINE_SAMPLES) / _FINE_SAMPLES

    def _extremes(self, count: int) -> Array:
        problem, reduction = self.problem, self.problem.system.reduction
        samples = evenly(count, self.degree) @ self.coefficients
        extremes = problem.field.states(extremes_of(samples))
        if not reduction.is_identity:
            whole = extremes_of(reduction.expand(problem.field.states(samples), self.parameters))
            whole[:, reduction.kept], extremes = extremes, whole
        return self.on_the_circle(extremes)

    @lazy
    def extremes(self) -> Array:
        return self._extremes(_SAMPLES)

    def sharp_extremes(self) -> Array:
        return self._tight._extremes(_FINE_SAMPLES)

    def operator(self, exponent: complex) -> CooMatrix:
        width = 2 * self.problem.system.size + 1
        return self.problem.assemble(self.blocks[:, :, :width], multiplier(exponent))

    def exponent_derivative(self, exponent: complex, vector: Vector) -> Vector:
        problem, factor = self.problem, multiplier(exponent)
        first = factor * problem.coordinates(vector)[0]
        result = np.zeros(len(vector), first.dtype)
        result[-len(first) :] = first
        last = problem.stretches(vector)[-1]
        problem.stretches(result)[0] = problem.sliding.weights[0, -2] * last / factor
        return result

    def derivatives_along(self, curves: Array) -> Array:
        """By differences of the exact first derivative, which is smooth to rounding."""
        problem = replace(
            self.problem, accuracy="tight", pinned=False, reference=self._tight.coefficients
        )
        units = np.ones(problem.size)
        problem.coordinates(units)[:], units[-self.sizes.shape[1] :] = self.sizes, self.sizes[0]
        result = np.zeros((2, len(curves), problem.size))
        middle = problem.linearize(self.u).operator(0j)
        for index, (direction, bend) in enumerate(curves):
            length = max(np.abs(direction / units).max(), np.abs(bend / units).max() ** 0.5)
            step, slopes = _DIFFERENCE_STEP / (length or 1.0), []
            for s in step * _STENCIL:
                u = self.u.copy()
                u[: problem.size] += s * direction + s * s / 2 * bend
                slopes.append(problem.linearize(u).operator(0j) @ (direction + s * bend))
            second, third = _DIFFERENCES @ (np.array(slopes) - middle @ direction)
            result[:, index] = second / step, third / step**2
        return result
