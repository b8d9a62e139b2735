"""Eigenvalues of a product of matrices, without forming it.

Orthogonal iteration around the cycle of factors makes all of them triangular but for small diagonal
blocks, which is the periodic Schur form. Each block gathers eigenvalues of like modulus, so its
product can be formed safely, with its scale kept apart as a logarithm.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from bifurc.numerics.field import Array
from bifurc.numerics.jit import inner, interruptibly, kernel, vectorized
from bifurc.numerics.linear import SingularError, eigenvalues

_DECOUPLED = 1e-13
_WIDEST_BLOCK = math.log(1e4)  # the spread of moduli that one block may hold
_MOST_SWEEPS = 60


@vectorized
def _orthonormalize(rows: Array, triangle: Array) -> None:
    """Gram-Schmidt, twice over, on the rows; `triangle` gets R of the transpose's QR factors."""
    n = len(rows)
    for j in range(n):
        for i in range(n):
            triangle[i, j] = 0.0
        length = 1.0
        for attempt in range(6):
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
                rows[j, c] = rows[j, c] / norm if norm > 1e-150 else math.sin(1.0 + c * (j + 2.0))
            if attempt > 0 and 0.7 < norm < 1.1:
                break
        triangle[j, j] = max(length, 1e-150)


@vectorized
def _sweep(factors: Array, basis: Array, triangles: Array, scratch: Array) -> None:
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


@inner
def _split(rotation: Array, triangles: Array, block_ends: NDArray[np.int64]) -> bool:
    """Find where each index's block ends, and whether all blocks are narrow enough."""
    n, narrow = len(rotation), True
    first, reach, low, high = 0, 0, math.inf, -math.inf
    for j in range(n):
        for i in range(j, n):
            if i == j or abs(rotation[i, j]) > _DECOUPLED:
                reach = max(reach, i)
        logarithm = 0.0
        for s in range(len(triangles)):
            logarithm += math.log(triangles[s, j, j])
        low, high = min(low, logarithm), max(high, logarithm)
        if reach == j:
            narrow = narrow and high - low < _WIDEST_BLOCK
            for i in range(first, j + 1):
                block_ends[i] = j + 1
            first, low, high = j + 1, math.inf, -math.inf
    return narrow


@kernel
def _diagonal_blocks(factors: Array) -> tuple[Array, Array, NDArray[np.int64]]:
    count, n = len(factors), factors.shape[1]
    basis, scratch, rotation = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    triangles, block_ends = np.zeros((count, n, n)), np.zeros(n, np.int64)
    for i in range(n):
        for j in range(n):  # a start in general position sorts the blocks by modulus
            basis[i, j] = math.sin(1.0 + (i + 1.3) * (j + 2.1) ** 2)
    _orthonormalize(basis, scratch)
    for sweep in range(_MOST_SWEEPS):
        start = basis.copy()
        _sweep(factors, basis, triangles, scratch)
        for i in range(n):
            for j in range(n):
                total = 0.0
                for c in range(n):
                    total += start[i, c] * basis[j, c]
                rotation[i, j] = total
        if _split(rotation, triangles, block_ends) and sweep > 0:
            break
    scales, column = np.zeros(n), np.zeros(n)
    first = 0
    while first < n:  # multiply each block of the rotation by those of the triangles, in place
        last, logarithm = block_ends[first], 0.0
        for s in range(count - 1, -1, -1):
            largest = 1e-300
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
        scales[first], first = logarithm, last
    return rotation, scales, block_ends


def log_eigenvalues(factors: Array) -> NDArray[np.complex128]:
    """Complex logarithms of the eigenvalues of ``factors[-1] @ ... @ factors[0]``, unsorted.

    The imaginary part is exactly 0 for a positive eigenvalue and exactly pi for a negative one.
    """
    if not factors.size:
        return np.empty(0, complex)
    blocks, scales, block_ends = interruptibly(_diagonal_blocks, np.ascontiguousarray(factors))
    values = np.empty(len(scales), complex)
    first = 0
    while first < len(values):
        last = block_ends[first]
        block = blocks[first:last, first:last]
        values[first:last] = block[0, 0] if last == first + 1 else eigenvalues(block)
        scales[first:last] = scales[first]
        first = last
    if not np.isfinite(scales).all():
        raise SingularError
    return np.log(np.where(values == 0, 1e-300, values)) + scales
