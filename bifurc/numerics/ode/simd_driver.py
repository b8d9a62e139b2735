"""Integrating independent segments at once, one in each SIMD lane, by DOP853.

Every lane has its own time and step, and takes the next waiting segment when it is done. A segment
therefore gets the same result whatever runs beside it. The step and its controller are those of
`stepping.advance`, but the time loop differs: lanes cannot branch, so a rejected step is masked,
each lane keeps its own place in the timetable, and a stiff batch is left to the scalar driver.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bifurc.numerics.jit.decorators import kernel, source_inlined, subroutine
from bifurc.numerics.jit.simd_types import (
    LANES,
    any_positive,
    as_lanes,
    choose,
    in_lane,
    larger,
    one_lane,
    smaller,
)
from bifurc.numerics.ode.batch import Batch, begin_segment, continues, end_segment
from bifurc.numerics.ode.dop853 import dop853_step, scaled_spectral_radius
from bifurc.numerics.ode.field import Array, Field, Integers, evaluate, set_inputs, set_tolerances
from bifurc.numerics.ode.stepping import (
    STIFF_CHANGE,
    STIFF_H_RHO,
    STIFF_TEST_INTERVAL,
    Piece,
    Timetable,
    accept_step,
    before_first_piece,
    explicit_factor,
    first_stiffness_interval,
    next_piece,
    next_step,
    relative_rate,
    step_towards,
    underflows,
)
from bifurc.numerics.ode.tableaus import EXPLICIT_STAGES
from bifurc.numerics.ode.workspace import VECTORS, workspace_on

GIVEN_UP = -1

# A first step is this share of tolerance^(1/8) / (0.85 `relative_rate`), and is seldom rejected.
_FIRST_STEP_SHARE = 0.4
_LEAST_STIFFNESS_RATIO = 300  # of rho to the rate of change; below it, SIMD still beats Radau

# The rows of `clock`, (4, LANES), and of `places`, (3, LANES).
_TIME, _STOP, _WANTED, _ACCEPTED = range(4)
_SEGMENT, _TURN, _PIECE = range(3)
_UNUSED, _FINISHED = -1, -2


@source_inlined
def _enter(
    field: Field, timetable: Timetable, work: Any, piece: Piece, time: Any, lane: int
) -> None:
    """Set a lane's levels for a piece, and apply the pulse at its start."""
    state, inputs = one_lane(work.state, lane), one_lane(work.inputs, lane)
    for i in range(timetable.levels.shape[1]):
        inputs[1 + i] = timetable.levels[piece.place, i]
    if piece.pulse >= 0:
        set_inputs(work, time, work.state)
        evaluate(field, 1 + piece.pulse, work, EXPLICIT_STAGES)
        for i in range(len(state)):
            state[i] = in_lane(work.slopes[EXPLICIT_STAGES, i], lane)


@source_inlined
def _enter_next_piece(
    field: Field, timetable: Timetable, batch: Batch, work: Any, clock: Array, now: Any,
    places: Integers, lane: int, waiting: int,
) -> int:  # fmt: skip
    """Move a lane to its next piece. Return `waiting`, the first segment not yet taken."""
    state, inputs = one_lane(work.state, lane), one_lane(work.inputs, lane)
    segment = places[_SEGMENT, lane]
    while True:
        if segment != _UNUSED:
            start, stop = batch.times[segment, 0], batch.times[segment, 1]
            piece = next_piece(timetable, places[_TURN, lane], places[_PIECE, lane], start, stop)
            if piece.place >= 0:
                places[_TURN, lane], places[_PIECE, lane] = piece.turn, piece.place
                clock[_TIME, lane], clock[_STOP, lane] = piece.begin, piece.end
                _enter(field, timetable, work, piece, now[_TIME], lane)
                if piece.begin < piece.end:
                    return waiting
                continue  # between two pulses at one time, the state is not on the trajectory
            end_segment(batch, segment, state, one_lane(work.slopes[0], lane))
        if segment != _UNUSED and continues(batch, segment + 1):
            segment += 1
        elif waiting < len(batch.times):
            segment, waiting = waiting, waiting + 1
            while continues(batch, waiting):
                waiting += 1
            clock[_WANTED, lane], clock[_ACCEPTED, lane] = 0.0, 1.0
        else:
            places[_SEGMENT, lane] = _FINISHED
            return waiting
        begin_segment(batch, segment, state, inputs)
        places[_TURN, lane] = before_first_piece(timetable, batch.times[segment, 0]).turn
        places[_SEGMENT, lane], places[_PIECE, lane] = segment, -1


@source_inlined
def _guess_first_steps(field: Field, work: Any, now: Any, tolerance: float) -> None:
    """For the lanes that have none, from how fast their start changes."""
    for i in range(len(work.state)):
        work.trial[i] = work.state[i]
    set_tolerances(field, work)
    guess = _FIRST_STEP_SHARE / explicit_factor(tolerance) / relative_rate(work)
    now[_WANTED] = choose(now[_WANTED], now[_WANTED], smaller(math.inf, guess))


