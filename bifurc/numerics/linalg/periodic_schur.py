"""Eigenvalues of a product A_m ... A_1 of n by n matrices, without forming it.

Orthogonal iteration around the cycle, A_s Q_(s-1) = Q_s R_s, leaves the product similar to
(Q_0' Q_m) R_m ... R_1. The R_s are triangular, and the rotation Q_0' Q_m tends to triangular form
but for small diagonal blocks: this is the periodic Schur form (Bojanczyk, Golub and Van Dooren,
Proc. SPIE 1770, 1992). Each block gathers eigenvalues of like modulus, so its product can be formed
safely, with its scale kept apart as a logarithm. A large product is deflated: once it has split at
the wide gaps between its moduli, the iteration goes on within each block alone.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bifurc.numerics.jit.decorators import reassociated, small_kernel, subroutine
from bifurc.numerics.jit.simd_types import larger
from bifurc.numerics.linalg.matrices import SingularError, eigenvalues
from bifurc.numerics.ode.field import Array

_DECOUPLED = 1e-13  # an entry of the rotation below this is rounding, and splits two blocks
_WIDEST_BLOCK = math.log(1e4)  # the spread of moduli in one block, which costs four digits
_MOST_SWEEPS = 60  # a bound only: a sweep shrinks a coupling by the ratio of the two moduli
_FEW = 8  # eigenvalues; to resolve all of so few costs little beside finding the factors
_DEFLATING_SHARE = 0.75  # of the size; once no block is larger, starting each afresh pays
_DEFLATED = -1
# Gram-Schmidt is repeated until a pass keeps about 1/sqrt(2) of a unit vector, or more.
_MOST_PASSES, _LEAST_KEPT, _MOST_KEPT = 6, 0.7, 1.1
_SHORTEST_ROW = 1e-150  # its square must not underflow
_TINY = 1e-300  # stands for zero under a logarithm


@reassociated
def _orthonormalize(rows: Array, triangle: Array) -> None:
    """Gram-Schmidt, twice over, on the rows; `triangle` gets R of the transpose's QR factors."""
    n = len(rows)
    for j in range(n):
        for i in range(n):
            triangle[i, j] = 0.0
        length = 1.0
        for attempt in range(_MOST_PASSES):
            for i in range(j):
                overlap = 0.0
                for c in range(n):
                    overlap += rows[i, c] * rows[j, c]
                triangle[i, j] += length * overlap
                for c in range(n):
                    rows[j, c] -= overlap * rows[i, c]
            squares = 0.0
            for c in range(n):
                squares += rows[j, c] ** 2
            norm = math.sqrt(squares)
            length *= norm
            for c in range(n):  # a singular factor leaves any direction free
                rows[j, c] = (
                    rows[j, c] / norm if norm > _SHORTEST_ROW else math.sin(1.0 + c * (j + 2.0))
                )
            if attempt > 0 and _LEAST_KEPT < norm < _MOST_KEPT:
                break
        triangle[j, j] = max(length, _SHORTEST_ROW)


@reassociated
def _sweep(factors: Array, basis: Array, triangles: Array, scratch: Array) -> None:
    """Take `basis` from Q_0 to Q_m, both transposed, and leave the R_s in `triangles`."""
    n = len(basis)
    for s in range(len(factors)):
        for j in range(n):
            for i in range(n):
                total = 0.0
                for c in range(n):
                    total += factors[s, i, c] * basis[j, c]
                scratch[j, i] = total
        _orthonormalize(scratch, triangles[s])
        for j in range(n):
            for i in range(n):
                basis[j, i] = scratch[j, i]


@subroutine
def _split(rotation: Array, triangles: Array, least: float, block_ends: NDArray[np.int64]) -> bool:
    """Find where each index's block ends, and whether all blocks are narrow enough.

    Moduli that are below both exp(`least`) and the first do not count towards a block's spread.
    """
    n, narrow = len(rotation), True
    first, reach, low, high = 0, 0, math.inf, -math.inf
    for j in range(n):
        for i in range(j, n):
            if i == j or abs(rotation[i, j]) > _DECOUPLED:
                reach = max(reach, i)
        logarithm = 0.0
        for s in range(len(triangles)):
            logarithm += math.log(triangles[s, j, j])
        least = least if j else min(least, logarithm)
        low, high = min(low, max(logarithm, least)), max(high, logarithm)
        if reach == j:
            narrow = narrow and high - low < _WIDEST_BLOCK
            for i in range(first, j + 1):
                block_ends[i] = j + 1
            first, low, high = j + 1, math.inf, -math.inf
    return narrow


@subroutine
def _largest_block(block_ends: NDArray[np.int64]) -> int:
    largest = 0
    for i in range(len(block_ends)):
        largest = max(largest, block_ends[i] - i)
    return largest


@subroutine
def _logarithm(value: float) -> complex:
    return complex(math.log(abs(value) if value else _TINY), math.pi if value < 0 else 0.0)


@subroutine
def _pair(a: float, b: float, c: float, d: float) -> tuple[complex, complex]:
    """The logarithms of the eigenvalues of [[a, b], [c, d]]."""
    half = (a - d) / 2
    discriminant = half * half + b * c
    if discriminant < 0:
        real, imaginary = d + half, math.sqrt(-discriminant)
        size, angle = math.log(real * real - discriminant) / 2, math.atan2(imaginary, real)
        return complex(size, angle), complex(size, -angle)
    shift = half + math.copysign(math.sqrt(discriminant), half)  # without cancellation
    return _logarithm(d + shift), _logarithm(d - b * c / shift if shift else d)


