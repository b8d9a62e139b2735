"""The Poincaré section of one trajectory, and what its attractor is."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from numbers import Integral
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurc.attractors.delayed import resolution_for_runs
from bifurc.errors import InputError
from bifurc.model import Model, name_of
from bifurc.model.names import listed, placed
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.long_run import NO_RETURN
from bifurc.numerics.ode.rescaling import END, HIGH, LOW
from bifurc.progress import Progress
from bifurc.results.record import Record
from bifurc.results.storage import Result
from bifurc.simulation.classification.outcome import Outcome, counted_in_persons
from bifurc.simulation.classification.settling import (
    Effort,
    checked_periods,
    checked_population,
    classify_runs,
    end_at_turns,
    long_run_system,
    notes_on,
    start_run,
)
from bifurc.simulation.runs import Legs, Run
from bifurc.simulation.start import long_run_start
from bifurc.systems.system import NO_FREE_VALUES
from bifurc.systems.validation import check_model

_TOLERANCE = 1e-10  # a single run can afford a hundred times a sweep's accuracy
_PERIODS = (8000, 64_000)  # by default a run goes on to the second if it is unresolved
_MOST_EXPONENTS = 12  # by default: each costs about as much as the trajectory itself
_HISTORY_TOLERANCE = 1e-6  # of the periods and exponents of a delay equation
_POINTS = 4000  # of irregular motion: enough to show the folds of a strange attractor
_PILOT_LEGS = 200  # maxima that are watched before a section is chosen
LEAVES_DOMAIN = "A state that cannot be negative is negative on the attractor"


@dataclass(frozen=True, kw_only=True, eq=False)
class Attractor(Record):
    """What a trajectory settles on.

    Attributes
    ----------
    attractor
        ``"equilibrium"``, ``"periodic"``, ``"torus"``, ``"chaotic"``, ``"diverged"`` or
        ``"unresolved"``.
    reason
        Why there is no other verdict, or what qualifies this one.
    period_multiple, period
        The least period, in forcing periods or returns to the section, and in time.
    winding
        For each angle that runs round, its turns in that period.
    lyapunov, lyapunov_error
        The exponents per unit time, falling, and an estimate of the error of each.
    rotation_number, rotation_error, circles
        On a torus the section is one closed curve, or several that are visited in turn. The
        rotation number is the mean turn between two visits to one curve, from 0 to 1/2.
    absent
        The states that die out, or were never present.
    log10_trough, below_one_person
        The lowest level of a group of states that could die out, such as the infected; and
        whether that is less than one person, if the population is known.
    points
        The section, by state.
    """

    attractor: str
    reason: str = ""
    period_multiple: int | None = None
    period: float | None = None
    winding: dict[str, int] = field(default_factory=dict)
    lyapunov: tuple[float, ...]
    lyapunov_error: tuple[float, ...]
    rotation_number: float | None = None
    rotation_error: float | None = None
    circles: int | None = None
    absent: tuple[str, ...] = ()
    log10_trough: float | None = None
    below_one_person: bool | None = None
    points: dict[str, NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Section(Attractor, Result):
    """The result of `poincare`: an `Attractor` with the way it was found.

    Attributes
    ----------
    section
        Where the points were taken, in words.
    periods
        How many forcing periods or returns were simulated.
    """

    model: Model
    section: str
    periods: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def attractor_fields(model: Model, outcome: Outcome) -> dict[str, Any]:
    """The attributes of an `Attractor`."""
    rotation, error = outcome.rotation or (None, None)
    return {
        "attractor": outcome.attractor, "reason": outcome.reason,
        "period_multiple": outcome.period_multiple, "period": outcome.period,
        "winding": {k: x for k, x in zip(model.states, outcome.winding, strict=False) if x},
        "lyapunov": tuple(outcome.exponents.tolist()),
        "lyapunov_error": tuple(outcome.errors.tolist()),
        "rotation_number": rotation, "rotation_error": error, "circles": outcome.circles,
        "absent": tuple(np.array(model.states)[outcome.absent].tolist()),
        "log10_trough": outcome.log10_trough if math.isfinite(outcome.log10_trough) else None,
        "below_one_person": outcome.below_one_person,
        "points": dict(zip(model.states, outcome.ends.T.copy(), strict=True)),
    }  # fmt: skip


@np.errstate(all="ignore")
def poincare(
    model: Model,
    *,
    periods: int | None = None,
    section: str | None = None,
    exponents: int | None = None,
    population: float | None = None,
    progress: Progress | None = None,
) -> Section:
    """Simulate from the model's initial state, and say what the trajectory settles on.

    Parameters
    ----------
    periods
        The forcing periods, or returns to the section, in which it may settle. Irregular motion is
        then measured for half as many more. By default 8,000, or 64,000 if that decides nothing.
    section
        For an autonomous model, a hyperplane such as ``"z = 27"``, crossed where the left side
        rises through the right. By default one through the middle of the attractor. A forced
        model's section is its state at t = 0 of each period.
    exponents
        How many Lyapunov exponents to compute. By default all, up to 12.
    population
        Persons per unit of state, in place of the model's.
    progress
        Called often with a line of text.

    Returns
    -------
    Section
        The kind of `attractor`, its period and Lyapunov exponents, and the section's `points`.

    Examples
    --------
    >>> import bifurc
    >>> model = bifurc.Model(equations={"x": "cos(2*pi*t) - x/2"}, initial={"x": 1})
    >>> section = bifurc.poincare(model)
    >>> section.attractor, section.period_multiple, round(section.lyapunov[0], 6)
    ('periodic', 1, -0.5)
    """
    check_model(model)
    if model.symbolic.lags:
        options = {"periods": periods, "section": section, "population": population}
        return _with_delays(model, exponents, progress=progress, **options)
    system, population = long_run_system(model, {}), checked_population(population)
    model = system.model
    if exponents is not None and not (isinstance(exponents, Integral) and exponents >= 1):
        raise InputError(
            f"The number of exponents must be a whole number from 1, not {exponents!r}."
        )
    if system.forced and section is not None:
        raise InputError(
            "A forced model's section is taken once in each period, not at a hyperplane."
        )
    plane = None if section is None else _hyperplane(model, section)
    rounds = _PERIODS if periods is None else (checked_periods(periods),)
    wanted = int(exponents or _MOST_EXPONENTS)
    effort = Effort(periods=rounds[0], tolerance=_TOLERANCE, points=_POINTS)
    run = start_run(system, NO_FREE_VALUES, long_run_start(model), effort)
    possible = int(np.count_nonzero(run.sizes)) - system.held_totals
    effort = replace(effort, exponents=max(1, min(wanted, possible)))
    if progress:
        run.report = lambda count: progress(f"{count:,} periods")
    notes, where = notes_on(system), "t = 0 in each forcing period"
    if system.is_map and system.period(NO_FREE_VALUES) == 1:
        where = "every step"
    if run.roles.absent.any():
        notes.append(
            f"Zero from the start: {listed(np.array(model.states)[run.roles.absent])}. "
            "Whether a small amount would grow was not tested."
        )
    if not system.forced:
        where = _choose_section(run, plane, section)
    for count in rounds:
        [outcome] = classify_runs([run], replace(effort, periods=count))
        if outcome.attractor != "unresolved" or not run.recent.are_whole:
            break
    return Section(
        model=model, section=where, periods=run.count, notes=tuple(notes),
        warnings=_warnings(run, outcome, wanted, possible, exponents is None),
        **attractor_fields(model, counted_in_persons(model, outcome, population)),
    )  # fmt: skip


def _with_delays(model: Model, exponents: int | None, **options: Any) -> Section:
    """With only the exponents that are resolved, and their change with the resolution as error."""
    resolution = resolution_for_runs(model, {}, _HISTORY_TOLERANCE)
    is_more = isinstance(exponents, Integral) and exponents > resolution.exponents
    count = resolution.exponents if is_more or exponents is None else exponents
    found = poincare(resolution.model, exponents=count, **options)
    errors = map(add, found.lyapunov_error[:count], chain(resolution.errors, repeat(0.0)))
    fewer = [f"Only the first {count} exponents are resolved."] * is_more
    return resolution.shown(replace(
        found, lyapunov=found.lyapunov[:count], lyapunov_error=tuple(errors),
        warnings=(*found.warnings, *fewer),
    ))  # fmt: skip


def _warnings(
    run: Run, outcome: Outcome, wanted: int, possible: int, by_default: bool
) -> tuple[str, ...]:
    warnings, found = [], len(outcome.exponents)
    if outcome.attractor == "unresolved":
        warnings.append(
            f"The attractor is unresolved after {run.count:,} periods. {outcome.reason}"
        )
    elif 0 < found < min(wanted, possible) and not (outcome.reason and outcome.absent.any()):
        warnings.append(
            f"Only the first {found} of {possible} exponents are given: the others are too "
            "negative to follow."
        )
    elif by_default and found == wanted < possible:
        warnings.append(
            f"The first {found} of {possible} exponents are given. Ask for more if needed."
        )
    return (*warnings, *([f"{LEAVES_DOMAIN}."] if outcome.leaves_domain else []))


def _hyperplane(model: Model, text: str) -> Array:
    """The coefficients of a section, as `iterate_return_map` takes them."""
    left, equals, right = str(text).partition("=")
    height, n = f"({left}) - ({right if equals else 0})", len(model.states)
    with placed(f"The section {text!r}"):
        expression = model.symbolic.timeline.settled(model.symbolic.marked(height))
    probes = np.vstack([np.zeros(n), np.eye(n), np.random.default_rng(0).normal(0, 30, (8, n))])
    values = model.evaluate(
        height, states=dict(zip(model.states, probes.T, strict=True)), after_events=True
    )
    normal = values[1 : n + 1] - values[0]
    is_plane = np.allclose(probes @ normal + values[0], values, rtol=1e-7) and normal.any()
    if not is_plane or "t" in map(name_of, expression.free_symbols):
        raise InputError(f"The section {text!r} must be linear in the states, as 'x + y = 1' is.")
    return np.concatenate([normal, np.zeros(n), values[:1]])


def _choose_section(run: Run, plane: Array | None, text: str | None) -> str:
    """Give an autonomous run its hyperplane, if need be after a look at where it goes."""
    where = f"{text}, rising"
    if plane is None:
        legs = run.go(_PILOT_LEGS)
        if legs.status == NO_RETURN and run.lattice:  # that leg may hold a transient's turns
            legs = run.go(1)
        plane, where = _fitted_section(run, legs.last(len(legs.records) // 2 + 1))
    run.section, run.keeps_section = plane, True
    run.recent = run.recent._replace(records=run.recent.records[:0], durations=np.zeros(0))
    return where


def _fitted_section(run: Run, legs: Legs) -> tuple[Array, str]:
    """Where a running angle is zero, or else through the middle of the widest swing."""
    names = run.system.model.states
    if end_at_turns(run, legs):
        index = np.flatnonzero(run.section).item()
        return (
            run.section,
            f"{names[index]} = 0, {'rising' if run.section[index] > 0 else 'falling'}",
        )
    moves = run.lattice.nearest(legs.records[-1, END]) if run.lattice else 0.0
    lows, highs = legs.records[:, LOW] - moves, legs.records[:, HIGH] - moves
    swings = np.median(highs - lows, axis=0) / run.peaks(legs)
    is_own = (run.sizes > 0) & ~run.system.structure.history
    index = int(np.argmax(np.where(is_own, np.nan_to_num(swings), -1.0)))
    # A level that most turns pass, so that the number of crossings counts the turns.
    low, high = np.quantile(lows[:, index], 0.75), np.quantile(highs[:, index], 0.25)
    middle = (low + high) / 2 if low < high else np.median(lows[:, index] + highs[:, index]) / 2
    digits = 2 - math.floor(math.log10(abs(high - low))) if 0 < abs(high - low) < math.inf else 12
    level, plane = round(float(middle), digits) + 0.0, np.zeros(2 * run.size + 1)
    plane[index], plane[-1] = 1.0, -level
    return plane, f"{names[index]} = {level:.12g}, rising"
