"""Tracing the curves that the normal form of a point of codimension 2 implies."""

from __future__ import annotations

import numpy as np

from bifurc.bifurcations.codim2 import Codim2Detector
from bifurc.bifurcations.codim2_switching import Departure, departures
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import NoSolution
from bifurc.diagrams.branch_set import BranchSet
from bifurc.diagrams.tracing.half_branch import sample_at
from bifurc.problems.solution import solution_at

Failures = list[tuple[Departure, NoSolution]]


def _is_traced(plane: BranchSet, point: BifurcationPoint, departure: Departure) -> bool:
    """Whether as many such curves pass the point, or end at it, as should."""
    visits = sum(
        sample.special is point
        for trace in plane.traces
        if (trace.kind, trace.first.problem.on, trace.first.problem.multiple) == departure[:3]
        for sample in trace.samples()
    )
    return visits >= departure.visits


def trace_departures(plane: BranchSet, point: BifurcationPoint, max_period: int) -> Failures:
    """Trace those that the plane lacks, and return those that could not be started.

    As in the slices, solutions of a period multiple above 2 are followed only from a stable one.
    """
    longest, failed = min(max_period, 2) if sample_at(point).unstable else max_period, []
    with plane.guarded("Starting a curve from its normal form"):
        for departure in departures(point):
            if (departure.multiple or 1) > longest or _is_traced(plane, point, departure):
                continue
            try:
                start, seed = departure.start(point, plane.window.holds)
            except NoSolution as failure:
                failed.append((departure, failure))
                continue
            fastest = int(np.abs(start.speeds[-2:]).argmax())
            if not plane.covers(solution_at(start), fastest, departure.kind):
                plane.trace(start, Codim2Detector(seed), "normal form")
    return failed


def still_missing(plane: BranchSet, point: BifurcationPoint, failed: Failures) -> list[str]:
    """Warnings for the curves that were not found in another way either."""
    where = point.solution.problem.system.where(point.solution.parameters)
    return [
        f"The {departure.kind} curve of {departure.on} solutions that leaves the "
        f"{point.kind.replace('_', ' ')} point at {where} could not be started: {failure}."
        for departure, failure in failed
        if not _is_traced(plane, point, departure)
    ]
