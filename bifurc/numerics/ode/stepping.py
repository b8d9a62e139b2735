"""Adaptive integration across switching times and pulses, choosing the method as it goes."""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.jit.decorators import inlined, inner, source_inlined
from bifurc.numerics.jit.simd_types import any_positive, choose, larger, magnitude, root, smaller
from bifurc.numerics.ode.dop853 import dop853_step
from bifurc.numerics.ode.field import (
    Array,
    Field,
    Integers,
    Workspace,
    evaluate,
    present,
    update_jacobian,
)
from bifurc.numerics.ode.radau import radau_step
from bifurc.numerics.ode.tableaus import EXPLICIT_STAGES

DONE, STEP_UNDERFLOW, TOO_MANY_STEPS = range(3)

# The entries of `Workspace.control`.
STEP, IS_STIFF, UNTIL_REVIEW, PATIENCE, EXPLICIT_STEPS, IMPLICIT_STEPS = range(6)
CONTROL_ENTRIES = 6


class Timetable(NamedTuple):
    """The smooth pieces of the forcing. It repeats after the last break, unless that is infinite.

    Attributes
    ----------
    breaks
        Rising times, one more than there are pieces.
    levels
        For each piece, the values of the leading constants of the field.
    pulses
        For each piece, the pulse at its start, or -1.
    longest_step
        Keeps a step from striding over a season in which the state happens not to change.
    """

    breaks: Array
    levels: Array
    pulses: Integers
    longest_step: float


@inlined
def take_trial(n: int, work: Workspace, step: float, stiff: bool) -> None:
    """Move on to `work.trial`, widening the extremes by any turning point of the Hermite cubic."""
    for i in range(n):
        start, end = work.state[i], work.trial[i]
        a, b = step * work.slopes[0, i], step * work.slopes[EXPLICIT_STAGES, i]
        turn, turns = end, 0 - a * b
        if any_positive(turns) and not stiff:  # stiff slopes magnify errors in the state
            square, cube = 3 * (end - start) - 2 * a - b, a + b - 2 * (end - start)
            spread = root(larger(square * square - 3 * cube * a, 0.0))
            s = smaller(larger(a / (choose(a, spread, 0 - spread) - square), 0.0), 1.0)
            turn = choose(turns, start + s * (a + s * (square + s * cube)), end)
        work.lows[i] = smaller(smaller(smaller(work.lows[i], start), end), turn)
        work.highs[i] = larger(larger(larger(work.highs[i], start), end), turn)
    for i in range(len(work.state)):
        work.state[i] = work.trial[i]
        work.slopes[0, i] = work.slopes[EXPLICIT_STAGES, i]


@inner
def _fastest_rate(field: Field, work: Workspace, time: float) -> float:
    """The Jacobian's spectral radius, roughly, by power iteration."""
    n = field.size
    update_jacobian(field, work, time)
    vector, image = work.stages[0], work.stages[1]
    for i in range(n):
        vector[i] = math.sin(1.0 + 2.0 * i)
    logarithm = 0.0
    for iteration in range(10):
        norm = 1e-300
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += work.jacobian[i, j] * vector[j] * work.tolerances[j]
            image[i] = total / work.tolerances[i]
            norm = max(norm, abs(image[i]))
        for i in range(n):
            vector[i] = image[i] / norm
        logarithm += math.log(norm) if iteration >= 4 else 0.0
    return math.exp(logarithm / 6)


@inner
def pace_of(work: Workspace) -> float:
    """The fastest relative rate at which anything is actually changing."""
    pace = 0.0
    for i in range(len(work.state)):
        if any_positive(work.tolerances[i]):
            pace = larger(pace, magnitude(work.slopes[0, i]) / work.tolerances[i])
    return pace


@inlined
def first_patience(n: int) -> int:
    """After how many explicit steps to ask whether the problem is stiff."""
    return 60 + 5 * n


@inner
def _review_method(field: Field, work: Workspace, time: float) -> None:
    """Go implicit when a rate that changes nothing limits the step; back if that does not pay."""
    control = work.control
    reach = control[STEP] * _fastest_rate(field, work, time)
    if control[IS_STIFF]:
        if reach < 30 + field.size:  # about what an implicit step costs, in explicit reach
            control[IS_STIFF] = 0
            control[PATIENCE] = min(1.5 * control[PATIENCE], 240 + 20 * field.size)
    elif reach > 0.7 and control[STEP] * pace_of(work) < 0.01:
        control[IS_STIFF] = 1
    control[UNTIL_REVIEW] = 20 if control[IS_STIFF] else control[PATIENCE]


