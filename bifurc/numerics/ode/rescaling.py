"""Rescaling of states that would underflow in a long run, and the record of their true values.

The equations of a group of states that can die out are linear in it once it is tiny, and the other
states no longer feel it. So a tiny group x is stored as 2^e x, with a whole scale exponent e that
keeps it near 2^-550. It may then fall as far as it likes and still recover at the right time.
Powers of two make the rescaling exact.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.jit.decorators import subroutine
from bifurc.numerics.ode.field import Array, Field, Integers
from bifurc.numerics.ode.workspace import Workspace

_NEGLIGIBLE_STORED = 1e-100  # a scaled group must stay below this, or the others would feel it
_ACCURATE_STORED = 1e-250  # any group must stay above this, or its products would underflow
_STORED_EXPONENT = -550  # 2^-550 is 3e-166, about midway between the two
_UNDERFLOWING_EXPONENT = 2000  # 2^-e is zero well before this, and `ldexp` takes only 32 bits
LOG_2 = math.log(2.0)

# The rows of the record of one iterate, (RECORD_ROWS, n): each state's last, least and greatest
# value; log |x| of the first two, which does not underflow; and each tangent's log growth.
END, LOW, HIGH, LOG_END, LOG_LOW, GROWTH = range(6)
RECORD_ROWS = 6
DYING = 1e-6  # of its size: below this a falling group no longer matters to the other states


class Rescaling(NamedTuple):
    """For each state: how it is stored and measured.

    Attributes
    ----------
    leaders : (n,)
        The first state of its group, or -1 if it belongs to none.
    exponents : (n,)
        The stored value is the true one times 2 to this power; -1 where it must never be scaled.
    sizes : (n,)
        The size by which its changes are measured; 0 if the others determine it.
    expansion : (n, n)
        Row i gives a change of state i from the changes of the states that have a size.
    """

    leaders: Integers
    exponents: Integers
    sizes: Array
    expansion: Array


@subroutine
def largest_in_group(rescaling: Rescaling, leader: int, values: Array) -> float:
    """The largest absolute value among the states of a leader's group."""
    largest = 0.0
    for i in range(leader, len(rescaling.leaders)):
        if rescaling.leaders[i] == leader:
            largest = max(largest, abs(values[i]))
    return largest


@subroutine
def left_its_range(rescaling: Rescaling, work: Workspace) -> bool:
    """Whether a group moved so far in the last interval that its exponent should have changed."""
    for i in range(len(rescaling.leaders)):
        if rescaling.leaders[i] == i and rescaling.exponents[i] >= 0:
            high = largest_in_group(rescaling, i, work.highs)
            if rescaling.exponents[i] > 0 and high > _NEGLIGIBLE_STORED:
                return True
            if high > 0 and largest_in_group(rescaling, i, work.lows) < _ACCURATE_STORED:
                return True
    return False


@subroutine
def rescale(field: Field, rescaling: Rescaling, work: Workspace) -> None:
    """Scale each tiny group, and its rows of the columns, to the middle of the safe range."""
    n, k = field.size, field.columns
    for leader in range(n):
        exponent = rescaling.exponents[leader]
        if rescaling.leaders[leader] != leader or exponent < 0:
            continue
        largest = largest_in_group(rescaling, leader, work.state)
        if largest == 0 or (exponent == 0 and largest > _NEGLIGIBLE_STORED):
            continue
        shift = max(_STORED_EXPONENT - math.frexp(largest)[1], -exponent)
        factor = math.ldexp(1.0, shift)
        for i in range(leader, n):
            if rescaling.leaders[i] == leader:
                rescaling.exponents[i] += shift
                work.state[i] *= factor
                for c in range(k):
                    work.state[n + i * k + c] *= factor


@subroutine
def record_extremes(rescaling: Rescaling, work: Workspace, record: Array) -> None:
    """Enter the end and the extremes of an interval into its iterate's record, as true values."""
    for i in range(len(rescaling.leaders)):
        exponent = max(rescaling.exponents[i], 0)
        factor = math.ldexp(1.0, -min(exponent, _UNDERFLOWING_EXPONENT)) if exponent else 1.0
        record[END, i] = work.state[i] * factor
        record[LOW, i] = min(record[LOW, i], work.lows[i] * factor)
        record[HIGH, i] = max(record[HIGH, i], work.highs[i] * factor)
        if rescaling.leaders[i] >= 0:
            record[LOG_END, i] = math.log(abs(work.state[i])) - exponent * LOG_2
            low = math.log(max(work.lows[i], 0.0)) - exponent * LOG_2
            record[LOG_LOW, i] = min(record[LOG_LOW, i], low)


@subroutine
def repeats(rescaling: Rescaling, now: Array, before: Array, threshold: float) -> bool:
    """Whether two records end alike. A group that is dying out counts as gone."""
    for i in range(len(rescaling.leaders)):
        size = rescaling.sizes[i]
        if size > 0 and rescaling.leaders[i] >= 0:
            change = now[LOG_END, i] - before[LOG_END, i]
            if abs(change) > threshold and not (change < 0 and now[HIGH, i] < DYING * size):
                return False
        elif size > 0:
            size = max(size, now[HIGH, i], -now[LOW, i])
            if abs(now[END, i] - before[END, i]) > threshold * size:
                return False
    return True
