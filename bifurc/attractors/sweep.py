"""Brute force: the attractor reached from one start at each of many parameter values."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bifurc.attractors.delayed import resolution_for_runs
from bifurc.attractors.poincare import LEAVES_DOMAIN
from bifurc.attractors.survey import Axes, Survey, checked_axis
from bifurc.attractors.workers import Checkpoint, surveyed
from bifurc.diagrams.diagram import diagram
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.progress import Progress
from bifurc.results.diagrams import Diagram
from bifurc.results.partial import keeping_part
from bifurc.results.storage import Result
from bifurc.simulation.classification.outcome import Outcome
from bifurc.simulation.classification.settling import (
    Effort,
    checked_periods,
    checked_population,
    long_run_system,
    notes_on,
)
from bifurc.systems.validation import checked_ranges

_HISTORY_TOLERANCE = 1e-3  # of the periods and exponents of a delay equation: no figure shows it


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Result, shown="model vary periods attractor diagram notes warnings complete"):
    """An orbit diagram in one parameter, or a map of regimes in two.

    Attributes
    ----------
    vary
        Each parameter's ends and number of values.
    periods
        The time that each run had to settle, in forcing periods or in turns.
    parameters, attractor, period_multiple, lyapunov, lyapunov_error, log10_trough
        One entry for each run, the last parameter varying fastest. They are as in `Attractor`,
        but with the largest exponent only; what does not apply is 0 or NaN.
    below_one_person
        For each run; empty if the population is not known.
    point_run, points, minimum, maximum
        In one parameter, some periods on each attractor: the number of the run, the state at the
        end of the period, and the extremes within it.
    diagram
        The continued branches or curves, if they were asked for.
    complete
        False if the sweep was interrupted. It then holds the leading runs.
    """

    model: Model
    vary: dict[str, tuple[float, float, int]]
    periods: int
    parameters: dict[str, NDArray[np.float64]]
    attractor: tuple[str, ...]
    period_multiple: NDArray[np.int64]
    lyapunov: NDArray[np.float64]
    lyapunov_error: NDArray[np.float64]
    log10_trough: NDArray[np.float64]
    below_one_person: NDArray[np.bool_]
    point_run: NDArray[np.int64]
    points: dict[str, NDArray[np.float64]]
    minimum: dict[str, NDArray[np.float64]]
    maximum: dict[str, NDArray[np.float64]]
    diagram: Diagram | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    complete: bool = True

    def _on_saved(self) -> None:
        remove_checkpoint(self)


# A result is plain data that may be copied anywhere, so its checkpoint is not one of its fields.
_CHECKPOINTS: WeakKeyDictionary[Sweep, Checkpoint] = WeakKeyDictionary()


def sweep(
    model: Model,
    *,
    vary: Axes,
    periods: int = 1000,
    stop_early: bool = True,
    branches: bool = False,
    population: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Simulate from the model's initial state at each point of a grid of parameter values.

    Parameters
    ----------
    vary
        For one parameter or two, ``(low, high, number of values)``.
    periods
        The forcing periods in which each run may settle; for an autonomous model, the maxima of a
        state. A run that has not settled is measured for half as many more.
    stop_early
        Whether a run ends as soon as its equilibrium or periodic orbit is confirmed.
    branches
        Whether to compute the `diagram` of the same ranges too, and draw it over the sweep.
    population
        Persons per unit of state, in place of the model's.
    workers
        The number of threads; by default one for each core.
    executor
        In place of threads: a `concurrent.futures.Executor`, a Dask client, or the address of a
        Dask scheduler. The results are the same.
    checkpoint
        A folder in which finished runs are kept, until the complete result has been saved as JSON
        with its `save` method. The same request with the same folder goes on from them.
    progress
        Called often with a line of text.

    Returns
    -------
    Sweep
        After a KeyboardInterrupt, the runs that were finished, with ``complete`` false.

    Examples
    --------
    The annual cycle of measles becomes biennial as the seasons grow stronger:

    >>> import bifurc
    >>> model = bifurc.load("measles-seasonal")
    >>> bifurc.sweep(model, vary={"beta1": (0.02, 0.08, 2)}).period_multiple.tolist()
    [1, 2]
    """
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("Vary one parameter or two, as in vary={'beta': (1, 6, 200)}.")
    axes = [checked_axis(name, axis) for name, axis in vary.items()]
    ranges = checked_ranges(model, {k: axis[:2] for k, axis in zip(vary, axes, strict=True)})
    written, resolution = model, None
    if model.symbolic.lags:
        resolution = resolution_for_runs(model, ranges, _HISTORY_TOLERANCE)
        model, ranges = resolution.model, resolution.history.ranges
    grid = {name: (*ranges[name], axis[2]) for name, axis in zip(ranges, axes, strict=True)}
    effort = Effort(periods=checked_periods(periods), stop_early=bool(stop_early))
    system = long_run_system(model, ranges)
    model = system.model
    survey = Survey(
        model=model, axes={name: np.linspace(*axis) for name, axis in grid.items()},
        effort=effort if len(grid) == 1 else replace(effort, points=16),
        population=checked_population(population),
    )  # fmt: skip
    notes, total = notes_on(system), math.prod(survey.shape)
    saved = None if checkpoint is None else Checkpoint(checkpoint, survey)
    outcomes: list[Outcome] = []
    batches = surveyed(survey, executor=executor, workers=workers, checkpoint=saved)

    def result(complete: bool, over: Diagram | None = None, remarks: Sequence[str] = ()) -> Sweep:
        warnings, resumed = [*_warnings(outcomes), *remarks], []
        if saved and saved.resumed:
            resumed.append(f"The first {saved.resumed:,} runs were read from {saved.path.name}.")
        if not complete:
            advice = f" The same request goes on from {saved.path}." if saved and outcomes else ""
            warnings.append(
                f"The sweep was interrupted after {len(outcomes):,} of {total:,} runs.{advice}"
            )
        found = Sweep(
            model=model, vary=grid, periods=effort.periods, notes=(*notes, *resumed),
            warnings=tuple(warnings), complete=complete, **_columns(survey, outcomes),
        )  # fmt: skip
        return replace(resolution.shown(found) if resolution else found, diagram=over)

    with keeping_part(lambda: result(False) if outcomes else None), suppress(KeyboardInterrupt):
        with closing(batches):  # type: ignore[type-var]
            for batch in batches:
                outcomes += [
                    outcome if len(grid) == 1 else _without_points(outcome)
                    for outcome in batch
                    if outcome
                ]
                if progress:
                    progress(f"{len(outcomes):,} of {total:,} runs")
        try:
            over = (
                diagram(written if resolution else model, vary=ranges, progress=progress)
                if branches
                else None
            )
            found = result(over.complete, over, over.warnings) if over else result(True)
        except ComputationError as error:
            found = result(True, None, [f"No branches are drawn: {error}"])
        if saved and found.complete:
            _CHECKPOINTS[found] = saved
        return found
    return result(False)


