"""The same diagram from AUTO-07p, compared with ours."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Iterator
from numbers import Integral
from pathlib import Path

import numpy as np

from bifurc.crosschecking import auto
from bifurc.crosschecking.auto_folder import AutoFolder
from bifurc.crosschecking.coordinates import AutoCoordinates, profile_of
from bifurc.crosschecking.matching import TOLERANCE, Matching, run_from
from bifurc.crosschecking.results import Comparison, Crosscheck
from bifurc.crosschecking.survey import AutoSurvey, Landmark
from bifurc.diagrams.diagram import diagram, run_to_interrupt
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.progress import Progress, silent
from bifurc.results.diagrams import Diagram
from bifurc.systems.proportions import stationary_system
from bifurc.systems.system import System, system_of
from bifurc.systems.validation import Ranges, checked_ranges


def crosscheck(
    model: Model,
    *,
    vary: Ranges,
    max_period: int = 8,
    search: bool = True,
    intervals: int = 30,
    folder: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Crosscheck:
    """Compute a diagram in one parameter, have AUTO-07p compute it too, and compare the two.

    AUTO starts from one of our solutions, and continues, detects and switches branches by itself.
    It is given another start only on a branch that it has not reached.

    Parameters
    ----------
    vary, max_period, search, progress
        As for `diagram`, with one parameter.
    intervals
        AUTO's mesh intervals (NTST) for each forcing period or each turn of a cycle.
    folder
        Where to keep AUTO's files, with a script that repeats its runs.

    Returns
    -------
    Crosscheck
        Each special point as both programs found it, and whether they agree.

    Raises
    ------
    InputError
        If AUTO is not installed, or the model has pulses, switches or jumps.

    Examples
    --------
    >>> import bifurc
    >>> bifurc.crosscheck(bifurc.load("rubella-seir-ir"), vary={"beta": (1, 6)}).agree
    True
    """
    ranges, progress = checked_ranges(model, vary), progress or silent
    check_request(model, ranges, intervals)
    kept = None if folder is None else _writable(Path(folder))
    ours = diagram(model, vary=ranges, max_period=max_period, search=search, progress=progress)
    if not ours.complete:
        return Crosscheck(
            agree=False, tolerance=TOLERANCE, points=(), runs=(), diagram=ours, complete=False
        )
    return check_diagram(ours, intervals=int(intervals), folder=kept, progress=progress)


@np.errstate(all="ignore")
def check_diagram(
    ours: Diagram, *, intervals: int = 30, folder: Path | None = None, progress: Progress = silent
) -> Crosscheck:
    """Compare a finished diagram of a smooth model with AUTO's."""
    system, (span,) = system_of(ours.model, ours.vary), ours.vary.values()
    landmarks = list(_landmarks(system, ours))
    if not landmarks:
        raise ComputationError("The diagram has no branch on which AUTO could be started.")
    coordinates = AutoCoordinates(system, [landmark.profile for landmark in landmarks])
    with tempfile.TemporaryDirectory(prefix="bifurc-") as scratch:
        progress("Compiling the equations for AUTO")
        auto_folder = AutoFolder(Path(scratch), system, coordinates, intervals)
        survey = AutoSurvey(
            auto_folder,
            coordinates,
            landmarks,
            span=span,
            max_period=ours.max_period,
            progress=progress,
        )
        points: list[Comparison] = []
        local = [point for point in ours.points if point.kind != "homoclinic"]  # as AUTO's are
        comparisons = Matching(system, coordinates, survey).compare(local)
        complete = run_to_interrupt(survey.explore) and run_to_interrupt(
            lambda: points.extend(comparisons)
        )
        if folder:
            auto_folder.keep(folder)
    warnings = [*ours.warnings]
    if failed := [str(leg.number) for leg in survey.legs if leg.failed and leg.found]:
        warnings.append(
            f"AUTO stopped before the end of its branch in these runs: {listed(failed)}."
        )
    if missed := [str(branch) for branch in sorted(survey.not_started)]:
        warnings.append(f"AUTO could not be started on these branches: {listed(missed)}.")
    if complete and survey.is_cut_short:
        warnings.append(
            f"AUTO was stopped after {len(survey.legs)} runs, with branches still to follow."
        )
    is_whole = not (survey.not_started or survey.is_cut_short)
    return Crosscheck(
        agree=complete
        and is_whole
        and all(point.status in ("agree", "withdrawn") for point in points),
        tolerance=TOLERANCE,
        points=tuple(points),
        runs=tuple(run_from(leg, system) for leg in survey.legs),
        diagram=ours,
        warnings=tuple(warnings),
        complete=complete,
    )


def check_request(model: Model, vary: Ranges, intervals: int) -> None:
    """Refuse, before any long work, what AUTO cannot be asked."""
    if len(vary) != 1:
        raise InputError("The crosscheck varies exactly one parameter.")
    if not isinstance(intervals, Integral) or not 4 <= intervals <= 2000:
        raise InputError(f"The mesh needs from 4 to 2000 intervals, not {intervals!r}.")
    ranges = checked_ranges(model, vary)
    if model.symbolic.is_map or model.symbolic.lags:
        kind = "is a map" if model.symbolic.is_map else "has delays"
        raise InputError(f"The crosscheck is for ordinary differential equations, and this {kind}.")
    _refuse_unless_smooth(stationary_system(model, ranges))
    auto.installation()


def _refuse_unless_smooth(system: System) -> None:
    model, dynamics = system.model, system.forcing.limit
    assert dynamics is not None
    needs = "AUTO-07p needs smooth equations, and this model"
    advice = "A steep smooth step, such as tanh, can be checked instead."
    if system.held_totals:
        raise InputError(
            f"{needs} has a total that must be held by a pulse, as its births balance."
        )
    if model.symbolic.marked_pulses:
        raise InputError(f"{needs} has pulses.")
    if dynamics.switches:
        rates = zip(model.states, dynamics.rhs, strict=True)
        names = [name for name, rate in rates if rate.free_symbols & set(dynamics.switches)]
        where = f"in the equations of {listed(names[:6])}" + " and others" * (len(names) > 6)
        raise InputError(f"{needs} has switches in time, {where}. {advice}")
    if system.forcing.jumps_with_state:
        raise InputError(f"{needs} jumps when a state crosses a level. {advice}")


def _writable(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return folder


def _landmarks(system: System, ours: Diagram) -> Iterator[Landmark]:
    """The middle of each piece between special points, with the branches born at none first."""
    labels = {point.label for point in ours.points}
    for index, branch in sorted(
        enumerate(ours.branches), key=lambda pair: pair[1].origin in labels
    ):
        cuts = [
            0,
            *(at for at, label in enumerate(branch.labels) if label in labels),
            len(branch) - 1,
        ]
        for first, last in itertools.pairwise(cuts):
            if last - first > 1:
                yield Landmark(index, profile_of(system, branch[(first + last) // 2]))
