"""Integrating a list of time segments in one compiled call."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bifurc.numerics.field import ENTRIES, Array, Field, Integers, Workspace
from bifurc.numerics.jit import interruptibly, kernel
from bifurc.numerics.stepping import (
    CONTROL_ENTRIES,
    DONE,
    EXPLICIT_STEPS,
    IMPLICIT_STEPS,
    PATIENCE,
    STEP,
    UNTIL_REVIEW,
    Timetable,
    advance,
)
from bifurc.numerics.tableaus import EXPLICIT_STAGES, IMPLICIT_STAGES, SHIFTS


class Segments(NamedTuple):
    """What `integrate` found, one row for each segment.

    Attributes
    ----------
    status, finished
        Why it stopped, and how many segments are valid.
    columns
        The companion columns at the end of each segment.
    units
        The size of each state at the start, by which the identity columns were scaled.
    """

    status: int
    finished: int
    ends: Array
    columns: Array
    slopes: Array
    units: Array
    lows: Array
    highs: Array
    explicit_steps: float
    implicit_steps: float


@kernel
def workspace(field: Field, constants: Array, floors: Array, roles: Integers) -> Workspace:
    """Allocate what a run needs. `constants` begins with room for the timetable's levels."""
    n = field.size
    length = n * (1 + field.columns)
    inputs = np.zeros(1 + len(constants) + length)
    for i in range(len(constants)):
        inputs[1 + i] = constants[i]
    entries = 0
    for function in range(len(field.functions)):
        entries = max(entries, field.functions[function, ENTRIES])
    control = np.zeros(CONTROL_ENTRIES)
    control[STEP] = math.inf
    control[UNTIL_REVIEW] = control[PATIENCE] = 60 + 5 * n
    return Workspace(
        inputs, np.zeros(n + entries), np.zeros(length), np.zeros(length),
        np.zeros((EXPLICIT_STAGES + 1, length)), np.zeros(length), floors.copy(), roles,
        np.zeros(n), np.zeros(n), np.zeros((IMPLICIT_STAGES, length)), np.zeros((n, n)),
        np.zeros((len(SHIFTS), n, n), np.complex128), np.zeros((len(SHIFTS), n), np.int64),
        np.zeros((len(SHIFTS), length), np.complex128), control,
    )  # fmt: skip


@kernel
def _integrate(
    functions: Integers, pattern: Integers, k: int, controlled: int,
    breaks: Array, levels: Array, pulses: Integers, longest_step: float,
    constants: Array, starts: Array, times: Array, floors: Array, roles: Integers,
    tolerance: float, most_steps: int,
) -> tuple[int, int, Array, Array, float, float]:  # fmt: skip
    count, n = len(times), len(roles)
    field = Field(functions, pattern, n, k, controlled)
    timetable = Timetable(breaks, levels, pulses, longest_step)
    work = workspace(field, constants, floors[0], roles)
    rows, columns = np.zeros((5, count, n)), np.zeros((count, n, k))
    state, status, finished = work.state, DONE, 0
    for s in range(count):
        if not math.isnan(starts[s, 0]):
            for i in range(starts.shape[1]):
                state[i] = starts[s, i]
        for i in range(n):
            work.floors[i] = floors[min(s, len(floors) - 1), i]
            work.lows[i] = work.highs[i] = state[i]
            rows[2, s, i] = max(abs(state[i]), work.floors[i])
            for c in range(k if starts.shape[1] == n else 0):
                state[n + i * k + c] = rows[2, s, i] if c == i else 0.0
        status = advance(field, timetable, work, times[s, 0], times[s, 1], tolerance, most_steps)
        for i in range(n):
            rows[0, s, i], rows[1, s, i] = state[i], work.slopes[0, i]
            rows[3, s, i], rows[4, s, i] = work.lows[i], work.highs[i]
            for c in range(k):
                columns[s, i, c] = state[n + i * k + c]
        if status != DONE:
            break
        finished += 1
    steps = work.control
    return status, finished, rows, columns, steps[EXPLICIT_STEPS], steps[IMPLICIT_STEPS]


def integrate(
    field: Field,
    timetable: Timetable,
    constants: Array,
    starts: Array,
    times: Array,
    *,
    floors: Array,
    roles: Integers,
    tolerance: float,
    most_steps: int = 200_000,
) -> Segments:
    """Integrate each segment from its own start.

    Parameters
    ----------
    starts
        One row for each segment. A row that begins with NaN goes on from the previous end. Rows
        hold either the whole vector, or the state alone: then the columns start as the identity,
        scaled by the state's size.
    times
        Rows ``(start, stop)``.
    floors
        Below its floor a state's error is absolute, not relative. One row, or one for each segment.
    """
    # Plain arguments, because Numba takes ten times longer to recognise a named tuple.
    status, finished, rows, columns, explicit, implicit = interruptibly(
        _integrate, field.functions, field.pattern, field.columns, field.controlled, *timetable,
        constants, starts, times, floors, roles, tolerance, most_steps,
    )  # fmt: skip
    ends, slopes, units, lows, highs = rows
    return Segments(status, finished, ends, columns, slopes, units, lows, highs, explicit, implicit)