def remove_checkpoint(result: Sweep) -> None:
    """Remove the runs that were kept for a complete sweep, now that it is safely written."""
    if checkpoint := _CHECKPOINTS.pop(result, None):
        checkpoint.remove()


def _without_points(outcome: Outcome) -> Outcome:
    nothing = np.zeros((0, len(outcome.absent)))
    return replace(outcome, ends=nothing, lows=nothing, highs=nothing)


def _warnings(outcomes: list[Outcome]) -> list[str]:
    reasons = Counter(outcome.reason for outcome in outcomes if outcome.attractor == "unresolved")
    warnings = []
    if reasons:
        warnings.append(
            f"{reasons.total():,} of {len(outcomes):,} runs are unresolved; more periods may "
            f"settle them. The commonest reason: {reasons.most_common(1)[0][0]}"
        )
    if negative := sum(outcome.leaves_domain for outcome in outcomes):
        warnings.append(f"{LEAVES_DOMAIN} in {negative:,} runs.")
    return warnings


def _columns(survey: Survey, outcomes: list[Outcome]) -> dict[str, Any]:
    states = survey.model.states

    def by_state(blocks: list[Any]) -> dict[str, Any]:
        rows = np.concatenate([np.zeros((0, len(states))), *blocks])
        return dict(zip(states, rows.T.copy(), strict=True))

    places = np.unravel_index(np.arange(len(outcomes)), survey.shape)
    is_counted = survey.population is not None or survey.model.population is not None
    return {
        "parameters": {k: x[i] for (k, x), i in zip(survey.axes.items(), places, strict=True)},
        "attractor": tuple(outcome.attractor for outcome in outcomes),
        "period_multiple": np.array(
            [outcome.period_multiple or 0 for outcome in outcomes], np.int64
        ),
        "lyapunov": np.array([next(iter(outcome.exponents), math.nan) for outcome in outcomes]),
        "lyapunov_error": np.array([next(iter(outcome.errors), math.nan) for outcome in outcomes]),
        "log10_trough": np.array([outcome.log10_trough for outcome in outcomes]),
        "below_one_person": np.array(
            [bool(f.below_one_person) for f in outcomes if is_counted], bool
        ),
        "point_run": np.repeat(
            np.arange(len(outcomes)), [len(outcome.ends) for outcome in outcomes]
        ),
        "points": by_state([outcome.ends for outcome in outcomes]),
        "minimum": by_state([outcome.lows for outcome in outcomes]),
        "maximum": by_state([outcome.highs for outcome in outcomes]),
    }
