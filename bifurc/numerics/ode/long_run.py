"""Long runs in one compiled call: leg after leg, each to a given time or to a section."""

from __future__ import annotations

import math

import numpy as np

from bifurc.numerics.jit.decorators import inner, kernel, source_inlined
from bifurc.numerics.ode.field import Array, Field, Integers, Workspace
from bifurc.numerics.ode.rescaling import (
    GROWTH,
    HIGH,
    LOG_LOW,
    LOW,
    RECORD_ROWS,
    Rescaling,
    left_its_range,
    note_piece,
    orthonormalize,
    renew_carries,
    repeats,
)
from bifurc.numerics.ode.segments import workspace
from bifurc.numerics.ode.stepping import (
    DONE,
    EXPLICIT_STEPS,
    IMPLICIT_STEPS,
    STEP,
    TOO_MANY_STEPS,
    Timetable,
    advance,
)

# Further reasons to stop, after those of `stepping`.
REPEATED, NO_RETURN = -1, -2

LONGEST_LAG = 64
_LEGS_BETWEEN_CHECKS = 8


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inner
def _height(section: Array, work: Workspace) -> float:
    """Above the section, whose coefficients are of the states, then of their rates, then of 1."""
    n, height = len(work.lows), section[-1]
    for i in range(n):
        height += section[i] * work.state[i] + section[n + i] * work.slopes[0, i]
    return height


@source_inlined
def _piece(
    field: Field, timetable: Timetable, work: Workspace, saved: Array, start: float, stop: float,
    tolerance: float, most_steps: int,
) -> int:  # fmt: skip
    """Integrate from the saved vector, with fresh extremes."""
    _copy(saved, work.state)
    for i in range(field.size):
        work.lows[i] = work.highs[i] = saved[i]
    return advance(field, timetable, work, start, stop, tolerance, most_steps)


@source_inlined
def _leg_to_time(
    field: Field, timetable: Timetable, work: Workspace, rescaling: Rescaling, saved: Array,
    record: Array, start: float, stop: float, length: float, normalize: bool,
    tolerance: float, most_steps: int,
) -> tuple[int, float]:  # fmt: skip
    """Go in pieces as long as the ledger allows. Return the status and the next piece's length."""
    time, shortest = start, 1e-7 * (stop - start)
    while time < stop:
        end = stop if time + 1.2 * length >= stop else time + length
        _copy(work.state, saved)
        status = _piece(field, timetable, work, saved, time, end, tolerance, most_steps)
        if status != TOO_MANY_STEPS and end - time > shortest and left_its_range(rescaling, work):
            _copy(saved, work.state)
            length = (end - time) / 4
            continue
        note_piece(rescaling, work, record)
        if status != DONE:
            return status, length
        renew_carries(field, rescaling, work)
        stretch = orthonormalize(field, rescaling, work, record[GROWTH]) if normalize else 0.0
        length = min(1.5 * length, max(3 * (end - time) / stretch, shortest), stop - start)
        time = end
    return DONE, length


@source_inlined
def _leg_to_section(
    field: Field, timetable: Timetable, work: Workspace, rescaling: Rescaling, saved: Array,
    record: Array, section: Array, earliest: float, normalize: bool,
    tolerance: float, most_steps: int,
) -> tuple[int, float]:  # fmt: skip
    """Go step by step to the next rising crossing. Return the status and the time taken."""
    time, below = 0.0, 0.0
    while True:
        length = work.control[STEP]
        if length > 1e30:  # the steps grow for ever at an equilibrium
            return NO_RETURN, time
        _copy(work.state, saved)
        status = _piece(field, timetable, work, saved, 0.0, length, tolerance, most_steps)
        above, step = _height(section, work), work.control[STEP]
        crossed = below < 0 <= above and time + length > earliest
        low, high, last = 0.0, length, 0.0
        for _ in range(40 if crossed and status == DONE else 0):  # the Illinois method
            previous, length = length, (low * above - high * below) / (above - below)
            status = _piece(field, timetable, work, saved, 0.0, length, tolerance, 2 * most_steps)
            height = _height(section, work)
            if height == 0 or abs(length - previous) < 1e-9 * step:
                break
            if height < 0:
                low, below, above = length, height, above / 2 if last < 0 else above
            else:
                high, above, below = length, height, below / 2 if last > 0 else below
            last = height
        work.control[STEP], below = step, above
        note_piece(rescaling, work, record)
        if status != DONE:
            return (NO_RETURN if status == TOO_MANY_STEPS else status), time
        time += length
        renew_carries(field, rescaling, work)
        if normalize:
            orthonormalize(field, rescaling, work, record[GROWTH])
        if crossed:
            return DONE, time


@kernel
def run_legs(
    functions: Integers, pattern: Integers, k: int,
    breaks: Array, levels: Array, pulses: Integers, longest_step: float,
    constants: Array, floors: Array, roles: Integers,
    leaders: Integers, carries: Integers, sizes: Array, expansion: Array,
    vector: Array, times: Array, section: Array, count: int, normalize: bool, threshold: float,
    tolerance: float, most_steps: int,
) -> tuple[int, int, Array, Array, float]:  # fmt: skip
    """Carry `vector` and `carries` through `count` legs, in place.

    Parameters
    ----------
    times
        Without a `section`, the ends of the legs; two ends serve for every leg. With one, the
        shortest time of a return and a first step.
    normalize
        Whether the `k` companion columns are kept orthonormal.
    threshold
        If positive, stop once the ends of the legs repeat this closely.
    most_steps
        For each leg.

    Returns
    -------
    status, finished, records, durations, steps
        After a failure, the record that follows the finished ones says how far the leg came.
    """
    n = len(roles)
    field = Field(functions, pattern, n, k, k)
    timetable = Timetable(breaks, levels, pulses, longest_step)
    rescaling = Rescaling(leaders, carries, sizes, expansion)
    work = workspace(field, constants, floors, roles)
    records, durations = np.zeros((count, RECORD_ROWS, n)), np.zeros(count)
    _copy(vector, work.state)
    renew_carries(field, rescaling, work)
    length = (times[1] - times[0]) / (64 if normalize else 1)
    if len(section):
        work.control[STEP] = times[1]
    status, finished, steps = DONE, 0, 0.0
    while finished < count and status == DONE:
        record = records[finished]
        for i in range(n):
            record[LOW, i], record[HIGH, i], record[LOG_LOW, i] = math.inf, -math.inf, math.inf
        if len(section):
            status, durations[finished] = _leg_to_section(
                field, timetable, work, rescaling, vector, record, section, times[0], normalize,
                tolerance, most_steps,
            )  # fmt: skip
        else:
            at = finished if len(times) > 2 else 0
            durations[finished] = times[at + 1] - times[at]
            status, length = _leg_to_time(
                field, timetable, work, rescaling, vector, record, times[at], times[at + 1], length,
                normalize, tolerance, most_steps,
            )  # fmt: skip
        steps += work.control[EXPLICIT_STEPS] + work.control[IMPLICIT_STEPS]
        work.control[EXPLICIT_STEPS] = work.control[IMPLICIT_STEPS] = 0
        if status != DONE:
            break
        finished += 1
        if threshold > 0 and finished % _LEGS_BETWEEN_CHECKS == 0:
            for lag in range(1, min(finished // 2, LONGEST_LAG) + 1):
                if repeats(rescaling, record, records[finished - 1 - lag], threshold):
                    status = REPEATED
    _copy(work.state, vector)
    return status, finished, records, durations, steps
