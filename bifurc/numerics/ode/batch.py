"""The segments that one call integrates, and where their results go."""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.jit.decorators import inner
from bifurc.numerics.jit.simd_types import larger, magnitude
from bifurc.numerics.ode.field import Array


class Batch(NamedTuple):
    """One row for each segment. `integrate` describes the first four, and `Segments` the rest."""

    constants: Array
    starts: Array
    times: Array
    floors: Array
    ends: Array
    slopes: Array
    units: Array
    columns: Array


@inner
def goes_on(rows: Batch, row: int) -> bool:
    """Whether there is such a row, and it starts where the one before it ends."""
    return row < len(rows.starts) and math.isnan(rows.starts[row, 0])


@inner
def begin_row(rows: Batch, row: int, state: Array, inputs: Array) -> None:
    _, n, k = rows.columns.shape
    for i in range(rows.constants.shape[1]):
        inputs[1 + i] = rows.constants[row if len(rows.constants) > 1 else 0, i]
    if not goes_on(rows, row):
        for i in range(rows.starts.shape[1]):
            state[i] = rows.starts[row, i]
    for i in range(n):
        rows.units[row, i] = larger(magnitude(state[i]), rows.floors[i])
        if rows.starts.shape[1] == n:  # error control needs each column in its state's units
            for c in range(k):
                state[n + i * k + c] = rows.units[row, i] if c == i else 0.0


@inner
def end_row(rows: Batch, row: int, state: Array, slope: Array) -> None:
    _, n, k = rows.columns.shape
    for i in range(n):
        rows.ends[row, i], rows.slopes[row, i] = state[i], slope[i]
        for c in range(k):
            unit = rows.units[row, c] if c < n == rows.starts.shape[1] else 1.0
            rows.columns[row, i, c] = state[n + i * k + c] / unit
