"""Long runs in one compiled call, as iterates of a return map.

The map is the flow from one given time to the next (a stroboscopic map), or from one crossing of
a section to the next (a Poincare map). An iterate is integrated in intervals, between which tiny
states are rescaled (`rescaling`), angles are wrapped (`wrapping`) and tangents are made orthonormal
(`lyapunov_qr`).
"""

from __future__ import annotations

import math

import numpy as np

from bifurc.numerics.jit.decorators import kernel, source_inlined, subroutine
from bifurc.numerics.ode.field import Array, Field, Integers
from bifurc.numerics.ode.lyapunov_qr import orthonormalize
from bifurc.numerics.ode.rescaling import (
    GROWTH,
    HIGH,
    LOG_LOW,
    LOW,
    RECORD_ROWS,
    Rescaling,
    left_its_range,
    record_extremes,
    repeats,
    rescale,
)
from bifurc.numerics.ode.stepping import DONE, TOO_MANY_STEPS, Timetable, advance, scalar_workspace
from bifurc.numerics.ode.workspace import EXPLICIT_STEPS, IMPLICIT_STEPS, STEP, Workspace
from bifurc.numerics.ode.wrapping import Wrapping, align, unwrap, wrap

# Further reasons to stop, after those of `stepping`.
REPEATED, NO_RETURN = -1, -2

LONGEST_LAG = 64  # the longest period, in iterates, that ends a run early: six doublings
_ITERATES_BETWEEN_CHECKS = 8  # so that comparing all lags costs little beside the integration

# The length of the intervals.
_FIRST_QR_INTERVALS = 64  # in one iterate, while the tangents' growth is still unknown
_LOG_GROWTH_BETWEEN_QR = 3  # tangents that part by no more than e^6 lose under three digits
_INTERVAL_GROWTH = 1.5  # at most, so that a calm season does not lead into too long an interval
_INTERVAL_CUT = 4  # after an interval in which a scaled group left its range
_INTERVAL_STRETCH = 1.2  # to reach the end of the iterate, rather than leave a sliver
_SHORTEST_INTERVAL = 1e-7  # of the iterate; a pulse leaves the range however short the interval

# The crossing of a section.
_ENDLESS_STEP = 1e30  # steps grow for ever at an equilibrium, which never returns
_MOST_CROSSING_ITERATIONS = 40  # a bound only, since the Illinois method converges superlinearly
_CROSSING_TOLERANCE = 1e-9  # of a step, for the last change of the crossing time


@subroutine
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@subroutine
def _height(section: Array, work: Workspace) -> float:
    """a.x + b.x' + c, for the section [a, b, c] of 2n + 1 coefficients."""
    n, height = len(work.lows), section[-1]
    for i in range(n):
        height += section[i] * work.state[i] + section[n + i] * work.slopes[0, i]
    return height


@source_inlined
def _flow_from_saved(
    field: Field, timetable: Timetable, work: Workspace, saved: Array, start: float, stop: float,
    tolerance: float, most_steps: int,
) -> int:  # fmt: skip
    """Integrate from the saved vector, with fresh extremes."""
    _copy(saved, work.state)
    for i in range(field.size):
        work.lows[i] = work.highs[i] = saved[i]
    return advance(field, timetable, work, start, stop, tolerance, most_steps)


@source_inlined
def _flow_to_time(
    field: Field, timetable: Timetable, work: Workspace, rescaling: Rescaling, saved: Array,
    record: Array, start: float, stop: float, length: float, normalize: bool,
    tolerance: float, most_steps: int,
) -> tuple[int, float]:  # fmt: skip
    """Go in intervals of about `length`. Return the status and the next interval's length."""
    time, shortest = start, _SHORTEST_INTERVAL * (stop - start)
    while time < stop:
        end = stop if time + _INTERVAL_STRETCH * length >= stop else time + length
        _copy(work.state, saved)
        status = _flow_from_saved(field, timetable, work, saved, time, end, tolerance, most_steps)
        if status != TOO_MANY_STEPS and end - time > shortest and left_its_range(rescaling, work):
            _copy(saved, work.state)
            length = (end - time) / _INTERVAL_CUT
            continue
        record_extremes(rescaling, work, record)
        if status != DONE:
            return status, length
        rescale(field, rescaling, work)
        stretch = orthonormalize(field, rescaling, work, record[GROWTH]) if normalize else 0.0
        allowed = max(_LOG_GROWTH_BETWEEN_QR * (end - time) / stretch, shortest)
        length = min(_INTERVAL_GROWTH * length, allowed, stop - start)
        time = end
    return DONE, length


