"""One step of the explicit method, DOP853."""

from __future__ import annotations

import math

from bifurc.numerics.field import Field, Workspace, evaluate, weigh
from bifurc.numerics.jit import inner
from bifurc.numerics.tableaus import (
    ERROR_OF_ORDER_3,
    ERROR_OF_ORDER_5,
    EXPLICIT_MATRIX,
    EXPLICIT_NODES,
    EXPLICIT_STAGES,
)


@inner
def explicit_step(
    field: Field, work: Workspace, time: float, step: float, tolerance: float
) -> float:
    """Fill `work.trial` and its slope. Return the error estimate in units of the tolerance."""
    state, slopes = work.state, work.slopes
    length = len(state)
    stage = work.inputs[len(work.inputs) - length :]
    for s in range(1, EXPLICIT_STAGES + 1):
        work.inputs[0] = time + EXPLICIT_NODES[s] * step
        # A sum of fixed length unrolls, which beats skipping the weights that are zero.
        weights = EXPLICIT_MATRIX[s]
        for i in range(length):
            total = 0.0
            for j in range(4):
                total += weights[j] * slopes[j, i]
            if s > 4:
                for j in range(4, 8):
                    total += weights[j] * slopes[j, i]
            if s > 8:
                for j in range(8, EXPLICIT_STAGES):
                    total += weights[j] * slopes[j, i]
            stage[i] = state[i] + step * total
        evaluate(field, 0, work, s)
    for i in range(length):
        work.trial[i] = stage[i]
    weigh(field, work)
    fifth = third = check = 0.0
    for i in range(length):
        check += 0.0 * slopes[EXPLICIT_STAGES, i]
        if work.tolerances[i] > 0:
            high = low = 0.0
            for j in range(EXPLICIT_STAGES):
                high += ERROR_OF_ORDER_5[j] * slopes[j, i]
                low += ERROR_OF_ORDER_3[j] * slopes[j, i]
            fifth += (high / work.tolerances[i]) ** 2
            third += (low / work.tolerances[i]) ** 2
    error = step * fifth / math.sqrt((fifth + 0.01 * third) * field.size + 1e-300) / tolerance
    if math.isfinite(error + check):
        return error
    # Stale NaNs would otherwise reach the next attempt through the weights that are zero.
    for s in range(1, EXPLICIT_STAGES + 1):
        for i in range(length):
            slopes[s, i] = 0.0
    return math.inf
