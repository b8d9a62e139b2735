"""The views of a `Diagram`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.results.storage import Result
from bifurc.views import plot, quantities, vocabulary
from bifurc.views.figures.scene import scene_of
from bifurc.views.text import points
from bifurc.views.text.diagram import report as report
from bifurc.views.text.tables import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.model import Model
    from bifurc.results.branches import Point
    from bifurc.results.diagrams import Diagram


def columns(result: Diagram) -> dict[str, list[Any]]:
    """One row for each solution of each branch, the special points among them."""
    kinds = {point.label: point.kind for point in result.points}
    solutions, first = [], []
    for index, branch in enumerate(result.branches):
        for at, label in enumerate(branch.labels):
            solutions.append(replace(branch[at], kind=kinds.get(label, branch.kind)))
            first.append({"branch": index, "unstable": int(branch.unstable[at])})
    return points.point_columns(solutions, first)


def check(model: Model, axes: Sequence[str], measure: str | None) -> None:
    """Refuse axes that no diagram of this model could show."""
    quantities.chosen_measure(model, axes, measure)
    for text in axes:
        quantities.check_computable(model, text)


def draw(
    result: Diagram,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    measure: str | None = None,
    log: bool | None = None,
    labels: bool = True,
    everything: bool = False,
    regions: bool = True,
    under: Result | str | os.PathLike[str] | None = None,
    view: str | None = None,
    point: str | None = None,
    branch: int | None = None,
) -> None:
    """Draw the branches, or look closer at one point or branch.

    Parameters
    ----------
    x, y
        A parameter, state, definition or expression for each axis; or ``"R0"``, ``"period"``,
        ``"transient_period"`` or ``"decay_time"``.
    measure
        Of an oscillation: ``"max"``, ``"min"``, ``"both"``; ``"start"`` for t = 0, and
        ``"strobe"`` for the start of each forcing period; ``"mean"`` for the time average, and
        ``"total"`` for the integral over a forcing period, or the growth of a counter in one.
    log
        Whether y is logarithmic; by default the data decide.
    labels
        Whether special points are labelled.
    everything
        Give full weight also to what never bounds a stable solution.
    regions
        Whether to shade what attracts where: in one parameter, whatever has no branch.
    under
        A result to draw beneath the branches, such as a sweep over the same parameters.
    view
        ``"branches"``; ``"periods"`` for the attractors' periods beside their transient periods
        and decay times; or ``"series"``, ``"eigenvalues"`` or ``"multipliers"``.
    point, branch
        For those other views: the label of a point or a mark, or the index of a branch.
    """
    view = view or ("series" if point else "branches")
    points.check_view(view, ("branches", "periods", *points.POINT_VIEWS))
    if view in ("branches", "periods") and (point is not None or branch is not None):
        raise InputError("point and branch need the view series, eigenvalues or multipliers")
    if view == "periods":
        from bifurc.views.figures.periods import draw_periods

        if y or measure or under:
            raise InputError("the view periods takes no y, measure or under")
        draw_periods(result, ax, x=x, log=log, everything=everything)
    elif view == "branches":
        from bifurc.views.figures.diagram import draw_scene

        if under is not None:
            shared: dict[str, Any] = {"y": y, "measure": measure} if len(result.vary) == 1 else {}
            plot(under, ax=ax, **{name: value for name, value in shared.items() if value})
        shaded = regions and under is None
        scene = scene_of(
            result, x=x, y=y, measure=measure, log=log, everything=everything, regions=shaded
        )
        draw_scene(result, scene, ax, labels=labels)
    elif point is not None or view == "series":
        chosen = _labelled(result, point)
        where = ", ".join(f"{name} = {number(v)}" for name, v in chosen.parameters.items())
        is_loop = chosen.kind == "homoclinic" and chosen.period is None
        name = "connecting orbit" if is_loop else vocabulary.family(result.model, chosen)
        named = [(f"{point}: {name}\n{where}", chosen)]
        points.draw_points(ax, result.model, named, view, x=x, y=y, log=log)
    else:
        from bifurc.views.figures.spectrum import draw_loci

        draw_loci(ax, result.branches[_branch(result, branch, view)], next(iter(result.vary)), view)


def page(
    result: Diagram,
    *,
    x: str | None = None,
    y: str | None = None,
    measure: str | None = None,
    log: bool | None = None,
    everything: bool = False,
    regions: bool = True,
) -> str:
    """The interactive page, with the options of `draw`."""
    from bifurc.views.html.interactive import diagram_page

    scene = scene_of(
        result, x=x, y=y, measure=measure, log=log, everything=everything, regions=regions
    )
    return diagram_page(result, scene)


def _labelled(result: Diagram, label: str | None) -> Point:
    known = {point.label: point for point in (*result.points, *result.marks) if point.label}
    if label not in known:
        problem = f"there is no point {label!r}" if label else "a time series needs a point"
        raise InputError(f"{problem}; this diagram has {', '.join(known) or 'none'}")
    return known[label]


def _branch(result: Diagram, index: int | None, view: str) -> int:
    """The branch asked for, or else the first with this spectrum that is off the boundaries."""
    if index is None:
        resting = view == "eigenvalues"
        ranks = [((b.on == "equilibrium") != resting, bool(b.absent)) for b in result.branches]
        index = ranks.index(min(ranks)) if ranks else 0
    if not 0 <= index < len(result.branches):
        count = len(result.branches)
        raise InputError(f"there is no branch {index}: this diagram has {count}, counted from 0")
    return index
