"""One step of the explicit method, DOP853, for one trajectory or for one in each SIMD lane.

The stages are k_s = f(t + c_s h, y + h sum_j a_sj k_j), and the last of them is the slope at the
new point. Embedded formulas of orders 5 and 3 give the error estimate

    h |e_5|^2 / sqrt(|e_5|^2 + 0.01 |e_3|^2),

which shrinks like h^8. See Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I,
2nd edition (1993), section II.10.
"""

from __future__ import annotations

import math

from bifurc.numerics.jit.decorators import source_inlined, subroutine
from bifurc.numerics.jit.simd_types import (
    any_positive,
    choose,
    larger,
    magnitude,
    multiply_add,
    root,
)
from bifurc.numerics.ode.field import Array, Field, evaluate, set_tolerances
from bifurc.numerics.ode.tableaus import (
    ERROR_OF_ORDER_3,
    ERROR_OF_ORDER_5,
    EXPLICIT_MATRIX,
    EXPLICIT_NODES,
    EXPLICIT_STAGES,
)
from bifurc.numerics.ode.workspace import Workspace

_THIRD_ORDER_WEIGHT = 0.01  # as in the formula above
_TINY = 1e-300  # added to a divisor, so that 0/0 is 0


@source_inlined
def _write_stage(work: Workspace, s: int, first: int, last: int, step: float, stage: Array) -> None:
    """The argument of stage s, from the slopes 0 and 3, and those from `first` up to `last`."""
    weights, slopes = EXPLICIT_MATRIX[s], work.slopes
    for i in range(len(stage)):
        total = multiply_add(weights[3], slopes[3, i], weights[0] * slopes[0, i])
        for j in range(first, last):
            total = multiply_add(weights[j], slopes[j, i], total)
        stage[i] = multiply_add(step, total, work.state[i])


@subroutine
def dop853_step(field: Field, work: Workspace, time: float, step: float, tolerance: float) -> float:
    """Fill `work.trial` and its slope. Return the error estimate in units of the tolerance."""
    slopes, length = work.slopes, len(work.state)
    stage = work.inputs[len(work.inputs) - length :]
    for s in range(1, EXPLICIT_STAGES + 1):
        work.inputs[0] = time + EXPLICIT_NODES[s] * step
        # Sums of fixed length unroll. Late stages give no weight to the second and third slopes.
        if s <= 4:
            _write_stage(work, s, 1, 3, step, stage)
        elif s <= 8:
            _write_stage(work, s, 4, 8, step, stage)
        else:
            _write_stage(work, s, 4, EXPLICIT_STAGES, step, stage)
        evaluate(field, 0, work, s)
    for i in range(length):
        work.trial[i] = stage[i]
    set_tolerances(field, work)
    fifth = third = check = 0.0
    for i in range(length):
        check += 0.0 * slopes[EXPLICIT_STAGES, i]
        if any_positive(work.tolerances[i]):
            high, low = ERROR_OF_ORDER_5[0] * slopes[0, i], ERROR_OF_ORDER_3[0] * slopes[0, i]
            for j in range(5, EXPLICIT_STAGES):  # the weights between are zero
                high = multiply_add(ERROR_OF_ORDER_5[j], slopes[j, i], high)
                low = multiply_add(ERROR_OF_ORDER_3[j], slopes[j, i], low)
            weight = 1 / work.tolerances[i]
            high, low = high * weight, low * weight
            fifth, third = fifth + high * high, third + low * low
    divisor = root((fifth + _THIRD_ORDER_WEIGHT * third) * field.size + _TINY)
    error = step * fifth / divisor / tolerance
    finite = 1 + 0.0 * error + check
    if any_positive(choose(finite, 0.0, 1.0)):
        # Stale NaNs would otherwise reach the next attempt through the weights that are zero.
        for s in range(1, EXPLICIT_STAGES):
            for i in range(length):
                slopes[s, i] = 0.0
    return choose(finite, error, math.inf)


@subroutine
def scaled_spectral_radius(work: Workspace) -> float:
    """An estimate of h |lambda| for the dominant eigenvalue, from the last step's stages.

    The last two stages are both at t + h, so |k_13 - k_12| / |y_13 - y_12| is a difference quotient
    of f. This is the stiffness test of Hairer and Wanner, volume II, section IV.2.
    """
    rise = run = 0.0
    for i in range(len(work.state)):
        if any_positive(work.tolerances[i]):
            gap = 0.0
            for j in range(EXPLICIT_STAGES):
                gap += (EXPLICIT_MATRIX[-1, j] - EXPLICIT_MATRIX[-2, j]) * work.slopes[j, i]
            change = work.slopes[EXPLICIT_STAGES, i] - work.slopes[EXPLICIT_STAGES - 1, i]
            rise = larger(rise, magnitude(change) / work.tolerances[i])
            run = larger(run, magnitude(gap) / work.tolerances[i])
    return rise / (run + _TINY)
