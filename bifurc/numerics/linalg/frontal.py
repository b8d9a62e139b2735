"""QR factors of cyclic block systems with borders, in time proportional to the number of blocks.

The rows are taken in the order of their first entries. Once all rows that hold an unknown have been
taken, a Householder reflection eliminates it. Only the *front* is ever stored densely: the rows
taken and not yet used as pivots, in the unknowns met and not yet eliminated. For a cyclic block
system that is the current block, the block that closes the cycle, and the parameters.

Gaussian elimination can be exponentially unstable on these matrices, and orthogonal elimination
cannot. A dense row, such as the arclength condition, must take part from the start, since without
it the rest may be singular. It does not fill the front: in the unknowns not yet met, each row is a
combination of the dense rows, and only the weights of that combination are kept.

References
----------
Irons, Int. J. Numer. Methods Eng. 2 (1970), for the frontal method.
Wright, SIAM J. Sci. Stat. Comput. 13 (1992), and SIAM J. Sci. Comput. 14 (1993), for stability.
Olver and Townsend, SIAM Review 55 (2013), for the dense rows.
"""

from __future__ import annotations

import math

import numpy as np

from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.linalg.matrices import CooMatrix, SingularError, Vector
from bifurc.numerics.ode.field import Array, Integers

_DENSE_ROW_FILL = 0.5  # the share of nonzeros above which a row is a border

# The rows of `Front.plan`. The first two list rows and unknowns in the order in which they enter.
# Two are by unknown or row: its column in the front, and where it begins in `Front.entries`.
# The rest are by step: the unknown eliminated, the rows and unknowns entered so far, the pivot row.
_ROWS, _UNKNOWNS, _SLOT, _FIRST, _TARGET, _TAKEN, _MET, _PIVOT = range(8)


@small_kernel
def _write_plan(
    rows: Integers, columns: Integers, plan: Integers, entries: Integers, scratch: Integers
) -> tuple[int, int, int]:
    """Return the number of dense rows and the front's height and width; no height if singular."""
    size, first, slot = plan.shape[1] - 1, plan[_FIRST], plan[_SLOT]
    counts, leading, waiting, places, free = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    )  # fmt: skip
    for entry in range(len(rows)):
        counts[rows[entry]] += 1
    for i in range(size):
        first[i + 1], slot[i] = first[i] + counts[i], -1
        leading[i] = 0 if counts[i] > _DENSE_ROW_FILL * size else size
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        counts[i] -= 1
        entries[first[i] + counts[i]] = entry
        if leading[i]:
            leading[i], waiting[j] = min(leading[i], j + 1), waiting[j] + 1
    for i in range(size):  # a counting sort, with the dense rows first
        places[leading[i]] += 1
    dense = places[0]
    for j in range(size):
        places[j + 1] += places[j]
    for i in range(size - 1, -1, -1):
        places[leading[i]] -= 1
        plan[_ROWS, places[leading[i]]] = i
    height, width, met, step, spare = dense, dense, 0, 0, 0
    for turn in range(dense, size + 1):  # the last turn is for unknowns that only dense rows hold
        i, taken = plan[_ROWS, turn], min(turn + 1, size)
        begin, end = (first[i], first[i + 1]) if turn < size else (0, size)
        height = max(height, taken - step)
        for place in range(begin, end):
            j = columns[entries[place]] if turn < size else place
            if slot[j] < 0:
                slot[j] = free[spare - 1] if spare else width
                width, spare = width + (spare == 0), max(spare - 1, 0)
                plan[_UNKNOWNS, met], met, waiting[j] = j, met + 1, max(waiting[j], 1)
        for place in range(begin, end):
            j = columns[entries[place]] if turn < size else place
            waiting[j] -= 1
            if waiting[j] == 0:
                if step == taken:
                    return dense, 0, width
                plan[_TARGET, step], plan[_TAKEN, step], plan[_MET, step] = j, taken, met
                free[spare], spare, step = slot[j], spare + 1, step + 1
    return dense, height, width


