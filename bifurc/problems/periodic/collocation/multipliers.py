"""Floquet exponents of a collocated cycle.

The mesh follows the cycle, not its perturbations. On a slow manifold these grow or decay by e^1000
within one interval, of which Lobatto's method makes a factor near 1. So its matrices are not used.
The variational equations are solved along the polynomials by Radau's method, which damps what it
does not resolve, on pieces that are cut to suit the eigenvalues of the Jacobian.

All growth is resolved. A decay is left unresolved only if Radau's method still damps it by far more
than all the growth could undo. Where that needs too many pieces, there is no answer.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.ode.field import Array, Integers
from bifurc.numerics.ode.segments import Segments
from bifurc.numerics.ode.stepping import DONE
from bifurc.problems.periodic import floquet
from bifurc.problems.periodic.collocation.intervals import eliminate
from bifurc.problems.periodic.collocation.polynomials import pieces_of, scheme, values_in
from bifurc.problems.stability import Exponents, by_falling_real_part
from bifurc.systems.structure.faces import Mask

if TYPE_CHECKING:
    from bifurc.problems.periodic.collocation.cycle import CollocatedCycle

# These are logarithms of the factor by which a perturbation changes.
_RESOLVED = 5.0  # in one piece: at degree 7 the error is then 4e-5, and at degree 11 it is 2e-11
_DAMPED = 2.5  # in one piece, at least, for any faster decay
_NEGLIGIBLE = 30.0  # round the cycle
_MOST_CARRIED = 3.0  # in one interval, if the velocity is to be carried through it

_MOST_PIECES = 20_000  # a tenth of a second for a small model
_MOST_SHARP_PIECES = 2000  # what needs more has a multiplier far below the smallest float
_WORST_MISFIT = 0.1  # between two estimates of the velocity, relative to it
_UNRESOLVED = "its multipliers cannot be resolved"


def local_exponents(derivatives: Array, durations: Array) -> tuple[Array, Array]:
    """Real parts and moduli of the Jacobian's eigenvalues, times each interval's duration.

    The `derivatives` are at the nodes. Both results have the shape (m, n), by falling real part.
    """
    try:
        values = np.linalg.eigvals(derivatives[:, :, : derivatives.shape[1]])
    except np.linalg.LinAlgError:
        raise NoSolution("the equations or their derivatives are not finite") from None
    values = np.sort(values, axis=1)[:, ::-1]
    following, durations = np.concatenate((values[1:], values[:1])), durations[:, None]
    growths = (values + following).real * durations / 2
    return growths, np.maximum(np.abs(values), np.abs(following)) * durations


@small_kernel
def _write_propagators(
    slopes: Array, durations: Array, sizes: Array, derivatives: Array, matrix: Array, result: Array
) -> None:
    """One step of Radau's method for X' = J X from X = I, for each piece."""
    k, n = len(slopes), result.shape[1]
    for s in range(len(result)):
        for j in range(k):
            for i in range(n):
                row, weight = matrix[j * n + i], 1 / sizes[s, i]
                for c in range(len(row)):
                    row[c] = 0.0
                for c in range(n):
                    row[j * n + c] = -weight * durations[s] * derivatives[s * k + j, i, c]
                for point in range(k):
                    row[point * n + i] += weight * slopes[j, point + 1]
                row[k * n + i] = -weight * slopes[j, 0]
        eliminate(matrix, k * n, k * n)
        first = (k - 1) * n
        for i in range(n - 1, -1, -1):
            for c in range(n):
                total = matrix[first + i, k * n + c]
                for j in range(i + 1, n):
                    total -= matrix[first + i, first + j] * result[s, j, c]
                result[s, i, c] = total / matrix[first + i, first + i]


@small_kernel
def _write_pieces(growths: Array, moduli: Array, pieces: Integers) -> bool:
    """The fewest pieces that decide the stability. False if those are too many."""
    (m, n), undone = growths.shape, 0.0
    for s in range(m):
        undone += max(growths[s, 0], 0.0)
        for mode in range(n):
            if growths[s, mode] > 0:
                pieces[s] = max(pieces[s], int(min(moduli[s, mode] / _RESOLVED, _MOST_PIECES)) + 1)
    for mode in range(n):
        is_resolved = False
        while not is_resolved:
            decay, total, is_resolved = 0.0, 0, True
            for s in range(m):
                fall, total = max(-growths[s, mode], 0.0), total + pieces[s]
                if moduli[s, mode] > _RESOLVED * pieces[s]:
                    fall, is_resolved = min(fall, _DAMPED * pieces[s]), False
                decay += fall
            if total > _MOST_PIECES:
                return False
            if decay > undone + _NEGLIGIBLE:
                break
            for s in range(m):
                pieces[s] += moduli[s, mode] > _RESOLVED * pieces[s]
    return True


def _pieces(cycle: CollocatedCycle) -> Integers:
    pieces = np.ones(len(cycle.durations), np.int64)
    if not _write_pieces(*cycle.local_exponents, pieces):
        raise NoSolution(_UNRESOLVED)
    return pieces


def _is_planar(cycle: CollocatedCycle) -> bool:
    return cycle.problem.system.size == 2 and not cycle.problem.coords.face.is_boundary


def _by_liouville(cycle: CollocatedCycle) -> tuple[Exponents, Exponents]:
    """In the plane, the one exponent is the integral of the divergence."""
    traces = (cycle.derivatives[:, 0, 0] + cycle.derivatives[:, 1, 1]).reshape(
        len(cycle.durations), -1
    )
    exponent = np.array([cycle.durations @ traces @ scheme(cycle.degree).weights], complex)
    return exponent, exponent[:0]


def _on_pieces(
    cycle: CollocatedCycle, pieces: Integers, *, dominant: bool = True
) -> tuple[Exponents, Exponents]:
    problem, k, n = cycle.problem, cycle.degree, cycle.problem.system.size
    intervals, firsts, shares = pieces_of(pieces)
    places = firsts[:, None] + scheme(k).radau * shares[:, None]
    stages = values_in(cycle.coefficients, intervals.repeat(k), places.ravel())
    rates, derivatives = problem.field.rates(stages, cycle.parameters)
    ends, previous = stages[k - 1 :: k], np.arange(-1, len(firsts) - 1)
    sizes, columns = problem.coords.sizes(ends[previous]), np.empty((len(ends), n, n))
    _write_propagators(
        scheme(k).slopes_at_radau, cycle.durations[intervals] * shares, sizes, derivatives,
        np.empty((k * n, k * n + n)), columns,
    )  # fmt: skip
    slopes = values_in(cycle.slopes, intervals, places[:, -1].copy())
    afresh = (firsts == 0) | (cycle.local_exponents[0][intervals, 0] > _MOST_CARRIED)
    velocities = np.empty(slopes.shape)
    if not _carry(columns, rates, slopes, afresh, sizes, velocities) < _WORST_MISFIT:
        raise NoSolution(_UNRESOLVED)
    flow = Segments(DONE, len(ends), ends, velocities, sizes, columns, ends[:0], 0, 0)
    return floquet.exponents(flow, problem.coords.face, True, dominant=dominant)


@small_kernel
def _carry(
    columns: Array, rates: Array, slopes: Array, afresh: Mask, sizes: Array, velocities: Array
) -> float:
    """Write the velocity at the end of each piece, by which the trivial multiplier is removed.

    The pieces carry it on from the model's rate at a node, where the cycle is most accurate. Return
    how far it strays from the polynomials' `slopes`. That is far if the cycle passes within
    rounding of an equilibrium.
    """
    (count, n), worst = sizes.shape, 0.0
    for s in range(count):
        start = rates[s * (len(rates) // count) - 1] if afresh[s] else velocities[s - 1]
        misfit = speed = 0.0
        for i in range(n):
            velocities[s, i] = 0.0
            for j in range(n):
                velocities[s, i] += columns[s, i, j] * start[j]
            misfit += ((velocities[s, i] - slopes[s, i]) / sizes[s, i]) ** 2
            speed += (slopes[s, i] / sizes[s, i]) ** 2
        worst = max(worst, misfit / speed)
    return math.sqrt(worst)


def exponents(cycle: CollocatedCycle) -> tuple[Exponents, Exponents]:
    """Of the present and of the absent states. Only those near the imaginary axis are sharp."""
    return _by_liouville(cycle) if _is_planar(cycle) else _on_pieces(cycle, _pieces(cycle))


def sharp_exponents(cycle: CollocatedCycle) -> Exponents:
    """All exponents. Those of modes that decay too fast to be resolved are minus infinity."""
    if _is_planar(cycle):
        return _by_liouville(cycle)[0]
    needed = np.maximum.accumulate(cycle.local_exponents[1], axis=1) // _RESOLVED + 1
    affordable = needed[:, needed.sum(axis=0) <= _MOST_SHARP_PIECES]
    pieces = np.maximum(_pieces(cycle), affordable.max(axis=1, initial=1).astype(np.int64))
    result = by_falling_real_part(np.concatenate(_on_pieces(cycle, pieces, dominant=False)))
    lost = result[len(result) - np.count_nonzero((needed > pieces[:, None]).any(axis=0)) :]
    lost[lost.real < -_NEGLIGIBLE] = -np.inf
    return result
