"""The memory of one integration, for one trajectory or for one in each SIMD lane."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurc.numerics.jit.decorators import source_inlined
from bifurc.numerics.ode.tableaus import EXPLICIT_STAGES, IMPLICIT_STAGES, SHIFTS

_Array = NDArray[np.float64]

# The entries of `Workspace.control`: the next step to try, whether it is implicit, the steps until
# the next stiffness test and between two such tests, and the steps tried by each method.
STEP, IS_STIFF, UNTIL_STIFFNESS_TEST, STIFFNESS_INTERVAL, EXPLICIT_STEPS, IMPLICIT_STEPS = range(6)
_CONTROL_ENTRIES = 6

_SINGLE_VECTORS = 5  # state, trial, tolerances, lows and highs
VECTORS = _SINGLE_VECTORS + EXPLICIT_STAGES + 1


class Workspace(NamedTuple):
    """Everything that an integration writes to. Each call has its own, so threads share nothing.

    There are n states, and m = n (1 + k) entries in the integrated vector y. In the SIMD driver
    the entries of the first eight arrays are SIMD numbers, and Radau's arrays are empty.
    """

    inputs: _Array  # [t, constants, y], which generated code reads
    derivatives: _Array  # [f, nonzero derivatives of f], which the sparse form writes
    state: _Array  # (m,) y at the start of the step
    trial: _Array  # (m,) y at its end
    slopes: _Array  # (13, m) y' at the stages; the first row is at `state`, the last at `trial`
    tolerances: _Array  # (m,) the error allowed, over the relative tolerance; 0 for any error
    lows: _Array  # (n,) the least value of each state so far
    highs: _Array  # (n,) and the greatest
    floors: _Array  # (n,) below these sizes the error is absolute
    roles: NDArray[np.int64]  # (n,) ORDINARY or ABSENT
    stages: _Array  # (5, m) Radau's stage increments
    jacobian: _Array  # (n, n)
    factors: NDArray[np.complex128]  # (3, n, n) LU factors of Radau's shifted Jacobians
    pivots: NDArray[np.int64]  # (3, n)
    transformed: NDArray[np.complex128]  # (3, m) Newton corrections in Radau's eigenbasis
    control: _Array  # what the step-size controller remembers


@source_inlined
def workspace_on(
    vectors: Any, inputs: Any, derivatives: Any, constants: _Array, floors: _Array,
    roles: NDArray[np.int64], with_radau: bool,
) -> Workspace:  # fmt: skip
    """Build a workspace around zeroed arrays of plain or of SIMD numbers.

    `vectors` has the shape (`VECTORS`, m). `constants` begins with room for the timetable's levels.
    """
    for i in range(len(constants)):
        inputs[1 + i] = constants[i]
    n, m = len(roles), vectors.shape[1]
    stages, systems = (IMPLICIT_STAGES, len(SHIFTS)) if with_radau else (0, 0)
    return Workspace(
        inputs, derivatives, vectors[0], vectors[1], vectors[_SINGLE_VECTORS:], vectors[2],
        vectors[3, :n], vectors[4, :n], floors.copy(), roles,
        np.zeros((stages, m)), np.zeros((n if with_radau else 0, n)),
        np.zeros((systems, n, n), np.complex128), np.zeros((systems, n), np.int64),
        np.zeros((systems, m), np.complex128), np.zeros(_CONTROL_ENTRIES),
    )  # fmt: skip
