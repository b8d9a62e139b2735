"""One step of the implicit method, Radau IIA with five stages and order 9.

The stage increments Z_s = y(t + c_s h) - y(t) solve the collocation equations

    sum_j D_sj Z_j / h = f(t + c_s h, y + Z_s),    D = `SLOPES_AT_NODES`,

by a simplified Newton method with the Jacobian J at the start of the step. In the eigenbasis of D
it splits into n by n systems (mu/h - J) w = r, one for each real eigenvalue or conjugate pair mu.
The same factors serve the state and every variational column, since the columns' dependence on
the state only delays their convergence by one iteration. See Hairer and Wanner, Solving Ordinary
Differential Equations II, 2nd edition (1996), section IV.8.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from bifurc.numerics.jit.decorators import inlined, source_inlined, subroutine
from bifurc.numerics.ode.field import Field, evaluate, set_inputs, set_tolerances, update_jacobian
from bifurc.numerics.ode.tableaus import (
    EXPLICIT_STAGES,
    FROM_EIGENBASIS,
    IMPLICIT_NODES,
    IMPLICIT_STAGES,
    SHIFTS,
    SLOPE_AT_START,
    SLOPES_AT_NODES,
    TO_EIGENBASIS,
)
from bifurc.numerics.ode.workspace import Workspace

_MOST_ITERATIONS = 16  # a shorter step is cheaper than more of them
_NEWTON_TOLERANCE = 0.03  # of the step's tolerance, so that the iteration adds little to its error
# After the first iterations, in which the columns lag, a correction that shrinks less has stalled.
_FIRST_JUDGED_ITERATION = 3
_SLOWEST_CONTRACTION = 0.8
_STALLED_TOLERANCE = 10  # of the step's tolerance; a stall below it is put down to rounding
# The error estimate has order 5 and the method order 9, so the estimate may reach tolerance^0.8.
_TOLERANCE_EXPONENT = 0.8


@subroutine
def _factor(work: Workspace, index: int, shift: complex) -> None:
    """LU factors of ``shift - jacobian``. Pivots are chosen with each row in its state's units."""
    lu, n = work.factors[index], len(work.jacobian)
    units = work.slopes[1]
    for i in range(n):
        units[i] = work.tolerances[i]
        for j in range(n):
            lu[i, j] = -work.jacobian[i, j]
        lu[i, i] += shift
    for j in range(n):
        pivot, largest = j, 0.0
        for i in range(j, n):
            size = (abs(lu[i, j].real) + abs(lu[i, j].imag)) / units[i]
            if size > largest:
                pivot, largest = i, size
        work.pivots[index, j] = pivot
        units[j], units[pivot] = units[pivot], units[j]
        for c in range(n):
            lu[j, c], lu[pivot, c] = lu[pivot, c], lu[j, c]
        lu[j, j] = lu[j, j].conjugate() * (1 / (lu[j, j].real ** 2 + lu[j, j].imag ** 2))
        for i in range(j + 1, n):
            lu[i, j] *= lu[j, j]
            if lu[i, j] != 0:
                for c in range(j + 1, n):
                    lu[i, c] -= lu[i, j] * lu[j, c]


@inlined
def _subtract_row(block: NDArray[np.complex128], k: int, i: int, j: int, factor: complex) -> None:
    """From row i, a multiple of row j. With unsigned indices the loop vectorises."""
    target, source = np.uintp(i * k), np.uintp(j * k)
    for c in range(k if factor != 0 else 0):
        block[target + np.uintp(c)] -= factor * block[source + np.uintp(c)]


@subroutine
def _substitute(work: Workspace, index: int, block: NDArray[np.complex128], k: int) -> None:
    """Solve in place for an n by k block, stored row by row."""
    lu, n = work.factors[index], len(work.jacobian)
    for i in range(n):
        other = work.pivots[index, i]
        for c in range(k):
            block[i * k + c], block[other * k + c] = block[other * k + c], block[i * k + c]
    for i in range(n):
        for j in range(i):
            _subtract_row(block, k, i, j, lu[i, j])
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            _subtract_row(block, k, i, j, lu[i, j])
        for c in range(k):
            block[i * k + c] *= lu[i, i]


