"""The outcomes at all points of a grid of parameter values or of starts, in batches.

The batches depend on the grid alone, so the results do not depend on who computes them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.names import finite_number
from bifurc.numerics.ode.field import Array
from bifurc.simulation.classification.outcome import Outcome, counted_in_persons
from bifurc.simulation.classification.settling import (
    Effort,
    classify_runs,
    long_run_system,
    start_run,
)
from bifurc.simulation.runs import copies_of
from bifurc.simulation.start import long_run_start
from bifurc.systems.system import System

_MOST_POINTS = 4_000_000  # 2000 by 2000: their outcomes must fit in memory
_MOST_IN_A_BATCH = 32  # runs, which an interruption may lose
_FEWEST_BATCHES = 64  # where the grid allows, so that all workers stay busy to the end

Axes = Mapping[str, tuple[float, float, int]]


def checked_axis(name: str, axis: object) -> tuple[float, float, int]:
    if not isinstance(axis, Iterable) or len(parts := list(axis)) != 3:
        raise InputError(f"The grid of {name} must be (low, high, number of values).")
    low, high, count = (finite_number(part, f"Each number in the grid of {name}") for part in parts)
    if not high > low:
        raise InputError(f"The range of {name}, from {low:g} to {high:g}, is empty.")
    if not count.is_integer() or not 2 <= count <= _MOST_POINTS:
        raise InputError(
            f"The number of values of {name} must be a whole number from 2 to {_MOST_POINTS:,}, "
            f"not {count:g}."
        )
    return low, high, int(count)


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """A grid of parameter values and starts. It is all that a worker needs to be sent.

    Attributes
    ----------
    axes
        The values of each parameter or state. Points are numbered with the last axis fastest.
    """

    model: Model
    axes: dict[str, NDArray[np.float64]]
    effort: Effort
    population: float | None

    def __post_init__(self) -> None:
        if math.prod(self.shape) > _MOST_POINTS:
            raise InputError(f"The grid has more than {_MOST_POINTS:,} points.")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def system(self) -> System:
        varied = {k: x for k, x in self.axes.items() if k in self.model.parameters}
        return long_run_system(self.model, {k: (x[0], x[-1]) for k, x in varied.items()})

    def batches(self) -> list[range]:
        total, copies = math.prod(self.shape), copies_of(self.system)
        size = copies * int(
            np.clip(total // (_FEWEST_BATCHES * copies), 1, _MOST_IN_A_BATCH // copies)
        )
        return [range(first, min(first + size, total)) for first in range(0, total, size)]

    @np.errstate(all="ignore")
    def compile(self) -> None:
        """Have the kernel compiled now, since Ctrl-C cannot stop that in another thread."""
        system = self.system
        free = np.array([self.model.parameters[name] for name in system.free])
        start_run(system, free, long_run_start(self.model), self.effort).go(1)

    @np.errstate(all="ignore")
    def outcomes(
        self, batch: range, report: Callable[[int], None] | None = None
    ) -> list[Outcome | None]:
        """The outcome at each of these points; None for a start outside the domain.

        Every run calls `report` between compiled calls, and it may raise to end the batch.
        """
        system, found = self.system, dict.fromkeys(batch)
        runs, models, copies = {}, {}, copies_of(system)
        for index in batch:
            place = zip(self.axes.items(), np.unravel_index(index, self.shape), strict=True)
            values = {name: float(axis[i]) for (name, axis), i in place}
            free = {name: values.pop(name) for name in system.free}
            models[index] = self.model.with_parameters(**free)
            state = _start(system, models[index], values)
            if not values or (state >= 0)[system.structure.nonnegative].all():
                runs[index] = start_run(system, np.array([*free.values()]), state, self.effort)
                runs[index].report = report
        indices = list(runs)
        for first in range(0, len(indices), copies):
            some = indices[first : first + copies]
            for index, outcome in zip(
                some, classify_runs([runs[i] for i in some], self.effort), strict=True
            ):
                found[index] = counted_in_persons(models[index], outcome, self.population)
        return list(found.values())


def _start(system: System, model: Model, values: Mapping[str, float]) -> Array:
    """The model's start with some states changed.

    The rest of a changed state's group follows in proportion, since a start with few infectious
    but many exposed is no trough. Conserved totals are kept.
    """
    initial = long_run_start(model)
    if not values:
        return initial
    state, indices = initial.copy(), [model.states.index(name) for name in values]
    for group in system.roles.in_the_interior.groups:
        for index, value in zip(indices, values.values(), strict=True):
            if group[index] and group[indices].sum() == 1 and initial[index] > 0:
                state[group] *= value / initial[index]
    state[indices] = list(values.values())
    return np.where(
        system.structure.independent,
        state,
        initial + system.structure.expansion @ (state - initial),
    )
