"""Integrating a list of time segments in one compiled call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bifurc.numerics.jit.decorators import kernel
from bifurc.numerics.ode.batch import Batch, begin_segment, end_segment
from bifurc.numerics.ode.field import Array, Field, Integers
from bifurc.numerics.ode.simd_driver import GIVEN_UP, integrate_simd
from bifurc.numerics.ode.stepping import DONE, Timetable, advance, scalar_workspace
from bifurc.numerics.ode.workspace import EXPLICIT_STEPS, IMPLICIT_STEPS


class Segments(NamedTuple):
    """What `integrate` found, one row for each segment.

    Attributes
    ----------
    status, finished
        Why it stopped, and how many segments are valid.
    ends, slopes : (segments, n)
        The state and its rate of change at the end of each segment.
    units : (segments, n)
        The size of each state at the start.
    columns : (segments, n, k)
        The variational columns at the end of each segment.
    extremes : (2, n)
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
    batch = Batch(constants, starts, times, floors, ends, slopes, units, columns)
    work = scalar_workspace(field, constants[0], floors, roles)
    for i in range(n):
        work.lows[i] = work.highs[i] = starts[0, i]
    status, finished = DONE, 0
    for segment in range(len(times)):
        begin_segment(batch, segment, work.state, work.inputs)
        start, stop = times[segment, 0], times[segment, 1]
        status = advance(field, timetable, work, start, stop, tolerance, most_steps)
        end_segment(batch, segment, work.state, work.slopes[0])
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
    constants : (1 or segments, constants)
    starts : (segments, n) or (segments, n (1 + k))
        A row that begins with NaN goes on from the previous end. Rows hold either the whole
        vector, or the state alone: then the columns start as the identity.
    times : (segments, 2)
        Rows ``(start, stop)``.
    floors, roles : (n,)
        Below its floor a state's error is absolute, not relative. `field` lists the roles.
    tolerance
        The relative error allowed in one step.
    most_steps
        For all segments together. It ends a run that creeps.
    in_lanes
        Like `field.functions`, for SIMD numbers. The SIMD driver is then tried first.

    Returns
    -------
    Segments
        A failure is not raised: `status` says what stopped the segment after the `finished` ones.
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
