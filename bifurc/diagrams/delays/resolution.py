"""Choosing how many nodes a delay equation's history needs, for a diagram or for `solve`.

1. Trace without the search, with ever more nodes, until the branches pass a check. The stability
   of every equilibrium must be that of its true roots, and some solutions of every other branch
   must be found again, nearly unchanged and as stable, at the next resolution.
2. Trace with the search, and check again.
3. Refine each special point and mark until it stops changing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.diagrams.delays.projection import projected, projected_branch
from bifurc.diagrams.delays.refinement import Refiner
from bifurc.diagrams.to_results import point_from, special_point
from bifurc.errors import ComputationError
from bifurc.progress import Progress, silent
from bifurc.results.branches import Branch, End, Point
from bifurc.results.diagrams import Diagram, Solutions
from bifurc.results.partial import showing_part
from bifurc.settings import Settings
from bifurc.systems.delays.chains import History

_ADEQUATE = 2e-3  # the relative change of a branch that no figure shows
_NEUTRAL = 0.01  # an exponent, over one period or delay, whose sign that change leaves open
_DROWNING = 10.0  # beside an exponent so large, the others of a traced solution cannot be counted
_CHECKED = 4  # solutions of each branch
_SINGULAR_ENDS = ("homoclinic", "unbounded", "period_limit")  # where any change is magnified
_REFINED = 1e-6  # a point that still changes by more gets a warning
_MOST_SEARCHES = 3  # each is a whole diagram, and dearer than the last
_MOST_FAILURES = 3  # resolutions at which nothing at all is found, before that is believed

_Result = Diagram | Solutions
_Found = TypeVar("_Found", bound=_Result)


def resolved(
    history: History, compute: Callable[..., _Found], *, search: bool, settings: Settings | None,
    progress: Progress | None,
) -> _Found:  # fmt: skip
    """The delay equation's result, given ``compute(chained model, search=...)``."""
    history.check_totals()
    refiner, ladder = Refiner(history, settings), list(history.resolutions())
    report, is_searching, searches = progress or silent, False, 0
    while True:
        nodes, finer = ladder[:2]
        try:
            with showing_part(history.hidden):
                found = compute(history.chained(nodes), search=is_searching)
        except ComputationError:
            if search and not is_searching:
                is_searching = True
            elif len(ladder) > 2 and list(history.resolutions()).index(finer) < _MOST_FAILURES:
                ladder.pop(0)
            else:
                raise
            continue
        result = _projected(refiner, nodes, found)
        if isinstance(result, Diagram) and not result.complete:
            return cast(_Found, result)
        report(f"Checking the history with {finer} nodes")
        change = max(_changes(refiner, result, finer), default=0.0)
        searches += is_searching
        if change > _ADEQUATE and len(ladder) > 2 and searches < _MOST_SEARCHES:
            ladder.pop(0)
        elif search and not is_searching:
            is_searching = True
        else:
            result = _with_notes(history, result, nodes, change)
            return cast(_Found, _refined(refiner, nodes, result, report))


def _projected(refiner: Refiner, nodes: int, result: _Result) -> _Result:
    history, system = refiner.history, refiner.system(nodes)

    def shown(points: tuple[Point, ...]) -> tuple[Point, ...]:
        return tuple(projected(history, system, point) for point in points)

    if isinstance(result, Solutions):
        rest = history.hidden(replace(result, solutions=()))
        return replace(rest, solutions=shown(result.solutions))
    return replace(
        history.hidden(replace(result, branches=(), points=(), marks=())),
        branches=tuple(projected_branch(history, system, branch) for branch in result.branches),
        points=shown(result.points), marks=shown(result.marks),
    )  # fmt: skip


def _changes(refiner: Refiner, result: _Result, nodes: int) -> Iterator[float]:
    """How much some solutions change with more nodes; infinity if their stability does."""
    if isinstance(result, Solutions):
        for point in result.solutions:
            growing = sum(z.real > 0 for z in point.eigenvalues or point.log_multipliers or ())
            yield _change(refiner, point, 0 if point.stable else max(growing, 1), nodes)
        return
    for branch in (branch for branch in result.branches if branch.kind != "homoclinic"):
        rows = _checked_rows(branch)
        changes = [_change(refiner, branch[i], branch.unstable[i], nodes) for i in rows]
        # Beside a fold, or the end of a branch, one solution may be lost by a small change.
        if sum(np.isnan(changes)) > 1:
            yield np.inf
        yield from (change for change in changes if not np.isnan(change))