@source_inlined
def _flow_to_section(
    field: Field, timetable: Timetable, work: Workspace, rescaling: Rescaling, saved: Array,
    record: Array, section: Array, wrapping: Wrapping, earliest: float, normalize: bool,
    tolerance: float, most_steps: int,
) -> tuple[int, float]:  # fmt: skip
    """Go step by step to the next rising crossing. Return the status and the time taken."""
    time, below, pitch, height = 0.0, 0.0, 0.0, section[-1]
    for i in range(field.size if len(wrapping.moves) else 0):
        pitch += section[i] * wrapping.moves[-1, i]
        height += section[i] * work.state[i]
    if height < -pitch / 2 < 0:  # a whole turn from the section, which one step might cover
        below = height
    while True:
        length = work.control[STEP]
        if length > _ENDLESS_STEP:
            return NO_RETURN, time
        _copy(work.state, saved)
        status = _flow_from_saved(field, timetable, work, saved, 0.0, length, tolerance, most_steps)
        above, step = _height(section, work), work.control[STEP]
        crossed = below < 0 <= above and time + length > earliest
        low, high, last = 0.0, length, 0.0
        # Regula falsi for the crossing time, in the Illinois form.
        for _ in range(_MOST_CROSSING_ITERATIONS if crossed and status == DONE else 0):
            previous, length = length, (low * above - high * below) / (above - below)
            status = _flow_from_saved(
                field, timetable, work, saved, 0.0, length, tolerance, 2 * most_steps
            )
            height = _height(section, work)
            if height == 0 or abs(length - previous) < _CROSSING_TOLERANCE * step:
                break
            if height < 0:
                low, below, above = length, height, above / 2 if last < 0 else above
            else:
                high, above, below = length, height, below / 2 if last > 0 else below
            last = height
        work.control[STEP], below = step, above
        record_extremes(rescaling, work, record)
        if status != DONE:
            return (NO_RETURN if status == TOO_MANY_STEPS else status), time
        time += length
        rescale(field, rescaling, work)
        if len(wrapping.moves):  # on the section, rounding must not decide the turn
            wrap(wrapping, work.state, record, 0.5 if crossed and pitch > 0 else 0.0)
            below = _height(section, work)
        if normalize:
            orthonormalize(field, rescaling, work, record[GROWTH])
        if crossed:
            return DONE, time


@kernel
def iterate_return_map(
    functions: Integers, pattern: Integers, k: int,
    breaks: Array, levels: Array, pulses: Integers, longest_step: float,
    constants: Array, floors: Array, roles: Integers,
    leaders: Integers, exponents: Integers, sizes: Array, expansion: Array,
    moves: Array, phases: Array, turned: Array,
    vector: Array, times: Array, section: Array, count: int, normalize: bool, threshold: float,
    tolerance: float, most_steps: int,
) -> tuple[int, int, Array, Array, float]:  # fmt: skip
    """Apply the map `count` times to `vector`, (n (1 + k),), and its scale `exponents`, in place.

    The first arguments are the members of a `Field`, a `Timetable`, a `Rescaling` and a `Wrapping`.

    Parameters
    ----------
    times
        Without a `section`, the times between which the map goes; two serve for every iterate.
        With one, the shortest time of a return and a first step.
    section : (2n + 1,) or empty
        [a, b, c]. An iterate ends where a.x + b.x' + c rises through zero. If a turn changes
        that height, the last move must be the one that raises it least, with the phase 1 there.
    normalize
        Whether the `k` variational columns are kept orthonormal.
    threshold
        If positive, stop once the iterates repeat this closely.
    most_steps
        For each iterate.

    Returns
    -------
    status, finished, records, durations, steps
        `records` has the shape (count, RECORD_ROWS, n), and `durations` (count,). After a failure,
        the record that follows the finished ones says how far the run came.
    """
    n = len(roles)
    field = Field(functions, pattern, n, k, k)
    timetable = Timetable(breaks, levels, pulses, longest_step)
    rescaling = Rescaling(leaders, exponents, sizes, expansion)
    wrapping, aligned = Wrapping(moves, phases, turned), np.zeros((RECORD_ROWS, n))
    work = scalar_workspace(field, constants, floors, roles)
    records, durations = np.zeros((count, RECORD_ROWS, n)), np.zeros(count)
    _copy(vector, work.state)
    rescale(field, rescaling, work)
    length = (times[1] - times[0]) / (_FIRST_QR_INTERVALS if normalize else 1)
    if len(section):
        work.control[STEP] = times[1]
    status, finished, steps = DONE, 0, 0.0
    while finished < count and status == DONE:
        record = records[finished]
        for i in range(n):
            record[LOW, i], record[HIGH, i], record[LOG_LOW, i] = math.inf, -math.inf, math.inf
        if len(section):
            status, durations[finished] = _flow_to_section(
                field, timetable, work, rescaling, vector, record, section, wrapping, times[0],
                normalize, tolerance, most_steps,
            )  # fmt: skip
        else:
            at = finished if len(times) > 2 else 0
            durations[finished] = times[at + 1] - times[at]
            status, length = _flow_to_time(
                field, timetable, work, rescaling, vector, record, times[at], times[at + 1], length,
                normalize, tolerance, most_steps,
            )  # fmt: skip
            wrap(wrapping, work.state, record, 0.0)
        unwrap(wrapping, record)
        steps += work.control[EXPLICIT_STEPS] + work.control[IMPLICIT_STEPS]
        work.control[EXPLICIT_STEPS] = work.control[IMPLICIT_STEPS] = 0
        if status != DONE:
            break
        finished += 1
        if threshold > 0 and finished % _ITERATES_BETWEEN_CHECKS == 0:
            for lag in range(1, min(finished // 2, LONGEST_LAG) + 1):
                before = records[finished - 1 - lag]
                if len(moves):
                    align(wrapping, record, before, aligned)
                if repeats(rescaling, aligned if len(moves) else record, before, threshold):
                    status = REPEATED
    _copy(work.state, vector)
    return status, finished, records, durations, steps