@small_kernel
def _factor(
    columns: Integers, values: Vector, scale: Array, plan: Integers, entries: Integers,
    weights: Array, borders: Vector, front: Vector, upper: Vector, mirrors: Vector,
) -> bool:  # fmt: skip
    """Write the rows of R to `upper`, and the vectors v of the reflections I - v v* to `mirrors`.

    A row of the `front` begins with the weights of the `borders`. Its last row is scratch.
    """
    size, first, slot, total = len(scale), plan[_FIRST], plan[_SLOT], front[-1]
    dense, width = borders.shape[1], front.shape[1]
    for i in range(size):
        largest = 0.0
        for place in range(first[i], first[i + 1]):
            largest = max(largest, abs(values[entries[place]]) * scale[columns[entries[place]]])
        weights[i] = 1 / largest
    for b in range(dense):
        i, front[b, b] = plan[_ROWS, b], 1.0
        for place in range(first[i], first[i + 1]):
            j = columns[entries[place]]
            borders[j, b] = values[entries[place]] * scale[j] * weights[i]
    taken, met = dense, 0
    for step in range(size):
        for place in range(met, plan[_MET, step]):
            j = plan[_UNKNOWNS, place]
            for a in range(taken - step):
                for b in range(dense):
                    front[a, slot[j]] += front[a, b] * borders[j, b]
        for turn in range(taken, plan[_TAKEN, step]):
            i = plan[_ROWS, turn]
            for place in range(first[i], first[i + 1]):
                j = columns[entries[place]]
                front[turn - step, slot[j]] = values[entries[place]] * scale[j] * weights[i]
        taken, met, target = plan[_TAKEN, step], plan[_MET, step], slot[plan[_TARGET, step]]
        # The largest entry is the pivot, so that rows which do not hold the unknown stay as they
        # are, and with them any exact zeros.
        last, pivot, largest, mirror = taken - step - 1, 0, 0.0, mirrors[step]
        for a in range(last + 1):
            if abs(front[a, target]) > largest:
                pivot, largest = a, abs(front[a, target])
        if not 0 < largest < math.inf:
            return False
        plan[_PIVOT, step], squares = pivot, 0.0
        for c in range(width):
            front[pivot, c], front[last, c], total[c] = front[last, c], front[pivot, c], 0.0
        for a in range(last + 1):
            mirror[a] = front[a, target] / largest
            squares += abs(mirror[a]) ** 2
        length = math.sqrt(squares)
        mirror[last] *= 1 + length
        unit = 1 / math.sqrt(length * (1 + length))
        for a in range(last + 1):
            if mirror[a] != 0:
                mirror[a] *= unit
                row, weight = front[a], mirror[a].conjugate()
                for c in range(width):
                    total[c] += weight * row[c]
        for a in range(last + 1):
            if mirror[a] != 0:
                row, weight = front[a], mirror[a]
                for c in range(width):
                    row[c] -= weight * total[c]
                if a < last:
                    row[target] = 0.0
        for c in range(width):
            upper[step, c], front[last, c] = front[last, c], 0.0
    return True


@small_kernel
def _solve(
    scale: Array, plan: Integers, weights: Array, borders: Vector, upper: Vector, mirrors: Vector,
    right: Vector, scratch: Vector, x: Vector,
) -> None:  # fmt: skip
    size, slot, dense, taken = len(scale), plan[_SLOT], borders.shape[1], 0
    reflected, pending, known = scratch[0], scratch[1], scratch[2]
    for step in range(size):
        for turn in range(taken, plan[_TAKEN, step]):
            i = plan[_ROWS, turn]
            pending[turn - step] = right[i] * weights[i] if i < len(right) else 0.0
        taken, pivot = plan[_TAKEN, step], plan[_PIVOT, step]
        last, total = taken - step - 1, 0 * pending[0]
        pending[pivot], pending[last] = pending[last], pending[pivot]
        for a in range(last + 1):
            total += mirrors[step, a].conjugate() * pending[a]
        for a in range(last + 1):
            pending[a] -= mirrors[step, a] * total
        reflected[step] = pending[last]
    met = size
    for step in range(size - 1, -1, -1):
        for place in range(plan[_MET, step], met):
            j = plan[_UNKNOWNS, place]
            for b in range(dense):
                known[b] += borders[j, b] * x[j]
        met, j, total = plan[_MET, step], plan[_TARGET, step], reflected[step]
        known[slot[j]] = 0.0
        for c in range(upper.shape[1]):
            total -= upper[step, c] * known[c]
        known[slot[j]] = x[j] = total / upper[step, slot[j]]
    for j in range(size):
        x[j] *= scale[j]


