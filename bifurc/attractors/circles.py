"""The invariant circles that are born at torus points of a forced model."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bifurc.continuation import ContinuationPoint, NoSolution
from bifurc.diagrams.diagram import diagram, run_to_interrupt
from bifurc.diagrams.to_results import problem_for
from bifurc.diagrams.tracing.circle_family import CircleDetector, CircleTermination
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.half_branch import HalfBranch
from bifurc.diagrams.tracing.tracer import Tracer
from bifurc.diagrams.tracing.window import Marks, checked_window
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.problems.invariant_circle import Circle, first_circle
from bifurc.problems.solution import Solution
from bifurc.progress import Progress, passing_on_progress_errors, silent
from bifurc.results.branches import End, Point
from bifurc.results.record import Record
from bifurc.results.storage import Result
from bifurc.systems.system import System
from bifurc.systems.validation import Ranges, checked_max_period, checked_ranges, solvable_system

_FEWEST_SHOWN = 129  # points on a circle, so that it looks smooth
_FIRST_STEP = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class InvariantCircle(Record):
    """A closed curve that the map over the orbit's period carries onto itself.

    Attributes
    ----------
    marked
        Whether it was computed at a marked value.
    rotation_number
        The mean turn in one iteration of the map, from 0 to 1/2.
    exponent, stable
        The largest Lyapunov exponent across the circle, per unit time; and whether it is negative.
    error
        An estimate of the error of the curve, as a share of its radius.
    points
        Each state at t = 0, at an odd number of equally spaced angles. Trigonometric
        interpolation gives the curve between them.
    """

    parameters: dict[str, float]
    marked: bool
    rotation_number: float
    exponent: float
    stable: bool
    error: float
    points: dict[str, NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True, eq=False)
class CircleFamily(Record):
    """The circles from one torus point, in order.

    Attributes
    ----------
    end
        Its reason is ``"locked"``, ``"breakup"``, ``"range"``, ``"joined"``, ``"interrupted"`` or
        ``"failure"``.
    locked
        The numerator and denominator of the rotation number at which the motion locks.
    """

    origin: Point
    circles: tuple[InvariantCircle, ...]
    end: End
    locked: tuple[int, int] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Circles(Result):
    """The result of `circles`. The attributes other than `families` are those of `Diagram`."""

    model: Model
    vary: dict[str, tuple[float, float]]
    max_period: int
    families: tuple[CircleFamily, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    complete: bool = True


class _TracedFamily(NamedTuple):
    origin: Point
    path: HalfBranch
    termination: CircleTermination


@passing_on_progress_errors
@np.errstate(all="ignore")
def circles(
    model: Model,
    *,
    vary: Ranges,
    point: Point | None = None,
    marks: Marks | None = None,
    max_period: int = 8,
    progress: Progress | None = None,
) -> Circles:
    """Continue the invariant circle of the Poincaré map from a torus point, stable or not.

    Parameters
    ----------
    vary, marks, progress
        As for `diagram`, with one parameter.
    point
        A torus point of a diagram. By default, every one in the range that `diagram` finds
        without its search for disconnected branches.
    max_period
        A family ends where it locks on an orbit of at most so many iterations of the map. It
        passes through the narrower intervals in which it is locked with a longer period.

    Returns
    -------
    Circles
        A family of circles for each torus point, with the reason for its end.

    Examples
    --------
    >>> import bifurc
    >>> result = bifurc.circles(bifurc.load("sirs-torus"), vary={"beta0": (365.8, 380)})
    >>> [family.origin.kind for family in result.families]
    ['torus']
    """
    ranges, report = checked_ranges(model, vary), progress or silent
    if len(ranges) != 1:
        raise InputError("Circles are continued in one parameter.")
    max_period = checked_max_period(max_period)
    window = checked_window(model, ranges, marks)
    if point is not None:
        if not isinstance(point, Point) or point.kind != "torus":
            raise InputError("A circle starts from a torus point of a diagram.")
        model = model.with_parameters(
            **{k: x for k, x in point.parameters.items() if k not in ranges}
        )
    system = solvable_system(model, ranges)
    if not system.forced:
        raise InputError(
            "Circles are continued for forced models only. `poincare` shows a torus of any model."
        )
    warnings: list[str] = []
    traces: list[_TracedFamily] = []

    def tick(circle: Solution) -> None:
        report(f"Circle {len(traces[-1].path.samples)} at {system.where(circle.parameters)}")

    def work() -> None:
        for origin in [point] if point else _torus_points(model, ranges, report):
            try:
                first = _first(system, origin)
            except NoSolution as failure:
                warnings.append(f"No circle could be started at {origin.label}: {failure}.")
                continue
            termination = CircleTermination(first, window, max_period)
            tracer = Tracer(first, CircleDetector(), window, tick, termination=termination)
            traces.append(_TracedFamily(origin, tracer.path, termination))
            if window.holds(first.u[-1:]):
                tracer.run(_FIRST_STEP)
            else:
                message = "The circles lie outside the range."
                tracer.path.finish = Ending("range", message, first.u[-1:])

    complete = run_to_interrupt(work)
    if complete and not traces:
        raise ComputationError(" ".join(warnings) or "No torus point was found in this range.")
    families = tuple(_family(system, *trace) for trace in traces)
    failed = [family for family in families if family.end.reason == "failure"]
    warnings += [f"From {family.origin.label}: {family.end.message}" for family in failed]
    reached = {mark.solution.parameters[0] for trace in traces for mark in trace.path.marks}
    warnings += [
        f"No circle was found at the mark {x:g}." for _, x in window.marks if x not in reached
    ]
    return Circles(
        model=model, vary=ranges, max_period=max_period, notes=system.notes, complete=complete,
        families=families, warnings=tuple(warnings),
    )  # fmt: skip


def _torus_points(model: Model, ranges: Ranges, report: Progress) -> list[Point]:
    found = diagram(model, vary=ranges, search=False, progress=report)
    if not found.complete:
        raise KeyboardInterrupt
    return [point for point in found.points if point.kind == "torus"]


def _first(system: System, point: Point) -> ContinuationPoint:
    problem, u = problem_for(system, point)
    return first_circle(
        system, problem.coords, problem.states(u)[0], float(problem.values[0]),
        point.period_multiple or 1, point.angle or 0.0,
    )  # fmt: skip


def _family(
    system: System, origin: Point, path: HalfBranch, termination: CircleTermination
) -> CircleFamily:
    found = tuple(_circle(system, *pair) for pair in _in_order(path))
    ending, locked = path.ending, termination.locked
    return CircleFamily(
        origin=origin, circles=found,
        end=End(reason=ending.reason, message=ending.message, parameters=found[-1].parameters),
        locked=None if locked is None else locked.as_integer_ratio(),
    )  # fmt: skip


def _in_order(path: HalfBranch) -> list[tuple[Circle, bool]]:
    """The circles of the steps and of the marks, each with whether it is marked."""
    steps = [cast(Circle, sample.solution) for sample in path.samples]
    ordered = [(steps[0], False)]
    for index, (before, after) in enumerate(pairwise(steps)):
        marked = [cast(Circle, mark.solution) for mark in path.marks if mark.interval == index]
        marked.sort(key=lambda circle: circle.u[-1], reverse=bool(after.u[-1] < before.u[-1]))
        ordered += [(circle, True) for circle in marked]
        if not (marked and marked[-1].u[-1] == after.u[-1]):
            ordered.append((after, False))
    return ordered


def _circle(system: System, circle: Circle, marked: bool) -> InvariantCircle:
    problem, free = circle.problem, circle.parameters
    curve = problem.curve(circle.u, max(problem.node_count, _FEWEST_SHOWN))
    states, rotation = system.reduction.expand(curve, free), circle.map.rotation
    exponent = circle.normal_exponent() / (problem.multiple * system.period(free))
    return InvariantCircle(
        parameters={system.free[0]: float(free[0])}, marked=marked,
        rotation_number=abs(rotation - round(rotation)), exponent=exponent, stable=exponent < 0,
        error=max(circle.roughness, problem.precision),
        points={system.model.states[i]: states[:, i].copy() for i in system.reduction.reported},
    )  # fmt: skip
