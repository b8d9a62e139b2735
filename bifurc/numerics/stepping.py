"""Adaptive integration across switching times and pulses, choosing the method as it goes."""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.explicit import explicit_step
from bifurc.numerics.field import (
    Array,
    Field,
    Integers,
    Workspace,
    evaluate,
    present,
    update_jacobian,
)
from bifurc.numerics.implicit import implicit_step
from bifurc.numerics.jit import inner
from bifurc.numerics.tableaus import EXPLICIT_STAGES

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


@inner
def _note_extremes(n: int, work: Workspace, step: float) -> None:
    """Widen the extremes by the end of a step and any turning point of its Hermite cubic."""
    for i in range(n):
        start, end = work.state[i], work.trial[i]
        a, b = step * work.slopes[0, i], step * work.slopes[EXPLICIT_STAGES, i]
        turn = end
        if a * b < 0 and not work.control[IS_STIFF]:  # stiff slopes magnify errors in the state
            square, cube = 3 * (end - start) - 2 * a - b, a + b - 2 * (end - start)
            root = math.sqrt(max(square * square - 3 * cube * a, 0.0))
            s = min(max(a / (math.copysign(root, a) - square), 0.0), 1.0)
            turn = start + s * (a + s * (square + s * cube))
        work.lows[i] = min(work.lows[i], start, end, turn)
        work.highs[i] = max(work.highs[i], start, end, turn)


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
def _pace(work: Workspace) -> float:
    """The fastest relative rate at which anything is actually changing."""
    pace = 0.0
    for i in range(len(work.state)):
        if work.tolerances[i] > 0:
            pace = max(pace, abs(work.slopes[0, i]) / work.tolerances[i])
    return pace


@inner
def _review_method(field: Field, work: Workspace, time: float) -> None:
    """Go implicit when a rate that changes nothing limits the step; back if that does not pay."""
    control = work.control
    reach = control[STEP] * _fastest_rate(field, work, time)
    if control[IS_STIFF]:
        if reach < 30 + field.size:  # about what an implicit step costs, in explicit reach
            control[IS_STIFF] = 0
            control[PATIENCE] = min(1.5 * control[PATIENCE], 240 + 20 * field.size)
    elif reach > 0.7 and control[STEP] * _pace(work) < 0.01:
        control[IS_STIFF] = 1
    control[UNTIL_REVIEW] = 20 if control[IS_STIFF] else control[PATIENCE]


@inner
def _advance_smoothly(
    field: Field, work: Workspace, time: float, stop: float, longest: float, tolerance: float,
    most_steps: int,
) -> int:  # fmt: skip
    control = work.control
    present(work, time, work.state)
    evaluate(field, 0, work, 0)
    may_grow = True
    while time < stop:
        if control[EXPLICIT_STEPS] + control[IMPLICIT_STEPS] >= most_steps:
            return TOO_MANY_STEPS
        wanted = min(control[STEP], longest)
        last = time + 1.05 * wanted >= stop
        step = stop - time if last else wanted
        if control[IS_STIFF]:
            control[IMPLICIT_STEPS] += 1
            error = implicit_step(field, work, time, step, tolerance)
            factor = 0.85 * error ** (-1 / 6)
        else:
            control[EXPLICIT_STEPS] += 1
            error = explicit_step(field, work, time, step, tolerance)
            factor = 0.85 / math.sqrt(math.sqrt(math.sqrt(error)))
        proposal = step * min(max(factor, 0.2), 6.0 if may_grow else 1.0)
        may_grow = error <= 1
        if error > 1:
            control[STEP] = proposal
            if proposal <= 4e-16 * abs(time) + 1e-200:
                return STEP_UNDERFLOW
            continue
        # A step cut short by the end of the piece says little about the next one.
        control[STEP] = max(proposal, wanted) if last and factor > 1 else proposal
        _note_extremes(field.size, work, step)
        time = stop if last else time + step
        for i in range(len(work.state)):
            work.state[i] = work.trial[i]
            work.slopes[0, i] = work.slopes[EXPLICIT_STAGES, i]
        control[UNTIL_REVIEW] -= 1
        if control[UNTIL_REVIEW] <= 0:
            _review_method(field, work, time)
    return DONE


@inner
def advance(
    field: Field, timetable: Timetable, work: Workspace, start: float, stop: float,
    tolerance: float, most_steps: int,
) -> int:  # fmt: skip
    """Carry `work.state` from one time to another, stepping exactly onto every break.

    A pulse at `start` is applied and one at `stop` is not. Afterwards row 0 of `work.slopes` is the
    final slope. `most_steps` bounds the step counts in `work.control`.
    """
    breaks = timetable.breaks
    repeat = breaks[-1] - breaks[0]
    turn = math.floor((start - breaks[0]) / repeat)
    while True:
        shift = turn * repeat if turn else 0.0
        low, high = start - shift, stop - shift
        for piece in range(len(timetable.pulses)):
            begin, end = max(low, breaks[piece]), min(high, breaks[piece + 1])
            pulsed = timetable.pulses[piece] >= 0 and low <= breaks[piece] < high
            if not (pulsed or begin < end):
                continue
            for i in range(timetable.levels.shape[1]):
                work.inputs[1 + i] = timetable.levels[piece, i]
            if pulsed:
                present(work, begin, work.state)
                evaluate(field, 1 + timetable.pulses[piece], work, 0)
                for i in range(len(work.state)):
                    work.state[i] = work.slopes[0, i]
            longest = timetable.longest_step
            status = _advance_smoothly(field, work, begin, end, longest, tolerance, most_steps)
            if status != DONE:
                return status
        if high <= breaks[-1]:
            return DONE
        turn += 1
