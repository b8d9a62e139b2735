"""A compiled vector field as the kernels see it.

The integrated vector is the state x (n numbers) followed by an n by k matrix X of variational
columns, row by row:

    x' = f(t, x, p),    X' = f_x X + [0, f_p].

A plain run has k = 0. Otherwise the columns are derivatives of x by its start and by parameters,
or its higher derivatives along one direction, which have equations of their own. Generated code
reads ``[t, constants..., x..., X...]``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurc.numerics.jit.decorators import call, inlined, small_kernel, subroutine
from bifurc.numerics.jit.row_sums import sum_rows
from bifurc.numerics.jit.simd_types import larger, magnitude
from bifurc.numerics.ode.workspace import Workspace

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

# The columns of `Field.functions`.
FULL, FULL_DATA, SPARSE, SPARSE_DATA, FIRST_NONZERO, NONZEROS = range(6)

# How a state's integration error is weighed.
ORDINARY = 0  # relative to its size, but not below its floor
ABSENT = 1  # identically zero: its rows of the variational columns need relative accuracy

# A column is measured against its largest entry, each row in units of its state, or against these
# sizes if it is smaller: a column that has decayed limits the step only in absent states.
_LEAST_COLUMN_SIZE = 1e-2
_LEAST_ABSENT_COLUMN_SIZE = 1e-60
# The columns' error is mostly that of their first, fast transient, and decays with it.
_COLUMN_SLACK = 10


class Field(NamedTuple):
    """The right-hand side and the pulses of a system, by address.

    Attributes
    ----------
    functions : (1 + pulses, 6)
        Row 0 is the right-hand side and row 1 + i the jump of pulse i. FULL writes the result for
        the state and all columns, and is 0 where that would be too much code. SPARSE writes the
        result for the state, followed by its NONZEROS derivatives, which are described by the rows
        of `pattern` from FIRST_NONZERO on. Each address is followed by that of the code's data.
    pattern : (nonzeros, 2)
        Row and column of each nonzero derivative, in rising order for each function. Columns from
        `size` on are parameters.
    size, columns
        n and k.
    controlled
        How many of the leading variational columns are under error control.
    """

    functions: Integers
    pattern: Integers
    size: int
    columns: int
    controlled: int


@inlined
def evaluate(field: Field, function: int, work: Workspace, row: int) -> None:
    """Apply a function to `work.inputs`, and write the result to a row of `work.slopes`."""
    table, slopes = field.functions, work.slopes
    if table[function, FULL]:
        target = slopes.ctypes.data + row * slopes.strides[0]
        call(table[function, FULL], target, work.inputs.ctypes.data, table[function, FULL_DATA])
    else:
        _evaluate_by_product(field, function, work, row)


@subroutine
def _differentiate(field: Field, function: int, work: Workspace) -> None:
    table = field.functions
    outputs, inputs = work.derivatives.ctypes.data, work.inputs.ctypes.data
    call(table[function, SPARSE], outputs, inputs, table[function, SPARSE_DATA])


@subroutine
def _evaluate_by_product(field: Field, function: int, work: Workspace, row: int) -> None:
    """Form f_x X + [0, f_p] from the sparse derivatives. The SIMD driver never needs this."""
    n, k = field.size, field.columns
    _differentiate(field, function, work)
    result = work.slopes[row]
    columns = work.inputs[len(work.inputs) - n * k :]
    first = field.functions[function, FIRST_NONZERO]
    pattern = field.pattern[first : first + field.functions[function, NONZEROS]]
    values, end = work.derivatives[n:], 0
    for i in range(n):
        result[i], begin = work.derivatives[i], end
        while end < len(pattern) and pattern[np.uintp(end), 0] == i:
            end += 1
        middle = end  # where the derivatives by parameters begin
        while middle > begin and pattern[middle - 1, 1] >= n:
            middle -= 1
        rows, target = pattern[begin:middle, 1], result[n + i * k : n + (i + 1) * k]
        sum_rows(columns.ctypes.data, k, rows, values[begin:].ctypes.data, target.ctypes.data)
        for entry in range(middle, end if k else middle):
            target[pattern[entry, 1]] += values[entry]


@subroutine
def set_inputs(work: Workspace, time: float, vector: Array) -> None:
    """Put a time and a vector where compiled functions read them."""
    work.inputs[0] = time
    target = work.inputs[len(work.inputs) - len(vector) :]
    for i in range(len(vector)):
        target[i] = vector[i]


@subroutine
def update_jacobian(field: Field, work: Workspace, time: float) -> None:
    """Fill `work.jacobian` at the current state."""
    n = field.size
    set_inputs(work, time, work.state)
    _differentiate(field, 0, work)
    for i in range(n):
        for j in range(n):
            work.jacobian[i, j] = 0.0
    for entry in range(field.functions[0, NONZEROS]):
        if field.pattern[entry, 1] < n:
            value = work.derivatives[n + entry]
            work.jacobian[field.pattern[entry, 0], field.pattern[entry, 1]] = value


@inlined
def set_tolerances(field: Field, work: Workspace) -> None:
    """Set `work.tolerances` for the step from `work.state` to `work.trial`.

    A variational column is measured against its own largest entry, each row in units of its state.
    Absent states are measured apart and without a floor: an infection's multiplier may be the
    product of a fall by twenty orders of magnitude and a rise by as many.
    """
    n, k = field.size, field.columns
    old, new, allowed = work.state, work.trial, work.tolerances
    for i in range(n):
        allowed[i] = larger(larger(magnitude(old[i]), magnitude(new[i])), work.floors[i])
    for c in range(field.controlled):
        ordinary, absent = _LEAST_COLUMN_SIZE, _LEAST_ABSENT_COLUMN_SIZE
        for i in range(n):
            entry = n + i * k + c
            size = larger(magnitude(old[entry]), magnitude(new[entry])) / allowed[i]
            if work.roles[i] == ABSENT:
                absent = larger(absent, size)
            else:
                ordinary = larger(ordinary, size)
        slack = _COLUMN_SLACK * ordinary
        for i in range(n):
            allowed[n + i * k + c] = allowed[i] * (absent if work.roles[i] == ABSENT else slack)


@small_kernel
def differentiate(
    functions: Integers, pattern: Integers, constants: Array, states: Array, scratch: Array,
    rates: Array, derivatives: Array,
) -> bool:  # fmt: skip
    """Evaluate an autonomous field at each row of `states`, and say whether all is finite.

    `states` and `rates` have the shape (count, n), and `constants` has one row or `count`.
    `derivatives`, (count, n, n + parameters), gets [f_x, f_p] and must be zero before. `scratch`
    must have space for the inputs and outputs of SPARSE.
    """
    (count, n), fixed = states.shape, constants.shape[1]
    outputs, check = scratch[1 + fixed + n :], 0.0
    for row in range(count):
        scratch[0] = 0.0
        for i in range(fixed):
            scratch[1 + i] = constants[row if len(constants) > 1 else 0, i]
        for i in range(n):
            scratch[1 + fixed + i] = states[row, i]
        call(
            functions[0, SPARSE],
            outputs.ctypes.data,
            scratch.ctypes.data,
            functions[0, SPARSE_DATA],
        )
        for i in range(n):
            rates[row, i] = outputs[i]
        for entry in range(functions[0, NONZEROS]):
            derivatives[row, pattern[entry, 0], pattern[entry, 1]] = outputs[n + entry]
        for i in range(n + functions[0, NONZEROS]):
            check += 0.0 * outputs[i]
    return check == 0