@small_kernel
def _diagonal_blocks(
    factors: Array, least: float, storage: Array, block_ends: NDArray[np.int64],
    values: NDArray[np.complex128],
) -> int:  # fmt: skip
    """Leave the blocks in `storage[0]`, and return the size of the largest; 0 if any is not finite.

    For a block of one or two, `values` gets the logarithms of its eigenvalues. For a larger one it
    gets the logarithm of its scale. `_DEFLATED` says instead that the blocks are best finished
    apart, from the rotation in `storage[0]` and the triangles in `storage[4:]`.
    """
    count, n = len(factors), factors.shape[1]
    rotation, basis, scratch, start, triangles = (
        storage[0],
        storage[1],
        storage[2],
        storage[3],
        storage[4:],
    )
    for i in range(n):
        for j in range(n):  # a start in general position sorts the blocks by modulus
            basis[i, j] = math.sin(1.0 + (i + 1.3) * (j + 2.1) ** 2)
    _orthonormalize(basis, scratch)
    for sweep in range(_MOST_SWEEPS):
        for i in range(n):
            for j in range(n):
                start[i, j] = basis[i, j]
        _sweep(factors, basis, triangles, scratch)
        for i in range(n):
            for j in range(n):
                total = 0.0
                for c in range(n):
                    total += start[i, c] * basis[j, c]
                rotation[i, j] = total
        if _split(rotation, triangles, least, block_ends) and sweep > 0:
            break
        if least < 0 and n > _FEW and _largest_block(block_ends) <= _DEFLATING_SHARE * n:
            return _DEFLATED
    column, first = scratch[0], 0
    while first < n:  # multiply each block of the rotation by those of the triangles, in place
        last, logarithm = block_ends[first], 0.0
        for s in range(count - 1, -1, -1):
            largest = _TINY
            for i in range(first, last):
                for j in range(first, last):
                    column[j] = 0.0
                    for c in range(first, j + 1):
                        column[j] += rotation[i, c] * triangles[s, c, j]
                for j in range(first, last):
                    rotation[i, j] = column[j]
                    largest = max(largest, abs(column[j]))
            for i in range(first, last):
                for j in range(first, last):
                    rotation[i, j] /= largest
            logarithm += math.log(largest)
        if not math.isfinite(logarithm + rotation[first, first]):
            return 0
        for i in range(first, last):
            values[i] = logarithm
        if last == first + 1:
            values[first] += _logarithm(rotation[first, first])
        elif last == first + 2:
            upper, lower = rotation[first, first:], rotation[first + 1, first:]
            one, other = _pair(upper[0], upper[1], lower[0], lower[1])
            values[first], values[first + 1] = logarithm + one, logarithm + other
        first = last
    return _largest_block(block_ends)


def log_eigenvalues(factors: Array, *, dominant: bool = False) -> NDArray[np.complex128]:
    """Complex logarithms of the eigenvalues of ``factors[-1] @ ... @ factors[0]``, unsorted.

    `factors` has the shape (m, n, n), and the result (n,). The imaginary part is exactly 0 for a
    positive eigenvalue and exactly pi for a negative one.

    With `dominant`, an eigenvalue inside the unit circle may have the absolute error of one on it
    (or of the largest, if that is inside too), so the tiny ones are only rounding. That takes two
    or three sweeps, where sorting a long ladder of tiny eigenvalues takes dozens.
    """
    if not factors.size:
        return np.empty(0, complex)
    count, n, _ = factors.shape
    storage, values = np.zeros((count + 4, n, n)), np.empty(n, complex)
    block_ends = np.zeros(n, np.int64)
    least = 0.0 if dominant and n > _FEW else -math.inf
    widest = _diagonal_blocks(np.ascontiguousarray(factors), least, storage, block_ends, values)
    if not widest:
        raise SingularError
    if widest == _DEFLATED:
        form = np.concatenate((storage[4:], storage[:1]))
        edges = pairwise([0, *np.unique(block_ends).tolist()])
        return np.concatenate([log_eigenvalues(form[:, a:b, a:b]) for a, b in edges])
    first = 0
    while widest > 2 and first < n:
        last = block_ends[first]
        if last > first + 2:
            found = eigenvalues(storage[0, first:last, first:last])
            values[first:last] += np.log(np.where(found == 0, _TINY, found))
        first = last
    return values


@small_kernel
def _write_conditions(factors: Array, storage: Array, found: Array) -> None:
    n, rows, triangle, column = factors.shape[1], storage[0], storage[1], storage[2, 0]
    for s in range(len(factors)):
        for i in range(n):
            for j in range(n):
                rows[i, j] = factors[s, i, j]
        _orthonormalize(rows, triangle)
        largest, of_inverse, check = 1.0, 0.0, 0.0
        for j in range(n):
            for i in range(j, -1, -1):  # a column of the triangle's inverse
                total = 1.0 if i == j else 0.0
                for c in range(i + 1, j + 1):
                    total -= triangle[i, c] * column[c]
                column[i], check = total / triangle[i, i], check + 0.0 * triangle[i, j]
                largest = larger(largest, abs(triangle[i, j]))
                of_inverse = larger(of_inverse, abs(column[i]))
        found[s] = largest * of_inverse + check


def conditions(factors: Array) -> Array:
    """Roughly, the condition number of each matrix, with its norm taken to be at least 1.

    It is NaN for a matrix that is not finite.
    """
    found, n = np.empty(len(factors)), factors.shape[1]
    _write_conditions(np.ascontiguousarray(factors), np.empty((3, n, n)), found)
    return found
