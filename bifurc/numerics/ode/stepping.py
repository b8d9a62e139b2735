"""Adaptive integration across switching times and pulses, choosing the method as it goes.

After a step h with an error of e times the tolerance, the next is 0.85 h e^(-1/q), within limits,
where q is 8 for DOP853 and 6 for Radau (Hairer, Norsett and Wanner, Solving Ordinary Differential
Equations I, section II.4). A run starts with DOP853. Every so many steps it compares h with the
Jacobian's spectral radius rho, and goes to Radau if stability limits h and not accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bifurc.numerics.jit.decorators import inlined, kernel, source_inlined, subroutine
from bifurc.numerics.jit.simd_types import any_positive, choose, larger, magnitude, root, smaller
from bifurc.numerics.ode.dop853 import dop853_step
from bifurc.numerics.ode.field import (
    NONZEROS,
    Array,
    Field,
    Integers,
    evaluate,
    set_inputs,
    update_jacobian,
)
from bifurc.numerics.ode.radau import radau_step
from bifurc.numerics.ode.tableaus import EXPLICIT_STAGES
from bifurc.numerics.ode.workspace import (
    EXPLICIT_STEPS,
    IMPLICIT_STEPS,
    IS_STIFF,
    STEP,
    STIFFNESS_INTERVAL,
    UNTIL_STIFFNESS_TEST,
    VECTORS,
    Workspace,
    workspace_on,
)

DONE, STEP_UNDERFLOW, TOO_MANY_STEPS = range(3)

# The step-size controller.
_SAFETY = 0.85  # aims below the tolerance, so that few steps are rejected
_LEAST_FACTOR, _GREATEST_FACTOR = 0.2, 6.0  # an error estimate holds only for similar steps
_IMPLICIT_ERROR_ORDER = 6
_STRETCH = 1.05  # a step grows by this much to end its piece, rather than leave a sliver
_TIME_RESOLUTION = 4e-16  # relative: two units in the last place
_SHORTEST_STEP = 1e-200  # at t = 0, where any step would change the time

# The choice of method. A problem is stiff if h rho is large while a step changes next to nothing.
STIFF_H_RHO = 0.7  # at tight tolerances, a fast mode holds DOP853 to about this
STIFF_CHANGE = 0.01  # relative, in one step
STIFF_TEST_INTERVAL = 20  # steps between tests, while the problem seems stiff
# The next three are a + b n for n states, since a Jacobian and its factors cost more with n.
_FIRST_TEST_INTERVAL = 60, 5  # explicit steps, beside which one test costs little
_LONGEST_TEST_INTERVAL = 240, 20
_BREAK_EVEN_H_RHO = 30, 1  # explicit steps would cover this much at the cost of an implicit one
_TEST_BACKOFF = 1.5  # lengthens the interval each time that Radau did not pay
_POWER_ITERATIONS, _DISCARDED_ITERATIONS = 10, 4  # rho is needed only within a factor of two


class Timetable(NamedTuple):
    """The smooth pieces of the forcing. It repeats after the last break, unless that is infinite.

    Attributes
    ----------
    breaks : (pieces + 1,)
        Rising times.
    levels : (pieces, switches)
        For each piece, the values of the leading constants of the field.
    pulses : (pieces,)
        For each piece, the pulse at its start, or -1.
    longest_step
        Keeps a step from striding over a season in which the state happens not to change.
    """

    breaks: Array
    levels: Array
    pulses: Integers
    longest_step: float


@inlined
def accept_step(n: int, work: Workspace, step: float, stiff: bool) -> None:
    """Move on to `work.trial`, and widen the extremes.

    Where a state's slope changes sign, its extreme is that of the cubic Hermite interpolant
    start + a s + square s^2 + cube s^3, for s from 0 to 1.
    """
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


@subroutine
def _spectral_radius(field: Field, work: Workspace, time: float) -> float:
    """Of the Jacobian, roughly, as the mean growth in a power iteration."""
    n = field.size
    update_jacobian(field, work, time)
    vector, image = work.stages[0], work.stages[1]
    for i in range(n):
        vector[i] = math.sin(1.0 + 2.0 * i)
    logarithm = 0.0
    for iteration in range(_POWER_ITERATIONS):
        norm = 1e-300
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += work.jacobian[i, j] * vector[j] * work.tolerances[j]
            image[i] = total / work.tolerances[i]
            norm = max(norm, abs(image[i]))
        for i in range(n):
            vector[i] = image[i] / norm
        logarithm += math.log(norm) if iteration >= _DISCARDED_ITERATIONS else 0.0
    return math.exp(logarithm / (_POWER_ITERATIONS - _DISCARDED_ITERATIONS))


@subroutine
def relative_rate(work: Workspace) -> float:
    """The largest |y_i'| / size_i: how fast anything is actually changing."""
    rate = 0.0
    for i in range(len(work.state)):
        if any_positive(work.tolerances[i]):
            rate = larger(rate, magnitude(work.slopes[0, i]) / work.tolerances[i])
    return rate


@inlined
def first_stiffness_interval(n: int) -> int:
    """After how many explicit steps to ask whether the problem is stiff."""
    return _FIRST_TEST_INTERVAL[0] + _FIRST_TEST_INTERVAL[1] * n


