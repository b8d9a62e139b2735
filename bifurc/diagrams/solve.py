"""The solutions at one set of parameter values."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.diagrams.delays.resolution import resolved
from bifurc.diagrams.search.finder import LOOKING, NO_PROOF, SolutionFinder
from bifurc.diagrams.to_results import point_from
from bifurc.diagrams.verification.accounting import Account
from bifurc.diagrams.verification.index_sum import check_count
from bifurc.diagrams.verification.intervals import in_order
from bifurc.diagrams.verification.stable_pieces import attractor_of
from bifurc.diagrams.verification.trials import Trials
from bifurc.model import Model
from bifurc.problems.setup import sharpened
from bifurc.problems.solution import Solution
from bifurc.progress import Progress, silent
from bifurc.results.diagrams import Solutions
from bifurc.settings import Settings
from bifurc.systems.delays.chains import History
from bifurc.systems.system import NO_FREE_VALUES
from bifurc.systems.validation import check_model, checked_max_period, solvable_system

_THOROUGHNESS = 4  # one parameter set gets the effort that a diagram spreads over several
_SCATTERED = 60  # random starts, which find a basin that holds 5% of them 19 times in 20
_FEWEST_SCATTERED = 6  # however dear each run is
_MOST_SADDLES = 10  # around which runs start
_WORK = 8e6  # weighted integration steps, after which no further random start is tried
_MOST_SOLUTIONS = 200  # of which symmetric images are taken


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
        Stable ones first, with the `attractors` that simulation reached, chaos and tori included.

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
    check_model(model)
    if model.symbolic.lags:
        chained = partial(solve, max_period=max_period, settings=settings, progress=progress)
        return resolved(
            History(model, {}), chained, search=search, settings=settings, progress=progress
        )
    system, report = solvable_system(model, {}, settings), progress or silent
    finder = SolutionFinder(
        system,
        checked_max_period(max_period),
        lambda: report(LOOKING),
        _THOROUGHNESS,
    )
    found = [
        start.solution
        for face in system.faces.all
        for start in finder.at(NO_FREE_VALUES, face, search=search)
    ]
    account, warnings = None, []
    if search and (finder.has_isolated(found) or not finder.degenerate):
        found += finder.other_equilibria(found)
        _add_images(finder, found)
        if not system.forcing.jumps_with_state:
            account = _simulated(finder, found)
            _add_images(finder, found)
        miscount = check_count(finder, NO_FREE_VALUES, lambda: found, partial(_add, found))
        warnings += [miscount] if miscount else []
    if not finder.has_isolated(found):
        raise finder.explain_nothing()
    for place, solution in enumerate(found):
        with suppress(NoSolution):
            found[place] = sharpened(solution)
    found.sort(key=_stable_and_simple_first)
    attractors = [attractor_of(one, index=i) for i, one in enumerate(found) if one.is_stable]
    attractors += [sighting.found for sighting in account.untraced()] if account else []
    warnings += finder.warnings()
    if any(abs(solution.stability.leading_growth) <= solution.neutral_band for solution in found):
        warnings.append(
            "A solution is on the stability boundary, so its linearization decides nothing. "
            "It is shown as not stable."
        )
    if account and all(found.attractor == "unresolved" for found in attractors):
        reasons = [found.reason for found in attractors]
        warnings.append(" ".join(["What attracts could not be resolved.", *reasons[:1]]))
    checked = f" Attractors were checked by {account.runs} simulations." if account else ""
    return Solutions(
        model=system.model, solutions=tuple(point_from(one, stable=one.is_stable) for one in found),
        attractors=in_order(attractors), notes=system.notes, warnings=tuple(warnings),
        search=f"{finder.text(search)}{checked} {NO_PROOF}" if search else finder.text(search),
    )  # fmt: skip


def _stable_and_simple_first(solution: Solution) -> tuple[bool, int, int]:
    problem = solution.problem
    return not solution.is_stable, problem.multiple or 0, -int(problem.coords.face.absent.sum())


def _add(found: list[Solution], new: Solution) -> None:
    if not any(new.is_same(old) for old in found):
        found.append(new)


def _add_images(finder: SolutionFinder, found: list[Solution]) -> None:
    """Add the symmetric images of the solutions, and those of the images."""
    for solution in islice(found, _MOST_SOLUTIONS):
        for image in finder.images(solution, found):
            _add(found, image)


def _simulated(finder: SolutionFinder, found: list[Solution]) -> Account:
    """Account for where runs go, and add the stable solutions that they bring to light."""
    settings = finder.system.settings
    trials = Trials(finder.system, NO_FREE_VALUES, np.random.default_rng([settings.seed, 1]))
    sizes = np.max([finder.system.typical, *(one.peaks for one in found)], axis=0)
    account = Account(finder, NO_FREE_VALUES, [one for one in found if one.is_stable], sizes)
    account.follow([trials.own()])
    unstable = sorted((one for one in found if not one.is_stable), key=_stable_and_simple_first)
    starts = [trial for one in unstable[:_MOST_SADDLES] for trial in trials.around(one)]
    for count in range(round(_SCATTERED * settings.effort)):
        if (
            count >= _FEWEST_SCATTERED
            and account.work > _WORK * settings.effort * settings.work_limit
        ):
            break
        account.follow([*starts[count : count + 1], *trials.scattered([*found, *account.new], 1)])
    for solution in account.new:
        _add(found, solution)
    return account
