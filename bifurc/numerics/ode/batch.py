"""The segments that one call integrates, and where their results go."""

from __future__ import annotations

import math
from typing import NamedTuple

from bifurc.numerics.jit.decorators import subroutine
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


@subroutine
def continues(batch: Batch, segment: int) -> bool:
    """Whether there is such a segment, and it starts where the one before it ends."""
    return segment < len(batch.starts) and math.isnan(batch.starts[segment, 0])


@subroutine
def begin_segment(batch: Batch, segment: int, state: Array, inputs: Array) -> None:
    """Load a segment's constants and start. Columns that are not given start as diag(units)."""
    _, n, k = batch.columns.shape
    for i in range(batch.constants.shape[1]):
        inputs[1 + i] = batch.constants[segment if len(batch.constants) > 1 else 0, i]
    if not continues(batch, segment):
        for i in range(batch.starts.shape[1]):
            state[i] = batch.starts[segment, i]
    for i in range(n):
        batch.units[segment, i] = larger(magnitude(state[i]), batch.floors[i])
        if batch.starts.shape[1] == n:  # error control needs each column in its state's units
            for c in range(k):
                state[n + i * k + c] = batch.units[segment, i] if c == i else 0.0


@subroutine
def end_segment(batch: Batch, segment: int, state: Array, slope: Array) -> None:
    """Store a segment's end, with the columns scaled back as if they had started as I."""
    _, n, k = batch.columns.shape
    for i in range(n):
        batch.ends[segment, i], batch.slopes[segment, i] = state[i], slope[i]
        for c in range(k):
            unit = batch.units[segment, c] if c < n == batch.starts.shape[1] else 1.0
            batch.columns[segment, i, c] = state[n + i * k + c] / unit
