"""Integrating independent segments side by side, one in each lane, by the explicit method.

Every lane has its own time and step, and takes the next waiting segment when it is done. A segment
therefore gets the same result whatever runs beside it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bifurc.numerics.jit.decorators import inner, kernel, source_inlined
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
from bifurc.numerics.ode.batch import Batch, begin_row, end_row, goes_on
from bifurc.numerics.ode.dop853 import dop853_step, reach_of_step
from bifurc.numerics.ode.field import Array, Field, Integers, evaluate, present, weigh
from bifurc.numerics.ode.stepping import (
    Piece,
    Timetable,
    before_first_piece,
    explicit_factor,
    first_patience,
    next_piece,
    next_step,
    pace_of,
    take_trial,
    underflows,
)
from bifurc.numerics.ode.tableaus import EXPLICIT_STAGES

GIVEN_UP = -1

# The rows of the clock, and of the places. Each has an entry for every lane.
_TIME, _STOP, _WANTED, _TAKEN = range(4)
_ROW, _TURN, _PIECE = range(3)
_UNUSED, _FINISHED = -1, -2


class _SimdWorkspace(NamedTuple):
    """The part of `field.Workspace` that the explicit method uses, with lanes for numbers."""

    inputs: Any
    derivatives: Any
    state: Any
    trial: Any
    slopes: Any
    tolerances: Any
    floors: Array
    roles: Integers
    lows: Any
    highs: Any


@source_inlined
def _enter(
    field: Field, timetable: Timetable, work: Any, piece: Piece, time: Any, lane: int
) -> None:
    """Set a lane's levels for a piece, and apply the pulse at its start."""
    state, inputs = one_lane(work.state, lane), one_lane(work.inputs, lane)
    for i in range(timetable.levels.shape[1]):
        inputs[1 + i] = timetable.levels[piece.place, i]
    if piece.pulse >= 0:
        present(work, time, work.state)
        evaluate(field, 1 + piece.pulse, work, EXPLICIT_STAGES)
        for i in range(len(state)):
            state[i] = in_lane(work.slopes[EXPLICIT_STAGES, i], lane)


@source_inlined
def _move_on(
    field: Field, timetable: Timetable, rows: Batch, work: Any, clock: Array, now: Any,
    places: Integers, lane: int, waiting: int,
) -> int:  # fmt: skip
    """Give a lane its next smooth piece. Return `waiting`, the first row that is not yet taken."""
    state, inputs, row = one_lane(work.state, lane), one_lane(work.inputs, lane), places[_ROW, lane]
    while True:
        if row != _UNUSED:
            start, stop = rows.times[row, 0], rows.times[row, 1]
            piece = next_piece(timetable, places[_TURN, lane], places[_PIECE, lane], start, stop)
            if piece.place >= 0:
                places[_TURN, lane], places[_PIECE, lane] = piece.turn, piece.place
                clock[_TIME, lane], clock[_STOP, lane] = piece.begin, piece.end
                _enter(field, timetable, work, piece, now[_TIME], lane)
                if piece.begin < piece.end:
                    return waiting
                continue  # between two pulses at one time, the state is not on the trajectory
            end_row(rows, row, state, one_lane(work.slopes[0], lane))
        if row != _UNUSED and goes_on(rows, row + 1):
            row += 1
        elif waiting < len(rows.times):
            row, waiting = waiting, waiting + 1
            while goes_on(rows, waiting):
                waiting += 1
            clock[_WANTED, lane], clock[_TAKEN, lane] = 0.0, 1.0
        else:
            places[_ROW, lane] = _FINISHED
            return waiting
        begin_row(rows, row, state, inputs)
        places[_TURN, lane] = before_first_piece(timetable, rows.times[row, 0]).turn
        places[_ROW, lane], places[_PIECE, lane] = row, -1


@source_inlined
def _guess_first_steps(field: Field, work: Any, now: Any, tolerance: float) -> None:
    """For the lanes that have none, from how fast their start changes."""
    for i in range(len(work.state)):
        work.trial[i] = work.state[i]
    weigh(field, work)
    guess = 0.4 / explicit_factor(tolerance) / pace_of(work)
    now[_WANTED] = choose(now[_WANTED], now[_WANTED], smaller(math.inf, guess))


