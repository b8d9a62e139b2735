"""Integrating the segments of a large system in parts, on all cores.

Within a part each segment inherits the step size and the method of the one before it, so the cuts
affect the rounding. They therefore depend on the equations and the segments alone, and never on
the number of cores.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from bifurc.numerics.ode.field import Array, Field
from bifurc.numerics.ode.segments import Segments, integrate
from bifurc.numerics.ode.stepping import DONE, TOO_MANY_STEPS, Timetable
from bifurc.threads import in_parallel

# Multiply-adds in one stage of a step. With fewer, a segment costs little more than a thread.
_LEAST_STAGE_COST = 10_000
_TERMS_IN_A_STAGE = 10  # for each entry of the vector, on average, besides those of f_x X
_MOST_PARTS = 8  # each must find its step size and its method anew


def is_costly(field: Field) -> bool:
    """Whether its variational equations far outweigh the Python that surrounds an integration."""
    cost = field.columns * (len(field.pattern) + _TERMS_IN_A_STAGE * field.size)
    return cost >= _LEAST_STAGE_COST


def integrate_in_parts(
    field: Field, timetable: Timetable, constants: Array, starts: Array, times: Array, *,
    most_steps: int, **options: Any,
) -> Segments:  # fmt: skip
    """Like `segments.integrate`, but side by side where the variational equations are costly."""
    if not is_costly(field):
        return integrate(
            field, timetable, constants, starts, times, most_steps=most_steps, **options
        )
    independent = np.flatnonzero(~np.isnan(starts[:, 0]))
    groups = np.array_split(independent, _MOST_PARTS)
    cuts = [0, *(int(group[0]) for group in groups[1:] if len(group)), len(starts)]
    failed: list[int] = []

    def integrate_part(part: slice) -> Segments | None:
        if any(start < part.start for start in failed):  # nothing after a failure is used
            return None
        own = constants[part] if len(constants) > 1 else constants
        found = integrate(
            field, timetable, own, starts[part], times[part], most_steps=most_steps, **options
        )
        if found.status != DONE:
            failed.append(part.start)
        return found

    parts, steps = list[Segments](), 0.0
    for found in filter(None, in_parallel(integrate_part, [slice(*c) for c in pairwise(cuts)])):
        steps += found.explicit_steps + found.implicit_steps
        if steps > most_steps:
            found = found._replace(status=TOO_MANY_STEPS, finished=0)
        parts.append(found)
        if found.status != DONE:
            break
    return _joined(parts, len(starts))


def _joined(parts: list[Segments], count: int) -> Segments:
    """Successive parts as one, with rows of zeros for any of `count` segments that are missing."""

    def stacked(arrays: list[Array]) -> Array:
        missing = np.zeros((count - sum(map(len, arrays)), *arrays[0].shape[1:]))
        return np.concatenate([*arrays, missing])

    extremes = np.array([part.extremes for part in parts])
    return Segments(
        status=parts[-1].status,
        finished=sum(part.finished for part in parts),
        ends=stacked([part.ends for part in parts]),
        slopes=stacked([part.slopes for part in parts]),
        units=stacked([part.units for part in parts]),
        columns=stacked([part.columns for part in parts]),
        extremes=np.array([extremes[:, 0].min(axis=0), extremes[:, 1].max(axis=0)]),
        explicit_steps=sum(part.explicit_steps for part in parts),
        implicit_steps=sum(part.implicit_steps for part in parts),
    )
