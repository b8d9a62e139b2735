"""Keeping angles within one turn during a long run, while the records hold their true values.

The error of integration is relative, so an angle that grew for ever would lose its accuracy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.jit.decorators import subroutine
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import END, HIGH, LOW


class Wrapping(NamedTuple):
    """Translations that change no rate, of which whole multiples are taken off the stored state.

    Attributes
    ----------
    moves : (k, n)
        The translations, which are applied in this order.
    phases : (k, n + 1)
        Rows [p, c]. Each move is taken off until p.x + c lies between 0 and 1.
    turned : (n,)
        All that has been taken off: the true state less the stored one.
    """

    moves: Array
    phases: Array
    turned: Array


@subroutine
def wrap(wrapping: Wrapping, state: Array, record: Array, lead: float) -> None:
    """Move the stored state and its unfinished record. `lead` is added to the last phase."""
    count, n = wrapping.moves.shape
    for j in range(count):
        phase = wrapping.phases[j, n] + (lead if j == count - 1 else 0.0)
        for i in range(n):
            phase += wrapping.phases[j, i] * state[i]
        turns = phase // 1.0 if math.isfinite(phase) else 0.0
        for i in range(n):
            move = turns * wrapping.moves[j, i]
            state[i] -= move
            wrapping.turned[i] += move
            for row in (END, LOW, HIGH):
                record[row, i] -= move


@subroutine
def unwrap(wrapping: Wrapping, record: Array) -> None:
    """Give a finished record its true values."""
    for i in range(len(wrapping.turned) if len(wrapping.moves) else 0):
        for row in (END, LOW, HIGH):
            record[row, i] += wrapping.turned[i]


@subroutine
def align(wrapping: Wrapping, record: Array, other: Array, aligned: Array) -> None:
    """Copy a record, with its end in the turn of another's and no extremes for the angles."""
    count, n = wrapping.moves.shape
    for row in range(len(record)):
        for i in range(n):
            aligned[row, i] = record[row, i]
    for j in range(count):
        phase = 0.5
        for i in range(n):
            phase += wrapping.phases[j, i] * (aligned[END, i] - other[END, i])
        for i in range(n):
            if wrapping.moves[j, i] != 0:
                aligned[END, i] -= phase // 1.0 * wrapping.moves[j, i]
                aligned[LOW, i] = aligned[HIGH, i] = 0.0
