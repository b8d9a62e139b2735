"""The coordinates in which states are solved for, and their sizes.

A state x that could die out has the coordinate u = log x, and any other has u = x. Steps and
corrections are measured in each coordinate's own size, so units and scales do not matter. An
angle's size is one radian, whatever its value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bifurc.lazy import lazy
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import larger
from bifurc.numerics.ode.field import Array
from bifurc.systems.structure.faces import Face, Mask
from bifurc.systems.structure.lattice import Lattice

Shape = tuple[int, ...] | None

_LOG_UNIT = 4.0  # a logarithm may move this much where another coordinate moves by its own size
_SHARE_OF_DEPTH = 0.15  # or this share of its depth in a trough, if that is more
# Below these shares of its typical size, a state's changes are measured absolutely.
_NONNEGATIVE_FLOOR, _SIGNED_FLOOR = 1e-3, 0.15  # a signed state often passes zero
# Below these shares, a state is zero to the accuracy with which it was solved.
_NONNEGATIVE_ZERO, _SIGNED_ZERO = 1e-12, 1e-7
_OUTGROWN = 1.2  # the factor by which a state exceeds its typical size before that is renewed


@small_kernel
def _write_measures(
    typical: Array, logarithmic: Mask, steady: Mask, nonnegative: Mask, floors: Array, marks: Array
) -> None:
    for i in range(len(typical)):
        if logarithmic[i]:
            floors[i], marks[i] = 1e-300, math.log(typical[i])
        else:
            floors[i] = marks[i] = typical[i] * (
                1.0 if steady[i] else _NONNEGATIVE_FLOOR if nonnegative[i] else _SIGNED_FLOOR
            )


@small_kernel
def _exceeds(extremes: Array, typical: Array, angles: Mask, factor: float) -> bool:
    found = False
    for i in range(len(typical)):
        found |= not angles[i] and larger(-extremes[0, i], extremes[1, i]) > factor * typical[i]
    return found


@small_kernel
def _write_states(coordinates: Array, logarithmic: Mask, states: Array) -> None:
    for i in range(len(states)):
        value = coordinates[i]
        states[i] = math.exp(value) if logarithmic[i % len(logarithmic)] else value


@small_kernel
def _write_sizes(
    coordinates: Array, logarithmic: Mask, angles: Mask, marks: Array, times: float, sizes: Array
) -> None:
    for i in range(len(sizes)):
        value, state = coordinates[i], i % len(logarithmic)
        if logarithmic[state]:  # deep in a trough, a logarithm moves in proportion to its depth
            sizes[i] = times * larger(_SHARE_OF_DEPTH * (marks[state] - value), _LOG_UNIT)
        else:
            sizes[i] = times * larger(0.0 if angles[state] else abs(value), marks[state])


@small_kernel
def _write_jets(states: Array, curves: Array, logarithmic: Mask, jets: Array) -> None:
    m, n = states.shape
    for row in range(len(jets)):
        for i in range(n):
            place = row % m * n + i
            first, second, third = curves[row // m, 0, place], curves[row // m, 1, place], 0.0
            if logarithmic[i]:
                state, square = states[row % m, i], first * first
                third = state * first * (square + 3 * second)
                first, second = state * first, state * (square + second)
            jets[row, i, 0], jets[row, i, 1], jets[row, i, 2] = first, second, third


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Logarithms for the states that could die out on this face; the states themselves otherwise.

    Attributes
    ----------
    typical
        The largest size that each state has had on the branch.
    """

    face: Face
    nonnegative: Mask
    typical: Array
    lattice: Lattice

    @lazy
    def floors(self) -> Array:
        """The size below which a state's changes are measured absolutely."""
        return self._measures[0]

    @lazy
    def _measures(self) -> tuple[Array, Array]:
        """The floors, and what each coordinate is measured from: its typical logarithm or floor."""
        floors, marks, face = np.empty(len(self.typical)), np.empty(len(self.typical)), self.face
        steady = face.absent | self.lattice.angles
        _write_measures(self.typical, face.logarithmic, steady, self.nonnegative, floors, marks)
        return floors, marks

    def states(self, coordinates: Array, shape: Shape = None) -> Array:
        """With a `shape`, of as many of the leading coordinates as fill it."""
        states = np.empty(shape or coordinates.shape)
        _write_states(coordinates.ravel(), self.face.logarithmic, states.ravel())
        return states

    def of_states(self, states: Array) -> Array:
        return np.log(states, out=states.copy(), where=self.face.logarithmic)

    def stretch(self, states: Array) -> Array:
        """The derivative of each state by its coordinate."""
        return np.where(self.face.logarithmic, states, 1.0)

    def sizes(self, coordinates: Array, shape: Shape = None, times: float = 1.0) -> Array:
        """A multiple of the natural size of a change in each coordinate. See `states`."""
        sizes = np.empty(shape or coordinates.shape)
        _write_sizes(
            coordinates.ravel(), self.face.logarithmic, self.lattice.angles, self._measures[1],
            times, sizes.ravel(),
        )  # fmt: skip
        return sizes

    def embedded(self, coordinates: Array) -> tuple[Array, Array]:
        """The coordinates in a form that is the same in every turn of the angles, and its sizes."""
        return self.lattice.embedded(coordinates, self.sizes(coordinates))

    def jets(self, states: Array, curves: Array) -> Array:
        """The first three derivatives of rows of states along parabolas of coordinates.

        Each of the `curves` is a first and a second derivative of the unknowns. The result has an
        n by 3 matrix for each curve and row of states.
        """
        jets = np.empty((len(curves) * len(states), states.shape[1], 3))
        _write_jets(states, curves, self.face.logarithmic, jets)
        return jets

    def grown(self, extremes: Array) -> Coordinates:
        """The coordinates once the states have reached these two rows of lows and highs."""
        if not _exceeds(extremes, self.typical, self.lattice.angles, _OUTGROWN):
            return self
        peaks = np.maximum(-extremes[0], extremes[1])
        return self._with_typical(np.maximum(self.typical, peaks))

    def covering(self, states: Array) -> Coordinates:
        """`grown`, for rows of states."""
        return self.grown(np.array([states.min(axis=0), states.max(axis=0)]))

    def fitted(self, peaks: Array) -> Coordinates:
        """The coordinates for a branch that starts at these sizes, unless they are rounding."""
        real = peaks > np.where(self.nonnegative, _NONNEGATIVE_ZERO, _SIGNED_ZERO) * self.typical
        return self._with_typical(np.where(real, peaks, self.typical))

    def _with_typical(self, typical: Array) -> Coordinates:
        typical = np.where(self.lattice.angles, self.typical, typical)
        return Coordinates(self.face, self.nonnegative, typical, self.lattice)
