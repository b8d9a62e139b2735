"""The solutions at one set of parameter values."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.diagrams.to_results import point_from
from bifurc.model import Model
from bifurc.problems.setup import sharpened
from bifurc.progress import Progress, silent
from bifurc.results.diagrams import Solutions
from bifurc.settings import Settings
from bifurc.systems.validation import checked_max_period, solvable_system

_THOROUGHNESS = 4  # one parameter set gets the effort that a diagram spreads over several


@np.errstate(all="ignore")
def solve(
    model: Model,
    *,
    max_period: int = 8,
    search: bool = True,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Solutions:
    """Find the equilibria, orbits and cycles of a model, with their stability.

    Parameters
    ----------
    max_period
        The longest period to look for, in forcing periods or in turns of a cycle.
    search
        Whether to go on after the first solution inside the domain and on each of its boundaries.
    settings
        Numerical choices for experts; see `Settings`.
    progress
        Called often with a line of text.

    Returns
    -------
    Solutions
        Stable ones first.

    Raises
    ------
    ComputationError
        If the model has no isolated solution that can be found.

    Examples
    --------
    >>> import bifurc
    >>> result = bifurc.solve(bifurc.load("rubella-seir-ir").with_parameters(beta=5))
    >>> [(round(point.state["Em"], 6), point.stable) for point in result.solutions]
    [(0.353915, True), (0.0, False)]
    """
    system, report = solvable_system(model, {}, settings), progress or silent
    finder = SolutionFinder(
        system,
        checked_max_period(max_period),
        lambda: report("Looking for solutions"),
        _THOROUGHNESS,
    )
    found = [
        s.solution for face in system.faces.all for s in finder.at(np.zeros(0), face, search=search)
    ]
    if not finder.has_isolated(found):
        raise finder.explain_nothing()
    points, warnings = [], finder.warnings()
    for solution in found:
        with suppress(NoSolution):
            solution = sharpened(solution)
        points.append(point_from(solution, stable=solution.is_stable))
        if abs(solution.exponents[0].real) <= solution.neutral_band:
            warnings.append(
                "A solution is on the stability boundary, so its linearization decides nothing. "
                "It is shown as not stable."
            )
    points.sort(
        key=lambda point: (not point.stable, point.period_multiple or 0, -len(point.absent))
    )
    return Solutions(
        model=system.model, solutions=tuple(points), search=finder.text(search), notes=system.notes,
        warnings=tuple(dict.fromkeys(warnings)),
    )  # fmt: skip
