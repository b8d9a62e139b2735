"""A compiled vector field as the kernels see it.

The integrated vector is the state ``x`` (n numbers) followed by an n by k matrix of companion
columns, row by row. The columns are absent in a plain run; otherwise they are derivatives of ``x``
with respect to its start and to parameters, or its higher derivatives along one direction.
Compiled functions read ``[t, constants..., x..., columns...]``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurc.numerics.jit.decorators import call, inlined, inner, small_kernel
from bifurc.numerics.jit.simd_types import larger, magnitude, multiply_add

Array = NDArray[np.float64]
Integers = NDArray[np.int64]

# The columns of `Field.functions`.
WHOLE, WHOLE_DATA, SPARSE, SPARSE_DATA, FIRST_ENTRY, ENTRIES = range(6)

# How a state's integration error is weighed.
ORDINARY = 0  # relative to its size, but not below its floor
ABSENT = 1  # identically zero: its rows of the companion columns need relative accuracy


class Field(NamedTuple):
    """The right-hand side and the pulses of a system, by address.

    Attributes
    ----------
    functions
        Row 0 is the right-hand side and row 1 + i the jump of pulse i. WHOLE writes the result for
        the state and all columns, and is 0 where that would be too much code. SPARSE writes the
        result for the state, followed by the nonzero derivatives.
    pattern
        Row and column of each nonzero derivative. Columns from `size` on are parameters.
    controlled
        How many of the leading companion columns are under error control.
    """

    functions: Integers
    pattern: Integers
    size: int
    columns: int
    controlled: int


class Workspace(NamedTuple):
    """Everything that a run writes to, allocated once so that stepping allocates nothing."""

    inputs: Array  # what compiled functions read
    derivatives: Array  # what SPARSE writes
    state: Array
    trial: Array
    slopes: Array  # row 0 is the slope at `state`; the last row is the slope at `trial`
    tolerances: Array  # the error allowed in each entry, over the relative tolerance; 0 for any
    floors: Array
    roles: Integers
    lows: Array
    highs: Array
    stages: Array
    jacobian: Array
    factors: NDArray[np.complex128]
    pivots: Integers
    transformed: NDArray[np.complex128]
    control: Array  # what the step-size controller remembers


@inlined
def evaluate(field: Field, function: int, work: Workspace, row: int) -> None:
    """Apply a function to `work.inputs`, and write the result to a row of `work.slopes`."""
    table, slopes = field.functions, work.slopes
    if table[function, WHOLE]:
        target = slopes.ctypes.data + row * slopes.strides[0]
        call(table[function, WHOLE], target, work.inputs.ctypes.data, table[function, WHOLE_DATA])
    else:
        _evaluate_by_product(field, function, work, row)


@inner
def _differentiate(field: Field, function: int, work: Workspace) -> None:
    table = field.functions
    outputs, inputs = work.derivatives.ctypes.data, work.inputs.ctypes.data
    call(table[function, SPARSE], outputs, inputs, table[function, SPARSE_DATA])


@inner
def _evaluate_by_product(field: Field, function: int, work: Workspace, row: int) -> None:
    n, k = field.size, field.columns
    _differentiate(field, function, work)
    result = work.slopes[row]
    columns = work.inputs[len(work.inputs) - n * k :]
    for i in range(len(result)):
        result[i] = work.derivatives[i] if i < n else 0.0
    first = field.functions[function, FIRST_ENTRY]
    for entry in range(field.functions[function, ENTRIES] if k else 0):
        i, j = field.pattern[first + entry, 0], field.pattern[first + entry, 1]
        value = work.derivatives[n + entry]
        target = result[n + i * k : n + (i + 1) * k]
        if j >= n:
            target[j] += value
        else:
            source = columns[j * k : (j + 1) * k]
            for c in range(k):
                target[c] = multiply_add(value, source[c], target[c])


@inner
def present(work: Workspace, time: float, vector: Array) -> None:
    """Put a time and a vector where compiled functions read them."""
    work.inputs[0] = time
    target = work.inputs[len(work.inputs) - len(vector) :]
    for i in range(len(vector)):
        target[i] = vector[i]


@inner
def update_jacobian(field: Field, work: Workspace, time: float) -> None:
    """Fill `work.jacobian` at the current state."""
    n = field.size
    present(work, time, work.state)
    _differentiate(field, 0, work)
    for i in range(n):
        for j in range(n):
            work.jacobian[i, j] = 0.0
    for entry in range(field.functions[0, ENTRIES]):
        if field.pattern[entry, 1] < n:
            value = work.derivatives[n + entry]
            work.jacobian[field.pattern[entry, 0], field.pattern[entry, 1]] = value


@inlined
def weigh(field: Field, work: Workspace) -> None:
    """Set `work.tolerances` for the step from `work.state` to `work.trial`.

    A companion column is measured against its own largest entry, each row in units of its state.
    Absent states are measured apart and without a floor: an infection's multiplier may be the
    product of a fall by twenty orders of magnitude and a rise by as many.
    """
    n, k = field.size, field.columns
    old, new, allowed = work.state, work.trial, work.tolerances
    for i in range(n):
        allowed[i] = larger(larger(magnitude(old[i]), magnitude(new[i])), work.floors[i])
    for c in range(field.controlled):
        ordinary, absent = 1e-2, 1e-60
        for i in range(n):
            entry = n + i * k + c
            size = larger(magnitude(old[entry]), magnitude(new[entry])) / allowed[i]
            if work.roles[i] == ABSENT:
                absent = larger(absent, size)
            else:
                ordinary = larger(ordinary, size)
        # The columns' error is mostly that of their first, fast transient, which decays with it.
        slack = 10 * ordinary
        for i in range(n):
            allowed[n + i * k + c] = allowed[i] * (absent if work.roles[i] == ABSENT else slack)


@small_kernel
def differentiate(
    functions: Integers, pattern: Integers, constants: Array, states: Array, room: Array,
    rates: Array, derivatives: Array,
) -> bool:  # fmt: skip
    """Evaluate an autonomous field at each row of `states`, and say whether all is finite.

    `constants` has one row, or one for each. `derivatives` must be zero, and `room` must have
    space for the inputs and outputs of SPARSE.
    """
    (count, n), fixed = states.shape, constants.shape[1]
    outputs, check = room[1 + fixed + n :], 0.0
    for row in range(count):
        room[0] = 0.0
        for i in range(fixed):
            room[1 + i] = constants[row if len(constants) > 1 else 0, i]
        for i in range(n):
            room[1 + fixed + i] = states[row, i]
        call(functions[0, SPARSE], outputs.ctypes.data, room.ctypes.data, functions[0, SPARSE_DATA])
        for i in range(n):
            rates[row, i] = outputs[i]
        for entry in range(functions[0, ENTRIES]):
            derivatives[row, pattern[entry, 0], pattern[entry, 1]] = outputs[n + entry]
        for i in range(n + functions[0, ENTRIES]):
            check += 0.0 * outputs[i]
    return check == 0
