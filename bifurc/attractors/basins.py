"""Which of several attractors each start on a grid leads to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurc.attractors.poincare import LEAVES_DOMAIN, Attractor, attractor_fields
from bifurc.attractors.survey import Axes, Survey, checked_axis
from bifurc.attractors.workers import surveyed
from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import HIGH, LOW
from bifurc.progress import Progress
from bifurc.results.partial import keeping_part
from bifurc.results.storage import Result
from bifurc.simulation.classification.outcome import Outcome
from bifurc.simulation.classification.settling import (
    LEAST_SIZE,
    Effort,
    checked_periods,
    checked_population,
    leading_state,
    long_run_system,
    notes_on,
    start_run,
)
from bifurc.simulation.start import long_run_start
from bifurc.systems.system import NO_FREE_VALUES, System

UNRESOLVED, DIVERGED, OUTSIDE = -1, -2, -3
_POINTS = 256  # of irregular motion: enough to tell two attractors apart
_SIDE = 64  # of the default grid
_PILOT_LEGS = 100  # of the model's own run, whose second half places the default grid
_SAME_ORBIT = 1e-3  # as a share of each state
_MOST_ATTRACTORS = 100  # more suggest a continuum, and each start is compared with them all


@dataclass(frozen=True, kw_only=True, eq=False)
class Basin(Attractor):
    """An attractor, with the number and the share of the starts that lead to it."""

    count: int
    share: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Basins(Result):
    """The attractors reached from a grid of starts at t = 0.

    Attributes
    ----------
    axes
        The values of each varied state.
    attractors
        By falling share. Shares are of the starts inside the domain.
    basin
        For each start, with an index for each axis: the index of its attractor; -1 if unresolved,
        -2 if it diverged, -3 if it is outside the domain or was not reached before an interruption.
    unresolved, diverged
        The shares of such starts.
    """

    model: Model
    axes: dict[str, NDArray[np.float64]]
    periods: int
    attractors: tuple[Basin, ...]
    basin: NDArray[np.int64]
    unresolved: float
    diverged: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    complete: bool = True


@np.errstate(all="ignore")
def basins(
    model: Model,
    *,
    over: Axes | None = None,
    periods: int = 1000,
    population: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | None = None,
) -> Basins:
    """Simulate from a grid of starts, and sort them by the attractor that they reach.

    Parameters
    ----------
    over
        For one state or two, ``(low, high, number of values)``. A state that can die out is spaced
        logarithmically if `low` is positive. The other states start at the model's initial values,
        but those that die out with a varied one are scaled with it, and conserved totals are kept.
        By default, 64 by 64 starts around where the model's own start leads.
    periods, population, workers, executor, progress
        As for `sweep`.

    Returns
    -------
    Basins
        The `attractors` by falling share, and in `basin` the one that each start reaches.

    Examples
    --------
    >>> import bifurc
    >>> allee = bifurc.Model(equations={"x": "x*(x - 0.3)*(1 - x)"}, initial={"x": 0.5})
    >>> result = bifurc.basins(allee, over={"x": (0, 1, 5)})
    >>> result.basin.tolist(), [found.share for found in result.attractors]
    ([1, 1, 0, 0, 0], [0.6, 0.4])
    """
    system = long_run_system(model, {})
    model, effort = system.model, Effort(periods=checked_periods(periods), points=_POINTS)
    grid = _default_grid(system, effort) if over is None else _checked_grid(system, over)
    logarithmic = system.roles.in_the_interior.leaders >= 0
    axes = {}
    for name, axis in grid.items():
        spaced = (
            np.geomspace if logarithmic[model.states.index(name)] and axis[0] > 0 else np.linspace
        )
        axes[name] = spaced(*axis)
    survey = Survey(
        model=model, axes=axes, effort=effort, population=checked_population(population)
    )
    catalogue, total = _Catalogue(logarithmic, system), math.prod(survey.shape)
    labels, notes = list[int](), notes_on(system)
    batches = surveyed(survey, executor=executor, workers=workers, checkpoint=None)
    part = keeping_part(
        lambda: _result(survey, notes, catalogue, np.array(labels)) if labels else None
    )
    with part, suppress(KeyboardInterrupt), closing(batches):  # type: ignore[type-var]
        for batch in batches:
            labels += map(catalogue.label, batch)
            if progress:
                progress(f"{len(labels):,} of {total:,} starts")
    if labels.count(OUTSIDE) == total:
        raise InputError("Every start of the grid has a negative state that must be nonnegative.")
    return _result(survey, notes, catalogue, np.array(labels, np.int64))


class _Catalogue:
    """The distinct attractors seen so far, each by the first outcome that reached it."""

    def __init__(self, logarithmic: NDArray[np.bool_], system: System) -> None:
        self._logarithmic, self._system = logarithmic, system
        self.known: list[Outcome] = []
        self.is_full = False

    def label(self, outcome: Outcome | None) -> int:
        if outcome is None:
            return OUTSIDE
        if outcome.attractor in ("unresolved", "diverged"):
            return UNRESOLVED if outcome.attractor == "unresolved" else DIVERGED
        for index, known in enumerate(self.known):
            if self._are_the_same(known, outcome):
                return index
        if len(self.known) == _MOST_ATTRACTORS:
            self.is_full = True
            return UNRESOLVED
        self.known.append(outcome)
        return len(self.known) - 1

    def _are_the_same(self, known: Outcome, outcome: Outcome) -> bool:
        if len({(one.attractor, one.period_multiple, one.winding) for one in (known, outcome)}) > 1:
            return False
        structure = self._system.structure
        peaks = np.maximum(np.abs(known.highs), np.abs(known.lows)).max(axis=0)
        sizes = np.maximum(peaks, LEAST_SIZE * structure.typical)
        sizes = np.where(structure.lattice.angles, structure.typical, sizes)

        def points(ends: Array) -> Array:
            scaled, phases = np.hsplit(
                np.divide(*structure.lattice.embedded(ends, sizes)), [len(sizes)]
            )
            scaled = np.where(self._logarithmic, np.log(np.abs(ends) + 1e-305), scaled)
            return np.hstack([scaled[:, structure.independent], phases])

        def nearest(some: Array, others: Array) -> float:
            return float(np.median(np.abs(some[:, None] - others).max(axis=2).min(axis=1)))

        ours, theirs, half = points(known.ends), points(outcome.ends), len(known.ends) // 2
        if known.attractor in ("equilibrium", "periodic"):
            return nearest(theirs, ours) < _SAME_ORBIT
        # Two samples of one set lie about as close to each other as the halves of one sample do.
        return nearest(theirs[:64], ours) < 4 * nearest(ours[half:], ours[:half]) + _SAME_ORBIT


def _result(
    survey: Survey, notes: list[str], catalogue: _Catalogue, labels: NDArray[np.int64]
) -> Basins:
    model, total, inside = (
        survey.model,
        math.prod(survey.shape),
        max(int((labels != OUTSIDE).sum()), 1),
    )
    counts = np.bincount(labels[labels >= 0], minlength=len(catalogue.known))
    order = np.argsort(-counts, kind="stable")
    basin = np.full(total, OUTSIDE)
    basin[: len(labels)] = labels
    basin[basin >= 0] = np.argsort(order)[basin[basin >= 0]]
    attractors = tuple(
        Basin(count=count, share=count / inside, **attractor_fields(model, catalogue.known[i]))
        for i, count in zip(order, counts[order].tolist(), strict=True)
    )
    warnings = []
    if unresolved := np.count_nonzero(labels == UNRESOLVED):
        warnings.append(f"{unresolved:,} starts are unresolved; more periods may settle them.")
    if catalogue.is_full:
        warnings.append(
            f"There are more than {_MOST_ATTRACTORS} end states, so they may not be isolated. "
            "Starts that reach further ones are counted as unresolved."
        )
    if any(outcome.leaves_domain for outcome in catalogue.known):
        warnings.append(f"{LEAVES_DOMAIN}.")
    if len(labels) < total:
        warnings.append(
            f"The computation was interrupted after {len(labels):,} of {total:,} starts."
        )
    return Basins(
        model=model, axes=survey.axes, periods=survey.effort.periods, attractors=attractors,
        basin=basin.reshape(survey.shape), unresolved=unresolved / inside,
        diverged=np.count_nonzero(labels == DIVERGED) / inside, warnings=tuple(warnings),
        notes=tuple(notes), complete=len(labels) == total,
    )  # fmt: skip


def _checked_grid(system: System, over: Axes) -> dict[str, tuple[float, float, int]]:
    if not isinstance(over, Mapping) or len(over) not in (1, 2):
        raise InputError("Vary one state or two, as in over={'S': (0.04, 0.08, 50)}.")
    model = system.model
    grid = {model.state_name(name): checked_axis(name, axis) for name, axis in over.items()}
    if len(grid) < len(over):
        raise InputError("The same state is varied twice.")
    for name in grid:
        if not system.structure.independent[model.states.index(name)]:
            raise InputError(
                f"{name} cannot be varied: a conserved total determines it, or no equation uses it."
            )
    return grid


def _default_grid(system: System, effort: Effort) -> dict[str, tuple[float, float, int]]:
    """The infectious state and another, well beyond their range on the model's own run."""
    model, typical = system.model, system.structure.typical
    start = long_run_start(model)
    run = start_run(system, NO_FREE_VALUES, start, effort)
    records = run.go(_PILOT_LEGS).last(_PILOT_LEGS // 2).records
    lows, highs = records[:, LOW].min(axis=0), records[:, HIGH].max(axis=0)
    if run.has_failed or not (np.abs([lows, highs]) < 1e6 * typical)[:, ~run.lattice.angles].all():
        lows = highs = start
    leaders, free = system.roles.in_the_interior.leaders, system.structure.independent
    first = model.states.index(leading_state(model, free))
    others = [i for i in np.flatnonzero(free).tolist() if i != first]
    others.sort(key=lambda i: leaders[i] == leaders[first] >= 0)
    grid = {}
    for i in sorted([first, *others[:1]]):
        low, high = float(lows[i]), float(highs[i])
        if turn := system.structure.lattice.turns[i]:
            ends = -turn / 2, turn / 2
        elif leaders[i] >= 0:
            high = max(high, typical[i])
            ends = min(max(low / 100, 1e-8 * high), 1e-3 * high), 3 * high
        elif system.structure.nonnegative[i]:
            reach = max(high - low, 0.4 * high) or typical[i]
            ends = max(low - reach, 0.0), high + reach
        else:
            reach = 1.5 * max(abs(low), abs(high), typical[i])
            ends = -reach, reach
        grid[model.states[i]] = (float(f"{ends[0]:.2g}"), float(f"{ends[1]:.2g}"), _SIDE)
    return grid
