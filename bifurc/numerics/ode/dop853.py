"""One step of the explicit method, DOP853, for one trajectory or for one in each lane."""

from __future__ import annotations

import math

from bifurc.numerics.jit.decorators import inner
from bifurc.numerics.jit.simd_types import (
    any_positive,
    choose,
    larger,
    magnitude,
    multiply_add,
    root,
)
from bifurc.numerics.ode.field import Field, Workspace, evaluate, weigh
from bifurc.numerics.ode.tableaus import (
    ERROR_OF_ORDER_3,
    ERROR_OF_ORDER_5,
    EXPLICIT_MATRIX,
    EXPLICIT_NODES,
    EXPLICIT_STAGES,
)


@inner
def dop853_step(field: Field, work: Workspace, time: float, step: float, tolerance: float) -> float:
    """Fill `work.trial` and its slope. Return the error estimate in units of the tolerance."""
    state, slopes = work.state, work.slopes
    length = len(state)
    stage = work.inputs[len(work.inputs) - length :]
    for s in range(1, EXPLICIT_STAGES + 1):
        work.inputs[0] = time + EXPLICIT_NODES[s] * step
        # Sums of fixed length unroll. Late stages give no weight to the second and third slopes.
        weights = EXPLICIT_MATRIX[s]
        for i in range(length):
            total = multiply_add(weights[3], slopes[3, i], weights[0] * slopes[0, i])
            if s > 4:
                for j in range(4, 8):
                    total = multiply_add(weights[j], slopes[j, i], total)
            else:
                for j in range(1, 3):
                    total = multiply_add(weights[j], slopes[j, i], total)
            if s > 8:
                for j in range(8, EXPLICIT_STAGES):
                    total = multiply_add(weights[j], slopes[j, i], total)
            stage[i] = multiply_add(step, total, state[i])
        evaluate(field, 0, work, s)
    for i in range(length):
        work.trial[i] = stage[i]
    weigh(field, work)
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
    error = step * fifth / root((fifth + 0.01 * third) * field.size + 1e-300) / tolerance
    finite = 1 + 0.0 * error + check
    if any_positive(choose(finite, 0.0, 1.0)):
        # Stale NaNs would otherwise reach the next attempt through the weights that are zero.
        for s in range(1, EXPLICIT_STAGES):
            for i in range(length):
                slopes[s, i] = 0.0
    return choose(finite, error, math.inf)


@inner
def reach_of_step(work: Workspace) -> float:
    """The last step times the fastest rate that it felt, from its two evaluations at the end."""
    rise = run = 0.0
    for i in range(len(work.state)):
        if any_positive(work.tolerances[i]):
            gap = 0.0
            for j in range(EXPLICIT_STAGES):
                gap += (EXPLICIT_MATRIX[-1, j] - EXPLICIT_MATRIX[-2, j]) * work.slopes[j, i]
            change = work.slopes[EXPLICIT_STAGES, i] - work.slopes[EXPLICIT_STAGES - 1, i]
            rise = larger(rise, magnitude(change) / work.tolerances[i])
            run = larger(run, magnitude(gap) / work.tolerances[i])
    return rise / (run + 1e-300)