def _checked_rows(branch: Branch) -> list[int]:
    """All of a branch of equilibria, and a few of any other. None is beside a singular point."""
    if branch.kind == "homoclinic":  # it has no test function by which to be found again
        return []
    first, last = (len(branch) // 3 * (end.reason in _SINGULAR_ENDS) for end in branch.ends)
    inner = range(first, len(branch) - last)
    rows = [i for i in inner if not any(branch.labels[max(i - 1, 0) : i + 2])]
    if not rows or (branch.on, branch.kind) == ("equilibrium", "regular"):
        return rows
    return sorted({rows[i * (len(rows) - 1) // (_CHECKED - 1)] for i in range(_CHECKED)})


def _change(refiner: Refiner, point: Point, unstable: int, nodes: int) -> float:
    """Of one solution with so many unstable exponents; NaN if it is lost."""
    history = refiner.history
    try:
        if point.kind != "regular":
            found = special_point(refiner.bifurcation(point, nodes), "", 0, stable=False)
            return refiner.difference(point, found)
        if point.on == "equilibrium":
            lags = (
                history.model.evaluate(d.lag, parameters=point.parameters) for d in history.delays
            )
            change, growth = 0.0, np.real(point.eigenvalues or ()) * max(lags, default=1.0)
        else:
            solution = refiner.solution(point, nodes)
            change = refiner.difference(point, point_from(solution, stable=False))
            growth = solution.exponents.real
    except NoSolution:
        return np.nan
    if unstable and growth.max(initial=0.0) > _DROWNING:
        return change
    return change if sum(growth > _NEUTRAL) <= unstable <= sum(growth > -_NEUTRAL) else np.inf


def _with_notes(history: History, result: _Result, nodes: int, change: float) -> _Result:
    notes, warnings = [*history.notes, *history.inferred_signs()], list(result.warnings)
    said = f"The history of each delayed value was represented by {nodes} nodes."
    if change > _ADEQUATE:
        how = (
            f"change by {change:.1g}" if change < np.inf else "are lost, or change their stability"
        )
        warnings.append(
            f"{said} That is too few: with more, some solutions {how}. Narrow the range, or lower "
            "the longest period."
        )
    else:
        notes.append(
            f"{said} With more, the solutions that were checked change by at most "
            f"{max(change, _REFINED):.1g}. Single points were refined further."
        )
    return replace(result, notes=(*result.notes, *notes), warnings=tuple(warnings))


def _refined(refiner: Refiner, nodes: int, result: _Result, report: Progress) -> _Result:
    warnings = list(result.warnings)

    def converged(point: Point, curve: Branch | None = None) -> Point:
        name = point.label or f"A solution of period {point.period or 0:.6g}"
        report(f"Refining {point.label or 'the solutions'}")
        is_sought = point.kind != "homoclinic"
        found, change = refiner.converged(point, nodes, curve) if is_sought else (point, np.inf)
        if change == np.inf:
            missed = "found" if is_sought else "sought"
            warnings.append(
                f"{name} was not {missed} again with more nodes in the history, so it is in doubt."
            )
            rough = _ADEQUATE * max((b - a for a, b in refiner.history.ranges.values()), default=0)
            return found if found.error is None else replace(found, error=found.error + rough)
        if change > _REFINED:
            warnings.append(
                f"{name} still changes by {change:.1g} as nodes are added to the history."
            )
        return found

    if isinstance(result, Solutions):
        solutions = tuple(map(converged, result.solutions))
        return replace(result, solutions=solutions, warnings=tuple(warnings))
    curves = dict(enumerate(result.branches)) if len(result.vary) == 2 else {}
    points, marks = (
        tuple(converged(point, curves.get(point.branch or 0)) for point in part)
        for part in (result.points, result.marks)
    )
    moved: dict[float | None, float] = {
        x: new.parameters[name]
        for old, new in zip(result.points, points, strict=True)
        for name, x in old.parameters.items()
    }
    by_label = {point.label: point for point in points}
    return replace(
        result, points=points, marks=marks, warnings=tuple(warnings),
        branches=tuple(_through(branch, by_label) for branch in result.branches),
        regions=tuple(
            replace(one, from_=moved.get(one.from_, one.from_), to=moved.get(one.to, one.to))
            for one in result.regions
        ),
    )  # fmt: skip


def _through(branch: Branch, points: dict[str, Point]) -> Branch:
    """The branch with the parameters and extremes of its special points in their rows."""
    rows = {i: points[label] for i, label in enumerate(branch.labels) if label in points}
    changed = {}
    for key in ("parameters", "minimum", "maximum"):
        changed[key] = columns = {name: x.copy() for name, x in getattr(branch, key).items()}
        for row, point in rows.items():
            for name, column in columns.items():
                column[row] = getattr(point, key)[name]

    def end(old: End) -> End:
        return replace(old, parameters=points[old.point].parameters) if old.point in points else old

    return replace(branch, ends=(end(branch.ends[0]), end(branch.ends[1])), **changed)  # type: ignore[arg-type]
