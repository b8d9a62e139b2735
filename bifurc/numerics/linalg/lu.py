"""LU factors of square matrices whose unknowns have known scales.

Gaussian elimination with partial pivoting gives P W A S = L U. S is the diagonal of the scales, and
W makes the largest entry of each row of A S equal to 1, so that pivots do not depend on units
(Golub and Van Loan, Matrix Computations, chapter 3). Small real matrices are factored by a kernel,
and others by LAPACK, unless they have the narrow structure that `frontal.py` makes use of.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import larger
from bifurc.numerics.linalg.frontal import Front, FrontalFactors
from bifurc.numerics.linalg.matrices import CooMatrix, SingularError, Vector, last_unit_vector, norm
from bifurc.numerics.ode.field import Array, Integers

_LARGEST_SMALL = 120  # unknowns; beyond, LAPACK's blocking outweighs the cost of calling it
_NARROW_FRONT = 20  # a front pays if the whole matrix is this many times as large
_NONE = np.empty(0)


class Factors(Protocol):
    """A factored square matrix."""

    def solve(self, right: Vector, transposed: bool = False) -> Vector:
        """Solve with the matrix or with its transpose (not conjugated).

        If `right` is too short, the rest of it is zero.
        """


def factored(
    matrix: CooMatrix, scale: Array, row: Vector = _NONE, column: Vector = _NONE
) -> Factors:
    """Factor a matrix, with one more dense `row` below it and one more `column` to its right.

    Raises `SingularError`.
    """
    size = len(scale)
    if size <= _LARGEST_SMALL and matrix.values.dtype == row.dtype == column.dtype == _NONE.dtype:
        return _SmallFactors(matrix, scale, row, column)
    matrix = matrix.with_column(column, size - 1) if len(column) else matrix
    matrix = matrix.with_row(row) if len(row) else matrix
    if size > _LARGEST_SMALL:
        front = Front(matrix, size)
        if _NARROW_FRONT * front.height * front.width < size * size:
            return FrontalFactors(matrix, scale, front)
    return _LibraryFactors(matrix, scale)


def newton_step(
    matrix: CooMatrix, scale: Array, row: Array, residual: Array, u: Array
) -> tuple[Array, float, Array]:
    """Correct `u` within the hyperplane that is normal to `row`, or raise `SingularError`.

    For a Jacobian A of shape (size - 1, size), one factorisation solves both

        [A; row] d = [residual; 0]    and    [A; row] v = [0; 1].

    Returns
    -------
    point, length, tangent
        u - d, the length of d, and v normalised. Lengths are in units of `scale`.
    """
    size = len(scale)
    if size > _LARGEST_SMALL:
        factors = factored(matrix, scale, row)
        moved, null = factors.solve(residual), factors.solve(last_unit_vector(size))
        return moved, _move(u, scale, moved, null), null
    rows, columns, values, _ = matrix
    moved, null, packed = np.zeros(size), np.zeros(size), np.zeros((size + 2, size))
    length = _small_newton_step(rows, columns, values, row, scale, packed, residual, u, moved, null)
    if length < 0:
        raise SingularError
    return moved, length, null


@small_kernel
def _move(u: Array, scale: Array, correction: Array, null: Array) -> float:
    """Replace the correction by the new point, normalize `null`, and return the distance."""
    length, null_length = norm(correction, scale), norm(null, scale)
    for i in range(len(u)):
        correction[i], null[i] = u[i] - correction[i], null[i] / null_length
    return length


@small_kernel
def _small_newton_step(
    rows: Integers, columns: Integers, values: Array, row: Array, scale: Array, packed: Array,
    residual: Array, u: Array, moved: Array, null: Array,
) -> float:  # fmt: skip
    if not _eliminate(rows, columns, values, row, row[:0], scale, packed):
        return -1.0
    null[-1] = 1.0
    _substitute(packed, scale, residual, moved)
    _substitute(packed, scale, null, null)
    return _move(u, scale, moved, null)


class _SmallFactors:
    """By a kernel that assembles, scales and eliminates in one call, and skips zeros."""

    __slots__ = ("_packed", "_scale")

    def __init__(self, matrix: CooMatrix, scale: Array, row: Array, column: Array) -> None:
        size, (rows, columns, values, _) = len(scale), matrix
        self._packed, self._scale = np.zeros((size + 2, size)), scale
        if not _eliminate(rows, columns, values, row, column, scale, self._packed):
            raise SingularError

    def solve(self, right: Vector, transposed: bool = False) -> Vector:
        if right.dtype.kind == "c":
            real, imaginary = (self.solve(p.copy(), transposed) for p in (right.real, right.imag))
            return real + 1j * imaginary
        solution = np.zeros(len(self._scale))
        substitute = _substitute_transposed if transposed else _substitute
        substitute(self._packed, self._scale, right, solution)
        return solution


@small_kernel
def _eliminate(
    rows: Integers, columns: Integers, values: Array, row: Array, column: Array, scale: Array,
    packed: Array,
) -> bool:  # fmt: skip
    """Fill `packed`, (size + 2, size), with L and U, then W, then the pivots. False if singular."""
    size = len(scale)
    weights, pivots = packed[size], packed[size + 1]
    for entry in range(len(values)):
        packed[rows[entry], columns[entry]] = values[entry] * scale[columns[entry]]
    for i in range(len(column)):
        packed[i, size - 1] = column[i] * scale[size - 1]
    for j in range(len(row)):
        packed[size - 1, j] = row[j] * scale[j]
    for i in range(size):
        largest = 0.0
        for j in range(size):
            largest = larger(largest, abs(packed[i, j]))
        weights[i] = 1 / largest
        for j in range(size):
            packed[i, j] *= 1 / largest
    for j in range(size):
        pivot, largest = j, 0.0
        for i in range(j, size):
            if abs(packed[i, j]) > largest:
                pivot, largest = i, abs(packed[i, j])
        if largest == 0:
            return False
        pivots[j] = pivot
        if pivot != j:
            for c in range(size):
                packed[j, c], packed[pivot, c] = packed[pivot, c], packed[j, c]
        upper = packed[j, j + 1 :]
        for i in range(j + 1, size):
            if packed[i, j] != 0:
                packed[i, j] = factor = packed[i, j] / packed[j, j]
                lower = packed[i, j + 1 :]
                for c in range(len(upper)):
                    lower[c] -= factor * upper[c]
    return True


@small_kernel
def _substitute(packed: Array, scale: Array, right: Array, x: Array) -> None:
    size = len(scale)
    weights, pivots = packed[size], packed[size + 1]
    for i in range(len(right)):
        x[i] = right[i] * weights[i]
    for i in range(size):
        x[i], x[int(pivots[i])] = x[int(pivots[i])], x[i]
    for j in range(size):
        for i in range(j + 1, size):
            x[i] -= packed[i, j] * x[j]
    for j in range(size - 1, -1, -1):
        known = x[j] / packed[j, j]
        for i in range(j):
            x[i] -= packed[i, j] * known
        x[j] = known * scale[j]


@small_kernel
def _substitute_transposed(packed: Array, scale: Array, right: Array, x: Array) -> None:
    size = len(scale)
    weights, pivots = packed[size], packed[size + 1]
    for i in range(len(right)):
        x[i] = right[i] * scale[i]
    for j in range(size):
        x[j] /= packed[j, j]
        for i in range(j + 1, size):
            x[i] -= packed[j, i] * x[j]
    for j in range(size - 1, -1, -1):
        for i in range(j):
            x[i] -= packed[j, i] * x[j]
    for i in range(size - 1, -1, -1):
        x[i], x[int(pivots[i])] = x[int(pivots[i])], x[i]
    for i in range(size):
        x[i] *= weights[i]


class _LibraryFactors:
    """By LAPACK."""

    def __init__(self, matrix: CooMatrix, scale: Array) -> None:
        size, values = len(scale), matrix.values * scale[matrix.columns]
        self._scale, self._is_real, self._row_size = scale, values.dtype.kind == "f", np.zeros(size)
        np.maximum.at(self._row_size, matrix.rows, np.abs(values))
        dense = np.zeros((size, size), values.dtype, order="F")
        dense[matrix.rows, matrix.columns] = values / self._row_size[matrix.rows]
        factor = lapack.dgetrf if self._is_real else lapack.zgetrf
        self._lu, self._pivots, info = factor(dense, overwrite_a=True)
        if info:
            raise SingularError

    def solve(self, right: Vector, transposed: bool = False) -> Vector:
        if self._is_real and right.dtype.kind == "c":
            return self.solve(right.real, transposed) + 1j * self.solve(right.imag, transposed)
        right = np.concatenate((right, np.zeros(len(self._scale) - len(right))))
        scaled = right * self._scale if transposed else right / self._row_size
        substitute = lapack.dgetrs if self._is_real else lapack.zgetrs
        solution = substitute(self._lu, self._pivots, scaled, int(transposed))[0]
        return solution / self._row_size if transposed else solution * self._scale