@inlined
def explicit_factor(error: float) -> float:
    """By how much an explicit step with this error could have been longer."""
    return 0.85 / root(root(root(error)))


@inlined
def next_step(step: float, wanted: float, short: float, factor: float, may_grow: float) -> float:
    """The step to try next. `short` is positive unless this one was cut to end its piece."""
    proposal = step * smaller(larger(factor, 0.2), choose(may_grow, 6.0, 1.0))
    # A step that was cut says little about the next one.
    return choose(short, proposal, choose(factor - 1, larger(proposal, wanted), proposal))


@inlined
def underflows(step: float, time: float) -> bool:
    return step <= 4e-16 * magnitude(time) + 1e-200


@source_inlined
def _advance_smoothly(
    field: Field, work: Workspace, time: float, stop: float, longest: float, tolerance: float,
    most_steps: int,
) -> int:  # fmt: skip
    control = work.control
    present(work, time, work.state)
    evaluate(field, 0, work, 0)
    may_grow = 1.0
    while time < stop:
        if control[EXPLICIT_STEPS] + control[IMPLICIT_STEPS] >= most_steps:
            return TOO_MANY_STEPS
        wanted = min(control[STEP], longest)
        short = stop - (time + 1.05 * wanted)
        step = wanted if short > 0 else stop - time
        if control[IS_STIFF]:
            control[IMPLICIT_STEPS] += 1
            error = radau_step(field, work, time, step, tolerance)
            factor = 0.85 * error ** (-1 / 6)
        else:
            control[EXPLICIT_STEPS] += 1
            error = dop853_step(field, work, time, step, tolerance)
            factor = explicit_factor(error)
        control[STEP] = next_step(step, wanted, short, factor, may_grow)
        may_grow = 0.0 if error > 1 else 1.0
        if error > 1:
            if underflows(control[STEP], time):
                return STEP_UNDERFLOW
            continue
        take_trial(field.size, work, step, control[IS_STIFF] != 0)
        time = time + step if short > 0 else stop
        control[UNTIL_REVIEW] -= 1
        if control[UNTIL_REVIEW] <= 0:
            _review_method(field, work, time)
    return DONE


class Piece(NamedTuple):
    """A smooth stretch of a run, with its times counted from the start of the timetable's turn."""

    turn: int
    place: int  # in the timetable, or -1 when the run is over
    begin: float
    end: float
    pulse: int


@inlined
def before_first_piece(timetable: Timetable, start: float) -> Piece:
    breaks = timetable.breaks
    return Piece(math.floor((start - breaks[0]) / (breaks[-1] - breaks[0])), -1, 0.0, 0.0, -1)


@inner
def next_piece(timetable: Timetable, turn: int, place: int, start: float, stop: float) -> Piece:
    """The next piece with anything to do. A pulse at `start` counts, and one at `stop` does not."""
    breaks = timetable.breaks
    while True:
        shift = turn * (breaks[-1] - breaks[0]) if turn else 0.0
        low, high = start - shift, stop - shift
        for piece in range(place + 1, len(timetable.pulses)):
            begin, end = larger(low, breaks[piece]), smaller(high, breaks[piece + 1])
            pulse = timetable.pulses[piece] if low <= breaks[piece] < high else -1
            if pulse >= 0 or begin < end:
                return Piece(turn, piece, begin, end, pulse)
        if high <= breaks[-1]:
            return Piece(turn, -1, 0.0, 0.0, -1)
        turn, place = turn + 1, -1


@inner
def advance(
    field: Field, timetable: Timetable, work: Workspace, start: float, stop: float,
    tolerance: float, most_steps: int,
) -> int:  # fmt: skip
    """Carry `work.state` from one time to another, stepping exactly onto every break.

    Afterwards row 0 of `work.slopes` is the final slope. `most_steps` bounds the step counts in
    `work.control`.
    """
    piece, longest = before_first_piece(timetable, start), timetable.longest_step
    while True:
        piece = next_piece(timetable, piece.turn, piece.place, start, stop)
        if piece.place < 0:
            return DONE
        for i in range(timetable.levels.shape[1]):
            work.inputs[1 + i] = timetable.levels[piece.place, i]
        if piece.pulse >= 0:
            present(work, piece.begin, work.state)
            evaluate(field, 1 + piece.pulse, work, 0)
            for i in range(len(work.state)):
                work.state[i] = work.slopes[0, i]
        status = _advance_smoothly(
            field, work, piece.begin, piece.end, longest, tolerance, most_steps
        )
        if status != DONE:
            return status