@source_inlined
def _seems_stiff(work: Any, clock: Array, places: Integers, step: Any) -> bool:
    """Whether, in some lane, a rate that changes nothing limited the last step."""
    h_rhos, changes, found = scaled_spectral_radius(work), step * relative_rate(work), False
    for lane in range(LANES):
        if places[_SEGMENT, lane] != _FINISHED and clock[_ACCEPTED, lane]:
            h_rho = in_lane(h_rhos, lane)
            least_change = smaller(STIFF_CHANGE, h_rho / _LEAST_STIFFNESS_RATIO)
            found |= h_rho > STIFF_H_RHO and in_lane(changes, lane) < least_change
    return found


@source_inlined
def _undo_rejected(work: Any, rejected: Any) -> None:
    """In the lanes whose step is rejected, put the trial back at its start."""
    for i in range(len(work.state)):
        work.trial[i] = choose(rejected, work.state[i], work.trial[i])
        slope = work.slopes[EXPLICIT_STAGES, i]
        work.slopes[EXPLICIT_STAGES, i] = choose(rejected, work.slopes[0, i], slope)


@source_inlined
def _is_stuck(clock: Array, places: Integers) -> bool:
    """Whether, in some lane, a rejected step cannot be shortened."""
    found = False
    for lane in range(LANES):
        if places[_SEGMENT, lane] != _FINISHED and not clock[_ACCEPTED, lane]:
            found |= underflows(clock[_WANTED, lane], clock[_TIME, lane])
    return found


@subroutine
def _run(
    field: Field, timetable: Timetable, batch: Batch, work: Any, clock: Array, now: Any,
    places: Integers, tolerance: float, most_steps: int,
) -> int:  # fmt: skip
    """The number of steps, or `GIVEN_UP`. `now` is the clock seen as lanes."""
    waiting, steps, until_test, credit = 0, 0, first_stiffness_interval(field.size), 1
    while True:
        busy, entered = 0, False
        for lane in range(LANES):
            if places[_SEGMENT, lane] != _FINISHED and clock[_TIME, lane] >= clock[_STOP, lane]:
                waiting = _enter_next_piece(
                    field, timetable, batch, work, clock, now, places, lane, waiting
                )
                entered = True
            busy += places[_SEGMENT, lane] != _FINISHED
        if not busy:
            return steps
        if entered:
            set_inputs(work, now[_TIME], work.state)
            evaluate(field, 0, work, 0)
            _guess_first_steps(field, work, now, tolerance)
        time, stop = now[_TIME], now[_STOP]
        wanted = smaller(now[_WANTED], timetable.longest_step)
        step, remainder = step_towards(time, stop, wanted)
        error = dop853_step(field, work, time, step, tolerance)
        rejected = error - 1
        now[_WANTED] = next_step(step, wanted, remainder, explicit_factor(error), now[_ACCEPTED])
        now[_ACCEPTED] = choose(rejected, 0.0, 1.0)
        now[_TIME] = choose(rejected, time, choose(remainder, time + step, stop))
        steps, until_test = steps + busy, until_test - 1
        if not until_test:  # it may only be a turning point, so it takes several such tests
            stiff = _seems_stiff(work, clock, places, step)
            credit += -1 if stiff else 1
            until_test = STIFF_TEST_INTERVAL if stiff else first_stiffness_interval(field.size)
        if steps > most_steps or credit < 0 or _is_stuck(clock, places):
            return GIVEN_UP
        if any_positive(rejected):
            _undo_rejected(work, rejected)
        accept_step(field.size, work, step, False)


@kernel
def integrate_simd(
    functions: Integers, pattern: Integers, k: int, controlled: int,
    breaks: Array, levels: Array, pulses: Integers, longest_step: float,
    constants: Array, starts: Array, times: Array, floors: Array, roles: Integers,
    tolerance: float, most_steps: int,
    ends: Array, slopes: Array, units: Array, columns: Array, extremes: Array,
) -> int:  # fmt: skip
    """Return the number of steps, or `GIVEN_UP` if any segment is stiff or fails."""
    n, length = len(roles), len(roles) * (1 + k)
    batch = Batch(constants, starts, times, floors, ends, slopes, units, columns)
    vectors = as_lanes(np.zeros((VECTORS, length, LANES)))
    inputs = as_lanes(np.zeros((1 + constants.shape[1] + length, LANES)))
    # Every lane gets constants and a start, so that one with nothing to do stays finite.
    work = workspace_on(vectors, inputs, inputs[:0], constants[0], floors, roles, False)
    state, lows, highs = work.state, work.lows, work.highs
    for i in range(n):
        state[i] = lows[i] = highs[i] = starts[0, i]
    clock, places = np.zeros((4, LANES)), np.zeros((3, LANES), np.int64)
    for lane in range(LANES):
        places[_SEGMENT, lane] = _UNUSED
    steps = _run(
        Field(functions, pattern, n, k, controlled),
        Timetable(breaks, levels, pulses, longest_step),
        batch, work, clock, as_lanes(clock), places, tolerance, most_steps,
    )  # fmt: skip
    for i in range(n):
        extremes[0, i] = extremes[1, i] = starts[0, i]
        for lane in range(LANES):
            extremes[0, i] = smaller(extremes[0, i], in_lane(lows[i], lane))
            extremes[1, i] = larger(extremes[1, i], in_lane(highs[i], lane))
    return steps
