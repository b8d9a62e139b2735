"""Linear algebra with little overhead, for many small systems and a few large sparse ones."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from bifurc.numerics.jit import brief

Vector = NDArray[Any]  # real or complex

_LARGEST_DENSE = 360
_NONE = np.empty(0)


class SingularError(ArithmeticError):
    """A matrix is singular to working precision, or not finite."""


class Entries(NamedTuple):
    """A sparse matrix as triplets. No position occurs twice."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: Vector
    shape: tuple[int, int]

    def __matmul__(self, vector: Vector) -> Vector:
        """For a real matrix."""
        result = np.zeros(self.shape[0], vector.dtype)
        _multiply(self.rows, self.columns, self.values, vector, result)
        return result

    def row_sizes(self, scale: Vector) -> Vector:
        """The sum of the sizes of each row's terms, for unknowns of these sizes."""
        return np.bincount(self.rows, np.abs(self.values) * scale[self.columns], self.shape[0])

    def with_column(self, column: Vector, index: int) -> Entries:
        """Fill a column that has no entries yet, or append one."""
        along, fixed = _line(len(column), index)
        return self._joined(along, fixed, column, (self.shape[0], max(self.shape[1], index + 1)))

    def with_row(self, row: Vector) -> Entries:
        """Append a dense row."""
        along, fixed = _line(len(row), self.shape[0])
        return self._joined(fixed, along, row, (self.shape[0] + 1, self.shape[1]))

    def _joined(
        self, rows: Vector, columns: Vector, values: Vector, shape: tuple[int, int]
    ) -> Entries:
        return Entries(
            np.concatenate((self.rows, rows)), np.concatenate((self.columns, columns)),
            np.concatenate((self.values, values)), shape,
        )  # fmt: skip


@lru_cache(maxsize=64)
def _line(length: int, index: int) -> tuple[Vector, Vector]:
    return np.arange(length), np.full(length, index)


@brief
def _multiply(
    rows: Vector, columns: Vector, values: Vector, vector: Vector, result: Vector
) -> None:
    for entry in range(len(values)):
        result[rows[entry]] += values[entry] * vector[columns[entry]]


@brief
def norm(vector: Vector, scale: Vector) -> float:
    """The Euclidean length of a real vector in units of `scale`."""
    squares = 0.0
    for i in range(len(vector)):
        scaled = vector[i] / scale[i]
        squares += scaled * scaled
    return math.sqrt(squares)


@lru_cache(maxsize=64)
def last_unit_vector(size: int) -> Vector:
    """Shared, so not to be written to."""
    return np.eye(1, size, size - 1)[0]


@brief
def _equilibrate(
    rows: Vector, columns: Vector, values: Vector, column: Vector, row: Vector, scale: Vector,
    transpose: Vector, row_sizes: Vector,
) -> None:  # fmt: skip
    size = len(scale)
    for entry in range(len(values)):
        transpose[columns[entry], rows[entry]] = values[entry] * scale[columns[entry]]
    for i in range(len(column)):
        transpose[size - 1, i] = column[i] * scale[size - 1]
    for j in range(len(row)):
        transpose[j, size - 1] = row[j] * scale[j]
    for j in range(size):
        for i in range(size):
            entry_size = abs(transpose[j, i])
            row_sizes[i] = entry_size if entry_size > row_sizes[i] else row_sizes[i]
    for j in range(size):
        for i in range(size):
            transpose[j, i] *= 1 / row_sizes[i]


class Factors:
    """LU factors of a square matrix whose unknowns have the given scales.

    Rows are equilibrated after the columns are scaled, so that pivots do not depend on units.

    Parameters
    ----------
    row, column
        One more dense row below the matrix, and one more column to its right.
    """

    __slots__ = ("_is_real", "_lu", "_pivots", "_row_size", "_scale", "_sparse")

    def __init__(
        self, matrix: Entries, scale: Vector, row: Vector = _NONE, column: Vector = _NONE
    ) -> None:
        rows, columns, values, _ = matrix
        size, type = len(scale), values.dtype
        self._scale, self._is_real = scale, type.kind == "f"
        self._sparse: Any = None
        if size > _LARGEST_DENSE and len(values) < 0.1 * size * size:
            matrix = matrix.with_column(column, size - 1) if len(column) else matrix
            self._factor_sparse(matrix.with_row(row) if len(row) else matrix)
            return
        if not self._is_real:
            row, column = row.astype(type), column.astype(type)
        transpose, self._row_size = np.zeros((size, size), type), np.zeros(size)
        _equilibrate(rows, columns, values, column, row, scale, transpose, self._row_size)
        factor = lapack.dgetrf if self._is_real else lapack.zgetrf
        self._lu, self._pivots, info = factor(transpose.T, True)
        if info:
            raise SingularError

    def _factor_sparse(self, matrix: Entries) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        values = matrix.values * self._scale[matrix.columns]
        self._row_size = np.zeros(matrix.shape[0])
        np.maximum.at(self._row_size, matrix.rows, np.abs(values))
        # Dense rows are made small so that they are not chosen as pivots early and fill the rest.
        self._row_size[
            np.bincount(matrix.rows, minlength=matrix.shape[0]) > 0.5 * len(self._scale)
        ] *= 1e3
        values = values / self._row_size[matrix.rows]
        if not np.isfinite(values).all():
            raise SingularError
        try:
            self._sparse = splu(csc_array((values, (matrix.rows, matrix.columns)), matrix.shape))
        except RuntimeError:
            raise SingularError from None

    def solve(self, right: Vector, *, transposed: bool = False) -> Vector:
        """Solve with the matrix or with its transpose (not conjugated)."""
        if self._is_real and right.dtype.kind == "c":
            parts = (self.solve(part, transposed=transposed) for part in (right.real, right.imag))
            return next(parts) + 1j * next(parts)
        scaled = right * self._scale if transposed else right / self._row_size
        if self._sparse is not None:
            solution = self._sparse.solve(scaled, "T" if transposed else "N")
        else:
            substitute = lapack.dgetrs if self._is_real else lapack.zgetrs
            solution = substitute(self._lu, self._pivots, scaled, transposed, True)[0]
        return solution / self._row_size if transposed else solution * self._scale


def eigenvalues(matrix: NDArray[np.float64]) -> NDArray[np.complex128]:
    """All eigenvalues of a real matrix; real ones have an imaginary part of exactly +0."""
    if not matrix.size:
        return np.empty(0, complex)
    if not math.isfinite(matrix.sum()):
        raise SingularError
    real, imaginary, _, _, info = lapack.dgeev(matrix, False, False)
    if info:
        raise SingularError
    return real + 1j * imaginary
