"""Linear algebra with little overhead, for many small systems and a few large sparse ones."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Vector = NDArray[Any]  # real or complex

_LARGEST_DENSE = 360


class SingularError(ArithmeticError):
    """A matrix is singular to working precision, or not finite."""


class Entries(NamedTuple):
    """A sparse matrix as triplets. No position occurs twice."""

    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: Vector
    shape: tuple[int, int]

    def __matmul__(self, vector: Vector) -> Vector:
        products = self.values * vector[self.columns]
        result = np.zeros(self.shape[0], products.dtype)
        np.add.at(result, self.rows, products)
        return result

    def transposed(self) -> Entries:
        return Entries(self.columns, self.rows, self.values, self.shape[::-1])

    def with_column(self, index: int, column: Vector) -> Entries:
        """Fill a column that has no entries yet."""
        rows, columns = np.arange(len(column)), np.full(len(column), index)
        parts = zip(self[:3], (rows, columns, column), strict=True)
        rows, columns, values = (np.append(old, new) for old, new in parts)
        return Entries(rows, columns, values, self.shape)

    def bordered(self, *, right: Vector | None = None, below: Vector | None = None) -> Entries:
        """Append dense columns and then dense rows, each given as a list of vectors."""
        parts = [self[:3]]
        height, width = self.shape
        for column in () if right is None else right:
            parts.append((np.arange(len(column)), np.full(len(column), width), column))
            width += 1
        for row in () if below is None else below:
            parts.append((np.full(len(row), height), np.arange(len(row)), row))
            height += 1
        rows, columns, values = (np.concatenate(part) for part in zip(*parts, strict=True))
        return Entries(rows, columns, values, (height, width))


class Factors:
    """LU factors of a square matrix whose unknowns have the given scales.

    Rows are equilibrated after the columns are scaled, so that pivots do not depend on units.

    Parameters
    ----------
    border
        One more dense row below the matrix.
    """

    def __init__(self, matrix: Entries, scale: Vector, border: Vector | None = None) -> None:
        size = matrix.shape[1]
        self._scale, self._sparse, self._is_real = scale, None, matrix.values.dtype.kind == "f"
        if size > _LARGEST_DENSE and len(matrix.values) < 0.1 * size * size:
            self._factor_sparse(matrix if border is None else matrix.bordered(below=border[None]))
            return
        dense = np.zeros((size, size), matrix.values.dtype, order="F")
        dense[matrix.rows, matrix.columns] = matrix.values
        if border is not None:
            dense[-1] = border
        dense *= scale
        self._row_size = np.abs(dense).max(axis=1)
        dense /= self._row_size[:, None]
        factor, self._substitute = (
            (lapack.dgetrf, lapack.dgetrs) if self._is_real else (lapack.zgetrf, lapack.zgetrs)
        )
        self._lu, self._pivots, info = factor(dense, overwrite_a=True)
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
            solution = self._substitute(self._lu, self._pivots, scaled, int(transposed))[0]
        return solution / self._row_size if transposed else solution * self._scale


def eigenvalues(matrix: NDArray[np.float64]) -> NDArray[np.complex128]:
    """All eigenvalues of a real matrix; real ones have an imaginary part of exactly +0."""
    if not matrix.size:
        return np.empty(0, complex)
    if not np.isfinite(matrix).all():
        raise SingularError
    real, imaginary, _, _, info = lapack.dgeev(matrix, compute_vl=False, compute_vr=False)
    if info:
        raise SingularError
    return real + 1j * imaginary
