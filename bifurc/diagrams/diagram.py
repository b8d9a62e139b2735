"""The bifurcation diagram."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bifurc.diagrams.branch_set import BranchSet
from bifurc.diagrams.one_parameter import OneParameterDiagram
from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.diagrams.to_results import assemble
from bifurc.diagrams.tracing.window import Marks, checked_window
from bifurc.diagrams.two_parameters import TwoParameterDiagram
from bifurc.model import Model
from bifurc.progress import Progress, silent
from bifurc.results.diagrams import Diagram
from bifurc.results.partial import keeping_part
from bifurc.settings import Settings
from bifurc.systems.system import System
from bifurc.systems.validation import Ranges, checked_max_period, checked_ranges, solvable_system


@np.errstate(all="ignore")
def diagram(
    model: Model,
    *,
    vary: Ranges,
    marks: Marks | None = None,
    max_period: int = 8,
    search: bool = True,
    points: int | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Diagram:
    """Compute the bifurcation diagram of a model in one parameter or two.

    In one parameter: find solutions at several values, on the boundaries of the domain and inside
    it; follow each through the range; and switch at every branch point, Hopf point and doubling.
    In two: do so on slices of the plane, and follow each bifurcation found as a curve.

    Parameters
    ----------
    vary
        The range ``(low, high)`` of each varied parameter.
    marks
        Values of a varied parameter at which to solve exactly, on every branch that crosses them.
    max_period
        The longest period to follow, in forcing periods or in turns of a cycle.
    search
        Whether to look for branches that are not connected to the first ones found.
    points
        The least number of solutions across the range, for a finer table. It changes no accuracy.
    settings
        Numerical choices for experts; see `Settings`.
    progress
        Called often with a line of text.

    Returns
    -------
    Diagram
        After a KeyboardInterrupt, what had been traced, with ``complete`` false.

    Raises
    ------
    InputError
        If an argument is wrong, or the model can only be simulated.
    ComputationError
        If the model has no isolated solution that can be found.

    Examples
    --------
    >>> import bifurc
    >>> result = bifurc.diagram(bifurc.load("rubella-seir-ir"), vary={"beta": (1, 6)})
    >>> [(point.type, round(point.parameters["beta"], 6)) for point in result.points]
    [('transcritical', 2.953191)]
    """
    ranges, progress = checked_ranges(model, vary), progress or silent
    window, max_period = (
        checked_window(model, ranges, marks, points),
        checked_max_period(max_period),
    )
    system = solvable_system(model, ranges, settings)
    # In a plane, isolated orbits of long period are dozens of thin tongues that hide the rest.
    sought = max_period if len(ranges) == 1 else min(max_period, max(5, max_period // 2))
    effort = 1.0 if len(ranges) == 1 else 0.6  # a plane has many more places at which to look
    finder = SolutionFinder(system, sought, lambda: progress("Looking for solutions"), effort)
    branch_set: OneParameterDiagram | TwoParameterDiagram
    if len(ranges) == 1:
        branch_set = OneParameterDiagram(system, np.zeros(1), window, max_period, progress)
    else:
        branch_set = TwoParameterDiagram(system, window, max_period, progress)
    with keeping_part(lambda: diagram_from(branch_set, system, max_period, "", complete=False)):
        complete = run_to_interrupt(lambda: branch_set.explore(finder, search=search))
    if complete and not branch_set.has_isolated_solutions(finder):
        raise finder.explain_nothing()
    branch_set.warnings += finder.warnings()
    return diagram_from(
        branch_set, system, max_period, branch_set.search_text(finder, search), complete
    )


def run_to_interrupt(work: Callable[[], object]) -> bool:
    """Whether the work came to its end."""
    try:
        work()
    except KeyboardInterrupt:
        return False
    return True


def diagram_from(
    branch_set: BranchSet, system: System, max_period: int, search: str, complete: bool
) -> Diagram:
    if not complete:
        branch_set.warnings.append("The computation was interrupted, so the diagram is incomplete.")
    if system.forcing.jumps_with_state:
        branch_set.warnings.append(
            "The equations jump when a state crosses a level. Only equilibria away from the jump "
            "are shown: cycles and sliding solutions are not computed."
        )
    return Diagram(
        model=system.model, vary=system.ranges, max_period=max_period, search=search,
        notes=(*system.notes, *branch_set.notes()), complete=complete,
        **assemble(branch_set, system),
    )  # fmt: skip