@kernel
def scalar_workspace(field: Field, constants: Array, floors: Array, roles: Integers) -> Workspace:
    """A workspace for `advance`, which will first try the longest step."""
    n, m = field.size, field.size * (1 + field.columns)
    nonzeros = 0
    for function in range(len(field.functions)):
        nonzeros = max(nonzeros, field.functions[function, NONZEROS])
    inputs, derivatives = np.zeros(1 + len(constants) + m), np.zeros(n + nonzeros)
    work = workspace_on(np.zeros((VECTORS, m)), inputs, derivatives, constants, floors, roles, True)
    work.control[STEP] = math.inf
    # Columns make a step dearer, but not the test.
    interval = first_stiffness_interval(n // (1 + field.columns))
    work.control[UNTIL_STIFFNESS_TEST] = work.control[STIFFNESS_INTERVAL] = interval
    return work


@subroutine
def _choose_method(field: Field, work: Workspace, time: float) -> None:
    """Go implicit when a rate that changes nothing limits the step; back if that does not pay."""
    control = work.control
    h_rho = control[STEP] * _spectral_radius(field, work, time)
    if control[IS_STIFF]:
        if h_rho < _BREAK_EVEN_H_RHO[0] + _BREAK_EVEN_H_RHO[1] * field.size:
            control[IS_STIFF] = 0
            longest = _LONGEST_TEST_INTERVAL[0] + _LONGEST_TEST_INTERVAL[1] * field.size
            control[STIFFNESS_INTERVAL] = min(_TEST_BACKOFF * control[STIFFNESS_INTERVAL], longest)
    elif h_rho > STIFF_H_RHO and control[STEP] * relative_rate(work) < STIFF_CHANGE:
        control[IS_STIFF] = 1
    control[UNTIL_STIFFNESS_TEST] = (
        STIFF_TEST_INTERVAL if control[IS_STIFF] else control[STIFFNESS_INTERVAL]
    )


@inlined
def explicit_factor(error: float) -> float:
    """By how much an explicit step with this error could have been longer."""
    return _SAFETY / root(root(root(error)))


@inlined
def step_towards(time: float, stop: float, wanted: float) -> tuple[float, float]:
    """The step to take, and a remainder that is positive unless this step ends at `stop`."""
    remainder = stop - (time + _STRETCH * wanted)
    return choose(remainder, wanted, stop - time), remainder


@inlined
def next_step(
    step: float, wanted: float, remainder: float, factor: float, may_grow: float
) -> float:
    """The step to try next. `remainder` is that of `step_towards`."""
    proposal = step * smaller(
        larger(factor, _LEAST_FACTOR), choose(may_grow, _GREATEST_FACTOR, 1.0)
    )
    # A step that was cut says little about the next one.
    return choose(remainder, proposal, choose(factor - 1, larger(proposal, wanted), proposal))


@inlined
def underflows(step: float, time: float) -> bool:
    """Whether a step is too short to move the time."""
    return step <= _TIME_RESOLUTION * magnitude(time) + _SHORTEST_STEP


@source_inlined
def _advance_smoothly(
    field: Field, work: Workspace, time: float, stop: float, longest: float, tolerance: float,
    most_steps: int,
) -> int:  # fmt: skip
    """Integrate over a stretch without a break, and return the status."""
    control = work.control
    set_inputs(work, time, work.state)
    evaluate(field, 0, work, 0)
    may_grow = 1.0
    while time < stop:
        if control[EXPLICIT_STEPS] + control[IMPLICIT_STEPS] >= most_steps:
            return TOO_MANY_STEPS
        wanted = min(control[STEP], longest)
        step, remainder = step_towards(time, stop, wanted)
        if control[IS_STIFF]:
            control[IMPLICIT_STEPS] += 1
            error = radau_step(field, work, time, step, tolerance)
            factor = _SAFETY * error ** (-1 / _IMPLICIT_ERROR_ORDER)
        else:
            control[EXPLICIT_STEPS] += 1
            error = dop853_step(field, work, time, step, tolerance)
            factor = explicit_factor(error)
        control[STEP] = next_step(step, wanted, remainder, factor, may_grow)
        may_grow = 0.0 if error > 1 else 1.0
        if error > 1:
            if underflows(control[STEP], time):
                return STEP_UNDERFLOW
            continue
        accept_step(field.size, work, step, control[IS_STIFF] != 0)
        time = time + step if remainder > 0 else stop
        control[UNTIL_STIFFNESS_TEST] -= 1
        if control[UNTIL_STIFFNESS_TEST] <= 0:
            _choose_method(field, work, time)
    return DONE


class Piece(NamedTuple):
    """A smooth stretch of a run, with its times shifted into the span of the timetable."""

    turn: int  # how many times the timetable has repeated
    place: int  # in the timetable, or -1 when the run is over
    begin: float
    end: float
    pulse: int


@inlined
def before_first_piece(timetable: Timetable, start: float) -> Piece:
    """What to give `next_piece` so that it finds the first piece from `start` on."""
    breaks = timetable.breaks
    return Piece(math.floor((start - breaks[0]) / (breaks[-1] - breaks[0])), -1, 0.0, 0.0, -1)


@subroutine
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


@subroutine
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
            set_inputs(work, piece.begin, work.state)
            evaluate(field, 1 + piece.pulse, work, 0)
            for i in range(len(work.state)):
                work.state[i] = work.slopes[0, i]
        status = _advance_smoothly(
            field, work, piece.begin, piece.end, longest, tolerance, most_steps
        )
        if status != DONE:
            return status