@source_inlined
def _seems_stiff(work: Any, clock: Array, places: Integers, step: Any) -> bool:
    """Whether, in some lane, a rate that changes nothing limited the last step."""
    reaches, changes, found = reach_of_step(work), step * pace_of(work), False
    for lane in range(LANES):
        if places[_ROW, lane] != _FINISHED and clock[_TAKEN, lane]:
            reach = in_lane(reaches, lane)
            found |= reach > 0.7 and in_lane(changes, lane) < smaller(0.01, reach / 300)
    return found


@source_inlined
def _stay(work: Any, refused: Any) -> None:
    """In the lanes whose step is refused, put the trial back at its start."""
    for i in range(len(work.state)):
        work.trial[i] = choose(refused, work.state[i], work.trial[i])
        slope = work.slopes[EXPLICIT_STAGES, i]
        work.slopes[EXPLICIT_STAGES, i] = choose(refused, work.slopes[0, i], slope)


@source_inlined
def _is_stuck(clock: Array, places: Integers) -> bool:
    found = False
    for lane in range(LANES):
        if places[_ROW, lane] != _FINISHED and not clock[_TAKEN, lane]:
            found |= underflows(clock[_WANTED, lane], clock[_TIME, lane])
    return found


@inner
def _run(
    field: Field, timetable: Timetable, rows: Batch, work: Any, clock: Array, now: Any,
    places: Integers, tolerance: float, most_steps: int,
) -> int:  # fmt: skip
    """The number of steps, or `GIVEN_UP`. `now` is the clock seen as lanes."""
    waiting, steps, until_review, credit = 0, 0, first_patience(field.size), 1
    while True:
        busy, entered = 0, False
        for lane in range(LANES):
            if places[_ROW, lane] != _FINISHED and clock[_TIME, lane] >= clock[_STOP, lane]:
                waiting = _move_on(field, timetable, rows, work, clock, now, places, lane, waiting)
                entered = True
            busy += places[_ROW, lane] != _FINISHED
        if not busy:
            return steps
        if entered:
            present(work, now[_TIME], work.state)
            evaluate(field, 0, work, 0)
            _guess_first_steps(field, work, now, tolerance)
        time, stop = now[_TIME], now[_STOP]
        wanted = smaller(now[_WANTED], timetable.longest_step)
        short = stop - (time + 1.05 * wanted)
        step = choose(short, wanted, stop - time)
        error = dop853_step(field, work, time, step, tolerance)
        refused = error - 1
        now[_WANTED] = next_step(step, wanted, short, explicit_factor(error), now[_TAKEN])
        now[_TAKEN] = choose(refused, 0.0, 1.0)
        now[_TIME] = choose(refused, time, choose(short, time + step, stop))
        steps, until_review = steps + busy, until_review - 1
        if not until_review:  # it may only be a turning point, so it takes several such reviews
            stiff = _seems_stiff(work, clock, places, step)
            credit += -1 if stiff else 1
            until_review = 20 if stiff else first_patience(field.size)
        if steps > most_steps or credit < 0 or _is_stuck(clock, places):
            return GIVEN_UP
        if any_positive(refused):
            _stay(work, refused)
        take_trial(field.size, work, step, False)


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
    rows = Batch(constants, starts, times, floors, ends, slopes, units, columns)
    block = as_lanes(np.zeros((EXPLICIT_STAGES + 6, length, LANES)))
    inputs = as_lanes(np.zeros((1 + constants.shape[1] + length, LANES)))
    state, lows, highs = block[0], block[3], block[4]
    work = _SimdWorkspace(
        inputs, inputs, state, block[1], block[5:], block[2], floors, roles, lows, highs
    )
    for i in range(constants.shape[1]):  # so that a lane with nothing to do stays finite
        inputs[1 + i] = constants[0, i]
    for i in range(n):
        state[i] = lows[i] = highs[i] = starts[0, i]
    clock, places = np.zeros((4, LANES)), np.zeros((3, LANES), np.int64)
    for lane in range(LANES):
        places[_ROW, lane] = _UNUSED
    steps = _run(
        Field(functions, pattern, n, k, controlled),
        Timetable(breaks, levels, pulses, longest_step),
        rows, work, clock, as_lanes(clock), places, tolerance, most_steps,
    )  # fmt: skip
    for i in range(n):
        extremes[0, i] = extremes[1, i] = starts[0, i]
        for lane in range(LANES):
            extremes[0, i] = smaller(extremes[0, i], in_lane(lows[i], lane))
            extremes[1, i] = larger(extremes[1, i], in_lane(highs[i], lane))
    return steps
