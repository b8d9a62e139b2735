"""Integrating a list of time segments in one compiled call."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bifurc.numerics.jit.decorators import kernel
from bifurc.numerics.ode.batch import Batch, begin_row, end_row
from bifurc.numerics.ode.field import ENTRIES, Array, Field, Integers, Workspace
from bifurc.numerics.ode.simd_driver import GIVEN_UP, integrate_simd
from bifurc.numerics.ode.stepping import (
    CONTROL_ENTRIES,
    DONE,
    EXPLICIT_STEPS,
    IMPLICIT_STEPS,
    PATIENCE,
    STEP,
    UNTIL_REVIEW,
    Timetable,
    advance,
    first_patience,
)
from bifurc.numerics.ode.tableaus import EXPLICIT_STAGES, IMPLICIT_STAGES, SHIFTS


class Segments(NamedTuple):
    """What `integrate` found, one row for each segment.

    Attributes
    ----------
    status, finished
        Why it stopped, and how many segments are valid.
    units
        The size of each state at the start.
    columns
        The companion columns at the end of each segment.
    extremes
        The least and the greatest value of each state, over all segments.
    """

    status: int
    finished: int
    ends: Array
    slopes: Array
    units: Array
    columns: Array
    extremes: Array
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
    control[UNTIL_REVIEW] = control[PATIENCE] = first_patience(n)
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
    ends: Array, slopes: Array, units: Array, columns: Array, extremes: Array,
) -> tuple[int, int, float, float]:  # fmt: skip
    n = len(roles)
    field = Field(functions, pattern, n, k, controlled)
    timetable = Timetable(breaks, levels, pulses, longest_step)
    rows = Batch(constants, starts, times, floors, ends, slopes, units, columns)
    work = workspace(field, constants[0], floors, roles)
    for i in range(n):
        work.lows[i] = work.highs[i] = starts[0, i]
    status, finished = DONE, 0
    for row in range(len(times)):
        begin_row(rows, row, work.state, work.inputs)
        start, stop = times[row, 0], times[row, 1]
        status = advance(field, timetable, work, start, stop, tolerance, most_steps)
        end_row(rows, row, work.state, work.slopes[0])
        if status != DONE:
            break
        finished += 1
    for i in range(n):
        extremes[0, i], extremes[1, i] = work.lows[i], work.highs[i]
    return status, finished, work.control[EXPLICIT_STEPS], work.control[IMPLICIT_STEPS]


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
    in_lanes: Integers | None = None,
) -> Segments:
    """Integrate each segment from its own start.

    Parameters
    ----------
    constants
        One row, or one for each segment.
    starts
        One row for each segment. A row that begins with NaN goes on from the previous end. Rows
        hold either the whole vector, or the state alone: then the columns start as the identity.
    times
        Rows ``(start, stop)``.
    floors
        Below its floor a state's error is absolute, not relative.
    in_lanes
        Like `field.functions`, for lanes. The segments are then tried abreast first.
    """
    functions, pattern, n, k, controlled = field
    shape = count, _ = len(times), n
    results = (
        np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros((count, n, k)), np.zeros((2, n))
    )  # fmt: skip
    # Plain arguments, because Numba takes ten times longer to recognise a named tuple.
    arguments = (
        pattern, k, controlled, *timetable, constants, starts, times, floors, roles, tolerance,
        most_steps, *results,
    )  # fmt: skip
    if in_lanes is not None and (steps := integrate_simd(in_lanes, *arguments)) != GIVEN_UP:
        return Segments(DONE, count, *results, steps, 0)
    status, finished, explicit, implicit = _integrate(functions, *arguments)
    return Segments(status, finished, *results, explicit, implicit)