@small_kernel
def _solve_transposed(
    scale: Array, plan: Integers, weights: Array, borders: Vector, upper: Vector, mirrors: Vector,
    right: Vector, scratch: Vector, x: Vector,
) -> None:  # fmt: skip
    size, slot, dense, met = len(scale), plan[_SLOT], borders.shape[1], 0
    reflected, pending, sums = scratch[0], scratch[1], scratch[2]
    for step in range(size):
        for place in range(met, plan[_MET, step]):
            j = plan[_UNKNOWNS, place]
            sums[slot[j]] = -right[j] * scale[j] if j < len(right) else 0.0
            for b in range(dense):
                sums[slot[j]] += borders[j, b] * sums[b]
        met, target = plan[_MET, step], slot[plan[_TARGET, step]]
        reflected[step] = -sums[target] / upper[step, target]
        for c in range(upper.shape[1]):
            sums[c] += reflected[step] * upper[step, c]
    for step in range(size - 1, -1, -1):
        taken, pivot = plan[_TAKEN, step], plan[_PIVOT, step]
        last, total = taken - step - 1, 0 * pending[0]
        pending[last] = reflected[step]
        for a in range(last + 1):
            total += mirrors[step, a] * pending[a]
        for a in range(last + 1):
            pending[a] -= mirrors[step, a].conjugate() * total
        pending[pivot], pending[last] = pending[last], pending[pivot]
        for turn in range(plan[_TAKEN, step - 1] if step else 0, taken):
            x[plan[_ROWS, turn]] = pending[turn - step] * weights[plan[_ROWS, turn]]


class Front:
    """The order of elimination for a square matrix, or `SingularError` if its pattern has none.

    Attributes
    ----------
    dense, height, width
        The number of dense rows, and the shape of the largest front.
    entries
        The places of the matrix's entries, row by row.
    """

    def __init__(self, matrix: CooMatrix, size: int) -> None:
        self.plan, scratch = np.zeros((8, size + 1), np.int64), np.zeros((5, size + 1), np.int64)
        self.entries = np.empty(len(matrix.values), np.int64)
        self.dense, self.height, self.width = _write_plan(
            matrix.rows, matrix.columns, self.plan, self.entries, scratch
        )
        if not self.height:
            raise SingularError


class FrontalFactors:
    """Of a real or complex matrix whose unknowns have these scales. Raises `SingularError`."""

    def __init__(self, matrix: CooMatrix, scale: Array, front: Front) -> None:
        size, kind = len(scale), matrix.values.dtype
        weights, borders = np.empty(size), np.zeros((size, front.dense), kind)
        upper, mirrors = np.empty((size, front.width), kind), np.empty((size, front.height), kind)
        if not _factor(
            matrix.columns, matrix.values, scale, front.plan, front.entries, weights, borders,
            np.zeros((front.height + 1, front.width), kind), upper, mirrors,
        ):  # fmt: skip
            raise SingularError
        self._parts = scale, front.plan, weights, borders, upper, mirrors
        self._kind, self._size, self._room = kind, size, size + front.dense

    def solve(self, right: Vector, transposed: bool = False) -> Vector:
        if right.dtype.kind == "c" != self._kind.kind:
            return self.solve(right.real, transposed) + 1j * self.solve(right.imag, transposed)
        solution, scratch = np.empty(self._size, self._kind), np.zeros((3, self._room), self._kind)
        right = np.ascontiguousarray(right, self._kind)
        (_solve_transposed if transposed else _solve)(*self._parts, right, scratch, solution)
        return solution