@source_inlined
def _solve(field: Field, work: Workspace, index: int) -> None:
    _substitute(work, index, work.transformed[index, : field.size], 1)
    _substitute(work, index, work.transformed[index, field.size :], field.columns)


@source_inlined
def _iterate(field: Field, work: Workspace, time: float, step: float) -> float:
    """One Newton iteration on the stage increments. Return the relative size of the change."""
    stages, slopes, length = work.stages, work.slopes, len(work.state)
    for s in range(IMPLICIT_STAGES):
        for i in range(length):
            work.trial[i] = work.state[i] + stages[s, i]
        set_inputs(work, time + IMPLICIT_NODES[s] * step, work.trial)
        evaluate(field, 0, work, 1 + s)
        for i in range(length):
            for j in range(IMPLICIT_STAGES):
                slopes[1 + s, i] -= SLOPES_AT_NODES[s, j] * stages[j, i] / step
    for e in range(len(SHIFTS)):
        for i in range(length):
            total = 0j
            for s in range(IMPLICIT_STAGES):
                total += TO_EIGENBASIS[e, s] * slopes[1 + s, i]
            work.transformed[e, i] = total
        _solve(field, work, e)
    for i in range(length):
        for s in range(IMPLICIT_STAGES):
            change = 0.0
            for e in range(len(SHIFTS)):
                change += (FROM_EIGENBASIS[s, e] * work.transformed[e, i]).real
            stages[s, i] += change
            slopes[1 + s, i] = change
        work.trial[i] = work.state[i] + stages[-1, i]
    set_tolerances(field, work)
    squares = 0.0
    for i in range(length):
        for s in range(IMPLICIT_STAGES if work.tolerances[i] > 0 else 0):
            squares += (slopes[1 + s, i] / work.tolerances[i]) ** 2
    return math.sqrt(squares / (IMPLICIT_STAGES * field.size))


@subroutine
def radau_step(field: Field, work: Workspace, time: float, step: float, tolerance: float) -> float:
    """Fill `work.trial` and its slope. Return the error estimate in units of the tolerance."""
    length = len(work.state)
    update_jacobian(field, work, time)
    for i in range(length):
        work.trial[i] = work.state[i]
        for s in range(IMPLICIT_STAGES):
            work.stages[s, i] = 0.0
    set_tolerances(field, work)
    for e in range(len(SHIFTS)):
        _factor(work, e, SHIFTS[e] * (1 / step))
    previous, converged = math.inf, False
    for iteration in range(_MOST_ITERATIONS):
        change = _iterate(field, work, time, step)
        stalled = (
            iteration >= _FIRST_JUDGED_ITERATION and not change < _SLOWEST_CONTRACTION * previous
        )
        converged = change < (_STALLED_TOLERANCE if stalled else _NEWTON_TOLERANCE) * tolerance
        if converged or stalled:
            break
        previous = change
    error = math.inf
    if converged:
        # The residual of the collocation polynomial at the start, with its stiff part damped.
        for i in range(length):
            residual = work.slopes[0, i]
            for s in range(IMPLICIT_STAGES):
                residual -= SLOPE_AT_START[s] * work.stages[s, i] / step
            work.transformed[0, i] = residual
        _solve(field, work, 0)
        set_inputs(work, time + step, work.trial)
        evaluate(field, 0, work, EXPLICIT_STAGES)
        squares = 0.0
        for i in range(length):
            squares += 0.0 * work.slopes[EXPLICIT_STAGES, i]
            if work.tolerances[i] > 0:
                squares += (work.transformed[0, i].real / work.tolerances[i]) ** 2
        error = math.sqrt(squares / field.size) / tolerance**_TOLERANCE_EXPONENT
    for s in range(1, 1 + IMPLICIT_STAGES):
        for i in range(length):
            work.slopes[s, i] = 0.0
    return error if math.isfinite(error) else math.inf
