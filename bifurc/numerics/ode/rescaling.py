"""What a long run keeps track of between calls of the integrator.

**Carried exponents.** The equations of a group of states that can die out are linear in it once it
is tiny, and the other states no longer feel it. So a group below 2^-550 is stored multiplied by a
power of two, its carry, and may fall as far as it likes and still recover at the right time.

**Tangents.** The companion columns are made orthonormal again and again. The logarithms of the
factors add up to the Lyapunov exponents (Benettin's method).
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.jit.decorators import inner
from bifurc.numerics.ode.field import Array, Field, Integers, Workspace

_STORED_EXPONENT = -550
_NEGLIGIBLE_STORED = 1e-100  # a carried group must stay below this, and any group above the next
_ACCURATE_STORED = 1e-250
LOG_2 = math.log(2.0)

# The rows of a record of one leg. Logarithms are of absolute values, and do not underflow.
END, LOW, HIGH, LOG_END, LOG_LOW, GROWTH = range(6)
RECORD_ROWS = 6
DYING = 1e-6  # of its size: below this a falling group no longer matters to the other states


class Rescaling(NamedTuple):
    """For each state: how it is stored and measured.

    Attributes
    ----------
    leaders
        The first state of its group, or -1 if it belongs to none.
    carries
        The stored value is the true one times 2 to this power; -1 where it must never be scaled.
    sizes
        The size by which its changes are measured; 0 if the others determine it.
    expansion
        Row i gives a change of state i from the changes of the states that have a size.
    """

    leaders: Integers
    carries: Integers
    sizes: Array
    expansion: Array


@inner
def _largest(rescaling: Rescaling, leader: int, values: Array) -> float:
    largest = 0.0
    for i in range(leader, len(rescaling.leaders)):
        if rescaling.leaders[i] == leader:
            largest = max(largest, abs(values[i]))
    return largest


@inner
def left_its_range(rescaling: Rescaling, work: Workspace) -> bool:
    """Whether a group moved so far in the last piece that its carry should have changed."""
    for i in range(len(rescaling.leaders)):
        if rescaling.leaders[i] == i and rescaling.carries[i] >= 0:
            high = _largest(rescaling, i, work.highs)
            if rescaling.carries[i] > 0 and high > _NEGLIGIBLE_STORED:
                return True
            if high > 0 and _largest(rescaling, i, work.lows) < _ACCURATE_STORED:
                return True
    return False


@inner
def renew_carries(field: Field, rescaling: Rescaling, work: Workspace) -> None:
    """Scale each tiny group, and its rows of the columns, to the middle of the safe range."""
    n, k = field.size, field.columns
    for leader in range(n):
        carry = rescaling.carries[leader]
        if rescaling.leaders[leader] != leader or carry < 0:
            continue
        largest = _largest(rescaling, leader, work.state)
        if largest == 0 or (carry == 0 and largest > _NEGLIGIBLE_STORED):
            continue
        shift = max(_STORED_EXPONENT - math.frexp(largest)[1], -carry)
        factor = math.ldexp(1.0, shift)
        for i in range(leader, n):
            if rescaling.leaders[i] == leader:
                rescaling.carries[i] += shift
                work.state[i] *= factor
                for c in range(k):
                    work.state[n + i * k + c] *= factor


@inner
def note_piece(rescaling: Rescaling, work: Workspace, record: Array) -> None:
    """Enter the end and the extremes of a piece into its leg's record, as true values."""
    for i in range(len(rescaling.leaders)):
        carry = max(rescaling.carries[i], 0)
        factor = math.ldexp(1.0, -min(carry, 2000)) if carry else 1.0
        record[END, i] = work.state[i] * factor
        record[LOW, i] = min(record[LOW, i], work.lows[i] * factor)
        record[HIGH, i] = max(record[HIGH, i], work.highs[i] * factor)
        if rescaling.leaders[i] >= 0:
            record[LOG_END, i] = math.log(abs(work.state[i])) - carry * LOG_2
            low = math.log(max(work.lows[i], 0.0)) - carry * LOG_2
            record[LOG_LOW, i] = min(record[LOG_LOW, i], low)


@inner
def orthonormalize(field: Field, rescaling: Rescaling, work: Workspace, growths: Array) -> float:
    """Modified Gram-Schmidt. Add the logarithms of the lengths, and return the largest in size.

    States of a group are measured relative to themselves, so a trough distorts nothing.
    """
    n, k = field.size, field.columns
    columns, weights, worst = work.state[n:], work.trial, 0.0
    for i in range(n):
        size = rescaling.sizes[i]
        if size > 0 and rescaling.leaders[i] >= 0:
            size = max(
                abs(work.state[i]), 1e-6 * _largest(rescaling, rescaling.leaders[i], work.state)
            )
        weights[i] = 1 / size if size > 0 else 0.0
    for c in range(k):
        for other in range(c + 1):
            product = 0.0
            for i in range(n):
                work.trial[n + i] = columns[i * k + c] * weights[i]
            for i in range(n):
                product += work.trial[n + i] * (columns[i * k + other] * weights[i])
            if other < c:
                for i in range(n):
                    columns[i * k + c] -= product * columns[i * k + other]
            else:
                length = math.sqrt(product)
                for i in range(n):
                    columns[i * k + c] /= length
                growths[c] += math.log(length)
                worst = max(worst, abs(math.log(length)))
    # Rounding would otherwise grow into a change of a conserved total, whose exponent is zero.
    for i in range(n):
        for c in range(k if rescaling.sizes[i] == 0 else 0):
            total = 0.0
            for j in range(n):
                total += rescaling.expansion[i, j] * columns[j * k + c]
            columns[i * k + c] = total
    return worst


@inner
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
