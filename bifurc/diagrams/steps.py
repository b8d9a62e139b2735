"""The steps of `diagram`, one at a time, for those who want to choose them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.bifurcations.codim2 import KINDS_ON_CURVES
from bifurc.bifurcations.homoclinic import relocated
from bifurc.bifurcations.points import BifurcationPoint, classify
from bifurc.continuation import NoSolution, norm
from bifurc.diagrams.delays.projection import lifted
from bifurc.diagrams.delays.refinement import Refiner
from bifurc.diagrams.delays.resolution import resolved
from bifurc.diagrams.diagram import diagram_from, run_to_interrupt
from bifurc.diagrams.one_parameter import OneParameterDiagram
from bifurc.diagrams.to_results import problem_for, special_point
from bifurc.diagrams.tracing.window import Marks, Window, checked_window
from bifurc.diagrams.two_parameters import TwoParameterDiagram
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.problems.setup import settle
from bifurc.problems.solution import Solution
from bifurc.progress import Progress, passing_on_progress_errors, silent
from bifurc.results.branches import Point
from bifurc.results.diagrams import Diagram
from bifurc.settings import Settings
from bifurc.systems.delays.chains import History
from bifurc.systems.system import System
from bifurc.systems.validation import Ranges, checked_ranges, solvable_system

_ANY_PERIOD = 2**20
_AT_REST, _CRITICAL = 1e-5, 1e-4  # a given point's residual and exponent, as shares of its rates
_SHORT_REACH = 0.01  # the share of the range, to either side, within which a point is sought again
_BIFURCATIONS = ("fold", "branch_point", "hopf", "period_doubling", "torus")


def _prepare(
    model: Model, point: Point, vary: Ranges, marks: Marks | None, points: int | None,
    until: str | None, settings: Settings | None, count: int,
) -> tuple[System, Window, Solution]:  # fmt: skip
    """The system, and the point as a guess that has not yet been corrected."""
    ranges = checked_ranges(model, vary)
    if not isinstance(point, Point):
        raise InputError(f"Expected a point of another result, not {type(point).__name__}.")
    if len(ranges) != count:
        raise InputError(f"Vary exactly {('one parameter', 'two parameters')[count - 1]} here.")
    kinds = _BIFURCATIONS if count == 1 else KINDS_ON_CURVES
    if until is not None and until not in kinds:
        raise InputError(f"until must be one of {', '.join(kinds)}, not {until!r}.")
    fixed = {name: value for name, value in point.parameters.items() if name not in ranges}
    system = solvable_system(model.with_parameters(**fixed) if fixed else model, ranges, settings)
    window = checked_window(model, ranges, marks, points)
    try:
        problem, u = problem_for(system, point)
        if not window.holds(problem.values):
            raise InputError(f"The point, at {system.where(problem.values)}, is outside the range.")
        guess = problem.linearize(u)
    except NoSolution as failure:
        raise ComputationError(f"The point cannot be evaluated: {failure}.") from None

    def stops_at(special: BifurcationPoint) -> bool:
        is_start = point.kind == until and special.solution.is_same(guess, singular=True)
        return special.kind == until and not is_start

    return system, replace(window, stops_at=stops_at) if until else window, guess


def _has_delays(model: Model, point: Point) -> bool:
    return isinstance(model, Model) and isinstance(point, Point) and bool(model.symbolic.lags)


def _with_delays(
    step: Callable[..., Diagram], model: Model, point: Point, vary: Ranges,
    settings: Settings | None, progress: Progress | None, **options: Any,
) -> Diagram:  # fmt: skip
    """A step for a delay equation, from the point as each chained model has it."""
    ranges = checked_ranges(model, vary)
    fixed = {name: value for name, value in point.parameters.items() if name not in ranges}
    history = History(model.with_parameters(**fixed), ranges)
    start = replace(
        point, parameters={k: point.parameters.get(k, model.parameters[k]) for k in ranges}
    )

    def compute(chained: Model, search: bool) -> Diagram:
        nodes = history.nodes_of(chained)
        guess = lifted(history, nodes, start)
        if point.kind in _BIFURCATIONS:
            with suppress(NoSolution):
                special = Refiner(history, settings).bifurcation(start, nodes)
                guess = special_point(special, point.label, 0, stable=False)
        return step(
            chained, guess, vary=history.ranges, settings=settings, progress=progress, **options
        )

    return resolved(history, compute, search=False, settings=settings, progress=progress)


def _relocated(point: Point, guess: Solution, window: Window) -> BifurcationPoint:
    """The special point again, with what it takes to leave it or to follow it."""
    if point.kind == "homoclinic" and point.period is None and point.nodes:
        return _relocated_orbit(point, guess, window)
    if point.kind == "homoclinic":
        raise ComputationError("This homoclinic orbit is known too roughly to be followed.")
    if point.kind not in _BIFURCATIONS:
        raise InputError(f"A point of the kind {point.kind} is not a bifurcation in one parameter.")
    system = guess.problem.system
    turn = np.pi if point.kind == "period_doubling" else point.angle or point.frequency or 0.0
    rate = 1.0 if guess.period else turn or np.abs(guess.exponents).max()
    at_rest = norm(guess.residual, guess.problem.scale(guess.u)) < _AT_REST * (
        1 if guess.period else rate
    )
    critical = np.abs(guess.exponents - 1j * turn).min() < _CRITICAL * rate
    if point.kind != "branch_point" and len(point.parameters) == 1 and at_rest and critical:
        [name] = point.parameters
        if name in system.free:
            problem, u = guess.problem.freeing((system.free.index(name),), guess.u)
            solution = problem.tightened().linearize(u)
            special = BifurcationPoint(
                point.kind, solution, point.error or 0.0, 1j * turn, speed=rate
            )
            # A simple normal form must not overrule a point where several exponents cross.
            if point.type == "degenerate":
                special.type, special.coefficients = point.type, point.coefficients
            else:  # other parameters can change its type and leave it where it is
                classify(special)
            return special
    # Leaving a branch point takes the tangent of the old branch, so a short piece of it is traced.
    for index in sorted(window.ranges, key=lambda i: system.free[i] not in point.parameters):
        here, reach = guess.parameters[index], _SHORT_REACH * system.widths[index]
        low, high = window.ranges[index]
        short = Window({index: (max(low, here - reach), min(high, here + reach))})
        line = OneParameterDiagram(system, short, _ANY_PERIOD, silent, guess.parameters)
        line.trace_across(guess, onward=False)
        for special in line.specials:
            if special.kind == point.kind and special.solution.is_same(guess, singular=True):
                return special
    raise _not_found(point, guess)


def _relocated_orbit(point: Point, guess: Solution, window: Window) -> BifurcationPoint:
    """A homoclinic orbit again, from its nodes."""
    system, nodes = guess.problem.system, np.array(point.nodes)
    states = system.reduction.select(nodes[:, 1:])
    for index in sorted(window.ranges, key=lambda i: system.free[i] not in point.parameters):
        with suppress(NoSolution):
            special = relocated(guess, index, states, nodes[:, 0], point.type)
            shift = np.abs(special.solution.parameters - guess.parameters) / system.widths
            if shift.max() < _SHORT_REACH:
                return special
    raise _not_found(point, guess)


def _not_found(point: Point, guess: Solution) -> ComputationError:
    return ComputationError(
        f"No {point.kind.replace('_', ' ')} was found at "
        f"{guess.problem.system.where(guess.parameters)}. "
        "Does the point come from this model, with these parameter values?"
    )


@passing_on_progress_errors
@np.errstate(all="ignore")
def follow_branch(
    model: Model, start: Point, *, vary: Ranges, marks: Marks | None = None,
    points: int | None = None, until: str | None = None, settings: Settings | None = None,
    progress: Progress | None = None,
) -> Diagram:  # fmt: skip
    """Follow the one branch through a solution, in both directions, without switching.

    Parameters
    ----------
    start
        A solution from `solve`, a mark, or ``branch[i]``.
    vary, marks, points, settings, progress
        As for `diagram`, with one parameter.
    until
        A kind of bifurcation. In each direction, stop at the first new point of that kind.

    Returns
    -------
    Diagram
        The branch, with its special points.

    Examples
    --------
    >>> import bifurc
    >>> model = bifurc.Model(equations={"x": "a - x^2"}, parameters={"a": 1}, nonnegative=[])
    >>> start = bifurc.solve(model).solutions[0]
    >>> [point.kind for point in bifurc.follow_branch(model, start, vary={"a": (-1, 2)}).points]
    ['fold']
    """
    if _has_delays(model, start):
        options = {"marks": marks, "points": points, "until": until}
        return _with_delays(follow_branch, model, start, vary, settings, progress, **options)
    system, window, guess = _prepare(model, start, vary, marks, points, until, settings, 1)
    line = OneParameterDiagram(system, window, _ANY_PERIOD, progress or silent, guess.parameters)

    def work() -> None:
        if start.kind != "regular":
            return line.trace_across(guess, onward=False)
        try:
            return line.trace_through(settle(guess.problem, guess), "start", onward=False)
        except NoSolution as failure:
            raise ComputationError(
                f"The start is not a solution of this model: {failure}."
            ) from None

    return diagram_from(line, system, start.period_multiple or 1, "", run_to_interrupt(work))


@passing_on_progress_errors
@np.errstate(all="ignore")
def switch_branch(
    model: Model, point: Point, *, vary: Ranges, marks: Marks | None = None,
    points: int | None = None, until: str | None = None, settings: Settings | None = None,
    progress: Progress | None = None,
) -> Diagram:  # fmt: skip
    """Follow the branches born at a branch point, Hopf point or doubling, and no others.

    Parameters
    ----------
    point
        One of a diagram's `points`.
    vary, marks, points, settings, progress
        As for `diagram`, with one parameter.
    until
        A kind of bifurcation. In each direction, stop at the first new point of that kind.

    Returns
    -------
    Diagram
        The new branches, with their special points.

    Examples
    --------
    >>> import bifurc
    >>> model = bifurc.Model(equations={"I": "b*I*(1 - I) - I"}, parameters={"b": 2})
    >>> threshold = bifurc.diagram(model, vary={"b": (0.5, 4)}).points[0]
    >>> endemic = bifurc.switch_branch(model, threshold, vary={"b": (0.5, 4)}).branches[0]
    >>> print(endemic.state["I"].max().round(6))
    0.75
    """
    if _has_delays(model, point):
        options = {"marks": marks, "points": points, "until": until}
        return _with_delays(switch_branch, model, point, vary, settings, progress, **options)
    system, window, guess = _prepare(model, point, vary, marks, points, until, settings, 1)
    if point.kind not in ("branch_point", "hopf", "period_doubling"):
        raise InputError(f"No branch is born at a point of the kind {point.kind}.")
    line = OneParameterDiagram(system, window, _ANY_PERIOD, progress or silent, guess.parameters)
    line.specials.append(_relocated(point, guess, window))
    complete = run_to_interrupt(lambda: line.switch_at(line.specials[0], onward=False))
    longest = max((trace.first.problem.multiple or 1 for trace in line.traces), default=1)
    return diagram_from(line, system, longest, "", complete)


@passing_on_progress_errors
@np.errstate(all="ignore")
def follow_curve(
    model: Model, point: Point, *, vary: Ranges, marks: Marks | None = None,
    points: int | None = None, until: str | None = None, settings: Settings | None = None,
    progress: Progress | None = None,
) -> Diagram:  # fmt: skip
    """Follow one bifurcation as a curve in two parameters.

    Parameters
    ----------
    point
        One of the `points` of a diagram in one parameter. The other has the model's value there.
    vary, marks, points, settings, progress
        As for `diagram`, with two parameters.
    until
        A kind of point of codimension 2. In each direction, stop at the first of that kind.

    Returns
    -------
    Diagram
        The curve, with its points of codimension 2.

    Examples
    --------
    >>> import bifurc
    >>> model = bifurc.Model(
    ...     equations={"x": "a + b*x - x^3"}, parameters={"a": 0, "b": 1}, nonnegative=[]
    ... )
    >>> fold = bifurc.diagram(model, vary={"a": (-1, 1)}).points[0]
    >>> curve = bifurc.follow_curve(model, fold, vary={"a": (-1, 1), "b": (-1, 2)})
    >>> [point.kind for point in curve.points]
    ['cusp']
    """
    if _has_delays(model, point):
        options = {"marks": marks, "points": points, "until": until}
        return _with_delays(follow_curve, model, point, vary, settings, progress, **options)
    system, window, guess = _prepare(model, point, vary, marks, points, until, settings, 2)
    plane = TwoParameterDiagram(system, window, _ANY_PERIOD, progress or silent)
    special = _relocated(point, guess, window)
    complete = run_to_interrupt(lambda: plane.trace_through(special))
    return diagram_from(plane, system, point.period_multiple or 1, "", complete)
