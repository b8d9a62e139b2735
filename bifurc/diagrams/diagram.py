"""The bifurcation diagram."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bifurc.diagrams.branch_set import BranchSet
from bifurc.diagrams.delays.resolution import resolved
from bifurc.diagrams.one_parameter import OneParameterDiagram
from bifurc.diagrams.search.finder import NO_PROOF
from bifurc.diagrams.to_results import assemble
from bifurc.diagrams.tracing.window import Marks, checked_window
from bifurc.diagrams.two_parameters import TwoParameterDiagram
from bifurc.diagrams.verification.intervals import regions_of
from bifurc.diagrams.verification.range_survey import WHOLE_DIAGRAM, RangeSurvey
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.progress import Progress, passing_on_progress_errors, silent
from bifurc.results.diagrams import Diagram
from bifurc.results.partial import keeping_part
from bifurc.results.regions import Region
from bifurc.settings import Settings
from bifurc.systems.delays.chains import History
from bifurc.systems.system import System
from bifurc.systems.validation import Ranges, checked_max_period, checked_ranges, solvable_system


@passing_on_progress_errors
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
    Then simulate throughout the range, trace what attracts but is missing, and name the rest.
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
        Whether to look for branches that are not connected to the first ones found, and to check
        by simulation what attracts where. Without it there are no `regions`.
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
    >>> [(round(region.to, 3), region.attractors[0].branch) for region in result.regions]
    [(2.953, 0), (6.0, 1)]
    """
    ranges = checked_ranges(model, vary)
    if model.symbolic.lags:
        history = History(model, ranges)
        chained = partial(
            diagram, vary=history.ranges, marks=marks, max_period=max_period, points=points,
            settings=settings, progress=progress,
        )  # fmt: skip
        return resolved(history, chained, search=search, settings=settings, progress=progress)
    window = checked_window(model, ranges, marks, points)
    max_period = checked_max_period(max_period)
    system = solvable_system(model, ranges, settings)
    kind = OneParameterDiagram if len(ranges) == 1 else TwoParameterDiagram
    return _explored(kind(system, window, max_period, progress or silent), search=search)


def _explored(branch_set: OneParameterDiagram | TwoParameterDiagram, *, search: bool) -> Diagram:
    """Trace everything, check it by simulation if the search is on, and return the result."""
    system, max_period, regions = branch_set.system, branch_set.max_period, list[Region]()
    finder, said = branch_set.new_finder(), list[str]()

    def work() -> None:
        branch_set.explore(finder, search=search)
        is_hopeless = finder.degenerate and not branch_set.has_isolated_solutions(finder)
        # Exponents across a jump would be wrong, so simulation can confirm nothing there.
        if not search or is_hopeless or system.forcing.jumps_with_state:
            return None
        if isinstance(branch_set, TwoParameterDiagram):
            return regions.extend(branch_set.regions(finder))
        survey = RangeSurvey(branch_set, finder, WHOLE_DIAGRAM)
        survey.run()
        said.append(survey.text())
        return regions.extend(regions_of(survey))

    with keeping_part(lambda: diagram_from(branch_set, system, max_period, "", complete=False)):
        complete = run_to_interrupt(work)
    if complete and not branch_set.has_isolated_solutions(finder):
        raise finder.explain_nothing()
    branch_set.warnings += [*finder.warnings(), *_unresolved(system, regions)]
    said = [branch_set.search_text(finder, search), *said, *([NO_PROOF] if search else [])]
    result = diagram_from(branch_set, system, max_period, " ".join(said), complete)
    return replace(result, regions=tuple(regions))


def _unresolved(system: System, regions: list[Region]) -> list[str]:
    """A warning about the regions in which no attractor at all could be named."""
    blank = [r for r in regions if all(found.attractor == "unresolved" for found in r.attractors)]
    if not blank:
        return []
    places = [f"{region.from_:.6g} to {region.to:.6g}" for region in blank if not region.outline]
    where = f"for {system.free[0]} from {listed(places)}" if places else "in part of the plane"
    return [f"What attracts {where} could not be resolved. {blank[0].attractors[0].reason}".strip()]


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
    branch_set.warnings += branch_set.shortfalls()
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
