"""The collocation equations within the intervals of a mesh, solved for all but the nodes.

On an interval of duration h, a polynomial y of odd degree k joins two nodes, and satisfies

    y' - h g(y, p) = r + a P_k    at the k + 1 Lobatto points,

where g is the rate of the working coordinates, and P_k is Legendre's polynomial. These equations
determine y, a and the *defect* r from the nodes. Where r is zero, y has the values of Lobatto
collocation (Lobatto IIIA), which are of order 2 k at the nodes. Unlike Gauss's points these include
the nodes, which therefore stay on a slow manifold, attracting or repelling, however stiff it is.

Both ends are given, so the equations are well conditioned however fast perturbations grow or decay.
For an even degree they would not be. Eliminating y leaves the derivatives of r by the nodes: this
is the condensation of parameters.

References
----------
Ascher, Mattheij and Russell, Numerical Solution of Boundary Value Problems for Ordinary
Differential Equations (1988), chapter 5.
"""

from __future__ import annotations

import math

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.jit.decorators import small_kernel, subroutine
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.periodic.collocation.logarithms import LogarithmicField
from bifurc.problems.periodic.collocation.polynomials import scheme

_MOST_ITERATIONS = 10  # from close by; convergence is quadratic, so more would not help
_LONGEST_CORRECTION = 3.0  # of the states' sizes; beyond, the iteration has lost its way


@subroutine
def eliminate(matrix: Array, count: int, height: int) -> None:
    """Clear `count` columns from the diagonal down to `height`, with pivots from `count` rows."""
    width = matrix.shape[1]
    for j in range(count):
        pivot = j
        for i in range(j + 1, count):
            if abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        if pivot != j:
            for c in range(j, width):
                matrix[j, c], matrix[pivot, c] = matrix[pivot, c], matrix[j, c]
        upper, inverse = matrix[j, j + 1 :], 1 / matrix[j, j]
        for i in range(j + 1, height):
            lower, factor = matrix[i, j + 1 :], matrix[i, j] * inverse
            if factor != 0:
                for c in range(len(upper)):
                    lower[c] -= factor * upper[c]


@subroutine
def _first(point: int, k: int) -> int:
    """The place of a point, with the two ends last."""
    return k - 1 if point == 0 else k if point == k else point - 1


@small_kernel
def _newton_step(
    slopes: Array, highest: Array, durations: Array, sizes: Array, rates: Array,
    derivatives: Array, varying: Integers, precision: float, matrix: Array,
    values: Array, lengths: Array, defects: Array, blocks: Array,
) -> None:  # fmt: skip
    """Correct the intervals whose last correction, in `lengths`, was longer than `precision`.

    The rows and columns of `matrix` are for the inner points and then the two ends. Its further
    columns are the rest of `blocks`, and the residual.
    """
    k, (m, n), width = len(slopes) - 1, defects.shape, matrix.shape[1]
    inner = (k - 1) * n
    for s in range(m):
        if lengths[s] <= precision:
            continue
        for turn in range(k + 1):  # the two ends first, since they determine a and r
            j = (turn - 1) % (k + 1)
            own, place = _first(j, k) * n, s * (k + 1) + j
            for i in range(n):
                row, weight = matrix[own + i], 1 / sizes[s, i]
                by, pace, slope = derivatives[place, i], -durations[s] * weight, 0.0
                if turn < 2:
                    for c in range(width):
                        row[c] = 0.0
                else:
                    start, end, share = matrix[inner + i], matrix[inner + n + i], highest[j] / 2
                    for c in range(width):
                        row[c] = (share - 0.5) * start[c] - (share + 0.5) * end[c]
                for c in range(n):
                    row[own + c] += pace * by[c]
                for point in range(k + 1):
                    row[_first(point, k) * n + i] += weight * slopes[j, point]
                    slope += slopes[j, point] * (values[s, point, i] - values[s, 0, i])
                row[inner + 2 * n] += pace * rates[place, i]
                for c in range(len(varying)):
                    row[inner + 2 * n + 1 + c] += pace * by[n + varying[c]]
                row[-1] += weight * slope + pace * rates[place, i]
        for i in range(inner, inner + n):
            for c in range(width):
                matrix[i, c] = (matrix[i, c] + matrix[i + n, c]) / 2
        eliminate(matrix, inner, inner + n)
        for i in range(n):
            defects[s, i] = matrix[inner + i, -1] * sizes[s, i]
            for c in range(blocks.shape[2]):
                blocks[s, i, c] = matrix[inner + i, inner + c] * sizes[s, i]
        correction, squares = matrix[inner], 0.0
        for j in range(inner - 1, -1, -1):
            total = matrix[j, -1]
            for c in range(j + 1, inner):
                total -= matrix[j, c] * correction[c]
            correction[j] = total / matrix[j, j]
        for point in range(k - 1):
            for i in range(n):
                values[s, point + 1, i] -= correction[point * n + i]
                squares += (correction[point * n + i] / sizes[s, i]) ** 2
        lengths[s] = math.sqrt(squares / inner)


def solve_intervals(
    field: LogarithmicField, values: Array, durations: Array, sizes: Array,
    free: Array, varying: Integers, precision: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Correct the inner `values`, shape (m, k + 1, n), in place, or raise `NoSolution`.

    Returns
    -------
    defects : (m, n)
    blocks : (m, n, 2 n + 1 + p)
        Their derivatives by the two nodes, the logarithm of the duration, and the parameters.
    derivatives : (m (k + 1), n, n + all free parameters)
        Those of the rates at the Lobatto points.
    """
    m, count, n = values.shape
    lobatto, width = scheme(count - 1), 2 * n + 1 + len(varying)
    defects, blocks, lengths = np.empty((m, n)), np.empty((m, n, width)), np.ones(m)
    matrix = np.empty((count * n, (count - 2) * n + width + 1))
    for _ in range(_MOST_ITERATIONS):
        rates, derivatives = field.rates(values.reshape(-1, n), free)
        _newton_step(
            lobatto.slopes, lobatto.highest, durations, sizes, rates, derivatives, varying,
            precision, matrix, values, lengths, defects, blocks,
        )  # fmt: skip
        if (longest := lengths.max()) <= precision:
            return defects, blocks, derivatives
        if not longest < _LONGEST_CORRECTION:
            break
    raise NoSolution("the collocation equations cannot be solved between two nodes")
