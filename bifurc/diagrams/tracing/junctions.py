"""Entering a branch at a bifurcation, and finding the branch that another runs into."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bifurc.bifurcations.branch_switching import Guesser
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, NoSolution, correct
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.setup import coordinates_on, pose, settle
from bifurc.problems.solution import Solution, adapted, solution_at

# Of the amplitude that the normal form suggests: ever nearer, and further only if none converges.
_SHARES = (1.0, 0.1, 0.01, 1e-3, 1e-4, 10.0)
_REACH = 2.0  # of a correction; there is no other branch on the hyperplane to be drawn to
_LONGEST_GAP = 0.1  # of a step of the parameter, between the point and the branch's first solution


def depart(
    point: BifurcationPoint, guesser: Guesser, window: Window
) -> tuple[ContinuationPoint, float]:
    """The first point of a new branch, heading away from the point, and a first step.

    It is moved nearer until no mark and no other bifurcation lies in the gap. Where noise prevents
    that, the results warn of the gap.
    """
    found, unexplained = None, None
    failure = NoSolution("Newton's method does not converge")
    for share in _SHARES:
        if found and share > 1:
            break
        try:
            problem, u, direction, step = guesser(share)
            scale = problem.scale(u)
            first = correct(problem, u, direction / scale**2, scale, reach=_REACH)
            solution = solution_at(first)
            is_expected = point.can_bear(solution)
        except NoSolution as refusal:
            failure = refusal
            continue
        if unexplained and len(solution.stability.possible_counts) > 1:
            continue  # noise hides the stability, or this is the hidden point itself
        found = first, step
        origin, here = point.solution.parameters, solution.parameters
        skips = any((value - origin[i]) * (value - here[i]) < 0 for i, value in window.marks)
        is_near = abs(first.u[-1] - u[-1]) < _LONGEST_GAP * scale[-1]
        if is_near and not skips and window.holds(here):
            if is_expected:
                return adapted(first), step
            unexplained = unexplained or found
    if (best := unexplained or found) is None:
        raise failure
    return adapted(best[0]), best[1]


def simpler_solutions(solution: Solution, ending: Ending) -> Iterator[Solution]:
    """Solutions, at the same parameters, of the branch that this one is about to meet."""
    old, states, starts = solution.problem, solution.states, solution.starts
    system, multiple, candidates = old.system, old.multiple or 1, [old.coords]
    if ending.vanishing is not None:
        gone = old.coords.face.absent | ending.vanishing
        faces = [face for face in reversed(system.faces.all) if face.absent[gone].all()]
        candidates = [coordinates_on(system, face, old.coords.typical) for face in faces]
    elif ending.divisor and starts is not None:
        period = starts[-1] / ending.divisor
        early = starts[:-1] < period * (1 - 1e-3 * old.has_free_period)
        states, starts = states[early], np.append(starts[:-1][early], period)
        multiple = max(1, multiple // ending.divisor)
    else:
        states, starts = states.mean(axis=0, keepdims=True), None
    for coords in candidates:
        with suppress(NoSolution):
            yield settle(
                *pose(system, coords, solution.parameters, states, starts, multiple=multiple)
            )
