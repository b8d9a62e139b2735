"""Sparse matrices, norms and eigenvalues, with little overhead for small ones."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from bifurc.numerics.jit.decorators import small_kernel

Vector = NDArray[Any]  # real or complex


class SingularError(ArithmeticError):
    """A matrix is singular to working precision, or not finite."""


class CooMatrix(NamedTuple):
    """A sparse matrix in coordinate (COO) format: three arrays of one length, no position twice.

    One is built in every Newton iteration, where SciPy's `coo_array` would spend longer on checking
    its arguments than a small system takes to solve.
    """

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: Vector
    shape: tuple[int, int]

    def __matmul__(self, vector: Vector) -> Vector:
        """The product of a real matrix with a real or complex vector."""
        result = np.zeros(self.shape[0], vector.dtype)
        _multiply(self.rows, self.columns, self.values, vector, result)
        return result

    def row_sizes(self, scale: Vector) -> Vector:
        """The sum of the sizes of each row's terms, for unknowns of these sizes."""
        return np.bincount(self.rows, np.abs(self.values) * scale[self.columns], self.shape[0])

    def with_column(self, column: Vector, index: int) -> CooMatrix:
        """Fill a column that has no entries yet, or append one."""
        along, fixed = _line(len(column), index)
        return self._joined(along, fixed, column, (self.shape[0], max(self.shape[1], index + 1)))

    def with_row(self, row: Vector) -> CooMatrix:
        """Append a dense row."""
        along, fixed = _line(len(row), self.shape[0])
        return self._joined(fixed, along, row, (self.shape[0] + 1, self.shape[1]))

    def _joined(
        self, rows: Vector, columns: Vector, values: Vector, shape: tuple[int, int]
    ) -> CooMatrix:
        return CooMatrix(
            np.concatenate((self.rows, rows)), np.concatenate((self.columns, columns)),
            np.concatenate((self.values, values)), shape,
        )  # fmt: skip


@lru_cache(maxsize=64)
def _line(length: int, index: int) -> tuple[Vector, Vector]:
    return np.arange(length), np.full(length, index)


@small_kernel
def _multiply(
    rows: Vector, columns: Vector, values: Vector, vector: Vector, result: Vector
) -> None:
    for entry in range(len(values)):
        result[rows[entry]] += values[entry] * vector[columns[entry]]


@small_kernel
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


def eigenvalues(matrix: NDArray[np.float64]) -> NDArray[np.complex128]:
    """All eigenvalues of a real matrix; real ones have an imaginary part of exactly +0."""
    if not matrix.size:
        return np.empty(0, complex)
    if not math.isfinite(np.vdot(matrix, matrix)):
        raise SingularError
    real, imaginary, _, _, info = lapack.dgeev(matrix, False, False)
    if info:
        raise SingularError
    return real + 1j * imaginary
